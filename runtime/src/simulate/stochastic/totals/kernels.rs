//! The equations of the running totals, in the forms that a path needs.

use std::sync::OnceLock;

use modelc_compiler::System;
use modelc_compiler::kernel::{Engine, Function};
use modelc_compiler::symbolic::{Binary, Graph, Id, Node};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Dynamics;
use crate::simulate::stochastic::Reaction;

pub(in crate::simulate::stochastic) struct TotalKernels {
    graph: Graph,
    params: usize,
    /// The variables that are integrated, in order, and their written derivatives.
    pub(super) variables: Vec<usize>,
    derivatives: Vec<Id>,
    pub(super) slopes: Function,
    /// The slopes change only at jumps and events.
    pub(super) is_piecewise_constant: bool,
    /// The other variables that the formulas use, in order.
    pub inputs: Vec<usize>,
    /// For each flow.
    pub(super) gains: Vec<Option<Gains>>,
    between_jumps: OnceLock<Dynamics>,
    through_leap: OnceLock<Dynamics>,
}

/// What one jump of a flow adds to the totals.
pub(super) struct Gains {
    /// Places among the totals.
    pub totals: Vec<usize>,
    formulas: Vec<Id>,
    pub amounts: Function,
}

impl TotalKernels {
    /// `derivatives` has every integrated variable, in order.
    pub fn new(
        graph: &Graph,
        params: usize,
        derivatives: &[(usize, Id)],
        reactions: &[Reaction],
    ) -> Self {
        let (variables, derivatives): (Vec<usize>, Vec<Id>) = derivatives.iter().copied().unzip();
        let is_total = |i: &usize| variables.binary_search(i).is_ok();
        let gains = |reaction: &Reaction| {
            let place = |&(i, amount): &(usize, Id)| {
                (variables.partition_point(|&other| other < i), amount)
            };
            let (totals, formulas): (Vec<usize>, Vec<Id>) =
                reaction.gains.iter().map(place).unzip();
            let amounts =
                (!totals.is_empty()).then(|| Function::new(graph, &formulas, Engine::Tiered))?;
            Some(Gains {
                totals,
                formulas,
                amounts,
            })
        };
        let amounts = reactions
            .iter()
            .flat_map(|reaction| &reaction.gains)
            .map(|gain| gain.1);
        let mut inputs = graph.variables(
            &derivatives
                .iter()
                .copied()
                .chain(amounts)
                .collect::<Vec<_>>(),
        );
        inputs.retain(|i| !is_total(i));
        inputs.sort_unstable();
        let drifts = |i: &usize| {
            variables
                .binary_search(i)
                .is_ok_and(|k| derivatives[k] != Id::ZERO)
        };
        Self {
            graph: graph.clone(),
            params,
            slopes: Function::new(graph, &derivatives, Engine::Tiered),
            is_piecewise_constant: !derivatives.iter().any(|&slope| graph.uses_time(slope))
                && !graph.variables(&derivatives).iter().any(drifts),
            inputs,
            gains: reactions.iter().map(gains).collect(),
            between_jumps: OnceLock::new(),
            through_leap: OnceLock::new(),
            variables,
            derivatives,
        }
    }

    /// The derivatives and the amounts.
    pub fn formulas(&self) -> Vec<Id> {
        self.derivatives
            .iter()
            .chain(
                self.gains
                    .iter()
                    .flatten()
                    .flat_map(|gains| &gains.formulas),
            )
            .copied()
            .collect()
    }

    /// For each flow, whether what its jump adds depends on what its earlier jumps added, as
    /// interest does. The jumps of such a flow cannot be spread over a leap.
    pub fn compounding(&self) -> Vec<bool> {
        let mut formulas: Vec<Vec<Id>> =
            self.derivatives.iter().map(|&slope| vec![slope]).collect();
        for gains in self.gains.iter().flatten() {
            gains
                .totals
                .iter()
                .zip(&gains.formulas)
                .for_each(|(&k, &amount)| formulas[k].push(amount));
        }
        let read = |roots: &[Id]| -> Vec<usize> {
            self.graph
                .variables(roots)
                .iter()
                .filter_map(|i| self.variables.binary_search(i).ok())
                .collect()
        };
        let sources: Vec<Vec<usize>> = formulas.iter().map(|formulas| read(formulas)).collect();
        let compounds = |gains: &Gains| {
            let mut found = FxHashSet::default();
            let mut pending = read(&gains.formulas);
            while let Some(k) = pending.pop() {
                if found.insert(k) {
                    pending.extend(&sources[k]);
                }
            }
            gains.totals.iter().any(|k| found.contains(k))
        };
        self.gains
            .iter()
            .map(|gains| gains.as_ref().is_some_and(compounds))
            .collect()
    }

