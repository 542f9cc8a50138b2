//! Follows a solution in stretches that double, and notes the state at each peak of its liveliest
//! variable.

use super::{NoCycle, Search};
use crate::Settings;
use crate::analyse::steady::{Instance, Spectrum};
use crate::numerics::poly::{self, CAPACITY};
use crate::simulate::integrate::{Integrator, Piece};

/// A swing below this share of a variable may be all error.
const RIPPLE: f64 = 1e-5;

/// A population below this share of its typical size that falls from turn to turn is dying out.
pub const DYING: f64 = 1e-3;

/// A population under this has underflowed, or is about to.
const LOST: f64 = 1e-250;

/// Steps in the first stretch.
const FIRST_STRETCH: usize = 150;

/// Peaks are sought in at most this many steps at the end of a stretch.
const LONGEST_LOOK: usize = 4000;

/// The model's pace is unknown, so the end of the run doubles from the first of these to the
/// second.
const FIRST_HORIZON: f64 = 1e-3;
const LAST_HORIZON: f64 = 1e18;

/// The state at a peak of the variable that is watched.
pub struct Return {
    pub t: f64,
    pub x: Vec<f64>,
    /// Whether that variable rose to it by more than the solver's own ripple.
    pub is_real: bool,
}

pub struct Stretch {
    pub returns: Vec<Return>,
    /// Of each variable, over the later half.
    pub spans: Vec<(f64, f64)>,
    pub swings: Vec<f64>,
}

pub struct Watcher<'a> {
    search: &'a Search<'a>,
    instance: Instance<'a>,
    integrator: Integrator<'a>,
    /// The greatest value that each variable has been seen to take.
    peaks: Vec<f64>,
    watched: Option<usize>,
    horizon: f64,
    taken: usize,
    /// The steps of the next stretch, and how many of the last of them are searched for peaks.
    steps: usize,
    look: usize,
}

impl<'a> Watcher<'a> {
    pub fn new(
        search: &'a Search<'a>,
        instance: Instance<'a>,
        from: &[f64],
    ) -> Result<Self, NoCycle> {
        let settings = Settings {
            rtol: if search.is_choosy { 1e-10 } else { 1e-7 },
            ..Settings::default()
        };
        let mut integrator = Integrator::new(&instance.field.dynamics, &settings);
        integrator
            .begin(0.0, from, &instance.params)
            .map_err(|_| NoCycle::Fails)?;
        Ok(Self {
            search,
            instance,
            integrator,
            peaks: from.to_vec(),
            watched: None,
            horizon: FIRST_HORIZON,
            taken: 0,
            steps: FIRST_STRETCH,
            look: LONGEST_LOOK,
        })
    }

    pub fn next_stretch(&mut self) -> Result<Stretch, NoCycle> {
        let search = self.search;
        if self.taken >= search.most_steps {
            return Err(NoCycle::NeverRepeats);
        }
        let sizes = &search.scales.sizes;
        let mut returns = Vec::new();
        let mut spans = vec![(f64::INFINITY, f64::NEG_INFINITY); sizes.len()];
        let mut trough = f64::INFINITY;
        for step in 0..self.steps {
            let Some(piece) = self
                .integrator
                .next_piece(self.horizon)
                .map_err(|_| NoCycle::Fails)?
            else {
                self.horizon *= 2.0;
                if self.horizon > LAST_HORIZON {
                    return Err(self.rest());
                }
                continue;
            };
            if step % 4096 == 0
                && !(search.go_on)((self.taken + step) as f64 / search.most_steps as f64)
            {
                return Err(NoCycle::Stopped);
            }
            if 2 * step >= self.steps {
                for (i, span) in spans.iter_mut().enumerate() {
                    let middle = piece.value(i, 0.5 * (piece.from + piece.to));
                    *span = (
                        span.0.min(middle).min(piece.end[i]),
                        span.1.max(middle).max(piece.end[i]),
                    );
                }
            }
            if let Some(i) = self.watched.filter(|_| step + self.look >= self.steps) {
                note_peaks(&piece, i, sizes[i], &mut trough, &mut returns);
            }
        }
        // Only the last few peaks are used, and finding one costs as much as a step.
        let enough = (3 * search.most_peaks * self.look.min(self.steps)).checked_div(returns.len());
        self.look = enough.unwrap_or(LONGEST_LOOK).min(LONGEST_LOOK);
        self.taken += self.steps;
        self.steps *= 2;
        let swings: Vec<f64> = spans.iter().map(|(low, high)| high - low).collect();
        (self.peaks.iter_mut().zip(&spans)).for_each(|(peak, span)| *peak = peak.max(span.1));
        self.review(&swings)?;
        Ok(Stretch {
            returns,
            spans,
            swings,
        })
    }

    /// What it means that the solution has stopped moving.
    fn rest(&mut self) -> NoCycle {
        let mut x = self.integrator.state().to_vec();
        let field = self.instance.field;
        let is_lost = |i: usize| field.is_compartment(i) && x[i] < LOST && self.peaks[i] > 0.0;
        let lost: Vec<usize> = (0..x.len()).filter(|&i| is_lost(i)).collect();
        lost.iter().for_each(|&i| x[i] = 0.0);
        let block = self.instance.jacobian(&x).select(&lost, &lost);
        let rates = block.eigenvalues().unwrap_or_default();
        let spectrum = Spectrum {
            own: rates,
            ..Spectrum::default()
        };
        match (0..lost.len()).max_by(|&a, &b| block[(a, a)].total_cmp(&block[(b, b)])) {
            Some(k) if spectrum.signs().0 > 0 => NoCycle::Underflows(lost[k]),
            _ => NoCycle::Settles,
        }
    }

    /// Chooses the variable to watch, unless all have come to rest.
    fn review(&mut self, swings: &[f64]) -> Result<(), NoCycle> {
        let (x, t) = (self.integrator.state(), self.integrator.time());
        let (field, sizes) = (self.instance.field, &self.search.scales.sizes);
        let liveliness = |i: usize| swings[i] / (x[i].abs() + DYING * sizes[i] + swings[i]);
        let merit = |i: usize| liveliness(i) * swings[i] / sizes[i];
        self.watched = (0..x.len()).max_by(|&i, &j| merit(i).total_cmp(&merit(j)));
        let rates = self.instance.rates(x);
        let is_recovering = |i: usize| {
            field.is_compartment(i)
                && x[i] < DYING * sizes[i]
                && rates[i] > (1e-3 * x[i] / t).max(0.0)
                && swings[i] > 0.1 * x[i]
        };
        match (0..x.len()).all(|i| liveliness(i) < RIPPLE && !is_recovering(i)) {
            true => Err(self.rest()),
            false => Ok(()),
        }
    }
}

fn note_peaks(
    piece: &Piece,
    watched: usize,
    size: f64,
    trough: &mut f64,
    returns: &mut Vec<Return>,
) {
    let c = &mut [0.0; CAPACITY][..piece.width];
    piece.restricted(watched, piece.from, piece.to, c);
    poly::turning_points(c, |share, is_peak| {
        let t = piece.from + share * (piece.to - piece.from);
        let value = poly::value(c, share);
        if is_peak {
            returns.push(Return {
                t,
                x: (0..piece.end.len()).map(|i| piece.value(i, t)).collect(),
                is_real: value - *trough > RIPPLE * (value.abs() + DYING * size),
            });
        } else {
            *trough = value;
        }
    });
}
