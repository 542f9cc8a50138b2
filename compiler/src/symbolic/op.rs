//! The operators: name, meaning, course and derivative together. rustc asks for the last three of a
//! new one. Its machine code calls [`Unary::apply`], and if it is smooth its Taylor rule follows
//! from its derivative.

use std::f64::consts::FRAC_PI_2;

use super::{Graph, Id};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u8)]
pub enum Unary {
    Neg,
    Not,
    /// 1 for what is true, and 0 for what is false or undefined. No spec can write it.
    Holds,
    Abs,
    Sign,
    Floor,
    Ceil,
    Factorial,
    Sqrt,
    Exp,
    Log,
    Log10,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Asinh,
    Acosh,
    Atanh,
}

/// How a function runs wherever it is defined, which is all that bounding it over an interval
/// needs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Course {
    /// Continuous, and only rising or only falling.
    Monotone,
    /// Rising in steps.
    Steps,
    /// One value at zero, and another everywhere else.
    Truth,
    /// Falling until zero, and then rising.
    Valley,
    /// Between -1 and 1, with a crest here and at every turn of `2 pi`.
    Wave(f64),
    /// Rising, with a pole here and at every `pi`.
    Poles(f64),
}

impl Unary {
    /// The operators that are written as calls, with their names.
    pub const FUNCTIONS: [(&str, Unary); 21] = [
        ("abs", Self::Abs),
        ("sign", Self::Sign),
        ("floor", Self::Floor),
        ("ceil", Self::Ceil),
        ("factorial", Self::Factorial),
        ("sqrt", Self::Sqrt),
        ("exp", Self::Exp),
        ("log", Self::Log),
        ("log10", Self::Log10),
        ("sin", Self::Sin),
        ("cos", Self::Cos),
        ("tan", Self::Tan),
        ("asin", Self::Asin),
        ("acos", Self::Acos),
        ("atan", Self::Atan),
        ("sinh", Self::Sinh),
        ("cosh", Self::Cosh),
        ("tanh", Self::Tanh),
        ("asinh", Self::Asinh),
        ("acosh", Self::Acosh),
        ("atanh", Self::Atanh),
    ];

