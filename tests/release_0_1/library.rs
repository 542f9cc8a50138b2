//! A program that uses all of the crate's documented surface. Types are written out, so that a
//! change fails to compile.

use std::f64::consts::{PI, TAU};
use std::fmt::{Debug, Display};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use modelc::{
    Averaging, BifurcateOptions, Bifurcations, Branch, Comparison, Cycle, Data, Equilibria,
    Equilibrium, Error, ErrorKind, Estimate, ExportFormat, Figure, Fit, FitMethod, FitOptions,
    IndexMap, Lyapunov, LyapunovOptions, Measure, Model, Objective, Output, Run, RunOptions,
    Solver, SolverOptions, SpecialPoint, SteadyOptions, StochasticOptions, StochasticRuns, Summary,
    Sweep, SweepOptions, Table, Threads, Threshold, Thresholds, TimeOptions, compare, compare_fits,
};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::{LOOSE, TIGHT, file, is_near};

type Outcome = Result<(), Error>;
type Named = IndexMap<String, f64>;

/// Fails to compile unless each field has exactly that type.
macro_rules! fields {
    ($owner:ty { $($field:ident: $type:ty),* $(,)? }) => {
        $(let _ = |owner: $owner| { let _: [$type; 1] = [owner.$field]; };)*
    };
}

/// Fails to compile unless each type meets the bounds, and can be shared between threads.
macro_rules! implement {
    ([$($bounds:tt)*] $($type:ty),*) => {{
        fn check<T: Clone + Debug + Send + Sync + Unpin + 'static + $($bounds)*>() {}
        $(check::<$type>();)*
    }};
}

#[test]
fn types_keep_their_traits() {
    implement!([Serialize + DeserializeOwned] Model);
    implement!([std::error::Error + Display] Error);
    implement!([Sized] Data);
    implement!([Default] Figure);
    implement!([Default + Serialize] Table);
    implement!([Copy + Eq] ErrorKind, ExportFormat);
    implement!([Copy + Eq + Default] FitMethod, Measure, Objective, Solver, Threads);
    implement!([Copy + PartialEq + Serialize] Estimate, Summary);
    implement!([Serialize] Branch, Equilibrium, SpecialPoint, Threshold);
    implement!([Default] Averaging, SolverOptions, TimeOptions);
    implement!([Default] BifurcateOptions, FitOptions, LyapunovOptions, RunOptions);
    implement!([Default] SteadyOptions, StochasticOptions, SweepOptions);
    implement!([Output] Bifurcations, Comparison, Cycle, Equilibria, Fit);
    implement!([Output] Lyapunov, Run, StochasticRuns, Sweep, Thresholds);
}

#[test]
fn options_keep_their_fields() {
    fields!(TimeOptions { from: Option<f64>, to: Option<f64> });
    fields!(SolverOptions { solver: Solver, rtol: Option<f64>, atol: Option<f64> });
    fields!(Averaging { transient: Option<f64>, duration: Option<f64> });
    fields!(SteadyOptions { at: Option<f64> });
    fields!(LyapunovOptions { averaging: Averaging, from: Option<f64>, solver: SolverOptions });
    fields!(RunOptions {
        select: Vec<String>, sensitivity: Vec<String>, time: TimeOptions, step: Option<f64>,
        times: Vec<f64>, window: Option<(f64, f64)>, solver: SolverOptions,
    });
    fields!(StochasticOptions {
        runs: Option<u64>, population: Option<f64>, exact: bool, paths: bool, seed: u64,
        threads: Threads,
    });
    fields!(SweepOptions {
        vary: Vec<String>, points: Option<Data>, measure: Measure, select: Vec<String>, carry: bool,
        shard: Option<(u64, u64)>, time: TimeOptions, window: Option<(f64, f64)>,
        averaging: Averaging, solver: SolverOptions, threads: Threads,
    });
    fields!(FitOptions {
        free: Vec<String>, method: FitMethod, objective: Objective, window: Option<(f64, f64)>,
        profile: bool, time: TimeOptions, solver: SolverOptions, seed: u64, threads: Threads,
    });
    fields!(BifurcateOptions {
        vary: Vec<String>, doublings: Option<usize>, no_cycles: bool, regimes: Option<u32>,
        select: Vec<String>, steady: SteadyOptions, threads: Threads,
    });
}

