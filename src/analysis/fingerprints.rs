//! The fingerprints of a model's logic, for its snapshot.

use rustc_hash::FxHashMap;

use crate::control::{Control, Halt};
use crate::engine::boolean::fingerprint::Gates;
use crate::ir::*;
use crate::results::testing::{Fingerprint, Fingerprints};

/// A model with open choices is known by this many of its architectures, which are picked by the names of the choices.
const ARCHITECTURES: u64 = 64;
/// A number enters a fingerprint with this many digits, which hides the order in which it was computed.
const DIGITS: usize = 9;

pub(crate) fn fingerprints(model: &Model, control: &Control) -> Result<Fingerprints, Halt> {
    let mut printer = Printer::new(model, control);
    let mut found = Fingerprints { couplings: printer.couplings()?, ..Fingerprints::default() };
    let mut asked = Vec::new();
    for measure in &model.measures {
        let own = printer.all(&model.feared_events(measure.value))?;
        asked.extend(own.iter().copied());
        found.measures.extend(Fingerprint::of_set(own).map(|own| (measure.origin.path.clone(), own)));
    }
    asked.sort_unstable();
    for requirement in &model.requirements {
        let mut own = printer.all(&model.feared_events(requirement.condition))?;
        own.retain(|one| asked.binary_search(one).is_err());
        let constants = model.constants_in_formula(requirement.condition);
        found.requirements.push((constants.iter().map(|&id| printer.values[id]).collect(), Fingerprint::of_set(own)));
    }
    if model.queries.is_empty() {
        for event in model.top_events() {
            found.events.push((event.origin.path.clone(), printer.of(event.condition)?));
        }
    }
    Ok(found)
}

/// Takes the fingerprint of each event once.
struct Printer<'m> {
    model: &'m Model,
    values: Values,
    control: &'m Control,
    known: FxHashMap<ExprId, Fingerprint>,
}

impl<'m> Printer<'m> {
    fn new(model: &'m Model, control: &'m Control) -> Self {
        Self { model, values: Values::nominal(model), control, known: FxHashMap::default() }
    }

    fn all(&mut self, events: &[ExprId]) -> Result<Vec<Fingerprint>, Halt> {
        events.iter().map(|&event| self.of(event)).collect()
    }

    fn of(&mut self, id: ExprId) -> Result<Fingerprint, Halt> {
        if let Some(&known) = self.known.get(&id) {
            return Ok(known);
        }
        let exprs = &self.model.exprs;
        let found = stacker::maybe_grow(256 << 10, 2 << 20, || match exprs.is_condition(id) {
            _ if exprs.reads(id).any(Reads::CHOICE) => self.over_architectures(id),
            false => self.as_written(id),
            true => {
                let gates = Gates::new(self.model, &[id], &self.values);
                let atoms = gates.atoms.iter().map(|&atom| self.as_written(atom)).collect::<Result<Vec<_>, _>>()?;
                gates.fingerprint(&atoms, self.control)
            }
        })?;
        self.known.insert(id, found);
        Ok(found)
    }

    /// Of an atom or a number: by its path or value, or else by its operator and its operands.
    fn as_written(&mut self, id: ExprId) -> Result<Fingerprint, Halt> {
        let (model, node) = (self.model, &self.model.exprs[id]);
        let name = match node {
            _ if model.exprs.reads(id).is_constant() => format!("{:.*e}", DIGITS - 1, self.values[id]),
            Node::Failed(failure) => model.failures[*failure].origin.path.clone(),
            Node::Var(variable) => model.variables[*variable].origin.path.clone(),
            Node::InMode(variable, mode) if let VarKind::Modes(modes) = &model.variables[*variable].kind => {
                modes[*mode as usize].path.clone()
            }
            Node::Time => "time".into(),
            _ => {
                let mut operands = self.all(node.operands())?;
                if node.commutes() || matches!(node, Node::Compare(Comparison::Equal | Comparison::NotEqual, _)) {
                    operands.sort_unstable();
                } else if matches!(node, Node::Compare(Comparison::Greater | Comparison::GreaterOrEqual, _)) {
                    operands.reverse();
                }
                operands.push(Fingerprint::of_text(operator(node)));
                return Ok(Fingerprint::of_list(&operands));
            }
        };
        Ok(Fingerprint::of_text(&name))
    }