    pub fn function_name(self) -> Option<&'static str> {
        Self::FUNCTIONS
            .iter()
            .find(|(_, op)| *op == self)
            .map(|(name, _)| *name)
    }

    #[inline]
    pub fn apply(self, x: f64) -> f64 {
        match self {
            Self::Neg => -x,
            Self::Not => select(x, 0.0, 1.0),
            Self::Holds => f64::from(u8::from(x.abs() > 0.0)),
            Self::Abs => x.abs(),
            Self::Sign => select(x, 1f64.copysign(x), 0.0),
            Self::Floor => x.floor(),
            Self::Ceil => x.ceil(),
            // Of whole numbers alone, so it is flat wherever it is defined.
            Self::Factorial if x >= 0.0 && x == x.floor() => {
                (1..=x.min(171.0) as u32).map(f64::from).product()
            }
            Self::Factorial => f64::NAN,
            Self::Sqrt => x.sqrt(),
            Self::Exp => x.exp(),
            Self::Log => x.ln(),
            Self::Log10 => x.log10(),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Tan => x.tan(),
            Self::Asin => x.asin(),
            Self::Acos => x.acos(),
            Self::Atan => x.atan(),
            Self::Sinh => x.sinh(),
            Self::Cosh => x.cosh(),
            Self::Tanh => x.tanh(),
            // The standard library's inverse hyperbolic functions lose digits near their zeros.
            Self::Asinh => libm::asinh(x),
            Self::Acosh if x < 1.0 => f64::NAN,
            Self::Acosh => libm::acosh(x),
            Self::Atanh => libm::atanh(x),
        }
    }

    pub fn course(self) -> Course {
        use Unary::*;
        match self {
            Neg | Sqrt | Exp | Log | Log10 | Asin | Acos | Atan => Course::Monotone,
            Sinh | Tanh | Asinh | Acosh | Atanh => Course::Monotone,
            Sign | Floor | Ceil | Factorial => Course::Steps,
            Not | Holds => Course::Truth,
            Abs | Cosh => Course::Valley,
            Sin => Course::Wave(FRAC_PI_2),
            Cos => Course::Wave(0.0),
            Tan => Course::Poles(FRAC_PI_2),
        }
    }

    /// The derivative at `x`, where `y` is this operator applied to `x`.
    pub(crate) fn derivative(self, g: &mut Graph, x: Id, y: Id) -> Id {
        let one = Id::ONE;
        let (numerator, denominator) = match self {
            Self::Neg => return g.neg(one),
            Self::Not | Self::Holds | Self::Sign | Self::Floor | Self::Ceil | Self::Factorial => {
                return Id::ZERO;
            }
            Self::Abs => return g.unary(Self::Sign, x),
            Self::Exp => return y,
            Self::Sin => return g.unary(Self::Cos, x),
            Self::Sinh => return g.unary(Self::Cosh, x),
            Self::Cosh => return g.unary(Self::Sinh, x),
            Self::Cos => {
                let sine = g.unary(Self::Sin, x);
                return g.neg(sine);
            }
            Self::Tan | Self::Tanh => {
                let square = g.square(y);
                return g.binary(
                    if self == Self::Tan {
                        Binary::Add
                    } else {
                        Binary::Sub
                    },
                    one,
                    square,
                );
            }
            Self::Sqrt => (0.5, y),
            Self::Log => (1.0, x),
            Self::Log10 => (std::f64::consts::LOG10_E, x),
            Self::Atan | Self::Atanh | Self::Asin | Self::Acos | Self::Asinh | Self::Acosh => {
                let square = g.square(x);
                let inner = match self {
                    Self::Atan | Self::Asinh => g.add(one, square),
                    Self::Acosh => g.sub(square, one),
                    _ => g.sub(one, square),
                };
                let rooted = !matches!(self, Self::Atan | Self::Atanh);
                (
                    if self == Self::Acos { -1.0 } else { 1.0 },
                    if rooted {
                        g.unary(Self::Sqrt, inner)
                    } else {
                        inner
                    },
                )
            }
        };
        let numerator = g.constant(numerator);
        g.div(numerator, denominator)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u8)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    /// A product that is zero when its first factor is, even if the second is infinite. Derivatives
    /// of powers use it to take their limit at zero.
    Scale,
    Min,
    Max,
    Mod,
    Less,
    LessEq,
    Greater,
    GreaterEq,
    Equal,
    NotEqual,
    And,
    Or,
}

impl Binary {
    /// The operators that are written as calls, with their names.
    pub const FUNCTIONS: [(&str, Binary); 3] =
        [("min", Self::Min), ("max", Self::Max), ("mod", Self::Mod)];

    pub fn is_comparison(self) -> bool {
        matches!(
            self,
            Self::Less
                | Self::LessEq
                | Self::Greater
                | Self::GreaterEq
                | Self::Equal
                | Self::NotEqual
        )
    }

    /// NaN passes through comparisons, `min` and `max`, so that a fault cannot hide behind a
    /// condition.
    #[inline]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        let defined = |value: f64| {
            if a.is_nan() || b.is_nan() {
                f64::NAN
            } else {
                value
            }
        };
        let truth = |holds: bool| defined(f64::from(u8::from(holds)));
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Pow => a.powf(b),
            Self::Scale if a == 0.0 => 0.0,
            Self::Scale => a * b,
            Self::Min => defined(a.min(b)),
            Self::Max => defined(a.max(b)),
            Self::Mod => a - b * (a / b).floor(),
            Self::Less => truth(a < b),
            Self::LessEq => truth(a <= b),
            Self::Greater => truth(a > b),
            Self::GreaterEq => truth(a >= b),
            Self::Equal => truth(a == b),
            Self::NotEqual => truth(a != b),
            Self::And => select(a, select(b, 1.0, 0.0), 0.0),
            Self::Or => select(a, 1.0, select(b, 1.0, 0.0)),
        }
    }
}

/// `if condition then yes else no`. Any number but zero is true, and an undefined condition is
/// undefined.
#[inline]
pub fn select(condition: f64, yes: f64, no: f64) -> f64 {
    if condition == 0.0 {
        no
    } else if condition.is_nan() {
        condition
    } else {
        yes
    }
}
