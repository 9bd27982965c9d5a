//! From syntax trees, whose names `resolve` has looked up, to the IR: types, dimensions, ranges and instantiation.
//!
//! Checking is evaluation. A declaration gets its value when it is first needed, so order is free and a cycle shows
//! as a declaration that needs itself. An error is reported once; what depends on it fails quietly.

mod arguments;
mod arithmetic;
mod assume;
mod calls;
mod common_cause;
mod constants;
mod contributions;
mod curves;
mod distributions;
mod elaborate;
mod enumerations;
mod event_tree;
mod expression;
mod failures;
mod fmea;
mod gates;
mod groups;
mod library;
mod lints;
mod lists;
mod loops;
mod max_flow;
mod measures;
mod members;
mod names;
mod network;
mod outcomes;
mod parameters;
mod parts;
mod queries;
mod requirements;
mod runaway;
mod scenarios;
mod schematic;
mod scope;
mod state;
pub(crate) mod symbols;
mod tables;
mod transitions;
mod traps;
mod types;
mod unshared_modes;
mod value;
mod vanishing;
mod wording;
mod worksheet;

#[cfg(test)]
mod tests;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{ExprId, FailureId, Function, Id, Model, Node, PartId, QueryId, QueryKind, Table, VarId};
use crate::numeric::Unit;
use crate::resolve::{Audience, BlockId, Members, Names, resolve, with_stack};
use crate::source::{Sources, Span};
use crate::syntax::tree::{Expr, Name};
use scope::{Scope, ScopeId};
use symbols::Symbols;

pub(crate) use crate::resolve::Program;

/// The most items in one list, range, array or loop.
pub(crate) const MAX_ITEMS: usize = 1_000_000;
/// The most parts, failures, places, transitions and loop passes in one model.
const MAX_INSTANCES: usize = 1_000_000;
/// How deep parts, and function calls, may nest.
const MAX_DEPTH: usize = 200;
/// The most steps of evaluation. `runaway` foresees most of what would pass it.
const MAX_STEPS: usize = 30_000_000;

/// What came of checking a program.
pub(crate) struct Checked {
    /// `None` after an error.
    pub model: Option<Model>,
    /// Errors and warnings, in the order of the text.
    pub diagnostics: Vec<Diagnostic>,
}

/// `extra` overrides come after the program's own. `symbols` is filled in for an editor, errors or not.
pub(crate) fn check(
    program: &Program,
    extra: &[(Name, Expr)],
    sources: &Sources,
    symbols: Option<&mut Symbols>,
) -> Checked {
    let values: Vec<&Expr> = extra.iter().map(|(_, value)| value).chain(&program.assumptions).collect();
    let mut names = resolve(program, &values, sources, Audience::Compiler);
    let mut assumptions = assume::Assumptions::default();
    let (checker, model) = loop {
        let mut checker = Checker::new(program, &names, extra, sources);
        (checker.facts, checker.assumptions) = (symbols.is_some().then(FxHashMap::default), assumptions);
        let model = checker.elaborate();
        match checker.assumptions.for_another_pass() {
            Some(next) => assumptions = next,
            None => break (checker, model),
        }
    };
    let sound = checker.is_sound();
    let Checker { mut diagnostics, members, facts, .. } = checker;
    if sound {
        names.resolve_members(&members);
        diagnostics.extend(names.warnings(&members));
        diagnostics.extend(traps::warnings(&model));
    }
    if let (Some(symbols), Some(facts)) = (symbols, facts) {
        *symbols = Symbols { facts, members };
    }
    diagnostics.sort_by_key(|diagnostic| diagnostic.span);
    Checked { model: sound.then_some(model), diagnostics }
}

/// The numbers that a constant expression, list or range stands for, and the unit that they are written in. Conditions
/// have none, and count as 0 and 1.
pub(crate) fn numbers(expr: &Expr, sources: &Sources) -> Result<(Vec<f64>, Option<Unit>), Vec<Diagnostic>> {
    let program = Program::default();
    let names = resolve(&program, &[expr], sources, Audience::Compiler);
    let mut checker = Checker::new(&program, &names, &[], sources);
    let Ok((numbers, dimension)) = checker.literal_numbers(expr) else { return Err(checker.diagnostics) };
    let written = |dimension| numbers.iter().find_map(|&number| checker.model.wording.unit_of(number, dimension));
    let unit = dimension.map(|dimension| written(dimension).unwrap_or(dimension.into()));
    Ok((numbers, unit))
}

/// Proof that the user has been told of the error.
#[derive(Clone, Copy, Debug)]
struct Reported;

/// A result whose error has been reported, so that whatever depends on it can fail quietly.
type Checks<T> = Result<T, Reported>;

