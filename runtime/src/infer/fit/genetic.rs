//! A real-coded genetic algorithm with blend crossover. A child competes only with the parent that
//! it resembles (deterministic crowding), so several basins live on side by side.

use fastrand::Rng;

use super::space::{Axis, Constraints};
use super::{Breadth, NoFit, Search};
use crate::Settings;
use crate::infer::likelihood::Problem;
use crate::infer::likelihood::misfit::Misfit;
use crate::numerics::matrix::largest;
use crate::simulate::ensemble::{Ensemble, Initial, Outcome, Probe, Task};

const MEMBERS_PER_VALUE: usize = 64;
const MOST_MEMBERS: usize = 1024;

/// The first generation is the best of this many times as many random points.
const FIRST_DRAWS: usize = 4;

/// Ranking needs less accuracy than descent.
const RTOL: f64 = LEAST_SHARE;

/// Candidates differ by at least this share of the population's first spread in some value.
const DISTINCT: f64 = 0.05;

/// Some draws from a range that begins at zero are spread in logarithms down to this share of its
/// top.
const LEAST_SHARE: f64 = 1e-6;

#[derive(Clone)]
struct Member {
    values: Vec<f64>,
    cost: f64,
}

impl Search<'_> {
    /// The best few points that differ from one another.
    pub(super) fn evolve(
        &self,
        guess: Option<&Vec<f64>>,
        breadth: Breadth,
    ) -> Result<Vec<Vec<f64>>, NoFit> {
        let mut rng = Rng::with_seed(self.seed);
        let mut constraints = Constraints::new(self.problem);
        let size = (MEMBERS_PER_VALUE * self.axes.len()).min(MOST_MEMBERS);
        let drawn = (0..FIRST_DRAWS * size).filter_map(|_| {
            constraints.admit(
                self.axes,
                self.axes.iter().map(|axis| draw(axis, &mut rng)).collect(),
            )
        });
        let mut members = self.score(guess.cloned().into_iter().chain(drawn).collect(), 0.0)?;
        let spreads: Vec<f64> = (0..self.axes.len())
            .map(|k| self.spread(&members, k))
            .collect();
        let distance = |a: &Member, b: &Member| {
            let gap = |(k, axis): (usize, &Axis)| {
                (axis.coordinate(a.values[k]) - axis.coordinate(b.values[k])) / spreads[k]
            };
            largest(&self.axes.iter().enumerate().map(gap).collect::<Vec<_>>())
        };
        members.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        members.truncate(size);
        for generation in 0..breadth.generations {
            rng.shuffle(&mut members);
            let mut breed = |k: usize| {
                let own = &members[k].values;
                constraints
                    .admit(self.axes, self.child(own, &members[k ^ 1].values, &mut rng))
                    .unwrap_or_else(|| own.clone())
            };
            let children = (0..members.len() / 2 * 2).map(&mut breed).collect();
            for (k, child) in self
                .score(children, generation as f64 / breadth.generations as f64)?
                .into_iter()
                .enumerate()
            {
                let rival = if distance(&child, &members[k]) <= distance(&child, &members[k ^ 1]) {
                    k
                } else {
                    k ^ 1
                };
                if child.cost <= members[rival].cost {
                    members[rival] = child;
                }
            }
        }
        members.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        let mut chosen: Vec<Member> = Vec::new();
        for member in members {
            if chosen.len() < breadth.candidates
                && chosen
                    .iter()
                    .all(|other| distance(other, &member) > DISTINCT)
            {
                chosen.push(member);
            }
        }
        Ok(chosen.into_iter().map(|member| member.values).collect())
    }

    fn spread(&self, members: &[Member], k: usize) -> f64 {
        let coordinates = || {
            members
                .iter()
                .map(|member| self.axes[k].coordinate(member.values[k]))
        };
        (coordinates().fold(f64::MIN, f64::max) - coordinates().fold(f64::MAX, f64::min))
            .max(f64::MIN_POSITIVE)
    }

    /// Half of the children lie near the line through their parents, which follows a valley of
    /// correlated values.
    fn child(&self, own: &[f64], mate: &[f64], rng: &mut Rng) -> Vec<f64> {
        let (along, scatter) = if rng.bool() {
            (1.5 * rng.f64() - 0.5, 0.1)
        } else {
            (0.25, 0.75)
        };
        let gene = |(k, axis): (usize, &Axis)| {
            if rng.f64() * (self.axes.len() as f64) < 0.1 {
                return draw(axis, rng);
            }
            let share = along + scatter * (2.0 * rng.f64() - 1.0);
            axis.moved(
                own[k],
                share * (axis.coordinate(mate[k]) - axis.coordinate(own[k])),
            )
        };
        self.axes.iter().enumerate().map(gene).collect()
    }

    fn score(&self, points: Vec<Vec<f64>>, share: f64) -> Result<Vec<Member>, NoFit> {
        let problem = self.problem;
        let settings = self.problem.design.settings;
        let settings = Settings {
            rtol: settings.rtol.max(RTOL),
            ..settings
        };
        let ensemble = Ensemble {
            dynamics: &problem.plain.dynamics,
            settings,
            threads: self.threads,
            lanes: self.lanes,
            batch: 32,
        };
        let mut costs = Vec::new();
        ensemble.run(
            &Scoring {
                problem,
                points: &points,
            },
            0..points.len() as u64,
            |batch, _| {
                costs.extend(batch.into_iter().flatten());
                (self.go_on)(0.8 * share)
                    .then_some(())
                    .ok_or(NoFit::Stopped)
            },
        )?;
        Ok(points
            .into_iter()
            .zip(costs)
            .map(|(values, cost)| Member { values, cost })
            .collect())
    }
}

/// A random value. A range from zero may hide a tiny optimum, and no range at all leaves only the
/// guess to go by.
fn draw(axis: &Axis, rng: &mut Rng) -> f64 {
    let value = match *axis {
        Axis { low, high, .. } if axis.is_log() => low * (high / low).powf(rng.f64()),
        Axis { low, high, .. } if axis.is_bounded() && low == 0.0 && rng.u8(..3) == 0 => {
            high * LEAST_SHARE.powf(rng.f64())
        }
        Axis { low, high, .. } if axis.is_bounded() => low + (high - low) * rng.f64(),
        Axis { guess: 0.0, .. } => (2.0 * rng.f64() - 1.0) * 10f64.powf(4.0 * rng.f64() - 2.0),
        Axis { guess, .. } => guess * 10f64.powf(3.0 * rng.f64() - 1.5),
    };
    value.clamp(axis.low, axis.high)
}

struct Scoring<'a> {
    problem: &'a Problem,
    points: &'a [Vec<f64>],
}

impl Task for Scoring<'_> {
    type Output = Misfit;
    type Packed = Vec<f64>;

    fn probe(&self) -> impl Probe<Output = Misfit> {
        self.problem.scorer(&self.problem.plain)
    }

    fn starter(&self) -> impl FnMut(u64, &mut Initial) {
        let mut begin = self.problem.plain.starter.evaluator();
        move |point, initial| {
            begin(
                self.problem.design.from,
                &self.points[point as usize],
                initial,
            )
        }
    }

    fn pack(&self, _: u64, outcomes: Vec<Outcome<Misfit>>) -> Vec<f64> {
        outcomes
            .into_iter()
            .map(|outcome| outcome.result.map_or(f64::INFINITY, |misfit| misfit.cost()))
            .collect()
    }
}
