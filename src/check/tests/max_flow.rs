//! `max_flow` against augmenting paths.

use crate::engine::settings::Settings;
use crate::testing::random::{Dice, seeds};
use crate::testing::{assert_close, estimate};

const JUNCTIONS: usize = 6;

/// From the first junction to the last, one unit at a time.
fn by_augmenting(mut room: [[usize; JUNCTIONS]; JUNCTIONS]) -> usize {
    fn push(room: &mut [[usize; JUNCTIONS]; JUNCTIONS], from: usize, seen: &mut [bool; JUNCTIONS]) -> bool {
        seen[from] = true;
        from == JUNCTIONS - 1
            || (0..JUNCTIONS).any(|to| {
                let leads_on = room[from][to] > 0 && !seen[to] && push(room, to, seen);
                room[from][to] -= usize::from(leads_on);
                room[to][from] += usize::from(leads_on);
                leads_on
            })
    }
    std::iter::repeat_with(|| push(&mut room, 0, &mut [false; JUNCTIONS])).take_while(|&pushed| pushed).count()
}

#[test]
fn the_mean_flow_of_a_random_network_is_that_over_all_its_states() {
    for seed in seeds(20) {
        let mut dice = Dice::new(seed);
        let mut ends: Vec<(usize, usize)> = (0..9).map(|_| (dice.below(JUNCTIONS), dice.below(JUNCTIONS))).collect();
        ends.extend([(0, 2), (2, JUNCTIONS - 1)]);
        let pipes: Vec<_> = ends.into_iter().map(|(from, to)| (from, to, 1 + dice.below(9), dice.below(4))).collect();
        let flow = |failed: usize| {
            let mut room = [[0; JUNCTIONS]; JUNCTIONS];
            for &(from, to, size, _) in pipes.iter().filter(|pipe| failed >> pipe.3 & 1 == 0) {
                room[from][to] += size;
            }
            by_augmenting(room)
        };
        let written =
            pipes.iter().map(|(from, to, size, cut)| format!("pipe({from}, {to}, if f[{cut}] then 0 else {size})"));
        let source = format!(
            "failure f[i in 0..3] {{ probability = 50% }}\nmeasure m = expected(max_flow(0, {}, [{}]))",
            JUNCTIONS - 1,
            written.collect::<Vec<_>>().join(", ")
        );
        assert_close(
            estimate(&source, "m", &Settings::default()).value,
            (0..16).map(flow).sum::<usize>() as f64 / 16.0,
            1e-12,
        );
    }
}
