//! Jump processes, against closed forms. The seeds are fixed, and the margins are four standard errors.

use modelc::{ErrorKind, Output, RunOptions, StochasticOptions, StochasticRuns, Threads};

use crate::{json, model, shipped};

fn options(runs: u64, exact: bool) -> StochasticOptions {
    let mut options = StochasticOptions::default();
    (options.runs, options.exact, options.seed) = (Some(runs), exact, 7);
    options
}

fn at(times: &[f64]) -> RunOptions {
    let mut options = RunOptions::default();
    options.times = times.to_vec();
    options
}

fn sample(spec: &str, times: &[f64], options: &StochasticOptions) -> StochasticRuns {
    model(spec).run_stochastic(&at(times), options).unwrap()
}

/// Of `X`, at the first of the times. The margin of the variance allows a kurtosis of 9.
#[track_caller]
fn assert_moments(spec: &str, times: &[f64], options: &StochasticOptions, mean: f64, variance: f64) -> StochasticRuns {
    let (result, runs) = (sample(spec, times, options), options.runs.unwrap() as f64);
    let (got, sd) = (result.mean("X").unwrap()[0], result.sd("X").unwrap()[0]);
    assert!((got - mean).abs() <= 4.0 * (variance / runs).sqrt(), "{spec}: the mean is {got}, not {mean}");
    let margin = 4.0 * variance * (8.0 / runs).sqrt();
    assert!((sd * sd - variance).abs() <= margin, "{spec}: the variance is {}, not {variance}", sd * sd);
    result
}

fn births_and_deaths(start: f64, birth: f64, death: f64, t: f64) -> (String, f64, f64) {
    let growth = ((birth - death) * t).exp();
    let spec = format!("compartment X = {start}; flow b: -> X @ {birth} * X; flow d: X -> @ {death} * X");
    (spec, start * growth, start * (birth + death) / (birth - death) * growth * (growth - 1.0))
}

#[test]
fn exact_moments_and_extinction_match_the_linear_process() {
    let (spec, mean, variance) = births_and_deaths(5.0, 0.3, 0.4, 4.0);
    let result = assert_moments(&spec, &[4.0], &options(40_000, true), mean, variance);
    let growth = f64::exp(-0.4);
    let extinct = (0.4 * (growth - 1.0) / (0.3 * growth - 0.4)).powi(5);
    assert!((result.extinct("X").unwrap()[0] - extinct).abs() < 4.0 * (extinct * (1.0 - extinct) / 4e4).sqrt());
}

#[test]
fn rates_that_change_with_time_give_poisson_counts() {
    let cases = [
        ("2 * t", 3.0, 9.0),
        ("1 + cos(t)", 10.0, 10.0 + 10f64.sin()),
        ("if 5 < t < 5.001 then 4000 else 0", 100.0, 4.0),
        ("3000 * exp(-((t - 40) / 0.001)^2)", 100.0, 3.0 * std::f64::consts::PI.sqrt()),
        ("if mod(t, 7) < 2 then 1 else 0", 29.0, 9.0),
        ("1 / (1 + t)", 1e6, 1e6f64.ln_1p()),
    ];
    for (rate, to, mean) in cases {
        assert_moments(&format!("compartment X = 0; flow f: -> X @ {rate}"), &[to], &options(10_000, true), mean, mean);
    }
}

#[test]
fn a_hazard_that_changes_with_time_thins_a_binomial() {
    let (spec, alive) = ("compartment X = 200; flow f: X -> @ t^2 * X", f64::exp(-1.125));
    assert_moments(spec, &[1.5], &options(10_000, true), 200.0 * alive, 200.0 * alive * (1.0 - alive));
}

