//! The steps that the machine has made, kept so that a history which repeats one only follows a link.
//!
//! It draws the same random numbers as the machine and does the same sums with them. So a history may leave the memo
//! at any step, and what the memo holds has no bearing on any result.

use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::rates::Rates;
use super::{Cause, Chooser, Effect, Fair, Live, StateKey, Tools};
use crate::engine::dynamics::Branch;
use crate::engine::simulation::flow::{Continuous, Regime, Side};
use crate::engine::simulation::meter::Stop;
use crate::engine::simulation::random::Stream;

/// Beyond this many bytes, a look-up misses the processor's caches and costs as much as a step.
const CAPACITY: usize = 24 << 20;
/// Each step that is saved pays for this many more bytes, so a model that seldom repeats itself wastes little.
const BYTES_PER_HIT: usize = 32;
const FIRST_ALLOWANCE: usize = 1 << 18;
const NONE: u32 = u32::MAX;
/// Marks a branch of the tree of rates that is an edge.
const LEAF: u32 = 1 << 31;

pub(super) type NodeId = u32;

#[derive(Clone, Copy)]
pub(super) struct Effects {
    first: u32,
    count: u32,
}

struct Node {
    total: f64,
    /// The top of its tree of rates.
    root: u32,
    /// The first of its edges for other causes.
    others: u32,
    regime: Option<Arc<Regime>>,
}

struct Fork {
    first_rate: f64,
    halves: [u32; 2],
}

#[derive(Clone, Copy)]
struct Edge {
    activity: u32,
    /// The next edge of its list.
    next: u32,
    /// The sides of the gaps as it fires.
    sides: u64,
    link: Link,
}

#[derive(Clone, Copy)]
enum Link {
    Unknown,
    Choice { first: u32, count: u32 },
    Arrival(NodeId, Effects),
}

/// Where a link is kept.
#[derive(Clone, Copy)]
pub(super) enum Socket {
    Edge(u32),
    Option(u32),
    /// The memo is full.
    Nowhere,
}

pub(super) struct Memo {
    nodes: Vec<Node>,
    keys: IndexMap<StateKey, (), FxBuildHasher>,
    forks: Vec<Fork>,
    edges: Vec<Edge>,
    options: Vec<(f64, Link)>,
    effects: Vec<Effect>,
    readings: Vec<f64>,
    gauges: usize,
    /// The options that the present step has taken.
    script: Vec<u32>,
    key_bytes: usize,
    allowance: usize,
}

impl Memo {
    /// Before the first step. It has no key and no readings.
    pub const START: NodeId = 0;

    pub fn new() -> Self {
        Self {
            nodes: vec![Node { total: 0.0, root: NONE, others: NONE, regime: None }],
            keys: IndexMap::default(),
            forks: Vec::new(),
            edges: Vec::new(),
            options: Vec::new(),
            effects: Vec::new(),
            readings: Vec::new(),
            gauges: 0,
            script: Vec::new(),
            key_bytes: 0,
            allowance: FIRST_ALLOWANCE,
        }
    }

    #[inline]
    pub fn total(&self, node: NodeId) -> f64 {
        self.nodes[node as usize].total
    }

    #[inline]
    pub fn regime(&self, node: NodeId) -> Option<&Arc<Regime>> {
        self.nodes[node as usize].regime.as_ref()
    }

    #[inline]
    pub fn readings(&self, node: NodeId) -> &[f64] {
        &self.readings[(node as usize - 1) * self.gauges..][..self.gauges]
    }

    #[inline]
    pub fn effects(&self, effects: Effects) -> &[Effect] {
        &self.effects[effects.first as usize..][..effects.count as usize]
    }

    /// Gives the machine the state of a node.
    pub fn restore(&self, node: NodeId, live: &mut Live, continuous: &Continuous) {
        if let Some((key, ())) = node.checked_sub(1).and_then(|position| self.keys.get_index(position as usize)) {
            live.load(key, continuous);
            live.readings.copy_from_slice(self.readings(node));
        }
    }

    /// The edge by which a cause leaves a node, with the cause resolved.
    #[inline(always)]
    pub fn edge(&mut self, from: NodeId, cause: Cause, sides: &[Side], stream: &mut Stream) -> (Cause, Socket) {
        let node = &self.nodes[from as usize];
        let (cause, activity, first) = match cause {
            Cause::Chance => {
                let (mut branch, mut left) = (node.root, stream.uniform() * node.total);
                while branch & LEAF == 0 {
                    let fork = &self.forks[branch as usize];
                    let is_second = left >= fork.first_rate;
                    left -= f64::from(is_second) * fork.first_rate;
                    branch = fork.halves[usize::from(is_second)];
                }
                let activity = self.edges[(branch & !LEAF) as usize].activity;
                (Cause::Activity(activity as usize), activity, branch & !LEAF)
            }
            Cause::Activity(activity) => (cause, activity as u32, node.others),
            Cause::Crossing | Cause::Start => (cause, NONE, node.others),
        };
        let (sides, mut position, mut last) = (packed(sides), first, NONE);
        while let Some(edge) = self.edges.get(position as usize) {
            if edge.activity == activity && edge.sides == sides {
                return (cause, Socket::Edge(position));
            }
            (last, position) = (position, edge.next);
        }
        (cause, self.append_edge(from, last, activity, sides))
    }

