//! Floquet multipliers, from the derivatives over the intervals of a cycle.

use num_complex::Complex64;

use super::interval::Interval;
use crate::numerics::matrix::{Matrix, Reflection};

/// Passes round the ring in which multipliers of different size come apart, and the coupling that
/// counts as none.
const QR_PASSES: usize = 8;
const DECOUPLED: f64 = 1e-11;

/// Multipliers within this ratio of one another can be taken from one product.
const ALIKE: f64 = 1e-4;

/// Matrices are multiplied out while their product stays under this, where only the multipliers
/// near the unit circle matter.
const MOST_GROWTH: f64 = 1e4;

/// The logarithm of the largest multiplier that is told from infinity.
const LARGEST_LOG: f64 = 300.0;

/// Each interval's derivative across the flow, which leaves out the multiplier of 1 along it.
pub fn across(intervals: &[Interval], velocities: &[f64]) -> Vec<Matrix> {
    let n = velocities.len() / intervals.len();
    let reflections: Vec<Reflection> = velocities.chunks(n).map(Reflection::new).collect();
    let of = |(j, interval): (usize, &Interval)| {
        let start = &reflections[(j + intervals.len() - 1) % intervals.len()];
        let mut matrix = interval.transfer.clone();
        (0..n).for_each(|a| start.apply(matrix.row_mut(a)));
        reflections[j].apply_to_rows(&mut matrix, 0);
        Matrix::from_fn(n - 1, n - 1, |a, b| matrix[(a + 1, b + 1)])
    };
    intervals.iter().enumerate().map(of).collect()
}

/// The matrices in turn, the first applied first; as a matrix of size one, and its log factor.
pub fn product<'m>(ring: impl IntoIterator<Item = &'m Matrix>) -> (Matrix, f64) {
    let mut product: Option<Matrix> = None;
    let mut log_factor = 0.0;
    for next in ring {
        let mut longer = product.map_or_else(|| next.clone(), |product| next.times(&product));
        let size = longer.largest().max(f64::MIN_POSITIVE);
        longer.scale(1.0 / size);
        log_factor += size.ln();
        product = Some(longer);
    }
    (product.unwrap_or_default(), log_factor)
}

fn eigenvalues_of_product<'m>(
    ring: impl IntoIterator<Item = &'m Matrix>,
) -> Option<Vec<Complex64>> {
    let (product, log_factor) = product(ring);
    let factor = log_factor.min(LARGEST_LOG).exp();
    Some(
        product
            .eigenvalues()?
            .into_iter()
            .map(|value| value * factor)
            .collect(),
    )
}

/// The multipliers, of which those far inside the unit circle may be rounding.
pub fn leading_multipliers<'m>(
    ring: impl IntoIterator<Item = &'m Matrix>,
) -> Option<Vec<Complex64>> {
    let mut products: Vec<Matrix> = Vec::new();
    for next in ring {
        match products.last_mut() {
            Some(product) if product.largest() < MOST_GROWTH => *product = next.times(product),
            _ => products.push(next.clone()),
        }
    }
    let plain = eigenvalues_of_product(&products)?;
    if plain.len() < 2 || plain.iter().all(|value| value.norm() < MOST_GROWTH) {
        return Some(plain);
    }
    parted(&products, |group| {
        are_alike(group, 1.0) || group.iter().all(|z| z.norm() < 1.0)
    })
}

/// The multipliers, each to its own relative accuracy.
pub fn all_multipliers(ring: &[Matrix]) -> Option<Vec<Complex64>> {
    let plain = eigenvalues_of_product(ring)?;
    if are_alike(&plain, 1.0) {
        return Some(plain);
    }
    parted(ring, |group| are_alike(group, f64::NAN))
}

fn are_alike(values: &[Complex64], with: f64) -> bool {
    let size = |pick: fn(f64, f64) -> f64| values.iter().map(|z| z.norm()).fold(with, pick);
    values.len() < 2 || size(f64::min) > ALIKE * size(f64::max)
}

/// Multiplying out would leave the small multipliers as noise, so orthogonal iteration first parts
/// them into groups of like size (Lust 2001).
fn parted(ring: &[Matrix], is_accurate: impl Fn(&[Complex64]) -> bool) -> Option<Vec<Complex64>> {
    let n = ring[0].rows;
    // A basis that favours no variable, since the matrices may be triangular.
    let generic = |i: usize, j: usize| f64::from(i == j) + 0.3 * ((1 + i + n * j) as f64).sin();
    let mut basis = Matrix::from_fn(n, n, generic).qr().0;
    let mut groups = Vec::new();
    for pass in 0..QR_PASSES {
        let first = basis.transposed();
        let mut triangles = Vec::new();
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
            let all = triangles.iter().chain([&turn]);
            eigenvalues_of_product(
                &all.map(|m| m.select(&members, &members))
                    .collect::<Vec<_>>(),
            )
        };
        groups = cuts.windows(2).map(group).collect::<Option<Vec<_>>>()?;
        if groups.iter().all(|group| is_accurate(group)) {
            break;
        }
    }
    Some(groups.concat())
}
