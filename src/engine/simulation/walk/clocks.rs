//! The delays and calendars that are running, in a heap by the time at which they are due.

use super::{DiscreteState, System, Timer};
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::simulation::instant::{SIMULTANEOUS, is_due};
use crate::engine::simulation::meter::Stop;
use crate::engine::simulation::random::{Stream, is_delay};
use crate::numeric::Distribution;

const IDLE: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Clock {
    /// NaN until it is drawn.
    delay: f64,
    /// How much of the delay had been used up at `since`.
    age: f64,
    since: f64,
    pace: f64,
    /// Its place in the heap.
    position: u32,
    is_touched: bool,
}

impl Clock {
    const FRESH: Self = Self { delay: f64::NAN, age: 0.0, since: 0.0, pace: 0.0, position: IDLE, is_touched: false };

    fn age_at(&self, now: f64) -> f64 {
        self.age + self.pace * (now - self.since)
    }
}

#[derive(Clone)]
pub(in super::super) struct Clocks {
    /// One for each activity, or none if all have rates.
    clocks: Vec<Clock>,
    /// The distributions that were read from the state, if any activity has one.
    drawn_from: Vec<Option<Distribution>>,
    heap: Vec<(f64, u32)>,
    touched: Vec<u32>,
    /// The latest instant at which an activity fired, and the last in order to do so. Calendars up to it have had
    /// their turn at that instant.
    turn: (f64, usize),
}

impl Clocks {
    pub fn new(system: &System) -> Self {
        let one_each =
            |needs: fn(&Timer) -> bool| if system.timers.iter().any(needs) { system.timers.len() } else { 0 };
        Self {
            clocks: vec![Clock::FRESH; one_each(|timer| matches!(timer, Timer::Delay(_) | Timer::Calendar { .. }))],
            drawn_from: vec![None; one_each(|timer| matches!(timer, Timer::Delay(None)))],
            heap: Vec::new(),
            touched: Vec::new(),
            turn: (f64::NEG_INFINITY, 0),
        }
    }

    #[inline]
    pub fn clear(&mut self) {
        while let Some(activity) = self.touched.pop() {
            self.clocks[activity as usize] = Clock::FRESH;
        }
        self.heap.clear();
        self.turn = (f64::NEG_INFINITY, 0);
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.clocks.clone_from(&other.clocks);
        self.drawn_from.clone_from(&other.drawn_from);
        self.heap.clone_from(&other.heap);
        self.touched.clone_from(&other.touched);
        self.turn = other.turn;
    }

    /// The earliest time, and the first in order of the activities that are due then.
    #[inline]
    pub fn next(&self) -> Option<(f64, usize)> {
        let &(due, activity) = self.heap.first()?;
        let has_rival = self.heap.iter().skip(1).take(2).any(|rival| is_due(rival.0, due));
        Some(if has_rival { self.first_due(0, due) } else { (due, activity as usize) })
    }

    fn first_due(&self, position: usize, now: f64) -> (f64, usize) {
        match self.heap.get(position) {
            Some(&(due, activity)) if is_due(due, now) => {
                let below = [1, 2].map(|side| self.first_due(2 * position + side, now).1);
                (now, below.into_iter().fold(activity as usize, usize::min))
            }
            _ => (now, usize::MAX),
        }
    }

    #[inline]
    pub fn take_turn(&mut self, activity: usize, now: f64) {
        self.turn = (now, if is_due(now, self.turn.0) { activity.max(self.turn.1) } else { activity });
    }

