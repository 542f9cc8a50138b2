//! Solutions that both sides of a switch push onto it, against closed forms.

use std::f64::consts::E;

use crate::command_line::Folder;
use crate::*;

/// Full from about t = 0.44 until demand falls to the discharges, at `3 - beds`. At t = 3 it holds
/// `1 - exp(-beds)`.
const WARD: &str =
    "param beds = 1; compartment x = 0; flow admit: -> x @ if x < beds then 3 - t else 0
                    flow leave: x -> @ x";

#[test]
fn a_full_ward_admits_as_many_as_leave_until_demand_falls() {
    let mut options = until(3.0, Solver::Auto);
    options.times = vec![1.0, 1.9, 2.5];
    options.select = vec!["x,admit".into()];
    let run = model(WARD).run(&options).unwrap();
    assert_eq!(run.series("x").unwrap()[..2], [1.0, 1.0]);
    for (got, wanted) in run.series("admit").unwrap().iter().zip([1.0, 1.0, 0.5]) {
        assert_near(*got, wanted, 1e-12);
    }
}

#[test]
fn slides_of_every_shape_have_their_closed_forms() {
    let ward = |limit: &str| WARD.replace("x < beds", limit);
    let spellings = [
        "beds > x",
        "x / beds < 1",
        "not (x >= beds)",
        "x - beds <= 0",
        "x^2 < beds",
        "log(1 + x) < log(2)",
    ];
    let spellings = spellings.map(ward);
    let mut cases: Vec<(&str, f64, f64)> = spellings
        .iter()
        .map(|spec| (spec.as_str(), 3.0, 1.0 - 1.0 / E))
        .collect();
    cases.extend([
        (WARD, 3.0, 1.0 - 1.0 / E),
        // Doses outrun births.
        (
            "compartment S = 8; compartment x = 0; flow birth: -> S @ 2; flow dose: S -> x @ if \
             S > 0 then 10 else 0",
            5.0,
            18.0,
        ),
        // Dry friction holds until the force is 1.
        ("state x = 0; x' = t / 2 - sign(x)", 4.0, 1.0),
        ("state x = 0; x' = (if x < 1 + t / 10 then 5 else 0) - x", 5.0, 1.5),
        // Round a circle.
        (
            "state x = 1; state y = 0; let r = if x^2 + y^2 < 1 then 1 else -2; x' = r * x - y; \
             y' = r * y + x",
            20.0,
            20f64.cos(),
        ),
        // Beds that two groups share go in proportion to demand.
        (
            "compartment x = 0; compartment y = 0; let open = x + y < 1
             flow a: -> x @ open * 3; flow b: -> y @ open * 1; flow c: x -> @ x; flow d: y -> @ y",
            9.0,
            0.75,
        ),
        // Those turned away are counted, however the other side is spelt.
        (
            "compartment H = 1; compartment x = 0; flow admit: -> H @ if H < 1 then 3 else 0; flow leave: H -> @ H
             flow refuse: -> x @ if H / 2 >= 0.5 then 3 else 0",
            4.0,
            8.0,
        ),
        (
            "compartment H = 1; compartment x = 0; flow admit: -> H @ if H < 1 then 3 else 0; flow leave: H -> @ H
             flow refuse: -> x @ 3 - admit",
            4.0,
            8.0,
        ),
        // A ward and its intensive care, both full: x counts admissions.
        (
            "compartment H = 4; compartment C = 1; state x = 0; flow admit: -> H @ if H < 4 then 9 else 0
             flow worsen: H -> C @ if C < 1 then H else 0; flow home: H -> @ H / 4; flow die: C -> @ C / 2; x' = admit",
            6.0,
            9.0,
        ),
        // Second doses get what first doses bring.
        (
            "compartment S = 0; compartment V = 0; compartment x = 0; flow birth: -> S @ 2
             flow first: S -> V @ if S > 0 then 10 else 0; flow second: V -> x @ if V > 0 then 7 else 0",
            3.0,
            6.0,
        ),
        // A total that has run out is shared as it is refilled.
        (
            "compartment A = 3; compartment B = 1; compartment x = 0; compartment y = 0
             flow a: -> A @ 1; flow b: -> B @ 2; let dose = if A + B > 0 then 10 / (A + B) else 0
             flow p: A -> x @ dose * A; flow q: B -> y @ dose * B",
            5.0,
            8.0,
        ),
        // More beds, fewer beds, and a sudden discharge.
        (
            "param beds = 1; compartment x = 1; x' = (if x < beds then 4 else 0) - x; event more \
             at 1 { beds = 2 }",
            1.2,
            4.0 - 3.0 * (-0.2f64).exp(),
        ),
        (
            "param beds = 1; compartment x = 1; x' = (if x < beds then 4 else 0) - x; event less \
             at 1 { beds = 0.5 }",
            1.5,
            (-0.5f64).exp(),
        ),
        (
            "compartment x = 1; x' = (if x < (if t > 1 then 2 else 1) then 4 else 0) - x",
            1.2,
            4.0 - 3.0 * (-0.2f64).exp(),
        ),
        (
            "compartment x = 1; x' = (if x < 1 then 4 else 0) - x; event clear at 1 { x = 0 }",
            1.1,
            4.0 - 4.0 * (-0.1f64).exp(),
        ),
    ]);
    assert_ends(&cases, 1e-7);
}

