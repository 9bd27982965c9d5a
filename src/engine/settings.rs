//! The choices that a user makes about how to compute.

use crate::results::Engine;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Settings {
    /// `None` leaves the choice to the planner.
    pub engine: Option<Engine>,
    pub seed: u64,
    /// Exactly this many histories; with a precision too, at most this many.
    pub histories: Option<u64>,
    /// The half-width of the 95% interval to stop at, relative to the value.
    pub precision: Option<f64>,
    /// Epsilon and theta of the stopping rule of Perez Castaneda et al.
    pub stability: Option<(f64, f64)>,
    /// Draws of the uncertain parameters.
    pub samples: usize,
    /// Whether a result keeps the value of each of those draws, beside their summary.
    pub keeps_draws: bool,
    pub max_states: u64,
    pub reductions: Reductions,
}

impl Settings {
    /// Whether bounds that meet the precision are to be tried before a chain that fits, but would take long.
    pub fn prefers_bounds(&self) -> bool {
        self.precision.is_some() && self.engine.is_none()
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            engine: None,
            seed: 1,
            histories: None,
            precision: None,
            stability: None,
            samples: 10_000,
            keeps_draws: false,
            max_states: 20_000_000,
            reductions: Reductions::all(true),
        }
    }
}

/// Optimisations that must not change an answer. Tests compare each on and off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Reductions {
    /// Solve independent subtrees apart.
    pub modules: bool,
    /// Merge identical parts.
    pub symmetry: bool,
    /// Drop what cannot matter: state that a measure cannot see, redundant gates, dominated designs.
    pub pruning: bool,
    /// Solve constant and linear flows in closed form.
    pub closed_form: bool,
    /// Bias the sampling towards rare events.
    pub rare_events: bool,
}

impl Reductions {
    pub fn all(on: bool) -> Self {
        Self { modules: on, symmetry: on, pruning: on, closed_form: on, rare_events: on }
    }
}