    /// Follows a change to an activity. `discrete` is read only for a delay that depends on the state.
    pub fn update(
        &mut self,
        discrete: &DiscreteState,
        activity: usize,
        restart: bool,
        pace: f64,
        now: f64,
        stream: &mut Stream,
    ) -> Result<(), Stop> {
        let clock = &mut self.clocks[activity];
        if !restart && pace == clock.pace {
            return Ok(());
        }
        if !std::mem::replace(&mut clock.is_touched, true) {
            self.touched.push(activity as u32);
        }
        (clock.age, clock.delay) = if restart { (0.0, f64::NAN) } else { (clock.age_at(now), clock.delay) };
        (clock.since, clock.pace) = (now, pace);
        let due = match &discrete.system.timers[activity] {
            _ if pace == 0.0 => f64::INFINITY,
            &Timer::Calendar { period, first } => {
                let tick = |count: f64| first + count * period;
                let count = ((now * (1.0 - SIMULTANEOUS) - first) / period).ceil().max(0.0);
                let has_passed = is_due(tick(count), self.turn.0) && activity <= self.turn.1;
                tick(count + f64::from(has_passed))
            }
            timer => {
                if clock.delay.is_nan() {
                    clock.delay = stream.draw(match timer {
                        Timer::Delay(Some(delay)) => delay,
                        _ => self.drawn_from[activity].insert(present_delay(discrete, activity)?),
                    });
                }
                now + (clock.delay - clock.age).max(0.0) / pace
            }
        };
        self.schedule(activity, due);
        Ok(())
    }

    /// Whether no delay is partly used up.
    pub fn are_fresh(&self, now: f64) -> bool {
        let clocks = self.touched.iter().map(|&activity| &self.clocks[activity as usize]);
        clocks.into_iter().all(|clock| clock.delay.is_nan() || clock.age_at(now) == 0.0)
    }

    /// The distribution of a delay that has been drawn and was not certain.
    fn random_delay<'a>(&'a self, system: &'a System, activity: usize) -> Option<&'a Distribution> {
        let Timer::Delay(fixed) = &system.timers[activity] else { return None };
        let delay = fixed.as_ref().or_else(|| self.drawn_from[activity].as_ref())?;
        (!self.clocks[activity].delay.is_nan() && delay.certain().is_none()).then_some(delay)
    }

    /// Whether an activity is waiting out a delay that has a density.
    pub fn is_random(&self, system: &System, activity: usize) -> bool {
        self.random_delay(system, activity).is_some()
    }

    pub fn hazard(&self, system: &System, activity: usize, now: f64) -> f64 {
        let Some(delay) = self.random_delay(system, activity) else { return 0.0 };
        let clock = &self.clocks[activity];
        if clock.pace == 0.0 {
            return 0.0;
        }
        clock.pace * delay.density(clock.age_at(now)) / delay.survival(clock.age_at(now))
    }

    /// The next time of a Poisson process whose rate is `factor` times an activity's hazard.
    pub fn next_forced(&self, system: &System, activity: usize, now: f64, factor: f64, stream: &mut Stream) -> f64 {
        let Some(delay) = self.random_delay(system, activity) else { return f64::INFINITY };
        let clock = &self.clocks[activity];
        let age = clock.age_at(now);
        if clock.pace > 0.0 { now + (stream.draw_beyond(delay, age, factor) - age) / clock.pace } else { f64::INFINITY }
    }

    /// Lengthens a random delay that is due by so much cumulative hazard. It is false if no number is that large.
    pub fn postpone(&mut self, system: &System, activity: usize, now: f64, hazard: f64) -> bool {
        let Some(distribution) = self.random_delay(system, activity) else { return false };
        let (age, pace) = (self.clocks[activity].age_at(now), self.clocks[activity].pace);
        let delay = distribution.upper_quantile(distribution.survival(age) * libm::exp(-hazard)).max(age);
        self.clocks[activity].delay = delay;
        self.schedule(activity, now + (delay - age) / pace);
        delay.is_finite()
    }

    /// Keeps a delay that has been drawn from ever running out.
    pub fn hold(&mut self, activity: usize) {
        self.clocks[activity].delay = f64::INFINITY;
        self.schedule(activity, f64::INFINITY);
    }

    /// When a delay or a calendar will fire, if nothing changes.
    pub fn due(&self, activity: usize) -> f64 {
        self.heap.get(self.clocks[activity].position as usize).map_or(f64::INFINITY, |&(due, _)| due)
    }

