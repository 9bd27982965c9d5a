//! Failures by their own law, with their repairs and proof tests.

use super::*;
use crate::ir::{Comparison, Law, ProofTest, TestOutage};

/// The values of `Meaning::InTest` during a test.
const FOUND_SOUND: u32 = 1;
const FOUND_FAILED: u32 = 2;

/// A probability that is drawn each time that something wakes.
#[derive(Clone, Copy)]
pub(super) struct Draw {
    /// It has been called since the waking.
    armed: Wire,
    /// It is about to be drawn.
    called: Wire,
}

impl Lowering<'_, '_> {
    pub(super) fn failures(&mut self) -> Result<(), Diagnostic> {
        let mut draws = FxHashMap::default();
        for &id in &self.cone.failures {
            if let Law::Probability(_) = self.model.failures[id].law {
                let awake = [self.awake_under_seq(id), self.awake_as_spare(id)];
                let awake = self.wiring.and(awake);
                draws.insert(id, self.draw_on_waking(Source::Failure(id), awake));
            }
        }
        let racing = self.racing_dependents();
        for &id in &self.cone.failures {
            self.check_law(id)?;
            let failed = self.place(Meaning::Failed(id));
            let fail = [Effect::Put(failed, 1)];
            let free = self.free_of_rivals(id);
            let allowed = self.allowed(self.links.on_failure(id), &fail)?;
            let unblocked = self.wiring.and([free, allowed]);
            let mut pending = None;
            if let Law::Probability(probability) = self.model.failures[id].law {
                // One that a restriction may hold back waits, as a dependent does.
                pending = (allowed != Wire::ONE).then(|| self.memory_cell(Source::Failure(id)));
                let probability = self.exclusive_share(id, probability, &draws)?;
                let probability = self.wiring.select(free, probability, Wire::ZERO);
                self.draw(Source::Failure(id), draws[&id], probability, pending.unwrap_or(failed));
            } else {
                self.ageing(id, unblocked);
            }
            self.dependent(id, unblocked, pending, if racing.contains(&id) { Tier::Race } else { Tier::Follow });
            self.mending(id)?;
        }
        Ok(())
    }

    fn check_law(&self, id: FailureId) -> Result<(), Diagnostic> {
        let failure = &self.model.failures[id];
        let reads = failure.numbers().into_iter().fold(Reads::default(), |all, one| all | self.model.exprs.reads(one));
        let path = &failure.origin.path;
        let error = if failure.law == Law::Unstated {
            Diagnostic::new(Code::MissingLaw, format!("`{path}` has no law, so it has no probability"))
                .help("give it a `rate`, a `probability` or a `lifetime`")
        } else if reads.any(Reads::CHOICE) {
            open_choice()
        } else if reads.any(Reads::STATE) {
            Diagnostic::new(
                Code::Unsupported,
                format!("`{path}` is only a curve of probability, not a process in time"),
            )
            .help("give it a `rate` or a `lifetime`")
        } else {
            return Ok(());
        };
        Err(error.at(failure.origin.span))
    }

    fn ageing(&mut self, id: FailureId, unblocked: Wire) {
        let failure = &self.model.failures[id];
        let failed = self.place(Meaning::Failed(id));
        let (in_service, dormancy) = (self.awake_as_spare(id), self.wire(failure.dormancy));
        let (warm, factor) = match dormancy {
            Wire::ZERO => (in_service, Wire::ONE),
            _ => (Wire::ONE, self.wiring.select(in_service, Wire::ONE, dormancy)),
        };
        let exposed = [self.awake_under_seq(id), warm, unblocked];
        let rule = |enabled| Rule::certain(Source::Failure(id), enabled, vec![Effect::Put(failed, 1)]);
        match &failure.law {
            Law::Rate(ExprId::ZERO) | Law::Probability(_) | Law::Unstated => {}
            Law::Rate(rate) => {
                let (enabled, rate) = (self.wiring.but(&exposed, &[failed]), self.wire(*rate));
                let rate = self.wiring.binary(BinaryOp::Multiply, rate, factor);
                self.schedule(0, rule(enabled), Clock::Rate, rate);
            }
            // Sleep, restrictions and tests pause a lifetime; only a repair renews it.
            Law::Lifetime(lifetime) => {
                let (in_use, in_test) = (self.wiring.not(failed), self.sound_in_test(id));
                let (working, exposed) = (self.wiring.or([in_use, in_test]), self.wiring.but(&exposed, &[in_test]));
                let speed = self.wiring.select(exposed, factor, Wire::ZERO);
                self.delay(0, rule(working), lifetime, false, speed);
            }
        }
    }

