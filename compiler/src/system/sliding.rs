//! Motion along a switch that both sides push onto, as a full hospital's (Filippov 1988).
//!
//! While a solution slides, each rate is the mixture of its two sides that keeps the switch's level
//! still. That is a formula like any other, chosen by a parameter that the integrator sets, so it
//! gets sensitivities and lanes for free. The weights of several slides are solved for together,
//! which is exact if each depends on the others linearly or in one direction only. Otherwise
//! Filippov's motion is not unique, and the slide says so.

use rustc_hash::{FxHashMap, FxHashSet};

use super::surface::Surface;
use super::{Event, System, Trigger};
use crate::symbolic::{Binary, Graph, Id, Node, Unary};

/// Variables from here on stand for formulas that are not known yet.
const UNKNOWN: usize = 1 << 30;

/// Each weight that is eliminated from a ring of slides doubles the formulas, so larger rings are
/// not solved.
const LARGEST_RING: usize = 6;

/// A level whose speed is over this share of its jump is not being held still.
const DRIFT: f64 = 1e-6;

/// A switch along which a solution may slide. Its formulas are zero while it does not.
#[derive(Clone, Debug)]
pub struct Slide {
    pub controls: Controls,
    /// One of the switch's comparisons, and the difference between its sides.
    pub origin: Id,
    pub level: Id,
    /// It is where a total runs out that is shared among its members.
    pub is_shared: bool,
    /// How fast the level would change below the switch, and above it.
    pub speeds: [Id; 2],
    /// The side that has let go, as -1 or 1, or zero.
    pub side: Id,
    /// Whether the solution is clear of the switch on that side, or the sides no longer push
    /// against each other.
    pub is_over: Id,
    /// Whether the mixture fails to hold the level still.
    pub is_ambiguous: Id,
}

/// The parameters by which the integrator steers a slide.
#[derive(Clone, Copy, Debug)]
pub struct Controls {
    /// 1 while the solution is on the switch.
    pub flag: usize,
    /// Zero while it slides. While it is leaving, the side whose flows it has.
    pub side: usize,
    /// While it slides, the speed at which a side has let go. While it is leaving, how far it must
    /// get to be clear.
    pub margin: usize,
}

const CONTROLS: usize = 3;

/// Rewrites formulas so that they hold during slides as well.
pub struct Mixer {
    surfaces: Vec<Surface>,
    first_control: usize,
    /// What each unknown turned out to be.
    solved: FxHashMap<Id, Id>,
    /// The flows that a slide changes, and their mixtures.
    flows: Vec<(Id, Id)>,
    unknowns: usize,
}

type Rewrite = fn(&Mixer, &mut Graph, &[Id]) -> Vec<Id>;

impl System {
    /// Adds a mode for each switch that its solution could slide along. `None` if there is none.
    pub fn with_slides(&self, flows: &[Id], outputs: &[Id]) -> Option<(System, Mixer)> {
        let surfaces = self
            .slides
            .is_empty()
            .then(|| Surface::all(self))
            .filter(|surfaces| !surfaces.is_empty())?;
        let mut system = self.clone();
        system
            .params
            .resize(self.params.len() + CONTROLS * surfaces.len(), Id::ZERO);
        let mut mixer = Mixer {
            unknowns: surfaces.len() + self.rates.len(),
            surfaces,
            first_control: self.params.len(),
            solved: FxHashMap::default(),
            flows: Vec::new(),
        };
        let graph = &mut system.graph;
        let open = mixer.mix_all(graph, &self.rates);
        let (speeds, are_exact) = mixer.solve(graph, &open);
        system.rates = substitute(graph, &open, &mixer.solved);
        system.slides = (0..speeds.len())
            .map(|k| mixer.slide(graph, k, speeds[k], are_exact[k], &system.rates))
            .collect();
        for (k, surface) in mixer.surfaces.iter().enumerate() {
            // These would otherwise drift by rounding.
            let (flag, side) = (mixer.flag(graph, k), mixer.side(graph, k));
            let is_sliding = graph.select(side, Id::ZERO, flag);
            surface.held.iter().for_each(|&i| {
                system.rates[i] = graph.select(is_sliding, Id::ZERO, system.rates[i])
            });
        }
        let open = mixer.mix_all(graph, flows);
        let mixed = flows
            .iter()
            .copied()
            .zip(substitute(graph, &open, &mixer.solved));
        mixer.flows = mixed.filter(|(plain, mixed)| plain != mixed).collect();
        mixer.rewrite_events(graph, &mut system.events, outputs);
        Some((system, mixer))
    }

