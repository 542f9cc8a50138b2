//! What must not change a result, on seeded random models with switches and events.

use fastrand::Rng;
use modelc::{ExportFormat, Run, Solver};

use crate::*;

const MODELS: u64 = 60;
const END: f64 = 6.0;

/// Names that are also keywords, built-ins, or awkward in another format.
const ODD_NAMES: [&str; 12] = [
    "β", "e", "time", "flow", "gamma", "R₀", "sum", "to", "pi", "self", "at", "ñ_1",
];

/// A model whose names are `$0`, `$1` and so on, with the compartments first.
struct Template {
    compartments: usize,
    declarations: Vec<String>,
    /// Apart, since their order has a meaning.
    events: Vec<String>,
}

impl Template {
    fn new(rng: &mut Rng) -> Self {
        let n = rng.usize(2..=5);
        let size = |rng: &mut Rng| format!("{:.3}", 0.2 + 1.5 * rng.f64());
        let variable = |rng: &mut Rng| format!("${}$", rng.usize(..n));
        let parameter = |rng: &mut Rng| format!("${}$", n + rng.usize(..4));
        let mut declarations: Vec<String> = (0..n)
            .map(|k| format!("compartment ${k}$ = {}", size(rng)))
            .collect();
        declarations.extend((n..n + 3).map(|k| format!("param ${k}$ = {}", size(rng))));
        declarations.push(format!(
            "param ${}$ = sqrt(${}$ * ${}$)",
            n + 3,
            n + 1,
            n + 2
        ));
        declarations.push(format!(
            "let ${}$ = {} + {}",
            n + 4,
            variable(rng),
            variable(rng)
        ));
        for k in 0..n + 3 {
            let x = variable(rng);
            let y = variable(rng);
            let p = parameter(rng);
            let response = match rng.usize(..9) {
                0 => x,
                1 => format!("holling2({x}, {p})"),
                2 => format!("hill({x}, 1, 2.5)"),
                3 => format!("reputation({x}, 1 + {y}, {p})"),
                4 => format!("(1 + sin({p} * t))"),
                5 => format!("min({x}, {p})"),
                6 => format!("(if mod(t, 2) < {p} then 1 else 0.1)"),
                7 => format!("{x} / ${}$", n + 4),
                _ => format!("abs({x} - {p})"),
            };
            let from = k % n;
            let to = (k + rng.usize(1..n)) % n;
            declarations.push(format!(
                "flow f{k}: ${from}$ -> ${to}$ @ {} * ${from}$ * {response}",
                parameter(rng)
            ));
        }
        declarations.extend((0..n).map(|k| format!("flow g{k}: -> ${k}$ @ 0.1")));
        let x = variable(rng);
        let events = [
            format!(
                "event first at {} every 2.5 {{ ${n}$ = {} }}",
                size(rng),
                size(rng)
            ),
            format!("event second when {x} > 1.9 {{ {x} = {x} / 2 }}"),
        ];
        Self {
            compartments: n,
            declarations,
            events: events[..rng.usize(..=2)].to_vec(),
        }
    }

    fn text(&self, names: &[String]) -> String {
        let text = [&self.declarations[..], &self.events].concat().join("\n");
        names.iter().enumerate().fold(text, |text, (k, name)| {
            text.replace(&format!("${k}$"), name)
        })
    }

    /// Each compartment's end, mean and peak, in the order of their numbers.
    fn figures(&self, run: &Run, names: &[String]) -> Vec<f64> {
        let summaries = names[..self.compartments]
            .iter()
            .map(|name| run.summary(name).unwrap());
        summaries
            .flat_map(|summary| [summary.end, summary.mean, summary.max])
            .collect()
    }

    fn solve(&self, names: &[String], solver: Solver) -> Vec<f64> {
        let mut options = until(END, solver);
        options.solver.rtol = Some(1e-12);
        let text = self.text(names);
        self.figures(
            &model(&text)
                .run(&options)
                .unwrap_or_else(|error| panic!("{text}\n{error}")),
            names,
        )
    }
}

fn plain_names() -> Vec<String> {
    (0..ODD_NAMES.len()).map(|k| format!("v{k}")).collect()
}

fn for_each_model(check: impl Fn(Template, &mut Rng)) {
    for seed in 0..MODELS {
        let mut rng = Rng::with_seed(seed);
        let template = Template::new(&mut rng);
        println!("seed {seed}");
        check(template, &mut rng);
    }
}

#[track_caller]
fn assert_all_near(got: &[f64], wanted: &[f64]) {
    got.iter()
        .zip(wanted)
        .for_each(|(&got, &wanted)| assert_near(got, wanted, 1e-9));
}

#[test]
fn renaming_changes_no_bit() {
    for_each_model(|template, rng| {
        let mut names = ODD_NAMES.map(String::from);
        rng.shuffle(&mut names);
        assert_eq!(
            template.solve(&names, Solver::Auto),
            template.solve(&plain_names(), Solver::Auto)
        );
    });
}

#[test]
fn reordering_changes_only_rounding() {
    for_each_model(|mut template, rng| {
        let before = template.solve(&plain_names(), Solver::Auto);
        rng.shuffle(&mut template.declarations);
        assert_all_near(&template.solve(&plain_names(), Solver::Auto), &before);
    });
}

#[test]
fn the_output_grid_changes_no_bit() {
    for_each_model(|template, rng| {
        let names = plain_names();
        let solver = rng.choice(SOLVERS).unwrap();
        let model = model(&template.text(&names));
        let mut fine = until(END, solver);
        let mut coarse = until(END, solver);
        fine.step = Some(0.003 + 0.05 * rng.f64());
        let fine = model.run(&fine).unwrap();
        let row = rng.usize(..fine.t().len());
        coarse.times = vec![fine.t()[row]];
        let coarse = model.run(&coarse).unwrap();
        assert_eq!(
            coarse.series("v0").unwrap(),
            [fine.series("v0").unwrap()[row]]
        );
        assert_eq!(
            template.figures(&coarse, &names),
            template.figures(&fine, &names)
        );
    });
}

#[test]
fn the_solvers_agree() {
    for_each_model(|template, _| {
        let [series, explicit, implicit] =
            SOLVERS.map(|solver| template.solve(&plain_names(), solver));
        assert_all_near(&explicit, &series);
        assert_all_near(&implicit, &series);
    });
}

#[test]
fn a_trip_through_sbml_changes_only_rounding() {
    for_each_model(|template, _| {
        let names = plain_names();
        let exported = model(&template.text(&names))
            .export(ExportFormat::Sbml)
            .unwrap();
        let mut options = until(END, Solver::Auto);
        options.solver.rtol = Some(1e-12);
        let run = model(&exported).run(&options).unwrap();
        assert_all_near(
            &template.figures(&run, &names),
            &template.solve(&names, Solver::Auto),
        );
    });
}
