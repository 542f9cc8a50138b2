//! Solves a ring of linear maps with a border, by orthogonal condensation (Wright 1992). Gaussian
//! elimination can lose every digit on such a matrix, even with pivoting.

use crate::numerics::matrix::{Lu, Matrix, Reflection, add_multiple, dot};

/// A stretch of the ring. Both matrices have a column for each variable at its start, and then for
/// each global unknown.
pub struct Segment {
    /// Gives the next segment's start.
    pub map: Matrix,
    /// Its part of each row of the border.
    pub border: Matrix,
}

pub struct Condensed {
    size: usize,
    steps: Vec<Elimination>,
    /// For the first start and the globals.
    last: Lu<f64>,
}

/// Of one segment's start, from its own equations and those that the earlier segments left.
struct Elimination {
    reflections: Vec<Reflection>,
    /// Triangular in that start. The columns are for it, the next, the first, and the globals.
    rows: Matrix,
    /// The multiple of each of those rows that was taken from each row of the border.
    multiples: Matrix,
}

impl Condensed {
    pub fn new(segments: &[Segment]) -> Self {
        let (n, width) = (segments[0].map.rows, segments[0].map.columns);
        let borders = width - n;
        // The rows that are left, and the border's: by the next start, the first, and the globals.
        let mut left = Matrix::from_fn(width, n + width, |a, b| match (a < n, b < n) {
            (true, true) => -f64::from(a == b),
            (false, true) => 0.0,
            (true, false) => segments[0].map[(a, b - n)],
            (false, false) => segments[0].border[(a - n, b - n)],
        });
        let mut steps = Vec::new();
        for segment in &segments[1..] {
            let mut stack = Matrix::zeros(2 * n + borders, 2 * n + width);
            for a in 0..width {
                let row = stack.row_mut(if a < n { a } else { n + a });
                row[..n].copy_from_slice(&left.row(a)[..n]);
                row[2 * n..].copy_from_slice(&left.row(a)[n..]);
                let own = if a < n {
                    segment.map.row(a)
                } else {
                    segment.border.row(a - n)
                };
                let row = stack.row_mut(n + a);
                add_multiple(row, 1.0, &own[..n]);
                add_multiple(&mut row[3 * n..], 1.0, &own[n..]);
            }
            (0..n).for_each(|a| stack[(n + a, n + a)] = -1.0);
            steps.push(Elimination::new(&mut stack, n));
            left = Matrix::from_fn(width, n + width, |a, b| stack[(n + a, n + b)]);
        }
        // The start after the last is the first.
        let closed = |a: usize, b: usize| left[(a, n + b)] + if b < n { left[(a, b)] } else { 0.0 };
        Self {
            size: n,
            steps,
            last: Matrix::from_fn(width, width, closed).lu(),
        }
    }

    /// Each segment's start and then the globals, from each one's right side and then the border's.
    pub fn solve(&self, mut side: Vec<f64>) -> Vec<f64> {
        let n = self.size;
        let border = (self.steps.len() + 1) * n;
        for (s, step) in self.steps.iter().enumerate() {
            for (k, reflection) in step.reflections.iter().enumerate() {
                reflection.apply(&mut side[s * n + k..(s + 2) * n]);
            }
            for k in 0..step.multiples.rows {
                side[border + k] -= dot(step.multiples.row(k), &side[s * n..]);
            }
        }
        let first = self.last.solve(&side[border - n..]);
        let mut solution = side.clone();
        solution[..n].copy_from_slice(&first[..n]);
        solution[border..].copy_from_slice(&first[n..]);
        for (s, step) in self.steps.iter().enumerate().rev() {
            let (own, next) = ((s + 1) * n, (s + 2) * n % border);
            for a in (0..n).rev() {
                let row = step.rows.row(a);
                let known = dot(&row[a + 1..n], &solution[own + a + 1..])
                    + dot(&row[n..2 * n], &solution[next..])
                    + dot(&row[2 * n..], &first);
                solution[own + a] = (side[s * n + a] - known) / row[a];
            }
        }
        solution
    }
}

impl Elimination {
    /// `stack` has twice `n` rows, and then the border's.
    fn new(stack: &mut Matrix, n: usize) -> Self {
        let mut reflections = Vec::new();
        let mut multiples = Matrix::zeros(stack.rows - 2 * n, n);
        for k in 0..n {
            let reflection = Reflection::new(&stack.column(k)[k..2 * n]);
            reflection.apply_to_rows(stack, k);
            reflections.push(reflection);
            let pivot = stack.row(k).to_vec();
            for border in 0..multiples.rows {
                multiples[(border, k)] = stack[(2 * n + border, k)] / pivot[k];
                add_multiple(
                    stack.row_mut(2 * n + border),
                    -multiples[(border, k)],
                    &pivot,
                );
            }
        }
        Self {
            reflections,
            rows: Matrix::from_fn(n, stack.columns, |a, b| stack[(a, b)]),
            multiples,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ring_that_grows_by_a_hundred_decades_is_solved() {
        let segment = |_| Segment {
            map: Matrix::from_fn(2, 3, |a, b| [[0.95, 0.3, 1.0], [0.3, 0.95, 0.0]][a][b]),
            border: Matrix::from_fn(1, 3, |_, b| [1.0, -2.0, 0.0][b]),
        };
        let segments: Vec<Segment> = (0..1000).map(segment).collect();
        let wanted: Vec<f64> = (0..2001).map(|k| f64::from(k).sin()).collect();
        let mut side = vec![0.0; 2001];
        for (s, segment) in segments.iter().enumerate() {
            let unknowns = [wanted[2 * s], wanted[2 * s + 1], wanted[2000]];
            for (a, end) in segment.map.apply(&unknowns).into_iter().enumerate() {
                side[2 * s + a] = end - wanted[(2 * s + 2 + a) % 2000];
            }
            side[2000] += segment.border.apply(&unknowns)[0];
        }
        let solution = Condensed::new(&segments).solve(side);
        assert!(
            solution
                .iter()
                .zip(wanted)
                .all(|(a, b)| (a - b).abs() < 1e-10)
        );
    }
}
