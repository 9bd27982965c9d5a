//! How a snapshot writes a value, and when two values agree.
//!
//! A value is words and numbers, apart by spaces. A number may be followed by `± ERROR`, or by `ci LOW..HIGH` for a 95%
//! confidence interval. Words and counts must be equal; other numbers must agree within their accuracy.

use crate::report::number::with_digits;

/// Few enough that every exact engine writes the same digits.
const DIGITS: usize = 8;
/// How far rounding to those digits can take two numbers apart, relative to their size, with a little to spare.
const ROUNDING: f64 = 1.2e-7;
/// Just under 1, a number gets more digits, up to so many. Further ones would show the order of the arithmetic.
const MOST_DIGITS: f64 = 13.0;
/// The last of those, relative to the number.
const NOISE: f64 = 1e-13;
/// A 95% interval stretched by this is four standard errors wide, so that a long list raises no false alarm.
const STRETCH: f64 = 2.05;

/// How far a number may be from the truth.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Margin {
    Error(f64),
    /// How far a 95% interval reaches below and above it.
    Sampled(f64, f64),
}

impl Margin {
    pub const NONE: Self = Self::Error(0.0);

    pub fn scaled(self, factor: f64) -> Self {
        match self {
            Self::Error(error) => Self::Error(error * factor),
            Self::Sampled(below, above) => Self::Sampled(below * factor, above * factor),
        }
    }

    pub fn width(self) -> f64 {
        match self {
            Self::Error(error) => error,
            Self::Sampled(below, above) => below.max(above),
        }
    }
}

/// What the digits of a number must resolve: just under 1, that is its complement.
fn scale(value: f64) -> f64 {
    if (0.9..=1.0).contains(&value) { 1.0 - value } else { value.abs() }
}

/// With the digits that its margin leaves it. A margin that rounding covers is not written.
pub(super) fn number(value: f64, margin: Margin) -> String {
    let magnitude = |size: f64| libm::log10(size.abs()).floor();
    let most = |value: f64| match scale(value) {
        0.0 => DIGITS as f64,
        scale => (DIGITS as f64 + magnitude(value) - magnitude(scale)).min(MOST_DIGITS),
    };
    let width = margin.width();
    if !value.is_finite() || width.is_nan() || width <= (0.1 * ROUNDING * scale(value)).max(NOISE * value.abs()) {
        return with_digits(value, if value.is_finite() { most(value) as usize } else { DIGITS });
    }
    // Three digits of the margin.
    let written = |value: f64| {
        let digits = (magnitude(value) - magnitude(width) + 3.0).max(3.0);
        with_digits(value, if value.is_finite() { digits.min(most(value)) as usize } else { DIGITS })
    };
    match margin {
        Margin::Error(error) => format!("{} ± {}", written(value), with_digits(rounded_up(1.01 * error), 1)),
        Margin::Sampled(below, above) => {
            format!("{} ci {}..{}", written(value), written(value - below), written(value + above))
        }
    }
}

/// To 1, 2 or 5 times a power of ten, so that an error seldom changes with the order of the arithmetic.
fn rounded_up(error: f64) -> f64 {
    let power = libm::pow(10.0, libm::log10(error).floor());
    [1.0, 2.0, 5.0, 10.0].map(|step| step * power).into_iter().find(|&step| step >= error).unwrap_or(error)
}

/// A name, in quotes if it could be taken for anything else.
pub(super) fn word(name: &str) -> String {
    let is_plain = !name.is_empty()
        && !name.contains(|letter: char| letter.is_whitespace() || letter.is_control() || "\"=±".contains(letter))
        && !name.ends_with(',')
        && name.parse::<f64>().is_err();
    if is_plain { name.into() } else { serde_json::Value::from(name).to_string().replace('=', "\\u003d") }
}

/// What rounding alone may put between two numbers.
fn slack(a: f64, b: f64) -> f64 {
    // Rounding may take a number just over 1 to 1 itself.
    let scale = if a.max(b) > 1.0 { a.abs().max(b.abs()) } else { scale(a).max(scale(b)) };
    ROUNDING * scale + 3.0 * NOISE * a.abs()
}

