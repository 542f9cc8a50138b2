//! Finds equilibria by Newton's method from many starts, on every face where some populations are absent.

use modelc_compiler::symbolic::{Binary, Node, Unary};
use num_complex::Complex64;

use super::{Chart, Field, Instance, Nature, Spectrum};
use crate::Settings;
use crate::integrate::Integrator;
use crate::matrix::{Matrix, add_multiple, dot, largest, moved};

/// Every combination of absent variables is tried up to this many variables, and a sample beyond.
const ALL_FACES: usize = 10;
const SAMPLED_FACES: usize = 200;

/// A face gets at least this many starts; beyond that the effort goes by the cost of a Newton step.
const FEWEST_STARTS: usize = 3;

/// A periodic formula has equilibria without end; those nearest the start are kept.
const MOST_EQUILIBRIA: usize = 1100;

const NEWTON_ITERATIONS: usize = 80;

/// Newton's method has converged when no variable moves by more than this share of its size.
const CONVERGED: f64 = 1e-11;

/// A direction counts as free when its scaled singular value is below this.
const SINGULAR: f64 = 1e-9;

/// Two states this close, relative to their size, are one. A double root is found only to half the digits.
const SAME: f64 = 1e-6;

#[derive(Clone, Debug)]
pub struct Equilibrium {
    pub state: Vec<f64>,
    /// From the largest real part down, without the zeros that conserved totals would add.
    pub eigenvalues: Vec<Complex64>,
    pub nature: Nature,
    pub is_stable: bool,
    /// Above zero if it is one point of a line, plane or more of equilibria.
    pub dimension: usize,
    pub(crate) chart: Chart,
    pub(crate) spectrum: Spectrum,
}

pub struct Search {
    pub found: Vec<Equilibrium>,
    /// There were too many to list.
    pub is_cut: bool,
}

/// `go_on` is told the share that is done, and may stop the search, which gives `None`.
pub fn equilibria(field: &Field, go_on: &(dyn Fn(f64) -> bool + Sync)) -> Option<Search> {
    find_all(&mut field.at(&[]), 2000, go_on)
}

/// `effort` is the number of starts for a model of a few variables.
pub(crate) fn find_all(instance: &mut Instance, effort: usize, go_on: &dyn Fn(f64) -> bool) -> Option<Search> {
    let (field, n) = (instance.field, instance.field.size());
    let visited = instance.wander(&instance.first.clone(), 2000);
    let sizes = instance.sizes(&visited);
    let mut rng = fastrand::Rng::with_seed(1);
    let faces = faces(instance, &sizes, &mut rng);
    let starts = (effort / faces.len() / (1 + n * n / 200)).max(FEWEST_STARTS);
    let mut found: Vec<Equilibrium> = Vec::new();
    // Where the solution goes comes first, so that it stands for a continuum.
    let guesses = visited
        .iter()
        .rev()
        .take(1)
        .map(|x| (x.clone(), instance.invariant_part(x.iter().map(|&x| x == 0.0).collect(), &sizes)));
    let mut guesses: Vec<(Vec<f64>, Vec<bool>)> = guesses.collect();
    for face in &faces {
        for k in 0..starts {
            let near = visited.get(visited.len().wrapping_sub(1 + 7 * k)).filter(|_| k < 2);
            // Mostly near the sizes that the model shows, and now and then decades away.
            let spread = [1.0, 1.0, 3.0, 6.0][k % 4];
            let mut draw = |i: usize| {
                let sign = if field.is_compartment(i) || rng.bool() { 1.0 } else { -1.0 };
                sign * if k % 4 == 0 {
                    2.0 * rng.f64() * sizes[i]
                } else {
                    sizes[i] * 10f64.powf(spread * (2.0 * rng.f64() - 1.0))
                }
            };
            guesses.push((
                (0..n).map(|i| near.map(|x| x[i]).filter(|&x| x != 0.0).unwrap_or_else(|| draw(i))).collect(),
                face.clone(),
            ));
        }
    }
    let count = guesses.len();
    for (k, (guess, face)) in guesses.into_iter().enumerate() {
        if k % 16 == 0 && !go_on(k as f64 / count as f64) {
            return None;
        }
        let Some(x) = instance.solve(&guess, face, &sizes) else { continue };
        if found.iter().any(|known| is_same(&known.state, &x, &sizes)) {
            continue;
        }
        let new = instance.describe(x, &sizes);
        if new.dimension > 0 && instance.rests_by_underflow(&new.state) {
            continue;
        }
        if new.dimension == 0 {
            found.push(new);
            continue;
        }
        // A point may show that two continua found so far are one, as opposite points of a circle are.
        let joined: Vec<usize> = (0..found.len())
            .filter(|&k| found[k].dimension > 0 && instance.are_connected(&new.state, &found[k].state, &sizes))
            .collect();
        joined.iter().skip(1).rev().for_each(|&k| drop(found.remove(k)));
        found.extend(joined.is_empty().then_some(new));
    }
    let distance = |e: &Equilibrium| largest(&moved(&e.state, -1.0, &instance.first));
    found.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
    let is_cut = found.len() > MOST_EQUILIBRIA;
    found.truncate(MOST_EQUILIBRIA);
    let key = |e: &Equilibrium| (e.state.iter().filter(|&&x| x != 0.0).count(), e.state.clone());
    found.sort_by(|a, b| key(a).partial_cmp(&key(b)).unwrap_or(std::cmp::Ordering::Equal));
    Some(Search { found, is_cut })
}

