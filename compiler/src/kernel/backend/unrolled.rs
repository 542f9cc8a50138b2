//! Taylor recurrences as a flat list of dot products, for the lanes.
//!
//! Which terms a step has at each order is decided once, here, so that running it takes few
//! branches.

use crate::kernel::machine::{Cell, Machine};
use crate::kernel::step::recurrences::Recurrences;
use crate::symbolic::{Binary, Unary};

#[derive(Clone, Copy)]
enum Op {
    /// The sum of the next `terms` products, perhaps taken from a cell, and perhaps times another.
    Dot {
        terms: u32,
        from: Option<Cell>,
        factor: Option<Cell>,
        out: Cell,
    },
    Pair {
        a: Cell,
        b: Cell,
        count: u32,
        out: [Cell; 2],
    },
    Select {
        condition: Cell,
        yes: Cell,
        no: Cell,
        out: Cell,
    },
}

#[derive(Default)]
pub struct Unrolled {
    ops: Vec<Op>,
    products: Vec<[Cell; 2]>,
    /// The cells that it adds to the program's, with the values that they begin with.
    pub added: Vec<f64>,
}

impl Unrolled {
    /// The orders above zero.
    pub fn new(recurrences: &Recurrences) -> Self {
        let mut recorder = Recorder {
            first: recurrences.tape.cells as Cell,
            ..Recorder::default()
        };
        recorder.added = vec![0.0; TEMPORARIES as usize];
        recurrences.run_higher_orders(&mut recorder);
        Self {
            ops: recorder.ops,
            products: recorder.products,
            added: recorder.added,
        }
    }

    #[inline(always)]
    pub fn run<M: Machine>(&self, m: &mut M) {
        let mut products = &self.products[..];
        for &op in &self.ops {
            match op {
                Op::Dot {
                    terms,
                    from,
                    factor,
                    out,
                } => {
                    let own;
                    (own, products) = products.split_at(terms as usize);
                    let mut sum = m.constant(0.0);
                    for &[a, b] in own {
                        let (a, b) = (m.load(a), m.load(b));
                        sum = m.mul_add(a, b, sum);
                    }
                    if let Some(from) = from {
                        let from = m.load(from);
                        sum = m.binary(Binary::Sub, from, sum);
                    }
                    if let Some(factor) = factor {
                        let factor = m.load(factor);
                        sum = m.binary(Binary::Mul, sum, factor);
                    }
                    m.store(out, sum);
                }
                Op::Pair { a, b, count, out } => {
                    let [now, next] = m.convolve_pair(a, b, count);
                    m.store(out[0], now);
                    m.store(out[1], next);
                }
                Op::Select {
                    condition,
                    yes,
                    no,
                    out,
                } => {
                    let condition = m.load(condition);
                    let yes = m.load(yes);
                    let no = m.load(no);
                    let value = m.select(condition, yes, no);
                    m.store(out, value);
                }
            }
        }
    }
}

/// More cells than any one step needs for its intermediate values.
const TEMPORARIES: Cell = 8;

/// A value that has not been computed yet, so that more can be folded into its operation.
#[derive(Clone, Default)]
struct Pending {
    products: Vec<[Cell; 2]>,
    from: Option<Cell>,
    factor: Option<Cell>,
}

#[derive(Clone, Copy)]
enum Value {
    In(Cell),
    Pending(usize),
}

/// A machine that writes down what it is asked to do.
#[derive(Default)]
struct Recorder {
    ops: Vec<Op>,
    products: Vec<[Cell; 2]>,
    /// The first cell that is the recorder's own: its temporaries, and then its constants.
    first: Cell,
    added: Vec<f64>,
    pending: Vec<Pending>,
    temporaries: Cell,
}

impl Recorder {
    fn temporary(&mut self) -> Cell {
        self.temporaries += 1;
        self.first + self.temporaries % TEMPORARIES
    }

    fn number(&mut self, value: f64) -> Cell {
        let known = self
            .added
            .iter()
            .skip(TEMPORARIES as usize)
            .position(|&known| known == value);
        let place = known.map_or(self.added.len(), |k| k + TEMPORARIES as usize);
        self.added.extend(known.is_none().then_some(value));
        self.first + place as Cell
    }

