//! A whole diagram in one parameter: every branch that can be reached from what is found on slices
//! across the range.

use std::collections::VecDeque;

use super::attractor::AttractorSearch;
use super::critical::Condition;
use super::cycles::{self, Cycles};
use super::engine::{Defining, Domain, Engine, Mark, Point, Survey, Watch};
use super::equilibria::{self, Equilibria, finest_features};
use super::orbit::Shooter;
use super::{Branch, End, Kind, MOST_CYCLE_VARIABLES, Sample, Special};
use crate::analyse::steady::{Equilibrium, EquilibriumType, Field, find_all};
use crate::numerics::matrix::moved;

/// Where the range is searched, as shares of it. They are irregular, so as not to fall on a special
/// point.
const SLICES: [f64; 10] = [
    0.0021, 0.0713, 0.1907, 0.3119, 0.4391, 0.5573, 0.6869, 0.8081, 0.9277, 0.9979,
];

/// Newton starts for equilibria, and solver steps from each start for cycles, on one slice.
const SEARCH_EFFORT: usize = 120;
const SEARCH_STEPS: usize = 4000;

/// Solutions this close on a slice are one; special points are less sharply defined along their
/// branch.
const SAME_CROSSING: f64 = 2e-4;
const SAME_POINT: f64 = 1e-5;

/// A model with branches without end, as a periodic formula gives, stops at this many.
const MOST_BRANCHES: usize = 300;

pub struct Request<'a> {
    pub field: &'a Field,
    pub ranges: Vec<(f64, f64)>,
    /// The spec's own free values, which get a slice if they are in range.
    pub own: Vec<f64>,
    /// How many period doublings in a row to follow.
    pub doublings: usize,
    pub with_cycles: bool,
    pub threads: usize,
    /// Told the share that is done, and may stop the work.
    pub go_on: &'a (dyn Fn(f64) -> bool + Sync),
}

#[derive(Default)]
pub struct Diagram {
    pub branches: Vec<Branch>,
    pub points: Vec<Special>,
    /// Some equilibria form a continuum, which is not followed.
    pub has_continuum: bool,
    /// There were too many branches to follow them all.
    pub is_cut: bool,
}

/// A special point with what is needed to go on from it.
#[derive(Clone)]
pub(super) enum Source {
    Equilibrium(Condition, Point<equilibria::Frame>),
    Cycle(Condition, Point<cycles::Frame>),
}

/// What was found on the slices.
pub(super) struct Seeds {
    pub found: Vec<(Vec<f64>, Vec<Equilibrium>)>,
    /// A typical size of each variable, and of an eigenvalue.
    pub sizes: Vec<f64>,
    pub rate: f64,
    pub features: Vec<f64>,
}

/// `None` if it was stopped.
pub fn one_parameter(request: &Request) -> Option<Diagram> {
    let domain = Domain {
        ranges: request.ranges.clone(),
        moving: vec![0],
        fixed: request.own.clone(),
        slices: vec![request.slices(0, &SLICES)],
    };
    let diagram = explore(request, &domain, request.go_on).0;
    (request.go_on)(1.0).then_some(diagram)
}

impl Request<'_> {
    pub(super) fn slices(&self, k: usize, shares: &[f64]) -> Vec<f64> {
        let (low, high) = self.ranges[k];
        let mut slices: Vec<f64> = shares
            .iter()
            .map(|share| low + share * (high - low))
            .collect();
        if low > 0.0 && high > 50.0 * low {
            slices.extend(
                shares
                    .iter()
                    .skip(1)
                    .step_by(2)
                    .map(|&share| low * (high / low).powf(0.8 * share)),
            );
        }
        slices.extend(
            [self.own[k] + 1.3e-4 * (high - low)]
                .into_iter()
                .filter(|own| (low..high).contains(own)),
        );
        slices
    }

    pub(super) fn inner_slices(&self, k: usize) -> Vec<f64> {
        self.slices(k, &SLICES)
    }
}

