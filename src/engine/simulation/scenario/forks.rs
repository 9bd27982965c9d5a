//! Every way in which one step can turn out.

use std::collections::VecDeque;

use rustc_hash::FxHashSet;

use crate::diagnostic::{Code, Diagnostic};
use crate::engine::dynamics::{Branch, Machine, Observer, Source};
use crate::engine::simulation::meter::{Meter, Stop};
use crate::engine::simulation::walk::{Cause, Timer, Walker};

/// The most states that one step may pass through in no time, over all its ways.
const MOST_PASSING_STATES: usize = 100_000;

/// The machine stops at each choice, so it never asks.
struct Silent;

impl Observer for Silent {
    fn choose(&mut self, _: &[Branch]) -> usize {
        0
    }
}

/// For each distinct state in which a step can end, the choices that lead there. `narrow` may name the one option to
/// take at a choice. Orders of firing that meet again are followed once, and so is a loop.
pub(super) fn forks(
    walker: &Walker,
    cause: Cause,
    narrow: &dyn Fn(&[Branch]) -> Option<usize>,
    meter: &mut Meter,
) -> Result<Vec<Vec<usize>>, Stop> {
    let (system, mut machine) = (walker.system, walker.discrete.machine.clone());
    if let Some(flow_model) = &system.flow_model {
        walker.continuous.set_variables(flow_model, &mut machine);
        flow_model.force(|gap| walker.continuous.sides[gap], &mut machine);
    }
    let mut is_choosing = false;
    if let Cause::Activity(activity) = cause {
        machine.branches(activity)?;
        is_choosing = true;
    }
    // Two ways may reach the same cells, and differ in which delays they start again.
    let key = |machine: &Machine| {
        let mut key: Vec<u64> = system.dynamics.cells.iter().map(|cell| machine.value(cell.wire).to_bits()).collect();
        let mut machine = machine.clone();
        let restarts = std::iter::from_fn(|| machine.next_change()).filter(|change| change.restart);
        let delays = restarts.filter(|change| matches!(system.timers[change.activity], Timer::Delay(_)));
        key.extend(delays.map(|change| change.activity as u64));
        key
    };
    let (mut open, mut seen) = (VecDeque::from([(machine, Vec::new())]), FxHashSet::default());
    let (mut ends, mut sources) = (Vec::new(), FxHashSet::<Source>::default());
    while let Some((mut machine, mut choices)) = open.pop_front() {
        loop {
            meter.charge(1)?;
            let is_first = std::mem::take(&mut is_choosing);
            if !is_first && machine.advance(&mut Silent)? {
                ends.extend((seen.is_empty() && open.is_empty() || seen.insert(key(&machine))).then_some(choices));
                break;
            }
            let options = machine.options().to_vec();
            if let Some(only) = if options.len() == 1 { Some(0) } else { narrow(&options) } {
                choices.extend((options.len() > 1).then_some(only));
                machine.apply(options[only].rule, options[only].outcome, &mut Silent)?;
                continue;
            }
            if is_first || seen.insert(key(&machine)) {
                for (position, option) in options.iter().enumerate() {
                    let mut next = machine.clone();
                    next.apply(option.rule, option.outcome, &mut Silent)?;
                    open.push_back((next, [&choices[..], &[position]].concat()));
                    sources.insert(option.source);
                }
            }
            break;
        }
        if seen.len() + open.len() > MOST_PASSING_STATES {
            let message = format!("one step passes through more than {MOST_PASSING_STATES} states in no time");
            let help = "give rival immediate transitions different priorities";
            return Err(Diagnostic::new(Code::ResourceLimit, message).help(help).into());
        }
    }
    if ends.is_empty() {
        return Err(system.dynamics.loop_error(sources).into());
    }
    Ok(ends)
}
