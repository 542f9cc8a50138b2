//! Bounds on what is read and held, beside the compiler's own. All are well above real use.

pub use modelc_compiler::limits::*;

/// Depth of the elements of an SBML file. A long sum is often written as nested pairs.
pub const XML_DEPTH: usize = 1000;

/// Terms in one XPPAUT formula, with its sums written out.
pub const XPP_OPERANDS: usize = 2000;

/// Numbers that a result may hold in memory. CSV is streamed, and has no such limit.
pub const VALUES: usize = 100_000_000;
