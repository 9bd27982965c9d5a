//! The stable code of each kind of diagnostic. `docs/errors.md` explains each.

macro_rules! codes {
    ($($name:ident = $id:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub(crate) enum Code { $($name,)* }

        impl Code {
            pub const ALL: &[Code] = &[$(Code::$name,)*];

            pub fn id(self) -> &'static str {
                match self { $(Code::$name => $id,)* }
            }
        }
    };
}

codes! {
    // Files and syntax.
    File = "E0001",
    Encoding = "E0002",
    Syntax = "E0003",
    MixedOperators = "E0004",
    InputLimit = "E0005",
    Usage = "E0006",
    // Checking.
    UnknownName = "E0101",
    Duplicate = "E0102",
    Type = "E0103",
    Dimension = "E0104",
    Range = "E0105",
    Cycle = "E0106",
    Arguments = "E0107",
    NotConstant = "E0108",
    Misplaced = "E0109",
    AmbiguousUnit = "E0110",
    CommonCause = "E0111",
    Choice = "E0112",
    MissingTime = "E0113",
    NotMonotone = "E0114",
    // Other tools' formats.
    Malformed = "E0201",
    NotModelled = "E0202",
    ParameterTable = "E0203",
    // Analysis: the model or the question is at fault.
    Unsupported = "E0301",
    MissingLaw = "E0302",
    InstantLoop = "E0303",
    Evaluation = "E0304",
    Undefined = "E0305",
    Shard = "E0306",
    // Analysis: the work could not be finished. These exit with status 3.
    ResourceLimit = "E0401",
    NotConverged = "E0402",
    Cluster = "E0403",
    // Warnings.
    Unused = "W0001",
    NoEffect = "W0002",
    OrderMatters = "W0003",
    Accuracy = "W0004",
    ImportReading = "W0005",
    SilBoundary = "W0006",
    IllegalDraws = "W0007",
    UnevaluatedName = "W0101",
    // Warnings of a model that is unlikely to mean what its writer meant.
    MendedProbability = "W0201",
    FrozenDelay = "W0202",
    SharedAgeing = "W0203",
    UnsharedMode = "W0204",
    LastInstant = "W0205",
    RarePartialTest = "W0206",
    EndlessOutage = "W0207",
    CurveNotReduced = "W0208",
    OverstatedCutSet = "W0209",
    UncountedStart = "W0220",
}

impl Code {
    pub fn with_id(id: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|code| code.id().eq_ignore_ascii_case(id))
    }

    pub fn is_error(self) -> bool {
        self.id().starts_with('E')
    }

    /// Whether it warns of a model that is unlikely to mean what its writer meant.
    pub fn is_trap(self) -> bool {
        self.id().starts_with("W02")
    }

    /// Whether the input was fine but the work could not be finished.
    pub fn is_unfinished_work(self) -> bool {
        self.id().starts_with("E04")
    }
}
