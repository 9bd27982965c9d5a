//! `depc draw`

use std::path::PathBuf;

use clap::ValueEnum;

use super::document::{probabilities, question};
use super::flags::{ModelFlags, count, duration};
use super::limits::LimitFlags;
use super::session::{Loaded, Outcome, Session};
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::Context;
use crate::engine::markov::listing::list;
use crate::engine::settings::Settings;
use crate::engine::slices::Local;
use crate::ir::{ExprId, Model, Node, Values};
use crate::report::diagram::{self, Diagram, Reading, Subjects, Words};

const EXAMPLES: &str = "\
Examples:
  depc draw plant.dep -o plant.svg
  depc draw plant.dep --kind tree --of no_flow --at 1year -o tree.svg
  depc draw tree.xml --sheet 3 -o third.svg
  depc draw simplex.dep --kind chain -o chain.dot";

const MOST_STATES: u64 = 10_000;

#[derive(ValueEnum, Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    /// Fault trees, with the probability of each gate
    Tree,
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
    /// Only this event's tree or blocks, this part's modes or net, or this measure's chain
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
    let Loaded { model, sources, warnings } = session.load(&args.model)?;
    let settings = Settings { max_states: MOST_STATES, ..Settings::default() };
    let context = Context { settings: &settings, control: &limits.control, slices: &Local };
    let drawn = args.diagrams(&model, context).and_then(|diagrams| match format {
        Format::Dot => Ok(diagram::dot(&diagrams)),
        Format::Svg => svg(&diagrams, args.sheet),
    });
    drop(limits);
    session.show(&warnings, &sources);
    session.write(args.output.as_deref(), &drawn.map_err(|error| session.refuse(&[error], &sources))?)
}

fn svg(diagrams: &[Diagram], only: Option<u64>) -> Result<String, Diagnostic> {
    let mut sheets = Vec::new();
    for (index, diagram) in diagrams.iter().enumerate() {
        let (id, before) = (format!("diagram-{}", index + 1), sheets.len());
        sheets.extend(diagram.sheets(&id).map(|sheet| (sheet, diagram.note.as_str())));
        if sheets.len() == before {
            let error = Diagnostic::new(Code::ResourceLimit, format!("`{}` is too large to lay out", diagram.title));
            return Err(error.help("draw less of it with `--of`, or write it with `--format dot`"));
        }
    }
    let Some(only) = only else { return Ok(diagram::svg_file(&sheets)) };
    match sheets.get(only as usize - 1) {
        Some(sheet) => Ok(diagram::svg_file(std::slice::from_ref(sheet))),
        None => Err(usage(format!("there is no sheet {only}")).help(format!("the last is {}", sheets.len()))),
    }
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

    fn diagrams(&self, model: &Model, context: Context) -> Result<Vec<Diagram>, Diagnostic> {
        let values = Values::nominal(model);
        let (words, of) = (Words::new(model, &values), self.of.as_deref());
        let wants = |kind| self.kind.is_none_or(|wanted| wanted == kind);
        if let Some(choice) = model.choices.first() {
            if wants(Kind::Alternatives) && of.is_none() {
                return Ok(Diagram::alternatives(&words).into_iter().collect());
            }
            let path = &model.parts[choice.part].origin.path;
            let error = Diagnostic::new(Code::Choice, format!("this needs every choice fixed, but `{path}` is open"));
            return Err(error.help(format!("add `--choose {path}={}`", choice.options[0].0)));
        }
        if self.kind == Some(Kind::Chain) {
            return Ok(vec![chain(&words, of, context)?]);
        }
        let top = of.map(|name| event_or_part(model, name)).transpose()?.flatten();
        let mut diagrams = Vec::new();
        if (of.is_none() || top.is_some()) && (wants(Kind::Tree) || wants(Kind::Blocks)) {
            let mut subjects = Subjects::new(&words, &model.measures.iter().collect::<Vec<_>>(), top);
            subjects.reading = self.at.map(Reading::at).or(subjects.reading);
            let numbers = probabilities(&words, &subjects, context.control);
            context.control.check()?;
            diagrams.extend(Diagram::fault_tree(&words, &subjects, &numbers).filter(|_| wants(Kind::Tree)));
            if wants(Kind::Blocks) {
                diagrams.extend(Diagram::blocks(&words, &subjects, &numbers, self.kind.is_some()));
            }
        }
        if top.is_none() && wants(Kind::Modes) {
            diagrams.extend(Diagram::modes(&words, of));
        }
        if top.is_none() && wants(Kind::Net) {
            diagrams.extend(Diagram::nets(&words, of));
        }
        if diagrams.is_empty() { Err(self.nothing_to_draw()) } else { Ok(diagrams) }
    }

    fn nothing_to_draw(&self) -> Diagnostic {
        let lacking = match self.kind {
            Some(Kind::Tree) => "no gate over failures",
            Some(Kind::Blocks) => "no `and`, `or` or vote that could be blocks",
            Some(Kind::Modes) => "no modes",
            Some(Kind::Net) => "no places",
            Some(Kind::Alternatives) => "no open choice",
            Some(Kind::Chain) | None => "no gates, modes or places",
        };
        let owner = self.of.as_ref().map_or("the model".into(), |name| format!("`{name}`"));
        usage(format!("there is nothing to draw: {owner} has {lacking}"))
            .help("see `depc draw --help` for the other kinds")
    }
}

/// The node of an event or failure, or `None` for a part.
fn event_or_part(model: &Model, name: &str) -> Result<Option<ExprId>, Diagnostic> {
    let events = model.events.iter().map(|event| (&event.origin, Some(event.condition)));
    let failures = model
        .failures
        .entries()
        .filter_map(|(id, own)| Some((&own.origin, Some(model.exprs.find(&Node::Failed(id))?))));
    let parts = model.parts.iter().map(|part| (&part.origin, None));
    let named: Vec<_> =
        events.chain(failures).chain(parts).map(|(origin, node)| (origin.path.as_str(), node)).collect();
    named.iter().find(|(path, _)| *path == name).map(|(_, node)| *node).ok_or_else(|| {
        let error = Diagnostic::new(Code::UnknownName, format!("the model has no event or part `{name}`"));
        error.suggest(name, named.iter().map(|(path, _)| *path))
    })
}

fn chain(words: &Words, of: Option<&str>, context: Context) -> Result<Diagram, Diagnostic> {
    let model = words.model;
    let asked = |name: &str| {
        let names = model.measures.iter().map(|measure| measure.origin.path.as_str());
        let measure = model.measures.iter().find(|measure| measure.origin.path == name);
        let measure =
            measure.ok_or_else(|| usage(format!("the model has no measure `{name}`")).suggest(name, names))?;
        question(model, measure).ok_or_else(|| usage(format!("`{name}` does not rest on exactly one chain")))
    };
    Ok(Diagram::chain(&list(model, of.map(asked).transpose()?, None, words.values, context)?, of))
}
