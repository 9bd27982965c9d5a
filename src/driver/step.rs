//! Stepping through a model by hand, one line at a time.
//!
//! Each line is compiled with the model, as the last step of a `test` block that holds those before it. So a line means
//! just what it would in a test, and to undo one is to drop it.

use std::sync::Arc;

use super::{Context, Opened, usage};
use crate::diagnostic::Diagnostic;
use crate::engine::simulation::scenario::{Stepper, with_stepper};
use crate::ir::{ExprId, Model, Scenario};
use crate::project::Project;
use crate::report::text::scenario as text;
use crate::results::scenario::Way;
use crate::source::{Sources, Span};
use crate::syntax::tree::{Name, Statement, StatementKind, Step, StepKind};
use crate::syntax::{self, keyword};

/// Of the ways in which the steps can have turned out, only so many are shown.
const SHOWN_WAYS: usize = 4;

/// The words that begin a line and are no step.
const COMMANDS: [&str; 7] = ["undo", "why", "state", "next", "save", "help", "quit"];

const HELP: &str = "\
fail F, repair F, fire T   make that happen now
wait 4 h                   let time pass, with nothing random in it
given CONDITION            keep the ways in which it holds
check CONDITION            see that it holds in every way
why CONDITION, why T       say what makes it true or false, or what blocks a transition
state, next                show the whole state, or all that can happen next
undo                       take back the last step
save TITLE                 print the steps as a `test` block
quit
";

/// Why a line was not taken.
pub(crate) enum Rejection {
    /// The step cannot happen, or its check is false, as this text says.
    Failed(String),
    Errors(Vec<Diagnostic>, Arc<Sources>),
}

pub(crate) struct Stepping {
    project: Project,
    steps: Vec<Step>,
    /// The first of the ways after those steps, and how many there are.
    ways: (Vec<Way>, usize),
    /// Of the failures, events, modes, variables and transitions, to complete a line with.
    names: Vec<String>,
}

fn test_block(title: &str, steps: Vec<Step>, span: Span) -> Statement {
    Statement { doc: None, span, kind: StatementKind::Test { title: Name { text: title.into(), span }, steps } }
}

impl Stepping {
    /// It knows no state until `start`.
    pub fn new(opened: Opened) -> Self {
        let mut project = opened.with_tests().project;
        project.program.root.retain(|statement| !matches!(statement.kind, StatementKind::Test { .. }));
        Self { project, steps: Vec::new(), ways: Default::default(), names: Vec::new() }
    }

    /// Shows the first state.
    pub fn start(&mut self, context: Context) -> Result<String, Rejection> {
        let (model, _) = self.compile(Vec::new())?;
        self.ways = self.replay(Vec::new(), context, ways)?;
        let series = self.ways.0.iter().take(1).flat_map(|way| &way.state.readings).map(|(series, _)| series);
        self.names =
            series.flat_map(text::names).chain(model.transitions.iter().map(|one| one.origin.path.clone())).collect();
        Ok(text::ways(&self.ways, None, false))
    }

    /// What a line that begins with `verb` may name now.
    pub fn completions(&self, verb: &str) -> Vec<String> {
        let prospects = self.ways.0.iter().take(1).flat_map(|way| &way.prospects).filter_map(|one| one.happening());
        match verb {
            "" => keyword::STEPS.iter().chain(&COMMANDS).map(|word| word.to_string()).collect(),
            "fail" | "repair" | "fire" => {
                let steps = prospects.map(text::step);
                steps.filter_map(|step| Some(step.strip_prefix(verb)?.trim_start().to_string())).collect()
            }
            "why" | "given" | "check" => self.names.clone(),
            _ => Vec::new(),
        }
    }

    /// Does what a line says, and gives what there is to show. `quit` is left to the caller.
    pub fn enter(&mut self, line: &str, context: Context) -> Result<String, Rejection> {
        let (verb, rest) = verb_of(line);
        match (verb, rest.trim()) {
            // So a saved block can be fed back.
            ("", "" | "}") => Ok(String::new()),
            ("", comment) if comment.starts_with("//") => Ok(String::new()),
            ("test", head) if head.ends_with('{') => Ok(String::new()),
            ("help", _) => Ok(HELP.into()),
            ("state", "") => Ok(text::states(&self.ways)),
            ("next", "") => Ok(text::ways(&self.ways, None, true)),
            ("save", title) => {
                let title = Some(title.trim_matches('"')).filter(|title| !title.is_empty()).unwrap_or("saved steps");
                Ok(syntax::print(&[test_block(title, self.steps.clone(), Span::default())]))
            }
            ("undo", "") if self.steps.is_empty() => Err(self.errors(vec![usage("there is no step to undo")])),
            ("undo", "") => self.go_to(self.steps[..self.steps.len() - 1].to_vec(), context, false),
            ("why", _) => self.why(line, context),
            _ => {
                let Some(kind) = StepKind::ALL.into_iter().find(|kind| kind.word() == verb) else {
                    let error = usage(format!("`{}` is no step", line.trim())).help("`help` lists them");
                    return Err(self.errors(vec![error.suggest(verb, keyword::STEPS.iter().chain(&COMMANDS).copied())]));
                };
                let step = self.parse(kind, line)?;
                let shown = self.go_to([&self.steps[..], &[step]].concat(), context, true)?;
                Ok(if kind == StepKind::Check { "ok\n".into() } else { shown })
            }
        }
    }

