//! `assume` and `--assume`.
//!
//! An assumption comes down to failures that are set. An event gets two failures of its own for this, its switches: one
//! makes it hold, and one keeps it from holding. They also tell it from all else that has the same definition, so only
//! its own readers see it set. Which events need switches shows only when the measures are read, and the model is then
//! checked once more. No finished model has them.
//!
//! A query on static logic has the constants put into its subject. Any other is asked of a variant of the whole model.

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxHashMap, FxHashSet};

use super::scope::At;
use super::value::{Number, Value};
use super::{Checker, Checks, each};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::*;
use crate::source::Span;
use crate::syntax::tree::Expr;

/// The argument that every measure function takes.
pub(super) const ASSUME: &str = "assume";

#[derive(Default)]
pub(super) struct Assumptions {
    /// The paths of the events that get switches.
    switchable: FxHashSet<String>,
    /// Those of the events that have turned out to need them too.
    wanted: FxHashSet<String>,
    /// By an event's path and part, the failures that switch it on and off.
    switches: IndexMap<(String, PartId), [FailureId; 2]>,
    /// The definition of each event that has switches, by its node.
    definitions: FxHashMap<ExprId, ExprId>,
    /// The positions of the events at each node, and how many events that covers.
    events_at: (FxHashMap<ExprId, Vec<usize>>, usize),
    /// What each variant of the model sets.
    variants: IndexSet<Settled>,
    /// What `--assume` sets.
    throughout: Settled,
}

impl Assumptions {
    /// What to check the model again with, if some event lacked its switches.
    pub fn for_another_pass(&self) -> Option<Self> {
        let switchable = &self.switchable | &self.wanted;
        (!self.wanted.is_empty()).then(|| Self { switchable, ..Self::default() })
    }

    /// The definition of an event that has switches. Any other node stays as it is.
    pub fn unswitched(&self, mut id: ExprId) -> ExprId {
        while let Some(&definition) = self.definitions.get(&id) {
            id = definition;
        }
        id
    }

    pub fn switches(&self) -> Vec<FailureId> {
        self.switches.values().flatten().copied().collect()
    }
}

impl<'a> Checker<'a> {
    /// The node that the readers of an event get, from that of its definition.
    pub(super) fn switchable(&mut self, event: &Origin, definition: ExprId) -> ExprId {
        if !self.assumptions.switchable.contains(&event.path) {
            return definition;
        }
        let key = (event.path.clone(), event.part);
        let switches = self.assumptions.switches.get(&key).copied().unwrap_or_else(|| {
            let origin = Origin { part: PartId::SYSTEM, ..event.clone() };
            [origin.clone(), origin].map(|origin| self.add_failure(origin, Law::Probability(ExprId::ZERO)).0)
        });
        self.assumptions.switches.insert(key, switches);
        let [on, off] = switches.map(|switch| self.add(Node::Failed(switch)));
        let operands = [self.add(Node::Or([definition, on].into())), self.add(Node::Not(off))];
        let switched = self.add(Node::And(operands.into()));
        self.assumptions.definitions.insert(switched, definition);
        switched
    }

    /// Reads `--assume`. Call it before any measure.
    pub(super) fn assume_throughout(&mut self) {
        let (mut settled, mut named) = (Settled::new(), Vec::new());
        for expr in &self.program.assumptions {
            _ = self.read_assumptions(expr, At::model(self.root), &mut settled, &mut named);
            _ = self.require_compatible(&settled, expr.span);
        }
        (self.assumptions.throughout, self.model.assumptions) = (settled, named);
    }

    /// The value of a measure function, given its argument `assume`.
    pub(super) fn with_assumptions(&mut self, value: Value, expr: &'a Expr, at: At) -> Checks<Value> {
        let mut settled = Settled::new();
        self.read_assumptions(expr, At::model(at.scope), &mut settled, &mut Vec::new())?;
        Ok(match value {
            Value::Number(number) => {
                Value::Number(Number { id: self.assuming(number.id, &settled, expr.span)?, ..number })
            }
            Value::Table(id, dimension) => Value::Table(self.assuming(id, &settled, expr.span)?, dimension),
            other => other,
        })
    }

