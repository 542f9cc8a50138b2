//! Lyapunov exponents. The papers' reference values were computed with heyoka over at least 1e5
//! time units.

use modelc::{Lyapunov, LyapunovOptions, Model};

use crate::*;

#[track_caller]
fn assert_spectrum(model: &Model, regime: &str, wanted: &[f64], within: f64) -> Lyapunov {
    let found = model.lyapunov(&LyapunovOptions::default()).unwrap();
    let is_close = |(got, wanted): (&f64, &f64)| {
        got == wanted || (got - wanted).abs() <= within + 0.03 * wanted.abs()
    };
    assert!(
        found.regime == regime && found.exponents.iter().zip(wanted).all(is_close),
        "{model:?}: {}",
        json(&found)
    );
    found
}

#[test]
fn a_slow_cycle_a_torus_and_weak_chaos_are_told_apart() {
    let lmhq = |h: &str| shipped("lmhq.spec").set([format!("h = {h}")]).unwrap();
    assert_spectrum(
        &lmhq("0.009"),
        "cycle",
        &[0.0, -0.0028, -0.0028, -0.177],
        1e-4,
    );
    assert_spectrum(&lmhq("0.0085"), "torus", &[0.0, 0.0, -0.019, -0.169], 1e-4);
    assert_spectrum(
        &lmhq("0.008"),
        "chaos",
        &[0.0022, 0.0, -0.013, -0.175],
        3e-4,
    );
    let web = |variant: &str, beta1: &str| {
        shipped("nera_predator_prey.nera")
            .variant(variant)
            .unwrap()
            .set([format!("beta1 = {beta1}")])
            .unwrap()
    };
    assert_spectrum(
        &web("base", "0.4"),
        "cycle",
        &[0.0, -0.00066, -0.00066, -0.0656],
        2e-5,
    );
    assert_spectrum(
        &web("base", "0.6"),
        "torus",
        &[0.0, 0.0, -0.0018, -0.080],
        2e-5,
    );
    assert_spectrum(
        &web("washington", "0.34"),
        "cycle",
        &[0.0, -0.0005, -0.0082, -0.0184],
        5e-5,
    );
}

#[test]
fn extinct_populations_keep_their_own_exponents() {
    assert_spectrum(
        &shipped("nera_predator_prey.nera")
            .set(["beta1 = 0.3"])
            .unwrap(),
        "cycle",
        &[0.0, -0.00223, -0.0099, -0.0288],
        2e-5,
    );
    assert_spectrum(&shipped("nera_predator_prey.nera"), "cycle", &[0.0], 2e-5);
    assert_spectrum(
        &model("compartment x = 1; compartment y = 1; x' = -0.5 * x; y' = -2 * y * (1 + x)"),
        "equilibrium",
        &[-0.5, -2.0],
        0.0,
    );
}

const CIRCLE: &str =
    "state x = 0.1; state y = 0; x' = x * (1 - x^2 - y^2) - y; y' = y * (1 - x^2 - y^2) + x";

#[test]
fn exponents_that_say_nothing_about_the_motion_do_not_decide_it() {
    assert_spectrum(&model(CIRCLE), "cycle", &[0.0, -2.0], 1e-3);
    assert_spectrum(
        &model(&format!("{CIRCLE}; state total = 0; total' = x^2")),
        "cycle",
        &[0.0, 0.0, -2.0],
        1e-3,
    );
    assert_spectrum(
        &model(&format!(
            "{CIRCLE}; compartment absent = 0; absent' = absent * x^2"
        )),
        "cycle",
        &[0.5, 0.0, -2.0],
        1e-3,
    );
    let closed = "compartment S = 999; compartment I = 1; compartment R = 0; flow a: S -> I @ S \
                  * I / 2000; flow b: I -> R @ I / 5";
    assert_spectrum(
        &model(&format!("{closed}; flow c: R -> S @ R / 10")),
        "equilibrium",
        &[0.0, -0.1, -0.1],
        1e-3,
    );
    assert_spectrum(&model(closed), "equilibrium", &[0.0, 0.0], 1e-3);
    assert_spectrum(
        &model("state x = 2; state y = 1; x' = x * (1 - y); y' = y * (x - 1)"),
        "cycle",
        &[0.0, 0.0],
        1e-3,
    );
}

#[test]
fn forcing_counts_as_a_phase() {
    assert_spectrum(
        &model("state x = 0; x' = -x / 10; event dose at 0 every 10 { x = x + 10 }"),
        "cycle",
        &[-0.1],
        0.0,
    );
    assert_spectrum(
        &model("state x = 0; x' = sin(t) - x"),
        "cycle",
        &[-1.0],
        0.0,
    );
    assert_spectrum(
        &model("state x = 0; x' = -x / 2; event dose at 0 every 3 { x = x + 1 }"),
        "cycle",
        &[-0.5],
        0.0,
    );
    assert_spectrum(
        &model("state x = 0; param k = 1; x' = 1 - k * x; event late at 5000 { k = 3 }"),
        "equilibrium",
        &[-3.0],
        0.0,
    );
}

#[test]
fn tangents_jump_at_switches_and_events() {
    assert_spectrum(
        &model("state x = 0; x' = 2 - x; event fire when x > 1 { x = 0 }"),
        "cycle",
        &[0.0],
        1e-3,
    );
    let logistic_map = "state x = 0.3; event next at 1 every 1 { x = 4 * x * (1 - x) }";
    assert_spectrum(&model(logistic_map), "chaos", &[2f64.ln()], 0.0);
    let kicked = "state x = 1; state v = 0; x' = v; v' = -x - 0.2 * v + sign(v)";
    assert_spectrum(&model(kicked), "cycle", &[0.0], 1e-3);
}

#[test]
fn growth_is_not_chaos() {
    assert_spectrum(&model("state x = 1; x' = x"), "unbounded", &[], 0.0);
    let mut options = LyapunovOptions::default();
    options.averaging.duration = Some(50.0);
    assert_eq!(
        model("state x = 1; x' = x")
            .lyapunov(&options)
            .unwrap()
            .regime,
        "unbounded"
    );
    assert_eq!(
        shipped("lmhq.spec")
            .variant("quasi_periodic")
            .unwrap()
            .lyapunov(&options)
            .unwrap()
            .regime,
        "undecided"
    );
}
