//! Solves `(shift * I - J) x = b` for the stiff solver: with pivots on the diagonal wherever that
//! is stable, and otherwise with row exchanges, densely for a small system and sparsely for a large
//! one.

mod diagonal;

use std::ops::{AddAssign, SubAssign};
use std::sync::OnceLock;

use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::{Lu, SymbolicLu};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use modelc_compiler::symbolic::Id;
use num_complex::Complex64;

use self::diagonal::{DiagonalLu, Plan};

/// Up to this size a plain dense factorisation beats the bookkeeping of a sparse one.
const LARGEST_DENSE: usize = 64;

/// Where a square matrix may be non-zero, by columns. The diagonal is always included.
pub struct Pattern {
    starts: Vec<usize>,
    rows: Vec<usize>,
    diagonal: Vec<usize>,
    plan: OnceLock<Option<Plan>>,
}

impl Pattern {
    /// The pattern of a matrix given by rows, and its entries in the pattern's order.
    pub fn new(by_rows: &[Vec<(usize, Id)>]) -> (Self, Vec<Id>) {
        let mut all: Vec<(usize, usize, Id)> = Vec::new();
        for (i, row) in by_rows.iter().enumerate() {
            all.extend(row.iter().map(|&(j, entry)| (j, i, entry)));
            all.extend(
                row.iter()
                    .all(|entry| entry.0 != i)
                    .then_some((i, i, Id::ZERO)),
            );
        }
        all.sort_unstable();
        let pattern = Self {
            starts: (0..=by_rows.len())
                .map(|j| all.partition_point(|entry| entry.0 < j))
                .collect(),
            rows: all.iter().map(|entry| entry.1).collect(),
            diagonal: (0..all.len())
                .filter(|&at| all[at].0 == all[at].1)
                .collect(),
            plan: OnceLock::new(),
        };
        (pattern, all.into_iter().map(|entry| entry.2).collect())
    }

    pub fn size(&self) -> usize {
        self.diagonal.len()
    }

    pub fn diagonal(&self, values: &[f64], i: usize) -> f64 {
        values[self.diagonal[i]]
    }

    /// The rows and values of a column.
    #[inline]
    pub fn column<'a>(
        &'a self,
        values: &'a [f64],
        j: usize,
    ) -> impl Iterator<Item = (usize, f64)> + 'a {
        let range = self.starts[j]..self.starts[j + 1];
        self.rows[range.clone()]
            .iter()
            .copied()
            .zip(values[range].iter().copied())
    }

    fn structure(&self) -> SymbolicSparseColMatRef<'_, usize> {
        SymbolicSparseColMatRef::new_checked(
            self.size(),
            self.size(),
            &self.starts,
            None,
            &self.rows,
        )
    }
}

pub trait Scalar: faer::traits::ComplexField + Copy + From<f64> + AddAssign + SubAssign {
    fn size(self) -> f64;
    fn times(self, other: Self) -> Self;
    fn scaled(self, factor: f64) -> Self;
    fn inverse(self) -> Self;
}

impl Scalar for f64 {
    fn size(self) -> f64 {
        self.abs()
    }

    fn times(self, other: Self) -> Self {
        self * other
    }

    fn scaled(self, factor: f64) -> Self {
        self * factor
    }

    fn inverse(self) -> Self {
        1.0 / self
    }
}

impl Scalar for Complex64 {
    fn size(self) -> f64 {
        self.l1_norm()
    }

    fn times(self, other: Self) -> Self {
        self * other
    }

    fn scaled(self, factor: f64) -> Self {
        self * factor
    }

    fn inverse(self) -> Self {
        self.inv()
    }
}

/// A factorisation of `shift * I - J`.
pub struct Shifted<'a, T: Scalar> {
    pattern: &'a Pattern,
    diagonal: Option<DiagonalLu<'a, T>>,
    /// Present while the diagonal pivots do not serve.
    pivoted: Option<Pivoted<T>>,
}

impl<'a, T: Scalar> Shifted<'a, T> {
    pub fn new(pattern: &'a Pattern) -> Self {
        let plan = pattern.plan.get_or_init(|| Plan::new(pattern));
        Self {
            pattern,
            diagonal: plan.as_ref().map(DiagonalLu::new),
            pivoted: None,
        }
    }

    /// A singular matrix shows as solutions that are not finite.
    pub fn factor(&mut self, shift: T, jacobian: &[f64], row_weights: &[f64]) {
        let pattern = self.pattern;
        if self
            .diagonal
            .as_mut()
            .is_some_and(|lu| lu.factor(shift, jacobian))
        {
            self.pivoted = None;
        } else {
            self.pivoted
                .get_or_insert_with(|| Pivoted::new(pattern))
                .factor(shift, pattern, jacobian, row_weights);
        }
    }

    #[inline]
    pub fn solve(&mut self, b: &mut [T]) {
        if let Some(lu) = &mut self.pivoted {
            lu.solve(b);
        } else if let Some(lu) = &self.diagonal {
            lu.solve(b);
        }
    }
}

