//! Names a state in the model's own words.

use crate::engine::dynamics::{Dynamics, Meaning};
use crate::ir::{Describer, Node, OrderKind, VarKind};

/// What sets a state apart: its modes, tokens, values and failures. Modes that are still the `initial` ones are left
/// out where there are several.
pub(super) fn facts(dynamics: &Dynamics, cells: &[f64], initial: &[f64]) -> Vec<String> {
    let model = dynamics.model;
    let is_mode =
        |meaning| matches!(meaning, Meaning::Variable(id) if matches!(model.variables[id].kind, VarKind::Modes(_)));
    let is_crowded = dynamics.cells.iter().filter(|cell| is_mode(cell.meaning)).count() > 2;
    let describer = Describer::new(model);
    let event = |expr| describer.text(expr);
    let fact = |meaning, value: f64, initial: f64| match meaning {
        Meaning::Variable(id) => {
            let path = &model.variables[id].origin.path;
            match &model.variables[id].kind {
                VarKind::Modes(_) if is_crowded && value == initial && !path.is_empty() => None,
                VarKind::Modes(modes) => Some(modes[value as usize].path.clone()),
                VarKind::Place if value == 0.0 => None,
                VarKind::Place if value == 1.0 => Some(path.clone()),
                _ => Some(format!("{path} = {value}")),
            }
        }
        _ if value == 0.0 => None,
        Meaning::Failed(id) => Some(format!("{} failed", model.failures[id].origin.path)),
        Meaning::Revealed(id) => Some(format!("{} in repair", model.failures[id].origin.path)),
        Meaning::InTest(id) => {
            let found = if value == 1.0 { "" } else { "found failed " };
            Some(format!("{} {found}in test", model.failures[id].origin.path))
        }
        Meaning::Phase(source) => {
            Some(format!("{} in phase {}", dynamics.describe(source).replace('`', ""), value + 1.0))
        }
        Meaning::Order(gate) => {
            let Node::Order(kind, [left, right]) = model.exprs[gate] else { return None };
            let is_strict = matches!(kind, OrderKind::StrictPand | OrderKind::StrictPor);
            let (first, second) = if is_strict { (left, right) } else { (right, left) };
            Some(format!("{} before {}", event(first), event(second)))
        }
        Meaning::Claim(gate, spare) => Some(format!("{} uses {}", event(gate), event(spare))),
        Meaning::Time | Meaning::Note(_) => None,
    };
    let states = dynamics.cells.iter().zip(cells.iter().zip(initial));
    let is_attended = |id| {
        let reasons = [Meaning::Revealed(id), Meaning::InTest(id)];
        dynamics.cells.iter().zip(cells).any(|(cell, &value)| reasons.contains(&cell.meaning) && value != 0.0)
    };
    let told = states
        .filter(|(cell, (value, _))| !matches!(cell.meaning, Meaning::Failed(id) if **value != 0.0 && is_attended(id)));
    told.filter_map(|(cell, (&value, &initial))| fact(cell.meaning, value, initial)).collect()
}
