//! A system with its kernels, each built when it is first needed and then shared by every run.

pub(crate) mod clock;
pub(crate) mod events;
pub(crate) mod params;
mod passage;
pub(crate) mod slides;
pub(crate) mod watched;

use std::sync::OnceLock;

use modelc_compiler::System;
use modelc_compiler::kernel::{Engine, Function, Stepper, Watch};
use modelc_compiler::symbolic::{ExtendedRange, Form, Graph, Id, Node, Rounding};
use modelc_compiler::system::{Direction, SwitchKind, Switched, Trigger};

use self::clock::Clock;
use self::events::{EventKernels, conditions};
pub(crate) use self::passage::Passage;
use self::passage::Uses;
use self::slides::SlideKernels;
use self::watched::Place;
pub use self::watched::Watched;
use crate::numerics::linear::Pattern;
use crate::numerics::poly::CAPACITY;

/// A guard whose second difference in time is this share of its first is a straight line, but for
/// rounding.
const STRAIGHT: f64 = 1e-6;

pub struct Dynamics {
    system: System,
    /// The rates in terms of the modes of the switches.
    rates: Vec<Id>,
    /// The switches of the rates and of the events' conditions.
    pub(crate) switches: Watched,
    pub(crate) conditions: Vec<Id>,
    pub(crate) slides: Option<SlideKernels>,
    /// What lanes follow along with the variables: the guards, and then the formulas that they
    /// summarise.
    pub(crate) watch: Watch,
    pub(crate) passages: Vec<Passage>,
    /// A new row of an input can change a mode or a condition only by moving a guard.
    pub(crate) rows_act_through_guards: bool,
    /// An event's condition compares a linear input with a level. The series may touch that level
    /// at a row, which only an integrator tells from passing it, so lanes are not used.
    pub(crate) has_trigger_on_series: bool,
    overdrawable: OnceLock<Vec<usize>>,
    rhs: OnceLock<Function>,
    rounding: OnceLock<Rounding>,
    extended_rhs: OnceLock<ExtendedRange>,
    extended_jacobian: OnceLock<ExtendedRange>,
    jacobian_fits: OnceLock<bool>,
    jacobian: OnceLock<Jacobian>,
    taylor: [OnceLock<Box<Stepper>>; CAPACITY],
    following: [OnceLock<Box<Stepper>>; CAPACITY],
    rosenbrock: OnceLock<Option<Box<Stepper>>>,
    events: OnceLock<EventKernels>,
    switch_shifts: OnceLock<Function>,
    event_shifts: OnceLock<Function>,
}

pub(crate) struct Jacobian {
    pub pattern: Pattern,
    pub entries: Function,
}

impl Dynamics {
    pub fn new(system: System) -> Self {
        Self::summarising(system, &[])
    }

    /// With some formulas whose extremes and means are wanted from an ensemble. The solver stops at
    /// their switches.
    pub fn summarising(system: System, formulas: &[Id]) -> Self {
        let mut graph = system.graph.clone();
        let conditions = conditions(&mut graph, &system.events);
        let of_slides = SlideKernels::formulas(&system.slides).concat();
        let roots = [&system.rates[..], &conditions, &of_slides, formulas].concat();
        let switched = Switched::new(&mut graph, &roots, system.params.len());
        let (rates, rest) = switched.roots.split_at(system.rates.len());
        let (conditions, rest) = rest.split_at(conditions.len());
        let (of_slides, formulas) = rest.split_at(of_slides.len());

        let mut followed: Vec<Id> = switched
            .switches
            .iter()
            .map(|switch| graph.select(switch.is_active, switch.level, Id::ZERO))
            .collect();
        let (summarised, composed) = Place::of(&graph, formulas, rates.len() + followed.len());
        followed.extend(composed);
        let surveyed = summarised
            .into_iter()
            .map(|(Place::Variable(row) | Place::Row(row))| row)
            .collect();
        let uses = Uses {
            motion: &[rates, of_slides].concat(),
            conditions,
            summaries: formulas,
        };
        let mut discrete: Vec<Id> = switched
            .switches
            .iter()
            .map(|switch| switch.is_active)
            .collect();
        discrete.extend(
            conditions
                .iter()
                .copied()
                .chain(SlideKernels::without_speeds(of_slides)),
        );
        let rows = system.params.len()..switched.first_mode;
        let is_row = |id: Id| matches!(graph[id], Node::Param(i) if rows.contains(&(i as usize)));
        let is_on_series = |id: Id| {
            let Node::Param(i) = graph[id] else {
                return false;
            };
            let switch = (i as usize)
                .checked_sub(switched.first_mode)
                .and_then(|k| switched.switches.get(k));
            switch.is_some_and(|switch| {
                !graph.uses_variables(switch.level)
                    && graph.uses_time(switch.level)
                    && graph.reachable(&[switch.level]).into_iter().any(is_row)
            })
        };
        Self {
            has_trigger_on_series: graph.reachable(conditions).into_iter().any(is_on_series),
            rows_act_through_guards: !graph.reachable(&discrete).into_iter().any(is_row),
            slides: (!of_slides.is_empty())
                .then(|| SlideKernels::new(&mut graph, &system.slides, &switched, of_slides)),
            passages: Passage::all(&graph, &system, &switched, &uses),
            watch: Watch {
                formulas: followed,
                guards: switched.switches.len(),
                surveyed,
            },
            conditions: conditions.to_vec(),
            rates: rates.to_vec(),
            switches: Watched::new(graph, &system, switched, &[]),
            system,
            overdrawable: OnceLock::new(),
            rhs: OnceLock::new(),
            rounding: OnceLock::new(),
            extended_rhs: OnceLock::new(),
            extended_jacobian: OnceLock::new(),
            jacobian_fits: OnceLock::new(),
            jacobian: OnceLock::new(),
            taylor: Default::default(),
            following: Default::default(),
            rosenbrock: OnceLock::new(),
            events: OnceLock::new(),
            switch_shifts: OnceLock::new(),
            event_shifts: OnceLock::new(),
        }
    }

