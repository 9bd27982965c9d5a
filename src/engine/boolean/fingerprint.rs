//! An event as a Boolean function of its atoms, and the fingerprint of that function.

use rustc_hash::FxHashSet;

use super::logic::Logic;
use crate::control::{Control, Halt};
use crate::ir::{ExprId, Model, Node, Reads, Values};
use crate::numeric::bdd::{Built, Diagram, GateGraph, Lit};
use crate::results::testing::Fingerprint;

/// The steps that one module's diagram may take: about a minute. Steps, unlike seconds, are the same on every machine.
const EFFORT: u64 = 300_000_000;

/// The static gates of some conditions, down to their atoms: failures, modes, gates on order, and comparisons of
/// numbers that failures and modes do not settle.
pub(crate) struct Gates {
    /// By variable.
    pub atoms: Vec<ExprId>,
    pub(super) graph: GateGraph,
    pub(super) roots: Vec<Lit>,
}

/// Whether a number reads a variable, the time or a choice, other than through a condition.
fn is_opaque(model: &Model, sides: &[ExprId]) -> bool {
    let exprs = &model.exprs;
    let (mut open, mut seen) = (sides.to_vec(), FxHashSet::default());
    while let Some(id) = open.pop() {
        match &exprs[id] {
            _ if exprs.is_condition(id) || !exprs.reads(id).any(Reads::VAR | Reads::TIME | Reads::CHOICE) => {}
            Node::Var(_) | Node::Time | Node::Select(..) => return true,
            node if seen.insert(id) => open.extend(node.operands()),
            _ => {}
        }
    }
    false
}

impl Gates {
    pub fn new(model: &Model, conditions: &[ExprId], values: &Values) -> Self {
        let exprs = &model.exprs;
        let with_atoms = |every_comparison: bool| {
            let is_atom = |id: ExprId| match &exprs[id] {
                _ if exprs.reads(id).is_constant() || !exprs.is_condition(id) => false,
                Node::Not(_) | Node::And(_) | Node::Or(_) | Node::Xor(_) | Node::AtLeast(..) => false,
                Node::Compare(_, sides) => every_comparison || is_opaque(model, sides),
                _ => true,
            };
            let (atoms, gates): (Vec<ExprId>, Vec<ExprId>) =
                exprs.cone_above(conditions.iter().copied(), &is_atom).into_iter().partition(|&id| is_atom(id));
            let mut logic = Logic::new(model, values, GateGraph::new(atoms.len()));
            atoms.iter().enumerate().for_each(|(variable, &atom)| logic.define(atom, Lit::variable(variable)));
            logic.translate(&gates, |_| Lit::FALSE).ok()?;
            let roots = conditions.iter().map(|&condition| logic.condition(condition)).collect();
            Some(Self { atoms, roots, graph: logic.graph })
        };
        // Only arithmetic with too many outcomes fails to translate.
        with_atoms(false).or_else(|| with_atoms(true)).expect("plain gates always translate")
    }

    /// Of the first condition, given that of each atom.
    pub fn fingerprint(&self, atoms: &[Fingerprint], control: &Control) -> Result<Fingerprint, Halt> {
        let points: Vec<u64> = atoms.iter().map(|atom| atom.number).collect();
        let is_as_written = atoms.iter().any(|atom| atom.is_as_written);
        Ok(match Diagram::build_within(&self.graph, self.roots[0], true, EFFORT, control)? {
            Built::Exact(diagram) => Fingerprint { number: diagram.fingerprint(&points), is_as_written },
            Built::TooLarge(_) => {
                Fingerprint { number: self.graph.fingerprint(self.roots[0], &points), is_as_written: true }
            }
        })
    }
}
