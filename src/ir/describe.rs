//! Expressions in the user's words, for reports and messages.

use rustc_hash::FxHashMap;

use super::*;

impl Comparison {
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Less => "<",
            Self::LessOrEqual => "<=",
            Self::Equal => "==",
            Self::NotEqual => "!=",
            Self::GreaterOrEqual => ">=",
            Self::Greater => ">",
        }
    }
}

/// Names the nodes of one model.
pub(crate) struct Describer<'m> {
    model: &'m Model,
    events: FxHashMap<ExprId, &'m Origin>,
}

impl<'m> Describer<'m> {
    pub fn new(model: &'m Model) -> Self {
        // Where events share a node, the one nearest the system wins, then one that is read, then the first.
        let mut events: Vec<&Event> = model.events.iter().filter(|event| event.condition > ExprId::TRUE).collect();
        events.sort_by_key(|Event { origin, .. }| {
            (origin.path.matches('.').count(), std::cmp::Reverse(model.wording.readers.get(&origin.span)))
        });
        Self { model, events: events.into_iter().rev().map(|event| (event.condition, &event.origin)).collect() }
    }

    /// The declaration that a node stands for: a failure, mode, variable, parameter or event.
    pub fn origin(&self, id: ExprId) -> Option<&'m Origin> {
        let model = self.model;
        let failure = |&id: &ExprId| {
            if let Node::Failed(failure) = model.exprs[id] { Some(&model.failures[failure]) } else { None }
        };
        match &model.exprs[id] {
            Node::Failed(failure) => Some(&model.failures[*failure].origin),
            Node::Param(param) => Some(&model.params[*param].origin),
            Node::Var(variable) => Some(&model.variables[*variable].origin),
            Node::InMode(variable, mode) if let VarKind::Modes(modes) = &model.variables[*variable].kind => {
                modes.get(*mode as usize)
            }
            // A member of a common-cause group, with its causes.
            Node::Or(any)
                if any[1..].iter().all(|cause| failure(cause).is_some_and(|cause| cause.common))
                    && let Some(member) = failure(&any[0]).filter(|member| !member.common) =>
            {
                Some(&member.origin)
            }
            _ => self.events.get(&id).copied(),
        }
    }

    /// Its name, or else its definition.
    pub fn text(&self, id: ExprId) -> String {
        self.origin(id).map_or_else(|| self.definition(id), |origin| origin.path.clone())
    }

    /// As `text`, but an event that comes down to one failure keeps its own name, if that is read.
    pub fn event_text(&self, id: ExprId) -> String {
        self.events
            .get(&id)
            .filter(|origin| self.model.wording.readers.contains_key(&origin.span))
            .map_or_else(|| self.text(id), |origin| origin.path.clone())
    }

    /// One level of a node, even a named one. Deep or wide parts are cut short.
    pub fn definition(&self, id: ExprId) -> String {
        self.spell(id, 4)
    }

    fn operand(&self, id: ExprId, depth: usize, bracket: bool) -> String {
        use Node::*;
        let infix = matches!(
            self.model.exprs[id],
            Binary(..) | Sum(_) | If(_) | Compare(..) | And(_) | Or(_) | Xor(_) | Order(..)
        );
        match self.origin(id) {
            Some(origin) => origin.path.clone(),
            None if depth == 0 && !self.model.exprs[id].operands().is_empty() => "…".into(),
            None if bracket && infix => format!("({})", self.spell(id, depth.saturating_sub(1))),
            None => self.spell(id, depth.saturating_sub(1)),
        }
    }

    fn spell(&self, id: ExprId, depth: usize) -> String {
        const SHOWN: usize = 8;
        let node = &self.model.exprs[id];
        let list = |separator: &str| {
            let shown =
                node.operands().iter().take(SHOWN).map(|&operand| self.operand(operand, depth, separator != ", "));
            shown.chain((node.operands().len() > SHOWN).then(|| "…".into())).collect::<Vec<_>>().join(separator)
        };
        let call = |name: &str| format!("{name}({})", list(", "));
        match node {
            Node::Const(number) if number.get().fract() == 0.0 && number.get().abs() < 1e9 => number.get().to_string(),
            Node::Const(number) => format!("{:?}", format!("{:.9e}", number.get()).parse().unwrap_or(number.get())),
            Node::Time => "time".into(),
            Node::Param(_) | Node::Var(_) | Node::InMode(..) | Node::Failed(_) | Node::Unknown(_) => {
                self.origin(id).map_or_else(String::new, |origin| origin.path.clone())
            }
            Node::Answer(query) => format!("{}(…)", self.model.queries[*query].function),
            Node::Unary(UnaryOp::Negate, _) => format!("-{}", list("")),
            Node::Unary(op, _) => call(&format!("{op:?}").to_lowercase()),
            Node::Binary(BinaryOp::Add, _) | Node::Sum(_) => list(" + "),
            Node::Binary(BinaryOp::Subtract, _) => list(" - "),
            Node::Binary(BinaryOp::Multiply, _) => list(" * "),
            Node::Binary(BinaryOp::Divide, _) => list(" / "),
            Node::Binary(BinaryOp::Power, _) => list("^"),
            Node::Binary(op, _) => call(&format!("{op:?}").to_lowercase()),
            Node::If(parts) => {
                let [condition, then, otherwise] = parts.map(|part| self.operand(part, depth, false));
                format!("if {condition} then {then} else {otherwise}")
            }
            Node::Compare(test, _) => list(&format!(" {} ", test.symbol())),
            Node::Not(_) => format!("not {}", list("")),
            Node::And(_) => list(" and "),
            Node::Or(_) => list(" or "),
            Node::Xor(_) => list(" xor "),
            Node::AtLeast(k, _) => format!("at_least({k}, {})", list(", ")),
            Node::Order(OrderKind::Pand, _) => list(" pand "),
            Node::Order(OrderKind::Por, _) => list(" por "),
            Node::Order(OrderKind::Seq, _) => list(" seq "),
            Node::Order(OrderKind::StrictPand, _) => call("strict_pand"),
            Node::Order(OrderKind::StrictPor, _) => call("strict_por"),
            Node::Spare(_) => call("spare"),
            Node::Select(choice, _) => {
                call(&format!("option_of[{}]", self.model.parts[self.model.choices[*choice].part].origin.path))
            }
        }
    }
}
