//! `depc draw`

use std::path::PathBuf;

use clap::ValueEnum;

use super::flags::{ModelFlags, count, duration};
use super::limits::LimitFlags;
use super::session::{Outcome, Session};
use crate::diagnostic::{Code, Diagnostic};
use crate::driver::{self, DiagramKind, DrawOptions, LISTED_STATES, Settings};

const EXAMPLES: &str = "\
Examples:
  depc draw plant.dep -o plant.svg
  depc draw plant.dep --kind tree --of no_flow --at 1year -o tree.svg
  depc draw plant.dep --kind architecture --assume 'generator[1]' -o lost.svg
  depc draw tree.xml --sheet 3 -o third.svg
  depc draw simplex.dep --kind chain -o chain.dot";

/// `DiagramKind` for clap, whose traits stay out of the public interface.
#[derive(ValueEnum, Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    /// Fault trees, with the probability of each gate
    Tree,
    /// Event trees, with the frequency of each sequence
    EventTree,
    /// Block diagrams and networks
    Blocks,
    /// The modes of each component
    Modes,
    /// The Petri net
    Net,
    /// The Markov chain
    Chain,
    /// The tree of open choices
    Alternatives,
    /// The parts, with the wires between them; --assume colours what is lost
    Architecture,
}

impl Kind {
    fn diagram(self) -> DiagramKind {
        match self {
            Self::Tree => DiagramKind::Tree,
            Self::EventTree => DiagramKind::EventTree,
            Self::Blocks => DiagramKind::Blocks,
            Self::Modes => DiagramKind::Modes,
            Self::Architecture => DiagramKind::Architecture,
            Self::Net => DiagramKind::Net,
            Self::Chain => DiagramKind::Chain,
            Self::Alternatives => DiagramKind::Alternatives,
        }
    }
}

#[derive(ValueEnum, Clone, Copy, Debug, PartialEq, Eq)]
enum Format {
    Svg,
    Dot,
}

#[derive(clap::Args)]
#[command(after_help = EXAMPLES, mut_arg("threads", |threads| threads.hide(true)))]
pub(super) struct Args {
    #[command(flatten)]
    model: ModelFlags,
    /// The kind of diagram [default: all that the model has, but for the chain]
    #[arg(long, value_enum, help_heading = "Diagram")]
    kind: Option<Kind>,
    /// Only this event's tree or blocks, this part's modes, net or architecture, or this measure's chain
    #[arg(long, value_name = "NAME", help_heading = "Diagram")]
    of: Option<String>,
    /// The time of the probabilities, as in 1000h or 2years [default: that of the first measure]
    #[arg(long, value_name = "TIME", value_parser = hours, help_heading = "Diagram")]
    at: Option<f64>,
    /// Only this sheet of the SVG, counting from 1
    #[arg(long, value_name = "N", value_parser = count, help_heading = "Diagram")]
    sheet: Option<u64>,
    /// The format [default: by the extension of --output, or svg]
    #[arg(long, value_enum, help_heading = "Output")]
    format: Option<Format>,
    /// Write to this file, which is replaced only once the new one is whole
    #[arg(short, long, value_name = "FILE", help_heading = "Output")]
    output: Option<PathBuf>,
    #[command(flatten)]
    limits: LimitFlags,
}

/// As in a model, a bare number is no time.
fn hours(text: &str) -> Result<f64, String> {
    let time = duration(text).ok().filter(|_| text.ends_with(char::is_alphabetic));
    time.map(|time| time.as_secs_f64() / 3600.0).ok_or("expected a time with its unit, as in 1000h".into())
}

fn usage(message: impl Into<String>) -> Diagnostic {
    Diagnostic::new(Code::Usage, message)
}

pub(super) fn run(args: &Args, session: &Session) -> Outcome {
    let format = args.format().map_err(|error| session.fail(error))?;
    session.check_destination(args.output.as_deref(), &args.model.files)?;
    let limits = args.limits.start(session);
    let loaded = limits.enforce(|| session.load(&args.model))?;
    let settings = Settings { max_states: LISTED_STATES, ..Settings::default() };
    let options =
        DrawOptions { kind: args.kind.map(Kind::diagram), of: args.of.clone(), at: args.at, sheet: args.sheet };
    let draw = match format {
        Format::Dot => driver::dot,
        Format::Svg => driver::svg,
    };
    let drawn = limits.enforce(|| draw(&loaded.model, &options, driver::local(&settings, &limits.control)));
    session.show(&loaded.warnings, &loaded.sources);
    let drawn = drawn.map_err(|error| session.refuse(&[error], &loaded.sources))?;
    let status = session.show(drawn.lack.as_slice(), &loaded.sources);
    session.write(args.output.as_deref(), &drawn.text).map(|_| status)
}

impl Args {
    fn format(&self) -> Result<Format, Diagnostic> {
        let format = match (self.format, &self.output) {
            (Some(format), _) => format,
            (None, None) => Format::Svg,
            (None, Some(file)) => match file.extension().map(|own| own.to_string_lossy().to_lowercase()).as_deref() {
                Some("svg") => Format::Svg,
                Some("dot" | "gv") => Format::Dot,
                _ => {
                    let error = usage(format!("the name `{}` gives no format", file.display()));
                    return Err(error.help("give `--format` one of `svg` and `dot`"));
                }
            },
        };
        match (format, self.sheet) {
            (Format::Dot, Some(_)) => {
                Err(usage("DOT has no sheets").help("drop `--sheet`, or choose a gate with `--of`"))
            }
            _ => Ok(format),
        }
    }
}
