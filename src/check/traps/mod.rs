//! Warnings of models that compile, but are unlikely to mean what their writer meant. None changes a value.
//!
//! Those here read the finished model alone. Those that need the text stand with their statements: common causes in
//! `common_cause` and `unshared_modes`, event trees in `measures`, curves in `curves`, and arguments in `library`.

mod delays;
mod outages;
mod standby_order;
mod state_machine;
mod uncounted_start;

use rustc_hash::FxHashSet;

use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{BinaryOp, ExprId, Failure, FailureId, Law, Model, Node, OrderKind, Reads, Timing, Values};

/// More warnings of one kind than this would say nothing new.
const MOST_OF_A_KIND: usize = 5;
/// A check of each gate costs a walk over all that is beneath it.
const MOST_GATES: usize = 1000;

pub(super) fn warnings(model: &Model) -> Vec<Diagnostic> {
    let mut warnings: Vec<Diagnostic> = standby_order::warnings(model).collect();
    for mut kind in [
        mended_probabilities(model),
        delays::warnings(model),
        outages::warnings(model),
        uncounted_start::warnings(model),
    ] {
        let mut places = FxHashSet::default();
        kind.retain(|warning| places.insert(warning.span));
        warnings.extend(kind.into_iter().take(MOST_OF_A_KIND));
    }
    warnings
}

/// A `probability` is drawn once, so a repair or a test ends the failure for good.
fn mended_probabilities(model: &Model) -> Vec<Diagnostic> {
    // A literal 0 or 1 is no chance: it says in which state the failure starts.
    let is_suspect =
        |failure: &Failure| matches!(failure.law, Law::Probability(p) if p > ExprId::ONE) && failure.is_mended();
    if !model.failures.iter().any(is_suspect) {
        return Vec::new();
    }
    let on_demand = drawn_on_waking(model);
    let suspects = model.failures.entries().filter(|(id, failure)| is_suspect(failure) && !on_demand.contains(id));
    let mut suspects: Vec<&Failure> = suspects.map(|(_, failure)| failure).collect();
    // A common failure takes after its members, so their repair is the one to make first.
    if suspects.iter().any(|failure| !failure.common) {
        suspects.retain(|failure| !failure.common);
    }
    let warning = |failure: &Failure| {
        let (cure, fields) =
            if failure.test.is_some() { ("tested", "`test`") } else { ("repaired", "`mttr` or `repair`") };
        let message = format!(
            "the `probability` of `{}` is drawn once, at the start, so once {cure} it never fails again",
            failure.origin.path
        );
        Diagnostic::new(Code::MendedProbability, message).at(failure.origin.span).help(format!(
            "for a failure on demand, keep `probability` and remove {fields}; for one that recurs, give a `rate` in place of `probability`"
        ))
    };
    suspects.into_iter().map(warning).collect()
}

/// The failures that sleep under a `seq` or `spare`, and whose probability is drawn each time that they wake.
fn drawn_on_waking(model: &Model) -> FxHashSet<FailureId> {
    let is_standby = |node: &&Node| matches!(node, Node::Spare(_) | Node::Order(OrderKind::Seq, _));
    let gates = || model.exprs.entries().map(|(_, node)| node).filter(is_standby);
    let mut sleeping = FxHashSet::default();
    for gate in gates().take(MOST_GATES) {
        let Some((&main, standbys)) = gate.operands().split_first() else { continue };
        let awake = model.failures_beneath([main]);
        sleeping.extend(model.failures_beneath(standbys.iter().copied()).into_iter().filter(|id| {
            let is_hot = matches!(gate, Node::Spare(_)) && model.failures[*id].dormancy == ExprId::ONE;
            !is_hot && !model.failures[*id].common && awake.binary_search(id).is_err()
        }));
    }
    // The gates past the limit get the benefit of the doubt.
    sleeping.extend(model.failures_beneath(gates().skip(MOST_GATES).flat_map(|gate| gate.operands().to_vec())));
    sleeping
}

/// For each subject, the path of a failure or transition whose calendar makes its chance a saw-tooth by the time beside it.
pub(super) fn saw_teeth<'m>(model: &'m Model, subjects: &[(ExprId, ExprId)]) -> Vec<Option<&'m str>> {
    let (couplings, values) = (model.couplings(&[]), std::cell::LazyCell::new(|| Values::nominal(model)));
    let is_periodic = |id: ExprId| matches!(model.exprs[id], Node::Binary(BinaryOp::Mod, [phase, _]) if model.exprs.reads(phase).any(Reads::TIME));
    let cause = |&(subject, time): &(ExprId, ExprId)| {
        let cone = couplings.cone(&[subject], &[]);
        let is_due = |first: ExprId| values[first] <= values[time];
        let mut failures = cone.failures.iter().map(|&id| &model.failures[id]);
        let tested = failures.find(|failure| match failure.law {
            Law::Probability(p) => {
                model.exprs.reads(p).any(Reads::TIME) && model.exprs.cone([p]).into_iter().any(is_periodic)
            }
            _ => failure.test.is_some_and(|test| is_due(test.first)),
        });
        let mut transitions = cone.transitions.iter().map(|&id| &model.transitions[id]);
        let test = transitions.find(|one| matches!(one.timing, Timing::Every { first, .. } if is_due(first)));
        tested.map(|failure| &failure.origin).or(test.map(|test| &test.origin)).map(|origin| origin.path.as_str())
    };
    subjects.iter().map(cause).collect()
}

impl Failure {
    /// Whether a repair or a proof test ends it.
    pub(super) fn is_mended(&self) -> bool {
        self.repair.is_some() || self.test.is_some()
    }
}
