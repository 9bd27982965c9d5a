//! The Open-PSA Model Exchange Format: fault trees, their stochastic layer, and event trees.

mod common_cause;
mod consequences;
mod definitions;
mod event_tree;
mod expression;
mod formula;
mod laws;
mod parameters;
mod paths;
mod sharing;
#[cfg(test)]
mod tests;
mod unread;

use rustc_hash::FxHashMap;

use self::definitions::{Definitions, EventId, EventKind};
use self::formula::GateVariants;
use self::parameters::ParameterType;
use self::paths::Trees;
use self::sharing::Sharing;
use super::built_ins::BuiltIns;
use super::compose::{At, HOURS, Names};
use super::xml::{Document, Element, Read};
use crate::diagnostic::{Code, Diagnostic, listing};
use crate::ir::ImportedTree;
use crate::source::Sources;
use crate::syntax::tree::{Body, Statement};

const MISSION_HOURS: f64 = 8760.0;
const MAX_ERRORS: usize = 100;

/// Reads documents that together make one model. After an error the tree is empty.
pub(super) fn read(
    documents: &[Document],
    sources: &mut Sources,
    diagnostics: &mut Vec<Diagnostic>,
) -> (Body, Vec<ImportedTree>) {
    let mut reader = Reader { sharing: Sharing::new(documents), ..Reader::default() };
    for document in documents {
        reader.declare_contents(document.root(), definitions::MODEL, false);
    }
    let at = At(documents[0].root().span());
    let mut body = Body::new();
    let trees = if reader.has_errors() { None } else { reader.translate(at) };
    if let Some(mut trees) = trees.filter(|_| !reader.has_errors()) {
        body.push(at.param("mission", at.number(MISSION_HOURS, Some(HOURS)), false));
        body.append(&mut reader.parameters);
        body.append(&mut reader.built_ins.definitions(sources, diagnostics));
        for statements in [&mut reader.failures, &mut reader.events, &mut reader.measures] {
            body.append(statements);
        }
        // The model is out of the reader, so nothing that these checks read can join it.
        documents.iter().for_each(|document| reader.warn_of_unread(document.root()));
        reader.warn_of_unreached_mistakes(&mut trees);
    }
    reader.diagnostics.sort_by_key(|diagnostic| diagnostic.span);
    reader.diagnostics.dedup();
    diagnostics.append(&mut reader.diagnostics);
    (body, reader.drawings)
}

/// Writes the definitions as `.dep` statements, which it gathers by kind.
#[derive(Default)]
struct Reader<'a> {
    model: Definitions<'a>,
    sharing: Sharing<'a>,
    names: Names,
    /// By parameter.
    types: Vec<ParameterType>,
    variants: GateVariants,
    /// The parameter that stands for each deviate written inside an expression, and its power of time.
    deviates: FxHashMap<Element<'a>, (String, i32)>,
    built_ins: BuiltIns,
    parameters: Body,
    failures: Body,
    events: Body,
    measures: Body,
    drawings: Vec<ImportedTree>,
    diagnostics: Vec<Diagnostic>,
}

impl<'a> Reader<'a> {
    fn has_errors(&self) -> bool {
        self.diagnostics.iter().any(Diagnostic::is_error)
    }

    /// Reports a failed reading, so that the next definition can be read.
    fn attempt<T>(&mut self, read: impl FnOnce(&mut Self) -> Read<T>) -> Option<T> {
        if self.diagnostics.len() >= MAX_ERRORS && self.has_errors() {
            return None;
        }
        read(self).map_err(|error| self.diagnostics.push(*error)).ok()
    }

    fn warn(&mut self, element: Element, message: String, help: &str) {
        self.note(Diagnostic::new(Code::ImportReading, message).at(element.span()).help(help));
    }

    /// Keeps a warning, unless there are too many to read.
    fn note(&mut self, warning: Diagnostic) {
        if self.diagnostics.len() < MAX_ERRORS / 2 {
            self.diagnostics.push(warning);
        }
    }

