//! The words of the language. A test keeps these lists equal to the grammar's.

/// The words that start a statement.
pub(crate) const STATEMENTS: &[&str] = &[
    "failure",
    "event",
    "part",
    "param",
    "measure",
    "transition",
    "use",
    "let",
    "fn",
    "component",
    "alternative",
    "option",
    "for",
    "cost",
    "event_tree",
    "dependency",
    "exclusive",
    "ordered",
    "ccf",
    "mode",
    "initial",
    "place",
    "var",
    "flow",
    "signal",
    "require",
    "enum",
    "table",
    "test",
];

/// The words that start a step of a `test` block, in the order of `StepKind`.
pub(crate) const STEPS: &[&str] = &["fail", "repair", "fire", "wait", "given", "check"];

/// The words that start a clause of a transition.
pub(crate) const CLAUSES: &[&str] =
    &["when", "rate", "after", "keep", "every", "offset", "on", "priority", "weight", "do"];

/// The other words that join the pieces of a statement or an expression.
pub(crate) const CONNECTIVES: &[&str] = &["as", "in", "from", "probability", "sheet", "step", "then", "else"];

/// The words that start a piece of a statement or an expression.
pub(crate) const OPENERS: &[&str] = &["if", "not", "choose", "emit", "restart"];

/// The binary logical operators.
pub(crate) const OPERATORS: &[&str] = &["and", "or", "xor", "pand", "por", "seq"];

pub(crate) const LITERALS: &[&str] = &["true", "false"];

/// The words that need backticks to be a name. Every other keyword is one only in its own place.
pub(crate) const RESERVED: &[&str] = &["and", "or", "not", "if", "then", "else", "true", "false", "_"];

/// Every keyword, once.
pub(crate) fn all() -> impl Iterator<Item = &'static str> {
    [STATEMENTS, STEPS, CLAUSES, CONNECTIVES, OPENERS, OPERATORS, LITERALS].into_iter().flatten().copied()
}

/// Whether `word`, after an operand, carries the statement on.
pub(super) fn joins(word: &str) -> bool {
    OPERATORS.contains(&word) || CLAUSES.contains(&word) || CONNECTIVES.contains(&word)
}

/// The unit that `word` is another way to write, such as `h` for `hours` or `year` for `yr`.
pub(crate) fn unit_meant_by(word: &str) -> Option<&'static str> {
    Some(match word.to_lowercase().as_str() {
        "ms" | "msec" | "millisecond" | "milliseconds" => "ms",
        "s" | "sec" | "secs" | "second" | "seconds" => "s",
        "min" | "mins" | "mn" | "minute" | "minutes" => "min",
        "h" | "hr" | "hrs" | "hour" | "hours" => "h",
        "d" | "day" => "day",
        "days" => "days",
        "w" | "wk" | "week" => "week",
        "wks" | "weeks" => "weeks",
        "mo" | "month" => "month",
        "months" => "months",
        "y" | "yr" | "year" => "year",
        "yrs" | "years" => "years",
        "fit" | "fits" => "FIT",
        "percent" | "pct" => "%",
        _ => return None,
    })
}
