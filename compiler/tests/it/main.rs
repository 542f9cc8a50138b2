//! The compiler's tests, in one binary because each one links Cranelift.

mod algebra;
mod diagnostics;
mod kernels;
mod language;
mod random;

use std::path::Path;

use modelc_compiler::system::Start;
use modelc_compiler::{BASE, Model, Report, Spec};

fn spec_among(text: &str, mut files: &[(&str, &str)]) -> Result<Spec, Report> {
    Spec::parse(
        Path::new("model.nera"),
        &text.to_string().into(),
        &mut files,
    )
}

fn model(text: &str) -> Model {
    spec_among(text, &[])
        .and_then(|spec| spec.model(BASE, &[]))
        .unwrap_or_else(|report| panic!("{report}"))
}

/// A named value at the start of a run from time 0.
fn value_of(model: &Model, name: &str) -> f64 {
    let (params, starts) = Start::new(&model.system, &[]).evaluate(0.0, &[]);
    model
        .system
        .graph
        .evaluate(&[model.find(name)[0].expr], 0.0, &starts, &params)[0]
}

fn is_close(got: f64, wanted: f64, tolerance: f64) -> bool {
    (got - wanted).abs() <= tolerance * (1.0 + wanted.abs())
}