    /// Of an event and the cost, in each of some architectures.
    fn over_architectures(&self, event: ExprId) -> Result<Fingerprint, Halt> {
        let model = self.model;
        let mut prints = Vec::new();
        for architecture in 0..ARCHITECTURES {
            let chosen: Table<_, u32> = (model.choices.iter())
                .map(|choice| {
                    let path = &model.parts[choice.part].origin.path;
                    let rank = |name: &str| Fingerprint::of_text(&format!("{architecture} {path} {name}"));
                    (0..).zip(&choice.options).min_by_key(|(_, (name, _))| rank(name)).map_or(0, |(option, _)| option)
                })
                .collect();
            let (fixed, renamed) = model.fixed(&chosen);
            let mut printer = Printer::new(&fixed, self.control);
            prints.push(printer.as_written(fixed.cost)?);
            prints.extend(renamed[event].map(|event| printer.of(event)).transpose()?);
        }
        Ok(Fingerprint::of_list(&prints))
    }

    /// These statements change the cut sets of an event, and leave its function as it is.
    fn couplings(&mut self) -> Result<Vec<(&'static str, Fingerprint)>, Halt> {
        let model = self.model;
        let name = |&id: &FailureId| Fingerprint::of_text(&model.failures[id].origin.path);
        let (mut dependencies, mut exclusive, mut ordered) = (Vec::new(), Vec::new(), Vec::new());
        for dependency in &model.dependencies {
            let trigger = self.of(dependency.trigger)?;
            dependencies.extend(dependency.dependents.iter().map(|id| Fingerprint::of_list(&[trigger, name(id)])));
        }
        exclusive.extend(
            model.exclusives.iter().filter_map(|group| Fingerprint::of_set(group.members.iter().map(name).collect())),
        );
        for restriction in &model.restrictions {
            let events = self.all(&restriction.events)?;
            match restriction.kind {
                RestrictionKind::Ordered => ordered.push(Fingerprint::of_list(&events)),
                RestrictionKind::Exclusive => exclusive.extend(Fingerprint::of_set(events)),
            }
        }
        let kinds = [("dependency", dependencies), ("exclusive", exclusive), ("ordered", ordered)];
        Ok(kinds.into_iter().filter_map(|(keyword, all)| Some((keyword, Fingerprint::of_set(all)?))).collect())
    }
}

/// Snapshots rest on these words. A comparison has its lesser side first.
fn operator(node: &Node) -> &'static str {
    match node {
        Node::Sum(_) | Node::Binary(BinaryOp::Add, _) => "+",
        Node::Unary(op, _) => match op {
            UnaryOp::Negate => "negate",
            UnaryOp::Exp => "exp",
            UnaryOp::ExpM1 => "expm1",
            UnaryOp::Ln => "ln",
            UnaryOp::Sqrt => "sqrt",
            UnaryOp::Sin => "sin",
            UnaryOp::Cos => "cos",
            UnaryOp::Abs => "abs",
            UnaryOp::Floor => "floor",
            UnaryOp::Ceil => "ceil",
        },
        Node::Binary(BinaryOp::Subtract, _) => "-",
        Node::Binary(BinaryOp::Multiply, _) => "*",
        Node::Binary(BinaryOp::Divide, _) => "/",
        Node::Binary(BinaryOp::Power, _) => "^",
        Node::Binary(BinaryOp::Min, _) => "min",
        Node::Binary(BinaryOp::Max, _) => "max",
        Node::Binary(BinaryOp::Mod, _) => "mod",
        Node::If(_) => "if",
        Node::Compare(Comparison::Less | Comparison::Greater, _) => "<",
        Node::Compare(Comparison::LessOrEqual | Comparison::GreaterOrEqual, _) => "<=",
        Node::Compare(Comparison::Equal, _) => "==",
        Node::Compare(Comparison::NotEqual, _) => "!=",
        Node::Order(OrderKind::Pand, _) => "pand",
        Node::Order(OrderKind::Por, _) => "por",
        Node::Order(OrderKind::StrictPand, _) => "strict_pand",
        Node::Order(OrderKind::StrictPor, _) => "strict_por",
        Node::Order(OrderKind::Seq, _) => "seq",
        Node::Spare(_) => "spare",
        _ => "",
    }
}
