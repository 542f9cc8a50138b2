//! Bounds on what is held and written, with the compiler's own. `docs/limits.md` states all of them
//! for users.

pub use modelc_compiler::limits::*;

/// Numbers that a result may hold in memory. CSV is streamed, and has no such limit.
pub const VALUES: usize = 100_000_000;

/// Rows of a run. More are surely a mistake in the step.
pub const RUN_ROWS: f64 = 1e9;

/// Points of a sweep. More would take years.
pub const SWEEP_POINTS: u64 = 1_000_000_000_000;

/// Rows that a sweep keeps in memory, for a picture or for the library's caller.
pub const KEPT_ROWS: u64 = 20_000_000;

/// Variables in `show`'s JSON, whose Jacobian is dense.
pub const SHOWN_VARIABLES: usize = 3000;

/// Variables for equilibria, thresholds and diagrams. Eigenvalues cost the cube of the size.
pub const STEADY_VARIABLES: usize = 1500;

/// Variables for a Lyapunov spectrum. The tangent equations grow as the square, and their
/// factorisation as the cube.
pub const LYAPUNOV_VARIABLES: usize = 200;

/// Individuals in a compartment at the start of a stochastic run: well below what a float holds
/// exactly.
pub const START_COUNT: f64 = 1e15;
