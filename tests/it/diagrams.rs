//! Diagrams of systems that are hard to follow, and what must hold of any diagram.

use std::f64::consts::TAU;

use modelc::{BifurcateOptions, Bifurcations, Branch, Model, Output};

use crate::bifurcations::{assert_points, diagram, ends, rotation, with_p};
use crate::command_line::Folder;
use crate::*;

/// Each with a range, and a variable's unit as `u`.
const SYSTEMS: [(&str, f64, f64); 5] = [
    (
        "compartment S = u; compartment I = u / 100; compartment V = 0
         S' = (u - S) / 27375 - p * S * I / u - 0.05 * S + 0.1 * I + 0.001 * V
         I' = p * (S + 0.05 * V) * I / u - (1 / 27375 + 0.1) * I
         V' = 0.05 * S - 0.05 * p * V * I / u - (1 / 27375 + 0.001) * V",
        0.05,
        3.0,
    ),
    (
        "compartment x = u; compartment y = u
         x' = x * (1 - x / u / p) - x * y / (u + x); y' = x * y / (u + x) - 0.5 * y",
        0.5,
        8.0,
    ),
    (
        "state a = 0; state b = 0; state c = 0; let burn = p * exp(c / u)
         a' = -a + burn * (1 - a); b' = -b + burn * (1 - a - 0.04 * b)
         c' = -2.55 * c + 8 * u * burn * (1 - a + 0.04 * b)",
        0.15,
        0.4,
    ),
    (
        "compartment I = u; compartment R = u; let i = I / u
         I' = u * (i^2 / (1 + 0.2 * i^2) * (p - i - R / u) - 3 * i); R' = 2 * I - R",
        3.0,
        12.0,
    ),
    (
        "state v = 0; state w = 0; v' = 3 * (v - v^3 / 3 / u^2 + w)
         w' = -(v - p * u + 0.8 * w) / 3",
        0.05,
        1.0,
    ),
];

fn system(equations: &str, unit: f64, own: f64) -> Model {
    model(&format!("param p = {own}; param u = {unit}; {equations}"))
}

fn between(diagram: &Bifurcations, low: f64, high: f64) -> Vec<(String, f64)> {
    let local = diagram.points.iter().map(|point| {
        (
            format!("{} {:?}", point.kind, point.criticality),
            point.params[0],
        )
    });
    let global = diagram
        .global
        .iter()
        .map(|point| (point.kind.to_string(), point.params[0]));
    local
        .chain(global)
        .filter(|point| (low..high).contains(&point.1))
        .collect()
}

fn cycles(diagram: &Bifurcations) -> Vec<&Branch> {
    diagram
        .branches
        .iter()
        .filter(|branch| branch.kind == "cycle")
        .collect()
}

#[test]
fn points_do_not_depend_on_the_range_the_specs_own_value_or_units() {
    let mut rng = fastrand::Rng::with_seed(7);
    for (equations, low, high) in SYSTEMS {
        let wanted = between(
            &diagram(&system(equations, 1.0, low), &[&format!("p={low}:{high}")]),
            low,
            high,
        );
        assert!(wanted.len() >= 2, "{equations}");
        for _ in 0..4 {
            let range = format!("p={}:{}", low * rng.f64(), high * (1.0 + 3.0 * rng.f64()));
            let (unit, own) = (10f64.powf(12.0 * rng.f64() - 4.0), 2.0 * high * rng.f64());
            let got = between(
                &diagram(&system(equations, unit, own), &[&range]),
                low,
                high,
            );
            assert_eq!(
                got.len(),
                wanted.len(),
                "{range}, {unit}, {own}: {got:?} for {wanted:?}"
            );
            for (got, wanted) in got.iter().zip(&wanted) {
                assert_eq!(got.0, wanted.0);
                assert_near(got.1, wanted.1, 1e-6);
            }
        }
    }
}

#[test]
fn stability_changes_only_at_a_listed_point() {
    for (equations, low, high) in SYSTEMS {
        let diagram = diagram(&system(equations, 1.0, low), &[&format!("p={low}:{high}")]);
        let listed: Vec<f64> = diagram.points.iter().map(|point| point.params[0]).collect();
        let mut changes = 0;
        for branch in &diagram.branches {
            for k in (1..branch.stable.len()).filter(|&k| branch.stable[k] != branch.stable[k - 1])
            {
                assert!(
                    branch.params[0][k - 1..=k]
                        .iter()
                        .any(|value| listed.contains(value))
                );
                changes += 1;
            }
        }
        assert!(changes > 0);
    }
}

