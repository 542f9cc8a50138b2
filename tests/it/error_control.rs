//! Error control at the extremes: beside huge variables, down to underflow, and through formulas
//! that leave the range of floats.

use std::f64::consts::LN_2;

use modelc::Solver;

use crate::*;

/// A run with one row, and its number of steps.
fn counted(spec: &str, to: f64, solver: Solver) -> (Run, u64) {
    let mut options = until(to, solver);
    options.times = vec![to];
    let run = model(spec).run(&options).unwrap();
    let steps = json(&run)["stats"]["steps"].as_u64().unwrap();
    (run, steps)
}

const DYING_EPIDEMIC: &str = "compartment S = 900; compartment I = 100; let N = S + I
    flow infection: S -> I @ 0.5 * S * I / N; flow recovery: I -> S @ 0.1 * I
    flow death_S: S -> @ S; flow death_I: I -> @ I\n";

#[test]
fn an_unrelated_huge_variable_costs_no_accuracy() {
    let chain = "compartment y[j in 1..30] = j == 1; flow hop[j in 1..29]: y[j] -> y[j + 1] @ \
                 y[j]; output x = y[21]";
    let poisson = (1..=20).map(|k| 10.0 / f64::from(k)).product::<f64>() * (-10f64).exp();
    for (spec, to, wanted) in [
        ("compartment x = 0; x' = sqrt(t)", 4.0, 16.0 / 3.0),
        (
            "compartment x = 0; x' = 1e-30 * huge * sqrt(t) * exp(0.01 * t)",
            4.0,
            16.0 / 3.0,
        ),
        (
            "compartment x = 0; x' = if t > 2 then (t - 2)^1.5 else 0",
            3.0,
            0.4,
        ),
        ("state x = 0; x' = t^25", 1.0, 1.0 / 26.0),
        (chain, 10.0, poisson),
    ] {
        assert_ends(
            &[(
                &format!("compartment huge = 1e30; huge' = -0.01 * huge\n{spec}"),
                to,
                wanted,
            )],
            1e-8,
        );
    }
}

#[test]
fn a_dead_pair_stays_dead_while_its_killer_grows() {
    let spec = "compartment active = 5; compartment resting = 0; compartment killer = 1e4; killer' = killer
        flow rest: active -> resting @ 2 * active; flow wake: resting -> active @ 1e-3 * killer * resting
        flow kill: active -> @ 1e-6 * killer * active";
    for solver in [Solver::Auto, Solver::Stiff] {
        let (run, steps) = counted(spec, 80.0, solver);
        assert_eq!([last(&run, "active"), last(&run, "resting")], [0.0; 2]);
        assert!(steps < 1500, "{solver:?}: {steps}");
    }
}

#[test]
fn only_its_own_population_excuses_a_negative_start() {
    let error =
        Model::parse("compartment huge = 1e30; huge' = -huge; compartment x = -100; x' = -x")
            .unwrap_err();
    assert!(
        error.to_string().contains("`x` starts below zero"),
        "{error}"
    );
    let remainder = "compartment S = 0.9; compartment I = 0.1; compartment x = 1 - 0.9 - 0.1
        flow infection: S -> I @ S * I; flow recovery: I -> x @ I";
    assert_eq!(
        model(remainder)
            .run(&until(1.0, Solver::Auto))
            .unwrap()
            .series("x")
            .unwrap()[0],
        0.0
    );
}

#[test]
fn fast_intermediates_follow_their_source_through_underflow_in_few_steps() {
    let spec = "compartment source = 1; compartment y[j in 1..6] = 0; compartment x = 0
        flow release: source -> y[1] @ source; flow last: y[6] -> x @ 1e3 * y[6]
        flow hop[j in 1..5]: y[j] -> y[j + 1] @ 10^(8 - j) * y[j]";
    let (run, steps) = counted(spec, 1e5, Solver::Auto);
    assert_near(last(&run, "x"), 1.0, 1e-9);
    assert_eq!(last(&run, "source"), 0.0);
    assert!(steps < 1000 && run.warnings().is_empty(), "{steps}");
}

