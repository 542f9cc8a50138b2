//! Jump processes, against closed forms. The seeds are fixed, and the margins are four standard
//! errors.

use modelc::{ErrorKind, Output, RunOptions, StochasticOptions, StochasticRuns, Threads};

use crate::command_line::Folder;
use crate::{assert_near, json, model, shipped};

fn options(runs: u64, exact: bool) -> StochasticOptions {
    let mut options = StochasticOptions::default();
    options.runs = Some(runs);
    options.exact = exact;
    options.seed = 7;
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
fn assert_moments(
    spec: &str,
    times: &[f64],
    options: &StochasticOptions,
    mean: f64,
    variance: f64,
) -> StochasticRuns {
    let result = sample(spec, times, options);
    let runs = options.runs.unwrap() as f64;
    let (got, sd) = (result.mean("X").unwrap()[0], result.sd("X").unwrap()[0]);
    assert!(
        (got - mean).abs() <= 4.0 * (variance / runs).sqrt(),
        "{spec}: the mean is {got}, not {mean}"
    );
    let margin = 4.0 * variance * (8.0 / runs).sqrt();
    assert!(
        (sd * sd - variance).abs() <= margin,
        "{spec}: the variance is {}, not {variance}",
        sd * sd
    );
    result
}

fn births_and_deaths(start: f64, birth: f64, death: f64, t: f64) -> (String, f64, f64) {
    let growth = ((birth - death) * t).exp();
    let spec =
        format!("compartment X = {start}; flow b: -> X @ {birth} * X; flow d: X -> @ {death} * X");
    (
        spec,
        start * growth,
        start * (birth + death) / (birth - death) * growth * (growth - 1.0),
    )
}

#[test]
fn exact_moments_and_extinction_match_the_linear_process() {
    let (spec, mean, variance) = births_and_deaths(5.0, 0.3, 0.4, 4.0);
    let result = assert_moments(&spec, &[4.0], &options(40_000, true), mean, variance);
    let growth = f64::exp(-0.4);
    let extinct = (0.4 * (growth - 1.0) / (0.3 * growth - 0.4)).powi(5);
    assert!(
        (result.extinct("X").unwrap()[0] - extinct).abs()
            < 4.0 * (extinct * (1.0 - extinct) / 4e4).sqrt()
    );
}

#[test]
fn rates_that_change_with_time_give_poisson_counts() {
    let cases = [
        ("2 * t", 3.0, 9.0),
        ("1 + cos(t)", 10.0, 10.0 + 10f64.sin()),
        ("if 5 < t < 5.001 then 4000 else 0", 100.0, 4.0),
        (
            "3000 * exp(-((t - 40) / 0.001)^2)",
            100.0,
            3.0 * std::f64::consts::PI.sqrt(),
        ),
        ("if mod(t, 7) < 2 then 1 else 0", 29.0, 9.0),
        ("1 / (1 + t)", 1e6, 1e6f64.ln_1p()),
    ];
    for (rate, to, mean) in cases {
        assert_moments(
            &format!("compartment X = 0; flow f: -> X @ {rate}"),
            &[to],
            &options(10_000, true),
            mean,
            mean,
        );
    }
}

#[test]
fn a_hazard_that_changes_with_time_thins_a_binomial() {
    let spec = "compartment X = 200; flow f: X -> @ t^2 * X";
    let alive = f64::exp(-1.125);
    assert_moments(
        spec,
        &[1.5],
        &options(10_000, true),
        200.0 * alive,
        200.0 * alive * (1.0 - alive),
    );
}

#[test]
fn events_change_rates_and_counts() {
    let arrivals = "compartment X = 0; param k = 1; flow f: -> X @ k\n";
    for (events, to, mean, variance) in [
        ("event e at 2 { k = 5 }", 3.0, 7.0, 7.0),
        ("event e when t > 2 { k = 5 }", 3.0, 7.0, 7.0),
        (
            "event e when sin(t) < 0 { k = 0 }",
            50.0,
            std::f64::consts::PI,
            std::f64::consts::PI,
        ),
        ("event e at 1 every 1 { X = X + 10 }", 3.0, 33.0, 3.0),
        ("event e when X >= 4 { k = 0 }", 1000.0, 4.0, 0.0),
    ] {
        assert_moments(
            &format!("{arrivals}{events}"),
            &[to],
            &options(10_000, false),
            mean,
            variance,
        );
    }
}

#[test]
fn leaps_keep_the_moments_of_large_counts() {
    let leaps = |result: StochasticRuns| json(&result)["stats"]["leaps"].as_u64().unwrap();
    for start in [2e4, 1e9] {
        let (spec, mean, variance) = births_and_deaths(start, 1.0, 0.5, 2.0);
        // The first time falls inside a leap.
        assert!(
            leaps(assert_moments(
                &spec,
                &[2.0, 2.1],
                &options(2000, false),
                mean,
                variance
            )) > 2000
        );
    }
    let mean = 1e9 * (2.0 - 2f64.cos() + 1.0) + 3e9;
    let seasonal =
        "compartment X = 0; flow f: -> X @ 1e9 * (1 + sin(t)) + (if t > 1 then 3e9 else 0)";
    assert!(
        leaps(assert_moments(
            seasonal,
            &[2.0, 3.0],
            &options(500, false),
            mean,
            mean
        )) > 2000
    );
    let ripple = "compartment X = 0; flow f: -> X @ 1e7 * (1 + 0.01 * cos(8 * pi * t))";
    let mean = 1e7;
    assert_moments(ripple, &[1.0], &options(500, false), mean, mean);
}

#[test]
fn a_rare_flow_beside_leaping_ones_keeps_its_hazard() {
    let spec =
        "compartment X = 20; compartment Y = 1e8; flow d: Y -> @ Y; flow rare: X -> @ 1e-8 * X * Y";
    let alive = f64::exp(f64::exp_m1(-2.0));
    assert_moments(
        spec,
        &[2.0],
        &options(4000, false),
        20.0 * alive,
        20.0 * alive * (1.0 - alive),
    );
}

#[test]
fn leaps_never_make_a_count_negative_or_lose_anyone() {
    let spec = "compartment S = 1e7; compartment I = 50; compartment R = 0; output all = S + I + R
                flow i: S -> I @ 5e-6 * S * I; flow r: I -> R @ I; event e when R >= 1234567 { I = I + 0 }";
    let mut options = options(20, false);
    options.paths = true;
    let result = sample(
        spec,
        &(0..=400).map(|k| f64::from(k) / 10.0).collect::<Vec<_>>(),
        &options,
    );
    for name in ["S", "I", "R"] {
        assert!(
            result
                .paths(name)
                .flatten()
                .all(|&count| count >= 0.0 && count.fract() == 0.0)
        );
    }
    assert!(result.paths("all").flatten().all(|&all| all == 1e7 + 50.0));
    assert_eq!(
        (
            result.extinct("I").unwrap()[400],
            &json(&result)["stats"]["events"]
        ),
        (1.0, &20.into())
    );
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
        options.paths = true;
        options.threads = Threads::AtMost(threads);
        options.seed = seed;
        sample(spec, times, &options)
            .paths("X")
            .take(40)
            .map(|path| path[row])
            .collect::<Vec<_>>()
    };
    let first = values(40, 1, 1, &[1.234, 9.0], 0);
    assert_eq!(
        first,
        values(70, 3, 1, &[0.5, 1.2339, 1.234, 1.2341, 9.0], 2)
    );
    assert_ne!(first, values(40, 1, 2, &[1.234, 9.0], 0));
}