/// The diagram along the one moving value of `domain`, and its special points as sources.
pub(super) fn explore(
    request: &Request,
    domain: &Domain,
    go_on: &(dyn Fn(f64) -> bool + Sync),
) -> (Diagram, Vec<Source>, Seeds) {
    let seeds = Seeds::find(request.field, domain, go_on);
    let mut explorer = Explorer {
        request,
        domain,
        seeds: &seeds,
        go_on: &|| go_on(0.5),
        diagram: Diagram::default(),
        crossings: Crossings::default(),
        sources: Vec::new(),
        waiting: VecDeque::new(),
    };
    let mut order: Vec<(&Vec<f64>, &Equilibrium)> = seeds
        .found
        .iter()
        .flat_map(|(values, all)| all.iter().map(move |e| (values, e)))
        .collect();
    explorer.diagram.has_continuum = order
        .iter()
        .any(|seed| seed.1.kind == EquilibriumType::Continuum);
    // Branches with more absent populations come first, since the others end on them.
    order.sort_by_key(|seed| seed.1.chart.own.len());
    for (values, equilibrium) in order
        .into_iter()
        .filter(|seed| seed.1.kind != EquilibriumType::Continuum)
    {
        explorer.follow_equilibrium(values, equilibrium);
    }
    explorer.branch_out();
    if explorer.follows_cycles() {
        for (values, equilibria) in &seeds.found {
            explorer.follow_attractors(values, equilibria);
            explorer.branch_out();
        }
    }
    let Explorer {
        mut diagram,
        sources,
        ..
    } = explorer;
    diagram.points.sort_by(|a, b| {
        a.sample.values[domain.moving[0]].total_cmp(&b.sample.values[domain.moving[0]])
    });
    (diagram, sources, seeds)
}

impl Seeds {
    fn find(field: &Field, domain: &Domain, go_on: &dyn Fn(f64) -> bool) -> Self {
        let (mut instance, k) = (field.at(&domain.fixed), domain.moving[0]);
        let mut search = |slice: &f64| {
            let values = domain.values(&[*slice]);
            instance.set(&values);
            (
                values,
                find_all(&mut instance, SEARCH_EFFORT, &|_| go_on(0.1))
                    .map_or(Vec::new(), |search| search.found),
            )
        };
        let found: Vec<(Vec<f64>, Vec<Equilibrium>)> =
            domain.slices[k].iter().map(&mut search).collect();
        let all = || found.iter().flat_map(|slice| &slice.1);
        // Medians, since a branch may run off to infinity near one slice.
        let median = |mut values: Vec<f64>| {
            values.retain(|value| *value > 0.0);
            values.sort_by(f64::total_cmp);
            values.get(values.len() * 2 / 3).copied()
        };
        // Where every equilibrium has a variable at zero, only the solutions show its size.
        let mut visited = Vec::new();
        for (values, _) in found.iter().step_by(4) {
            instance.set(values);
            visited.extend(instance.simulate(&instance.first.clone(), 200));
        }
        let seen = instance.sizes(&visited);
        let typical = |i: usize| {
            median(
                all()
                    .map(|e| e.state[i].abs())
                    .filter(|&x| x > 1e-9 * seen[i])
                    .collect(),
            )
            .unwrap_or(seen[i])
        };
        let sizes: Vec<f64> = (0..field.size())
            .map(|i| typical(i).max(0.1 * instance.first[i].abs()))
            .collect();
        let rate = median(
            all()
                .flat_map(|e| e.eigenvalues.iter().map(|z| z.norm()))
                .collect(),
        )
        .unwrap_or(1.0);
        let mut features = vec![1.0; sizes.len()];
        for (values, _) in found.iter().step_by(4) {
            instance.set(values);
            features
                .iter_mut()
                .zip(finest_features(&mut instance, &sizes))
                .for_each(|(finest, here)| *finest = here.min(*finest));
        }
        Self {
            found,
            sizes,
            rate,
            features,
        }
    }
}

/// Where the branches so far cross the slices, each with the number of its branch.
#[derive(Default)]
pub(super) struct Crossings(Vec<(Kind, usize, Sample)>);