#[test]
fn sensitivities_hold_during_and_after_a_slide() {
    let mut options = until(3.0, Solver::Auto);
    options.times = vec![1.5, 3.0];
    options.select = vec!["x,admit".into()];
    options.sensitivity = vec!["beds".into()];
    let run = model(WARD).run(&options).unwrap();
    assert_near(run.series("d(x)/d(beds)").unwrap()[0], 1.0, 1e-9);
    assert_near(run.series("d(admit)/d(beds)").unwrap()[0], 1.0, 1e-9);
    assert_near(last(&run, "d(x)/d(beds)"), 1.0 / E, 1e-7);
}

#[test]
fn a_sweep_follows_each_slide() {
    for lanes in ["off", "scalar", ""] {
        let folder = Folder::with(WARD);
        let mut command = folder
            .command("sweep m.nera --to 3 --vary beds=0.2:1.4:50 --measure summary --format json");
        if !lanes.is_empty() {
            command.env("MODELC_LANES", lanes);
        }
        let result: serde_json::Value =
            serde_json::from_slice(&command.output().unwrap().stdout).unwrap();
        assert_eq!(result["rows"].as_array().unwrap().len(), 50);
        for row in result["rows"].as_array().unwrap() {
            let value = |name: &str| row[name].as_f64().unwrap();
            assert_near(value("end(x)"), 1.0 - (-value("beds")).exp(), 1e-7);
            assert_near(value("max(x)"), value("beds"), 1e-12);
        }
    }
}

#[test]
fn a_fit_finds_the_capacity_from_what_follows_a_slide() {
    let folder =
        Folder::with(WARD.replace("beds = 1", "beds = 0.5 in [0.1, 1.5]") + "\ntime 0 to 3");
    let after = |t: f64| 4.0 - t - (1.8 - t).exp();
    folder.write(
        "d.csv",
        format!(
            "t,x\n2,{}\n2.5,{}\n3,{}\n",
            after(2.0),
            after(2.5),
            after(3.0)
        ),
    );
    let fit: serde_json::Value =
        serde_json::from_str(&folder.output("fit m.nera d.csv --format json")).unwrap();
    assert_near(fit["params"]["beds"]["value"].as_f64().unwrap(), 1.2, 1e-5);
}

#[test]
fn a_guarded_share_needs_nobody_to_start_with() {
    let spec =
        "compartment A = 0; compartment B = 0; state x = 0; flow a: -> A @ 1; flow b: -> B @ 3
                x' = if A + B > 0 then A / (A + B) else 0";
    assert_ends(&[(spec, 8.0, 2.0)], 1e-8);
}

#[test]
fn a_shared_supply_runs_out_with_nobody_left_over() {
    let spec = "param supply = 2; compartment A = 3; compartment B = 1; compartment x = 0
                let dose = if A + B > 0 then supply / (A + B) else 0
                flow a: A -> x @ dose * A; flow b: B -> @ dose * B; flow leave: B -> @ B / 2";
    let mut options = until(9.0, Solver::Auto);
    options.sensitivity = vec!["supply".into()];
    let run = model(spec).run(&options).unwrap();
    assert_eq!([last(&run, "A"), last(&run, "B")], [0.0; 2]);
    assert_near(last(&run, "x"), 3.0, 1e-8);
    for name in ["d(A)/d(supply)", "d(B)/d(supply)", "d(x)/d(supply)"] {
        assert!(
            last(&run, name).abs() < 1e-7,
            "{name} is {}",
            last(&run, name)
        );
    }
}

#[test]
fn what_does_not_follow_a_slide_says_so() {
    let folder = Folder::with("compartment x = 0; x' = (if x < 1 then 3 else 0) - x");
    assert!(
        folder
            .call("equilibria m.nera")
            .stderr
            .contains("states that rest on the switch `x < 1` are not sought")
    );
    assert!(
        folder
            .call("lyapunov m.nera")
            .stderr
            .contains("Lyapunov exponents and cycles are not found along one")
    );
}

