//! Walking an expression.

use super::tree::{Expr, ExprKind};

impl Expr {
    /// Visits the expressions directly inside this one, in the order they are written.
    pub fn for_each_child<'a>(&'a self, mut visit: impl FnMut(&'a Expr)) {
        match &self.kind {
            ExprKind::Number { .. } | ExprKind::Bool(_) | ExprKind::Text(_) | ExprKind::Name(_) => {}
            ExprKind::Member(inner, _)
            | ExprKind::All(inner)
            | ExprKind::Bracketed(inner)
            | ExprKind::Negate(inner)
            | ExprKind::Not(inner) => visit(inner),
            ExprKind::Index(first, second)
            | ExprKind::Power(first, second)
            | ExprKind::Compare(_, first, second)
            | ExprKind::Comprehension { item: first, over: second, .. } => {
                visit(first);
                visit(second);
            }
            ExprKind::Call(callee, arguments) => {
                visit(callee);
                arguments.iter().for_each(|argument| visit(&argument.value));
            }
            ExprKind::List(items) | ExprKind::Logic(_, items) => items.iter().for_each(visit),
            ExprKind::Range { from, to, step } => [from, to].into_iter().chain(step).for_each(|part| visit(part)),
            ExprKind::Arithmetic(first, rest) => {
                visit(first);
                rest.iter().for_each(|(_, operand)| visit(operand));
            }
            ExprKind::If { condition, then, otherwise } => {
                [condition, then, otherwise].into_iter().for_each(|part| visit(part));
            }
        }
    }

    /// The number of nodes on the longest way down from this one.
    pub fn height(&self) -> usize {
        let (mut height, mut pending) = (0, vec![(self, 1)]);
        while let Some((expr, depth)) = pending.pop() {
            height = height.max(depth);
            expr.for_each_child(|child| pending.push((child, depth + 1)));
        }
        height
    }
}