    #[cold]
    fn append_edge(&mut self, from: NodeId, last: u32, activity: u32, sides: u64) -> Socket {
        if !self.has_room() {
            return Socket::Nowhere;
        }
        let new = self.new_edge(activity, sides);
        match self.edges.get_mut(last as usize) {
            Some(last) => last.next = new,
            None => self.nodes[from as usize].others = new,
        }
        Socket::Edge(new)
    }

    fn new_edge(&mut self, activity: u32, sides: u64) -> u32 {
        self.edges.push(Edge { activity, next: NONE, sides, link: Link::Unknown });
        self.edges.len() as u32 - 1
    }

    /// Draws the choices of a step, to its end or to a link that is not known yet.
    #[inline(always)]
    pub fn follow(&mut self, mut socket: Socket, stream: &mut Stream) -> Result<(NodeId, Effects), Socket> {
        self.script.clear();
        loop {
            match self.link(socket).map_or(Link::Unknown, |link| *link) {
                Link::Unknown => return Err(socket),
                Link::Arrival(node, effects) => {
                    self.allowance += BYTES_PER_HIT;
                    return Ok((node, effects));
                }
                Link::Choice { first, count } => {
                    let options = &self.options[first as usize..][..count as usize];
                    let chosen = stream.pick(options.iter().map(|option| option.0)) as u32;
                    self.script.push(chosen);
                    socket = Socket::Option(first + chosen);
                }
            }
        }
    }

    #[inline(always)]
    fn link(&mut self, socket: Socket) -> Option<&mut Link> {
        match socket {
            Socket::Edge(edge) => Some(&mut self.edges[edge as usize].link),
            Socket::Option(option) => Some(&mut self.options[option as usize].1),
            Socket::Nowhere => None,
        }
    }

    fn has_room(&self) -> bool {
        let tables = size_of_val(&self.nodes[..]) + size_of_val(&self.forks[..]) + size_of_val(&self.edges[..]);
        let lists = size_of_val(&self.options[..]) + size_of_val(&self.effects[..]) + size_of_val(&self.readings[..]);
        tables + lists + self.key_bytes < self.allowance.min(CAPACITY)
    }

    fn node_of(&mut self, live: &Live, sides: &[Side]) -> NodeId {
        let mut key = StateKey::default();
        key.take(live.system, &live.machine, sides);
        let bytes = key.len() + 64;
        let (position, known) = self.keys.insert_full(key, ());
        if known.is_none() {
            let total = live.rates.total();
            let root = if total > 0.0 { self.copy_rates(&live.rates, Rates::ROOT, packed(sides)) } else { NONE };
            self.nodes.push(Node { total, root, others: NONE, regime: live.regime.clone() });
            self.readings.extend(&live.readings);
            self.gauges = live.readings.len();
            self.key_bytes += bytes;
        }
        position as NodeId + 1
    }

    fn copy_rates(&mut self, rates: &Rates, node: usize, sides: u64) -> u32 {
        match rates.fork(node) {
            Err(activity) => self.new_edge(activity as u32, sides) | LEAF,
            Ok((first_rate, first)) => {
                let halves = [first, first + 1].map(|half| self.copy_rates(rates, half, sides));
                self.forks.push(Fork { first_rate, halves });
                self.forks.len() as u32 - 1
            }
        }
    }
}

#[inline]
fn packed(sides: &[Side]) -> u64 {
    sides.iter().fold(0, |bits, &side| bits << 2 | (side & 3) as u64)
}

/// Repeats the choices that the memo drew, then draws the rest, and writes them down if it has a socket.
struct Scribe<'a> {
    memo: &'a mut Memo,
    repeated: usize,
    socket: Socket,
    stream: &'a mut Stream,
}

impl Chooser for Scribe<'_> {
    fn choose(&mut self, options: &[Branch]) -> usize {
        if let Some(&chosen) = self.memo.script.get(self.repeated) {
            self.repeated += 1;
            return chosen as usize;
        }
        let chosen = Fair(self.stream).choose(options);
        let first = self.memo.options.len() as u32;
        if let Some(link) = self.memo.link(self.socket) {
            *link = Link::Choice { first, count: options.len() as u32 };
            self.memo.options.extend(options.iter().map(|option| (option.weight, Link::Unknown)));
            self.socket = Socket::Option(first + chosen as u32);
        }
        chosen
    }
}

/// Has the machine make a step that the memo does not know. It gives the new node, unless the memo has no room.
#[inline(never)]
pub(super) fn explore(
    from: NodeId,
    cause: Cause,
    loose_end: Socket,
    live: &mut Live,
    continuous: &mut Continuous,
    tools: &mut Tools,
) -> Result<Option<NodeId>, Stop> {
    let Some(mut memo) = tools.workshop.memo.take() else { return Ok(None) };
    memo.restore(from, live, continuous);
    let socket = if memo.has_room() { loose_end } else { Socket::Nowhere };
    let mut scribe = Scribe { memo: &mut memo, repeated: 0, socket, stream: tools.stream };
    let stepped = live.step(cause, continuous, &mut scribe, tools.workshop);
    let socket = scribe.socket;
    let node = (stepped.is_ok() && memo.link(socket).is_some()).then(|| memo.node_of(live, &continuous.sides));
    let effects = Effects { first: memo.effects.len() as u32, count: live.effects.len() as u32 };
    if let Some((node, link)) = node.zip(memo.link(socket)) {
        *link = Link::Arrival(node, effects);
        memo.effects.extend(&live.effects);
    }
    tools.workshop.memo = Some(memo);
    stepped.map(|()| node)
}