    /// The totals alone. After the model's parameters comes one for each input.
    pub(super) fn between_jumps(&self) -> &Dynamics {
        self.between_jumps.get_or_init(|| {
            let mut draft = Draft {
                graph: self.graph.clone(),
                params: self.params,
            };
            let inputs: Vec<Id> = self.inputs.iter().map(|_| draft.param()).collect();
            self.dynamics(draft, &self.derivatives, &inputs)
        })
    }

    /// The totals while the counts move along cubics, and the flows' jumps are spread out to match.
    /// After the model's parameters come the leap's start and length, each input's cubic, and for
    /// each flow with gains the parabola of its jumps in a unit of time. The polynomials are in the
    /// share of the leap, with their lowest terms first.
    pub(super) fn through_leap(&self) -> &Dynamics {
        self.through_leap.get_or_init(|| {
            let mut draft = Draft {
                graph: self.graph.clone(),
                params: self.params,
            };
            let [start, length] = [(); 2].map(|()| draft.param());
            let elapsed = draft.graph.sub(Id::TIME, start);
            let share = draft.graph.div(elapsed, length);
            let inputs: Vec<Id> = self
                .inputs
                .iter()
                .map(|_| draft.polynomial(3, share).0)
                .collect();
            let mut terms: Vec<Vec<Id>> =
                self.derivatives.iter().map(|&slope| vec![slope]).collect();
            for gains in self.gains.iter().flatten() {
                let (density, has_jumps) = draft.polynomial(2, share);
                for (&k, &amount) in gains.totals.iter().zip(&gains.formulas) {
                    // The amount of a flow that makes no jumps may be undefined.
                    let gain = draft.graph.mul(density, amount);
                    terms[k].push(draft.graph.select(has_jumps, gain, Id::ZERO));
                }
            }
            let slopes: Vec<Id> = terms.iter().map(|terms| draft.graph.sum(terms)).collect();
            self.dynamics(draft, &slopes, &inputs)
        })
    }

    fn dynamics(
        &self,
        Draft { mut graph, params }: Draft,
        slopes: &[Id],
        inputs: &[Id],
    ) -> Dynamics {
        let mut values: FxHashMap<usize, Id> = self
            .inputs
            .iter()
            .copied()
            .zip(inputs.iter().copied())
            .collect();
        values.extend(
            self.variables
                .iter()
                .enumerate()
                .map(|(k, &i)| (i, graph.var(k))),
        );
        let value = |node| {
            if let Node::Var(i) = node {
                Some(values[&(i as usize)])
            } else {
                None
            }
        };
        let rates = graph.rewrite(slopes, |_, _, node| value(node));
        Dynamics::new(System {
            graph,
            params: vec![Id::ZERO; params],
            starts: vec![Id::ZERO; rates.len()],
            compartments: vec![false; rates.len()],
            rates,
            ..System::default()
        })
    }
}

/// A graph that is gaining parameters.
struct Draft {
    graph: Graph,
    params: usize,
}

impl Draft {
    fn param(&mut self) -> Id {
        self.params += 1;
        self.graph.param(self.params - 1)
    }

    /// A polynomial whose coefficients are new parameters, and the condition that they are not all
    /// zero.
    fn polynomial(&mut self, degree: usize, x: Id) -> (Id, Id) {
        let coefficients: Vec<Id> = (0..=degree).map(|_| self.param()).collect();
        coefficients
            .into_iter()
            .rev()
            .fold((Id::ZERO, Id::ZERO), |(higher, any), coefficient| {
                let product = self.graph.mul(higher, x);
                (
                    self.graph.add(coefficient, product),
                    self.graph.binary(Binary::Or, any, coefficient),
                )
            })
    }
}
