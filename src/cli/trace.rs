//! `depc trace`

use std::time::Duration;

use super::flags::{ModelFlags, count, duration, flagged};
use super::job::shell_word;
use super::limits::{GRACE, LimitFlags};
use super::output::{Format, OutputFlags};
use super::session::{Outcome, Session};
use crate::control::Halt;
use crate::driver::{self, Content, Settings, TRACED_STEPS, TraceOptions};
use crate::report::html::{self, Reproduction};
use crate::report::text::Style;

#[derive(clap::Args)]
#[command(
    mut_arg("threads", |threads| threads.hide(true)),
    mut_arg("format", |format| format.hide_possible_values(true).help("text, csv, html, or test for a `test` block [default: by the extension of --output, or text]")),
)]
pub(super) struct Args {
    #[command(flatten)]
    model: ModelFlags,
    /// The number of the history; with --reaching, the first to try
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = count, help_heading = "History")]
    history: u64,
    /// Show the first history in which this condition comes to hold, up to then
    #[arg(long, value_name = "EVENT", help_heading = "History")]
    reaching: Option<String>,
    /// Follow it for this long, as in 1000h or 2years [default: the latest time that a measure asks about]
    #[arg(long, value_name = "TIME", value_parser = hours, help_heading = "History")]
    until: Option<f64>,
    /// Show this many steps at most
    #[arg(long, value_name = "N", default_value_t = TRACED_STEPS, value_parser = count, help_heading = "History")]
    steps: u64,
    /// Also sample the continuous variables this often [default: never in text, and smoothly otherwise]
    #[arg(long, value_name = "TIME", value_parser = hours, help_heading = "History")]
    every: Option<f64>,
    /// The seed of all sampling
    #[arg(long, value_name = "N", default_value_t = Settings::default().seed, help_heading = "History")]
    seed: u64,
    #[command(flatten)]
    output: OutputFlags,
    #[command(flatten)]
    limits: LimitFlags,
}

/// As in a model, a bare number is no time.
fn hours(text: &str) -> Result<f64, String> {
    let time = duration(text).ok().filter(|time| text.ends_with(char::is_alphabetic) && *time > Duration::ZERO);
    time.map(|time| time.as_secs_f64() / 3600.0).ok_or("expected a time above 0 with its unit, as in 1000h".into())
}

impl Args {
    /// The command that shows the same history again, for a POSIX shell.
    fn command_line(&self, history: u64) -> String {
        let in_hours = |time: Option<f64>| time.map(|hours| format!("{hours}h"));
        let words = [
            vec!["depc".into(), "trace".into()],
            self.model.words(),
            flagged("--history", [history]),
            flagged("--seed", [self.seed]),
            flagged("--reaching", &self.reaching),
            flagged("--until", in_hours(self.until)),
            flagged("--every", in_hours(self.every)),
            flagged("--steps", (self.steps != TRACED_STEPS).then_some(self.steps)),
        ];
        words.concat().iter().map(|word| shell_word(word)).collect::<Vec<_>>().join(" ")
    }
}

pub(super) fn run(args: &Args, session: &Session) -> Outcome {
    let output =
        args.output.open(&[Format::Text, Format::Csv, Format::Html, Format::Test], &args.model.files, session)?;
    let limits = args.limits.start(session);
    let options = TraceOptions {
        history: Some(args.history),
        reaching: args.reaching.clone(),
        until: args.until,
        steps: Some(args.steps),
        every: args.every.or(matches!(output.format, Format::Text | Format::Test).then_some(f64::INFINITY)),
    };
    let settings = Settings { seed: args.seed, ..Settings::default() };
    let (loaded, context) = (limits.enforce(|| session.load(&args.model))?, driver::local(&settings, &limits.control));
    // The history and its beginning share the grace.
    let salvage = |halt: Halt| {
        if matches!(output.format, Format::Html | Format::Test) {
            return session.fail(halt.into());
        }
        let beginning = limits.enforce_with(GRACE / 2, &|halt| session.fail(halt.into()), || {
            driver::trace_beginning(&loaded, &options, context, halt)
        });
        output.present(&beginning, Style::default()).unwrap_or_else(|status| status)
    };
    // A long history takes more time and memory to write out than to replay.
    let (answer, text) = limits.enforce_with(GRACE / 2, &salvage, || {
        let mut answer = driver::trace(&loaded, &options, context);
        let text = match &*answer.content {
            Content::Trace(trace) if output.format == Format::Test => {
                driver::transcript(&loaded, trace, args.reaching.as_deref(), context).map(|(text, warning)| {
                    answer.diagnostics.extend(warning);
                    text
                })
            }
            Content::Trace(trace) if output.format == Format::Html => {
                let command = args.command_line(trace.history);
                let reproduction = Reproduction { sources: &answer.sources, command: Some(&command), seed: args.seed };
                Ok(html::trace(trace, &answer.diagnostics, reproduction))
            }
            _ => Ok(output.render(&answer, Style::default())),
        };
        (answer, text)
    });
    let text = text.map_err(|error| session.refuse(&[error], &loaded.sources))?;
    if matches!(*answer.content, Content::Refusal) {
        return Err(session.refuse(&answer.diagnostics, &answer.sources));
    }
    output.finish(&text, &answer.diagnostics, &answer.sources, answer.status())
}
