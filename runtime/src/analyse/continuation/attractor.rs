//! Finds the cycle that a solution tends to: waits until it nearly repeats, then closes it by
//! Newton's method.

use num_complex::Complex64;

use super::Sample;
use super::cycles::{Cycles, Frame};
use super::engine::{Defining, Domain, Engine, Point};
use super::orbit::Shooter;
use crate::Settings;
use crate::analyse::steady::{Chart, Field};
use crate::numerics::matrix::largest;
use crate::numerics::poly::{self, CAPACITY};
use crate::simulate::integrate::Integrator;

/// The most peaks of one variable in a period: for the one cycle that was asked for, and for a
/// diagram, which the countless locked cycles on a torus would only clutter.
const MOST_PEAKS: usize = 32;
const MOST_PEAKS_IN_DIAGRAM: usize = 6;

/// A solution nearly repeats when no variable differs by more than this share of its swing.
const NEARLY: f64 = 0.02;

/// A swing below this share of a variable may be all error.
const RIPPLE: f64 = 1e-5;

/// A population below this share of its typical size that falls from turn to turn is dying out.
const DYING: f64 = 1e-3;

/// Steps in the first stretch of a search; each is twice as long as the last.
const FIRST_STRETCH: usize = 150;

/// Peaks are sought in at most this many steps at the end of a stretch.
const LONGEST_LOOK: usize = 4000;

/// For its multipliers, a cycle is cut at about every solver step, so that even the smallest are
/// resolved.
const MOST_FINE_SEGMENTS: usize = 5000;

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
    Fails,
    NeverRepeats,
    Stopped,
}

pub fn attracting_cycle(
    field: &Field,
    most_steps: usize,
    go_on: &(dyn Fn(f64) -> bool + Sync),
) -> Result<Cycle, NoCycle> {
    // The engine wants a free value, so it gets one that nothing depends on.
    let domain = Domain {
        ranges: vec![(-1.0, 1.0)],
        moving: vec![0],
        fixed: vec![0.0],
        slices: vec![Vec::new()],
    };
    let mut instance = field.at(&[0.0]);
    let first = instance.first.clone();
    let visited = instance.simulate(&first, 1000);
    let sizes = instance.sizes(&visited);
    let system = Cycles::new(Shooter::new(field, &[0.0]), &domain, &sizes, None);
    let mut engine = Engine {
        system,
        domain: &domain,
        go_on: &|| true,
    };
    let mut point = engine.find_attractor(
        &first,
        &[0.0],
        &sizes,
        AttractorSearch {
            most_steps,
            is_choosy: true,
            go_on,
        },
    )?;

    let (period, cycles) = (
        point.survey.sample.period.unwrap_or(0.0),
        &mut engine.system,
    );
    let legs = cycles
        .shoot_all(&point.frame, &point.u)
        .ok_or(NoCycle::Fails)?;
    let ends = legs.iter().zip(&point.frame.mesh).flat_map(|(leg, from)| {
        leg.segment.steps[..leg.segment.steps.len() - 1]
            .iter()
            .map(move |t| from + t / period)
            .chain([*from])
    });
    let mut mesh: Vec<f64> = ends.chain([1.0]).collect();
    mesh.sort_by(f64::total_cmp);
    if mesh.len() <= MOST_FINE_SEGMENTS {
        cycles.remesh(&mut point, mesh);
    }
    let fine = cycles
        .shoot_all(&point.frame, &point.u)
        .and_then(|legs| cycles.describe(&point.frame, &point.u, &legs));
    let sample = fine.ok_or(NoCycle::Fails)?;
    let (mut spectrum, (unstable, neutral)) = (sample.spectrum.clone(), sample.spectrum.signs());
    spectrum.own.push(Complex64::ONE);
    Ok(Cycle {
        multipliers: spectrum.sorted(),
        is_stable: unstable + neutral == 0,
        is_neutral: unstable == 0 && neutral > 0,
        sample,
    })
}

#[derive(Clone, Copy)]
pub(super) struct AttractorSearch<'a> {
    pub most_steps: usize,
    /// Only the cycle that attracts this very solution will do, and not any that is stable among
    /// those present.
    pub is_choosy: bool,
    pub go_on: &'a (dyn Fn(f64) -> bool + Sync),
}

fn most_peaks(is_choosy: bool) -> usize {
    if is_choosy {
        MOST_PEAKS
    } else {
        MOST_PEAKS_IN_DIAGRAM
    }
}

/// The state at a peak of the variable that is watched.
struct Return {
    t: f64,
    x: Vec<f64>,
    /// Whether that variable rose to it by more than the solver's own ripple.
    is_real: bool,
}