#[test]
fn results_keep_their_fields() {
    fields!(Summary {
        start: f64,
        end: f64,
        mean: f64,
        min: f64,
        max: f64,
        t_min: f64,
        t_max: f64
    });
    fields!(Estimate { value: f64, stderr: f64, interval: Option<[f64; 2]>, at_bound: bool });
    fields!(Fit {
        params: IndexMap<String, Estimate>, sse: f64, loglik: f64, n: usize, aic: f64, aicc: f64,
        rank: usize, converged: bool, correlations: Vec<Vec<f64>>, unidentifiable: Vec<Named>,
    });
    fields!(Lyapunov {
        exponents: Vec<f64>, errors: Vec<f64>, dimension: f64, regime: &'static str,
        transient: f64, duration: f64,
    });
    fields!(Equilibria { equilibria: Vec<Equilibrium> });
    fields!(Equilibrium {
        state: Named, eigenvalues: Vec<[f64; 2]>, stable: bool, kind: &'static str,
        dimension: usize,
    });
    fields!(Thresholds { thresholds: IndexMap<String, Threshold> });
    fields!(Threshold { value: f64, formula: Option<String>, at: Named, elasticities: Named });
    fields!(Cycle {
        period: f64, multipliers: Vec<[f64; 2]>, stable: bool, state: Named, min: Named, max: Named,
    });
    fields!(Bifurcations { points: Vec<SpecialPoint>, branches: Vec<Branch> });
    fields!(SpecialPoint {
        kind: &'static str, params: Named, state: Named, period: Option<f64>,
        criticality: Option<&'static str>, lyapunov_coefficient: Option<f64>, converged: bool,
    });
    fields!(Branch {
        kind: &'static str, params: IndexMap<String, Vec<f64>>, min: IndexMap<String, Vec<f64>>,
        max: IndexMap<String, Vec<f64>>, period: Option<Vec<f64>>, stable: Vec<bool>,
        start: &'static str, end: &'static str,
    });
}

#[test]
fn defaults_stay() {
    assert_eq!(Solver::default(), Solver::Auto);
    assert_eq!(Threads::default(), Threads::All);
    assert_eq!(Measure::default(), Measure::End);
    assert_eq!(FitMethod::default(), FitMethod::Auto);
    assert_eq!(Objective::default(), Objective::Trajectory);
    assert_eq!(
        (
            FitOptions::default().seed,
            StochasticOptions::default().seed
        ),
        (0, 0)
    );
}

#[test]
fn a_model_describes_itself() -> Outcome {
    let path = file("decay.nera");
    Model::load(path.to_str().unwrap())?;
    Model::load(path.as_path())?;
    let model: Model = Model::load(path)?;
    let name: &str = model.name();
    let (variants, variables): (Vec<&str>, Vec<&str>) = (model.variants(), model.variables());
    let parameters: Vec<(&str, f64)> = model.parameters();
    let _: Vec<String> = model.warnings();
    assert_eq!(name, "decay");
    assert_eq!(variants, ["base", "fast", "slow"]);
    assert_eq!(variables, ["x"]);
    assert_eq!(parameters, [("k", 0.1)]);

    let changed: Model = model
        .set(["x = 5"])?
        .set(vec![String::from("x = 2 * 5")])?
        .variant("fast")?;
    let start: Vec<f64> = changed.initial_state();
    assert_eq!(start, [10.0]);
    assert_eq!(changed.parameters(), [("k", 0.2)]);
    Ok(())
}

#[test]
fn rates_and_their_derivatives() -> Outcome {
    let model: Model = Model::parse("state x = 0; state y = 0; x' = x * y + t; y' = 5 * x")?;
    let rates: Vec<f64> = model.rhs(1.0, &[2.0, 3.0])?;
    let by_rows: Vec<f64> = model.jacobian(1.0, &[2.0, 3.0])?;
    assert_eq!(rates, [7.0, 10.0]);
    assert_eq!(by_rows, [3.0, 2.0, 5.0, 0.0]);
    Ok(())
}

