//! Motion along a switch that both sides push onto, as a full hospital's (Filippov 1988).
//!
//! While a solution slides, each rate is the mixture of its two sides that keeps the switch's level still. That is a
//! formula like any other, chosen by a parameter that the integrator sets, so it gets sensitivities and lanes for free.
//! The weights of several slides are solved for together, which is exact if each depends on the others linearly or
//! in one direction only. Otherwise Filippov's motion is not unique, and the slide says so.

use rustc_hash::{FxHashMap, FxHashSet};

use super::System;
use super::surface::Surface;
use crate::symbolic::{Binary, Graph, Id, Node};

/// Variables from here on stand for formulas that are not known yet.
const UNKNOWN: usize = 1 << 30;

/// Each weight that is eliminated from a ring of slides doubles the formulas, so larger rings are not solved.
const LARGEST_RING: usize = 6;

/// A level whose speed is over this share of its jump is not being held still.
const DRIFT: f64 = 1e-6;

/// A switch along which a solution may slide. Its formulas are zero while it does not.
#[derive(Clone, Debug)]
pub struct Slide {
    /// The parameter that is 1 during a slide.
    pub flag: usize,
    /// One of the switch's comparisons, and the difference between its sides.
    pub origin: Id,
    pub level: Id,
    /// How fast the level would change below the switch, and above it.
    pub speeds: [Id; 2],
    /// Whether a side has let go.
    pub is_released: Id,
    /// Whether the mixture fails to hold the level still.
    pub is_ambiguous: Id,
}

/// Rewrites formulas so that they hold during slides as well.
pub struct Mixer {
    surfaces: Vec<Surface>,
    first_flag: usize,
    /// What each unknown turned out to be.
    solved: FxHashMap<Id, Id>,
    /// The flows that a slide changes, and their mixtures.
    flows: Vec<(Id, Id)>,
    unknowns: usize,
}

impl System {
    /// Adds a mode for each switch that its solution could slide along. `None` if there is none.
    pub fn with_slides(&self, flows: &[Id]) -> Option<(System, Mixer)> {
        let surfaces = self.slides.is_empty().then(|| Surface::all(self)).filter(|surfaces| !surfaces.is_empty())?;
        let mut system = self.clone();
        system.params.resize(self.params.len() + surfaces.len(), Id::ZERO);
        let mut mixer = Mixer {
            unknowns: surfaces.len() + self.rates.len(),
            surfaces,
            first_flag: self.params.len(),
            solved: FxHashMap::default(),
            flows: Vec::new(),
        };
        let graph = &mut system.graph;
        let open = mixer.mix_all(graph, &self.rates);
        let (speeds, are_exact) = mixer.solve(graph, &open);
        system.rates = substitute(graph, &open, &mixer.solved);
        system.slides =
            (0..speeds.len()).map(|k| mixer.slide(graph, k, speeds[k], are_exact[k], &system.rates)).collect();
        for (k, surface) in mixer.surfaces.iter().enumerate() {
            // These would otherwise drift by rounding.
            let flag = mixer.flag(graph, k);
            surface.held.iter().for_each(|&i| system.rates[i] = graph.select(flag, Id::ZERO, system.rates[i]));
        }
        let open = mixer.mix_all(graph, flows);
        let mixed = flows.iter().copied().zip(substitute(graph, &open, &mixer.solved));
        mixer.flows = mixed.filter(|(plain, mixed)| plain != mixed).collect();
        let mut slots: Vec<&mut Id> = system.events.iter_mut().flat_map(|event| event.formulas_mut()).collect();
        let plain: Vec<Id> = slots.iter().map(|slot| **slot).collect();
        let rewritten = mixer.around_flows(graph, &plain, Mixer::pin_all);
        slots.iter_mut().zip(rewritten).for_each(|(slot, new)| **slot = new);
        Some((system, mixer))
    }

    /// The comparisons along which a solution could slide.
    pub fn slippery_switches(&self) -> Vec<Id> {
        Surface::all(self).iter().map(|surface| surface.origin).collect()
    }
}

impl Mixer {
    /// A flow stands for its mixture, and what else depends on the switch is mixed in the same proportion.
    pub fn formulas(&self, graph: &mut Graph, roots: &[Id]) -> Vec<Id> {
        self.around_flows(graph, roots, Self::mix_all)
    }

