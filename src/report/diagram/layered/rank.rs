//! Which layer each vertex stands in.

use std::collections::BTreeSet;

use crate::report::diagram::graph::{Head, NodeLinkDiagram, Shape};

/// The vertices in the order in which a reader meets them, so that most edges lead onwards.
fn reading_order(graph: &NodeLinkDiagram) -> Vec<usize> {
    let count = graph.vertices.len();
    let (mut next, mut awaited) = (vec![Vec::new(); count], vec![0; count]);
    for edge in graph.edges.iter().filter(|edge| edge.from != edge.to && edge.head != Head::Inhibitor) {
        next[edge.from].push(edge.to);
        awaited[edge.to] += 1;
    }
    let sources = (0..count).filter(|&vertex| awaited[vertex] == 0);
    let mut seeds = graph.starts.iter().copied().chain(sources).chain(0..count).collect::<Vec<_>>().into_iter();
    let (mut order, mut met, mut clock) = (Vec::new(), vec![None; count], 0);
    let (mut open, mut read) = (BTreeSet::<(usize, usize)>::new(), vec![false; count]);
    loop {
        // A transition waits for all its inputs, and a dead end for all that lead to it.
        let waits = |vertex: usize| next[vertex].is_empty() || matches!(graph.vertices[vertex].shape, Shape::Bar(_));
        let ready = open.iter().find(|(_, vertex)| awaited[*vertex] == 0);
        let chosen = ready.or(open.iter().find(|(_, vertex)| !waits(*vertex))).map(|(_, vertex)| *vertex);
        let start = graph.starts.iter().copied().find(|&start| !read[start]);
        let Some(vertex) =
            chosen.or(start).or(open.first().map(|first| first.1)).or_else(|| seeds.find(|&seed| !read[seed]))
        else {
            return order;
        };
        open.retain(|&(_, other)| other != vertex);
        read[vertex] = true;
        order.push(vertex);
        for &to in next[vertex].iter().filter(|&&to| !read[to]) {
            awaited[to] -= 1;
            clock += 1;
            open.insert((*met[to].get_or_insert(clock), to));
        }
    }
}

/// The reverse of the order in which a depth-first search from the sources leaves the vertices. Only an edge that closes
/// a cycle leads back in it.
fn flow_order(graph: &NodeLinkDiagram) -> Vec<usize> {
    let count = graph.vertices.len();
    let (mut next, mut is_source) = (vec![Vec::new(); count], vec![true; count]);
    for edge in &graph.edges {
        next[edge.from].push(edge.to);
        is_source[edge.to] = false;
    }
    let (mut order, mut seen, mut stack) = (Vec::new(), vec![false; count], Vec::new());
    for start in (0..count).filter(|&vertex| is_source[vertex]).chain(0..count) {
        stack.extend((!std::mem::replace(&mut seen[start], true)).then_some(start));
        while let Some(&vertex) = stack.last() {
            match next[vertex].pop() {
                Some(to) => stack.extend((!std::mem::replace(&mut seen[to], true)).then_some(to)),
                None => order.extend(stack.pop()),
            }
        }
    }
    order.reverse();
    order
}

/// The two ends of an edge never share a layer, and a label has one between them.
pub(super) fn ranks(graph: &NodeLinkDiagram) -> Vec<usize> {
    let order = if graph.is_flow { flow_order(graph) } else { reading_order(graph) };
    let mut position = vec![0; order.len()];
    order.iter().enumerate().for_each(|(index, &vertex)| position[vertex] = index);
    let (mut above, mut below) = (vec![Vec::new(); order.len()], vec![Vec::new(); order.len()]);
    for edge in graph.edges.iter().filter(|edge| edge.from != edge.to) {
        let (upper, lower) =
            if position[edge.from] < position[edge.to] { (edge.from, edge.to) } else { (edge.to, edge.from) };
        let length = if edge.label.is_empty() { 1 } else { 2 };
        above[lower].push((upper, length));
        below[upper].push((lower, length));
    }
    let mut ranks = vec![0; order.len()];
    for &vertex in &order {
        ranks[vertex] = above[vertex].iter().map(|&(upper, length)| ranks[upper] + length).max().unwrap_or(0);
    }
    // A vertex with more edges below than above shortens them by sinking.
    for &vertex in order.iter().rev().filter(|&&vertex| below[vertex].len() > above[vertex].len()) {
        ranks[vertex] = below[vertex].iter().map(|&(lower, length)| ranks[lower] - length).min().unwrap_or(0);
    }
    ranks
}
