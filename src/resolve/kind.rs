//! What a name can be declared as.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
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
    Enum,
    /// Of an enumeration.
    EnumValue,
    Table,
    /// Of a table.
    Column,
    /// Of a type or function.
    Argument,
    /// The variable of a loop, array or list.
    Index,
    /// Of an event tree.
    Outcome,
}

/// Things that no expression could confuse may share a name, so names in different spaces do not hide each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Space {
    Value,
    Transition,
    Measure,
    Type,
    Function,
}

impl Space {
    pub const ALL: [Space; 5] = [Self::Value, Self::Transition, Self::Measure, Self::Type, Self::Function];

    /// This space, then those in which to try a name whose place in an expression is not known.
    pub fn and_fallbacks(self) -> impl Iterator<Item = Space> {
        [self, Self::Measure, Self::Transition].into_iter().take(if self == Self::Value { 3 } else { 1 })
    }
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
    ("enum", Kind::Enum),
    ("table", Kind::Table),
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
            Self::EnumValue => "value",
            Self::Column => "column",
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
        !self.is_callable()
            && !matches!(
                self,
                Self::Module | Self::Param | Self::Let | Self::Argument | Self::Index | Self::Enum | Self::Table
            )
    }

    pub fn is_argument_type(self) -> bool {
        matches!(self, Self::Component | Self::Alternative | Self::Enum)
    }

    pub fn is_callable(self) -> bool {
        matches!(self, Self::Function | Self::Component | Self::Alternative)
    }
}
