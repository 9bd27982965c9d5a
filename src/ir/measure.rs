//! The questions that a model asks.

use super::{Comparison, ExprId, Function, Model, Origin, Question};
use crate::numeric::Unit;
use crate::source::Span;

/// An expression of parameters and `Answer` nodes. Most are one `Answer`.
#[derive(Clone, Debug)]
pub(crate) struct Measure {
    pub origin: Origin,
    pub value: ExprId,
    pub dimension: i32,
    /// As written.
    pub text: String,
}

#[derive(Clone, Debug)]
pub(crate) struct Requirement {
    pub condition: ExprId,
    pub text: String,
    pub span: Span,
    /// Its path, if it has a name.
    pub name: Option<String>,
    pub doc: Option<String>,
    /// Of a named one: the comparisons of numbers that its `and`s and `or`s join.
    pub criteria: Vec<Criterion>,
}

/// One comparison of a requirement, as it was written. The condition itself may have been folded or rearranged.
#[derive(Clone, Debug)]
pub(crate) struct Criterion {
    pub sides: [ExprId; 2],
    pub texts: [String; 2],
    pub test: Comparison,
    pub dimension: i32,
}

/// A table that the model itself lays out.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct WorksheetQuery {
    /// Each column's name, and the unit that its heading gives.
    pub columns: Vec<(String, Option<Unit>)>,
    pub rows: Vec<Vec<WorksheetCell>>,
}

impl WorksheetQuery {
    pub fn expressions_mut(&mut self) -> impl Iterator<Item = &mut ExprId> {
        self.rows.iter_mut().flatten().filter_map(|cell| match cell {
            WorksheetCell::Condition(id) | WorksheetCell::Number(id, _) => Some(id),
            WorksheetCell::Text(_) => None,
        })
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum WorksheetCell {
    Text(String),
    Condition(ExprId),
    /// With its dimension.
    Number(ExprId, i32),
}

/// One call of a measure function.
#[derive(Clone, Debug)]
pub(crate) struct Query {
    pub function: Function,
    pub kind: QueryKind,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum QueryKind {
    /// `times` is empty where the quantity takes no time, and is `[0]` where time does not matter.
    Scalar {
        question: Question,
        times: Vec<ExprId>,
        curve: bool,
    },
    CutSets(CutSetQuery),
    Importance(ImportanceQuery),
    Fmea(FmeaQuery),
    Sequences(SequenceQuery),
    /// Of a scalar measure's expression.
    Sensitivity(ExprId),
    /// Of a scalar measure's expression. Each item has its path, and that expression where the item never holds.
    Contributions {
        measure: ExprId,
        without: Vec<(String, ExprId)>,
    },
    Pareto(ParetoQuery),
    Worksheet(WorksheetQuery),
    /// A query that is asked of one of `Model::variants`, where it stands unwrapped. It is a kind of its own so that
    /// nothing answers it by mistake on the model itself.
    Assumed {
        variant: usize,
        kind: Box<QueryKind>,
    },
    /// A number in the result of a measure's expression, by its path in JSON, such as `uncertainty.p95`.
    Member {
        of: ExprId,
        field: String,
    },
}

impl QueryKind {
    /// What is asked, in whichever model.
    pub fn asked(&self) -> &Self {
        if let Self::Assumed { kind, .. } = self { kind } else { self }
    }

    /// Those of the outcome that it asks about, if it does.
    pub fn initiators(&self) -> &[Initiator] {
        match self.asked() {
            Self::CutSets(CutSetQuery { initiators, .. }) | Self::Importance(ImportanceQuery { initiators, .. }) => {
                initiators
            }
            _ => &[],
        }
    }

    pub fn initiators_mut(&mut self) -> &mut [Initiator] {
        match self {
            Self::Assumed { kind, .. } => kind.initiators_mut(),
            Self::CutSets(CutSetQuery { initiators, .. }) | Self::Importance(ImportanceQuery { initiators, .. }) => {
                initiators
            }
            _ => &mut [],
        }
    }

    /// The measure that it is a member of.
    pub fn member_of(&self) -> Option<ExprId> {
        if let Self::Member { of, .. } = self { Some(*of) } else { None }
    }

    pub fn variant(&self) -> Option<usize> {
        if let Self::Assumed { variant, .. } = self { Some(*variant) } else { None }
    }
}

impl Model {
    /// Adds the negation of each probability's subject, so that `Question::complement` finds it.
    pub fn add_complements(&mut self) {
        for query in self.queries.iter() {
            if let QueryKind::Scalar { question, .. } = query.kind
                && question.has_complement(&self.exprs)
            {
                self.exprs.not(question.subject);
            }
        }
    }
}

/// One event tree's share in an outcome.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Initiator {
    pub name: String,
    /// It may read the answers of other queries.
    pub frequency: ExprId,
    /// That the tree ends in the outcome.
    pub event: ExprId,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ImportanceQuery {
    /// These three are as in `CutSetQuery`.
    pub event: ExprId,
    pub initiators: Vec<Initiator>,
    pub is_mean: bool,
    pub time: ExprId,
    /// What to rank in place of the single failures, if anything.
    pub groups: Vec<FailureGroup>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct FmeaQuery {
    /// The feared events, each with its name.
    pub events: Vec<(String, ExprId)>,
    /// `None` where the model gives none, and no delay or flow needs one.
    pub time: Option<ExprId>,
}

/// A part, or any set of failures.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct FailureGroup {
    pub name: String,
    /// By their paths, which stay as they are when failures are taken out of a model.
    pub failures: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct CutSetQuery {
    /// Of an outcome, that some initiator would lead to it, which only diagrams read.
    pub event: ExprId,
    /// Empty unless it is about an outcome.
    pub initiators: Vec<Initiator>,
    /// Whether probabilities are means from 0 to `time`.
    pub is_mean: bool,
    /// `None` where time matters and the model gives none: the sets then come by order, without probabilities.
    pub time: Option<ExprId>,
    /// How many to list.
    pub limit: usize,
    /// Sets beyond these two are neither counted nor listed.
    pub max_order: Option<usize>,
    pub min_probability: Option<ExprId>,
    /// Whether that is held against a set's probability times its initiator's frequency.
    pub is_cutoff_a_frequency: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct SequenceQuery {
    pub event: ExprId,
    pub limit: usize,
    /// `law = published`
    pub published: bool,
    /// False for `temporal = false`, which reads the temporal gates as classic ones.
    pub temporal: bool,
    /// `reference = r`: a failure that states no CFR gets ln p / ln r, with p its probability at `time`.
    pub reference: Option<ExprId>,
    pub time: Option<ExprId>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ParetoQuery {
    pub objectives: Vec<Objective>,
    /// A condition on the same things as an objective. In it, the `Answer` of a `Sequences` query is its CFR.
    pub constraint: ExprId,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Objective {
    /// An expression of parameters, `Select`s and scalar `Answer`s. `cost` is the node `Model::cost`. Where it is just
    /// the `Answer` of a `Sequences` query, the objective is a level: a CFR and a count.
    pub value: ExprId,
    pub maximize: bool,
    pub dimension: i32,
    /// As written.
    pub text: String,
}
