//! The manual's recipe for a risk per flight hour.

use super::{assert_near, codes, failed, json, value};

#[test]
fn the_recipe_counts_latent_failures_and_short_exposures() {
    let page = std::fs::read_to_string(crate::root().join("docs/arp4761.md")).unwrap();
    let output = json(page.split("```dep").nth(1).unwrap().split("```").next().unwrap());
    let in_flight = |flight: u32| {
        let (lock, control, sensor) = (failed(1e-6 * 2.0 * f64::from(flight)), failed(2e-6), failed(1e-5 / 30.0));
        lock * (control + sensor - control * sensor)
    };
    assert_near(value(&output, "risk"), (1..=250).map(in_flight).sum::<f64>() / 500.0, 1e-9);
    assert_near(value(&output, "worst_flight"), in_flight(250) / 2.0, 1e-9);
    assert!(codes(&output).is_empty(), "{output:#}");
}