#[test]
fn errors_have_kinds() {
    let error: Error = Model::load(file("mistaken.nera")).unwrap_err();
    let kind: ErrorKind = error.kind();
    assert_eq!(kind, ErrorKind::Input);
    assert!(error.to_string().contains("undeclared"));
    let _: Box<dyn std::error::Error + Send + Sync> = error.into();

    let failed = load("blow_up.nera").run(&RunOptions::default());
    assert_eq!(failed.unwrap_err().kind(), ErrorKind::Computation);

    let was_called = Arc::new(AtomicBool::new(false));
    let flag = was_called.clone();
    let stopping: Model = load("hopf.nera").with_progress(move |_share: f64| {
        flag.store(true, Ordering::Relaxed);
        false
    });
    let mut long = RunOptions::default();
    (long.time.to, long.step) = (Some(1e7), Some(1e6));
    assert_eq!(
        stopping.run(&long).unwrap_err().kind(),
        ErrorKind::Interrupted
    );
    assert!(was_called.load(Ordering::Relaxed));
}

#[test]
fn runs() -> Outcome {
    for solver in [Solver::Auto, Solver::Taylor, Solver::Rk, Solver::Stiff] {
        let mut options = RunOptions::default();
        (options.select, options.sensitivity) = (vec!["x".into()], vec!["k".into()]);
        (options.time.from, options.time.to, options.step) = (Some(1.0), Some(21.0), Some(10.0));
        options.window = Some((1.0, 11.0));
        options.solver.solver = solver;
        (options.solver.rtol, options.solver.atol) = (Some(1e-10), Some(1e-12));
        let run: Run = load("decay.nera").run(&options)?;

        let (t, names): (&[f64], Vec<&str>) = (run.t(), run.names().collect());
        let (x, summary): (Option<&[f64]>, Option<Summary>) = (run.series("x"), run.summary("x"));
        let (summary, left) = (summary.unwrap(), 100.0 * f64::exp(-1.0));
        assert_eq!(t, [1.0, 11.0, 21.0]);
        assert_eq!(names[..2], ["x", "d(x)/d(k)"]);
        assert_near(
            &[x.unwrap()[1], run.series("d(x)/d(k)").unwrap()[1]],
            &[left, -10.0 * left],
            TIGHT,
        );
        assert_near(
            &[summary.start, summary.end, summary.mean],
            &[100.0, left, 100.0 - left],
            TIGHT,
        );
        assert_near(
            &[summary.min, summary.max, summary.t_min, summary.t_max],
            &[left, 100.0, 11.0, 1.0],
            TIGHT,
        );
        assert!(run.series("absent").is_none() && run.summary("absent").is_none());
        assert_output(&run, &["t", "x"], "t series summary stats");
    }
    Ok(())
}

#[test]
fn figures() -> Outcome {
    let mut figure: Figure = load("decay.nera").run(&RunOptions::default())?.figure()?;
    figure.use_log_scale();
    let (svg, png): (String, Vec<u8>) = (figure.svg(), figure.png()?);
    assert!(svg.contains("<svg") && png.starts_with(b"\x89PNG"));
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("figure.svg");
    let () = figure.save(&path)?;
    figure.save(path.to_str().unwrap())?;
    assert!(path.exists());
    Ok(())
}

#[test]
fn stochastic_runs() -> Outcome {
    let (mut rows, mut options) = (RunOptions::default(), StochasticOptions::default());
    rows.times = vec![0.0, 10.0, 1000.0];
    (options.runs, options.population, options.seed) = (Some(200), Some(2.0), 1);
    (options.exact, options.paths, options.threads) = (true, true, Threads::AtMost(2));
    let runs: StochasticRuns = load("decay.nera").run_stochastic(&rows, &options)?;

    let t: &[f64] = runs.t();
    let found: [Option<&[f64]>; 4] = [
        runs.mean("x"),
        runs.sd("x"),
        runs.quantile("x", 0.5),
        runs.extinct("x"),
    ];
    let [mean, sd, median, extinct] = found.map(Option::unwrap);
    let paths: Vec<&[f64]> = runs.paths("x").collect();
    assert_eq!(t, rows.times);
    // Survivors are binomial. The margins are six standard errors or more, so that any stream of
    // random numbers passes.
    assert!(
        (mean[1] - 36.79).abs() < 2.0
            && (median[1] - 36.79).abs() < 2.5
            && (sd[1] - 3.41).abs() < 1.2
    );
    assert_eq!(extinct, [0.0, 0.0, 1.0]);
    assert_eq!((paths.len(), paths[0][0]), (200, 100.0));
    assert_output(
        &runs,
        &["run", "t", "x"],
        "t runs mean sd quantiles extinct paths stats",
    );
    Ok(())
}

