//! Turns formulas into Taylor recurrences with as few convolutions as it can.
//!
//! Above order 0 a constant has no coefficients, so sums and constant factors fold into weights,
//! and only a product, quotient or function of changing values costs a convolution.

mod cells;
mod shapes;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxHashMap;

use super::ports::{Ports, TIME, row_cell};
use super::recurrences::{Factor, Multiple, Recurrences, Rule, Step, Weight};
use crate::kernel::machine::Cell;
use crate::symbolic::{Graph, Id};

/// An index into [`Planner::tails`].
type TailId = usize;

/// The coefficients from order 1 up. Values that differ by a constant share them.
struct Tail {
    /// Set for time, variables and results, whose cells the caller knows.
    base: Option<Cell>,
    /// Earlier orders are used again.
    history: bool,
    degree: u32,
}

/// A tail with the formula for its order 0, or `None` if that is zero or never used.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Operand {
    head: Option<Id>,
    tail: TailId,
}

/// What a formula is, in terms of tails.
#[derive(Clone)]
enum Shape {
    /// Exactly a constant times an operand.
    Scaled(Id, Operand),
    /// A weighted sum, up to a constant.
    Sum(Vec<(Id, TailId)>),
}

pub struct Planner {
    graph: Graph,
    order: u32,
    /// Set once the formulas that are wanted to the full order have been planned.
    steps_at_last_order: usize,
    tails: Vec<Tail>,
    steps: Vec<Step<Operand>>,
    shapes: FxHashMap<Id, Shape>,
    uses: FxHashMap<Id, usize>,
    /// Products and quotients already planned, by their value.
    known: FxHashMap<Id, Operand>,
    /// Time and the variables.
    inputs: FxHashMap<Id, Cell>,
    /// Where the tape must leave values.
    results: Vec<(Id, Cell)>,
    placed: FxHashMap<Id, Cell>,
    advance: Cell,
    advanced: Vec<Multiple>,
    cells: Cell,
}

impl Planner {
    /// For formulas along polynomials that are given whole.
    pub fn new(graph: &Graph, variables: usize, order: usize) -> Self {
        let heads = (0..variables).map(|i| row_cell(order, i));
        Self::with_variables(
            graph,
            heads,
            order,
            order as u32,
            row_cell(order, variables),
        )
    }

    /// For a step, which leaves the cells below `reserved` to the caller.
    pub fn for_step(graph: &Graph, ports: &Ports, reserved: usize, degree: Option<u32>) -> Self {
        let heads = (0..ports.variables).map(|i| (ports.values + i) as Cell);
        Self::with_variables(
            graph,
            heads,
            ports.order,
            degree.unwrap_or(ports.order as u32),
            reserved as Cell,
        )
    }

    fn with_variables(
        graph: &Graph,
        heads: impl Iterator<Item = Cell>,
        order: usize,
        degree: u32,
        cells: Cell,
    ) -> Self {
        let mut planner = Self {
            graph: graph.clone(),
            order: order as u32,
            steps_at_last_order: 0,
            tails: Vec::new(),
            steps: Vec::new(),
            shapes: FxHashMap::default(),
            uses: FxHashMap::default(),
            known: FxHashMap::default(),
            inputs: FxHashMap::default(),
            results: Vec::new(),
            placed: FxHashMap::default(),
            advance: 0,
            advanced: Vec::new(),
            cells,
        };
        for (i, head) in heads.enumerate() {
            let variable = planner.graph.var(i);
            planner.input(variable, head, row_cell(order, i), degree);
        }
        planner.input(Id::TIME, TIME, TIME, 1);
        planner
    }

    pub fn formulas(mut self, roots: &[Id]) -> Recurrences {
        let first = self.cells;
        let width = self.order as usize + 1;
        self.cells += (roots.len() * width) as Cell;
        self.count_uses(roots);
        self.results
            .extend(roots.iter().copied().zip((first..).step_by(width)));
        self.fill_rows(roots, first);
        self.advance = self.take_cells(1);
        self.finish()
    }

