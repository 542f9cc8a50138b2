//! Curves of special points in two parameters, begun from the diagrams along slices across the box.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::critical::Condition;
use super::cycles::Cycles;
use super::diagram::{Crossings, Diagram, Request, Seeds, Source, both_ways, explore};
use super::engine::{Defining, Domain, Engine, Mark, Point, Watch};
use super::equilibria::Equilibria;
use super::orbit::Shooter;
use super::{End, Kind, Sample, Special};
use crate::numerics::threads::together;

/// Where the box is cut, as shares of each range.
const SLICES: [f64; 6] = [0.0311, 0.1193, 0.2887, 0.5171, 0.7433, 0.9671];

/// Special points of two curves that are this close are one. They lie where the equations are all
/// but singular.
const SAME_POINT: f64 = 1e-3;

/// Chaos has windows without end, each with curves of its own, so of each kind only those of the
/// shortest cycles are followed.
const MOST_CYCLE_CURVES: usize = 10;

/// The share of the work that the slices take, for the progress bar.
const SLICE_WORK: f64 = 0.5;

/// A special point on a slice, the free value that moves along that slice, and the slice's scales.
type Seed<'s> = (&'s Source, usize, &'s Seeds);

/// `None` if it was stopped.
pub fn two_parameters(request: &Request) -> Option<Diagram> {
    let slices: Vec<Vec<f64>> = (0..2).map(|k| request.slices(k, &SLICES)).collect();
    let lines: Vec<Domain> = (0..2)
        .flat_map(|k| slices[1 - k].iter().map(move |&other| (k, other)))
        .map(|(k, other)| {
            let (mut fixed, mut inner) = (vec![other; 2], vec![Vec::new(); 2]);
            (fixed[k], inner[k]) = (
                0.5 * (request.ranges[k].0 + request.ranges[k].1),
                request.inner_slices(k),
            );
            Domain {
                ranges: request.ranges.clone(),
                moving: vec![k],
                fixed,
                slices: inner,
            }
        })
        .collect();
    let explored = in_parallel(&lines, request, |line, share| {
        explore(request, line, &|_| (request.go_on)(SLICE_WORK * share))
    });

    let domain = Domain {
        ranges: request.ranges.clone(),
        moving: vec![0, 1],
        fixed: vec![0.0; 2],
        slices,
    };
    let seeds = lines
        .iter()
        .zip(&explored)
        .flat_map(|(line, (_, sources, scales))| {
            sources
                .iter()
                .map(move |source| (source, line.moving[0], scales))
        });
    let mut seeds: Vec<Seed> = seeds.collect();
    let period = |seed: &Seed| seed.0.sample().period.unwrap_or(0.0);
    seeds.sort_by(|a, b| {
        a.0.kind()
            .cmp(&b.0.kind())
            .then(period(a).total_cmp(&period(b)))
    });
    // Curves of different kinds never meet one another's crossings, so each kind is a task of its
    // own.
    let groups: Vec<&[Seed]> = seeds
        .chunk_by(|a, b| a.0.kind() == b.0.kind())
        .rev()
        .collect();
    let parts = in_parallel(&groups, request, |group, share| {
        let go_on = || (request.go_on)(SLICE_WORK + (1.0 - SLICE_WORK) * share);
        let mut tracer = Tracer {
            request,
            domain: &domain,
            go_on: &go_on,
            diagram: Diagram::default(),
            crossings: Crossings::default(),
        };
        group.iter().for_each(|&seed| tracer.begin(seed));
        tracer.diagram
    });

    let (mut diagram, widths) = (Diagram::default(), domain.widths());
    for part in parts.into_iter().rev() {
        diagram.branches.extend(part.branches);
        diagram.is_cut |= part.is_cut;
        for point in part.points {
            let is_near = |a: &Sample, b: &Sample| {
                (0..2).all(|k| (a.values[k] - b.values[k]).abs() <= SAME_POINT * widths[k])
            };
            let sizes = &explored[0].2.sizes;
            let is_same = |known: &Special| {
                known.kind == point.kind
                    && is_near(&known.sample, &point.sample)
                    && known
                        .sample
                        .matches(&point.sample, &widths, sizes, 10.0 * SAME_POINT)
            };
            match diagram.points.iter_mut().find(|known| is_same(known)) {
                Some(known) if !known.is_converged => *known = point,
                Some(_) => {}
                None => diagram.points.push(point),
            }
        }
    }
    diagram.has_continuum = explored.iter().any(|line| line.0.has_continuum);
    diagram.is_cut |= explored.iter().any(|line| line.0.is_cut);
    (request.go_on)(1.0).then_some(diagram)
}

