//! Tables: a list of rows by key, whose numeric cells are parameters.

use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::scope::ScopeId;
use super::value::{Keys, List, PLAIN, Value};
use super::{Checker, Checks, Reported};
use crate::diagnostic::{Code, Diagnostic, listing};
use crate::ir::{DataTable, Origin, Range};
use crate::syntax::tree::{Expr, ExprKind, Name, Parameter, Statement, TableData, TableDecl, TableRow, TypeName};

/// More errors than this in one table are most likely one mistake.
const MOST_ERRORS: usize = 10;

/// One row of a table, with a value for each declared column.
#[derive(Debug)]
pub(super) struct Row {
    columns: Rc<[String]>,
    cells: Vec<Value>,
}

/// The overrides of one table's cells, by key and column.
type Overrides<'a> = FxHashMap<(&'a str, &'a str), (&'a Name, &'a Expr)>;

/// The table, key and column in `devices["PT"].du`. A shell may have taken the quotes away.
pub(super) fn cell_path(path: &str) -> Option<(&str, &str, &str)> {
    let (table, rest) = path.split_once('[')?;
    let (key, column) = rest.rsplit_once("].")?;
    Some((table, key.trim_matches(['"', '\'']), column))
}

impl<'a> Checker<'a> {
    pub(super) fn table(
        &mut self,
        scope: ScopeId,
        origin: Origin,
        table: &'a TableDecl,
        statement: &Statement,
    ) -> Checks<Value> {
        if self.scopes[scope].parent.is_some() {
            let error = Diagnostic::new(Code::Misplaced, "a `table` can only stand at the top level of a file");
            return self
                .fail(error.at(table.name.span).help("move it out of the braces; components can still read it"));
        }
        let program = self.program;
        let Some(data) = program.tables.get(&statement.span) else {
            self.incomplete = true;
            return Err(Reported);
        };
        super::each(table.columns.iter().map(|column| self.known_type(&column.ty, scope)))?;
        let keys: Keys = data.rows.iter().map(|row| Rc::from(row.key.as_str())).collect();
        let overrides = if scope == self.root { self.overridden_cells(table, &keys)? } else { Overrides::default() };
        let columns: Rc<[String]> = table.columns.iter().map(|column| column.name.text.clone()).collect();
        let (titles, positions) = shown_columns(table, data);
        let (mut items, mut shown, mut errors) = (Vec::new(), Vec::new(), 0);
        for row in &data.rows {
            let (mut cells, mut written) = (Vec::new(), row.written.clone());
            written.resize(titles.len(), String::new());
            for ((column, cell), &position) in table.columns.iter().zip(&row.cells).zip(&positions) {
                let given = overrides.get(&(row.key.as_str(), column.name.text.as_str())).map(|&(_, expr)| expr);
                let expr = given.or(cell.as_ref()).or(column.default.as_ref()).ok_or(Reported)?;
                if given.is_some() || cell.is_none() {
                    let reason = if given.is_some() { "set" } else { "default" };
                    written[position] = format!("{} ({reason})", crate::syntax::print_expr(expr));
                }
                let before = self.diagnostics.len();
                match self.cell(scope, &origin, row, column, expr) {
                    Ok(value) => cells.push(value),
                    Err(Reported) => errors += 1,
                }
                let own = self.diagnostics[before..].iter_mut().filter(|_| given.is_none() && cell.is_some());
                for diagnostic in own.filter(|own| own.span.is_some_and(|span| span.file == expr.span.file)) {
                    diagnostic.message = TableData::locate(&diagnostic.message, row.number, &titles[position]);
                    diagnostic.fix = None;
                }
            }
            if errors >= MOST_ERRORS {
                break;
            }
            items.push(Value::Row(Rc::new(Row { columns: columns.clone(), cells })));
            shown.push(written);
        }
        if errors > 0 {
            return Err(Reported);
        }
        self.model.tables.push(Arc::new(DataTable { origin, source: data.source.clone(), titles, rows: shown }));
        Ok(Value::List(Rc::new(List { first: 1, keys: Some(Rc::new(keys)), items })))
    }

    fn cell(
        &mut self,
        scope: ScopeId,
        table: &Origin,
        row: &TableRow,
        column: &'a Parameter,
        expr: &'a Expr,
    ) -> Checks<Value> {
        if let ExprKind::Text(text) = &expr.kind
            && let Some(ty) = self.enumeration_named(&column.ty, scope)?
        {
            return self.enumerated_by_name(&ty, text, expr.span);
        }
        let path = format!("{}{}.{}", table.path, List::subscript_of_key(&row.key), column.name.text);
        let origin = Origin { path, doc: column.doc.clone(), span: expr.span, part: table.part };
        let value = self.cell_parameter(scope, origin, &column.ty, expr)?;
        // The range is kept with the parameter, so that a sweep cannot leave it and an error points at the cell.
        if let Value::Number(number) = value {
            if number.dimension != PLAIN {
                self.constrain(number.id, Range::NotNegative, "a time or a rate", expr.span)?;
            } else if matches!(&column.ty, TypeName::Named(name) if name.text == "Probability") {
                self.constrain(number.id, Range::Fraction, "a probability", expr.span)?;
            }
        }
        Ok(value)
    }

    fn overridden_cells(&mut self, table: &TableDecl, keys: &Keys) -> Checks<Overrides<'a>> {
        let mut cells = Overrides::default();
        let columns = || table.columns[1..].iter().map(|column| column.name.text.as_str());
        let mut outcome = Ok(());
        for (name, value) in self.cell_overrides.clone() {
            let Some((_, key, column)) = cell_path(&name.text).filter(|&(own, ..)| own == table.name.text) else {
                continue;
            };
            let unknown = |message: String| Diagnostic::new(Code::UnknownName, message).at(name.span);
            if !keys.contains(key) {
                let error = unknown(format!("`{}` has no row `{key}`", table.name.text));
                outcome = self.fail(error.help(format!("its keys are {}", listing(keys.iter()))));
            } else if !columns().any(|known| known == column) {
                let error = unknown(format!("`{}` has no column `{column}` that can be set", table.name.text));
                outcome = self.fail(error.help(format!("it has {}", listing(columns()))));
            }
            cells.insert((key, column), (name, value));
        }
        outcome.map(|()| cells)
    }

    pub(super) fn cell_of(&mut self, row: &Row, column: &Name) -> Checks<Value> {
        if let Some(position) = row.columns.iter().position(|known| *known == column.text) {
            self.note_member(column.span, None);
            return Ok(row.cells[position].clone());
        }
        let error = Diagnostic::new(Code::UnknownName, format!("this table declares no column `{}`", column.text));
        let error = error.at(column.span).help(format!("it declares {}", listing(row.columns.iter())));
        self.fail(error.suggest(&column.text, row.columns.iter().map(String::as_str)))
    }
}

/// The titles that a report shows, and the position among them of each declared column.
fn shown_columns(table: &TableDecl, data: &TableData) -> (Vec<String>, Vec<usize>) {
    let mut titles = data.titles.clone();
    let position = |(column, position): (&Parameter, &Option<usize>)| {
        position.unwrap_or_else(|| {
            titles.push(column.name.text.clone());
            titles.len() - 1
        })
    };
    let positions = table.columns.iter().zip(&data.positions).map(position).collect();
    (titles, positions)
}
