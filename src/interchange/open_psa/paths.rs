//! Walks every path from an initiating event to a sequence, and notes what each collects.

use rustc_hash::{FxHashMap, FxHashSet};

use super::definitions::{Definitions, MODEL, unknown};
use super::expression::Context;
use super::formula::{Place, Setting};
use super::{Reader, constant, content, only_content, operands, refuse_text, unexpected};
use crate::diagnostic::{Code, Diagnostic};
use crate::interchange::compose::At;
use crate::interchange::xml::{Element, Read};
use crate::syntax::tree::{Expr, ExprKind, LogicOp};

const STEPS: &[&str] = &[
    "fork",
    "sequence",
    "branch",
    "collect-formula",
    "collect-expression",
    "set-house-event",
    "if",
    "block",
    "rule",
    "event-tree",
];
const TREE_PARTS: &[&str] = &["define-functional-event", "define-sequence", "define-branch", "initial-state"];

/// How many elements the paths of all event trees may pass and collect.
const MAX_WORK: usize = 5_000_000;

/// The event trees' own definitions, and the work that is left to spend on them.
pub(super) struct Trees<'a> {
    /// By tree, tag and name. A sequence is also found without a tree.
    parts: FxHashMap<(Option<Element<'a>>, &'a str, &'a str), Element<'a>>,
    functional_events: FxHashSet<&'a str>,
    /// The trees that some path has entered, and the instructions that one has run.
    pub reached: FxHashSet<Element<'a>>,
    work: usize,
}

impl<'a> Trees<'a> {
    pub fn new(trees: &[Element<'a>]) -> Read<Self> {
        let (mut parts, mut functional_events) = (FxHashMap::default(), FxHashSet::default());
        for (tree, part) in trees.iter().flat_map(|&tree| content(tree).map(move |part| (tree, part))) {
            let tag = part.tag();
            if !TREE_PARTS.contains(&tag) {
                return Err(unexpected(part, "a part of an event tree", TREE_PARTS));
            }
            let name = if tag == "initial-state" { tag } else { part.required("name")? };
            if let Some(first) = parts.insert((Some(tree), tag, name), part) {
                return Err(part.duplicate(name, first));
            }
            match tag {
                "define-sequence" => _ = parts.entry((None, tag, name)).or_insert(part),
                "define-functional-event" => _ = (operands(part, 0, 0)?, functional_events.insert(name)),
                _ => {}
            }
        }
        Ok(Self { parts, functional_events, reached: FxHashSet::default(), work: 0 })
    }

    fn part(&self, tree: Element<'a>, tag: &'a str, name: &'a str, reference: Element) -> Read<Element<'a>> {
        let found = [Some(tree), None].into_iter().find_map(|owner| self.parts.get(&(owner, tag, name)));
        let known = self.parts.keys().filter(|key| key.0 == Some(tree) && key.1 == tag).map(|key| key.2);
        found
            .copied()
            .ok_or_else(|| unknown(reference, &tag.trim_start_matches("define-").replace('-', " "), name, known))
    }

    pub fn spend(&mut self, work: usize, element: Element) -> Read<()> {
        self.work += work;
        if self.work > MAX_WORK {
            let message = format!("the paths of the event trees pass the limit of {MAX_WORK} steps");
            return Err(Diagnostic::new(Code::InputLimit, message)
                .at(element.span())
                .help("run fewer initiating events at once")
                .into());
        }
        Ok(())
    }
}

/// What the tests of an instruction read.
pub(super) struct Position<'p> {
    initiator: &'p str,
    states: &'p [(&'p str, &'p str)],
    functional_events: &'p FxHashSet<&'p str>,
}

impl Position<'_> {
    pub fn test(&self, test: Element, model: &Definitions) -> Read<bool> {
        let name = test.required("name")?;
        if test.tag() == "test-initiating-event" {
            return named(model, "define-initiating-event", name, test).map(|_| name == self.initiator);
        }
        if !self.functional_events.contains(name) {
            return Err(unknown(test, "functional event", name, self.functional_events.iter().copied()));
        }
        let wanted = test.required("state")?;
        Ok(self.states.iter().rfind(|&&(event, _)| event == name).is_some_and(|&(_, state)| state == wanted))
    }
}