#[test]
fn a_stable_cycle_is_what_simulation_finds() {
    let mut compared = 0;
    for (equations, low, high) in SYSTEMS {
        let diagram = diagram(&system(equations, 1.0, low), &[&format!("p={low}:{high}")]);
        for branch in cycles(&diagram) {
            let k = branch.stable.len() * 2 / 3;
            let model = system(equations, 1.0, branch.params[0][k]);
            let (Ok(cycle), true) = (model.cycle(&Default::default()), branch.stable[k]) else {
                continue;
            };
            assert_near(cycle.period, branch.period.as_ref().unwrap()[k], 1e-6);
            let mut options = until(200.0 * cycle.period, modelc::Solver::Auto);
            options.window = Some((198.0 * cycle.period, 200.0 * cycle.period));
            let (name, highs) = branch.max.first().unwrap();
            assert_near(
                model.run(&options).unwrap().summary(name).unwrap().max,
                highs[k],
                1e-5,
            );
            compared += 1;
        }
    }
    assert!(compared >= 2);
}

#[test]
fn a_backward_bifurcation_is_told_however_slow_the_births() {
    let wanted: [(&str, &[f64]); 2] = [
        ("fold", &[0.645859918]),
        ("branch backward", &[1.443651765]),
    ];
    assert_points(&system(SYSTEMS[0].0, 1e7, 0.5), &["p=0.05:3"], &wanted);
}

#[test]
fn a_canard_is_one_branch() {
    let model = with_p("state x = 0; state y = 0; x' = (y - x^3 / 3 + x) / 0.01; y' = p - x");
    let diagram = assert_points(&model, &["p=0:1.5"], &[("hopf supercritical", &[1.0])]);
    assert_eq!(
        ends(&diagram)[1..],
        [["cycle", "joined another", "left the range"]]
    );
}

#[test]
fn identical_cells_branch_once_at_each_point_and_in_every_way() {
    let model = with_p(
        "state a = 0.1; state b = 0.2; state c = -0.1; let pull = 0.3 * (a + b + c)
         a' = (p - 0.9) * a - a^3 + pull; b' = (p - 0.9) * b - b^3 + pull
         c' = (p - 0.9) * c - c^3 + pull",
    );
    let wanted: [(&str, &[f64]); 2] = [("branch forward", &[0.0]), ("branch forward", &[0.9])];
    let diagram = assert_points(&model, &["p=-1:2"], &wanted);
    let values = diagram.branches.iter().flat_map(|branch| &branch.params[0]);
    assert_eq!(values.filter(|&&p| p == 2.0).count(), 1 + 2 + 12);
}

#[test]
fn equal_strains_invade_one_by_one() {
    let model = with_p(
        "compartment S = 1; compartment I = 0.01; compartment J = 0.01
         S' = 1 - S - p * S * (I + J); I' = (p * S - 2 - I) * I; J' = (p * S - 2 - J) * J",
    );
    let diagram = assert_points(&model, &["p=1:4"], &[("branch forward", &[2.0])]);
    assert_eq!(diagram.branches.len(), 4);
}

#[test]
fn a_cycle_ends_at_a_saddle_node_or_at_a_saddle() {
    // On the unit circle the angle obeys `p - sin(angle)`.
    let snic = with_p(
        "state x = 1; state y = 0; let g = 1 - x^2 - y^2; x' = g * x - (p - y) * y
         y' = g * y + (p - y) * x",
    );
    let diagram = diagram(&snic, &["p=0.5:2"]);
    assert_eq!(diagram.global.len(), 1);
    assert_eq!(diagram.global[0].kind, "snic");
    assert_near(diagram.global[0].params[0], 1.0, 1e-9);
    let branch = cycles(&diagram)[0];
    for (p, period) in branch.params[0].iter().zip(branch.period.as_ref().unwrap()) {
        assert!((p * p - 1.0 - (TAU / period).powi(2)).abs() < 1e-7);
    }

    // The energy tends to `p`, and the saddle's level is zero.
    let homoclinic = with_p(
        "state x = 1.1; state y = 0; x' = y; y' = x - x^2 - y * (y^2 / 2 - x^2 / 2 + x^3 / 3 - p)",
    );
    let global = crate::bifurcations::diagram(&homoclinic, &["p=-0.3:0.1"]).global;
    assert_eq!((global.len(), global[0].kind), (1, "homoclinic"));
    assert!(global[0].params[0].abs() < 1e-7 && global[0].state["x"].abs() < 1e-9);
}

