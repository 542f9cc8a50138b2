//! Solutions against closed forms, on every solver.

use std::f64::consts::{E, PI};

use modelc::Solver;

use crate::*;

#[test]
fn smooth_problems() {
    assert_ends(
        &[
            ("compartment x = 1; x' = -x", 100.0, (-100f64).exp()),
            (
                "state x = 0; state v = 1; x' = v; v' = -x",
                100.0,
                100f64.sin(),
            ),
            ("state x = 0; x' = t^25", 1.0, 1.0 / 26.0),
            ("state x = 1; x' = t^40 * x", 1.0, (1.0f64 / 41.0).exp()),
            (
                "state x = 1; x' = cos(t^3) * 3 * t^2",
                3.0,
                1.0 + 27f64.sin(),
            ),
            ("compartment x = 1; x' = -1e15 * x", 1e-14, (-10f64).exp()),
            ("compartment x = 1; x' = -1e-15 * x", 1e16, (-10f64).exp()),
            (
                "compartment x = 1e-200; x' = x * (1 - x)",
                460.0,
                1.0 / (1.0 + 1e200 * (-460f64).exp()),
            ),
            ("compartment x = 1; x' = (t - 20) * x", 40.0, 1.0),
            (
                "state x = 0; state big = 1e9; x' = 1e-20 * cos(10 * t)",
                10.0,
                1e-21 * 100f64.sin(),
            ),
            (
                "compartment x = 0; compartment big = 1; x' = 1e-30 + x",
                69.0,
                1e-30 * 69f64.exp(),
            ),
            (
                "state x = 2; x' = x^t * 0 + 2^t",
                1.0,
                2.0 + 1.0 / 2f64.ln(),
            ),
            ("output x = sin(t)", 1.0, 1f64.sin()),
        ],
        2e-7,
    );
}

#[test]
fn problems_without_a_series() {
    assert_ends(
        &[
            (
                "compartment y = 0; compartment x = 0; y' = 1; x' = sqrt(y)",
                4.0,
                16.0 / 3.0,
            ),
            (
                "time 2000 to 2004; compartment y = 0; compartment x = 0; y' = 1; x' = y^0.25",
                2001.0,
                0.8,
            ),
            (
                "compartment y = 1; compartment x = 0; flow drain: y -> x @ sqrt(y)",
                5.0,
                1.0,
            ),
            (
                "compartment y = 0; state x = 1; param n = 2.5; x' = hill(y, 1, n) - x",
                3.0,
                (-3f64).exp(),
            ),
            (
                "state x = 0; x' = sqrt(1 + cos(2 * pi * t))",
                10.0,
                20.0 * 2f64.sqrt() / PI,
            ),
            (
                "compartment x = 0; x' = abs(sin(pi * t))^1.5",
                2.0,
                2.0 * 0.556417894449382,
            ),
            (
                "compartment x = 0; x' = max(0, sin(2 * pi * t))^0.5",
                3.0,
                1.5 * 0.762759763501813,
            ),
            (
                "compartment x = 0; param n = 2; x' = sin(pi * t)^n",
                1.0,
                0.5,
            ),
            (
                "compartment y = 100; compartment x = 0; flow clear: y -> x @ 5 * y / (1e-8 + y)",
                100.0,
                100.0,
            ),
            (
                "compartment y[j in 1..30] = j == 1; flow hop[j in 1..29]: y[j] -> y[j + 1] @ \
                 y[j]; output x = y[3]",
                2.0,
                2.0 / E / E,
            ),
            ("state x = 0; x' = sqrt(1 - t^2)", 1.0, PI / 4.0),
            ("state x = 0; x' = sqrt((t - 1)^2)", 3.0, 2.5),
            (
                "state x = 0; x' = 1 / (1 + exp(-100 * (t - 50)))",
                60.0,
                10.0,
            ),
        ],
        2e-7,
    );
}

