//! What follows from a few failures when nothing else is left to a random delay, for an FMEA.

use std::collections::{BTreeMap, BTreeSet};

use super::{Cause, Course, Env, Stepper, error_of, require_few};
use crate::diagnostic::Diagnostic;
use crate::engine::dynamics::Source;
use crate::engine::simulation::meter::Stop;
use crate::ir::ExprId;

/// The ways in which some steps can have turned out, before any time has passed.
pub(crate) struct Ways<'d> {
    courses: Vec<Course<'d>>,
    /// How many branches the last step had, before those that end alike were joined.
    pub branches: usize,
}

/// For each condition, whether it was ever false and whether it was ever true.
type Seen = Vec<[bool; 2]>;

impl<'d> Stepper<'d> {
    pub fn present_ways(&self) -> Ways<'d> {
        Ways { courses: self.courses.clone(), branches: self.courses.len() }
    }

    /// What a state costs to copy, in cells.
    pub fn size(&self) -> usize {
        self.system.dynamics.cells.len()
    }

    /// Makes a failure hold, even one that sleeps or is held back, or fires a transition. `None` where the failure
    /// already holds in every way, or the transition is enabled in none.
    pub fn after(&mut self, ways: &Ways<'d>, source: Source) -> Result<Option<Ways<'d>>, Diagnostic> {
        let (mut next, mut branches) = (BTreeMap::new(), 0);
        for course in &ways.courses {
            let (mut course, cause) = match source {
                Source::Failure(failure) if self.has_failed(course, failure) => continue,
                Source::Failure(_) => (course.clone(), Cause::Crossing),
                _ if let Some(activity) = self.activity(course, source) => (course.clone(), Cause::Activity(activity)),
                _ => continue,
            };
            if let Source::Failure(failure) = source
                && let Some(cell) = self.system.dynamics.failure(failure)
            {
                course.walker.discrete.machine.set(cell, 1.0);
            }
            let courses = self.branch(course, cause, &|_| None).map_err(error_of)?;
            branches += courses.len();
            next.extend(courses.into_iter().map(|course| (course.walker.scripted_key(), course)));
            require_few(next.len()).map_err(error_of)?;
        }
        Ok((!next.is_empty()).then(|| Ways { courses: next.into_values().collect(), branches }))
    }

    /// What is seen of some conditions until a time, in each way that differs in this; and how many steps that took.
    pub fn watch(
        &mut self,
        ways: &Ways<'d>,
        conditions: &[ExprId],
        limit: f64,
    ) -> Result<(BTreeSet<Seen>, usize), Diagnostic> {
        self.follow(ways, conditions, limit).map_err(error_of)
    }

    fn follow(&mut self, ways: &Ways<'d>, conditions: &[ExprId], limit: f64) -> Result<(BTreeSet<Seen>, usize), Stop> {
        let keyed = |stepper: &Self, mut seen: Seen, course: Course<'d>| {
            seen.iter_mut()
                .zip(conditions)
                .for_each(|(seen, &id)| seen[usize::from(stepper.holds(&course, id))] = true);
            ((course.walker.scripted_key(), seen), course)
        };
        let unseen = vec![[false; 2]; conditions.len()];
        // The earliest goes first, so that two that meet again go on as one.
        let mut open: BTreeMap<_, _> =
            ways.courses.iter().map(|course| keyed(self, unseen.clone(), course.clone())).collect();
        let (mut ends, mut steps) = (BTreeSet::new(), 0);
        while let Some(((_, seen), mut course)) = open.pop_first() {
            steps += 1;
            let mut env = Env { scratch: &mut self.scratch, stream: &mut self.stream, meter: &mut self.meter };
            match course.walker.advance_scripted(limit, &mut env)? {
                Some(cause) => {
                    let next = self.branch(course, cause, &|_| None)?;
                    open.extend(next.into_iter().map(|course| keyed(self, seen.clone(), course)));
                }
                None => _ = ends.insert(seen),
            }
            require_few(open.len())?;
        }
        Ok((ends, steps))
    }
}
