//! Looks one step ahead: the ways in which an event can turn out.

use super::{Cause, Chooser, Live, StateKey, System, Workshop};
use crate::engine::dynamics::Branch;
use crate::engine::simulation::flow::Continuous;

/// How many ways of one event are listed, and how many of the start, where every probability is drawn.
const MOST_OUTCOMES: usize = 64;
const MOST_STARTS: usize = 4096;

/// One way, as it stands in the scout's machine.
pub(in super::super) struct Way<'a, 'd> {
    /// The option taken at each choice.
    pub script: &'a [u32],
    pub probability: f64,
    pub key: &'a StateKey,
    pub live: &'a Live<'d>,
    pub continuous: &'a Continuous,
}

pub(in super::super) struct Scout<'d> {
    pub live: Live<'d>,
    pub workshop: Workshop,
    /// How many steps it has made.
    pub steps: u64,
    continuous: Continuous,
    key: StateKey,
}

/// Follows a script, then takes the likeliest options and notes the others.
struct Likeliest<'a> {
    script: Vec<u32>,
    position: usize,
    probability: f64,
    passed_over: &'a mut Vec<(f64, Vec<u32>)>,
}

impl Chooser for Likeliest<'_> {
    fn choose(&mut self, options: &[Branch]) -> usize {
        if self.position == self.script.len() {
            let total: f64 = options.iter().map(|option| option.weight).sum();
            let best = (0..options.len()).max_by(|&a, &b| options[a].weight.total_cmp(&options[b].weight)).unwrap_or(0);
            for (other, option) in options.iter().enumerate().filter(|&(other, _)| other != best) {
                let script = [&self.script[..], &[other as u32]].concat();
                self.passed_over.push((self.probability * option.weight / total, script));
            }
            self.probability *= options[best].weight / total;
            self.script.push(best as u32);
        }
        self.position += 1;
        self.script[self.position - 1] as usize
    }
}

impl<'d> Scout<'d> {
    pub fn new(system: &'d System<'d>) -> Self {
        let (continuous, key) = Default::default();
        Self { live: Live::new(system), workshop: Workshop::new(system, false), steps: 0, continuous, key }
    }

    /// Visits the ways of a cause in a state, the likeliest first, and gives the probability of those left out.
    /// A way that ends in a fault is left out, since no history may ever take it.
    pub fn ways(&mut self, key: &StateKey, from: &Continuous, cause: Cause, mut visit: impl FnMut(Way)) -> f64 {
        let (mut open, mut faulty) = (vec![(1.0, Vec::new())], 0.0);
        for _ in 0..if cause == Cause::Start { MOST_STARTS } else { MOST_OUTCOMES } {
            let Some(next) = (0..open.len()).max_by(|&a, &b| f64::total_cmp(&open[a].0, &open[b].0)) else { break };
            let (probability, script) = open.swap_remove(next);
            let mut chooser = Likeliest { script, position: 0, probability, passed_over: &mut open };
            self.continuous.copy_from(from);
            if cause != Cause::Start {
                self.live.load(key, from);
            }
            self.steps += 1;
            if self.live.step(cause, &mut self.continuous, &mut chooser, &mut self.workshop).is_ok() {
                self.key.take(self.live.system, &self.live.machine, &self.continuous.sides);
                let (script, probability) = (&chooser.script, chooser.probability);
                visit(Way { script, probability, key: &self.key, live: &self.live, continuous: &self.continuous });
            } else {
                faulty += chooser.probability;
                self.live = Live::new(self.live.system);
            }
        }
        faulty + open.iter().map(|(probability, _)| probability).sum::<f64>()
    }
}
