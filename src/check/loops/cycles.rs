//! The cycles of a graph in which `reads[v]` lists what vertex `v` reads.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

/// The strongly connected components, each after those that it reads, by Kosaraju's two searches. Within one, a vertex
/// comes after what it reads, except along the edges that close a cycle.
pub(super) fn components(reads: &[Vec<usize>]) -> Vec<Vec<usize>> {
    let mut readers = vec![Vec::new(); reads.len()];
    for (reader, all) in reads.iter().enumerate() {
        all.iter().for_each(|&read| readers[read].push(reader));
    }
    let mut seen = vec![false; reads.len()];
    let finished: Vec<usize> = (0..reads.len()).flat_map(|start| postorder(&readers, start, &mut seen)).collect();
    seen.fill(false);
    let searches = finished.into_iter().rev().map(|start| postorder(reads, start, &mut seen));
    searches.filter(|members| !members.is_empty()).collect()
}

/// The vertices that a depth-first search newly finds, in the order in which it leaves them.
fn postorder(edges: &[Vec<usize>], start: usize, seen: &mut [bool]) -> Vec<usize> {
    let (mut order, mut stack) = (Vec::new(), Vec::new());
    if !std::mem::replace(&mut seen[start], true) {
        stack.push((start, edges[start].iter()));
    }
    while let Some((vertex, rest)) = stack.last_mut() {
        match rest.find(|&&next| !std::mem::replace(&mut seen[next], true)) {
            Some(&next) => stack.push((next, edges[next].iter())),
            None => {
                order.push(*vertex);
                stack.pop();
            }
        }
    }
    order
}

/// A shortest cycle that starts with the edge from `reader` to `read`. Each vertex is listed once.
pub(super) fn shortest_cycle(reads: &[Vec<usize>], reader: usize, read: usize) -> Vec<usize> {
    let mut came_from = FxHashMap::from_iter([(read, reader)]);
    let mut queue = VecDeque::from([read]);
    while let Some(vertex) = queue.pop_front() {
        for &next in &reads[vertex] {
            came_from.entry(next).or_insert_with(|| {
                queue.push_back(next);
                vertex
            });
        }
    }
    let before = |vertex: &usize| came_from.get(vertex).copied().filter(|&before| before != reader);
    let mut cycle: Vec<usize> = std::iter::successors(before(&reader), before).chain([reader]).collect();
    cycle.reverse();
    cycle
}
