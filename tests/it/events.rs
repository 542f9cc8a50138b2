//! Events, and switches inside formulas.

use std::f64::consts::PI;

use modelc::{Output, Solver};

use crate::*;

#[test]
fn switches_are_found_exactly() {
    assert_ends(
        &[
            (
                "state x = 0; x' = if t >= 50 and t < 50.001 then 1000 else 0",
                60.0,
                1.0,
            ),
            (
                "state x = 0; x' = if 50 < t < 50 + 1e-6 then 1e6 else 0",
                1e4,
                1.0,
            ),
            (
                "state x = 0; x' = if mod(t, 0.1) < 0.001 then 10 else 0",
                10.0,
                1.0,
            ),
            (
                "state x = 0; x' = sin(t) > 0.999999",
                20.0,
                3.0 * (PI - 2.0 * 0.999999f64.asin()),
            ),
            ("state x = 0; x' = floor(t) + ceil(-t / 2)", 4.0, 4.0),
            (
                "state x = 0; x' = floor(3 - t^2)",
                2.0,
                1.0 + 2f64.sqrt() + 3f64.sqrt() - 2.0,
            ),
            ("state x = 0; x' = abs(sin(t))", 10.0 * PI, 20.0),
            ("state x = 0; x' = max(0, min(t - 1, 3 - t))", 9.0, 1.0),
            ("state x = 0; x' = sign(abs(t - 2) - 1)", 5.0, 1.0),
            ("state x = 0; x' = floor(floor(3 * t) / 2)", 2.0, 2.0),
            (
                "state x = 0; x' = if t^30 > 0.5 then 1 else 0",
                1.0,
                1.0 - 0.5f64.powf(1.0 / 30.0),
            ),
            ("state x = 0; x' = if t == 0 then 5 else 1", 1.0, 1.0),
            (
                "state x = 0; x' = if t < 1 then sqrt(1 - t) else 0",
                3.0,
                2.0 / 3.0,
            ),
            (
                "state x = 0; x' = if t > 1 then abs(log(t - 0.5)) > 0.1 else 0",
                3.0,
                2.0 - 0.1f64.exp() + (-0.1f64).exp(),
            ),
            (
                "state x = 0; x' = if t > 2 then min(1, 1 / (t - 1)) else 0",
                3.0,
                2f64.ln(),
            ),
            ("state x = 0; x' = 1 / (t - 1) > 2", 3.0, 0.5),
            (
                "compartment x = 10; flow use: x -> @ min(1, x)",
                10.0,
                (-1f64).exp(),
            ),
            (
                "state y = 1; state z = 1; state x = 0; y' = -0.3 * y; z' = -0.1 * z - 0.2 * z; \
                 x' = min(y, z)",
                9.0,
                (1.0 - (-2.7f64).exp()) / 0.3,
            ),
            ("state x = 0; x' = max(0, 1 + cos(2 * pi * t))", 20.0, 20.0),
            (
                "state x = 0; x' = min(1, 0.5 + 0.5 * sin(2 * pi * t / 365))",
                3650.0,
                1825.0,
            ),
            ("state x = 0; x' = max(0, 1 - x)", 500.0, 1.0),
        ],
        2e-7,
    );
}

#[test]
fn a_solution_may_rest_on_a_switch() {
    assert_ends(
        &[
            (
                "compartment x = 12.3; flow use: x -> @ if x > 0 then 0.7 else 0",
                100.0,
                0.0,
            ),
            ("state x = 0; x' = if x <= 1 then 0.3 else 0", 100.0, 1.0),
            ("state x = 1; x' = -sign(x)", 3.0, 0.0),
            (
                "compartment x = 1; flow use: x -> @ if x > 0 then 1 else 0; event refill at 2 \
                 every 2 { x = 1 }",
                7.5,
                0.0,
            ),
        ],
        0.0,
    );
}

#[test]
fn events_fire_when_they_should() {
    let count =
        |event: &str| format!("state x = 0; state y = 0; y' = 0.4; {event} {{ x = x + 1 }}");
    let cases = [
        ("event e when y > 0.18 and y < 0.1800001", 1.0),
        ("event e when y == 0.3", 1.0),
        ("event e when y >= 0", 0.0),
        ("event e when y > 0", 1.0),
        ("event e when t >= 10", 1.0),
        ("event e when t > 10", 0.0),
        ("event e when sin(10 * t) > 0.5", 16.0),
        ("event e when not mod(t, 1) > 0.5", 10.0),
        ("event e when y + t > 1 or y > 3", 1.0),
        ("event e at 0", 1.0),
        ("event e at 10", 1.0),
        ("event e at 0 every 0.1", 101.0),
        ("event e at -0.5 every 1", 10.0),
        ("event e at 1/3 every 1/3", 30.0),
        ("event e[j in 1..3] at j", 3.0),
    ];
    let specs = cases.map(|(event, fired)| (count(event), fired));
    assert_ends(
        &specs
            .each_ref()
            .map(|(spec, fired)| (spec.as_str(), 10.0, *fired)),
        0.0,
    );
}