pub(super) fn named<'a>(model: &Definitions<'a>, tag: &'a str, name: &'a str, reference: Element) -> Read<Element<'a>> {
    let known = model.named.keys().filter(|key| key.0 == tag).map(|key| key.1);
    let what = || tag.trim_start_matches("define-").replace('-', " ");
    model.named.get(&(tag, name)).copied().ok_or_else(|| unknown(reference, &what(), name, known))
}

/// What a path has yet to do.
#[derive(Clone)]
enum Step<'a> {
    Run(Element<'a>),
    /// The end of the rule that was entered last.
    Return,
}

/// One way through the event trees, with what it has collected so far.
#[derive(Clone, Default)]
pub(super) struct Path<'a> {
    /// The next is last.
    steps: Vec<Step<'a>>,
    /// The trees, branches and rules that it is in.
    within: Vec<Element<'a>>,
    /// Each functional event that it has passed, in this tree or before a link, with its state.
    pub states: Vec<(&'a str, &'a str)>,
    settings: Vec<Setting>,
    pub sequence: Option<Element<'a>>,
    /// Each with the house events that are set for it.
    pub formulas: Vec<(Element<'a>, Vec<Setting>)>,
    /// The conditions on parameters under which it is taken.
    pub conditions: Vec<Expr>,
    pub factors: Vec<(Element<'a>, Expr)>,
    /// The elements in `conditions` and `factors`.
    size: usize,
}

impl<'a> Path<'a> {
    fn tree(&self) -> Element<'a> {
        *self.within.iter().rfind(|outer| outer.tag() == "define-event-tree").expect("a path starts in a tree")
    }

    fn size(&self) -> usize {
        let collected: usize = self.formulas.iter().map(|(_, settings)| 1 + settings.len()).sum();
        self.size + collected + self.steps.len() + self.within.len() + self.states.len() + self.settings.len()
    }

    fn schedule(&mut self, owner: Element<'a>) -> Read<()> {
        self.steps.extend(operands(owner, 0, usize::MAX)?.into_iter().rev().map(Step::Run));
        Ok(())
    }

    /// Schedules instructions that end in a fork or an end state.
    fn schedule_branch(&mut self, branch: Element<'a>) -> Read<()> {
        let mut ends =
            content(branch).enumerate().filter(|(_, step)| matches!(step.tag(), "fork" | "sequence" | "branch"));
        if ends.next().is_none_or(|(index, _)| index + 1 != content(branch).count()) {
            let message = format!("`<{}>` must end in one `<fork>`, `<sequence>` or `<branch>`", branch.tag());
            return Err(branch.malformed(message).into());
        }
        self.schedule(branch)
    }

    /// Schedules instructions alone.
    fn schedule_block(&mut self, block: Element<'a>) -> Read<()> {
        content(block).try_for_each(instruction)?;
        self.schedule(block)
    }

    fn enter(&mut self, definition: Element<'a>, reference: Element) -> Read<()> {
        if self.within.contains(&definition) {
            let message = format!("`{}` leads back to itself, in a cycle", definition.attribute("name").unwrap_or(""));
            return Err(Diagnostic::new(Code::Cycle, message).at(reference.span()).into());
        }
        self.within.push(definition);
        Ok(())
    }
}

/// Checks that a part of an event tree, or a rule, holds what it may.
pub(super) fn check_order(holder: Element) -> Read<()> {
    match holder.tag() {
        "initial-state" | "define-branch" => Path::default().schedule_branch(holder),
        _ => Path::default().schedule_block(holder),
    }
}

fn instruction(step: Element) -> Read<()> {
    match step.tag() {
        tag @ ("fork" | "sequence" | "branch") => {
            Err(step.malformed(format!("expected an instruction, found `<{tag}>`")).into())
        }
        _ => Ok(()),
    }
}

fn set(settings: &mut Vec<Setting>, setting: Setting) {
    match settings.binary_search_by_key(&setting.0, |&(house, _)| house) {
        Ok(index) => settings[index] = setting,
        Err(index) => settings.insert(index, setting),
    }
}

/// The value of a condition that only the path decides.
fn decided(condition: &Expr) -> Option<bool> {
    match &condition.kind {
        ExprKind::Bool(value) => Some(*value),
        ExprKind::Not(inner) => decided(inner).map(|value| !value),
        ExprKind::Logic(LogicOp::And, operands) => {
            operands.iter().try_fold(true, |all, next| Some(decided(next)? && all))
        }
        ExprKind::Logic(_, operands) => operands.iter().try_fold(false, |any, next| Some(decided(next)? || any)),
        _ => None,
    }
}

