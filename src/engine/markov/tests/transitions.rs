//! Modes, places, signals and the calendar, against closed forms.

use super::*;
use crate::diagnostic::Code;

#[test]
fn immediate_transitions_go_by_priority_then_weight_and_may_cycle() {
    let source = "place up = 1; place fault, retry, lost
        transition fail: up -> fault rate 1e-3/h
        transition never: fault -> lost weight 100
        transition recover: fault -> up priority 1 weight 3
        transition give_up: fault -> lost priority 1
        transition again: fault -> retry priority 1 weight 4
        transition back: retry -> fault";
    check(source, "mttf(lost > 0)", 4000.0);
    check(source, "unreliability(retry > 0, 1000 h)", 0.0);
    check(source, "firings(again, 1e7 h)", 4.0);
}

#[test]
fn a_cycle_that_rarely_ends_is_exact() {
    let source = "mode start, ping, pong, won, lost
        transition go: start -> ping rate 1/h
        transition out: ping -> choose { 1e-14: won, else: pong }
        transition back: pong -> choose { 3e-14: lost, else: ping }";
    check(source, "steady(won)", 0.25);
}

#[test]
fn an_endless_loop_names_its_transitions() {
    let source = "mode a, b, c
        transition split: a -> choose { 0.5: b, else: c }
        transition join: b | c -> a";
    let error = refusal(source, "probability(b, 1 h)");
    assert_eq!(error.code, Code::InstantLoop);
    assert!(error.message.contains("`split` and `join`"), "{}", error.message);
}

#[test]
fn listeners_are_tested_after_the_emitter_and_before_each_other() {
    let source = "var x = 0; var y = 0; var z = 0; signal s; mode before, later
        transition go: before -> later rate 1/h do { x = 1; emit s }
        transition first: _ -> _ when x == 1 on s do { y = 2 }
        transition second: _ -> _ when y == 0 on s do { z = y + 1 }
        transition third: _ -> _ when y == 2 on s do { z = 100 }";
    check(source, "steady(z)", 3.0);
    check(source, "steady(strict_pand(later, z > 0))", 0.0);
}

#[test]
fn each_emission_is_delivered() {
    let source = "component Echo(call: Signal, reply: Signal) { transition answer: _ -> _ on call do { emit reply } }
        signal call, reply; part echo[3]: Echo(call, reply); place heard; mode before, later
        transition go: before -> later rate 1/h do { emit call }
        transition hear: _ -> heard on reply";
    check(source, "steady(heard)", 3.0);
}

#[test]
fn variables_hold_any_number() {
    let source = "var x = 0.5; transition t: _ -> _ when x > -2 rate 1/h do { x = x - 1.25 }";
    check(source, "steady(x)", -2.0);
    check(source, "mttf(x < -1)", 2.0);
}

#[test]
fn a_queue_outgrows_its_first_packing() {
    let source = "place queue
        transition arrive: _ -> queue when queue < 300 rate 1/h
        transition serve: queue -> _ rate 1/h";
    check(source, "steady(queue)", 150.0);
}

#[test]
fn an_erlang_delay_restarts_unless_it_is_kept() {
    let job = |keep: &str| {
        format!(
            "failure outage {{ rate = 1/h, mttr = 1 h }}; mode running, done
            transition finish: running -> done when not outage after erlang(phases = 2, rate = 1/h) {keep}"
        )
    };
    check(&job("keep"), "mttf(done)", 4.0);
    // A try succeeds one time in four, lasts 0.75 h on average, and each lost one is followed by a repair.
    check(&job(""), "mttf(done)", 4.0 * 0.75 + 3.0);
}

#[test]
fn proof_tests_make_a_saw_tooth() {
    let source = "failure f { rate = 0.1/h, test = 10 h }";
    let peak = within_an_hour(1.0);
    check(source, "probability(f, 20 h)", peak);
    check(source, "probability(f, 25 h)", within_an_hour(0.5));
    check(source, "pfd_avg(f, 30 h)", 1.0 - peak);
    check(source, "steady(f)", 1.0 - peak);
    check(source, "pfh(f, 30 h)", peak / 10.0);
    check(source, "mdt(f)", 10.0 * (1.0 - peak) / peak);
}