    fn translate(&mut self, at: At) -> Option<Trees<'a>> {
        self.declare_members();
        self.give_names();
        self.type_parameters();
        for parameter in 0..self.model.parameters.len() {
            self.attempt(|reader| reader.parameter(parameter));
        }
        for event in 0..self.model.events.len() {
            self.attempt(|reader| reader.event(event));
        }
        for group in self.model.groups.clone() {
            self.attempt(|reader| reader.common_cause(group));
        }
        let is_top = |&event: &EventId| {
            self.model.events[event].kind == EventKind::Gate && self.model.events[event].parents.is_empty()
        };
        let tops: Vec<EventId> = (0..self.model.events.len()).filter(is_top).collect();
        let trees = self.event_trees();
        self.declare_undefined();
        self.report_tops(&tops, at);
        trees
    }

    fn event(&mut self, id: EventId) -> Read<()> {
        let event = &self.model.events[id];
        let (element, scope, kind, name) = (event.element, event.scope, event.kind, event.name.clone());
        let at = At(element.span());
        match kind {
            EventKind::Gate => {
                let value = self.formula(
                    only_content(element)?,
                    &formula::Place { scope, gate: Some(id), name: &name, settings: &[] },
                )?;
                self.events.push(labelled(at.event(&name, value), element));
            }
            EventKind::House => {
                let value = optional_content(element)?.map_or(Ok(false), constant)?;
                self.parameters.push(labelled(at.param(&name, at.boolean(value), false), element));
            }
            EventKind::Basic => {
                let law =
                    optional_content(element)?.map(|expression| self.law(expression, scope, &name)).transpose()?;
                self.failures.push(labelled(at.failure(&name, law.unwrap_or_default()), element));
            }
            EventKind::Member | EventKind::Undefined => {}
        }
        Ok(())
    }

    /// The format lets a basic event go undefined. It then has no probability.
    fn declare_undefined(&mut self) {
        let undefined: Vec<_> = self.model.events.iter().filter(|event| event.kind == EventKind::Undefined).collect();
        let Some(first) = undefined.first().map(|event| event.element) else { return };
        self.failures.extend(undefined.iter().map(|event| At(event.element.span()).failure(&event.name, Vec::new())));
        let names = listing(undefined.iter().map(|event| &event.name));
        let message = format!("nothing defines {names}; each is taken as a basic event without a probability");
        self.warn(first, message, "check the spelling, and give every file of the model on the command line");
    }

    /// `top`, and the default measures of the top gates that no event tree reads.
    fn report_tops(&mut self, tops: &[EventId], model: At) {
        if let [only] = tops
            && !self.names.is_taken("top")
        {
            let gate = &self.model.events[*only];
            self.events.push(At(gate.element.span()).event("top", model.reference(&gate.name)));
        }
        for gate in tops.iter().map(|&top| &self.model.events[top]).filter(|gate| !gate.is_collected) {
            let at = At(gate.element.span());
            let ask = |function| at.call(function, [at.reference(&gate.name)]);
            self.measures.push(labelled(at.measure(&gate.name, ask("probability")), gate.element));
            self.measures.push(at.measure(&format!("{}/cut_sets", gate.name), ask("cut_sets")));
        }
    }
}

/// The children that are not a label or attributes.
fn content(element: Element) -> impl Iterator<Item = Element> + Clone {
    element.children().filter(|child| !matches!(child.tag(), "label" | "attributes"))
}

fn optional_content(element: Element) -> Read<Option<Element>> {
    refuse_text(element)?;
    let mut content = content(element);
    match (content.next(), content.next()) {
        (_, Some(extra)) => {
            Err(extra.malformed(format!("`<{}>` holds one element, and this is a second", element.tag())).into())
        }
        (first, None) => Ok(first),
    }
}

fn only_content(element: Element) -> Read<Element> {
    optional_content(element)?.ok_or_else(|| element.malformed(format!("this `<{}>` is empty", element.tag())).into())
}