#[test]
fn a_stiff_population_comes_back_on_time_from_far_down() {
    let spec =
        "compartment x = 1; compartment fast = 0; x' = (t - 30) * x; fast' = 1e6 * (x - fast)";
    let run = model(spec).run(&until(60.0, Solver::Auto)).unwrap();
    for (t, &x) in run.t().iter().zip(run.series("x").unwrap()) {
        assert_near(x, (t * (0.5 * t - 30.0)).exp(), 3e-6);
    }
    assert_near(last(&run, "x"), 1.0, 1e-7);
}

#[test]
fn noise_from_large_constants_does_not_stall_a_solver() {
    for spec in [
        "state x = 0; x' = sin(t)^2 + cos(t)^2 - 1",
        "state p = 0.3; state x = 0; p' = 1 - p; x' = 1e9 * p - 1e9 - x",
    ] {
        for solver in SOLVERS {
            let (run, steps) = counted(spec, 100.0, solver);
            assert!(
                last(&run, "x").abs() < 1e-4 && steps < 2000,
                "{solver:?}: {spec}: {steps}"
            );
        }
    }
}

#[test]
fn a_root_that_drains_a_compartment_comes_to_rest() {
    for start in [0.3, 1.0, 2.0, 7.0] {
        let spec =
            format!("compartment y = {start}; compartment x = 0; flow drain: y -> x @ sqrt(y)");
        let (run, steps) = counted(&spec, 10.0, Solver::Auto);
        assert!(last(&run, "y") == 0.0 && steps < 2000, "{start}: {steps}");
    }
}

#[test]
fn a_rate_survives_the_overflow_of_its_parts() {
    let kill =
        "compartment y = 1; let r = 50 / y; let share = r^2 / (1e-30 + r^2); y' = -share * y\n";
    assert_ends(
        &[
            (&format!("{kill} output x = y"), 600.0, (-600f64).exp()),
            (&format!("{kill} state x = 0; x' = share"), 3000.0, 3000.0),
            (
                "state y = 1; y' = y; state x = 0; x' = hill(y, 1, 8)",
                500.0,
                500.0 - LN_2 / 8.0,
            ),
            (
                "state x = 0; x' = exp(10 * t) / (1 + exp(10 * t))",
                200.0,
                200.0 - LN_2 / 10.0,
            ),
        ],
        2e-7,
    );
}

#[test]
fn a_rate_survives_the_underflow_of_its_parts() {
    let pair =
        "compartment a = 1; compartment b = 2; a' = -a; b' = -b; state x = 0; x' = hill(a, b, 4)";
    assert_ends(
        &[
            (pair, 600.0, 600.0 / 17.0),
            // The prevalence is logistic, from 0.1 to 0.8.
            (
                &format!("{DYING_EPIDEMIC} state x = 0; x' = I / N"),
                600.0,
                480.0 - 6.0 * LN_2,
            ),
            (
                &format!("{DYING_EPIDEMIC} state x = 0; x' = N"),
                5000.0,
                1000.0,
            ),
            (
                "compartment x = 0.5; x' = 0.01 * x * log(x) - x",
                3000.0,
                0.0,
            ),
        ],
        2e-7,
    );
}

#[test]
fn an_underflow_that_matters_is_reported() {
    let stages = "compartment E = 1; compartment I = 1; E' = (if t < 1500 then 0 else 3) * I - \
                  E; I' = E - I";
    let ratio = format!("{DYING_EPIDEMIC} state x = 0; x' = I / N");
    for spec in [stages, &ratio] {
        for solver in SOLVERS {
            let (run, _) = counted(spec, 4000.0, solver);
            assert!(
                run.warnings()
                    .iter()
                    .any(|warning| warning.contains("taken as zero")),
                "{solver:?}: {spec}"
            );
        }
    }
}

#[test]
fn a_stiff_oscillation_with_an_empty_diagonal_is_solved() {
    let spring = "state x = 1; state v = 0; state y = 1; x' = v; v' = 1e12 * (y - x) - 1e6 * v; \
                  y' = -1e-3 * y";
    let (run, steps) = counted(spring, 5000.0, Solver::Stiff);
    assert_near(last(&run, "x"), (-5f64).exp(), 1e-7);
    assert!(steps < 1000, "{steps}");
}