/// The walk from one initiating event.
pub(super) struct Walk<'w, 'a> {
    pub reader: &'w mut Reader<'a>,
    pub trees: &'w mut Trees<'a>,
    pub initiator: &'a str,
    /// Paths that have forked off, and wait for their turn.
    pub waiting: Vec<Path<'a>>,
}

impl<'a> Walk<'_, 'a> {
    /// The finished paths, in the order of the file.
    pub fn paths(mut self, initiator: Element<'a>, tree: &'a str) -> Read<Vec<Path<'a>>> {
        let mut start = Path { settings: self.reader.sharing.settings(initiator), ..Path::default() };
        self.enter_tree(&mut start, tree, initiator)?;
        if content(initiator).any(|child| STEPS.contains(&child.tag())) {
            start.schedule_block(initiator)?;
        } else {
            match super::optional_content(initiator)? {
                Some(event) if matches!(event.tag(), "event" | "gate" | "basic-event") => {
                    start.formulas.push((event, start.settings.clone()))
                }
                Some(frequency) => self.collect(&mut start, frequency)?,
                None => {}
            }
        }
        self.waiting.push(start);
        let mut finished = Vec::new();
        while let Some(mut path) = self.waiting.pop() {
            while let Some(step) = path.steps.pop() {
                match step {
                    Step::Run(element) => {
                        self.trees.reached.insert(element);
                        self.run(&mut path, element)?;
                    }
                    Step::Return => _ = path.within.pop(),
                }
            }
            finished.push(Path { within: Vec::new(), ..path });
        }
        Ok(finished)
    }

    /// Checks one instruction by itself, without going where it leads. `within` are the definitions around it.
    pub fn check_step(&mut self, step: Element<'a>, within: &[Element<'a>]) -> Read<()> {
        // Any sequence will do to let a link stand here.
        let may_link = within.iter().any(|outer| matches!(outer.tag(), "define-sequence" | "define-rule"));
        let mut path = Path { within: within.to_vec(), sequence: may_link.then_some(step), ..Path::default() };
        let ran = self.run(&mut path, step);
        self.waiting.clear();
        ran?;
        for (formula, _) in path.formulas {
            self.reader.formula(formula, &Place { scope: MODEL, gate: None, name: self.initiator, settings: &[] })?;
        }
        Ok(())
    }

    fn enter_tree(&mut self, path: &mut Path<'a>, name: &'a str, reference: Element) -> Read<()> {
        let tree = named(&self.reader.model, "define-event-tree", name, reference)?;
        self.trees.reached.insert(tree);
        refuse_text(tree)?;
        path.enter(tree, reference)?;
        path.sequence = None;
        path.schedule_branch(
            tree.child("initial-state").ok_or_else(|| tree.malformed("an event tree needs an `<initial-state>`"))?,
        )
    }

    fn run(&mut self, path: &mut Path<'a>, step: Element<'a>) -> Read<()> {
        self.trees.spend(1 + path.within.len() / 16, step)?;
        match step.tag() {
            "collect-formula" => path.formulas.push((only_content(step)?, path.settings.clone())),
            "collect-expression" => self.collect(path, only_content(step)?)?,
            "set-house-event" => self.set_house_event(path, step)?,
            "if" => self.conditional(path, step)?,
            "fork" => self.fork(path, step)?,
            "block" => path.schedule_block(step)?,
            "rule" => {
                let rule = named(&self.reader.model, "define-rule", step.required("name")?, step)?;
                path.enter(rule, step)?;
                path.steps.push(Step::Return);
                path.schedule_block(rule)?;
            }
            "branch" => {
                let branch = self.trees.part(path.tree(), "define-branch", step.required("name")?, step)?;
                path.enter(branch, step)?;
                path.schedule_branch(branch)?;
            }
            "sequence" => {
                let sequence = self.trees.part(path.tree(), "define-sequence", step.required("name")?, step)?;
                path.sequence = Some(sequence);
                path.schedule_block(sequence)?;
            }
            "event-tree" if path.sequence.is_some() && path.steps.iter().all(|step| matches!(step, Step::Return)) => {
                path.steps.clear();
                path.within.retain(|outer| outer.tag() != "define-rule");
                self.enter_tree(path, step.required("name")?, step)?;
            }
            "event-tree" => {
                return Err(step.malformed("a link must be the last instruction of a `<define-sequence>`").into());
            }
            _ => return Err(unexpected(step, "an instruction", STEPS)),
        }
        Ok(())
    }

    /// Reads an expression where the path stands.
    fn read<T>(
        &mut self,
        path: &mut Path,
        element: Element,
        read: impl FnOnce(&mut Reader<'a>, &Context) -> Read<T>,
    ) -> Read<T> {
        let size = element.descendants().count();
        path.size += size;
        self.trees.spend(size, element)?;
        let position = Position {
            initiator: self.initiator,
            states: &path.states,
            functional_events: &self.trees.functional_events,
        };
        read(self.reader, &Context { scope: MODEL, owner: self.initiator, path: Some(&position) })
    }

    fn collect(&mut self, path: &mut Path<'a>, expression: Element<'a>) -> Read<()> {
        use super::expression::Type;
        let factor = match self.read(path, expression, |reader, context| reader.value(expression, None, context))? {
            (condition, Type::Boolean) => Type::Boolean.convert(condition, Type::Hours(0)),
            (number, _) => number,
        };
        let at = At(expression.span());
        let is_timed = self.reader.reads_time(expression, MODEL);
        path.factors.push((expression, if is_timed { at.call("expected", [factor]) } else { factor }));
        Ok(())
    }

    fn set_house_event(&mut self, path: &mut Path<'a>, step: Element<'a>) -> Read<()> {
        step.only_attributes(&["name", "direction"])?;
        let setting = (self.reader.referent(step, "house-event", MODEL)?, constant(only_content(step)?)?);
        let direction = step.attribute("direction").unwrap_or("forward");
        if !matches!(direction, "forward" | "backward" | "both") {
            return Err(step
                .malformed(format!("a direction is `forward`, `backward` or `both`, not `{direction}`"))
                .into());
        }
        if direction != "backward" {
            set(&mut path.settings, setting);
        }
        if direction != "forward" {
            self.trees.spend(path.formulas.len(), step)?;
            path.formulas.iter_mut().for_each(|(_, settings)| set(settings, setting));
        }
        Ok(())
    }

    /// A condition on parameters stays open, so that `--set` can change it: both ways are taken, each under it.
    fn conditional(&mut self, path: &mut Path<'a>, step: Element<'a>) -> Read<()> {
        let parts = operands(step, 2, 3)?;
        parts[1..].iter().copied().try_for_each(instruction)?;
        if self.reader.reads_time(parts[0], MODEL) {
            return Err(step.not_modelled("an `<if>` that depends on the mission time").into());
        }
        let condition = self.read(path, parts[0], |reader, context| reader.condition(parts[0], context))?;
        let (then, otherwise) = (Step::Run(parts[1]), parts.get(2).copied().map(Step::Run));
        match decided(&condition) {
            Some(true) => path.steps.push(then),
            Some(false) => path.steps.extend(otherwise),
            None => {
                self.trees.spend(path.size(), step)?;
                let mut other = path.clone();
                other.conditions.push(At(step.span()).not(condition.clone()));
                other.steps.extend(otherwise);
                self.waiting.push(other);
                path.conditions.push(condition);
                path.steps.push(then);
            }
        }
        Ok(())
    }

    fn fork(&mut self, path: &mut Path<'a>, fork: Element<'a>) -> Read<()> {
        let event = fork.required("functional-event")?;
        self.trees.part(path.tree(), "define-functional-event", event, fork)?;
        let mut states = FxHashMap::default();
        for way in operands(fork, 1, usize::MAX)?.into_iter().rev() {
            if way.tag() != "path" {
                return Err(unexpected(way, "`<path>`", &["path"]));
            }
            let state = way.required("state")?;
            if let Some(later) = states.insert(state, way) {
                return Err(later.duplicate(state, way));
            }
            self.trees.spend(path.size(), way)?;
            let mut onward = path.clone();
            onward.states.push((event, state));
            onward.schedule_branch(way)?;
            self.waiting.push(onward);
        }
        *path = self.waiting.pop().unwrap_or_default();
        Ok(())
    }
}
