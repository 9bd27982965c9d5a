//! The fingerprints of a model's logic, for its snapshot.

use rustc_hash::FxHashMap;

use crate::control::{Control, Halt};
use crate::engine::boolean::fingerprint::fingerprint;
use crate::ir::{ExprId, FailureId, Model, Node, Reads, RestrictionKind, Table, Values};
use crate::results::testing::{Fingerprint, Fingerprints};

/// A model with open choices is known by this many of its architectures, which are picked by the names of the choices.
const ARCHITECTURES: u64 = 64;
/// A cost enters a fingerprint with this many digits, which hides the order in which it was added up.
const COST_DIGITS: usize = 9;

pub(crate) fn fingerprints(model: &Model, control: &Control) -> Result<Fingerprints, Halt> {
    let mut printer = Printer::new(model, control);
    let mut found = Fingerprints { couplings: printer.couplings()?, ..Fingerprints::default() };
    let mut asked = Vec::new();
    for measure in &model.measures {
        let own = printer.all(&model.feared_events(measure.value))?;
        asked.extend(own.iter().copied());
        found.measures.extend(Fingerprint::of_set(own).map(|own| (measure.origin.path.clone(), own)));
    }
    asked.sort_unstable();
    for requirement in &model.requirements {
        let mut own = printer.all(&model.feared_events(requirement.condition))?;
        own.retain(|one| asked.binary_search(one).is_err());
        let constants = model.constants_in_formula(requirement.condition);
        found.requirements.push((constants.iter().map(|&id| printer.values[id]).collect(), Fingerprint::of_set(own)));
    }
    if model.queries.is_empty() {
        for event in model.top_events() {
            found.events.extend(printer.of(event.condition)?.map(|own| (event.origin.path.clone(), own)));
        }
    }
    Ok(found)
}

/// Takes the fingerprint of each event once.
struct Printer<'m> {
    model: &'m Model,
    values: Values,
    control: &'m Control,
    known: FxHashMap<ExprId, Option<Fingerprint>>,
}

impl<'m> Printer<'m> {
    fn new(model: &'m Model, control: &'m Control) -> Self {
        Self { model, values: Values::nominal(model), control, known: FxHashMap::default() }
    }

    fn all(&mut self, events: &[ExprId]) -> Result<Vec<Fingerprint>, Halt> {
        events.iter().filter_map(|&event| self.of(event).transpose()).collect()
    }

    fn of(&mut self, event: ExprId) -> Result<Option<Fingerprint>, Halt> {
        if let Some(&known) = self.known.get(&event) {
            return Ok(known);
        }
        let found = match self.model.exprs.reads(event).any(Reads::CHOICE) {
            true => Some(self.over_architectures(event)?),
            false => fingerprint(self.model, event, &self.values, self.control)?,
        };
        self.known.insert(event, found);
        Ok(found)
    }

    /// Of an event and the cost, in each of some architectures.
    fn over_architectures(&self, event: ExprId) -> Result<Fingerprint, Halt> {
        let model = self.model;
        let mut prints = Vec::new();
        for architecture in 0..ARCHITECTURES {
            let chosen: Table<_, u32> = (model.choices.iter())
                .map(|choice| {
                    let path = &model.parts[choice.part].origin.path;
                    let rank = |name: &str| Fingerprint::of_text(&format!("{architecture} {path} {name}"));
                    (0..).zip(&choice.options).min_by_key(|(_, (name, _))| rank(name)).map_or(0, |(option, _)| option)
                })
                .collect();
            let (fixed, renamed) = model.fixed(&chosen);
            let values = Values::nominal(&fixed);
            prints.push(Fingerprint::of_text(&format!("{:.*e}", COST_DIGITS - 1, values[fixed.cost])));
            if let Some(event) = renamed[event] {
                prints.extend(fingerprint(&fixed, event, &values, self.control)?);
            }
        }
        Ok(Fingerprint::of_list(&prints))
    }

    /// These statements change the cut sets of an event, and leave its function as it is.
    fn couplings(&mut self) -> Result<Vec<(&'static str, Fingerprint)>, Halt> {
        let model = self.model;
        let name = |&id: &FailureId| Fingerprint::of_text(&model.failures[id].origin.path);
        let (mut dependencies, mut exclusive, mut ordered) = (Vec::new(), Vec::new(), Vec::new());
        for dependency in &model.dependencies {
            let trigger = self.operand(dependency.trigger)?;
            dependencies.extend(dependency.dependents.iter().map(|id| Fingerprint::of_list(&[trigger, name(id)])));
        }
        exclusive.extend(
            model.exclusives.iter().filter_map(|group| Fingerprint::of_set(group.members.iter().map(name).collect())),
        );
        for restriction in &model.restrictions {
            let events = restriction.events.iter().map(|&event| self.operand(event)).collect::<Result<Vec<_>, _>>()?;
            match restriction.kind {
                RestrictionKind::Ordered => ordered.push(Fingerprint::of_list(&events)),
                RestrictionKind::Exclusive => exclusive.extend(Fingerprint::of_set(events)),
            }
        }
        let kinds = [("dependency", dependencies), ("exclusive", exclusive), ("ordered", ordered)];
        Ok(kinds.into_iter().filter_map(|(keyword, all)| Some((keyword, Fingerprint::of_set(all)?))).collect())
    }

    /// Of a condition in a statement. A mode is known by its path, and anything else that is not static is not told apart.
    fn operand(&mut self, condition: ExprId) -> Result<Fingerprint, Halt> {
        let model = self.model;
        let path = match model.exprs[condition] {
            Node::InMode(variable, mode) if let crate::ir::VarKind::Modes(modes) = &model.variables[variable].kind => {
                &modes[mode as usize].path
            }
            _ => "",
        };
        Ok(self.of(condition)?.unwrap_or_else(|| Fingerprint::of_text(path)))
    }
}
