//! The equations of one interval of the mesh, and their linearisation. All changes are in the
//! variables' scales.

use super::blocks::{Block, Pattern};
use super::coordinates::Coordinates;
use super::orbit::Orbit;
use super::radau::{RADAU, STAGES, Stages, add_stages};
use super::shooter::Shooter;
use crate::analyse::steady::Linearised;
use crate::numerics::matrix::Matrix;

/// How a change at an interval's start spreads over its stages.
pub enum Spread {
    Collocated(Vec<Block>),
    /// For each variable at the start. The interval holds a switch, and was integrated.
    Shot(Vec<Vec<Stages>>),
}

pub struct Interval {
    pub spread: Spread,
    /// The end's derivatives by the start.
    pub transfer: Matrix,
    /// The right sides for a unit change in the log length, and then in each moving value.
    pub sides: Vec<Stages>,
    /// The end's response to each of those in turn.
    pub responses: Vec<f64>,
}

impl Interval {
    pub fn new(pattern: &Pattern, size: usize, spread: Spread, sides: Vec<Stages>) -> Self {
        let mut interval = Self {
            spread,
            transfer: Matrix::zeros(size, size),
            sides,
            responses: Vec::new(),
        };
        let mut side = vec![[0.0; STAGES]; size];
        for b in 0..size {
            match &interval.spread {
                Spread::Shot(columns) => side.copy_from_slice(&columns[b]),
                Spread::Collocated(blocks) => {
                    side.fill([0.0; STAGES]);
                    add_stages(&mut side[b], -1.0, &RADAU.by_start);
                    pattern.solve(blocks, &mut side);
                }
            }
            (0..size).for_each(|a| interval.transfer[(a, b)] = side[a][STAGES - 1]);
        }
        let mut responses = Vec::with_capacity(interval.sides.len());
        for given in interval.sides.chunks(size.max(1)) {
            interval.end_response(pattern, given, &mut side, &mut responses);
        }
        interval.responses = responses;
        interval
    }

    pub fn is_shot(&self) -> bool {
        matches!(self.spread, Spread::Shot(_))
    }

    /// Turns a right side into the change at the stages, given the change at the start.
    pub fn solve(&self, pattern: &Pattern, start: &[f64], side: &mut [Stages]) {
        match &self.spread {
            Spread::Collocated(blocks) => {
                for (side, start) in side.iter_mut().zip(start) {
                    add_stages(side, -start, &RADAU.by_start);
                }
                pattern.solve(blocks, side);
            }
            Spread::Shot(columns) => {
                for (column, &start) in columns.iter().zip(start) {
                    (side.iter_mut().zip(column))
                        .for_each(|(side, by)| add_stages(side, start, by));
                }
            }
        }
    }

    /// Appends the change at the end for a right side.
    pub fn end_response(
        &self,
        pattern: &Pattern,
        side: &[Stages],
        scratch: &mut [Stages],
        ends: &mut Vec<f64>,
    ) {
        scratch.copy_from_slice(side);
        self.solve(pattern, &[], scratch);
        ends.extend(scratch.iter().map(|stages| stages[STAGES - 1]));
    }
}

/// Evaluates the equations on an orbit, whose free values must have been set.
pub struct Equations<'e, 'a> {
    pub field: &'e mut Linearised<'a>,
    pub shooter: &'e mut Shooter<'a>,
    pub coordinates: &'e Coordinates,
    pub orbit: Orbit<'e>,
    pub scales: &'e [f64],
    /// For each moving value: which free value it is, and its scale.
    pub moving: &'e [(usize, f64)],
    pub scratch: Scratch,
}

/// Memory that each interval uses in turn.
pub struct Scratch {
    x: Vec<f64>,
    by_value: Vec<f64>,
    units: Vec<f64>,
    entries: [Vec<Stages>; 2],
    /// How each moving value moves the variables that totals fix.
    pushes: Vec<Vec<f64>>,
}

impl Scratch {
    pub fn new(field: &Linearised, coordinates: &Coordinates, moving: &[(usize, f64)]) -> Self {
        let size = field.instance.field.size();
        Self {
            x: vec![0.0; size],
            by_value: vec![0.0; size],
            units: vec![0.0; coordinates.chart.own.len()],
            entries: [&coordinates.own, &coordinates.invaders]
                .map(|block| vec![[0.0; STAGES]; block.reduction.places.len()]),
            pushes: moving
                .iter()
                .map(|&(k, _)| field.push(&coordinates.chart, k))
                .collect(),
        }
    }
}

/// One interval, with the change that its equations call for as a right side.
pub struct Linearisation {
    pub own: Interval,
    pub invaders: Interval,
    pub side: Vec<Stages>,
}