    fn read_assumptions(
        &mut self,
        expr: &'a Expr,
        at: At,
        settled: &mut Settled,
        named: &mut Vec<Assumption>,
    ) -> Checks<()> {
        let conditions = self.conditions([expr], at)?;
        each(conditions.into_iter().map(|condition| self.set(condition, true, expr.span, settled, named))).map(drop)
    }

    /// Adds to `settled` what makes a condition hold, or never hold, and to `named` the failures and events that this
    /// sets. The condition is one of those, or `not`, `all` or `not any` of some.
    pub(super) fn set(
        &mut self,
        condition: ExprId,
        holds: bool,
        span: Span,
        settled: &mut Settled,
        named: &mut Vec<Assumption>,
    ) -> Checks<()> {
        let mut open = vec![(condition, holds)];
        while let Some((id, holds)) = open.pop() {
            self.spend(1, span)?;
            let (origin, holds, failures) = match (self.switched_event(id), self.model.exprs[id].clone()) {
                (Some((event, [on, off], is_negated)), _) => {
                    let holds = holds != is_negated;
                    (event, holds, vec![(on, holds), (off, !holds)])
                }
                (_, Node::Failed(failure)) => {
                    self.usage.note_operands(&self.model.exprs, &Node::Not(id));
                    (self.model.failures[failure].origin.clone(), holds, vec![(failure, holds)])
                }
                (_, Node::Const(_)) if (id == ExprId::TRUE) == holds => continue,
                (_, Node::Not(operand)) => {
                    open.push((operand, !holds));
                    continue;
                }
                (_, node @ (Node::And(_) | Node::Or(_) | Node::Select(..)))
                    if matches!(
                        (&node, holds),
                        (Node::And(_), true) | (Node::Or(_), false) | (Node::Select(..), _)
                    ) =>
                {
                    open.extend(node.operands().iter().rev().map(|&operand| (operand, holds)));
                    continue;
                }
                (_, node) => return self.fail(cannot_be_set(&node).at(span)),
            };
            for (failure, value) in failures {
                if settled.insert(failure, value) == Some(!value) {
                    let message = format!("`{}` is assumed both to hold and never to hold", origin.path);
                    return self.fail(Diagnostic::new(Code::Duplicate, message).at(span).help("keep one of the two"));
                }
            }
            named.push(Assumption { origin, holds });
        }
        Ok(())
    }

    /// The event that a node is, with its switches and whether the node is its negation. An event at that node that has
    /// no switches is noted for the next pass.
    fn switched_event(&mut self, id: ExprId) -> Option<(Origin, [FailureId; 2], bool)> {
        let Assumptions { events_at: (events_at, known), switchable, wanted, switches, .. } = &mut self.assumptions;
        for (position, event) in self.model.events.iter().enumerate().skip(*known) {
            events_at.entry(event.condition).or_default().push(position);
        }
        *known = self.model.events.len();
        // `not e` leaves no trace of `e` where that is itself a negation or a constant.
        let negation = match self.model.exprs.literal(id) {
            Some(value) => Some(if value == 0.0 { ExprId::TRUE } else { ExprId::FALSE }),
            None => self.model.exprs.find(&Node::Not(id)),
        };
        for (node, is_negated) in [(Some(id), false), (negation, true)] {
            for &position in node.and_then(|node| events_at.get(&node)).into_iter().flatten() {
                let origin = &self.model.events[position].origin;
                match switches.get(&(origin.path.clone(), origin.part)) {
                    Some(&switches) => return Some((origin.clone(), switches, is_negated)),
                    None if self.is_trial || switchable.contains(&origin.path) => {}
                    None => _ = wanted.insert(origin.path.clone()),
                }
            }
        }
        None
    }