/// The rows of a sweep, on lanes and off them, with each solver that lanes have.
fn sweeps(spec: &str, flags: &str) -> Vec<serde_json::Value> {
    let folder = Folder::with(spec);
    let mut rows = Vec::new();
    for (is_scalar, solver) in [
        (false, "auto"),
        (false, "stiff"),
        (true, "auto"),
        (true, "stiff"),
    ] {
        let mut command = folder.command(&format!(
            "sweep m.nera {flags} --solver {solver} --format json"
        ));
        command.envs(is_scalar.then_some(("MODELC_LANES", "off")));
        let mut result: serde_json::Value =
            serde_json::from_slice(&command.output().unwrap().stdout).unwrap();
        rows.append(result["rows"].as_array_mut().unwrap());
    }
    assert!(
        !rows.is_empty() && rows.iter().all(|row| row["status"] == "ok"),
        "{rows:?}"
    );
    rows
}

#[test]
fn nothing_sees_the_flows_of_the_boundary_as_a_slide_begins_or_ends() {
    // Demand swings between 0 and 30 and stays under the discharges in each trough, so the ward
    // fills three times.
    let spec = "param beds = 200; compartment H = 0; state fills = 0; state alarms = 0
                let demand = 15 * (1 + sin(t / 20)); flow admit: -> H @ if H < beds then demand else 0
                flow leave: H -> @ H / 10; output refused = if H / beds < 1 then 0 else demand
                event full when H >= beds { fills = fills + 1 }
                event alarm when refused > 30.01 - beds / 10 { alarms = alarms + 1 }";
    for row in sweeps(spec, "--to 330 --vary beds=100:200:21 --measure summary") {
        let value = |name: &str| row[name].as_f64().unwrap();
        assert_eq!(
            [value("end(fills)"), value("end(alarms)")],
            [3.0, 0.0],
            "{row}"
        );
        assert_near(value("max(refused)"), 30.0 - value("beds") / 10.0, 1e-6);
    }
}

#[test]
fn a_demand_that_touches_zero_is_served_as_it_comes() {
    let spec = "param slots = 3; compartment I = 0; flow come: -> I @ 1 + cos(t / 3)
                flow treat: I -> @ if I > 0 then slots else 0";
    for row in sweeps(
        spec,
        "--to 200 --vary slots=3,10,1000 --measure summary --select treat",
    ) {
        assert_near(
            row["mean(treat)"].as_f64().unwrap(),
            1.0 + 0.015 * (200.0f64 / 3.0).sin(),
            1e-7,
        );
        assert_near(row["max(treat)"].as_f64().unwrap(), 2.0, 1e-7);
    }
}

#[test]
fn a_quota_and_the_total_that_it_is_part_of_are_full_at_once() {
    let spec = "param quota = 100; compartment H = 0; compartment G = 0
                flow a: -> H @ if H + G < 200 then 20 else 0; flow g: -> G @ if G < quota and H + G < 200 then 16 else 0
                flow h_out: H -> @ H / 10; flow g_out: G -> @ G / 20";
    for row in sweeps(spec, "--to 300 --vary quota=40:100:7 --select a,g") {
        let value = |name: &str| row[name].as_f64().unwrap();
        assert_near(value("g"), value("quota") / 20.0, 1e-8);
        assert_near(value("a"), (200.0 - value("quota")) / 10.0, 1e-8);
    }
}

#[test]
fn shares_stay_within_the_supply_as_their_total_runs_out() {
    let spec = "param supply = 300; compartment A = 2000; compartment B = 5000; compartment K = 1500; let N = A + B
                flow stock: -> K @ 40 * (1 + sin(t / 5))
                flow a: A + K -> @ if K > 0 and N > 0 then supply * A / N else 0
                flow b: B + K -> @ if K > 0 and N > 0 then supply * B / N else 0";
    for row in sweeps(
        spec,
        "--to 200 --vary supply=100:400:13 --measure summary --select a",
    ) {
        let value = |name: &str| row[name].as_f64().unwrap();
        assert_near(value("max(a)"), value("supply") * 2.0 / 7.0, 1e-6);
        assert_near(value("mean(a)"), 10.0, 1e-7);
        assert!(value("min(a)") > -1e-6, "{row}");
    }
}

