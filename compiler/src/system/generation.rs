//! The next-generation matrices of a threshold, and its formula where their structure allows one.

use super::System;
use crate::model::{Model, Threshold};
use crate::symbolic::{Form, Graph, Id};

pub struct NextGeneration {
    /// Extends the system's.
    pub graph: Graph,
    pub infected: Vec<usize>,
    /// The derivatives of the new infections, `F`, and of all other loss, `V`, row by row, with
    /// nobody infected.
    pub gains: Vec<Id>,
    pub losses: Vec<Id>,
    /// Each variable once the infected are returned to the compartments that new infections draw
    /// from.
    pub returned: Vec<Id>,
}

impl NextGeneration {
    /// `system` is the model's own, frozen at time `t`.
    pub fn new(model: &Model, threshold: &Threshold, system: &System, t: f64) -> Self {
        let mut graph = system.graph.clone();
        let infected = &threshold.infected;
        let mut gain = |i: usize| {
            let flows = threshold.flows.iter().map(|&k| &model.flows[k]);
            let changes = flows.flat_map(|flow| {
                flow.changes
                    .iter()
                    .filter(move |change| change.0 == i)
                    .map(|change| (change.1, flow.symbol.expr))
            });
            let terms: Vec<(Id, Id)> = changes
                .filter(|(coefficient, _)| graph.value(*coefficient).is_none_or(|c| c > 0.0))
                .collect();
            graph.dot(terms)
        };
        let gains: Vec<Id> = infected.iter().map(|&i| gain(i)).collect();
        let gains = graph.with_time(&gains, t);
        let losses: Vec<Id> = infected
            .iter()
            .zip(&gains)
            .map(|(&i, &gain)| graph.sub(gain, system.rates[i]))
            .collect();
        let [gains, losses] = [gains, losses].map(|roots| {
            let rows = graph.jacobian(&roots, Form::Textbook);
            let entry = |row: &[(usize, Id)], j: usize| {
                row.iter()
                    .find(|entry| entry.0 == j)
                    .map_or(Id::ZERO, |entry| entry.1)
            };
            graph.with_zeros(
                &rows
                    .iter()
                    .flat_map(|row| infected.iter().map(|&j| entry(row, j)))
                    .collect::<Vec<_>>(),
                infected,
            )
        });
        let returned = returned(&mut graph, model, threshold);
        Self {
            graph,
            infected: infected.clone(),
            gains,
            losses,
            returned,
        }
    }

    /// The variables that the matrices depend on.
    pub fn inputs(&self) -> Vec<usize> {
        self.graph
            .variables(&[&self.gains[..], &self.losses].concat())
    }
}

/// Each infected compartment goes back to the sources of the nearest flows of new infections that
/// lead to it, in proportion to their sizes.
fn returned(graph: &mut Graph, model: &Model, threshold: &Threshold) -> Vec<Id> {
    let is_infected = |i: &usize| threshold.infected.contains(i);
    let feeders = |flow: &crate::Flow, of: &[usize]| -> Vec<usize> {
        let feeds = flow.sides[1].iter().any(|share| of.contains(&share.0));
        flow.sides[0]
            .iter()
            .map(|share| share.0)
            .filter(|i| feeds && flow.changes.iter().any(|change| change.0 == *i))
            .collect()
    };
    let mut state: Vec<Id> = (0..model.variables.len()).map(|i| graph.var(i)).collect();
    for &i in &threshold.infected {
        let mut reached = vec![i];
        let mut sources = Vec::new();
        for _ in &threshold.infected {
            sources = threshold
                .flows
                .iter()
                .flat_map(|&k| feeders(&model.flows[k], &reached))
                .filter(|i| !is_infected(i))
                .collect();
            if !sources.is_empty() {
                break;
            }
            reached.extend(
                model
                    .flows
                    .iter()
                    .flat_map(|flow| feeders(flow, &reached))
                    .filter(is_infected)
                    .collect::<Vec<_>>(),
            );
            reached.sort_unstable();
            reached.dedup();
        }
        sources.sort_unstable();
        sources.dedup();
        let sizes: Vec<Id> = sources.iter().map(|&source| graph.var(source)).collect();
        let total = graph.sum(&sizes);
        let even = graph.constant(1.0 / sources.len() as f64);
        let amount = std::mem::replace(&mut state[i], Id::ZERO);
        for (&source, size) in sources.iter().zip(sizes) {
            let share = if sources.len() == 1 {
                Id::ONE
            } else {
                graph.div(size, total)
            };
            let share = graph.select(total, share, even);
            let added = graph.mul(share, amount);
            state[source] = graph.add(state[source], added);
        }
    }
    state
}
