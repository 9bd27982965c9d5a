//! One run or sweep, as its flags define it: the same job gives the same numbers, wherever it is computed.

use serde::{Deserialize, Serialize};

use super::flags::{EngineFlags, ModelFlags};
use super::session::{Loaded, Session};
use crate::analysis::{self, Scope};
use crate::diagnostic::Diagnostic;
use crate::engine::Context;
use crate::engine::control::Control;
use crate::engine::slices::Slices;
use crate::project::Project;
use crate::results::{Results, Status, Sweep};
use crate::source::{Files, Sources};

/// Shard files store it, so a new field needs a default.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Job {
    pub model: ModelFlags,
    pub engines: EngineFlags,
    /// The axes of a sweep; none for a run.
    pub over: Vec<String>,
    pub activity: bool,
}

pub(super) enum Computed {
    Run(Box<Loaded>, Results),
    Sweep(Sources, Result<Sweep, Vec<Diagnostic>>),
}

impl Computed {
    pub fn diagnostics(&self) -> (&[Diagnostic], &Sources) {
        match self {
            Self::Run(loaded, results) => (&results.diagnostics, &loaded.sources),
            Self::Sweep(sources, Ok(Sweep { diagnostics, .. }) | Err(diagnostics)) => (diagnostics, sources),
        }
    }
}

impl Job {
    pub fn compute(
        &self,
        files: &dyn Files,
        control: &Control,
        slices: &dyn Slices,
        session: &Session,
    ) -> Result<Computed, Status> {
        let context = Context { settings: &self.engines.settings(), control, slices };
        if !self.over.is_empty() {
            let mut project = Project::load(&self.model.inputs(), files);
            let sweep = project.sweep(&self.over, &self.engines.only, context);
            return Ok(Computed::Sweep(project.sources, sweep));
        }
        let loaded = session.load_from(&self.model.inputs(), files)?;
        let mut results = analysis::run(
            &loaded.model,
            Scope { only: &self.engines.only, brief: false, activity: self.activity },
            context,
        );
        results.diagnostics.splice(0..0, loaded.warnings.iter().cloned());
        Ok(Computed::Run(Box::new(loaded), results))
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

fn shell_word(word: &str) -> String {
    let plain = !word.is_empty()
        && word.chars().all(|character| character.is_alphanumeric() || "-_=./,%:+".contains(character));
    if plain { word.into() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}
