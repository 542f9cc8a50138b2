//! A machine that lists a step's operations, each giving a new value.

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::callee::Callee;
use super::encode::{Opcode, Signs, Width};
use crate::kernel::backend::root::root_constants;
use crate::kernel::machine::{Cell, Machine};
use crate::symbolic::{Binary, Unary};

/// The place of the operation that gave it.
pub type Value = usize;

pub const SIGN: u64 = 1 << 63;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Address {
    Fixed(Cell),
    /// In a loop: this cell the first time, and one further each time after.
    Moving(Cell),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Op {
    /// In the place of one whose result is never used.
    Nothing,
    /// What the cell held when the list began.
    Input(Address),
    Constant(usize),
    Sqrt([Value; 1]),
    Binary(Opcode, [Value; 2]),
    MulAdd(Signs, [Value; 3]),
    /// Each lane of the first value that is NaN is replaced by the callee's value at the other two.
    Call(Callee, [Value; 3]),
    /// The same, where that is rarely any lane.
    Mend(Callee, [Value; 3]),
    Output(Address, [Value; 1]),
}

impl Op {
    pub fn operands(&self) -> &[Value] {
        match self {
            Op::Nothing | Op::Input(_) | Op::Constant(_) => &[],
            Op::Sqrt(operands) | Op::Output(_, operands) => operands,
            Op::Binary(_, operands) => operands,
            Op::MulAdd(_, operands) | Op::Call(_, operands) | Op::Mend(_, operands) => operands,
        }
    }
}

pub(super) struct Recorder<'a> {
    ops: Vec<Op>,
    constants: &'a mut IndexSet<u64>,
    /// The value of each cell that never changes.
    fixed: &'a [Option<f64>],
    in_cell: Vec<Option<Value>>,
    /// The same operation comes up again where a condition is tested at every order, or guards
    /// differ by a constant.
    known: FxHashMap<Op, Value>,
    /// It must round as the other scalar machines do.
    is_exact: bool,
}

impl<'a> Recorder<'a> {
    pub fn new(constants: &'a mut IndexSet<u64>, fixed: &'a [Option<f64>], width: Width) -> Self {
        Self {
            ops: Vec::new(),
            constants,
            fixed,
            in_cell: vec![None; fixed.len()],
            known: FxHashMap::default(),
            is_exact: width == Width::Scalar,
        }
    }

    pub fn finish(self) -> Vec<Op> {
        self.ops
    }

    pub(super) fn push(&mut self, op: Op) -> Value {
        *self.known.entry(op).or_insert_with(|| {
            self.ops.push(op);
            self.ops.len() - 1
        })
    }

    pub(super) fn apply(&mut self, opcode: Opcode, a: Value, b: Value) -> Value {
        self.push(Op::Binary(opcode, [a, b]))
    }

    fn bits(&mut self, bits: u64) -> Value {
        let place = self.constants.insert_full(bits).0;
        self.push(Op::Constant(place))
    }

    pub(super) fn with_bits(&mut self, opcode: Opcode, a: Value, bits: u64) -> Value {
        let b = self.bits(bits);
        self.apply(opcode, a, b)
    }

    /// The number that a value always is, if any.
    pub(super) fn value(&self, value: Value) -> Option<f64> {
        if let Op::Constant(place) = self.ops[value] {
            Some(f64::from_bits(self.constants[place]))
        } else {
            None
        }
    }

    /// What a value is the negative of, if it was made so.
    fn negated(&self, value: Value) -> Option<Value> {
        let Op::Binary(Opcode::Xor, [a, sign]) = self.ops[value] else {
            return None;
        };
        self.value(sign)
            .is_some_and(|sign| sign.to_bits() == SIGN)
            .then_some(a)
    }

    fn call(&mut self, callee: Callee, a: Value, b: Value) -> Value {
        let quick = if self.is_exact {
            None
        } else {
            self.elementary(callee, a, b)
        };
        quick.unwrap_or_else(|| {
            let unknown = self.constant(f64::NAN);
            self.push(Op::Call(callee, [unknown, a, b]))
        })
    }

    /// 1 or 0, unless an operand is undefined: a mask of all ones is a NaN.
    fn truth(&mut self, opcode: Opcode, a: Value, b: Value) -> Value {
        let holds = self.apply(opcode, a, b);
        let is_undefined = self.apply(Opcode::Unordered, a, b);
        let truth = self.with_bits(Opcode::And, holds, 1f64.to_bits());
        self.apply(Opcode::Or, truth, is_undefined)
    }
}

