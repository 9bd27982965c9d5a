//! Writes a model's fault tree for other tools. What a format cannot say is refused, never dropped.

mod galileo;
mod open_psa;
mod stochastic;
#[cfg(test)]
mod tests;

use std::collections::hash_map::Entry;

use rustc_hash::{FxHashMap, FxHashSet};

pub(crate) use self::galileo::galileo;
pub(crate) use self::open_psa::open_psa;
use super::compose::Names;
use crate::diagnostic::{Code, Diagnostic, listing};
use crate::ir::{Describer, ExprId, FailureId, Knowledge, Model, Node, Origin, QueryKind, Values};

/// A file's text, and what its reader should know.
pub(crate) struct Exported {
    pub text: String,
    pub warnings: Vec<Diagnostic>,
}

/// An event to write, under this name.
#[derive(Clone, Copy)]
struct Root<'m> {
    origin: &'m Origin,
    condition: ExprId,
}

/// The declared events, then each condition that only a measure spells out.
fn candidates(model: &Model) -> Vec<Root<'_>> {
    let mut roots: Vec<Root> =
        model.events.iter().map(|event| Root { origin: &event.origin, condition: event.condition }).collect();
    let mut named: FxHashSet<ExprId> = roots.iter().map(|root| root.condition).collect();
    for measure in &model.measures {
        let Node::Answer(query) = model.exprs[measure.value] else { continue };
        let condition = match &model.queries[query].kind {
            // `availability` asks of the negated event.
            QueryKind::Scalar { question, .. }
                if model.queries[query].function == crate::ir::Function::Availability =>
            {
                match model.exprs[question.subject] {
                    Node::Not(event) => event,
                    _ => continue,
                }
            }
            QueryKind::Scalar { question, .. } => question.subject,
            QueryKind::CutSets(query) => query.event,
            QueryKind::Sequences(query) => query.event,
            QueryKind::Importance(query) => query.event,
            _ => continue,
        };
        if model.exprs.is_condition(condition) && model.exprs.literal(condition).is_none() && named.insert(condition) {
            roots.push(Root { origin: &measure.origin, condition });
        }
    }
    roots
}

/// The event that `--top` names, or else every candidate.
fn roots<'m>(model: &'m Model, top: Option<&str>) -> Result<Vec<Root<'m>>, Diagnostic> {
    if let Some(choice) = model.choices.iter().next() {
        let part = &model.parts[choice.part].origin;
        let error =
            Diagnostic::new(Code::Choice, format!("`{}` is an open choice, which a fault tree cannot have", part.path));
        return Err(error.at(part.span).help(format!("fix it with `--choose {}=OPTION`", part.path)));
    }
    let roots = candidates(model);
    match top.map(|top| (top, roots.iter().find(|root| root.origin.path == top))) {
        Some((_, Some(&root))) => Ok(vec![root]),
        Some((top, None)) => {
            let names = || roots.iter().map(|root| root.origin.path.as_str());
            let error = Diagnostic::new(Code::UnknownName, format!("the model has no event `{top}`"));
            Err(error.help(format!("it has {}", listing(names()))).suggest(top, names()))
        }
        None if roots.is_empty() => {
            Err(Diagnostic::new(Code::Unsupported, "the model has no event, so it has no fault tree")
                .help("`--format dep` keeps any model"))
        }
        None => Ok(roots),
    }
}

/// The logic beneath some roots, with a name for each gate and failure.
struct Logic<'m> {
    model: &'m Model,
    values: Values,
    describer: Describer<'m>,
    format: &'static str,
    /// Gates and failures, operands first.
    nodes: Vec<ExprId>,
    names: FxHashMap<ExprId, String>,
    taken: Names,
    /// Makes a path a name in this format.
    spell: fn(&str) -> String,
}

impl<'m> Logic<'m> {
    fn new(model: &'m Model, format: &'static str, roots: &[ExprId], spell: fn(&str) -> String) -> Self {
        let (values, describer) = (Values::nominal(model), Describer::new(model));
        let mut wanted: FxHashSet<ExprId> = roots.iter().copied().collect();
        let mut nodes = model.exprs.cone(roots.iter().copied());
        // What a comparison or a constant reads is no part of the logic.
        for &id in nodes.iter().rev() {
            if wanted.contains(&id)
                && !model.exprs.reads(id).is_constant()
                && !matches!(model.exprs[id], Node::Compare(..))
            {
                wanted.extend(model.exprs[id].operands());
            }
        }
        nodes.retain(|id| wanted.contains(id));
        Self { model, values, describer, format, nodes, names: FxHashMap::default(), taken: Names::default(), spell }
    }

    fn fresh(&mut self, path: &str) -> String {
        self.taken.fresh(&(self.spell)(path))
    }

