//! Definitions that several files make, as when each holds one initiating event with all that it needs.

use rustc_hash::{FxHashMap, FxHashSet};

use super::definitions::{EventId, Placed};
use super::formula::Setting;
use super::{Reader, constant, content, only_content};
use crate::diagnostic::Diagnostic;
use crate::interchange::xml::{Document, Element, Read};
use crate::source::FileId;

#[derive(Default)]
pub(super) struct Sharing<'a> {
    /// By tag and full name, the first definition and those of other files that repeat it.
    made: FxHashMap<(&'a str, String), Vec<Placed<'a>>>,
    /// The events that one file sets to 0 and another to 1, each with its key in `made`.
    flags: FxHashMap<EventId, (&'a str, String)>,
    with_initiators: FxHashSet<FileId>,
}

impl<'a> Sharing<'a> {
    pub fn new(documents: &'a [Document]) -> Self {
        let elements = documents.iter().flat_map(|document| document.root().children());
        let initiators = elements.filter(|element| element.tag() == "define-initiating-event");
        Self { with_initiators: initiators.map(|element| element.span().file).collect(), ..Self::default() }
    }

    pub fn is_flag(&self, event: EventId) -> bool {
        self.flags.contains_key(&event)
    }

    /// The flags as the file of an initiating event sets them.
    pub fn settings(&self, initiator: Element) -> Vec<Setting> {
        let own = |(&event, key): (&EventId, _)| {
            let place = self.made[key].iter().find(|place| place.element.span().file == initiator.span().file)?;
            Some((event, flag_value(place.element)?))
        };
        let mut settings: Vec<Setting> = self.flags.iter().filter_map(own).collect();
        settings.sort_unstable();
        settings
    }
}

impl<'a> Reader<'a> {
    /// Whether another file has made this definition already. Only a flag may differ.
    pub(super) fn is_repeated(&mut self, place: Placed<'a>) -> Read<bool> {
        let (element, name) = (place.element, place.element.required("name")?);
        let key = (element.tag(), self.model.full_name(place, name));
        let made = self.sharing.made.entry(key.clone()).or_default();
        let is_new_file = made.iter().all(|other| other.element.span().file != element.span().file);
        made.push(place);
        let first = made[0];
        if first.element == element || !is_new_file {
            return Ok(false);
        }
        // A reference may find something else from another container.
        let has_references = content(element).flat_map(Element::descendants).any(|own| own.attribute("name").is_some());
        if is_same(first.element, element) && (first.scope == place.scope || !has_references) {
            return Ok(true);
        }
        let is_flag =
            |own: Element| flag_value(own).is_some() && self.sharing.with_initiators.contains(&own.span().file);
        let event = self.model.find_event(first.scope, name).filter(|_| is_flag(first.element) && is_flag(element));
        let Some(event) = event else {
            let help = "files may share a definition only if it is the same in each";
            let error = element.duplicate(name, first.element).help(help);
            return Err(Diagnostic { message: format!("`{name}` is defined twice, and differently"), ..error }.into());
        };
        if flag_value(element) != flag_value(first.element) && self.sharing.flags.insert(event, key).is_none() {
            let message = format!(
                "`{name}` is 0 in one file and 1 in another, so each initiating event takes that of its own file"
            );
            self.warn(
                element,
                message,
                "everything else takes that of the first file; `<set-house-event>` says this outright",
            );
        }
        Ok(true)
    }
}

/// The value of a house event, or of a basic event whose probability is 0 or 1.
fn flag_value(definition: Element) -> Option<bool> {
    let value = only_content(definition).ok()?;
    match (definition.tag(), value.tag()) {
        ("define-house-event", _) => constant(value).ok(),
        ("define-basic-event", "float" | "int") => {
            let number: f64 = value.attribute("value")?.parse().ok()?;
            (number == 0.0 || number == 1.0).then_some(number == 1.0)
        }
        _ => None,
    }
}

/// Whether two definitions say the same, whatever their descriptions and the spelling of their numbers.
fn is_same(a: Element, b: Element) -> bool {
    let same_value = |name: &str, a: &str, b: &str| {
        a == b || name == "value" && a.parse::<f64>().is_ok_and(|number| b.parse() == Ok(number))
    };
    let has_all_of = |a: Element, b: Element| {
        b.attributes().all(|(name, value)| a.attribute(name).is_some_and(|own| same_value(name, own, value)))
    };
    let mut open = vec![(a, b)];
    while let Some((a, b)) = open.pop() {
        let is_alike = (a.tag(), a.text()) == (b.tag(), b.text()) && content(a).count() == content(b).count();
        if !(is_alike && has_all_of(a, b) && has_all_of(b, a)) {
            return false;
        }
        open.extend(content(a).zip(content(b)));
    }
    true
}
