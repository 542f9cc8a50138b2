//! An interval in which the rates have a kink or a jump. The integrator, which stops at switches,
//! takes it with its sensitivities, and its equations say that the stages lie on that solution.

use super::coordinates::Coordinates;
use super::interval::{Equations, Interval, Linearisation, Spread};
use super::radau::{RADAU, STAGES};
use crate::Settings;
use crate::analyse::steady::{Field, Instance};
use crate::numerics::matrix::{Matrix, add_multiple};
use crate::simulate::ensemble::{Begin, Initial};
use crate::simulate::integrate::Integrator;

const RTOL: f64 = 1e-11;
const SENSITIVITY_ATOL: f64 = 1e-10;

/// An interval that needs more steps than this belongs to a wild trial point, or slides.
const MOST_STEPS: usize = 2000;

/// The integrator is made when it is first needed.
pub struct Shooter<'a> {
    field: &'a Field,
    parts: Option<(Integrator<'a>, Box<Begin<'a>>)>,
    /// The steps that it has taken, times its variables.
    pub work: f64,
}

impl<'a> Shooter<'a> {
    pub fn new(field: &'a Field) -> Self {
        Self {
            field,
            parts: None,
            work: 0.0,
        }
    }

    /// Gives `visit` each step of the solution from `x` with its sensitivities, and the time that
    /// the step reaches.
    fn run(
        &mut self,
        instance: &Instance,
        x: &[f64],
        length: f64,
        mut visit: impl FnMut(&crate::simulate::integrate::Piece),
    ) -> Option<()> {
        let flow = self.field.flow();
        let (integrator, begin) = self.parts.get_or_insert_with(|| {
            let settings = Settings {
                rtol: RTOL,
                added_atol: SENSITIVITY_ATOL,
                ..Settings::default()
            };
            let begin: Box<Begin> = Box::new(flow.starter.evaluator());
            (Integrator::new(&flow.dynamics, &settings), begin)
        });
        let mut given = x.to_vec();
        given.extend(flow.owners.iter().map(|&k| instance.values[k]));
        let mut initial = Initial::default();
        begin(0.0, &given, &mut initial);
        integrator.begin(0.0, &initial.x, &initial.params).ok()?;
        for _ in 0..MOST_STEPS {
            let Some(piece) = integrator.next_piece(length).ok()? else {
                return Some(());
            };
            self.work += piece.end.len() as f64;
            visit(&piece);
        }
        None
    }

    /// States close together along the solution from `x`, with one at each switch.
    pub fn states(&mut self, instance: &Instance, x: &[f64], length: f64) -> Vec<Vec<f64>> {
        const IN_A_STEP: usize = 200;
        let mut states = Vec::new();
        self.run(instance, x, length, |piece| {
            for k in 1..=IN_A_STEP {
                let t = piece.from + (piece.to - piece.from) * k as f64 / IN_A_STEP as f64;
                states.push((0..x.len()).map(|i| piece.value(i, t)).collect());
            }
        });
        states
    }
}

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
