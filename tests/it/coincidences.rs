//! Derivatives where several switches or events fall at one instant, as they do on whole days.

use crate::*;

#[track_caller]
fn assert_derivatives(spec: &str, wanted: &[(&str, f64)]) {
    let mut options = until(5.0, Solver::Auto);
    options.sensitivity = vec!["a,b".into()];
    let run = model(&format!(
        "param a = 2; param b = 2; state x = 0; state y = 0\n{spec}"
    ))
    .run(&options)
    .unwrap();
    for &(name, value) in wanted {
        assert!(
            (last(&run, name) - value).abs() < 1e-9,
            "{spec}: {name} is {}",
            last(&run, name)
        );
    }
}

#[test]
fn each_switch_moves_with_its_own_parameter() {
    let wanted = [
        ("d(x)/d(a)", -1.0),
        ("d(x)/d(b)", 0.0),
        ("d(y)/d(a)", 0.0),
        ("d(y)/d(b)", -3.0),
    ];
    for x in [
        "x' = if t > a then 1 else 0",
        "x' = if t >= a then 1 else 0",
        "x' = floor(1.5 * (t > a))",
    ] {
        for y in ["y' = if t > b then 3 else 0", "y' = if t < b then 0 else 3"] {
            assert_derivatives(&format!("{x}; {y}"), &wanted);
        }
    }
}

#[test]
fn a_switch_or_an_event_beside_a_daily_step() {
    let steps = "floor(t) + (if t < 3 then (if t < 2 then 1 else 7) else 2)";
    assert_derivatives(
        &format!("x' = {steps} + (t > a); y' = b"),
        &[("d(x)/d(a)", -1.0)],
    );
    let events = "event first when t > a { y = y + 1 }; event second when t >= b { y = y + 4 }";
    assert_derivatives(
        &format!("x' = {steps} + y; {events}"),
        &[("d(x)/d(a)", -1.0), ("d(x)/d(b)", -4.0)],
    );
}

#[test]
fn an_event_that_another_triggers_moves_with_it() {
    let events = "event dose at a { y = 100 }; event other at b { x = x + 0 }; event alarm when \
                  y > 50 { x = x + t }";
    assert_derivatives(events, &[("d(x)/d(a)", 1.0), ("d(x)/d(b)", 0.0)]);
}
