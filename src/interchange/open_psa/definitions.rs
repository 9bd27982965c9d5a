//! What a model defines, and how a reference finds it among containers and roles.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::{Reader, content, refuse_text, unexpected};
use crate::diagnostic::Diagnostic;
use crate::interchange::compose::Names;
use crate::interchange::xml::{Element, Read};

/// The position of a container, which is a fault tree or a component, or else of the model itself.
pub(super) type ScopeId = usize;
pub(super) type EventId = usize;
pub(super) type ParameterId = usize;

/// The scope outside every fault tree.
pub(super) const MODEL: ScopeId = 0;

const DEFINITIONS: &[&str] = &[
    "define-fault-tree",
    "define-component",
    "model-data",
    "define-gate",
    "define-basic-event",
    "define-house-event",
    "define-parameter",
    "define-CCF-group",
    "define-event-tree",
    "define-initiating-event",
    "define-rule",
    "define-consequence",
    "define-consequence-group",
];

/// What defines an event.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum EventKind {
    Gate,
    House,
    Basic,
    /// A basic event that a common-cause group defines.
    Member,
    /// A basic event that is only referred to.
    Undefined,
}

impl EventKind {
    pub fn tag(self) -> &'static str {
        match self {
            Self::Gate => "gate",
            Self::House => "house-event",
            Self::Basic | Self::Member | Self::Undefined => "basic-event",
        }
    }
}

/// A gate, house event or basic event.
pub(super) struct Event<'a> {
    pub element: Element<'a>,
    pub kind: EventKind,
    pub scope: ScopeId,
    /// In the `.dep` model: a private one has its whole path.
    pub name: String,
    /// The gates that read it.
    pub parents: Vec<EventId>,
    /// Whether an event tree reads it.
    pub is_collected: bool,
}

/// A `<define-parameter>`, with its `.dep` name.
pub(super) struct Parameter<'a> {
    pub element: Element<'a>,
    pub scope: ScopeId,
    pub name: String,
}

/// A definition's element, and the container that it stands in.
#[derive(Clone, Copy)]
pub(super) struct Placed<'a> {
    pub element: Element<'a>,
    pub scope: ScopeId,
    pub private: bool,
}

/// One namespace. Each definition is found in its own scope, and a public one also in `MODEL`.
#[derive(Default)]
pub(super) struct Table<'a>(FxHashMap<(ScopeId, &'a str), usize>);

impl<'a> Table<'a> {
    /// Returns the definition that already has the name, if one does.
    fn insert(&mut self, name: &'a str, place: Placed, id: usize) -> Option<usize> {
        let scopes = [place.scope, if place.private { place.scope } else { MODEL }];
        scopes.into_iter().map(|scope| *self.0.entry((scope, name)).or_insert(id)).find(|&holder| holder != id)
    }

    fn names(&self) -> impl Iterator<Item = &'a str> {
        self.0.keys().map(|&(_, name)| name)
    }
}

/// All that the files of one model define.
#[derive(Default)]
pub(super) struct Definitions<'a> {
    /// The parent and the path of each scope after `MODEL`.
    scopes: Vec<(ScopeId, String)>,
    containers: FxHashMap<(ScopeId, &'a str), ScopeId>,
    pub events: Vec<Event<'a>>,
    event_table: Table<'a>,
    pub parameters: Vec<Parameter<'a>>,
    parameter_table: Table<'a>,
    /// The common-cause groups.
    pub groups: Vec<Placed<'a>>,
    pub initiators: Vec<Element<'a>>,
    pub event_trees: Vec<Element<'a>>,
    pub rules: Vec<Element<'a>>,
    /// With their groups.
    pub consequences: Vec<Element<'a>>,
    /// Event trees, rules, initiating events and consequences, by tag and name.
    pub named: FxHashMap<(&'a str, &'a str), Element<'a>>,
}

impl<'a> Definitions<'a> {
    fn path(&self, scope: ScopeId, name: &str) -> String {
        if scope == MODEL { name.into() } else { format!("{}.{name}", self.scopes[scope - 1].1) }
    }

    pub fn full_name(&self, place: Placed, name: &str) -> String {
        self.path(if place.private { place.scope } else { MODEL }, name)
    }

    /// Looks in the scope itself, then among public names and full paths, then in the scopes around it.
    fn find(&self, table: &Table, scope: ScopeId, reference: &str) -> Option<usize> {
        let from = |start: ScopeId| {
            table.0.get(&(start, reference)).copied().or_else(|| {
                let (path, name) = reference.rsplit_once('.')?;
                let inner =
                    path.split('.').try_fold(start, |outer, name| self.containers.get(&(outer, name)).copied())?;
                table.0.get(&(inner, name)).copied()
            })
        };
        let parent = |&scope: &ScopeId| (scope != MODEL).then(|| self.scopes[scope - 1].0);
        [scope, MODEL].into_iter().chain(std::iter::successors(parent(&scope), parent)).find_map(from)
    }

    pub fn find_event(&self, scope: ScopeId, reference: &str) -> Option<EventId> {
        self.find(&self.event_table, scope, reference)
    }

    pub fn find_parameter(&self, scope: ScopeId, reference: Element) -> Option<ParameterId> {
        self.find(&self.parameter_table, scope, reference.attribute("name")?)
    }

    pub fn parameter(&self, scope: ScopeId, reference: Element) -> Read<ParameterId> {
        let name = reference.required("name")?;
        self.find_parameter(scope, reference)
            .ok_or_else(|| unknown(reference, "parameter", name, self.parameter_table.names()))
    }

    pub fn unknown_event(&self, reference: Element, what: &str, name: &str) -> Box<Diagnostic> {
        unknown(reference, what, name, self.event_table.names())
    }

