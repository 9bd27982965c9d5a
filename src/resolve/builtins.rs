//! The names that are built in: functions with their arguments and meaning, types, and the fields of a failure.

/// The types that an argument or parameter can be declared with.
pub(crate) const TYPE_NAMES: &[&str] =
    &["Bool", "Int", "Real", "Probability", "Time", "Rate", "Signal", "Place", "Distribution", "String"];

/// The fields of a failure, each with its meaning.
pub(crate) const FIELDS: &[(&str, &str)] = &[
    ("rate", "It fails at this constant rate."),
    ("probability", "It is failed from the start with this probability."),
    ("lifetime", "It fails after a time with this distribution."),
    ("mttr", "It is repaired in an exponential time with this mean."),
    ("repair", "It is repaired in a time with this distribution."),
    ("test", "It stays hidden until a proof test, at this interval."),
    ("first_test", "The time of the first proof test; by default, `test`."),
    ("test_duration", "It reads as failed for this long from the start of each test, and does not fail meanwhile."),
    ("dormancy", "The factor on its rate while it waits as a spare; by default, 0."),
    ("cfr", "Its relative reliability coefficient, for `sequences`; by default, 1."),
];

/// What a built-in function makes, which decides where it may stand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Family {
    Arithmetic,
    Gate,
    Distribution,
    /// Only as the value of a `param`.
    Imprecise,
    /// Only as the value of a `ccf`.
    CommonCause,
    /// Only in a measure or requirement.
    Measure,
    /// Only as the subject of a measure function.
    Outcome,
}

/// A built-in function, as the checker binds its arguments and an editor shows it.
#[derive(Debug)]
pub(crate) struct Builtin {
    pub name: &'static str,
    pub family: Family,
    /// A name that ends in `…` takes any number of operands and lists.
    pub parameters: &'static [&'static str],
    /// How many parameters may go by position.
    pub positional: usize,
    pub summary: &'static str,
}

/// Every measure function also takes `assume`.
macro_rules! parameters {
    (Measure: $($name:literal,)*) => { &[$($name,)* "assume"] };
    ($family:ident: $($name:literal,)*) => { &[$($name,)*] };
}

macro_rules! builtins {
    ($($family:ident { $($name:ident($($by_position:literal),* $(; $($by_name:literal),*)?) $summary:literal)* })*) => {
        pub(crate) const BUILTINS: &[Builtin] = &[$($(Builtin {
            name: stringify!($name),
            family: Family::$family,
            parameters: parameters!($family: $($by_position,)* $($($by_name,)*)?),
            positional: <[&str]>::len(&[$($by_position),*]),
            summary: $summary,
        },)*)*];
    };
}

