//! Rearranges a formula as a person would before writing it down: like terms gathered, factors
//! cancelled, numbers and parameters first. The result is for reading; it may round differently
//! from the original.

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Binary, Graph, Id, Node, Unary};

/// Sums longer than this are not searched for common factors, and not multiplied out.
const SHORT_SUM: usize = 24;

/// Products with more factors than this, and powers above it, are left as they are.
const LARGEST_PRODUCT: i32 = 64;

/// Expressions, each with its power.
type Factors = Vec<(Id, i32)>;

/// A number times powers of expressions that are not themselves products.
#[derive(Clone, Debug)]
pub(super) struct Term {
    pub coefficient: f64,
    /// Kept apart from the coefficient so that `x / 3` does not become `0.3333333333333333 * x`.
    pub divisor: f64,
    pub factors: Factors,
}

impl Term {
    fn number(coefficient: f64) -> Self {
        Self {
            coefficient,
            divisor: 1.0,
            factors: Vec::new(),
        }
    }

    fn of(id: Id) -> Self {
        Self {
            factors: vec![(id, 1)],
            ..Self::number(1.0)
        }
    }

    fn power_of(&self, id: Id) -> i32 {
        self.factors
            .iter()
            .find(|factor| factor.0 == id)
            .map_or(0, |factor| factor.1)
    }

    /// `self * other^power`.
    fn times(mut self, other: &Term, power: i32) -> Self {
        let (up, down) = if power < 0 {
            (other.divisor, other.coefficient)
        } else {
            (other.coefficient, other.divisor)
        };
        self.coefficient *= up.powi(power.abs());
        self.divisor *= down.powi(power.abs());
        for &(id, n) in &other.factors {
            match self.factors.iter_mut().find(|factor| factor.0 == id) {
                Some(factor) => factor.1 += n * power,
                None => self.factors.push((id, n * power)),
            }
        }
        self.factors.retain(|factor| factor.1 != 0);
        self.reduced()
    }

    fn reduced(mut self) -> Self {
        let quotient = self.coefficient / self.divisor;
        if quotient.fract() == 0.0
            || !(1e-15..1e15).contains(&self.divisor.abs()) && quotient.is_finite()
        {
            self.coefficient = quotient;
            self.divisor = 1.0;
        } else if self.divisor < 0.0 {
            self.coefficient = -self.coefficient;
            self.divisor = -self.divisor;
        }
        self
    }

    fn is_modest(&self) -> bool {
        self.factors.len() <= LARGEST_PRODUCT as usize
            && self
                .factors
                .iter()
                .all(|factor| factor.1.abs() <= LARGEST_PRODUCT)
            && (self.coefficient / self.divisor).is_finite()
    }

    /// What like terms have in common.
    pub fn key(&self) -> Factors {
        let mut key = self.factors.clone();
        key.sort_unstable();
        key
    }
}

pub struct Tidier<'a> {
    graph: &'a mut Graph,
    /// Expressions that have a name, and so are not opened.
    opaque: FxHashSet<Id>,
    sums: FxHashMap<Id, Vec<Term>>,
    /// The one way in which each sum is written when it stands in brackets, so that equal ones
    /// cancel.
    brackets: FxHashMap<Vec<(Factors, u64)>, Id>,
    insides: FxHashMap<Id, Vec<Term>>,
}

impl<'a> Tidier<'a> {
    pub fn new(graph: &'a mut Graph, opaque: impl IntoIterator<Item = Id>) -> Self {
        let opaque = opaque.into_iter().collect();
        Self {
            graph,
            opaque,
            sums: FxHashMap::default(),
            brackets: FxHashMap::default(),
            insides: FxHashMap::default(),
        }
    }

    pub fn tidy(&mut self, roots: &[Id]) -> Vec<Id> {
        self.visit(roots);
        roots.iter().map(|&root| self.written(root)).collect()
    }

    /// Each root as a sum of products, with its brackets multiplied out where that stays short.
    pub(super) fn expand(&mut self, roots: &[Id]) -> Vec<Vec<Term>> {
        self.visit(roots);
        let expand = |root| {
            gather(
                self.sums[root]
                    .iter()
                    .flat_map(|term| self.multiplied_out(term)),
            )
        };
        roots.iter().map(expand).collect()
    }

