//! Sets aside the variables that only accumulate.

use super::{Event, System, Target, Trigger};
use crate::symbolic::{Id, Node};

impl System {
    /// The system without the variables that nothing else depends on, such as running totals, and
    /// the original index of each variable that is left. Those in `pinned` stay in any case.
    pub fn without_passive(&self, pinned: &[usize]) -> (System, Vec<usize>) {
        let variables = |roots: &[Id]| self.graph.variables(roots).into_iter();
        let mut inputs: Vec<Vec<usize>> = self
            .rates
            .iter()
            .map(|&rate| variables(&[rate]).collect())
            .collect();
        let mut in_events: Vec<usize> = Vec::new();
        let mut scratch = self.graph.clone();
        let mut only_adds =
            |i: usize, value: Id| scratch.partial(&[value], Node::Var(i as u32)) == [Id::ONE];
        for Event {
            trigger,
            assignments,
        } in &self.events
        {
            let condition = if let Trigger::When(condition) = trigger {
                Some(*condition)
            } else {
                None
            };
            let mut read: Vec<Id> = condition.into_iter().collect();
            for &(target, value) in assignments {
                match target {
                    Target::Var(i) => inputs[i]
                        .extend(variables(&[value]).filter(|&j| j != i || !only_adds(i, value))),
                    Target::Param(_) => read.push(value),
                }
            }
            in_events.extend(variables(&read));
        }
        let mut readers = vec![0; self.rates.len()];
        inputs
            .iter()
            .flatten()
            .chain(&in_events)
            .chain(pinned)
            .for_each(|&i| readers[i] += 1);
        let mut unread: Vec<usize> = (0..readers.len()).filter(|&i| readers[i] == 0).collect();
        while let Some(i) = unread.pop() {
            for &j in &inputs[i] {
                readers[j] -= 1;
                unread.extend((readers[j] == 0).then_some(j));
            }
        }
        let kept: Vec<usize> = (0..readers.len()).filter(|&i| readers[i] > 0).collect();
        (self.restricted(&kept), kept)
    }

    /// Keeps the variables listed in order, on which the others must have no effect. Starts are
    /// left at zero.
    fn restricted(&self, kept: &[usize]) -> System {
        let mut system = self.clone();
        let place = |i: usize| kept.binary_search(&i).ok();
        let graph = &mut system.graph;
        let mut renumber = |roots: &[Id]| {
            graph.rewrite(roots, |graph, _, node| {
                if let Node::Var(i) = node {
                    place(i as usize).map(|k| graph.var(k))
                } else {
                    None
                }
            })
        };
        system.rates = renumber(&kept.iter().map(|&i| self.rates[i]).collect::<Vec<_>>());
        for Event {
            trigger,
            assignments,
        } in &mut system.events
        {
            if let Trigger::When(condition) = trigger {
                *condition = renumber(&[*condition])[0];
            }
            assignments.retain_mut(|(target, value)| {
                if let Target::Var(i) = target {
                    let Some(k) = place(*i) else { return false };
                    *i = k;
                }
                *value = renumber(&[*value])[0];
                true
            });
        }
        system.starts = vec![Id::ZERO; kept.len()];
        system.compartments = kept.iter().map(|&i| self.compartments[i]).collect();
        system
    }
}
