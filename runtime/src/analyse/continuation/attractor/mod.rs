//! Finds the cycle that a solution tends to: waits until it nearly repeats, then closes it by
//! Newton's method.

mod watch;

use std::sync::Arc;

use num_complex::Complex64;

use self::watch::{DYING, Return, Stretch, Watcher};
use super::cycles::Cycles;
use super::engine::{Budget, Domain, Solutions};
use super::scales::Scales;
use super::{Request, Sample};
use crate::analyse::steady::{Chart, Field, Spectrum, is_real};
use crate::numerics::matrix::largest;

/// A solution nearly repeats when no variable differs by more than this share of its swing, and is
/// closed already within the next.
const NEARLY: f64 = 0.02;
const CLOSED: f64 = 1e-5;

/// A solution may wind round a cycle, on a torus or slowly inwards, and never nearly repeat. That
/// cycle is sought if it has so few peaks, and the solution comes back within the next share.
const PEAKS_IN_TORUS: usize = 2;
const ROUGHLY: f64 = 0.6;

/// It tends to a known cycle if their periods and extremes agree to this share.
const KNOWN: f64 = 0.03;

/// The cycle is the one that was seen if their swings agree to this share.
const ALIKE: f64 = 0.3;

/// A cycle of less than this amplitude is an equilibrium that Newton's method has shrunk to.
const LEAST_AMPLITUDE: f64 = 1e-6;

pub struct Cycle {
    pub sample: Sample,
    /// From the largest down, with the 1 along the cycle.
    pub multipliers: Vec<Complex64>,
    /// Small disturbances die out.
    pub is_stable: bool,
    /// One of a family of cycles, as in a conservative system.
    pub is_neutral: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum NoCycle {
    Settles,
    /// This compartment was lost to underflow, though it would grow again.
    Underflows(usize),
    Fails,
    NeverRepeats,
    Stopped,
}

pub fn attracting_cycle(
    field: &Field,
    most_steps: usize,
    go_on: &(dyn Fn(f64) -> bool + Sync),
) -> Result<Cycle, NoCycle> {
    let request = Request {
        field,
        ranges: Vec::new(),
        own: Vec::new(),
        doublings: 0,
        with_cycles: true,
        effort: f64::INFINITY,
        outputs: None,
        threads: 1,
        go_on,
    };
    let mut instance = field.at(&[]);
    let first = instance.first.clone();
    let visited = instance.simulate(&first, 1000);
    let scales = Scales::new(&mut instance, &[], &visited);
    let domain = Domain::default();
    let budget = Budget::new(field.size(), request.effort, go_on);
    let mut cycles = Cycles::new(&request, &domain, &scales, &budget);
    let search = Search {
        most_steps,
        most_peaks: 32,
        is_choosy: true,
        known: &[],
        scales: &scales,
        go_on,
    };
    let found = search.run(&mut cycles, &first, &[])?;
    let u = cycles.refined(&found.chart, &found.u, found.spectrum.signs().1 == 0);
    let failure = || {
        if budget.is_stopped() {
            NoCycle::Stopped
        } else {
            NoCycle::Fails
        }
    };
    let mut spectrum = cycles
        .every_multiplier(&found.chart, &u)
        .ok_or_else(failure)?;
    let (unstable, neutral) = spectrum.signs();
    spectrum.own.push(Complex64::ONE);
    Ok(Cycle {
        sample: cycles.describe(&found.chart, &u),
        multipliers: spectrum.sorted(),
        is_stable: unstable + neutral == 0,
        is_neutral: unstable == 0 && neutral > 0,
    })
}

pub(super) struct Search<'a> {
    pub most_steps: usize,
    /// Of one variable in a period.
    pub most_peaks: usize,
    /// Only the cycle that attracts this very solution will do, and not any that is stable among
    /// those present.
    pub is_choosy: bool,
    pub known: &'a [Known],
    pub scales: &'a Scales,
    pub go_on: &'a dyn Fn(f64) -> bool,
}

/// A stable cycle that need not be found again.
pub(super) struct Known {
    pub period: f64,
    /// The least and the greatest value of each variable.
    pub spans: Vec<(f64, f64)>,
}

pub(super) struct Attractor {
    pub chart: Arc<Chart>,
    pub u: Vec<f64>,
    pub spectrum: Spectrum,
}

