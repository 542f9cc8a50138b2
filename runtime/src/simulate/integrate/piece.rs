//! A stretch of the solution with no event or switch inside it.

use crate::numerics::grid::slack;
use crate::numerics::poly;

/// The last share of a piece, in which rounding may show the switch that ends it early.
const SLIVER: f64 = 1e-9;

#[derive(Clone, Copy)]
pub struct Piece<'a> {
    pub from: f64,
    pub to: f64,
    /// The parameters in force.
    pub params: &'a [f64],
    /// Changes whenever a variable or a parameter has jumped.
    pub epoch: u64,
    /// The state at `to`.
    pub end: &'a [f64],
    /// One for each variable, in `(t - from) / unit`.
    pub(crate) polynomials: &'a [f64],
    pub(crate) width: usize,
    pub(crate) unit: f64,
}

impl Piece<'_> {
    /// The state at `t`, or at the nearer end if `t` is outside.
    #[inline]
    pub fn state_at(&self, t: f64, x: &mut [f64]) {
        x.iter_mut()
            .enumerate()
            .for_each(|(i, x)| *x = self.value(i, t));
    }

    #[inline]
    pub fn value(&self, variable: usize, t: f64) -> f64 {
        if t >= self.to {
            return self.end[variable];
        }
        poly::value(self.row(variable), (t - self.from).max(0.0) / self.unit)
    }

    /// The last time that is clear of any switch at the end, where a flow has a value that it takes
    /// for no time.
    #[inline]
    pub fn last_inside(&self) -> f64 {
        (self.to - SLIVER * (self.to - self.from) - 4.0 * slack(self.to)).max(self.from)
    }

    /// Writes a variable's polynomial over `from..to`, as a function on [0, 1], to the start of
    /// `c`.
    #[inline]
    pub(crate) fn restricted(&self, variable: usize, from: f64, to: f64, c: &mut [f64]) {
        let (used, rest) = c.split_at_mut(self.width);
        used.copy_from_slice(self.row(variable));
        poly::restrict(
            used,
            (from - self.from) / self.unit,
            (to - from) / self.unit,
        );
        rest.fill(0.0);
    }

    #[inline]
    pub(crate) fn row(&self, variable: usize) -> &[f64] {
        &self.polynomials[variable * self.width..][..self.width]
    }
}
