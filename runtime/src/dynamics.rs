//! A system with its kernels, each built when it is first needed and then shared by every run.

use std::sync::OnceLock;

use modelc_compiler::System;
use modelc_compiler::kernel::{Engine, Evaluator, Function, Series, Stepper};
use modelc_compiler::symbolic::{Binary, Form, Graph, Id, Node, Rounding};
use modelc_compiler::system::{Switch, Switched, Target, Trigger};

use crate::linear::Pattern;
use crate::poly::CAPACITY;

pub struct Dynamics {
    system: System,
    /// The rates in terms of the modes of the switches.
    rates: Vec<Id>,
    /// The switches of the rates and of the events' conditions.
    pub(crate) switches: Watched,
    conditions: Vec<Id>,
    rhs: OnceLock<Function>,
    rounding: OnceLock<Rounding>,
    jacobian: OnceLock<(Pattern, Function)>,
    taylor: [OnceLock<Stepper>; CAPACITY],
    events: OnceLock<EventKernels>,
}

pub(crate) struct EventKernels {
    /// For each event its condition, or zero if it is timed.
    pub conditions: Function,
    /// For each event its time and its period; infinite where there is none.
    pub times: Function,
    pub resets: Vec<Function>,
    /// For each event, the switches whose guards use what it assigns.
    pub touched: Vec<Vec<usize>>,
}

impl Dynamics {
    pub fn new(system: System) -> Self {
        let mut graph = system.graph.clone();
        let condition = |trigger| match trigger {
            Trigger::When(condition) => graph.binary(Binary::NotEqual, condition, Id::ZERO),
            Trigger::At { .. } => Id::ZERO,
        };
        let conditions: Vec<Id> = system.events.iter().map(|event| event.trigger).map(condition).collect();
        let Switched { roots: mut rates, switches, first_mode } =
            Switched::new(&mut graph, &[&system.rates[..], &conditions].concat(), system.params.len());
        Self {
            conditions: rates.split_off(system.rates.len()),
            switches: Watched::new(graph, system.rates.len(), switches, first_mode, &[]),
            rates,
            system,
            rhs: OnceLock::new(),
            rounding: OnceLock::new(),
            jacobian: OnceLock::new(),
            taylor: Default::default(),
            events: OnceLock::new(),
        }
    }

    pub fn system(&self) -> &System {
        &self.system
    }

    /// The expression, as the user wrote it, that a switch comes from.
    pub fn switch_origin(&self, switch: usize) -> Id {
        self.switches.switches[switch].origin
    }

    pub(crate) fn size(&self) -> usize {
        self.rates.len()
    }

    fn graph(&self) -> &Graph {
        &self.switches.graph
    }

    pub(crate) fn rhs(&self) -> &Function {
        self.rhs.get_or_init(|| Function::new(self.graph(), &self.rates, Engine::Tiered))
    }

    pub(crate) fn rounding(&self) -> &Rounding {
        self.rounding.get_or_init(|| Rounding::new(self.graph(), &self.rates))
    }

    pub(crate) fn jacobian(&self) -> &(Pattern, Function) {
        self.jacobian.get_or_init(|| {
            let mut graph = self.graph().clone();
            let rows = graph.jacobian(&self.rates, Form::Numeric);
            let (pattern, entries) = Pattern::new(&rows);
            (pattern, Function::new(&graph, &entries, Engine::Tiered))
        })
    }

    pub(crate) fn taylor(&self, order: usize) -> &Stepper {
        self.taylor[order].get_or_init(|| Stepper::new(self.graph(), &self.rates, order, Engine::Tiered))
    }

    pub(crate) fn events(&self) -> &EventKernels {
        self.events.get_or_init(|| {
            let mut graph = self.graph().clone();
            let never = graph.constant(f64::INFINITY);
            let times = self.system.events.iter().flat_map(|event| match event.trigger {
                Trigger::At { time, every } => [time, every.unwrap_or(never)],
                Trigger::When(_) => [never; 2],
            });
            let mut readers: rustc_hash::FxHashMap<Target, Vec<usize>> = Default::default();
            for (k, switch) in self.switches.switches.iter().enumerate() {
                let inputs = graph.reachable(&[switch.level]).into_iter().filter_map(|id| Target::of(graph[id]));
                inputs.for_each(|target| readers.entry(target).or_default().push(k));
            }
            let (resets, touched) = (self.system.events.iter())
                .map(|event| {
                    let (targets, values): (Vec<Target>, Vec<Id>) = event.assignments.iter().copied().unzip();
                    let touched = targets.iter().filter_map(|target| readers.get(target)).flatten().copied().collect();
                    (Function::new(&graph, &values, Engine::Patient), touched)
                })
                .unzip();
            EventKernels {
                conditions: Function::new(&graph, &self.conditions, Engine::Patient),
                times: Function::new(&graph, &times.collect::<Vec<_>>(), Engine::Patient),
                resets,
                touched,
            }
        })
    }
}

