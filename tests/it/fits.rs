//! Fits, against closed forms and simulated data.

use modelc::{
    Data, Fit, FitMethod, FitOptions, Objective, Output, RunOptions, Threads, compare_fits,
};

use crate::command_line::Folder;
use crate::{assert_near, json, model, shipped};

fn fit_with(spec: &str, data: &str, choose: impl FnOnce(&mut FitOptions)) -> Fit {
    let mut options = FitOptions::default();
    choose(&mut options);
    model(spec)
        .fit(&Data::parse(data).unwrap(), &options)
        .unwrap()
}

fn fit(spec: &str, data: &str) -> Fit {
    let fit = fit_with(spec, data, |_| {});
    assert!(fit.converged, "{spec}");
    fit
}

fn table(header: &str, rows: impl IntoIterator<Item = (f64, f64)>) -> String {
    rows.into_iter()
        .fold(format!("t,{header}\n"), |text, (t, y)| {
            format!("{text}{t},{y:e}\n")
        })
}

fn normal(rng: &mut fastrand::Rng) -> f64 {
    (-2.0 * (1.0 - rng.f64()).ln()).sqrt() * (std::f64::consts::TAU * rng.f64()).cos()
}

const LINE: &str = "param a = 0 in [-9, 9]; param b = 0 in [-9, 9]; state x = a; x' = b\n";
const POINTS: &str = "t,x\n0,1\n1,3\n2,2\n3,5\n4,4\n";

#[test]
fn a_line_has_the_standard_errors_of_linear_regression() {
    for profile in [false, true] {
        let fit = fit_with(LINE, POINTS, |options| options.profile = profile);
        let b = fit.params["b"];
        let wanted = [
            0.8,
            0.12f64.sqrt(),
            0.8 + 3.182446305 * 0.12f64.sqrt(),
            3.6,
            -(2.0f64 / 3.0).sqrt(),
        ];
        let got = [
            b.value,
            b.stderr,
            b.interval.unwrap()[1],
            fit.sse,
            fit.correlations[0][1],
        ];
        got.into_iter()
            .zip(wanted)
            .for_each(|(got, wanted)| assert_near(got, wanted, 1e-6));
        assert_near(
            fit.aicc,
            5.0 * ((std::f64::consts::TAU * 0.72).ln() + 1.0) + 6.0 + 24.0,
            1e-9,
        );
    }
}

#[test]
fn noise_parameters_reach_their_maximum_likelihood() {
    let counts = [3.0, 9.0, 1.0, 14.0, 6.0, 0.0, 22.0, 5.0, 8.0, 4.0];
    let data = |shift: f64| {
        table(
            "y",
            counts
                .iter()
                .enumerate()
                .map(|(t, y)| (t as f64, y + shift)),
        )
    };
    let of = |noise: &str, shift| {
        fit(
            &format!("param m = 2 in [0, 50]; param s = 5 in [0, 50]; observe y ~ {noise}"),
            &data(shift),
        )
    };
    let spread = |values: [f64; 10]| {
        let mean = values.iter().sum::<f64>() / 10.0;
        [
            mean,
            (values.iter().map(|y| (y - mean).powi(2)).sum::<f64>() / 10.0).sqrt(),
        ]
    };
    let [log_mean, log_sd] = spread(counts.map(|y: f64| (y + 1.0).ln()));
    // The size is from SciPy's `nbinom`.
    for (fit, [m, s]) in [
        (of("normal(m, s)", 0.0), spread(counts)),
        (of("lognormal(m, s)", 1.0), [log_mean.exp(), log_sd]),
        (of("negbin(m, s)", 0.0), [7.2, 1.4173887]),
    ] {
        assert_near(fit.params["m"].value, m, 1e-5);
        assert_near(fit.params["s"].value, s, 1e-5);
    }
    assert_near(
        fit("param m = 2 in [0, 50]; observe y ~ poisson(m)", &data(0.0)).params["m"].stderr,
        0.72f64.sqrt(),
        1e-6,
    );
}

