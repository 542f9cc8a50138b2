//! `check`: every mistake in a spec, in every variant.

use std::path::Path;

use modelc_compiler::Report;

use crate::model::loader::Disk;

pub struct Checked {
    pub report: Report,
    /// Besides the base.
    pub variants: usize,
}

pub fn check(disk: &mut Disk, path: &Path) -> Checked {
    match disk.spec(path) {
        Ok(spec) => Checked {
            report: spec.check(),
            variants: spec.variants().len() - 1,
        },
        Err(error) => Checked {
            report: error.report,
            variants: 0,
        },
    }
}
