//! `depc run`

use std::path::{Path, PathBuf};

use super::cluster::{Cluster, ClusterFlags};
use super::flags::{EngineFlags, ModelFlags};
use super::job::Job;
use super::limits::LimitFlags;
use super::output::{Format, OutputFlags};
use super::present::{Presenter, ViewFlags};
use super::session::{Outcome, Session};
use super::signals;
use crate::diagnostic::{Code, Diagnostic};
use crate::driver::Answer;
use crate::driver::slices::Local;
use crate::results::Status;
use crate::source::Files;

const EXAMPLES: &str = "\
Examples:
  depc run plant.dep
  depc run plant.dep --set lambda=2e-4/h --only downtime
  depc run plant.dep --engine simulation --precision 1%
  depc run tree.xml --measure 'causes = cut_sets(top, max_order = 3)' --format json
  depc run plant.dep -o report.html
  depc run oven.dep --histories 1e10 --cluster slurm --jobs 200 -- --partition=long";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    #[command(flatten)]
    common: JobFlags,
    #[command(flatten)]
    view: ViewFlags,
    /// Also report a simulation's time in each mode and place, and its firings
    #[arg(long, help_heading = "Output")]
    activity: bool,
    /// Write the value of each history behind the simulated quantiles to this file, as CSV
    #[arg(long, value_name = "FILE", help_heading = "Output", conflicts_with = "shard")]
    each_history: Option<PathBuf>,
}

/// What `run` and `sweep` share.
#[derive(clap::Args)]
pub(super) struct JobFlags {
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    output: OutputFlags,
    /// Run again whenever one of the model's files is saved
    #[arg(long, help_heading = "Output", conflicts_with_all = ["shard", "cluster"])]
    watch: bool,
    #[command(flatten)]
    engines: EngineFlags,
    #[command(flatten)]
    limits: LimitFlags,
    #[command(flatten)]
    cluster: ClusterFlags,
}

pub(super) fn run(args: &Args, session: &Session) -> Outcome {
    let each_history = args.each_history.as_deref();
    if each_history.is_some() && each_history == args.common.output.file() {
        let error = Diagnostic::new(Code::Usage, "`--each-history` and `--output` name one file");
        return Err(session.fail(error.help("give each a file of its own")));
    }
    session.check_file(each_history, &args.common.model.files)?;
    args.common.run(&[], args.activity, args.view, each_history, session)
}

fn write_histories(answer: &Answer, file: &Path, session: &Session) -> Outcome {
    match answer.histories_csv() {
        Some(text) => session.write(Some(file), &text),
        // The result has been written, so this is never part of its JSON.
        None => {
            let error =
                Diagnostic::new(Code::Usage, "no quantile was simulated, so `--each-history` has nothing to write");
            let help = "ask for a measure such as `quantile(x, 50%, t)`; if that is exact, add `--engine simulation`";
            Err(session.show(&[error.help(help)], &answer.sources).max(Status::BadInput))
        }
    }
}

impl JobFlags {
    pub fn run(
        &self,
        over: &[String],
        activity: bool,
        view: ViewFlags,
        each_history: Option<&Path>,
        session: &Session,
    ) -> Outcome {
        let job = Job { model: self.model.clone(), engines: self.engines.clone(), over: over.to_vec(), activity };
        if let Some(shard) = self.cluster.shard {
            session.check_destination(self.output.file(), &job.model.files)?;
            return self.cluster.run_shard(job, shard, self.output.file(), &self.limits.start(session), session);
        }
        let presenter = Presenter { output: self.output.open(Format::ALL, &job.model.files, session)?, view };
        // A lost connection to the login node must not cancel hours of work.
        if self.cluster.cluster == Some(Cluster::Slurm) {
            signals::survive_hang_up();
        }
        let once = |files: &dyn Files| {
            let limits = self.limits.start(session);
            let answer = match self.cluster.cluster {
                Some(cluster) => self.cluster.run_all(job.clone(), cluster, &presenter, &limits, session),
                None => job.compute(files, &Local, Some(&presenter), &limits, session),
            };
            let answer = answer?;
            let status = presenter.present(&answer, &job, &limits)?;
            each_history.map_or(Ok(status), |file| write_histories(&answer, file, session).map(|_| status))
        };
        if self.watch { super::watch::repeat(session, once) } else { once(session) }
    }
}
