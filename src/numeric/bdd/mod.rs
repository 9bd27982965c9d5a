//! Decision diagrams for a plain graph of gates. Nothing here knows a model.
//!
//! A binary decision diagram (Bryant, 1986) tests the variables in one fixed order and shares equal subgraphs. Its paths
//! are disjoint, so a probability is one sum of products, with no subtraction. Its size depends much on that order.
//!
//! 1. `simplify` rewrites the graph, and `modules` cuts it into independent subtrees by Dutuit and Rauzy (1996).
//! 2. `build` tries the variable orders of `order` in turns, with `apply` and the node `table`, which has the complement
//!    edges and the operation cache of Brace, Rudell and Bryant (1990).
//! 3. `evaluator`, `effects` and `fussell_vesely` read probabilities, frequencies and importance from the `diagram`.
//! 4. `minimal` finds the minimal cut sets by Rauzy (1993), in the zero-suppressed diagrams of Minato (1993).
//!
//! `fingerprint` gives a function a number that stands for it, and `compare` tells two functions apart.
//!
//! Where no exact diagram fits, `partial` builds a smaller one on each side of the function, and `cutoff` one that is
//! right on the small and the likely sets.
//!
//! ```text
//! let mut graph = GateGraph::new(2);
//! let root = graph.or([Lit::variable(0), !Lit::variable(1)]);
//! let diagram = Diagram::build(&graph, root, true, control)?;
//! let mut evaluator = diagram.evaluator();
//! let chance = evaluator.chance(&[Chance::of(0.1), Chance::of(0.2)]);
//! ```

mod apply;
mod build;
mod compare;
mod cutoff;
mod diagram;
mod effects;
mod evaluator;
mod family;
mod fingerprint;
mod fold;
mod fussell_vesely;
mod graph;
mod likeliest;
mod minimal;
mod modules;
mod onset;
mod order;
mod partial;
mod simplify;
mod table;
#[cfg(test)]
mod tests;
mod truncated;

pub(crate) use compare::{Pair, Version};
pub(crate) use cutoff::Cutoff;
pub(crate) use diagram::{Built, Diagram};
pub(crate) use effects::Effect;
pub(crate) use evaluator::{Chance, Evaluator};
pub(crate) use family::Family;
pub(crate) use graph::{GateGraph, Lit};
pub(crate) use onset::Change;
pub(crate) use partial::PartialDiagram;
