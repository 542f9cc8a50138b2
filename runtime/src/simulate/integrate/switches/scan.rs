//! Looks along a piece for the first guard that leaves its mode.

use super::{Boundary, Change, Switches, boundaries, first_true, mode_of};
use crate::numerics::poly::{self, CAPACITY};
use crate::simulate::dynamics::params::Params;
use crate::simulate::integrate::Piece;

/// A polynomial's root may be later than the guard's own by this share of the segment.
const GUESS_ERROR: f64 = 1e-6;

impl Switches<'_> {
    /// Covers the next segment of `from..to`, and looks for the first change in it.
    pub fn scan(
        &mut self,
        params: &mut Params,
        piece: &Piece,
        from: f64,
        to: f64,
    ) -> Option<Change> {
        self.composer.cover(params, piece, from, to);
        if let Some(switch) = self.depart(params, piece) {
            return Some(Change::Departure(switch));
        }
        let mut first: Option<(usize, f64)> = None;
        for k in 0..self.count() {
            let found = self.first_exit(
                params,
                piece,
                k,
                first.map_or(f64::INFINITY, |first| first.1),
            );
            first = found.map(|t| (k, t)).or(first);
        }
        let segment = &self.composer.segment;
        for (k, state) in self.states.iter_mut().enumerate() {
            state.departures = 0;
            state.last = segment.ends[k];
            let mode = params.values()[self.watched.first_mode + k];
            if first.is_none()
                && state.offset != 0.0
                && mode_of(self.watched.switches[k].kind, state.last) == mode
            {
                state.offset = 0.0;
            }
            if std::mem::take(&mut state.is_muted) && first.is_none() {
                // It is judged afresh at the end.
                first = Some((k, segment.to));
            }
        }
        first.map(|(switch, t)| Change::Arrival(switch, t))
    }

    /// Whether a guard that arrives at `t` gets no further than rounding by the end of the piece.
    pub fn only_touches_at_end(&self, params: &Params, piece: &Piece, k: usize, t: f64) -> bool {
        let segment = &self.composer.segment;
        if segment.to < piece.to || piece.to - t > GUESS_ERROR * (piece.to - piece.from) {
            return false;
        }
        let end = segment.ends[k];
        self.reached(params, k, end).is_some_and(|boundary| {
            (end - boundary.level).abs() <= self.composer.rounding(params, piece, k)
        })
    }

    /// Moves each switch that sits on a boundary, and is heading out, by one mode.
    fn depart(&mut self, params: &mut Params, piece: &Piece) -> Option<usize> {
        let mut has_departed = false;
        for k in 0..self.count() {
            let row = self.composer.segment.row(k);
            let slot = self.watched.first_mode + k;
            let mode = params.values()[slot];
            let state = &mut self.states[k];
            state.last = row[0];
            let boundaries = boundaries(self.watched.switches[k].kind, mode);
            for Boundary { level, side } in boundaries.into_iter().flatten() {
                let is_on_it = side * (row[0] - state.offset - level) <= 0.0;
                if is_on_it && !state.is_muted && row[0].is_finite() {
                    state.offset = row[0] - level;
                    let is_leaving = row[1..]
                        .iter()
                        .find(|&&c| c != 0.0)
                        .is_some_and(|c| side * c < 0.0);
                    if is_leaving && !self.composer.is_quiet(params, piece, k, level) {
                        params.set(slot, mode - side);
                        state.departures += 1;
                        has_departed = true;
                        break;
                    }
                }
            }
        }
        let busiest = |&k: &usize| (!self.states[k].is_muted, self.states[k].departures);
        let departed = has_departed.then(|| (0..self.count()).max_by_key(busiest))??;
        let mut x = vec![0.0; piece.end.len()];
        piece.state_at(self.composer.segment.from, &mut x);
        self.refresh(params, self.composer.segment.from, &x);
        Some(departed)
    }

    /// The first time in the segment, and before `before`, at which a guard is no longer inside its
    /// mode.
    fn first_exit(&mut self, params: &Params, piece: &Piece, k: usize, before: f64) -> Option<f64> {
        let segment = &self.composer.segment;
        let from = segment.from;
        let to = segment.to;
        let start = segment.row(k)[0];
        let end = segment.ends[k];
        if self.states[k].is_muted {
            return None;
        }
        if !segment.is_smooth || !start.is_finite() {
            let is_late = !self.is_inside(params, k, end) && start.to_bits() != end.to_bits();
            return is_late.then_some(to).filter(|&t| t < before);
        }
        let mut first = before;
        let mode = params.values()[self.watched.first_mode + k];
        for boundary in boundaries(self.watched.switches[k].kind, mode)
            .into_iter()
            .flatten()
        {
            let margin =
                |guard: f64, offset: f64| boundary.side * (guard - offset - boundary.level);
            let offset = self.states[k].offset;
            let mut dips = self.dips(k, boundary);
            if margin(start, offset) > 0.0 && margin(end, offset) <= 0.0 {
                dips.push((to, to));
            }
            if !dips.is_empty() && self.composer.is_quiet(params, piece, k, boundary.level) {
                continue;
            }
            for (guess, bottom) in dips
                .into_iter()
                .take_while(|dip| dip.0 - (to - from) * GUESS_ERROR < before)
            {
                // A guard that grazes may be exactly zero for a while, so one that starts there has
                // to get past it.
                let edge = if margin(start, offset) > 0.0 {
                    0.0
                } else {
                    -f64::MIN_POSITIVE
                };
                let mut is_out =
                    |t: f64| margin(self.composer.values_on(params, piece, t)[k], offset) <= edge;
                // A dip that the guard itself does not show is only a graze.
                if is_out(bottom) {
                    first = first.min(first_true(is_out, from, guess, bottom));
                    break;
                }
            }
        }
        (first < before).then_some(first)
    }

    /// Where the guard's polynomial passes a boundary outwards: each time, with a later one well
    /// outside.
    fn dips(&self, k: usize, Boundary { level, side }: Boundary) -> Vec<(f64, f64)> {
        let segment = &self.composer.segment;
        let row = segment.row(k);
        let offset = self.states[k].offset;
        let (low, high) = poly::bounds(row);
        if side * (if side > 0.0 { low } else { high } - offset - level) > 0.0 {
            return Vec::new();
        }
        let mut margin = [0.0; CAPACITY];
        margin
            .iter_mut()
            .zip(row)
            .for_each(|(margin, c)| *margin = side * c);
        margin[0] = side * (row[0] - offset - level);
        // The root at the start, of a guard that is leaving the boundary inwards, is divided out.
        let Some(leading) = margin.iter().position(|&c| c != 0.0) else {
            return Vec::new();
        };
        let mut dips: Vec<(f64, f64)> = Vec::new();
        poly::crossings(&margin[leading..row.len()], &mut |u, rising| {
            match dips.last_mut().filter(|_| rising) {
                Some(dip) => dip.1 = 0.5 * (dip.0 + segment.time(u)),
                None if !rising => dips.push((segment.time(u), segment.to)),
                None => {}
            }
            true
        });
        dips
    }
}