#[test]
fn a_population_scales_a_model_in_proportions() {
    let nera = shipped("nera.nera");
    let mut options = options(200, false);
    let exact = nera.run(&at(&[20.0])).unwrap().series("R").unwrap()[0];
    let [small, large] = [1e4, 1e8].map(|size| {
        options.population = Some(size);
        let result = nera.run_stochastic(&at(&[20.0]), &options).unwrap();
        let sd = result.sd("R").unwrap()[0];
        assert!(
            (result.mean("R").unwrap()[0] - exact).abs() < 4.0 * sd / 200f64.sqrt()
                && result.warnings().is_empty()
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
    assert!(
        result.sd("all").unwrap()[0] < 1e-12
            && (result.mean("all").unwrap()[0] - 10.0).abs() < 1e-12
    );
    assert!(result.warnings()[0].contains("rounded to whole individuals"));
}

#[test]
fn an_empty_compartment_stops_its_outflows() {
    let result = sample(
        "compartment X = 3; flow f: X -> @ 5",
        &[100.0],
        &options(5, true),
    );
    assert!(
        result.mean("X") == Some(&[0.0]) && result.warnings()[0].contains("too few to take from")
    );
    let dying = "compartment X = 3; compartment Y = 2
                 flow i: X -> Y @ X * Y / (X + Y); flow x: X -> @ X; flow y: Y -> @ Y";
    assert_eq!(
        sample(dying, &[100.0], &options(50, true)).extinct("Y"),
        Some(&[1.0][..])
    );
}

#[test]
fn what_cannot_jump_says_why() {
    use ErrorKind::{Computation, Input};
    for (spec, kind, words) in [
        (
            "compartment X = 1; X' = -X",
            Input,
            "has a written derivative",
        ),
        (
            "compartment X = 0.5; flow f: X -> @ X",
            Input,
            "--population",
        ),
        (
            "compartment X = 5; flow f: X -> (0.5) X @ X",
            Input,
            "changes `X` by -0.5",
        ),
        (
            "compartment X = 5; flow f: -> (X) X @ X",
            Input,
            "an amount that varies",
        ),
        (
            "compartment X = 20; flow f: -> X @ logistic(X, 1, 10)",
            Computation,
            "negative rate at t = 0",
        ),
        (
            "compartment X = 0; flow f: -> X @ 1e-3 * sin(t)",
            Computation,
            "negative rate",
        ),
        (
            "compartment X = 0; flow f: -> X @ 1 / X",
            Computation,
            "undefined rate",
        ),
        (
            "compartment X = 5; flow f: X -> @ 0; event e at 1 { X = X / 2 }",
            Computation,
            "sets `X` to 2.5",
        ),
        (
            "compartment X = 5; flow f: -> X @ 0; event e at 1 { X = X - 9 }",
            Computation,
            "sets `X` to -4",
        ),
        (
            "compartment X = 5; flow f: -> X @ X^2",
            Computation,
            "blows up",
        ),
    ] {
        let error = model(spec)
            .run_stochastic(&at(&[10.0]), &options(3, false))
            .unwrap_err();
        assert!(
            error.kind() == kind && error.to_string().contains(words),
            "{spec}: {error}"
        );
    }
}

fn stat(result: &StochasticRuns, name: &str) -> u64 {
    json(result)["stats"][name].as_u64().unwrap()
}

/// Jumps, leaps and all that was spent in finding them.
fn work(result: &StochasticRuns) -> u64 {
    ["jumps", "leaps", "overhead"]
        .into_iter()
        .map(|name| stat(result, name))
        .sum()
}

fn end(result: &StochasticRuns, name: &str) -> f64 {
    *result.mean(name).unwrap().last().unwrap()
}

#[test]
fn a_rate_that_is_off_costs_next_to_nothing() {
    let trickle = "compartment S = 8000; compartment V = 0; compartment I = 0; param open = 1
                   flow come: -> I @ 2; flow go: I -> @ 0.1 * I\n";
    for (campaign, left) in [
        (
            "flow v: S -> V @ if t >= 10 and S > 7000 then 1e7 else 0",
            7000.0,
        ),
        (
            "flow v: S -> V @ if t < 10 or S <= 7000 then 0 else 1e7",
            7000.0,
        ),
        ("flow v: S -> V @ 1e7 * (t > 10) * (V < 1000)", 7000.0),
        (
            "flow v: S -> V @ 1e6 * (2 + sin(t)) * max(0, S - 7000)",
            7000.0,
        ),
        (
            "flow v: S -> V @ min(1e7, 1e6 * t * max(0, S - 7000))",
            7000.0,
        ),
        (
            "flow v: S -> V @ if mod(t, 7) < 5 and V / (S + V) < 0.125 then 1e7 else 0",
            7000.0,
        ),
        (
            "flow v: S -> V @ 1e7 * t * open; event done when V >= 1000 { open = 0 }",
            7000.0,
        ),
        (
            "flow v: S -> V @ 0 * t; event never when t > 5 and S < 7999 { open = 0 }",
            8000.0,
        ),
        (
            "let asked = 1e9 * (2 + sin(t)); flow v: S -> V @ asked - min(asked, 4e9)",
            8000.0,
        ),
        ("flow v: S -> V @ 1e7", 0.0),
        ("flow v: S -> V @ if t > 10 then 1e7 else 0", 0.0),
        ("flow v: S -> V @ (1 + t) * 1e9 / S", 0.0),
    ] {
        for exact in [false, true] {
            let result = sample(
                &format!("{trickle}{campaign}"),
                &[200.0],
                &options(1, exact),
            );
            assert_eq!(
                (end(&result, "S"), end(&result, "V")),
                (left, 8000.0 - left),
                "{campaign}"
            );
            assert!(
                work(&result) < 40_000,
                "{campaign}: {}",
                json(&result)["stats"]
            );
        }
    }
}

#[test]
fn a_rate_that_is_off_brings_no_candidates_beside_busier_ones() {
    for start in [1, 90] {
        let spec = format!(
            "compartment S = 8000; compartment X = 0
             flow come: -> X @ 1000; flow v: S -> @ if t > {start} and S > 7900 then 2000 else 0"
        );
        let result = sample(&spec, &[100.0], &options(1, true));
        assert!(
            end(&result, "S") == 7900.0 && stat(&result, "overhead") < 1000,
            "{}",
            json(&result)["stats"]
        );
    }
}

#[test]
fn a_campaign_from_a_series_ends_at_its_ceiling_in_a_population() {
    let spec = "time 0 to 100; compartment S = 1; compartment V = 0; input doses = linear(\"d.csv\", \"d\")
                flow v: S -> V @ if S > 0.25 then doses else 0";
    let folder = Folder::with(spec);
    folder.write(
        "d.csv",
        (0..=100).fold("t,d\n".to_string(), |rows, t| {
            rows + &format!("{t},{}\n", 0.05 * f64::from(t % 2))
        }),
    );
    let campaign = modelc::Model::load(folder.path("m.nera")).unwrap();
    for (size, exact) in [(1e9, false), (1e4, true)] {
        let mut options = options(1, exact);
        options.population = Some(size);
        let result = campaign.run_stochastic(&at(&[100.0]), &options).unwrap();
        assert!(
            end(&result, "S") == 0.25 && work(&result) < 200_000,
            "{}",
            json(&result)["stats"]
        );
    }
}

#[test]
fn what_is_off_does_not_stop_other_flows_from_leaping() {
    let (spec, mean, variance) = births_and_deaths(1e9, 1.0, 0.5, 1.0);
    let plain = work(&sample(&spec, &[1.0], &options(100, false)));
    for idle in [
        "flow f: X -> @ if t > 5 and mod(X, 10) < 5 then X else 0",
        "flow f: X -> @ (t > 5) * floor(X / 1000)",
        "flow f: X -> @ min(0, floor(X / 1000))",
        "flow f: X -> @ 0.1 * X - min(0.1 * X, 1e12)",
        "flow f: X -> @ 0.1 * X - 0.1 * min(X, 1e12)",
        "compartment S = 0; flow f: S -> X @ 1e9",
    ] {
        let result = assert_moments(
            &format!("{spec}\n{idle}"),
            &[1.0],
            &options(100, false),
            mean,
            variance,
        );
        assert!(
            work(&result) < 2 * plain,
            "{idle}: {}",
            json(&result)["stats"]
        );
    }
}

#[test]
fn a_full_ward_admits_as_many_as_leave_while_the_rest_leaps() {
    // Erlang's loss system, so overloaded that the number of free beds is geometric with a ratio of
    // 1 in 100.
    let spec = "compartment I = 1e9; compartment H = 200; compartment X = 0
                flow come: -> I @ 1e9; flow go: I -> @ I
                flow admit: I -> H @ if H < 200 then 2e-5 * I else 0; flow leave: H -> X @ H";
    let mean = 200.0 - 1.0 / 99.0;
    let result = assert_moments(spec, &[1.0], &options(200, false), mean, mean);
    assert!(
        end(&result, "H") > 199.9 && work(&result) < 200 * 20_000,
        "{}",
        json(&result)["stats"]
    );
}

#[test]
fn a_starved_flow_starts_again_when_there_is_something_to_take() {
    for rate in ["1e9", "1e9 * (1 + t)"] {
        let spec = format!(
            "compartment S = 0; compartment X = 0; flow born: -> S @ 5; flow v: S -> X @ {rate}"
        );
        let result = assert_moments(&spec, &[4.0], &options(2000, true), 20.0, 20.0);
        assert!(
            work(&result) < 2000 * 200 && result.warnings()[0].contains("too few to take from")
        );
    }
}

#[test]
fn a_total_has_the_moments_of_an_integral_along_the_path() {
    // Each of the individuals lives for an exponential time, cut off at t = 10.
    let moment = |f: &dyn Fn(f64) -> f64| {
        let density = |t: f64| 0.1 * (-0.1 * t).exp();
        let times = (0..10_000).map(|k| (f64::from(k) + 0.5) / 1000.0);
        times.map(|t| f(t) * density(t) / 1000.0).sum::<f64>() + f(10.0) * f64::exp(-1.0)
    };
    let died = |t: f64| f64::from(t < 10.0);
    let cases: [(&str, &dyn Fn(f64) -> f64); 8] = [
        ("flow go: I -> @ 0.1 * I; X' = 100 * I", &|t| 100.0 * t),
        ("flow go: I -> @ 0.1 * I; X' = exp(-0.2 * t) * I", &|t| {
            5.0 * -f64::exp_m1(-0.2 * t)
        }),
        (
            "flow go: I -> @ 0.1 * I; X' = if 2 < t < 6 then go else 0",
            &|t| 0.1 * (t.clamp(2.0, 6.0) - 2.0),
        ),
        ("flow go: I -> @ 0.1 * I; X' = I - 0.5 * X", &|t| {
            2.0 * (f64::exp(0.5 * t) - 1.0) * f64::exp(-5.0)
        }),
        (
            "flow go: I -> @ 0.1 * I; state y = 0; y' = I; X' = y",
            &|t| 10.0 * t - t * t / 2.0,
        ),
        ("flow go: I -> (2500.5) X @ 0.1 * I", &|t| 2500.5 * died(t)),
        ("flow go: I -> (exp(-0.2 * t)) X @ 0.1 * I", &|t| {
            f64::exp(-0.2 * t) * died(t)
        }),
        ("flow go: I -> X @ 0.1 * I; X' = -0.2 * X", &|t| {
            f64::exp(0.2 * t - 2.0) * died(t)
        }),
    ];
    for (total, each) in cases {
        let mean = moment(each);
        let square = moment(&|t| each(t).powi(2));
        for (size, population) in [
            (20.0, None),
            (1e9, None),
            (20.0, Some(20.0)),
            (1e9, Some(1e9)),
        ] {
            let mut options = options(400, false);
            let unit = population.unwrap_or(1.0);
            options.population = population;
            let spec = format!("compartment I = {}; state X = 0; {total}", size / unit);
            let variance = size * (square - mean * mean) / (unit * unit);
            // The first time falls inside a leap.
            assert_moments(&spec, &[10.0, 10.3], &options, size * mean / unit, variance);
        }
    }
}

#[test]
fn totals_are_accurate_in_every_row_whatever_the_jumps() {
    // The count that the totals read is constant, so they are known exactly.
    let cases: [(&str, &dyn Fn(f64) -> f64); 7] = [
        ("X' = N * exp(-0.3 * t)", &|t| 10.0 * -f64::exp_m1(-0.3 * t)),
        ("X' = N - 0.1 * X", &|t| 30.0 * -f64::exp_m1(-0.1 * t)),
        ("X' = 1e6 * (N - X)", &|_| 3.0),
        ("X' = if X < 5 then N else 1", &|t| {
            (3.0 * t).min(t + 10.0 / 3.0)
        }),
        ("X' = if N >= 3 and mod(t, 1) < 0.25 then 4 else 0", &|t| {
            t.floor() + (4.0 * t.fract()).min(1.0)
        }),
        ("X' = 1 + 1e5 * exp(-((t - 0.3) / 1e-5)^2)", &|t| {
            t + std::f64::consts::PI.sqrt()
        }),
        ("X' = N; event e at 2 { X = X / 4 + 0.1 }", &|t| {
            if t < 2.0 { 3.0 * t } else { 3.0 * t - 4.4 }
        }),
    ];
    let times = [0.7, 1.1, 2.0, 3.21, 4.0];
    for (total, exact) in cases {
        for rate in [0.0, 3.0, 2000.0, 1e9] {
            let spec = format!(
                "compartment N = 3; compartment Y = 0; state X = 0; flow n: N -> @ 0; flow y: -> \
                 Y @ {rate}; {total}"
            );
            let result = sample(&spec, &times, &options(1, rate < 1e9));
            for (&t, &got) in times.iter().zip(result.mean("X").unwrap()) {
                assert!(
                    (got / exact(t) - 1.0).abs() < 1e-7,
                    "{spec}: {got} at {t}, not {}",
                    exact(t)
                );
            }
        }
    }
}

#[test]
fn totals_keep_step_with_the_counts_in_rows_and_leave_the_path_alone() {
    let flows =
        |gains: &str| format!("compartment H = 0; flow f: I -> H{gains} @ (1 + sin(t)) * I");
    let totals =
        "compartment cost = 0.25; state bill = 0; param price = 7.5; event e at 9 { price = 0 }";
    let times = [0.123, 0.5, 0.777, 1.0];
    for size in [300.0, 1e9] {
        let spec = format!(
            "compartment I = {size}; {totals}; {}",
            flows(" + (2500.5) cost + (price) bill")
        );
        let result = sample(&spec, &times, &options(1, false));
        for (row, &admitted) in result.mean("H").unwrap().iter().enumerate() {
            assert_eq!(result.mean("cost").unwrap()[row], 0.25 + 2500.5 * admitted);
            assert_near(result.mean("bill").unwrap()[row], 7.5 * admitted, 1e-9);
        }
        assert_eq!(
            end(&result, "bill"),
            end(&sample(&spec, &[1.0], &options(1, false)), "bill")
        );
    }
    let plain = format!("compartment I = 300; {}", flows(""));
    let [with, without] = [format!("{plain}; state x = 0; x' = t * H - x"), plain].map(|spec| {
        sample(&spec, &times, &options(3, true))
            .mean("H")
            .unwrap()
            .to_vec()
    });
    assert_eq!(with, without);
}

#[test]
fn a_total_sees_each_jump_where_it_must() {
    // The count spends an exponential time at each value.
    let level =
        "compartment N = 0; state X = 0; flow f: -> N @ 1e6; X' = if N == 500000 then 1e6 else 0";
    assert_moments(level, &[1.0], &options(200, false), 1.0, 1.0);
    let interest = "compartment N = 0; state X = 1; flow f: -> N + (0.01 * X) X @ 1e4";
    let result = sample(interest, &[1.0], &options(1, false));
    assert_near(end(&result, "X"), 1.01f64.powf(end(&result, "N")), 1e-9);
}

#[test]
fn events_add_to_totals_and_reset_them() {
    let spec = "compartment X = 0; compartment year = 0.5; flow f: -> X + year @ 10
                event e at 1 every 1 { X = X + 0.125; year = 0.75 }";
    let result = assert_moments(spec, &[3.0], &options(2000, false), 30.375, 30.0);
    assert_eq!(end(&result, "year"), 0.75);
}

#[test]
fn a_total_that_has_an_effect_is_refused_with_its_use() {
    let start = "compartment I = 5; state cost = 0; param k = 1; flow go: I -> @ k * I\n";
    for (rest, words) in [
        (
            "cost' = I; let tax = cost / 9; flow back: -> I @ tax",
            "the rate of `back` uses `cost`",
        ),
        (
            "flow pay: I -> (0.5) cost @ I; flow back: -> I @ cost",
            "the rate of `back` uses `cost`",
        ),
        (
            "cost' = I; event broke when cost > 9 { k = 0 }",
            "the trigger of `broke` uses `cost`",
        ),
        (
            "cost' = I; event review at 1 { k = cost }",
            "the event `review` sets `k` from `cost`",
        ),
        (
            "compartment fund = 9; flow pay: I + (2.5) fund -> @ I",
            "`pay` stops when it has emptied `fund`",
        ),
        ("cost' = 1 / I", "`cost` has an undefined change"),
        (
            "flow pay: I -> (log(t - 99)) cost @ 99 * I",
            "`cost` has an undefined change",
        ),
        (
            "cost' = 1 + cost^2",
            "`cost` cannot be followed past t = 1.57",
        ),
    ] {
        let error = model(&format!("{start}{rest}"))
            .run_stochastic(&at(&[50.0]), &options(1, false))
            .unwrap_err();
        assert!(error.to_string().contains(words), "{rest}: {error}");
    }
    let noted = format!(
        "{start}cost' = I; param noted = 0; output o = noted; event review at 1 {{ noted = cost }}"
    );
    let result = sample(&noted, &[1.0, 2.0], &options(1, false));
    assert_eq!(end(&result, "o"), result.mean("cost").unwrap()[0]);
}
