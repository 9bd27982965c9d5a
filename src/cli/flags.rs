//! The flags that several commands share.

use std::path::PathBuf;
use std::time::Duration;

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

use crate::driver::{Reductions, Settings};
use crate::project::Inputs;
use crate::results::Engine;
use crate::syntax::tree::TIME_UNITS;

#[derive(clap::Args, Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct ModelFlags {
    /// The model: .dep, Open-PSA .xml, Galileo .dft, or a .pnpro or .pnml net; - is standard input
    #[arg(value_name = "FILE", required = true)]
    pub files: Vec<PathBuf>,
    /// The net to read, where a .pnpro or .pnml file has several
    #[arg(long, value_name = "NAME", help_heading = "Model")]
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub net: Option<String>,
    /// Override a top-level parameter, as in lambda=2e-4/h
    #[arg(long, value_name = "NAME=EXPR", help_heading = "Model")]
    set: Vec<String>,
    /// Set parameters from a table of name, value and unit, as CSV or .xlsx
    #[arg(long, value_name = "FILE", help_heading = "Model")]
    params: Vec<PathBuf>,
    /// Fix the option of an alternative; [*] in the path stands for every index
    #[arg(long, value_name = "PATH=OPTION", help_heading = "Model")]
    choose: Vec<String>,
    /// Let a failure or event hold from the start and for good, or with 'not EVENT' never; may be repeated
    #[arg(long, value_name = "EVENT", help_heading = "Model")]
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    assume: Vec<String>,
    /// Ask this in place of the file's measures and requirements; may be repeated
    #[arg(long, value_name = "'NAME = EXPR'", help_heading = "Model")]
    measure: Vec<String>,
}

/// A flag before each of its values.
pub(super) fn flagged(flag: &str, values: impl IntoIterator<Item = impl ToString>) -> Vec<String> {
    values.into_iter().flat_map(|value| [flag.into(), value.to_string()]).collect()
}

fn value_name(value: &impl ValueEnum) -> String {
    value.to_possible_value().map_or(String::new(), |value| value.get_name().into())
}

impl ModelFlags {
    /// As they would be typed.
    pub fn words(&self) -> Vec<String> {
        let files = self.files.iter().map(|file| file.display().to_string()).collect();
        let tables = flagged("--params", self.params.iter().map(|table| table.display()));
        [
            files,
            flagged("--net", &self.net),
            tables,
            flagged("--set", &self.set),
            flagged("--choose", &self.choose),
            flagged("--assume", &self.assume),
            flagged("--measure", &self.measure),
        ]
        .concat()
    }

    pub fn inputs(&self) -> Inputs {
        let Self { files, net, set, params, choose, assume, measure } = self.clone();
        Inputs {
            paths: files,
            net,
            tables: params,
            overrides: set,
            choices: choose,
            measures: measure,
            assumptions: assume,
            table_files: Vec::new(),
        }
    }
}

#[derive(ValueEnum, Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum EngineChoice {
    Auto,
    Bdd,
    Markov,
    Simulation,
}

#[derive(ValueEnum, Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Reduction {
    /// Solving independent subtrees apart
    Modules,
    /// Merging identical parts
    Symmetry,
    /// Dropping what cannot matter
    Pruning,
    /// Solving linear flows in closed form
    ClosedForm,
    /// Biasing the sampling towards rare events
    RareEvents,
}

#[derive(clap::Args, Clone, Debug, PartialEq, Serialize, Deserialize)]
#[command(next_help_heading = "Engines")]
pub(super) struct EngineFlags {
    /// Compute only this measure; may be repeated
    #[arg(long, value_name = "NAME", help_heading = "Model")]
    pub only: Vec<String>,
    /// The engine for scalar measures; auto takes the cheapest exact one
    #[arg(long, value_enum, default_value = "auto")]
    engine: EngineChoice,
    /// Simulate this many histories, as in 200000 or 1e9; with --precision, at most this many
    #[arg(long, value_name = "N", value_parser = count)]
    histories: Option<u64>,
    /// Simulate until the 95% interval is this narrow, relative to the value, as in 1%
    #[arg(long, value_name = "SHARE", value_parser = share)]
    precision: Option<f64>,
    /// Simulate until a share THETA of histories moved the mean by under EPSILON; it guarantees no accuracy
    #[arg(long, value_name = "EPSILON,THETA", value_parser = two_shares, conflicts_with = "precision")]
    stability: Option<(f64, f64)>,
    /// Draws of the uncertain parameters; 0 leaves them at their means
    #[arg(long, value_name = "N", default_value_t = Settings::default().samples, value_parser = draws)]
    samples: usize,
    /// The seed of all sampling
    #[arg(long, value_name = "N", default_value_t = Settings::default().seed)]
    seed: u64,
    /// The most states in one Markov chain
    #[arg(long, value_name = "N", default_value_t = Settings::default().max_states, value_parser = count, help_heading = "Limits")]
    state_limit: u64,
    /// Switch an optimisation off, to check that it changes no answer
    #[arg(long, value_enum, value_name = "OPTIMISATION", value_delimiter = ',')]
    without: Vec<Reduction>,
}

