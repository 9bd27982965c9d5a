//! End states, consequences and groups of consequences, as the outcomes of `.dep` event trees.
//!
//! The paths of an initiating event need not exclude each other, so they become a tree that is a list of branches: one
//! such tree for each product of factors that some path collects.

use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxHashMap;

use super::definitions::unknown;
use super::{Reader, content, labelled, unexpected};
use crate::diagnostic::{Code, Diagnostic, listing};
use crate::interchange::compose::{At, Names};
use crate::interchange::xml::{Element, Read};
use crate::syntax::tree::{ArithmeticOp, Expr, ExprKind, StatementKind};

/// The paths to one sequence that collect the same factors.
pub(super) struct Term<'a> {
    pub initiator: Element<'a>,
    pub sequence: &'a str,
    /// The factors as they are written, and a number for a path that joins no other.
    pub key: (Vec<Element<'a>>, Option<usize>),
    pub factors: Vec<Expr>,
    pub condition: Expr,
}

impl Term<'_> {
    /// The product of its factors and of the probability of its condition.
    pub fn value(&self, at: At) -> Expr {
        let is_certain = matches!(self.condition.kind, ExprKind::Bool(true));
        let probability = (!is_certain).then(|| at.call("probability", [self.condition.clone()]));
        at.fold(ArithmeticOp::Multiply, self.factors.iter().cloned().chain(probability))
    }
}

/// Sequences, each after the name of its initiating event.
type Sequences<'a> = IndexSet<(&'a str, &'a str)>;

impl<'a> Reader<'a> {
    /// Writes the trees, and a measure for each consequence and group.
    pub(super) fn outcomes(&mut self, terms: Vec<Term<'a>>) {
        let name_of = |element: Element<'a>| element.attribute("name").unwrap_or("");
        let reached: Sequences = terms.iter().map(|term| (name_of(term.initiator), term.sequence)).collect();
        let mut names = Names::reserving(&Vec::from_iter(reached.iter().map(|&(_, sequence)| sequence)));
        let mut bins: FxHashMap<(&str, &str), Vec<String>> = FxHashMap::default();
        for bin in self.model.consequences.clone() {
            let Some(members) = self.attempt(|reader| reader.members(bin, &reached)) else { continue };
            let (written, at) = (name_of(bin), At(bin.span()));
            // One that holds just the sequences of its own name is that end state.
            let is_end_state = reached.iter().all(|pair| members.contains(pair) == (pair.1 == written));
            let name = if is_end_state { written.into() } else { names.fresh(written) };
            if name != written {
                let message = format!("`{written}` is called `{name}` here, as its name has another meaning");
                self.warn(bin, message, "use the new name in `outcome(…)`");
            }
            for &member in members.iter().filter(|_| !is_end_state) {
                bins.entry(member).or_default().push(name.clone());
            }
            let frequency = at.call("frequency", [at.call("outcome", [at.expr(ExprKind::Text(name.clone()))])]);
            self.measures.push(labelled(at.measure(&self.names.fresh(&name), frequency), bin));
        }
        let mut trees: IndexMap<_, (Vec<Expr>, Vec<Expr>)> = IndexMap::new();
        for Term { initiator, sequence, key, factors, condition } in terms {
            let at = At(initiator.span());
            let more = bins.get(&(name_of(initiator), sequence)).into_iter().flatten().map(String::as_str);
            let mut ends: Vec<Expr> =
                [sequence].into_iter().chain(more).map(|name| at.expr(ExprKind::Text(name.into()))).collect();
            let ends = if ends.len() == 1 { ends.remove(0) } else { at.list(ends) };
            // A path that joins no other adds to those of other sequences too.
            let key = (initiator, key.0, key.1.map(|path| (sequence, path)));
            let (_, branches) = trees.entry(key).or_insert((factors, Vec::new()));
            branches.push(match condition.kind {
                ExprKind::Bool(true) => ends,
                _ => at.conditional(condition, ends, at.list(Vec::new())),
            });
        }
        for ((initiator, ..), (factors, branches)) in trees {
            let at = At(initiator.span());
            let name = at.name(&self.names.fresh(&format!("{}/sequences", name_of(initiator))));
            let frequency = Some(at.fold(ArithmeticOp::Multiply, factors));
            self.events.push(at.statement(StatementKind::EventTree { name, frequency, outcome: at.list(branches) }));
        }
    }

    /// The sequences of a consequence, or of a group at any depth.
    fn members(&self, bin: Element<'a>, reached: &Sequences<'a>) -> Read<Sequences<'a>> {
        let (mut open, mut seen, mut members) = (vec![bin], IndexSet::from([bin]), Sequences::new());
        while let Some(own) = open.pop() {
            if own.tag() == "define-consequence" {
                members.insert(sequence_of(own, reached)?);
                continue;
            }
            for member in super::operands(own, 1, usize::MAX)? {
                let tag = match member.tag() {
                    "consequence" => "define-consequence",
                    "consequence-group" => "define-consequence-group",
                    _ => {
                        return Err(unexpected(
                            member,
                            "a consequence or a group",
                            &["consequence", "consequence-group"],
                        ));
                    }
                };
                let inner = super::paths::named(&self.model, tag, member.required("name")?, member)?;
                if inner == bin {
                    let message = format!("`{}` holds itself, in a cycle", bin.required("name")?);
                    return Err(Diagnostic::new(Code::Cycle, message).at(member.span()).into());
                }
                open.extend(seen.insert(inner).then_some(inner));
            }
        }
        Ok(members)
    }
}

fn sequence_of<'a>(consequence: Element<'a>, reached: &Sequences<'a>) -> Read<(&'a str, &'a str)> {
    let parts = (consequence.child("initiating-event"), consequence.child("sequence"), content(consequence).count());
    let (Some(initiator), Some(sequence), 2) = parts else {
        return Err(consequence.malformed("a consequence holds one `<initiating-event>` and one `<sequence>`").into());
    };
    let pair = (initiator.required("name")?, sequence.required("name")?);
    let ends: Vec<&str> = reached.iter().filter(|own| own.0 == pair.0).map(|own| own.1).collect();
    if ends.is_empty() {
        return Err(unknown(initiator, "initiating event", pair.0, reached.iter().map(|own| own.0)));
    }
    if !ends.contains(&pair.1) {
        let error = sequence.malformed(format!("`{}` does not lead to a sequence `{}`", pair.0, pair.1));
        return Err(error.help(format!("it leads to {}", listing(ends))).into());
    }
    Ok(pair)
}