#[test]
fn the_homoclinic_curve_leaves_a_bogdanov_takens_point_as_the_normal_form_says() {
    let model = with_p("state x = 0; state y = 0; x' = y; y' = p + q * x + x^2 - x * y");
    let diagram = diagram(&model, &["p=-0.1:0.1", "q=-0.3:0.3"]);
    let curves: Vec<&Branch> = diagram
        .branches
        .iter()
        .filter(|branch| branch.kind == "homoclinic")
        .collect();
    assert_eq!(curves.len(), 1);
    let points = curves[0].params[0]
        .iter()
        .zip(&curves[0].params[1])
        .filter(|point| point.1.abs() > 1e-3);
    assert!(points.clone().count() > 5);
    points.for_each(|(p, q)| assert_near(*p, -6.0 / 25.0 * q * q, 0.2 * q.abs()));
}

#[test]
fn a_fold_of_cycles_ends_at_its_generalized_hopf_point_with_no_cusp() {
    let model = with_p(
        "compartment u = 1; compartment v = 0.1
         u' = p * (1 - u) - u * v^2; v' = u * v^2 - (p + q) * v",
    );
    let diagram = diagram(&model, &["p=0.004:0.3", "q=0.025:0.07"]);
    let kinds: Vec<&str> = diagram.points.iter().map(|point| point.kind).collect();
    assert_eq!(kinds, ["bogdanov_takens", "generalized_hopf"]);
    assert_near(diagram.points[1].params[0], 3.0 / 256.0, 1e-7);
    assert!(diagram.warnings().is_empty());
}

#[test]
fn a_doubling_has_its_criticality() {
    // A band with half a twist, across which a disturbance grows at `p + cubic * s^2`.
    for (cubic, wanted) in [
        (-1.0, "period_doubling supercritical"),
        (1.0, "period_doubling subcritical"),
    ] {
        let model = with_p(&format!(
            "state x = 1; state y = 0; state a = 0.01; state b = 0; let g = 1 - x^2 - y^2
             x' = g * x - y; y' = g * y + x
             let mean = p / 2 - 0.5 + {cubic} * (a^2 + b^2); let half = p / 2 + 0.5
             a' = mean * a + half * (x * a + y * b) - b / 2
             b' = mean * b + half * (y * a - x * b) + a / 2"
        ));
        let diagram = diagram(&model, &["p=-0.1:0.1"]);
        let point = diagram
            .points
            .iter()
            .find(|point| point.kind == "period_doubling")
            .unwrap();
        assert_eq!(
            format!("{} {}", point.kind, point.criticality.unwrap()),
            wanted
        );
        assert!(point.params[0].abs() < 1e-7);
    }
}

#[test]
fn a_gap_that_shrinks_unseen_and_grows_again_is_resolved() {
    // Bauch's imitation game, in which uptake comes within 1e-9 of everyone.
    let model = with_p(
        "compartment S = 0.05; compartment I = 1e-4; compartment x = 0.5; let mu = 1 / 18250
         S' = mu * (1 - x) - S * I - mu * S; I' = (S - 0.1 - mu) * I
         x' = 0.001 * x * (1 - x) * (p * I - 1)",
    );
    let diagram = diagram(&model, &["p=1000:6800"]);
    let branch = cycles(&diagram)[0];
    assert_eq!(branch.end, "left the range");
    assert!(branch.params[0].is_sorted() && branch.period.as_ref().unwrap().is_sorted());
    assert!(branch.max["x"].iter().all(|&x| x <= 1.0 + 1e-9));
}

