//! Systems with something held still, for the analyses of where a model comes to rest.

use super::{Start, System, Target};
use crate::symbolic::{Id, Node};

impl System {
    /// The system with no events, with time held at `t` (and at `start` in the starts), and with
    /// some parameters given new values.
    pub fn frozen(&self, start: f64, t: f64, values: &[(usize, f64)]) -> System {
        let mut system = System {
            events: Vec::new(),
            ..self.clone()
        };
        for (roots, t) in [(&mut system.rates, t), (&mut system.starts, start)] {
            *roots = system.graph.with_time(roots, t);
        }
        values
            .iter()
            .for_each(|&(i, value)| system.params[i] = system.graph.constant(value));
        system
    }

    /// The system in which some variables are zero and stay so.
    pub fn holding_at_zero(&self, variables: &[usize]) -> System {
        let mut system = self.clone();
        system.rates = system.graph.with_zeros(&self.rates, variables);
        variables.iter().for_each(|&i| system.rates[i] = Id::ZERO);
        system
    }

    /// The system with numbers in the rates in place of every parameter that does not depend on
    /// `free`. Totals are then found that hold only because two parameters are equal, such as
    /// births and deaths.
    pub fn with_numbers_except(&self, free: &[Target]) -> System {
        let mut system = self.clone();
        let start = Start::new(self, free);
        system.rates = system
            .graph
            .rewrite(&self.rates, |graph, _, node| match node {
                Node::Param(i) => start
                    .graph
                    .value(start.params[i as usize])
                    .map(|value| graph.constant(value)),
                _ => None,
            });
        system
    }
}
