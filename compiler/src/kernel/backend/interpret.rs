//! The plain interpreter: one number at a time.

use pulp::{Arch, Simd, WithSimd};

use crate::kernel::machine::{Cell, Machine};
use crate::kernel::tape::Program;
use crate::symbolic::{self, Binary, Table, Unary};

/// `FUSED` says whether the processor has a fused multiply-add; imitating one would be very slow.
pub struct Interpreter<'a, const FUSED: bool>(pub &'a mut [f64]);

impl<const FUSED: bool> Machine for Interpreter<'_, FUSED> {
    type Value = f64;

    #[inline(always)]
    fn load(&mut self, cell: Cell) -> f64 {
        self.0[cell as usize]
    }

    #[inline(always)]
    fn store(&mut self, cell: Cell, value: f64) {
        self.0[cell as usize] = value;
    }

    #[inline(always)]
    fn constant(&mut self, value: f64) -> f64 {
        value
    }

    #[inline(always)]
    fn unary(&mut self, op: Unary, a: f64) -> f64 {
        match op {
            Unary::Neg => -a,
            Unary::Abs => a.abs(),
            _ => op.apply(a),
        }
    }

    #[inline(always)]
    fn binary(&mut self, op: Binary, a: f64, b: f64) -> f64 {
        match op {
            Binary::Add => a + b,
            Binary::Sub => a - b,
            Binary::Mul => a * b,
            _ => op.apply(a, b),
        }
    }

    #[inline(always)]
    fn select(&mut self, condition: f64, yes: f64, no: f64) -> f64 {
        symbolic::select(condition, yes, no)
    }

    #[inline(always)]
    fn lookup(&mut self, table: &Table, t: f64) -> f64 {
        table.value(t)
    }

    #[inline(always)]
    fn lesser(&mut self, a: f64, b: f64) -> f64 {
        if a < b { a } else { b }
    }

    #[inline(always)]
    fn inverse_root(&mut self, x: f64, order: u32) -> f64 {
        super::root::inverse_root(x, order)
    }

    #[inline(always)]
    fn mul_add(&mut self, a: f64, b: f64, c: f64) -> f64 {
        if FUSED { a.mul_add(b, c) } else { a * b + c }
    }
}

/// Whether `mul_add` rounds once on this processor.
pub fn is_fused() -> bool {
    !matches!(Arch::new(), Arch::Scalar)
}

pub fn interpret(program: &impl Program, cells: &mut [f64]) {
    match Arch::new() {
        Arch::Scalar => program.run(&mut Interpreter::<false>(cells)),
        arch => arch.dispatch(Fused(program, cells)),
    }
}

/// A closure would be called through a shim, which is compiled without the processor's
/// multiply-add.
struct Fused<'a, P>(&'a P, &'a mut [f64]);

impl<P: Program> WithSimd for Fused<'_, P> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        self.0.run(&mut Interpreter::<true>(self.1));
    }
}