    fn visit(&mut self, roots: &[Id]) {
        for id in self.graph.reachable(roots) {
            if !self.sums.contains_key(&id) {
                let sum = self.convert(id);
                self.sums.insert(id, sum);
            }
        }
    }

    fn convert(&mut self, id: Id) -> Vec<Term> {
        let minus = |terms: &[Term]| {
            terms
                .iter()
                .map(|t| t.clone().times(&Term::number(-1.0), 1))
                .collect::<Vec<_>>()
        };
        let product = match self.graph[id] {
            _ if self.opaque.contains(&id) => Some(Term::of(id)),
            Node::Const(bits) => Some(Term::number(f64::from_bits(bits))),
            Node::Unary(Unary::Neg, a) => return minus(&self.sums[&a]),
            Node::Binary(op @ (Binary::Add | Binary::Sub), a, b) => {
                let right = if op == Binary::Add {
                    self.sums[&b].clone()
                } else {
                    minus(&self.sums[&b])
                };
                let sum = gather(self.sums[&a].iter().cloned().chain(right));
                return self.cancelled(sum);
            }
            Node::Binary(Binary::Mul | Binary::Scale, a, b) => {
                Some(self.term(a).times(&self.term(b), 1))
            }
            Node::Binary(Binary::Div, a, b) => Some(self.term(a).times(&self.term(b), -1)),
            Node::Binary(Binary::Pow, a, b) => {
                let whole = self
                    .graph
                    .value(b)
                    .filter(|n| n.fract() == 0.0 && n.abs() <= LARGEST_PRODUCT.into());
                whole.map(|n| Term::number(1.0).times(&self.term(a), n as i32))
            }
            _ => None,
        };
        let term = product.filter(Term::is_modest).unwrap_or_else(|| {
            let node = self.graph[id].map(|operand| self.written(operand));
            Term::of(self.graph.intern_in_order(node))
        });
        gather([term])
    }

    /// The sum with a common factor taken out, if that lets terms cancel: `a * (x + y) - a * x` is
    /// `a * y`.
    fn cancelled(&mut self, sum: Vec<Term>) -> Vec<Term> {
        if !(2..=SHORT_SUM).contains(&sum.len()) {
            return sum;
        }
        let common = common_factor(&sum);
        let opened: Vec<Term> = sum
            .iter()
            .flat_map(|t| self.multiplied_out(&t.clone().times(&common, -1)))
            .collect();
        let before = opened.len();
        let rest = gather(opened);
        if rest.len() == before || self.length(&rest) + common.factors.len() >= self.length(&sum) {
            return sum;
        }
        if common.factors.is_empty() {
            rest
        } else {
            gather([common.times(&self.bracket(rest), 1)])
        }
    }

    fn length(&self, sum: &[Term]) -> usize {
        let factor =
            |(id, _): &(Id, i32)| self.insides.get(id).map_or(1, |inside| inside.len() + 1);
        sum.iter()
            .map(|term| term.factors.iter().map(factor).sum::<usize>().max(1))
            .sum()
    }

    fn multiplied_out(&self, term: &Term) -> Vec<Term> {
        let mut open = vec![term.clone()];
        let mut done = Vec::new();
        let mut budget = SHORT_SUM;
        while let Some(next) = open.pop() {
            let Some(&(id, _)) = next
                .factors
                .iter()
                .find(|f| f.1 == 1 && self.insides.contains_key(&f.0))
            else {
                done.push(next);
                continue;
            };
            let inside = &self.insides[&id];
            match budget.checked_sub(inside.len()) {
                Some(left) => budget = left,
                None => return vec![term.clone()],
            }
            let rest = next.times(&Term::of(id), -1);
            open.extend(inside.iter().rev().map(|part| rest.clone().times(part, 1)));
        }
        done
    }

    fn term(&mut self, id: Id) -> Term {
        let sum = self.sums[&id].clone();
        let common = if (2..=SHORT_SUM).contains(&sum.len()) {
            common_factor(&sum)
        } else {
            Term::number(1.0)
        };
        let rest = self.bracket(
            sum.into_iter()
                .map(|term| term.times(&common, -1))
                .collect(),
        );
        common.times(&rest, 1)
    }

