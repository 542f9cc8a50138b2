//! Decides when a program is worth compiling, and holds the memory that it runs on.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::cranelift::Native;
use super::interpret::{Interpreter, interpret};
use crate::kernel::tape::Program;

/// Compiling an operation takes about as long as interpreting it this many times.
const BREAK_EVEN_RUNS: usize = 600;

/// Past this, straight-line code falls out of the caches and is no faster than the interpreter's
/// loops.
const HUGE: usize = 300_000;

/// What runs a kernel. The results are the same to the last bit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Engine {
    /// Cranelift, once the program has run often enough to repay it.
    #[default]
    Tiered,
    Interpreter,
    Cranelift,
}

pub struct Kernel<P> {
    pub program: P,
    native: OnceLock<Option<Native>>,
    runs: AtomicUsize,
    runs_before_compiling: usize,
}

impl<P: Program> Kernel<P> {
    pub fn new(program: P, engine: Engine) -> Self {
        let runs_before_compiling = match (engine, program.size()) {
            (Engine::Cranelift, _) => 0,
            (Engine::Interpreter, _) | (_, HUGE..) => usize::MAX,
            _ => BREAK_EVEN_RUNS,
        };
        Self {
            program,
            native: OnceLock::new(),
            runs: AtomicUsize::new(0),
            runs_before_compiling,
        }
    }

    pub fn is_compiled(&self) -> bool {
        self.native.get().is_some_and(Option::is_some)
    }

    pub fn memory(&self) -> Vec<f64> {
        let tape = self.program.tape();
        let mut cells = vec![0.0; tape.cells];
        tape.constants
            .iter()
            .for_each(|&(cell, value)| cells[cell as usize] = value);
        cells
    }

    pub fn set_params(&self, cells: &mut [f64], params: &[f64]) {
        let tape = self.program.tape();
        tape.params
            .iter()
            .for_each(|&(cell, i)| cells[cell as usize] = params[i]);
        tape.run_setup(&mut Interpreter::<false>(cells));
    }

    #[inline]
    pub fn run(&self, cells: &mut [f64]) {
        match self.native() {
            Some(native) => native.run(cells),
            None => interpret(&self.program, cells),
        }
    }

    #[inline]
    fn native(&self) -> Option<&Native> {
        self.native
            .get()
            .map_or_else(|| self.compile_if_due(), Option::as_ref)
    }

    fn compile_if_due(&self) -> Option<&Native> {
        let is_due = self.runs.fetch_add(1, Ordering::Relaxed) >= self.runs_before_compiling;
        is_due.then(|| {
            self.native
                .get_or_init(|| Native::compile(&self.program))
                .as_ref()
        })?
    }
}
