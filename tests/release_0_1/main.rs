//! Programs written against release 0.1, which every later release must run unchanged.

mod command_line;
mod library;

use std::path::{Path, PathBuf};

fn file(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/release_0_1/files")
        .join(name)
}

/// For what is integrated or solved.
const TIGHT: f64 = 1e-6;
/// For what is searched for or averaged, where a later method may stop elsewhere.
const LOOSE: f64 = 1e-3;

fn is_near(found: f64, expected: f64, tolerance: f64) -> bool {
    (found - expected).abs() <= tolerance * expected.abs().max(1.0)
}
