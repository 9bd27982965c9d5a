//! The immutable model: all that an engine knows.

mod assumption;
mod behaviour;
mod cone;
mod coupling;
mod data;
mod describe;
mod event_tree;
mod exprs;
mod feared;
mod ids;
mod interval;
mod logic;
mod measure;
mod monotonicity;
mod node;
mod parameter;
mod quantity;
mod rewrite;
mod scenario;
mod schematic;
mod timeline;
mod wording;

pub(crate) use assumption::{Assumption, Settled};
pub(crate) use behaviour::*;
pub(crate) use cone::Cone;
pub(crate) use coupling::*;
pub(crate) use data::DataTable;
pub(crate) use describe::*;
pub(crate) use event_tree::*;
pub(crate) use exprs::*;
pub(crate) use ids::*;
pub(crate) use interval::Interval;
pub(crate) use logic::*;
pub(crate) use measure::*;
pub(crate) use monotonicity::Monotonicity;
pub(crate) use node::*;
pub(crate) use parameter::*;
pub(crate) use quantity::*;
pub(crate) use scenario::*;
pub(crate) use schematic::*;
pub(crate) use timeline::{Phase, Timeline};
pub(crate) use wording::{Reader, Wording};

use crate::source::Span;

/// Where something was declared.
#[derive(Clone, Debug)]
pub(crate) struct Origin {
    /// From the system down, such as `tank[1].valve`. Empty for the system itself.
    pub path: String,
    pub doc: Option<String>,
    pub span: Span,
    /// The part whose body declares it. For a part, its parent; the system is its own.
    pub part: PartId,
}

impl PartId {
    pub const SYSTEM: Self = Self(0);
}

/// An instance of a component, of an alternative or of an option. A parent comes before its parts.
#[derive(Clone, Debug)]
pub(crate) struct Part {
    pub origin: Origin,
    /// The name of its type. Parts of one type are candidates for symmetry, but their arguments may differ.
    pub type_name: String,
    /// The nearest open option that it lies in, itself included. It exists only where that option is chosen.
    pub option: Option<(ChoiceId, u32)>,
    /// The sum of its own `cost` statements.
    pub cost: ExprId,
}

/// An open choice. An option that is itself an alternative is spread out: `single.standard`, `single.safe`.
#[derive(Clone, Debug)]
pub(crate) struct Choice {
    /// The instance of the alternative, whose path `--choose` takes. Two choices under different options may share
    /// a path. A choice comes after any that it lies under.
    pub part: PartId,
    /// Two or more, each with the part that is its body.
    pub options: Vec<(String, PartId)>,
}

#[derive(Clone, Debug)]
pub(crate) struct Model {
    pub exprs: Exprs,
    pub params: Table<ParamId, Param>,
    pub derived: Vec<DerivedParam>,
    pub constraints: Vec<Constraint>,
    pub tables: Vec<std::sync::Arc<DataTable>>,
    pub parts: Table<PartId, Part>,
    pub choices: Table<ChoiceId, Choice>,
    /// The system's cost, with a `Select` for each open choice.
    pub cost: ExprId,

    pub failures: Table<FailureId, Failure>,
    pub events: Vec<Event>,
    /// Each value that an enumerated `let` or `var` can have, as in `bus.supply = lost`. Only a model with an `fmea` lists them.
    pub enumerated: Vec<Event>,
    pub dependencies: Vec<Dependency>,
    pub exclusives: Vec<Exclusive>,
    pub restrictions: Vec<Restriction>,
    pub notations: Vec<Notation>,
    pub event_trees: Vec<EventTree>,
    pub schematic: Schematic,

    pub variables: Table<VarId, Variable>,
    pub signals: Table<SignalId, Origin>,
    /// In declaration order, with a part's where the part is declared.
    pub transitions: Table<TransitionId, Transition>,
    pub flows: Vec<Flow>,

    pub queries: Table<QueryId, Query>,
    pub measures: Vec<Measure>,
    pub requirements: Vec<Requirement>,
    /// Empty unless the model was compiled with its tests.
    pub scenarios: Vec<Scenario>,
    /// Shared, as a search copies the model many times.
    pub wording: std::sync::Arc<Wording>,
    /// What `--assume` has set. Whatever read one of these reads a constant, and such a failure is not in `failures`.
    pub assumptions: Vec<Assumption>,
    /// The model under each `assume` that changes more than a query's subject. Each has the same parameters and queries
    /// under the same ids, and its own expressions and failures.
    pub variants: Vec<Model>,
    /// Solved renewal equations, shared with every model that is made from this one. They change no result.
    pub renewals: std::sync::Arc<crate::numeric::renewal::Cache>,
}

impl Default for Model {
    fn default() -> Self {
        let origin = Origin { path: String::new(), doc: None, span: Span::default(), part: PartId::SYSTEM };
        let system = Part { origin, type_name: String::new(), option: None, cost: ExprId::ZERO };
        Self {
            exprs: Exprs::default(),
            params: Table::default(),
            derived: Vec::new(),
            constraints: Vec::new(),
            tables: Vec::new(),
            parts: [system].into_iter().collect(),
            choices: Table::default(),
            cost: ExprId::ZERO,
            failures: Table::default(),
            events: Vec::new(),
            enumerated: Vec::new(),
            dependencies: Vec::new(),
            exclusives: Vec::new(),
            restrictions: Vec::new(),
            notations: Vec::new(),
            event_trees: Vec::new(),
            schematic: Schematic::default(),
            variables: Table::default(),
            signals: Table::default(),
            transitions: Table::default(),
            flows: Vec::new(),
            queries: Table::default(),
            measures: Vec::new(),
            requirements: Vec::new(),
            renewals: Default::default(),
            scenarios: Vec::new(),
            wording: Default::default(),
            assumptions: Vec::new(),
            variants: Vec::new(),
        }
    }
}
