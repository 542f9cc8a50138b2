//! Textbook systems with known special points, and the papers' models against AUTO-07p.

use modelc::{BifurcateOptions, Bifurcations, Model, Output};

use crate::command_line::Folder;
use crate::*;

pub fn diagram(model: &Model, vary: &[&str]) -> Bifurcations {
    let mut options = BifurcateOptions::default();
    options.vary = vary.iter().map(|range| range.to_string()).collect();
    model.bifurcate(&options).unwrap()
}

/// Checks that the special points are just these, each as "kind" or "kind criticality" with its
/// place.
#[track_caller]
pub fn assert_points(model: &Model, vary: &[&str], wanted: &[(&str, &[f64])]) -> Bifurcations {
    let found = diagram(model, vary);
    let describe = |point: &modelc::SpecialPoint| {
        (
            [Some(point.kind), point.criticality]
                .into_iter()
                .flatten()
                .collect::<Vec<_>>()
                .join(" "),
            point.params.values().copied().collect::<Vec<_>>(),
            point.converged,
        )
    };
    let points: Vec<_> = found.points.iter().map(describe).collect();
    let is_found = |(kind, place): &(&str, &[f64])| {
        points.iter().any(|point| {
            point.0 == *kind
                && point.2
                && point
                    .1
                    .iter()
                    .zip(*place)
                    .all(|(a, b)| (a - b).abs() <= 1e-6 * b.abs() + 1e-8)
        })
    };
    assert!(
        points.len() == wanted.len() && wanted.iter().all(is_found),
        "{vary:?}: {points:?}"
    );
    assert!(
        found.warnings().is_empty(),
        "{:?} {:?}",
        found.warnings(),
        ends(&found)
    );
    found
}

pub fn ends(diagram: &Bifurcations) -> Vec<[&str; 3]> {
    diagram
        .branches
        .iter()
        .map(|branch| [branch.kind, branch.start, branch.end])
        .collect()
}

pub fn with_p(equations: &str) -> Model {
    model(&format!("param p = 0; param q = 0; {equations}"))
}

#[test]
fn folds_and_branch_points() {
    let fold = 2.0 / 27f64.sqrt();
    assert_points(
        &with_p("state x = 0; x' = p + x - x^3"),
        &["p=-1:1"],
        &[("fold", &[fold]), ("fold", &[-fold])],
    );
    assert_points(
        &with_p("state x = 0; x' = p + 1e-3 * x - x^3"),
        &["p=-1:1"],
        &[
            ("fold", &[fold * 1e-9f64.sqrt()]),
            ("fold", &[-fold * 1e-9f64.sqrt()]),
        ],
    );
    assert_points(
        &with_p("state x = 0; x' = (x - 1) * (p - x)"),
        &["p=0:3"],
        &[("branch forward", &[1.0])],
    );
    assert_points(
        &with_p("state x = 1; x' = p * x - x^3"),
        &["p=-1:1"],
        &[("branch forward", &[0.0])],
    );
    assert_points(
        &with_p("state x = 1; x' = p * x + x^3 - x^5"),
        &["p=-1:1"],
        &[
            ("branch backward", &[0.0]),
            ("fold", &[-0.25]),
            ("fold", &[-0.25]),
        ],
    );
    let isola = assert_points(
        &with_p("state x = 1; x' = 1 - x^2 - p^2"),
        &["p=-2:2"],
        &[("fold", &[1.0]), ("fold", &[-1.0])],
    );
    assert_eq!(
        ends(&isola),
        [["equilibrium", "closed on itself", "closed on itself"]]
    );
    let harvest = assert_points(
        &with_p("compartment x = 1; x' = 1 - p - x"),
        &["p=0:2"],
        &[],
    );
    assert!(ends(&harvest)[0].contains(&"left the non-negative region"));
}

