//! The common functions as vector instructions: each is reduced to a small range and summed as a
//! Taylor series, to within a few ulps. A lane that the reduction cannot take is made NaN, and then
//! mended by the function's definition.

use std::f64::consts::{FRAC_1_PI, FRAC_1_SQRT_2, LOG2_E, PI};

use super::callee::Callee;
use super::encode::Opcode::{
    self, Add, AddBits, And, Div, Mul, Or, ShiftLeft, ShiftRight, Sub, Xor,
};
use super::record::{Op, Recorder, SIGN, Value};
use crate::kernel::machine::Machine;
use crate::symbolic::{Binary, Unary};

/// `ln 2` and `pi` in parts, so that taking a multiple of them loses nothing (Cody and Waite 1980).
const LN_2_HIGH: f64 = 0.693_147_180_369_123_8;
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;
const PI_LOW: f64 = 1.224_646_799_147_353_2e-16;

/// Adding this rounds to a whole number, and leaves that in the low bits.
const ROUNDER: f64 = (3u64 << 51) as f64;
const EXPONENT_BIAS: f64 = 1023.0;
const FRACTION_BITS: u64 = 52;

/// Beyond these a power of two is no normal float, and two parts of `pi` are too few.
const LARGEST_EXPONENT: f64 = 700.0;
const LARGEST_ANGLE: f64 = 1e9;

/// From here on `tanh` is 1 to the last digit.
const FLAT_TANH: f64 = 20.0;

/// A power of so many halves, or fewer, is quicker as a product of square roots.
const MOST_HALVES: f64 = 15.0;

