//! What the grammar wanted where it stopped, in a user's words.

use super::grammar::Rule;

/// What would finish the construct at hand. The ways in which it could merely grow are left out.
pub(super) fn describe(expected: &[Rule], keyword: &str) -> String {
    let has = |rule| expected.contains(&rule);
    if wants_value(expected) {
        return "a value".into();
    }
    let after_operand = has(Rule::infix) || has(Rule::member);
    let mut words: Vec<&str> = Vec::new();
    for &rule in expected {
        let optional = match rule {
            Rule::equals => has(Rule::infix) && has(Rule::close_paren),
            Rule::kw_from => matches!(keyword, "let" | "event"),
            Rule::parameters => keyword != "table",
            Rule::kw_for | Rule::kw_in => after_operand && has(Rule::close_bracket),
            Rule::dot | Rule::open_paren | Rule::open_bracket => after_operand || has(Rule::end) || has(Rule::comma),
            _ => false,
        };
        if let Some(word) = word(rule).filter(|word| !optional && !words.contains(word)) {
            words.push(word);
        }
    }
    if has(Rule::end) {
        words.push(if keyword.is_empty() { "an operator" } else { "the end of the statement" });
    }
    match words.split_last() {
        None => "something else".into(),
        Some((last, [])) => (*last).into(),
        Some((last, rest)) => format!("{} or {last}", rest.join(", ")),
    }
}

pub(super) fn wants_value(expected: &[Rule]) -> bool {
    expected.iter().any(|rule| matches!(rule, Rule::expr | Rule::prefix))
}

pub(super) fn wants_name(expected: &[Rule]) -> bool {
    !wants_value(expected) && expected.iter().any(|&rule| word(rule) == Some("a name"))
}

fn word(rule: Rule) -> Option<&'static str> {
    Some(match rule {
        Rule::name | Rule::label | Rule::names | Rule::declarations | Rule::parameter | Rule::path => "a name",
        Rule::module => "a module such as `std.sis`",
        Rule::text => "a path in double quotes",
        Rule::title => "a name in double quotes",
        Rule::kw_sheet => "`sheet`",
        Rule::parameters => "`(`",
        Rule::type_ => "a type such as `Real`, `Time` or `Rate`",
        Rule::instance => "the name of a component",
        Rule::side | Rule::multiple | Rule::factor => "a mode, a place or `_`",
        Rule::choose => "`choose`",
        Rule::branch => "a branch such as `0.8: a`",
        Rule::action => "an action (`x = 1`, `emit s` or `restart t`)",
        Rule::kw_when => "a clause (`when`, `rate`, `after`, …)",
        Rule::kw_flow => "`flow`",
        Rule::kw_as => "`as`",
        Rule::kw_in => "`in`",
        Rule::kw_for => "`for`",
        Rule::kw_from => "`from`",
        Rule::kw_then => "`then`",
        Rule::kw_else => "`else`",
        Rule::kw_probability => "`probability`",
        Rule::prime => "`'`",
        Rule::arrow => "`->`",
        Rule::equals => "`=`",
        Rule::dot => "`.`",
        Rule::comma => "`,`",
        Rule::colon => "`:`",
        Rule::tilde => "`~`",
        Rule::open_paren => "`(`",
        Rule::close_paren => "`)`",
        Rule::open_bracket => "`[`",
        Rule::close_bracket => "`]`",
        Rule::open_brace => "`{`",
        Rule::close_brace => "`}`",
        _ => return None,
    })
}

/// A whole statement of this kind, to show its form.
pub(super) fn example(keyword: &str) -> Option<&'static str> {
    Some(match keyword {
        "use" => "use std.sis` or `use \"parts.dep\" as lib",
        "param" => "param lambda = 1e-4/h",
        "let" => "let load = 2 * demand",
        "fn" => "fn half(x: Rate) -> Rate = x / 2",
        "component" => "component Pump(lambda: Rate) { … }",
        "alternative" => "alternative Supply { option single = Psu }",
        "option" => "option twin { … }` or `option single = Psu",
        "part" => "part pump[3]: Pump(lambda)",
        "for" => "for i in 1..n { … }",
        "cost" => "cost 5",
        "failure" => "failure stop { rate = 1e-4/h, mttr = 8 h }",
        "event" => "event lost = a or (b and c)",
        "event_tree" => "event_tree leak from 1e-3/year = if a then \"fire\" else \"safe\"",
        "dependency" => "dependency surge: trigger -> a, b probability 10%",
        "exclusive" => "exclusive stuck_open, stuck_shut",
        "ordered" => "ordered first, second",
        "ccf" => "ccf pumps = beta_factor([a, b], 5%)",
        "mode" => "mode up, down` or `mode heating { flow x' = 2/h }",
        "initial" => "initial down",
        "place" => "place spares = 2",
        "var" => "var level = 7",
        "flow" => "flow level' = 1.5/h",
        "signal" => "signal inspection",
        "transition" => "transition fail: up -> down rate 1e-4/h",
        "measure" => "measure p = probability(lost, 1 year)",
        "require" => "require p < 1e-3",
        "enum" => "enum Reading { valid, lost }",
        "table" => "table devices(tag: String, du: Rate) from \"devices.csv\"",
        "test" => "test \"one pump is enough\" { fail pump[1]; check not lost }",
        _ => return None,
    })
}
