//! A system that does not depend on time, as a function of its state and of a few free values.

use std::sync::OnceLock;

use modelc_compiler::System;
use modelc_compiler::kernel::{Engine, Evaluator, Function};
use modelc_compiler::symbolic::{Id, Node, Rounding};
use modelc_compiler::system::{Start, Target};

use super::derivatives::{Derivatives, jacobian_entries};
use crate::Dynamics;
use crate::numerics::matrix::Matrix;
use crate::simulate::ensemble::Starter;

pub struct Field {
    pub(crate) dynamics: Dynamics,
    /// The model's index of each variable. The others only accumulate, and would never come to
    /// rest.
    pub kept: Vec<usize>,
    /// The weights of each conserved total.
    pub totals: Vec<Vec<(usize, f64)>>,
    /// What each free value sets.
    free: Vec<Vec<Target>>,
    /// The parameters and the kept variables' starts, by the given values.
    start_formulas: Start,
    start: Function,
    rhs: Function,
    /// The places of the Jacobian's entries, and their values.
    jacobian: Function,
    /// The row and the column of each of its entries.
    pub(super) places: Vec<(usize, usize)>,
    rounding: Rounding,
    curvature: OnceLock<Function>,
    derivatives: OnceLock<Derivatives>,
    flow: OnceLock<Flow>,
}

/// The system with its derivatives with respect to its start, and then to each free parameter.
pub(crate) struct Flow {
    pub dynamics: Dynamics,
    /// From the state and then the free parameters.
    pub starter: Starter,
    /// The free value that each of those parameters is.
    pub owners: Vec<usize>,
}

impl Field {
    /// `system` must have no events, and must not use the time. The variables in `pinned` are kept
    /// in any case.
    pub fn new(system: &System, free: Vec<Vec<Target>>, pinned: &[usize]) -> Self {
        let mut start = Start::new(system, &free.concat());
        let totals = system
            .with_numbers_except(&free.concat())
            .conserved_totals();
        let in_totals = totals.iter().flatten().map(|entry| entry.0);
        let (core, kept) =
            system.without_passive(&in_totals.chain(pinned.iter().copied()).collect::<Vec<_>>());
        let place = |(i, weight): (usize, f64)| (kept.partition_point(|&k| k < i), weight);
        start.starts = kept.iter().map(|&i| start.starts[i]).collect();
        let roots = [&start.params[..], &start.starts].concat();
        let mut graph = core.graph.clone();
        let (places, entries) = jacobian_entries(&mut graph, &core.rates);
        Self {
            totals: totals
                .into_iter()
                .map(|total| total.into_iter().map(place).collect())
                .collect(),
            free,
            start: Function::new(&start.graph, &roots, Engine::Tiered),
            start_formulas: start,
            rhs: Function::new(&graph, &core.rates, Engine::Tiered),
            jacobian: Function::new(&graph, &entries, Engine::Tiered),
            places,
            rounding: Rounding::new(&graph, &core.rates),
            curvature: OnceLock::new(),
            derivatives: OnceLock::new(),
            flow: OnceLock::new(),
            dynamics: Dynamics::new(core),
            kept,
        }
    }

    pub fn size(&self) -> usize {
        self.kept.len()
    }

    pub(crate) fn is_compartment(&self, variable: usize) -> bool {
        self.dynamics.system().compartments[variable]
    }

    /// Each free value, once for each thing that it sets.
    pub(super) fn given(&self, values: &[f64]) -> Vec<f64> {
        let pairs = self.free.iter().zip(values);
        pairs
            .flat_map(|(targets, &value)| targets.iter().map(move |_| value))
            .collect()
    }

    pub(super) fn totals_at(&self, x: &[f64]) -> Vec<f64> {
        let sum = |total: &Vec<(usize, f64)>| total.iter().map(|&(i, weight)| weight * x[i]).sum();
        self.totals.iter().map(sum).collect()
    }