impl Recorder<'_> {
    /// `None` if the operator has no form in vector instructions.
    pub(super) fn elementary(&mut self, callee: Callee, a: Value, b: Value) -> Option<Value> {
        let quick = match callee {
            Callee::Unary(Unary::Exp) => self.exp(a),
            Callee::Unary(Unary::Log) => {
                let (high, low) = self.log(a);
                self.apply(Add, high, low)
            }
            Callee::Unary(Unary::Sin) => self.sine(a, 0.0),
            Callee::Unary(Unary::Cos) => self.sine(a, 0.5),
            Callee::Unary(Unary::Tanh) => return Some(self.tanh(a)),
            Callee::Binary(Binary::Pow) => self.pow(a, b),
            _ => return None,
        };
        Some(self.push(Op::Mend(callee, [quick, a, b])))
    }

    fn with(&mut self, opcode: Opcode, a: Value, b: f64) -> Value {
        self.with_bits(opcode, a, b.to_bits())
    }

    fn times_plus(&mut self, a: Value, factor: f64, term: Value) -> Value {
        let factor = self.constant(factor);
        self.mul_add(a, factor, term)
    }

    /// `value`, or NaN where the size of `argument` is over the limit: a mask of all ones is a NaN.
    fn within(&mut self, value: Value, argument: Value, limit: f64) -> Value {
        let size = self.unary(Unary::Abs, argument);
        let limit = self.constant(limit);
        let is_beyond = self.apply(Opcode::Less, limit, size);
        self.apply(Or, value, is_beyond)
    }

    /// The sum of `coefficient(k) x^k` for `k` below `terms`, by Estrin's scheme, whose chains are
    /// short.
    fn series(&mut self, mut x: Value, terms: usize, coefficient: impl Fn(usize) -> f64) -> Value {
        let mut sums: Vec<Value> = (0..terms).map(|k| self.constant(coefficient(k))).collect();
        while sums.len() > 1 {
            let join = |pair: &[Value]| {
                pair.get(1)
                    .map_or(pair[0], |&high| self.mul_add(high, x, pair[0]))
            };
            sums = sums.chunks(2).map(join).collect();
            x = self.apply(Mul, x, x);
        }
        sums[0]
    }

    /// `2^n` and `e`, such that `exp(x) = 2^n (1 + e)`.
    fn exp_parts(&mut self, x: Value) -> (Value, Value) {
        let rounder = self.constant(ROUNDER + EXPONENT_BIAS);
        let rounded = self.times_plus(x, LOG2_E, rounder);
        let n = self.apply(Sub, rounded, rounder);
        let r = self.times_plus(n, -LN_2_HIGH, x);
        let r = self.times_plus(n, -LN_2_LOW, r);
        let square = self.apply(Mul, r, r);
        let rest = self.series(r, 12, |k| inverse_factorial(k + 2));
        (
            self.with_bits(ShiftLeft, rounded, FRACTION_BITS),
            self.mul_add(square, rest, r),
        )
    }

    fn exp(&mut self, x: Value) -> Value {
        let (power, excess) = self.exp_parts(x);
        let value = self.mul_add(excess, power, power);
        self.within(value, x, LARGEST_EXPONENT)
    }

    fn tanh(&mut self, x: Value) -> Value {
        let flat = self.constant(FLAT_TANH);
        let size = self.unary(Unary::Abs, x);
        let size = self.lesser(flat, size);
        let twice = self.apply(Add, size, size);
        let (power, excess) = self.exp_parts(twice);
        let whole = self.with(Sub, power, 1.0);
        let less_one = self.mul_add(excess, power, whole);
        let plus_one = self.with(Add, less_one, 2.0);
        let value = self.apply(Div, less_one, plus_one);
        let sign = self.with_bits(And, x, SIGN);
        self.apply(Or, value, sign)
    }

    /// In two parts, of which the first is exact. With `m` near 1,
    /// `ln m = 2 atanh((m - 1) / (m + 1))`.
    fn log(&mut self, x: Value) -> (Value, Value) {
        let lowest = FRAC_1_SQRT_2.to_bits();
        let shifted = self.with_bits(AddBits, x, 1f64.to_bits() - lowest);
        let exponent = self.with_bits(ShiftRight, shifted, FRACTION_BITS);
        let n = self.with(Or, exponent, ROUNDER);
        let n = self.with(Sub, n, ROUNDER + EXPONENT_BIAS);
        let fraction = self.with_bits(And, shifted, (1 << FRACTION_BITS) - 1);
        let m = self.with_bits(AddBits, fraction, lowest);
        let (below, above) = (self.with(Sub, m, 1.0), self.with(Add, m, 1.0));
        let s = self.apply(Div, below, above);
        let square = self.apply(Mul, s, s);
        let cube = self.apply(Mul, square, s);
        let sum = self.series(square, 10, |k| 2.0 / (2 * k + 3) as f64);
        let rest = self.with(Mul, n, LN_2_LOW);
        let rest = self.mul_add(cube, sum, rest);

        let high = self.with(Mul, n, LN_2_HIGH);
        let is_small = self.with(Opcode::Less, x, f64::MIN_POSITIVE);
        let high = self.apply(Or, high, is_small);
        // This adds nothing, unless `x` is not finite.
        (self.times_plus(x, 0.0, high), self.times_plus(s, 2.0, rest))
    }

    fn pow(&mut self, base: Value, exponent: Value) -> Value {
        let halves = self.value(exponent).map(|exponent| 2.0 * exponent);
        if let Some(halves) = halves.filter(|&halves| halves % 2.0 == 1.0 && halves <= MOST_HALVES)
        {
            let root = self.unary(Unary::Sqrt, base);
            return (0..halves as usize / 2).fold(root, |power, _| self.apply(Mul, power, base));
        }
        let (high, low) = self.log(base);
        let logarithm = self.apply(Add, high, low);
        let product = self.apply(Mul, exponent, logarithm);
        // What rounding lost from the product, which `exp` would magnify.
        let lost = self.unary(Unary::Neg, product);
        let lost = self.mul_add(exponent, high, lost);
        let lost = self.mul_add(exponent, low, lost);
        let rough = self.exp(product);
        self.mul_add(rough, lost, rough)
    }

    /// `sin(x + half_turns pi)`.
    fn sine(&mut self, x: Value, half_turns: f64) -> Value {
        let offset = self.constant(half_turns);
        let turns = self.times_plus(x, FRAC_1_PI, offset);
        let rounded = self.with(Add, turns, ROUNDER);
        let n = self.with(Sub, rounded, ROUNDER);
        let n = self.apply(Sub, n, offset);
        let r = self.times_plus(n, -PI, x);
        let r = self.times_plus(n, -PI_LOW, r);
        let square = self.apply(Mul, r, r);
        let coefficient =
            |k: usize| inverse_factorial(2 * k + 3) * if k.is_multiple_of(2) { -1.0 } else { 1.0 };
        let cube = self.apply(Mul, square, r);
        let sum = self.series(square, 10, coefficient);
        let value = self.mul_add(cube, sum, r);
        let sign = self.with_bits(ShiftLeft, rounded, 63);
        let value = self.apply(Xor, value, sign);
        self.within(value, x, LARGEST_ANGLE)
    }
}

fn inverse_factorial(n: usize) -> f64 {
    1.0 / (2..=n).map(|k| k as f64).product::<f64>()
}
