//! The branches on which an absent population has invaded.

use std::sync::Arc;

use super::Explorer;
use super::curve::{Line, sure_heading};
use crate::analyse::continuation::cycles::Cycles;
use crate::analyse::continuation::engine::{Point, settle};
use crate::analyse::continuation::equilibria::Equilibria;
use crate::analyse::steady::{Chart, Instance};
use crate::numerics::matrix::{largest, moved};

/// An invader begins at the first of these shares of its typical size at which the way that it
/// heads is sure; on a cycle, at the next.
const TRACES: [f64; 4] = [1e-9, 1e-7, 1e-5, 1e-3];
const TRACE_ON_CYCLE: f64 = 1e-6;

impl Explorer<'_> {
    pub(super) fn invasions(
        &self,
        point: &Point,
        equilibria: &mut Equilibria,
    ) -> Option<Vec<Point>> {
        let old = &point.chart;
        let x = equilibria.state(old, &point.u);
        let block = old.reduce(&equilibria.jacobian(old, &point.u), &old.absent);
        let leading = |members: &[usize]| {
            let values = block
                .select(members, members)
                .eigenvalues()
                .into_iter()
                .flatten();
            values.map(|z| z.re).fold(f64::MIN, f64::max)
        };
        let groups = self.critical_groups(&mut equilibria.field.instance, point, leading);
        let first = |(members, is_absent): (Vec<usize>, Vec<bool>)| {
            let mode = block
                .select(&members, &members)
                .real_eigenvector(leading(&members));
            let shares = (members.iter().zip(&mode))
                .map(|(&k, part)| part / self.scales.sizes[old.absent[k]]);
            let factor = 1.0 / largest(&shares.collect::<Vec<_>>());
            let mut way = vec![0.0; x.len()];
            for (&k, part) in members.iter().zip(mode) {
                way[old.absent[k]] = factor * part.abs();
            }
            let chart = Arc::new(Chart::new(self.request.field, is_absent, &x));
            let mut begin = |trace: f64| {
                let u = equilibria.unknowns(
                    &chart,
                    &moved(&x, trace, &way),
                    &self.domain.values(&point.u),
                );
                let tangent = [chart.coordinates(&way), vec![0.0]].concat();
                let guess = Point::guess(equilibria, chart.clone(), u, tangent);
                settle(&mut Line(equilibria), &guess)
            };
            let sure = TRACES
                .into_iter()
                .find_map(|trace| begin(trace).filter(|first| sure_heading(first).is_some()));
            sure.or_else(|| TRACES.into_iter().find_map(begin))
        };
        groups.into_iter().map(first).collect()
    }

    pub(super) fn invasions_of_cycle(
        &self,
        number: usize,
        cycles: &mut Cycles,
    ) -> Option<Vec<Point>> {
        let point = &self.sources[number].found.point;
        let invasion = cycles.invasion(point)?;
        let groups = self.critical_groups(&mut cycles.field.instance, point, |members| {
            invasion.growth(members)
        });
        let low = &self.diagram.points[number].sample.low;
        let first = |(members, is_absent): (Vec<usize>, Vec<bool>)| {
            let chart = Arc::new(Chart::new(self.request.field, is_absent, low));
            let guess = cycles.invaded(point, &invasion, (&members, chart), TRACE_ON_CYCLE);
            settle(&mut Line(cycles), &guess)
        };
        groups.into_iter().map(first).collect()
    }

    /// The smallest sets of absent populations that can be present by themselves and just invade
    /// here: their places among the absent, and what stays absent. Equal strains are a set each.
    fn critical_groups(
        &self,
        instance: &mut Instance,
        point: &Point,
        growth: impl Fn(&[usize]) -> f64,
    ) -> Vec<(Vec<usize>, Vec<bool>)> {
        let (chart, spectrum) = (&point.chart, &point.spectrum);
        let group = |&i: &usize| {
            let mut others = chart.is_absent().to_vec();
            others[i] = false;
            let is_absent = instance.invariant_part(others, &self.scales.sizes);
            let members: Vec<usize> = (0..chart.absent.len())
                .filter(|&k| !is_absent[chart.absent[k]])
                .collect();
            (members, is_absent)
        };
        let mut groups: Vec<(Vec<usize>, Vec<bool>)> = chart.absent.iter().map(group).collect();
        groups.sort_by(|a, b| (a.0.len(), &a.0).cmp(&(b.0.len(), &b.0)));
        groups.dedup();
        let least = spectrum
            .invaders
            .iter()
            .map(|&z| spectrum.growth(z).abs())
            .fold(f64::MAX, f64::min);
        let mut critical: Vec<(Vec<usize>, Vec<bool>)> = Vec::new();
        for (members, is_absent) in groups {
            let holds_one = critical
                .iter()
                .any(|(smaller, _)| smaller.iter().all(|k| members.contains(k)));
            if !holds_one && growth(&members).abs() <= 10.0 * (least + spectrum.margin()) {
                critical.push((members, is_absent));
            }
        }
        critical
    }
}
