//! Running shards as a Slurm job array. Slurm does the scheduling; this submits, waits and submits again.

use std::ffi::OsString;
use std::path::Path;
use std::time::{Duration, Instant};

use super::queue::{self, JobId, slurm};
use super::shard::{Plan, digest};
use super::task::PLAN_FILE;
use crate::cli::session::Session;
use crate::control::{Control, Halt};
use crate::diagnostic::{Code, Diagnostic};

/// Paths reach it as arguments, so that none is ever read as shell text.
const SCRIPT: &str = r#"#!/bin/sh
exec "$1" task "$2" "$SLURM_ARRAY_TASK_ID" --threads "${SLURM_CPUS_PER_TASK:-1}"
"#;
const ATTEMPTS: usize = 3;
const TICK: Duration = Duration::from_millis(100);
/// Holds the `JobId` of the array that was submitted last.
const JOB_FILE: &str = "job";
/// The shards' files are looked for ever less often, between these pauses.
const FILE_PAUSES: (Duration, Duration) = (Duration::from_millis(500), Duration::from_secs(30));
/// The queue is asked far less often still, since every user of the cluster shares its controller.
const QUEUE_PAUSES: (Duration, Duration) = (Duration::from_secs(2), Duration::from_secs(60));
/// A shared file system may show a finished task's file late.
const FILE_LAG: Duration = Duration::from_secs(3);
/// How long the controller may be silent. By default its backup takes over after 120 s.
const LONGEST_OUTAGE: Duration = Duration::from_secs(600);

/// The job array that computes one plan.
struct Array<'a> {
    plan: &'a Plan,
    folder: &'a Path,
    /// Of the job, from the folder, so that a later run finds an array that is still queued.
    name: String,
    control: &'a Control,
    session: &'a Session,
}

pub(super) fn run(
    plan: &Plan,
    folder: &Path,
    mut missing: Vec<usize>,
    options: &[String],
    control: &Control,
    session: &Session,
) -> Result<(), Diagnostic> {
    if missing.is_empty() {
        return Ok(());
    }
    let folder = &std::path::absolute(folder)
        .map_err(|error| Diagnostic::new(Code::File, format!("cannot find `{}`: {error}", folder.display())))?;
    let array =
        Array { plan, folder, name: format!("depc-{}", &digest(&folder.to_string_lossy())[..12]), control, session };
    super::write(&folder.join(PLAN_FILE), &serde_json::to_string(plan).unwrap_or_default())?;
    super::write(&folder.join("task.sh"), SCRIPT)?;
    let mut last = std::fs::read_to_string(folder.join(JOB_FILE)).ok().as_deref().and_then(JobId::parse);
    let earlier = match queue::active(&array.name, last.as_ref(), control) {
        // The array may well be there, and the wait outlasts a silent controller.
        Err(_) if last.is_some() => last.clone(),
        found => found?,
    };
    if let Some(job) = earlier {
        session.tell("An earlier array for these shards is still queued; waiting for it.");
        missing = array.wait(&job, missing)?;
        last = Some(job);
    }
    for attempt in 0..ATTEMPTS {
        if missing.is_empty() {
            break;
        }
        // Were the last array wrongly taken to have ended, it would otherwise stay queued beside the new one.
        if let Some(ended) = last.filter(|_| attempt > 0) {
            _ = ended.cancel();
        }
        let job = array.submit(&missing, options)?;
        session.tell(&format!(
            "Submitted shards {}{} as job {}.",
            super::ranges(&missing),
            if attempt > 0 { " again" } else { "" },
            job.to_string().replace(';', " on ")
        ));
        super::write(&folder.join(JOB_FILE), &job.to_string())?;
        missing = array.wait(&job, missing)?;
        last = Some(job);
    }
    let Some(first) = missing.first() else { return Ok(()) };
    let log = folder.join(format!("{first}.log"));
    let said = std::fs::read_to_string(&log).unwrap_or_default();
    let reason = said
        .lines()
        .find(|line| line.contains("error"))
        .or(said.lines().last())
        .map_or(String::new(), |line| format!("; the first says: {line}"));
    Err(Diagnostic::new(Code::Cluster, format!("shards {} failed {ATTEMPTS} times{reason}", super::ranges(&missing)))
        .help(format!("read `{}`, then run the same command again; finished shards are kept", log.display())))
}

/// The `%N` with which the user's own `--array` bounds how many tasks run at once.
fn throttle(options: &[String]) -> Option<String> {
    let value = |(position, option): (usize, &String)| {
        let (name, attached) = match option.strip_prefix("-a") {
            Some(attached) => ("--array", attached),
            None => option.split_once('=').unwrap_or((option, "")),
        };
        // sbatch takes any start of an option's name that is not ambiguous.
        let is_array = name.starts_with("--ar") && "--array".starts_with(name);
        let value = if attached.is_empty() { options.get(position + 1)? } else { attached };
        is_array.then(|| value.to_string())
    };
    let array = options.iter().enumerate().rev().find_map(value).or_else(|| std::env::var("SBATCH_ARRAY_INX").ok())?;
    array.rfind('%').map(|start| array[start..].into())
}

/// When to ask the queue next, and for how long it has not answered.
struct Polling {
    /// Like all its times, since the wait began.
    due: Duration,
    pause: Duration,
    silent_since: Option<Duration>,
}

impl Polling {
    fn new() -> Self {
        Self { due: QUEUE_PAUSES.0, pause: QUEUE_PAUSES.0, silent_since: None }
    }