#[test]
fn events_change_rates_and_counts() {
    let arrivals = "compartment X = 0; param k = 1; flow f: -> X @ k\n";
    for (events, to, mean, variance) in [
        ("event e at 2 { k = 5 }", 3.0, 7.0, 7.0),
        ("event e when t > 2 { k = 5 }", 3.0, 7.0, 7.0),
        ("event e when sin(t) < 0 { k = 0 }", 50.0, std::f64::consts::PI, std::f64::consts::PI),
        ("event e at 1 every 1 { X = X + 10 }", 3.0, 33.0, 3.0),
        ("event e when X >= 4 { k = 0 }", 1000.0, 4.0, 0.0),
    ] {
        assert_moments(&format!("{arrivals}{events}"), &[to], &options(10_000, false), mean, variance);
    }
}

#[test]
fn leaps_keep_the_moments_of_large_counts() {
    let leaps = |result: StochasticRuns| json(&result)["stats"]["leaps"].as_u64().unwrap();
    for start in [2e4, 1e9] {
        let (spec, mean, variance) = births_and_deaths(start, 1.0, 0.5, 2.0);
        // The first time falls inside a leap.
        assert!(leaps(assert_moments(&spec, &[2.0, 2.1], &options(2000, false), mean, variance)) > 2000);
    }
    let mean = 1e9 * (2.0 - 2f64.cos() + 1.0) + 3e9;
    let seasonal = "compartment X = 0; flow f: -> X @ 1e9 * (1 + sin(t)) + (if t > 1 then 3e9 else 0)";
    assert!(leaps(assert_moments(seasonal, &[2.0, 3.0], &options(500, false), mean, mean)) > 2000);
    let (ripple, mean) = ("compartment X = 0; flow f: -> X @ 1e7 * (1 + 0.01 * cos(8 * pi * t))", 1e7);
    assert_moments(ripple, &[1.0], &options(500, false), mean, mean);
}

#[test]
fn a_rare_flow_beside_leaping_ones_keeps_its_hazard() {
    let spec = "compartment X = 20; compartment Y = 1e8; flow d: Y -> @ Y; flow rare: X -> @ 1e-8 * X * Y";
    let alive = f64::exp(f64::exp_m1(-2.0));
    assert_moments(spec, &[2.0], &options(4000, false), 20.0 * alive, 20.0 * alive * (1.0 - alive));
}

#[test]
fn leaps_never_make_a_count_negative_or_lose_anyone() {
    let spec = "compartment S = 1e7; compartment I = 50; compartment R = 0; output all = S + I + R
                flow i: S -> I @ 5e-6 * S * I; flow r: I -> R @ I; event e when R >= 1234567 { I = I + 0 }";
    let mut options = options(20, false);
    options.paths = true;
    let result = sample(spec, &(0..=400).map(|k| f64::from(k) / 10.0).collect::<Vec<_>>(), &options);
    for name in ["S", "I", "R"] {
        assert!(result.paths(name).flatten().all(|&count| count >= 0.0 && count.fract() == 0.0));
    }
    assert!(result.paths("all").flatten().all(|&all| all == 1e7 + 50.0));
    assert_eq!((result.extinct("I").unwrap()[400], &json(&result)["stats"]["events"]), (1.0, &20.into()));
}

#[test]
fn a_large_network_moves_each_individual_as_a_small_one_would() {
    let spec = "index k = 1..200; compartment x[j in k] = if j == 1 then 30 else 0
                flow hop[j in 1..199]: x[j] -> x[j + 1] @ x[j]; output X = sum(j in k: (j - 1) * x[j])";
    assert_moments(spec, &[40.0], &options(1000, true), 1200.0, 1200.0);
}

#[test]
fn paths_depend_on_the_seed_but_not_on_threads_rows_or_other_runs() {
    let spec = "compartment X = 1e5; flow b: -> X @ (1 + sin(t)) * X; flow d: X -> @ 2 * X";
    let values = |runs: u64, threads: usize, seed: u64, times: &[f64], row: usize| {
        let mut options = options(runs, false);
        (options.paths, options.threads, options.seed) = (true, Threads::AtMost(threads), seed);
        sample(spec, times, &options).paths("X").take(40).map(|path| path[row]).collect::<Vec<_>>()
    };
    let first = values(40, 1, 1, &[1.234, 9.0], 0);
    assert_eq!(first, values(70, 3, 1, &[0.5, 1.2339, 1.234, 1.2341, 9.0], 2));
    assert_ne!(first, values(40, 1, 2, &[1.234, 9.0], 0));
}