fn refuse_text(element: Element) -> Read<()> {
    if element.text().is_empty() {
        return Ok(());
    }
    let error = element.malformed(format!("`<{}>` cannot hold text", element.tag()));
    Err(error.help("a number is written `<float value=\"0.1\"/>`, and a description `<label>…</label>`").into())
}

/// The operands of a connective or an operation, of which it takes from `least` to `most`.
fn operands(element: Element, least: usize, most: usize) -> Read<Vec<Element>> {
    refuse_text(element)?;
    let operands: Vec<Element> = content(element).collect();
    if (least..=most).contains(&operands.len()) {
        return Ok(operands);
    }
    let wanted = match most {
        usize::MAX => format!("at least {least}"),
        _ if least == most => least.to_string(),
        _ => format!("{least} to {most}"),
    };
    let noun = if least == 1 && (most == 1 || most == usize::MAX) { "operand" } else { "operands" };
    Err(element.malformed(format!("`<{}>` takes {wanted} {noun}, but has {}", element.tag(), operands.len())).into())
}

/// The second spelling is XFTA's.
fn is_mission_time(tag: &str) -> bool {
    matches!(tag, "system-mission-time" | "mission-time")
}

/// The value of a `<constant>` or a `<bool>`, or of XFTA's `<true/>` and `<false/>`.
fn constant(element: Element) -> Read<bool> {
    if matches!(element.tag(), "true" | "false") {
        element.only_attributes(&[])?;
        return operands(element, 0, 0).map(|_| element.tag() == "true");
    }
    if !matches!(element.tag(), "constant" | "bool") {
        return Err(element.malformed(format!("expected `<constant>`, found `<{}>`", element.tag())).into());
    }
    operands(element, 0, 0)?;
    match element.required("value")?.to_lowercase().as_str() {
        "true" | "1" => Ok(true),
        "false" | "0" => Ok(false),
        other => Err(element.malformed(format!("expected `true` or `false`, found `{other}`")).into()),
    }
}

fn whole_number(element: Element, attribute: &str) -> Read<usize> {
    let written = element.required(attribute)?;
    let error = |_| element.malformed(format!("`{attribute}` must be a whole number, but is `{written}`")).into();
    written.parse::<u32>().map(|number| number as usize).map_err(error)
}

/// Makes the element's label the statement's description.
fn labelled(statement: Statement, element: Element) -> Statement {
    let words = element.child("label").map(|label| label.text().split_whitespace().collect::<Vec<_>>().join(" "));
    Statement { doc: words.filter(|words| !words.is_empty()), ..statement }
}

/// Refuses an element that cannot stand where one of `known` is expected.
fn unexpected(element: Element, expected: &str, known: &[&str]) -> Box<Diagnostic> {
    let tag = element.tag();
    let not_modelled = |what: &str, help: &str| element.not_modelled(format_args!("{what} (`<{tag}>`)")).help(help);
    Box::new(match tag {
        "define-substitution" => not_modelled(
            "substitutions",
            "they edit cut sets; write the rule into the gates, as in `top and not (a and b)`",
        ),
        "define-alignment" | "define-mission" => {
            not_modelled("alignments", "run each phase by itself, setting its house events with `--set`")
        }
        "define-extern-library" | "define-extern-function" | "extern-function" => {
            not_modelled("external functions", "write the formula as an expression")
        }
        "consequence" | "consequence-group" => not_modelled(
            "consequences as initiating events",
            "link the trees with `<event-tree>`, or in a `.dep` file start a tree `from frequency(outcome(…))`",
        ),
        "define-initiating-event-group" => {
            not_modelled("groups of initiating events", "give each initiating event its `event-tree`")
        }
        "set-gate" | "set-basic-event" | "set-parameter" => {
            not_modelled("redefinitions along a path", "switch between the variants with a house event")
        }
        _ => super::xml::with_suggestion(
            element.malformed(format!("expected {expected}, found `<{tag}>`")),
            tag,
            known.iter().copied(),
        ),
    })
}
