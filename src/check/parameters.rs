//! Parameters: exact, imprecise and uncertain, and what `--set` does to them.

use super::calls::Call;
use super::scope::{At, ScopeId};
use super::value::{Number, PLAIN, RATE, TIME, Value};
use super::{Checker, Checks, each};
use crate::diagnostic::{Code, Diagnostic, listing};
use crate::ir::{DerivedParam, Knowledge, Node, Origin, Param, Range, Role};
use crate::resolve::builtins::Family;
use crate::resolve::{Entry, Space};

use crate::syntax::tree::{Expr, ExprKind, HOUR, Name, StatementKind, TypeName, Unit};

/// The one parameter that `--set` can give without the model declaring it.
pub(super) const MISSION: &str = "mission";

/// A parameter's nominal value, and what else is known of it.
struct Stated {
    value: Value,
    /// Whether it is exact, imprecise or uncertain.
    knowledge: Knowledge,
}

fn has_unit(expr: &Expr, is_sought: impl Fn(Unit) -> bool) -> bool {
    let mut open = vec![expr];
    while let Some(expr) = open.pop() {
        if matches!(expr.kind, ExprKind::Number { unit: Some(unit), .. } if is_sought(unit)) {
            return true;
        }
        expr.for_each_child(|child| open.push(child));
    }
    false
}

impl<'a> Checker<'a> {
    pub(super) fn parameter(
        &mut self,
        scope: ScopeId,
        entry: &Entry<'a>,
        origin: Origin,
        (ty, written, uncertain): (Option<&'a TypeName>, Option<&'a Expr>, bool),
    ) -> Checks<Value> {
        let declared = written.map(|expr| self.stated(expr, uncertain, ty, scope)).transpose()?;
        let given = self.overrides.get(entry.name).filter(|_| scope == self.root).map(|&(_, expr)| expr);
        let stated = match (given, declared) {
            (Some(expr), declared) => {
                // Other tools' formats count in hours, unless the file gives a unit of its own.
                let is_in_hours = self.program.imported_files.contains(&entry.span.file)
                    && !written.is_some_and(|written| {
                        has_unit(written, |unit| unit != Unit::Time(&HOUR) && unit != Unit::Per(&HOUR))
                    });
                self.overridden(expr, declared, ty, is_in_hours)?
            }
            (None, Some(declared)) => declared,
            (None, None) => {
                let error = Diagnostic::new(Code::Arguments, format!("the parameter `{}` has no value", entry.name));
                return self
                    .fail(error.at(entry.span).help(format!("give it one here, or with `--set {}=…`", entry.name)));
            }
        };
        self.declare_parameter(scope, origin, stated)
    }

    /// The value of a table's cell. A distribution in a column of numbers makes the cell uncertain.
    pub(super) fn cell_parameter(
        &mut self,
        scope: ScopeId,
        origin: Origin,
        ty: &TypeName,
        expr: &'a Expr,
    ) -> Checks<Value> {
        let is_law = matches!(ty, TypeName::Named(name) if name.text == "Distribution");
        let uncertain = !is_law && self.call_of(Family::Distribution, expr, At::model(scope)).is_some();
        let stated = self.stated(expr, uncertain, Some(ty), scope)?;
        self.declare_parameter(scope, origin, stated)
    }

    fn declare_parameter(&mut self, scope: ScopeId, origin: Origin, stated: Stated) -> Checks<Value> {
        let Value::Number(number) = stated.value else { return Ok(stated.value) };
        let exact = matches!(stated.knowledge, Knowledge::Exact);
        match self.model.exprs.literal(number.id) {
            Some(nominal) if scope == self.root || !exact => {
                let (Number { dimension, .. }, knowledge) = (number, stated.knowledge);
                let param =
                    self.model.params.push(Param { origin, dimension, nominal, knowledge, role: Role::Numeric });
                return Ok(Value::Number(Number { id: self.add(Node::Param(param)), ..number }));
            }
            None if scope == self.root => {
                self.model.derived.push(DerivedParam { origin, dimension: number.dimension, value: number.id })
            }
            _ => {}
        }
        Ok(stated.value)
    }

    fn stated(&mut self, expr: &'a Expr, uncertain: bool, ty: Option<&TypeName>, scope: ScopeId) -> Checks<Stated> {
        let at = At::model(scope);
        let mut stated = match self.call_of(Family::Imprecise, expr, at) {
            Some(call) if !uncertain => self.imprecise(call)?,
            _ => {
                let value = self.evaluate(expr, at)?;
                self.spend(Self::size(&value, super::MAX_STEPS), expr.span)?;
                if !self.is_constant(&value) {
                    let error =
                        Diagnostic::new(Code::NotConstant, "a parameter must be a constant, but this reads the model");
                    return self.fail(error.at(expr.span).help("write `let` instead of `param`"));
                }
                if uncertain { self.uncertain(&value, expr)? } else { Stated { value, knowledge: Knowledge::Exact } }
            }
        };
        if let Some(ty) = ty {
            stated.value = self.conform(stated.value, (ty, scope), expr)?;
        }
        Ok(stated)
    }

