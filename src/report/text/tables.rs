//! Cut sets, importance, sensitivity and a simulation's activity.

use super::{Block, INDENT, Style};
use crate::report::number::*;
use crate::report::table::{aligned, row};
use crate::results::{Activity, CutSets, Importance, Sensitivity};

const SHOWN: usize = 10;

/// A heading and the first rows, then how many more there are.
pub(super) fn first_rows(
    heading: Vec<String>,
    rows: impl ExactSizeIterator<Item = Vec<String>>,
    style: Style,
) -> String {
    let (total, shown) = (rows.len(), if style.all || rows.len() <= 2 * SHOWN { usize::MAX } else { SHOWN });
    if total == 0 {
        return String::new();
    }
    let table = aligned(&[heading].into_iter().chain(rows.take(shown)).collect::<Vec<_>>(), INDENT);
    if total > shown { format!("{table}{INDENT}… `--all` lists {} more\n", total - shown) } else { table }
}

pub(super) fn cut_sets(found: &CutSets, style: Style) -> Block {
    let plural = if found.count == 1u8.into() { "" } else { "s" };
    let orders: Vec<String> =
        found.by_order.iter().map(|(order, count)| format!("{} of order {order}", grouped(count))).collect();
    let mut details: String = orders.chunks(5).map(|line| format!("{INDENT}{}\n", line.join(", "))).collect();
    let likely = found.sets.iter().any(|set| set.probability.is_some());
    let rows = found.sets.iter().map(|set| {
        let failures = if set.failures.is_empty() { "(no failure is needed)".into() } else { set.failures.join(", ") };
        set.probability.map(|probability| with_digits(probability, 4)).into_iter().chain([failures]).collect()
    });
    details += &first_rows(if likely { row!["probability", "failures"] } else { row!["failures"] }, rows, style);
    Block { headline: format!(": {} minimal cut set{plural}", grouped(&found.count)), details }
}

pub(super) fn importance(found: &Importance, style: Style) -> Block {
    let rows = found.failures.iter().map(|failure| {
        let factors = [
            failure.probability,
            failure.birnbaum,
            failure.criticality,
            failure.fussell_vesely,
            failure.raw,
            failure.rrw,
        ];
        [failure.path.clone()].into_iter().chain(factors.map(|factor| with_digits(factor, 4))).collect()
    });
    let heading = row!["failure", "probability", "Birnbaum", "criticality", "Fussell-Vesely", "RAW", "RRW"];
    Block {
        headline: format!(": importance, for an event of probability {}", number(found.probability.value)),
        details: first_rows(heading, rows, style),
    }
}

pub(super) fn sensitivity(found: &Sensitivity, dimension: i32, style: Style) -> Block {
    let rows = found.parameters.iter().map(|effect| {
        row![
            effect.path,
            quantity(effect.value, effect.dimension),
            with_digits(effect.elasticity, 4),
            with_digits(effect.derivative, 4) + &unit(dimension - effect.dimension)
        ]
    });
    let details = first_rows(row!["parameter", "value", "% change per 1%", "derivative"], rows, style);
    let around = as_accurate_as(found.value.value, found.value) + &unit(dimension);
    Block { headline: format!(": sensitivity, around {around}"), details }
}

pub(super) fn activity(activity: &Activity) -> String {
    let time = |hours: f64| row![with_digits(hours, 4) + " h", percent(hours / activity.horizon)];
    let modes = activity.modes.iter().map(|(path, hours)| [row![path], time(*hours)].concat());
    let places = activity
        .places
        .iter()
        .map(|(path, hours, tokens)| [row![path], time(*hours), row![with_digits(*tokens, 4)]].concat());
    let firings = activity.firings.iter().map(|(path, count)| row![path, with_digits(*count, 4)]);
    let all = Style { all: true, ..Style::default() };
    let tables = [
        first_rows(row!["mode", "time", "share"], modes, all),
        first_rows(row!["place", "time marked", "share", "mean tokens"], places, all),
        first_rows(row!["transition", "firings"], firings, all),
    ];
    let tables: Vec<String> = tables.into_iter().filter(|table| !table.is_empty()).collect();
    format!(
        "activity in the first {}, as means over {} histories\n{}",
        quantity(activity.horizon, 1),
        grouped(activity.histories),
        tables.join("\n")
    )
}
