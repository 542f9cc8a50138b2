//! Watches the variables for what the user should be told: an overdrawn compartment, or one lost to
//! underflow.

use super::outcome::{Notice, NoticeKind, Snapshot};
use super::piece::Piece;
use super::underflow::{self, FADING, Regrowth};
use crate::numerics::grid::slack;
use crate::numerics::poly::{self, CAPACITY};
use crate::simulate::solver::{Context, StepView, UNDERFLOW};

/// A compartment counts as negative only beyond this many times the error that it is allowed.
const NOISE_MARGIN: f64 = 10.0;

/// A compartment that a step takes below zero at `t`, and the state at a time just inside the dip.
pub(crate) struct Overdraft {
    pub variable: usize,
    pub t: f64,
    inside: f64,
    state: Vec<f64>,
}

#[derive(Default)]
pub(crate) struct Monitor {
    /// The compartments that have not yet been negative.
    watched: Vec<bool>,
    /// The largest size of each variable so far.
    pub peaks: Vec<f64>,
    /// Variables that have underflowed and are not known to matter yet.
    faded: Vec<Notice>,
    regrowth: Regrowth,
    pub notices: Vec<Notice>,
}

impl Monitor {
    pub fn begin(&mut self, compartments: &[bool], x: &[f64]) {
        self.watched.clear();
        self.watched.extend(compartments);
        self.peaks.clear();
        self.peaks.extend(x.iter().map(|x| x.abs()));
        self.faded.clear();
        self.regrowth = Regrowth::default();
        self.notices.clear();
    }

    /// The first compartment that a piece takes below zero. Without `slopes` at its end, every one
    /// is searched for a dip.
    #[inline]
    pub fn find_overdraft(
        &self,
        cx: &Context,
        piece: &Piece,
        slopes: Option<&[f64]>,
    ) -> Option<Overdraft> {
        let may_dip =
            |i: usize| slopes.is_none_or(|slopes| slopes[i] > 0.0 && piece.row(i)[1] <= 0.0);
        let suspects =
            (0..piece.end.len()).filter(|&i| self.watched[i] && (piece.end[i] < 0.0 || may_dip(i)));
        suspects.filter_map(|i| Self::search(cx, piece, i)).next()
    }

    /// Reports an overdraft if the equations really go on taking from the empty compartment, beyond
    /// rounding. If they do not, the solver has overshot, and this gives false.
    pub fn confirm(
        &mut self,
        cx: &mut Context,
        Overdraft {
            variable,
            t,
            inside,
            state,
        }: &Overdraft,
    ) -> bool {
        let mut empty: Vec<f64> = state
            .iter()
            .zip(&self.watched)
            .map(|(&x, &is_watched)| if is_watched { x.max(0.0) } else { x })
            .collect();
        empty[*variable] = 0.0;
        let rate = cx.rhs(*inside, &empty)[*variable];
        let rounding = || {
            cx.dynamics
                .rounding()
                .bounds(*inside, &empty, cx.params.values(), |_| 0.0)[*variable]
        };
        let is_real = rate < 0.0 && -rate > rounding();
        if is_real {
            self.watched[*variable] = false;
            let at = Snapshot::new(*t, &empty, cx.model_params());
            self.notices.push(Notice {
                kind: NoticeKind::Overdrawn(None),
                variable: *variable,
                at,
            });
        }
        is_real
    }

    /// Takes in a step, unless something in it needs a closer look: a dip towards zero, or a value
    /// near underflow.
    #[inline]
    pub fn passes(&mut self, step: &StepView) -> bool {
        let rows = step.polynomials.chunks_exact(step.width);
        for ((row, (&end, &slope)), &is_watched) in
            rows.zip(step.end.iter().zip(step.slope)).zip(&self.watched)
        {
            let is_fading = end.abs() < UNDERFLOW && (end != 0.0 || row[0] != 0.0);
            if is_fading
                || is_watched
                    && (end < 0.0 || slope > 0.0 && row[1] <= 0.0 && !is_shallow(row, step.length))
            {
                return false;
            }
        }
        for (peak, end) in self.peaks.iter_mut().zip(step.end) {
            *peak = if end.abs() > *peak { end.abs() } else { *peak };
        }
        true
    }

    /// Looks at the end of a piece that starts from `x`.
    #[inline]
    pub fn observe(&mut self, cx: &mut Context, piece: &Piece, x: &[f64]) {
        let mut has_zero = false;
        for ((&end, peak), &start) in piece.end.iter().zip(&mut self.peaks).zip(x) {
            *peak = if end.abs() > *peak { end.abs() } else { *peak };
            has_zero |= end == 0.0 && start != 0.0;
        }
        if has_zero {
            self.observe_zeros(cx, piece, x);
        }
    }

