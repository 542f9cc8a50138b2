//! Follows formulas along a finished solution, through switches of their own, without affecting it.

use super::Piece;
use super::rows::Rows;
use super::switches::{Change, Switches};
use crate::numerics::poly::{self, CAPACITY};
use crate::simulate::dynamics::params::{Bound, Params};
use crate::simulate::dynamics::watched::{Place, Watched};
use crate::simulate::solver::Settings;

pub(crate) struct Tracker<'a> {
    watched: &'a Watched,
    switches: Switches<'a>,
    rows: Rows<'a>,
    params: Params,
    x: Vec<f64>,
    values: Vec<f64>,
    term_sizes: Option<Bound<'a>>,
    /// The epoch and the time up to which the modes are known.
    reached: Option<(u64, f64)>,
}

impl<'a> Tracker<'a> {
    pub fn new(watched: &'a Watched, settings: &Settings) -> Self {
        let switches = Switches::new(watched, settings);
        let x = vec![0.0; watched.variables];
        Self {
            watched,
            switches,
            rows: Rows::new(&watched.clocks),
            params: Params::default(),
            x,
            values: Vec::new(),
            term_sizes: None,
            reached: None,
        }
    }

    pub fn formulas(&self) -> usize {
        self.watched.places.len()
    }

    pub fn reset(&mut self) {
        self.reached = None;
    }

    /// The formulas at one instant.
    pub fn values(&mut self, t: f64, x: &[f64], params: &[f64]) -> &[f64] {
        self.reset();
        self.params.reset(params, self.watched.held());
        self.rows.seek(&mut self.params, t);
        self.switches.begin(&mut self.params, t, x);
        let rows = self.switches.composer.values(&self.params, t, x);
        self.values.clear();
        self.values
            .extend(self.watched.places.iter().map(|place| match *place {
                Place::Variable(i) => x[i],
                Place::Row(row) => rows[row],
            }));
        &self.values
    }

    /// After following a piece: the size of each formula's terms at its end, to which its error is
    /// in proportion.
    pub fn term_sizes(&mut self, piece: &Piece) -> &[f64] {
        if self.watched.rows() == 0 {
            return &[];
        }
        let function = self
            .term_sizes
            .get_or_insert_with(|| Bound::new(self.watched.term_sizes()));
        function.call(&self.params, piece.to, piece.end)
    }

    /// Calls `visit` with a formula's index, a span of time, and its polynomial on [0, 1] over that
    /// span, until every formula is covered over `from..to`, which must lie within the piece.
    pub fn follow(
        &mut self,
        piece: &Piece,
        from: f64,
        to: f64,
        mut visit: impl FnMut(usize, (f64, f64), &[f64]),
    ) {
        let c = &mut [0.0; CAPACITY][..piece.width];
        for (formula, place) in self.watched.places.iter().enumerate() {
            if let Place::Variable(i) = *place {
                piece.restricted(i, from, to, c);
                visit(formula, (from, to), c);
            }
        }
        if self.watched.rows() > 0 {
            self.compose(piece, from, to, visit);
        }
    }

    fn compose(
        &mut self,
        piece: &Piece,
        mut from: f64,
        to: f64,
        mut visit: impl FnMut(usize, (f64, f64), &[f64]),
    ) {
        if self.reached != Some((piece.epoch, from)) {
            piece.state_at(from, &mut self.x);
            self.params.reset(piece.params, self.watched.held());
            self.rows.seek(&mut self.params, from);
            self.switches.begin(&mut self.params, from, &self.x);
        }
        while from < to {
            if from >= self.rows.next_time {
                piece.state_at(from, &mut self.x);
                self.rows.seek(&mut self.params, from);
                self.switches.refresh(&mut self.params, from, &self.x);
            }
            let change =
                self.switches
                    .scan(&mut self.params, piece, from, to.min(self.rows.next_time));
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
            let is_last = end < to && end >= piece.last_inside();
            let span = (from, if is_last { to } else { end });
            for (formula, place) in self.watched.places.iter().enumerate() {
                let Place::Row(row) = *place else { continue };
                let row = segment.row(row);
                if end == segment.to {
                    visit(formula, span, row);
                } else {
                    let part = &mut [0.0; CAPACITY][..row.len()];
                    part.copy_from_slice(row);
                    poly::restrict(part, 0.0, (end - from) / (segment.to - from));
                    visit(formula, span, part);
                }
            }
            if is_last {
                return self.reset();
            }
            if change.is_some() {
                piece.state_at(end, &mut self.x);
                self.switches
                    .arrive(&mut self.params, end, &mut self.x, segment.is_smooth, None);
            }
            from = end;
        }
        self.reached = Some((piece.epoch, to));
    }
}
