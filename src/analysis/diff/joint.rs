//! The expressions of both versions in one arena, where two that are written alike are one node.
//!
//! There a failure, variable, mode or choice is known by its name, a parameter is its value, and operands that commute
//! are sorted.

use indexmap::IndexSet;

use super::Version;
use crate::ir::*;

/// A constant keeps this many digits, which hides the order in which it was computed.
pub(super) const DIGITS: usize = 13;

#[derive(Default)]
pub(super) struct Joint {
    /// Only its expressions are used.
    pub model: Model,
    names: IndexSet<String>,
}

/// The joint node of each node of a version.
pub(super) type Images = Table<ExprId, ExprId>;

impl Joint {
    pub fn identity(&mut self, name: String) -> usize {
        self.names.insert_full(name).0
    }

    /// Each node as it is written.
    pub fn images(&mut self, version: &Version) -> Images {
        let mut images = Images::default();
        for (id, _) in version.model.exprs.entries() {
            let image = self.image(version, id, &images);
            images.push(image);
        }
        images
    }

    /// Of one node, given those of its operands. A formula of measures has none, and gets `false`.
    pub fn image(&mut self, version: &Version, id: ExprId, images: &Images) -> ExprId {
        let model = version.model;
        let reads = model.exprs.reads(id);
        if reads.any(Reads::ANSWER) {
            return ExprId::FALSE;
        } else if reads.is_constant() {
            let value = version.values[id];
            return self.model.exprs.constant(format!("{value:.*e}", DIGITS - 1).parse().unwrap_or(value));
        }
        let mut node = model.exprs[id].clone();
        node.operands_mut().iter_mut().for_each(|operand| *operand = images[*operand]);
        match &mut node {
            Node::Failed(failure) => *failure = FailureId::new(version.identities[*failure]),
            Node::Var(variable) => {
                *variable = VarId::new(self.identity(version.name(&model.variables[*variable].origin)))
            }
            Node::InMode(variable, mode) => {
                (*variable, *mode) = (VarId::new(self.identity(version.mode_name((*variable, *mode)))), 0);
            }
            Node::Select(choice, operands) => {
                let Choice { part, options } = &model.choices[*choice];
                let mut named: Vec<(&String, ExprId)> =
                    options.iter().map(|(name, _)| name).zip(operands.iter().copied()).collect();
                named.sort();
                let names: Vec<&String> = named.iter().map(|(name, _)| *name).collect();
                *choice =
                    ChoiceId::new(self.identity(format!("{} {names:?}", version.name(&model.parts[*part].origin))));
                *operands = named.into_iter().map(|(_, operand)| operand).collect();
            }
            Node::Compare(test, sides) if sides[0] > sides[1] => {
                (*test, *sides) = (test.mirrored(), [sides[1], sides[0]])
            }
            node if node.commutes() => node.operands_mut().sort_unstable(),
            _ => {}
        }
        self.model.exprs.add(node)
    }
}