#[test]
fn a_supply_that_births_only_touch_keeps_up_and_leaves_no_peak() {
    let spec = "param swing = 0.5; compartment S = 500; compartment I = 10; compartment V = 0
                flow birth: -> S @ 100 * (1 + swing * cos(t)); flow dose: S -> V @ if S > 0 then 100 * (1 + swing) else 0
                flow infection: S -> I @ 1e-9 * S * I; flow recovery: I -> @ I / 1e4";
    let flags = "--to 60 --vary swing=0.25,0.5,1";
    for row in sweeps(spec, flags) {
        assert_near(
            row["V"].as_f64().unwrap(),
            6500.0 + 100.0 * row["swing"].as_f64().unwrap() * 60f64.sin(),
            1e-7,
        );
    }
    let peaks = Folder::with(spec).output(&format!(
        "sweep m.nera {flags} --measure peaks --select S --window 0:60"
    ));
    assert_eq!(peaks.matches("no peak").count(), 3, "{peaks}");
}

#[test]
fn a_waiting_list_and_its_slots_hand_the_limit_to_each_other() {
    // The slots fill at t = 10 ln 2, and from then on the list grows by 6 a day until arrivals
    // stop.
    let spec = "param slots = 60; compartment Q = 0; compartment T = 0; flow arrive: -> Q @ if t < 20 then 12 else 0
                flow start: Q -> T @ if Q > 0 and T < slots then 50 else 0; flow finish: T -> @ T / 10";
    for row in sweeps(spec, "--to 60 --vary slots=60 --measure summary") {
        let filled = 10.0 * 2f64.ln();
        assert_near(row["max(Q)"].as_f64().unwrap(), 6.0 * (20.0 - filled), 1e-7);
        assert_near(
            row["end(T)"].as_f64().unwrap(),
            60.0 * (-(20.0 + filled) / 10.0).exp(),
            1e-7,
        );
    }
}

#[test]
fn a_shared_backlog_grows_from_nothing_and_is_cleared() {
    let spec = "param tests = 112; compartment P = 0; compartment N = 0; output x = P + N
                flow sick: -> P @ 100 * exp(-((t - 40) / 12)^2); flow well: -> N @ 40
                flow p: P -> @ if x > 0 then tests * P / x else 0; flow n: N -> @ if x > 0 then tests * N / x else 0";
    for rtol in [1e-6, 1e-9, 1e-12] {
        let mut options = until(100.0, Solver::Auto);
        options.solver.rtol = Some(rtol);
        let run = model(spec).run(&options).unwrap();
        assert!(
            last(&run, "x") == 0.0 && run.warnings().is_empty(),
            "{rtol}: {:?}",
            run.warnings()
        );
    }
}

#[test]
fn friction_sticks_and_slips_on_every_solver() {
    let spec = "param v = 0.1; state x = 0; state w = 0; x' = w; w' = -x - sign(w - v) / (1 + 3 \
                * abs(w - v))";
    let rows = sweeps(spec, "--to 60 --vary v=0.1");
    rows.iter().for_each(|row| {
        assert_near(
            row["x"].as_f64().unwrap(),
            rows[0]["x"].as_f64().unwrap(),
            1e-5,
        )
    });
}

#[test]
fn a_pool_that_fills_each_weekend_is_emptied_each_week() {
    let spec = "param doses = 39; compartment A = 300; compartment B = 600; compartment RA = 0; compartment RB = 0
                let N = A + B; let supply = if mod(t, 7) < 5 then doses * (1 + sin(floor(t)) / 2) else 0
                flow come: -> A @ 5; flow wane: RB -> B @ RB / 50
                flow a: A -> RA @ if N > 0 then supply * A / N else 0; flow b: B -> RB @ if N > 0 then supply * B / N else 0";
    for row in sweeps(spec, "--to 103 --vary doses=60:100:41") {
        assert_near(row["RA"].as_f64().unwrap(), 815.0, 1e-7);
        assert_near(row["RB"].as_f64().unwrap(), 600.0, 1e-7);
    }
}

#[test]
fn a_rate_that_is_all_rounding_at_first_stops_no_solver() {
    let model = model(
        "compartment S = 1e6; compartment I = 10; compartment H = 0; compartment D = 0
         let admitted = if H < 200 then 0.004 * I else 0
         flow infection: S -> I @ 0.3 * S * I / 1e6; flow recovery: I -> @ 0.1 * I
         flow admission: -> H @ admitted; flow discharge: H -> @ 0.1 * H
         flow refusal: -> D @ 0.004 * I - admitted",
    );
    let refused = |solver| last(&model.run(&until(200.0, solver)).unwrap(), "D");
    for solver in SOLVERS {
        assert_near(refused(solver), refused(SOLVERS[0]), 1e-6);
    }
}
