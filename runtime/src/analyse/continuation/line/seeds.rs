//! Branches that are begun from a search, and not from a special point.

use std::sync::Arc;

use super::curve::Line;
use super::slices::Slice;
use super::{Explorer, Rank, Task};
use crate::analyse::continuation::attractor::{Known, Search};
use crate::analyse::continuation::cycles::Cycles;
use crate::analyse::continuation::engine::{Point, Solutions, settle};
use crate::analyse::continuation::equilibria::Equilibria;
use crate::analyse::continuation::{Kind, Sample};
use crate::analyse::steady::{Chart, Equilibrium, EquilibriumType};
use crate::numerics::matrix::moved;

/// Solver steps from each start in the search for cycles, and the work of one for each variable.
const SEARCH_STEPS: usize = 4000;
const STEP_WORK: f64 = 500.0;

/// The most peaks in a period. The countless locked cycles on a torus would only clutter a diagram.
const MOST_PEAKS: usize = 6;

/// Solutions are begun this share of each variable beside at most so many unstable equilibria.
const NUDGE: f64 = 0.05;
const MOST_UNSTABLE: usize = 8;

/// No slice falls on a special point, so an eigenvalue there that is under this share of the
/// largest, and lost in rounding, is zero all along its branch.
const SINGULAR: f64 = 1e-7;

const MOST_ADDED_SLICES: usize = 12;

/// Special points closer than this share of the scale have no slice put between them.
const LEAST_GAP: f64 = 1e-6;

/// A branch is begun this share of the scale beside where another ends on it, so as to see what
/// crosses there.
const ASIDE: f64 = 1e-3;

/// A cycle that repeats to this share of its swing after half its period belongs to a cascade.
const IN_CASCADE: f64 = 0.25;