impl EngineFlags {
    /// As they would be typed, without those at their defaults.
    pub fn words(&self) -> Vec<String> {
        let defaults = Settings::default();
        [
            flagged("--only", &self.only),
            flagged("--engine", (self.engine != EngineChoice::Auto).then(|| value_name(&self.engine))),
            flagged("--histories", self.histories),
            flagged("--precision", self.precision),
            flagged("--stability", self.stability.map(|(epsilon, theta)| format!("{epsilon},{theta}"))),
            flagged("--samples", (self.samples != defaults.samples).then_some(self.samples)),
            flagged("--seed", (self.seed != defaults.seed).then_some(self.seed)),
            flagged("--state-limit", (self.state_limit != defaults.max_states).then_some(self.state_limit)),
            flagged("--without", self.without.iter().map(value_name)),
        ]
        .concat()
    }

    pub fn settings(&self) -> Settings {
        let on = |reduction| !self.without.contains(&reduction);
        Settings {
            engine: match self.engine {
                EngineChoice::Auto => None,
                EngineChoice::Bdd => Some(Engine::Bdd),
                EngineChoice::Markov => Some(Engine::Markov),
                EngineChoice::Simulation => Some(Engine::Simulation),
            },
            seed: self.seed,
            histories: self.histories,
            precision: self.precision,
            stability: self.stability,
            samples: self.samples,
            keeps_draws: false,
            max_states: self.state_limit,
            reductions: Reductions {
                modules: on(Reduction::Modules),
                symmetry: on(Reduction::Symmetry),
                pruning: on(Reduction::Pruning),
                closed_form: on(Reduction::ClosedForm),
                rare_events: on(Reduction::RareEvents),
            },
        }
    }
}

/// A finite number that is not negative, and the unit after it.
fn with_unit(text: &str) -> Option<(f64, &str)> {
    let digits = text.trim_end_matches(|character: char| character.is_alphabetic() || character == '%');
    let number: f64 = digits.trim().replace('_', "").parse().ok()?;
    (number.is_finite() && number >= 0.0).then_some((number, &text[digits.len()..]))
}

pub(super) fn count(text: &str) -> Result<u64, String> {
    match with_unit(text) {
        Some((number, "")) if number.fract() == 0.0 && (1.0..=9e15).contains(&number) => Ok(number as u64),
        _ => Err("expected a whole number above 0, as in 200000 or 1e6".into()),
    }
}

fn draws(text: &str) -> Result<usize, String> {
    match if text == "0" { 0 } else { count(text)? } {
        draws @ ..=1_000_000_000 => Ok(draws as usize),
        _ => Err("the limit is 1e9 draws".into()),
    }
}

fn share(text: &str) -> Result<f64, String> {
    let share = match with_unit(text) {
        Some((number, "")) => number,
        Some((number, "%")) => number / 100.0,
        _ => f64::NAN,
    };
    if share > 0.0 && share < 1.0 {
        Ok(share)
    } else {
        Err("expected a share between 0 and 1, as in 1% or 0.01".into())
    }
}

fn two_shares(text: &str) -> Result<(f64, f64), String> {
    let (epsilon, theta) = text.split_once(',').ok_or("expected two shares, as in 0.1%,90%")?;
    Ok((share(epsilon)?, share(theta)?))
}

/// A bare number is in seconds.
pub(super) fn duration(text: &str) -> Result<Duration, String> {
    let seconds = with_unit(text).and_then(|(number, unit)| {
        let spelling = match unit {
            "" => "s",
            "m" => "min",
            other => other,
        };
        TIME_UNITS.iter().find(|unit| unit.spelling == spelling).map(|unit| number * 3600.0 * unit.hours / unit.per)
    });
    seconds
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("expected a time, as in 30s, 10min or 2h".into())
}

pub(super) fn bytes(text: &str) -> Result<usize, String> {
    let size = with_unit(text).and_then(|(number, unit)| {
        let unit = unit.to_lowercase();
        let power = "kmgt".find(unit.chars().next()?)? + 1;
        match &unit[1..] {
            "" | "b" => Some(number * 1000f64.powi(power as i32)),
            "ib" => Some(number * 1024f64.powi(power as i32)),
            _ => None,
        }
    });
    size.map(|size| size as usize).ok_or("expected a size with its unit, as in 500MB or 8GB".into())
}