    /// Plans the formulas that a step follows along with `rates`, and returns their degrees.
    pub fn follow(&mut self, followed: &[Id], rates: &[Id], ports: &Ports) -> Vec<u32> {
        self.count_uses(&[followed, rates].concat());
        let sizes = self.graph.term_sizes(followed);
        self.results.extend(
            followed
                .iter()
                .copied()
                .zip((ports.values + ports.variables) as Cell..),
        );
        self.results.extend(
            sizes
                .into_iter()
                .zip((ports.rates + ports.variables) as Cell..),
        );
        self.fill_rows(followed, ports.row(ports.variables) as Cell)
    }

    /// After `follow`: the rates, and if `is_expanded` the series of the solution of `x' = rates`
    /// from order 2 up.
    pub fn solution(mut self, rates: &[Id], ports: &Ports, is_expanded: bool) -> Recurrences {
        self.results
            .extend(rates.iter().copied().zip(ports.rates as Cell..));
        let rates = if is_expanded { rates } else { &[] };
        self.plan(rates);
        let terms: Vec<Vec<(Id, TailId)>> = rates
            .iter()
            .map(|&rate| self.terms(rate, Id::ONE))
            .collect();
        let terms: Vec<Vec<(Id, TailId)>> =
            terms.into_iter().map(|terms| self.merged(terms)).collect();
        let advanced = self.advance_weights(&terms);
        for (i, terms) in terms.into_iter().enumerate() {
            let (rule, factor) = match &advanced {
                Some(cells) => {
                    let term = |(weight, tail)| {
                        (Weight::Cell(cells[&weight]), Operand { head: None, tail })
                    };
                    (
                        Rule::Linear(terms.into_iter().map(term).collect()),
                        Factor::Shift,
                    )
                }
                None => (self.weighted(terms), Factor::Advance),
            };
            self.steps.push(Step {
                out: Operand {
                    head: None,
                    tail: i,
                },
                rule,
                factor,
                carry: None,
            });
        }
        self.finish()
    }

    /// Where rates share their weights, as age groups do, it is cheaper to multiply those by
    /// `unit / (k + 1)` than the rates, and each order then waits for one operation fewer. Gives
    /// the cell for each weight if so.
    fn advance_weights(&mut self, rates: &[Vec<(Id, TailId)>]) -> Option<FxHashMap<Id, Cell>> {
        let weights: IndexSet<Id> = rates.iter().flatten().map(|term| term.0).collect();
        let mut bases = IndexSet::from([Id::ONE]);
        let mut opposites = Vec::new();
        for weight in weights {
            match bases.get_index_of(&self.graph.neg(weight)) {
                Some(base) => opposites.push((weight, base as Cell)),
                None => _ = bases.insert(weight),
            }
        }
        if bases.len() - 1 > rates.len() {
            self.advance = self.take_cells(1);
            return None;
        }
        self.advance = self.take_cells(bases.len() + opposites.len());
        self.advanced = bases
            .iter()
            .skip(1)
            .map(|&weight| Multiple::By(self.place(weight)))
            .collect();
        self.advanced.extend(
            opposites
                .iter()
                .map(|&(_, base)| Multiple::Opposite(self.advance + base)),
        );
        Some(
            bases
                .into_iter()
                .chain(opposites.into_iter().map(|opposite| opposite.0))
                .zip(self.advance..)
                .collect(),
        )
    }

    /// Leaves the orders above zero in consecutive rows from `first`, and returns their degrees.
    fn fill_rows(&mut self, roots: &[Id], first: Cell) -> Vec<u32> {
        self.plan(roots);
        let mut degrees = Vec::new();
        for (&root, base) in roots.iter().zip((first..).step_by(self.order as usize + 1)) {
            let rule = self.linear_rule(root);
            let tail = self.push(rule, Factor::One, None).tail;
            self.tails[tail] = Tail {
                base: Some(base),
                history: true,
                ..self.tails[tail]
            };
            degrees.push(self.tails[tail].degree);
        }
        self.steps_at_last_order = self.steps.len();
        degrees
    }

    fn input(&mut self, id: Id, head: Cell, base: Cell, degree: u32) {
        self.shapes.insert(
            id,
            Shape::Scaled(
                Id::ONE,
                Operand {
                    head: Some(id),
                    tail: self.tails.len(),
                },
            ),
        );
        self.tails.push(Tail {
            base: Some(base),
            history: true,
            degree,
        });
        self.inputs.insert(id, head);
    }

