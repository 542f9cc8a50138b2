//! Seeded random formulas, and dual numbers to differentiate them by independent rules.

use fastrand::Rng;
use modelc_compiler::symbolic::{Binary, Graph, Id, Node, Unary};

pub const VARIABLES: usize = 3;
pub const PARAMETERS: usize = 2;

pub fn point<const N: usize>(rng: &mut Rng) -> [f64; N] {
    std::array::from_fn(|_| 0.2 + 1.3 * rng.f64())
}

pub fn formula(g: &mut Graph, rng: &mut Rng, depth: usize, smooth: bool) -> Id {
    if depth == 0 {
        return match rng.usize(..8) {
            0 => g.constant(f64::from(rng.i32(-3..=4)) / 2.0),
            1 => Id::TIME,
            2 | 3 => g.param(rng.usize(..PARAMETERS)),
            _ => g.var(rng.usize(..VARIABLES)),
        };
    }
    let mut operand = |rng: &mut Rng| {
        let depth = rng.usize(depth / 2..depth);
        formula(g, rng, depth, smooth)
    };
    let a = operand(rng);
    let b = operand(rng);
    let c = operand(rng);
    match rng.usize(..if smooth { 12 } else { 15 }) {
        0 | 1 => g.add(a, b),
        2 | 3 => g.sub(a, b),
        4 | 5 => g.mul(a, b),
        6 => g.div(a, b),
        7 => g.neg(a),
        8 => {
            let exponent = if rng.bool() {
                b
            } else {
                g.constant(f64::from(rng.i32(-6..=10)) / 2.0)
            };
            g.binary(Binary::Pow, a, exponent)
        }
        9..=11 => g.unary(
            rng.choice(&Unary::FUNCTIONS[if smooth { 4 } else { 0 }..])
                .unwrap()
                .1,
            a,
        ),
        12 => g.binary(rng.choice(Binary::FUNCTIONS).unwrap().1, a, b),
        _ => {
            let mut condition =
                g.binary(rng.choice([Binary::Less, Binary::GreaterEq]).unwrap(), a, b);
            if rng.bool() {
                let other = g.binary(Binary::Greater, c, Id::ONE);
                let other = g.unary(Unary::Not, other);
                condition = g.binary(
                    rng.choice([Binary::And, Binary::Or]).unwrap(),
                    condition,
                    other,
                );
            }
            g.select(condition, c, b)
        }
    }
}

/// Whether every part of the formula is of a size at which rounding can be ignored.
pub fn is_tame(g: &Graph, root: Id, t: f64, x: &[f64], p: &[f64]) -> bool {
    g.evaluate(&g.reachable(&[root]), t, x, p)
        .iter()
        .all(|v| v.abs() < 50.0 && (*v == 0.0 || v.abs() > 1e-2))
}

/// The value and its derivative with respect to one leaf.
pub fn dual(g: &Graph, id: Id, by: Node, at: (f64, &[f64], &[f64])) -> (f64, f64) {
    let value = g.evaluate(&[id], at.0, at.1, at.2)[0];
    let of = |operand| dual(g, operand, by, at);
    let slope = match g[id] {
        Node::Unary(op, a) => {
            let (a, da) = of(a);
            let step = 1e-4 * a.abs().max(1e-2);
            let spread = |h: f64| (op.apply(a + h) - op.apply(a - h)) / (2.0 * h);
            let is_flat = da == 0.0
                || matches!(
                    op,
                    Unary::Floor | Unary::Ceil | Unary::Factorial | Unary::Sign | Unary::Not
                );
            if is_flat {
                0.0
            } else {
                da * (4.0 * spread(step / 2.0) - spread(step)) / 3.0
            }
        }
        Node::Binary(op, a, b) => {
            let ((a, da), (b, db)) = (of(a), of(b));
            let unless_flat = |d: f64, factor: f64| if d == 0.0 { 0.0 } else { d * factor };
            match op {
                Binary::Add => da + db,
                Binary::Sub => da - db,
                Binary::Mul | Binary::Scale => da * b + a * db,
                Binary::Div => (da * b - a * db) / (b * b),
                Binary::Pow => {
                    unless_flat(da, b * a.powf(b - 1.0)) + unless_flat(db, value * a.ln())
                }
                Binary::Min | Binary::Max if value == a => da,
                Binary::Min | Binary::Max => db,
                Binary::Mod => da - db * (a / b).floor(),
                _ => 0.0,
            }
        }
        Node::Select(c, a, b) => of(if of(c).0 != 0.0 { a } else { b }).1,
        leaf => f64::from(leaf == by),
    };
    (value, slope)
}
