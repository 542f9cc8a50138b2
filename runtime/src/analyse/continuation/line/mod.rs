//! A whole diagram in one parameter: every branch that can be reached from what is found on slices
//! across the range.
//!
//! The budget goes first to what a reader wants first: equilibria, the cycles of their Hopf points,
//! what is born from stable cycles, other stable cycles, and last what is born from unstable ones.

mod curve;
mod invasions;
mod joints;
mod offspring;
mod seeds;
pub(super) mod slices;

use self::curve::Line;
use self::joints::joint;
pub(super) use self::offspring::cycles_beside;
use self::slices::Slice;
use super::cycles::Cycles;
use super::engine::{Budget, Domain, Found, Point, Solutions, Trace, Tracer, sample_of};
use super::equilibria::Equilibria;
use super::scales::Scales;
use super::{Branch, Diagram, End, Global, GlobalKind, Kind, Omission, Request, Sample, Special};

/// Special points this close are one. Where branches cross, the state is less sharply defined.
const SAME_POINT: f64 = 1e-6;
const SAME_CROSSING: f64 = 1e-2;

/// A model with branches without end stops at this many.
const MOST_BRANCHES: usize = 1000;

/// If it is stopped, the diagram holds what was done.
pub fn one_parameter(request: &Request) -> Diagram {
    let domain = Domain::line(&request.ranges, 0, &request.own);
    let budget = Budget::new(request.field.size(), request.effort, request.go_on);
    explore(request, &domain, &budget).diagram
}

pub(super) struct Explored {
    pub diagram: Diagram,
    /// One for each special point, and one for each global bifurcation.
    pub sources: Vec<Source>,
    pub lingering: Vec<Point>,
    pub scales: Scales,
}

/// A special point with what is needed to go on from it.
pub(super) struct Source {
    pub found: Found,
    /// How many period doublings in a row lead to its branch.
    doublings: usize,
}

/// The diagram along the one moving value of `domain`.
pub(super) fn explore(request: &Request, domain: &Domain, budget: &Budget) -> Explored {
    let places = slices::places(request, domain.moving[0], &slices::SHARES).into_iter();
    let found: Vec<Slice> = places
        .map(|place| Slice::search(request.field, domain, place, budget))
        .collect();
    let scales = slices::scales(request.field, domain, &found);
    let mut explorer = Explorer {
        request,
        domain,
        scales: &scales,
        budget,
        diagram: Diagram::default(),
        sources: Vec::new(),
        lingering: Vec::new(),
        unbounded: Vec::new(),
        slices: Vec::new(),
        tasks: vec![(Rank::MoreSlices, 0.0, Task::MoreSlices)],
    };
    found
        .into_iter()
        .for_each(|slice| explorer.add_slice(slice));
    let mut equilibria = Equilibria::new(request, domain, &scales, budget);
    let mut cycles = Cycles::new(request, domain, &scales, budget);
    while let Some(task) = explorer.next_task() {
        explorer.carry_out(task, &mut equilibria, &mut cycles);
    }
    explorer.join_ends();
    let Explorer {
        mut diagram,
        sources,
        lingering,
        ..
    } = explorer;
    let mut both: Vec<(Special, Source)> = diagram.points.into_iter().zip(sources).collect();
    let value = |point: &Special| point.sample.values[domain.moving[0]];
    both.sort_by(|a, b| value(&a.0).total_cmp(&value(&b.0)));
    let sources;
    (diagram.points, sources) = both.into_iter().unzip();
    diagram.angles = (0..request.field.size())
        .filter(|&i| scales.period(i).is_some())
        .collect();
    Explored {
        diagram,
        sources,
        lingering,
        scales: scales.clone(),
    }
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Rank {
    SideBranches,
    Equilibria,
    MoreSlices,
    HopfCycles,
    FromStableCycles,
    Attractors,
    FromUnstableCycles,
}

enum Task {
    /// One of a slice's equilibria.
    Equilibrium { slice: usize, number: usize },
    /// The branches that are born at this special point.
    Offspring(usize),
    /// The stable cycles on this slice.
    Attractors(usize),
    /// The branch that another ends on, from that one's last point.
    Parent(Box<Point>),
    /// Slices between special points that have none.
    MoreSlices,
}

struct Explorer<'a> {
    request: &'a Request<'a>,
    domain: &'a Domain,
    scales: &'a Scales,
    budget: &'a Budget<'a>,
    diagram: Diagram,
    sources: Vec<Source>,
    lingering: Vec<Point>,
    /// The last cycles of unbounded period, until they have been named.
    unbounded: Vec<Point>,
    slices: Vec<Slice>,
    /// Those of one rank go by the number, and then in order.
    tasks: Vec<(Rank, f64, Task)>,
}

