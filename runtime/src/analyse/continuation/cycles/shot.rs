//! An interval in which the rates have a kink or a jump. The integrator, which stops at switches,
//! takes it with its sensitivities, and its equations say that the stages lie on that solution.

use super::coordinates::Coordinates;
use super::interval::{Equations, Interval, Linearisation, Spread};
use super::radau::{RADAU, STAGES};
use crate::numerics::matrix::{Matrix, add_multiple};

impl Equations<'_, '_> {
    pub(super) fn shoot(&mut self, interval: usize) -> Option<Linearisation> {
        let Coordinates {
            chart,
            own,
            invaders,
            ..
        } = self.coordinates;
        let start = self.start_state(interval);
        let length = self.orbit.log_lengths[interval].exp();
        let mut at_stages = Vec::new();
        self.shooter
            .run(&self.field.instance, &start, length, |piece| {
                let times = RADAU.points[at_stages.len()..]
                    .iter()
                    .map(|point| point * length);
                for t in times.take_while(|&t| t <= piece.to) {
                    at_stages.push(
                        (0..piece.end.len())
                            .map(|i| piece.value(i, t))
                            .collect::<Vec<_>>(),
                    );
                }
            })?;
        let (size, n, absent) = (start.len(), chart.own.len(), chart.absent.len());
        let blank = |rows: usize, columns: usize| vec![vec![[0.0; STAGES]; rows]; columns];
        let mut by_start = blank(n, n);
        let mut by_invaders = blank(absent, absent);
        let mut sides = blank(n, 1 + self.moving.len());
        let mut side = vec![[0.0; STAGES]; n];
        for stage in 0..STAGES {
            let all = at_stages.get(stage)?;
            let x = &all[..size];
            let unit = |a: usize, x: &[f64]| self.coordinates.stretch(a, x) * self.scales[a];
            let whole = Matrix::from_fn(size, size, |i, j| all[size * (1 + j) + i]);
            let reduced = chart.reduce(&whole, &chart.own);
            let point = self.coordinates.of(x);
            let rates = chart.coordinates(self.field.instance.rates(x));
            for a in 0..n {
                side[a][stage] =
                    (point[a] - self.orbit.stages(interval)[a][stage]) / self.scales[a];
                sides[0][a][stage] = RADAU.points[stage] * length * rates[a] / unit(a, x);
                for (b, column) in by_start.iter_mut().enumerate() {
                    column[a][stage] = reduced[(a, b)] * unit(b, &start) / unit(a, x);
                }
            }
            for (&(k, scale), side) in self.moving.iter().zip(&mut sides[1..]) {
                let mut change = whole.apply(&self.field.push(chart, k));
                let owners = &self.field.instance.field.flow().owners;
                let directions = all[size * (1 + size)..].chunks_exact(size).zip(owners);
                for (direction, _) in directions.filter(|(_, owner)| **owner == k) {
                    add_multiple(&mut change, 1.0, direction);
                }
                for (a, &i) in chart.own.iter().enumerate() {
                    side[a][stage] = change[i] * scale / unit(a, x);
                }
            }
            let reduced = chart.reduce(&whole, &chart.absent);
            for (b, column) in by_invaders.iter_mut().enumerate() {
                (0..absent).for_each(|a| column[a][stage] = reduced[(a, b)]);
            }
        }
        Some(Linearisation {
            own: Interval::new(&own.pattern, n, Spread::Shot(by_start), sides.concat()),
            invaders: Interval::new(
                &invaders.pattern,
                absent,
                Spread::Shot(by_invaders),
                Vec::new(),
            ),
            side,
        })
    }
}
