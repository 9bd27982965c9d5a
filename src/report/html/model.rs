//! The model itself: its diagrams, parameters and failures.

use maud::{Markup, html};

use super::parts::{Column::*, *};
use crate::ir::{Knowledge, Origin, Param};
use crate::report::diagram::{Captioner, Diagram, Sheet, as_range};
use crate::report::number::counted;

/// Of each diagram. The others go to the end of the report.
const FIRST_SHEETS: usize = 6;
/// A browser lays out the later ones only as they come into view.
const EAGER_SHEETS: usize = 20;
/// What all diagrams together may weigh.
const MOST_BYTES: usize = 4_200_000;
/// A wider diagram scrolls on a screen, since shrinking it would make it too small to read.
const WIDE: f64 = 1150.0;
/// A wider one cannot be read on paper either.
const TOO_WIDE: f64 = 1900.0;

fn sheet(sheet: &Sheet, note: &str, is_one_of_many: bool) -> Markup {
    html! {
        figure.sheet.many[is_one_of_many] id=(sheet.id) {
            figcaption { b { (sheet.title) "." } " " (note) }
            div.wide[sheet.picture.width > WIDE] { (picture(&sheet.picture, &sheet.title)) }
        }
    }
}

/// The first sheets of each diagram, and the rest.
pub(super) fn diagrams(diagrams: &[Diagram]) -> [Markup; 2] {
    let (mut parts, mut bytes) = ([Markup::default(), Markup::default()], 0);
    for (index, diagram) in diagrams.iter().enumerate() {
        let id = format!("diagram-{}", index + 1);
        let sheets = diagram.sheets(&id);
        let (count, mut shown) = (sheets.len(), 0);
        for own in sheets.take_while(|own| own.picture.width <= TOO_WIDE) {
            bytes += own.picture.bytes() + 2 * own.title.len() + 300;
            if bytes > MOST_BYTES && shown >= FIRST_SHEETS || bytes > MOST_BYTES + MOST_BYTES / 20 {
                break;
            }
            let is_later = shown >= FIRST_SHEETS;
            parts[usize::from(is_later)].0 +=
                &sheet(&own, if shown == 0 { &diagram.note } else { "" }, shown >= EAGER_SHEETS).0;
            shown += 1;
        }
        let draw = html! { code { "depc draw" } };
        let remark = html! {
            @if shown == 0 { p.soft { b { (diagram.title) } " is too large for this report. " (draw) " writes it as SVG or DOT." } }
            @if shown > FIRST_SHEETS { p.soft { "The later sheets are in the " a href="#appendix" { "appendix" } "." } }
            @if 0 < shown && shown < count { p.soft { "This report holds " (shown) " of its " (count) " sheets. " (draw) " writes them all." } }
        };
        parts[0].0 += &remark.0;
    }
    parts
}

fn knowledge(captioner: &Captioner, param: &Param) -> String {
    let unit = captioner.model.wording.unit_near(param.nominal, param.dimension);
    let listed = |values: &[f64]| values.iter().map(|&value| unit.write(value, 12)).collect::<Vec<_>>().join(", ");
    match param.knowledge {
        Knowledge::Exact => String::new(),
        Knowledge::Imprecise([a, b, c, d]) if a == b && c == d => format!("interval({})", listed(&[a, d])),
        Knowledge::Imprecise([a, b, c, d]) if b == c => format!("fuzzy({})", listed(&[a, b, d])),
        Knowledge::Imprecise(corners) => format!("fuzzy({})", listed(&corners)),
        Knowledge::Uncertain(ref law) => format!("~ {}", captioner.distribution(law, param.dimension)),
    }
}

pub(super) fn inputs(captioner: &Captioner) -> Markup {
    let model = captioner.model;
    let doc = |origin: &Origin| origin.doc.as_deref().map(message).unwrap_or_default();
    let is_own = |origin: &Origin| !model.tables.iter().any(|table| table.holds(&origin.path));
    let given = model.params.iter().filter(|param| is_own(&param.origin)).map(|param| {
        let value = captioner.as_written(param.nominal, param.dimension, 12);
        cells![param.origin.path, value, knowledge(captioner, param), doc(&param.origin)]
    });
    let derived = model.derived.iter().filter(|param| is_own(&param.origin)).map(|param| {
        let value = captioner.values[param.value];
        cells![
            param.origin.path,
            model.unit_of_input(param.value, value, param.dimension).write(value, 6),
            "derived",
            doc(&param.origin)
        ]
    });
    // With open choices, most failures belong to options that no one architecture has.
    let failures = model.failures.iter().filter(|_| model.choices.is_empty());
    let (never, failures): (Vec<_>, Vec<_>) = failures.partition(|own| own.never_occurs());
    let failures: Vec<(&Origin, String)> =
        failures.iter().map(|own| (&own.origin, captioner.failure(own).join(", "))).collect();
    let alike = failures.chunk_by(|a, b| (a.0.span, &a.1) == (b.0.span, &b.1));
    let failures = alike.flat_map(|run| {
        let paths: Vec<String> = run.iter().map(|(origin, _)| origin.path.clone()).collect();
        as_range(&paths)
            .map_or(paths, |range| vec![range])
            .into_iter()
            .map(|path| cells![dotted(&path), run[0].1, doc(run[0].0)])
    });
    html! {
        (table("narrow", &[Words("Parameter"), Number("Value"), Words("Given as"), Words("Description")], given.chain(derived)))
        (super::data::tables(model))
        (table("narrow", &[Words("Failure"), Words("Law, repair and test"), Words("Description")], failures))
        @if !never.is_empty() { p.soft { "Not listed: " (counted(never.len(), "failure")) " with a rate of 0." } }
    }
}