    /// The comparisons along which a solution could slide.
    pub fn slippery_switches(&self) -> Vec<Id> {
        Surface::all(self)
            .iter()
            .map(|surface| surface.origin)
            .collect()
    }
}

impl Mixer {
    /// A flow stands for its mixture, and what else depends on the switch is mixed in the same
    /// proportion.
    pub fn formulas(&self, graph: &mut Graph, roots: &[Id]) -> Vec<Id> {
        self.around(graph, roots, &self.flows, Self::mix_all)
    }

    /// Puts in the formulas that are `given`, and lets `rest` deal with what is left.
    fn around(
        &self,
        graph: &mut Graph,
        roots: &[Id],
        given: &[(Id, Id)],
        rest: Rewrite,
    ) -> Vec<Id> {
        let stand_ins: Vec<Id> = (0..given.len())
            .map(|k| graph.var(UNKNOWN + self.unknowns + k))
            .collect();
        let hidden: FxHashMap<Id, Id> = given
            .iter()
            .map(|pair| pair.0)
            .zip(stand_ins.clone())
            .collect();
        let roots = substitute(graph, roots, &hidden);
        let roots = rest(self, graph, &roots);
        let mut known = self.solved.clone();
        known.extend(stand_ins.into_iter().zip(given.iter().map(|pair| pair.1)));
        substitute(graph, &roots, &known)
    }

    /// An event sees amounts as they are reported, but to a plain question the solution is exactly
    /// on the switch. In a condition the amounts are the sides of its comparisons; in an assignment
    /// they are the flows and the outputs.
    fn rewrite_events(&self, graph: &mut Graph, events: &mut [Event], outputs: &[Id]) {
        let conditions = events.iter().filter_map(|event| match event.trigger {
            Trigger::When(condition) => Some(condition),
            Trigger::At { .. } => None,
        });
        let questions = questions_in(graph, conditions.collect());
        let is_amount = |&id: &Id| !is_logical(graph[id]);
        let mut amounts: Vec<Id> = outputs.iter().copied().filter(is_amount).collect();
        let outputs = amounts.len();
        amounts.extend(questions.iter().flat_map(|&id| {
            if is_amount(&id) {
                vec![id]
            } else {
                graph[id].operands().collect()
            }
        }));
        let mixed = amounts.iter().copied().zip(self.formulas(graph, &amounts));
        let changed = |(place, (plain, mixed)): (usize, (Id, Id))| {
            (plain != mixed).then_some((place < outputs, (plain, mixed)))
        };
        let (reported, compared): (Vec<_>, Vec<_>) = mixed
            .enumerate()
            .filter_map(changed)
            .partition(|pair| pair.0);
        for (are_conditions, own) in [(false, reported), (true, compared)] {
            let given: Vec<(Id, Id)> = self
                .flows
                .iter()
                .copied()
                .chain(own.into_iter().map(|pair| pair.1))
                .collect();
            let mut slots: Vec<&mut Id> = Vec::new();
            for Event {
                trigger,
                assignments,
            } in &mut *events
            {
                match trigger {
                    Trigger::When(condition) if are_conditions => slots.push(condition),
                    _ if are_conditions => {}
                    _ => slots.extend(assignments.iter_mut().map(|assignment| &mut assignment.1)),
                }
            }
            let plain: Vec<Id> = slots.iter().map(|slot| **slot).collect();
            slots
                .into_iter()
                .zip(self.around(graph, &plain, &given, Self::pin_all))
                .for_each(|(slot, new)| *slot = new);
        }
    }

