//! The GreatSPN editor's project files, `.pnpro`.

use super::{ArcKind, Constant, Firing, Net, Place, Servers, Text, Transition};
use crate::diagnostic::closest;
use crate::interchange::xml::{Element, Read};

/// Attributes that only say how a node is drawn, or how it would be composed with other nets.
fn is_decoration(name: &str) -> bool {
    let suffixes = ["-x", "-y", "-k", "magnet", "magnets", "-tags"];
    matches!(name, "x" | "y" | "rotation" | "broken" | "partition" | "alt-name-fn")
        || suffixes.iter().any(|suffix| name.ends_with(suffix))
}

/// Refuses what looks like a misspelt attribute, and warns of any other that is unknown.
fn check_attributes(element: Element, known: &[&str], net: &mut Net) -> Read<()> {
    for (name, _) in element.attributes().filter(|(name, _)| !known.contains(name) && !is_decoration(name)) {
        let message = format!("depc does not read the attribute `{name}` of a `<{}>`", element.tag());
        if let Some(meant) = closest(name, known.iter().copied()) {
            return Err(element.malformed(message).help(format!("did you mean `{meant}`?")).into());
        }
        net.warn(element, message, "check that it does not change how the net behaves");
    }
    Ok(())
}

fn text<'a>(element: Element<'a>, attribute: &str) -> Option<Text<'a>> {
    element.attribute(attribute).filter(|text| !text.is_empty()).map(|text| Text { element, text })
}

pub(super) fn read<'a>(project: Element<'a>, net: &mut Net<'a>) -> Read<()> {
    let mut page = None;
    for child in project.children() {
        match child.tag() {
            "gspn" if page.is_none() => page = Some(child),
            "gspn" => {
                return Err(child
                    .not_modelled("a project with several nets")
                    .help("save each net in a project of its own")
                    .into());
            }
            "measures" => {
                let is_own = |formula: &Element| formula.tag() == "formula" && text(*formula, "expr").is_some();
                if let Some(formula) = child.descendants().find(is_own) {
                    net.warn(formula, "the project's own measures are not read".into(), "ask them with `--measure`");
                }
            }
            "resource-list" => {}
            other => {
                return Err(child
                    .not_modelled(format!("GreatSPN's `<{other}>` pages"))
                    .help("save the net in a project of its own")
                    .into());
            }
        }
    }
    let page = page.ok_or_else(|| project.malformed("this project has no `<gspn>` net"))?;
    if let Some(other) = page.children().find(|part| !matches!(part.tag(), "nodes" | "edges")) {
        return Err(other.malformed(format!("expected `<nodes>` or `<edges>`, found `<{}>`", other.tag())).into());
    }
    for (list, read) in [("nodes", node as fn(Element<'a>, &mut Net<'a>) -> Read<()>), ("edges", arc)] {
        for element in page.children().filter(|part| part.tag() == list).flat_map(Element::children) {
            let read = read(element, net);
            net.note(read);
            if net.is_full_of_errors() {
                break;
            }
        }
        // Arcs to nodes that were refused would only repeat those errors.
        if net.diagnostics.iter().any(|diagnostic| diagnostic.is_error()) {
            break;
        }
    }
    Ok(())
}

fn node<'a>(element: Element<'a>, net: &mut Net<'a>) -> Read<()> {
    if text(element, "domain").is_some() || element.tag().starts_with("color-") {
        return Err(element
            .not_modelled(format!("coloured nets (`<{}>`)", element.tag()))
            .help("unfold the net in GreatSPN first")
            .into());
    }
    match element.tag() {
        "place" => {
            check_attributes(element, &["name", "marking", "type", "domain"], net)?;
            if let Some(kind) = element.attribute("type").filter(|&kind| kind != "DISCRETE") {
                return Err(element.not_modelled(format!("places of type `{kind}`")).into());
            }
            let place = Place { element, label: None, tokens: text(element, "marking"), capacity: None };
            net.places.insert(net.new_id(element, "name")?, place);
        }
        "transition" => {
            check_attributes(element, &["name", "type", "delay", "nservers", "priority", "weight", "guard"], net)?;
            let guard = text(element, "guard").filter(|guard| guard.text != "True");
            let transition =
                Transition { element, label: None, firing: firing(element, net)?, guard, arcs: Vec::new() };
            net.transitions.insert(net.new_id(element, "name")?, transition);
        }
        "constant" | "template" => {
            let (type_attribute, value) =
                if element.tag() == "constant" { ("consttype", "value") } else { ("type", "last-binding") };
            check_attributes(element, &["name", "domain", type_attribute, value], net)?;
            let is_whole = match element.required(type_attribute)? {
                "INTEGER" => true,
                "REAL" => false,
                other => return Err(element.not_modelled(format!("parameters of type `{other}`")).into()),
            };
            net.constants
                .insert(net.new_id(element, "name")?, Constant { element, is_whole, value: text(element, value) });
        }
        "text-box" => {}
        other => return Err(element.not_modelled(format!("`<{other}>` in a net")).into()),
    }
    Ok(())
}

/// The editor leaves out an attribute at its default: a rate, weight and priority of 1, and infinite servers.
fn firing<'a>(element: Element<'a>, net: &mut Net) -> Read<Firing<'a>> {
    let delay = text(element, "delay").unwrap_or(Text { element, text: "1" });
    let (firing, unused): (_, &[&str]) = match element.required("type")? {
        "IMM" => {
            (Firing::Immediate { priority: text(element, "priority"), weight: text(element, "weight") }, &["delay"])
        }
        "EXP" => {
            let servers = match text(element, "nservers") {
                None | Some(Text { text: "Infinite", .. }) => Servers::Infinite,
                Some(Text { text: "1" | "Single", .. }) => Servers::Single,
                Some(count) => Servers::Many(count),
            };
            (Firing::Exponential { rate: delay, servers }, &["priority", "weight"])
        }
        "GEN" => (Firing::General(delay), &["priority", "weight", "nservers"]),
        other => {
            return Err(element
                .not_modelled(format!("transitions of type `{other}`"))
                .help("it reads `IMM`, `EXP` and `GEN`")
                .into());
        }
    };
    for name in unused.iter().filter(|name| element.attribute(name).is_some_and(|value| value.parse() != Ok(1.0))) {
        net.warn(
            element,
            format!("`{name}` has no effect on a transition of this type"),
            "remove it, or change the `type`",
        );
    }
    Ok(firing)
}

fn arc<'a>(element: Element<'a>, net: &mut Net<'a>) -> Read<()> {
    if element.tag() != "arc" {
        return Err(element.not_modelled(format!("`<{}>` in a net", element.tag())).into());
    }
    check_attributes(element, &["head", "tail", "kind", "type", "mult"], net)?;
    let kind = match element.attribute("type").map_or_else(|| element.required("kind"), Ok)? {
        "INPUT" => ArcKind::Input,
        "OUTPUT" => ArcKind::Output,
        "INHIBITOR" => ArcKind::Inhibitor,
        other => return Err(element.not_modelled(format!("arcs of kind `{other}`")).into()),
    };
    let count = text(element, "mult").unwrap_or(Text { element, text: "1" });
    net.connect(count, element.required("tail")?, element.required("head")?, Some(kind))
}
