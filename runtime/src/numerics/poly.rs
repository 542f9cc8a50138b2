//! Polynomials on [0, 1], as their coefficients from the constant up.
//!
//! Roots are isolated by subdivision in the Bernstein basis, whose coefficients change sign at
//! least as often as the polynomial does (Lane and Riesenfeld 1981), so a pair of close roots is
//! never missed.

/// More coefficients than any solver uses.
pub const CAPACITY: usize = 32;

/// Subdivision stops when an interval is as narrow as a float can tell.
const DEEPEST: u32 = 52;

#[inline]
pub fn value(c: &[f64], u: f64) -> f64 {
    c.iter().rev().fold(0.0, |sum, &next| sum * u + next)
}

/// The value and the derivative.
#[inline]
pub fn value_and_slope(c: &[f64], u: f64) -> (f64, f64) {
    c.iter().rev().fold((0.0, 0.0), |(sum, slope), &next| {
        (sum * u + next, slope * u + sum)
    })
}

pub fn mean(c: &[f64]) -> f64 {
    c.iter()
        .enumerate()
        .rev()
        .map(|(k, c)| c / (k + 1) as f64)
        .sum()
}

/// Bounds that the polynomial stays within.
#[inline]
pub fn bounds(c: &[f64]) -> (f64, f64) {
    c[1..].iter().fold((c[0], c[0]), |(low, high), &c| {
        if c < 0.0 {
            (low + c, high)
        } else {
            (low, high + c)
        }
    })
}

/// Rewrites `p(u)` as `p(from + width * u)`.
#[inline]
pub fn restrict(c: &mut [f64], from: f64, width: f64) {
    if from != 0.0 {
        for settled in 0..c.len() {
            for k in (settled..c.len() - 1).rev() {
                c[k] += from * c[k + 1];
            }
        }
    }
    let mut power = 1.0;
    for c in c {
        *c *= power;
        power *= width;
    }
}

/// Calls `visit` with each point where the polynomial passes between negative and not negative, in
/// order, and with whether it rises there. Stops when `visit` returns false.
pub fn crossings(c: &[f64], visit: &mut impl FnMut(f64, bool) -> bool) {
    let (low, high) = bounds(c);
    if !(low < 0.0 && high >= 0.0 && (high - low).is_finite()) {
        return;
    }
    let c = &c[..c.iter().rposition(|&c| c != 0.0).map_or(1, |last| last + 1)];
    let degree = c.len() - 1;
    let mut bernstein = [0.0; CAPACITY];
    let mut binomial = 1.0;
    for (k, c) in c.iter().enumerate() {
        bernstein[k] = c / binomial;
        binomial = binomial * (degree - k) as f64 / (k + 1) as f64;
    }
    for pass in 0..degree {
        for k in (pass + 1..=degree).rev() {
            bernstein[k] += bernstein[k - 1];
        }
    }
    isolate(c, bernstein, (0.0, 1.0), 0, visit);
}

/// Calls `visit` with each turning point, and whether it is a maximum.
pub fn turning_points(c: &[f64], mut visit: impl FnMut(f64, bool)) {
    let mut slope = [0.0; CAPACITY];
    for k in 1..c.len() {
        slope[k - 1] = k as f64 * c[k];
    }
    crossings(&slope[..c.len().max(2) - 1], &mut |u, rising| {
        visit(u, !rising);
        true
    });
}

fn isolate(
    c: &[f64],
    mut right: [f64; CAPACITY],
    (a, b): (f64, f64),
    depth: u32,
    visit: &mut impl FnMut(f64, bool) -> bool,
) -> bool {
    let degree = c.len() - 1;
    let changes = right[..=degree]
        .windows(2)
        .filter(|pair| (pair[0] < 0.0) != (pair[1] < 0.0))
        .count();
    if changes <= 1 || depth == DEEPEST {
        let rising = right[0] < 0.0;
        return changes % 2 == 0 || visit(refine(c, a, b, rising), rising);
    }
    let mut left = [0.0; CAPACITY];
    for (pass, left) in left[..=degree].iter_mut().enumerate() {
        *left = right[0];
        for k in 0..degree - pass {
            right[k] = 0.5 * (right[k] + right[k + 1]);
        }
    }
    let middle = 0.5 * (a + b);
    isolate(c, left, (a, middle), depth + 1, visit)
        && isolate(c, right, (middle, b), depth + 1, visit)
}

/// Newton's method, kept inside a bracket.
fn refine(c: &[f64], mut a: f64, mut b: f64, rising: bool) -> f64 {
    let mut u = 0.5 * (a + b);
    for _ in 0..2 * DEEPEST {
        let (value, slope) = value_and_slope(c, u);
        *(if (value < 0.0) == rising {
            &mut a
        } else {
            &mut b
        }) = u;
        let newton = u - value / slope;
        let next = if (a..=b).contains(&newton) {
            newton
        } else {
            0.5 * (a + b)
        };
        if (next - u).abs() <= f64::EPSILON * u {
            return next;
        }
        u = next;
    }
    u
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_roots(roots: &[f64]) -> Vec<f64> {
        roots.iter().fold(vec![1.0], |c, root| {
            (0..=c.len())
                .map(|k| {
                    let at = |i: usize| c.get(i).copied().unwrap_or(0.0);
                    at(k.wrapping_sub(1)) - root * at(k)
                })
                .collect()
        })
    }

    #[test]
    fn close_roots_are_both_found_and_outside_ones_are_not() {
        let mut found = Vec::new();
        crossings(
            &with_roots(&[-0.5, 0.25, 0.7, 0.700001, 1.5]),
            &mut |u, rising| {
                found.push((u, rising));
                true
            },
        );
        assert_eq!(
            found.iter().map(|root| root.1).collect::<Vec<_>>(),
            [false, true, false]
        );
        for (root, expected) in found.iter().zip([0.25, 0.7, 0.700001]) {
            assert!((root.0 - expected).abs() < 1e-9, "{root:?}");
        }
    }

    #[test]
    fn restriction_keeps_values() {
        let whole = with_roots(&[0.1, 0.4, 2.0]);
        let mut part = whole.clone();
        restrict(&mut part, 0.3, 0.5);
        assert!((value(&part, 0.8) - value(&whole, 0.7)).abs() < 1e-15);
    }
}
