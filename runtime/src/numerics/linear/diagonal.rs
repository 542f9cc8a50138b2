//! Sparse LU factorisation with pivots on the diagonal, in an order chosen once by Markowitz's rule
//! (Duff, Erisman and Reid, Direct Methods for Sparse Matrices).
//!
//! A compartmental Jacobian is close to diagonally dominant, so row exchanges are seldom needed.
//! Without them the result does not depend on the variables' scales, and no equation's rounding
//! reaches one that it does not feed.

use std::collections::BTreeSet;
use std::ops::Range;

use super::{Pattern, Scalar};

/// Multiplications for each row beyond which the factors are so full that a blocked factorisation
/// is faster.
const MOST_WORK_PER_ROW: usize = 2000;

/// A pivot that has grown by this much has cost as many digits. Newton's iteration can spare half
/// of them.
const MOST_GROWTH: f64 = 1e8;

/// The order of elimination and the pattern of the factors.
pub struct Plan {
    /// In the order of elimination.
    rows: Vec<Row>,
    /// The column of each entry of the factors.
    columns: Vec<usize>,
    /// For each entry of the matrix, its place in the factors.
    places: Vec<usize>,
    /// For each variable, its position in `rows`.
    ranks: Vec<usize>,
}

/// The places of a row's entries. The pivot lies between the two ranges.
struct Row {
    variable: usize,
    lower: Range<usize>,
    upper: Range<usize>,
}

impl Row {
    fn pivot(&self) -> usize {
        self.lower.end
    }
}

impl Plan {
    /// `None` if the factors would be too full.
    pub fn new(pattern: &Pattern) -> Option<Self> {
        let n = pattern.size();
        let entries = || {
            (0..n).flat_map(|j| (pattern.starts[j]..pattern.starts[j + 1]).map(move |at| (at, j)))
        };
        // The entries off the diagonal that are still to be eliminated.
        let mut by_row = vec![BTreeSet::new(); n];
        let mut by_column = vec![BTreeSet::new(); n];
        for (i, j) in entries()
            .map(|(at, j)| (pattern.rows[at], j))
            .filter(|(i, j)| i != j)
        {
            by_row[i].insert(j);
            by_column[j].insert(i);
        }
        let mut costs: Vec<usize> = (0..n)
            .map(|k| by_row[k].len() * by_column[k].len())
            .collect();
        let mut queue: BTreeSet<(usize, usize)> = costs.iter().copied().zip(0..).collect();
        let mut lower = vec![Vec::new(); n];
        let mut budget = MOST_WORK_PER_ROW * n;
        let mut plan = Self {
            rows: Vec::new(),
            columns: Vec::new(),
            places: Vec::new(),
            ranks: vec![0; n],
        };
        while let Some((cost, k)) = queue.pop_first() {
            budget = budget.checked_sub(cost)?;
            let right = std::mem::take(&mut by_row[k]);
            let below = std::mem::take(&mut by_column[k]);
            for &i in &below {
                lower[i].push(k);
                by_row[i].remove(&k);
                by_row[i].extend(right.iter().filter(|&&j| j != i));
            }
            for &j in &right {
                by_column[j].remove(&k);
                by_column[j].extend(below.iter().filter(|&&i| i != j));
            }
            for &i in below.union(&right) {
                queue.remove(&(costs[i], i));
                costs[i] = by_row[i].len() * by_column[i].len();
                queue.insert((costs[i], i));
            }
            plan.push_row(k, &lower[k], right);
        }
        plan.locate(entries().map(|(at, j)| (pattern.rows[at], j)));
        Some(plan)
    }

    fn push_row(&mut self, variable: usize, lower: &[usize], upper: BTreeSet<usize>) {
        let start = self.columns.len();
        let pivot = start + lower.len();
        self.columns
            .extend(lower.iter().copied().chain([variable]).chain(upper));
        self.ranks[variable] = self.rows.len();
        self.rows.push(Row {
            variable,
            lower: start..pivot,
            upper: pivot + 1..self.columns.len(),
        });
    }

    /// Finds the places of the matrix's entries. A row's lower part is sorted by rank, and its
    /// upper by column.
    fn locate(&mut self, entries: impl Iterator<Item = (usize, usize)>) {
        let place = |(i, j): (usize, usize)| {
            let row = &self.rows[self.ranks[i]];
            if self.ranks[j] <= self.ranks[i] {
                row.lower.start
                    + self.columns[row.lower.clone()]
                        .partition_point(|&k| self.ranks[k] < self.ranks[j])
            } else {
                row.upper.start + self.columns[row.upper.clone()].partition_point(|&k| k < j)
            }
        };
        self.places = entries.map(place).collect();
    }

    #[inline]
    fn entries<'s, T: Copy>(
        &'s self,
        values: &'s [T],
        places: &Range<usize>,
    ) -> impl Iterator<Item = (usize, T)> {
        self.columns[places.clone()]
            .iter()
            .copied()
            .zip(values[places.clone()].iter().copied())
    }
}

pub struct DiagonalLu<'a, T> {
    plan: &'a Plan,
    /// The factors, with the pivots inverted.
    values: Vec<T>,
    /// The row being eliminated, by column.
    work: Vec<T>,
}

impl<'a, T: Scalar> DiagonalLu<'a, T> {
    pub fn new(plan: &'a Plan) -> Self {
        Self {
            plan,
            values: vec![T::from(0.0); plan.columns.len()],
            work: vec![T::from(0.0); plan.rows.len()],
        }
    }

    /// Factors `shift * I - jacobian`, and says whether that was stable.
    pub fn factor(&mut self, shift: T, jacobian: &[f64]) -> bool {
        let Self { plan, values, work } = self;
        values.fill(T::from(0.0));
        plan.places
            .iter()
            .zip(jacobian)
            .for_each(|(&at, &entry)| values[at] = T::from(-entry));
        for row in &plan.rows {
            let whole = row.lower.start..row.upper.end;
            let size = shift.size() + values[row.pivot()].size();
            values[row.pivot()] += shift;
            plan.entries(values, &whole)
                .for_each(|(j, value)| work[j] = value);
            for &k in &plan.columns[row.lower.clone()] {
                let above = &plan.rows[plan.ranks[k]];
                let multiple = work[k].times(values[above.pivot()]);
                work[k] = multiple;
                plan.entries(values, &above.upper)
                    .for_each(|(j, value)| work[j] -= multiple.times(value));
            }
            let pivot = work[row.variable];
            work[row.variable] = pivot.inverse();
            if !(pivot.size() <= MOST_GROWTH * size && work[row.variable].size().is_finite()) {
                return false;
            }
            values[whole.clone()]
                .iter_mut()
                .zip(&plan.columns[whole])
                .for_each(|(value, &j)| *value = work[j]);
        }
        true
    }

    #[inline]
    pub fn solve(&self, b: &mut [T]) {
        let remainder = |b: &[T], row: &Row, places: &Range<usize>| {
            let mut sum = b[row.variable];
            self.plan
                .entries(&self.values, places)
                .for_each(|(j, value)| sum -= value.times(b[j]));
            sum
        };
        for row in &self.plan.rows {
            b[row.variable] = remainder(b, row, &row.lower);
        }
        for row in self.plan.rows.iter().rev() {
            b[row.variable] = remainder(b, row, &row.upper).times(self.values[row.pivot()]);
        }
    }
}