#[test]
fn a_narrow_smooth_pulse_is_not_stepped_over() {
    assert_ends(
        &[
            (
                "compartment x = 0; x' = exp(-130 * cos(pi * t)^2)",
                10.0,
                0.49578695913837845,
            ),
            (
                "state x = 0; x' = exp(-((t - 50) / 0.01)^2)",
                100.0,
                0.01 * PI.sqrt(),
            ),
            (
                "state x = 1; x' = 50 * (tanh(1000 * (t - 50)) - tanh(1000 * (t - 50.01)))",
                100.0,
                2.0,
            ),
            ("state x = 1; x' = 100 * sech(100 * (t - 70))^2", 100.0, 3.0),
        ],
        2e-6,
    );
}

#[test]
fn rounding_noise_does_not_stall_a_solver() {
    let twins = "state y = 1; state z = 1; state gap = 0; state echo = 0; y' = -0.3 * y; z' = -0.1 * z - 0.2 * z
                 gap' = y - z; echo' = gap - echo; output x = y + gap + echo";
    assert_ends(
        &[
            (twins, 10.0, (-3f64).exp()),
            (
                "state y = 0; state x = 1; state z = 1; y' = 1 - y; z' = 1 - y - z",
                200.0,
                1.0,
            ),
        ],
        1e-7,
    );
}

#[test]
fn an_absent_population_stays_absent() {
    let spec = "compartment S = 5; compartment x = 0; compartment R = 0
                S' = 1000 * (1 - S) - 5000 * S * x; x' = 5000 * S * x - x; R' = x";
    assert_ends(
        &[
            (spec, 10.0, 0.0),
            (
                "compartment x = 3; x' = -0.7 * x * (1 - x / 3)",
                1000.0,
                3.0,
            ),
        ],
        0.0,
    );
}

#[test]
fn rows_between_steps_are_as_good_as_the_steps() {
    let stiff = model("state x = 1; x' = -1e6 * (x - cos(t)) - sin(t)");
    let smooth = model("state x = 1; state v = 0; x' = v; v' = -x");
    for (model, solver) in [
        (&stiff, Solver::Auto),
        (&stiff, Solver::Stiff),
        (&smooth, Solver::Rk),
        (&smooth, Solver::Taylor),
    ] {
        let run = model.run(&until(20.0, solver)).unwrap();
        let worst = run
            .t()
            .iter()
            .zip(run.series("x").unwrap())
            .map(|(t, x)| (x - t.cos()).abs())
            .fold(0.0, f64::max);
        assert!(worst < 1e-8, "{solver:?}: {worst:e}");
    }
}

#[test]
fn the_output_grid_changes_no_result() {
    let model = model(
        "state x = 1; x' = if sin(t) > 0.3 then -x else x^0.5; event e when x < 0.5 { x = 2 }",
    );
    let runs = [0.001, 0.7, 30.0].map(|step| {
        let mut options = until(30.0, Solver::Auto);
        options.step = Some(step);
        model.run(&options).unwrap()
    });
    assert!(runs.iter().all(
        |run| run.summary("x") == runs[0].summary("x") && last(run, "x") == last(&runs[0], "x")
    ));
}

const ROBERTSON: &str = "compartment a = 1; compartment b = 0; compartment c = 0
    flow slow: a -> b @ 0.04 * a; flow back: b -> a @ 1e4 * b * c; flow fast: b -> c @ 3e7 * b^2";

const VAN_DER_POL: &str = "state x = 2; state v = 0; x' = v; v' = 1000 * (1 - x^2) * v - x";

/// The references are from the test set for initial value problems of Mazzia and Magherini.
#[test]
fn stiff_problems_need_no_choice_of_solver() {
    for rtol in [1e-4, 1e-9, 1e-12] {
        let mut options = until(1e11, Solver::Auto);
        options.solver.rtol = Some(rtol);
        let run = model(ROBERTSON).run(&options).unwrap();
        assert_near(last(&run, "a"), 0.2083340149701255e-7, 30.0 * rtol);
        assert_near(last(&run, "b"), 0.8333360770334713e-13, 30.0 * rtol);
    }
    assert_near(
        last(
            &model(VAN_DER_POL)
                .run(&until(2000.0, Solver::Auto))
                .unwrap(),
            "x",
        ),
        1.706167732170469,
        1e-7,
    );
}

