//! Curves of special points in two parameters, begun from the diagrams along slices across the box.

mod curves;
mod homoclinic;
mod locus;

use std::sync::atomic::{AtomicUsize, Ordering};

use self::curves::{Curves, Seed};
use super::engine::{Budget, Domain};
use super::line::{Explored, explore, slices};
use super::{Diagram, GlobalKind, Kind, Request, Special};
use crate::numerics::threads::together;

/// Where the box is cut, as shares of each range.
const SHARES: [f64; 6] = [0.0311, 0.1193, 0.2887, 0.5171, 0.7433, 0.9671];

/// Special points of two curves that are this close are one. They lie where the equations are all
/// but singular.
const SAME_POINT: f64 = 1e-3;

/// A curve of cycles of less than this amplitude may be shrinking to a point of equilibria.
const SMALL_CYCLE: f64 = 0.5;

/// The budget of each slice, and of each kind of curve, as shares of a diagram's in one parameter.
const SLICE_EFFORT: f64 = 0.08;
const CURVE_EFFORT: f64 = 0.7;

/// The curves of equilibria come first, since some curves of cycles are begun from their points.
const STAGES: [&[Kind]; 2] = [
    &[Kind::Fold, Kind::Branch, Kind::Hopf],
    &[
        Kind::CycleFold,
        Kind::CycleBranch,
        Kind::PeriodDoubling,
        Kind::NeimarkSacker,
        Kind::Homoclinic,
    ],
];

/// The share of the progress bar at which the slices end, and each stage.
const PROGRESS: [f64; 4] = [0.0, 0.5, 0.55, 1.0];

/// If it is stopped, the diagram holds what was done.
pub fn two_parameters(request: &Request) -> Diagram {
    let lines: Vec<Domain> = (0..2)
        .flat_map(|k| {
            let others = slices::places(request, 1 - k, &SHARES).into_iter();
            others.map(move |other| {
                let mut values = [other; 2];
                values[k] = 0.5 * (request.ranges[k].0 + request.ranges[k].1);
                Domain::line(&request.ranges, k, &values)
            })
        })
        .collect();
    let explored = in_parallel(&lines, request, 0, SLICE_EFFORT, |line, budget| {
        explore(request, line, budget)
    });
    let domain = Domain {
        ranges: request.ranges.clone(),
        moving: vec![0, 1],
        fixed: lines[0].fixed.clone(),
    };
    let seeds = seeds(&lines, &explored);
    let mut diagram = Diagram {
        has_continuum: explored.iter().any(|line| line.diagram.has_continuum),
        has_degenerate: explored.iter().all(|line| line.diagram.has_degenerate),
        is_cut: explored.iter().any(|line| line.diagram.is_cut),
        angles: explored[0].diagram.angles.clone(),
        ..Diagram::default()
    };
    let typical = &explored[SHARES.len() / 2].scales;
    for (stage, kinds) in STAGES.into_iter().enumerate() {
        let parts = in_parallel(kinds, request, stage + 1, CURVE_EFFORT, |&kind, budget| {
            let mut curves = Curves::new(request, &domain, budget, kind);
            seeds
                .iter()
                .filter(|seed| seed.kind == kind)
                .for_each(|seed| curves.follow(seed));
            curves.begin_from_points(&diagram, typical);
            curves.diagram
        });
        parts.into_iter().for_each(|part| merge(&mut diagram, part));
    }
    diagram
}

/// Of each kind, those of the shortest cycles come first.
fn seeds<'e>(lines: &[Domain], explored: &'e [Explored]) -> Vec<Seed<'e>> {
    let mut seeds = Vec::new();
    for (line, explored) in lines.iter().zip(explored) {
        let seed = |kind, point, sample| Seed {
            kind,
            point,
            sample,
            moving: line.moving[0],
            scales: &explored.scales,
        };
        // A crossing can be followed only on the branch that does not turn there.
        let is_fold = |kind| matches!(kind, Kind::Fold | Kind::CycleFold);
        let sources = explored
            .sources
            .iter()
            .filter(|source| is_fold(source.found.kind) || !source.is_turn());
        seeds.extend(
            sources
                .map(|source| seed(source.found.kind, &source.found.point, &source.found.sample)),
        );
        let globals = explored.diagram.globals.iter().zip(&explored.lingering);
        let homoclinic = globals.filter(|(global, _)| global.kind == GlobalKind::Homoclinic);
        seeds
            .extend(homoclinic.map(|(global, point)| seed(Kind::Homoclinic, point, &global.cycle)));
    }
    seeds.sort_by(|a, b| {
        a.sample
            .period
            .unwrap_or(0.0)
            .total_cmp(&b.sample.period.unwrap_or(0.0))
    });
    seeds
}

fn merge(diagram: &mut Diagram, part: Diagram) {
    diagram.branches.extend(part.branches);
    diagram.omissions.extend(part.omissions);
    for point in part.points {
        let is_same = |known: &&mut Special| {
            known.kind == point.kind && known.sample.distance(&point.sample) < SAME_POINT
        };
        match diagram.points.iter_mut().find(is_same) {
            Some(known) if !known.is_converged => *known = point,
            Some(_) => {}
            None => diagram.points.push(point),
        }
    }
}

/// The results in order. Each item has a budget of its own, so they do not depend on the threads.
fn in_parallel<T: Sync, R: Send>(
    items: &[T],
    request: &Request,
    stage: usize,
    effort: f64,
    work: impl Fn(&T, &Budget) -> R + Sync,
) -> Vec<R> {
    let next = AtomicUsize::new(0);
    let take = || {
        let k = next.fetch_add(1, Ordering::Relaxed);
        let share = PROGRESS[stage]
            + (PROGRESS[stage + 1] - PROGRESS[stage]) * k as f64 / items.len() as f64;
        let go_on = |_| (request.go_on)(share);
        let budget = Budget::new(request.field.size(), effort * request.effort, &go_on);
        items.get(k).map(|item| (k, work(item, &budget)))
    };
    let share = |_| std::iter::from_fn(take).collect::<Vec<_>>();
    let shares = together(request.threads.min(items.len()), share, request.go_on);
    let mut results: Vec<(usize, R)> = shares.into_iter().flatten().collect();
    results.sort_by_key(|result| result.0);
    results.into_iter().map(|result| result.1).collect()
}
