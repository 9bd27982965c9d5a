//! Networks against a search of every combination of cut links.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::engine::settings::Settings;
use crate::testing::{assert_close, estimate};

fn connected(links: &[(u8, u8, bool)], cut: u32) -> bool {
    let mut reached = 1u8;
    for _ in links {
        for (_, &(from, to, one_way)) in links.iter().enumerate().filter(|(link, _)| cut >> link & 1 == 0) {
            reached |= (reached >> from & 1) << to | u8::from(!one_way && reached >> to & 1 == 1) << from;
        }
    }
    reached & 2 != 0
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 150, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn disconnection_matches_brute_force(links in prop::collection::vec((0..6u8, 0..6u8, any::<bool>()), 4..11)) {
        prop_assume!(connected(&links, 0));
        let chance = |link: usize| (link + 1) as f64 / 16.0;
        let weight = |cut: u32| (0..links.len()).map(|link| if cut >> link & 1 == 1 { chance(link) } else { 1.0 - chance(link) }).product::<f64>();
        let expected: f64 = (0..1 << links.len()).filter(|&cut| !connected(&links, cut)).map(weight).sum();
        let written = links.iter().zip(1..).map(|((from, to, one_way), link)| format!("{}({from}, {to}, f[{link}])", if *one_way { "arc" } else { "link" }));
        let source = format!(
            "failure f[i in 1..{}] {{ probability = i / 16 }}\nmeasure m = probability(disconnected(0, 1, [{}]))",
            links.len(),
            written.collect::<Vec<_>>().join(", ")
        );
        assert_close(estimate(&source, "m", &Settings::default()).value, expected, 1e-12);
    }
}
