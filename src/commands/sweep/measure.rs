//! Each measure's probe, columns and rows.

use modelc_compiler::Symbol;
use modelc_compiler::kernel::{Engine, Function};
use modelc_runtime::analyse::lyapunov::{Lyapunov, Plan, Spectrum};
use modelc_runtime::simulate::ensemble::{Initial, Probe};
use modelc_runtime::simulate::probes::{End, PeakList, Peaks, Summarizer};
use modelc_runtime::simulate::summary::Summary;
use modelc_runtime::{Dynamics, Settings, Watched};

use super::{Batch, Encoding, Measure, SweepOptions, SweepPlan};
use crate::commands::lyapunov::Effort;
use crate::error::{Error, Result};
use crate::model::Model;
use crate::model::lookup::formulas;
use crate::model::timeline::window_within;
use crate::report::Cell;
use modelc_runtime::numerics::grid::Period;

/// The columns of a summary, in order.
pub const STATISTICS: [&str; 6] = ["end", "mean", "min", "max", "t_min", "t_max"];

/// The status of a row that stands for a value with no peak.
const NO_PEAK: &str = "no peak";

/// Takes a row's status and the measure's cells.
type Emit<'e> = dyn FnMut(&'static str, &mut dyn Iterator<Item = Cell>) + 'e;

pub trait Measurer: Sync {
    type Output: Send;

    /// The most points in a batch.
    const BATCH: u64;

    fn dynamics(&self) -> &Dynamics;
    fn probe(&self) -> impl Probe<Output = Self::Output>;
    fn rows(&self, output: &Self::Output, emit: &mut Emit);

    fn settings(&self, settings: Settings) -> Settings {
        settings
    }

    /// Turns the model's start into that of `dynamics`.
    fn adapt(&self, _initial: &mut Initial) {}
}

pub fn dispatch(
    plan: &SweepPlan,
    encoding: Encoding,
    sink: &mut dyn FnMut(Batch) -> Result<()>,
) -> Result<()> {
    let model = plan.model_run();
    let system = &model.checked().system;
    let formulas = formulas(&model.select(&plan.options.select)?);
    match plan.options.measure {
        Measure::End => plan.execute(
            &Ends {
                plan,
                dynamics: model.dynamics(),
                formulas: Function::new(&system.graph, &formulas, Engine::Tiered),
            },
            encoding,
            sink,
        ),
        Measure::Summary => {
            let dynamics = Dynamics::summarising(system.clone(), &formulas);
            plan.execute(
                &Summaries {
                    plan,
                    dynamics,
                    formulas: Watched::formulas(system, &formulas),
                },
                encoding,
                sink,
            )
        }
        Measure::Peaks => plan.execute(
            &PeakLists {
                plan,
                dynamics: model.dynamics(),
                formulas: Watched::formulas(system, &formulas),
            },
            encoding,
            sink,
        ),
        Measure::Lyapunov => {
            let schedule =
                plan.options
                    .averaging
                    .plan(plan.model, plan.span.from, Effort::Survey)?;
            plan.execute(
                &Spectra(plan.model.tangent_system()?, schedule),
                encoding,
                sink,
            )
        }
    }
}

/// The span of each run, and the part of it that is measured.
pub fn period(model: &Model, options: &SweepOptions) -> Result<(Period, Period)> {
    let (transient, duration) = options.averaging.checked()?;
    let from = options.time.from.unwrap_or(model.declared_time().from);
    let unused = match options.measure {
        Measure::Lyapunov if options.time.to.is_some() || options.window.is_some() => {
            "--to or --window; use --transient and --duration"
        }
        Measure::Lyapunov if !options.select.is_empty() => "--select",
        Measure::Lyapunov => return Ok((Period { from, to: from }, Period { from, to: from })),
        Measure::End if options.window.is_some() => "--window; use --to",
        _ if options.window.is_some() && transient.or(duration).is_some() => {
            "both --window and --transient or --duration"
        }
        _ if duration.is_some() && options.time.to.is_some() => "both --to and --duration",
        _ => "",
    };
    if !unused.is_empty() {
        return Err(Error::input(format!("this measure does not take {unused}")));
    }
    // Peaks are for the attractor, so by default half of the run is left for reaching it.
    let share = if options.measure == Measure::Peaks {
        0.5
    } else {
        0.0
    };
    let last =
        duration.map(|duration| from + transient.unwrap_or(2.0 * share * duration) + duration);
    let span = model.span(&options.time, last)?;
    let begins = from + transient.unwrap_or(share * (span.to - from));
    if begins > span.to {
        return Err(Error::input("the transient is longer than the run")
            .help("give --duration or --to as well"));
    }
    Ok((
        span,
        window_within(span, options.window.or(Some((begins, span.to))))?,
    ))
}

