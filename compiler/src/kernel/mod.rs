//! From formulas to running code.
//!
//! A [`Program`] is straight-line arithmetic on an array of cells. It is written once, against the
//! [`Machine`] trait, and three machines run it: the plain interpreter, Cranelift, and SIMD lanes. All round
//! alike, so it never matters to a result whether a kernel has been compiled yet.

mod function;
mod interpret;
mod jit;
mod series;
mod series_plan;
mod tape;
mod tiered;

pub use function::{Evaluator, Function};
pub use series::{Expander, Series};
pub use tiered::Engine;

use crate::symbolic::{Binary, Unary};

/// A place in a program's memory.
pub type Cell = u32;

/// Something that does arithmetic, on numbers, on vectors of them, or on the values of a code generator.
pub trait Machine {
    type Value: Copy;

    fn load(&mut self, cell: Cell) -> Self::Value;
    fn store(&mut self, cell: Cell, value: Self::Value);
    fn constant(&mut self, value: f64) -> Self::Value;
    fn unary(&mut self, op: Unary, a: Self::Value) -> Self::Value;
    fn binary(&mut self, op: Binary, a: Self::Value, b: Self::Value) -> Self::Value;
    fn select(&mut self, condition: Self::Value, yes: Self::Value, no: Self::Value) -> Self::Value;

    /// `a * b + c`, rounded once where the processor can.
    fn mul_add(&mut self, a: Self::Value, b: Self::Value, c: Self::Value) -> Self::Value;

    /// As `store`, for a value that only the program itself will load, and soon.
    #[inline(always)]
    fn hold(&mut self, cell: Cell, value: Self::Value) {
        self.store(cell, value);
    }

    /// Marks a point at which the program keeps no values outside its cells.
    #[inline(always)]
    fn pause(&mut self) {}

    /// Marks a point after which nothing that is held will be loaded.
    #[inline(always)]
    fn release(&mut self) {}
}

pub trait Program {
    fn run<M: Machine>(&self, machine: &mut M);

    /// The part that depends on parameters alone, and the size of the memory.
    fn tape(&self) -> &tape::Tape;

    /// Roughly the number of operations in `run`.
    fn size(&self) -> usize;
}
