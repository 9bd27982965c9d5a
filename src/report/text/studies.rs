//! Sweeps, the comparison of engines, and chains.

use std::fmt::Write;

use super::table::{aligned, row, table};
use super::{INDENT, Style};
use crate::diagnostic::listing;
use crate::report::diagnostics::printable;
use crate::report::number::*;
use crate::report::tables;
use crate::results::{Accuracy, Cell, CrossCheck, Deviation, Listing, Sweep};

pub(crate) fn column_name(column: &Cell) -> String {
    column.time.map_or(column.measure.clone(), |time| format!("{}({})", column.measure, quantity(time, 1)))
}

fn cell(cell: &Cell, unit: Unit) -> String {
    let near = |value: f64| count_as_accurate_as(value, cell.estimate, unit);
    let (mut text, with_digits) = (earned(cell.estimate, unit), |value, digits| with_digits(unit.count(value), digits));
    if let Accuracy::Confidence { low, high, .. } | Accuracy::Bounds { low, high } = cell.estimate.accuracy {
        _ = write!(text, " [{}, {}]", near(low), near(high));
    }
    text.extend(cell.support.map(|[low, high]| format!(" range {} to {}", with_digits(low, 4), with_digits(high, 4))));
    text.extend(
        cell.sampled.map(|[_, low, high]| format!(" 5-95% {} to {}", with_digits(low, 3), with_digits(high, 3))),
    );
    text.extend(cell.sil.map(|level| format!(" {}", sil(level))));
    text + if cell.partial { " (partial)" } else { "" }
}

pub(crate) fn sweep(sweep: &Sweep, style: Style) -> String {
    let columns = sweep.columns();
    let judged = sweep.rows.iter().any(|row| row.passed.is_some());
    let headings =
        sweep.parameters.iter().map(|(name, _)| name.clone()).chain(columns.iter().map(|column| column_name(column)));
    let mut rows: Vec<Vec<String>> = vec![headings.chain(judged.then(|| "requirements".into())).collect()];
    for row in &sweep.rows {
        let values = row
            .values
            .iter()
            .zip(&sweep.parameters)
            .map(|(&value, (_, unit))| unit.map_or((value != 0.0).to_string(), |unit| unit.write(value, 12)));
        let cells =
            columns.iter().map(|column| row.cell(column).map_or("-".into(), |own| cell(own, sweep.unit_of(own))));
        rows.push(
            values
                .chain(cells)
                .chain(row.passed.map(|passed| if passed { "passed" } else { "FAILED" }.into()))
                .collect(),
        );
    }
    let mut text = printable(&aligned(&rows, "")) + "\n";
    let mut by_measure: indexmap::IndexMap<(&str, &str), Vec<&Cell>> = indexmap::IndexMap::new();
    sweep
        .rows
        .iter()
        .flat_map(|row| &row.cells)
        .for_each(|cell| by_measure.entry((&cell.measure, cell.engine.name())).or_default().push(cell));
    for ((measure, engine), cells) in by_measure {
        let relative = |cell: &&Cell| (cell.estimate.range().1 - cell.estimate.value) / cell.estimate.value.abs();
        let trust = match cells[0].estimate.accuracy {
            Accuracy::Confidence { .. } => "95% intervals in brackets".into(),
            Accuracy::Bounds { .. } => "guaranteed bounds in brackets".into(),
            _ => format!(
                "relative error about {} at most",
                with_digits(cells.iter().map(relative).fold(0.0, f64::max), 1)
            ),
        };
        _ = writeln!(text, "{}", style.paint("2", &printable(&format!("{measure}: {engine}; {trust}"))));
    }
    text
}

pub(crate) fn cross_checks(checks: &[CrossCheck], style: Style) -> String {
    if checks.is_empty() {
        return "Nothing to compare: no measure here is a number that several engines could compute.\n".into();
    }
    let block = |check: &CrossCheck| {
        let verdict = match check.agree {
            Some(true) => style.verdict(true, "the engines agree"),
            Some(false) => style.verdict(false, "THE ENGINES DISAGREE"),
            None if check.answers.iter().any(|(_, answer)| answer.is_ok()) => "only one engine can take it".into(),
            None => style.verdict(false, "no engine can take it"),
        };
        let (mut rows, mut refusals) = (Vec::new(), String::new());
        for (engine, answer) in &check.answers {
            match answer {
                Err(refusal) => {
                    _ = writeln!(
                        refusals,
                        "{INDENT}{}",
                        style.paint("2", &printable(&format!("not {}: {}", engine.name(), refusal.message)))
                    )
                }
                Ok(estimates) => rows.extend(estimates.iter().enumerate().map(|(point, &estimate)| {
                    let value = as_accurate_as(estimate.value, estimate) + &unit(check.dimension);
                    (point, row![engine.name(), value, accuracy(estimate, check.dimension)])
                })),
            }
        }
        rows.sort_by_key(|(point, _)| *point);
        let timed = |(point, row): (usize, Vec<String>)| {
            check
                .times
                .get(point)
                .filter(|_| check.times.len() > 1)
                .map(|&time| quantity(time, 1))
                .into_iter()
                .chain(row)
                .collect()
        };
        format!(
            "{}: {verdict}\n{}{refusals}",
            style.paint("1", &printable(&check.name)),
            aligned(&rows.into_iter().map(timed).collect::<Vec<_>>(), INDENT)
        )
    };
    checks.iter().map(block).collect::<Vec<_>>().join("\n")
}

pub(crate) fn chain(chain: &Listing, deviations: &[Deviation]) -> String {
    let mut text = format!("{}, {}", counted(chain.states.len(), "state"), counted(chain.moves.len(), "transition"));
    if chain.is_merged {
        text += "; identical parts are merged";
    }
    if !chain.eliminated.is_empty() {
        text += &format!("; the states left by {} are eliminated", listing(&chain.eliminated));
    }

    let [states, others @ ..] = tables::chain(chain, deviations).map(|own| printable(&table(&own, Style::default())));
    _ = write!(text, "\n\n{states}");
    if chain.states.iter().any(|state| state.holds) {
        text += "  * the measure's event holds\n";
    }
    text.extend(others.iter().filter(|table| !table.is_empty()).map(|table| format!("\n{table}")));
    text
}
