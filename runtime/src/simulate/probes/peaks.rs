//! The peaks of formulas, for orbit diagrams.

use crate::numerics::grid::Period;
use crate::numerics::poly;
use crate::simulate::ensemble::Probe;
use crate::simulate::integrate::{Piece, Tracker};
use crate::simulate::solver::UNDERFLOW;
use crate::simulate::summary::TIE;
use crate::{Settings, Watched};

/// A peak must stand this many tolerances above the troughs beside it, or it may be the solver's
/// own ripple.
const PROMINENCE: f64 = 100.0;

/// A formula whose terms cancel has their errors, so it counts as at least this share of their
/// size.
const TERM_SHARE: f64 = 0.1;

/// The local maxima of some formulas within a window.
pub struct Peaks<'a> {
    tracker: Tracker<'a>,
    window: Period,
    prominence: f64,
    lists: Vec<PeakList>,
}

/// One formula's peaks as (time, value), and its value at the end.
#[derive(Clone, Default)]
pub struct PeakList {
    pub peaks: Vec<(f64, f64)>,
    pub end: f64,
    /// The highest point since the last trough if `is_rising`, and else the lowest since the last
    /// peak.
    extreme: Option<(f64, f64)>,
    is_rising: bool,
    /// How far the formula must go back from it for that to be a turn.
    least: f64,
    /// The size of the last polynomial.
    size: f64,
}

impl<'a> Peaks<'a> {
    pub fn new(formulas: &'a Watched, settings: &Settings, window: Period) -> Self {
        Self {
            tracker: Tracker::new(formulas, settings),
            window,
            prominence: PROMINENCE * settings.rtol,
            lists: Vec::new(),
        }
    }
}

impl Probe for Peaks<'_> {
    type Output = Vec<PeakList>;

    fn begin(&mut self, _: f64, _: &mut [f64], _: &[f64]) {
        self.tracker.reset();
        self.lists = vec![PeakList::default(); self.tracker.formulas()];
    }

    fn until(&self) -> f64 {
        self.window.to
    }

    fn watches_from(&self) -> f64 {
        self.window.from
    }

    fn observe(&mut self, piece: &Piece) {
        self.tracker.follow(
            piece,
            piece.from.max(self.window.from),
            piece.to,
            |formula, (from, to), c| {
                // Where two polynomials meet they differ by a share of the larger, however small
                // the value there.
                let list = &mut self.lists[formula];
                let size = c.iter().map(|c| c.abs()).sum::<f64>();
                let least =
                    self.prominence * size.max(std::mem::replace(&mut list.size, size)) + UNDERFLOW;
                let mut pass = |t: f64, value: f64| list.pass(t, value, least);
                pass(from, c[0]);
                poly::turning_points(c, |u, _| pass(from + u * (to - from), poly::value(c, u)));
                pass(to, poly::value(c, 1.0));
            },
        );
        for (list, &terms) in self.lists.iter_mut().zip(self.tracker.term_sizes(piece)) {
            list.size = list
                .size
                .max(TERM_SHARE * if terms.is_finite() { terms } else { 0.0 });
        }
    }

    fn reach(&mut self, t: f64, x: &mut [f64], params: &[f64]) -> Option<Vec<PeakList>> {
        for (list, &end) in self.lists.iter_mut().zip(self.tracker.values(t, x, params)) {
            // An event at the last instant may end a rise.
            list.pass(t, end, list.least);
            list.end = end;
        }
        Some(std::mem::take(&mut self.lists))
    }
}

impl PeakList {
    /// Takes in a point; between one and the next, the formula is monotonic or jumps. A turn must
    /// go back by `least`.
    fn pass(&mut self, t: f64, value: f64, least: f64) {
        let Some((when, extreme)) = self.extreme.filter(|extreme| extreme.1.is_finite()) else {
            self.least = least;
            return self.extreme = Some((t, value));
        };
        let beyond = if self.is_rising {
            value - extreme
        } else {
            extreme - value
        };
        let has_turned = -beyond > least.max(self.least);
        if has_turned && self.is_rising {
            self.peaks.push((when, extreme));
        }
        if has_turned || beyond > 0.0 {
            let is_plateau = !has_turned && beyond <= TIE * value.abs();
            self.extreme = Some((if is_plateau { when } else { t }, value));
            self.least = least;
            self.is_rising ^= has_turned;
        }
    }
}