#[test]
fn a_closed_population_has_its_threshold() {
    let sirs = "param beta = 1; compartment S = 999; compartment I = 1; compartment R = 0
        flow a: S -> I @ beta * S * I / 1000; flow b: I -> R @ 0.2 * I; flow c: R -> S @ 0.1 * R";
    assert_eq!(
        assert_points(
            &model(sirs),
            &["beta=0.05:0.6"],
            &[("branch forward", &[0.2])]
        )
        .branches
        .len(),
        2
    );
    assert_points(&model(sirs), &["S=50:900"], &[("branch forward", &[199.0])]);
}

pub fn rotation(growth: &str) -> Model {
    with_p(&format!(
        "state x = 0.1; state y = 0; let r = x^2 + y^2; let g = {growth}; x' = g * x - y; y' = g \
         * y + x"
    ))
}

#[test]
fn hopf_points_and_their_cycles() {
    let subcritical = assert_points(
        &rotation("p + 2 * r - r^2"),
        &["p=-2:1"],
        &[("hopf subcritical", &[0.0]), ("cycle_fold", &[-1.0])],
    );
    assert_near(
        subcritical.points[1].lyapunov_coefficient.unwrap(),
        4.0,
        1e-9,
    );
    let bubble = assert_points(
        &rotation("1e-6 - (p - 0.3)^2 - r"),
        &["p=-1:1"],
        &[
            ("hopf supercritical", &[0.299]),
            ("hopf supercritical", &[0.301]),
        ],
    );
    assert!(bubble.branches.len() <= 3);
    let bridge = assert_points(
        &rotation("p * (1 - p) - r"),
        &["p=-1:2"],
        &[
            ("hopf supercritical", &[0.0]),
            ("hopf supercritical", &[1.0]),
        ],
    );
    assert_eq!(
        ends(&bridge)[1..],
        [["cycle", "joined another", "joined another"]]
    );
    let isola = assert_points(
        &rotation("0.25 - p^2 - (r - 1)^2").set(["x = 1"]).unwrap(),
        &["p=-1:1"],
        &[("cycle_fold", &[0.5]), ("cycle_fold", &[-0.5])],
    );
    assert_eq!(
        ends(&isola)[1],
        ["cycle", "closed on itself", "closed on itself"]
    );
    let rosenzweig = model(include_str!("../../examples/predator_prey.nera"));
    assert_points(
        &rosenzweig,
        &["capacity=0.5:8"],
        &[("branch forward", &[1.0]), ("hopf supercritical", &[3.0])],
    );
}

#[test]
fn lorenz_cycles_end_in_a_homoclinic_orbit() {
    let hopf: (&str, &[f64]) = ("hopf subcritical", &[470.0 / 19.0]);
    let found = assert_points(
        &model(include_str!("../../examples/lorenz.nera")),
        &["rho=0.5:30"],
        &[("branch forward", &[1.0]), hopf, hopf],
    );
    for cycle in found
        .branches
        .iter()
        .filter(|branch| branch.kind == "cycle")
    {
        assert_eq!(cycle.end, "period unbounded");
        assert_near(*cycle.params["rho"].last().unwrap(), 13.92656, 1e-4);
    }
}

#[test]
fn curves_in_narrow_windows_of_chaos_take_few_steps() {
    let mut options = BifurcateOptions::default();
    options.vary = vec!["h=0.001:0.012".into(), "b=0.05:0.65".into()];
    let branches = crate::shipped("lmhq.spec")
        .bifurcate(&options)
        .unwrap()
        .branches;
    assert!(
        branches
            .iter()
            .filter(|branch| branch.kind == "cycle_fold")
            .count()
            > 2
    );
    assert!(branches.iter().all(|branch| branch.stable.len() < 400));
}

