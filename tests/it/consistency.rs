//! What one command says of a model must be true of the model that another runs.

use serde_json::Value;

use crate::assert_near;
use crate::command_line::Folder;

const SIR: &str = "time 0 to 60; param N = 1000; compartment S = N - I; compartment I = 1; compartment R = 0
    param beta = 0.3 in [0, 1]; param gamma = 0.1; output ill = I / N
    flow infection: S -> I @ beta * S * I / N; flow recovery: I -> R @ gamma * I; flow waning: R -> S @ 0.01 * R
    threshold R0 of I by infection
    variant lockdown { event close at 20 { beta = beta / 2 } }";

const HOPF: &str = "state x = 1; state y = 0; param a = 1; param T = 1
    x' = a * x - y - x * (x^2 + y^2); y' = x + a * y - y * (x^2 + y^2)";

fn ask(folder: &Folder, call: &str) -> Value {
    serde_json::from_str(&folder.output(&format!("{call} --format json"))).unwrap()
}

#[track_caller]
fn assert_warns(folder: &Folder, call: &str, words: &str) {
    let done = folder.call(call);
    assert!(
        done.status == 0 && done.stderr.contains(words),
        "{call}: {}",
        done.stderr
    );
}

#[test]
fn a_fit_from_another_start_is_saved_with_it() {
    let folder = Folder::with(
        "time 0 to 5 \"h\"; compartment x = 1; param k = 0.3; flow loss: x -> @ k * x",
    );
    let rows = (0..6).map(|k| format!("{},{}\n", 10 + k, 50.0 * (-0.1 * f64::from(k)).exp()));
    folder.write("d.csv", "t,x\n".to_string() + &rows.collect::<String>());
    folder.output("fit m.nera d.csv --free x,k --from 10 --save f.nera");
    let saved = ask(&folder, "run f.nera");
    let compared = ask(&folder, "compare m.nera --data d.csv --free x,k --from 10");
    for run in [&saved, &compared["runs"][0]] {
        assert_eq!(run["t"][0], 10.0);
        assert_near(run["series"]["x"][0].as_f64().unwrap(), 50.0, 1e-6);
    }
    folder.assert_refuses(&[(
        "fit m.nera d.csv --free k --from 10 --save same -o ./same",
        "two results",
    )]);
}

#[test]
fn thresholds_are_of_the_run_beside_them() {
    let folder = Folder::with(SIR);
    let lockdown = |flags| {
        ask(&folder, &format!("compare m.nera {flags}"))["runs"][1]["thresholds"]["R0"]["value"]
            .clone()
    };
    assert_near(lockdown("--window 30:60").as_f64().unwrap(), 1.5, 1e-9);
    assert_near(lockdown("--from 30").as_f64().unwrap(), 3.0, 1e-9);
    folder.write(
        "seasons.nera",
        SIR.replace("@ beta *", "@ beta * (1 + cos(t)) *"),
    );
    assert_warns(&folder, "compare seasons.nera", "driven periodically");
    folder.write(
        "unlisted.nera",
        format!("{SIR}; flow other: S -> I @ 1e-5 * S * I"),
    );
    assert_warns(
        &folder,
        "r0 unlisted.nera",
        "does not count the infections by `other`",
    );
    assert_eq!(folder.call("r0 m.nera").stderr, "");
}

#[test]
fn an_elasticity_follows_the_weights_of_a_total() {
    let folder = Folder::with(
        "param y = 2; compartment A = 100; compartment S = 0; compartment I = 0; threshold R0 of I by infection
         flow conversion: A -> (y) S @ A; flow infection: -> I @ 0.01 * S * I; flow recovery: I -> @ I",
    );
    assert_near(
        ask(&folder, "r0 m.nera")["thresholds"]["R0"]["elasticities"]["y"]
            .as_f64()
            .unwrap(),
        1.0,
        1e-8,
    );
}

#[test]
fn a_change_made_once_is_no_forcing() {
    let folder = Folder::with(format!(
        "{HOPF}; variant kick {{ event e at 1 {{ x = x + 0.1 }} }}; variant late {{ a = -1; event e at T {{ a = 1; x = 1 }} }}
         variant switched {{ let a = if t < 5 then 2 else 1 }}"
    ));
    for variant in ["kick", "switched"] {
        assert_eq!(
            ask(&folder, &format!("lyapunov m.nera --variant {variant}"))["regime"],
            "cycle"
        );
    }
    let rows = &ask(
        &folder,
        "sweep m.nera --variant late --vary T=1,20000 --measure lyapunov",
    )["rows"];
    assert!(
        rows[0]["regime"] == "cycle" && rows[1]["regime"] == "cycle",
        "{rows}"
    );
    folder.assert_refuses(&[(
        "bifurcate m.nera --variant kick --vary a=-1:1 --vary T=1:2 --regimes",
        "frozen model",
    )]);
}