impl Crossings {
    /// Records a crossing by a branch, unless it is known; then the branch has met itself or
    /// another.
    pub fn meet(
        &mut self,
        kind: Kind,
        branch: usize,
        sample: &Sample,
        widths: &[f64],
        sizes: &[f64],
    ) -> Option<End> {
        let known = self.0.iter().find(|known| {
            // A few cases in a large population are close to none, and differ from it in stability.
            let is_other =
                kind == Kind::Equilibrium && known.2.spectrum.differs_from(&sample.spectrum);
            known.0 == kind && !is_other && known.2.matches(sample, widths, sizes, SAME_CROSSING)
        });
        let end = known.map(|known| {
            if known.1 == branch {
                End::Closed
            } else {
                End::Joined
            }
        });
        self.0
            .extend(end.is_none().then(|| (kind, branch, sample.clone())));
        end
    }
}

/// Follows a curve both ways from a point, and joins the halves.
pub(super) fn both_ways<D: Defining>(
    engine: &mut Engine<D>,
    kind: Kind,
    point: Point<D::Frame>,
    meet: &mut dyn FnMut(&Mark<D::Frame>) -> Option<End>,
) -> Branch {
    let backwards = Point {
        tangent: point.tangent.iter().map(|slope| -slope).collect(),
        ..point.clone()
    };
    let (ahead, last) = engine.trace(point, meet);
    let (behind, first) = if last == End::Closed {
        (Vec::new(), last)
    } else {
        engine.trace(backwards, meet)
    };
    Branch {
        kind,
        samples: behind.into_iter().skip(1).rev().chain(ahead).collect(),
        ends: [first, last],
    }
}

pub(super) struct Explorer<'a> {
    pub request: &'a Request<'a>,
    pub domain: &'a Domain,
    pub seeds: &'a Seeds,
    go_on: &'a (dyn Fn() -> bool + Sync),
    pub diagram: Diagram,
    crossings: Crossings,
    sources: Vec<Source>,
    /// Special points from which nothing has been begun yet, each with its place among the
    /// diagram's points.
    waiting: VecDeque<(usize, Source)>,
}

impl<'a> Explorer<'a> {
    pub fn equilibria(&self, values: &[f64]) -> Engine<'a, Equilibria<'a>> {
        let (
            instance,
            Seeds {
                sizes,
                rate,
                features,
                ..
            },
        ) = (self.request.field.at(values), self.seeds);
        Engine {
            system: Equilibria {
                instance,
                domain: self.domain,
                sizes,
                features,
                rate: *rate,
                condition: None,
            },
            domain: self.domain,
            go_on: self.go_on,
        }
    }

    pub fn cycles(&self, values: &[f64]) -> Engine<'a, Cycles<'a>> {
        let system = Cycles::new(
            Shooter::new(self.request.field, values),
            self.domain,
            &self.seeds.sizes,
            None,
        );
        Engine {
            system,
            domain: self.domain,
            go_on: self.go_on,
        }
    }

    pub fn follows_cycles(&self) -> bool {
        self.request.with_cycles
            && (2..=MOST_CYCLE_VARIABLES)
                .contains(&(self.request.field.size() - self.request.field.totals.len()))
    }

    fn follow_equilibrium(&mut self, values: &[f64], equilibrium: &Equilibrium) {
        let mut engine = self.equilibria(values);
        let (frame, u) =
            engine
                .system
                .begin(equilibrium.chart.clone(), &equilibrium.state, values, 0);
        let along: Vec<f64> = (1..=u.len()).map(|k| f64::from(k == u.len())).collect();
        if let Some(point) = engine.land(&frame, u, &along) {
            self.follow(&mut engine, point, None, Source::Equilibrium);
        }
    }

