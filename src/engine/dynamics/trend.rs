//! Which expressions move one way only, whatever the parameters' values.

use crate::ir::{
    Action, BinaryOp, Couplings, ExprId, Interval, Model, Monotonicity, Node, OrderKind, Reads, Table, VarId, VarKind,
};

/// The values that a condition keeps for ever, as bits.
pub(super) fn kept(trend: Monotonicity) -> u64 {
    u64::from(!trend.may_rise) | u64::from(!trend.may_fall) << 1
}

/// How each expression and variable moves as a history goes on.
pub(super) struct Trends {
    pub exprs: Table<ExprId, Monotonicity>,
    /// For each mode of a variable, or else for the variable itself.
    pub variables: Table<VarId, Vec<Monotonicity>>,
}

impl Trends {
    pub fn new(couplings: &Couplings) -> Self {
        let model = couplings.model;
        let mut trends = Self { exprs: Table::default(), variables: variable_trends(model) };
        // A spare gate can recover if a partner can, and the partner may come later. So each pass reads the last.
        let mut last: Table<ExprId, Monotonicity> = model.exprs.entries().map(|_| Monotonicity::CONSTANT).collect();
        loop {
            for (id, node) in model.exprs.entries() {
                let trend = match node {
                    Node::Failed(failure) => {
                        let never = model.failures[*failure].never_occurs();
                        let may_fall =
                            model.failures[*failure].repair.is_some() || model.failures[*failure].test.is_some();
                        Monotonicity { may_rise: !never || couplings.dependencies(*failure).next().is_some(), may_fall }
                    }
                    Node::Spare(_) if couplings.partners(id).any(|partner| last[partner].may_fall) => {
                        Monotonicity::MIXED
                    }
                    node => trends.of(node),
                };
                trends.exprs.push(if model.exprs.reads(id).any(Reads::STATE) { trend } else { Monotonicity::CONSTANT });
            }
            if couplings.spares.keys().all(|&gate| last[gate].may_fall == trends.exprs[gate].may_fall) {
                return trends;
            }
            last = std::mem::take(&mut trends.exprs);
        }
    }

    fn of(&self, node: &Node) -> Monotonicity {
        let joined =
            node.operands().iter().fold(Monotonicity::CONSTANT, |trend, &operand| trend.join(self.exprs[operand]));
        match *node {
            Node::Time => Monotonicity::RISING,
            Node::Var(variable) => {
                self.variables[variable].iter().fold(Monotonicity::CONSTANT, |all, &one| all.join(one))
            }
            Node::InMode(variable, mode) => self.variables[variable][mode as usize],
            Node::Not(_) | Node::And(_) | Node::Or(_) | Node::AtLeast(..) => self.through(node),
            Node::Sum(_) | Node::Binary(BinaryOp::Add, _) | Node::Compare(..) => self.through(node),
            // A strict `por` can hold for a part of a step only.
            Node::Order(OrderKind::StrictPor, _) => Monotonicity::MIXED,
            Node::Order(..) | Node::Spare(_) if !joined.may_fall => Monotonicity::RISING,
            _ => Monotonicity::MIXED,
        }
    }

    /// Of a node that has no memory, from its operands.
    fn through(&self, node: &Node) -> Monotonicity {
        let by_operand = |(place, &operand)| self.exprs[operand].then(node.monotonicity(place, |_| Interval::ANY));
        node.operands().iter().enumerate().map(by_operand).fold(Monotonicity::CONSTANT, Monotonicity::join)
    }
}

fn variable_trends(model: &Model) -> Table<VarId, Vec<Monotonicity>> {
    let mut trends: Table<VarId, Vec<Monotonicity>> = (model.variables.iter())
        .map(|variable| match &variable.kind {
            VarKind::Modes(modes) => vec![Monotonicity::CONSTANT; modes.len()],
            VarKind::Continuous => vec![Monotonicity::MIXED],
            VarKind::Place | VarKind::Discrete => vec![Monotonicity::CONSTANT],
        })
        .collect();
    for transition in model.transitions.iter() {
        transition.takes.iter().for_each(|tokens| trends[tokens.place][0].may_fall = true);
        for outcome in &transition.outcomes {
            outcome.gives.iter().for_each(|tokens| trends[tokens.place][0].may_rise = true);
            for action in &outcome.actions {
                if let Action::Assign(variable, _) = action {
                    trends[*variable].fill(Monotonicity::MIXED);
                }
            }
            let Some((variable, entered)) = outcome.mode else { continue };
            trends[variable][entered as usize].may_rise = true;
            match &transition.from {
                Some((from, modes)) if *from == variable => {
                    let left = modes.iter().filter(|&&mode| mode != entered);
                    left.for_each(|&mode| trends[variable][mode as usize].may_fall = true);
                }
                _ => (0..).zip(&mut trends[variable]).for_each(|(mode, trend)| trend.may_fall |= mode != entered),
            }
        }
    }
    trends
}
