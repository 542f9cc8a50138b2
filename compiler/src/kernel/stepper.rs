//! One whole step of an integrator as a kernel, and where its inputs and outputs are.

use std::sync::OnceLock;

use super::interpret::interpret;
use super::series::{Series, TIME, UNIT};
use super::step::{Part, Parts, Step};
use super::tiered::{Engine, Kernel};
use super::wide::{SingleCode, WideCode};
use super::{Program, rosenbrock};
use crate::symbolic::{Graph, Id};

/// Where a step's inputs and outputs are. A *row* is a polynomial in `(t - start) / unit`: there is one for each
/// variable, and then one for each formula that is followed along with them.
#[derive(Clone, Copy, Debug)]
pub struct Ports {
    pub variables: usize,
    pub rows: usize,
    pub guards: usize,
    pub order: usize,
    /// In and out: the present time.
    pub time: usize,
    /// Out: the time unit.
    pub unit: usize,
    /// In and out: the present value of each row. Only the variables' are read.
    pub values: usize,
    /// Out: the variables' rates, and then the size of the terms that each formula is made of.
    pub rates: usize,
    /// In: each row may be off by `rtol` of its size plus its floor.
    pub rtol: usize,
    pub floors: usize,
    /// In: the step ends at or before `stop`, and is at most `longest` time units long.
    pub stop: usize,
    pub longest: usize,
    /// Out: the time at which the step began.
    pub start: usize,
    /// Out: how many time units the tolerance allows. NaN or next to zero if the rows are not finite.
    pub reach: usize,
    /// In: the time unit, which should be near the step's length. Out: the length that it would have but for `stop`.
    pub length: usize,
    /// Out: the time at which the step ends. It may be made earlier before [`Part::Advance`].
    pub end: usize,
    /// Out: how far the rows' ends are from the equations, in allowed errors.
    pub mismatch: usize,
    /// Out: the least of the variables.
    pub least: usize,
    /// Out: for each guard, the least and the most that it may change by before the end that [`Part::Expand`] chose.
    pub changes: usize,
    /// Out of [`Part::Survey`]: for each surveyed row its mean, and the least and the most of its slope.
    pub surveys: usize,
    /// This cell and all later ones are the program's own.
    pub(super) private: usize,
}

impl Ports {
    pub(super) fn new(variables: usize, watch: &Watch, order: usize) -> Self {
        let rows = variables + watch.formulas.len();
        let mut next = Series::row(order, rows) as usize;
        let mut take = |size: usize| {
            next += size;
            next - size
        };
        Self {
            variables,
            rows,
            guards: watch.guards,
            order,
            time: TIME as usize,
            unit: UNIT as usize,
            values: take(rows),
            rates: take(rows),
            rtol: take(1),
            floors: take(rows),
            longest: take(1),
            // Lanes read these seven as one.
            stop: take(1),
            start: take(1),
            reach: take(1),
            length: take(1),
            end: take(1),
            mismatch: take(1),
            least: take(1),
            changes: take(2 * watch.guards),
            surveys: take(3 * watch.surveyed.len()),
            private: take(0),
        }
    }

    /// The cell of a row's value at the start, which its other coefficients follow.
    #[inline(always)]
    pub fn row(&self, row: usize) -> usize {
        Series::row(self.order, row) as usize
    }
}

/// What a step follows along with the variables.
#[derive(Clone, Debug, Default)]
pub struct Watch {
    pub formulas: Vec<Id>,
    /// This many of them, from the first, are guards.
    pub guards: usize,
    /// The rows whose means and extremes are wanted.
    pub surveyed: Vec<usize>,
}

/// A step of `x' = rates`. All its formulas must be free of switches.
pub struct Stepper {
    pub(super) kernel: Kernel<Step>,
    /// For AVX2 and for AVX-512.
    pub(super) wide: [OnceLock<Option<WideCode>>; 2],
    /// Quicker to make than Cranelift's code, and to run.
    single: OnceLock<Option<SingleCode>>,
}

impl Stepper {
    /// The Taylor method of an odd order.
    pub fn taylor(graph: &Graph, rates: &[Id], watch: &Watch, order: usize, engine: Engine) -> Self {
        assert!(order % 2 == 1 && order > 1);
        Self::new(Step::taylor(graph, rates, watch, order), engine)
    }

    /// A Rosenbrock method, for stiff systems. `None` if the system is too large to write its algebra out.
    pub fn rosenbrock(graph: &Graph, rates: &[Id], watch: &Watch, engine: Engine) -> Option<Self> {
        Some(Self::new(rosenbrock::step(graph, rates, watch)?, engine))
    }

    fn new(step: Step, engine: Engine) -> Self {
        let single = if engine == Engine::Tiered { OnceLock::new() } else { None.into() };
        Self { kernel: Kernel::new(step, engine), wide: Default::default(), single }
    }

    #[inline]
    pub fn ports(&self) -> &Ports {
        &self.kernel.program.ports
    }

    /// A row's coefficients above this are always zero.
    pub fn degree(&self, row: usize) -> usize {
        self.kernel.program.degrees[row] as usize
    }

    /// Whether a row's rate or formula is linear in time and the variables.
    pub fn is_linear(&self, row: usize) -> bool {
        self.kernel.program.is_linear[row]
    }

    /// Whether the step's length follows from its rows. If not, it is one time unit, and may turn out too long.
    pub fn chooses_length(&self) -> bool {
        self.kernel.program.stages.is_none()
    }

    pub fn cells(&self) -> usize {
        self.kernel.program.tape().cells
    }

    /// Fresh cells to run on. Give them parameters before the first step, even if there are none.
    pub fn memory(&self) -> Vec<f64> {
        let single = self.single.get_or_init(|| SingleCode::compile(&self.kernel.program));
        let mut memory = self.kernel.memory();
        memory.extend(single.iter().flat_map(SingleCode::scratch));
        memory
    }

    pub fn set_params(&self, cells: &mut [f64], params: &[f64]) {
        self.kernel.set_params(cells, params);
    }

    /// To be called before a step, unless the time, the state and the parameters are as the last one left them.
    pub fn prime(&self, cells: &mut [f64]) {
        match self.single.get() {
            Some(Some(single)) => single.prime(cells),
            _ => interpret(&Parts(&self.kernel.program, &[Part::Prime]), cells),
        }
    }

    #[inline]
    pub fn run(&self, cells: &mut [f64]) {
        match self.single.get() {
            Some(Some(single)) => single.step(cells),
            _ => self.kernel.run(cells),
        }
    }
}
