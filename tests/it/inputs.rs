//! Input series and sensitivities.

use modelc::Model;

use crate::command_line::Folder;
use crate::{SOLVERS, assert_near, last, model, until};

#[test]
fn a_long_input_costs_a_step_for_each_row() {
    const ROWS: u32 = 70_000;
    let folder = Folder::with("input u = linear(\"u.csv\", \"u\"); state x = 0; x' = u");
    folder.write(
        "u.csv",
        format!(
            "t,u\n{}",
            (0..=ROWS)
                .map(|k| format!("{k},{}\n", k % 7))
                .collect::<String>()
        ),
    );
    let run = Model::load(folder.path("m.nera"))
        .unwrap()
        .run(&until(ROWS.into(), modelc::Solver::Auto))
        .unwrap();
    assert_near(last(&run, "x"), 3.0 * f64::from(ROWS), 1e-12);
    assert!(crate::json(&run)["stats"]["steps"].as_u64().unwrap() <= u64::from(ROWS) + 10);
}

#[test]
fn inputs_are_integrated_exactly_and_never_extrapolated() {
    for (shape, whole, late) in [("linear", 18.5, 9.5), ("steps", 14.0, 8.0)] {
        let folder = Folder::with(format!(
            "input u = {shape}(\"u.csv\", \"rain\"); state x = 0; x' = u; output y = u"
        ));
        folder.write("u.csv", "t,Rain\n5,7\n0,1\n1,NA\n2,4\n4,4\n");
        let model = Model::load(folder.path("m.nera")).unwrap();
        for solver in SOLVERS {
            let mut options = until(5.0, solver);
            let run = model.run(&options).unwrap();
            assert_near(last(&run, "x"), whole, 1e-10);
            assert_eq!(run.summary("y").unwrap().end, 7.0);
            options.time.from = Some(3.0);
            assert_near(last(&model.run(&options).unwrap(), "x"), late, 1e-10);
        }
        assert!(
            folder
                .output("show m.nera --format table")
                .contains(&format!("{shape}(\"u.csv\", \"rain\")"))
        );
        assert!(model.warnings()[0].contains("row 4, column `Rain`: the value is missing"));
        folder.assert_refuses(&[
            ("run m.nera --to 6", "u.csv covers 0 to 5"),
            ("run m.nera --to 5 -o u.csv", "overwritten"),
        ]);
        folder.write("u.csv", "t,rain\n0,1\n0,2\n");
        folder.assert_refuses(&[("run m.nera --to 0", "same time")]);
    }
}

#[test]
fn sensitivities_match_differences_through_starts_switches_and_events() {
    for spec in [
        "param q = p^2; compartment x = q; x' = -p * x",
        "state x = 1; x' = if x < 2 * p then x else p",
        "state x = 1; x' = -x; event dose at p every p { x = x + p }",
        "param k = p; state x = 1; x' = k * x; event cull when x > 3 * p { x = x / 2; k = k / 2 }",
    ] {
        let model = model(&format!("param p = 1.1; output y = p * x^2; {spec}"));
        for solver in SOLVERS {
            let mut options = until(3.0, solver);
            options.solver.rtol = Some(1e-11);
            let end = |p: f64| {
                last(
                    &model
                        .set([format!("p = {p}")])
                        .unwrap()
                        .run(&options)
                        .unwrap(),
                    "y",
                )
            };
            let wanted = (end(1.1001) - end(1.0999)) / 2e-4;
            options.sensitivity = vec!["p".into()];
            assert_near(
                last(&model.run(&options).unwrap(), "d(y)/d(p)"),
                wanted,
                1e-5,
            );
        }
    }
}

#[test]
fn the_time_column_is_found_or_the_doubt_is_told() {
    let folder = Folder::with("input u = linear(\"u.csv\", \"V\"); output y = u");
    let call = |table: &str| {
        folder.write("u.csv", table);
        folder.call("run m.nera --times 1")
    };
    assert_eq!(call("id,days,T,V\n5,0,9,0\n6,2,0,8\n").stdout, "t,y\n1,4\n");
    assert!(
        call("year,week,V\n2020,0,0\n2020,2,8\n")
            .stderr
            .contains("`week` is taken as the time, and not `year`")
    );
    assert!(
        call("week,V\n2020-01,0\n2020-02,8\n")
            .stderr
            .contains("2020-W01")
    );
}

#[test]
fn a_series_that_only_touches_a_level_does_not_pass_it() {
    for (rows, level) in [
        ("0,0\n1,5\n2,10\n3,5\n10,0", 10.0),
        ("0,1000.1\n0.7,1000.3\n10,1000", 1000.3),
        ("0,0.1\n3,0.7\n3.3,0.2\n7.7,0.7\n10,0", 0.7),
    ] {
        let folder = Folder::with(format!(
            "input u = linear(\"u.csv\", \"u\"); state passed = 0; state reached = 0
             event over when u > {level} {{ passed = 1 }}
             event level when u >= {level} {{ reached = 1 }}"
        ));
        folder.write("u.csv", format!("t,u\n{rows}\n"));
        let model = Model::load(folder.path("m.nera")).unwrap();
        for solver in SOLVERS {
            let run = model.run(&until(10.0, solver)).unwrap();
            assert_eq!((last(&run, "passed"), last(&run, "reached")), (0.0, 1.0));
        }
    }
}

#[test]
fn a_column_of_weeks_in_a_model_of_days_is_pointed_out() {
    let folder =
        Folder::with("time 0 to 2 \"days\"; input u = steps(\"u.csv\", \"u\"); state x = 0");
    folder.write("u.csv", "week,u\n0,1\n2,1\n");
    assert!(
        folder
            .call("run m.nera")
            .stderr
            .contains("are taken as days")
    );
}

#[test]
fn a_sweep_sees_a_series_touch_a_level_as_a_run_does() {
    let folder = Folder::with(
        "time 0 to 100; param p = 0.1; input u = linear(\"u.csv\", \"u\"); state n = 0
         compartment I = 100; I' = 0.01 * I; event reopen when u <= p { n = n + 1 }",
    );
    folder.write(
        "u.csv",
        "t,u\n0,0\n10,0.1\n20,0.3\n50,0.3\n60,0.1\n70,0.7\n100,0.7\n",
    );
    for solver in ["auto", "taylor", "stiff"] {
        let table = folder.output(&format!(
            "sweep m.nera --vary p=0.1 --select n --solver {solver}"
        ));
        assert!(table.trim_end().ends_with(",1"), "{table}");
    }
}
