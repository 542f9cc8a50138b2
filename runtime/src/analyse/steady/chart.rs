//! Coordinates on the part of state space where a solution lives.
//!
//! Populations that are absent stay exactly zero, and each conserved total fixes one variable; the
//! rest are the coordinates. So no Jacobian is singular on account of a total, and the eigenvalues
//! that decide whether an absent population can invade come apart from the others.

use rustc_hash::FxHashMap;

use super::Field;
use crate::numerics::matrix::{Matrix, add_multiple};

/// A variable's weight in a total is zero, but for rounding, below this.
const CANCELLED: f64 = 1e-10;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Chart {
    pub own: Vec<usize>,
    /// The absent variables that could invade without breaking a total.
    pub absent: Vec<usize>,
    /// Each is `by_totals . totals - by_variables . x`.
    dependents: Vec<Dependent>,
    is_absent: Vec<bool>,
}

#[derive(Clone, Debug, PartialEq)]
struct Dependent {
    variable: usize,
    by_variables: Vec<f64>,
    by_totals: Vec<f64>,
}

/// As [`Chart::reduce`], for the entries of a sparse Jacobian.
pub(crate) struct Reduction {
    /// The row and the column of each entry that is left, the diagonal first.
    pub places: Vec<(usize, usize)>,
    /// Each adds an entry of the field's to one of those, with a weight.
    pub terms: Vec<(usize, usize, f64)>,
}

impl Chart {
    /// A total is solved for its largest variable at `x`, which loses the fewest digits.
    pub fn new(field: &Field, is_absent: Vec<bool>, x: &[f64]) -> Self {
        let n = field.size();
        let mut dependents = Vec::<Dependent>::new();
        for (k, total) in field.totals.iter().enumerate() {
            let mut by_variables = vec![0.0; n];
            let mut by_totals = vec![0.0; field.totals.len()];
            total
                .iter()
                .for_each(|&(i, weight)| by_variables[i] = weight);
            by_totals[k] = 1.0;
            for earlier in &dependents {
                let factor = -std::mem::take(&mut by_variables[earlier.variable]);
                add_multiple(&mut by_variables, factor, &earlier.by_variables);
                add_multiple(&mut by_totals, factor, &earlier.by_totals);
            }
            let merit = |&i: &usize| (!is_absent[i], (by_variables[i] * x[i]).abs());
            let candidates = (0..n).filter(|&i| by_variables[i].abs() > CANCELLED);
            let Some(variable) = candidates.max_by(|i, j| {
                merit(i)
                    .partial_cmp(&merit(j))
                    .unwrap_or(std::cmp::Ordering::Equal)
            }) else {
                continue;
            };
            let pivot = std::mem::take(&mut by_variables[variable]);
            by_variables
                .iter_mut()
                .chain(&mut by_totals)
                .for_each(|weight| *weight /= pivot);
            for earlier in &mut dependents {
                let factor = -std::mem::take(&mut earlier.by_variables[variable]);
                add_multiple(&mut earlier.by_variables, factor, &by_variables);
                add_multiple(&mut earlier.by_totals, factor, &by_totals);
            }
            dependents.push(Dependent {
                variable,
                by_variables,
                by_totals,
            });
        }
        let (absent, own) = (0..n)
            .filter(|&i| dependents.iter().all(|d| d.variable != i))
            .partition(|&i| is_absent[i]);
        Self {
            own,
            absent,
            dependents,
            is_absent,
        }
    }

    pub fn is_absent(&self) -> &[bool] {
        &self.is_absent
    }

    pub fn coordinates(&self, x: &[f64]) -> Vec<f64> {
        self.own.iter().map(|&i| x[i]).collect()
    }

    /// The state with these coordinates. With no totals it gives a direction instead.
    pub fn state(&self, coordinates: &[f64], totals: &[f64]) -> Vec<f64> {
        let mut x = vec![0.0; self.is_absent.len()];
        self.own
            .iter()
            .zip(coordinates)
            .for_each(|(&i, &value)| x[i] = value);
        self.complete(&mut x, totals);
        x
    }

    /// Sets the variables that the totals fix.
    pub fn complete(&self, x: &mut [f64], totals: &[f64]) {
        for Dependent {
            variable,
            by_variables,
            by_totals,
        } in &self.dependents
        {
            x[*variable] = crate::numerics::matrix::dot(by_totals, totals)
                - crate::numerics::matrix::dot(by_variables, x);
        }
    }

    pub fn reduction(&self, field: &Field, among: &[usize]) -> Reduction {
        let mut places: Vec<(usize, usize)> = (0..among.len()).map(|k| (k, k)).collect();
        let mut numbers: FxHashMap<(usize, usize), usize> =
            places.iter().copied().zip(0..).collect();
        let mut terms = Vec::new();
        for (entry, (i, j)) in field.places.iter().enumerate() {
            let Ok(row) = among.binary_search(i) else {
                continue;
            };
            let dependent = self
                .dependents
                .iter()
                .find(|dependent| dependent.variable == *j);
            let weight = |k: usize| {
                dependent.map_or(f64::from(among[k] == *j), |d| -d.by_variables[among[k]])
            };
            for column in (0..among.len()).filter(|&column| weight(column) != 0.0) {
                let number = *numbers.entry((row, column)).or_insert_with(|| {
                    places.push((row, column));
                    places.len() - 1
                });
                terms.push((entry, number, weight(column)));
            }
        }
        Reduction { places, terms }
    }

    /// A derivative with respect to all variables, as one of the variables `among` with the totals
    /// held.
    pub fn reduce(&self, matrix: &Matrix, among: &[usize]) -> Matrix {
        let mut reduced = matrix.select(among, among);
        for Dependent {
            variable,
            by_variables,
            ..
        } in &self.dependents
        {
            let weights: Vec<f64> = among.iter().map(|&j| by_variables[j]).collect();
            among.iter().enumerate().for_each(|(k, &i)| {
                add_multiple(reduced.row_mut(k), -matrix[(i, *variable)], &weights)
            });
        }
        reduced
    }
}
