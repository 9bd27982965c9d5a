//! What the language's forms mean, against values worked out by hand.

use crate::engine::settings::Settings;
use crate::project::Inputs;
use crate::testing::{assert_close, estimate, project, run, scalar};

#[track_caller]
fn check(source: &str, expected: f64) {
    assert_close(estimate(source, "m", &Settings::default()).value, expected, 1e-9);
}

#[test]
fn units_and_operators() {
    check("measure m = 90 min + 1 day + 1 week + 1 month + 1 year + 3600 s", 1.5 + 24.0 + 168.0 + 730.0 + 8760.0 + 1.0);
    check("measure m = 250 FIT + 8.76/year", 250e-9 + 1e-3);
    check("measure m = -2^2 + 2^3^2 + 7 / 2 + mod(-1, 5) + 50%", -4.0 + 512.0 + 3.5 + 4.0 + 0.5);
    check(
        "measure m = sqrt(4 h * 9 h) / 2 h + max(1..4, 2) + product(1..4) + length(0 .. 0.3 step 0.1)",
        3.0 + 4.0 + 24.0 + 4.0,
    );
    check("measure m = 1 - exp(-1e-20)", 1e-20);
    check("param x = 1e-20\nmeasure m = 1 - exp(-x)", 1e-20);
}

#[test]
fn functions_recurse_and_defaults_read_other_arguments() {
    check(
        "fn factorial(n: Int) -> Int = if n == 0 then 1 else n * factorial(n - 1)\nmeasure m = factorial(10)",
        3_628_800.0,
    );
    check("fn f(a: Real, b: Real = 2 * a, c: Real = 1) = a + b + c\nmeasure m = f(3, c = 10)", 19.0);
    check("fn f(xs: [Real]) = sum([x^2 for x in xs])\nmeasure m = f(1..3)", 14.0);
}

#[test]
fn loops_reach_their_other_passes() {
    let source = "for i in 0..3 {
            failure f { probability = 0.1 * (i + 1) }
            event upto = if i == 0 then f else upto[i - 1] and f
        }";
    check(&format!("{source}\nmeasure m = probability(upto[3])"), 0.1 * 0.2 * 0.3 * 0.4);
    check(&format!("{source}\nmeasure m = probability(any(f[0..1]) and all(upto[*]))"), 0.1 * 0.2 * 0.3 * 0.4);
    check("failure f[i in 2..3] { probability = 1 / i }\nmeasure m = probability(all(f[*]))", 1.0 / 6.0);
}

#[test]
fn parts_may_be_each_others_inputs() {
    let source = "component Node(neighbour: Bool) { failure own { probability = 0.1 }; event down = own or neighbour }
        part a: Node(b.own)
        part b: Node(a.own)
        measure m = probability(a.down and b.down)";
    check(source, 0.19);
}

#[test]
fn a_name_means_the_model_inside_a_measure_and_the_measure_outside() {
    check("failure lost { probability = 0.25 }\nmeasure lost = probability(lost)\nmeasure m = 2 * lost", 0.5);
    check("param m = 3\nmeasure m = m + 1", 4.0);
}

#[test]
fn a_test_on_a_count_is_a_vote() {
    let exactly = [0.729, 0.243, 0.027, 0.001];
    for (test, counts) in [
        (">= 2", 2..4),
        ("> 0.5", 1..4),
        ("< 2", 0..2),
        ("<= 2", 0..3),
        ("== 1", 1..2),
        ("!= 0", 1..4),
        (">= -1", 0..4),
    ] {
        check(
            &format!("failure f[3] {{ probability = 0.1 }}\nmeasure m = probability(count(f[*]) {test})"),
            exactly[counts].iter().sum(),
        );
    }
}

#[test]
fn common_cause_models_follow_their_formulas() {
    let q = 0.01;
    let cases: [(&str, [f64; 3]); 5] = [
        ("beta_factor(f[*], 0.2)", [0.8, 0.0, 0.2]),
        ("mgl(f[*], [0.2, 0.3])", [0.8, 0.2 * 0.7 / 2.0, 0.2 * 0.3]),
        ("alpha_factor(f[*], [0.7, 0.2, 0.1], staggered = true)", [0.7, 0.1, 0.1]),
        ("alpha_factor(f[*], [0.7, 0.2, 0.1], staggered = false)", [0.7 / 1.4, 0.2 / 1.4, 0.3 / 1.4]),
        ("phi_factor(f[*], [0.7, 0.2, 0.1])", [0.7, 0.2, 0.1]),
    ];
    for (model, shares) in cases {
        // One independent cause for each set of members, by its bits; all three must be struck.
        let chance = |set: u32| q * shares[set.count_ones() as usize - 1];
        let holds = |causes: u32, set: u32| causes >> (set - 1) & 1 == 1;
        let all_struck = (0..128)
            .filter(|&causes| (1..8).filter(|&set| holds(causes, set)).fold(0, |struck, set| struck | set) == 7);
        let expected = all_struck.map(|causes| {
            (1..8).map(|set| if holds(causes, set) { chance(set) } else { 1.0 - chance(set) }).product::<f64>()
        });
        check(
            &format!(
                "event e = all(f[*])\nfailure f[3] {{ probability = {q} }}\nccf g = {model}\nmeasure m = probability(e)"
            ),
            expected.sum(),
        );
    }
}

