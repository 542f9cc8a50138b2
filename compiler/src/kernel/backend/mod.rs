//! The machines: the interpreter, Cranelift, our own x86 assembler, interpreted vectors, and
//! intervals.

pub mod cells;
mod cranelift;
pub mod enclosure;
pub mod interpret;
mod root;
pub mod tiered;
pub mod unrolled;
pub mod vectors;
pub mod x86;