    /// With `is_in_hours`, a bare number may stand for a time or a rate.
    fn overridden(
        &mut self,
        expr: &'a Expr,
        declared: Option<Stated>,
        ty: Option<&TypeName>,
        is_in_hours: bool,
    ) -> Checks<Stated> {
        let dimension = match (declared.as_ref().map(|declared| &declared.value), ty) {
            (Some(Value::Number(number)), _) => Some(number.dimension),
            (None, Some(TypeName::Named(name))) if name.text == "Rate" => Some(RATE),
            (None, Some(TypeName::Named(name))) if name.text == "Time" => Some(TIME),
            _ => None,
        };
        let uncertain = dimension.is_some() && self.call_of(Family::Distribution, expr, At::model(self.root)).is_some();
        if let Some(dimension) =
            dimension.filter(|&dimension| is_in_hours && dimension != PLAIN && !has_unit(expr, |_| true))
        {
            let given = self.stated(expr, uncertain, None, self.root)?;
            if let Value::Number(Number { id, dimension: PLAIN, .. }) = given.value {
                return Ok(Stated { value: Value::real(id, dimension), ..given });
            }
        }
        let given = self.stated(expr, uncertain, ty, self.root)?;
        match (declared.map(|declared| declared.value), &given.value) {
            (None, _) => Ok(given),
            (Some(Value::Number(number)), _) => self.as_dimension(&given.value, number.dimension, expr).map(|_| given),
            (Some(Value::Enumerated(value)), _) => self.as_enumerated(&given.value, &value.ty, expr).map(|_| given),
            (Some(a), b) if std::mem::discriminant(&a) == std::mem::discriminant(b) => Ok(given),
            (Some(a), b) => self.wrong_type(&a.describe(), b, expr),
        }
    }

    fn imprecise(&mut self, call: Call<'a>) -> Checks<Stated> {
        let name = call.builtin.name;
        let values = self.operands(call).and_then(|operands| self.spread(operands, call.at))?;
        let corners = match (name, values.len()) {
            ("interval", 2) => [0, 0, 1, 1],
            ("fuzzy", 3) => [0, 1, 1, 2],
            ("fuzzy", 4) => [0, 1, 2, 3],
            (_, count) => {
                let help = "write `interval(low, high)`, `fuzzy(low, mode, high)` or `fuzzy(a, b, c, d)`";
                return self.fail(
                    Diagnostic::new(Code::Arguments, format!("`{name}` cannot take {count} numbers"))
                        .at(call.span)
                        .help(help),
                );
            }
        };
        let (ids, dimension) = self.rising(&values, call.span)?;
        let numbers = each(
            ids.iter().map(|&id| self.settle(id, Role::Structural, "a bound of an imprecise parameter", call.span)),
        )?;
        let corners = corners.map(|corner| numbers[corner]);
        let nominal = self.model.exprs.constant(corners[1].midpoint(corners[2]));
        Ok(Stated { value: Value::real(nominal, dimension), knowledge: Knowledge::Imprecise(corners) })
    }

    fn uncertain(&mut self, value: &Value, expr: &Expr) -> Checks<Stated> {
        let Value::Distribution(distribution, dimension) = value else {
            return self.wrong_type("a distribution after `~`, such as `uniform(a, b)`", value, expr);
        };
        // The mean is worked out now, so it cannot follow these arguments later.
        for &argument in distribution.arguments() {
            let (exprs, params) = (&self.model.exprs, &self.model.params);
            let imprecise = exprs.cone([argument]).into_iter().find_map(|id| match exprs[id] {
                Node::Param(id) if matches!(params[id].knowledge, Knowledge::Imprecise(_)) => {
                    Some(&params[id].origin.path)
                }
                _ => None,
            });
            if let Some(name) = imprecise {
                let message = format!("the distribution of a parameter cannot read the imprecise `{name}`");
                let error = Diagnostic::new(Code::NotConstant, message).at(expr.span);
                return self.fail(
                    error.help(format!("give `{name}` a distribution too, or try its values with `depc sweep`")),
                );
            }
            self.pin(argument);
        }
        let mean = distribution.map(|&argument| self.nominal(argument)).mean();
        let mean = self.model.exprs.constant(mean);
        self.constrain(mean, Range::Finite, "the mean of this distribution", expr.span)?;
        Ok(Stated { value: Value::real(mean, *dimension), knowledge: Knowledge::Uncertain((**distribution).clone()) })
    }

    pub(super) fn check_overrides(&mut self) {
        let block = self.scopes[self.root].block;
        let is_param = |entry: &&Entry| {
            matches!(entry.statement(), Some(StatementKind::Param { .. } | StatementKind::Invalid { .. }))
        };
        let names = || block.entries.iter().filter(is_param).map(|entry| entry.name);
        let is_table = |name: &str| {
            let statement = block.find(Space::Value, name).and_then(|index| block.entries[index].statement());
            matches!(statement, Some(StatementKind::Table(_)))
        };
        let is_unknown = |name: &&Name| {
            if super::tables::cell_path(&name.text).is_some_and(|(table, ..)| is_table(table)) {
                return false;
            }
            let entry = block.find(Space::Value, &name.text).map(|index| &block.entries[index]);
            entry.map_or(name.text != MISSION, |entry| !is_param(&entry))
        };
        let mut unknown: Vec<&Name> = self.overrides.values().map(|&(name, _)| name).filter(is_unknown).collect();
        unknown.sort_by_key(|name| name.span);
        // A table of something else than this model's parameters is one mistake, not one a row.
        const MANY: usize = 3;
        let by_file = unknown.chunk_by(|one, other| one.span.file == other.span.file);
        for group in by_file.flat_map(|group| group.chunks(if group.len() < MANY { 1 } else { group.len() })) {
            let (what, listed) = (if group.len() == 1 { "parameter" } else { "parameters" }, group.iter());
            let message = format!("the model has no top-level {what} {}", listing(listed.map(|name| &name.text)));
            let error = Diagnostic::new(Code::UnknownName, message)
                .at(group[0].span)
                .help(format!("its parameters are {}", listing(names())));
            self.report(if let [only] = group { error.suggest(&only.text, names()) } else { error });
        }
    }
}
