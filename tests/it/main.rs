//! Tests of the library and the binary, in one program because each one links Cranelift.

mod accuracy;
mod arrays;
mod bifurcations;
mod coincidences;
mod command_line;
mod consistency;
mod diagrams;
mod docs;
mod error_control;
mod events;
mod exports;
mod failures;
mod fits;
mod fuzz;
mod imports;
mod inputs;
mod limits;
mod papers;
mod properties;
mod regimes;
mod slides;
mod steady;
mod stochastic;
mod summaries;
mod sweeps;

use modelc::{Model, Output, Run, RunOptions, Solver};

const SOLVERS: [Solver; 3] = [Solver::Auto, Solver::Rk, Solver::Stiff];

/// `MODELC_RUNNER` names an emulator to run it with.
fn binary() -> std::process::Command {
    let mut words = std::env::var_os("MODELC_RUNNER")
        .into_iter()
        .chain([env!("CARGO_BIN_EXE_modelc").into()]);
    let mut command = std::process::Command::new(words.next().unwrap());
    command.args(words);
    command
}

fn model(text: &str) -> Model {
    Model::parse(text).unwrap()
}

fn shipped(name: &str) -> Model {
    Model::load(format!("{}/specs/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn until(to: f64, solver: Solver) -> RunOptions {
    let mut options = RunOptions::default();
    options.time.to = Some(to);
    options.solver.solver = solver;
    options
}

fn last(run: &Run, name: &str) -> f64 {
    *run.series(name).unwrap().last().unwrap()
}

fn json(result: &impl serde::Serialize) -> serde_json::Value {
    serde_json::to_value(result).unwrap()
}

#[track_caller]
fn assert_near(got: f64, wanted: f64, relative: f64) {
    assert!(
        (got - wanted).abs() <= relative * wanted.abs(),
        "{got} is not within {relative:e} of {wanted}"
    );
}

/// Checks the end of `x` in each case on every solver, and lists all that are wrong.
#[track_caller]
fn assert_ends(cases: &[(&str, f64, f64)], relative: f64) {
    let mut wrong = Vec::new();
    for &(spec, to, wanted) in cases {
        for solver in SOLVERS {
            match model(spec).run(&until(to, solver)) {
                Ok(run)
                    if (last(&run, "x") - wanted).abs() <= relative * wanted.abs()
                        && run.warnings().is_empty() => {}
                Ok(run) => wrong.push(format!(
                    "{solver:?}: {spec}\n  gives {}, not {wanted} {:?}",
                    last(&run, "x"),
                    run.warnings()
                )),
                Err(error) => wrong.push(format!("{solver:?}: {spec}\n  {error}")),
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}
