//! Warns of `mdt`, `mut` and `mtbf` where an event can come to hold, or not to hold, for ever.
//!
//! Each is a long-run share of time over a long-run frequency. Histories that are stuck add to the share but not to the
//! frequency, so the ratio is finite and is the mean length of nothing.

use rustc_hash::FxHashMap;

use super::state_machine::{StateMachine, Writers, decide, variables_read};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::*;

/// Finding a machine's closed classes takes time in the square of its states.
const MOST_STATES: usize = 500;
/// Each closed class that is tried costs a pass over the event.
const MOST_CLASSES: usize = 16;

pub(super) fn warnings(model: &Model) -> Vec<Diagnostic> {
    let known = std::cell::LazyCell::new(|| (Writers::new(model), Values::nominal(model)));
    let warning = |query: &Query| {
        let QueryKind::Scalar { question: Question { quantity, subject }, .. } = query.kind else { return None };
        let (name, endless): (_, &[bool]) = match quantity {
            Quantity::Mdt => ("mdt", &[true]),
            Quantity::Mut => ("mut", &[false]),
            Quantity::Mtbf => ("mtbf", &[true, false]),
            _ => return None,
        };
        let (holds, cause) =
            endless.iter().find_map(|&holds| Some((holds, stuck(model, &known.0, &known.1, subject, holds)?)))?;
        let (spell, repair) = match holds {
            true => ("outages", "let it end (for a failure, by a `rate` and an `mttr`), or leave it out of this event"),
            false => ("up times", "leave it out of this event"),
        };
        let message = format!(
            "some {spell} never end, as `{}` can stop changing for good, so this `{name}` is not their mean length",
            cause.path
        );
        let warning = Diagnostic::new(Code::EndlessOutage, message).at(query.span).related(cause.span, "declared here");
        Some(warning.help(format!("{repair}; `steady` and `sojourn` need no such care")))
    };
    model.queries.iter().filter_map(warning).collect()
}

/// A failure or variable that can keep `subject` at the value `holds` for ever. It tries a few ends that the model
/// can come to, so it may miss one where the event is not monotone.
fn stuck<'m>(model: &'m Model, writers: &Writers, values: &Values, subject: ExprId, holds: bool) -> Option<&'m Origin> {
    let (cone, wanted) = (model.exprs.cone([subject]), f64::from(holds));
    let machine = |variable| writers.machine(variable).filter(|machine| machine.states() <= MOST_STATES);
    let machines: FxHashMap<VarId, (Vec<Vec<usize>>, StateMachine)> = (variables_read(model, [subject]).into_iter())
        .filter_map(|variable| {
            machine(variable).map(|own| (variable, (closed_classes(model, writers, values, &own), own)))
        })
        .collect();
    let classes = machines.values().map(|(classes, _)| classes.len()).max().unwrap_or(1).min(MOST_CLASSES);
    let forced = model.dependencies.iter().flat_map(|dependency| &dependency.dependents);
    let mut may_fail_later: rustc_hash::FxHashSet<FailureId> = super::drawn_on_waking(model);
    may_fail_later.extend(forced);
    let lasting = |id: FailureId, failed: bool| {
        let failure = &model.failures[id];
        let (can_fail, can_last) = match failure.law {
            Law::Unstated => return None,
            _ if failure.test_outage().is_some() => return None,
            Law::Probability(p) if values[p].is_nan() => return None,
            Law::Probability(p) => (values[p] > 0.0, values[p] < 1.0 || failure.is_mended()),
            Law::Rate(rate) => (values[rate] > 0.0, values[rate] == 0.0),
            Law::Lifetime(_) => (true, false),
        };
        let later = may_fail_later.contains(&id);
        let (stays_failed, stays_sound) = ((can_fail || later) && !failure.is_mended(), can_last && !later);
        if stays_failed && (failed || !stays_sound) { Some(1.0) } else { stays_sound.then_some(0.0) }
    };
    for (position, failed) in (0..classes).flat_map(|position| [(position, holds), (position, !holds)]) {
        let class_of = |node: &Node| {
            let (Node::Var(variable) | Node::InMode(variable, _)) = node else { return None };
            machines.get(variable).map(|(classes, machine)| (&classes[position % classes.len()], machine))
        };
        let known = |id: ExprId, node: &Node| match node {
            Node::Failed(failure) => lasting(*failure, failed),
            // The class may move among several modes, all of which are outages.
            Node::Or(any) => {
                let (class, machine) = any.iter().find_map(|&operand| class_of(&model.exprs[operand]))?;
                let has = |state| any.iter().any(|&operand| machine.value(&model.exprs[operand], state) == Some(1.0));
                class.iter().all(|&state| has(state)).then_some(1.0)
            }
            Node::Var(variable) if matches!(model.variables[*variable].kind, VarKind::Discrete) => {
                only_value_assigned(model, writers, *variable)
            }
            _ if model.exprs.reads(id).is_constant() => Some(values[id]),
            _ => {
                let (class, machine) = class_of(node)?;
                let first = machine.value(node, class[0]);
                first.filter(|_| class.iter().all(|&state| machine.value(node, state) == first))
            }
        };
        let decided = decide(model, &cone, &known);
        if decided.get(&subject) == Some(&wanted) {
            return cause(model, &decided, subject);
        }
    }
    None
}