    /// The field with its free values set.
    pub(crate) fn at(&self, values: &[f64]) -> Instance<'_> {
        let mut start = self.start.evaluator();
        start.set_params(&[]);
        let (rhs, jacobian) = (self.rhs.evaluator(), self.jacobian.evaluator());
        let mut instance = Instance {
            field: self,
            start,
            rhs,
            jacobian,
            values: Vec::new(),
            params: Vec::new(),
            first: Vec::new(),
            totals: Vec::new(),
        };
        instance.set(values);
        instance
    }

    pub(super) fn derivatives(&self) -> &Derivatives {
        let make = || {
            Derivatives::new(
                self.dynamics.system(),
                self.start_formulas.clone(),
                &self.free,
            )
        };
        self.derivatives.get_or_init(make)
    }

    pub(crate) fn flow(&self) -> &Flow {
        self.flow.get_or_init(|| {
            let owned = self
                .free
                .iter()
                .enumerate()
                .flat_map(|(k, targets)| targets.iter().map(move |&target| (k, target)));
            let (owners, params): (Vec<usize>, Vec<Target>) = owned
                .filter(|(_, target)| matches!(target, Target::Param(_)))
                .unzip();
            let given: Vec<Target> = (0..self.size()).map(Target::Var).chain(params).collect();
            let (system, start) = self.dynamics.system().with_sensitivities(&given);
            Flow {
                dynamics: Dynamics::new(system),
                starter: Starter::new(&start),
                owners,
            }
        })
    }

    /// The second derivatives along two vectors and the third along three, which follow the state
    /// as variables.
    fn curvature(&self) -> &Function {
        self.curvature.get_or_init(|| {
            let system = self.dynamics.system();
            let n = self.size();
            let mut graph = system.graph.clone();
            let mut orders = vec![system.rates.clone()];
            for k in 1..=3 {
                orders.push(graph.derivative(&orders[k - 1], |graph, leaf| match leaf {
                    Node::Var(i) if (i as usize) < n => graph.var(k * n + i as usize),
                    _ => Id::ZERO,
                }));
            }
            Function::new(&graph, &orders[2..].concat(), Engine::Tiered)
        })
    }
}

pub(crate) struct Instance<'a> {
    pub field: &'a Field,
    start: Evaluator<'a>,
    rhs: Evaluator<'a>,
    jacobian: Evaluator<'a>,
    /// The free values.
    pub values: Vec<f64>,
    pub params: Vec<f64>,
    /// The spec's start, and the conserved totals that it fixes.
    pub first: Vec<f64>,
    pub totals: Vec<f64>,
}

impl Instance<'_> {
    pub fn set(&mut self, values: &[f64]) {
        if self.values == values && !values.is_empty() {
            return;
        }
        let given = self.field.given(values);
        let all = self.start.call(0.0, &given).to_vec();
        let (params, first) = all.split_at(all.len() - self.field.size());
        self.place(params, first);
        values.clone_into(&mut self.values);
    }

    /// Takes parameters and a start that come from elsewhere.
    pub fn place(&mut self, params: &[f64], first: &[f64]) {
        params.clone_into(&mut self.params);
        first.clone_into(&mut self.first);
        self.totals = self.field.totals_at(first);
        [&mut self.rhs, &mut self.jacobian]
            .into_iter()
            .for_each(|kernel| kernel.set_params(params));
    }

    pub fn rates(&mut self, x: &[f64]) -> &[f64] {
        self.rhs.call(0.0, x)
    }

    pub fn jacobian(&mut self, x: &[f64]) -> Matrix {
        let mut matrix = Matrix::zeros(x.len(), x.len());
        self.field
            .places
            .iter()
            .zip(self.jacobian.call(0.0, x))
            .for_each(|(&place, &entry)| matrix[place] = entry);
        matrix
    }

    /// How far from zero rounding may leave each rate, when each variable is off by `share` of
    /// itself.
    pub fn noise(&self, x: &[f64], share: f64) -> Vec<f64> {
        self.field
            .rounding
            .bounds(0.0, x, &self.params, |i| share * x[i].abs())
    }

    /// The second derivatives along the first two vectors, and then the third along all three.
    pub fn curvature(&self, x: &[f64], vectors: [&[f64]; 3]) -> Vec<f64> {
        let mut kernel = self.field.curvature().evaluator();
        kernel.set_params(&self.params);
        kernel
            .call(0.0, &[x, vectors[0], vectors[1], vectors[2]].concat())
            .to_vec()
    }

    /// Of the variables that are marked, the most that stay at zero together whatever the others
    /// do. `x` has the size of the others.
    pub fn invariant_part(&mut self, mut is_zero: Vec<bool>, x: &[f64]) -> Vec<bool> {
        loop {
            // An irregular point, at which nothing cancels by chance.
            let generic = |i: usize| {
                let size = if x[i] == 0.0 { 1.0 } else { x[i] };
                size * (1.0 + 0.1 * ((i + 1) as f64).sin())
            };
            let probe: Vec<f64> = (0..x.len())
                .map(|i| if is_zero[i] { 0.0 } else { generic(i) })
                .collect();
            let leaks: Vec<usize> = self
                .rates(&probe)
                .iter()
                .enumerate()
                .filter(|&(i, &rate)| is_zero[i] && rate != 0.0)
                .map(|entry| entry.0)
                .collect();
            if leaks.is_empty() {
                return is_zero;
            }
            leaks.into_iter().for_each(|i| is_zero[i] = false);
        }
    }
}