    pub fn system(&self) -> &System {
        &self.system
    }

    /// The expression, as the user wrote it, that a switch comes from.
    pub fn switch_origin(&self, switch: usize) -> Id {
        self.switches.switches[switch].origin
    }

    /// The switches whose modes a formula uses.
    pub(crate) fn modes_in(&self, formula: Id) -> Vec<usize> {
        let mode = |id: Id| match self.graph()[id] {
            Node::Param(i) => (i as usize).checked_sub(self.switches.first_mode),
            _ => None,
        };
        self.graph()
            .reachable(&[formula])
            .into_iter()
            .filter_map(mode)
            .collect()
    }

    /// The times of the timed events' first firings, of switches such as `t > 30`, and of the
    /// inputs' last rows.
    pub(crate) fn change_times(&self, params: &[f64]) -> Vec<f64> {
        let graph = self.graph();
        let mut params = params.to_vec();
        params.resize(
            self.switches.first_mode + self.switches.switches.len(),
            f64::NAN,
        );
        let at = |formula: Id, t: f64| graph.evaluate(&[formula], t, &[], &params)[0];
        let events = self
            .system
            .events
            .iter()
            .filter_map(|event| match event.trigger {
                Trigger::At { time, .. } => Some(at(time, 0.0)),
                Trigger::When(_) => None,
            });
        let clocks = self
            .switches
            .switches
            .iter()
            .filter(|s| s.kind == SwitchKind::Sign && !graph.uses_variables(s.level));
        let roots = clocks.filter_map(|switch| {
            let [start, next, later] = [0.0, 1.0, 2.0].map(|t| at(switch.level, t));
            let is_linear = (later - 2.0 * next + start).abs() <= STRAIGHT * (next - start).abs();
            is_linear.then(|| start / (start - next))
        });
        events
            .chain(roots)
            .chain(self.switches.clocks.iter().map(Clock::last_time))
            .filter(|t| t.is_finite())
            .collect()
    }

    pub(crate) fn size(&self) -> usize {
        self.rates.len()
    }

    /// The number of variables that are not derivatives of others.
    pub(crate) fn primary(&self) -> usize {
        self.system
            .variation
            .as_ref()
            .map_or(self.size(), |variation| variation.size)
    }

    fn directions(&self) -> &[Direction] {
        self.system
            .variation
            .as_ref()
            .map_or(&[], |variation| &variation.directions)
    }

    /// For each switch and then each direction, the change in the time at which the switch is
    /// reached.
    pub(crate) fn switch_shifts(&self) -> &Function {
        self.switch_shifts.get_or_init(|| {
            let mut graph = self.graph().clone();
            let levels: Vec<Id> = self
                .switches
                .switches
                .iter()
                .map(|switch| switch.level)
                .collect();
            let speeds = graph.along(&levels, &self.rates);
            let changes: Vec<Vec<Id>> = self
                .directions()
                .iter()
                .map(|direction| direction.derivative(&mut graph, &levels))
                .collect();
            let mut shifts = Vec::new();
            for (k, speed) in speeds.into_iter().enumerate() {
                let backwards = graph.neg(speed);
                shifts.extend(
                    changes
                        .iter()
                        .map(|changes| graph.div(changes[k], backwards)),
                );
            }
            Function::new(&graph, &shifts, Engine::Tiered)
        })
    }

