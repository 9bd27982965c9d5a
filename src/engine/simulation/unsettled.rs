//! Signs that a history has not reached its long run, though its measures look steady.
//!
//! A change that is slow or rare enough leaves no drift to measure. It still shows in the model: as a number that
//! has only ever moved one way, or as a step without return that has yet to be taken.

use super::Study;
use super::meter::{Meter, Stop};
use super::random::{Purpose, Streams};
use super::walk::{Cause, System, Tools, Walker, Workshop};
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{ExprId, Law, Origin, Timing, VarId, VarKind};

const WORK: u64 = 4_000_000;
/// A number that covers less than this share of its way in the second half of a history is coming to rest.
const SETTLING: f64 = 1e-3;

/// The course of one number, as seen at each event.
#[derive(Clone, Copy, Default)]
struct Course {
    first: f64,
    halfway: f64,
    last: f64,
    has_risen: bool,
    has_fallen: bool,
}

impl Course {
    fn is_under_way(&self) -> bool {
        self.has_risen != self.has_fallen
            && (self.last - self.halfway).abs() > SETTLING * (self.last - self.first).abs()
    }
}

/// Follows one history to `end`, and warns of what has not settled by then.
pub(super) fn warning(study: Study, system: &System, end: f64) -> Result<Option<Diagnostic>, Diagnostic> {
    let (dynamics, model) = (system.dynamics, system.dynamics.model);
    let warning = |origin: Option<&Origin>, message: String| {
        let warning = Diagnostic::new(Code::Accuracy, format!("the histories may not reach the long run: {message}"))
            .help("the interval does not cover the bias from this; `average` over a mission has none");
        Some(origin.into_iter().map(|origin| origin.span).fold(warning, Diagnostic::at))
    };
    if dynamics.time().is_some() {
        return Ok(warning(None, "the model reads `time`, and may behave otherwise later".into()));
    }
    let (modes, numbers): (Vec<VarId>, Vec<VarId>) =
        (model.variables.ids().filter(|&id| dynamics.variable(id).is_some()))
            .partition(|&id| matches!(model.variables[id].kind, VarKind::Modes(_)));
    let mut walker = Walker::new(system);
    let courses = match follow(study, &mut walker, &numbers, end) {
        Ok(Some(courses)) => courses,
        Err(Stop::Halted(halt)) => return Err(halt.into()),
        // A fault is left for the run to find and to date.
        Ok(None) | Err(_) => return Ok(None),
    };
    if let Some((&id, course)) = numbers.iter().zip(&courses).find(|(_, course)| course.is_under_way()) {
        let (origin, way) = (&model.variables[id].origin, if course.has_risen { "rising" } else { "falling" });
        return Ok(warning(Some(origin), format!("`{}` is still {way}", origin.path)));
    }
    if let Some(mode) = modes.into_iter().find_map(|id| point_of_no_return(system, id, read(&walker, id) as usize)) {
        return Ok(warning(Some(mode), format!("`{}` can still be entered, with no way back", mode.path)));
    }
    let mut lasting = model.failures.entries().filter(|&(id, failure)| {
        let may_fail = match failure.law {
            Law::Rate(rate) => system.values[rate] > 0.0,
            Law::Lifetime(_) => true,
            _ => false,
        };
        let is_intact = dynamics.failure(id).is_some_and(|wire| !walker.live.machine.holds(wire));
        let has_rivals = || model.exclusives.iter().any(|group| group.members.contains(&id));
        may_fail && is_intact && failure.repair.is_none() && failure.test.is_none() && !has_rivals()
    });
    let origin = lasting.next().map(|(_, failure)| &failure.origin);
    Ok(origin.and_then(|origin| warning(Some(origin), format!("`{}` has yet to fail, for good", origin.path))))
}

fn read(walker: &Walker, id: VarId) -> f64 {
    let flowing = walker.system.layout.iter().flat_map(|layout| &layout.variables).position(|one| one.id == Some(id));
    let discrete = || walker.system.dynamics.variable(id).map_or(0.0, |wire| walker.live.machine.value(wire));
    flowing.map_or_else(discrete, |position| walker.continuous.values[position])
}

/// `None` if the history has come to rest, which is its long run.
fn follow(study: Study, walker: &mut Walker, numbers: &[VarId], end: f64) -> Result<Option<Vec<Course>>, Stop> {
    let (system, mut meter) = (walker.system, Meter::new(study.context.control));
    meter.allow(WORK / (1 + numbers.len() as u64 / 8));
    let stream = &mut Streams::new(study.context.settings.seed, Purpose::Pilot).of(0);
    let mut tools = Tools { workshop: &mut Workshop::new(system, false), stream, meter: &mut meter };
    walker.fire(Cause::Start, &mut tools, |_, _| ())?;
    let start = |&id: &VarId| Course { first: read(walker, id), last: read(walker, id), ..Course::default() };
    let mut courses: Vec<Course> = numbers.iter().map(start).collect();
    for limit in [0.5 * end, end] {
        courses.iter_mut().for_each(|course| course.halfway = course.last);
        while walker.now < limit {
            if let Some(cause) = walker.advance(limit, &[], &mut tools)? {
                walker.fire(cause, &mut tools, |_, _| ())?;
            }
            for (course, &id) in courses.iter_mut().zip(numbers) {
                let before = std::mem::replace(&mut course.last, read(walker, id));
                course.has_risen |= course.last > before;
                course.has_fallen |= course.last < before;
            }
        }
    }
    let is_busy = (0..system.timers.len()).any(|activity| walker.live.machine.is_enabled(activity));
    Ok((is_busy || courses.iter().any(Course::is_under_way)).then_some(courses))
}

/// A mode that some transitions lead to from `present`, and none back from, whatever their guards.
fn point_of_no_return<'m>(system: &System<'m>, variable: VarId, present: usize) -> Option<&'m Origin> {
    let model = system.dynamics.model;
    let VarKind::Modes(modes) = &model.variables[variable].kind else { return None };
    let is_nil = |number: ExprId| model.exprs.reads(number).is_constant() && system.values[number] == 0.0;
    let mut steps: Vec<[usize; 2]> = Vec::new();
    for transition in model.transitions.iter() {
        let is_idle = is_nil(transition.guard) || matches!(transition.timing, Timing::Rate(rate) if is_nil(rate));
        for outcome in transition.outcomes.iter().filter(|outcome| !is_idle && !is_nil(outcome.probability)) {
            let Some((_, to)) = outcome.mode.filter(|&(own, _)| own == variable) else { continue };
            let leaves = |from: &usize| transition.from.as_ref().is_none_or(|(_, all)| all.contains(&(*from as u32)));
            steps.extend((0..modes.len()).filter(leaves).map(|from| [from, to as usize]));
        }
    }
    let reached = |side: usize| {
        let (mut seen, mut open) = (vec![false; modes.len()], vec![present]);
        while let Some(mode) = open.pop() {
            if !std::mem::replace(&mut seen[mode], true) {
                open.extend(steps.iter().filter(|step| step[side] == mode).map(|step| step[1 - side]));
            }
        }
        seen
    };
    let (ahead, behind) = (reached(0), reached(1));
    (0..modes.len()).find(|&mode| ahead[mode] && !behind[mode]).map(|mode| &modes[mode])
}