    #[cold]
    fn observe_zeros(&mut self, cx: &mut Context, piece: &Piece, x: &[f64]) {
        let is_new = |&i: &usize| {
            piece.end[i] == 0.0 && x[i] != 0.0 && x[i].abs() < FADING && !cx.tolerance.faded()[i]
        };
        let fading: Vec<usize> = (0..x.len()).filter(is_new).collect();
        fading.iter().for_each(|&i| cx.tolerance.set_faded(i, true));
        cx.tolerance.notice_zeros(piece.end);
        // The whole state is not kept: a long chain may fade one variable at a time.
        let notice = |kind, variable| Notice {
            kind,
            variable,
            at: Snapshot::new(piece.to, &[], &[]),
        };
        let primary = cx.dynamics.primary();
        let fading = &fading[..fading.partition_point(|&i| i < primary)];
        self.faded
            .extend(fading.iter().map(|&i| notice(NoticeKind::Lost, i)));
        if let Some((variable, reader)) = underflow::find_reader(cx, piece.to, piece.end, fading, x)
        {
            self.notices
                .push(notice(NoticeKind::LostButRead(reader), variable));
        }
    }

    fn search(cx: &Context, piece: &Piece, variable: usize) -> Option<Overdraft> {
        if is_shallow(piece.row(variable), (piece.to - piece.from) / piece.unit) {
            return None;
        }
        let mut c = [0.0; CAPACITY];
        let c = &mut c[..piece.width];
        piece.restricted(variable, piece.from, piece.to, c);
        let (least, most) = poly::bounds(c);
        if least >= 0.0 {
            return None;
        }
        let mut lowest = (1.0, piece.end[variable]);
        poly::turning_points(c, |u, _| {
            lowest = if poly::value(c, u) < lowest.1 {
                (u, poly::value(c, u))
            } else {
                lowest
            };
        });
        // A straight step out of zero is the rate itself, with no error to allow for.
        let is_exact = piece.width == 2 && c[0] == 0.0;
        // What it grows to later in the step does not blur the dip.
        let size = c
            .iter()
            .rev()
            .fold(0.0, |sum, c| sum * lowest.0 + c.abs())
            .min(most.max(-c[0]));
        let allowed = if is_exact {
            cx.tolerance.least(variable)
        } else {
            cx.tolerance.allowed(variable, size)
        };
        // A switch that stops it is reached at a float, which may be a little late.
        let lateness = if is_exact {
            0.0
        } else {
            c[1].abs() * slack(piece.to) / (piece.to - piece.from)
        };
        if lowest.1 >= -NOISE_MARGIN * allowed - lateness {
            return None;
        }
        let mut crossing = 0.0;
        poly::crossings(c, &mut |u, rising| {
            crossing = if !rising && u <= lowest.0 {
                u
            } else {
                crossing
            };
            true
        });
        let t = piece.from + crossing * (piece.to - piece.from);
        let inside = t + 0.01 * (lowest.0 - crossing) * (piece.to - piece.from);
        let mut state = piece.end.to_vec();
        piece.state_at(inside, &mut state);
        Some(Overdraft {
            variable,
            t,
            inside,
            state,
        })
    }

    /// Looks at what an event has made of `before`.
    pub fn observe_event(
        &mut self,
        cx: &mut Context,
        event: usize,
        t: f64,
        before: &[f64],
        x: &[f64],
    ) {
        cx.tolerance.notice_zeros(x);
        for (variable, is_watched) in self.watched.iter_mut().enumerate() {
            if *is_watched
                && x[variable]
                    < -NOISE_MARGIN * cx.tolerance.allowed(variable, before[variable].abs())
            {
                *is_watched = false;
                let at = Snapshot::new(t, x, cx.model_params());
                self.notices.push(Notice {
                    kind: NoticeKind::Overdrawn(Some(event)),
                    variable,
                    at,
                });
            }
        }
    }

    /// Whether a variable is a compartment that has not yet been negative.
    pub fn is_watched(&self, variable: usize) -> bool {
        self.watched[variable]
    }

    pub fn has_faded(&self) -> bool {
        !self.faded.is_empty()
    }

    /// Reports each faded variable that would now be growing, had it not been set to zero.
    pub fn review_faded(&mut self, cx: &mut Context, t: f64, x: &[f64]) {
        for (i, x) in x.iter().enumerate() {
            if cx.tolerance.faded()[i] && x.abs() >= FADING {
                cx.tolerance.set_faded(i, false);
            }
        }
        self.faded
            .retain(|notice| cx.tolerance.faded()[notice.variable]);
        let is_growing = self.regrowth.find(cx, t, x);
        self.notices.extend(
            self.faded
                .extract_if(.., |notice| is_growing[notice.variable]),
        );
    }
}

/// Most troughs are too shallow for all the terms together to reach zero by `end`.
#[inline]
fn is_shallow(row: &[f64], end: f64) -> bool {
    row[1..].iter().rev().fold(0.0, |fall, c| {
        (fall + if *c < 0.0 { *c } else { 0.0 }) * end
    }) + row[0]
        > 0.0
}
