//! Finds equilibria by Newton's method from many starts, on every face where some populations are
//! absent.

use num_complex::Complex64;

use super::{Chart, EquilibriumType, Field, Instance, Spectrum};
use crate::numerics::matrix::{largest, moved};

/// Every combination of absent variables is tried up to this many variables, and a sample beyond.
const ALL_FACES: usize = 10;
const SAMPLED_FACES: usize = 200;

/// A face gets at least this many starts; beyond that the effort goes by the cost of a Newton step.
const FEWEST_STARTS: usize = 3;

/// The solution is followed too, for steps in proportion to the starts.
const STEPS_PER_START: usize = 10;
const MOST_STEPS: usize = 2000;

/// More equilibria than this call for another round.
const MANY: usize = 6;
const MOST_ROUNDS: usize = 16;

/// A periodic formula has equilibria without end; those nearest the start are kept.
const MOST_EQUILIBRIA: usize = 1100;

/// Two states this close, relative to their size, are one. A double root is found only to half the
/// digits.
pub(super) const SAME: f64 = 1e-6;

/// In that comparison a value counts as at least this share of its typical size.
const LEAST_SIZE: f64 = 1e-3;

#[derive(Clone, Debug)]
pub struct Equilibrium {
    pub state: Vec<f64>,
    /// From the largest real part down, without the zeros that conserved totals would add.
    pub eigenvalues: Vec<Complex64>,
    pub kind: EquilibriumType,
    pub is_stable: bool,
    /// Above zero if it is one point of a line, plane or more of equilibria.
    pub dimension: usize,
    pub(crate) chart: Chart,
    pub(crate) spectrum: Spectrum,
}

pub struct Search {
    pub found: Vec<Equilibrium>,
    /// There were too many to list, or to find.
    pub is_cut: bool,
}

/// `go_on` is told the share that is done, and may stop the search, which gives `None`.
pub fn equilibria(field: &Field, go_on: &(dyn Fn(f64) -> bool + Sync)) -> Option<Search> {
    find_all(&mut field.at(&[]), 2000, 1, go_on)
}

/// `effort` is the number of starts in a round, for a model of a few variables. Where there are
/// many equilibria, rounds follow one another for as long as they find more.
pub(crate) fn find_all(
    instance: &mut Instance,
    effort: usize,
    seed: u64,
    go_on: &dyn Fn(f64) -> bool,
) -> Option<Search> {
    let n = instance.field.size();
    let visited = instance.simulate(
        &instance.first.clone(),
        (STEPS_PER_START * effort).min(MOST_STEPS),
    );
    let sizes = instance.sizes(&visited);
    let mut rng = fastrand::Rng::with_seed(seed);
    let faces = faces(instance, &sizes, &mut rng);
    let starts = (effort / faces.len() / (1 + n * n / 200)).max(FEWEST_STARTS);
    let mut found: Vec<Equilibrium> = Vec::new();
    let mut is_growing = false;
    for round in 0..MOST_ROUNDS {
        // Where the solution goes comes first, so that it stands for a continuum.
        let mut guesses = Vec::new();
        if let Some(x) = visited.last().filter(|_| round == 0) {
            let zeros = x.iter().map(|&x| x == 0.0).collect();
            guesses.push((x.clone(), instance.invariant_part(zeros, &sizes)));
        }
        for face in &faces {
            for k in round * starts..(round + 1) * starts {
                // Patches or strains that are weakly coupled rest in mixtures of known states.
                let mixed = |i: usize| found[rng.usize(..found.len())].state[i];
                let mixture = (round > 0 && k % 3 > 0).then(|| (0..n).map(mixed).collect());
                let late = visited
                    .get(visited.len().wrapping_sub(1 + 7 * k))
                    .filter(|_| k < 2);
                let near = mixture.as_ref().or(late);
                guesses.push((
                    guess(instance.field, k, near, &sizes, &mut rng),
                    face.clone(),
                ));
            }
        }
        let (count, known) = (guesses.len(), found.len());
        for (k, (guess, face)) in guesses.into_iter().enumerate() {
            if k % 16 == 0 && !go_on(k as f64 / count as f64) {
                return None;
            }
            if let Some(x) = instance.solve(&guess, face, &sizes) {
                add(instance, &mut found, x, &sizes);
            }
        }
        is_growing = found.len() > known.max(MANY);
        if !is_growing || found.len() > MOST_EQUILIBRIA {
            break;
        }
    }
    let distance = |e: &Equilibrium| largest(&moved(&e.state, -1.0, &instance.first));
    found.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
    let is_cut = is_growing || found.len() > MOST_EQUILIBRIA;
    found.truncate(MOST_EQUILIBRIA);
    let key = |e: &Equilibrium| {
        (
            e.state.iter().filter(|&&x| x != 0.0).count(),
            e.state.clone(),
        )
    };
    found.sort_by(|a, b| {
        key(a)
            .partial_cmp(&key(b))
            .unwrap_or(std::cmp::Ordering::Equal)
    });
    Some(Search { found, is_cut })
}