    /// Looks for cycles from the spec's start, and from beside each unstable equilibrium.
    fn follow_attractors(&mut self, values: &[f64], equilibria: &[Equilibrium]) {
        let (mut engine, sizes) = (self.cycles(values), &self.seeds.sizes);
        let beside = |e: &Equilibrium| {
            let nudge: Vec<f64> = e
                .chart
                .own
                .iter()
                .map(|&i| {
                    0.05 * ((i + 1) as f64).sin()
                        * if e.state[i] == 0.0 {
                            sizes[i]
                        } else {
                            e.state[i]
                        }
                })
                .collect();
            moved(&e.state, 1.0, &e.chart.state(&nudge, &[]))
        };
        let spirals = equilibria
            .iter()
            .filter(|e| e.chart.own.len() > 1 && e.spectrum.own.iter().any(|z| z.re > 0.0))
            .map(beside);
        for from in [engine.system.shooter.instance.first.clone()]
            .into_iter()
            .chain(spirals.take(8))
        {
            let search = AttractorSearch {
                most_steps: SEARCH_STEPS,
                is_choosy: false,
                go_on: &|_| (self.go_on)(),
            };
            if let Ok(point) = engine.find_attractor(&from, values, sizes, search)
                && point.survey.sample.spectrum.signs().1 == 0
                && !self.is_too_deep(&point.survey.sample)
            {
                self.follow(&mut engine, point, None, Source::Cycle);
            }
        }
    }

    /// Whether a cycle that was found by simulation belongs to a cascade, past the doublings that
    /// are to be followed.
    fn is_too_deep(&self, sample: &Sample) -> bool {
        let is_last = |source: &&Source| matches!(source, Source::Cycle(Condition::Flip, point) if point.frame.doublings >= self.request.doublings);
        let mut periods = self
            .sources
            .iter()
            .filter(is_last)
            .filter_map(|source| source.sample().period);
        periods.any(|period| sample.period.is_some_and(|own| own > 1.6 * period))
    }

    /// Whether a test changed sign only because the problem is degenerate there.
    fn is_artefact(&self, condition: Condition, Survey { sample, fade, .. }: &Survey) -> bool {
        let k = self.domain.moving[0];
        let (low, high) = self.domain.ranges[k];
        let is_at = |value: f64| (sample.values[k] - value).abs() < 1e-8 * (high - low);
        let mut hopfs = self
            .diagram
            .points
            .iter()
            .filter(|known| known.kind == Kind::Hopf && sample.period.is_some());
        let is_tiny = fade.is_some_and(|fade| fade.0 == End::Joined);
        match condition {
            // On the very edge, where a rate is often zero and everything is at rest, nothing is
            // seen to cross.
            Condition::Crossing | Condition::Invasion if is_at(low) || is_at(high) => true,
            // A multiplier is 1 where a cycle shrinks to its Hopf point, and all along a family of
            // centres.
            Condition::Crossing | Condition::Singular => hopfs.any(|hopf| {
                let gap = (hopf.sample.values[k] - sample.values[k]).abs() / (high - low);
                is_tiny && gap < SAME_POINT
                    || hopf.criticality.is_none()
                        && is_at(hopf.sample.values[k])
                        && condition == Condition::Singular
            }),
            _ => false,
        }
    }

    fn branch_out(&mut self) {
        while let Some((place, source)) = self.waiting.pop_front() {
            self.branch_from(place, source);
        }
    }

