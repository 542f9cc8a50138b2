//! Floquet multipliers, from the Jacobians of the stretches of a cycle.

use crate::analyse::steady::Spectrum;
use crate::numerics::matrix::Matrix;
use num_complex::Complex64;

/// Passes round the ring in which multipliers of different size come apart, and the coupling that
/// counts as none.
const QR_PASSES: usize = 8;
const DECOUPLED: f64 = 1e-11;

/// Multipliers within this ratio of one another can be taken from one product.
const ALIKE: f64 = 1e-4;

/// The matrices in turn, the first applied first.
pub(super) fn product<'m>(ring: impl IntoIterator<Item = &'m Matrix>) -> Matrix {
    ring.into_iter()
        .fold(None, |product: Option<Matrix>, next| {
            Some(product.map_or_else(|| next.clone(), |p| next.times(&p)))
        })
        .unwrap_or_default()
}

pub(super) fn multipliers(across: &[Matrix], invaders: &[Matrix]) -> Option<Spectrum> {
    Some(Spectrum {
        own: product_eigenvalues(across)?,
        invaders: product_eigenvalues(invaders)?,
        of_cycle: true,
    })
}

/// The eigenvalues of a product, each to its own relative accuracy. Multiplying out would leave the
/// small ones as noise, so orthogonal iteration first parts them into groups of like size (Lust
/// 2001).
fn product_eigenvalues(ring: &[Matrix]) -> Option<Vec<Complex64>> {
    let plain = product(ring).eigenvalues()?;
    let are_alike = |values: &[Complex64], with: f64| {
        let size = |pick: fn(f64, f64) -> f64| values.iter().map(|z| z.norm()).fold(with, pick);
        values.len() < 2 || size(f64::min) > ALIKE * size(f64::max)
    };
    if are_alike(&plain, 1.0) {
        return Some(plain);
    }
    let n = plain.len();
    // A basis that favours no variable, since the matrices may be triangular.
    let mut basis = Matrix::from_fn(n, n, |i, j| {
        f64::from(i == j) + 0.3 * ((1 + i + n * j) as f64).sin()
    })
    .qr()
    .0;
    let mut groups = Vec::new();
    for pass in 0..QR_PASSES {
        let (first, mut triangles) = (basis.transposed(), Vec::new());
        for matrix in ring {
            let (q, r) = matrix.times(&basis).qr();
            basis = q;
            triangles.push(r);
        }
        let turn = first.times(&basis);
        let is_cut = |&k: &usize| (k..n).all(|i| (0..k).all(|j| turn[(i, j)].abs() < DECOUPLED));
        let cuts: Vec<usize> = (0..=n).filter(is_cut).collect();
        if cuts.len() == 2 && pass + 1 < QR_PASSES {
            continue;
        }
        let group = |cut: &[usize]| {
            let members: Vec<usize> = (cut[0]..cut[1]).collect();
            product(
                &triangles
                    .iter()
                    .chain([&turn])
                    .map(|matrix| matrix.select(&members, &members))
                    .collect::<Vec<_>>(),
            )
            .eigenvalues()
        };
        groups = cuts.windows(2).map(group).collect::<Option<Vec<_>>>()?;
        if groups.iter().all(|group| are_alike(group, f64::NAN)) {
            break;
        }
    }
    Some(groups.concat())
}
