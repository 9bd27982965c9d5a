//! One run or sweep, as its flags define it: the same job gives the same numbers, wherever it is computed.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::flags::{EngineFlags, ModelFlags};
use super::limits::{ENGINE_GRACE, GRACE, Limits};
use super::present::Presenter;
use super::session::Session;
use crate::control::Halt;
use crate::diagnostic::{Code, Diagnostic};
use crate::driver::slices::Slices;
use crate::driver::{self, Answer, Context, Interim, Scope};
use crate::ir::{Model, VarKind};
use crate::results::Status;
use crate::source::Files;

/// Shard files store it, so a new field needs a default.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Job {
    pub model: ModelFlags,
    pub engines: EngineFlags,
    /// The axes of a sweep; none for a run.
    pub over: Vec<String>,
    pub activity: bool,
}

impl Job {
    /// Should the work overrun a limit, what it has finished goes to `presenter`. A shard has none.
    pub fn compute(
        &self,
        files: &dyn Files,
        slices: &dyn Slices,
        presenter: Option<&Presenter>,
        limits: &Limits,
        session: &Session,
    ) -> Result<Answer, Status> {
        let context = Context { settings: &self.engines.settings(), control: &limits.control, slices };
        let (interim, only) = (Interim::default(), &self.engines.only);
        let salvage = |halt: Halt| match presenter {
            Some(presenter) => presenter.salvage(&interim.answer(halt), self, halt),
            None => session.fail(halt.into()),
        };
        if !self.over.is_empty() {
            return limits.enforce_with(GRACE, &salvage, || {
                Ok(driver::sweep(session.open(&self.model, files)?, &self.over, only, context, &interim))
            });
        }
        let mut loaded = limits.enforce(|| session.compile(session.open(&self.model, files)?))?;
        if loaded.model.measures.is_empty() && loaded.model.requirements.is_empty() {
            loaded.warnings.push(no_measure(&loaded.model));
        }
        let scope = Scope { only, activity: self.activity, ..Scope::default() };
        let grace = if presenter.is_some() { ENGINE_GRACE } else { GRACE };
        Ok(limits.enforce_with(grace, &salvage, || driver::run(&Arc::new(loaded), scope, context, &interim)))
    }

    /// The command that gives these numbers again, for a POSIX shell.
    pub fn command_line(&self) -> String {
        let mut words = vec!["depc".into(), if self.over.is_empty() { "run" } else { "sweep" }.into()];
        words.extend(self.model.words());
        words.extend(self.over.iter().flat_map(|axis| ["--over".into(), axis.clone()]));
        words.extend(self.engines.words());
        words.extend(self.activity.then(|| "--activity".into()));
        words.iter().map(|word: &String| shell_word(word)).collect::<Vec<_>>().join(" ")
    }
}

/// What to ask of a model that asks nothing.
fn no_measure(model: &Model) -> Diagnostic {
    let event = model.events.iter().max_by_key(|event| event.condition).map(|event| &event.origin);
    let question = match (event.or(model.failures.first().map(|failure| &failure.origin)), model.variables.last()) {
        (Some(event), _) if !model.choices.is_empty() => format!("pareto(cost, sequences({}))", event.path),
        (Some(event), _) => format!("probability({}, 1 year)", event.path),
        (None, Some(variable)) => match &variable.kind {
            VarKind::Modes(modes) => format!("probability({}, 1 year)", modes.last().map_or("", |mode| &mode.path)),
            _ => format!("expected({}, 1 year)", variable.origin.path),
        },
        (None, None) => "probability(EVENT, 1 year)".into(),
    };
    Diagnostic::new(Code::NoEffect, "the model has no measure, so there is nothing to compute")
        .help(format!("add `measure m = {question}` to the file, or give `--measure 'm = {question}'`"))
}

pub(super) fn shell_word(word: &str) -> String {
    let plain = !word.is_empty()
        && word.chars().all(|character| character.is_alphanumeric() || "-_=./,%:+".contains(character));
    if plain { word.into() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}