    fn mending(&mut self, id: FailureId) -> Result<(), Diagnostic> {
        let failure = &self.model.failures[id];
        if failure.repair.is_none() && failure.test.is_none() {
            return Ok(());
        }
        let failed = self.place(Meaning::Failed(id));
        let mut mend = vec![Effect::Put(failed, 0)];
        let allowed = self.allowed(self.links.on_failure(id), &mend)?;
        let mut in_repair = failed;
        let mut free = allowed;
        if let Some(test @ ProofTest { outage: Some(outage), .. }) = failure.test {
            let revealed = failure.repair.is_some().then(|| self.place(Meaning::Revealed(id)));
            in_repair = revealed.unwrap_or(failed);
            mend.extend(revealed.map(|revealed| Effect::Put(revealed, 0)));
            free = self.test_with_outage(id, test, outage, revealed);
        } else if let Some(test) = failure.test {
            let rule = if failure.repair.is_some() {
                in_repair = self.place(Meaning::Revealed(id));
                mend.push(Effect::Put(in_repair, 0));
                Rule::certain(
                    Source::Test(id),
                    self.wiring.but(&[failed], &[in_repair]),
                    vec![Effect::Put(in_repair, 1)],
                )
            } else {
                Rule::certain(Source::Test(id), self.wiring.and([failed, allowed]), mend.clone())
            };
            self.calendar(0, rule, test.interval, test.first);
        }
        if let Some(repair) = &failure.repair {
            let speed = self.wiring.select(free, Wire::ONE, Wire::ZERO);
            self.delay(0, Rule::certain(Source::Repair(id), in_repair, mend), repair, false, speed);
        }
        Ok(())
    }

    /// The start and the end of each test. Returns the condition that none is under way.
    fn test_with_outage(&mut self, id: FailureId, test: ProofTest, outage: TestOutage, revealed: Option<Wire>) -> Wire {
        let (failed, stage) = (self.place(Meaning::Failed(id)), self.place(Meaning::InTest(id)));
        let [in_service, sound, faulty] = [0, FOUND_SOUND, FOUND_FAILED].map(|value| self.wiring.equals(stage, value));
        let (fail, restore, leave) = (Effect::Put(failed, 1), Effect::Put(failed, 0), Effect::Put(stage, 0));
        let rules = [
            (test.first, self.wiring.but(&[in_service], &[failed]), vec![fail, Effect::Put(stage, FOUND_SOUND)]),
            (test.first, self.wiring.and([in_service, failed]), vec![Effect::Put(stage, FOUND_FAILED)]),
            (outage.first_end, sound, vec![leave, restore]),
            (outage.first_end, faulty, vec![leave, revealed.map_or(restore, |revealed| Effect::Put(revealed, 1))]),
        ];
        for (first, enabled, effects) in rules {
            self.calendar(0, Rule::certain(Source::Test(id), enabled, effects), test.interval, first);
        }
        in_service
    }

    /// Whether it reads as failed only because it is being tested.
    pub(super) fn sound_in_test(&mut self, id: FailureId) -> Wire {
        if self.model.failures[id].test_outage().is_none() {
            return Wire::ZERO;
        }
        let stage = self.place(Meaning::InTest(id));
        self.wiring.equals(stage, FOUND_SOUND)
    }

