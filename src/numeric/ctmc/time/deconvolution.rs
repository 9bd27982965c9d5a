//! Recovers a function of time from its means over Erlang-distributed times.
//!
//! Sample k is the mean of g(T), where T is the sum of k exponential steps of mean 1. If g is a polynomial, so is the
//! sample as a function of k, and one linear functional takes that polynomial to g(t): the one that maps
//! k (k + 1) … (k + j - 1) to t^j. It is applied to the polynomial that interpolates the samples around k = t.

use libm::{exp, log, sqrt};

use crate::numeric::ctmc::ROUNDOFF;

/// At a higher degree, the rounding of the samples outweighs what is gained.
const MAX_NODES: usize = 36;
/// The widths of the windows to try, in standard deviations of the Erlang time, the likeliest to succeed first.
pub(super) const SPREADS: [f64; 3] = [6.0, 4.0, 9.0];
/// Before this many steps, a window around the time would reach back to the first samples. These widths are then tried.
const EARLY: f64 = 64.0;
const LATE_WIDTHS: [usize; 2] = [30, 90];
/// A fit with this relative error is at the noise of the samples, so no other is tried.
const EXCELLENT: f64 = 1e-12;

#[derive(Clone, Copy, Debug)]
pub(super) struct Fit {
    pub value: f64,
    /// Absolute, and an estimate.
    pub error: f64,
}

impl Fit {
    pub const NONE: Self = Self { value: 0.0, error: f64::INFINITY };

    pub fn better(self, other: Self) -> Self {
        if other.error < self.error { other } else { self }
    }

    fn is_excellent(self) -> bool {
        self.error <= EXCELLENT * self.value
    }
}

/// The last sample worth having for `time`.
pub(super) fn last_sample(time: f64) -> usize {
    (time + SPREADS[0] * sqrt(time)).ceil() as usize
}

/// Samples within `spread` standard deviations of `centre`, each as far as can be from those before (Leja's order).
pub(super) fn nodes(centre: f64, spread: f64, last: usize) -> Vec<usize> {
    let radius = spread * sqrt(centre);
    nodes_between(centre, (centre - radius).max(1.0) as usize, last.min((centre + radius).ceil() as usize))
}

fn nodes_between(centre: f64, low: usize, high: usize) -> Vec<usize> {
    let candidates = (low..=high).step_by(1 + high.saturating_sub(low) / 256);
    let mut candidates: Vec<_> = candidates.map(|node| (node, 1.0 - 1e-9 * (node as f64 - centre).abs())).collect();
    let mut nodes = Vec::new();
    while nodes.len() < MAX_NODES
        && let Some(best) = (0..candidates.len()).max_by(|&a, &b| candidates[a].1.total_cmp(&candidates[b].1))
    {
        let (node, _) = candidates.swap_remove(best);
        candidates.iter_mut().for_each(|(other, distance)| *distance *= other.abs_diff(node) as f64);
        nodes.push(node);
    }
    nodes
}

/// Raises the degree node by node, and keeps the one at which the last terms and the rounding are least.
fn interpolate(nodes: &[usize], samples: &[f64], time: f64) -> Fit {
    // The functional on each backward difference of the Newton polynomial, after a zero for the one before the first.
    let mut moments = [0.0; MAX_NODES + 3];
    moments[1] = 1.0;
    let (mut divided, mut weights) = ([0.0; MAX_NODES], [0.0; MAX_NODES]);
    let (mut best, mut value, mut recent) = (Fit::NONE, 0.0, [f64::INFINITY; 4]);
    for (degree, &node) in nodes.iter().enumerate() {
        let node = node as f64;
        let mut own = 1.0;
        for (share, &other) in divided.iter_mut().zip(&nodes[..degree]) {
            *share /= other as f64 - node;
            own *= node - other as f64;
        }
        divided[degree] = 1.0 / own;
        let (mut term, mut gross) = (0.0, 0.0);
        for index in 0..=degree {
            weights[index] += moments[1] * divided[index];
            term += moments[1] * divided[index] * (samples[index] - if degree > 0 { samples[0] } else { 0.0 });
            gross += (weights[index] * samples[index]).abs();
        }
        value += term;
        recent[degree % recent.len()] = term.abs();
        best = best.better(Fit { value, error: 2.0 * recent.iter().sum::<f64>() + 8.0 * ROUNDOFF * gross });

        let before = moments;
        for order in 0..=degree + 1 {
            let r = order as f64;
            moments[order + 1] = (time - node - r) * before[order + 1] - time * before[order + 2] + r * before[order];
        }
    }
    best
}

