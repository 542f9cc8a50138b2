//! Where a branch of cycles ends.

use std::sync::Arc;

use num_complex::Complex64;

use super::Cycles;
use crate::analyse::continuation::engine::Point;
use crate::analyse::continuation::{End, GlobalKind, Sample};
use crate::analyse::steady::{Chart, Equilibrium, Spectrum};

/// A cycle has shrunk to an equilibrium at this amplitude, if it is also under the next share of
/// its branch's largest. A curve of special cycles is singular there, and stops sooner.
const SHRUNK: f64 = 1e-3;
const SHRUNK_IN_PLANE: f64 = 0.02;
const OF_LARGEST: f64 = 0.3;

/// Likewise a doubled cycle has met its parent at this parting.
const UNDOUBLED: f64 = 0.02;

/// The period is unbounded once it has grown by this factor while the free values moved by less
/// than the next share of their scale, and its least speed fell by the third to under the last.
const LENGTHENING: f64 = 1.25;
const SETTLED: f64 = 4e-7;
const SLOWING: f64 = 1.15;
const RESTING: f64 = 3e-4;

/// A cycle lingers where it is slower than this, and does so at an equilibrium within the next
/// distance. That is a saddle if each of its rates times the period is over the last.
const LINGERING: f64 = 0.1;
const BESIDE: f64 = 0.01;
const HYPERBOLIC: f64 = 4.0;

/// A population under this share of its typical size all round the cycle is dying out if it falls
/// by the next factor while the free values move by less than the last share of their scale.
const FAINT: f64 = 1e-5;
const FADING: f64 = 3.0;
const ALL_BUT_SETTLED: f64 = 1e-5;

/// A trough under this share of the peak is at zero, if it is fading likewise and the rate
/// would take it through.
const AT_ZERO: f64 = 1e-6;

/// A variable this many times its typical size is on its way to infinity.
const ESCAPED: f64 = 1e7;

