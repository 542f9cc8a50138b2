//! Small dense matrices for the analyses. Eigenvalues and singular values come from faer.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use num_complex::Complex64;

use crate::numerics::linear::{Scalar, eliminate, substitute};

/// Inverse iteration aims this share beside the eigenvalue, so that its matrix is not exactly
/// singular.
const SHIFT: f64 = 1e-11;

/// From this size faer's product is the faster.
const BLOCKED: usize = 12;

#[derive(Clone, Debug, Default)]
pub struct Matrix {
    pub rows: usize,
    pub columns: usize,
    /// Row by row.
    entries: Vec<f64>,
}

impl Matrix {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self {
            rows,
            columns,
            entries: vec![0.0; rows * columns],
        }
    }

    pub fn from_fn(
        rows: usize,
        columns: usize,
        mut entry: impl FnMut(usize, usize) -> f64,
    ) -> Self {
        let mut matrix = Self::zeros(rows, columns);
        (0..rows).for_each(|i| {
            matrix
                .row_mut(i)
                .iter_mut()
                .enumerate()
                .for_each(|(j, value)| *value = entry(i, j))
        });
        matrix
    }

    pub fn identity(size: usize) -> Self {
        Self::from_fn(size, size, |i, j| f64::from(i == j))
    }

    pub fn row(&self, i: usize) -> &[f64] {
        &self.entries[i * self.columns..][..self.columns]
    }

    pub fn row_mut(&mut self, i: usize) -> &mut [f64] {
        &mut self.entries[i * self.columns..][..self.columns]
    }

    pub fn column(&self, j: usize) -> Vec<f64> {
        (0..self.rows).map(|i| self[(i, j)]).collect()
    }

    pub fn select(&self, rows: &[usize], columns: &[usize]) -> Self {
        Self::from_fn(rows.len(), columns.len(), |i, j| {
            self[(rows[i], columns[j])]
        })
    }

    pub fn transposed(&self) -> Self {
        Self::from_fn(self.columns, self.rows, |i, j| self[(j, i)])
    }

    pub fn times(&self, other: &Matrix) -> Self {
        let mut product = Self::zeros(self.rows, other.columns);
        self.multiply(other, &mut product);
        product
    }

    /// As `times`, into a matrix of the right shape.
    pub fn multiply(&self, other: &Matrix, product: &mut Matrix) {
        if self.rows >= BLOCKED {
            let target =
                MatMut::from_row_major_slice_mut(&mut product.entries, self.rows, other.columns);
            return matmul(
                target,
                Accum::Replace,
                self.view(),
                other.view(),
                1.0,
                Par::Seq,
            );
        }
        product.entries.fill(0.0);
        for i in 0..self.rows {
            for (k, &weight) in self
                .row(i)
                .iter()
                .enumerate()
                .filter(|entry| *entry.1 != 0.0)
            {
                add_multiple(product.row_mut(i), weight, other.row(k));
            }
        }
    }

    pub fn apply(&self, vector: &[f64]) -> Vec<f64> {
        (0..self.rows).map(|i| dot(self.row(i), vector)).collect()
    }

    pub fn largest(&self) -> f64 {
        largest(&self.entries)
    }

    pub fn scale(&mut self, factor: f64) {
        self.entries.iter_mut().for_each(|entry| *entry *= factor);
    }

    pub fn is_finite(&self) -> bool {
        self.entries.iter().all(|entry| entry.is_finite())
    }

    pub fn lu(self) -> Lu<f64> {
        Lu::new(self.rows, self.entries)
    }

    /// The factorisation of `shift * I - self`.
    pub fn shifted(&self, shift: Complex64) -> Lu<Complex64> {
        let entry = |k: usize| {
            if k / self.rows == k % self.rows {
                shift - self.entries[k]
            } else {
                (-self.entries[k]).into()
            }
        };
        Lu::new(self.rows, (0..self.entries.len()).map(entry).collect())
    }

    fn view(&self) -> MatRef<'_, f64> {
        MatRef::from_row_major_slice(&self.entries, self.rows, self.columns)
    }

    /// `None` if an entry is not finite. A real eigenvalue has an imaginary part of exactly zero.
    pub fn eigenvalues(&self) -> Option<Vec<Complex64>> {
        match self.rows {
            _ if !self.is_finite() => None,
            0 | 1 => Some(self.entries.iter().map(|&entry| entry.into()).collect()),
            _ => self.balanced().view().eigenvalues().ok(),
        }
    }

    /// A similar matrix with rows and columns of like size, so that variables in very different
    /// units do not drown one another's eigenvalues (Parlett and Reinsch 1969).
    fn balanced(&self) -> Self {
        let mut matrix = self.clone();
        for i in (0..4 * self.rows).map(|k| k % self.rows) {
            let off_diagonal = |entry: &dyn Fn(usize) -> f64| {
                (0..self.rows)
                    .filter(|&j| j != i)
                    .map(|j| entry(j).abs())
                    .sum::<f64>()
            };
            let across = off_diagonal(&|j| matrix[(i, j)]);
            let down = off_diagonal(&|j| matrix[(j, i)]);
            // With an empty row or column the rest of the other has no effect on the eigenvalues.
            let factor = if across * down == 0.0 {
                0.0
            } else {
                (0.5 * (across / down).log2()).round().exp2()
            };
            for j in (0..self.rows).filter(|&j| j != i) {
                matrix[(j, i)] *= factor;
                matrix[(i, j)] = if factor == 0.0 {
                    0.0
                } else {
                    matrix[(i, j)] / factor
                };
            }
        }
        matrix
    }

    /// An eigenvector of length one, by inverse iteration. It is real if the eigenvalue is.
    pub fn eigenvector(&self, eigenvalue: Complex64) -> Vec<Complex64> {
        let diagonal =
            (0..self.rows).fold(eigenvalue.norm(), |size, i| size.max(self[(i, i)].abs()));
        let lu = self.shifted(
            eigenvalue
                + SHIFT
                    * if diagonal > 0.0 {
                        diagonal
                    } else {
                        self.largest().max(1.0)
                    },
        );
        let mut vector: Vec<Complex64> = (0..self.rows)
            .map(|i| (1.0 + 0.3 * (i as f64).sin()).into())
            .collect();
        for _ in 0..3 {
            vector = lu.solve(&vector);
            let length = vector.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt();
            vector.iter_mut().for_each(|entry| *entry /= length);
        }
        vector
    }

    /// A real eigenvector whose largest entry is positive.
    pub fn real_eigenvector(&self, eigenvalue: f64) -> Vec<f64> {
        let vector: Vec<f64> = self
            .eigenvector(eigenvalue.into())
            .iter()
            .map(|entry| entry.re)
            .collect();
        let sign = vector
            .iter()
            .copied()
            .max_by(|a, b| a.abs().total_cmp(&b.abs()))
            .map_or(1.0, f64::signum);
        vector.into_iter().map(|entry| sign * entry).collect()
    }

    /// The singular values from the largest down, one for each column, and the right singular
    /// vectors as rows.
    pub fn singular(&self) -> Option<(Vec<f64>, Matrix)> {
        if self.rows == 0 || self.columns == 0 || !self.is_finite() {
            return self
                .is_finite()
                .then(|| (vec![0.0; self.columns], Self::identity(self.columns)));
        }
        let svd = if self.rows >= self.columns {
            self.view().thin_svd()
        } else {
            self.view().svd()
        }
        .ok()?;
        let values = (0..self.columns)
            .map(|k| if k < self.rows { svd.S()[k] } else { 0.0 })
            .collect();
        Some((
            values,
            Self::from_fn(self.columns, self.columns, |k, j| svd.V()[(j, k)]),
        ))
    }

    /// `Q` and `R` of a square matrix, by Gram-Schmidt done twice.
    pub fn qr(&self) -> (Matrix, Matrix) {
        let mut q = self.transposed();
        let mut r = Self::zeros(self.rows, self.rows);
        for k in 0..self.rows {
            let mut vector = q.row(k).to_vec();
            for j in (0..k).chain(0..k) {
                let overlap = dot(q.row(j), &vector);
                add_multiple(&mut vector, -overlap, q.row(j));
                r[(j, k)] += overlap;
            }
            r[(k, k)] = dot(&vector, &vector).sqrt();
            q.row_mut(k)
                .iter_mut()
                .zip(vector)
                .for_each(|(entry, v)| *entry = if v == 0.0 { 0.0 } else { v / r[(k, k)] });
        }
        (q.transposed(), r)
    }
}