fn is_same(a: &[f64], b: &[f64], sizes: &[f64]) -> bool {
    a.iter().zip(b).zip(sizes).all(|((a, b), size)| (a - b).abs() <= SAME * (a.abs().max(b.abs()) + 1e-3 * size))
}

/// The sets of variables that can be zero together and stay so.
fn faces(instance: &mut Instance, sizes: &[f64], rng: &mut fastrand::Rng) -> Vec<Vec<bool>> {
    let n = sizes.len();
    let subsets: Vec<Vec<bool>> = if n <= ALL_FACES {
        (0..1usize << n).map(|bits| (0..n).map(|i| bits >> i & 1 == 1).collect()).collect()
    } else {
        let random = |k: usize| (0..n).map(|_| rng.f64() < 1.0 - (0.5f64).powi(1 + k as i32 % 6)).collect();
        [vec![false; n], vec![true; n]].into_iter().chain((0..SAMPLED_FACES * ALL_FACES / n).map(random)).collect()
    };
    // The spec's start often marks the disease-free face, which chance alone would not hit in a large model.
    let start = instance.first.iter().zip(sizes).map(|(x, size)| x.abs() < 0.1 * size).collect();
    let mut faces: Vec<Vec<bool>> =
        subsets.into_iter().chain([start]).map(|subset| instance.invariant_part(subset, sizes)).collect();
    faces.sort();
    faces.dedup();
    faces
}

