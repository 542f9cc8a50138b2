//! Bounds on the rates and the conditions over a box of times and states, and the counts to blame
//! when they are wide.

use modelc_compiler::kernel::{Enclosure, Interval};

use super::influence::{Influence, Tracer};
use super::network::Network;
use crate::simulate::dynamics::params::Params;

pub(super) struct Bounds<'a> {
    network: &'a Network,
    pub states: Vec<Interval>,
    times: Interval,
    /// For each flow, the bounds on its rate of making jumps.
    pub rates: Vec<Interval>,
    formulas: Enclosure<'a>,
    conditions: Enclosure<'a>,
    seen: u64,
    /// Of the rates and then the conditions.
    tracer: Tracer<'a>,
    totals: Option<Tracer<'a>>,
}

impl<'a> Bounds<'a> {
    pub fn new(network: &'a Network) -> Self {
        let zero = Interval::point(0.0);
        Self {
            network,
            states: vec![zero; network.roles.len()],
            times: zero,
            rates: vec![zero; network.reactions.len()],
            formulas: network
                .tight_rates
                .as_ref()
                .unwrap_or(&network.rates)
                .enclosure(),
            conditions: network
                .tight_conditions
                .as_ref()
                .unwrap_or(&network.events.conditions)
                .enclosure(),
            seen: 0,
            tracer: Tracer::new(&network.graph, &network.watched),
            totals: network
                .switching_totals
                .as_ref()
                .map(|parts| Tracer::new(&network.graph, parts)),
        }
    }

    /// Bounds the rates from one time to another. False if an event's condition may change
    /// meanwhile.
    pub fn enclose(&mut self, params: &Params, from: f64, to: f64, is_starved: &[bool]) -> bool {
        params.sync(&mut self.seen, |values| {
            self.formulas.set_params(values);
            self.conditions.set_params(values);
        });
        self.times = Interval::new(from, to);
        self.formulas.enclose(self.times, &self.states);
        self.conditions.enclose(self.times, &self.states);
        self.rates.copy_from_slice(self.formulas.results());
        for (flow, rate) in self.rates.iter_mut().enumerate() {
            if is_starved[flow] || !rate.high.is_finite() {
                if self.network.is_blocked(flow, |i| self.states[i].high) {
                    *rate = Interval::point(0.0);
                } else if self.network.is_blocked(flow, |i| self.states[i].low) {
                    rate.low = rate.low.min(0.0);
                }
            }
        }
        self.conditions
            .results()
            .iter()
            .all(|truth| truth.is_point())
    }

    /// The least and the most that the rates may add up to.
    pub fn total(&self) -> Interval {
        let sum =
            |end: fn(&Interval) -> f64| self.rates.iter().map(|rate| end(rate).max(0.0)).sum();
        Interval {
            low: sum(|rate| rate.low),
            high: sum(|rate| rate.high),
        }
    }

    /// Whether a switch moves a rate within the box. One in a branch that is off does not.
    pub fn has_switch(&mut self, params: &Params) -> bool {
        let varies = |k: usize| self.rates.get(k).is_some_and(|rate| !rate.is_point());
        !self.formulas.is_continuous()
            && self.tracer.trace(params, self.times, &self.states, varies)
    }

    /// The counts that may cross a switch in the formula of a running total.
    pub fn switching_totals(&mut self, params: &Params) -> Vec<usize> {
        let Some(tracer) = &mut self.totals else {
            return Vec::new();
        };
        tracer.trace(params, self.times, &self.states, |_| true);
        reached(tracer, Influence::Switch).collect()
    }

    /// The counts with the roughest influence on the conditions that may change and on the rates
    /// that `is_wide`.
    pub fn culprits(&mut self, params: &Params, is_wide: impl Fn(Interval) -> bool) -> Vec<usize> {
        let is_chosen = |k: usize| self.rates.get(k).is_none_or(|&rate| is_wide(rate));
        self.tracer
            .trace(params, self.times, &self.states, is_chosen);
        let roughest = self
            .tracer
            .variables
            .iter()
            .map(|variable| variable.1)
            .max();
        reached(&self.tracer, roughest.unwrap_or(Influence::None)).collect()
    }

    /// The counts that may cross a switch in a rate.
    pub fn switching_rates(&mut self, params: &Params) -> Vec<usize> {
        if self.has_switch(params) {
            reached(&self.tracer, Influence::Switch).collect()
        } else {
            Vec::new()
        }
    }
}

fn reached(tracer: &Tracer, influence: Influence) -> impl Iterator<Item = usize> {
    tracer
        .variables
        .iter()
        .filter(move |variable| variable.1 == influence)
        .map(|variable| variable.0)
}
