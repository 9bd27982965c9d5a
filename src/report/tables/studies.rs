//! Sweeps, the comparison of engines, histories and chains.

use indexmap::IndexMap;

use crate::report::csv::exact;
use crate::report::number::*;
use crate::report::table::Shown::Text;
use crate::report::table::{Builder, Cell, Table};
use crate::results::trace::{SeriesKind, Trace};
use crate::results::{CrossCheck, Deviation, Listing, Sweep};

/// A row for each combination of values. A measure's fields are `name.value`, `name.engine` and so on.
pub(crate) fn sweep(sweep: &Sweep) -> Table<'_> {
    let mut rows = Builder::new("sweep", &sweep.rows);
    for (position, (name, unit)) in sweep.parameters.iter().enumerate() {
        rows = match unit {
            Some(_) => rows.field(name, move |row| row.values[position]),
            None => rows.field(name, move |row| row.values[position] != 0.0),
        };
    }
    let mut measures = IndexMap::new();
    for (position, row) in sweep.rows.iter().enumerate() {
        for cell in &row.cells {
            let name = cell.time.map_or(cell.measure.clone(), |time| format!("{}({} h)", cell.measure, exact(time)));
            measures.entry(name).or_insert_with(|| vec![None; sweep.rows.len()])[position] = Some(cell);
        }
    }
    for (name, cells) in measures {
        let measure = Builder::new("", cells)
            .field("value", |cell| Some(cell?.estimate.value))
            .field("unit", |cell| Some(unit(cell?.dimension).trim().to_string()).filter(|unit| !unit.is_empty()))
            .accuracy_as_before(|cell| Some((cell?.estimate, cell?.was_simulated)))
            .field("engine", |cell| Some(cell?.engine.name()))
            .field("sil", |cell| cell?.sil)
            .field("low", |cell| Some(cell?.support?[0]))
            .field("high", |cell| Some(cell?.support?[1]))
            .field("mean", |cell| Some(cell?.sampled?[0]))
            .field("p05", |cell| Some(cell?.sampled?[1]))
            .field("p95", |cell| Some(cell?.sampled?[2]))
            .field("partial", |cell| cell?.partial.then_some(true));
        rows = rows.join(&name, measure.table);
    }
    rows.field("requirements.passed", |row| row.passed).table
}

/// A row for each engine's estimate at each time, or for its refusal.
pub(crate) fn cross_checks(checks: &[CrossCheck]) -> Table<'_> {
    let mut rows = Vec::new();
    for check in checks {
        for (engine, answer) in &check.answers {
            match answer {
                Ok(estimates) => rows.extend(estimates.iter().enumerate().map(|point| (check, engine, Ok(point)))),
                Err(refusal) => rows.push((check, engine, Err(refusal))),
            }
        }
    }
    Builder::new("check", rows)
        .field("name", |(check, ..)| &check.name)
        .field("engine", |(_, engine, _)| engine.name())
        .field("time", |(check, _, answer)| check.times.get(answer.ok()?.0).copied())
        .field("value", |(.., answer)| Some(answer.ok()?.1.value))
        .field("unit", |(check, ..)| unit(check.dimension).trim().to_string())
        .accuracy(|(.., answer)| Some(*answer.ok()?.1))
        .field("refusal", |(.., answer)| Some(&answer.err()?.message))
        .field("agree", |(check, ..)| check.agree)
        .table
}

/// A row for each moment, with the value of every series just after it.
pub(crate) fn trace(trace: &Trace) -> Table<'_> {
    let mut changes = vec![Vec::new(); trace.series.len()];
    for (row, moment) in trace.moments.iter().enumerate() {
        moment.changes.iter().for_each(|&(series, value)| changes[series].push((row, value)));
    }
    let mut moments = Builder::new("moment", trace.moments.iter().enumerate())
        .field("time", |(_, moment)| moment.time)
        .field("fires", |(_, moment)| &moment.firings);
    for (series, changes) in trace.series.iter().zip(changes) {
        moments = moments.field(&series.name, move |(row, _)| {
            let &(_, value) = changes[..changes.partition_point(|&(changed, _)| changed <= row)].last()?;
            Some(match &series.kind {
                SeriesKind::Modes(names) => Cell::Text(names[value as usize].clone()),
                _ => Cell::Number(value),
            })
        });
    }
    moments.table
}

/// The states, numbered from 1; the transitions; and what eliminating states does to each measure.
pub(crate) fn chain<'r>(chain: &'r Listing, deviations: &'r [Deviation]) -> [Table<'r>; 3] {
    let hours = |time: Option<f64>| time.map_or("-".into(), |time| quantity(time, 1));
    let states = Builder::new("state", (1usize..).zip(&chain.states))
        .field("state", |(position, _)| position)
        .field("name", |(_, state)| &state.name)
        .field("initial", |(_, state)| state.initial)
        .field("holds", |(_, state)| state.holds)
        .field("mean_stay", |(_, state)| state.stay)
        .field("mean_total", |(_, state)| state.total)
        .field("long_run", |(_, state)| state.long_run)
        .number(Text, "", |(position, _)| position.to_string())
        .words(Text, "state", |(_, state)| format!("{}{}", state.name, if state.holds { " *" } else { "" }))
        .number(Text, "at start", |(_, state)| if state.initial > 0.0 { number(state.initial) } else { String::new() })
        .number(Text, "mean stay", move |(_, state)| hours(state.stay))
        .number(Text, "mean total", move |(_, state)| hours(state.total))
        .number(Text, "long run", |(_, state)| state.long_run.map_or("-".into(), number));
    let transitions = Builder::new("transition", &chain.moves)
        .field("from", |step| step.from + 1)
        .field("to", |step| step.to + 1)
        .field("rate", |step| (!step.by_calendar).then_some(step.weight))
        .field("probability", |step| step.by_calendar.then_some(step.weight))
        .field("from_state", |step| &chain.states[step.from].name)
        .field("to_state", |step| &chain.states[step.to].name)
        .field("by", |step| &step.causes)
        .number(Text, "from", |step| (step.from + 1).to_string())
        .number(Text, "to", |step| (step.to + 1).to_string())
        .number(Text, "rate", |step| match step.by_calendar {
            true => format!("{} when due", percent(step.weight)),
            false => quantity(step.weight, -1),
        })
        .words(Text, "by", |step| step.causes.join(", "));
    let signed = |share: f64| format!("{}{}", if share > 0.0 { "+" } else { "" }, percent(share));
    let deviations = Builder::new("deviation", deviations)
        .field("measure", |deviation| &deviation.measure)
        .field("time", |deviation| deviation.time)
        .field("exact", |deviation| deviation.exact)
        .field("reduced", |deviation| deviation.reduced)
        .field("relative_error", Deviation::relative)
        .words(Text, "measure", |Deviation { measure, time, .. }| {
            time.map_or(measure.clone(), |time| format!("{measure} at {}", quantity(time, 1)))
        })
        .number(Text, "exact", |deviation| quantity(deviation.exact, deviation.dimension))
        .number(Text, "reduced", |deviation| quantity(deviation.reduced, deviation.dimension))
        .number(Text, "error", move |deviation| deviation.relative().map_or("-".into(), signed));
    [states.table, transitions.table, deviations.table].map(|table| Table { is_whole: true, ..table })
}
