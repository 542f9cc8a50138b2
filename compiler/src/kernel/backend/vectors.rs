//! A [`Machine`] whose every value is a block of lanes, for where a step cannot be assembled. An
//! operation on a whole block is long enough to hide the interpreter's dispatch.

use pulp::Simd;
use pulp::bytemuck::{cast_slice, cast_slice_mut};

use super::cells::{LANES, Lanes};
use super::root::inverse_root;
use crate::kernel::machine::{Cell, Machine};
use crate::symbolic::{Binary, Unary};

/// A block is `W` vectors.
pub struct Vectors<'a, S: Simd, const W: usize> {
    pub simd: S,
    pub cells: &'a mut [[S::f64s; W]],
}

/// Applies an expression to each vector of some blocks. A closure might not be inlined, and would
/// then be compiled without the vector instructions.
macro_rules! each {
    ($first:ident $(, $other:ident)* => $body:expr) => {{
        let mut result = $first;
        for w in 0..W {
            let ($first, $($other,)*) = ($first[w], $($other[w],)*);
            result[w] = $body;
        }
        result
    }};
}

#[derive(Clone, Copy)]
enum Operator {
    Unary(Unary),
    Binary(Binary),
}

impl<S: Simd, const W: usize> Vectors<'_, S, W> {
    /// For operators that are no single instruction. The operands go through memory of their own,
    /// so that the other operators' values can stay in registers.
    #[inline(always)]
    fn call(&self, operator: Operator, a: [S::f64s; W], b: [S::f64s; W]) -> [S::f64s; W] {
        #[inline(never)]
        fn apply(operator: Operator, [a, b]: &mut [Lanes; 2]) {
            for (a, &b) in a.iter_mut().zip(&*b) {
                *a = match operator {
                    Operator::Unary(op) => op.apply(*a),
                    Operator::Binary(op) => op.apply(*a, b),
                };
            }
        }
        let mut operands = [[0.0; LANES]; 2];
        let vectors = cast_slice_mut::<f64, S::f64s>(operands.as_flattened_mut());
        vectors[..W].copy_from_slice(&a);
        vectors[W..].copy_from_slice(&b);
        apply(operator, &mut operands);
        let mut result = a;
        for (result, &vector) in result
            .iter_mut()
            .zip(cast_slice::<f64, S::f64s>(&operands[0]))
        {
            *result = self
                .simd
                .mul_f64s(vector, self.simd.splat_f64s(std::hint::black_box(1.0)));
        }
        result
    }
}

impl<S: Simd, const W: usize> Machine for Vectors<'_, S, W> {
    type Value = [S::f64s; W];

    #[inline(always)]
    fn load(&mut self, cell: Cell) -> Self::Value {
        self.cells[cell as usize]
    }

    #[inline(always)]
    fn store(&mut self, cell: Cell, value: Self::Value) {
        self.cells[cell as usize] = value;
    }

    #[inline(always)]
    fn constant(&mut self, value: f64) -> Self::Value {
        [self.simd.splat_f64s(value); W]
    }

    #[inline(always)]
    fn unary(&mut self, op: Unary, a: Self::Value) -> Self::Value {
        match op {
            Unary::Neg => each!(a => self.simd.neg_f64s(a)),
            Unary::Abs => each!(a => self.simd.abs_f64s(a)),
            Unary::Sqrt => each!(a => self.simd.sqrt_f64s(a)),
            _ => self.call(Operator::Unary(op), a, a),
        }
    }

    #[inline(always)]
    fn binary(&mut self, op: Binary, a: Self::Value, b: Self::Value) -> Self::Value {
        match op {
            Binary::Add => each!(a, b => self.simd.add_f64s(a, b)),
            Binary::Sub => each!(a, b => self.simd.sub_f64s(a, b)),
            Binary::Mul => each!(a, b => self.simd.mul_f64s(a, b)),
            Binary::Div => each!(a, b => self.simd.div_f64s(a, b)),
            _ => self.call(Operator::Binary(op), a, b),
        }
    }

    #[inline(always)]
    fn select(&mut self, condition: Self::Value, yes: Self::Value, no: Self::Value) -> Self::Value {
        let simd = self.simd;
        let zero = self.simd.splat_f64s(0.0);
        each!(condition, yes, no => {
            let unless_zero = simd.select_f64s(simd.equal_f64s(condition, condition), yes, condition);
            simd.select_f64s(simd.equal_f64s(condition, zero), no, unless_zero)
        })
    }

    #[inline(always)]
    fn mul_add(&mut self, a: Self::Value, b: Self::Value, c: Self::Value) -> Self::Value {
        each!(a, b, c => self.simd.mul_add_e_f64s(a, b, c))
    }

    #[inline(always)]
    fn lesser(&mut self, a: Self::Value, b: Self::Value) -> Self::Value {
        each!(a, b => self.simd.select_f64s(self.simd.less_than_f64s(a, b), a, b))
    }

    #[inline(always)]
    fn inverse_root(&mut self, mut x: Self::Value, order: u32) -> Self::Value {
        for x in cast_slice_mut::<_, f64>(&mut x) {
            *x = inverse_root(*x, order);
        }
        x
    }
}
