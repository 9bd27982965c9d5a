//! Common random numbers: a walker whose every rule draws from a stream of its own.
//!
//! Two models that differ in one item then give the same lifetimes, repairs and choices to all the others, however
//! differently their events interleave. A rate is made a delay for this: an exponential draw that is used up at that
//! rate, as in the next-reaction method.

use super::{Cause, Chooser, Effect, Env, System, Timer, Walker};
use crate::engine::dynamics::{Branch, RuleId, Source};
use crate::engine::simulation::meter::Stop;
use crate::engine::simulation::random::Stream;
use crate::numeric::Distribution;

impl System<'_> {
    /// Makes it fit for `CommonNumbers`.
    pub fn with_a_clock_for_each_rate(mut self) -> Self {
        for timer in self.timers.iter_mut().filter(|timer| matches!(timer, Timer::Rate)) {
            *timer = Timer::Delay(Some(Distribution::Exponential { rate: 1.0 }));
        }
        self
    }
}

/// The streams of one history.
pub(in super::super) struct CommonNumbers {
    /// For the delay of each activity, then the choices of each, then those of each reaction: a key that is the same in
    /// every variant of the model, and how many draws it has had.
    rules: Vec<(u64, u64)>,
    /// The delay that each activity was last given.
    delays: Vec<f64>,
    history: u64,
}

impl CommonNumbers {
    pub fn new(system: &System) -> Self {
        let dynamics = system.dynamics;
        let key = |source: Source, role: u8| {
            let kind = match source {
                Source::Transition(_) => 0_u8,
                Source::Repair(_) => 1,
                Source::Dependency(_) => 2,
                _ => 3,
            };
            let name = dynamics.origin(source).path.bytes().chain([kind, role]);
            (name.fold(0, |key: u64, byte| Stream::new(key.wrapping_add(byte.into())).bits()), 0)
        };
        let timed = |role| dynamics.activities.iter().map(move |activity| key(activity.rule.source, role));
        let rules =
            timed(0).chain(timed(1)).chain(dynamics.reactions.iter().map(|reaction| key(reaction.rule.source, 2)));
        // Rules of one name, such as unnamed transitions, must not share their draws.
        let mut seen = rustc_hash::FxHashMap::default();
        let distinct = rules.map(|(key, draws)| {
            let earlier: &mut u64 = seen.entry(key).or_default();
            *earlier += 1;
            (Stream::new(key.wrapping_add(*earlier)).bits(), draws)
        });
        Self { rules: distinct.collect(), delays: vec![f64::NAN; system.timers.len()], history: 0 }
    }

    pub fn begin(&mut self, history: u64) {
        self.history = history;
        self.rules.iter_mut().for_each(|(_, draws)| *draws = 0);
        self.delays.fill(f64::NAN);
    }

    fn next_stream(&mut self, rule: usize) -> Stream {
        let (key, draws) = &mut self.rules[rule];
        *draws += 1;
        Stream::new((self.history ^ *key).wrapping_add(*draws))
    }
}

impl Chooser for CommonNumbers {
    fn choose(&mut self, options: &[Branch]) -> usize {
        let rule = match options[0].rule {
            RuleId::Timed(activity) => self.delays.len() + activity as usize,
            RuleId::Instant(reaction) => 2 * self.delays.len() + reaction as usize,
        };
        self.next_stream(rule).pick(options.iter().map(|option| option.weight))
    }
}

impl Walker<'_> {
    /// As `fire`, with each choice and each new delay from the stream of its own rule. It needs a walker without a memo.
    pub fn fire_in_common(
        &mut self,
        cause: Cause,
        numbers: &mut CommonNumbers,
        env: &mut Env,
        fired: impl FnMut(Source, u32),
    ) -> Result<(), Stop> {
        self.fire_by(cause, numbers, env, fired)?;
        for effect in &self.discrete.effects {
            if let Effect::Clock { activity, .. } = *effect {
                let (activity, last) = (activity as usize, numbers.delays[activity as usize]);
                let draw = |delay: &Distribution| numbers.next_stream(activity).draw(delay);
                numbers.delays[activity] = self.clocks.replace_new_delay(self.system, activity, self.now, last, draw);
            }
        }
        Ok(())
    }
}
