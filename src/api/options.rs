//! How to compute, and how to watch and stop the work.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crate::control::{Control, ProgressSink};
use crate::driver::Settings;
use crate::results::Engine;

/// How to compute. Each field but `draws` and `monitor` is the command's flag of that name, and `None` is its default.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The one engine to use for scalar measures: `Bdd`, `Markov` or `Simulation`.
    pub engine: Option<Engine>,
    /// The measures to compute; none means all.
    pub only: Vec<String>,
    /// The seed of all sampling.
    pub seed: Option<u64>,
    /// How many histories to simulate.
    pub histories: Option<u64>,
    /// The relative half-width at which a simulation stops, such as 0.01.
    pub precision: Option<f64>,
    /// How many times to draw the uncertain parameters.
    pub samples: Option<usize>,
    /// Whether a run keeps the value of each of those draws, for [`Report::draws`](super::Report::draws).
    pub draws: bool,
    /// Whether a run also reports a simulation's time in each mode and place, and its firings.
    pub activity: bool,
    /// When to stop and give what there is.
    pub time_limit: Option<Duration>,
    /// In bytes; 4 GiB by default.
    pub memory_limit: Option<usize>,
    /// The most states in one Markov chain: by default 20 million, or 10,000 where the chain is listed or drawn.
    pub state_limit: Option<u64>,
    /// What hears of the work's progress, and can cancel it.
    pub monitor: Option<Monitor>,
}

impl Options {
    pub(super) fn settings(&self) -> Settings {
        let defaults = Settings::default();
        Settings {
            engine: self.engine,
            seed: self.seed.unwrap_or(defaults.seed),
            histories: self.histories,
            precision: self.precision,
            samples: self.samples.unwrap_or(defaults.samples),
            keeps_draws: self.draws,
            max_states: self.state_limit.unwrap_or(defaults.max_states),
            ..defaults
        }
    }

    /// Starts the clock.
    pub(super) fn control(&self) -> Control {
        let (monitor, defaults) = (self.monitor.clone().unwrap_or_default(), Control::default());
        Control {
            deadline: self.time_limit.and_then(|limit| Instant::now().checked_add(limit)),
            memory_limit: self.memory_limit.unwrap_or(defaults.memory_limit),
            interrupted: monitor.cancelled,
            progress: monitor.sink.0,
            ..defaults
        }
    }
}

/// Follows work, and cancels it. A clone is the same monitor, so another thread can hold one.
#[derive(Default)]
pub struct Monitor {
    cancelled: Arc<AtomicBool>,
    /// The wrapper keeps `Options` usable inside `catch_unwind`.
    sink: AssertUnwindSafe<Option<ProgressSink>>,
}

/// How far a task has come. Tasks may nest, as a simulation does in a sweep.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// A few words for people, which may change between releases.
    pub task: &'a str,
    /// How many of its units are done.
    pub done: u64,
    /// How many there are, where that is known.
    pub total: Option<u64>,
}

impl Monitor {
    /// Also calls `report` as the work goes on. Any working thread may call it, and often, so it should be quick.
    pub fn on_progress(self, report: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        let sink: ProgressSink = Arc::new(move |task, done, total| report(Progress { task, done, total }));
        Self { sink: AssertUnwindSafe(Some(sink)), ..self }
    }

    /// Stops the work as Ctrl-C stops the command: it gives what it has, with the status `Unfinished`, unless it
    /// was about to finish. This is for good, so later work needs a new monitor.
    pub fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }
}

impl Clone for Monitor {
    fn clone(&self) -> Self {
        Self { cancelled: self.cancelled.clone(), sink: AssertUnwindSafe(self.sink.0.clone()) }
    }
}

impl std::fmt::Debug for Monitor {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.debug_struct("Monitor").field("cancelled", &self.cancelled).finish_non_exhaustive()
    }
}
