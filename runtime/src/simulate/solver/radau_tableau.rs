//! The constants of Radau IIA collocation with `S` stages, computed from their definition.

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use num_complex::Complex64;

pub struct Tableau<const S: usize> {
    /// The collocation points; the last is 1.
    pub nodes: [f64; S],
    /// From the changes at the nodes to the slopes there: the inverse of the Butcher matrix.
    pub slopes: [[f64; S]; S],
    /// From the changes at the nodes to coefficients 1 to `S` of the polynomial.
    pub monomials: [[f64; S]; S],
    /// The real eigenvalue of `slopes` first, then one of each complex pair.
    pub modes: Vec<Mode<S>>,
    /// The point, midway across the widest gap, at which the error is measured.
    pub probe: f64,
}

pub struct Mode<const S: usize> {
    pub eigenvalue: Complex64,
    pub left: [Complex64; S],
    /// Doubled for a complex pair, so that the real part of one mode stands for both.
    pub right: [Complex64; S],
}

impl<const S: usize> Tableau<S> {
    pub fn new() -> Self {
        let nodes: [f64; S] = std::array::from_fn(|k| if k == S - 1 { 1.0 } else { node(S, k) });
        let lagrange = nodes.map(|own| {
            let mut c = vec![0.0, 1.0 / own];
            for other in nodes.into_iter().filter(|&other| other != own) {
                c.push(0.0);
                (1..c.len())
                    .rev()
                    .for_each(|k| c[k] = (c[k - 1] - other * c[k]) / (own - other));
            }
            c
        });
        // The barycentric formula keeps digits that differentiating the monomials would lose.
        let weight = |i: usize| {
            nodes[i]
                * nodes
                    .iter()
                    .filter(|&&c| c != nodes[i])
                    .map(|c| nodes[i] - c)
                    .product::<f64>()
        };
        let slope = |i: usize, j: usize| match i == j {
            true => {
                1.0 / nodes[i]
                    + nodes
                        .iter()
                        .filter(|&&c| c != nodes[i])
                        .map(|c| 1.0 / (nodes[i] - c))
                        .sum::<f64>()
            }
            false => weight(i) / (weight(j) * (nodes[i] - nodes[j])),
        };
        let eigen = Mat::from_fn(S, S, slope)
            .eigen()
            .expect("a small fixed matrix with distinct eigenvalues");
        let (right, left) = (eigen.U(), eigen.U().partial_piv_lu().inverse());
        let mode = |m: usize| {
            let eigenvalue = eigen.S()[m];
            let copies = if eigenvalue.im > 0.0 { 2.0 } else { 1.0 };
            Mode {
                eigenvalue,
                left: std::array::from_fn(|i| left[(m, i)]),
                right: std::array::from_fn(|i| copies * right[(i, m)]),
            }
        };
        let mut modes: Vec<Mode<S>> = (0..S)
            .map(mode)
            .filter(|mode| mode.eigenvalue.im >= 0.0)
            .collect();
        modes.sort_by(|a, b| a.eigenvalue.im.total_cmp(&b.eigenvalue.im));
        let widest = nodes
            .windows(2)
            .max_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0])));
        Self {
            nodes,
            slopes: std::array::from_fn(|i| std::array::from_fn(|j| slope(i, j))),
            monomials: std::array::from_fn(|k| std::array::from_fn(|j| lagrange[j][k + 1])),
            modes,
            probe: widest.map_or(0.5, |gap| 0.5 * (gap[0] + gap[1])),
        }
    }
}

/// Root `k` of the difference of the Legendre polynomials of degrees `s` and `s - 1`, moved to [0,
/// 1].
fn node(s: usize, k: usize) -> f64 {
    let difference = |u: f64| {
        let z = 2.0 * u - 1.0;
        let next = |(low, high), n: usize| {
            (
                high,
                ((2 * n + 1) as f64 * z * high - n as f64 * low) / (n + 1) as f64,
            )
        };
        let (low, high) = (1..s).fold((1.0, z), next);
        high - low
    };
    // The roots interlace with these angles.
    let edge = |k: usize| 0.5 - 0.5 * (std::f64::consts::PI * (k as f64 + 0.25) / s as f64).cos();
    let (mut a, mut b) = (edge(k), edge(k + 1));
    for _ in 0..f64::MANTISSA_DIGITS + 8 {
        let middle = 0.5 * (a + b);
        *(if (difference(middle) < 0.0) == (difference(a) < 0.0) {
            &mut a
        } else {
            &mut b
        }) = middle;
    }
    a
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn three_stages_give_the_published_constants() {
        let tableau = Tableau::<3>::new();
        let root = 6f64.sqrt();
        assert!((tableau.nodes[0] - (4.0 - root) / 10.0).abs() < 1e-15);
        assert!((tableau.nodes[1] - (4.0 + root) / 10.0).abs() < 1e-15);
        assert!((tableau.modes[0].eigenvalue.re - (3.0 + 9f64.cbrt() - 3f64.cbrt())).abs() < 1e-13);
    }

    #[test]
    fn seven_stages_differentiate_a_polynomial_exactly() {
        let tableau = Tableau::<7>::new();
        assert!(tableau.nodes.is_sorted_by(|a, b| a + 0.01 < *b) && tableau.modes.len() == 4);
        for (row, node) in tableau.slopes.iter().zip(tableau.nodes) {
            let slope: f64 = row
                .iter()
                .zip(tableau.nodes)
                .map(|(weight, c)| weight * c.powi(7))
                .sum();
            assert!((slope - 7.0 * node.powi(6)).abs() < 1e-12);
        }
    }
}