/// The `k`th start: mostly near the sizes that the model shows, and now and then decades away.
fn guess(
    field: &Field,
    k: usize,
    near: Option<&Vec<f64>>,
    sizes: &[f64],
    rng: &mut fastrand::Rng,
) -> Vec<f64> {
    let spread = [1.0, 1.0, 3.0, 6.0][k % 4];
    let mut draw = |i: usize| {
        let sign = if field.is_compartment(i) || rng.bool() {
            1.0
        } else {
            -1.0
        };
        sign * sizes[i]
            * match k % 4 {
                0 => 2.0 * rng.f64(),
                _ => 10f64.powf(spread * (2.0 * rng.f64() - 1.0)),
            }
    };
    let given = |i: usize| near.map(|x| x[i]).filter(|&x| x != 0.0);
    (0..sizes.len())
        .map(|i| given(i).unwrap_or_else(|| draw(i)))
        .collect()
}

/// Adds an equilibrium, unless it is known.
fn add(instance: &mut Instance, found: &mut Vec<Equilibrium>, x: Vec<f64>, sizes: &[f64]) {
    let near: Vec<&Equilibrium> = found
        .iter()
        .filter(|known| is_same(&known.state, &x, sizes))
        .collect();
    let has_same_zeros = |known: &&Equilibrium| {
        known
            .state
            .iter()
            .zip(&x)
            .all(|(a, b)| (*a == 0.0) == (*b == 0.0))
    };
    if near.iter().any(has_same_zeros) {
        return;
    }
    // Extinction and a tiny threshold above it are close, but not alike.
    let new = instance.describe(x, sizes);
    if near
        .iter()
        .any(|known| !known.spectrum.differs_from(&new.spectrum))
    {
        return;
    }
    if new.dimension == 0 {
        return found.push(new);
    }
    if instance.rests_by_underflow(&new.state) {
        return;
    }
    // A point may show that two continua found so far are one, as opposite points of a circle are.
    let mut joined = 0;
    found.retain(|known| {
        let is_joined =
            known.dimension > 0 && instance.are_connected(&new.state, &known.state, sizes);
        joined += usize::from(is_joined);
        !is_joined || joined == 1
    });
    found.extend((joined == 0).then_some(new));
}

fn is_same(a: &[f64], b: &[f64], sizes: &[f64]) -> bool {
    a.iter()
        .zip(b)
        .zip(sizes)
        .all(|((a, b), size)| (a - b).abs() <= SAME * (a.abs().max(b.abs()) + LEAST_SIZE * size))
}

/// The sets of variables that can be zero together and stay so.
fn faces(instance: &mut Instance, sizes: &[f64], rng: &mut fastrand::Rng) -> Vec<Vec<bool>> {
    let n = sizes.len();
    let subsets: Vec<Vec<bool>> = if n <= ALL_FACES {
        (0..1usize << n)
            .map(|bits| (0..n).map(|i| bits >> i & 1 == 1).collect())
            .collect()
    } else {
        let random = |k: usize| {
            (0..n)
                .map(|_| rng.f64() < 1.0 - (0.5f64).powi(1 + k as i32 % 6))
                .collect()
        };
        [vec![false; n], vec![true; n]]
            .into_iter()
            .chain((0..SAMPLED_FACES * ALL_FACES / n).map(random))
            .collect()
    };
    // The spec's start often marks the disease-free face, which chance alone would not hit in a
    // large model.
    let start = instance
        .first
        .iter()
        .zip(sizes)
        .map(|(x, size)| x.abs() < 0.1 * size)
        .collect();
    let mut faces: Vec<Vec<bool>> = subsets
        .into_iter()
        .chain([start])
        .map(|subset| instance.invariant_part(subset, sizes))
        .collect();
    faces.sort();
    faces.dedup();
    faces
}