    /// Notes an answer or its lack, and tells whether to go on.
    fn note(&mut self, now: Duration, is_answered: bool) -> bool {
        self.pause = QUEUE_PAUSES.1.min(2 * self.pause);
        self.due = now + self.pause;
        self.silent_since = if is_answered { None } else { self.silent_since.or(Some(now)) };
        self.silent_since.is_none_or(|since| now - since < LONGEST_OUTAGE)
    }
}

impl Array<'_> {
    fn submit(&self, shards: &[usize], options: &[String]) -> Result<JobId, Diagnostic> {
        self.control.check()?;
        let binary = crate::cli::own_path()
            .map_err(|error| Diagnostic::new(Code::Cluster, format!("cannot find depc's own path: {error}")))?;
        // Later options win, so the user's cannot move the array, its name or its folder.
        let own = [
            "--parsable".into(),
            format!("--array={}{}", super::ranges(shards), throttle(options).unwrap_or_default()),
            format!("--job-name={}", self.name),
            "--chdir".into(),
        ];
        let words = [self.log_option()?].into_iter().chain(options.iter().cloned()).chain(own).map(OsString::from);
        let paths = [self.folder.into(), self.folder.join("task.sh"), binary, self.folder.into()].map(OsString::from);
        let answer = slurm("sbatch", words.chain(paths).collect(), None).map_err(|error| {
            if !error.message.contains("Invalid job array specification") {
                return error;
            }
            error.help("`--jobs` must be below the `MaxArraySize` of `scontrol show config`, which is 1001 by default")
        })?;
        JobId::parse(&answer).ok_or_else(|| {
            Diagnostic::new(Code::Cluster, format!("`sbatch` gave no job's number, but `{answer}`"))
                .help("leave out the options that silence it or only test, such as `--quiet` and `--test-only`")
        })
    }

    /// Slurm reads the whole path of a log as a pattern, the folder that it starts in too.
    fn log_option(&self) -> Result<String, Diagnostic> {
        let Some(folder) = self.folder.to_str().filter(|folder| !folder.contains('\\')) else {
            let message = format!("Slurm cannot write logs to `{}`", self.folder.display());
            return Err(
                Diagnostic::new(Code::Cluster, message).help("choose a `--shard-dir` in UTF-8, with no backslash")
            );
        };
        Ok(format!("--output={}/%a.log", folder.replace('%', "%%")))
    }

    /// Waits until the array has no task left, and gives the shards that are still missing.
    fn wait(&self, job: &JobId, mut missing: Vec<usize>) -> Result<Vec<usize>, Diagnostic> {
        let (start, mut looked, mut polling) = (Instant::now(), Instant::now(), Polling::new());
        let mut drained: Option<Instant> = None;
        while !missing.is_empty() && drained.is_none_or(|since| since.elapsed() < FILE_LAG) {
            std::thread::sleep(TICK);
            self.control.check().map_err(|halt| cancelled(job, halt))?;
            self.control.report("shards", (self.plan.shards - missing.len()) as u64, Some(self.plan.shards as u64));
            if drained.is_some() || looked.elapsed() >= (start.elapsed() / 20).clamp(FILE_PAUSES.0, FILE_PAUSES.1) {
                (missing, looked) = (self.plan.missing(self.folder, missing), Instant::now());
            }
            if missing.is_empty() || drained.is_some() || start.elapsed() < polling.due {
                continue;
            }
            let answer = queue::active(&self.name, Some(job), self.control);
            self.control.check().map_err(|halt| cancelled(job, halt))?;
            let was_silent = polling.silent_since.is_some();
            match (polling.note(start.elapsed(), answer.is_ok()), answer) {
                (_, Ok(active)) => drained = active.is_none().then(Instant::now),
                (false, Err(error)) => return Err(error.help("the array goes on; the same command waits for it again")),
                (true, Err(error)) if !was_silent => {
                    self.session.tell(&format!("Still waiting, though {}", error.message))
                }
                (true, Err(_)) => {}
            }
        }
        Ok(missing)
    }
}

/// Cancels the array, and says so.
fn cancelled(job: &JobId, halt: Halt) -> Diagnostic {
    Diagnostic::from(halt).help(match job.cancel() {
        Ok(()) => "the array was cancelled; the same command goes on from the finished shards".into(),
        Err(error) => format!("job {} may still be queued, as {}", job.to_string().replace(';', " on "), error.message),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_queue_is_asked_seldom_and_a_silent_controller_outlasted() {
        let (mut polling, mut asked) = (Polling::new(), Vec::new());
        while polling.note(polling.due, false) {
            asked.push(polling.due.as_secs());
        }
        assert_eq!(asked[..6], [6, 14, 30, 62, 122, 182]);
        assert!((600..=660).contains(asked.last().unwrap()), "{asked:?}");
        assert!(polling.note(polling.due, true) && polling.note(polling.due, false));
    }

    #[test]
    fn a_throttle_is_found_in_each_spelling() {
        for options in ["--array=1-9%4", "--array %4 -p x", "-a 1-9%4", "-a1-9%4", "--arr=0%4", "-a %2 -a %4 -o %j"] {
            let options: Vec<String> = options.split(' ').map(String::from).collect();
            assert_eq!(throttle(&options).as_deref(), Some("%4"), "{options:?}");
        }
        assert_eq!(throttle(&["--array=1-9".into(), "--account=a%4".into()]), None);
    }
}
