//! One whole step of an integrator as a kernel.

use std::sync::OnceLock;

use super::backend::interpret::interpret;
use super::backend::tiered::{Engine, Kernel};
use super::backend::x86::{LaneCode, ScalarCode};
use super::step::ports::{Ports, Watch};
use super::step::program::{Part, Parts, Step};
use super::step::rosenbrock;
use super::tape::Program;
use crate::symbolic::{Graph, Id};

/// A step of `x' = rates`. All its formulas must be free of switches.
pub struct Stepper {
    pub(super) kernel: Kernel<Step>,
    /// For AVX2 and for AVX-512.
    pub(super) lane_code: [OnceLock<Option<LaneCode>>; 2],
    /// Quicker to make than Cranelift's code, and to run.
    scalar: OnceLock<Option<ScalarCode>>,
}

impl Stepper {
    /// The Taylor method of an odd order.
    pub fn taylor(
        graph: &Graph,
        rates: &[Id],
        watch: &Watch,
        order: usize,
        engine: Engine,
    ) -> Self {
        assert!(order % 2 == 1 && order > 1);
        Self::new(Step::taylor(graph, rates, watch, order), engine)
    }

    /// A Rosenbrock method, for stiff systems. `None` if the system is too large to write its
    /// algebra out.
    pub fn rosenbrock(graph: &Graph, rates: &[Id], watch: &Watch, engine: Engine) -> Option<Self> {
        Some(Self::new(rosenbrock::step(graph, rates, watch)?, engine))
    }

    fn new(step: Step, engine: Engine) -> Self {
        let scalar = if engine == Engine::Tiered {
            OnceLock::new()
        } else {
            None.into()
        };
        Self {
            kernel: Kernel::new(step, engine),
            lane_code: Default::default(),
            scalar,
        }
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

    /// Whether the step's length follows from its rows. If not, it is one time unit, and may turn
    /// out too long.
    pub fn chooses_length(&self) -> bool {
        self.kernel.program.stages.is_none()
    }

    pub fn cells(&self) -> usize {
        self.kernel.program.tape().cells
    }

    /// Fresh cells to run on. Give them parameters before the first step, even if there are none.
    pub fn memory(&self) -> Vec<f64> {
        let scalar = self
            .scalar
            .get_or_init(|| ScalarCode::compile(&self.kernel.program));
        let mut memory = self.kernel.memory();
        memory.extend(scalar.iter().flat_map(ScalarCode::scratch));
        memory
    }

    pub fn set_params(&self, cells: &mut [f64], params: &[f64]) {
        self.kernel.set_params(cells, params);
    }

    /// To be called before a step, unless the time, the state and the parameters are as the last
    /// one left them.
    pub fn prime(&self, cells: &mut [f64]) {
        match self.scalar.get() {
            Some(Some(scalar)) => scalar.prime(cells),
            _ => interpret(&Parts(&self.kernel.program, &[Part::Prime]), cells),
        }
    }

    #[inline]
    pub fn run(&self, cells: &mut [f64]) {
        match self.scalar.get() {
            Some(Some(scalar)) => scalar.step(cells),
            _ => self.kernel.run(cells),
        }
    }
}
