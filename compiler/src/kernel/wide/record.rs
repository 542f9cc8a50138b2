//! A [`Machine`] that lists a step's operations, each giving a new value.

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::encode::Opcode;
use crate::kernel::stepper::{Step, root_constants};
use crate::kernel::{Cell, Machine, Program};
use crate::symbolic::{Binary, Unary};

/// The place of the operation that gave it.
pub type Value = usize;

const SIGN: u64 = 1 << 63;

#[derive(Clone, Copy)]
pub enum Op {
    /// What the cell held when the step began.
    Input(Cell),
    Constant(usize),
    Binary(Opcode, [Value; 2]),
    MulAdd([Value; 3]),
    Output(Cell, [Value; 1]),
}

impl Op {
    pub fn operands(&self) -> &[Value] {
        match self {
            Op::Input(_) | Op::Constant(_) => &[],
            Op::Binary(_, operands) => operands,
            Op::MulAdd(operands) => operands,
            Op::Output(_, operands) => operands,
        }
    }
}

#[derive(Default)]
pub struct Recording {
    pub ops: Vec<Op>,
    /// The bits of each.
    pub constants: IndexSet<u64>,
    in_cell: Vec<Option<Value>>,
    of_constant: FxHashMap<u64, Value>,
    /// Cells from here on are the step's own business, and are never written.
    private: Cell,
    is_refused: bool,
}

impl Recording {
    /// `None` if the step has an operation with no instruction here.
    pub fn of(step: &Step) -> Option<Self> {
        let (ops, in_cell) = (Vec::with_capacity(step.size()), vec![None; step.tape().cells]);
        let mut recording = Self { ops, in_cell, private: step.ports.scratch as Cell, ..Self::default() };
        step.recurrences.run_higher_orders(&mut recording);
        step.finish(&mut recording);
        (!recording.is_refused).then_some(recording)
    }

    fn push(&mut self, op: Op) -> Value {
        self.ops.push(op);
        self.ops.len() - 1
    }

    fn bits(&mut self, bits: u64) -> Value {
        if !self.of_constant.contains_key(&bits) {
            let place = self.constants.insert_full(bits).0;
            let value = self.push(Op::Constant(place));
            self.of_constant.insert(bits, value);
        }
        self.of_constant[&bits]
    }

    fn with_bits(&mut self, opcode: Opcode, a: Value, bits: u64) -> Value {
        let b = self.bits(bits);
        self.push(Op::Binary(opcode, [a, b]))
    }

    fn refuse(&mut self, placeholder: Value) -> Value {
        self.is_refused = true;
        placeholder
    }
}

impl Machine for Recording {
    type Value = Value;

    fn load(&mut self, cell: Cell) -> Value {
        self.in_cell[cell as usize].unwrap_or_else(|| {
            let value = self.push(Op::Input(cell));
            self.hold(cell, value);
            value
        })
    }

    fn store(&mut self, cell: Cell, value: Value) {
        self.hold(cell, value);
        if cell < self.private {
            self.push(Op::Output(cell, [value]));
        }
    }

    fn hold(&mut self, cell: Cell, value: Value) {
        self.in_cell[cell as usize] = Some(value);
    }

    fn constant(&mut self, value: f64) -> Value {
        self.bits(value.to_bits())
    }

    fn unary(&mut self, op: Unary, a: Value) -> Value {
        match op {
            Unary::Neg => self.with_bits(Opcode::Xor, a, SIGN),
            Unary::Abs => self.with_bits(Opcode::And, a, !SIGN),
            _ => self.refuse(a),
        }
    }

    fn binary(&mut self, op: Binary, a: Value, b: Value) -> Value {
        let opcode = match op {
            Binary::Add => Opcode::Add,
            Binary::Sub => Opcode::Sub,
            Binary::Mul => Opcode::Mul,
            Binary::Div => Opcode::Div,
            _ => return self.refuse(a),
        };
        self.push(Op::Binary(opcode, [a, b]))
    }

    fn select(&mut self, _: Value, yes: Value, _: Value) -> Value {
        self.refuse(yes)
    }

    fn mul_add(&mut self, a: Value, b: Value, c: Value) -> Value {
        self.push(Op::MulAdd([a, b, c]))
    }

    fn lesser(&mut self, a: Value, b: Value) -> Value {
        self.push(Op::Binary(Opcode::Min, [a, b]))
    }

    fn inverse_root(&mut self, x: Value, order: u32) -> Value {
        let (base, factor) = root_constants(order);
        let high = self.with_bits(Opcode::ShiftRight, x, 32);
        let (product, base) = (self.with_bits(Opcode::MulHalves, high, factor.into()), self.bits(base));
        self.push(Op::Binary(Opcode::SubBits, [base, product]))
    }
}
