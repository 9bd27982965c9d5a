//! Which requests share their histories.

use indexmap::IndexMap;

use super::scoring::Task;
use crate::engine::Request;
use crate::engine::dynamics::Links;
use crate::ir::Cone;
use crate::ir::{Model, VarKind};

pub(super) fn times_of(request: &Request) -> &[f64] {
    if request.question.quantity.takes_time() { &request.times } else { &[0.0] }
}

/// Requests can share their histories where the same standby gates act, and both or neither need a warm-up.
/// Quantiles are left out, as they keep their histories.
pub(super) fn groups(model: &Model, requests: &[Request]) -> impl Iterator<Item = Vec<Task>> {
    let mut groups: IndexMap<_, Vec<Task>> = IndexMap::new();
    for (position, request) in requests.iter().enumerate() {
        let mut times = times_of(request).to_vec();
        times.sort_by(f64::total_cmp);
        times.dedup();
        let task = Task { request: position, question: request.question, times };
        let gates = model.acting_gates(task.subject().as_slice());
        if !task.times.is_empty() && request.question.quantity.level().is_none() {
            groups.entry((gates, task.is_long_run())).or_default().push(task);
        }
    }
    groups.into_values().flat_map(|tasks| apart(model, tasks))
}

/// Parts of a model with flows that have nothing in common run apart, as one solver would hold both to the steps of
/// the faster.
fn apart(model: &Model, tasks: Vec<Task>) -> Vec<Vec<Task>> {
    if model.flows.is_empty() || tasks.len() == 1 {
        return vec![tasks];
    }
    let links = Links::new(model, &tasks.iter().filter_map(Task::subject).collect::<Vec<_>>());
    let has_flows =
        |cone: &Cone| cone.variables.iter().any(|&id| matches!(model.variables[id].kind, VarKind::Continuous));
    let go_together = |a: &Cone, b: &Cone| {
        !a.variables.is_disjoint(&b.variables) || !a.failures.is_disjoint(&b.failures) || !has_flows(a) && !has_flows(b)
    };
    let mut parts: Vec<Vec<(Task, Cone)>> = Vec::new();
    for task in tasks {
        let cone = links.cone(task.subject().as_slice(), task.counted().as_slice());
        let joined = parts.extract_if(.., |part| part.iter().any(|(_, other)| go_together(&cone, other)));
        let mut part: Vec<_> = joined.flatten().collect();
        part.push((task, cone));
        parts.push(part);
    }
    parts.into_iter().map(|part| part.into_iter().map(|(task, _)| task).collect()).collect()
}
