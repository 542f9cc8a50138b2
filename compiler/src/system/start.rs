//! Settles the parameters and starts, which may be defined through one another in any order.

use rustc_hash::FxHashMap;

use super::{System, Target};
use crate::symbolic::{Graph, Id};

/// The share of a population by which a start that is worked out as its remainder may be off.
const START_ROUNDING: f64 = 8.0 * f64::EPSILON;

/// Every parameter and start as a formula of the start time and of a few given values alone.
#[derive(Clone, Debug)]
pub struct Start {
    /// Its variables are the given values, in order.
    pub graph: Graph,
    pub params: Vec<Id>,
    pub starts: Vec<Id>,
}

impl Start {
    /// `given` are the targets whose own definitions are set aside.
    pub fn new(system: &System, given: &[Target]) -> Start {
        Self::checked(system, given).expect("the compiler refuses circular definitions")
    }

    /// Fails with a circle of definitions.
    pub(crate) fn checked(system: &System, given: &[Target]) -> Result<Start, Vec<Target>> {
        let mut graph = system.graph.emptied();
        // `None` marks a node that is waiting for its operands.
        let mut settled: FxHashMap<Id, Option<Id>> = FxHashMap::default();
        let mut stack: Vec<(Id, bool)> = system
            .params
            .iter()
            .chain(&system.starts)
            .rev()
            .map(|&id| (id, false))
            .collect();
        let slots: FxHashMap<Target, Id> = given
            .iter()
            .enumerate()
            .map(|(i, &target)| (target, graph.var(i)))
            .collect();
        while let Some((id, ready)) = stack.pop() {
            let node = system.graph[id];
            let target = Target::of(node);
            let definition = target
                .filter(|target| !slots.contains_key(target))
                .map(|target| system.definition(target));
            let value = |id: Id| settled[&id].expect("operands are settled first");
            if ready {
                let new = match (target, definition) {
                    (_, Some(definition)) => value(definition),
                    (Some(target), None) => slots[&target],
                    (None, None) => graph.make(node.map(value)),
                };
                settled.insert(id, Some(new));
                continue;
            }
            match settled.get(&id) {
                Some(Some(_)) => {}
                Some(None) => {
                    let path = stack
                        .iter()
                        .filter(|entry| entry.1)
                        .skip_while(|entry| entry.0 != id);
                    return Err(path
                        .filter_map(|entry| Target::of(system.graph[entry.0]))
                        .collect());
                }
                None => {
                    settled.insert(id, None);
                    stack.push((id, true));
                    stack.extend(
                        node.operands()
                            .chain(definition)
                            .map(|operand| (operand, false)),
                    );
                }
            }
        }
        let all = |count: usize, target: fn(usize) -> Target| {
            let value = |target| {
                slots
                    .get(&target)
                    .copied()
                    .or_else(|| settled[&system.definition(target)])
            };
            (0..count).filter_map(|i| value(target(i))).collect()
        };
        Ok(Start {
            params: all(system.params.len(), Target::Param),
            starts: all(system.starts.len(), Target::Var),
            graph,
        })
    }

    /// The parameters and the starts.
    pub fn evaluate(&self, t: f64, given: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let mut params =
            self.graph
                .evaluate(&[&self.params[..], &self.starts].concat(), t, given, &[]);
        let starts = params.split_off(self.params.len());
        (params, starts)
    }
}

impl System {
    /// Checks that a run can begin at `starts`, or gives the first variable at fault.
    ///
    /// A compartment such as `1 - 0.9 - 0.1`, below zero by rounding alone, becomes the zero that
    /// was meant.
    pub fn admit(&self, starts: &mut [f64]) -> Result<(), usize> {
        if let Some(i) = starts.iter().position(|x| !x.is_finite()) {
            return Err(i);
        }
        let is_negative = |i: &usize| self.compartments[*i] && starts[*i] < 0.0;
        let negative: Vec<usize> = (0..starts.len()).filter(is_negative).collect();
        if negative.is_empty() {
            return Ok(());
        }
        let totals = self.population_totals(starts);
        for i in negative {
            if starts[i] < -START_ROUNDING * totals[i] {
                return Err(i);
            }
            starts[i] = 0.0;
        }
        Ok(())
    }

    /// For each variable, the sum of the compartments that the equations connect it with.
    fn population_totals(&self, x: &[f64]) -> Vec<f64> {
        let mut graph = self.graph.clone();
        let variables: Vec<Id> = (0..x.len()).map(|i| graph.var(i)).collect();
        let mut neighbours: FxHashMap<Id, Vec<Id>> = FxHashMap::default();
        let uses = graph
            .reachable(&self.rates)
            .into_iter()
            .flat_map(|id| graph[id].operands().map(move |a| (id, a)));
        let equations = variables.iter().copied().zip(self.rates.iter().copied());
        for (a, b) in uses
            .chain(equations)
            .filter(|&(_, b)| graph.uses_variables(b))
        {
            neighbours.entry(a).or_default().push(b);
            neighbours.entry(b).or_default().push(a);
        }
        // Each connected component is known by its first variable.
        let mut components: FxHashMap<Id, usize> = FxHashMap::default();
        let mut totals = vec![0.0; x.len()];
        for (i, &variable) in variables.iter().enumerate() {
            let mut pending = vec![variable];
            while let Some(id) = pending.pop() {
                components.entry(id).or_insert(i);
                pending.extend(neighbours.remove(&id).into_iter().flatten());
            }
            totals[components[&variable]] += if self.compartments[i] {
                x[i].abs()
            } else {
                0.0
            };
        }
        variables
            .iter()
            .map(|variable| totals[components[variable]])
            .collect()
    }
}