#[test]
fn a_common_cause_leaves_each_member_its_whole_hazard() {
    let weibull = "failure f[2] { lifetime = weibull(2, 1000 h) }\nccf g = beta_factor(f[*], 30%)";
    check(&format!("{weibull}\nmeasure m = probability(f[1], 500 h)"), -f64::exp_m1(-0.25));
    check(&format!("{weibull}\nmeasure m = probability(g, 500 h)"), -f64::exp_m1(-0.075));
    let unequal =
        "failure a { rate = 1e-3/h }\nfailure b { rate = 4e-3/h }\nccf g = beta_factor([a, b], 10%, rate = 2e-3/h)";
    check(&format!("{unequal}\nmeasure m = mttf(a)"), 1.0 / (0.9e-3 + 0.2e-3));
}

#[test]
fn distributions_have_the_mean_that_their_arguments_say() {
    let cases = [
        ("lognormal(mean = 3, error_factor = 10)", 3.0),
        ("lognormal(mean = 3, sd = 2)", 3.0),
        ("lognormal(median = 2, sigma = 0.5)", 2.0 * 0.125f64.exp()),
        ("lognormal(median = 2, error_factor = 3)", 2.0 * ((3f64.ln() / 1.644_853_626_951_472).powi(2) / 2.0).exp()),
        ("gamma(shape = 2, scale = 3)", 6.0),
        ("gamma(shape = 2, rate = 4)", 0.5),
        ("erlang(phases = 3, mean = 5)", 5.0),
        ("triangular(0, 1, 5)", 2.0),
        ("histogram([0, 1, 3], [1, 3])", 0.125 + 1.5),
    ];
    for (distribution, mean) in cases {
        assert_close(
            estimate(
                &format!("param x ~ {distribution}\nmeasure m = x"),
                "m",
                &Settings { samples: 0, ..Settings::default() },
            )
            .value,
            mean,
            1e-12,
        );
    }
}

#[test]
fn an_event_tree_keeps_the_dependence_between_its_forks() {
    let source = "failure a, b, shared { probability = 0.1 }
        event_tree t from 2/h = if a or shared then (if b or shared then (if 25% then \"bad\" else \"ok\") else \"ok\") else \"ok\"";
    assert_close(estimate(source, "t/bad", &Settings::default()).value, 2.0 * 0.25 * (0.1 + 0.9 * 0.01), 1e-12);
}

#[test]
fn a_first_passage_sees_vanishing_states_only_on_request() {
    let net = "place up = 1\nplace fault\ntransition fails: up -> fault rate 0.5/h\ntransition masked: fault -> up\nmeasure m = mttf(fault > 0)";
    check(net, f64::INFINITY);
    check(&format!("param observe_vanishing = true\n{net}"), 2.0);
}

#[test]
fn choices_fix_costs_and_laws() {
    let source = "component Unit(price: Real, p: Real) { cost price; failure lost { probability = p } }
        alternative Grade { option plain = Unit(1, 0.1); option safe = Unit(5, 0.01) }
        alternative Stage { option one = Grade; option two { part a, b: Grade.plain; event lost = a.lost and b.lost } }
        part stage[2]: Stage
        part last: Stage.one.safe
        measure price = cost
        measure p = probability(all(stage[*].lost) and last.lost)";
    let choices = ["stage[*]=two", "stage[2]=one.plain"].map(String::from).into();
    let model = project("test.dep", source, Inputs { choices, ..Inputs::default() }).compile(None).model.unwrap();
    let results = run(&model, &Settings::default());
    assert_eq!(scalar(&results, "price").estimate.value, 2.0 + 1.0 + 5.0);
    assert_close(scalar(&results, "p").estimate.value, 0.01 * 0.1 * 0.01, 1e-12);
}
