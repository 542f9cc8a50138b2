//! Extremes and means of formulas over a window of time, from the continuous solution and not from
//! its rows.

use crate::numerics::grid::Period;
use crate::simulate::dynamics::watched::Watched;
use crate::simulate::ensemble::Probe;
use crate::simulate::integrate::{Piece, Tracker};
use crate::simulate::solver::Settings;
use crate::simulate::summary::Summary;

pub struct Summarizer<'a> {
    tracker: Tracker<'a>,
    window: Period,
    /// While the run lasts, `mean` holds the integral.
    summaries: Vec<Summary>,
    has_started: bool,
    has_ended: bool,
}

impl<'a> Summarizer<'a> {
    /// The window must lie within the run.
    pub fn new(formulas: &'a Watched, settings: &Settings, window: Period) -> Self {
        let tracker = Tracker::new(formulas, settings);
        let mut summarizer = Self {
            tracker,
            window,
            summaries: Vec::new(),
            has_started: false,
            has_ended: false,
        };
        summarizer.reset();
        summarizer
    }

    /// Makes it ready for another run.
    pub fn reset(&mut self) {
        self.tracker.reset();
        self.summaries.clear();
        self.summaries
            .resize(self.tracker.formulas(), Summary::BLANK);
        self.has_started = false;
        self.has_ended = false;
    }

    pub fn observe(&mut self, piece: &Piece) {
        let from = piece.from.max(self.window.from);
        let to = piece.to.min(self.window.to);
        // Like a row, each edge of the window shows the state after the events at that time.
        let contains = |t: f64| {
            piece.from <= t + crate::numerics::grid::slack(t)
                && t + crate::numerics::grid::slack(t) < piece.to
        };
        let is_first = !self.has_started && contains(self.window.from);
        let is_last = !self.has_ended && contains(self.window.to);
        if is_first {
            self.edge_of(piece, self.window.from);
        }
        if from < to && self.has_started && !self.has_ended {
            let length = self.window.length();
            self.tracker.follow(piece, from, to, |formula, span, c| {
                self.summaries[formula].take_in(span, c, length)
            });
        }
        if is_last {
            self.edge_of(piece, self.window.to);
        }
    }

    /// The summaries, given the run's last instant.
    pub fn finish(&mut self, t: f64, x: &[f64], params: &[f64]) -> &[Summary] {
        while !self.has_ended {
            self.edge(t, x, params);
        }
        let length = self.window.length();
        self.summaries
            .iter_mut()
            .for_each(|s| s.mean = if length > 0.0 { s.mean / length } else { s.end });
        &self.summaries
    }

    fn edge_of(&mut self, piece: &Piece, t: f64) {
        let mut x = piece.end.to_vec();
        piece.state_at(t, &mut x);
        self.edge(t, &x, piece.params);
    }

    fn edge(&mut self, t: f64, x: &[f64], params: &[f64]) {
        for (summary, &value) in self
            .summaries
            .iter_mut()
            .zip(self.tracker.values(t, x, params))
        {
            *(if self.has_started {
                &mut summary.end
            } else {
                &mut summary.start
            }) = value;
            summary.consider(t, value);
        }
        self.has_ended = std::mem::replace(&mut self.has_started, true);
    }
}

/// In an ensemble the solver stops at both edges of the window, so that lanes can do all that lies
/// between.
impl Probe for Summarizer<'_> {
    type Output = Vec<Summary>;

    fn begin(&mut self, _: f64, _: &mut [f64], _: &[f64]) {
        self.reset();
    }

    fn until(&self) -> f64 {
        if self.has_started {
            self.window.to
        } else {
            self.window.from
        }
    }

    fn watches_from(&self) -> f64 {
        self.window.from
    }

    fn observe(&mut self, piece: &Piece) {
        Summarizer::observe(self, piece);
    }

    fn summaries(&mut self) -> Option<&mut [Summary]> {
        self.has_started.then_some(&mut self.summaries)
    }

    fn reach(&mut self, t: f64, x: &mut [f64], params: &[f64]) -> Option<Vec<Summary>> {
        if !self.has_started {
            self.edge(t, x, params);
            return None;
        }
        Some(self.finish(t, x, params).to_vec())
    }
}
