//! A system and its observations, compiled with and without sensitivities.

use modelc_compiler::kernel::{Engine, Evaluator, Function};
use modelc_compiler::symbolic::Id;
use modelc_compiler::system::{Start, Target};
use modelc_compiler::{Noise, System};

use super::misfit::Misfit;
use crate::numerics::grid::slack;
use crate::simulate::ensemble::{Initial, Outcome, Probe, Starter, follow};
use crate::simulate::integrate::{Integrator, Piece};
use crate::{Dynamics, Settings};

pub struct Design {
    pub system: System,
    pub free: Vec<Target>,
    /// For each column, its noise, and the formulas of its centre and spread.
    pub columns: Vec<(Noise, [Id; 2])>,
    /// The last so many variables are sums, which begin again from zero after each of the `times`.
    pub sums: usize,
    /// Formulas of the parameters that must not be above zero.
    pub excesses: Vec<Id>,
    pub from: f64,
    /// Rising, from `from` on, and not empty.
    pub times: Vec<f64>,
    /// In the order of their times.
    pub data: Vec<Datum>,
    pub settings: Settings,
}

#[derive(Clone, Copy)]
pub struct Datum {
    /// The place of its time.
    pub moment: usize,
    pub column: usize,
    pub value: f64,
}

/// The centre of one column at one time.
#[derive(Clone)]
pub struct Prediction {
    pub value: f64,
    pub gradient: Vec<f64>,
}

pub struct Problem {
    pub design: Design,
    pub(crate) plain: Compiled,
    pub(crate) varied: Compiled,
    /// The excesses, and then their derivatives by each free value.
    pub(crate) excesses: Function,
}

pub(crate) struct Compiled {
    pub dynamics: Dynamics,
    pub starter: Starter,
    /// For each column, its two formulas and then their derivatives by each direction.
    outputs: Function,
    directions: usize,
}

impl Problem {
    pub fn new(design: Design) -> Self {
        let (varied, start) = design.system.with_sensitivities(&design.free);
        let excesses = with_derivatives(&varied, std::slice::from_ref(&design.excesses));
        let formulas: Vec<Vec<Id>> = design
            .columns
            .iter()
            .map(|column| column.1.to_vec())
            .collect();
        let compile = |system: System, start: &Start, directions: usize| Compiled {
            outputs: with_derivatives(&system, &formulas),
            dynamics: Dynamics::new(system),
            starter: Starter::new(start),
            directions,
        };
        let plain = compile(
            design.system.clone(),
            &Start::new(&design.system, &design.free),
            0,
        );
        Self {
            plain,
            varied: compile(varied, &start, design.free.len()),
            excesses,
            design,
        }
    }

    /// A probe that gives the misfit. It takes no observation after one that is impossible.
    pub(crate) fn scorer<'a>(
        &'a self,
        compiled: &'a Compiled,
    ) -> impl Probe<Output = Misfit> + use<'a> {
        let data = &self.design.data;
        let width = 2 * (1 + compiled.directions);
        let take = move |misfit: &mut Misfit, moment: usize, outputs: &[f64]| {
            for datum in data[misfit.count()..]
                .iter()
                .take_while(|datum| datum.moment == moment)
            {
                misfit.add(
                    self.design.columns[datum.column].0,
                    datum.value,
                    &outputs[datum.column * width..][..width],
                );
            }
            misfit.sse.is_finite()
        };
        Scorer::new(
            self,
            compiled,
            &self.design.times,
            Misfit::new(compiled.directions),
            take,
        )
    }

    /// At each of some times, the prediction for each column. With sums, the times must be the
    /// design's own. `None` if it is called off.
    pub fn predict(
        &self,
        values: &[f64],
        times: &[f64],
        go_on: impl Fn() -> bool,
    ) -> Option<Outcome<Vec<Vec<Prediction>>>> {
        let take = |rows: &mut Vec<Vec<Prediction>>, _: usize, outputs: &[f64]| {
            let of_column = |own: &[f64]| Prediction {
                value: own[0],
                gradient: own[2..].iter().step_by(2).copied().collect(),
            };
            rows.push(
                outputs
                    .chunks(2 * (1 + values.len()))
                    .map(of_column)
                    .collect(),
            );
            true
        };
        let mut probe = Scorer::new(self, &self.varied, times, Vec::new(), take);
        let mut initial = Initial::default();
        self.varied.starter.evaluator()(self.design.from, values, &mut initial);
        let mut integrator = Integrator::new(&self.varied.dynamics, &self.design.settings);
        follow(&mut integrator, &mut probe, &mut initial, &mut |_| go_on())
    }
}