impl std::ops::Index<(usize, usize)> for Matrix {
    type Output = f64;

    #[inline]
    fn index(&self, (i, j): (usize, usize)) -> &f64 {
        &self.entries[i * self.columns + j]
    }
}

impl std::ops::IndexMut<(usize, usize)> for Matrix {
    #[inline]
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut f64 {
        &mut self.entries[i * self.columns + j]
    }
}

/// Householder's reflection, which takes a vector to the first axis.
pub struct Reflection(Vec<f64>);

impl Reflection {
    pub fn new(vector: &[f64]) -> Self {
        let mut normal = vector.to_vec();
        normal[0] += dot(vector, vector).sqrt().copysign(vector[0]);
        let factor = (2.0 / dot(&normal, &normal)).sqrt();
        let factor = if factor.is_finite() { factor } else { 0.0 };
        Self(normal.into_iter().map(|part| part * factor).collect())
    }

    pub fn apply(&self, vector: &mut [f64]) {
        add_multiple(vector, -dot(&self.0, vector), &self.0);
    }

    /// To each column of the rows from `first` on.
    pub fn apply_to_rows(&self, matrix: &mut Matrix, first: usize) {
        let mut along = vec![0.0; matrix.columns];
        for (a, &part) in (first..).zip(&self.0) {
            add_multiple(&mut along, part, matrix.row(a));
        }
        for (a, &part) in (first..).zip(&self.0) {
            add_multiple(matrix.row_mut(a), -part, &along);
        }
    }
}

/// A singular matrix shows as solutions that are not finite.
pub struct Lu<T> {
    factors: Vec<T>,
    order: Vec<usize>,
}

impl<T: Scalar> Lu<T> {
    fn new(size: usize, mut factors: Vec<T>) -> Self {
        let weight = |row: &[T]| {
            1.0 / row.iter().fold(f64::MIN_POSITIVE, |largest, entry| {
                entry.size().max(largest)
            })
        };
        let weights: Vec<f64> = factors.chunks_exact(size.max(1)).map(weight).collect();
        let mut order: Vec<usize> = (0..size).collect();
        eliminate(&mut factors, &mut order, &weights);
        Self { factors, order }
    }

    pub fn solve(&self, side: &[T]) -> Vec<T> {
        let mut solution = side.to_vec();
        let mut scratch = side.to_vec();
        substitute(&self.factors, &self.order, &mut solution, &mut scratch);
        solution
    }
}

#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[inline]
pub fn add_multiple(sum: &mut [f64], factor: f64, other: &[f64]) {
    sum.iter_mut()
        .zip(other)
        .for_each(|(sum, other)| *sum += factor * other);
}

/// `a + factor * b`.
pub fn moved(a: &[f64], factor: f64, b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a + factor * b).collect()
}

/// The largest size; infinite if any value is NaN.
pub fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |largest, value| {
        if value.is_nan() {
            f64::INFINITY
        } else {
            value.abs().max(largest)
        }
    })
}
