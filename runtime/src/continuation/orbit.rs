//! A periodic orbit as a ring of segments, for multiple shooting, and its Floquet multipliers.
//!
//! Populations are measured in logarithms, so one that falls to exp(-35) is as well resolved as any. Those that are
//! absent have no coordinate at all, since in logarithms an invasion would lie at minus infinity.

use num_complex::Complex64;

use crate::Settings;
use crate::ensemble::Initial;
use crate::integrate::Integrator;
use crate::matrix::{Matrix, add_multiple, dot};
use crate::poly::{self, CAPACITY};
use crate::steady::{Chart, Field, Instance, Spectrum};

/// Special points are located to about ten times this.
const RTOL: f64 = 1e-9;

/// Segments are short and their kernel is large, so a low order is quicker, to compile as well.
const ORDER: usize = 13;

/// A segment that needs more steps than this belongs to a wild trial point.
const MOST_STEPS: usize = 20_000;

/// Passes round the ring in which multipliers of different size come apart, and the coupling that counts as none.
const QR_PASSES: usize = 8;
const DECOUPLED: f64 = 1e-11;

type Begin<'a> = dyn FnMut(f64, &[f64], &mut Initial) + 'a;

/// Integrates segments with their derivatives.
pub(super) struct Shooter<'a> {
    pub instance: Instance<'a>,
    integrator: Integrator<'a>,
    /// Without the derivatives.
    plain: Integrator<'a>,
    begin: Box<Begin<'a>>,
    initial: Initial,
}

/// One segment, in a chart's coordinates.
#[derive(Clone)]
pub(super) struct Leg {
    pub end: Vec<f64>,
    /// The end's derivatives with respect to the start, and to each free value.
    pub by_start: Matrix,
    pub by_values: Matrix,
    /// The growth of the absent populations.
    pub invaders: Matrix,
    /// The velocity at the start and at the end.
    pub velocities: [Vec<f64>; 2],
    /// The times at which the solver's steps ended.
    pub steps: Vec<f64>,
}

impl<'a> Shooter<'a> {
    pub fn new(field: &'a Field, values: &[f64]) -> Self {
        let flow = field.flow();
        let settings = Settings { rtol: RTOL, added_atol: RTOL, order: Some(ORDER), ..Settings::default() };
        let integrator = Integrator::new(&flow.dynamics, &settings);
        Self {
            plain: Integrator::new(&field.dynamics, &Settings::default()),
            instance: field.at(values),
            integrator,
            begin: Box::new(flow.starter.evaluator()),
            initial: Initial::default(),
        }
    }

    pub fn coordinates(&self, chart: &Chart, x: &[f64]) -> Vec<f64> {
        chart.own.iter().map(|&i| if self.instance.field.is_compartment(i) { x[i].ln() } else { x[i] }).collect()
    }

    pub fn state(&self, chart: &Chart, node: &[f64]) -> Vec<f64> {
        let linear =
            chart.own.iter().zip(node).map(|(&i, &u)| if self.instance.field.is_compartment(i) { u.exp() } else { u });
        chart.state(&linear.collect::<Vec<_>>(), &self.instance.totals)
    }

    /// The change in each variable for a unit change in its coordinate.
    pub fn stretches(&self, chart: &Chart, x: &[f64]) -> Vec<f64> {
        chart.own.iter().map(|&i| if self.instance.field.is_compartment(i) { x[i] } else { 1.0 }).collect()
    }

    pub fn velocity(&mut self, chart: &Chart, x: &[f64]) -> Vec<f64> {
        let stretches = self.stretches(chart, x);
        chart
            .coordinates(self.instance.rates(x))
            .into_iter()
            .zip(stretches)
            .map(|(rate, stretch)| rate / stretch)
            .collect()
    }

    /// For each free value, how it moves the variables that conserved totals fix.
    pub fn pushes(&mut self, chart: &Chart, widths: &[f64]) -> Vec<Vec<f64>> {
        let (values, totals) = (self.instance.values.clone(), self.instance.totals.clone());
        let mut push = |k: usize| {
            let (mut nudged, h) = (values.clone(), 1e-6 * widths[k]);
            nudged[k] += h;
            self.instance.set(&nudged);
            chart.state(
                &[],
                &self
                    .instance
                    .totals
                    .iter()
                    .zip(&totals)
                    .map(|(after, before)| (after - before) / h)
                    .collect::<Vec<_>>(),
            )
        };
        let pushes = (0..values.len()).map(|k| if totals.is_empty() { Vec::new() } else { push(k) }).collect();
        self.instance.set(&values);
        pushes
    }

    /// Widens each variable's range to take in a segment.
    pub fn widen(&mut self, ranges: &mut [(f64, f64)], chart: &Chart, node: &[f64], duration: f64) -> Option<()> {
        self.plain.begin(0.0, &self.state(chart, node), &self.instance.params).ok()?;
        while let Some(piece) = self.plain.next_piece(duration).ok()? {
            for (i, (low, high)) in ranges.iter_mut().enumerate() {
                let c = &mut [0.0; CAPACITY][..piece.width];
                piece.restricted(i, piece.from, piece.to, c);
                let mut include = |value: f64| (*low, *high) = (low.min(value), high.max(value));
                poly::turning_points(c, |u, _| include(poly::value(c, u)));
                include(piece.end[i]);
            }
        }
        Some(())
    }