#[test]
fn cycles_pass_through_a_jump_in_the_rates() {
    // Each half turn takes the amplitude from `a` to `(a + 1) k + 1`, with `k = exp(-pi p / w)`.
    let model =
        with_p("state x = 2; state y = 0; x' = y; y' = -x - 2 * p * y + (if y > 0 then 1 else -1)");
    let diagram = diagram(&model, &["p=0.1:0.4"]);
    let branch = cycles(&diagram)[0];
    assert_eq!([branch.start, branch.end], ["left the range"; 2]);
    for (k, p) in branch.params[0].iter().enumerate() {
        let frequency = (1.0 - p * p).sqrt();
        let decay = (-0.5 * TAU * p / frequency).exp();
        assert_near(branch.period.as_ref().unwrap()[k], TAU / frequency, 1e-7);
        assert_near(branch.max["x"][k], (1.0 + decay) / (1.0 - decay), 1e-6);
    }
}

#[test]
fn a_corner_at_which_a_focus_meets_a_saddle_is_one_fold() {
    let model = with_p(
        "compartment S = 1e6; compartment I = 1e4
         S' = 100 - 1e-4 * S - p * S * I; I' = p * S * I - 0.0501 * I - 0.1 * min(I, 200)",
    );
    for range in ["p=2e-7:2.3e-7", "p=2.14463e-7:2.14534e-7"] {
        assert_points(&model, &[range], &[("fold", &[0.1501 / 699_800.0])]);
    }
}

#[test]
fn cycles_are_followed_in_two_hundred_variables() {
    let model = model(
        "param p = 0.3; compartment S = 1e7; compartment I = 1000; compartment R[1..200] = 0
         flow infect: S -> I @ p * S * I / 1e7; flow recover: I -> R[1] @ 0.1 * I
         flow back: R[200] -> S @ R[200]
         flow wane[k in 1..199]: R[k] -> R[k + 1] @ R[k]",
    );
    let cycle = model
        .set(["p = 0.16"])
        .unwrap()
        .cycle(&Default::default())
        .unwrap();
    assert!(cycle.stable && cycle.multipliers.len() == 201);
    let mut options = until(40.0 * cycle.period, modelc::Solver::Auto);
    options.window = Some((38.0 * cycle.period, 40.0 * cycle.period));
    let run = model.set(["p = 0.16"]).unwrap().run(&options).unwrap();
    assert_near(run.summary("I").unwrap().max, cycle.max["I"], 1e-6);
}

#[test]
fn outputs_and_the_period_are_drawn_along_cycles() {
    let model = with_p(
        "state x = 0.1; state y = 0; let g = p - x^2 - y^2; x' = g * x - y; y' = g * y + x
         output s = x + y",
    );
    let mut options = BifurcateOptions::default();
    options.vary = vec!["p=-1:1".into()];
    options.select = vec!["s,period".into()];
    let diagram = model.bifurcate(&options).unwrap();
    let branch = cycles(&diagram)[0];
    for (p, high) in branch.params[0].iter().zip(&branch.max["s"]) {
        assert!((high - (2.0 * p).sqrt()).abs() < 1e-6, "{p}: {high}");
    }
    assert_eq!(diagram.table().columns().last().unwrap(), "max(s)");
    assert!(diagram.figure().unwrap().svg().contains(">period<"));
}

#[test]
fn what_the_budget_leaves_is_said() {
    let mut options = BifurcateOptions::default();
    options.vary = vec!["p=-2:1".into()];
    options.effort = Some(4e-4);
    let warnings = rotation("p + 2 * r - r^2")
        .bifurcate(&options)
        .unwrap()
        .warnings();
    assert!(
        warnings[0].contains("budget of work ran out"),
        "{warnings:?}"
    );
    Folder::with("param p = 0; state x = 0; x' = p - x").assert_refuses(&[
        ("bifurcate m.nera --vary p=0:1 --effort 0", "above zero"),
        (
            "bifurcate m.nera --vary p=0:1 --no-cycles --select period",
            "leaves out",
        ),
    ]);
}

#[test]
fn a_trough_too_deep_for_a_number_is_not_called_an_equilibrium() {
    let model = model(
        "compartment S = 1; compartment I = 1; S' = 1e-4 * (1 - S) - 3 * S * I
         I' = (3 * S - 1) * I",
    );
    let error = model.cycle(&Default::default()).unwrap_err().to_string();
    assert!(error.contains("`I` falls too low"), "{error}");
}

