//! Boolean formulas, as written or under the house events that an event tree has set.

use rustc_hash::{FxHashMap, FxHashSet};

use super::definitions::{EventId, EventKind, MODEL, Placed, ScopeId};
use super::{Reader, constant, only_content, operands, unexpected, whole_number};
use crate::interchange::compose::At;
use crate::interchange::xml::{Element, Read};
use crate::syntax::tree::{Expr, ExprKind, LogicOp};

const FORMULAS: &[&str] = &[
    "event",
    "gate",
    "basic-event",
    "house-event",
    "constant",
    "and",
    "or",
    "not",
    "xor",
    "iff",
    "nand",
    "nor",
    "atleast",
    "cardinality",
    "imply",
];

/// A house event and its value. Lists of them are sorted.
pub(super) type Setting = (EventId, bool);

/// Where a formula stands.
pub(super) struct Place<'p> {
    pub scope: ScopeId,
    /// The gate that it defines; none in an event tree.
    pub gate: Option<EventId>,
    /// What to name its inner parts after.
    pub name: &'p str,
    pub settings: &'p [Setting],
}

/// Copies of gates in which some house events are set.
#[derive(Default)]
pub(super) struct GateVariants {
    /// The gates above each house event that has been set.
    above: FxHashMap<EventId, FxHashSet<EventId>>,
    names: FxHashMap<(EventId, Vec<Setting>), String>,
    /// Named, but not yet defined.
    pending: Vec<(EventId, Vec<Setting>, String)>,
}

impl<'a> Reader<'a> {
    pub(super) fn formula(&mut self, element: Element<'a>, place: &Place) -> Read<Expr> {
        let at = At(element.span());
        let mut inner = |least, most| -> Read<Vec<Expr>> {
            operands(element, least, most)?.into_iter().map(|operand| self.formula(operand, place)).collect()
        };
        Ok(match element.tag() {
            "event" | "gate" | "basic-event" | "house-event" => return self.reference(element, place),
            "constant" | "true" | "false" => at.boolean(constant(element)?),
            "and" => at.logic(LogicOp::And, inner(1, usize::MAX)?),
            "or" => at.logic(LogicOp::Or, inner(1, usize::MAX)?),
            "xor" => at.logic(LogicOp::Xor, inner(1, usize::MAX)?),
            "not" => at.not(inner(1, 1)?.remove(0)),
            "nand" => at.not(at.logic(LogicOp::And, inner(1, usize::MAX)?)),
            "nor" => at.not(at.logic(LogicOp::Or, inner(1, usize::MAX)?)),
            // Each `iff` of a chain is a negated `xor`, and the negations cancel in pairs.
            "iff" => match inner(1, usize::MAX)? {
                even if even.len() % 2 == 0 => at.not(at.logic(LogicOp::Xor, even)),
                odd => at.logic(LogicOp::Xor, odd),
            },
            "imply" => {
                let mut pair = inner(2, 2)?;
                at.logic(LogicOp::Or, vec![at.not(pair.remove(0)), pair.remove(0)])
            }
            "atleast" | "cardinality" => {
                let operands = inner(1, usize::MAX)?;
                return self.vote(element, operands, place);
            }
            _ => return Err(unexpected(element, "a formula", FORMULAS)),
        })
    }

    fn vote(&mut self, element: Element, mut operands: Vec<Expr>, place: &Place) -> Read<Expr> {
        let (at, count, is_bounded) = (At(element.span()), operands.len(), element.tag() == "cardinality");
        element.only_attributes(if is_bounded { &["min", "max"] } else { &["min"] })?;
        let least = whole_number(element, "min")?;
        let most = if is_bounded { whole_number(element, "max")?.min(count) } else { count };
        if least > most {
            return Err(element
                .malformed(format!("`min` is {least}, but at most {most} of the operands may hold"))
                .into());
        }
        if least > 0 && most < count {
            // They are read twice, and nested copies would double at each level.
            for operand in operands.iter_mut().filter(|operand| !matches!(operand.kind, ExprKind::Name(_))) {
                let name = self.names.fresh(place.name);
                self.events.push(At(operand.span).event(&name, std::mem::replace(operand, at.reference(&name))));
            }
        }
        let at_least = |k, operands| at.call("at_least", std::iter::once(at.count(k)).chain::<Vec<_>>(operands));
        Ok(match (least > 0, most < count) {
            (true, true) => {
                at.logic(LogicOp::And, vec![at_least(least, operands.clone()), at.not(at_least(most + 1, operands))])
            }
            (true, false) => at_least(least, operands),
            (false, true) => at.not(at_least(most + 1, operands)),
            (false, false) => at.boolean(true),
        })
    }