/// A factorisation with row exchanges.
enum Pivoted<T: Scalar> {
    Dense {
        lu: Vec<T>,
        order: Vec<usize>,
        scratch: Vec<T>,
    },
    Sparse {
        symbolic: Option<SymbolicLu<usize>>,
        lu: Option<Box<Lu<usize, T>>>,
        weights: Vec<f64>,
    },
}

impl<T: Scalar> Pivoted<T> {
    fn new(pattern: &Pattern) -> Self {
        let n = pattern.size();
        if n <= LARGEST_DENSE {
            Self::Dense {
                lu: vec![T::from(0.0); n * n],
                order: vec![0; n],
                scratch: vec![T::from(0.0); n],
            }
        } else {
            Self::Sparse {
                symbolic: SymbolicLu::try_new(pattern.structure()).ok(),
                lu: None,
                weights: Vec::new(),
            }
        }
    }

    /// Pivots are chosen with each row multiplied by its weight, so that a tiny population's
    /// equation is not drowned in the rounding of a large one's.
    fn factor(&mut self, shift: T, pattern: &Pattern, jacobian: &[f64], row_weights: &[f64]) {
        let n = pattern.size();
        match self {
            Self::Dense { lu, order, .. } => {
                lu.fill(T::from(0.0));
                for j in 0..n {
                    pattern
                        .column(jacobian, j)
                        .for_each(|(i, value)| lu[i * n + j] = T::from(-value));
                    lu[j * n + j] += shift;
                    order[j] = j;
                }
                eliminate(lu, order, row_weights);
            }
            Self::Sparse {
                symbolic,
                lu,
                weights,
            } => {
                let mut values: Vec<T> = jacobian.iter().map(|&value| T::from(-value)).collect();
                pattern.diagonal.iter().for_each(|&at| values[at] += shift);
                // The weights multiply the matrix here, so they are kept far from overflow.
                let lightest = row_weights.iter().copied().fold(f64::INFINITY, f64::min);
                *weights = row_weights
                    .iter()
                    .map(|weight| (weight / lightest).min(1e100))
                    .collect();
                values
                    .iter_mut()
                    .zip(&pattern.rows)
                    .for_each(|(value, &i)| *value = value.scaled(weights[i]));
                let matrix = SparseColMatRef::new(pattern.structure(), &values);
                *lu = symbolic
                    .clone()
                    .and_then(|symbolic| Lu::try_new_with_symbolic(symbolic, matrix).ok())
                    .map(Box::new);
            }
        }
    }

    #[inline]
    fn solve(&mut self, b: &mut [T]) {
        let n = b.len();
        match self {
            Self::Dense { lu, order, scratch } => {
                substitute(lu, order, b, scratch);
            }
            Self::Sparse {
                lu: Some(lu),
                weights,
                ..
            } => {
                b.iter_mut()
                    .zip(weights.iter())
                    .for_each(|(b, &weight)| *b = b.scaled(weight));
                lu.solve_in_place(faer::MatMut::from_column_major_slice_mut(b, n, 1));
            }
            Self::Sparse { lu: None, .. } => b.fill(T::from(f64::NAN)),
        }
    }
}

/// Gaussian elimination in place, by rows. The diagonal is left inverted.
pub fn eliminate<T: Scalar>(lu: &mut [T], order: &mut [usize], weights: &[f64]) {
    let n = order.len();
    for k in 0..n {
        let merit = |i: usize| lu[i * n + k].size() * weights[order[i]];
        let pivot = (k + 1..n).fold(k, |best, i| if merit(i) > merit(best) { i } else { best });
        if pivot != k {
            order.swap(k, pivot);
            (0..n).for_each(|j| lu.swap(k * n + j, pivot * n + j));
        }
        let (row, below) = lu[k * n..].split_at_mut(n);
        row[k] = row[k].inverse();
        for other in below
            .chunks_exact_mut(n)
            .filter(|other| other[k].size() != 0.0)
        {
            let multiple = other[k].times(row[k]);
            other[k] = multiple;
            other[k + 1..]
                .iter_mut()
                .zip(&row[k + 1..])
                .for_each(|(entry, &above)| *entry -= multiple.times(above));
        }
    }
}

/// Solves with what `eliminate` left.
#[inline]
pub fn substitute<T: Scalar>(lu: &[T], order: &[usize], b: &mut [T], scratch: &mut [T]) {
    let n = b.len().max(1);
    for (i, row) in lu.chunks_exact(n).enumerate() {
        let mut sum = b[order[i]];
        row[..i]
            .iter()
            .zip(&scratch[..i])
            .for_each(|(l, &y)| sum -= l.times(y));
        scratch[i] = sum;
    }
    for (i, row) in lu.chunks_exact(n).enumerate().rev() {
        let mut sum = scratch[i];
        row[i + 1..]
            .iter()
            .zip(&b[i + 1..])
            .rev()
            .for_each(|(u, &x)| sum -= u.times(x));
        b[i] = sum.times(row[i]);
    }
}
