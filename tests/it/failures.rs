//! A run that cannot go on says when and why, and one that is suspect says so.

use modelc::{ErrorKind, Output, Solver};

use crate::*;

#[test]
fn failures_name_their_cause() {
    let cases = [
        "state x = 0.3; x' = x^2",
        "compartment x = 1; flow growth: -> x @ 100 * x",
        "state x = 0; x' = 1 / (1 - t)^2",
        "state x = 1; x' = -1 / x",
        "compartment S = 0; compartment I = 0; flow infection: S -> I @ S * I / (S + I)",
        "compartment x = 1; flow use: x -> @ 1; compartment y = 0; flow root: -> y @ sqrt(x)",
        "state x = 0; x' = if log(2 - t) > 0 then 1 else 0",
        "state x = 0.5; x' = 1 - 2 * floor(x)",
        "compartment x = 0; compartment y = 0; x' = (x < 1) * (1 + (y < 1)) - x / 2; y' = (y < \
         1) * (1 + (x < 1)) - y / 2",
        "state x = 0; x' = if t <= 1 then 1 else 0 / 0",
        "state h = 1; state v = 0; h' = v; v' = -10; event bounce when h < 0 { v = -0.5 * v }",
        "state x = 0; x' = 1; event cap when x > 1 { x = 1 }",
        "state x = 0; event bad at 2 { x = log(x) }",
        "state x = 1; state v = 0; x' = 1e12 * v; v' = -1e12 * x",
    ];
    let message = |spec: &str| {
        let errors = SOLVERS.map(|solver| {
            model(spec)
                .run(&until(10.0, solver))
                .map(|run| json(&run)["summary"].clone())
                .expect_err(spec)
        });
        assert!(
            errors
                .iter()
                .all(|error| error.kind() == ErrorKind::Computation)
        );
        // The time at which a stall is noticed, and how far a blow-up got, depend on rounding.
        let steady = |line: &&str| !line.contains("it has reached") && !line.contains("because");
        let text = errors[0].to_string();
        let text = text
            .split_once("finish at t")
            .map_or(text.clone(), |(before, _)| before.to_string());
        text.lines().filter(steady).collect::<Vec<_>>().join("\n") + "\n\n"
    };
    insta::assert_snapshot!(cases.map(message).concat());
}

#[test]
fn a_run_that_ends_on_a_blow_up_fails() {
    for solver in SOLVERS {
        assert!(
            model("state x = 1; x' = x^2")
                .run(&until(1.0, solver))
                .unwrap_err()
                .to_string()
                .contains("blows up")
        );
        assert_near(
            last(
                &model("state x = 1; x' = x^2")
                    .run(&until(0.999, solver))
                    .unwrap(),
                "x",
            ),
            1000.0,
            1e-5,
        );
    }
}

#[test]
fn an_overdrawn_compartment_is_reported_and_not_clamped() {
    let cases = [
        (
            "compartment x = 125; flow slow: x -> @ 0 * x; flow dose: x -> @ 10",
            "the flow `dose` takes the compartment `x` below zero at t = 12.5",
            -75.0,
        ),
        (
            "compartment x = 0.99; x' = 2 * (t - 1)",
            "the equation `x'` takes the compartment `x` below zero at t = 0.9",
            360.99,
        ),
        (
            "compartment x = 1; event cull at 3 { x = x - 5 }",
            "the event `cull` takes the compartment `x` below zero at t = 3",
            -4.0,
        ),
    ];
    for (spec, warning, end) in cases {
        for solver in SOLVERS {
            let run = model(spec).run(&until(20.0, solver)).unwrap();
            assert!(
                matches!(&run.warnings()[..], [only] if only.contains(warning)),
                "{solver:?}: {:?}",
                run.warnings()
            );
            assert_near(last(&run, "x"), end, 1e-9);
        }
    }
}

#[test]
fn underflow_is_silent_unless_the_population_could_return() {
    assert_ends(&[("compartment x = 1; x' = -x", 1000.0, 0.0)], 0.0);
    let run = model("compartment x = 1; x' = (t - 50) * x")
        .run(&until(100.0, Solver::Auto))
        .unwrap();
    assert!(run.warnings()[0].contains("taken as zero"));
}

#[test]
fn the_progress_callback_can_stop_a_run() {
    let model = shipped("lmhq.spec")
        .variant("chaotic")
        .unwrap()
        .with_progress(|share| share < 0.01);
    assert_eq!(
        model.run(&until(1e6, Solver::Auto)).unwrap_err().kind(),
        ErrorKind::Interrupted
    );
}

#[test]
fn a_large_state_does_not_excuse_a_negative_start() {
    let error = Model::parse("state big = 1e18; compartment x = -100").unwrap_err();
    assert!(
        error.to_string().contains("`x` starts below zero"),
        "{error}"
    );
}
