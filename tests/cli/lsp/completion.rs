//! Completion and signature help, on statements that are not finished.

use super::client::{CURSOR, Editor, MAIN, items};

const MODEL: &str = "use std.sis as sis
param lambda = 1/h
component Pump(speed: Rate, spare_time: Time = 8 h) {
    failure stop { rate = speed }
    let _own = 1
    place p
    transition fill: _ -> p rate speed
}
component Skid { part `pump 1`: Pump(lambda) }
alternative Supply(size: Int = 1) {
    option one { event lost = true }
    option two = Skid
}
part skid[2]: Skid
part supply: Supply.one
failure grid
measure downtime = 1
";

/// Types each line after the model, and gives the answer at its cursor.
fn typist(method: &'static str) -> impl FnMut(&str) -> serde_json::Value {
    let mut editor = Editor::with("");
    move |line| {
        let text = format!("{MODEL}{line}\nevent later = grid\n");
        editor.open(MAIN, &text.replace(CURSOR, ""));
        editor.ask(method, &text)
    }
}

fn offers() -> impl FnMut(&str) -> Vec<String> {
    let mut ask = typist("completion");
    move |line| items(&ask(line)).iter().map(|item| item["textEdit"]["newText"].as_str().unwrap().into()).collect()
}

#[test]
fn where_only_a_few_things_fit() {
    let mut offers = offers();
    let cases: &[(&str, &[&str])] = &[
        ("event e = skid[1].|>", &["`pump 1`"]),
        ("event e = any(skid[*].`pump 1`.s|>", &["speed", "spare_time", "stop", "p"]),
        ("event e = supply.|> or grid", &["size", "lost"]),
        ("measure m = firings(skid[1].`pump 1`.|>", &["fill"]),
        ("for s in skid { event e = s.|> }", &["`pump 1`"]),
        ("component C(s: [Skid]) { event e = any(s[*].|>", &["`pump 1`"]),
        ("enum Level { low, high }\nlet x from Level.|>", &["low", "high"]),
        ("enum Level { low, high }\ncomponent C(level: Level) { let x = level.|>", &[]),
        ("enum Level { low, |>", &[]),
        ("event powered |>", &["from"]),
        ("part x: Supply.|>", &["one", "two"]),
        ("part x: |>", &["sis", "Pump", "Skid", "Supply"]),
        ("component Broken(a: Rate) {\n    part q: Skid\n    event e = q.|>", &["`pump 1`"]),
        ("alternative B {\n    |>\n}", &["option"]),
        ("event |>", &[]),
        ("part a, |>", &[]),
        ("let x = 1 // |>", &[]),
        ("let x = \"a|>\"", &[]),
        ("let x = 1|>", &[]),
        (
            "let x = 1 |>",
            &["ms", "s", "min", "h", "day", "days", "week", "weeks", "month", "months", "year", "years", "FIT"],
        ),
    ];
    for (line, expected) in cases {
        let mut found = offers(line);
        found.retain(|word| !["and", "or", "xor", "pand", "por", "seq"].contains(&word.as_str()));
        assert_eq!(found, *expected, "{line}");
    }
}

