//! Formulas that are followed along a solution, with their kernels.

use std::sync::OnceLock;

use modelc_compiler::System;
use modelc_compiler::kernel::{Engine, Function, Series};
use modelc_compiler::symbolic::{Binary, Graph, Id, Node, Rounding};
use modelc_compiler::system::{Switch, Switched};

use crate::poly::CAPACITY;

/// Formulas to be followed along a solution: the guards of some switches, then any others.
pub struct Watched {
    pub(crate) graph: Graph,
    pub(crate) variables: usize,
    /// For each formula that was asked for, where to find it.
    pub(crate) places: Vec<Place>,
    pub(crate) switches: Vec<Switch>,
    pub(crate) first_mode: usize,
    roots: Vec<Id>,
    /// The variables that the formulas use.
    pub(crate) inputs: Vec<usize>,
    function: OnceLock<Function>,
    rounding: OnceLock<Rounding>,
    series: [OnceLock<Series>; CAPACITY],
}

/// A formula that is a plain variable needs no composing: the solver's own polynomial serves.
#[derive(Clone, Copy)]
pub(crate) enum Place {
    Variable(usize),
    Row(usize),
}

impl Watched {
    /// Formulas of `system`, with switches of their own that the solver does not stop for.
    pub fn formulas(system: &System, formulas: &[Id]) -> Self {
        let mut graph = system.graph.clone();
        let Switched { roots, switches, first_mode } = Switched::new(&mut graph, formulas, system.params.len());
        let mut composed = Vec::new();
        let place = |root: Id| match graph[root] {
            Node::Var(i) => Place::Variable(i as usize),
            _ => {
                composed.push(root);
                Place::Row(switches.len() + composed.len() - 1)
            }
        };
        let places = roots.into_iter().map(place).collect();
        Self { places, ..Self::new(graph, system.rates.len(), switches, first_mode, &composed) }
    }

    pub(crate) fn new(graph: Graph, variables: usize, switches: Vec<Switch>, first_mode: usize, others: &[Id]) -> Self {
        let roots: Vec<Id> = switches.iter().map(|switch| switch.guard).chain(others.iter().copied()).collect();
        let inputs = graph.variables(&roots);
        let (function, rounding, series) = Default::default();
        Self { graph, variables, places: Vec::new(), switches, first_mode, roots, inputs, function, rounding, series }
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
        self.function.get_or_init(|| Function::new(&self.graph, &self.roots, Engine::Tiered))
    }

    pub(crate) fn rounding(&self) -> &Rounding {
        self.rounding.get_or_init(|| Rounding::new(&self.graph, &self.roots))
    }

    pub(crate) fn series(&self, order: usize) -> &Series {
        self.series[order].get_or_init(|| Series::new(&self.graph, &self.roots, self.variables, order, Engine::Tiered))
    }
}