impl Machine for Recorder<'_> {
    type Value = Value;

    fn load(&mut self, cell: Cell) -> Value {
        if let Some(value) = self.fixed[cell as usize] {
            return self.constant(value);
        }
        self.in_cell[cell as usize].unwrap_or_else(|| {
            let value = self.push(Op::Input(Address::Fixed(cell)));
            self.in_cell[cell as usize] = Some(value);
            value
        })
    }

    fn store(&mut self, cell: Cell, value: Value) {
        self.in_cell[cell as usize] = Some(value);
        self.ops.push(Op::Output(Address::Fixed(cell), [value]));
    }

    fn constant(&mut self, value: f64) -> Value {
        self.bits(value.to_bits())
    }

    fn unary(&mut self, op: Unary, a: Value) -> Value {
        match op {
            Unary::Neg => self.with_bits(Opcode::Xor, a, SIGN),
            Unary::Abs => self.with_bits(Opcode::And, a, !SIGN),
            Unary::Holds => {
                let zero = self.constant(0.0);
                let size = self.unary(Unary::Abs, a);
                let holds = self.apply(Opcode::Less, zero, size);
                self.with_bits(Opcode::And, holds, 1f64.to_bits())
            }
            Unary::Sqrt => self.push(Op::Sqrt([a])),
            _ => self.call(Callee::Unary(op), a, a),
        }
    }

    fn binary(&mut self, op: Binary, a: Value, b: Value) -> Value {
        match op {
            Binary::Add => self.apply(Opcode::Add, a, b),
            Binary::Sub => self.apply(Opcode::Sub, a, b),
            // The sign is put off, since a multiply-add can take it for nothing.
            Binary::Mul if let Some(a) = self.negated(a) => {
                let product = self.apply(Opcode::Mul, a, b);
                self.unary(Unary::Neg, product)
            }
            Binary::Mul => self.apply(Opcode::Mul, a, b),
            Binary::Div => self.apply(Opcode::Div, a, b),
            Binary::Less => self.truth(Opcode::Less, a, b),
            Binary::LessEq => self.truth(Opcode::LessEq, a, b),
            Binary::Greater => self.truth(Opcode::Less, b, a),
            Binary::GreaterEq => self.truth(Opcode::LessEq, b, a),
            Binary::Equal => self.truth(Opcode::Equal, a, b),
            Binary::NotEqual => self.truth(Opcode::NotEqual, a, b),
            Binary::Scale => {
                let zero = self.constant(0.0);
                let product = self.apply(Opcode::Mul, a, b);
                let is_zero = self.apply(Opcode::Equal, a, zero);
                self.apply(Opcode::AndNot, is_zero, product)
            }
            Binary::And | Binary::Or => {
                let (zero, one) = (self.constant(0.0), self.constant(1.0));
                let second = self.truth(Opcode::NotEqual, b, zero);
                if op == Binary::And {
                    self.select(a, second, zero)
                } else {
                    self.select(a, one, second)
                }
            }
            Binary::Pow | Binary::Min | Binary::Max | Binary::Mod => {
                self.call(Callee::Binary(op), a, b)
            }
        }
    }

    fn select(&mut self, condition: Value, yes: Value, no: Value) -> Value {
        let zero = self.constant(0.0);
        let is_zero = self.apply(Opcode::Equal, condition, zero);
        let mut result = self.apply(Opcode::Unordered, condition, zero);
        for (opcode, branch) in [(Opcode::AndNot, yes), (Opcode::And, no)] {
            if branch != zero {
                let taken = self.apply(opcode, is_zero, branch);
                result = self.apply(Opcode::Or, result, taken);
            }
        }
        result
    }

    fn mul_add(&mut self, a: Value, b: Value, c: Value) -> Value {
        let (factor, term) = (self.negated(a), self.negated(c));
        let signs = Signs {
            product: factor.is_some(),
            term: term.is_some(),
        };
        self.push(Op::MulAdd(
            signs,
            [factor.unwrap_or(a), b, term.unwrap_or(c)],
        ))
    }

    fn lesser(&mut self, a: Value, b: Value) -> Value {
        self.apply(Opcode::Min, a, b)
    }

    fn greater(&mut self, a: Value, b: Value) -> Value {
        self.apply(Opcode::Max, a, b)
    }

    fn inverse_root(&mut self, x: Value, order: u32) -> Value {
        let (base, factor) = root_constants(order);
        let high = self.with_bits(Opcode::ShiftRight, x, 32);
        let product = self.with_bits(Opcode::MulHalves, high, factor.into());
        let base = self.bits(base);
        self.apply(Opcode::SubBits, base, product)
    }
}