#[test]
fn a_long_stiff_chain_uses_the_sparse_solver() {
    let chain = "compartment y[j in 1..200] = j == 1; compartment fast = 0; output x = y[11]
                 flow hop[j in 1..199]: y[j] -> y[j + 1] @ y[j]; fast' = 1e7 * (y[3] - fast)";
    assert_near(
        last(&model(chain).run(&until(10.0, Solver::Auto)).unwrap(), "x"),
        1e10 / E.powi(10) / 3628800.0,
        1e-7,
    );
}

/// A slowdown shows here without a clock. The counts may move by a few with the platform's `exp`.
#[test]
fn work_stays_in_bounds() {
    let cases = [
        (shipped("lmhq.spec"), 2027.0, "taylor", 40),
        (shipped("lmhq.spec"), 1e9, "taylor+stiff", 300),
        (shipped("nera_predator_prey.nera"), 5000.0, "taylor", 480),
        (model(ROBERTSON), 1e11, "taylor+stiff", 500),
        (model(VAN_DER_POL), 2000.0, "taylor+stiff", 1200),
    ];
    for (model, to, solver, most) in cases {
        let mut options = until(to, Solver::Auto);
        options.times = vec![to];
        let stats = json(&model.run(&options).unwrap())["stats"].clone();
        assert!(
            stats["solver"] == solver && stats["steps"].as_u64().unwrap() <= most,
            "{model:?}: {stats}"
        );
    }
}

#[test]
fn pulses_made_of_powers_are_not_stepped_over() {
    // The mean of sin^2n is the product of (2k - 1) / 2k.
    let mean = |n: u32| {
        (1..=n / 2)
            .map(|k| 1.0 - 0.5 / f64::from(k))
            .product::<f64>()
    };
    let bell = (std::f64::consts::PI / (100.0 * std::f64::consts::LN_2)).sqrt();
    assert_ends(
        &[
            (
                "compartment x = 1; flow birth: -> x @ sin(pi * t)^20 * x",
                10.0,
                (10.0 * mean(20)).exp(),
            ),
            (
                "state x = 1; x' = (sin(pi * t)^40 - 0.01) * x",
                10.0,
                (10.0 * mean(40) - 0.1).exp(),
            ),
            (
                "state x = 1; param n = 2000; x' = sin(pi * t)^n * x",
                10.0,
                (10.0 * mean(2000)).exp(),
            ),
            (
                "state x = 1; param n = 2; x' = sin(pi * t)^n * x",
                10.0,
                5f64.exp(),
            ),
            ("state x = 1; x' = 2^(-100 * (t - 50)^2)", 100.0, 1.0 + bell),
        ],
        1e-6,
    );
}

#[test]
fn a_rise_at_the_end_of_a_long_run_is_no_blow_up() {
    let relaxation = model("state x = 2; state y = 0; x' = y; y' = 5 * (1 - x^2) * y - x");
    for k in 0..40 {
        let mut options = until(1e5 + 0.15 * f64::from(k), Solver::Auto);
        options.solver.rtol = Some(1e-6);
        assert!(last(&relaxation.run(&options).unwrap(), "x").abs() < 2.1);
    }
}

#[test]
fn a_fractional_power_of_a_lag_fills_an_empty_model() {
    let dose = "param from = 0; param dose = 0; compartment x = 0; event first at 8 { from = t; dose = 100 }
                flow absorbed: -> x @ dose * 2 * (2 * (t - from))^3.7 * exp(-2 * (t - from)) / 15.431411600047436";
    let lag = "compartment x = 0; flow absorbed: -> x @ if t > 2 then (t - 2)^1.5 * exp(2 - t) / \
               1.329340388179137 else 0";
    assert_ends(&[(dose, 48.0, 100.0), (lag, 80.0, 1.0)], 1e-7);
}

#[test]
fn formulas_that_fade_through_the_denormals_are_followed() {
    assert_ends(
        &[(
            "state c = 1; c' = -c; state x = 0; x' = max(c^4, c^5); output y = hill(c, 0.5, 4)",
            240.0,
            0.25,
        )],
        1e-7,
    );
}
