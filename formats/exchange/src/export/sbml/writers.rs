//! Which events assign each value, and so whether their order matters.

use modelc_compiler::System;
use modelc_compiler::symbolic::Id;
use modelc_compiler::system::{Event, Target, Trigger};
use rustc_hash::FxHashMap;

/// The bits of the one time at which an event fires, if that is a plain number.
type Moment = Option<u64>;

pub struct Writers<'a> {
    system: &'a System,
    of_target: FxHashMap<Target, Vec<usize>>,
    at_moment: FxHashMap<(Target, Moment), Vec<usize>>,
}

impl<'a> Writers<'a> {
    pub fn new(system: &'a System) -> Self {
        let mut writers = Self {
            system,
            of_target: FxHashMap::default(),
            at_moment: FxHashMap::default(),
        };
        for (k, event) in system.events.iter().enumerate() {
            for &(target, _) in &event.assignments {
                writers.of_target.entry(target).or_default().push(k);
                writers
                    .at_moment
                    .entry((target, moment(system, event)))
                    .or_default()
                    .push(k);
            }
        }
        writers
    }

    /// Whether any event but the given one assigns `target`.
    pub fn has_other(&self, target: Target, event: usize) -> bool {
        any_but(self.of_target.get(&target), event)
    }

    /// Whether one event sets what another sets or reads. Two at different, fixed times cannot
    /// meet.
    pub fn order_matters(&self) -> bool {
        self.system.events.iter().enumerate().any(|(k, event)| {
            let (targets, values): (Vec<Target>, Vec<Id>) =
                event.assignments.iter().copied().unzip();
            self.system
                .inputs(&values)
                .into_iter()
                .chain(targets)
                .any(|target| match moment(self.system, event) {
                    None => self.has_other(target, k),
                    own => [own, None]
                        .into_iter()
                        .any(|moment| any_but(self.at_moment.get(&(target, moment)), k)),
                })
        })
    }
}

fn moment(system: &System, event: &Event) -> Moment {
    match event.trigger {
        Trigger::At { time, every: None } => system.graph.value(time).map(f64::to_bits),
        _ => None,
    }
}

fn any_but(events: Option<&Vec<usize>>, event: usize) -> bool {
    events.into_iter().flatten().any(|&other| other != event)
}
