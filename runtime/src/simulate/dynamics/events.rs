//! The kernels of events: their conditions, times and assignments.

use modelc_compiler::kernel::{Engine, Function};
use modelc_compiler::symbolic::{Binary, Graph, Id};
use modelc_compiler::system::{Event, Target, Trigger};
use rustc_hash::{FxHashMap, FxHashSet};

pub(crate) struct EventKernels {
    /// The events that wait for a condition, and those conditions.
    pub conditional: Vec<usize>,
    pub conditions: Function,
    /// The timed events whose times are settled at the start, and those that other events can move.
    pub fixed: Timetable,
    pub movable: Timetable,
    pub resets: Vec<Function>,
    /// What each event assigns.
    pub targets: Vec<Vec<Target>>,
    /// For each event, the switches whose guards use what it assigns.
    pub touched: Vec<Vec<usize>>,
}

pub(crate) struct Timetable {
    /// In order.
    pub events: Vec<usize>,
    /// For each its time and its period, which is infinite if it has none.
    pub times: Function,
}

impl Timetable {
    fn new(graph: &Graph, entries: Vec<(usize, [Id; 2])>) -> Self {
        let (events, times): (Vec<usize>, Vec<[Id; 2]>) = entries.into_iter().unzip();
        Self {
            events,
            times: Function::new(graph, times.as_flattened(), Engine::Tiered),
        }
    }
}

/// For each event its condition as 0 or 1, or zero if it is timed.
pub(crate) fn conditions(graph: &mut Graph, events: &[Event]) -> Vec<Id> {
    let condition = |event: &Event| match event.trigger {
        Trigger::When(condition) => graph.binary(Binary::NotEqual, condition, Id::ZERO),
        Trigger::At { .. } => Id::ZERO,
    };
    events.iter().map(condition).collect()
}

impl EventKernels {
    pub fn new(graph: &Graph, events: &[Event], conditions: &[Id], guards: &[Id]) -> Self {
        let mut graph = graph.clone();
        let never = graph.constant(f64::INFINITY);
        let assigned: FxHashSet<Target> = events
            .iter()
            .flat_map(|event| &event.assignments)
            .map(|a| a.0)
            .collect();
        let timed = events
            .iter()
            .enumerate()
            .filter_map(|(k, event)| match event.trigger {
                Trigger::At { time, every } => Some((k, [time, every.unwrap_or(never)])),
                Trigger::When(_) => None,
            });
        let is_assigned =
            |id: Id| Target::of(graph[id]).is_some_and(|target| assigned.contains(&target));
        let (movable, fixed) =
            timed.partition(|(_, times)| graph.reachable(times).into_iter().any(is_assigned));
        let conditional: Vec<usize> = (0..events.len())
            .filter(|&k| matches!(events[k].trigger, Trigger::When(_)))
            .collect();
        let conditions: Vec<Id> = conditional.iter().map(|&k| conditions[k]).collect();
        let mut readers: FxHashMap<Target, Vec<usize>> = FxHashMap::default();
        for (k, &guard) in guards.iter().enumerate() {
            let inputs = graph
                .reachable(&[guard])
                .into_iter()
                .filter_map(|id| Target::of(graph[id]));
            inputs.for_each(|target| readers.entry(target).or_default().push(k));
        }
        let (targets, values): (Vec<Vec<Target>>, Vec<Vec<Id>>) = events
            .iter()
            .map(|event| event.assignments.iter().copied().unzip())
            .unzip();
        let touched = |targets: &Vec<Target>| {
            targets
                .iter()
                .flat_map(|t| readers.get(t))
                .flatten()
                .copied()
                .collect()
        };
        Self {
            conditional,
            conditions: Function::new(&graph, &conditions, Engine::Tiered),
            fixed: Timetable::new(&graph, fixed),
            movable: Timetable::new(&graph, movable),
            resets: values
                .iter()
                .map(|values| Function::new(&graph, values, Engine::Tiered))
                .collect(),
            touched: targets.iter().map(touched).collect(),
            targets,
        }
    }
}
