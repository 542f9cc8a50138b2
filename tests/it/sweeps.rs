use std::io::{BufRead, BufReader, Read};
use std::process::{Command, Stdio};

use modelc::{Measure, Output, Sweep, SweepOptions};
use modelc_compiler::kernel::InstructionSet;

use crate::command_line::Folder;
use crate::*;

fn sweep(spec: &str, vary: &[&str], to: f64, change: impl FnOnce(&mut SweepOptions)) -> Sweep {
    let mut options = SweepOptions::default();
    options.vary = vary.iter().map(|range| range.to_string()).collect();
    options.time.to = Some(to);
    change(&mut options);
    model(spec).sweep(&options).unwrap()
}

#[track_caller]
fn assert_column(result: &Sweep, column: &str, by: &str, wanted: impl Fn(f64) -> f64) {
    let pairs = result
        .numbers(column)
        .unwrap()
        .into_iter()
        .zip(result.numbers(by).unwrap());
    pairs.for_each(|(got, by)| assert_near(got, wanted(by), 1e-7));
}

#[test]
fn a_grid_varies_parameters_starts_and_what_is_derived_from_them() {
    let spec = "param half_life = 1; param k = log(2) / half_life; compartment x = 1; \
                compartment status = 2 * x; x' = -k * x";
    let result = sweep(spec, &["x=1:100:3:log", "half_life=0.1:0.3:3"], 0.6, |_| {});
    assert_eq!(
        result.columns(),
        ["start(x)", "half_life", "status", "x", "value(status)"]
    );
    assert_eq!(result.numbers("half_life").unwrap()[3..6], [0.1, 0.2, 0.3]);
    assert_eq!(
        result.numbers("value(status)").unwrap()[2..7],
        [2.0, 20.0, 20.0, 20.0, 200.0]
    );
    assert_near(result.numbers("x").unwrap()[7], 12.5, 1e-8);
}

/// Each model takes lanes off their ordinary path in its own way.
const AWKWARD: &[(&str, &str)] = &[
    (
        "compartment x = 1; compartment y = 0; compartment z = 0; x' = -k * x * exp(-z); y' = x \
         - y; z' = y^2",
        "0.1:3",
    ),
    (
        "state x = 0.5; x' = sin(k * t) * atan(x) - tanh(x) / 3 + sqrt(1 + x^2) / 9 + (if k > 1 \
         then log(2 + x^2) else x^3 / 99) / 9",
        "0.1:2",
    ),
    (
        "compartment x = 1; x' = -x; event dose at k every k { x = x + 1 }; event first at 0 \
         { x = 2 }",
        "0.3:7",
    ),
    (
        "param r = 0; compartment x = 1; x' = -r * x; event on at k { r = 2 * k }",
        "-1:6",
    ),
    (
        "compartment x = 1; x' = -k * x; event low when x < 0.5 { x = 1 }",
        "0.05:2",
    ),
    ("state x = 1; x' = 10^k * (cos(t) - x)", "0:7"),
    ("state x = 1; x' = k * x^2", "-0.51:0.5"),
    (
        "compartment y = k; compartment x = 0; flow drain: y -> x @ sqrt(y)",
        "0:30",
    ),
    (
        "compartment c[j in 1..20] = j == 1; flow hop[j in 1..19]: c[j] -> c[j + 1] @ k * c[j]; \
         output x = c[20]",
        "1:5",
    ),
    // Inputs: on one clock and on two, under a switch, and under a trigger.
    (
        "input u = steps(\"u.csv\", \"u\"); compartment x = 1; x' = k * u * x * (1 - x / 9) - x",
        "0.1:9",
    ),
    (
        "input u = linear(\"u.csv\", \"u\"); input v = steps(\"u.csv\", \"v\"); state x = 1; x' \
         = u * v - k * x",
        "0:900",
    ),
    (
        "input u = steps(\"u.csv\", \"u\"); state x = 0; x' = min(u, k) - abs(x - 1)",
        "0.5:2",
    ),
    (
        "input u = linear(\"u.csv\", \"u\"); state x = 0; event high when u > k { x = x + t }",
        "0.45:1.71",
    ),
    (
        "input u = steps(\"u.csv\", \"u\"); state x = 0; event high when u >= k { x = x + t }",
        "0.5:1.5",
    ),
    (
        "input u = steps(\"u.csv\", \"u\"); compartment x = 0; x' = (if x < u then k else 0) - x",
        "0.5:9",
    ),
    // Triggers: a pair, two on one level, one that a step passes twice, and one on time alone.
    (
        "param on = 1; state x = 0; x' = 3 * on - x; event a when x > k { on = 0 }; event b when \
         x < k / 2 { on = 1 }",
        "0.1:4",
    ),
    (
        "state x = 0; state y = 0; y' = cos(k * t); event a when y > 0.02 { x = x + 1 }; event b \
         when 2 * y <= 0.04 { x = x + t }",
        "1:20",
    ),
    (
        "state x = 0; event a when (t - 2) * (t - 3) > -k { x = x + t }",
        "0.011:0.4",
    ),
    (
        "state x = 0; event a when t > k { x = x + t }; event b when t >= 2 * k { x = 3 * x }",
        "0:5",
    ),
    // Slides: two at once, and a shared total that runs out.
    (
        "compartment h = 0; compartment x = 0; flow a: -> h @ if h < 1 then k * (5 - t) else 0; \
         flow b: h -> x @ (x < 1) * 2 * h; flow c: x -> @ x",
        "0.1:3",
    ),
    (
        "compartment a = 2; compartment b = 1; compartment x = 0; let d = if a + b > 0 then k / \
         (a + b) else 0; flow p: a -> x @ d * a; flow q: b -> @ d * b + b / 9",
        "0.3:3",
    ),
    // Stiff, with a switch and an event.
    (
        "state y = 1; state x = 0; y' = 1e5 * (min(k, t) - y); x' = y^2.5 - x; event e when x > \
         0.7 { x = 0.1 }",
        "0.5:2",
    ),
];