    /// Two modes that exclude each other cannot both hold.
    fn require_compatible(&mut self, settled: &Settled, span: Span) -> Checks<()> {
        let clash = self.model.exclusives.iter().find_map(|group| {
            let mut held = group.members.iter().filter(|member| settled.get(member) == Some(&true));
            Some((group.origin.span, [*held.next()?, *held.next()?]))
        });
        let Some((group, pair)) = clash else { return Ok(()) };
        let [a, b] = pair.map(|failure| &self.model.failures[failure].origin.path);
        let error =
            Diagnostic::new(Code::Arguments, format!("`{a}` and `{b}` exclude each other, so both cannot hold"));
        self.fail(error.at(span).related(group, "stated here").help("assume one of them"))
    }

    /// A measure's expression, with each of its queries asked under some assumptions. A query's own come first.
    pub(super) fn assuming(&mut self, measure: ExprId, settled: &Settled, span: Span) -> Checks<ExprId> {
        let exprs = &self.model.exprs;
        let mut nodes = exprs.cone_above([measure], &|id| !exprs.reads(id).any(Reads::ANSWER));
        nodes.retain(|&id| exprs.reads(id).any(Reads::ANSWER) && !settled.is_empty());
        self.spend(nodes.len(), span)?;
        let mut copies = FxHashMap::default();
        for id in nodes {
            let mut node = self.model.exprs[id].clone();
            let copy = if let Node::Answer(query) = node {
                let Query { function, kind, span: asked_at } = self.model.queries[query].clone();
                let kind = self.query_assuming(kind, settled, span)?;
                self.ask(function, kind, asked_at)
            } else {
                node.operands_mut().iter_mut().for_each(|operand| *operand = *copies.get(operand).unwrap_or(operand));
                self.add(node)
            };
            copies.insert(id, copy);
        }
        Ok(copies.get(&measure).copied().unwrap_or(measure))
    }

    fn query_assuming(&mut self, mut kind: QueryKind, settled: &Settled, span: Span) -> Checks<QueryKind> {
        for initiator in kind.initiators_mut() {
            initiator.frequency = self.assuming(initiator.frequency, settled, span)?;
        }
        let mut settled = settled.clone();
        let kind = match kind {
            QueryKind::Sensitivity(of) => return self.assuming(of, &settled, span).map(QueryKind::Sensitivity),
            QueryKind::Worksheet(mut sheet) => {
                for cell in sheet.expressions_mut() {
                    *cell = self.assuming(*cell, &settled, span)?;
                }
                return Ok(QueryKind::Worksheet(sheet));
            }
            QueryKind::Contributions { mut measure, mut without } => {
                for id in without.iter_mut().map(|(_, id)| id).chain([&mut measure]) {
                    *id = self.assuming(*id, &settled, span)?;
                }
                return Ok(QueryKind::Contributions { measure, without });
            }
            QueryKind::Member { of, field } => {
                return Ok(QueryKind::Member { of: self.assuming(of, &settled, span)?, field });
            }
            QueryKind::Assumed { variant, kind } => {
                settled.extend(&self.assumptions.variants[variant]);
                *kind
            }
            kind if self.reads_directly(&kind, &settled) => return Ok(kind.settled(&mut self.model.exprs, &settled)),
            kind => kind,
        };
        let mut all = self.assumptions.throughout.clone();
        all.extend(&settled);
        self.require_compatible(&all, span)?;
        let (variant, is_new) = self.assumptions.variants.insert_full(settled);
        // Each variant is a copy of the whole model.
        self.spend(if is_new { self.model.exprs.len() } else { 0 }, span)?;
        Ok(QueryKind::Assumed { variant, kind: Box::new(kind) })
    }

    /// Whether the settled failures can reach a query only by being read in its subjects.
    fn reads_directly(&self, kind: &QueryKind, settled: &Settled) -> bool {
        let (model, subjects) = (&self.model, kind.expressions());
        let is_static =
            match kind {
                QueryKind::Scalar { question, .. } => question.quantity.counted().is_none(),
                other => matches!(other, QueryKind::CutSets(_) | QueryKind::Importance(_) | QueryKind::Sequences(_)),
            } && subjects.iter().all(|&subject| !model.exprs.reads(subject).any(Reads::VAR | Reads::HISTORY));
        let is_alone = |failure: &FailureId| {
            !model.failures[*failure].common && model.exclusives.iter().all(|group| !group.members.contains(failure))
        };
        let is_uncoupled = || {
            let couplings = model.couplings(&subjects);
            let is_plain = |coupling: &Coupling| matches!(coupling, Coupling::Exclusive(_));
            couplings.cone(&subjects, &[]).failures.iter().all(|&id| couplings.on_failure(id).iter().all(is_plain))
        };
        let may_be_coupled =
            model.dependencies.len() + model.restrictions.len() > 0 || model.exprs.reads_anywhere().any(Reads::HISTORY);
        is_static && settled.keys().all(is_alone) && (!may_be_coupled || is_uncoupled())
    }