    fn cell(&mut self, value: Value) -> Cell {
        match value {
            Value::In(cell) => cell,
            Value::Pending(_) => {
                let cell = self.temporary();
                self.store(cell, value);
                cell
            }
        }
    }

    /// The value as a plain sum of products.
    fn terms(&mut self, value: Value) -> Vec<[Cell; 2]> {
        match value {
            Value::Pending(k) if self.pending[k].from.or(self.pending[k].factor).is_none() => {
                self.pending[k].products.clone()
            }
            _ => vec![[self.number(1.0), self.cell(value)]],
        }
    }

    fn defer(&mut self, pending: Pending) -> Value {
        self.pending.push(pending);
        Value::Pending(self.pending.len() - 1)
    }

    fn plus(
        &mut self,
        mut products: Vec<[Cell; 2]>,
        more: impl IntoIterator<Item = [Cell; 2]>,
    ) -> Value {
        products.extend(more);
        self.defer(Pending {
            products,
            ..Pending::default()
        })
    }
}

impl Machine for Recorder {
    type Value = Value;

    fn load(&mut self, cell: Cell) -> Value {
        Value::In(cell)
    }

    fn store(&mut self, out: Cell, value: Value) {
        if let (Value::In(cell), Some(Op::Pair { out: [_, next], .. })) =
            (value, self.ops.last_mut())
            && cell == *next
        {
            return *next = out;
        }
        let Pending {
            products,
            from,
            factor,
        } = match value {
            Value::Pending(k) => self.pending[k].clone(),
            Value::In(_) => Pending {
                products: self.terms(value),
                ..Pending::default()
            },
        };
        self.ops.push(Op::Dot {
            terms: products.len() as u32,
            from,
            factor,
            out,
        });
        self.products.extend(products);
    }

    fn constant(&mut self, value: f64) -> Value {
        Value::In(self.number(value))
    }

    fn unary(&mut self, op: Unary, a: Value) -> Value {
        debug_assert_eq!(op, Unary::Neg);
        let product = [self.number(-1.0), self.cell(a)];
        self.plus(Vec::new(), [product])
    }

    fn binary(&mut self, op: Binary, a: Value, b: Value) -> Value {
        match (op, a) {
            (Binary::Mul, Value::Pending(k)) if self.pending[k].factor.is_none() => {
                let factor = Some(self.cell(b));
                self.defer(Pending {
                    factor,
                    ..self.pending[k].clone()
                })
            }
            (Binary::Mul, _) => {
                let product = [self.cell(a), self.cell(b)];
                self.plus(Vec::new(), [product])
            }
            (Binary::Sub, Value::In(from)) => {
                let products = self.terms(b);
                self.defer(Pending {
                    products,
                    from: Some(from),
                    factor: None,
                })
            }
            (Binary::Sub, _) => {
                let products = self.terms(a);
                let product = [self.number(-1.0), self.cell(b)];
                self.plus(products, [product])
            }
            _ => {
                debug_assert_eq!(op, Binary::Add);
                let (products, more) = (self.terms(a), self.terms(b));
                self.plus(products, more)
            }
        }
    }

    fn select(&mut self, condition: Value, yes: Value, no: Value) -> Value {
        let [condition, yes, no] = [condition, yes, no].map(|value| self.cell(value));
        let out = self.temporary();
        self.ops.push(Op::Select {
            condition,
            yes,
            no,
            out,
        });
        Value::In(out)
    }

    fn mul_add(&mut self, a: Value, b: Value, c: Value) -> Value {
        let products = self.terms(c);
        let product = [self.cell(a), self.cell(b)];
        self.plus(products, [product])
    }

    fn convolve_pair(&mut self, a: Cell, b: Cell, count: u32) -> [Value; 2] {
        let out = [self.temporary(), self.temporary()];
        self.ops.push(Op::Pair { a, b, count, out });
        out.map(Value::In)
    }

    fn lesser(&mut self, _: Value, _: Value) -> Value {
        unreachable!("no recurrence compares")
    }

    fn inverse_root(&mut self, _: Value, _: u32) -> Value {
        unreachable!("no recurrence takes a root")
    }

    fn pause(&mut self) {
        self.pending.clear();
    }
}