    /// Whether some container keeps an event of this name to itself.
    pub fn is_private_event(&self, name: &str) -> bool {
        (1..=self.scopes.len()).any(|scope| self.event_table.0.contains_key(&(scope, name)))
    }

    pub fn add_event(&mut self, place: Placed<'a>, kind: EventKind) -> Read<EventId> {
        let (Placed { element, scope, .. }, id) = (place, self.events.len());
        let name = element.required("name")?;
        let holder = self.event_table.insert(name, place, id);
        let full_name = self.full_name(place, name);
        self.events.push(Event { element, kind, scope, name: full_name, parents: Vec::new(), is_collected: false });
        holder.map_or(Ok(id), |first| Err(element.duplicate(name, self.events[first].element)))
    }

    fn add_parameter(&mut self, place: Placed<'a>) -> Read<()> {
        let name = place.element.required("name")?;
        let holder = self.parameter_table.insert(name, place, self.parameters.len());
        self.parameters.push(Parameter {
            element: place.element,
            scope: place.scope,
            name: self.full_name(place, name),
        });
        holder.map_or(Ok(()), |first| Err(place.element.duplicate(name, self.parameters[first].element)))
    }

    /// A container that is defined twice is one container.
    fn add_container(&mut self, outer: ScopeId, name: &'a str) -> ScopeId {
        let path = self.path(outer, name);
        *self.containers.entry((outer, name)).or_insert_with(|| {
            self.scopes.push((outer, path));
            self.scopes.len()
        })
    }

    fn add_named(&mut self, element: Element<'a>) -> Read<()> {
        let name = element.required("name")?;
        match self.named.entry((element.tag(), name)) {
            Entry::Occupied(first) => return Err(element.duplicate(name, *first.get())),
            Entry::Vacant(slot) => slot.insert(element),
        };
        match element.tag() {
            "define-event-tree" => self.event_trees.push(element),
            "define-initiating-event" => self.initiators.push(element),
            "define-rule" => self.rules.push(element),
            _ => self.consequences.push(element),
        }
        Ok(())
    }
}

pub(super) fn unknown<'a>(
    reference: Element,
    what: &str,
    name: &str,
    known: impl Iterator<Item = &'a str>,
) -> Box<Diagnostic> {
    let known: Vec<&str> = known.collect();
    let error = reference.unknown(what, name, known.iter().copied());
    Box::new(match error.help {
        _ if known.contains(&name) => {
            error.help("it is private to its container; give its whole path, as in `Tree.Component.name`")
        }
        None => error.help("give every file of the model on the command line"),
        Some(_) => error,
    })
}

impl<'a> Reader<'a> {
    pub(super) fn declare_contents(&mut self, container: Element<'a>, scope: ScopeId, private: bool) {
        self.attempt(|_| refuse_text(container));
        for element in content(container) {
            self.attempt(|reader| reader.declare(element, scope, private));
        }
    }

    fn declare(&mut self, element: Element<'a>, scope: ScopeId, inherited: bool) -> Read<()> {
        let tag = element.tag();
        if !DEFINITIONS.contains(&tag) && tag != "opsa-mef" {
            return Err(unexpected(element, "a definition", DEFINITIONS));
        }
        element.only_attributes(match tag {
            "define-parameter" => &["name", "role", "unit"],
            "define-CCF-group" => &["name", "role", "model"],
            "define-initiating-event" => &["name", "event-tree"],
            _ => &["name", "role"],
        })?;
        let private = match element.attribute("role") {
            None => inherited,
            Some("private") => true,
            Some("public") => false,
            Some(other) => {
                return Err(element.malformed(format!("a role is `public` or `private`, not `{other}`")).into());
            }
        };
        let place = Placed { element, scope, private };
        match tag {
            "opsa-mef" | "model-data" => self.declare_contents(element, scope, private),
            "define-fault-tree" | "define-component" => {
                let inner = self.model.add_container(scope, element.required("name")?);
                self.declare_contents(element, inner, private);
            }
            _ if self.is_repeated(place)? => {}
            "define-gate" => _ = self.model.add_event(place, EventKind::Gate)?,
            "define-basic-event" => _ = self.model.add_event(place, EventKind::Basic)?,
            "define-house-event" => _ = self.model.add_event(place, EventKind::House)?,
            "define-parameter" => self.model.add_parameter(place)?,
            "define-CCF-group" => self.model.groups.push(place),
            _ => self.model.add_named(element)?,
        }
        Ok(())
    }

    /// Events and parameters have a namespace each here, and share one in `.dep`, along with `time` and `mission`.
    pub(super) fn give_names(&mut self) {
        self.names = Names::reserving(&["time", "mission"]);
        let mut renamed = Vec::new();
        let events = self.model.events.iter_mut().map(|event| (&mut event.name, event.element));
        let parameters = self.model.parameters.iter_mut().map(|parameter| (&mut parameter.name, parameter.element));
        let mut clashing = Vec::new();
        for (name, element) in events.chain(parameters) {
            // A number named like a unit would make the literals in that unit ambiguous.
            let is_unit = element.tag() == "define-parameter" && matches!(name.as_str(), "h" | "year");
            if is_unit || self.names.is_taken(name) {
                clashing.push((name, element, is_unit));
            } else {
                *name = self.names.fresh(name);
            }
        }
        for (name, element, is_unit) in clashing {
            let new = self.names.fresh(&if is_unit { format!("{name}_2") } else { name.clone() });
            renamed.push((element, format!("`{name}` is called `{new}` here, as its name has another meaning")));
            *name = new;
        }
        for (element, message) in renamed {
            self.warn(element, message, "use the new name in `--set` and `--measure`");
        }
    }
}
