//! The Taylor series of formulas along polynomials that are given.

use super::backend::tiered::{Engine, Kernel};
use super::step::plan::Planner;
use super::step::ports::{TIME, UNIT, row_cell};
use super::step::recurrences::Recurrences;
use crate::symbolic::{Graph, Id};

/// A kernel that gives Taylor coefficients. Its memory holds time, the unit, then a row for each
/// variable and each result.
pub struct Series {
    kernel: Kernel<Recurrences>,
    order: usize,
    variables: usize,
    results: usize,
}

impl Series {
    /// The series of `roots`, which must be free of switches, from the series of the variables.
    pub fn new(
        graph: &Graph,
        roots: &[Id],
        variables: usize,
        order: usize,
        engine: Engine,
    ) -> Self {
        let program = Planner::new(graph, variables, order).formulas(roots);
        Self {
            kernel: Kernel::new(program, engine),
            order,
            variables,
            results: roots.len(),
        }
    }

    /// Give it parameters before the first expansion, even if there are none.
    pub fn expander(&self) -> Expander<'_> {
        Expander {
            series: self,
            cells: self.kernel.memory(),
        }
    }
}

/// A [`Series`] with the memory to run it.
pub struct Expander<'a> {
    series: &'a Series,
    cells: Vec<f64>,
}

impl Expander<'_> {
    pub fn set_params(&mut self, params: &[f64]) {
        self.series.kernel.set_params(&mut self.cells, params);
    }

    #[inline]
    pub fn expand(&mut self, t: f64, unit: f64) {
        self.cells[TIME as usize] = t;
        self.cells[UNIT as usize] = unit;
        self.series.kernel.run(&mut self.cells);
    }

    /// `order + 1` coefficients for each variable.
    #[inline]
    pub fn variables_mut(&mut self) -> &mut [f64] {
        let rows = self.rows(0, self.series.variables);
        &mut self.cells[rows]
    }

    /// `order + 1` coefficients for each result.
    pub fn results(&self) -> &[f64] {
        &self.cells[self.rows(self.series.variables, self.series.results)]
    }

    #[inline]
    fn rows(&self, first: usize, count: usize) -> std::ops::Range<usize> {
        row_cell(self.series.order, first) as usize
            ..row_cell(self.series.order, first + count) as usize
    }
}