impl Cycles<'_> {
    pub(super) fn ending(&mut self, point: &Point, samples: &[Sample]) -> Option<End> {
        let (last, earlier) = samples.split_last()?;
        let field = self.request.field;
        let sizes = &self.scales.sizes;
        let shrunk = if self.domain.moving.len() == 1 {
            SHRUNK
        } else {
            SHRUNK_IN_PLANE
        };
        let has_closed = |gap: fn(&Sample) -> f64, least: f64| {
            let widest = earlier.iter().map(gap).fold(0.0, f64::max);
            gap(last) < least.min(OF_LARGEST * widest)
        };
        let since = |share: f64| {
            earlier
                .iter()
                .rev()
                .take_while(move |old| last.value_distance(old) < share)
        };
        let fades = |old: &Sample, i: usize| {
            field.is_compartment(i)
                && last.high[i] < FAINT * sizes[i]
                && FADING * last.high[i] < old.high[i]
        };
        if has_closed(|sample| sample.place.amplitude, shrunk)
            || has_closed(|sample| sample.place.parting, UNDOUBLED)
            || since(ALL_BUT_SETTLED).any(|old| (0..sizes.len()).any(|i| fades(old, i)))
        {
            return Some(End::Joined);
        }
        let has_lengthened = |old: &Sample| {
            old.period.map(|period| LENGTHENING * period) < last.period
                && SLOWING * last.place.least_speed < old.place.least_speed
        };
        if last.place.least_speed < RESTING
            && since(SETTLED).any(has_lengthened)
            && self.passage(point).is_some()
        {
            return Some(End::PeriodUnbounded);
        }
        let is_beyond = |i: usize| {
            self.scales.period(i).is_none() && last.high[i].max(-last.low[i]) > ESCAPED * sizes[i]
        };
        if (0..sizes.len()).any(is_beyond) {
            return Some(End::Unbounded);
        }
        let low: Vec<usize> = (0..sizes.len())
            .filter(|&i| field.is_compartment(i) && last.low[i] < AT_ZERO * last.high[i])
            .filter(|&i| since(ALL_BUT_SETTLED).any(|old| FADING * last.low[i] < old.low[i]))
            .collect();
        let states = if low.is_empty() {
            Vec::new()
        } else {
            self.states(&point.chart, &point.u)
        };
        let goes_through = |i: usize| {
            let mut near_zero = states
                .iter()
                .filter(|x| x[i] < 1e3 * AT_ZERO * last.high[i]);
            near_zero.any(|x| {
                let mut x = x.clone();
                x[i] = 0.0;
                self.field.instance.rates(&x)[i] < 0.0
            })
        };
        low.into_iter().any(goes_through).then_some(End::LeftRegion)
    }

    /// The speed at each of a cycle's states, in swings a period.
    pub(super) fn speeds(&mut self, states: &[Vec<f64>], period: f64) -> Vec<f64> {
        let size = self.request.field.size();
        let swing = |i: usize| {
            let all = || states.iter().map(|x| x[i]);
            let (low, high) = (
                all().fold(f64::INFINITY, f64::min),
                all().fold(f64::MIN, f64::max),
            );
            high - low + 1e-6 * self.scales.of(i, high)
        };
        let swings: Vec<f64> = (0..size).map(swing).collect();
        let speed = |x: &Vec<f64>| {
            let rates = self.field.instance.rates(&x[..size]).iter().zip(&swings);
            period
                * rates
                    .map(|(rate, swing)| (rate / swing).abs())
                    .fold(0.0, f64::max)
        };
        states.iter().map(speed).collect()
    }

    pub fn least_speed(&mut self, chart: &Arc<Chart>, u: &[f64]) -> f64 {
        let states = self.states(chart, u);
        let period = self.orbit(chart, u).period();
        self.speeds(&states, period)
            .into_iter()
            .fold(f64::INFINITY, f64::min)
    }

    /// What a cycle of very long period lingers at, and where; nothing if it only passes slowly.
    pub fn passage(&mut self, point: &Point) -> Option<(GlobalKind, Vec<f64>)> {
        let states = self.states(&point.chart, &point.u);
        let period = self.orbit(&point.chart, &point.u).period();
        let speeds = self.speeds(&states, period);
        let by_speed = |a: &usize, b: &usize| speeds[*a].total_cmp(&speeds[*b]);
        let order: Vec<usize> = (0..speeds.len()).collect();
        let runs = order.chunk_by(|&a, &b| (speeds[a] < LINGERING) == (speeds[b] < LINGERING));
        let mut rests: Vec<usize> = runs
            .filter_map(|run| run.iter().copied().min_by(by_speed))
            .collect();
        rests.sort_by(by_speed);
        let (field, sizes) = (self.request.field, &self.scales.sizes);
        let instance = &mut self.field.instance;
        let is_beside = |a: &[f64], b: &[f64]| self.scales.distance(field, a, b) < BESIDE;
        let mut equilibria: Vec<Equilibrium> = Vec::new();
        for &k in rests.iter().filter(|&&k| speeds[k] < LINGERING) {
            let is_absent = self.scales.without_traces(instance, &states[k]);
            let equilibrium = [point.chart.is_absent().to_vec(), is_absent]
                .into_iter()
                .filter_map(|is_absent| instance.solve(&states[k], is_absent, sizes))
                .find(|x| is_beside(x, &states[k]))
                .filter(|x| !equilibria.iter().any(|old| is_beside(&old.state, x)));
            equilibria.extend(equilibrium.map(|x| instance.describe(x, sizes)));
        }
        let is_slow =
            |rates: &[Complex64]| rates.iter().any(|rate| rate.norm() * period < HYPERBOLIC);
        if equilibria.is_empty() {
            let slowest = &states[*rests.first()?];
            let rates = Spectrum::of_jacobian(&point.chart, &instance.jacobian(slowest))?.own;
            return is_slow(&rates).then(|| (GlobalKind::Snic, slowest.clone()));
        }
        let mut saddles = equilibria;
        saddles.retain(|saddle| !saddle.is_stable && !is_slow(&saddle.spectrum.own));
        match &saddles[..] {
            [] => None,
            // No orbit both leaves and comes back to where a population is absent.
            [saddle] if saddle.chart.is_absent() != point.chart.is_absent() => None,
            [saddle] => Some((GlobalKind::Homoclinic, saddle.state.clone())),
            [saddle, ..] => Some((GlobalKind::Heteroclinic, saddle.state.clone())),
        }
    }
}