impl Explorer<'_> {
    pub(super) fn add_slice(&mut self, mut slice: Slice) {
        let first = self.request.field.at(&slice.values).first;
        let turns = |e: &Equilibrium| {
            let of = |i: usize| {
                self.scales
                    .period(i)
                    .map(|period| (e.state[i] - first[i]).abs() / period)
            };
            (0..first.len()).filter_map(of).fold(0.0, f64::max)
        };
        let is_continuum = |e: &Equilibrium| e.kind == EquilibriumType::Continuum;
        self.diagram.has_continuum |= slice.equilibria.iter().any(is_continuum);
        slice
            .equilibria
            .retain(|e| !is_continuum(e) && turns(e) <= 0.5);
        for (number, equilibrium) in slice.equilibria.iter().enumerate() {
            // Branches with more absent populations come first, since the others end on them.
            let task = Task::Equilibrium {
                slice: self.slices.len(),
                number,
            };
            self.tasks
                .push((Rank::Equilibria, equilibrium.chart.own.len() as f64, task));
        }
        if self.request.follows_cycles() {
            self.tasks
                .push((Rank::Attractors, 0.0, Task::Attractors(self.slices.len())));
        }
        self.slices.push(slice);
    }

    /// What lies between two special points is then found however wide the range is.
    pub(super) fn add_slices_between_points(&mut self) {
        let k = self.domain.moving[0];
        let mut values: Vec<f64> = self
            .diagram
            .points
            .iter()
            .map(|point| point.sample.values[k])
            .collect();
        values.sort_by(f64::total_cmp);
        let has_slice = |gap: &[f64]| {
            self.slices
                .iter()
                .any(|slice| (gap[0]..gap[1]).contains(&slice.values[k]))
        };
        let places: Vec<f64> = (values.windows(2))
            .filter(|gap| {
                gap[1] - gap[0] > LEAST_GAP * self.domain.scale(k, gap[0]) && !has_slice(gap)
            })
            .map(|gap| gap[0] + 0.4871 * (gap[1] - gap[0]))
            .take(MOST_ADDED_SLICES)
            .collect();
        for place in places {
            self.add_slice(Slice::search(
                self.request.field,
                self.domain,
                place,
                self.budget,
            ));
        }
    }

    pub(super) fn follow_equilibrium(
        &mut self,
        slice: usize,
        number: usize,
        equilibria: &mut Equilibria,
    ) {
        let Slice {
            values,
            equilibria: all,
        } = &self.slices[slice];
        let Equilibrium {
            chart,
            state,
            spectrum,
            ..
        } = &all[number];
        let u = equilibria.unknowns(chart, state, values);
        let sizes = || spectrum.own.iter().map(|value| value.norm());
        let is_singular =
            sizes().fold(f64::MAX, f64::min) <= SINGULAR * sizes().fold(0.0, f64::max);
        match on_slice(equilibria, Arc::new(chart.clone()), u) {
            Some(point) if !(is_singular && point.is_nearly_singular()) => {
                self.follow(equilibria, point)
            }
            _ => self.diagram.has_degenerate |= is_singular,
        }
    }

    /// Looks for cycles from the spec's start, and from beside each unstable equilibrium.
    pub(super) fn follow_attractors(&mut self, slice: usize, cycles: &mut Cycles) {
        let Slice { values, equilibria } = &self.slices[slice];
        let (values, scales, budget) = (values.clone(), self.scales, self.budget);
        let beside = |e: &Equilibrium| {
            let size = |i: usize| match self.request.field.is_compartment(i) {
                true => e.state[i],
                false => scales.swing(i, e.state[i]),
            };
            let nudge = e
                .chart
                .own
                .iter()
                .map(|&i| NUDGE * ((i + 1) as f64).sin() * size(i));
            moved(
                &e.state,
                1.0,
                &e.chart.state(&nudge.collect::<Vec<_>>(), &[]),
            )
        };
        let repels =
            |e: &&Equilibrium| e.chart.own.len() > 1 && e.spectrum.own.iter().any(|z| z.re > 0.0);
        let mut starts = vec![self.request.field.at(&values).first];
        starts.extend(
            equilibria
                .iter()
                .filter(repels)
                .map(beside)
                .take(MOST_UNSTABLE),
        );
        let search = Search {
            known: &self.stable_cycles_at(values[self.domain.moving[0]]),
            most_steps: SEARCH_STEPS,
            most_peaks: MOST_PEAKS,
            is_choosy: false,
            scales,
            go_on: &|_| !budget.is_stopped(),
        };
        for from in starts {
            budget.spend(STEP_WORK * (SEARCH_STEPS * from.len()) as f64);
            if let Ok(found) = search.run(cycles, &from, &values)
                && found.spectrum.signs().1 == 0
                && let Some(point) = on_slice(cycles, found.chart, found.u)
                && !self.is_too_deep(&point, cycles)
            {
                self.follow(cycles, point);
            }
        }
    }

    fn stable_cycles_at(&self, value: f64) -> Vec<Known> {
        let k = self.domain.moving[0];
        let steps = self
            .diagram
            .branches
            .iter()
            .flat_map(|branch| branch.samples.windows(2));
        let between = |pair: &[Sample]| {
            let share = (value - pair[0].values[k]) / (pair[1].values[k] - pair[0].values[k]);
            let mean =
                |of: &dyn Fn(&Sample) -> f64| (1.0 - share) * of(&pair[0]) + share * of(&pair[1]);
            let is_there = (0.0..=1.0).contains(&share)
                && pair
                    .iter()
                    .all(|end| end.is_stable() && end.period.is_some());
            is_there.then(|| {
                let span = |i: usize| (mean(&|end| end.low[i]), mean(&|end| end.high[i]));
                Known {
                    period: mean(&|end| end.period.unwrap_or(0.0)),
                    spans: (0..pair[0].state.len()).map(span).collect(),
                }
            })
        };
        steps.filter_map(between).collect()
    }

    /// Whether a cycle belongs to a cascade, past the doublings that are to be followed.
    fn is_too_deep(&self, point: &Point, cycles: &mut Cycles) -> bool {
        let sample = cycles.sample(point);
        let period = sample.period.unwrap_or(0.0);
        let is_last = |sample: &Sample| sample.period.is_some_and(|own| period > 1.6 * own);
        sample.place.parting < IN_CASCADE
            && self.sources.iter().any(|source| {
                source.found.kind == Kind::PeriodDoubling
                    && source.doublings >= self.request.doublings
                    && is_last(&source.found.sample)
            })
    }

    /// Follows the branch that a branch of cycles has ended on, if the point where they meet is not
    /// known.
    pub(super) fn follow_parent(&mut self, last: &Point, cycles: &mut Cycles) {
        let end = cycles.sample(last);
        if self.point_at(&end).is_some() {
            return;
        }
        let k = self.domain.moving[0];
        let (low, high) = self.domain.ranges[k];
        let aside = ASIDE * self.domain.scale(k, end.values[k]);
        let place = end.values[k] + aside.copysign(low + high - 2.0 * end.values[k]);
        let is_absent = self
            .scales
            .without_traces(&mut cycles.field.instance, &end.high[..end.state.len()]);
        let (chart, mut u) = if is_absent != last.chart.is_absent() {
            let chart = Arc::new(Chart::new(
                self.request.field,
                is_absent,
                &end.low[..end.state.len()],
            ));
            let u = cycles.in_chart(&last.chart, &last.u, &chart);
            (chart, u)
        } else if end.place.parting < IN_CASCADE {
            (
                last.chart.clone(),
                cycles.first_part(&last.chart, &last.u, 2),
            )
        } else {
            let values = self.domain.values(&[place]);
            let mut instance = self.request.field.at(&values);
            let rest = instance.solve(&end.state, is_absent, &self.scales.sizes);
            let equilibria = rest
                .map(|x| instance.describe(x, &self.scales.sizes))
                .into_iter()
                .collect();
            return self.add_slice(Slice { values, equilibria });
        };
        let value = u.len() - 1;
        u[value] = place;
        if let Some(point) = on_slice(cycles, chart, u) {
            self.follow(cycles, point);
        }
    }
}

/// The solution near `u` with the same free value, heading for greater ones.
pub(super) fn on_slice(
    solutions: &mut dyn Solutions,
    chart: Arc<Chart>,
    u: Vec<f64>,
) -> Option<Point> {
    let along = (1..=u.len()).map(|k| f64::from(k == u.len())).collect();
    let guess = Point::guess(solutions, chart, u, along);
    settle(&mut Line(solutions), &guess)
}
