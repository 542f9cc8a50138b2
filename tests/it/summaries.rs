//! Peaks and means come from the continuous solution.

use std::f64::consts::PI;

use modelc::{Output, Solver, Summary};

use crate::*;

fn summary(spec: &str, to: f64, window: Option<(f64, f64)>, solver: Solver) -> Summary {
    let mut options = until(to, solver);
    options.step = Some(to);
    options.window = window;
    model(spec).run(&options).unwrap().summary("y").unwrap()
}

#[test]
fn formulas_with_and_without_kinks() {
    // The formula, then its mean, its peak and the time of that, with x = sin(t) from 0 to 2 pi.
    let cases = [
        ("x + 2", 2.0, 3.0, PI / 2.0),
        ("exp(x)", 1.2660658777520084, 1f64.exp(), PI / 2.0),
        ("max(x, 0)", 1.0 / PI, 1.0, PI / 2.0),
        (
            "1 - abs(t - 2)",
            1.0 - (4.0 + (2.0 * PI - 2.0).powi(2)) / (4.0 * PI),
            1.0,
            2.0,
        ),
        ("x > 0.5", 1.0 / 3.0, 1.0, PI / 6.0),
        (
            "sqrt(t)",
            (2.0 * PI).sqrt() / 1.5,
            (2.0 * PI).sqrt(),
            2.0 * PI,
        ),
        ("sqrt(empty) + x + 2", 2.0, 3.0, PI / 2.0),
        (
            "exp(-((t - 3) / 0.001)^2)",
            0.001 * PI.sqrt() / (2.0 * PI),
            1.0,
            3.0,
        ),
        (
            "1 / (1 + 1e4 * (t - 3)^2)",
            (300f64.atan() + (200.0 * PI - 300.0).atan()) / (200.0 * PI),
            1.0,
            3.0,
        ),
    ];
    for (formula, mean, max, t_max) in cases {
        for solver in SOLVERS {
            let spec = format!(
                "state x = 0; state v = 1; state empty = 0; x' = v; v' = -x; output y = {formula}"
            );
            let s = summary(&spec, 2.0 * PI, None, solver);
            let is_right = (s.mean / mean - 1.0).abs() < 1e-7
                && (s.max - max).abs() < 1e-7
                && (s.t_max - t_max).abs() < 1e-5;
            assert!(is_right, "{formula} on {solver:?}: {s:?}");
        }
    }
}

#[test]
fn a_peak_just_before_an_event_counts() {
    let s = summary(
        "state y = 7; y' = 1; event first at 0 { y = 0 }; event reset at 2 every 2 { y = -1 }",
        4.0,
        None,
        Solver::Auto,
    );
    assert_eq!(
        [s.start, s.max, s.t_max, s.min, s.t_min, s.mean, s.end],
        [0.0, 2.0, 2.0, -1.0, 2.0, 0.5, -1.0]
    );
}

#[test]
fn a_window_selects_the_period() {
    let s = summary(
        "state y = 0; y' = 1; event jump at 1 every 2 { y = y + 10 }",
        9.0,
        Some((1.0, 3.0)),
        Solver::Auto,
    );
    for (got, wanted) in [s.start, s.min, s.mean, s.end]
        .into_iter()
        .zip([11.0, 11.0, 12.0, 23.0])
    {
        assert_near(got, wanted, 1e-14);
    }
}

#[test]
fn an_output_that_is_undefined_only_at_the_start_has_a_mean() {
    let run = model("state x = 0; x' = 1; output y = sin(x) / x; output z = sqrt(x - 1)")
        .run(&until(2.0, Solver::Auto))
        .unwrap();
    assert_near(
        run.summary("y").unwrap().mean,
        1.605412976802695 / 2.0,
        1e-7,
    );
    assert!(
        run.summary("z")
            .is_some_and(|z| z.mean.is_nan() && (z.max - 1.0).abs() < 1e-9)
    );
    assert!(
        json(&run)["series"]["y"][0].is_null()
            && run.warnings()[0].contains("`y` is not a finite number at t = 0")
    );
}

#[test]
fn an_output_of_which_a_part_underflows_has_a_summary() {
    let spec = "compartment i = 1000; compartment j = 10; i' = -1.5 * i; j' = -1.5 * j; output y \
                = i * j / (i + j)";
    assert_near(
        summary(spec, 365.0, None, Solver::Auto).mean,
        1e4 / 1010.0 / 1.5 / 365.0,
        1e-8,
    );
}
