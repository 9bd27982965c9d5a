//! Orders of a module's variables.

use super::graph::{Graph, Lit, Lits};

pub(super) const HEURISTICS: usize = 3;

/// The variables' nodes, in the order in which they are tested.
pub(super) fn order(graph: &Graph, root: Lit, heuristic: usize) -> Vec<usize> {
    let mut weight = vec![1.0f64; graph.len()];
    for gate in graph.gates() {
        weight[gate] = graph.inputs(gate).iter().map(|input| weight[input.node()]).sum();
    }
    let key = |node: usize| [weight[node], -weight[node], 0.0][heuristic];
    let mut order = Vec::new();
    let mut seen = vec![false; graph.len()];
    let mut stack = vec![root.node()];
    while let Some(node) = stack.pop() {
        if std::mem::replace(&mut seen[node], true) {
            continue;
        }
        if !graph.is_gate(node) {
            order.push(node);
        }
        let mut inputs = Lits::from_slice(graph.inputs(node));
        inputs.sort_by(|a, b| key(a.node()).total_cmp(&key(b.node())));
        stack.extend(inputs.iter().rev().map(|input| input.node()));
    }
    order
}