    /// For each event and then each direction, the change in its time and in its period.
    pub(crate) fn event_shifts(&self) -> &Function {
        self.event_shifts.get_or_init(|| {
            let mut graph = self.graph().clone();
            let mut shifts = Vec::new();
            for event in &self.system.events {
                let timing = match event.trigger {
                    Trigger::At { time, every } => [time, every.unwrap_or(Id::ZERO)],
                    Trigger::When(_) => [Id::ZERO; 2],
                };
                shifts.extend(
                    self.directions()
                        .iter()
                        .flat_map(|direction| direction.derivative(&mut graph, &timing)),
                );
            }
            Function::new(&graph, &shifts, Engine::Tiered)
        })
    }

    fn graph(&self) -> &Graph {
        &self.switches.graph
    }

    /// The compartments whose outflows need not stop when they are empty.
    pub(crate) fn overdrawable(&self) -> &[usize] {
        self.overdrawable.get_or_init(|| {
            let kinds = &self.system.compartments;
            (0..self.size())
                .filter(|&i| kinds[i] && self.graph().may_overdraw(self.rates[i], i, kinds))
                .collect()
        })
    }

    pub(crate) fn rhs(&self) -> &Function {
        self.rhs
            .get_or_init(|| Function::new(self.graph(), &self.rates, Engine::Tiered))
    }

    pub(crate) fn rounding(&self) -> &Rounding {
        self.rounding
            .get_or_init(|| Rounding::new(self.graph(), &self.rates))
    }

    pub(crate) fn extended_rhs(&self) -> &ExtendedRange {
        self.extended_rhs
            .get_or_init(|| ExtendedRange::new(self.graph(), &self.rates))
    }

    pub(crate) fn extended_jacobian(&self) -> &ExtendedRange {
        self.extended_jacobian.get_or_init(|| {
            let mut graph = self.graph().clone();
            let (_, entries) = Pattern::new(&graph.jacobian(&self.rates, Form::Numeric));
            ExtendedRange::new(&graph, &entries)
        })
    }

    pub fn jacobian_fits(&self) -> bool {
        *self
            .jacobian_fits
            .get_or_init(|| self.graph().jacobian_fits(&self.rates))
    }

    pub(crate) fn jacobian(&self) -> &Jacobian {
        self.jacobian.get_or_init(|| {
            let mut graph = self.graph().clone();
            let rows = graph.jacobian(&self.rates, Form::Numeric);
            let (pattern, entries) = Pattern::new(&rows);
            Jacobian {
                pattern,
                entries: Function::new(&graph, &entries, Engine::Tiered),
            }
        })
    }

    pub(crate) fn taylor(&self, order: usize) -> &Stepper {
        let build = || {
            Stepper::taylor(
                self.graph(),
                &self.rates,
                &Watch::default(),
                order,
                Engine::Tiered,
            )
        };
        self.taylor[order].get_or_init(|| Box::new(build()))
    }

    pub(crate) fn taylor_for_lanes(&self, order: usize) -> &Stepper {
        if self.watch.formulas.is_empty() && self.watch.surveyed.is_empty() {
            return self.taylor(order);
        }
        let build = || {
            Stepper::taylor(
                self.graph(),
                &self.rates,
                &self.watch,
                order,
                Engine::Tiered,
            )
        };
        self.following[order].get_or_init(|| Box::new(build()))
    }

    /// `None` if the system is too large for it.
    pub(crate) fn rosenbrock_for_lanes(&self) -> Option<&Stepper> {
        let build = || Stepper::rosenbrock(self.graph(), &self.rates, &self.watch, Engine::Tiered);
        self.rosenbrock
            .get_or_init(|| build().map(Box::new))
            .as_deref()
    }

    pub(crate) fn events(&self) -> &EventKernels {
        self.events.get_or_init(|| {
            let levels: Vec<Id> = self
                .switches
                .switches
                .iter()
                .map(|switch| switch.level)
                .collect();
            EventKernels::new(self.graph(), &self.system.events, &self.conditions, &levels)
        })
    }
}