/// Each group of formulas, followed by its derivatives along each of the system's directions.
fn with_derivatives(system: &System, groups: &[Vec<Id>]) -> Function {
    let mut graph = system.graph.clone();
    let mut roots = Vec::new();
    for group in groups {
        roots.extend(group);
        for direction in system
            .variation
            .iter()
            .flat_map(|variation| &variation.directions)
        {
            roots.extend(direction.derivative(&mut graph, group));
        }
    }
    Function::new(&graph, &roots, Engine::Tiered)
}

/// Lets `take` add the outputs at each time to a result, or end it by returning false. The solver
/// stops at each time only if there are sums to begin again.
struct Scorer<'a, T, F> {
    design: &'a Design,
    outputs: Evaluator<'a>,
    /// That of the parameters which `outputs` has.
    epoch: Option<u64>,
    times: &'a [f64],
    next: usize,
    x: Vec<f64>,
    empty: T,
    result: T,
    take: F,
}

impl<'a, T: Clone, F: Fn(&mut T, usize, &[f64]) -> bool> Scorer<'a, T, F> {
    fn new(
        problem: &'a Problem,
        compiled: &'a Compiled,
        times: &'a [f64],
        empty: T,
        take: F,
    ) -> Self {
        let outputs = compiled.outputs.evaluator();
        let x = vec![0.0; compiled.dynamics.size()];
        Self {
            design: &problem.design,
            outputs,
            epoch: None,
            times,
            next: 0,
            x,
            result: empty.clone(),
            empty,
            take,
        }
    }

    /// Takes the next time, at which the state is `x`.
    fn visit(&mut self) {
        let goes_on = (self.take)(
            &mut self.result,
            self.next,
            self.outputs.call(self.times[self.next], &self.x),
        );
        self.next = if goes_on {
            self.next + 1
        } else {
            self.times.len()
        };
    }
}

impl<T: Clone + Send, F: Fn(&mut T, usize, &[f64]) -> bool> Probe for Scorer<'_, T, F> {
    type Output = T;

    fn begin(&mut self, _: f64, _: &mut [f64], _: &[f64]) {
        self.next = 0;
        self.epoch = None;
        self.result.clone_from(&self.empty);
    }

    fn until(&self) -> f64 {
        self.times[if self.design.sums > 0 {
            self.next
        } else {
            self.times.len() - 1
        }]
    }

    fn watches_from(&self) -> f64 {
        if self.design.sums > 0 {
            f64::INFINITY
        } else {
            self.times.get(self.next).map_or(f64::INFINITY, |&t| t)
        }
    }

    /// A time at the end of a piece waits for the next, so that it sees the state after any event
    /// there.
    fn observe(&mut self, piece: &Piece) {
        if self.epoch.replace(piece.epoch) != Some(piece.epoch) {
            self.outputs.set_params(piece.params);
        }
        while let Some(&t) = self
            .times
            .get(self.next)
            .filter(|&&t| t + slack(t) < piece.to)
        {
            piece.state_at(t, &mut self.x);
            self.visit();
        }
    }

    fn reach(&mut self, t: f64, x: &mut [f64], params: &[f64]) -> Option<T> {
        self.outputs.set_params(params);
        self.x.copy_from_slice(x);
        while self.times.get(self.next).is_some_and(|&due| due <= t) {
            self.visit();
        }
        let size = self.design.system.rates.len();
        x.chunks_mut(size.max(1))
            .for_each(|copy| copy[size - self.design.sums..].fill(0.0));
        (self.next == self.times.len())
            .then(|| std::mem::replace(&mut self.result, self.empty.clone()))
    }
}
