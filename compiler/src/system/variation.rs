//! Adds variational equations to a system: how its solution changes along given directions.
//!
//! They are ordinary equations, so they get every solver and the lanes for free. Across a switch or
//! an event whose time depends on the direction they jump (Hiskens and Pai 2000). The resets' share
//! of that jump is added here; the share that comes from the rates before and after is the
//! integrator's, which knows when a mode changes.

use super::{Event, Start, System, Target};
use crate::symbolic::{Graph, Id, Node};

/// How the variables of a system with variational equations are laid out.
#[derive(Clone, Debug)]
pub struct Variation {
    /// The system's own variables come first, then as many again for each direction.
    pub size: usize,
    pub directions: Vec<Direction>,
}

#[derive(Clone, Debug)]
pub struct Direction {
    /// The change in each of the original parameters.
    params: Vec<Id>,
    first_variable: usize,
    /// A parameter that holds the change in the time of the switch or event that is happening.
    pub shift: usize,
}

impl Direction {
    /// The derivatives of formulas of the original system, at a fixed time.
    pub fn derivative(&self, graph: &mut Graph, roots: &[Id]) -> Vec<Id> {
        self.derivative_with(graph, roots, Id::ZERO)
    }

    fn derivative_with(&self, graph: &mut Graph, roots: &[Id], time: Id) -> Vec<Id> {
        graph.derivative(roots, |graph, leaf| match leaf {
            Node::Var(i) => graph.var(self.first_variable + i as usize),
            Node::Param(i) => self.params.get(i as usize).copied().unwrap_or(Id::ZERO),
            _ => time,
        })
    }
}

impl System {
    /// The system with `count` tangent vectors, which start at zero for the caller to fill.
    pub fn with_tangents(&self, count: usize) -> System {
        self.varied(&vec![vec![Id::ZERO; self.params.len()]; count])
    }

    /// The system with the derivatives of its variables with respect to each of the `given` values,
    /// and the way to start it from those values.
    pub fn with_sensitivities(&self, given: &[Target]) -> (System, Start) {
        let mut start = Start::new(self, given);
        let roots = [&start.params[..], &start.starts].concat();
        let slopes: Vec<Vec<Id>> = (0..given.len())
            .map(|k| start.graph.partial(&roots, Node::Var(k as u32)))
            .collect();
        self.seeded(start, &slopes)
    }

    /// As `with_sensitivities`, for one run from time `t`, in which a change of each value moves
    /// all that is derived from it, though that be given too. The start takes no values.
    pub fn with_separate_sensitivities(
        &self,
        given: &[Target],
        values: &[f64],
        t: f64,
    ) -> (System, Start) {
        let mut start = Start::new(self, &[]);
        let slopes = |(&target, &value): (&Target, &f64)| {
            let Start {
                mut graph,
                params,
                starts,
            } = Start::new(self, &[target]);
            let slopes = graph.partial(&[params, starts].concat(), Node::Var(0));
            graph
                .evaluate(&slopes, t, &[value], &[])
                .into_iter()
                .map(|slope| start.graph.constant(slope))
                .collect()
        };
        let slopes: Vec<Vec<Id>> = given.iter().zip(values).map(slopes).collect();
        self.seeded(start, &slopes)
    }

    /// `slopes` has, for each direction, the change in each parameter and then each start, in the
    /// graph of `start`.
    fn seeded(&self, mut start: Start, slopes: &[Vec<Id>]) -> (System, Start) {
        // A slope that is not a plain number is known only at run time, so it becomes a parameter.
        let mut base = self.clone();
        let mut seed = |slope: Id| match start.graph.value(slope) {
            Some(value) => base.graph.constant(value),
            None => {
                start.params.push(slope);
                base.new_param(Id::ZERO)
            }
        };
        let seeds: Vec<Vec<Id>> = slopes
            .iter()
            .map(|slopes| {
                slopes[..self.params.len()]
                    .iter()
                    .map(|&s| seed(s))
                    .collect()
            })
            .collect();
        let system = base.varied(&seeds);
        // What `varied` adds is defined as a number, or as one of the parameters above.
        for &definition in &system.params[start.params.len()..] {
            start.params.push(match system.graph[definition] {
                Node::Param(i) => start.params[i as usize],
                other => start.graph.make(other),
            });
        }
        start.starts.extend(
            slopes
                .iter()
                .flat_map(|slopes| &slopes[self.params.len()..]),
        );
        (system, start)
    }

    fn new_param(&mut self, definition: Id) -> Id {
        self.params.push(definition);
        self.graph.param(self.params.len() - 1)
    }

    /// `seeds` has, for each direction, the change in each parameter at the start.
    fn varied(&self, seeds: &[Vec<Id>]) -> System {
        let mut system = self.clone();
        let size = self.rates.len();
        let targets = self
            .events
            .iter()
            .flat_map(|event| &event.assignments)
            .map(|assignment| assignment.0);
        let assigned: rustc_hash::FxHashSet<Target> = targets.collect();
        let mut directions = Vec::new();
        for seeds in seeds {
            // What an event assigns needs somewhere to keep its own change.
            let held = |(i, &seed)| {
                if assigned.contains(&Target::Param(i)) {
                    system.new_param(seed)
                } else {
                    seed
                }
            };
            let params: Vec<Id> = seeds.iter().enumerate().map(held).collect();
            let direction = Direction {
                params,
                first_variable: system.rates.len(),
                shift: system.params.len(),
            };
            let shift = system.new_param(Id::ZERO);
            let rates = direction.derivative(&mut system.graph, &self.rates);
            system.rates.extend(rates);
            for (event, Event { assignments, .. }) in system.events.iter_mut().zip(&self.events) {
                let values: Vec<Id> = assignments.iter().map(|assignment| assignment.1).collect();
                for (&(target, _), slope) in assignments.iter().zip(direction.derivative_with(
                    &mut system.graph,
                    &values,
                    shift,
                )) {
                    let holder = match target {
                        Target::Var(i) => Some(Target::Var(direction.first_variable + i)),
                        Target::Param(i) => Target::of(system.graph[direction.params[i]]),
                    };
                    event
                        .assignments
                        .extend(holder.map(|holder| (holder, slope)));
                }
            }
            directions.push(direction);
        }
        system.starts.resize(system.rates.len(), Id::ZERO);
        system.compartments.resize(system.rates.len(), false);
        System {
            variation: Some(Variation { size, directions }),
            ..system
        }
    }
}