impl Instance<'_> {
    /// States along the solution from `from`, until it has taken so many steps, has settled, or fails.
    pub fn wander(&mut self, from: &[f64], steps: usize) -> Vec<Vec<f64>> {
        let mut integrator = Integrator::new(&self.field.dynamics, &Settings { rtol: 1e-7, ..Settings::default() });
        let (mut states, mut until) = (vec![from.to_vec()], 1e-3);
        let mut is_sound = integrator.begin(0.0, from, &self.params).is_ok();
        while is_sound && states.len() < steps && until < 1e16 {
            match integrator.next_piece(until) {
                Ok(Some(piece)) => states.push(piece.end.to_vec()),
                Ok(None) => until *= 4.0,
                Err(_) => is_sound = false,
            }
            if states.len() % 32 == 0 && self.is_at_rest(&states[states.len() - 1], 1e-7) {
                break;
            }
        }
        if !is_sound {
            states.truncate(1);
        }
        states
    }

    /// A typical size for each variable, above zero.
    pub fn sizes(&self, visited: &[Vec<f64>]) -> Vec<f64> {
        let own = |i: usize| {
            visited.iter().fold(0.0, |size, x| x[i].abs().max(size)).min(1e6 * largest(&self.first).max(1.0))
        };
        let sizes: Vec<f64> = (0..self.first.len()).map(own).collect();
        let most = if largest(&sizes) > 0.0 { largest(&sizes) } else { 1.0 };
        sizes.into_iter().map(|size| if size > 0.0 { size } else { most }).collect()
    }

    /// Whether every rate is as near zero as an error of `share` in the variables could leave it.
    pub fn is_at_rest(&mut self, x: &[f64], share: f64) -> bool {
        let noise = self.noise(x, share);
        self.rates(x).iter().zip(noise).all(|(rate, noise)| rate.abs() <= 100.0 * noise)
    }

    /// Whether some rate is zero only because `exp` has underflowed, as `exp(-x)` does far out.
    fn rests_by_underflow(&mut self, x: &[f64]) -> bool {
        const LOWEST_EXPONENT: f64 = -600.0;
        let system = self.field.dynamics.system();
        let mut graph = system.graph.clone();
        let floored = graph.rewrite(&system.rates, |graph, _, node| {
            let Node::Unary(Unary::Exp, exponent) = node else { return None };
            let lowest = graph.constant(LOWEST_EXPONENT);
            let exponent = graph.binary(Binary::Max, exponent, lowest);
            Some(graph.unary(Unary::Exp, exponent))
        });
        let (rates, noise) = (graph.evaluate(&floored, 0.0, x, &self.params), self.noise(x, 1e-12));
        rates.iter().zip(noise).any(|(rate, noise)| *rate != 0.0 && rate.abs() < 1e-200 && noise < rate.abs())
    }

    /// An equilibrium with no negative compartment, from a guess, with the marked variables held at zero.
    pub fn solve(&mut self, guess: &[f64], is_absent: Vec<bool>, sizes: &[f64]) -> Option<Vec<f64>> {
        let field = self.field;
        let mut x: Vec<f64> =
            guess.iter().zip(&is_absent).map(|(&x, &is_absent)| if is_absent { 0.0 } else { x }).collect();
        for (total, &wanted) in
            field.totals.iter().zip(&self.totals).filter(|(total, _)| total.iter().all(|entry| entry.1 > 0.0))
        {
            let factor = wanted / total.iter().map(|&(i, weight)| weight * x[i]).sum::<f64>();
            total.iter().filter(|_| factor.is_finite() && factor > 0.0).for_each(|&(i, _)| x[i] *= factor);
        }
        let chart = Chart::new(field, is_absent, &x);
        chart.complete(&mut x, &self.totals);
        let size = |x: &[f64], i: usize| x[i].abs() + 1e-4 * sizes[i];
        for _ in 0..NEWTON_ITERATIONS {
            let step = chart.state(&self.newton_step(&chart, &x, sizes)?, &[]);
            let change = (0..x.len()).fold(0.0, |change, i| (step[i].abs() / size(&x, i)).max(change));
            // A compartment may approach zero quickly, but not pass it; nothing may leap to another scale.
            let room = |i: usize| match step[i] {
                fall if field.is_compartment(i) && x[i] > 1e-13 * sizes[i] && x[i] + fall < 0.0 => 0.999 * x[i] / -fall,
                change => 10.0 * (x[i].abs() + sizes[i]) / change.abs(),
            };
            let share = (0..x.len()).map(room).fold(1.0, f64::min);
            add_multiple(&mut x, share, &step);
            if change < CONVERGED || share < 1e-9 {
                break;
            }
        }
        // What has converged on zero is zero, if that is as good an equilibrium.
        let cleaned: Vec<f64> =
            x.iter().zip(sizes).map(|(&x, size)| if x.abs() < 1e-10 * size { 0.0 } else { x }).collect();
        let is_allowed =
            |x: &[f64]| (0..x.len()).all(|i| x[i].abs() < 1e12 * sizes[i] && (x[i] >= 0.0 || !field.is_compartment(i)));
        let keeps_totals = |x: &[f64]| (0..x.len()).all(|i| !chart.is_absent()[i] || x[i] == 0.0);
        [cleaned, x].into_iter().find(|x| is_allowed(x) && keeps_totals(x) && self.is_at_rest(x, 1e-12))
    }

    /// Newton's step in the chart's coordinates, or the shortest least-squares step where that is singular.
    fn newton_step(&mut self, chart: &Chart, x: &[f64], sizes: &[f64]) -> Option<Vec<f64>> {
        let side: Vec<f64> = chart.coordinates(self.rates(x)).into_iter().map(|rate| -rate).collect();
        if side.iter().all(|&rate| rate == 0.0) {
            return Some(side);
        }
        let jacobian = chart.reduce(&self.jacobian(x), &chart.own);
        let scales: Vec<f64> = chart.own.iter().map(|&i| x[i].abs() + sizes[i]).collect();
        let step = jacobian.clone().lu().solve(&side);
        if step.iter().zip(&scales).all(|(step, scale)| step.abs() < 1e6 * scale) {
            return Some(step);
        }
        let (scaled, weights) = equilibrated(&jacobian, &scales);
        let (values, vectors) = scaled.singular()?;
        let gradient = scaled
            .transposed()
            .apply(&side.iter().zip(weights).map(|(side, weight)| side * weight).collect::<Vec<_>>());
        let mut step = vec![0.0; side.len()];
        for (k, value) in values.iter().enumerate().filter(|(_, value)| **value > SINGULAR) {
            add_multiple(&mut step, dot(vectors.row(k), &gradient) / (value * value), vectors.row(k));
        }
        Some(step.into_iter().zip(scales).map(|(step, scale)| step * scale).collect())
            .filter(|step: &Vec<f64>| largest(step).is_finite())
    }

    pub fn describe(&mut self, state: Vec<f64>, sizes: &[f64]) -> Equilibrium {
        let marked = (0..state.len()).map(|i| state[i] == 0.0 && self.field.is_compartment(i)).collect();
        let chart = Chart::new(self.field, self.invariant_part(marked, sizes), &state);
        let spectrum = Spectrum::of_jacobian(&chart, &self.jacobian(&state));
        let is_suspect = spectrum
            .as_ref()
            .is_some_and(|s| s.all().any(|z| z.norm() <= 1e-7 * s.all().fold(0.0, |size, z| z.norm().max(size))));
        let dimension = if is_suspect { self.freedom(&state, sizes) } else { 0 };
        let nature =
            spectrum.as_ref().map_or(Nature::NotSmooth, |s| if dimension > 0 { Nature::Continuum } else { s.nature() });
        let spectrum = spectrum.unwrap_or_default();
        // A double root is found only roughly, and the sign of its zero eigenvalue is then chance.
        let mut signs_beside = |share: f64| {
            let beside: Vec<f64> = state.iter().map(|x| x * (1.0 + share)).collect();
            Spectrum::of_jacobian(&chart, &self.jacobian(&beside)).map(|spectrum| spectrum.signs().0)
        };
        let is_delicate = !matches!(nature, Nature::Continuum | Nature::NotSmooth)
            && signs_beside(0.1 * SAME) != signs_beside(-0.1 * SAME);
        let nature = if is_delicate { Nature::Neutral } else { nature };
        let (unstable, neutral) = spectrum.signs();
        let is_stable = !is_delicate && nature != Nature::NotSmooth && unstable == 0 && neutral <= dimension;
        Equilibrium { state, eigenvalues: spectrum.sorted(), nature, is_stable, dimension, chart, spectrum }
    }

    /// In how many directions other equilibria lie next to this one. A singular Jacobian alone may be a fold.
    fn freedom(&mut self, x: &[f64], sizes: &[f64]) -> usize {
        const STEP: f64 = 1e-2;
        let chart = Chart::new(self.field, vec![false; x.len()], x);
        let scales: Vec<f64> = chart.own.iter().map(|&i| x[i].abs() + sizes[i]).collect();
        let Some((values, vectors)) = equilibrated(&chart.reduce(&self.jacobian(x), &chart.own), &scales).0.singular()
        else {
            return 0;
        };
        let mut leads_on = |k: usize, sign: f64| {
            let direction: Vec<f64> = vectors
                .row(k)
                .iter()
                .zip(&scales)
                .map(|(v, scale)| if v.abs() < 1e-9 { 0.0 } else { v * scale })
                .collect();
            let guess = moved(x, sign * STEP, &chart.state(&direction, &[]));
            let apart = |y: Vec<f64>| {
                (0..x.len()).fold(0.0, |apart, i| ((y[i] - x[i]).abs() / (x[i].abs() + sizes[i])).max(apart))
            };
            self.solve(&guess, vec![false; x.len()], sizes)
                .map(apart)
                .is_some_and(|apart| (0.1 * STEP..10.0 * STEP).contains(&apart))
        };
        (0..values.len()).filter(|&k| values[k] <= SINGULAR && (leads_on(k, 1.0) || leads_on(k, -1.0))).count()
    }

    /// Whether a path of equilibria leads from one to the other.
    fn are_connected(&mut self, from: &[f64], to: &[f64], sizes: &[f64]) -> bool {
        let gap = |a: &[f64], b: &[f64]| {
            (0..a.len()).fold(0.0, |gap, i| ((a[i] - b[i]).abs() / (to[i].abs() + sizes[i])).max(gap))
        };
        let mut x = from.to_vec();
        for _ in 0..200 {
            let guess = moved(&x, 0.3, &moved(to, -1.0, &x));
            match self.solve(&guess, vec![false; x.len()], sizes) {
                Some(next) if gap(&next, to) < 1e-3 => return true,
                Some(next) if gap(&next, &guess) < gap(&x, &guess) && gap(&next, &x) > 1e-6 => x = next,
                _ => break,
            }
        }
        false
    }
}

/// The matrix with its columns scaled and then each row brought to size one, and the rows' factors.
fn equilibrated(matrix: &Matrix, scales: &[f64]) -> (Matrix, Vec<f64>) {
    let scaled = Matrix::from_fn(matrix.rows, matrix.columns, |i, j| matrix[(i, j)] * scales[j]);
    // A row that is all rounding must not be blown up to look like an equation.
    let floor =
        (0..matrix.rows).fold(f64::MIN_POSITIVE, |floor, i| (1e-6 * largest(scaled.row(i)) / scales[i]).max(floor));
    let weights: Vec<f64> = (0..matrix.rows).map(|i| 1.0 / largest(scaled.row(i)).max(floor * scales[i])).collect();
    (Matrix::from_fn(matrix.rows, matrix.columns, |i, j| scaled[(i, j)] * weights[i]), weights)
}
