//! Where the polynomials of lanes change sign.
//!
//! A polynomial on [0, 1] changes sign no more often than its coefficients in the Bernstein basis
//! do. The few that a step's bounds do not clear are gathered from all lanes and rows, and solved
//! side by side.

use modelc_compiler::kernel::{InstructionSet, LANES, Lanes};
use pulp::{Simd, WithSimd};

use super::vector::{self, Slice, Vector};
use crate::numerics::poly::{self, CAPACITY};

/// Newton's method squares its error, so after a correction this small the root is right to the
/// last digit.
const LAST_CORRECTION: f64 = 1e-8;

/// Enough for bisection alone to get there.
const MOST_ITERATIONS: usize = 60;

/// One over each binomial coefficient, by degree.
const PER_BINOMIAL: [[f64; CAPACITY]; CAPACITY] = {
    let mut all = [[1.0; CAPACITY]; CAPACITY];
    let mut degree = 1;
    while degree < CAPACITY {
        let mut k = 1;
        let mut binomial = 1.0;
        while k <= degree {
            binomial = binomial * (degree + 1 - k) as f64 / k as f64;
            all[degree][k] = 1.0 / binomial;
            k += 1;
        }
        degree += 1;
    }
    all
};

/// A share of its interval at which a polynomial passes between negative and not negative.
#[derive(Clone, Copy)]
pub struct Root {
    pub share: f64,
    /// It is sure to be the only one.
    pub is_alone: bool,
}

/// Polynomials that wait to be solved, each with a tag.
pub struct Suspects<T> {
    set: InstructionSet,
    tags: Vec<T>,
    batch: Batch,
}

struct Batch {
    count: usize,
    coefficients: Vec<Lanes>,
    /// The end of the interval, in each polynomial's own variable.
    ends: Lanes,
    /// How often the Bernstein coefficients change sign, and if that is once, where the polynomial
    /// does.
    changes: Lanes,
    roots: Lanes,
}

impl<T: Copy> Suspects<T> {
    pub fn new(set: InstructionSet, degree: usize) -> Self {
        let zeros = [0.0; LANES];
        let batch = Batch {
            count: 0,
            coefficients: vec![zeros; degree + 1],
            ends: zeros,
            changes: zeros,
            roots: zeros,
        };
        Self {
            set,
            tags: Vec::new(),
            batch,
        }
    }

    pub fn is_full(&self) -> bool {
        self.tags.len() == LANES
    }

    /// Adds a polynomial on `0..end`.
    #[inline]
    pub fn push(&mut self, tag: T, end: f64, coefficient: impl Fn(usize) -> f64) {
        let place = self.tags.len();
        self.batch
            .coefficients
            .iter_mut()
            .enumerate()
            .for_each(|(k, lanes)| lanes[place] = coefficient(k));
        self.batch.ends[place] = end;
        self.tags.push(tag);
    }

    pub fn solve(&mut self, mut visit: impl FnMut(T, Root)) {
        if self.tags.is_empty() {
            return;
        }
        self.batch.count = self.tags.len();
        self.set.dispatch(&mut self.batch);
        let Batch {
            coefficients,
            changes,
            roots,
            ..
        } = &self.batch;
        for (place, tag) in self.tags.drain(..).enumerate() {
            if changes[place] == 1.0 {
                visit(
                    tag,
                    Root {
                        share: roots[place],
                        is_alone: true,
                    },
                );
            } else if changes[place] > 1.0 {
                let mut own = [0.0; CAPACITY];
                own.iter_mut()
                    .zip(coefficients)
                    .for_each(|(own, lanes)| *own = lanes[place]);
                // A root at the start is divided out.
                let leading = own.iter().position(|&c| c != 0.0).unwrap_or(0);
                poly::crossings(&own[leading..coefficients.len()], &mut |u, _| {
                    visit(
                        tag,
                        Root {
                            share: u,
                            is_alone: false,
                        },
                    );
                    true
                });
            }
        }
    }
}

impl WithSimd for &mut Batch {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for slice in Slice::covering(simd, vector::first(self.count)) {
            let guess = self.count_changes(slice);
            self.refine(slice, guess);
        }
    }
}

impl Batch {
    /// Also scales the polynomials to [0, 1]. Returns where the control polygon last crosses zero.
    #[inline(always)]
    fn count_changes<S: Simd>(&mut self, slice: Slice<S>) -> Vector<S> {
        let zero = slice.splat(0.0);
        let one = slice.splat(1.0);
        let end = slice.load(&self.ends);
        let degree = self.coefficients.len() - 1;
        let mut bernstein = [zero; CAPACITY];
        let bernstein = &mut bernstein[..=degree];
        let mut power = one;
        for (k, lanes) in self.coefficients.iter_mut().enumerate() {
            let scaled = slice.load(lanes) * power;
            slice.store(lanes, scaled);
            bernstein[k] = scaled * slice.splat(PER_BINOMIAL[degree][k]);
            power = power * end;
        }
        for pass in 0..degree {
            let mut below = bernstein[pass];
            for coefficient in &mut bernstein[pass + 1..] {
                (*coefficient, below) = (*coefficient + below, *coefficient);
            }
        }
        let mut changes = zero;
        let mut place = zero;
        let mut left = one;
        let mut right = zero;
        for (k, pair) in bernstein.windows(2).enumerate() {
            let differ = pair[0].lt(zero).differ(pair[1].lt(zero));
            changes = differ.select(changes + one, changes);
            place = differ.select(slice.splat(k as f64), place);
            left = differ.select(pair[0], left);
            right = differ.select(pair[1], right);
        }
        slice.store(&mut self.changes, changes);
        (place + left / (left - right)) * slice.splat(1.0 / degree as f64)
    }

    /// Newton's method, kept inside a bracket. Each lane stops when it has converged, whatever its
    /// neighbours do.
    #[inline(always)]
    fn refine<S: Simd>(&mut self, slice: Slice<S>, mut u: Vector<S>) {
        let zero = slice.splat(0.0);
        let one = slice.splat(1.0);
        let changes = slice.load(&self.changes);
        let starts_negative = slice.load(&self.coefficients[0]).lt(zero);
        let mut is_open =
            slice.flags(vector::first(self.count)) & zero.lt(changes) & changes.le(one);
        let mut low = zero;
        let mut high = one;
        for _ in 0..MOST_ITERATIONS {
            if slice.mask(is_open) == 0 {
                break;
            }
            let mut value = zero;
            let mut slope = zero;
            for lanes in self.coefficients.iter().rev() {
                slope = slope.mul_add(u, value);
                value = value.mul_add(u, slice.load(lanes));
            }
            let is_past = value.lt(zero).differ(starts_negative);
            low = is_past.select(low, u);
            high = is_past.select(u, high);
            let correction = value.abs().le(zero).select(zero, value / slope);
            let newton = u - correction;
            let is_inside = low.le(newton) & newton.le(high);
            u = is_open.select(is_inside.select(newton, (low + high) * slice.splat(0.5)), u);
            is_open = is_open & !(is_inside & correction.abs().le(slice.splat(LAST_CORRECTION)));
        }
        slice.store(&mut self.roots, u);
    }
}