    /// Whether a condition can be written at the top of the model.
    pub(super) fn can_check(&mut self, condition: &str) -> bool {
        self.parse(StepKind::Check, &format!("check {condition}")).and_then(|step| self.compile(vec![step])).is_ok()
    }

    fn errors(&self, errors: Vec<Diagnostic>) -> Rejection {
        Rejection::Errors(errors, Arc::new(self.project.sources.clone()))
    }

    /// The operand of a line, as a step of some kind. The line becomes a source, so that errors can point into it.
    fn parse(&mut self, kind: StepKind, line: &str) -> Result<Step, Rejection> {
        let line = syntax::normalize(line.trim()).into_owned();
        let (file, (verb, operand)) = (self.project.sources.add("step", line.as_str()), verb_of(&line));
        let mut errors = Vec::new();
        // Blanks in place of the verb keep the positions right.
        match syntax::parse_expr(&(" ".repeat(verb.len()) + operand), file, &mut errors) {
            Some(operand) if errors.is_empty() => Ok(Step { kind, operand, span: Span::new(file, 0, line.len()) }),
            _ => Err(self.errors(errors)),
        }
    }

    fn compile(&mut self, steps: Vec<Step>) -> Result<(Model, Scenario), Rejection> {
        let span = Span::new(self.project.sources.add("step", ""), 0, 0);
        self.project.program.root.push(test_block("", steps, span));
        let mut compiled = self.project.compile(None);
        self.project.program.root.pop();
        let scenario = |model: &Model| model.scenarios.iter().find(|scenario| scenario.origin.span == span).cloned();
        compiled.diagnostics.retain(Diagnostic::is_error);
        compiled
            .model
            .and_then(|model| scenario(&model).map(|own| (model, own)))
            .ok_or_else(|| self.errors(compiled.diagnostics))
    }

    /// Takes `steps` from the start, and then looks.
    fn replay<T>(
        &mut self,
        steps: Vec<Step>,
        context: Context,
        look: impl FnOnce(&Stepper) -> T,
    ) -> Result<T, Rejection> {
        let (model, scenario) = self.compile(steps)?;
        self.play(&model, &scenario, &scenario.conditions(), context, look)
    }

    fn play<T>(
        &self,
        model: &Model,
        scenario: &Scenario,
        conditions: &[ExprId],
        context: Context,
        look: impl FnOnce(&Stepper) -> T,
    ) -> Result<T, Rejection> {
        let played = with_stepper(model, conditions, context, |stepper| {
            Ok(match stepper.take_all(scenario)? {
                None => Ok(look(stepper)),
                Some(failed) => Err(Rejection::Failed(text::obstacle(&failed.obstacle) + "\n")),
            })
        });
        played.map_err(|error| self.errors(vec![error]))?
    }

    fn go_to(&mut self, steps: Vec<Step>, context: Context, is_forward: bool) -> Result<String, Rejection> {
        let after = self.replay(steps.clone(), context, ways)?;
        // Against several ways, a list of changes would be unclear.
        let before = self.ways.0.first().filter(|_| is_forward && self.ways.1 == 1).map(|way| &way.state);
        let shown = text::ways(&after, before, false);
        (self.steps, self.ways) = (steps, after);
        Ok(shown)
    }

    /// A name may be that of a condition and of a transition. It then means the condition.
    fn why(&mut self, line: &str, context: Context) -> Result<String, Rejection> {
        let mut with = |kind| {
            let step = self.parse(kind, line)?;
            self.compile([&self.steps[..], &[step]].concat())
        };
        let (model, mut scenario) = with(StepKind::Check).or_else(|refusal| with(StepKind::Fire).or(Err(refusal)))?;
        let conditions = scenario.conditions();
        let last = scenario.steps.last().map(|step| step.span);
        let asked =
            scenario.steps.split_off(scenario.steps.iter().position(|step| Some(step.span) == last).unwrap_or(0));
        self.play(&model, &scenario, &conditions, context, |stepper| {
            asked.iter().map(|step| text::answers(&stepper.why(&step.act, SHOWN_WAYS), self.ways.1)).collect()
        })
    }
}

fn ways(stepper: &Stepper) -> (Vec<Way>, usize) {
    (stepper.ways().take(SHOWN_WAYS).collect(), stepper.ways().len())
}

/// The first word of a line, and the rest.
fn verb_of(line: &str) -> (&str, &str) {
    let line = line.trim();
    line.split_at(line.find(|letter: char| !letter.is_alphanumeric() && letter != '_').unwrap_or(line.len()))
}