impl Engine<'_, Cycles<'_>> {
    pub(super) fn find_attractor(
        &mut self,
        from: &[f64],
        values: &[f64],
        sizes: &[f64],
        search: AttractorSearch,
    ) -> Result<Point<Frame>, NoCycle> {
        let instance = &mut self.system.shooter.instance;
        instance.set(values);
        let (field, rtol) = (instance.field, if search.is_choosy { 1e-10 } else { 1e-7 });
        let mut integrator = Integrator::new(
            &field.dynamics,
            &Settings {
                rtol,
                ..Settings::default()
            },
        );
        integrator
            .begin(0.0, from, &instance.params)
            .map_err(|_| NoCycle::Fails)?;
        let (mut watched, mut until, mut stretch, mut taken) = (None, 1e-3, FIRST_STRETCH, 0);
        let mut looked = LONGEST_LOOK;
        while taken < search.most_steps {
            let (mut returns, mut swings) = (
                Vec::new(),
                vec![(f64::INFINITY, f64::NEG_INFINITY); from.len()],
            );
            let mut trough = f64::INFINITY;
            for step in 0..stretch {
                let Some(piece) = integrator.next_piece(until).map_err(|_| NoCycle::Fails)? else {
                    until *= 2.0;
                    if until > 1e18 {
                        return Err(NoCycle::Settles);
                    }
                    continue;
                };
                if step % 4096 == 0
                    && !(search.go_on)((taken + step) as f64 / search.most_steps as f64)
                {
                    return Err(NoCycle::Stopped);
                }
                for (i, (low, high)) in swings
                    .iter_mut()
                    .enumerate()
                    .filter(|_| 2 * step >= stretch)
                {
                    let middle = piece.value(i, 0.5 * (piece.from + piece.to));
                    (*low, *high) = (
                        low.min(middle).min(piece.end[i]),
                        high.max(middle).max(piece.end[i]),
                    );
                }
                if let Some(i) = watched.filter(|_| step + looked >= stretch) {
                    let c = &mut [0.0; CAPACITY][..piece.width];
                    piece.restricted(i, piece.from, piece.to, c);
                    poly::turning_points(c, |u, is_peak| {
                        let t = piece.from + u * (piece.to - piece.from);
                        let value = poly::value(c, u);
                        if is_peak {
                            let is_real =
                                value - trough > RIPPLE * (value.abs() + DYING * sizes[i]);
                            returns.push(Return {
                                t,
                                x: (0..from.len()).map(|i| piece.value(i, t)).collect(),
                                is_real,
                            });
                        } else {
                            trough = value;
                        }
                    });
                }
            }
            // Only the last few peaks are used, and finding one costs as much as a step.
            looked = (3 * most_peaks(search.is_choosy) * looked.min(stretch))
                .checked_div(returns.len())
                .map_or(LONGEST_LOOK, |steps| steps.min(LONGEST_LOOK));
            (taken, stretch) = (taken + stretch, 2 * stretch);
            let swings: Vec<f64> = swings.iter().map(|(low, high)| high - low).collect();
            let liveliness =
                |i: usize| swings[i] / (integrator.state()[i].abs() + DYING * sizes[i] + swings[i]);
            watched = (0..from.len()).max_by(|&i, &j| {
                (liveliness(i) * swings[i] / sizes[i])
                    .total_cmp(&(liveliness(j) * swings[j] / sizes[j]))
            });
            let is_recovering = |i: usize, rate: f64| {
                rate > 0.0
                    && integrator.state()[i] < DYING * sizes[i]
                    && rate > 1e-3 * integrator.state()[i] / integrator.time()
            };
            let rates = self.system.shooter.instance.rates(integrator.state());
            if (0..from.len()).all(|i| {
                liveliness(i) < RIPPLE
                    && !(field.is_compartment(i)
                        && is_recovering(i, rates[i])
                        && swings[i] > 0.1 * integrator.state()[i])
            }) {
                return Err(NoCycle::Settles);
            }
            if let Some(point) = self.close(&returns, &swings, values, sizes, search.is_choosy) {
                return Ok(point);
            }
        }
        Err(NoCycle::NeverRepeats)
    }

