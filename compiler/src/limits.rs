//! Bounds on what a spec may ask for, set well above real use so that a mistake is refused quickly
//! instead of exhausting the machine.

/// Bytes in one spec file.
pub const FILE_BYTES: usize = 64 << 20;

/// Depth of brackets, conditionals, powers and signs in one formula.
pub const NESTING: usize = 200;

/// Length of a chain of files that extend one another.
pub const EXTENDS: usize = 64;

/// Variables, parameters, formulas and flows, counting each element of an array.
pub const ELEMENTS: usize = 2_000_000;

/// Operations visited while functions, sums and arrays are expanded.
pub const EXPANSION: usize = 20_000_000;

/// Depth of definitions and function calls that lead to one another.
pub const DEFINITION_DEPTH: usize = 200_000;

/// Diagnostics shown at once; the rest are counted.
pub const DIAGNOSTICS: usize = 50;

/// Rows of an `input` series: a million intervals, with the row that ends the last.
pub const INPUT_ROWS: usize = 1_000_001;

/// Derivatives in a Jacobian, counting those of the parts of its formulas.
pub const JACOBIAN_TERMS: usize = 30_000_000;