enum Item<'t> {
    Word(&'t str),
    Number { text: &'t str, value: f64, margin: Margin },
}

fn items(text: &str) -> Vec<Item<'_>> {
    let words: Vec<&str> = text.split(' ').map(|word| word.strip_suffix(',').unwrap_or(word)).collect();
    let (mut items, mut rest) = (Vec::new(), &words[..]);
    while let [text, after @ ..] = rest {
        rest = after;
        let Some(value) = text.parse::<f64>().ok().filter(|value| !value.is_nan()) else {
            items.push(Item::Word(text));
            continue;
        };
        let stated = match after {
            ["±", error, ..] => error.parse().ok().map(Margin::Error),
            ["ci", range, ..] => range.split_once("..").and_then(|(low, high)| {
                Some(Margin::Sampled(value - low.parse::<f64>().ok()?, high.parse::<f64>().ok()? - value))
            }),
            _ => None,
        };
        rest = &after[if stated.is_some() { 2 } else { 0 }..];
        items.push(Item::Number { text, value, margin: stated.unwrap_or(Margin::NONE) });
    }
    items
}

/// The numbers in a value, by which values can be sorted.
pub(super) fn numbers(text: &str) -> Vec<f64> {
    items(text)
        .iter()
        .filter_map(|item| if let Item::Number { value, .. } = item { Some(*value) } else { None })
        .collect()
}

/// What the commas of a value separate, outside its brackets.
pub(super) fn fields(text: &str) -> Vec<&str> {
    let (mut fields, mut start, mut end, mut depth) = (Vec::new(), 0, 0, 0);
    for word in text.split_inclusive(' ') {
        end += word.len();
        depth += i32::from(word == "( ") - i32::from(matches!(word.trim_end(), ")" | "),"));
        if depth == 0 && word.ends_with(", ") || end == text.len() {
            fields.push(text[start..end].trim_end_matches([',', ' ']));
            start = end;
        }
    }
    fields
}

pub(super) fn agree(a: &str, b: &str) -> bool {
    let (a, b) = (items(a), items(b));
    a.len() == b.len() && a.iter().zip(&b).all(|(a, b)| a.agrees(b))
}

impl Item<'_> {
    fn agrees(&self, other: &Self) -> bool {
        let is_count = |text: &str, margin| margin == Margin::NONE && text.bytes().all(|byte| byte.is_ascii_digit());
        match (self, other) {
            (Self::Word(a), Self::Word(b)) => a == b,
            (Self::Number { value: a, .. }, Self::Number { value: b, .. }) if a > b => other.agrees(self),
            (
                &Self::Number { text, value: low, margin },
                &Self::Number { text: rival, value: high, margin: theirs },
            ) => {
                if is_count(text, margin) && is_count(rival, theirs) || low.is_infinite() || high.is_infinite() {
                    return text == rival;
                }
                let (mut errors, mut sampled) = (slack(low, high), 0.0);
                for (margin, is_lower) in [(margin, true), (theirs, false)] {
                    match margin {
                        Margin::Error(error) => errors += error,
                        Margin::Sampled(below, above) => {
                            sampled = libm::hypot(sampled, if is_lower { above } else { below })
                        }
                    }
                }
                high - low <= errors + STRETCH * sampled
            }
            _ => false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_agree_within_their_accuracy_and_no_further() {
        let exact = |value| number(value, Margin::Error(1e-16));
        let sampled = |value| number(value, Margin::Sampled(0.0196, 0.0196));
        let pairs = [
            (exact(0.123456785), exact(0.123456784), true),
            (exact(0.1234567), exact(0.1234568), false),
            (exact(1.0 - 1e-9), exact(1.0 - 1.001e-9), false),
            (exact(1.0 - 1e-12), exact(1.0), false),
            (exact(1.0 + 1e-12), exact(1.0), true),
            (number(0.0, Margin::NONE), number(1e-300, Margin::NONE), false),
            (exact(f64::INFINITY), exact(1e300), false),
            (number(0.5, Margin::Error(0.009)), exact(0.509), true),
            (number(0.5, Margin::Error(0.009)), exact(0.515), false),
            // The standard error of each is 0.01, and that of their difference 0.0141.
            (sampled(0.5), sampled(0.555), true),
            (sampled(0.5), sampled(0.56), false),
            (sampled(0.5), exact(0.545), false),
            ("100000000000000000001".into(), "100000000000000000002".into(), false),
            ("a, b".into(), "a, c".into(), false),
            (word("1.0"), word("1.00"), false),
        ];
        for (a, b, expected) in pairs {
            assert_eq!([agree(&a, &b), agree(&b, &a)], [expected; 2], "{a} and {b}");
        }
    }
}
