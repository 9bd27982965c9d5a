//! Drawing a model's diagrams.

use super::illustrations::{architecture, probabilities, question};
use super::{Context, Document, event_trees, usage};
use crate::diagnostic::{Code, Diagnostic};
use crate::engine::markov::listing::list;
use crate::ir::{EventTree, ExprId, Model, Node, PartId, Values};
use crate::report::diagram::{self, Captioner, Diagram, GateMeasure, Subjects};

/// A kind of diagram.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DiagramKind {
    /// Fault trees, with the probability of each gate.
    Tree,
    /// Block diagrams and networks.
    Blocks,
    /// The modes of each component.
    Modes,
    /// The Petri net.
    Net,
    /// The Markov chain.
    Chain,
    /// The tree of open choices.
    Alternatives,
    /// The parts, with the wires between them.
    Architecture,
    /// Event trees, with the frequency of each sequence.
    EventTree,
}

/// What to draw. Each field is the flag of `depc draw` with that name, and `None` is its default.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DrawOptions {
    /// By default, all that the model has, but for the chain.
    pub kind: Option<DiagramKind>,
    /// Only this event's tree or blocks, this event tree, this part's modes, net or architecture, or this measure's chain.
    pub of: Option<String>,
    /// The time of the probabilities, in hours; by default, that of the first measure.
    pub at: Option<f64>,
    /// Only this sheet, counting from 1.
    pub sheet: Option<u64>,
}

pub(crate) fn dot(model: &Model, options: &DrawOptions, context: Context) -> Result<Document, Diagnostic> {
    let diagrams = options.diagrams(model, context)?;
    let lack = lack_of_numbers(context);
    Ok(Document { text: diagram::dot(&diagrams), lack })
}

pub(crate) fn svg(model: &Model, options: &DrawOptions, context: Context) -> Result<Document, Diagnostic> {
    let diagrams = options.diagrams(model, context)?;
    let (mut lack, layout) = (lack_of_numbers(context), context.control.with_overtime());
    let mut sheets = Vec::new();
    'diagrams: for (index, diagram) in diagrams.iter().enumerate() {
        let (id, before) = (format!("diagram-{}", index + 1), sheets.len());
        for sheet in diagram.sheets(&id) {
            if options.sheet == Some(sheets.len() as u64 + 1) {
                return Ok(Document { text: diagram::svg_file(&[(sheet, diagram.note.as_str())]), lack });
            }
            if let Some(halt) = layout.check().err().filter(|_| !sheets.is_empty()) {
                let halt = context.control.check().err().unwrap_or(halt);
                let error = Diagnostic::cut_short(halt, &format!("the drawing ends at sheet {}", sheets.len()));
                if options.sheet.is_some() {
                    return Err(error);
                }
                lack = Some(error);
                break 'diagrams;
            }
            sheets.push((sheet, diagram.note.as_str()));
        }
        if sheets.len() == before {
            let error = Diagnostic::new(Code::ResourceLimit, format!("`{}` is too large to lay out", diagram.title));
            return Err(error.help("draw less of it with `--of`, or write it with `--format dot`"));
        }
    }
    match options.sheet {
        None => Ok(Document { text: diagram::svg_file(&sheets), lack }),
        Some(only) => Err(usage(format!("there is no sheet {only}")).help(format!("the last is {}", sheets.len()))),
    }
}

fn lack_of_numbers(context: Context) -> Option<Diagnostic> {
    context.control.check().err().map(|halt| Diagnostic::cut_short(halt, "the drawing may lack some probabilities"))
}