    /// Finishes a model under `--assume`, with a variant for each other set of assumptions that its queries make.
    /// `absent` marks the failures that it is to lose in any case.
    pub(super) fn finish_with_variants(&self, model: Model, absent: &Table<FailureId, bool>) -> Model {
        let is_in_use = |position: usize| {
            let uses = |query: &Query| matches!(query.kind, QueryKind::Assumed { variant, .. } if variant == position);
            model.queries.iter().any(uses)
        };
        // Those that follow come from trying the unused types.
        let in_use = self.assumptions.variants.iter().enumerate().take_while(|&(position, _)| is_in_use(position));
        let variant = |(position, own): (usize, &Settled)| {
            let mut model = model.clone();
            for query in model.queries.iter_mut() {
                if let QueryKind::Assumed { variant, kind } = &query.kind
                    && *variant == position
                {
                    query.kind = (**kind).clone();
                }
            }
            let mut settled = self.assumptions.throughout.clone();
            settled.extend(own);
            self.finish_assuming(model, settled, absent)
        };
        let variants = in_use.map(variant).collect();
        let is_coloured = !model.schematic.indicators.is_empty();
        let intact = is_coloured.then(|| self.finish_assuming(model.clone(), Settled::new(), absent).into());
        let mut model = self.finish_assuming(model, self.assumptions.throughout.clone(), absent);
        (model.variants, model.schematic.intact) = (variants, intact);
        model
    }

    fn finish_assuming(&self, mut model: Model, mut settled: Settled, absent: &Table<FailureId, bool>) -> Model {
        let mut absent = absent.clone();
        let switches = self.assumptions.switches();
        if settled.is_empty() && switches.is_empty() || !self.is_sound() {
            return self.finish(model, &absent);
        }
        let holds = |failure: &FailureId| settled.get(failure) == Some(&true);
        let blocked = model.exclusives.iter().filter(|group| group.members.iter().any(holds));
        let blocked: Vec<FailureId> = blocked.flat_map(|group| group.members.iter().copied()).collect();
        let struck: Vec<FailureId> = self.groups.iter().flat_map(|group| group.struck_by(&holds)).collect();
        let idle: Vec<FailureId> = switches.into_iter().filter(|switch| !holds(switch)).collect();
        blocked.iter().chain(&idle).chain(settled.keys()).for_each(|&failure| absent[failure] = true);
        // A blocked member of a common-cause group loses only its own share, and still reads its common failures.
        let is_member = |failure: &FailureId| self.groups.iter().any(|group| group.members.contains(failure));
        let implied = (struck.into_iter().map(|member| (member, true)))
            .chain(blocked.into_iter().filter(|rival| !is_member(rival)).map(|rival| (rival, false)))
            .chain(idle.iter().map(|&switch| (switch, false)));
        for (failure, holds) in implied {
            settled.entry(failure).or_insert(holds);
        }
        model.settle(&settled, &idle);
        self.finish(model, &absent)
    }
}

fn cannot_be_set(node: &Node) -> Diagnostic {
    let help = match node {
        Node::Const(_) => "remove it, as it can never be so",
        Node::And(_) | Node::Or(_) => {
            "say which of its operands, or declare it as an `event` and assume that, which sets it for all that read it"
        }
        _ => "declare it as an `event` and assume that, which sets it for all that read the event",
    };
    Diagnostic::new(Code::Type, "only a failure or a declared event can be assumed, or `not` one of them").help(help)
}