#[test]
fn points_of_codimension_two() {
    let square = ["p=-1:1", "q=-1:1"];
    assert_points(
        &with_p("state x = 0; x' = p - 0.1 + (q - 0.2) * x - x^3"),
        &square,
        &[("cusp", &[0.1, 0.2])],
    );
    let takens = with_p("state x = 0; state y = 0; x' = y; y' = p + q * x + x^2 - x * y");
    assert_points(&takens, &square, &[("bogdanov_takens", &[0.0, 0.0])]);
    let bautin = assert_points(
        &rotation("p + q * r - r^2"),
        &square,
        &[("generalized_hopf", &[0.0, 0.0])],
    );
    let folds = bautin
        .branches
        .iter()
        .find(|branch| branch.kind == "cycle_fold")
        .unwrap();
    assert!(
        folds.params["p"]
            .iter()
            .zip(&folds.params["q"])
            .all(|(p, q)| (p + q * q / 4.0).abs() < 1e-7)
    );
    for k in 1..100 {
        let loop_of = with_p("state x = 1; x' = (p - q^2) * x - x^3")
            .set([format!("p = {k} / 400")])
            .unwrap();
        let found = diagram(&loop_of, &["q=-1:1"]);
        assert_eq!((found.points.len(), found.branches.len()), (2, 2), "{k}");
    }
    let pitchfork = diagram(&with_p("state x = 1; x' = (p - q^2) * x - x^3"), &square);
    assert!(
        matches!(&pitchfork.branches[..], [only] if only.params["p"].iter().zip(&only.params["q"]).all(|(p, q)| (p - q * q).abs() < 1e-7))
    );

    let mut options = BifurcateOptions::default();
    options.vary = square.map(String::from).to_vec();
    options.no_cycles = true;
    let spin =
        "state x = 0; state y = 0; x' = (q - x^2 - y^2) * x - y; y' = (q - x^2 - y^2) * y + x";
    let second = "state u = 0; state v = 0; u' = (p - u^2 - v^2) * u - 1.7 * v; v' = (p - u^2 - \
                  v^2) * v + 1.7 * u";
    for (other, kind) in [
        ("state z = 1; z' = p - z^2", "zero_hopf"),
        (second, "hopf_hopf"),
    ] {
        let points = with_p(&format!("{spin}; {other}"))
            .bifurcate(&options)
            .unwrap()
            .points;
        assert!(
            matches!(&points[..], [only] if only.kind == kind && only.params.values().all(|value| value.abs() < 1e-6)),
            "{points:?}"
        );
    }
}

#[test]
fn the_papers_diagrams() {
    let lmhq = [
        ("hopf supercritical", &[0.01024791][..]),
        ("neimark_sacker", &[0.008886771]),
    ];
    assert_points(&shipped("lmhq.spec"), &["h=0.005:0.07"], &lmhq);
    assert_points(
        &shipped("nera.nera"),
        &["r1=0.02:0.5"],
        &[
            ("branch forward", &[0.0813]),
            ("branch forward", &[0.1068671448]),
        ],
    );
    let washington = diagram(
        &shipped("nera_predator_prey.nera")
            .variant("washington")
            .unwrap(),
        &["beta1=0.2:0.5"],
    );
    for (kind, beta1) in [
        ("cycle_branch", 0.3446055),
        ("branch", 0.3324916),
        ("cycle_fold", 0.3561190),
    ] {
        assert_eq!(
            washington
                .points
                .iter()
                .filter(|point| point.kind == kind && (point.params["beta1"] - beta1).abs() < 2e-7)
                .count(),
            1,
            "{kind}"
        );
    }
}

#[test]
fn wrong_ranges_are_refused() {
    Folder::with("param p = 0; state x = 0; x' = p - x").assert_refuses(&[
        ("bifurcate m.nera --vary p=1:0", "reversed"),
        ("bifurcate m.nera --vary p=1:1", "empty"),
        ("bifurcate m.nera --vary p=0:1:9", "NAME=LO:HI"),
        ("bifurcate m.nera --vary p=0:1 --vary p=0:2", "named twice"),
        ("bifurcate m.nera --vary p=0:1 --regimes", "second --vary"),
        ("r0 m.nera", "declares no threshold"),
    ]);
}