    /// The cycle near the shortest run of returns that nearly repeats, if there is one.
    fn close(
        &mut self,
        returns: &[Return],
        swings: &[f64],
        values: &[f64],
        sizes: &[f64],
        is_choosy: bool,
    ) -> Option<Point<Frame>> {
        let (last, field) = (returns.last()?, self.system.shooter.instance.field);
        let is_dying = |earlier: &Return, i: usize| {
            field.is_compartment(i)
                && last.x[i] + swings[i] < DYING * sizes[i]
                && last.x[i] <= 0.99 * earlier.x[i]
        };
        let gap = |earlier: &Return| {
            let gap = |i: usize| match field.is_compartment(i) && last.x[i] > 0.0 {
                _ if is_dying(earlier, i) => 0.0,
                true => ((last.x[i] - earlier.x[i]).abs() / (swings[i] + 1e-6 * last.x[i]))
                    .max(0.1 * (last.x[i] / earlier.x[i]).ln().abs()),
                false => (last.x[i] - earlier.x[i]).abs() / (swings[i] + 1e-6 * sizes[i]),
            };
            largest(&(0..sizes.len()).map(gap).collect::<Vec<_>>())
        };
        let candidates = returns
            .iter()
            .rev()
            .skip(1)
            .take(most_peaks(is_choosy))
            .filter(|earlier| gap(earlier) < NEARLY);
        let candidates = candidates.filter(|earlier| {
            returns
                .iter()
                .rev()
                .take_while(|later| later.t > earlier.t)
                .any(|later| later.is_real)
        });
        candidates
            .take(if is_choosy { 3 } else { 1 })
            .find_map(|earlier| {
                let marked = (0..sizes.len()).map(|i| is_dying(earlier, i)).collect();
                let chart = Chart::new(
                    field,
                    self.system.shooter.instance.invariant_part(marked, sizes),
                    &last.x,
                );
                let point = self.shortest(
                    chart,
                    &last.x,
                    (
                        last.t - earlier.t,
                        returns.iter().filter(|other| other.t > earlier.t).count(),
                    ),
                    values,
                    gap(earlier) < 1e-5,
                )?;
                let Sample {
                    spectrum,
                    low,
                    high,
                    ..
                } = &point.survey.sample;
                // A population that was never there cannot invade.
                let can_invade =
                    is_choosy && point.frame.chart.absent.iter().any(|&i| last.x[i] != 0.0);
                let repels = spectrum
                    .own
                    .iter()
                    .chain(spectrum.invaders.iter().filter(|_| can_invade))
                    .any(|z| z.norm() > 1.0 + 1e-6);
                let is_like = (0..sizes.len()).all(|i| {
                    is_dying(earlier, i)
                        || (high[i] - low[i] - swings[i]).abs() <= 0.3 * swings[i] + 1e-7 * sizes[i]
                });
                (!repels
                    && if is_choosy {
                        is_like
                    } else {
                        point.survey.fade.is_none()
                    })
                .then_some(point)
            })
    }

    /// The cycle through about `x`, with its least period.
    fn shortest(
        &mut self,
        chart: Chart,
        x: &[f64],
        (period, peaks): (f64, usize),
        values: &[f64],
        is_closed: bool,
    ) -> Option<Point<Frame>> {
        let mut point = self.through(chart.clone(), x, period, values, is_closed)?;
        loop {
            let (node, period) = (
                point.frame.node(&point.u, 0).to_vec(),
                point.survey.sample.period?,
            );
            let shooter = &mut self.system.shooter;
            let mut comes_back = |turns: &f64| {
                let end = shooter
                    .shoot(&chart, &[(&node, period / turns)], &[])
                    .map(|legs| shooter.state(&chart, &legs[0].end));
                let Sample {
                    state, low, high, ..
                } = &point.survey.sample;
                end.is_some_and(|end| {
                    (0..end.len()).all(|i| {
                        (end[i] - state[i]).abs()
                            <= 1e-5 * (high[i] - low[i]) + 1e-9 * high[i].abs()
                    })
                })
            };
            let Some(turns) = (2..=peaks).map(|turns| turns as f64).find(&mut comes_back) else {
                return Some(point);
            };
            point = self.through(
                chart.clone(),
                &point.survey.sample.state,
                period / turns,
                values,
                is_closed,
            )?;
        }
    }

    fn through(
        &mut self,
        chart: Chart,
        x: &[f64],
        period: f64,
        values: &[f64],
        is_closed: bool,
    ) -> Option<Point<Frame>> {
        let node = self.system.shooter.coordinates(&chart, x);
        if node.len() < 2 {
            return None;
        }
        let (frame, u) = self
            .system
            .begin(chart, vec![0.0, 1.0], node, period, values, 0);
        let mut point = Point {
            frame,
            tangent: vec![0.0; u.len()],
            u,
            survey: Default::default(),
        };
        self.system
            .remesh(&mut point, vec![0.0, 0.25, 0.5, 0.75, 1.0])?;
        self.system.reframe(&mut point);
        point.tangent.fill(0.0);
        *point.tangent.last_mut()? = 1.0;
        // In a family of cycles Newton's method is singular, but then the solution closes by
        // itself.
        let as_it_is = is_closed.then(|| {
            self.system
                .linearise(&point.frame, &point.u, true)
                .and(self.system.survey(&point.frame, &point.u))
        });
        match as_it_is
            .flatten()
            .filter(|survey| survey.sample.spectrum.signs().1 > 0)
        {
            Some(survey) => Some(Point { survey, ..point }),
            None => self.land(&point.frame, point.u.clone(), &point.tangent),
        }
    }
}
