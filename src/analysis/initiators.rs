//! The frequencies of an outcome's initiators, which may themselves be measures.

use super::formula::Formula;
use super::{Found, Study};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{QueryId, Reads};
use crate::numeric::Approximation;
use crate::results::Engine;

impl Study<'_, '_> {
    /// Gives `work` the frequency of each initiator of a query, and adds to its result what those rest on.
    pub(super) fn with_initiators(&self, query: QueryId, work: impl FnOnce(&[Approximation]) -> Found) -> Found {
        let initiators = self.model.queries[query].kind.initiators();
        let (mut frequencies, mut computed) = (Vec::new(), Vec::new());
        for initiator in initiators {
            self.require_no_open_choice()?;
            let (estimates, made) = Formula::new(self, initiator.frequency, None).nominal()?;
            let (value, (low, high)) = (estimates[0].value, estimates[0].range());
            if !(0.0..f64::INFINITY).contains(&value) {
                let message =
                    format!("the frequency of `{}` is {value}; it must be finite and not negative", initiator.name);
                return Err(Diagnostic::new(Code::Evaluation, message));
            }
            frequencies.push(Approximation::estimated(value, (high - value).max(value - low)));
            computed
                .extend(self.model.exprs.reads(initiator.frequency).any(Reads::ANSWER).then_some((initiator, made)));
        }
        let (finding, mut provenance) = work(&frequencies)?;
        for (initiator, made) in computed {
            let how = if made.engine == Engine::Simulation { "simulated, and is" } else { "a measure, and is" };
            let note = format!("the frequency of `{}` is {how} taken as a given number", initiator.name);
            provenance.notes.extend((!provenance.notes.contains(&note)).then_some(note));
            provenance.partial |= made.partial;
            provenance.doubt = provenance.doubt.or(made.doubt);
            provenance.warnings.extend(made.warnings);
        }
        Ok((finding, provenance))
    }
}
