//! Equilibria, reproduction numbers and cycles.

use modelc::{Equilibrium, ErrorKind, Output, SteadyOptions, Threshold};

use crate::*;

fn equilibria(spec: &str) -> Vec<Equilibrium> {
    model(spec)
        .equilibria(&SteadyOptions::default())
        .unwrap()
        .equilibria
}

fn kinds(found: &[Equilibrium]) -> Vec<&str> {
    found.iter().map(|equilibrium| equilibrium.kind).collect()
}

const SIR: &str = "param beta = 0.5; param gamma = 0.2; compartment S = 990; compartment I = 10; compartment R = 0
    flow infection: S -> I @ beta * S * I / (S + I + R); flow recovery: I -> R @ gamma * I; threshold R0 of I by infection";

#[test]
fn boundary_and_interior_equilibria_are_all_found() {
    let competition = equilibria(
        "compartment x = 1; compartment y = 1; x' = x * (3 - x - 2 * y); y' = y * (2 - x - y)",
    );
    assert_eq!(
        kinds(&competition),
        ["unstable node", "stable node", "stable node", "saddle"]
    );
    let lorenz = equilibria(include_str!("../../examples/lorenz.nera"));
    assert_eq!(kinds(&lorenz), ["saddle", "saddle-focus", "saddle-focus"]);
    assert_near(lorenz[2].state["x"], 72f64.sqrt(), 1e-12);
    let allee = equilibria("compartment x = 5e8; x' = x * (x / 30 - 1) * (1 - x / 1e9)");
    assert_eq!(
        allee
            .iter()
            .map(|e| (e.state["x"].round(), e.stable))
            .collect::<Vec<_>>(),
        [(0.0, true), (30.0, false), (1e9, true)]
    );
    assert_eq!(
        kinds(&equilibria("state x = 1; x' = (x - 2)^2")),
        ["non-hyperbolic"]
    );
    assert!(
        equilibria("compartment x = 1; x' = -1 - x").is_empty()
            && equilibria("state x = 1; x' = exp(-x)").is_empty()
    );
}

#[test]
fn conserved_totals_add_no_eigenvalue() {
    for extra in [
        "flow waning: R -> S @ 0.1 * R",
        "param b = 0.1; param d = 0.1; S' = b * (S + I + R) - d * S; I' = -d * I; R' = -d * R",
    ] {
        let found = equilibria(&format!(
            "{SIR}; {extra}; state cases = 0; cases' = infection"
        ));
        assert_eq!(
            found
                .iter()
                .map(|e| (e.eigenvalues.len(), e.stable))
                .collect::<Vec<_>>(),
            [(2, false), (2, true)],
            "{extra}"
        );
        assert_near(found[1].state.values().sum(), 1000.0, 1e-12);
    }
}

#[test]
fn a_continuum_is_reported_once() {
    for spec in [
        SIR,
        "state x = 2; state y = 0; x' = x * (1 - x^2 - y^2) * (1 + x^2); y' = 2 * y * (1 - x^2 - \
         y^2)",
    ] {
        let continua: Vec<_> = equilibria(spec)
            .into_iter()
            .filter(|e| e.kind == "continuum")
            .collect();
        assert!(
            matches!(&continua[..], [only] if only.dimension == 1 && only.stable),
            "{continua:?}"
        );
    }
}

/// Also checks that the formula, read back in the same model, gives the value.
#[track_caller]
fn threshold(spec: &str, name: &str, wanted: f64) -> Threshold {
    let found = model(spec)
        .r0(&SteadyOptions::default())
        .unwrap()
        .thresholds
        .swap_remove(name)
        .unwrap();
    assert_near(found.value, wanted, 1e-10);
    let checked = model(&format!(
        "{spec}\nparam check = {}",
        found.formula.as_ref().unwrap()
    ));
    assert_near(checked.parameters().last().unwrap().1, wanted, 1e-10);
    found
}

