//! Eigenvalues and states for a reader.

use crate::report::number::rough;
use indexmap::IndexMap;
use modelc_runtime::analyse::steady::is_real;
use num_complex::Complex64;

pub fn pairs(values: &[Complex64]) -> Vec<[f64; 2]> {
    values
        .iter()
        .map(|z| [z.re + 0.0, if is_real(*z) { 0.0 } else { z.im }])
        .collect()
}

/// Eigenvalues for a reader, with each complex pair once.
pub fn spectrum_text(values: &[[f64; 2]]) -> String {
    const SHOWN: usize = 10;
    let one = |&[re, im]: &[f64; 2]| {
        if im == 0.0 {
            rough(re)
        } else {
            format!("{} \u{B1} {}i", rough(re), rough(im))
        }
    };
    let mut all: Vec<String> = values.iter().filter(|z| z[1] >= 0.0).map(one).collect();
    if all.len() > SHOWN {
        all.splice(SHOWN.., ["...".to_string()]);
    }
    all.join(", ")
}

/// `S = 400, I = 200`, cut short if there are many.
pub fn values_text(values: &IndexMap<String, f64>) -> String {
    const SHOWN: usize = 12;
    let shown = values
        .iter()
        .take(SHOWN)
        .map(|(name, &value)| format!("{name} = {}", rough(value)));
    shown
        .chain((values.len() > SHOWN).then(|| "...".to_string()))
        .collect::<Vec<_>>()
        .join(", ")
}