    pub fn shoot(&mut self, chart: &Chart, node: &[f64], duration: f64, pushes: &[Vec<f64>]) -> Option<Leg> {
        let (x, owners) = (self.state(chart, node), &self.instance.field.flow().owners);
        let n = x.len();
        (self.begin)(
            0.0,
            &x.iter().copied().chain(owners.iter().map(|&k| self.instance.values[k])).collect::<Vec<_>>(),
            &mut self.initial,
        );
        self.integrator.begin(0.0, &self.initial.x, &self.initial.params).ok()?;
        let mut steps = Vec::new();
        while let Some(piece) = self.integrator.next_piece(duration).ok().filter(|_| steps.len() < MOST_STEPS)? {
            steps.push(piece.to);
        }
        let all = self.integrator.state().to_vec();
        let (end, whole) = (&all[..n], Matrix::from_fn(n, n, |i, j| all[n * (1 + j) + i]));
        let (before, after, own) =
            (self.stretches(chart, &x), self.stretches(chart, end), chart.reduce(&whole, &chart.own));
        let mut by_values = Matrix::zeros(own.rows, pushes.len());
        for (k, push) in pushes.iter().enumerate() {
            let mut change = whole.apply(push);
            let directions = all[n * (1 + n)..].chunks_exact(n).zip(owners);
            directions
                .filter(|(_, owner)| **owner == k)
                .for_each(|(direction, _)| add_multiple(&mut change, 1.0, direction));
            by_values.set_column(
                k,
                &chart.own.iter().zip(&after).map(|(&i, stretch)| change[i] / stretch).collect::<Vec<_>>(),
            );
        }
        let leg = Leg {
            end: self.coordinates(chart, end),
            by_start: Matrix::from_fn(own.rows, own.rows, |i, j| own[(i, j)] * before[j] / after[i]),
            by_values,
            invaders: chart.reduce(&whole, &chart.absent),
            velocities: [self.velocity(chart, &x), self.velocity(chart, end)],
            steps,
        };
        (leg.by_start.is_finite() && leg.end.iter().all(|u| u.is_finite())).then_some(leg)
    }
}

impl Leg {
    /// The derivative across the flow, which leaves out the multiplier of 1 along it. `guides` are the velocities of
    /// a nearby orbit at both ends: they fix the bases, which then vary smoothly.
    pub fn across(&self, guides: [&[f64]; 2]) -> Matrix {
        let [from, to] = [0, 1].map(|k| complement(&self.velocities[k], guides[k]));
        to.transposed().times(&self.by_start.times(&from))
    }
}

/// An orthonormal basis of the directions normal to `velocity`, by a Householder reflection.
fn complement(velocity: &[f64], guide: &[f64]) -> Matrix {
    let pivot = (0..guide.len()).max_by(|&i, &j| guide[i].abs().total_cmp(&guide[j].abs())).unwrap_or(0);
    let mut normal = velocity.to_vec();
    normal[pivot] += dot(velocity, velocity).sqrt().copysign(guide[pivot]);
    let factor = 2.0 / dot(&normal, &normal);
    Matrix::from_fn(guide.len(), guide.len() - 1, |i, j| {
        let j = j + usize::from(j >= pivot);
        f64::from(i == j) - factor * normal[i] * normal[j]
    })
}

/// The matrices in turn, the first applied first.
pub(super) fn product<'m>(ring: impl IntoIterator<Item = &'m Matrix>) -> Matrix {
    ring.into_iter()
        .fold(None, |product: Option<Matrix>, next| Some(product.map_or_else(|| next.clone(), |p| next.times(&p))))
        .unwrap_or_default()
}

pub(super) fn multipliers(across: &[Matrix], invaders: &[Matrix]) -> Option<Spectrum> {
    Some(Spectrum { own: product_eigenvalues(across)?, invaders: product_eigenvalues(invaders)?, of_cycle: true })
}

/// The eigenvalues of a product, each to its own relative accuracy. Multiplying out would leave the small ones as
/// noise, so orthogonal iteration first parts them into groups of like size (Lust 2001).
fn product_eigenvalues(ring: &[Matrix]) -> Option<Vec<Complex64>> {
    let plain = product(ring).eigenvalues()?;
    let size = |pick: fn(f64, f64) -> f64| plain.iter().map(|z| z.norm()).fold(1.0, pick);
    if size(f64::min) > 1e-4 * size(f64::max) || plain.len() < 2 {
        return Some(plain);
    }
    let n = plain.len();
    // A basis that favours no variable, since the matrices may be triangular.
    let mut basis = Matrix::from_fn(n, n, |i, j| f64::from(i == j) + 0.3 * ((1 + i + n * j) as f64).sin()).qr().0;
    let (mut turn, mut triangles) = (Matrix::default(), Vec::new());
    for _ in 0..QR_PASSES {
        let first = basis.clone();
        triangles.clear();
        for matrix in ring {
            let (q, r) = matrix.times(&basis).qr();
            basis = q;
            triangles.push(r);
        }
        turn = first.transposed().times(&basis);
    }
    let is_cut = |&k: &usize| (k..n).all(|i| (0..k).all(|j| turn[(i, j)].abs() < DECOUPLED));
    let cuts: Vec<usize> = (0..=n).filter(is_cut).collect();
    let group = |cut: &[usize]| {
        let members: Vec<usize> = (cut[0]..cut[1]).collect();
        product(&triangles.iter().chain([&turn]).map(|matrix| matrix.select(&members, &members)).collect::<Vec<_>>())
            .eigenvalues()
    };
    Some(cuts.windows(2).map(group).collect::<Option<Vec<_>>>()?.concat())
}