#[test]
fn textbook_reproduction_numbers() {
    assert_eq!(threshold(SIR, "R0", 2.5).formula.unwrap(), "beta / gamma");
    let vaccination = "param b = 20; param m = 0.02; param v = 0.06; param beta = 1e-3; param s = 0.2; param g = 0.1; param leak = 0.2
        compartment S = 500; compartment V = 0; compartment E = 0; compartment I = 1
        flow a: S -> E @ beta * S * I; flow c: V -> E @ leak * beta * V * I; flow jab: S -> V @ v * S; flow onset: E -> I @ s * E
        S' = b - m * S; V' = -m * V; E' = -m * E; I' = -(m + g) * I
        threshold Rv of E, I by a, c";
    let found = threshold(vaccination, "Rv", 0.4 * 0.2 / 0.22 / 0.12);
    assert_near(found.at["V"], 750.0, 1e-12);
    assert_near(found.elasticities["v"], 0.375 - 0.75, 1e-8);
    let vector = "param a = 0.3; param r = 0.1; param m = 0.2; param density = 4
        compartment H = 0.01; compartment M = 0
        flow bite: -> H @ density * a * M * (1 - H); flow feed: -> M @ a * H * (1 - M); H' = -r * H; M' = -m * M
        threshold R0 of H, M by bite, feed";
    assert_near(
        threshold(vector, "R0", 18f64.sqrt()).elasticities["density"],
        0.5,
        1e-8,
    );
    let logistic = "param K = 50; param beta = 0.01; compartment S = 1; compartment I = 1; S' = logistic(S, 0.3, K)
        flow f: S -> I @ beta * S * I; I' = -0.25 * I; threshold R0 of I by f";
    assert_eq!(threshold(logistic, "R0", 2.0).elasticities["K"], 1.0);
    let groups = "index age = young, old; param c[age, age] = [[3, 1], [2, 2]]; param size[age] = [1000, 500]
        compartment S[a in age] = size[a] - 5; compartment I[age] = 5
        flow f[a in age]: S[a] -> I[a] @ 0.1 * S[a] * sum(b in age: c[a, b] * I[b] / size[b]); flow g[a in age]: I[a] -> @ 0.2 * I[a]
        threshold R0 of I by f";
    threshold(groups, "R0", 2.0);
}

#[test]
fn neras_second_threshold_rests_on_the_first() {
    let mu = threshold(
        include_str!("../../specs/nera.nera"),
        "mu",
        0.4857 * 0.2269 / (0.3082 * 0.1162),
    );
    assert_near(mu.elasticities["r1"], 0.0813 / 0.2269, 1e-8);
}

#[test]
fn a_model_with_events_is_frozen_and_says_so() {
    let mut options = SteadyOptions::default();
    let before = shipped("nera_i502.nera").r0(&options).unwrap();
    options.at = Some(2013.0);
    let after = shipped("nera_i502.nera").r0(&options).unwrap();
    assert_near(before.thresholds["R0"].value, 0.2727273, 1e-6);
    assert_near(after.thresholds["mu"].value, 0.1798576, 1e-6);
    assert!(
        before.warnings()[0].contains("frozen at t = 2011")
            && after.warnings()[0].contains("frozen at t = 2013")
    );
}

#[test]
fn cycles_have_their_period_and_every_multiplier() {
    let cycle = |model: modelc::Model| model.cycle(&SteadyOptions::default()).unwrap();
    let circle = cycle(model(
        "state x = 0.1; state y = 0; state z = 1; x' = x * (1 - x^2 - y^2) - y; y' = y * (1 - \
         x^2 - y^2) + x; z' = x - 9 * z",
    ));
    let tau = std::f64::consts::TAU;
    assert_near(circle.period, tau, 1e-8);
    circle
        .multipliers
        .iter()
        .zip([0.0, -2.0, -9.0])
        .for_each(|(got, rate)| assert_near(got[0], (rate * tau).exp(), 1e-4));
    let colorado = cycle(shipped("nera_predator_prey.nera"));
    assert_near(colorado.period, 1096.785, 1e-6);
    assert!(
        colorado.stable && (colorado.min["N"].ln() + 34.7).abs() < 0.05 && colorado.max["A"] == 0.0
    );
    assert_near(
        cycle(model(
            "state x = 2; state v = 0; x' = v; v' = 100 * (1 - x^2) * v - x",
        ))
        .period,
        162.8370710924,
        1e-7,
    );
    let family = cycle(model(
        "compartment x = 1.001; compartment y = 1; x' = x * (1 - y); y' = y * (x - 1)",
    ));
    assert!(!family.stable && (family.period - tau).abs() < 1e-5);
    for (variant, words) in [("base", "equilibrium"), ("chaotic", "does not settle")] {
        let error = shipped("lmhq.spec")
            .variant(variant)
            .unwrap()
            .cycle(&SteadyOptions::default())
            .unwrap_err();
        assert!(
            error.kind() == ErrorKind::Computation && error.to_string().contains(words),
            "{error}"
        );
    }
}

#[test]
fn extinction_is_told_from_a_tiny_allee_threshold() {
    let found =
        equilibria("compartment N = 1e6; N' = 0.1 * N * (1 - N / 1e9) * N / (20 + N) - 0.001 * N");
    assert_eq!(
        kinds(&found),
        ["stable node", "unstable node", "stable node"]
    );
}
