//! Formulas that are followed along a solution, with their kernels.

use std::sync::OnceLock;

use modelc_compiler::System;
use modelc_compiler::kernel::{Engine, Function, Series};
use modelc_compiler::symbolic::{Binary, Graph, Id, Node, Rounding};
use modelc_compiler::system::{Switch, Switched};

use super::clock::Clock;
use crate::numerics::poly::CAPACITY;

/// Formulas to be followed along a solution: the guards of some switches, then any others.
pub struct Watched {
    pub(crate) graph: Graph,
    pub(crate) variables: usize,
    /// For each formula that was asked for, where to find it.
    pub(crate) places: Vec<Place>,
    pub(crate) switches: Vec<Switch>,
    /// The system's own parameters are followed by the rows of the `clocks`, and then by the modes.
    pub(crate) params: usize,
    pub(crate) first_mode: usize,
    pub(crate) clocks: Vec<Clock>,
    /// Some guard depends on a mode.
    pub(crate) has_nested_switches: bool,
    roots: Vec<Id>,
    /// The variables that the formulas use.
    pub(crate) inputs: Vec<usize>,
    function: OnceLock<Function>,
    term_sizes: OnceLock<Function>,
    rounding: OnceLock<Rounding>,
    series: [OnceLock<Series>; CAPACITY],
}

/// A formula that is a plain variable needs no composing: the solver's own polynomial serves.
#[derive(Clone, Copy)]
pub(crate) enum Place {
    Variable(usize),
    Row(usize),
}

impl Place {
    /// The places of some formulas, and those of them that need rows, which are numbered from
    /// `first`.
    pub fn of(graph: &Graph, formulas: &[Id], first: usize) -> (Vec<Place>, Vec<Id>) {
        let mut composed = Vec::new();
        let place = |&root: &Id| match graph[root] {
            Node::Var(i) => Place::Variable(i as usize),
            _ => {
                composed.push(root);
                Place::Row(first + composed.len() - 1)
            }
        };
        (formulas.iter().map(place).collect(), composed)
    }
}

impl Watched {
    /// Formulas of `system`, with switches of their own that the solver does not stop for.
    pub fn formulas(system: &System, formulas: &[Id]) -> Self {
        let mut graph = system.graph.clone();
        let switched = Switched::new(&mut graph, formulas, system.params.len());
        let (places, composed) = Place::of(&graph, &switched.roots, switched.switches.len());
        Self {
            places,
            ..Self::new(graph, system, switched, &composed)
        }
    }

    pub(crate) fn new(graph: Graph, system: &System, switched: Switched, others: &[Id]) -> Self {
        let Switched {
            switches,
            first_mode,
            tables,
            ..
        } = switched;
        let roots: Vec<Id> = switches
            .iter()
            .map(|switch| switch.guard)
            .chain(others.iter().copied())
            .collect();
        let is_mode = |id: Id| matches!(graph[id], Node::Param(i) if i as usize >= first_mode);
        Self {
            has_nested_switches: graph
                .reachable(&roots[..switches.len()])
                .into_iter()
                .any(is_mode),
            variables: system.rates.len(),
            places: Vec::new(),
            params: system.params.len(),
            first_mode,
            clocks: Clock::all(&graph, &tables, system.params.len()),
            inputs: graph.variables(&roots),
            function: OnceLock::new(),
            term_sizes: OnceLock::new(),
            rounding: OnceLock::new(),
            series: Default::default(),
            switches,
            roots,
            graph,
        }
    }

    /// The number of rows and modes.
    pub(crate) fn held(&self) -> usize {
        self.first_mode - self.params + self.switches.len()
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
        if let Node::Var(i) = self.graph[variable] {
            Some((i as usize, sign))
        } else {
            None
        }
    }

    pub(crate) fn function(&self) -> &Function {
        self.function
            .get_or_init(|| Function::new(&self.graph, &self.roots, Engine::Tiered))
    }

    /// For each formula that was asked for, what it would be if none of its terms cancelled; zero
    /// for a variable.
    pub(crate) fn term_sizes(&self) -> &Function {
        self.term_sizes.get_or_init(|| {
            let root = |place: &Place| {
                if let Place::Row(row) = *place {
                    self.roots[row]
                } else {
                    Id::ZERO
                }
            };
            let mut graph = self.graph.clone();
            let sizes = graph.term_sizes(&self.places.iter().map(root).collect::<Vec<_>>());
            Function::new(&graph, &sizes, Engine::Tiered)
        })
    }

    pub(crate) fn rounding(&self) -> &Rounding {
        self.rounding
            .get_or_init(|| Rounding::with_underflow(&self.graph, &self.roots))
    }

    pub(crate) fn series(&self, order: usize) -> &Series {
        self.series[order].get_or_init(|| {
            Series::new(
                &self.graph,
                &self.roots,
                self.variables,
                order,
                Engine::Tiered,
            )
        })
    }
}
