//! The right-hand side and the Jacobian as plain functions, for other solvers.

use std::sync::OnceLock;

use modelc_compiler::kernel::{Engine, Function};
use modelc_compiler::symbolic::Form;
use modelc_runtime::Settings;

use super::Model;
use crate::error::{Error, Result};
use crate::limits;
use crate::options::{Solver, SolverOptions};

/// Each is built on first use.
#[derive(Default)]
pub struct Derivatives {
    params: OnceLock<Vec<f64>>,
    rhs: OnceLock<Function>,
    /// With the place of each entry, row by row.
    jacobian: OnceLock<(Vec<usize>, Function)>,
}

impl Model {
    pub(crate) fn require_jacobian(&self) -> Result<()> {
        if self.dynamics().jacobian_fits() {
            return Ok(());
        }
        let message = format!(
            "this needs the Jacobian, which would pass the limit of {} terms",
            limits::JACOBIAN_TERMS
        );
        Err(Error::input(message)
            .help("a total that many rates use links every variable to every other"))
    }

    /// The solver's settings, if this model can be solved so.
    pub(crate) fn solver_settings(&self, options: &SolverOptions) -> Result<Settings> {
        (options.solver == Solver::Stiff)
            .then(|| self.require_jacobian())
            .transpose()?;
        options.settings()
    }

    /// The values of the variables at the start.
    pub fn initial_state(&self) -> Vec<f64> {
        self.values_at(self.declared_time().from).1
    }

    /// The rate of change of each variable, with the parameters as they are at the start. Events do
    /// not apply.
    pub fn rhs(&self, t: f64, x: &[f64]) -> Result<Vec<f64>> {
        let system = &self.checked().system;
        self.call(
            self.derivatives()
                .rhs
                .get_or_init(|| Function::new(&system.graph, &system.rates, Engine::Tiered)),
            t,
            x,
        )
    }

    /// The derivatives of [`Model::rhs`] with respect to the variables, row by row.
    pub fn jacobian(&self, t: f64, x: &[f64]) -> Result<Vec<f64>> {
        let system = &self.checked().system;
        let n = system.rates.len();
        if n * n > limits::VALUES {
            return Err(Error::input(format!(
                "the whole Jacobian would pass the limit of {} values held in memory",
                limits::VALUES
            )));
        }
        let (places, function) = self.derivatives().jacobian.get_or_init(|| {
            let mut graph = system.graph.clone();
            let rows = graph.jacobian(&system.rates, Form::Numeric);
            let entries = rows
                .iter()
                .enumerate()
                .flat_map(|(i, row)| row.iter().map(move |&(j, entry)| (i * n + j, entry)));
            let (places, entries): (Vec<usize>, Vec<_>) = entries.unzip();
            (places, Function::new(&graph, &entries, Engine::Tiered))
        });
        let mut matrix = vec![0.0; n * n];
        places
            .iter()
            .zip(self.call(function, t, x)?)
            .for_each(|(&place, value)| matrix[place] = value);
        Ok(matrix)
    }

    fn call(&self, function: &Function, t: f64, x: &[f64]) -> Result<Vec<f64>> {
        let wanted = self.checked().variables.len();
        if x.len() != wanted {
            return Err(Error::input(format!(
                "the model has {wanted} variables, but {} values were given",
                x.len()
            )));
        }
        let mut evaluator = function.evaluator();
        evaluator.set_params(
            self.derivatives()
                .params
                .get_or_init(|| self.values_at(0.0).0),
        );
        Ok(evaluator.call(t, x).to_vec())
    }
}