#[test]
fn what_is_offered_and_what_is_not() {
    let mut offers = offers();
    let cases: &[(&str, &[&str], &[&str])] = &[
        ("|>", &["failure", "measure"], &["option", "grid"]),
        ("mea|>", &["measure"], &["grid"]),
        ("use std.|>", &["sis", "redundancy"], &["grid"]),
        ("part x: sis.|>", &["Channel"], &["Pump"]),
        ("fn f(x: |>", &["Rate", "Bool", "Pump", "Supply", "sis"], &["grid", "lambda"]),
        ("fn f(x: [sis.|>", &["Channel"], &["Pump"]),
        ("enum Level { low }\nparam x: |>", &["Rate", "Level"], &["Pump"]),
        ("fn f(x: Real) = 2 * |>", &["x", "lambda", "exp"], &["downtime"]),
        ("failure f { |>", &["rate = ", "mttr = "], &["lambda"]),
        ("failure f {\n    rate = lambda\n    m|>\n}", &["mttr = "], &["rate = "]),
        ("failure f { rate = 1e-4/|> }", &["h", "year", "lambda"], &["mttr = "]),
        ("failure f { mttr = 8 d|> }", &["day"], &["lambda"]),
        ("event e = grid and |>", &["grid", "later", "at_least"], &["stop", "downtime", "mttf", "Pump", "fill"]),
        ("event e = grid |>", &["and", "pand"], &["grid"]),
        ("measure m = |>", &["downtime", "mttf", "cut_sets", "cost"], &["beta_factor"]),
        ("measure m = cut_sets(grid, |>)", &["limit = ", "t = "], &["e = "]),
        ("part x: Pump(1/h, |>", &["spare_time = ", "lambda"], &["speed = "]),
        ("ccf c = |>", &["beta_factor"], &["fuzzy"]),
        ("component C(own: Int) {\n    event e = |>\n}", &["own", "lambda"], &["grid", "skid"]),
        ("mode a, b\ntransition t: a -> b |>", &["rate", "when"], &["grid"]),
        ("mode a, b\ntransition t: a -> b rate |>", &["lambda"], &["when"]),
        ("mode a, b\ntransition t: a -> b\n    wh|>", &["when", "event"], &["grid"]),
    ];
    for (line, present, absent) in cases {
        let found = offers(line);
        let has = |word: &&str| found.iter().any(|offer| offer == word);
        assert!(present.iter().all(has) && !absent.iter().any(has), "{line}: {found:?}");
    }
}

#[test]
fn a_completion_replaces_the_word_begun() {
    for (typed, done) in [("x = `pu|>", "x = `pump 1`"), ("x = pu|>mp + 1", "x = `pump 1` + 1")] {
        let text = format!("/* 🔥 */ param `pump 1` = 1; let {typed}");
        let mut editor = Editor::with(&text.replace(CURSOR, ""));
        let offers = editor.ask("completion", &text);
        let offer = items(&offers).iter().find(|offer| offer["label"] == "pump 1").unwrap();
        assert!(editor.edited(MAIN, &serde_json::json!([offer["textEdit"]])).ends_with(done));
    }
}

#[test]
fn signature_help_marks_the_argument_at_the_cursor() {
    let mut ask = typist("signatureHelp");
    let cases = [
        ("part x: Pump(|>", "Pump(speed: Rate, spare_time: Time = 8 h)", "speed: Rate"),
        ("part x: Pump(max(1/h, 2/h), (1 + |>", "Pump(speed: Rate, spare_time: Time = 8 h)", "spare_time: Time = 8 h"),
        ("part x: Pump(spare_time = 1 h, |>)", "Pump(speed: Rate, spare_time: Time = 8 h)", "speed: Rate"),
        ("part x: Supply.one(|>", "Supply(size: Int = 1)", "size: Int = 1"),
        ("event e = at_least(2, [grid, grid], grid, |>", "at_least(k, events…)", "events…"),
        ("fn é(λ: Real, μ: Real) -> Real = λ\nlet y = é(1, |>", "é(λ: Real, μ: Real) -> Real", "μ: Real"),
        ("measure m = pareto(cost, where = |>", "pareto(objectives…, where = …, assume = …)", "where = …"),
    ];
    for (line, label, active) in cases {
        let help = ask(line);
        let signature = &help["signatures"][0];
        let range = &signature["parameters"][help["activeParameter"].as_u64().unwrap() as usize]["label"];
        let [start, end] = [0, 1].map(|side| range[side].as_u64().unwrap() as usize);
        let marked = String::from_utf16(&label.encode_utf16().collect::<Vec<_>>()[start..end]).unwrap();
        assert_eq!((signature["label"].as_str().unwrap(), marked.as_str()), (label, active), "{line}");
    }
    assert!(ask("let y = exp(1) + |>").is_null());
}