#[test]
fn comparisons() -> Outcome {
    let line = load("line.nera");
    let models = [line.clone(), line.variant("flat")?];
    let plain: Comparison = compare(&models, &RunOptions::default())?;
    let runs: Vec<(&str, &Run)> = plain.runs().collect();
    assert_eq!([runs[0].0, runs[1].0], ["base", "flat"]);
    assert_near(
        &[end(runs[0].1, "x"), end(runs[1].1, "x")],
        &[6.0, 2.0],
        TIGHT,
    );
    assert_eq!(plain.fits().count(), 0);
    assert_output(&plain, &["variant", "t", "x"], "runs");
    plain.figure()?;

    let data = Data::load(file("line.csv"))?;
    let ranked: Comparison = compare_fits(
        &models,
        &data,
        &FitOptions::default(),
        &RunOptions::default(),
    )?;
    let fits: Vec<(&str, &Fit)> = ranked.fits().collect();
    assert_eq!(fits[0].0, "base");
    assert_near(&[fits[0].1.sse, fits[1].1.sse], &[0.036, 39.24], LOOSE);
    assert_output(&ranked, &["variant", "t", "x"], "runs ranking");
    Ok(())
}

#[test]
fn sweeps() -> Outcome {
    let mut options = SweepOptions::default();
    options.vary = vec!["k=0.1:0.2:2".into()];
    let sweep: Sweep = load("decay.nera").sweep(&options)?;
    let columns: &[String] = sweep.columns();
    let (x, status): (Option<Vec<f64>>, Option<Vec<&str>>) =
        (sweep.numbers("x"), sweep.words("status"));
    assert_eq!(columns[..4], ["k", "status", "x", "half"]);
    assert_near(
        &x.unwrap(),
        &[100.0 * f64::exp(-1.0), 100.0 * f64::exp(-2.0)],
        TIGHT,
    );
    assert_eq!(status.unwrap(), ["ok", "ok"]);
    assert_output(&sweep, &["k", "status", "x"], "rows");
    sweep.figure()?;

    let mut options = SweepOptions::default();
    (options.points, options.select) = (Some(Data::parse("mu\n4\n9\n")?), vec!["x".into()]);
    (options.averaging.transient, options.averaging.duration) = (Some(20.0), Some(100.0));
    options.shard = Some((1, 2));
    for (measure, column, expected) in [
        (Measure::Summary, "max(x)", 2.0),
        (Measure::Peaks, "value", 2.0),
        (Measure::Lyapunov, "lambda2", -8.0),
    ] {
        options.measure = measure;
        if measure == Measure::Lyapunov {
            options.select.clear();
        }
        let found = load("hopf.nera").sweep(&options)?.numbers(column).unwrap();
        assert_near(&found[..1], &[expected], LOOSE);
    }
    Ok(())
}

#[test]
fn fits() -> Outcome {
    let bytes: Vec<u8> = std::fs::read(file("line.csv")).unwrap();
    let data: Data = Data::from_bytes("line.csv", &bytes)?;
    let folder = tempfile::tempdir().unwrap();
    let (spec, saved) = (
        folder.path().join("line.nera"),
        folder.path().join("saved.nera"),
    );
    std::fs::copy(file("line.nera"), &spec).unwrap();
    let model = Model::load(spec)?;

    for method in [FitMethod::Auto, FitMethod::Lm, FitMethod::Ga] {
        let mut options = FitOptions::default();
        options.method = method;
        let fit: Fit = model.fit(&data, &options)?;
        let b: Estimate = fit.params["b"];
        assert_near(
            &[fit.params["a"].value, b.value, b.stderr],
            &[1.04, 1.98, 0.034641],
            LOOSE,
        );
        assert_near(&b.interval.unwrap(), &[1.869757, 2.090243], LOOSE);
        assert_near(
            &[fit.sse, fit.loglik, fit.aic, fit.aicc],
            &[0.036, 5.239493, -4.478986, 19.521014],
            LOOSE,
        );
        assert_near(&fit.correlations[0], &[1.0, -0.816497], LOOSE);
        assert_eq!((fit.n, fit.rank), (5, 2));
        assert!(fit.converged && !b.at_bound && fit.unidentifiable.is_empty());
        assert_output(
            &fit,
            &["name", "value", "stderr", "low", "high", "at_bound"],
            "params sse columns",
        );
        fit.figure()?;

        let fitted: &Model = fit.model();
        let () = fit.save(&saved)?;
        fit.save(saved.to_str().unwrap())?;
        assert_eq!(Model::load(&saved)?.parameters(), fitted.parameters());
    }

    let mut options = FitOptions::default();
    (options.objective, options.free) = (Objective::Slopes, vec!["b".into()]);
    assert_near(
        &[model.fit(&data, &options)?.params["b"].value],
        &[1.98],
        LOOSE,
    );
    Ok(())
}