#[test]
fn intervals_cover_the_truth_as_often_as_they_claim() {
    const TRIALS: usize = 1000;
    let logistic = model(
        "param r = 0.5 in [0, 5]; param k = 80 in [10, 400]; compartment x = 2; x' = logistic(x, \
         r, k)",
    );
    let mut rng = fastrand::Rng::with_seed(7);
    let mut covered = [0; 4];
    for _ in 0..TRIALS {
        let rows = (1..=8).map(f64::from).map(|t| {
            (
                t,
                100.0 / (1.0 + 49.0 * (-0.9 * t).exp()) + 3.0 * normal(&mut rng),
            )
        });
        let data = Data::parse(&table("x", rows)).unwrap();
        let mut options = FitOptions::default();
        options.method = FitMethod::Lm;
        options.threads = Threads::AtMost(1);
        for (profile, covered) in [false, true].into_iter().zip(covered.chunks_mut(2)) {
            options.profile = profile;
            for ((estimate, truth), covered) in logistic
                .fit(&data, &options)
                .unwrap()
                .params
                .values()
                .zip([0.9, 100.0])
                .zip(covered)
            {
                *covered += usize::from(
                    estimate
                        .interval
                        .is_some_and(|[low, high]| (low..high).contains(&truth)),
                );
            }
        }
    }
    // Three standard deviations of a binomial count.
    assert!(
        covered.iter().all(|count| (929..=971).contains(count)),
        "{covered:?} of {TRIALS}"
    );
}

#[test]
fn ranges_and_constraints_hold_exactly() {
    let bounded = fit(
        &LINE.replace("b = 0 in [-9, 9]", "b = 0.1 in [0.001, 0.5]"),
        POINTS,
    );
    assert!(
        bounded.params["b"].value == 0.5
            && bounded.params["b"].at_bound
            && !bounded.params["a"].at_bound
    );
    assert_near(bounded.params["a"].value, 2.0, 1e-7);

    let disc = "param a = 5 in [0.01, 9]; param b = 5 in [-9, 9]; observe x = a; observe y = b; \
                constraint a^2 + b^2 <= 1";
    for method in [FitMethod::Lm, FitMethod::Auto] {
        let fit = fit_with(disc, "t,x,y\n0,3,4\n", |options| options.method = method);
        let (a, b) = (fit.params["a"].value, fit.params["b"].value);
        assert!(
            a * a + b * b <= 1.0
                && fit.converged
                && fit.warnings().concat().contains("lies on a constraint")
        );
        assert_near(a, 0.6, 1e-4);
    }
}

#[test]
fn a_product_is_not_identifiable_but_its_neighbour_is() {
    let fit = fit(
        "param a = 0 in [-9, 9]; param b = 1 in [0, 9]; param c = 2 in [0, 9]; state x = a; x' = \
         b * c",
        POINTS,
    );
    assert!(fit.rank == 2 && fit.params["b"].stderr.is_nan() && fit.params["c"].interval.is_none());
    assert_near(fit.params["a"].stderr, 0.72f64.sqrt(), 1e-6);
    let change = &fit.unidentifiable[0];
    assert_near(
        change["b"] / change["c"],
        -fit.params["b"].value / fit.params["c"].value,
        1e-6,
    );
    assert!(
        fit.warnings()[0].contains("not identifiable: `b`"),
        "{:?}",
        fit.warnings()
    );
}

#[test]
fn a_global_search_escapes_local_minima_and_blow_ups_on_any_thread_count() {
    let wave = table(
        "x",
        (1..=30).map(|k| (0.37 * f64::from(k), (2.6 * 0.37 * f64::from(k)).cos())),
    );
    let pole = table("x", [1.0, 2.0, 3.0].map(|t| (t, 1.0 / (1.0 - 0.3 * t))));
    for (spec, data, truth) in [
        (
            "param w = 0.3 in [0, 6]; state x = 1; state v = 0; x' = v; v' = -w^2 * x",
            wave,
            2.6,
        ),
        (
            "param w = 4 in [0, 6]; state x = 1; x' = w * x^2",
            pole,
            0.3,
        ),
    ] {
        let [one, three] =
            [1, 3].map(|n| fit_with(spec, &data, |options| options.threads = Threads::AtMost(n)));
        assert_near(one.params["w"].value, truth, 1e-7);
        assert_eq!(json(&one), json(&three));
    }
}

#[test]
fn the_time_of_an_event_and_a_start_can_be_fitted() {
    let data = table(
        "x",
        (1..=8)
            .map(f64::from)
            .map(|t| (t, 3.0 * (-0.5 * t.min(4.3)).exp())),
    );
    let spec = "param k = 1; param T = 2 in [0, 8]; compartment x = 1; x' = -k * x; event stop \
                at T { k = 0 }";
    let fit = fit_with(spec, &data, |options| options.free = vec!["k,T,x".into()]);
    fit.params
        .values()
        .zip([0.5, 4.3, 3.0])
        .for_each(|(estimate, truth)| assert_near(estimate.value, truth, 1e-6));
}