    /// Names every node, the roots before other events. Returns the roots whose node has another's name.
    fn name_nodes(&mut self, roots: &[Root<'m>]) -> Vec<(String, Root<'m>)> {
        let mut aliases = Vec::new();
        for (id, failure) in self.failures() {
            let name = self.fresh(&self.model.failures[failure].origin.path);
            self.names.insert(id, name);
        }
        for &root in roots {
            let name = self.fresh(&root.origin.path);
            match self.names.entry(root.condition) {
                Entry::Occupied(_) => aliases.push((name, root)),
                Entry::Vacant(slot) => _ = slot.insert(name),
            }
        }
        let unnamed: Vec<ExprId> = self.nodes.iter().rev().copied().filter(|id| !self.names.contains_key(id)).collect();
        for (id, number) in unnamed.into_iter().zip(1..) {
            let name =
                self.fresh(&self.describer.origin(id).map_or(format!("gate_{number}"), |event| event.path.clone()));
            self.names.insert(id, name);
        }
        aliases
    }

    fn failures(&self) -> Vec<(ExprId, FailureId)> {
        let failure =
            |&id: &ExprId| if let Node::Failed(failure) = self.model.exprs[id] { Some((id, failure)) } else { None };
        self.nodes.iter().filter_map(failure).collect()
    }

    /// The truth of a condition that reads parameters at most.
    fn constant(&self, id: ExprId) -> Option<bool> {
        self.model.exprs.reads(id).is_constant().then(|| self.values[id] != 0.0)
    }

    /// The operands' names. No format takes one twice, so each repeat goes through a gate of its own, added to `copies`.
    fn distinct(&mut self, operands: &[ExprId], copies: &mut Vec<(String, ExprId)>) -> Vec<String> {
        let mut seen = FxHashSet::default();
        let name = |&operand: &ExprId| {
            if seen.insert(operand) {
                return self.names[&operand].clone();
            }
            let copy = self.taken.fresh(&self.names[&operand]);
            copies.push((copy.clone(), operand));
            copy
        };
        operands.iter().map(name).collect()
    }

    fn refusal(&self, origin: &Origin, what: &str) -> Diagnostic {
        Diagnostic::new(Code::Unsupported, format!("{} cannot express `{}`: {what}", self.format, origin.path))
            .at(origin.span)
    }

    /// Points at the node's declaration, or else at that of an event above it.
    fn node_refusal(&self, id: ExprId, what: &str) -> Diagnostic {
        let mut above = FxHashSet::from_iter([id]);
        let mut holders = self.nodes.iter().filter(|&&node| {
            let operands = self.model.exprs[node].operands();
            node == id || operands.iter().any(|operand| above.contains(operand)) && above.insert(node)
        });
        let error = Diagnostic::new(
            Code::Unsupported,
            format!("{} cannot express `{}`: {what}", self.format, self.describer.definition(id)),
        );
        let error = error.help("`--top EVENT` writes only what lies beneath one event");
        match holders.find_map(|&node| self.describer.origin(node)) {
            Some(origin) => error.at(origin.span),
            None => error,
        }
    }

    /// A warning for the parameters beneath `numbers` whose spread is not written.
    fn lost_spread(&self, numbers: Vec<ExprId>, is_kept: impl Fn(&Knowledge) -> bool) -> Option<Diagnostic> {
        let param = |id: ExprId| {
            if let Node::Param(param) = self.model.exprs[id] { Some(&self.model.params[param]) } else { None }
        };
        let cone = self.model.exprs.cone(numbers).into_iter().filter_map(param);
        let lost: Vec<&Origin> = cone
            .filter(|param| !matches!(param.knowledge, Knowledge::Exact) && !is_kept(&param.knowledge))
            .map(|param| &param.origin)
            .collect();
        let message =
            format!("{} cannot express the spread of {}", self.format, listing(lost.iter().map(|origin| &origin.path)));
        Some(
            Diagnostic::new(Code::ImportReading, message)
                .at(lost.first()?.span)
                .help("the mode or mean is written in its place"),
        )
    }

    /// Neither format holds a mission time, so a comment says what it was.
    fn remark(&self) -> String {
        let mission = self.model.params.iter().find(|param| param.origin.path == "mission");
        let mission = mission
            .map_or(String::new(), |mission| format!(" The mission is {} h.", crate::syntax::numeral(mission.nominal)));
        format!("Written by depc. Times are in hours.{mission}")
    }
}

/// `pump[2].stop` as `pump_2_stop`: letters, digits, `_`, and single hyphens within.
fn identifier(path: &str) -> String {
    let words =
        path.split(|letter: char| !(letter.is_alphabetic() || letter.is_ascii_digit() || matches!(letter, '_' | '-')));
    let word = |word: &str| word.split('-').filter(|piece| !piece.is_empty()).collect::<Vec<_>>().join("-");
    let joined = words.map(word).filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_");
    // These three are letters that an XML name may not have.
    joined.replace(['ª', 'µ', 'º'], "_")
}