#[test]
fn events_change_what_follows() {
    assert_ends(
        &[
            (
                "state x = 1; state y = 2; event swap at 1 { x = y; y = x }; event then_ at 1 \
                 { x = 10 * x + y }",
                2.0,
                21.0,
            ),
            (
                "state x = 0; param p = 0; event second when p > 0 { x = x + 5 }; event first at \
                 1 { p = 1; x = 2 }",
                2.0,
                7.0,
            ),
            (
                "state x = 0; param next = 1; event e at next { next = 2 * next; x = x + 1 }",
                100.0,
                7.0,
            ),
            (
                "state x = 0; x' = 1; event reset when x > 1 { x = 0 }",
                10.25,
                0.25,
            ),
            (
                "state x = 0; param v = 1; x' = v; event up when x > 1 { v = -1 }; event down \
                 when x < -1 { v = 1 }",
                10.5,
                -0.5,
            ),
            (
                "state x = 5; state v = 0; x' = v; v' = -10; event bounce when x < 0 \
                 { v = -0.5 * v }",
                2.25,
                0.3125,
            ),
            (
                "state x = 0; state y = 1; y' = -y; event low when y < 1e-30 { x = t }",
                100.0,
                30.0 * 10f64.ln(),
            ),
            (
                "compartment x = 0; x' = x; event seed at 5 { x = 1e-9 }",
                25.0,
                1e-9 * 20f64.exp(),
            ),
        ],
        1e-7,
    );
}

#[test]
fn a_row_at_an_event_shows_the_state_after_it() {
    for event in [
        "at 0.1 every 0.1",
        "when mod(t + 0.05, 0.1) >= 0.05 - 1e-12",
    ] {
        let mut options = until(0.7, Solver::Auto);
        options.step = Some(0.1);
        options.select = vec!["n,p".to_string()];
        let run = model(&format!(
            "state n = 0; param p = 0; event e {event} {{ n = n + 1; p = p + 1 }}"
        ))
        .run(&options)
        .unwrap();
        assert_eq!(run.t(), [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]);
        assert_eq!(
            [run.series("n").unwrap(), run.series("p").unwrap()],
            [[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]; 2]
        );
    }
}

#[test]
fn a_later_start_names_the_events_that_it_skips() {
    let mut options = until(9.0, Solver::Auto);
    options.time.from = Some(5.0);
    let run = model("state x = t; event early at 1 { x = 0 }; event late at 6 { x = x + 1 }")
        .run(&options)
        .unwrap();
    assert_eq!(last(&run, "x"), 6.0);
    assert!(
        matches!(&run.warnings()[..], [only] if only.contains("skips the earlier event `early`"))
    );
}

#[test]
fn firings_that_reach_a_limit_let_the_solution_go_on_but_a_clamp_is_an_error() {
    // Each firing halves the gap between `x` and 1, and at t = 1 none is left.
    assert_ends(
        &[(
            "state x = 2; state y = 1; x' = -1; y' = 1; event e when y > x { y = 1 }",
            3.0,
            -1.0,
        )],
        1e-9,
    );
    let clamp = super::model("state x = 1; x' = -1; event e when x < 0 { x = 0 }");
    assert!(clamp.run(&super::until(2.0, modelc::Solver::Auto)).is_err());
}

#[test]
fn a_timed_event_fires_once_though_a_switch_falls_a_float_later() {
    let beside_a_switch = "state x = 0; state y = 0; y' = if mod(t, 0.1) < 0.05 then 1 else 0
                           event dose at 0 every 0.1 { x = x + 1 }";
    assert_ends(&[(beside_a_switch, 9.95, 100.0)], 0.0);
    let beside_a_condition = model(
        "compartment x = 0; compartment y = 9; flow loss: y -> @ 0.1 * y
         event dose at 5 { x = x + 1 }; event late when t > 5 { y = 0 }",
    );
    let runs = beside_a_condition
        .run_stochastic(&until(10.0, Solver::Auto), &Default::default())
        .unwrap();
    assert_eq!(runs.mean("x").unwrap().last(), Some(&1.0));
}