/// As `interpolate`, after dividing out a decay by the factor `ratio` at each step.
///
/// Such a decay is e^-(ratio - 1)t, and what is left is again a mean over Erlang times, with shorter steps.
fn interpolate_decaying(nodes: &[usize], samples: &[f64], time: f64, ratio: f64) -> Fit {
    let (slope, origin) = (log(ratio), nodes[0] as f64);
    let level = |(&node, sample): (&usize, &f64)| sample * exp(slope * (node as f64 - origin));
    let fit = interpolate(nodes, &nodes.iter().zip(samples).map(level).collect::<Vec<_>>(), time * ratio);
    let factor = exp(slope * origin - (ratio - 1.0) * time);
    Fit { value: fit.value * factor, error: (fit.error + 8.0 * ROUNDOFF * time * fit.value.abs()) * factor }
}

/// The factor by which the samples fall at each step between two of them, if they fall markedly over `time`.
fn decay(time: f64, earlier: (usize, f64), later: (usize, f64)) -> Option<f64> {
    let ratio = exp(log(earlier.1 / later.1) / (later.0 as f64 - earlier.0 as f64));
    (ratio.is_finite() && (ratio - 1.0) * time > 3.0).then_some(ratio)
}

/// From the samples at given nodes only.
pub(super) fn fit_nodes(nodes: &[usize], samples: &[f64], time: f64) -> Fit {
    let plain = interpolate(nodes, samples, time);
    let last = (0..nodes.len()).max_by_key(|&index| nodes[index]).unwrap_or(0);
    match decay(time, (nodes[0], samples[0]), (nodes[last], samples[last])) {
        // The shorter steps move the centre, which must stay well among the nodes.
        Some(ratio) if !plain.is_excellent() && last_sample(time * ratio) < 2 * nodes[last] - nodes[0] => {
            plain.better(interpolate_decaying(nodes, samples, time, ratio))
        }
        _ => plain,
    }
}

/// From a whole sequence of samples. A wide window damps noise, and a narrow one follows a steep function.
pub(super) fn fit_sequence(samples: &[f64], time: f64) -> Fit {
    let (last, here) = (samples.len() - 1, time as usize);
    let ratio = decay(time, (here, samples[here]), (last, samples[last])).filter(|ratio| time * ratio < last as f64);
    let mut best = Fit::NONE;
    for spread in SPREADS {
        let pick = |nodes: &[usize]| nodes.iter().map(|&node| samples[node]).collect::<Vec<_>>();
        let plain = nodes(time, spread, last);
        best = best.better(interpolate(&plain, &pick(&plain), time));
        if let Some(ratio) = ratio {
            let moved = nodes(time * ratio, spread, last);
            best = best.better(interpolate_decaying(&moved, &pick(&moved), time, ratio));
        }
        if best.is_excellent() {
            return best;
        }
    }
    // What has died out by an early time still shows in the first samples, so windows that start later are tried too.
    // None starts after the time, as a sample there would show less of a decay than is left of it.
    if time < EARLY {
        for (first, width) in
            [here, here * 3 / 4, here / 2].into_iter().flat_map(|first| LATE_WIDTHS.map(|width| (first.max(1), width)))
        {
            let nodes = nodes_between(time, first, last.min(first + width));
            best = best.better(interpolate(&nodes, &nodes.iter().map(|&node| samples[node]).collect::<Vec<_>>(), time));
        }
    }
    best
}
