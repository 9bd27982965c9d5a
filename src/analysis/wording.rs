//! What a result takes from the model's text, so that a report needs only the result.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::{Model, Origin};
use crate::numeric::Unit;
use crate::results::Finding;

/// The unit of the written time that is nearest to the step of a curve, or to the end of a saw-tooth.
pub(super) fn time_unit(model: &Model, finding: &Finding) -> Unit {
    let time = match finding {
        Finding::Curve(points) => points.iter().map(|point| point.0).filter(|&time| time > 0.0).reduce(f64::min),
        Finding::Scalar(scalar) => scalar.integrity.as_ref().and_then(|own| own.profile.last()).map(|point| point.0),
        _ => None,
    };
    model.wording.unit_near(time.unwrap_or(0.0), 1)
}

/// Of what a finding lists. A failure's own text follows that of its part, which says which item it is.
pub(super) fn descriptions(model: &Model, finding: &Finding) -> FxHashMap<String, String> {
    let listed: FxHashSet<&String> = match finding {
        Finding::CutSets(found) => found.sets.iter().flat_map(|set| &set.failures).collect(),
        Finding::Importance(found) => found.failures.iter().map(|failure| &failure.path).collect(),
        _ => return FxHashMap::default(),
    };
    let describe = |origin: &Origin| {
        let texts = [&model.parts[origin.part].origin.doc, &origin.doc].into_iter().flatten();
        let text = Vec::from_iter(texts.map(|text| text.trim_end_matches('.'))).join(": ");
        (!text.is_empty()).then(|| (origin.path.clone(), text))
    };
    let origins =
        model.parts.iter().map(|part| &part.origin).chain(model.failures.iter().map(|failure| &failure.origin));
    origins.filter(|origin| listed.contains(&origin.path)).filter_map(describe).collect()
}
