//! Which expressions move one way only, whatever the parameters' values.

use super::standby::Standby;
use crate::ir::{Action, BinaryOp, Comparison, ExprId, Law, Model, Node, OrderKind, Reads, Table, VarId, VarKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Trend {
    pub may_rise: bool,
    pub may_fall: bool,
}

impl Trend {
    const STILL: Self = Self { may_rise: false, may_fall: false };
    const RISING: Self = Self { may_rise: true, may_fall: false };
    const FREE: Self = Self { may_rise: true, may_fall: true };

    fn join(self, other: Self) -> Self {
        Self { may_rise: self.may_rise | other.may_rise, may_fall: self.may_fall | other.may_fall }
    }

    fn reversed(self) -> Self {
        Self { may_rise: self.may_fall, may_fall: self.may_rise }
    }

    /// The values that a condition keeps for ever, as bits.
    pub(super) fn kept(self) -> u64 {
        u64::from(!self.may_rise) | u64::from(!self.may_fall) << 1
    }
}

pub(super) struct Trends {
    pub exprs: Table<ExprId, Trend>,
    /// For each mode of a variable, or else for the variable itself.
    pub variables: Table<VarId, Vec<Trend>>,
}

impl Trends {
    pub fn new(model: &Model, standby: &Standby) -> Self {
        let mut trends = Self { exprs: Table::default(), variables: variable_trends(model) };
        let mut triggered = vec![false; model.failures.len()];
        model.dependencies.iter().flat_map(|cause| &cause.dependents).for_each(|id| triggered[id.0 as usize] = true);
        // A spare gate can recover if a partner can, and the partner may come later. So each pass reads the last.
        let mut last: Table<ExprId, Trend> = model.exprs.entries().map(|_| Trend::STILL).collect();
        loop {
            for (id, node) in model.exprs.entries() {
                let trend = match node {
                    Node::Failed(failure) => {
                        let never = model.failures[*failure].law == Law::Rate(ExprId::ZERO);
                        let may_fall =
                            model.failures[*failure].repair.is_some() || model.failures[*failure].test.is_some();
                        Trend { may_rise: !never || triggered[failure.0 as usize], may_fall }
                    }
                    Node::Spare(_) if standby.partners(id).any(|partner| last[partner].may_fall) => Trend::FREE,
                    node => trends.of(node),
                };
                trends.exprs.push(if model.exprs.reads(id).any(Reads::STATE) { trend } else { Trend::STILL });
            }
            if standby.spares.keys().all(|&gate| last[gate].may_fall == trends.exprs[gate].may_fall) {
                return trends;
            }
            last = std::mem::take(&mut trends.exprs);
        }
    }

    fn of(&self, node: &Node) -> Trend {
        use Comparison::*;
        let joined = node.operands().iter().fold(Trend::STILL, |trend, &operand| trend.join(self.exprs[operand]));
        match *node {
            Node::Time => Trend::RISING,
            Node::Var(variable) => self.variables[variable].iter().fold(Trend::STILL, |all, &one| all.join(one)),
            Node::InMode(variable, mode) => self.variables[variable][mode as usize],
            Node::Not(_) => joined.reversed(),
            Node::And(_) | Node::Or(_) | Node::AtLeast(..) | Node::Sum(_) | Node::Binary(BinaryOp::Add, _) => joined,
            Node::Compare(Greater | GreaterOrEqual, [a, b]) | Node::Compare(Less | LessOrEqual, [b, a]) => {
                self.exprs[a].join(self.exprs[b].reversed())
            }
            // A strict `por` can hold for a part of a step only.
            Node::Order(OrderKind::StrictPor, _) => Trend::FREE,
            Node::Order(..) | Node::Spare(_) if !joined.may_fall => Trend::RISING,
            _ => Trend::FREE,
        }
    }
}

fn variable_trends(model: &Model) -> Table<VarId, Vec<Trend>> {
    let mut trends: Table<VarId, Vec<Trend>> = (model.variables.iter())
        .map(|variable| match &variable.kind {
            VarKind::Modes(modes) => vec![Trend::STILL; modes.len()],
            VarKind::Continuous => vec![Trend::FREE],
            VarKind::Place | VarKind::Discrete => vec![Trend::STILL],
        })
        .collect();
    for transition in model.transitions.iter() {
        transition.takes.iter().for_each(|tokens| trends[tokens.place][0].may_fall = true);
        for outcome in &transition.outcomes {
            outcome.gives.iter().for_each(|tokens| trends[tokens.place][0].may_rise = true);
            for action in &outcome.actions {
                if let Action::Assign(variable, _) = action {
                    trends[*variable].fill(Trend::FREE);
                }
            }
            let Some((variable, entered)) = outcome.mode else { continue };
            let sources = transition.from.as_ref().filter(|(from, _)| *from == variable).map(|(_, modes)| modes);
            for (mode, trend) in (0..).zip(&mut trends[variable]) {
                trend.may_rise |= mode == entered;
                trend.may_fall |= mode != entered && sources.is_none_or(|modes| modes.contains(&mode));
            }
        }
    }
    trends
}
