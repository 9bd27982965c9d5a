use std::f64::consts::PI;

use super::{check, error};
use crate::diagnostic::Code;

fn failed(hazard: f64) -> f64 {
    -(-hazard).exp_m1()
}

#[test]
fn tiny_values_keep_their_digits_on_both_sides() {
    let model = "failure a[3] { rate = 1e-18/h }\nfailure b { rate = 1/h }\nfailure c { probability = 0.1 }";
    check(model, "probability(all(a[*]), 1 h)", 1e-54);
    check(model, "probability(any(a[*]), 1 h)", 3e-18);
    check(model, "reliability(b or c, 200 h)", 0.9 * (-200.0f64).exp());
    check(model, "frequency(a[1] and a[2] or c, 1 h)", 0.9 * 2e-36);
    check(model, "pfh(a[1] and a[2] or c, 1 h)", 0.9 * 1e-36);
}

#[test]
fn a_test_is_read_just_before_it() {
    let model =
        "failure a { rate = 1e-2/h, test = 0.1 h }\nfailure b { rate = 1e-2/h, test = 10 h, first_test = 25 h }";
    for tests in 1..30 {
        check(model, &format!("probability(a, {tests} * 0.1 h)"), failed(1e-3));
    }
    check(model, "probability(b, 25 h)", failed(0.25));
    check(model, "probability(b, 27 h)", failed(0.02));
    check(model, "probability(a, 0 h)", 0.0);
}

#[test]
fn averages_follow_the_saw_tooth() {
    let model = "failure a { rate = 1e-3/h, test = 1000 h }
        failure b { rate = 1e-3/h, test = 1000 h, first_test = 500 h }
        failure c { rate = 1e-3/h, test = 1000 h }";
    check(model, "pfd_avg(a, 7000 h)", 1.0 - failed(1.0));
    check(model, "sojourn(a, 1500 h)", 1000.0 * (1.5 - failed(1.0) - failed(0.5)));
    check(model, "steady(a and c)", 1.0 - 2.0 * failed(1.0) + failed(2.0) / 2.0);
    check(model, "steady(a and b)", 1.0 - 2.0 * failed(1.0) + (-0.5f64).exp() * failed(1.0));
    check(model, "pfh(a and c, 3000 h)", failed(1.0).powi(2) / 1000.0);
    check(model, "mtbf(a)", 1000.0 / failed(1.0));
}

#[test]
fn a_fixed_repair_follows_its_test() {
    let model = "failure a { rate = 1e-2/h, test = 100 h, repair = fixed(10 h) }";
    let found = failed(1.0);
    check(model, "probability(a, 105 h)", found + (1.0 - found) * failed(0.05));
    let up = |hours: f64| 100.0 * failed(hours / 100.0);
    check(model, "sojourn(a, 200 h)", 200.0 - up(100.0) - found * up(90.0) - (1.0 - found) * up(100.0));
}

#[test]
fn a_quick_transient_in_a_long_time_is_seen() {
    let (rate, repair, time) = (1e-3, 10.0, 1e7);
    let total = rate + repair;
    let expected = rate / total * (1.0 - failed(total * time) / (total * time));
    check("failure a { rate = 1e-3/h, mttr = 0.1 h }", "average(a, 1e7 h)", expected);
    check("failure a { probability = 0.5, mttr = 1 s }", "sojourn(a, 100 years)", 0.5 / 3600.0);
    check("failure a { lifetime = normal(mean = 1 h, sd = 1 ms) }", "pfh(a, 1e6 h)", 1e-6);
    let model = "failure a { lifetime = normal(mean = 1000 h, sd = 1 h) }\nfailure b { probability = 0.5, mttr = 1 h }";
    check(model, "pfh(a or b, 1e6 h)", 1e-6);
}

