//! What a DOCTYPE may do: declare entities whose expansion stays small.

use rustc_hash::FxHashMap;

use crate::diagnostic::{Code, Diagnostic};
use crate::source::{FileId, Span};

const MAX_ENTITIES: usize = 1000;
/// The most bytes that all entity references in a file may stand for.
const MAX_EXPANSION: usize = 16 << 20;
/// The XML parser refuses entities nested deeper than this.
const MAX_ENTITY_DEPTH: usize = 10;

/// Works out the size of the expansion before anything is expanded.
pub(super) fn check(text: &str, file: FileId) -> Result<(), Diagnostic> {
    let Some(start) = text.find("<!DOCTYPE") else { return Ok(()) };
    let span = Span::new(file, start, start + "<!DOCTYPE".len());
    let declarations = |keyword| text[start..].split(keyword).skip(1);
    if declarations("<!ATTLIST").any(|rest| rest.split('>').next().is_some_and(|list| list.contains(['"', '\'']))) {
        let error = Diagnostic::new(Code::NotModelled, "depc does not apply the attribute defaults of a DOCTYPE");
        return Err(error.at(span).help("write the attributes on their elements, and remove the `<!ATTLIST>`"));
    }
    let past =
        |limit: String| Diagnostic::new(Code::InputLimit, format!("these entities pass the limit of {limit}")).at(span);
    let starts: Vec<usize> =
        text.match_indices("<!ENTITY").map(|(at, keyword)| at + keyword.len()).take(MAX_ENTITIES + 1).collect();
    if starts.len() > MAX_ENTITIES {
        return Err(past(format!("{MAX_ENTITIES} declarations")));
    }
    let too_large =
        || past(format!("{} MB of expansion", MAX_EXPANSION >> 20)).help("use `<xi:include>` for large parts");
    let (mut entities, mut declared) = (Vec::new(), 0);
    for (name, value) in starts.into_iter().filter_map(|at| declaration(&text[at..])) {
        declared += value.len();
        if declared > MAX_EXPANSION {
            return Err(too_large());
        }
        entities.push((name, value));
    }
    let mut sizes: FxHashMap<&str, usize> = FxHashMap::default();
    for &(name, value) in entities.iter().cycle().take(entities.len() * MAX_ENTITY_DEPTH) {
        let size = expansion(value, &sizes).saturating_add(value.len());
        sizes.entry(name).and_modify(|known| *known = size.max(*known)).or_insert(size);
    }
    if !sizes.is_empty() && expansion(text, &sizes) > MAX_EXPANSION { Err(too_large()) } else { Ok(()) }
}

/// The name and value of an internal entity, from the text after `<!ENTITY`.
fn declaration(text: &str) -> Option<(&str, &str)> {
    let (name, rest) = text.trim_start().trim_start_matches('%').trim_start().split_once(char::is_whitespace)?;
    let rest = rest.trim_start();
    let quote = rest.chars().next().filter(|first| matches!(first, '"' | '\''))?;
    Some((name, rest[1..].split(quote).next()?))
}

fn expansion(text: &str, sizes: &FxHashMap<&str, usize>) -> usize {
    let references = text.split('&').skip(1).filter_map(|rest| sizes.get(rest.split_once(';')?.0));
    references.fold(0, |total, size| total.saturating_add(*size))
}