    fn controls(&self, k: usize) -> Controls {
        let flag = self.first_control + CONTROLS * k;
        Controls {
            flag,
            side: flag + 1,
            margin: flag + 2,
        }
    }

    fn flag(&self, graph: &mut Graph, k: usize) -> Id {
        graph.param(self.controls(k).flag)
    }

    fn side(&self, graph: &mut Graph, k: usize) -> Id {
        graph.param(self.controls(k).side)
    }

    /// The share of the side above.
    fn weight(&self, graph: &mut Graph, k: usize) -> Id {
        graph.var(UNKNOWN + k)
    }

    /// What flows into a member of a total that has run out.
    fn inflow(&self, graph: &mut Graph, variable: usize) -> Id {
        graph.var(UNKNOWN + self.surfaces.len() + variable)
    }

    fn mix_all(&self, graph: &mut Graph, roots: &[Id]) -> Vec<Id> {
        (0..self.surfaces.len()).fold(roots.to_vec(), |roots, k| self.mix(graph, k, &roots))
    }

    /// Mixing commutes with whatever is linear, so it is done as far in as can be. A sum of many
    /// flows with switches of their own then grows only in proportion.
    fn mix(&self, graph: &mut Graph, k: usize, roots: &[Id]) -> Vec<Id> {
        let surface = &self.surfaces[k];
        let mut dependent = FxHashSet::default();
        let mut nonlinear = Vec::new();
        for id in graph.reachable(roots) {
            let depends = |operand: Id| dependent.contains(&operand);
            let is_linear = match graph[id] {
                _ if surface.is_tested_by(graph, id) => false,
                // A share of an empty total has a value only as a whole.
                Node::Var(i) if surface.members.iter().any(|member| member.0 == i as usize) => true,
                node if !node.operands().any(depends) => continue,
                Node::Unary(op, _) => op == Unary::Neg,
                Node::Binary(Binary::Add | Binary::Sub, ..) => true,
                Node::Binary(Binary::Mul | Binary::Scale, a, b) => !depends(a) || !depends(b),
                Node::Binary(Binary::Div, _, fixed) | Node::Select(fixed, ..) => !depends(fixed),
                _ => false,
            };
            dependent.insert(id);
            nonlinear.extend((!is_linear).then_some(id));
        }
        let inflows: Vec<Id> = surface
            .members
            .iter()
            .map(|member| self.inflow(graph, member.0))
            .collect();
        let [below, above] =
            [-1.0, 1.0].map(|side| surface.on_side(graph, &nonlinear, side, &inflows));
        let (flag, weight) = (self.flag(graph, k), self.weight(graph, k));
        let mut mixed = FxHashMap::default();
        for ((id, below), above) in nonlinear.into_iter().zip(below).zip(above) {
            let jump = graph.sub(above, below);
            let mixture = graph.dot([(Id::ONE, below), (weight, jump)]);
            mixed.insert(id, graph.select(flag, mixture, id));
        }
        substitute(graph, roots, &mixed)
    }

    /// Answers each test as it is on the switch, or on the side by which the solution is leaving.
    fn pin_all(&self, graph: &mut Graph, roots: &[Id]) -> Vec<Id> {
        let pin = |roots: Vec<Id>, k: usize| {
            let surface = &self.surfaces[k];
            let flag = self.flag(graph, k);
            let side = self.side(graph, k);
            graph.rewrite(&roots, |graph, id, _| {
                let pinned = surface
                    .is_tested_by(graph, id)
                    .then(|| surface.answer(graph, id, side))?;
                Some(graph.select(flag, pinned, id))
            })
        };
        (0..self.surfaces.len()).fold(roots.to_vec(), pin)
    }