#[cfg(unix)]
#[test]
fn ctrl_c_keeps_what_is_done_beside_the_old_file() {
    let folder = Folder::with(
        "param p = 5; state x = 1; state y = 1; state z = 0; x' = -y - z; y' = x + p * y
         z' = 0.2 + z * (x - 5.7)",
    );
    folder.write("d.csv", "old");
    let call = "bifurcate m.nera --vary p=0:0.4 --doublings 40 --effort 1e6 -o d.csv";
    let child = folder
        .command(call)
        .stderr(std::process::Stdio::piped())
        .spawn()
        .unwrap();
    std::thread::sleep(std::time::Duration::from_secs(2));
    let kill = ["-c".to_string(), format!("kill -INT {}", child.id())];
    std::process::Command::new("sh")
        .args(kill)
        .status()
        .unwrap();
    let done = child.wait_with_output().unwrap();
    assert_eq!(done.status.code(), Some(130));
    assert!(String::from_utf8_lossy(&done.stderr).contains("since it was interrupted"));
    assert_eq!(folder.read("d.csv"), "old");
    assert!(folder.read("d.partial.csv").contains("equilibrium"));
}

#[test]
fn doublings_close_together_in_a_stiff_model_are_all_found() {
    // Sherman's beta cell. By simulation the period is doubled at -33.6 and again at -33.68.
    let model = with_p(
        "state v = -50; state n = 0; state s = 0.18
         let m = 1 / (1 + exp((-20 - v) / 12))
         v' = -(3.6 * m * (v - 25) + (10 * n + 4 * s) * (v + 75)) / 0.02
         n' = 0.93 * (1 / (1 + exp((-16 - v) / 5.6)) - n) / 0.02
         s' = (1 / (1 + exp((p - v) / 10)) - s) / 35",
    );
    let doublings = |range: &str| -> Vec<f64> {
        let mut options = BifurcateOptions::default();
        options.vary = vec![range.into()];
        options.doublings = Some(1);
        let points = model.bifurcate(&options).unwrap().points;
        let doublings = points
            .iter()
            .filter(|point| point.kind == "period_doubling");
        doublings
            .map(|point| point.params[0])
            .filter(|&p| p > -33.68)
            .collect()
    };
    let (narrow, wide) = (doublings("p=-33.69:-33.5"), doublings("p=-36:-20"));
    assert_eq!((narrow.len(), wide.len()), (2, 2));
    narrow
        .iter()
        .zip(wide)
        .for_each(|(narrow, wide)| assert_near(wide, *narrow, 1e-7));
}

#[test]
fn an_equilibrium_that_is_singular_at_every_value_is_pointed_out() {
    let model = with_p("state x = 0.5; state y = 0.5; x' = -x^3; y' = x - p * y");
    let warnings = diagram(&model, &["p=1:2"]).warnings();
    assert!(
        warnings[0].contains("zero eigenvalue at every value"),
        "{warnings:?}"
    );
}

#[test]
fn a_branch_goes_on_from_a_corner_and_not_back() {
    // Stommel's two boxes.
    let model = with_p(
        "state x = 0.5; state y = 0.5; let flux = 5 * abs(p * x - y)
         x' = (1 - x) / 6 - flux * x; y' = 1 - y - flux * y",
    );
    for range in ["p=0:3", "p=0.5:3", "p=0.9:2.5", "p=0.5:4"] {
        let wanted: [(&str, &[f64]); 2] = [("fold", &[1.0]), ("fold", &[7.0 / 3.0])];
        assert_eq!(assert_points(&model, &[range], &wanted).branches.len(), 1);
    }
}

#[test]
fn a_deep_trough_is_not_the_edge_of_the_region() {
    // Dobson and Hudson's grouse and their worms.
    let model = with_p(
        "compartment H = 50; compartment P = 1e5; compartment W = 1e6
         H' = (0.75 - 0.002 * H) * H - (0.0003 + p) * P; W' = 11 * P - 10 * W - 0.11 * W * H
         P' = 0.11 * W * H - (2.0503 + 0.002 * H) * P - 0.0006 * P^2 / H",
    );
    let diagram = diagram(&model, &["p=0.00042:0.00043"]);
    let branches = cycles(&diagram);
    assert_eq!(branches.len(), 1);
    assert_eq!([branches[0].start, branches[0].end], ["left the range"; 2]);
}
