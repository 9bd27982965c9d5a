use crate::diagnostic::{Code, Diagnostic};
use crate::engine::settings::Settings;
use crate::project::Inputs;
use crate::testing::{estimate, project};

const MODEL: &str = "use std.sis as sis
    param lambda = 1/h
    component Pump(speed: Rate = lambda) { failure stop { rate = speed }; event lost = stop }
    alternative Supply(size: Int = 1) { option one { event lost = true }; option two = Pump }
    part pump: Pump
    part supply: Supply.one
    mode up, down
    transition fails: up -> down rate lambda
    event_tree leak = if 1% then \"fire\" else \"safe\"
";

fn diagnostics(text: &str) -> Vec<Diagnostic> {
    project("test.dep", &format!("{MODEL}{text}"), Inputs::default()).compile(None).diagnostics
}

#[test]
fn a_new_built_in_function_is_listed_as_added() {
    use super::builtins::{ADDED, BUILTINS};
    assert_eq!(BUILTINS.iter().filter(|builtin| !ADDED.contains(&builtin.name)).count(), 69);
}

#[test]
fn an_unknown_name_in_code_that_is_not_evaluated_is_a_warning_with_a_suggestion() {
    let cases = [
        ("failure f { rate = lamda }", "lambda"),
        ("failure f { rat = lambda }", "rate"),
        ("part p: Pmup", "Pump"),
        ("part p: Pump(sped = lambda)", "speed"),
        ("part p: sis.Chanel(lambda, 1 h)", "Channel"),
        ("part p: Supply.tow", "two"),
        ("event e = pump.stopp", "stop"),
        ("part p[2]: Supply\nevent e = all([q.lots for q in p])", "lost"),
        ("event e = leak.fier", "fire"),
        ("event e = atleast(1, up)", "at_least"),
        ("transition t: up | dwon -> up", "down"),
        ("measure m = firings(fail, 1 h)", "fails"),
        ("fn f(x: Rat) = x", "Rate"),
        ("component C { event e = pump.lost and tru }", "true"),
    ];
    for (body, meant) in cases {
        let found = diagnostics(&format!("for i in 1..0 {{\n{body}\n}}"));
        let [warning] = &found[..] else { panic!("{body}: {found:?}") };
        assert_eq!(warning.code, Code::UnevaluatedName, "{body}");
        assert_eq!(warning.fix.as_ref().map(|fix| fix.replacement.as_str()), Some(meant), "{body}");
    }
    for text in ["event e = if true then up else pump.stopp", "fn f(xs: [Real]) = sum([x * lamda for x in xs])"] {
        assert_eq!(diagnostics(text).iter().map(|found| found.code).collect::<Vec<_>>(), [Code::UnevaluatedName]);
    }
}

#[test]
fn known_names_in_code_that_is_not_evaluated_are_quiet() {
    let body = "for i in 1..0 {
        part p[k in 1..i]: sis.Channel(lambda_d = k * lambda, test = 1 h)
        fn same(x: Real, _y: Real = x) = x + cost
        let either = if true then pump else supply
        event e = p[1].du or either.anything or supply.lost or supply.size > same(1, _y = 2) or time > 1 h or a.b
        measure m = firings(fails, 1 h) + cost + sequences(e, law = exact)
        measure s = sensitivity(m)
        measure front = pareto(maximize(m), where = m > 0)
    }
    event `a.b` = up";
    assert_eq!(diagnostics(body), []);
}

#[test]
fn names_that_share_their_fields_each_read_them_in_their_own_block() {
    let source = "param i = 8\nfailure a, b[i in 1..2], c[j in 1..2] { probability = sum([i / 16 for k in 1..1]) }
        measure m = probability(a) + probability(b[2]) + probability(c[1])";
    assert_eq!(estimate(source, "m", &Settings::default()).value, 0.5 + 0.125 + 0.5);
}