    /// Eliminates the unknowns one slide at a time. Returns each slide's speeds, and whether they
    /// are surely right.
    fn solve(&mut self, graph: &mut Graph, rates: &[Id]) -> (Vec<[Id; 2]>, Vec<bool>) {
        let count = self.surfaces.len();
        let levels: Vec<Id> = self
            .surfaces
            .iter()
            .map(|surface| graph.sub(surface.left, surface.right))
            .collect();
        let drifts = graph.along(&levels, rates);
        let others = |k: usize| -> Vec<usize> {
            let unknowns = graph
                .variables(&[drifts[k]])
                .into_iter()
                .filter_map(|i| i.checked_sub(UNKNOWN));
            unknowns.filter(|&j| j != k && j < count).collect()
        };
        let needs: Vec<Vec<usize>> = (0..count).map(others).collect();
        let mut speeds = vec![[Id::ZERO; 2]; count];
        let mut are_exact = vec![true; count];
        // The slides whose formulas still have the unknowns of later ones in them.
        let mut open: Vec<usize> = Vec::new();
        // A quota is settled before the total that it is part of, which is then linear in its own
        // weight.
        let mut widest_first: Vec<usize> = (0..count).collect();
        widest_first.sort_by_key(|&k| std::cmp::Reverse(self.surfaces[k].variables.len()));
        for k in needed_first(&needs, &widest_first) {
            let (flag, weight) = (self.flag(graph, k), self.weight(graph, k));
            let mut own = vec![drifts[k]];
            own.extend(
                self.surfaces[k]
                    .members
                    .iter()
                    .map(|member| rates[member.0]),
            );
            own = substitute(graph, &own, &self.solved);
            if open.len() + 1 >= LARGEST_RING {
                let later = needs[k]
                    .iter()
                    .filter(|&&j| !self.solved.contains_key(&self.weight(&mut *graph, j)));
                let later: Vec<usize> = later.copied().collect();
                are_exact[k] = later.is_empty();
                let resting = later
                    .into_iter()
                    .map(|j| (self.flag(graph, j), Id::ZERO))
                    .collect();
                own = substitute(graph, &own, &resting);
            }
            let below = substitute(
                graph,
                &own,
                &FxHashMap::from_iter([(flag, Id::ONE), (weight, Id::ZERO)]),
            );
            let members = self.surfaces[k]
                .members
                .iter()
                .map(|member| self.inflow(graph, member.0));
            let mut found: FxHashMap<Id, Id> = members.zip(below[1..].iter().copied()).collect();
            let speed_at = |graph: &mut Graph, share: f64| {
                let mut known = found.clone();
                known.extend([(flag, Id::ONE), (weight, graph.constant(share))]);
                substitute(graph, &own[..1], &known)[0]
            };
            speeds[k] = if open.is_empty() {
                [below[0], speed_at(graph, 1.0)]
            } else {
                // An inner slide has no weight while this one's is all the way shut, so the line is
                // drawn from within.
                let [low, high] = [1.0 / 3.0, 2.0 / 3.0].map(|share| speed_at(graph, share));
                let rise = graph.sub(high, low);
                [graph.sub(low, rise), graph.add(high, rise)]
            };
            let jump = graph.sub(speeds[k][0], speeds[k][1]);
            let side = self.side(graph, k);
            let balance = graph.div(speeds[k][0], jump);
            let is_above = graph.binary(Binary::Greater, side, Id::ZERO);
            found.insert(weight, graph.select(side, is_above, balance));

            if !open.is_empty() {
                let (unknowns, formulas): (Vec<Id>, Vec<Id>) =
                    self.solved.iter().map(|(&a, &b)| (a, b)).unzip();
                self.solved = unknowns
                    .into_iter()
                    .zip(substitute(graph, &formulas, &found))
                    .collect();
            }
            self.solved.extend(found.iter().map(|(&a, &b)| (a, b)));
            for &j in &open {
                let closed = substitute(graph, &speeds[j], &found);
                speeds[j] = [closed[0], closed[1]];
                are_exact[k] = false;
            }
            open.push(k);
            open.retain(|&j| {
                graph
                    .variables(&speeds[j])
                    .into_iter()
                    .any(|i| i >= UNKNOWN)
            });
        }
        (speeds, are_exact)
    }

