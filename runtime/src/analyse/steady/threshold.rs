//! Reproduction numbers by the next-generation matrix (Diekmann, Heesterbeek and Metz 1990; van den
//! Driessche and Watmough 2002).

use modelc_compiler::System;
use modelc_compiler::kernel::{Engine, Function};
use modelc_compiler::system::{NextGeneration, Start, Target};

use super::{Field, Instance, find_all};
use crate::numerics::matrix::Matrix;

/// The relative change in a parameter for a fourth-order difference, which then has about ten
/// digits.
const NUDGE: f64 = 1e-3;

/// An elasticity smaller than this is rounding.
const NEGLIGIBLE: f64 = 1e-10;

pub struct Reproduction {
    pub value: f64,
    /// The state without infection at which it is taken. NaN for a variable that only accumulates.
    pub state: Vec<f64>,
    /// To each parameter.
    pub elasticities: Vec<f64>,
    /// Other states without infection are stable too.
    pub is_ambiguous: bool,
    /// Infection arises at that state with nobody infected.
    pub is_imported: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NoThreshold {
    /// Without infection the rest has no stable equilibrium.
    NoRest,
    /// Even with no new infections, the infected do not die out.
    NeverClears,
    /// A derivative is not finite there.
    NotSmooth,
}

/// `system` must have no events, and must not use the time.
pub fn reproduction(
    system: &System,
    generation: &NextGeneration,
) -> Result<Reproduction, NoThreshold> {
    let healthy = system.holding_at_zero(&generation.infected);
    let field = Field::new(&healthy, Vec::new(), &generation.inputs());
    let matrices = Function::new(
        &generation.graph,
        &[&generation.gains[..], &generation.losses].concat(),
        Engine::Tiered,
    );
    let mut solver = Solver::new(generation, &matrices, &field);
    let has_numeric_totals = field.totals.len() > healthy.conserved_totals().len();
    let start = |given: &[Target]| Start::new(system, given);
    let (params, starts) = start(&[]).evaluate(0.0, &[]);
    solver.place(&params, starts);

    let visited = solver
        .instance
        .simulate(&solver.instance.first.clone(), 20_000);
    let sizes = solver.instance.sizes(&visited);
    let end = &visited[visited.len() - 1];
    let reached = solver
        .settle(end, &sizes)
        .map(|x| solver.instance.describe(x, &sizes))
        .filter(|e| e.is_stable);
    let mut stable =
        find_all(&mut solver.instance, 200, 1, &|_| true).map_or(Vec::new(), |search| search.found);
    stable.retain(|equilibrium| equilibrium.is_stable);
    let is_ambiguous = stable.len() > 1;
    let rest = reached
        .or(stable.into_iter().next())
        .ok_or(NoThreshold::NoRest)?
        .state;
    let value = solver.radius(&rest)?;
    let state = solver.widened(&rest, f64::NAN);

    let elasticity = |(i, &param): (usize, &f64)| {
        let start = start(&[Target::Param(i)]);
        let at = |nudges: f64| {
            let value = param * (1.0 + nudges * NUDGE);
            let (params, starts) = start.evaluate(0.0, &[value]);
            // The weights of a total may follow the parameter.
            let moved = has_numeric_totals
                .then(|| {
                    Field::new(
                        &healthy.frozen(0.0, 0.0, &[(i, value)]),
                        Vec::new(),
                        &generation.inputs(),
                    )
                })
                .filter(|moved| {
                    moved.totals.len() == field.totals.len() && moved.kept == field.kept
                });
            let mut solver = Solver::new(generation, &matrices, moved.as_ref().unwrap_or(&field));
            solver.place(&params, starts);
            solver
                .settle(&rest, &sizes)
                .and_then(|x| solver.radius(&x).ok())
                .unwrap_or(f64::NAN)
        };
        let elasticity =
            (8.0 * (at(1.0) - at(-1.0)) - (at(2.0) - at(-2.0))) / (12.0 * NUDGE * value);
        // The last digits are rounding, and would make 1 into 0.9999999999.
        (elasticity / NEGLIGIBLE).round() / NEGLIGIBLE.recip() + 0.0
    };
    let elasticities = params.iter().enumerate().map(elasticity).collect();
    let infected_rates: Vec<_> = generation
        .infected
        .iter()
        .map(|&i| system.rates[i])
        .collect();
    let is_imported = system
        .graph
        .evaluate(&infected_rates, 0.0, &state, &params)
        .iter()
        .any(|rate| rate.abs() > 0.0);
    Ok(Reproduction {
        value,
        state,
        elasticities,
        is_ambiguous,
        is_imported,
    })
}

struct Solver<'a> {
    generation: &'a NextGeneration,
    matrices: &'a Function,
    instance: Instance<'a>,
}

impl<'a> Solver<'a> {
    fn new(generation: &'a NextGeneration, matrices: &'a Function, field: &'a Field) -> Self {
        Self {
            generation,
            matrices,
            instance: field.at(&[]),
        }
    }

    /// Starts from the model's start, with the infected returned to where they came from.
    fn place(&mut self, params: &[f64], starts: Vec<f64>) {
        let returned =
            self.generation
                .graph
                .evaluate(&self.generation.returned, 0.0, &starts, params);
        let first: Vec<f64> = self
            .instance
            .field
            .kept
            .iter()
            .map(|&i| returned[i])
            .collect();
        self.instance.place(params, &first);
    }

    fn settle(&mut self, guess: &[f64], sizes: &[f64]) -> Option<Vec<f64>> {
        self.instance.solve(guess, vec![false; guess.len()], sizes)
    }

    /// A state of all the model's variables.
    fn widened(&self, x: &[f64], others: f64) -> Vec<f64> {
        let mut state = vec![others; self.generation.returned.len()];
        self.instance
            .field
            .kept
            .iter()
            .zip(x)
            .for_each(|(&i, &x)| state[i] = x);
        self.generation
            .infected
            .iter()
            .for_each(|&i| state[i] = 0.0);
        state
    }

    /// The spectral radius of `F V^-1`.
    fn radius(&self, x: &[f64]) -> Result<f64, NoThreshold> {
        let n = self.generation.infected.len();
        let mut kernel = self.matrices.evaluator();
        kernel.set_params(&self.instance.params);
        let entries = kernel.call(0.0, &self.widened(x, 0.0));
        let [gains, losses] =
            [0, n * n].map(|offset| Matrix::from_fn(n, n, |i, j| entries[offset + i * n + j]));
        if losses
            .eigenvalues()
            .ok_or(NoThreshold::NotSmooth)?
            .iter()
            .any(|rate| rate.re <= 0.0)
        {
            return Err(NoThreshold::NeverClears);
        }
        // Only the rows that gain new infections matter, which is often a few of many.
        let lu = losses.transposed().lu();
        let gaining = (0..n)
            .filter(|&i| gains.row(i).iter().any(|&gain| gain != 0.0))
            .collect::<Vec<_>>();
        let rows: Vec<Vec<f64>> = gaining.iter().map(|&i| lu.solve(gains.row(i))).collect();
        let matrix = Matrix::from_fn(gaining.len(), gaining.len(), |i, j| rows[i][gaining[j]]);
        Ok(matrix
            .eigenvalues()
            .ok_or(NoThreshold::NotSmooth)?
            .iter()
            .fold(0.0, |radius, z| z.norm().max(radius)))
    }
}