/// The state of one evaluation of a program. Each file of this module adds the methods for some statements.
struct Checker<'a> {
    program: &'a Program,
    /// What each name in the program refers to.
    names: &'a Names<'a>,
    sources: &'a Sources,
    /// The value that the user gives a top-level parameter, by its name.
    overrides: FxHashMap<&'a str, (&'a Name, &'a Expr)>,
    /// Those of the cells of tables, in the order in which they were given.
    cell_overrides: Vec<(&'a Name, &'a Expr)>,
    /// As far as it has been built.
    model: Model,
    /// Every instance of a block so far.
    scopes: Table<ScopeId, Scope<'a>>,
    /// The system's scope.
    root: ScopeId,
    /// Of the measures that replace the model's own.
    replacement: Option<ScopeId>,
    /// The one scope of each module, made when it is first used.
    module_scopes: Vec<Option<ScopeId>>,
    /// The values and ranges of the nodes that read only parameters.
    constants: constants::Constants,
    /// What `--choose` asks for.
    choices: parts::Choices<'a>,
    /// The definitions that may read themselves.
    loops: loops::Loops<'a>,
    /// What the architecture view is traced from.
    read_log: schematic::ReadLog,
    /// The common-cause groups, which are expanded once every law is known.
    groups: Vec<common_cause::Group>,
    trees: Vec<event_tree::Tree<'a>>,
    assumptions: assume::Assumptions,
    /// The `restart` actions that are not yet in the model.
    restarts: Vec<transitions::Restart<'a>>,
    /// The queries so far, so that one that is written twice is answered once.
    asked: FxHashMap<(Function, QueryKind), QueryId>,
    /// Results that are known to read no curve, so that a chain of measures is not walked again for each.
    plain_results: rustc_hash::FxHashSet<crate::ir::ExprId>,
    /// The position of each mode, by its variable and its path.
    mode_positions: FxHashMap<(crate::ir::VarId, String), u32>,
    /// The position of the first flow of each variable, in a mode and, under `None`, at all.
    first_flows: FxHashMap<state::FlowKey, usize>,
    /// For each failure that a `failure` statement made, the scope of its fields.
    field_scopes: FxHashMap<FailureId, ScopeId>,
    /// For a condition, the one that says it has held.
    latches: FxHashMap<ExprId, ExprId>,
    /// Where each named requirement has its name, by its path.
    requirement_names: FxHashMap<String, Span>,
    /// The variables that hold a condition.
    flags: FxHashSet<VarId>,
    /// What has been used so far, for the warnings of what has not.
    usage: lints::Usage<'a>,
    /// What each name after a dot turned out to be.
    members: Members,
    /// The type and value of each declaration, if an editor wants them.
    facts: Option<FxHashMap<Span, symbols::Facts>>,
    diagnostics: Vec<Diagnostic>,
    /// What has been said and where, so that a thousand instances of one mistake give one message.
    reported: FxHashSet<(Option<Span>, Code)>,
    /// The declarations being evaluated, outermost first.
    evaluating: Vec<(ScopeId, usize)>,
    /// The calls of functions being evaluated, outermost first.
    calls: Vec<Span>,
    recursion: runaway::Recursion,
    /// The parts being made, outermost first.
    nesting: Vec<runaway::Nesting>,
    /// `instances`, when their final number was last forecast.
    instances_at_forecast: usize,
    /// The part being evaluated, whose declaration gets the blame for a bad argument.
    current_part: PartId,
    /// What counts against `MAX_INSTANCES`.
    instances: usize,
    /// What counts against `MAX_STEPS`.
    steps: usize,
    /// A limit was passed, and all further work fails quietly.
    halted: bool,
    /// Some statement did not parse, or some module did not load.
    incomplete: bool,
    /// The model is done, and unused types are being tried with made-up arguments.
    is_trial: bool,
}

impl<'a> Checker<'a> {
    fn new(program: &'a Program, names: &'a Names<'a>, extra: &'a [(Name, Expr)], sources: &'a Sources) -> Self {
        let overrides = program.overrides.iter().chain(extra).map(|(name, value)| (name.text.as_str(), (name, value)));
        let mut checker = Self {
            program,
            names,
            sources,
            cell_overrides: overrides
                .clone()
                .map(|(_, given)| given)
                .filter(|(name, _)| tables::cell_path(&name.text).is_some())
                .collect(),
            overrides: overrides.collect(),
            model: Model::default(),
            scopes: Table::default(),
            root: ScopeId::new(0),
            replacement: None,
            module_scopes: vec![None; program.modules.len()],
            constants: Default::default(),
            choices: parts::Choices::new(&program.choices),
            loops: Default::default(),
            read_log: Default::default(),
            groups: Vec::new(),
            trees: Vec::new(),
            restarts: Vec::new(),
            assumptions: Default::default(),
            asked: FxHashMap::default(),
            plain_results: Default::default(),
            mode_positions: FxHashMap::default(),
            first_flows: FxHashMap::default(),
            field_scopes: FxHashMap::default(),
            latches: FxHashMap::default(),
            requirement_names: FxHashMap::default(),
            flags: FxHashSet::default(),
            usage: Default::default(),
            members: Members::default(),
            facts: None,
            diagnostics: Vec::new(),
            reported: FxHashSet::default(),
            evaluating: Vec::new(),
            calls: Vec::new(),
            recursion: Default::default(),
            nesting: Vec::new(),
            instances_at_forecast: 0,
            current_part: PartId::SYSTEM,
            instances: 0,
            steps: 0,
            halted: false,
            incomplete: !names.unparsed.is_empty(),
            is_trial: false,
        };
        checker.root = checker.file_scope(BlockId::ROOT, "");
        checker
    }