#[test]
fn no_analysis_uses_an_input_beyond_its_rows() {
    let folder = Folder::with("input u = linear(\"u.csv\", \"u\"); state x = 1; x' = u - x");
    folder.write("u.csv", "t,u\n0,1\n10,2\n");
    folder.assert_refuses(&[
        ("equilibria m.nera --at 500", "covers 0 to 10"),
        ("lyapunov m.nera", "covers 0 to 10"),
    ]);
    assert_eq!(
        ask(&folder, "equilibria m.nera --at 5")["equilibria"][0]["state"]["x"],
        1.5
    );
}

#[test]
fn a_carried_sweep_says_what_it_does_not_do() {
    let folder = Folder::with(SIR);
    folder.assert_refuses(&[("sweep m.nera --vary I=1,100 --carry", "cannot be a start")]);
    assert_warns(
        &folder,
        "sweep m.nera --vary N=1000,5000 --carry",
        "only at its first value",
    );
    assert_warns(
        &folder,
        "sweep m.nera --vary beta=0:0.5:4 --carry --to 1000",
        "all but empty",
    );
    assert_eq!(
        ask(&folder, "sweep m.nera --vary beta=0.5:0.3:2 --carry")["rows"][0]["direction"],
        "down"
    );
}

#[test]
fn a_diagram_draws_outputs_and_no_phantom_cycle() {
    let folder = Folder::with(SIR);
    folder.output("bifurcate m.nera --vary beta=0.05:0.5 --select ill --plot a.svg");
    assert!(
        ["ill", "BP", "unstable equilibrium"]
            .iter()
            .all(|word| folder.read("a.svg").contains(word))
    );
    folder.write("hopf.nera", HOPF);
    folder.output("bifurcate hopf.nera --vary a=-0.7:1 --plot a.svg");
    assert!(
        folder.read("a.svg").contains("stable cycle")
            && !folder.read("a.svg").contains("unstable cycle")
    );
}

#[test]
fn a_sensitivity_does_not_depend_on_the_others_asked_for() {
    let folder = Folder::with(
        "param R = 2; param g = 0.5; param beta = R * g; state I = 1; I' = (beta - g) * I",
    );
    let series = &ask(&folder, "run m.nera --times 1 --sensitivity g,beta")["series"];
    for name in ["d(I)/d(g)", "d(I)/d(beta)"] {
        assert_near(series[name][0].as_f64().unwrap(), 0.5f64.exp(), 1e-8);
    }
}

#[test]
fn a_range_cannot_follow_a_fitted_value() {
    let folder =
        Folder::with("param K = 5 in [1, 50]; param a = 2 in [0, K]; state x = a; x' = -x / K");
    folder.write("d.csv", "t,x\n0,10\n1,9\n2,8\n");
    folder.assert_refuses(&[("fit m.nera d.csv", "constraint a <= K")]);
    folder.output("fit m.nera d.csv --set K=20");
}

#[test]
fn the_tail_of_a_pulse_has_no_peaks() {
    let folder = Folder::with(
        "param a = 8; state x = 0; output season = (1 + cos(2 * pi * t / 365))^a; output bell = \
         exp(-(t / 5 - 20)^2)",
    );
    let rows = &ask(
        &folder,
        "sweep m.nera --vary a=8 --measure peaks --select season,bell --to 700 --window 0:700",
    )["rows"];
    let times: Vec<f64> = rows
        .as_array()
        .unwrap()
        .iter()
        .map(|row| row["t"].as_f64().unwrap().round())
        .collect();
    assert_eq!(times, [365.0, 100.0]);
}

#[test]
fn a_long_run_is_the_same_to_the_last_bit_with_few_rows_or_many() {
    let specs = [
        "compartment x = 10; compartment y = 0.01; x' = x * (1 - y); y' = y * (x - 1) / 2; event \
         stock at 30 every 70 { x = x + 1 }",
        "state x = 1; state y = 1; state z = 1; x' = 10 * (y - x); y' = x * (28 - z) - y; z' = x \
         * y - 8 / 3 * z",
        "compartment a = 1; compartment b = 1; flow decay: a -> @ 3 * a; b' = sin(t)^2 - b",
    ];
    for spec in specs {
        let folder = crate::command_line::Folder::with(spec);
        let last_row = |rows| {
            folder
                .output(&format!("run m.nera --to 600 {rows}"))
                .lines()
                .last()
                .map(String::from)
        };
        assert_eq!(
            last_row("--times 300,600"),
            last_row("--step 0.05"),
            "{spec}"
        );
    }
}
