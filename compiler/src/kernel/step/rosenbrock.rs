//! A step of Rodas5P (Steinebach 2023, BIT 63:27), a Rosenbrock method of order 5, written out as
//! formulas.
//!
//! It has no iteration, and its sparse LU factorisation is done here once, so it has no branch and
//! runs on lanes. The pivots are the diagonal, which keeps an empty compartment exactly empty. A
//! poor pivot shows in the error estimate, which includes the polynomial's defect in mid-step, and
//! a shorter step makes the diagonal dominant.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::ports::{Ports, Watch};
use super::program::{Scratch, Stages, Step};
use super::rosenbrock_tableau::{ARGUMENTS, COUPLINGS, DENSE, GAMMA, NODES, TIME_WEIGHTS};
use crate::kernel::machine::Cell;
use crate::symbolic::{Form, Graph, Id, Node, Unary};

/// The degree of the variables' polynomials, and the order to which other formulas are expanded
/// along them.
const DEGREE: u32 = 4;
const ORDER: usize = 7;

/// The embedded method has order 4.
const ERROR_ORDER: u32 = 5;
const SAFETY: f64 = 0.92;

/// Past either of these, lanes gain nothing over a solver that keeps its factorisation for many
/// steps.
const MOST_VARIABLES: usize = 400;
const MOST_ELIMINATIONS: usize = 30_000;

pub(in crate::kernel) fn step(original: &Graph, rates: &[Id], watch: &Watch) -> Option<Step> {
    let n = rates.len();
    if n > MOST_VARIABLES || !original.jacobian_fits(rates) {
        return None;
    }
    let ports = Ports::new(n, watch, ORDER);
    let mut graph = original.clone();
    // Cells that are no variables of the system are read as further ones.
    let state: Vec<Id> = (0..n).map(|i| graph.var(i)).collect();
    let known_rates: Vec<Id> = (0..n).map(|i| graph.var(n + i)).collect();
    let h = graph.var(2 * n);
    let mut inputs =
        FxHashMap::from_iter([(Id::TIME, ports.time as Cell), (h, ports.unit as Cell)]);
    inputs.extend(state.iter().copied().zip(ports.values as Cell..));
    inputs.extend(known_rates.iter().copied().zip(ports.rates as Cell..));

    let mut method = Method::new(graph, rates, state, h)?;
    let stages = method.stages(&known_rates);
    let rows = method.polynomials(&stages);
    let errors = method.errors(&stages, &rows);
    let mut results: Vec<(Id, Cell)> = errors
        .into_iter()
        .zip(Scratch::of(&ports).errors as Cell..)
        .collect();
    for (i, row) in rows.iter().enumerate() {
        results.extend(row.iter().copied().zip(ports.row(i) as Cell + 1..));
    }
    let mut step = Step::new(original, rates, watch, ports, Some(DEGREE));
    let body = step
        .recurrences
        .tape
        .append(&method.graph, &inputs, &results);
    step.stages = Some(Stages {
        body,
        error_order: ERROR_ORDER,
        safety: SAFETY,
    });
    Some(step)
}

struct Method<'a> {
    graph: Graph,
    rates: &'a [Id],
    state: Vec<Id>,
    h: Id,
    per_h: Id,
    /// Of `1 / (GAMMA h) - J`.
    factors: Vec<Pivot>,
}

/// One step of Gaussian elimination.
struct Pivot {
    index: usize,
    inverse: Id,
    /// The multiples of this row that were taken from later ones, and this row's entries in later
    /// columns.
    lower: Vec<(usize, Id)>,
    upper: Vec<(usize, Id)>,
}

impl<'a> Method<'a> {
    fn new(mut graph: Graph, rates: &'a [Id], state: Vec<Id>, h: Id) -> Option<Self> {
        let per_h = graph.div(Id::ONE, h);
        let per_gamma = graph.constant(1.0 / GAMMA);
        let shift = graph.mul(per_gamma, per_h);
        let mut matrix = Vec::new();
        for (i, row) in graph.jacobian(rates, Form::Numeric).into_iter().enumerate() {
            let mut row: BTreeMap<usize, Id> = row
                .into_iter()
                .map(|(j, entry)| (j, graph.neg(entry)))
                .collect();
            let diagonal = row.entry(i).or_insert(Id::ZERO);
            *diagonal = graph.add(shift, *diagonal);
            matrix.push(row);
        }
        let factors = factor(&mut graph, matrix)?;
        Some(Self {
            graph,
            rates,
            state,
            h,
            per_h,
            factors,
        })
    }

    /// For each stage, its increment of each variable.
    fn stages(&mut self, known_rates: &[Id]) -> Vec<Vec<Id>> {
        let by_time = self.graph.partial(self.rates, Node::Time);
        let mut stages: Vec<Vec<Id>> = Vec::new();
        for stage in 0..NODES.len() {
            let mut side = known_rates.to_vec();
            if stage > 0 {
                let mut point = self.combined(ARGUMENTS[stage], &stages);
                point
                    .iter_mut()
                    .zip(&self.state)
                    .for_each(|(change, &x)| *change = self.graph.add(x, *change));
                side = self.rates_at(NODES[stage], &point);
            }
            let weight = self.graph.constant(TIME_WEIGHTS[stage]);
            let lapse = self.graph.mul(weight, self.h);
            for (i, coupled) in self
                .combined(COUPLINGS[stage], &stages)
                .into_iter()
                .enumerate()
            {
                side[i] = self.graph.dot([
                    (Id::ONE, side[i]),
                    (self.per_h, coupled),
                    (lapse, by_time[i]),
                ]);
            }
            stages.push(self.solve(side));
        }
        stages
    }