#[test]
fn sharp_bends_in_large_populations_are_not_jumped() {
    let sis = |gain: &str, loss: &str| {
        model(&format!(
            "param b = 0.2; compartment S = 1e8 - 10; compartment I = 10
             flow infection: S -> I @ b * S * I / 1e8 + {gain}; flow recovery: I -> S @ 0.1 * I + {loss}"
        ))
    };
    // The least of `(0.1 + 20 / (100 + I)) / (1 - I / 1e8)`.
    let fold = (100_000..200_000)
        .map(f64::from)
        .map(|i| (0.1 + 20.0 / (100.0 + i)) / (1.0 - i / 1e8))
        .fold(1.0, f64::min);
    let treated = sis("0", "20 * I / (100 + I)");
    assert_points(
        &treated,
        &["b=0.05:0.5"],
        &[("fold", &[fold]), ("branch backward", &[0.3])],
    );
    assert_points(&sis("1e-7 * S", "0"), &["b=0.01:0.3"], &[]);
}

#[test]
fn a_fold_far_below_the_carrying_capacity() {
    let allee = model(
        "param m = 0.001; compartment N = 1e6; N' = 0.1 * N * (1 - N / 1e8) * N / (20 + N) - m * N",
    );
    let fold = (30_000..60_000)
        .map(f64::from)
        .map(|n| 0.1 * (1.0 - n / 1e8) * n / (20.0 + n))
        .fold(0.0, f64::max);
    assert_points(&allee, &["m=0.001:0.2"], &[("fold", &[fold])]);
}

#[test]
fn a_vertical_branch_has_only_its_true_folds() {
    let canard = with_p(
        "state x = 0; x' = x - x^3 / 3 - y + p; state y = 0; y' = 0.08 * (x + 0.7 - 0.8 * y)",
    );
    let mut kinds: Vec<&str> = diagram(&canard, &["p=0:2"])
        .points
        .iter()
        .map(|point| point.kind)
        .collect();
    kinds.sort();
    assert_eq!(kinds, ["cycle_fold", "cycle_fold", "hopf", "hopf"]);
    let centres = with_p("state x = 1; x' = y; state y = 0; y' = p * (1 - x^2) * y - x");
    // Van der Pol's cycle branches off the circles of radius 2.
    assert_points(
        &centres,
        &["p=-1:2"],
        &[("hopf", &[0.0]), ("cycle_branch", &[0.0])],
    );
}

#[test]
fn a_corner_is_a_fold_and_an_edge_is_nothing() {
    let quota = model("param p = 0.1; compartment x = 0.8; x' = x * (1 - x) - min(p, 0.8 * x)");
    assert_points(
        &quota,
        &["p=0:0.4"],
        &[("fold", &[0.16]), ("fold", &[0.25])],
    );
    let chemostat = model(
        "param p = 0.2; compartment S = 5; compartment X = 1; let m = S / (1 + S + S^2 / 4)
         S' = p * (10 - S) - m * X; X' = (m - p) * X",
    );
    assert_points(
        &chemostat,
        &["p=0:1"],
        &[("branch backward", &[10.0 / 36.0]), ("fold", &[0.5])],
    );
}

#[test]
fn the_ripple_at_an_endemic_equilibrium_is_no_cycle() {
    let measles = model(
        "compartment S = 5e7; compartment E = 100; compartment I = 100; compartment R = 0; param p = 1000
         let N = S + E + I + R; flow birth: -> S @ 0.02 * N; flow infection: S -> E @ p * S * I / N
         flow onset: E -> I @ 45.6 * E; flow recovery: I -> R @ 73 * I
         S' = -0.02 * S; E' = -0.02 * E; I' = -0.02 * I; R' = -0.02 * R",
    );
    let found = assert_points(
        &measles,
        &["p=0:2000"],
        &[("branch forward", &[73.02 * 45.62 / 45.6])],
    );
    assert_eq!(found.branches.len(), 2);
}