    fn count_uses(&mut self, roots: &[Id]) {
        let nodes = self.graph.reachable(roots);
        for id in nodes
            .iter()
            .flat_map(|&id| self.graph[id].operands())
            .chain(roots.iter().copied())
        {
            *self.uses.entry(id).or_default() += 1;
        }
    }

    fn plan(&mut self, roots: &[Id]) {
        self.graph
            .reachable(roots)
            .into_iter()
            .for_each(|id| self.visit(id));
    }

    /// The weighted tails of `factor * id`. A sum that is used elsewhere too is computed once, on
    /// its own.
    fn terms(&mut self, id: Id, factor: Id) -> Vec<(Id, TailId)> {
        let terms = match self.shapes.get(&id) {
            None => Vec::new(),
            Some(Shape::Sum(terms)) if terms.len() < 2 || self.uses.get(&id) == Some(&1) => {
                terms.clone()
            }
            Some(_) => {
                let (weight, operand) = self.operand(id);
                vec![(weight, operand.tail)]
            }
        };
        terms
            .into_iter()
            .map(|(weight, tail)| (self.graph.mul(factor, weight), tail))
            .collect()
    }

    /// `id` as a constant times an operand.
    fn operand(&mut self, id: Id) -> (Id, Operand) {
        let operand = match self.shapes[&id].clone() {
            Shape::Scaled(factor, operand) => return (factor, operand),
            Shape::Sum(terms) => self.with_head(id, terms),
        };
        self.shapes.insert(id, Shape::Scaled(Id::ONE, operand));
        (Id::ONE, operand)
    }

    /// `id` as an operand with no factor.
    fn whole(&mut self, id: Id) -> Operand {
        let terms = self.terms(id, Id::ONE);
        self.with_head(id, terms)
    }

    fn with_head(&mut self, id: Id, terms: Vec<(Id, TailId)>) -> Operand {
        if let [(Id::ONE, tail)] = terms[..] {
            return Operand {
                head: Some(id),
                tail,
            };
        }
        let rule = self.weighted(terms);
        self.push(rule, Factor::One, Some(id))
    }

    fn linear_rule(&mut self, id: Id) -> Rule<Operand> {
        let terms = self.terms(id, Id::ONE);
        self.weighted(terms)
    }

    /// One term for each tail, in the order in which the tails are finished.
    fn merged(&mut self, terms: Vec<(Id, TailId)>) -> Vec<(Id, TailId)> {
        let mut merged: IndexMap<TailId, Id> = IndexMap::new();
        for (weight, tail) in terms {
            let total = merged.entry(tail).or_insert(Id::ZERO);
            *total = self.graph.add(*total, weight);
        }
        merged.sort_keys();
        merged
            .into_iter()
            .map(|(tail, weight)| (weight, tail))
            .filter(|term| self.graph.value(term.0) != Some(0.0))
            .collect()
    }

    fn weighted(&mut self, terms: Vec<(Id, TailId)>) -> Rule<Operand> {
        let terms = self.merged(terms);
        let weigh = |(weight, tail): (Id, TailId)| {
            let weight = match self.graph.value(weight) {
                Some(1.0) => Weight::Plus,
                Some(-1.0) => Weight::Minus,
                _ => Weight::Cell(self.place(weight)),
            };
            (weight, Operand { head: None, tail })
        };
        Rule::Linear(terms.into_iter().map(weigh).collect())
    }

    fn push(&mut self, rule: Rule<Operand>, factor: Factor, head: Option<Id>) -> Operand {
        let degree = |operand: &Operand| self.tails[operand.tail].degree;
        let degree = match &rule {
            Rule::Linear(terms) => terms.iter().map(|term| degree(&term.1)).max().unwrap_or(0),
            Rule::Product(a, b) => degree(a) + degree(b),
            Rule::Square(a) => 2 * degree(a),
            Rule::Quotient(..) => self.order,
            Rule::Select(_, a, b) => a.iter().chain(b).map(degree).max().unwrap_or(0),
        };
        let out = Operand {
            head,
            tail: self.tails.len(),
        };
        self.tails.push(Tail {
            base: None,
            history: false,
            degree: degree.min(self.order),
        });
        self.steps.push(Step {
            out,
            rule,
            factor,
            carry: None,
        });
        out
    }
}