    /// What is not yet used up of a delay that has been drawn.
    pub fn delay_left(&self, activity: usize, now: f64) -> Option<f64> {
        let clock = &self.clocks[activity];
        (!clock.delay.is_nan()).then(|| clock.delay - clock.age_at(now))
    }

    /// Puts another draw in the place of a random delay that is not `last`, and so has just been drawn. It gives the
    /// delay that the activity then has.
    pub fn replace_new_delay(
        &mut self,
        system: &System,
        activity: usize,
        now: f64,
        last: f64,
        draw: impl FnOnce(&Distribution) -> f64,
    ) -> f64 {
        let Clock { delay, pace, .. } = self.clocks[activity];
        let Some(delay) = self.random_delay(system, activity).filter(|_| delay != last).map(draw) else { return delay };
        self.clocks[activity].delay = delay;
        self.schedule(activity, if pace > 0.0 { now + delay / pace } else { f64::INFINITY });
        delay
    }

    /// Draws each delay again, given how long it has lasted.
    pub fn redraw(&mut self, system: &System, now: f64, stream: &mut Stream) {
        for position in 0..self.touched.len() {
            let activity = self.touched[position] as usize;
            let Some(distribution) = self.random_delay(system, activity) else { continue };
            let (age, pace) = (self.clocks[activity].age_at(now), self.clocks[activity].pace);
            let delay = if age == 0.0 { stream.draw(distribution) } else { stream.draw_beyond(distribution, age, 1.0) };
            self.clocks[activity].delay = delay;
            self.schedule(activity, if pace > 0.0 { now + (delay - age) / pace } else { f64::INFINITY });
        }
    }

    fn schedule(&mut self, activity: usize, due: f64) {
        let position = self.clocks[activity].position;
        if due < f64::INFINITY {
            if position == IDLE {
                self.heap.push((due, activity as u32));
            }
            self.sift((position as usize).min(self.heap.len() - 1), (due, activity as u32));
        } else if position != IDLE {
            self.clocks[activity].position = IDLE;
            if let Some(last) = self.heap.pop().filter(|last| last.1 as usize != activity) {
                self.sift(position as usize, last);
            }
        }
    }

    /// Puts an entry into the hole at `position`, and moves it to where it belongs.
    fn sift(&mut self, mut position: usize, entry: (f64, u32)) {
        loop {
            let children = (2 * position + 1..self.heap.len()).take(2);
            let child = children.reduce(|a, b| if self.heap[b].0 < self.heap[a].0 { b } else { a });
            let next = match (position.checked_sub(1).map(|before| before / 2), child) {
                (Some(parent), _) if entry.0 < self.heap[parent].0 => parent,
                (_, Some(child)) if self.heap[child].0 < entry.0 => child,
                _ => return self.place(position, entry),
            };
            self.place(position, self.heap[next]);
            position = next;
        }
    }

    fn place(&mut self, position: usize, entry: (f64, u32)) {
        self.heap[position] = entry;
        self.clocks[entry.1 as usize].position = position as u32;
    }
}

fn present_delay(discrete: &DiscreteState, activity: usize) -> Result<Distribution, Diagnostic> {
    let dynamics = discrete.system.dynamics;
    let delay = discrete.system.delay(activity, &discrete.machine).unwrap_or(Distribution::Fixed(f64::NAN));
    if is_delay(&delay) {
        return Ok(delay);
    }
    let source = dynamics.activities[activity].rule.source;
    let arguments: Vec<String> = delay.arguments().iter().map(ToString::to_string).collect();
    let (name, shape, arguments) = (dynamics.describe(source), delay.name(), arguments.join(", "));
    Err(Diagnostic::new(Code::Evaluation, format!("{name} waits for `{shape}({arguments})`, which is no valid delay"))
        .at(dynamics.origin(source).span))
}