impl SweepPlan<'_> {
    /// The model as each point runs it. Lyapunov exponents are not defined along a slide.
    pub fn model_run(&self) -> Model {
        if self.options.measure == Measure::Lyapunov {
            self.model.clone()
        } else {
            self.model.with_slides()
        }
    }

    pub fn columns(&self) -> Vec<String> {
        let numbered = |stem: &'static str| {
            (1..=self.model.variables().len()).map(move |k| format!("{stem}{k}"))
        };
        let mut own: Vec<String> = self
            .options
            .carry
            .then_some("direction")
            .into_iter()
            .chain(["status"])
            .map(String::from)
            .collect();
        match self.options.measure {
            Measure::End => {}
            Measure::Summary => own.extend(
                self.selected
                    .iter()
                    .flat_map(|symbol| STATISTICS.map(|what| format!("{what}({})", symbol.name))),
            ),
            Measure::Peaks => own.extend(["variable", "t", "value"].map(String::from)),
            Measure::Lyapunov => own.extend(
                numbered("lambda")
                    .chain(["regime", "dimension"].map(String::from))
                    .chain(numbered("error")),
            ),
        }
        let distinct = |name: &String| {
            if own.contains(name) {
                format!("value({name})")
            } else {
                name.clone()
            }
        };
        let varied: Vec<String> = self
            .points
            .varied
            .iter()
            .map(|varied| distinct(&varied.column))
            .collect();
        let end = |symbol: &&Symbol| {
            if varied.contains(&distinct(&symbol.name)) {
                format!("end({})", symbol.name)
            } else {
                distinct(&symbol.name)
            }
        };
        let ends: Vec<String> = self
            .selected
            .iter()
            .filter(|_| self.options.measure == Measure::End)
            .map(end)
            .collect();
        [varied, own, ends].concat()
    }
}

struct Ends<'a> {
    plan: &'a SweepPlan<'a>,
    dynamics: &'a Dynamics,
    formulas: Function,
}

impl Measurer for Ends<'_> {
    type Output = Vec<f64>;
    const BATCH: u64 = 256;

    fn dynamics(&self) -> &Dynamics {
        self.dynamics
    }

    fn probe(&self) -> impl Probe<Output = Vec<f64>> {
        End {
            to: self.plan.span.to,
            formulas: self.formulas.evaluator(),
        }
    }

    fn rows(&self, ends: &Vec<f64>, emit: &mut Emit) {
        emit("ok", &mut ends.iter().copied().map(Cell::Number));
    }
}

struct Summaries<'a> {
    plan: &'a SweepPlan<'a>,
    dynamics: Dynamics,
    formulas: Watched,
}

impl Measurer for Summaries<'_> {
    type Output = Vec<Summary>;
    const BATCH: u64 = 64;

    fn dynamics(&self) -> &Dynamics {
        &self.dynamics
    }

    fn probe(&self) -> impl Probe<Output = Vec<Summary>> {
        Summarizer::new(&self.formulas, &self.plan.settings, self.plan.window)
    }

    fn rows(&self, summaries: &Vec<Summary>, emit: &mut Emit) {
        emit(
            "ok",
            &mut summaries
                .iter()
                .flat_map(|s| [s.end, s.mean, s.min, s.max, s.t_min, s.t_max])
                .map(Cell::Number),
        );
    }
}

struct PeakLists<'a> {
    plan: &'a SweepPlan<'a>,
    dynamics: &'a Dynamics,
    formulas: Watched,
}

impl Measurer for PeakLists<'_> {
    type Output = Vec<PeakList>;
    const BATCH: u64 = 2;

    fn dynamics(&self) -> &Dynamics {
        self.dynamics
    }

    fn probe(&self) -> impl Probe<Output = Vec<PeakList>> {
        Peaks::new(&self.formulas, &self.plan.settings, self.plan.window)
    }

    fn rows(&self, lists: &Vec<PeakList>, emit: &mut Emit) {
        for (list, symbol) in lists.iter().zip(&self.plan.selected) {
            let peaks = list.peaks.iter().map(|&(t, value)| ("ok", t, value));
            for (status, t, value) in peaks.chain(list.peaks.is_empty().then_some((
                NO_PEAK,
                f64::NAN,
                list.end,
            ))) {
                emit(
                    status,
                    &mut [symbol.name.as_str().into(), t.into(), value.into()].into_iter(),
                );
            }
        }
    }
}

struct Spectra(Lyapunov, Plan);

impl Measurer for Spectra {
    type Output = Spectrum;
    const BATCH: u64 = 16;

    fn dynamics(&self) -> &Dynamics {
        &self.0.dynamics
    }

    fn probe(&self) -> impl Probe<Output = Spectrum> {
        self.0.probe(self.1)
    }

    fn rows(&self, spectrum: &Spectrum, emit: &mut Emit) {
        let numbers = |values: &[f64]| values.iter().copied().map(Cell::Number).collect::<Vec<_>>();
        let verdict = vec![
            Cell::word(spectrum.regime.name()),
            spectrum.dimension.into(),
        ];
        emit(
            "ok",
            &mut [
                numbers(&spectrum.exponents),
                verdict,
                numbers(&spectrum.errors),
            ]
            .into_iter()
            .flatten(),
        );
    }

    fn settings(&self, settings: Settings) -> Settings {
        self.0.settings(settings)
    }

    fn adapt(&self, initial: &mut Initial) {
        self.0.adapt(initial);
    }
}