#[test]
fn incidence_restarts_at_blank_rows_and_dates_follow_the_unit() {
    let spec = |unit: &str| {
        format!(
            "time 0 to 9 \"{unit}\"; param k = 1 in [0, 99]; state x = 0; flow f: -> x @ k; \
             observe n = incidence(f)"
        )
    };
    let dated = "date,n\n2020-03-01,6\n2020-02-01,\n2020-05-01,12\n";
    assert_near(
        fit(&spec("months since 2020-01-01"), dated).params["k"].value,
        6.0,
        1e-8,
    );
    assert_near(
        fit(
            &spec("weeks since 2020-02-23"),
            "date,n\n2020-03-01,6\n2020-03-15,12\n",
        )
        .params["k"]
            .value,
        6.0,
        1e-8,
    );
}

#[test]
fn the_i502_calibration_has_rank_three_in_both_periods() {
    let data = Data::load(concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/examples/i502_trends.csv"
    ))
    .unwrap();
    for window in [(2011.0, 2012.75), (2012.8, 2016.0)] {
        let mut options = FitOptions::default();
        options.objective = Objective::Slopes;
        options.window = Some(window);
        let fit = shipped("nera_i502.nera").fit(&data, &options).unwrap();
        assert!(
            fit.sse < 1e-10
                && fit.rank == 3
                && fit.params.values().map(|p| p.value).sum::<f64>() <= 1.0,
            "{}",
            json(&fit)
        );
    }
}

#[test]
fn variants_are_ranked_only_on_the_same_observations() {
    let base = model(&format!(
        "{LINE}variant flat {{ b = 0 }}; variant counted {{ observe x ~ poisson(x) }}"
    ));
    let against = |name: &str| {
        let models = [base.clone(), base.variant(name).unwrap()];
        compare_fits(
            &models,
            &Data::parse(POINTS).unwrap(),
            &FitOptions::default(),
            &RunOptions::default(),
        )
    };
    assert_eq!(
        against("flat")
            .unwrap()
            .fits()
            .map(|fit| fit.0)
            .collect::<Vec<_>>(),
        ["flat", "base"]
    );
    assert!(
        against("counted")
            .unwrap_err()
            .to_string()
            .contains("different observations")
    );
}

#[test]
fn a_saved_fit_keeps_values_settings_ranges_and_variants() {
    let folder = Folder::with(format!(
        "{LINE}param c = 1; output y = c * x; variant twice {{ c = 2 * 7 }}"
    ));
    folder.write("d.csv", POINTS);
    std::fs::create_dir(folder.path("out")).unwrap();
    folder.output("fit m.nera d.csv --set c=2 --set c=3 --save out/best.nera --plot fit.svg");
    assert!(
        folder
            .read("out/best.nera")
            .contains("extends \"../m.nera\"")
            && folder.read("fit.svg").contains("<polygon")
    );
    let saved = modelc::Model::load(folder.path("out/best.nera")).unwrap();
    saved
        .parameters()
        .into_iter()
        .zip([1.4, 0.8, 3.0])
        .for_each(|(got, wanted)| assert_near(got.1, wanted, 1e-7));
    assert_eq!(saved.variants(), ["base", "twice"]);
    assert_eq!(folder.output("fit out/best.nera d.csv").lines().count(), 3);
    folder.assert_refuses(&[
        ("fit m.nera d.csv --save m.nera", "overwritten"),
        ("fit m.nera d.csv --save d.csv", "overwritten"),
    ]);
}

#[test]
fn what_cannot_be_fitted_is_refused_with_its_cause() {
    for (extra, data, words) in [
        ("", "t,z\n1,2\n", "no column of d.csv matches"),
        (
            "",
            "t,x\n1,2\n,3\n",
            "row 3, column `x`: 3 is in a row with no time",
        ),
        ("", "t,x\n-1,2\n", "before the model starts"),
        ("", "t,x\n2020-01-01,2\n", "days since"),
        ("observe x ~ poisson(x)", "t,x\n1,2.5\n", "not a count"),
        (
            "observe x ~ lognormal(x, 1)",
            "t,x\n1,0\n",
            "not above zero",
        ),
        ("observe x ~ poison(x)", POINTS, "did you mean `poisson`"),
        ("observe x ~ normal(x)", POINTS, "normal(mean, sd)"),
        ("observe x = incidence(x)", POINTS, "takes one flow"),
        (
            "output y = incidence(b)",
            POINTS,
            "belongs in an `observe` line",
        ),
        ("constraint a >= 10", POINTS, "meet every constraint"),
        ("constraint a == b", POINTS, "compares with"),
        ("constraint x <= 1", POINTS, "only on parameters"),
        ("time a to 9", POINTS, "depends on `a`"),
    ] {
        let folder = Folder::with(format!("{LINE}{extra}"));
        folder.write("d.csv", data);
        folder.assert_refuses(&[("fit m.nera d.csv", words)]);
    }
}