    /// Each variable's coefficients from the first up. The dense output is
    /// `u c + u (1 - u) (d0 + u (d1 + u d2))`.
    fn polynomials(&mut self, stages: &[Vec<Id>]) -> Vec<[Id; DEGREE as usize]> {
        let change = self.combined(&[ARGUMENTS[NODES.len() - 1], &[1.0]].concat(), stages);
        let [d0, d1, d2] = DENSE.map(|weights| self.combined(&weights, stages));
        let g = &mut self.graph;
        (0..change.len())
            .map(|i| {
                [
                    g.add(change[i], d0[i]),
                    g.sub(d1[i], d0[i]),
                    g.sub(d2[i], d1[i]),
                    g.neg(d2[i]),
                ]
            })
            .collect()
    }

    /// The last stage is the error at the end. Rows and events are read from the whole step, so the
    /// defect in its middle counts too, damped as the step would damp it.
    fn errors(&mut self, stages: &[Vec<Id>], rows: &[[Id; DEGREE as usize]]) -> Vec<Id> {
        let values = [0.5, 0.25, 0.125, 0.0625].map(|weight| self.graph.constant(weight));
        let slopes = [1.0, 1.0, 0.75, 0.5].map(|weight| self.graph.constant(weight));
        let g = &mut self.graph;
        let middle =
            |(row, &x): (&[Id; 4], &Id)| g.dot(values.into_iter().zip(*row).chain([(Id::ONE, x)]));
        let middle: Vec<Id> = rows.iter().zip(&self.state).map(middle).collect();
        let mut defects = self.rates_at(0.5, &middle);
        for (defect, row) in defects.iter_mut().zip(rows) {
            let change = self.graph.dot(slopes.into_iter().zip(*row));
            let slope = self.graph.mul(change, self.per_h);
            *defect = self.graph.sub(*defect, slope);
        }
        let damped = self.solve(defects);
        let total = |(&at_end, within): (&Id, Id)| {
            let sizes = [at_end, within].map(|error| self.graph.unary(Unary::Abs, error));
            self.graph.sum(&sizes)
        };
        stages[stages.len() - 1]
            .iter()
            .zip(damped)
            .map(total)
            .collect()
    }

    fn combined(&mut self, weights: &[f64], stages: &[Vec<Id>]) -> Vec<Id> {
        let weights: Vec<Id> = weights
            .iter()
            .map(|&weight| self.graph.constant(weight))
            .collect();
        let of = |i: usize| {
            self.graph.dot(
                weights
                    .iter()
                    .copied()
                    .zip(stages.iter().map(|stage| stage[i])),
            )
        };
        (0..self.rates.len()).map(of).collect()
    }

    fn rates_at(&mut self, node: f64, point: &[Id]) -> Vec<Id> {
        let node = self.graph.constant(node);
        let time = self.graph.dot([(Id::ONE, Id::TIME), (node, self.h)]);
        self.graph.rewrite(self.rates, |_, _, leaf| match leaf {
            Node::Var(i) => Some(point[i as usize]),
            Node::Time => Some(time),
            _ => None,
        })
    }

    fn solve(&mut self, mut side: Vec<Id>) -> Vec<Id> {
        let g = &mut self.graph;
        for pivot in &self.factors {
            for &(i, multiple) in &pivot.lower {
                let part = g.mul(multiple, side[pivot.index]);
                side[i] = g.sub(side[i], part);
            }
        }
        for pivot in self.factors.iter().rev() {
            let known = g.dot(pivot.upper.iter().map(|&(j, entry)| (entry, side[j])));
            let rest = g.sub(side[pivot.index], known);
            side[pivot.index] = g.mul(rest, pivot.inverse);
        }
        side
    }
}

/// Eliminates in the order that fills in least at each step (Markowitz 1957).
fn factor(graph: &mut Graph, mut rows: Vec<BTreeMap<usize, Id>>) -> Option<Vec<Pivot>> {
    let mut columns = vec![BTreeSet::new(); rows.len()];
    for (i, row) in rows.iter().enumerate() {
        row.keys().for_each(|&j| _ = columns[j].insert(i));
    }
    let mut left: BTreeSet<usize> = (0..rows.len()).collect();
    let mut pivots = Vec::new();
    let mut eliminations = 0;
    while let Some(&index) = left
        .iter()
        .min_by_key(|&&k| (rows[k].len() - 1) * (columns[k].len() - 1))
    {
        left.remove(&index);
        eliminations += rows[index].len() * columns[index].len();
        if eliminations > MOST_ELIMINATIONS {
            return None;
        }
        rows[index]
            .keys()
            .for_each(|&j| _ = columns[j].remove(&index));
        let inverse = graph.div(Id::ONE, rows[index].remove(&index)?);
        let upper: Vec<(usize, Id)> = std::mem::take(&mut rows[index]).into_iter().collect();
        let mut lower = Vec::new();
        for i in std::mem::take(&mut columns[index]) {
            let multiple = graph.mul(rows[i].remove(&index)?, inverse);
            lower.push((i, multiple));
            for &(j, above) in &upper {
                let part = graph.mul(multiple, above);
                let entry = rows[i].entry(j).or_insert(Id::ZERO);
                *entry = graph.sub(*entry, part);
                columns[j].insert(i);
            }
        }
        pivots.push(Pivot {
            index,
            inverse,
            lower,
            upper,
        });
    }
    Some(pivots)
}
