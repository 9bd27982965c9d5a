use super::scale::Scale;
use super::*;
use crate::report::table::Bar;
use crate::results::{Accuracy, Estimate, Scalar};

fn labels(scale: &Scale) -> Vec<&str> {
    scale.ticks.iter().map(|tick| tick.1.as_str()).filter(|text| !text.is_empty()).collect()
}

#[test]
fn ticks_are_round_and_tell_near_values_apart() {
    assert_eq!(labels(&Scale::fitting(&[0.0, 4380.0, 8760.0])), ["0", "2000", "4000", "6000", "8000", "10000"]);
    assert_eq!(
        labels(&Scale::fitting(&[0.999_991, 1.0])),
        ["0.999990", "0.999992", "0.999994", "0.999996", "0.999998", "1.000000"]
    );
    assert_eq!(labels(&Scale::fitting(&[1e-6, 1e-5, 1e-4, 1e-3])), ["1e-6", "1e-5", "1e-4", "1e-3"]);
}

#[test]
fn an_axis_is_logarithmic_only_where_values_crowd_at_zero() {
    assert!(Scale::fitting(&[0.0, 1.0, 10.0, 100.0, 1000.0]).is_log);
    assert!(!Scale::fitting(&(0..=1000).map(f64::from).collect::<Vec<_>>()).is_log);
    assert!(!Scale::fitting(&[-1.0, 1.0, 10.0, 1000.0]).is_log);
}

#[test]
fn any_values_give_a_usable_scale() {
    let extremes =
        [0.0, 5e-324, 1e-300, 1e-17, 1.0 - 1e-15, 1.0, -3.0, 1e18, f64::MAX, f64::MIN, f64::INFINITY, f64::NAN];
    for (a, b) in extremes.into_iter().flat_map(|a| extremes.map(|b| (a, b))) {
        let scale = Scale::fitting(&[a, b]);
        assert!(scale.low < scale.high && (2..=12).contains(&labels(&scale).len()), "{a} {b} {scale:?}");
        assert!([a, b].iter().filter(|value| !value.is_nan()).all(|&value| (0.0..=1.0).contains(&scale.share(value))));
    }
}

#[test]
fn a_simulated_curve_has_its_confidence_band() {
    let point = |time: f64| {
        let accuracy = Accuracy::Confidence { low: 0.9 * time, high: 1.1 * time, histories: 100 };
        (time, Scalar::from(Estimate { value: time, accuracy }))
    };
    let svg = curve("x", &[point(1.0), point(2.0)], 0.into(), 1.into()).unwrap().picture.inline("");
    assert!(svg.contains("95% confidence") && svg.contains(r#"<path class="band"#));
}

#[test]
fn there_is_no_chart_with_nothing_in_it() {
    let point = |time, value| (time, Scalar::from(Estimate::exact(value)));
    assert!(curve("x", &[point(1.0, 0.5)], 0.into(), 1.into()).is_none());
    assert!(curve("x", &[point(1.0, f64::INFINITY), point(2.0, f64::INFINITY)], 0.into(), 1.into()).is_none());
    let bar = |length| Bar { name: "a".into(), length, text: String::new() };
    assert!(bars("", [0.0, 0.0, f64::NAN].map(bar).into_iter()).is_none());
}
