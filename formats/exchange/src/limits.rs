//! Bounds on what is imported, besides those on any spec.

pub use modelc_compiler::limits::*;

/// Depth of the elements of an SBML file. A long sum is often written as nested pairs.
pub const XML_DEPTH: usize = 1000;

/// Terms in one XPPAUT formula, with its sums written out.
pub const XPP_OPERANDS: usize = 2000;