#[test]
fn a_population_scales_a_model_in_proportions() {
    let (nera, mut options) = (shipped("nera.nera"), options(200, false));
    let exact = nera.run(&at(&[20.0])).unwrap().series("R").unwrap()[0];
    let [small, large] = [1e4, 1e8].map(|size| {
        options.population = Some(size);
        let result = nera.run_stochastic(&at(&[20.0]), &options).unwrap();
        let sd = result.sd("R").unwrap()[0];
        assert!(
            (result.mean("R").unwrap()[0] - exact).abs() < 4.0 * sd / 200f64.sqrt() && result.warnings().is_empty()
        );
        sd
    });
    assert!((70.0..140.0).contains(&(small / large)));
}

#[test]
fn shares_of_a_population_are_rounded_without_loss_or_bias() {
    let spec = "compartment X = 1 / 3; compartment Y = 1 / 3; compartment Z = 1 / 3; output all = 10 * (X + Y + Z)
                flow f: X + Y -> Z @ 0; event e at 1 { X = 0.3 * X; Y = Y + 0.7 * X }";
    let mut options = options(10_000, true);
    options.population = Some(10.0);
    let result = assert_moments(spec, &[2.0], &options, 0.12, 0.0016);
    assert!(result.sd("all").unwrap()[0] < 1e-12 && (result.mean("all").unwrap()[0] - 10.0).abs() < 1e-12);
    assert!(result.warnings()[0].contains("rounded to whole individuals"));
}

#[test]
fn an_empty_compartment_stops_its_outflows() {
    let result = sample("compartment X = 3; flow f: X -> @ 5", &[100.0], &options(5, true));
    assert!(result.mean("X") == Some(&[0.0]) && result.warnings()[0].contains("too few to take from"));
    let dying = "compartment X = 3; compartment Y = 2
                 flow i: X -> Y @ X * Y / (X + Y); flow x: X -> @ X; flow y: Y -> @ Y";
    assert_eq!(sample(dying, &[100.0], &options(50, true)).extinct("Y"), Some(&[1.0][..]));
}

#[test]
fn what_cannot_jump_says_why() {
    use ErrorKind::{Computation, Input};
    for (spec, kind, words) in [
        ("compartment X = 1; X' = -X", Input, "has a written derivative"),
        ("compartment X = 0.5; flow f: X -> @ X", Input, "--population"),
        ("compartment X = 5; flow f: X -> (0.5) X @ X", Input, "changes `X` by -0.5"),
        ("compartment X = 5; flow f: -> (X) X @ 1", Input, "an amount that varies"),
        ("compartment X = 20; flow f: -> X @ logistic(X, 1, 10)", Computation, "negative rate at t = 0"),
        ("compartment X = 0; flow f: -> X @ 1e-3 * sin(t)", Computation, "negative rate"),
        ("compartment X = 0; flow f: -> X @ 1 / X", Computation, "undefined rate"),
        ("compartment X = 5; flow f: -> X @ 0; event e at 1 { X = X / 2 }", Computation, "sets `X` to 2.5"),
        ("compartment X = 5; flow f: -> X @ 0; event e at 1 { X = X - 9 }", Computation, "sets `X` to -4"),
        ("compartment X = 5; flow f: -> X @ X^2", Computation, "blows up"),
    ] {
        let error = model(spec).run_stochastic(&at(&[10.0]), &options(3, false)).unwrap_err();
        assert!(error.kind() == kind && error.to_string().contains(words), "{spec}: {error}");
    }
}