impl Equations<'_, '_> {
    /// Writes the state at a stage.
    fn place(&self, interval: usize, stage: usize, x: &mut [f64]) {
        let stages = self.orbit.stages(interval);
        (self.coordinates).place(|a| stages[a][stage], &self.field.instance.totals, x);
    }

    pub fn start_state(&self, interval: usize) -> Vec<f64> {
        let mut x = vec![0.0; self.field.instance.field.size()];
        self.place(self.orbit.before(interval), STAGES - 1, &mut x);
        x
    }

    /// A polynomial cannot follow the solution through a kink or a jump in the rates.
    fn holds_switch(&mut self, interval: usize) -> bool {
        if self.field.is_smooth() {
            return false;
        }
        let mut x = self.start_state(interval);
        let first = self.field.region(&x).to_vec();
        (0..STAGES).any(|stage| {
            self.place(interval, stage, &mut x);
            self.field.region(&x) != first
        })
    }

    /// The polynomials' slopes by the share of the interval.
    fn slopes(&self, interval: usize) -> Vec<Stages> {
        let of = |(a, scale): (usize, &f64)| self.orbit.slopes(interval, a).map(|x| x / scale);
        self.scales.iter().enumerate().map(of).collect()
    }

    /// The right side alone, for an interval that was linearised nearby.
    pub fn side(&mut self, interval: usize, is_shot: bool) -> Option<Vec<Stages>> {
        if is_shot {
            return Some(self.shoot(interval)?.side);
        }
        let length = self.orbit.log_lengths[interval].exp();
        let mut side = self.slopes(interval);
        let (x, stages) = (&mut self.scratch.x, self.orbit.stages(interval));
        for stage in 0..STAGES {
            self.coordinates
                .place(|a| stages[a][stage], &self.field.instance.totals, x);
            let rates = self.field.instance.rates(x);
            for (a, &i) in self.coordinates.chart.own.iter().enumerate() {
                let unit = self.coordinates.stretch(a, x) * self.scales[a];
                side[a][stage] = length * rates[i] / unit - side[a][stage];
            }
        }
        Some(side)
    }

    pub fn linearise(&mut self, interval: usize) -> Option<Linearisation> {
        if self.holds_switch(interval) {
            return self.shoot(interval);
        }
        let Coordinates {
            chart,
            own,
            invaders,
            is_log,
        } = self.coordinates;
        let n = chart.own.len();
        let length = self.orbit.log_lengths[interval].exp();
        // The equations are divided by the length, so its side is the polynomial's slope, which
        // unlike the rate is sound off a slow manifold.
        let mut side = self.slopes(interval);
        let mut sides = side.repeat(1 + self.moving.len());
        let Scratch {
            x,
            by_value,
            units,
            entries,
            pushes,
        } = &mut self.scratch;
        entries
            .iter_mut()
            .for_each(|entries| entries.fill([0.0; STAGES]));
        let stages = self.orbit.stages(interval);
        for stage in 0..STAGES {
            self.coordinates
                .place(|a| stages[a][stage], &self.field.instance.totals, x);
            let slopes = self.field.at(x);
            (0..n).for_each(|a| units[a] = self.coordinates.stretch(a, x) * self.scales[a]);
            for (block, entries) in [own, invaders].into_iter().zip(entries.iter_mut()) {
                for &(from, to, weight) in &block.reduction.terms {
                    entries[to][stage] += length * weight * slopes.entries[from];
                }
            }
            for (entry, &(a, b)) in entries[0].iter_mut().zip(&own.reduction.places).skip(n) {
                entry[stage] *= units[b] / units[a];
            }
            for (a, &i) in chart.own.iter().enumerate() {
                let change = length * slopes.rates[i] / units[a];
                side[a][stage] = change - side[a][stage];
                if is_log[a] {
                    entries[0][a][stage] -= change * self.scales[a];
                }
            }
            for ((&(k, scale), push), side) in self
                .moving
                .iter()
                .zip(&*pushes)
                .zip(sides[n..].chunks_mut(n))
            {
                slopes.by_value(k, push, by_value);
                for (a, &i) in chart.own.iter().enumerate() {
                    side[a][stage] = length * by_value[i] * scale / units[a];
                }
            }
        }
        let [own_spread, invader_spread] = [(own, &entries[0]), (invaders, &entries[1])]
            .map(|(block, entries)| Spread::Collocated(block.pattern.factor(entries)));
        Some(Linearisation {
            own: Interval::new(&own.pattern, n, own_spread, sides),
            invaders: Interval::new(
                &invaders.pattern,
                chart.absent.len(),
                invader_spread,
                Vec::new(),
            ),
            side,
        })
    }
}