builtins! {
    Arithmetic {
        exp("x") "e to the power x."
        expm1("x") "exp(x) - 1, with all its digits for a small x."
        ln("x") "The natural logarithm."
        sqrt("x") "The square root."
        sin("x") "The sine of an angle in radians."
        cos("x") "The cosine of an angle in radians."
        abs("x") "The absolute value."
        floor("x") "The largest whole number not above x."
        ceil("x") "The smallest whole number not below x."
        mod("x", "y") "The remainder of x / y, never negative."
        min("numbers…") "The smallest."
        max("numbers…") "The largest."
        sum("numbers…") "The sum."
        product("numbers…") "The product."
        count("conditions…") "How many of the conditions hold."
        length("list") "How many items the list has."
        max_flow("source", "target", "pipes") "The greatest flow from the source to the target through one-way pipes."
        pipe("from", "to", "capacity") "A one-way pipe, for `max_flow`. Its capacity may read the state."
    }
    Gate {
        any("events…") "At least one holds."
        all("events…") "All hold."
        at_least("k", "events…") "At least k hold."
        series("blocks…") "The failure of blocks in series: any has failed."
        parallel("blocks…") "The failure of blocks in parallel: all have failed."
        k_out_of_n("k", "blocks…") "The failure of a group of which k blocks must work."
        spare("main", "spares…") "The main item and all its spares are used up."
        strict_pand("events…") "All hold, and each came strictly before the next."
        strict_por("events…") "The first holds, and came strictly before any other that holds."
        disconnected("source", "target", "links") "No path of working links leads from the source to the target."
        link("from", "to", "cut") "A two-way link, which is cut while the event holds."
        arc("from", "to", "cut") "A one-way link, which is cut while the event holds."
    }
    Distribution {
        fixed("t") "Always t."
        exponential("rate") "Exponential, with mean 1 / rate."
        weibull("shape", "scale") "Weibull: it survives to t with probability exp(-(t / scale)^shape)."
        uniform("low", "high") "Uniform between two bounds."
        normal("mean", "sd") "Normal. As a delay, it is conditioned on being positive."
        lognormal(; "median", "mean", "mu", "sigma", "sd", "error_factor", "level")
            "Log-normal, from one of `median`, `mean` and `mu`, and one of `sigma`, `sd` and `error_factor` (at `level`, 95% by default)."
        gamma(; "shape", "scale", "rate") "Gamma, from `shape` and either `scale` or `rate`."
        erlang(; "phases", "rate", "mean") "Erlang, from `phases` and either the `rate` of each or the `mean` of the whole."
        beta("alpha", "beta") "Beta, on 0 to 1."
        triangular("low", "mode", "high") "Triangular."
        histogram("bounds", "weights") "Uniform within each bin; n weights take n + 1 bounds."
    }
    Imprecise {
        fuzzy("corners…") "An imprecise number: a triangle (low, mode, high) or a trapezoid (four corners)."
        interval("low", "high") "An imprecise number that is only known to lie between two bounds."
    }
    CommonCause {
        beta_factor("members", "beta"; "rate", "probability", "mttr", "test", "first_test") "One common failure of all members takes the share beta."
        mgl("members", "factors"; "rate", "probability", "mttr", "test", "first_test") "Multiple Greek letters: the factors are [beta, gamma, …]."
        alpha_factor("members", "factors"; "staggered", "rate", "probability", "mttr", "test", "first_test") "Alpha factors [a1, a2, …]; `staggered` says how the members are tested."
        phi_factor("members", "factors"; "rate", "probability", "mttr", "test", "first_test") "Each failure of k members takes the k-th share."
    }
    Outcome {
        outcome("names…") "An outcome over all event trees that have a `from`, for `frequency`, `cut_sets` and `importance`."
    }
    Measure {
        probability("e", "t") "The probability that e holds at t."
        availability("e", "t") "The probability that e does not hold at t."
        unreliability("e", "t") "The probability that e has held by t."
        reliability("e", "t") "The probability that e has never held by t."
        average("x", "t") "The mean of a condition or number over [0, t]."
        expected("x", "t") "The mean of a condition or number at t."
        steady("x") "The mean of a condition or number in the long run."
        quantile("x", "p", "t") "The value that the number x stays at or under at t, with probability p."
        sojourn("e", "t") "The mean time for which e holds in [0, t]."
        firings("transition", "t") "The mean number of firings in [0, t]."
        frequency("e", "t"; "mean") "The rate at which e becomes true at t, or at which an outcome occurs."
        mean_frequency("e", "t") "The mean number of onsets of e in [0, t], divided by t."
        mttf("e") "The mean time until e first holds."
        mut("e") "The mean up time: how long e stays false, in the long run."
        mdt("e") "The mean down time: how long e stays true, in the long run."
        mtbf("e") "The mean time between two onsets of e, in the long run."
        maintainability("e", "t") "The probability that e ends within t of a long-run entry into it."
        pfd_avg("e", "t") "The mean probability of e over [0, t], with its SIL."
        pfh("e", "t") "The mean frequency of e over [0, t], with its SIL."
        cut_sets("e", "t"; "limit", "max_order", "min_probability", "mean") "The minimal cut sets of e, counted, with the likeliest listed."
        importance("e", "t"; "of", "mean") "Birnbaum, criticality, Fussell-Vesely, RAW and RRW of each failure, or of each part or group in `of`."
        fmea("events", "t") "For each failure, what it changes by itself, and the least order at which it takes part in each feared event."
        contributions("measure"; "of") "For each failure, event or part, the measure less the measure without it."
        sensitivity("measure") "The effect of each parameter on a measure."
        sequences("e"; "limit", "law", "temporal", "reference", "t") "The least total CFR that reaches e, and the orderings that do so."
        worksheet("headings", "rows") "A table of texts, conditions and numbers. A heading may end in a unit, as in \"rate (FIT)\"."
        in_unit("measure", "unit") "The measure, shown to people in a unit such as `1 FIT`, `1/year` or `1%`."
        pareto("objectives…"; "where") "The optimal architectures."
        maximize("objective") "In `pareto`, an objective where more is better."
        minimize("objective") "In `pareto`, an objective where less is better."
    }
}

/// The functions that the first release lacked. A module may have its own of such a name, which then comes first.
pub(super) const ADDED: &[&str] =
    &["contributions", "fmea", "in_unit", "max_flow", "mean_frequency", "outcome", "pipe", "quantile", "worksheet"];

pub(crate) fn find(name: &str) -> Option<&'static Builtin> {
    BUILTINS.iter().find(|builtin| builtin.name == name)
}