    /// A sum as one factor.
    fn bracket(&mut self, mut sum: Vec<Term>) -> Term {
        if sum.len() < 2 {
            return sum.pop().unwrap_or(Term::number(0.0));
        }
        let key = |sign: f64| {
            let mut key: Vec<_> = sum
                .iter()
                .map(|t| (t.key(), (sign * t.coefficient / t.divisor).to_bits()))
                .collect();
            key.sort();
            key
        };
        for sign in [1.0, -1.0] {
            if let Some(&id) = self.brackets.get(&key(sign)) {
                return Term {
                    coefficient: sign,
                    ..Term::of(id)
                };
            }
        }
        let sign = if sum.iter().all(|term| term.coefficient < 0.0) {
            -1.0
        } else {
            1.0
        };
        let key = key(sign);
        sum.iter_mut().for_each(|term| term.coefficient *= sign);
        let id = self.write_sum(&sum);
        self.brackets.insert(key, id);
        self.insides.insert(id, sum);
        Term {
            coefficient: sign,
            ..Term::of(id)
        }
    }

    fn written(&mut self, id: Id) -> Id {
        self.write_sum(&self.sums[&id].clone())
    }

    fn write_sum(&mut self, sum: &[Term]) -> Id {
        // A sum reads best when it opens with a positive term.
        let lead = sum
            .iter()
            .position(|term| term.coefficient > 0.0)
            .unwrap_or(0);
        let Some(first) = sum.get(lead) else {
            return Id::ZERO;
        };
        let mut total = self.write_size(first);
        if first.coefficient < 0.0 {
            total = self.graph.neg(total);
        }
        for term in sum[..lead].iter().chain(&sum[lead + 1..]) {
            let op = if term.coefficient < 0.0 {
                Binary::Sub
            } else {
                Binary::Add
            };
            let size = self.write_size(term);
            total = self.graph.intern_in_order(Node::Binary(op, total, size));
        }
        total
    }

    /// The term without its sign.
    fn write_size(&mut self, term: &Term) -> Id {
        let mut factors = term.factors.clone();
        factors.sort_by_key(|&(id, _)| {
            (
                self.graph.is_live(id),
                matches!(self.graph[id], Node::Unary(..)),
            )
        });
        let mut sides =
            [term.coefficient.abs(), term.divisor].map(|number| self.graph.constant(number));
        for (id, power) in factors {
            let exponent = self.graph.constant(power.abs().into());
            let factor = self.graph.binary(Binary::Pow, id, exponent);
            let side = &mut sides[usize::from(power < 0)];
            *side = match *side {
                Id::ONE => factor,
                before => self
                    .graph
                    .intern_in_order(Node::Binary(Binary::Mul, before, factor)),
            };
        }
        match sides {
            [top, Id::ONE] => top,
            [top, bottom] => self
                .graph
                .intern_in_order(Node::Binary(Binary::Div, top, bottom)),
        }
    }
}

fn common_factor(sum: &[Term]) -> Term {
    let mut common = Term::number(1.0);
    for &(id, power) in &sum[0].factors {
        let powers = || sum.iter().map(|term| term.power_of(id));
        let shared = if power > 0 {
            powers().min().map(|n| n.max(0))
        } else {
            powers().max().map(|n| n.min(0))
        };
        common
            .factors
            .extend(shared.filter(|&n| n != 0).map(|n| (id, n)));
    }
    common
}

/// Adds up like terms, keeping the order in which they first appear.
fn gather(terms: impl IntoIterator<Item = Term>) -> Vec<Term> {
    let mut groups: IndexMap<Factors, Term> = IndexMap::new();
    for term in terms {
        let Some(like) = groups.get_mut(&term.key()) else {
            groups.insert(term.key(), term);
            continue;
        };
        if like.divisor == term.divisor {
            like.coefficient += term.coefficient;
        } else {
            like.coefficient = like.coefficient * term.divisor + term.coefficient * like.divisor;
            like.divisor *= term.divisor;
        }
    }
    groups
        .into_values()
        .filter(|term| term.coefficient != 0.0)
        .map(Term::reduced)
        .collect()
}
