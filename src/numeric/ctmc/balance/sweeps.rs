//! Gauss-Seidel sweeps over a large, wide chain, wave by wave.
//!
//! A state's wave is the one after those of all earlier states that lead to it. So the states of a wave need nothing new
//! of each other, and are updated at once: side by side, and on several threads.

use super::components::group;
use super::system::{System, mass, relaxed};
use crate::numeric::ctmc::inflows::{FEWEST_STATES, Inflows, LANES};
use crate::numeric::ctmc::long_dot;
use crate::numeric::ctmc::parallel::within_pool;

/// A chain with fewer states in a wave, on average, is swept as quickly one state at a time.
const NARROWEST_WAVE: usize = 4 * LANES;

/// All its vectors are by slot.
pub(super) struct Sweeper {
    inflows: Inflows,
    /// The mean stay in each state.
    stays: Vec<f64>,
    leaks: Vec<f64>,
}

impl Sweeper {
    /// `None` where it would gain nothing.
    pub fn new(system: &System) -> Option<Self> {
        let chain = &*system.chain;
        if chain.states() < FEWEST_STATES {
            return None;
        }
        let (mut waves, mut count) = (vec![0_u32; chain.states()], 0);
        for state in 0..chain.states() {
            let next = waves[state] + 1;
            count = count.max(next as usize);
            for &target in chain.targets(state).iter().rev().take_while(|&&target| target as usize > state) {
                waves[target as usize] = waves[target as usize].max(next);
            }
        }
        if count * NARROWEST_WAVE > chain.states() {
            return None;
        }
        let (starts, members) = group(&waves, count);
        let inflows = Inflows::new(chain, members, &starts[1..])?;
        let stays = inflows.by_slot(|state| (chain.exit_rate(state) + system.leak(state)).recip());
        let leaks = if system.leaks.is_empty() { Vec::new() } else { inflows.by_slot(|state| system.leaks[state]) };
        Some(Self { inflows, stays, leaks })
    }

    /// The number of waves.
    pub fn depth(&self) -> usize {
        self.inflows.waves.len()
    }

    pub fn bytes(&self) -> usize {
        self.inflows.bytes() + 8 * (self.stays.len() + self.leaks.len())
    }

    /// As `System::smooth`, from `x` to `image`.
    pub fn smooth(&self, x: &[f64], image: &mut [f64], source: &[f64], relaxations: &[f64]) {
        let Self { inflows, stays, leaks } = self;
        within_pool(|| {
            let source = if source.is_empty() { Vec::new() } else { inflows.by_slot(|state| source[state]) };
            let (mut values, mut fresh) = (inflows.by_slot(|state| x[state]), Vec::new());
            let (stays, source) = (stays.as_chunks::<LANES>().0, source.as_chunks::<LANES>().0);
            for &relaxation in relaxations {
                let leaked = long_dot(leaks, &values);
                for wave in &inflows.waves {
                    let former = values.as_chunks::<LANES>().0;
                    fresh.resize(wave.len(), [0.0; LANES]);
                    inflows.map(wave.clone(), &values, &mut fresh, |group, sums| {
                        let (entering, stays, former) =
                            (source.get(group).unwrap_or(&[0.0; LANES]), stays[group], former[group]);
                        std::array::from_fn(|lane| {
                            relaxed(former[lane], (sums[lane] + leaked * entering[lane]) * stays[lane], relaxation)
                        })
                    });
                    values[LANES * wave.start..LANES * wave.end].copy_from_slice(fresh.as_flattened());
                }
            }
            inflows.by_state(&values, mass(&values).recip(), image);
        });
    }
}
