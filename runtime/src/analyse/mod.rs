//! What a system does in the long run: its equilibria and thresholds, their branches, and its
//! Lyapunov exponents.

pub mod continuation;
pub mod lyapunov;
pub mod steady;