    fn report(&mut self, mut diagnostic: Diagnostic) -> Reported {
        let rests_on_values = matches!(
            diagnostic.code,
            Code::Range
                | Code::MissingTime
                | Code::InputLimit
                | Code::NotConstant
                | Code::CommonCause
                | Code::Choice
                | Code::NotMonotone
                | Code::NoEffect
        );
        if self.halted || (self.is_trial && (rests_on_values || diagnostic.code.is_trap())) {
            return Reported;
        }
        self.point_at_caller(&mut diagnostic);
        if self.reported.insert((diagnostic.span, diagnostic.code)) {
            self.diagnostics.push(diagnostic);
        }
        Reported
    }

    /// Whether all has gone well so far, so that the model is whole.
    fn is_sound(&self) -> bool {
        !self.incomplete && !self.diagnostics.iter().any(Diagnostic::is_error)
    }

    fn fail<T>(&mut self, diagnostic: Diagnostic) -> Checks<T> {
        Err(self.report(diagnostic))
    }

    /// A bad value inside a type or function came from its use, and in the library only that use can be mended.
    fn point_at_caller(&self, diagnostic: &mut Diagnostic) {
        let Some(span) = diagnostic.span else { return };
        let parent = |&part: &PartId| Some(self.model.parts[part].origin.part);
        let parts = std::iter::successors(Some(self.current_part), parent).take_while(|&part| part != PartId::SYSTEM);
        let mut uses = self.calls.iter().rev().copied().chain(parts.map(|part| self.model.parts[part].origin.span));
        let Some(caller) = uses.find(|&site| !self.in_library(site)) else { return };
        if self.in_library(span) {
            diagnostic.span = Some(caller);
            diagnostic.fix = None;
            diagnostic.related.push((span, "the library needs it here".into()));
        } else if diagnostic.code == Code::Range && caller != span {
            diagnostic.related.push((caller, "for this use".into()));
        }
    }

    fn in_library(&self, span: Span) -> bool {
        self.program.library_files.contains(&span.file)
    }

    fn halt<T>(&mut self, diagnostic: Diagnostic) -> Checks<T> {
        self.report(diagnostic);
        self.halted = true;
        Err(Reported)
    }

    fn spend(&mut self, steps: usize, span: Span) -> Checks<()> {
        self.steps += steps;
        if self.halted {
            Err(Reported)
        } else if self.steps > MAX_STEPS {
            let message = format!("working out this model passes the limit of {MAX_STEPS} steps");
            self.halt(Diagnostic::new(Code::InputLimit, message).at(span).help("look for a runaway function or loop"))
        } else {
            Ok(())
        }
    }

    fn count_instances(&mut self, count: usize, span: Span) -> Checks<()> {
        self.instances += count;
        let passes = match self.instances <= MAX_INSTANCES {
            true if !self.parts_run_away() => return self.spend(count, span),
            true => "multiplies its parts so fast that it would pass",
            false => "passes",
        };
        let message =
            format!("the model {passes} the limit of {MAX_INSTANCES} parts, failures, places and transitions");
        self.halt(Diagnostic::new(Code::InputLimit, message).at(span).help("count alike items as tokens in a place"))
    }

    fn add(&mut self, node: Node) -> ExprId {
        self.usage.note_operands(&self.model.exprs, &node);
        self.model.exprs.add(node)
    }

    /// An expression as the user would write it, on one line.
    fn text(&self, expr: &Expr) -> String {
        let imported = self.program.imported_files.contains(&expr.span.file);
        let text = if imported { &crate::syntax::print_expr(expr) } else { self.sources.snippet(expr.span) };
        text.split_whitespace().collect::<Vec<_>>().join(" ")
    }
}

/// Like `collect`, but it goes on after an error, so that each item's errors are reported.
fn each<T>(items: impl Iterator<Item = Checks<T>>) -> Checks<Vec<T>> {
    let mut failed = false;
    let done: Vec<T> = items.filter_map(|item| item.inspect_err(|_| failed = true).ok()).collect();
    if failed { Err(Reported) } else { Ok(done) }
}
