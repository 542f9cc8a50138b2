//! What a program is written against.

use crate::symbolic::{Binary, Table, Unary};

/// A place in a program's memory.
pub type Cell = u32;

/// Something that does arithmetic, on numbers, on vectors of them, or on the values of a code
/// generator.
pub trait Machine {
    type Value: Copy;

    fn load(&mut self, cell: Cell) -> Self::Value;
    fn store(&mut self, cell: Cell, value: Self::Value);
    fn constant(&mut self, value: f64) -> Self::Value;
    fn unary(&mut self, op: Unary, a: Self::Value) -> Self::Value;
    fn binary(&mut self, op: Binary, a: Self::Value, b: Self::Value) -> Self::Value;
    fn select(&mut self, condition: Self::Value, yes: Self::Value, no: Self::Value) -> Self::Value;

    /// `a * b + c`, rounded once where the processor can.
    fn mul_add(&mut self, a: Self::Value, b: Self::Value, c: Self::Value) -> Self::Value;

    /// `a` if it is less than `b`, and otherwise `b`.
    fn lesser(&mut self, a: Self::Value, b: Self::Value) -> Self::Value;

    /// `a` if it is greater than `b`, and otherwise `b`.
    #[inline(always)]
    fn greater(&mut self, a: Self::Value, b: Self::Value) -> Self::Value {
        let (a, b) = (self.unary(Unary::Neg, a), self.unary(Unary::Neg, b));
        let lesser = self.lesser(a, b);
        self.unary(Unary::Neg, lesser)
    }

    /// `x^(-1 / order)` for `x` of zero or more, up to 7% short: a step size need not be exact.
    fn inverse_root(&mut self, x: Self::Value, order: u32) -> Self::Value;

    /// The table must outlive any code that the machine makes.
    fn lookup(&mut self, _table: &Table, _t: Self::Value) -> Self::Value {
        unreachable!("a step holds the rows of tables as it holds parameters")
    }

    /// As `store`, for a value that only the program itself will load, and soon.
    #[inline(always)]
    fn hold(&mut self, cell: Cell, value: Self::Value) {
        self.store(cell, value);
    }

    /// The sums over `i` below `count` of `[a + i] * [b - i]` and of `[a + i] * [b - i + 1]`, where
    /// `count` is odd and at least 3. Each is added from the middle outwards, in one chain going
    /// down and one going up.
    #[inline(always)]
    fn convolve_pair(&mut self, a: Cell, b: Cell, count: u32) -> [Self::Value; 2] {
        let middle = count / 2;
        let weight = self.load(a + middle);
        let mut high = self.load(b - middle + 1);
        let mut low = self.load(b - middle);
        let mut down = [
            self.binary(Binary::Mul, weight, low),
            self.binary(Binary::Mul, weight, high),
        ];
        let weight = self.load(a + middle + 1);
        let lower = self.load(b - middle - 1);
        let mut up = [
            self.binary(Binary::Mul, weight, lower),
            self.binary(Binary::Mul, weight, low),
        ];
        low = lower;
        for step in 1..=middle {
            let weight = self.load(a + middle - step);
            let higher = self.load(b - middle + step + 1);
            down = [
                self.mul_add(weight, high, down[0]),
                self.mul_add(weight, higher, down[1]),
            ];
            high = higher;
            if step < middle {
                let weight = self.load(a + middle + step + 1);
                let lower = self.load(b - middle - step - 1);
                up = [
                    self.mul_add(weight, lower, up[0]),
                    self.mul_add(weight, low, up[1]),
                ];
                low = lower;
            }
        }
        [
            self.binary(Binary::Add, down[0], up[0]),
            self.binary(Binary::Add, down[1], up[1]),
        ]
    }

    /// Marks a point at which the program keeps no values outside its cells.
    #[inline(always)]
    fn pause(&mut self) {}

    /// Marks a point after which nothing that is held will be loaded.
    #[inline(always)]
    fn release(&mut self) {}
}
