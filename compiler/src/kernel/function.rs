//! A list of formulas as a kernel: the right-hand side, the Jacobian's entries, the outputs.

use rustc_hash::FxHashMap;

use super::backend::enclosure::{Encloser, Interval};
use super::backend::tiered::{Engine, Kernel};
use super::machine::Cell;
use super::tape::Tape;
use crate::symbolic::{Graph, Id, Node};

/// Its memory holds the results, then time, then the variables that it uses.
pub struct Function {
    kernel: Kernel<Tape>,
    results: usize,
    variables: Vec<usize>,
}

impl Function {
    pub fn new(graph: &Graph, roots: &[Id], engine: Engine) -> Self {
        let mut inputs = FxHashMap::from_iter([(Id::TIME, roots.len() as Cell)]);
        let mut variables = Vec::new();
        for id in graph.reachable(roots) {
            if let Node::Var(i) = graph[id] {
                inputs.insert(id, (roots.len() + inputs.len()) as Cell);
                variables.push(i as usize);
            }
        }
        let results: Vec<(Id, Cell)> = roots.iter().copied().zip(0..).collect();
        let tape = Tape::new(graph, &inputs, &results, roots.len() + inputs.len());
        Self {
            kernel: Kernel::new(tape, engine),
            results: roots.len(),
            variables,
        }
    }

    pub fn is_compiled(&self) -> bool {
        self.kernel.is_compiled()
    }

    /// Give it parameters before the first call, even if there are none.
    pub fn evaluator(&self) -> Evaluator<'_> {
        Evaluator {
            function: self,
            cells: self.kernel.memory(),
            has_params: false,
        }
    }

    /// As `evaluator`, for bounds.
    pub fn enclosure(&self) -> Enclosure<'_> {
        Enclosure {
            function: self,
            cells: Vec::new(),
            is_continuous: true,
        }
    }
}

/// A [`Function`] with the memory to run it.
#[derive(Clone)]
pub struct Evaluator<'a> {
    function: &'a Function,
    cells: Vec<f64>,
    has_params: bool,
}

impl Evaluator<'_> {
    /// This costs little if none that the function uses has changed.
    #[inline]
    pub fn set_params(&mut self, params: &[f64]) {
        let kernel = &self.function.kernel;
        let is_known =
            |&(cell, i): &(Cell, usize)| self.cells[cell as usize].to_bits() == params[i].to_bits();
        if !(self.has_params && kernel.program.params.iter().all(is_known)) {
            kernel.set_params(&mut self.cells, params);
            self.has_params = true;
        }
    }

    #[inline]
    pub fn call(&mut self, t: f64, x: &[f64]) -> &[f64] {
        let Function {
            kernel,
            results,
            variables,
        } = self.function;
        self.cells[*results] = t;
        for (cell, &i) in self.cells[results + 1..].iter_mut().zip(variables) {
            *cell = x[i];
        }
        if kernel.program.size() > 0 {
            kernel.run(&mut self.cells);
        }
        &self.cells[..*results]
    }
}

/// A [`Function`] with the memory to bound its results over a box of times and states.
pub struct Enclosure<'a> {
    function: &'a Function,
    cells: Vec<Interval>,
    is_continuous: bool,
}

impl Enclosure<'_> {
    pub fn set_params(&mut self, params: &[f64]) {
        let mut exact = self.function.evaluator();
        exact.set_params(params);
        self.cells = exact.cells.into_iter().map(Interval::point).collect();
    }

    pub fn enclose(&mut self, t: Interval, x: &[Interval]) {
        let Function {
            kernel,
            results,
            variables,
        } = self.function;
        self.cells[*results] = t;
        self.cells[results + 1..]
            .iter_mut()
            .zip(variables)
            .for_each(|(cell, &i)| *cell = x[i]);
        let mut machine = Encloser {
            cells: &mut self.cells,
            is_continuous: true,
        };
        kernel.program.run_body(&mut machine);
        self.is_continuous = machine.is_continuous;
    }

    pub fn results(&self) -> &[Interval] {
        &self.cells[..self.function.results]
    }

    /// Whether no comparison, `floor` or the like changed its value within the box.
    pub fn is_continuous(&self) -> bool {
        self.is_continuous
    }
}