    fn around_flows(&self, graph: &mut Graph, roots: &[Id], rest: fn(&Self, &mut Graph, &[Id]) -> Vec<Id>) -> Vec<Id> {
        let stand_ins: Vec<Id> = (0..self.flows.len()).map(|k| graph.var(UNKNOWN + self.unknowns + k)).collect();
        let hidden: FxHashMap<Id, Id> = self.flows.iter().map(|flow| flow.0).zip(stand_ins.clone()).collect();
        let roots = substitute(graph, roots, &hidden);
        let roots = rest(self, graph, &roots);
        let mut known = self.solved.clone();
        known.extend(stand_ins.into_iter().zip(self.flows.iter().map(|flow| flow.1)));
        substitute(graph, &roots, &known)
    }

    fn flag(&self, graph: &mut Graph, k: usize) -> Id {
        graph.param(self.first_flag + k)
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

    /// Mixing commutes with whatever is linear, so it is done as far in as can be. A sum of many flows with switches of
    /// their own then grows only in proportion.
    fn mix(&self, graph: &mut Graph, k: usize, roots: &[Id]) -> Vec<Id> {
        let surface = &self.surfaces[k];
        let (mut dependent, mut nonlinear) = (FxHashSet::default(), Vec::new());
        for id in graph.reachable(roots) {
            let depends = |operand: Id| dependent.contains(&operand);
            let is_linear = match graph[id] {
                _ if surface.is_tested_by(graph, id) => false,
                // A share of an empty total has a value only as a whole.
                Node::Var(i) if surface.members.iter().any(|member| member.0 == i as usize) => true,
                node if !node.operands().any(depends) => continue,
                Node::Unary(op, _) => op == crate::symbolic::Unary::Neg,
                Node::Binary(Binary::Add | Binary::Sub, ..) => true,
                Node::Binary(Binary::Mul | Binary::Scale, a, b) => !depends(a) || !depends(b),
                Node::Binary(Binary::Div, _, fixed) | Node::Select(fixed, ..) => !depends(fixed),
                _ => false,
            };
            dependent.insert(id);
            nonlinear.extend((!is_linear).then_some(id));
        }
        let inflows: Vec<Id> = surface.members.iter().map(|member| self.inflow(graph, member.0)).collect();
        let [below, above] = [-1.0, 1.0].map(|side| surface.on_side(graph, &nonlinear, side, &inflows));
        let (flag, weight) = (self.flag(graph, k), self.weight(graph, k));
        let mut mixed = FxHashMap::default();
        for ((id, below), above) in nonlinear.into_iter().zip(below).zip(above) {
            let jump = graph.sub(above, below);
            let mixture = graph.dot([(Id::ONE, below), (weight, jump)]);
            mixed.insert(id, graph.select(flag, mixture, id));
        }
        substitute(graph, roots, &mixed)
    }

    /// For conditions and assignments, which see the solution exactly on the switch.
    fn pin_all(&self, graph: &mut Graph, roots: &[Id]) -> Vec<Id> {
        graph.rewrite(roots, |graph, id, _| {
            let k = self.surfaces.iter().position(|surface| surface.orientation(graph, id).is_some())?;
            let (flag, pinned) = (self.flag(graph, k), self.surfaces[k].on_side(graph, &[id], 0.0, &[])[0]);
            Some(graph.select(flag, pinned, id))
        })
    }

    /// Eliminates the unknowns one slide at a time. Returns each slide's speeds, and whether they are surely right.
    fn solve(&mut self, graph: &mut Graph, rates: &[Id]) -> (Vec<[Id; 2]>, Vec<bool>) {
        let count = self.surfaces.len();
        let levels: Vec<Id> = self.surfaces.iter().map(|surface| graph.sub(surface.left, surface.right)).collect();
        let drifts = along(graph, &levels, rates);
        let others = |k: usize| -> Vec<usize> {
            let unknowns = graph.variables(&[drifts[k]]).into_iter().filter_map(|i| i.checked_sub(UNKNOWN));
            unknowns.filter(|&j| j != k && j < count).collect()
        };
        let needs: Vec<Vec<usize>> = (0..count).map(others).collect();
        let (mut speeds, mut are_exact) = (vec![[Id::ZERO; 2]; count], vec![true; count]);
        // The slides whose formulas still have the unknowns of later ones in them.
        let mut open: Vec<usize> = Vec::new();
        for k in needed_first(&needs) {
            let (flag, weight) = (self.flag(graph, k), self.weight(graph, k));
            let mut own = vec![drifts[k]];
            own.extend(self.surfaces[k].members.iter().map(|member| rates[member.0]));
            own = substitute(graph, &own, &self.solved);
            if open.len() + 1 >= LARGEST_RING {
                let later = needs[k].iter().filter(|&&j| !self.solved.contains_key(&self.weight(&mut *graph, j)));
                let later: Vec<usize> = later.copied().collect();
                are_exact[k] = later.is_empty();
                let resting = later.into_iter().map(|j| (self.flag(graph, j), Id::ZERO)).collect();
                own = substitute(graph, &own, &resting);
            }
            let below = substitute(graph, &own, &FxHashMap::from_iter([(flag, Id::ONE), (weight, Id::ZERO)]));
            let members = self.surfaces[k].members.iter().map(|member| self.inflow(graph, member.0));
            let mut found: FxHashMap<Id, Id> = members.zip(below[1..].iter().copied()).collect();
            let mut at_one = found.clone();
            at_one.extend([(flag, Id::ONE), (weight, Id::ONE)]);
            speeds[k] = [below[0], substitute(graph, &own[..1], &at_one)[0]];
            let jump = graph.sub(speeds[k][0], speeds[k][1]);
            found.insert(weight, graph.div(speeds[k][0], jump));

            if !open.is_empty() {
                let (unknowns, formulas): (Vec<Id>, Vec<Id>) = self.solved.iter().map(|(&a, &b)| (a, b)).unzip();
                self.solved = unknowns.into_iter().zip(substitute(graph, &formulas, &found)).collect();
            }
            self.solved.extend(found.iter().map(|(&a, &b)| (a, b)));
            for &j in &open {
                let closed = substitute(graph, &speeds[j], &found);
                speeds[j] = [closed[0], closed[1]];
                are_exact[k] = false;
            }
            open.push(k);
            open.retain(|&j| graph.variables(&speeds[j]).into_iter().any(|i| i >= UNKNOWN));
        }
        (speeds, are_exact)
    }

    fn slide(&self, graph: &mut Graph, k: usize, [below, above]: [Id; 2], is_exact: bool, rates: &[Id]) -> Slide {
        let (surface, flag) = (&self.surfaces[k], self.flag(graph, k));
        let level = graph.sub(surface.left, surface.right);
        let [falls, rises, is_still_below, is_still_above] =
            [(Binary::Less, below), (Binary::Greater, above), (Binary::Equal, below), (Binary::Equal, above)]
                .map(|(op, speed)| graph.binary(op, speed, Id::ZERO));
        let lets_go = graph.binary(Binary::Or, falls, rises);
        let is_still = graph.binary(Binary::And, is_still_below, is_still_above);
        let is_released = graph.binary(Binary::Or, lets_go, is_still);

        let mut drifts: Vec<Id> = surface.members.iter().map(|member| rates[member.0]).collect();
        drifts.extend(along(graph, &[level], rates).into_iter().filter(|_| !is_exact));
        let drift = graph.dot(drifts.into_iter().map(|drift| (drift, drift)));
        let (jump, share) = (graph.sub(below, above), graph.constant(DRIFT));
        let allowed = graph.mul(share, jump);
        let allowed = graph.square(allowed);
        let is_ambiguous = if drift == Id::ZERO { Id::ZERO } else { graph.binary(Binary::Greater, drift, allowed) };
        let mut during = |formula: Id| graph.select(flag, formula, Id::ZERO);
        Slide {
            flag: self.first_flag + k,
            origin: surface.origin,
            level: during(level),
            speeds: [during(below), during(above)],
            is_released: during(is_released),
            is_ambiguous: during(is_ambiguous),
        }
    }
}

/// How fast `roots` change along a solution.
fn along(graph: &mut Graph, roots: &[Id], rates: &[Id]) -> Vec<Id> {
    graph.derivative(roots, |_, leaf| match leaf {
        Node::Var(i) => rates[i as usize],
        Node::Time => Id::ONE,
        _ => Id::ZERO,
    })
}

fn substitute(graph: &mut Graph, roots: &[Id], replacements: &FxHashMap<Id, Id>) -> Vec<Id> {
    graph.rewrite(roots, |_, id, _| replacements.get(&id).copied())
}

/// An order in which each comes after those that it needs, as far as rings allow.
fn needed_first(needs: &[Vec<usize>]) -> Vec<usize> {
    let (mut order, mut is_seen) = (Vec::new(), vec![false; needs.len()]);
    let mut stack: Vec<(usize, bool)> = (0..needs.len()).rev().map(|k| (k, false)).collect();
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