/// Formulas to be followed along a solution: the guards of some switches, then any others.
pub struct Watched {
    graph: Graph,
    variables: usize,
    pub(crate) switches: Vec<Switch>,
    pub(crate) first_mode: usize,
    roots: Vec<Id>,
    /// The variables that the formulas use.
    pub(crate) inputs: Vec<usize>,
    function: OnceLock<Function>,
    rounding: OnceLock<Rounding>,
    series: [OnceLock<Series>; CAPACITY],
}

impl Watched {
    /// Formulas of `system`, with switches of their own that the solver does not stop for.
    pub fn formulas(system: &System, formulas: &[Id]) -> Self {
        let mut graph = system.graph.clone();
        let Switched { roots, switches, first_mode } = Switched::new(&mut graph, formulas, system.params.len());
        Self::new(graph, system.rates.len(), switches, first_mode, &roots)
    }

    fn new(graph: Graph, variables: usize, switches: Vec<Switch>, first_mode: usize, others: &[Id]) -> Self {
        let roots: Vec<Id> = switches.iter().map(|switch| switch.guard).chain(others.iter().copied()).collect();
        let variable = |id| if let Node::Var(i) = graph[id] { Some(i as usize) } else { None };
        let inputs = graph.reachable(&roots).into_iter().filter_map(variable).collect();
        let (function, rounding, series) = Default::default();
        Self { graph, variables, switches, first_mode, roots, inputs, function, rounding, series }
    }

    pub(crate) fn rows(&self) -> usize {
        self.roots.len()
    }

    /// The variable and its sign, if the switch compares that variable alone with a constant.
    pub(crate) fn lone_variable(&self, switch: usize) -> Option<(usize, f64)> {
        let level = self.switches[switch].level;
        let (variable, sign) = match self.graph[level] {
            Node::Binary(Binary::Sub, a, b) if !self.graph.is_live(b) => (a, 1.0),
            Node::Binary(Binary::Sub, a, b) if !self.graph.is_live(a) => (b, -1.0),
            _ => (level, 1.0),
        };
        if let Node::Var(i) = self.graph[variable] { Some((i as usize, sign)) } else { None }
    }

    pub(crate) fn function(&self) -> &Function {
        self.function.get_or_init(|| Function::new(&self.graph, &self.roots, Engine::Patient))
    }

    pub(crate) fn rounding(&self) -> &Rounding {
        self.rounding.get_or_init(|| Rounding::new(&self.graph, &self.roots))
    }

    pub(crate) fn series(&self, order: usize) -> &Series {
        self.series[order].get_or_init(|| Series::new(&self.graph, &self.roots, self.variables, order, Engine::Patient))
    }
}

/// The parameters of one run, followed by the modes of its switches. Kernels notice a change by its version.
#[derive(Clone, Debug, Default)]
pub(crate) struct Params {
    values: Vec<f64>,
    version: u64,
}

impl Params {
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    pub fn set(&mut self, index: usize, value: f64) {
        if self.values[index].to_bits() != value.to_bits() {
            self.values[index] = value;
            self.version += 1;
        }
    }

    /// New parameters, with every mode unknown.
    pub fn reset(&mut self, params: &[f64], modes: usize) {
        self.values.clear();
        self.values.extend(params);
        self.values.resize(params.len() + modes, f64::NAN);
        self.version += 1;
    }

    /// Calls `update` if the parameters have changed since `seen`.
    #[inline]
    pub fn sync(&self, seen: &mut u64, update: impl FnOnce(&[f64])) {
        if std::mem::replace(seen, self.version) != self.version {
            update(&self.values);
        }
    }
}

/// An evaluator that follows one [`Params`].
pub(crate) struct Bound<'a> {
    evaluator: Evaluator<'a>,
    seen: u64,
}

impl<'a> Bound<'a> {
    pub fn new(function: &'a Function) -> Self {
        Self { evaluator: function.evaluator(), seen: 0 }
    }

    #[inline]
    pub fn call(&mut self, params: &Params, t: f64, x: &[f64]) -> &[f64] {
        params.sync(&mut self.seen, |values| self.evaluator.set_params(values));
        self.evaluator.call(t, x)
    }
}
