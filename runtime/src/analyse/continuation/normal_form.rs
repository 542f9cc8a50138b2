//! The first Lyapunov coefficient of a Hopf point (Kuznetsov, Elements of Applied Bifurcation
//! Theory, section 10.2).

use num_complex::Complex64;

use crate::analyse::steady::{Chart, Instance};

/// A coefficient this small, in units of the variables' size, decides nothing.
pub(super) const DEGENERATE: f64 = 1e-9;

/// Negative if the cycles that are born are stable, for an eigenvector of length one.
pub(super) fn first_lyapunov(
    instance: &mut Instance,
    chart: &Chart,
    x: &[f64],
    frequency: f64,
) -> f64 {
    let jacobian = chart.reduce(&instance.jacobian(x), &chart.own);
    let turn = Complex64::new(0.0, frequency);
    let (right, left) = (
        jacobian.eigenvector(turn),
        jacobian.transposed().eigenvector(turn),
    );
    let conjugate: Vec<Complex64> = right.iter().map(Complex64::conj).collect();
    let form = |vectors: &[&[Complex64]]| multilinear(instance, chart, x, vectors);
    let against_left = |vector: &[Complex64]| {
        left.iter()
            .zip(vector)
            .map(|(p, v)| p * v)
            .sum::<Complex64>()
    };
    let mean = jacobian
        .shifted(Complex64::ZERO)
        .solve(&form(&[&right, &conjugate]));
    let second_harmonic = jacobian.shifted(2.0 * turn).solve(&form(&[&right, &right]));
    let terms = [
        (1.0, form(&[&right, &right, &conjugate])),
        (2.0, form(&[&right, &mean])),
        (1.0, form(&[&conjugate, &second_harmonic])),
    ];
    let sum: Complex64 = terms
        .iter()
        .map(|(weight, term)| weight * against_left(term))
        .sum();
    (sum / against_left(&right)).re / (2.0 * frequency)
}

/// The second or third derivative along complex vectors, from each choice of their real and
/// imaginary parts.
fn multilinear(
    instance: &Instance,
    chart: &Chart,
    x: &[f64],
    vectors: &[&[Complex64]],
) -> Vec<Complex64> {
    let mut sum = vec![Complex64::ZERO; chart.own.len()];
    for choice in 0..1u32 << vectors.len() {
        let part = |k: usize| {
            let vector = vectors[k.min(vectors.len() - 1)]
                .iter()
                .map(|z| if choice >> k & 1 == 1 { z.im } else { z.re });
            chart.state(&vector.collect::<Vec<_>>(), &[])
        };
        let all = instance.curvature(x, [&part(0), &part(1), &part(2)]);
        let values = chart.coordinates(&all[(vectors.len() - 2) * x.len()..]);
        sum.iter_mut()
            .zip(values)
            .for_each(|(sum, value)| *sum += Complex64::I.powu(choice.count_ones()) * value);
    }
    sum
}