impl Search<'_> {
    pub fn run(
        &self,
        cycles: &mut Cycles,
        from: &[f64],
        values: &[f64],
    ) -> Result<Attractor, NoCycle> {
        let field = cycles.field.instance.field;
        let mut watcher = Watcher::new(self, field.at(values), from)?;
        let mut last = None;
        loop {
            let stretch = match watcher.next_stretch() {
                Ok(stretch) => last.insert(stretch),
                Err(NoCycle::NeverRepeats) if !self.is_choosy => {
                    let core = last.and_then(|stretch| self.close(cycles, &stretch, values, true));
                    return core.ok_or(NoCycle::NeverRepeats);
                }
                Err(reason) => return Err(reason),
            };
            if self.is_known(stretch) {
                return Err(NoCycle::NeverRepeats);
            }
            if let Some(attractor) = self.close(cycles, stretch, values, false) {
                return Ok(attractor);
            }
        }
    }

    fn is_known(&self, Stretch { returns, spans, .. }: &Stretch) -> bool {
        self.known.iter().any(|known| {
            let is_near = |i: usize| {
                let (low, high) = known.spans[i];
                let gap = (spans[i].0 - low).abs().max((spans[i].1 - high).abs());
                gap <= KNOWN * (high - low) + 1e-6 * self.scales.sizes[i]
            };
            let repeats = |old: &Return| {
                ((returns[returns.len() - 1].t - old.t) / known.period - 1.0).abs() < KNOWN
            };
            (0..spans.len()).all(is_near)
                && returns.iter().rev().take(self.most_peaks + 1).any(repeats)
        })
    }

    /// The cycle near the shortest run of returns that nearly repeats, if there is one.
    fn close(
        &self,
        cycles: &mut Cycles,
        stretch: &Stretch,
        values: &[f64],
        is_torus: bool,
    ) -> Option<Attractor> {
        let Stretch {
            returns, swings, ..
        } = stretch;
        let (last, sizes) = (returns.last()?, &self.scales.sizes);
        let field = cycles.field.instance.field;
        let is_dying = |earlier: &Return, i: usize| {
            field.is_compartment(i)
                && last.x[i] + swings[i] < DYING * sizes[i]
                && last.x[i] <= 0.99 * earlier.x[i]
        };
        let gap = |earlier: &Return| {
            let change = |i: usize| (last.x[i] - earlier.x[i]).abs();
            let gap = |i: usize| match field.is_compartment(i) && last.x[i] > 0.0 {
                _ if is_dying(earlier, i) => 0.0,
                true => (change(i) / (swings[i] + 1e-6 * last.x[i]))
                    .max(0.1 * (last.x[i] / earlier.x[i]).ln().abs()),
                false => change(i) / (swings[i] + 1e-6 * sizes[i]),
            };
            largest(&(0..sizes.len()).map(gap).collect::<Vec<_>>())
        };
        let (most_peaks, widest) = if is_torus {
            (PEAKS_IN_TORUS, ROUGHLY)
        } else {
            (self.most_peaks, NEARLY)
        };
        let back = |peaks: usize| &returns[returns.len() - 1 - peaks];
        let repeats =
            |&peaks: &usize| gap(back(peaks)) < widest && (0..peaks).any(|k| back(k).is_real);
        let candidates = (1..returns.len().min(most_peaks + 1)).filter(repeats);
        candidates
            .take(if self.is_choosy { 3 } else { 1 })
            .find_map(|peaks| {
                let earlier = back(peaks);
                cycles.field.set(values);
                let dying = (0..sizes.len()).map(|i| is_dying(earlier, i)).collect();
                let is_absent = cycles.field.instance.invariant_part(dying, sizes);
                let (chart, u) = cycles.record(is_absent, &last.x, last.t - earlier.t, values)?;
                let found = shortest(cycles, chart, u, peaks, gap(earlier) < CLOSED)?;
                // A population that was never there cannot invade.
                let can_invade =
                    self.is_choosy && found.chart.absent.iter().any(|&i| last.x[i] != 0.0);
                let mut spectrum = found.spectrum.clone();
                spectrum.invaders.retain(|_| can_invade);
                spectrum
                    .own
                    .retain(|&multiplier| !is_torus || is_real(multiplier));
                let Sample {
                    low, high, place, ..
                } = cycles.describe(&found.chart, &found.u);
                let is_like = |i: usize| {
                    is_dying(earlier, i)
                        || (high[i] - low[i] - swings[i]).abs()
                            <= ALIKE * swings[i] + 1e-7 * sizes[i]
                };
                let is_wanted = place.amplitude > LEAST_AMPLITUDE
                    && (!self.is_choosy || (0..sizes.len()).all(is_like));
                (spectrum.signs().0 == 0 && is_wanted).then_some(found)
            })
    }
}

/// The cycle near an orbit of so many peaks, with its least period.
fn shortest(
    cycles: &mut Cycles,
    chart: Arc<Chart>,
    u: Vec<f64>,
    peaks: usize,
    is_closed: bool,
) -> Option<Attractor> {
    // In a family of cycles Newton's method is singular, but then the solution closes by itself.
    let in_family = (is_closed.then(|| cycles.spectrum(&chart, &u)))
        .flatten()
        .filter(|spectrum| spectrum.signs().1 > 0);
    let (u, spectrum) = match in_family {
        Some(spectrum) => (u, spectrum),
        None => cycles
            .close(&chart, u)
            .map(|solved| (solved.u, solved.spectrum))?,
    };
    match (2..=peaks)
        .rev()
        .find(|&parts| cycles.parting(&chart, &u, parts) < CLOSED)
    {
        Some(parts) => {
            let part = cycles.first_part(&chart, &u, parts);
            shortest(cycles, chart, part, peaks / parts, is_closed)
        }
        None => Some(Attractor { chart, u, spectrum }),
    }
}
