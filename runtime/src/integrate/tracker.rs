//! Follows formulas along a finished solution, through switches of their own, without affecting it.

use super::Piece;
use super::switches::{Change, Switches};
use crate::dynamics::{Params, Watched};
use crate::poly::{self, CAPACITY};
use crate::solver::Settings;

pub(crate) struct Tracker<'a> {
    switches: Switches<'a>,
    formulas: usize,
    params: Params,
    x: Vec<f64>,
    /// The epoch and the time up to which the modes are known.
    reached: Option<(u64, f64)>,
}

impl<'a> Tracker<'a> {
    pub fn new(watched: &'a Watched, variables: usize, settings: &Settings) -> Self {
        let switches = Switches::new(watched, variables, settings);
        Self {
            formulas: watched.rows() - switches.count(),
            switches,
            params: Params::default(),
            x: vec![0.0; variables],
            reached: None,
        }
    }

    pub fn formulas(&self) -> usize {
        self.formulas
    }

    /// The formulas at one instant.
    pub fn values(&mut self, t: f64, x: &[f64], params: &[f64]) -> &[f64] {
        self.reached = None;
        self.params.reset(params, self.switches.count());
        self.switches.begin(&mut self.params, t, x);
        let guards = self.switches.count();
        &self.switches.composer.values(&self.params, t, x)[guards..]
    }

    /// Calls `visit` with a formula's index, a span of time, and its polynomial on [0, 1] over that span, until
    /// every formula is covered over `from..to`, which must lie within the piece.
    pub fn follow(&mut self, piece: &Piece, mut from: f64, to: f64, mut visit: impl FnMut(usize, (f64, f64), &[f64])) {
        if self.reached != Some((piece.epoch, from)) {
            piece.state_at(from, &mut self.x);
            self.params.reset(piece.params, self.switches.count());
            self.switches.begin(&mut self.params, from, &self.x);
        }
        while from < to {
            let change = self.switches.scan(&mut self.params, piece, from, to);
            let segment = &self.switches.composer.segment;
            let end = match change {
                Some(Change::Departure(switch)) => {
                    if self.switches.is_undecided(switch) {
                        self.switches.mute(switch);
                    }
                    continue;
                }
                Some(Change::Arrival(_, t)) => t,
                None => segment.to,
            };
            for formula in 0..self.formulas {
                let row = segment.row(self.switches.count() + formula);
                if end == segment.to {
                    visit(formula, (from, end), row);
                } else {
                    let part = &mut [0.0; CAPACITY][..row.len()];
                    part.copy_from_slice(row);
                    poly::restrict(part, 0.0, (end - from) / (segment.to - from));
                    visit(formula, (from, end), part);
                }
            }
            if change.is_some() {
                piece.state_at(end, &mut self.x);
                self.switches.arrive(&mut self.params, end, &mut self.x, segment.is_smooth);
            }
            from = end;
        }
        self.reached = Some((piece.epoch, to));
    }
}