#[test]
fn every_instruction_set_agrees_with_the_scalar_path() {
    let mut wrong = Vec::new();
    for (spec, range) in AWKWARD {
        let folder = Folder::with(format!("param k = 1; {spec}"));
        let row = |k: u32| {
            format!(
                "{},{},{}\n",
                f64::from(k) / 32.0,
                0.5 + f64::from(k * 7 % 11) / 8.0,
                if k.is_multiple_of(5) { "2" } else { "" }
            )
        };
        folder.write(
            "u.csv",
            format!("t,u,v\n{}", (0..=160).map(row).collect::<String>()),
        );
        let rows = |lanes: &str, measure: &str| {
            let mut command = folder.command(&format!(
                "sweep m.nera --to 5 --vary k={range}:41 --select x --measure {measure} --format \
                 json"
            ));
            serde_json::from_slice::<serde_json::Value>(
                &command.env("MODELC_LANES", lanes).output().unwrap().stdout,
            )
            .unwrap()["rows"]
                .take()
        };
        for (measure, columns) in [
            ("end", &["x"][..]),
            ("summary", &["end(x)", "mean(x)", "max(x)", "min(x)"]),
        ] {
            let scalar = rows("off", measure);
            for set in InstructionSet::available() {
                let wide = rows(set.name(), measure);
                for (k, column) in
                    (0..41).flat_map(|k| columns.iter().map(move |column| (k, column)))
                {
                    let (got, wanted) = (wide[k][column].as_f64(), scalar[k][column].as_f64());
                    let is_same = got.zip(wanted).map_or(got == wanted, |(got, wanted)| {
                        (got - wanted).abs() <= 1e-7 * wanted.abs()
                    });
                    if !is_same || wide[k]["status"] != scalar[k]["status"] {
                        wrong.push(format!(
                            "{spec} on {}: {} is not {}",
                            set.name(),
                            wide[k],
                            scalar[k]
                        ));
                        break;
                    }
                }
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn threads_and_shards_change_no_byte() {
    let folder = Folder::with(include_str!("../../specs/lmhq.spec"));
    for sweep in [
        "--vary h=0.004:0.07:37 --vary b=0.1:0.6:29",
        "--vary h=0.009:0.07:20 --measure lyapunov",
        "--vary h=0.004:0.07:19 --measure peaks",
    ] {
        let whole = folder.output(&format!("sweep m.nera {sweep} --threads 1"));
        assert_eq!(
            folder.output(&format!("sweep m.nera {sweep} --threads 5")),
            whole
        );
        assert_eq!(
            (1..=3)
                .map(|i| folder.output(&format!("sweep m.nera {sweep} --shard {i}/3")))
                .collect::<String>(),
            whole
        );
    }
}

#[test]
fn a_point_of_a_policy_model_does_not_depend_on_its_neighbours() {
    let folder = Folder::with(include_str!("../../examples/policy.nera"));
    folder.write(
        "mobility_synthetic.csv",
        include_str!("../../examples/mobility_synthetic.csv"),
    );
    let sweep = "sweep m.nera --vary supply=0:6000:9 --vary trigger=300:1100:9 --measure summary";
    let whole = folder.output(&format!("{sweep} --threads 1"));
    assert_eq!(whole.matches(",ok,").count(), 81);
    assert_eq!(
        (1..=7)
            .map(|i| folder.output(&format!("{sweep} --shard {i}/7")))
            .collect::<String>(),
        whole
    );
}

#[test]
fn a_failed_point_is_a_row() {
    let result = sweep(
        "param k = 0; compartment x = 1 + k; x' = k * x^2 - (k == 0)",
        &["k=-2,0,0.1,3"],
        2.0,
        |_| {},
    );
    assert_eq!(
        result.words("status").unwrap(),
        ["bad start", "ok", "ok", "blew up"]
    );
    assert!(result.numbers("x").unwrap()[3].is_nan());
    let warnings = result.warnings().concat();
    assert!(
        warnings.contains("2 of 4 points failed")
            && warnings.contains("in 1 of 4 points a compartment went below zero"),
        "{warnings}"
    );
}

const OSCILLATOR: &str =
    "param w = 1; state x = 0; state v = w; x' = v; v' = -w^2 * x; output size = abs(x)";

#[test]
fn summaries_cover_the_window() {
    let result = sweep(OSCILLATOR, &["w=1:2:33"], 9.0, |o| {
        (o.measure, o.window) = (Measure::Summary, Some((0.25, 0.75)))
    });
    assert_column(&result, "mean(size)", "w", |w| {
        2.0 * ((0.25 * w).cos() - (0.75 * w).cos()) / w
    });
    assert_column(&result, "min(x)", "w", |w| (0.25 * w).sin());
}

#[test]
fn peaks_are_those_after_the_transient() {
    let result = sweep(OSCILLATOR, &["w=0,1"], 20.0, |o| o.measure = Measure::Peaks);
    assert_eq!(
        result.words("status").unwrap(),
        [["no peak"; 3].as_slice(), &["ok"; 6]].concat()
    );
    assert_eq!(
        result.words("variable").unwrap()[3..],
        ["x", "v", "v", "size", "size", "size"]
    );
    for (t, quarter_turns) in result.numbers("t").unwrap()[3..]
        .iter()
        .zip([9.0, 8.0, 12.0, 7.0, 9.0, 11.0])
    {
        assert_near(*t, quarter_turns * std::f64::consts::FRAC_PI_2, 1e-8);
    }
    let settled = sweep(
        "param k = 1; state x = 0; x' = k * (1 - x)",
        &["k=1:9:9"],
        400.0,
        |o| o.measure = Measure::Peaks,
    );
    assert_eq!(settled.words("status").unwrap(), ["no peak"; 9]);
}

#[test]
fn carrying_shows_hysteresis() {
    let result = sweep(
        "param p = 0; state x = -1; x' = p + x - x^3",
        &["p=-1:1:3"],
        50.0,
        |o| o.carry = true,
    );
    assert_eq!(
        result.words("direction").unwrap(),
        ["up", "up", "up", "down", "down", "down"]
    );
    let x = result.numbers("x").unwrap();
    assert_near(x[1], -1.0, 1e-8);
    assert_near(x[4], 1.0, 1e-8);
}

#[test]
fn points_come_from_a_file() {
    let folder = Folder::with("time 0 to 1; param k = 1; state x = 0; x' = k");
    folder.write("p.csv", "\u{FEFF}k;start(x)\r\n0,5;1\r\n2;-3\r\n");
    assert_eq!(
        folder.output("sweep m.nera --points p.csv"),
        "k,start(x),status,x\n0.5,1,ok,1.5\n2,-3,ok,-1\n"
    );
    folder.write("slip.csv", "kk\n1\n");
    folder.write("gap.csv", "k,x\n1,\n");
    folder.assert_refuses(&[
        ("sweep m.nera --points slip.csv", "did you mean `k`?"),
        ("sweep m.nera --points gap.csv", "row 2"),
        (
            "sweep m.nera --points p.csv -o p.csv",
            "would be overwritten",
        ),
        ("sweep m.nera --vary k=0:1", "number of points is missing"),
        ("sweep m.nera --vary k=0:1:2.5", "whole number"),
        ("sweep m.nera --vary k=0:1:5:log", "above zero"),
        ("sweep m.nera --vary k=1 --vary k=2", "named twice"),
        ("sweep m.nera --vary k=1 --shard 0/2", "counted from 1"),
        (
            "sweep m.nera --vary k=1 --measure lyapunov --to 5",
            "--duration",
        ),
        ("sweep m.nera --vary k=0:1:1e9 --vary x=0:1:1e9", "limit"),
    ]);
}

#[test]
#[cfg(unix)]
fn ctrl_c_keeps_whole_rows() {
    let folder = Folder::with("time 0 to 1; param k = 1; state x = 0; x' = k");
    let mut child = folder
        .command("sweep m.nera --vary k=1:1e11:1e11")
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let mut rows = BufReader::new(child.stdout.take().unwrap());
    let mut text = String::new();
    (0..3).for_each(|_| drop(rows.read_line(&mut text)));
    Command::new("sh")
        .args(["-c", &format!("kill -INT {}", child.id())])
        .status()
        .unwrap();
    rows.read_to_string(&mut text).unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert!(
        text.ends_with('\n')
            && text
                .lines()
                .skip(1)
                .zip(1..)
                .all(|(row, k)| row.starts_with(&format!("{k},ok,")))
    );
}

#[test]
fn variants_are_compared_with_the_first() {
    let folder = Folder::with(
        "time 0 to 1; compartment x = 1; param k = 1; flow loss: x -> @ k * x
         variant slow \"half the rate\" { k = 0.5; event boost at 0.5 { x = 2 * x } }
         variant caught { compartment y = 0; flow loss: x -> y @ k * x^2 }
         variant sealed { remove loss }",
    );
    let text = folder.output("compare m.nera --format table");
    insta::assert_snapshot!(text.split("\n\nx\n").next().unwrap());
    assert_eq!(
        folder.output("compare m.nera:sealed m.nera:caught --times 0 --select y,k --set y=3"),
        "variant,t,k,y\nsealed,0,1,\ncaught,0,1,3\n"
    );
    folder.write("other.nera", "state x = 5");
    assert_eq!(
        folder.output("compare m.nera:base other.nera --times 0"),
        "variant,t,x\nm:base,0,1\nother:base,0,5\n"
    );
    folder.assert_refuses(&[
        ("compare m.nera:slo", "did you mean `slow`?"),
        ("compare m.nera --select z", "no name `z`"),
    ]);
}

#[test]
fn the_error_of_terms_that_cancel_makes_no_peak() {
    let spec = "param beds = 58; compartment H = 0; flow leave: H -> @ H / 10
                flow admit: -> H @ min(20 * exp(-((t - 40) / 20)^2), 1e5 * max(beds - H, 0))";
    let result = sweep(spec, &["beds=58"], 100.0, |options| {
        options.measure = Measure::Peaks;
        options.select = vec!["admit".into()];
        options.averaging.transient = Some(0.0);
    });
    assert_eq!(result.numbers("value").unwrap().len(), 1);
    assert_near(result.numbers("value").unwrap()[0], 11.4766, 1e-4);
}

#[test]
fn a_stiff_sweep_finds_all_of_a_narrow_pulse() {
    for power in [8.0, 20.0] {
        let spec = format!(
            "param w = 2; compartment z = 2; compartment x = 0; z' = -1e4 * (z - 1)
             x' = 1 / (1 + ((t - 200) / w)^{power})"
        );
        let angle = std::f64::consts::PI / power;
        let result = sweep(&spec, &["w=0.25:5:20"], 365.0, |_| {});
        assert_column(&result, "x", "w", |w| 2.0 * w * angle / angle.sin());
    }
}

#[test]
fn a_dip_below_zero_within_one_step_is_reported() {
    let warns = |warnings: Vec<String>| {
        warnings
            .iter()
            .any(|warning| warning.contains("below zero"))
    };
    for spec in [
        "param e = 0.01; compartment x = 100 - e; flow use: x -> @ 20; flow supply: -> x @ 2 * t",
        "param e = 0.01; compartment x = 2 - e; x' = -sin(t)",
    ] {
        assert!(
            warns(
                model(spec)
                    .run(&until(1000.0, Solver::Auto))
                    .unwrap()
                    .warnings()
            ),
            "{spec}"
        );
        assert!(
            warns(sweep(spec, &["e=0.01,0.5"], 1000.0, |_| {}).warnings()),
            "{spec}"
        );
        assert!(
            !warns(sweep(spec, &["e=-0.01,-0.5"], 1000.0, |_| {}).warnings()),
            "{spec}"
        );
    }
}

#[test]
fn a_plateau_is_a_peak_at_its_first_time() {
    let spec = "param beds = 10; compartment a = 0; compartment b = 0; output x = a + b
                let open = if x < beds and t < 30 then 1 else 0
                a' = 3 * open - a / 10; b' = open * (1 + sin(t)) - b / 10";
    let within = |options: &mut SweepOptions| {
        (options.window, options.select) = (Some((0.0, 50.0)), vec!["x".into()])
    };
    let measured = |measure| {
        sweep(spec, &["beds=7:13:7"], 50.0, |options| {
            within(options);
            options.measure = measure;
        })
    };
    let times = measured(Measure::Peaks).numbers("t").unwrap();
    let firsts = measured(Measure::Summary).numbers("t_max(x)").unwrap();
    assert_eq!(times.len(), firsts.len());
    times
        .into_iter()
        .zip(firsts)
        .for_each(|(got, wanted)| assert_near(got, wanted, 1e-7));
}

#[test]
fn an_event_that_a_varied_time_puts_before_the_start_is_pointed_out() {
    let folder = crate::command_line::Folder::with(
        "time 0 to 20; param T = 10; state x = 0; event on at T { x = 1 }",
    );
    let warning = |values| {
        folder
            .call(&format!("sweep m.nera --from 5 --vary T={values}"))
            .stderr
    };
    assert!(warning("10,2").contains("skips the earlier event `on`"));
    assert_eq!(warning("6:10:3"), "");
}

#[test]
fn equal_peaks_are_dated_by_the_first() {
    let folder = crate::command_line::Folder::with(
        "time 0 to 60; param a = 2; state x = 0; x' = 1; output y = 3 + a * sin(t)",
    );
    let table = folder.output("sweep m.nera --vary a=1:2:8 --measure summary --select y");
    let mut rows = table
        .lines()
        .map(|line| line.split(',').collect::<Vec<_>>());
    let names = rows.next().unwrap();
    let column = names
        .iter()
        .position(|name| name.contains("t_max"))
        .unwrap();
    for row in rows {
        assert_near(
            row[column].parse().unwrap(),
            std::f64::consts::FRAC_PI_2,
            1e-6,
        );
    }
}

#[test]
fn a_rise_that_the_last_event_ends_is_a_peak() {
    let folder = crate::command_line::Folder::with(
        "time 0 to 4; param a = 1; state x = 0; x' = a; event reset at 2 every 2 { x = 0 }",
    );
    let table = folder.output("sweep m.nera --vary a=1,1 --measure peaks --select x --window 0:4");
    assert_eq!(table.lines().count(), 5, "{table}");
}
