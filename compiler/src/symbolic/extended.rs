//! Formulas in floating point with no limit on the exponent.
//!
//! `S * I / N` and `r^2 / (1 + r^2)` can have ordinary values while their parts underflow or
//! overflow. This gives those values without regrouping the formula, at many times the cost of a
//! kernel.

use super::listing::Listing;
use super::{Binary, Graph, Id, Node, Unary};

/// The binary exponent of an infinitesimal: far below that of any product of floats.
const INFINITESIMAL: f64 = -1e6;

/// Numbers between this and its inverse can be multiplied or divided as they are.
const LARGEST_PLAIN: f64 = 1e150;

/// The logarithm of a number a little inside the range of floats.
const LARGEST_LOG: f64 = 700.0;

pub struct ExtendedRange(Listing);

impl ExtendedRange {
    pub fn new(graph: &Graph, roots: &[Id]) -> Self {
        Self(Listing::new(graph, roots))
    }

    /// The roots, rounded to floats. A variable that is zero and `has_underflowed` counts as a
    /// positive infinitesimal, so that formulas take their limit.
    pub fn evaluate(
        &self,
        t: f64,
        x: &[f64],
        params: &[f64],
        has_underflowed: &[bool],
    ) -> Vec<f64> {
        let values = self
            .0
            .evaluate(|node, [a, b, c], known: &[Extended]| match node {
                Node::Const(bits) => f64::from_bits(bits).into(),
                Node::Param(i) => params[i as usize].into(),
                Node::Time => t.into(),
                Node::Var(i) if x[i as usize] == 0.0 && has_underflowed[i as usize] => {
                    Extended::new(1.0, INFINITESIMAL)
                }
                Node::Var(i) => x[i as usize].into(),
                Node::Lookup(..) => unreachable!("a solver holds rows as it holds parameters"),
                Node::Select(..) if known[a].significand.is_nan() => known[a],
                Node::Select(..) => known[if known[a].significand == 0.0 { c } else { b }],
                Node::Unary(op, _) => known[a].unary(op),
                Node::Binary(op, ..) => known[a].binary(op, known[b]),
            });
        values.map(Extended::rounded).collect()
    }
}

/// `significand * 2^exponent`. The exponent is whole, and stays zero while the number is of an
/// ordinary size.
#[derive(Clone, Copy)]
struct Extended {
    significand: f64,
    exponent: f64,
}

impl From<f64> for Extended {
    fn from(value: f64) -> Self {
        Self::new(value, 0.0)
    }
}

impl Extended {
    fn new(significand: f64, exponent: f64) -> Self {
        let is_plain =
            exponent == 0.0 && (1.0 / LARGEST_PLAIN..LARGEST_PLAIN).contains(&significand.abs());
        if is_plain || significand == 0.0 || !significand.is_finite() {
            return Self {
                significand,
                exponent: 0.0,
            };
        }
        let (fraction, shift) = libm::frexp(significand);
        Self {
            significand: fraction,
            exponent: exponent + f64::from(shift),
        }
    }

    fn from_log2(log: f64) -> Self {
        if log.is_finite() {
            Self::new((log - log.floor()).exp2(), log.floor())
        } else {
            log.exp2().into()
        }
    }

    fn log2(self) -> f64 {
        self.significand.log2() + self.exponent
    }

    fn rounded(self) -> f64 {
        self.in_units_of(0.0)
    }

    fn in_units_of(self, exponent: f64) -> f64 {
        let shift = self.exponent - exponent;
        if shift == 0.0 {
            self.significand
        } else {
            libm::scalbn(self.significand, shift as i32)
        }
    }

    /// Whether rounding to a float loses nothing.
    fn fits(self) -> bool {
        self.exponent == 0.0 || self.rounded().is_normal()
    }

    fn unary(self, op: Unary) -> Self {
        use Unary::*;
        let x = self.rounded();
        match op {
            Neg | Abs => Self {
                significand: op.apply(self.significand),
                ..self
            },
            Not | Holds | Sign => op.apply(self.significand).into(),
            Exp if x.abs() > LARGEST_LOG => Self::from_log2(x * std::f64::consts::LOG2_E),
            Sinh | Cosh if x.abs() > LARGEST_LOG => {
                let half = if op == Sinh { 0.5f64.copysign(x) } else { 0.5 };
                self.unary(Abs).unary(Exp).binary(Binary::Mul, half.into())
            }
            _ if self.fits() => op.apply(x).into(),
            Sqrt => self.power(0.5),
            Log => (self.log2() * std::f64::consts::LN_2).into(),
            Log10 => (self.log2() * std::f64::consts::LOG10_2).into(),
            Sin | Tan | Asin | Atan | Sinh | Tanh | Asinh | Atanh if x.abs() < 1.0 => self,
            Sin | Cos | Tan | Asin | Acos | Atan | Sinh | Cosh | Tanh | Asinh | Acosh | Atanh => {
                op.apply(x).into()
            }
            Exp | Floor | Ceil | Factorial => op.apply(x).into(),
        }
    }

    fn binary(self, op: Binary, other: Self) -> Self {
        use Binary::*;
        match op {
            Mul | Scale => Self::new(
                op.apply(self.significand, other.significand),
                self.exponent + other.exponent,
            ),
            Div => Self::new(
                self.significand / other.significand,
                self.exponent - other.exponent,
            ),
            Pow => self.power(other.rounded()),
            And | Or => op.apply(self.significand, other.significand).into(),
            _ => {
                let exponent = match (self.significand, other.significand) {
                    (0.0, _) => other.exponent,
                    (_, 0.0) => self.exponent,
                    _ => self.exponent.max(other.exponent),
                };
                let value = op.apply(self.in_units_of(exponent), other.in_units_of(exponent));
                Self::new(value, if op.is_comparison() { 0.0 } else { exponent })
            }
        }
    }

    fn power(self, n: f64) -> Self {
        let plain = self.rounded().powf(n);
        if self.significand == 0.0
            || !self.significand.is_finite()
            || !n.is_finite()
            || self.fits() && plain.is_normal()
        {
            return plain.into();
        }
        let (fraction, shift) = libm::frexp(self.significand);
        // The whole part of the exponent is kept out of the logarithm, where it would cost digits.
        let exponent = n * (self.exponent + f64::from(shift));
        let size = Self::from_log2(n * fraction.abs().log2() + exponent.fract());
        Self::new(
            size.significand * fraction.signum().powf(n),
            size.exponent + exponent.trunc(),
        )
    }
}
