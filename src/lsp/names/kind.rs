//! What a name can be declared as.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::lsp) enum Kind {
    Module,
    Param,
    Let,
    Function,
    Component,
    Alternative,
    Option,
    Part,
    Failure,
    Event,
    EventTree,
    Dependency,
    Ccf,
    Mode,
    Place,
    Var,
    Signal,
    Transition,
    Measure,
    /// Of a type or function.
    Argument,
    /// The variable of a loop, array or list.
    Index,
    /// Of an event tree.
    Outcome,
}

/// Names in different spaces do not hide each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::lsp) enum Space {
    Value,
    Transition,
    Measure,
    Type,
    Function,
}

const KEYWORDS: &[(&str, Kind)] = &[
    ("use", Kind::Module),
    ("param", Kind::Param),
    ("let", Kind::Let),
    ("fn", Kind::Function),
    ("component", Kind::Component),
    ("alternative", Kind::Alternative),
    ("option", Kind::Option),
    ("part", Kind::Part),
    ("failure", Kind::Failure),
    ("event", Kind::Event),
    ("event_tree", Kind::EventTree),
    ("dependency", Kind::Dependency),
    ("ccf", Kind::Ccf),
    ("mode", Kind::Mode),
    ("place", Kind::Place),
    ("var", Kind::Var),
    ("signal", Kind::Signal),
    ("transition", Kind::Transition),
    ("measure", Kind::Measure),
];

impl Kind {
    pub fn declared_by(keyword: &str) -> Option<Self> {
        KEYWORDS.iter().find(|(word, _)| *word == keyword).map(|&(_, kind)| kind)
    }

    /// Its keyword, or else a noun.
    pub fn word(self) -> &'static str {
        match self {
            Self::Argument => "argument",
            Self::Index => "index",
            _ => KEYWORDS.iter().find(|(_, kind)| *kind == self).map_or("outcome", |(word, _)| word),
        }
    }

    pub fn space(self) -> Space {
        match self {
            Self::Function => Space::Function,
            Self::Component | Self::Alternative | Self::Option => Space::Type,
            Self::Transition | Self::Dependency => Space::Transition,
            Self::Measure => Space::Measure,
            _ => Space::Value,
        }
    }

    /// Whether it belongs to one component alone, and reaches another only as an argument.
    pub fn is_state(self) -> bool {
        !self.is_callable() && !matches!(self, Self::Module | Self::Param | Self::Let | Self::Argument | Self::Index)
    }

    pub fn is_callable(self) -> bool {
        matches!(self, Self::Function | Self::Component | Self::Alternative)
    }
}
