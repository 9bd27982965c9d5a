//! Warns of what the model was made without: unknown attributes, and mistakes where no path of an event tree leads.

use rustc_hash::FxHashSet;

use super::paths::{Trees, Walk, check_order};
use super::{Reader, content, is_mission_time};
use crate::diagnostic::{Code, Diagnostic};
use crate::interchange::xml::{CHECK_UNREAD, Element};

/// The children that only describe their parent.
const DESCRIPTIONS: &[&str] = &["label", "attributes"];

/// The attributes that are read on an element.
fn attributes(tag: &str) -> &'static [&'static str] {
    match tag {
        "define-parameter" => &["name", "role", "unit"],
        "define-CCF-group" => &["name", "role", "model"],
        "define-initiating-event" => &["name", "event-tree"],
        "opsa-mef" | "open-psa" | "model-data" => &["name", "role"],
        _ if tag.starts_with("define-") => &["name", "role"],
        "event" | "gate" | "basic-event" | "house-event" => &["name", "type"],
        "sequence" | "branch" | "rule" | "event-tree" | "test-initiating-event" => &["name"],
        "initiating-event" | "consequence" | "consequence-group" => &["name"],
        "test-functional-event" => &["name", "state"],
        "set-house-event" => &["name", "direction"],
        "fork" => &["functional-event"],
        "path" => &["state"],
        "constant" | "bool" | "int" | "float" => &["value"],
        "parameter" => &["name", "unit"],
        _ if is_mission_time(tag) => &["unit"],
        "atleast" => &["min"],
        "cardinality" => &["min", "max"],
        "factor" => &["level"],
        _ => &[],
    }
}

/// Whether an element only names something, and so holds nothing.
fn is_reference(tag: &str) -> bool {
    matches!(tag, "sequence" | "branch" | "rule" | "event-tree" | "basic-event")
        || matches!(tag, "initiating-event" | "consequence" | "consequence-group")
        || tag.starts_with("test-")
}

/// The instructions directly inside one.
fn inner_steps(step: Element) -> Vec<Element> {
    match step.tag() {
        "fork" => content(step).flat_map(content).collect(),
        "if" => content(step).skip(1).collect(),
        "block" => content(step).collect(),
        _ => Vec::new(),
    }
}

impl<'a> Reader<'a> {
    /// Each message once, as one cause tends to repeat all over a file.
    pub(super) fn warn_of_unread(&mut self, root: Element<'a>) {
        let (mut pending, mut said) = (vec![root], FxHashSet::default());
        while let Some(element) = pending.pop() {
            let tag = element.tag();
            let mut messages = element.unread_attributes(|name| attributes(tag).contains(&name));
            messages.extend(element.unread_text());
            if is_reference(tag) {
                messages.extend(element.unread_children(DESCRIPTIONS).into_iter().map(|(_, message)| message));
            } else {
                let first = pending.len();
                pending.extend(content(element));
                pending[first..].reverse();
            }
            for message in messages.into_iter().filter(|message| said.insert(message.clone())) {
                self.warn(element, message, CHECK_UNREAD);
            }
        }
    }

    /// They change no result today, so they are no errors.
    pub(super) fn warn_of_unreached_mistakes(&mut self, trees: &mut Trees<'a>) {
        let defined = self.model.events.len();
        for tree in self.model.event_trees.clone() {
            if tree.child("initial-state").is_none() {
                self.warn_of_mistake(tree.malformed("an event tree needs an `<initial-state>`"));
            }
            content(tree).for_each(|part| self.check_unreached(part, &[tree, part], trees));
        }
        for rule in self.model.rules.clone() {
            self.check_unreached(rule, &[rule], trees);
        }
        for id in defined..self.model.events.len() {
            let event = &self.model.events[id];
            self.warn_of_mistake(event.element.malformed(format!("nothing defines `{}`", event.name)));
        }
    }

    fn check_unreached(&mut self, holder: Element<'a>, within: &[Element<'a>], trees: &mut Trees<'a>) {
        if let Err(error) = check_order(holder) {
            return self.warn_of_mistake(*error);
        }
        let mut pending: Vec<Element> = content(holder).collect();
        while let Some(step) = pending.pop() {
            let checked = if trees.reached.contains(&step) {
                Ok(())
            } else {
                Walk { reader: self, trees, initiator: "unreached", waiting: Vec::new() }.check_step(step, within)
            };
            match checked {
                Ok(()) => pending.extend(inner_steps(step)),
                Err(error) => self.warn_of_mistake(*error),
            }
        }
    }

    fn warn_of_mistake(&mut self, error: Diagnostic) {
        let message = format!("{}, where no initiating event leads", error.message);
        self.note(Diagnostic { code: Code::ImportReading, message, ..error });
    }
}
