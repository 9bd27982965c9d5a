//! The behaviour view: state variables, guarded stochastic transitions and flows.

use super::{ExprId, Origin, SignalId, TransitionId, VarId};
use crate::numeric::Distribution;

#[derive(Clone, Debug)]
pub(crate) struct Variable {
    /// A component's modes are one variable, with the component's path.
    pub origin: Origin,
    pub kind: VarKind,
    /// Reads parameters only. For modes, the position of one.
    pub initial: ExprId,
    /// The power of time in its unit.
    pub dimension: i32,
}

#[derive(Clone, Debug)]
pub(crate) enum VarKind {
    Modes(Vec<Origin>),
    Place,
    /// Any number, or 0 and 1 for a condition. Only assignments change it.
    Discrete,
    /// Some flow moves it.
    Continuous,
}

/// `variable' = rate`. At most one flow applies to a variable at a time.
#[derive(Clone, Debug)]
pub(crate) struct Flow {
    pub origin: Origin,
    pub variable: VarId,
    pub rate: ExprId,
    /// The mode in which it applies; `None` is always.
    pub mode: Option<(VarId, u32)>,
}

/// Firing takes the tokens, draws an outcome, sets its mode and adds its tokens, then runs its actions in order,
/// each seeing the ones before. Outcome probabilities are read before anything changes.
#[derive(Clone, Debug)]
pub(crate) struct Transition {
    pub origin: Origin,
    /// The whole condition: source modes, enough tokens, and the guard.
    pub enabled: ExprId,
    /// The `when` clause alone.
    pub guard: ExprId,
    /// The modes it leaves from, if it names any.
    pub from: Option<(VarId, Vec<u32>)>,
    /// Each place once.
    pub takes: Vec<Tokens>,
    pub timing: Timing,
    pub priority: i64,
    /// May read the state.
    pub weight: ExprId,
    pub outcomes: Vec<Outcome>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Tokens {
    pub place: VarId,
    pub count: u32,
}

#[derive(Clone, Debug)]
pub(crate) enum Timing {
    Immediate,
    /// May read the state and the time. `after exponential(r)` is one too.
    Rate(ExprId),
    /// The arguments may read the state, and are read when the delay is drawn.
    After {
        delay: Distribution<ExprId>,
        keep: bool,
    },
    /// At `first + k * period`, if enabled then. Both read parameters only.
    Every {
        period: ExprId,
        first: ExprId,
    },
    On(SignalId),
}

#[derive(Clone, Debug)]
pub(crate) struct Outcome {
    /// Where it reads the state, the engine must check that each is in [0, 1] and that they add to 1.
    pub probability: ExprId,
    pub mode: Option<(VarId, u32)>,
    pub gives: Vec<Tokens>,
    /// The branch's own, then the transition's.
    pub actions: Vec<Action>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    /// To a variable or a place. The engine must check that a place gets a whole number, not below 0.
    Assign(VarId, ExprId),
    Emit(SignalId),
    /// The delay of this transition, which has one, is drawn anew.
    Restart(TransitionId),
}
