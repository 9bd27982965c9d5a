//! Common-cause groups. Their factors scale the members' probability, never the rate of a law.

use super::definitions::{EventId, EventKind, Placed};
use super::expression::Context;
use super::{Reader, content, labelled, only_content, operands, optional_content, unexpected, whole_number};
use crate::interchange::compose::At;
use crate::interchange::xml::{Element, Read};
use crate::syntax::tree::{Expr, Statement, StatementKind};

const PARTS: &[&str] = &["members", "distribution", "factors", "factor"];

/// The one child with one of these tags.
fn part<'a>(group: Element<'a>, tags: &[&str]) -> Read<Element<'a>> {
    let mut found = content(group).filter(|child| tags.contains(&child.tag()));
    match (found.next(), found.next()) {
        (Some(only), None) => Ok(only),
        (_, second) => {
            Err(second.unwrap_or(group).malformed(format!("a common-cause group has one `<{}>`", tags[0])).into())
        }
    }
}

fn members(group: Element) -> Read<Vec<Element>> {
    let members = operands(part(group, &["members"])?, 2, usize::MAX)?;
    match members.iter().find(|member| member.tag() != "basic-event") {
        Some(&other) => Err(unexpected(other, "`<basic-event>`", &["basic-event"])),
        None => Ok(members),
    }
}

impl<'a> Reader<'a> {
    /// A group defines its members, unless they are defined elsewhere without a law.
    pub(super) fn declare_members(&mut self) {
        for group in self.model.groups.clone() {
            for member in self.attempt(|_| members(group.element)).unwrap_or_default() {
                self.attempt(|reader| reader.declare_member(Placed { element: member, ..group }));
            }
        }
    }

    fn declare_member(&mut self, member: Placed<'a>) -> Read<EventId> {
        let known = self.model.find_event(member.scope, member.element.required("name")?);
        let is_bare = |&id: &EventId| {
            let event = &self.model.events[id];
            event.kind == EventKind::Basic && matches!(optional_content(event.element), Ok(None))
        };
        let Some(id) = known.filter(is_bare) else {
            let help = "a common-cause group gives its members their law, and an event can be in one group only";
            return self.model.add_event(member, EventKind::Member).map_err(|error| error.help(help).into());
        };
        self.model.events[id].kind = EventKind::Member;
        Ok(id)
    }

    pub(super) fn common_cause(&mut self, group: Placed<'a>) -> Read<()> {
        let (element, at) = (group.element, At(group.element.span()));
        let Ok(listed) = members(element) else { return Ok(()) };
        if let Some(other) = content(element).find(|child| !PARTS.contains(&child.tag())) {
            return Err(unexpected(other, "a part of a common-cause group", PARTS));
        }
        let name = self.names.fresh(&self.model.full_name(group, element.required("name")?));
        let context = Context { scope: group.scope, owner: &name, path: None };
        let mut probability = self.quantity(only_content(part(element, &["distribution"])?)?, None, &context)?;
        if probability.height() > 1 {
            let shared = self.names.fresh(&format!("{name}_probability"));
            let value = std::mem::replace(&mut probability, at.reference(&shared));
            self.parameters.push(at.statement(StatementKind::Let { name: at.name(&shared), value }));
        }
        let mut references = Vec::new();
        for &member in &listed {
            let id = self.referent(member, "basic-event", group.scope)?;
            let (event, at) = (&self.model.events[id], At(member.span()));
            self.failures
                .push(labelled(at.failure(&event.name, vec![("probability", probability.clone())]), event.element));
            references.push(at.reference(&event.name));
        }
        let value = self.ccf_model(element, at.list(references), listed.len(), &context)?;
        let statement: Statement = at.statement(StatementKind::Ccf { name: at.name(&name), value });
        self.failures.push(labelled(statement, element));
        Ok(())
    }

    fn ccf_model(&mut self, group: Element<'a>, members: Expr, size: usize, context: &Context) -> Read<Expr> {
        let at = At(group.span());
        let mut from = |lowest| self.factors(group, lowest, size, context);
        Ok(match group.required("model")? {
            "beta-factor" => at.call("beta_factor", [members, from(size)?.remove(0)]),
            "MGL" => at.call("mgl", [members, at.list(from(2)?)]),
            "phi-factor" => at.call("phi_factor", [members, at.list(from(1)?)]),
            "alpha-factor" => at
                .call_named("alpha_factor", [("", members), ("", at.list(from(1)?)), ("staggered", at.boolean(false))]),
            other => {
                let error = group.not_modelled(format!("the common-cause model `{other}`"));
                return Err(error.help("the models are `beta-factor`, `MGL`, `alpha-factor` and `phi-factor`").into());
            }
        })
    }

    /// The factors in order of level. One without a level follows the one before.
    fn factors(&mut self, group: Element<'a>, lowest: usize, highest: usize, context: &Context) -> Read<Vec<Expr>> {
        let list = part(group, &["factors", "factor"])?;
        let (mut levels, mut next) = (Vec::new(), lowest);
        for factor in if list.tag() == "factor" { vec![list] } else { operands(list, 1, usize::MAX)? } {
            if factor.tag() != "factor" {
                return Err(unexpected(factor, "`<factor>`", &["factor"]));
            }
            factor.only_attributes(&["level"])?;
            let level = if factor.attribute("level").is_some() { whole_number(factor, "level")? } else { next };
            levels.push((level, factor));
            next = level + 1;
        }
        levels.sort_by_key(|&(level, _)| level);
        let factor = |((level, factor), expected): ((usize, Element<'a>), usize)| {
            if level != expected || level > highest {
                let error = factor.malformed(format!("a factor of level {level} does not fit this group"));
                return Err(error
                    .help(format!("its levels run from {lowest} to at most {highest}, each once and without a gap"))
                    .into());
            }
            self.quantity(only_content(factor)?, None, context)
        };
        levels.into_iter().zip(lowest..).map(factor).collect()
    }
}