impl Explorer<'_> {
    fn next_task(&mut self) -> Option<Task> {
        let key = |k: usize| (self.tasks[k].0, self.tasks[k].1);
        let first =
            (0..self.tasks.len()).reduce(|best, k| if key(k) < key(best) { k } else { best })?;
        Some(self.tasks.remove(first).2)
    }

    fn carry_out(&mut self, task: Task, equilibria: &mut Equilibria, cycles: &mut Cycles) {
        if let Task::Offspring(number) = task {
            self.describe(number, equilibria);
        }
        let is_spent = self.budget.is_spent() || self.diagram.branches.len() >= MOST_BRANCHES;
        match task {
            Task::Offspring(number) if !self.has_offspring(number) => {}
            Task::Offspring(number) if is_spent => self.omit(number, true),
            _ if is_spent => self.diagram.is_cut = true,
            Task::Offspring(number) => self.follow_offspring(number, equilibria, cycles),
            Task::Equilibrium { slice, number } => {
                self.follow_equilibrium(slice, number, equilibria)
            }
            Task::Attractors(slice) => self.follow_attractors(slice, cycles),
            Task::Parent(last) => self.follow_parent(&last, cycles),
            Task::MoreSlices => self.add_slices_between_points(),
        }
        for last in std::mem::take(&mut self.unbounded) {
            // A loop, its mirror image and the figure of eight all end at one point.
            let is_new = |new: &Global| {
                !self.diagram.globals.iter().any(|old| {
                    old.kind == new.kind
                        && old.cycle.value_distance(&new.cycle) < 2.0 * SAME_POINT
                        && self
                            .scales
                            .distance(self.request.field, &old.state, &new.state)
                            < 100.0 * SAME_POINT
                })
            };
            if let Some(global) = self.global(&last, cycles).filter(is_new) {
                self.diagram.globals.push(global);
                self.lingering.push(last);
            }
        }
    }

    fn omit(&mut self, number: usize, is_for_lack_of_time: bool) {
        let point = &self.diagram.points[number];
        self.diagram.omissions.push(Omission {
            kind: point.kind,
            values: point.sample.values.clone(),
            is_for_lack_of_time,
        });
    }

    fn global(&self, last: &Point, cycles: &mut Cycles) -> Option<Global> {
        let (kind, state) = cycles.passage(last)?;
        let cycle = cycles.sample(last);
        // The period grows slowly towards a saddle-node, so the fold tells better where it is.
        let is_there = |fold: &&Special| {
            fold.kind == Kind::Fold
                && fold.sample.value_distance(&cycle) < 10.0 * SAME_POINT
                && self
                    .scales
                    .distance(self.request.field, &fold.sample.state, &state)
                    < 0.01
        };
        let fold = self
            .diagram
            .points
            .iter()
            .find(is_there)
            .filter(|_| kind == GlobalKind::Snic);
        Some(Global {
            kind,
            values: fold.map_or(&cycle, |fold| &fold.sample).values.clone(),
            state: fold.map_or(state, |fold| fold.sample.state.clone()),
            cycle,
        })
    }

    fn tracer(&self, point: &Point) -> Tracer<'_> {
        Tracer {
            kind: if point.spectrum.of_cycle {
                Kind::Cycle
            } else {
                Kind::Equilibrium
            },
            known: &self.diagram.branches,
            budget: self.budget,
            until: None,
        }
    }

    /// Follows a branch both ways from a point on it, unless it is known.
    fn follow(&mut self, solutions: &mut dyn Solutions, point: Point) {
        let tracer = self.tracer(&point);
        let kind = tracer.kind;
        if tracer.knows(&sample_of(&mut Line(solutions), &point), None) {
            return;
        }
        let traces = tracer.both_ways(&mut Line(solutions), point);
        if let Some(branch) = Trace::joined(kind, &traces) {
            self.diagram.branches.push(branch);
            traces.into_iter().for_each(|trace| self.take_in(trace, 0));
        }
    }

    /// Follows a branch away from the special point at which it is born, unless it is known.
    fn follow_from(&mut self, solutions: &mut dyn Solutions, first: Point, number: usize) {
        let tracer = self.tracer(&first);
        let kind = tracer.kind;
        let trace = tracer.trace(&mut Line(solutions), first, &[]);
        if trace.is_known {
            return;
        }
        let parent = &self.diagram.points[number];
        let doublings =
            self.sources[number].doublings + usize::from(parent.kind == Kind::PeriodDoubling);
        let first = Sample {
            unstable: trace.samples[0].unstable,
            ..joint(parent)
        };
        let mut samples = [&[first], &trace.samples[..]].concat();
        let mut ends = [End::Joined, trace.end];
        if trace.end == End::Closed {
            samples.pop();
            samples.push(samples[0].clone());
            ends[0] = End::Closed;
        }
        self.diagram.branches.push(Branch {
            kind,
            samples,
            ends,
        });
        self.take_in(trace, doublings);
    }

    /// Lists a trace's special points, and what there is to do next.
    fn take_in(&mut self, trace: Trace, doublings: usize) {
        for found in trace.found {
            self.add_point(Source { found, doublings });
        }
        match trace.end {
            End::PeriodUnbounded => self.unbounded.push(trace.last),
            End::Joined if trace.last.spectrum.of_cycle && !trace.is_overlap => {
                self.tasks.push((
                    Rank::FromStableCycles,
                    0.0,
                    Task::Parent(Box::new(trace.last)),
                ));
            }
            _ => {}
        }
    }

    fn add_point(&mut self, source: Source) {
        let Found {
            kind,
            sample,
            is_converged,
            ..
        } = &source.found;
        let is_crossing = |kind: Kind| matches!(kind, Kind::Branch | Kind::CycleBranch);
        let is_fold = |kind: Kind| matches!(kind, Kind::Fold | Kind::CycleFold);
        let is_same = |known: &Special| {
            let distance = known.sample.distance(sample);
            match (is_crossing(known.kind), is_crossing(*kind)) {
                (true, true) => {
                    distance < SAME_CROSSING && known.sample.value_distance(sample) < SAME_POINT
                }
                // A side branch may turn just where it crosses.
                (true, false) => is_fold(*kind) && distance < SAME_POINT,
                (false, true) => is_fold(known.kind) && distance < SAME_POINT,
                (false, false) => {
                    known.kind == *kind
                        && distance < 100.0 * SAME_POINT
                        && known.sample.value_distance(sample) < SAME_POINT
                }
            }
        };
        let special = Special {
            kind: *kind,
            sample: sample.clone(),
            is_converged: *is_converged,
            criticality: None,
            birth: None,
        };
        let (rank, order) = match (kind, sample.period) {
            (Kind::Hopf, _) => (Rank::HopfCycles, sample.unstable as f64),
            (_, None) => (Rank::SideBranches, 0.0),
            (_, Some(period)) if sample.is_stable() => (Rank::FromStableCycles, period),
            (_, Some(period)) => (Rank::FromUnstableCycles, period),
        };
        let number = match self.diagram.points.iter().position(is_same) {
            // The branch on which something crosses knows the point better than one that turns.
            Some(known)
                if is_crossing(*kind) && !source.is_turn() && self.sources[known].is_turn() =>
            {
                self.diagram.points[known] = special;
                self.sources[known] = source;
                known
            }
            Some(_) => return,
            None => {
                self.diagram.points.push(special);
                self.sources.push(source);
                self.sources.len() - 1
            }
        };
        self.tasks.push((rank, order, Task::Offspring(number)));
    }
}

impl Source {
    /// Whether it was found where its branch turns.
    pub fn is_turn(&self) -> bool {
        self.found.changed == [super::engine::Test::Bordered]
            || matches!(self.found.kind, Kind::Fold | Kind::CycleFold)
    }
}