impl DrawOptions {
    fn diagrams(&self, model: &Model, context: Context) -> Result<Vec<Diagram>, Diagnostic> {
        if self.at.is_some_and(|hours| !(hours.is_finite() && hours >= 0.0)) {
            return Err(usage("`at` must be a finite time, not below 0"));
        }
        let values = Values::nominal(model);
        let (captioner, of) = (Captioner::new(model, &values), self.of.as_deref());
        let wants = |kind| self.kind.is_none_or(|wanted| wanted == kind);
        if let Some(choice) = model.choices.first() {
            if wants(DiagramKind::Alternatives) && of.is_none() {
                return Ok(Diagram::alternatives(&captioner).into_iter().collect());
            }
            let path = &model.parts[choice.part].origin.path;
            let error = Diagnostic::new(Code::Choice, format!("this needs every choice fixed, but `{path}` is open"));
            return Err(error.help(format!("add `--choose {path}={}`", choice.options[0].0)));
        }
        if self.kind == Some(DiagramKind::Chain) {
            return Ok(vec![chain(&captioner, of, context)?]);
        }
        let is_wanted =
            |tree: &&EventTree| wants(DiagramKind::EventTree) && of.is_none_or(|name| name == tree.origin.path);
        let trees = Vec::from_iter(model.event_trees.iter().filter(is_wanted));
        let mut diagrams = event_trees::diagrams(&captioner, &trees, self.at, usize::MAX, context.control);
        let imported = model.wording.imported_trees.iter().filter(|_| wants(DiagramKind::EventTree));
        let imported = Vec::from_iter(imported.filter(|tree| of.is_none_or(|name| name == tree.initiator)));
        diagrams.extend(event_trees::imported_diagrams(model, &imported, None, context.control));
        if of.is_some() && !diagrams.is_empty() {
            return Ok(diagrams);
        }
        let top = of.map(|name| event_or_part(model, name)).transpose()?.flatten();
        if (of.is_none() || top.is_some()) && (wants(DiagramKind::Tree) || wants(DiagramKind::Blocks)) {
            let mut subjects = Subjects::new(&captioner, &model.measures.iter().collect::<Vec<_>>(), top);
            subjects.gate_measure = self.at.map(GateMeasure::at).or(subjects.gate_measure);
            let numbers = probabilities(&captioner, &subjects, context.control);
            diagrams.extend(Diagram::fault_tree(&captioner, &subjects, &numbers).filter(|_| wants(DiagramKind::Tree)));
            if wants(DiagramKind::Blocks) {
                diagrams.extend(Diagram::blocks(&captioner, &subjects, &numbers, self.kind.is_some()));
            }
        }
        if top.is_none() && wants(DiagramKind::Modes) {
            diagrams.extend(Diagram::modes(&captioner, of));
        }
        if top.is_none() && wants(DiagramKind::Net) {
            diagrams.extend(Diagram::nets(&captioner, of));
        }
        if top.is_none() && wants(DiagramKind::Architecture) {
            let part = model.parts.entries().find(|(_, part)| Some(part.origin.path.as_str()) == of);
            let part = part.map_or(PartId::SYSTEM, |(part, _)| part);
            if self.kind.is_some() {
                diagrams.extend(architecture(model, part, context)?);
            } else if model.schematic.has_wires() {
                diagrams.extend(architecture(model, part, context)?.filter(|diagram| diagram.sheets("").len() > 0));
            }
        }
        if diagrams.is_empty() { Err(self.nothing_to_draw()) } else { Ok(diagrams) }
    }

    fn nothing_to_draw(&self) -> Diagnostic {
        let lacking = match self.kind {
            Some(DiagramKind::Tree) => "no gate over failures",
            Some(DiagramKind::Blocks) => "no `and`, `or` or vote that could be blocks",
            Some(DiagramKind::Modes) => "no modes",
            Some(DiagramKind::Architecture) => "no parts",
            Some(DiagramKind::Net) => "no places",
            Some(DiagramKind::EventTree) => "no event tree",
            Some(DiagramKind::Alternatives) => "no open choice",
            Some(DiagramKind::Chain) | None => "no gates, modes or places",
        };
        let owner = self.of.as_ref().map_or("the model".into(), |name| format!("`{name}`"));
        usage(format!("there is nothing to draw: {owner} has {lacking}"))
            .help("see `depc draw --help` for the other kinds")
    }
}

/// The node of an event or failure, or `None` for a part or an event tree.
fn event_or_part(model: &Model, name: &str) -> Result<Option<ExprId>, Diagnostic> {
    let events = model.events.iter().map(|event| (&event.origin, Some(event.condition)));
    let failures = model
        .failures
        .entries()
        .filter_map(|(id, own)| Some((&own.origin, Some(model.exprs.find(&Node::Failed(id))?))));
    let parts = model.parts.iter().map(|part| &part.origin).chain(model.event_trees.iter().map(|tree| &tree.origin));
    let parts = parts.map(|origin| (origin, None));
    let named: Vec<_> =
        events.chain(failures).chain(parts).map(|(origin, node)| (origin.path.as_str(), node)).collect();
    named.iter().find(|(path, _)| *path == name).map(|(_, node)| *node).ok_or_else(|| {
        let error = Diagnostic::new(Code::UnknownName, format!("the model has no event or part `{name}`"));
        error.suggest(name, named.iter().map(|(path, _)| *path))
    })
}

fn chain(captioner: &Captioner, of: Option<&str>, context: Context) -> Result<Diagram, Diagnostic> {
    let model = captioner.model;
    let asked = |name: &str| {
        let names = model.measures.iter().map(|measure| measure.origin.path.as_str());
        let measure = model.measures.iter().find(|measure| measure.origin.path == name);
        let measure =
            measure.ok_or_else(|| usage(format!("the model has no measure `{name}`")).suggest(name, names))?;
        question(model, measure).ok_or_else(|| usage(format!("`{name}` does not rest on exactly one chain")))
    };
    Ok(Diagram::chain(&list(model, of.map(asked).transpose()?, None, captioner.values, context)?, of))
}