#[test]
fn lyapunov_exponents() -> Outcome {
    let mut options = LyapunovOptions::default();
    (options.averaging.transient, options.averaging.duration) = (Some(50.0), Some(500.0));
    let spectrum: Lyapunov = load("hopf.nera").lyapunov(&options)?;
    assert_near(&spectrum.exponents, &[0.0, -0.5], LOOSE);
    assert_eq!((spectrum.regime, spectrum.errors.len()), ("cycle", 2));
    assert_output(
        &spectrum,
        &["index", "exponent", "error", "regime", "dimension"],
        "exponents regime",
    );
    Ok(())
}

#[test]
fn equilibria_and_tables() -> Outcome {
    let found: Equilibria = load("sir.nera").equilibria(&SteadyOptions::default())?;
    let endemic = found.equilibria.iter().find(|point| point.stable).unwrap();
    assert_near(
        &[endemic.state["S"], endemic.state["I"]],
        &[1000.0 / 3.0, 200.0 / 3.0],
        TIGHT,
    );
    assert_near(&[endemic.eigenvalues[0][0]], &[-0.03], TIGHT);
    assert_eq!((endemic.kind, endemic.dimension), ("stable focus", 0));
    assert_output(&found, &["kind", "stable"], "equilibria");

    let table: Table = found.table();
    let numbers: Option<Vec<f64>> = table.numbers("S");
    let words: Option<Vec<&str>> = table.words("kind");
    let truths: Option<Vec<Option<bool>>> = table.truths("stable");
    let row = truths
        .unwrap()
        .iter()
        .position(|&stable| stable == Some(true))
        .unwrap();
    assert_eq!(
        (numbers.unwrap()[row], words.unwrap()[row]),
        (endemic.state["S"], endemic.kind)
    );
    assert!(table.numbers("kind").is_none() && table.words("absent").is_none());
    assert_eq!(serde_json::to_value(&table).unwrap()[row]["stable"], true);
    Ok(())
}

#[test]
fn reproduction_numbers() -> Outcome {
    let found: Thresholds = load("sir.nera").r0(&SteadyOptions::default())?;
    let r0 = &found.thresholds["R0"];
    assert_near(&[r0.value, r0.at["S"]], &[3.0, 1000.0], TIGHT);
    assert_near(&[r0.elasticities["gamma"]], &[-0.9], LOOSE);
    assert!(r0.formula.is_some());
    assert_output(&found, &["threshold", "value", "formula"], "thresholds");
    Ok(())
}

#[test]
fn cycles() -> Outcome {
    let cycle: Cycle = load("hopf.nera").cycle(&SteadyOptions::default())?;
    let radius = cycle.state["x"].hypot(cycle.state["y"]);
    assert_near(
        &[cycle.period, cycle.min["x"], cycle.max["x"], radius],
        &[TAU, -0.5, 0.5, 0.5],
        TIGHT,
    );
    assert!(
        cycle.stable
            && cycle
                .multipliers
                .iter()
                .any(|&[real, _]| is_near(real, f64::exp(-PI), LOOSE))
    );
    assert_output(&cycle, &["variable", "min", "max"], "period multipliers");
    Ok(())
}

#[test]
fn bifurcations() -> Outcome {
    let mut options = BifurcateOptions::default();
    options.vary = vec!["mu=-0.5:1".into()];
    let diagram: Bifurcations = load("hopf.nera").bifurcate(&options)?;
    let hopf = diagram
        .points
        .iter()
        .find(|point| point.kind == "hopf")
        .unwrap();
    assert_near(
        &[hopf.params["mu"], hopf.state["x"], hopf.period.unwrap()],
        &[0.0, 0.0, TAU],
        LOOSE,
    );
    assert_eq!(hopf.criticality, Some("supercritical"));
    assert!(hopf.converged && hopf.lyapunov_coefficient.unwrap() < 0.0);
    let cycles = diagram
        .branches
        .iter()
        .find(|branch| branch.kind == "cycle")
        .unwrap();
    let squares: Vec<f64> = cycles.max["x"]
        .iter()
        .map(|radius| radius * radius)
        .collect();
    assert_near(&squares, &cycles.params["mu"], LOOSE);
    assert_output(
        &diagram,
        &["branch", "kind", "stable", "period", "mu"],
        "points branches",
    );
    diagram.figure()?;
    Ok(())
}