#[test]
fn mean_lives() {
    let model = "failure a[3] { rate = 1e-3/h }
        failure slow { rate = 1e-15/h }
        failure worn { lifetime = weibull(shape = 2, scale = 100 h) }
        failure young { lifetime = weibull(shape = 0.25, scale = 100 h) }
        failure set { lifetime = fixed(30 h) }
        failure demand { probability = 0.25 }";
    check(model, "mttf(at_least(2, a[*]))", 5000.0 / 6.0);
    check(model, "mttf(a[1] and slow)", 1e15 + 1e3 - 1.0 / (1e-3 + 1e-15));
    check(model, "mttf(worn)", 50.0 * PI.sqrt());
    check(model, "mttf(young)", 2400.0);
    check(model, "mttf(set or a[1])", 1000.0 * failed(0.03));
    check(model, "mttf(demand or a[1])", 750.0);
    check(model, "mttf(demand and a[1])", f64::INFINITY);
    check(model, "unreliability(a[1] and not demand, 1000 h)", 0.75 * failed(1.0));
    check(model, "pfh(young, 100 h)", failed(1.0) / 100.0);
}

#[test]
fn the_long_run_needs_only_means() {
    let model =
        "failure a { lifetime = uniform(50 h, 130 h), repair = fixed(10 h) }\nfailure b { rate = 1e-2/h, mttr = 25 h }";
    check(model, "steady(a and b)", 0.1 * 0.2);
    check(model, "mdt(a and b)", 1.0 / (0.1 + 0.04));
    check(model, "mut(a or b)", 1.0 / (1.0 / 90.0 + 0.01));
}

#[test]
fn exclusive_modes_compete() {
    let model = "failure a { probability = 0.1 }\nfailure b { probability = 0.2 }\nfailure c { probability = 0.7 }\nexclusive a, b, c";
    check(model, "probability(a or b)", 0.3);
    check(model, "probability(a and b)", 0.0);
    check(model, "probability(not (a or b or c))", 0.0);
    let model = "failure a { rate = 1e-3/h }\nfailure b { rate = 3e-3/h }\nexclusive b, a";
    check(model, "probability(a, 500 h)", 0.25 * failed(2.0));
    check(model, "frequency(a, 500 h)", 1e-3 * (-2.0f64).exp());
    check(model, "steady(b)", 0.75);
    check(model, "mttf(a or b)", 250.0);
    check(model, "mttf(a)", f64::INFINITY);
    let model = "failure a { lifetime = weibull(shape = 2, scale = 1 h) }\nfailure b { lifetime = weibull(shape = 2, scale = 2 h) }\nexclusive a, b";
    check(model, "probability(a, 1 h)", 0.8 * failed(1.25));
    check(model, "steady(b)", 0.2);
}

#[test]
fn numbers_of_failures() {
    let model = "failure a[3] { probability = 0.1 }\nparam needed = 1.5";
    check(model, "expected(count(a[*]) * 5 - 1)", 0.5);
    check(model, "expected(count(a[*]) ^ 2)", 0.27 + 0.09);
    check(model, "probability(count(a[*]) > needed)", 0.028);
    check(model, "probability(count(a[*]) == 1)", 0.243);
    check(
        model,
        "probability((if a[1] then 0 else 60) + (if a[2] then 0 else 50) + (if a[3] then 0 else 40) < 100)",
        0.1 + 0.009,
    );
}

#[test]
fn what_is_not_exact_is_refused() {
    let model = "failure a, b, c, d { rate = 1e-3/h }
        failure mended { rate = 1e-3/h, mttr = 8 h }
        failure tested { rate = 1e-3/h, test = 100 h }
        failure odd { rate = 1e-3/h, test = sqrt(2) * 100 h }
        failure renewed { lifetime = weibull(shape = 2, scale = 100 h), test = 80 h }
        failure curve { probability = 1 - exp(-time / 1 h) }
        event standby = c seq d";
    for measure in [
        "unreliability(mended, 1 h)",
        "mttf(tested)",
        "reliability(a and not b, 1 h)",
        "probability(a pand b, 1 h)",
        "probability(d, 1 h)",
        "probability(renewed, 1 h)",
        "frequency(curve, 1 h)",
        "pfh(a and not tested, 1000 h)",
        "steady(tested and odd)",
        "mtbf(a)",
    ] {
        assert_eq!(error(model, measure).code, Code::Unsupported, "{measure}");
    }
}