#[test]
fn a_tested_pair_fails_within_some_interval() {
    let (lapse, both) = (within_an_hour(1.0), within_an_hour(1.0).powi(2));
    let time_alive = 10.0 * (2.0 * lapse - within_an_hour(2.0) / 2.0);
    check("failure f[2] { rate = 0.1/h, test = 10 h }", "mttf(all(f[*]))", time_alive / both);
}

#[test]
fn decimal_periods_coincide() {
    // At 0.3 h the tie goes by priority, so the count is wiped after it has risen.
    let source = "place n
        transition wipe: _ -> _ every 0.3 h do { n = 0 }
        transition rise: _ -> n every 0.1 h priority 1";
    check(source, "expected(n, 0.65 h)", 0.0);
    check(source, "steady(n)", 1.0);
    check(source, "firings(rise, 0.6 h)", 5.0);
}

#[test]
fn the_calendar_is_followed_only_as_far_as_it_is_asked() {
    check("place n; transition count: _ -> n every 1 h offset 0 h", "expected(n, 10.5 h)", 11.0);
    check("place n; transition count: _ -> n every 1 h", "mttf(n >= 7)", 7.0);
    let alternating = "place p; transition put: _ -> p every 2 h offset 0.5 h; transition take: p -> _ every 2 h";
    check(alternating, "steady(p)", 0.75);
}

#[test]
fn periods_without_a_common_multiple_have_no_long_run() {
    let source = "failure a { rate = 1/h, test = 1 h }; failure b { rate = 1/h, test = sqrt(2) * 1 h }";
    check(source, "probability(a and b, 3.5 h)", within_an_hour(0.5) * within_an_hour(3.5 - 8.0_f64.sqrt()));
    assert_eq!(refusal(source, "steady(a and b)").code, Code::Unsupported);
}

#[test]
fn what_is_not_markovian_is_refused_with_the_reason() {
    for (source, reason) in [
        ("mode a, e; transition t: a -> e after 3 h; transition back: e -> a rate 1/h", "`t` has a `fixed` delay"),
        ("mode a, e; transition t: a -> e rate time / 1 h / 1 h", "reads `time`"),
        ("var x = 0; flow x' = 1/h; event e = x > 1", "`x` is continuous"),
        ("failure e { rate = 1/h, repair = weibull(2, 1 h) }", "the repair of `e` has a `weibull` delay"),
    ] {
        let error = refusal(source, "probability(e, 1 h)");
        assert!(error.code == Code::Unsupported && error.message.contains(reason), "{}", error.message);
    }
}

#[test]
fn a_bad_value_in_a_reachable_state_is_an_error() {
    for (rest, words) in [
        ("transition t: p -> _ rate (p - 1.5) / 1 h", "`t` has the rate -0.5/h"),
        ("transition t: p -> _ rate 1/h do { p = p - 2 }", "`t` sets `p` to -1"),
        ("transition t: p -> choose { p / 1.5: _, else: _ } rate 1/h", "between 0 and 1"),
        ("transition t: p -> _ weight p - 1", "weight 0"),
        (
            "signal s; transition e: _ -> _ rate 1/h do { emit s }; for i in 1..3 { transition t: p -> _ on s }",
            "tokens of `p`",
        ),
    ] {
        let error = refusal(&format!("place p = 2\n{rest}"), "steady(p)");
        assert!(error.code == Code::Evaluation && error.message.contains(words), "{}", error.message);
    }
}

#[test]
fn a_limit_names_what_grows() {
    let limited = Settings { max_states: 500, ..settings(true) };
    let queue = "place queue; mode a, b; transition in: _ -> queue rate 1/h; transition flip: a -> b rate 1/h";
    let error = refusal_with(queue, "steady(if b then queue else 0)", &limited);
    assert!(error.code == Code::ResourceLimit && error.message.contains("`queue` grows"), "{}", error.message);
    let plant = "component Pump(i: Int) { failure f { rate = i / 1 h, mttr = 1 h } }; part pump[i in 1..12]: Pump(i)";
    let error = refusal_with(plant, "mttf(all(pump[*].f))", &limited);
    assert!(error.message.contains("grows most with `pump`"), "{}", error.message);
}
