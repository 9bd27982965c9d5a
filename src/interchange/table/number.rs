//! Numbers and units as spreadsheets write them, in any country.

use crate::syntax::keyword::unit_meant_by;
use crate::syntax::tree::{TIME_UNITS, Unit};

/// The number at the start of a cell, and what follows it.
pub(super) fn split(cell: &str) -> Option<(&str, &str)> {
    let bytes = cell.as_bytes();
    let is_digit = |at: usize| bytes.get(at).is_some_and(u8::is_ascii_digit);
    let belongs = |at: usize| match bytes[at] {
        b'0'..=b'9' | b'.' | b',' => true,
        b'+' | b'-' => at == 0 || bytes[at - 1].eq_ignore_ascii_case(&b'e'),
        b'e' | b'E' => at > 0 && (is_digit(at + 1) || is_digit(at + 2)),
        b' ' | b'\'' | b'_' => at > 0 && is_digit(at - 1) && (1..=3).all(|ahead| is_digit(at + ahead)),
        _ => false,
    };
    let (digits, rest) = cell.split_at((0..bytes.len()).find(|&at| !belongs(at)).unwrap_or(bytes.len()));
    digits.contains(|letter: char| letter.is_ascii_digit()).then(|| (digits, rest.trim()))
}

/// `Some(None)` for a way to say that there is no unit.
pub(super) fn unit(cell: &str) -> Option<Option<Unit>> {
    let lower = cell.trim_matches(['[', ']', '(', ')', ' ']).to_lowercase();
    let inverse = ["1/", "1 /", "/", "failures/", "failures per ", "per ", "par ", "pro "]
        .iter()
        .find_map(|prefix| lower.strip_prefix(prefix));
    let inverse = inverse.or_else(|| ["^-1", "-1", "⁻¹"].iter().find_map(|suffix| lower.strip_suffix(suffix)));
    let spelling = match inverse.unwrap_or(&lower).trim() {
        "" | "-" | "—" | "1" | "none" | "probability" if inverse.is_none() => return Some(None),
        "demand" | "demands" => return Some(None),
        "%" => "%",
        "heure" | "heures" | "stunde" | "stunden" => "h",
        "j" | "jour" | "jours" | "tag" | "tage" => "day",
        "mois" => "month",
        "a" | "an" | "ans" | "jahr" | "jahre" => "year",
        // Per day and per demand share this letter.
        "d" if inverse.is_some() => return None,
        word => unit_meant_by(word)?,
    };
    let time = || {
        TIME_UNITS
            .iter()
            .find(|unit| unit.spelling == spelling.strip_suffix('s').filter(|stem| stem.len() > 2).unwrap_or(spelling))
    };
    match (spelling, inverse) {
        ("%", None) => Some(Some(Unit::Percent)),
        ("FIT", None) => Some(Some(Unit::Fit)),
        (_, None) => time().map(|unit| Some(Unit::Time(unit))),
        (_, Some(_)) => time().map(|unit| Some(Unit::Per(unit))),
    }
}

/// Which of `.` and `,` a table is known to use as its decimal mark, and as nothing else.
#[derive(Clone, Copy)]
pub(super) struct Marks {
    decimal: Option<char>,
}

/// What the digits of one number say of its decimal mark.
enum DecimalMark {
    /// With this decimal mark, or none.
    Certain(Option<char>),
    /// Like `1,234`: its one mark may be a decimal mark, or group the thousands.
    Ambiguous(char),
}

/// Whether a number such as `1.234` could also be one with its thousands grouped.
pub(super) fn is_ambiguous(digits: &str) -> bool {
    matches!(decimal_mark(digits), DecimalMark::Ambiguous(_))
}

fn decimal_mark(digits: &str) -> DecimalMark {
    let Some(at) = digits.rfind(['.', ',']) else { return DecimalMark::Certain(None) };
    let (mark, whole, fraction) =
        (char::from(digits.as_bytes()[at]), digits[..at].trim_start_matches(['+', '-']), &digits[at + 1..]);
    let is_group = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    match whole.len() {
        _ if whole.contains(mark) => DecimalMark::Certain(None),
        1..=3 if is_group(whole) && !whole.starts_with('0') && fraction.len() == 3 && is_group(fraction) => {
            DecimalMark::Ambiguous(mark)
        }
        _ => DecimalMark::Certain(Some(mark)),
    }
}

impl Marks {
    pub fn of<'a>(cells: impl Iterator<Item = &'a str>, delimiter: u8) -> Self {
        let (mut point, mut comma) = (false, false);
        for (digits, _) in cells.filter_map(split) {
            if let DecimalMark::Certain(Some(mark)) = decimal_mark(digits) {
                *if mark == '.' { &mut point } else { &mut comma } = true;
            }
        }
        let decimal = match (point, comma) {
            (true, false) => Some('.'),
            (false, true) => Some(','),
            (false, false) if delimiter == b',' => Some('.'),
            _ => None,
        };
        Self { decimal }
    }

    /// The number, or a message and its help.
    pub fn read(self, digits: &str) -> Result<f64, (String, String)> {
        let mark = match decimal_mark(digits) {
            DecimalMark::Certain(mark) => mark,
            DecimalMark::Ambiguous(mark) if Some(mark) == self.decimal => Some(mark),
            DecimalMark::Ambiguous(mark) => {
                let message =
                    format!("`{digits}` is ambiguous: its `{mark}` may be a decimal mark, or may group thousands");
                return Err((
                    message,
                    format!("write `{digits}0` for a decimal, or `{}` for thousands", digits.replace(mark, "")),
                ));
            }
        };
        let (whole, fraction) =
            mark.and_then(|mark| digits.rsplit_once(mark)).map_or((digits, None), |(whole, rest)| (whole, Some(rest)));
        let groups: Vec<&str> = whole.split(['.', ',', ' ', '\'', '_']).collect();
        let is_grouped = groups.len() == 1
            || groups[0].trim_start_matches(['+', '-']).len() <= 3 && groups[1..].iter().all(|group| group.len() == 3);
        let plain =
            groups.concat() + &fraction.map_or(String::new(), |fraction| format!(".{}", fraction.replace(' ', "")));
        let is_zero = || !plain.bytes().take_while(|byte| !byte.is_ascii_alphabetic()).any(|byte| byte > b'0');
        let value = plain.parse::<f64>().ok().filter(|value| is_grouped && (value.is_normal() || is_zero()));
        value.ok_or_else(|| (format!("`{digits}` is not a number"), "write as in `0.5`, `0,5` or `1e-4`".into()))
    }
}