    /// The event that an `<event>`, `<gate>`, `<basic-event>` or `<house-event>` names, of the kind that it says.
    pub(super) fn referent(&mut self, element: Element<'a>, kind: &str, scope: ScopeId) -> Read<EventId> {
        let name = element.required("name")?;
        let Some(id) = self.model.find_event(scope, name) else {
            if !matches!(kind, "event" | "basic-event") || name.contains('.') || self.model.is_private_event(name) {
                return Err(self.model.unknown_event(element, &kind.replace('-', " "), name));
            }
            let id = self.model.add_event(Placed { element, scope: MODEL, private: false }, EventKind::Undefined)?;
            self.model.events[id].name = self.names.fresh(name);
            return Ok(id);
        };
        let event = &self.model.events[id];
        if kind != "event" && kind != event.kind.tag() {
            let error = element.malformed(format!("`{name}` is a {}, not a {kind}", event.kind.tag()));
            return Err(error.related(event.element.span(), "defined here").help("refer to it with `<event>`").into());
        }
        Ok(id)
    }

    fn reference(&mut self, element: Element<'a>, place: &Place) -> Read<Expr> {
        element.only_attributes(&["name", "type"])?;
        operands(element, 0, 0)?;
        let id = self.referent(element, element.attribute("type").unwrap_or(element.tag()), place.scope)?;
        let (at, event) = (At(element.span()), &mut self.model.events[id]);
        match place.gate {
            None => event.is_collected = true,
            Some(gate)
                if place.settings.is_empty() && (event.kind.tag() != "basic-event" || self.sharing.is_flag(id)) =>
            {
                event.parents.push(gate)
            }
            Some(_) => {}
        }
        if let Some(&(_, value)) = place.settings.iter().find(|&&(house, _)| house == id) {
            return Ok(at.boolean(value));
        }
        let beneath: Vec<Setting> =
            place.settings.iter().copied().filter(|&(house, _)| self.is_above(id, house)).collect();
        Ok(if beneath.is_empty() {
            at.reference(&self.model.events[id].name)
        } else {
            at.reference(&self.variant(id, beneath))
        })
    }

    fn is_above(&mut self, gate: EventId, house: EventId) -> bool {
        let above = self.variants.above.entry(house).or_insert_with(|| {
            let (mut above, mut pending) = (FxHashSet::default(), vec![house]);
            while let Some(event) = pending.pop() {
                pending.extend(self.model.events[event].parents.iter().filter(|&&parent| above.insert(parent)));
            }
            above
        });
        above.contains(&gate)
    }

    fn variant(&mut self, gate: EventId, settings: Vec<Setting>) -> String {
        let name = self.variants.names.entry((gate, settings)).or_insert_with_key(|(_, settings)| {
            let events = &self.model.events;
            let set: Vec<String> =
                settings.iter().map(|&(house, value)| format!("{}={value}", events[house].name)).collect();
            let name = self.names.fresh(&format!("{}[{}]", events[gate].name, set.join(",")));
            self.variants.pending.push((gate, settings.clone(), name.clone()));
            name
        });
        name.clone()
    }

    /// Defines one variant that is still only a name. Returns the size of its formula.
    pub(super) fn define_variant(&mut self) -> Read<Option<usize>> {
        let Some((gate, settings, name)) = self.variants.pending.pop() else { return Ok(None) };
        let (element, scope) = (self.model.events[gate].element, self.model.events[gate].scope);
        let value =
            self.formula(only_content(element)?, &Place { scope, gate: Some(gate), name: &name, settings: &settings })?;
        self.events.push(super::labelled(At(element.span()).event(&name, value), element));
        Ok(Some(element.descendants().count() * settings.len()))
    }
}