    fn slide(
        &self,
        graph: &mut Graph,
        k: usize,
        [below, above]: [Id; 2],
        is_exact: bool,
        rates: &[Id],
    ) -> Slide {
        let surface = &self.surfaces[k];
        let flag = self.flag(graph, k);
        let level = graph.sub(surface.left, surface.right);
        let side = self.side(graph, k);
        let margin = graph.param(self.controls(k).margin);
        let most = graph.select(side, Id::ZERO, margin);
        let down = graph.neg(Id::ONE);
        let least = graph.neg(most);
        let [falls, rises, is_still] = [
            (Binary::Less, below, least),
            (Binary::Greater, above, most),
            (Binary::LessEq, below, above),
        ]
        .map(|(op, a, b)| graph.binary(op, a, b));
        let wanted_side = graph.select(falls, down, rises);
        let distance = graph.mul(side, level);
        let is_clear = graph.binary(Binary::Greater, distance, margin);
        let is_over = graph.select(side, is_clear, is_still);

        let mut drifts: Vec<Id> = surface
            .members
            .iter()
            .map(|member| rates[member.0])
            .collect();
        drifts.extend(
            graph
                .along(&[level], rates)
                .into_iter()
                .filter(|_| !is_exact),
        );
        let drift = graph.dot(drifts.into_iter().map(|drift| (drift, drift)));
        let jump = graph.sub(below, above);
        let share = graph.constant(DRIFT);
        let allowed = graph.mul(share, jump);
        let allowed = graph.square(allowed);
        let is_ambiguous = if drift == Id::ZERO {
            Id::ZERO
        } else {
            graph.binary(Binary::Greater, drift, allowed)
        };
        let is_ambiguous = graph.select(side, Id::ZERO, is_ambiguous);
        let mut during = |formula: Id| graph.select(flag, formula, Id::ZERO);
        Slide {
            controls: self.controls(k),
            origin: surface.origin,
            level: during(level),
            is_shared: !surface.members.is_empty(),
            speeds: [during(below), during(above)],
            side: during(wanted_side),
            is_over: during(is_over),
            is_ambiguous: during(is_ambiguous),
        }
    }
}

fn is_logical(node: Node) -> bool {
    match node {
        Node::Binary(op, ..) => op.is_comparison() || matches!(op, Binary::And | Binary::Or),
        node => matches!(node, Node::Unary(Unary::Not, _)),
    }
}

/// What some conditions join with `and`, `or` and `not`.
fn questions_in(graph: &Graph, mut pending: Vec<Id>) -> Vec<Id> {
    let mut questions = Vec::new();
    let mut seen = FxHashSet::default();
    while let Some(id) = pending.pop() {
        match graph[id] {
            _ if !seen.insert(id) => {}
            node @ (Node::Binary(Binary::And | Binary::Or, ..) | Node::Unary(Unary::Not, _)) => {
                pending.extend(node.operands())
            }
            _ => questions.push(id),
        }
    }
    questions
}

fn substitute(graph: &mut Graph, roots: &[Id], replacements: &FxHashMap<Id, Id>) -> Vec<Id> {
    graph.rewrite(roots, |_, id, _| replacements.get(&id).copied())
}

/// An order in which each comes after those that it needs, as far as rings allow.
fn needed_first(needs: &[Vec<usize>], starts: &[usize]) -> Vec<usize> {
    let mut order = Vec::new();
    let mut is_seen = vec![false; needs.len()];
    let mut stack: Vec<(usize, bool)> = starts.iter().rev().map(|&k| (k, false)).collect();
    while let Some((k, is_ready)) = stack.pop() {
        if is_ready {
            order.push(k);
        } else if !std::mem::replace(&mut is_seen[k], true) {
            stack.push((k, true));
            stack.extend(needs[k].iter().map(|&j| (j, false)));
        }
    }
    order
}