#[test]
fn exports() -> Outcome {
    let model = load("decay.nera");
    for (format, mark) in [
        (ExportFormat::Rust, "pub fn rhs("),
        (ExportFormat::Latex, "\\begin{document}"),
        (ExportFormat::Dot, "digraph"),
    ] {
        let text: String = model.export(format)?;
        assert!(text.contains(mark));
    }
    let again = Model::parse(&model.export(ExportFormat::Sbml)?)?;
    assert_near(
        &[end(&again.run(&RunOptions::default())?, "x")],
        &[100.0 * f64::exp(-1.0)],
        TIGHT,
    );
    Ok(())
}

/// Its four files are inside it and nowhere else. It is the variant `double`, with `scale = 3`, of:
///
/// ```text
/// time 0 to 4 step 1; index age = young, old; param size[age] = table("sizes.csv")  # 10 and 20
/// param k = 1 in [0, 10]; param scale = 1; input u = steps("u.csv", "u")  # 1, and 3 from t = 2
/// compartment x[a in age] = scale * size[a]; flow gain[a in age]: -> x[a] @ k * u
/// observe seen = x[young]; output total = sum(a in age: x[a])
/// variant idle { k = 0 }; variant double { k = 2 }
/// ```
#[test]
fn a_stored_model_opens_whole() -> Outcome {
    let stored = restore(&file("stored/model.json"));
    let again: Model = serde_json::from_value(serde_json::to_value(&stored).unwrap()).unwrap();
    for model in [stored, again] {
        assert_eq!(
            (model.name(), model.variants()),
            ("top", vec!["base", "idle", "double"])
        );
        let run = model.run(&RunOptions::default())?;
        assert_near(
            run.series("x[young]").unwrap(),
            &[30.0, 32.0, 34.0, 40.0, 46.0],
            TIGHT,
        );
        let idle = model.variant("idle")?.run(&RunOptions::default())?;
        assert_near(
            &[end(&run, "total"), end(&idle, "total")],
            &[122.0, 90.0],
            TIGHT,
        );
        let data = Data::parse("t,seen\n1,35\n2,40\n4,70\n")?;
        let fit = model.variant("base")?.fit(&data, &FitOptions::default())?;
        assert_near(&[fit.params["k"].value], &[5.0], LOOSE);
    }
    Ok(())
}

/// The same model, as fitted from t = 1 to data that give k = 5.
#[test]
fn a_stored_fit_keeps_its_start() -> Outcome {
    let run = restore(&file("stored/fitted_model.json")).run(&RunOptions::default())?;
    assert_eq!(run.t(), [1.0, 2.0, 3.0, 4.0]);
    assert_near(
        run.series("x[young]").unwrap(),
        &[30.0, 35.0, 50.0, 65.0],
        LOOSE,
    );
    Ok(())
}

fn load(name: &str) -> Model {
    Model::load(file(name)).unwrap()
}

fn restore(path: &Path) -> Model {
    serde_json::from_str(&std::fs::read_to_string(path).unwrap()).unwrap()
}

fn end(run: &Run, name: &str) -> f64 {
    run.summary(name).unwrap().end
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    let agree = found
        .iter()
        .zip(expected)
        .all(|(&a, &b)| is_near(a, b, tolerance));
    assert!(
        agree && found.len() == expected.len(),
        "{found:?} is not {expected:?}"
    );
}

/// `commands.txt` has every column and key; this shows that the library gives the same forms.
#[track_caller]
fn assert_output(output: &impl Output, columns: &[&str], keys: &str) {
    let (table, text, _): (Table, String, Vec<String>) =
        (output.table(), output.text(), output.warnings());
    let _: Result<Figure, Error> = output.figure();
    let header: &[String] = table.columns();
    assert_eq!(header[..columns.len()], *columns);
    assert!(!text.is_empty());
    let json: Value = serde_json::to_value(output).unwrap();
    for key in keys.split(' ') {
        assert!(json.get(key).is_some(), "no key `{key}`");
    }
}