    fn rivals(&self, id: FailureId) -> Vec<FailureId> {
        let groups = self.links.exclusives(id).map(|group| &self.model.exclusives[group].members);
        let mut rivals: Vec<FailureId> = groups.flatten().copied().filter(|&member| member != id).collect();
        rivals.sort_unstable();
        rivals.dedup();
        rivals
    }

    fn free_of_rivals(&mut self, id: FailureId) -> Wire {
        let rivals: Vec<Wire> = self.rivals(id).into_iter().map(|rival| self.place(Meaning::Failed(rival))).collect();
        self.wiring.but(&[], &rivals)
    }

    /// Exclusive probabilities add, so each is drawn from what the rivals already drawn have left.
    fn exclusive_share(
        &mut self,
        id: FailureId,
        probability: ExprId,
        draws: &FxHashMap<FailureId, Draw>,
    ) -> Result<Wire, Diagnostic> {
        let drawn_rivals =
            |id| self.rivals(id).into_iter().filter(|rival| draws.contains_key(rival)).collect::<Vec<_>>();
        let rivals = drawn_rivals(id);
        if rivals.iter().any(|&rival| drawn_rivals(rival).len() != rivals.len())
            || rivals.iter().flat_map(|&rival| drawn_rivals(rival)).any(|far| far != id && !rivals.contains(&far))
        {
            let origin = &self.model.failures[id].origin;
            let message =
                format!("`{}` has a probability in `exclusive` groups that overlap only in part", origin.path);
            let help = [id].iter().chain(&rivals).find_map(|&own| self.model.help_for_overlapping_groups(own));
            return Err(Diagnostic { help, ..Diagnostic::new(Code::Unsupported, message).at(origin.span) });
        }
        let probability = self.wire(probability);
        let mut used = Vec::new();
        for rival in rivals {
            let Law::Probability(share) = self.model.failures[rival].law else { continue };
            let (share, drawn) = (self.wire(share), self.wiring.but(&[draws[&rival].armed], &[draws[&rival].called]));
            used.push(self.wiring.select(drawn, share, Wire::ZERO).0);
        }
        if used.is_empty() {
            return Ok(probability);
        }
        let used = self.wiring.add(Node::Sum(used.into()));
        let left = self.wiring.binary(BinaryOp::Subtract, Wire::ONE, used);
        let share = self.wiring.binary(BinaryOp::Divide, probability, left);
        // Decimal shares that add to 1 must leave nothing over, though rounding would.
        let (total, whole) = (self.wiring.binary(BinaryOp::Add, used, probability), self.wiring.constant(1.0 - 1e-15));
        let takes_the_rest = self.wiring.compare(Comparison::GreaterOrEqual, total, whole);
        Ok(self.wiring.select(takes_the_rest, Wire::ONE, share))
    }

    /// One that never sleeps is drawn within the very first step.
    pub(super) fn draw_on_waking(&mut self, source: Source, awake: Wire) -> Draw {
        if awake == Wire::ONE {
            return Draw { armed: Wire::ONE, called: self.new_cell(Meaning::Note(source), Wire::ONE) };
        }
        let (armed, called) = (self.memory_cell(source), self.memory_cell(source));
        let waking = self.wiring.but(&[awake], &[armed]);
        let call = vec![Effect::Put(armed, 1), Effect::Put(called, 1)];
        self.react(Tier::Remember, Rule::certain(Source::Internal, waking, call));
        self.clear_without(Tier::Remember, armed, awake);
        Draw { armed, called }
    }

    pub(super) fn draw(&mut self, source: Source, draw: Draw, probability: Wire, hit: Wire) {
        let done = Effect::Put(draw.called, 0);
        if draw.armed == Wire::ONE {
            self.wiring.mark_kept(draw.called, 0b01);
        }
        let missed = self.wiring.binary(BinaryOp::Subtract, Wire::ONE, probability);
        let results = vec![
            Consequence { probability, effects: vec![done, Effect::Put(hit, 1)] },
            Consequence { probability: missed, effects: vec![done] },
        ];
        self.react(Tier::Draw, Rule { source, enabled: draw.called, results });
    }
}