/// The results in order. `work` is also told the share of the items that come before its own.
fn in_parallel<T: Sync, R: Send>(
    items: &[T],
    request: &Request,
    work: impl Fn(&T, f64) -> R + Sync,
) -> Vec<R> {
    let next = AtomicUsize::new(0);
    let take = || {
        let k = next.fetch_add(1, Ordering::Relaxed);
        items
            .get(k)
            .map(|item| (k, work(item, k as f64 / items.len() as f64)))
    };
    let share = || std::iter::from_fn(take).collect::<Vec<_>>();
    let mut results: Vec<(usize, R)> =
        together(request.threads.min(items.len()), |_| share(), request.go_on)
            .into_iter()
            .flatten()
            .collect();
    results.sort_by_key(|result| result.0);
    results.into_iter().map(|result| result.1).collect()
}

impl Source {
    fn kind(&self) -> Kind {
        let (Source::Equilibrium(condition, _) | Source::Cycle(condition, _)) = self;
        condition.kind(self.sample().period.is_some())
    }
}

struct Tracer<'a> {
    request: &'a Request<'a>,
    domain: &'a Domain,
    go_on: &'a (dyn Fn() -> bool + Sync),
    diagram: Diagram,
    crossings: Crossings,
}

impl Tracer<'_> {
    fn begin(
        &mut self,
        (
            source,
            moving,
            Seeds {
                sizes,
                rate,
                features,
                ..
            },
        ): Seed,
    ) {
        let Self {
            request,
            domain,
            go_on,
            ..
        } = *self;
        let (sample, kind) = (source.sample(), source.kind());
        if self
            .crossings
            .meet(
                kind,
                self.diagram.branches.len(),
                sample,
                &domain.widths(),
                sizes,
            )
            .is_some()
        {
            return;
        }
        if sample.period.is_some() && self.diagram.branches.len() >= MOST_CYCLE_CURVES {
            self.diagram.is_cut = true;
            return;
        }
        match source {
            Source::Equilibrium(condition, point) => {
                let mut system = Equilibria {
                    instance: request.field.at(&sample.values),
                    domain,
                    sizes,
                    features,
                    rate: *rate,
                    condition: Some(*condition),
                };
                let start = system.begin(
                    point.frame.chart.clone(),
                    &sample.state,
                    &sample.values,
                    moving,
                );
                self.follow(
                    Engine {
                        system,
                        domain,
                        go_on,
                    },
                    start,
                    kind,
                    moving,
                    sizes,
                );
            }
            // Where cycles cross by symmetry the equations are singular all along the curve.
            Source::Cycle(Condition::Crossing, _) => {}
            Source::Cycle(condition, Point { frame, u, .. }) => {
                let mut system = Cycles::new(
                    Shooter::new(request.field, &sample.values),
                    domain,
                    sizes,
                    Some(*condition),
                );
                let (nodes, period) = (
                    u[..frame.period_place()].to_vec(),
                    u[frame.period_place()].exp(),
                );
                let start = system.begin(
                    frame.chart.clone(),
                    frame.mesh.clone(),
                    nodes,
                    period,
                    &sample.values,
                    frame.doublings,
                );
                self.follow(
                    Engine {
                        system,
                        domain,
                        go_on,
                    },
                    start,
                    kind,
                    moving,
                    sizes,
                );
            }
        }
    }

    fn follow<D: Defining>(
        &mut self,
        mut engine: Engine<D>,
        (frame, u): (D::Frame, Vec<f64>),
        kind: Kind,
        moving: usize,
        sizes: &[f64],
    ) {
        let across: Vec<f64> = (0..u.len())
            .map(|k| f64::from(k == u.len() - 1 - moving))
            .collect();
        let Some(point) = engine.land(&frame, u, &across) else {
            return;
        };
        let (number, widths) = (self.diagram.branches.len(), self.domain.widths());
        let mut meet = |mark: &Mark<D::Frame>| {
            let sample = &mark.point.survey.sample;
            match mark.watch {
                Watch::Slice => return self.crossings.meet(kind, number, sample, &widths, sizes),
                // These need a complex pair besides the curve's own critical values, not a neutral
                // saddle's.
                Watch::Degenerate(Kind::ZeroHopf)
                    if kind == Kind::Fold
                        && !sample.spectrum.without(Condition::Singular).turns() => {}
                Watch::Degenerate(Kind::HopfHopf)
                    if !sample.spectrum.without(Condition::Pair).turns() => {}
                Watch::Degenerate(special) | Watch::Limit(_, Some(special)) => self
                    .diagram
                    .points
                    .push(Special::new(special, sample.clone(), mark.is_converged)),
                _ => {}
            }
            None::<End>
        };
        let branch = both_ways(&mut engine, kind, point, &mut meet);
        self.diagram
            .branches
            .extend((branch.samples.len() > 2).then_some(branch));
    }
}