/// The value that a variable keeps once it is assigned, where every assignment gives the same one.
fn only_value_assigned(model: &Model, writers: &Writers, variable: VarId) -> Option<f64> {
    let actions = writers.of(variable).flat_map(|writer| &writer.outcomes).flat_map(|outcome| &outcome.actions);
    let mut values = actions.filter_map(|action| match *action {
        Action::Assign(assigned, value) if assigned == variable => Some(value),
        _ => None,
    });
    let first = values.next()?;
    model.exprs.literal(first).filter(|_| values.all(|value| value == first))
}

/// Goes down from a node whose value is decided to one of the leaves that decide it.
fn cause<'m>(model: &'m Model, decided: &FxHashMap<ExprId, f64>, mut id: ExprId) -> Option<&'m Origin> {
    loop {
        let node = &model.exprs[id];
        match *node {
            Node::Failed(failure) => return Some(&model.failures[failure].origin),
            Node::Var(variable) => return Some(&model.variables[variable].origin),
            Node::InMode(variable, mode) if let VarKind::Modes(modes) = &model.variables[variable].kind => {
                return modes.get(mode as usize);
            }
            _ => {}
        }
        let changing = node.operands().iter().filter(|&&operand| model.exprs.reads(operand).any(Reads::STATE));
        id = *changing
            .min_by_key(|operand| (decided.get(operand) != decided.get(&id), !decided.contains_key(operand)))?;
    }
}

/// The sets of states that the machine can reach and then never leave. There is at least one.
fn closed_classes(model: &Model, writers: &Writers, values: &Values, machine: &StateMachine) -> Vec<Vec<usize>> {
    let mut successors = vec![Vec::new(); machine.states()];
    for transition in machine.variables().iter().flat_map(|&variable| writers.of(variable)) {
        if matches!(transition.timing, Timing::Rate(rate) if values[rate] == 0.0) {
            continue;
        }
        for state in machine.sources(model, transition) {
            let possible = transition.outcomes.iter().filter(|outcome| values[outcome.probability] != 0.0);
            successors[state].extend(possible.map(|outcome| machine.target(state, transition, outcome)));
        }
    }
    let reached_from = |start: usize| {
        let (mut seen, mut open) = (vec![false; successors.len()], vec![start]);
        while let Some(state) = open.pop() {
            if !std::mem::replace(&mut seen[state], true) {
                open.extend(&successors[state]);
            }
        }
        (0..seen.len()).filter(|&state| seen[state]).collect::<Vec<_>>()
    };
    let reach: Vec<Vec<usize>> = (0..successors.len()).map(reached_from).collect();
    // A state heads a closed class if it is the first of all that it reaches, and they all reach as much.
    let heads_class = |&&state: &&usize| {
        reach[state][0] == state && reach[state].iter().all(|&other| reach[other].len() == reach[state].len())
    };
    reach[machine.initial(model, values)].iter().filter(heads_class).map(|&state| reach[state].clone()).collect()
}