    /// Follows a branch, unless it is known: both ways from a point on a slice, or else away from
    /// `parent`.
    pub fn follow<D: Defining>(
        &mut self,
        engine: &mut Engine<D>,
        point: Point<D::Frame>,
        parent: Option<&Sample>,
        source: fn(Condition, Point<D::Frame>) -> Source,
    ) {
        let (number, widths, sizes) = (
            self.diagram.branches.len(),
            self.domain.widths(),
            &self.seeds.sizes,
        );
        let (first, of_cycle) = (&point.survey.sample, point.survey.sample.period.is_some());
        let kind = if of_cycle {
            Kind::Cycle
        } else {
            Kind::Equilibrium
        };
        let is_known =
            match parent {
                None => self
                    .crossings
                    .meet(kind, number, first, &widths, sizes)
                    .is_some(),
                Some(parent) => self.diagram.branches.iter().any(|branch| {
                    branch.kind == kind && branch.leaves(parent, first, &widths, sizes)
                }),
            };
        self.diagram.is_cut |= !is_known && number >= MOST_BRANCHES;
        if is_known || self.diagram.is_cut {
            return;
        }
        let mut meet = |mark: &Mark<D::Frame>| {
            let sample = &mark.point.survey.sample;
            let Watch::Condition(condition) = mark.watch else {
                return (mark.watch == Watch::Slice)
                    .then(|| self.crossings.meet(kind, number, sample, &widths, sizes))?;
            };
            if self.is_artefact(condition, &mark.point.survey) {
                return None;
            }
            let kind = condition.kind(of_cycle);
            let share = if condition == Condition::Crossing {
                SAME_CROSSING
            } else {
                SAME_POINT
            };
            if !self.diagram.points.iter().any(|known| {
                known.kind == kind && known.sample.matches(sample, &widths, sizes, share)
            }) {
                self.waiting.push_back((
                    self.diagram.points.len(),
                    source(condition, mark.point.clone()),
                ));
                self.diagram
                    .points
                    .push(Special::new(kind, sample.clone(), mark.is_converged));
                self.sources.push(source(condition, mark.point.clone()));
            }
            // A side branch that comes back to where it began is a closed loop.
            parent
                .filter(|parent| {
                    condition == Condition::Crossing
                        && parent.matches(sample, &widths, sizes, share)
                })
                .map(|_| End::Closed)
        };
        let mut branch = match parent {
            None => both_ways(engine, kind, point, &mut meet),
            Some(parent) => {
                let (samples, end) = engine.trace(point, &mut meet);
                Branch {
                    kind,
                    samples: [parent.clone()].into_iter().chain(samples).collect(),
                    ends: [End::Joined, end],
                }
            }
        };
        for (end, sample) in branch
            .ends
            .iter_mut()
            .zip([branch.samples.first(), branch.samples.last()])
        {
            let is_at = |known: &Special| {
                known.kind == Kind::Branch
                    && sample.is_some_and(|sample| {
                        known.sample.matches(sample, &widths, sizes, SAME_CROSSING)
                    })
            };
            if matches!(end, End::LeftRegion | End::Failed) && self.diagram.points.iter().any(is_at)
            {
                *end = End::Joined;
            }
        }
        self.diagram.branches.push(branch);
    }
}

impl Source {
    pub fn sample(&self) -> &Sample {
        match self {
            Source::Equilibrium(_, point) => &point.survey.sample,
            Source::Cycle(_, point) => &point.survey.sample,
        }
    }
}

impl Branch {
    /// Whether this branch already leaves `parent` the way that `first` lies.
    fn leaves(&self, parent: &Sample, first: &Sample, widths: &[f64], sizes: &[f64]) -> bool {
        if self.kind == Kind::Cycle {
            let ends = [self.samples.first(), self.samples.last()]
                .into_iter()
                .zip(self.ends);
            return ends.filter(|end| end.1 == End::Joined).any(|(sample, _)| {
                sample.is_some_and(|sample| sample.matches(first, widths, sizes, 0.02))
            });
        }
        let offset = |sample: &Sample| {
            let values = sample.values.iter().zip(&parent.values).zip(widths);
            let all: Vec<f64> = values
                .chain(sample.state.iter().zip(&parent.state).zip(sizes))
                .map(|((a, b), scale)| (a - b) / scale)
                .collect();
            (crate::numerics::matrix::dot(&all, &all).sqrt(), all)
        };
        let (length, way) = offset(first);
        let is_that_way = |sample: &Sample| {
            let (other_length, other) = offset(sample);
            crate::numerics::matrix::dot(&way, &other) > 0.95 * length * other_length
        };
        let mut pairs = self
            .samples
            .windows(2)
            .flat_map(|pair| [(&pair[0], &pair[1]), (&pair[1], &pair[0])]);
        pairs
            .any(|(at, next)| at.matches(parent, widths, sizes, SAME_CROSSING) && is_that_way(next))
    }
}
