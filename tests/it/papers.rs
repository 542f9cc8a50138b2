//! The shipped specs against values computed independently with SciPy's DOP853 at 1e-13.

use modelc::{RunOptions, Solver};

use crate::*;

#[track_caller]
fn assert_state(run: &Run, wanted: [f64; 4], relative: f64) {
    run.names()
        .zip(wanted)
        .for_each(|(name, wanted)| assert_near(last(run, name), wanted, relative));
}

#[test]
fn the_cocaine_epidemic() {
    for solver in SOLVERS {
        let run = shipped("lmhq.spec").run(&until(2027.0, solver)).unwrap();
        assert_state(
            &run,
            [0.4815533301, 0.7677800981, 0.754536222, 0.2326470899],
            1e-8,
        );
        for (name, max, t_max) in [
            ("content", 11.699944739, 1979.1392235),
            ("H", 2.729214046, 1988.7588798),
        ] {
            assert_near(run.summary(name).unwrap().max, max, 1e-8);
            assert_near(run.summary(name).unwrap().t_max, t_max, 1e-9);
        }
    }
}

#[test]
fn nera_and_its_campaigns() {
    let end = |variant| {
        shipped("nera.nera")
            .variant(variant)
            .unwrap()
            .run(&until(5000.0, Solver::Auto))
            .unwrap()
    };
    assert_state(
        &end("base"),
        [0.3269598, 0.2392423, 0.3018475, 0.1319505],
        1e-6,
    );
    assert_near(last(&end("mild_campaign"), "E"), 0.1292027, 1e-6);
    assert!(
        ["extinction", "strong_campaign"]
            .iter()
            .all(|variant| (last(&end(variant), "N") - 1.0).abs() < 1e-9)
    );
}

#[test]
fn initiative_502() {
    let ends = [
        ("base", [0.6123979, 0.3738484, 0.003636773, 0.01011693]),
        ("campaign", [0.6174138, 0.3689328, 0.003588933, 0.01006442]),
        (
            "lasting_campaign",
            [0.9784045, 0.01066280, 0.001731885, 0.009200844],
        ),
        (
            "no_legalisation",
            [0.9712049, 0.01773988, 0.001779780, 0.009275426],
        ),
    ];
    let model = shipped("nera_i502.nera");
    assert_eq!(model.variants(), ends.map(|end| end.0));
    for (variant, end) in ends {
        assert_state(
            &model
                .variant(variant)
                .unwrap()
                .run(&RunOptions::default())
                .unwrap(),
            end,
            1e-6,
        );
    }
}

#[test]
fn the_food_web_keeps_its_tiny_populations() {
    for solver in SOLVERS {
        let run = shipped("nera_predator_prey.nera")
            .run(&until(1000.0, solver))
            .unwrap();
        assert_state(
            &run,
            [
                3.714658852e-08,
                6.508063368e-02,
                7.883879403e-16,
                4.497495379e-19,
            ],
            1e-6,
        );
    }
}
