//! Arithmetic on one vector of lanes, in whatever instructions the processor has.
//!
//! Only `#[inline(always)]` code is sure to be compiled for those instructions, so its users avoid
//! closures.

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Not, Sub};

use modelc_compiler::kernel::{Cells, LANES, Lanes, Mask};
use pulp::Simd;
use pulp::bytemuck::{bytes_of, cast_slice, cast_slice_mut};

use crate::simulate::solver::Numbers;

/// Which lanes of a block are in a vector.
#[derive(Clone, Copy)]
pub struct Slice<S> {
    simd: S,
    pub first: usize,
    /// The compiler does not find the one instruction that gathers flags.
    #[cfg(target_arch = "x86_64")]
    avx2: Option<pulp::x86::V3>,
}

#[derive(Clone, Copy)]
pub struct Vector<S: Simd>(S, S::f64s);

#[derive(Clone, Copy)]
pub struct Flags<S: Simd>(S, S::m64s);

/// The lanes of a mask, in order.
#[inline(always)]
pub fn each(mut mask: Mask) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (mask != 0).then_some(mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        lane
    })
}

/// The lanes below `count`.
#[inline(always)]
pub fn first(count: usize) -> Mask {
    ((1u64 << count) - 1) as Mask
}

impl<S: Simd> Slice<S> {
    /// Those that have any of the lanes.
    #[inline(always)]
    pub fn covering(simd: S, lanes: Mask) -> Slices<S> {
        let slice = Self {
            simd,
            first: 0,
            #[cfg(target_arch = "x86_64")]
            avx2: pulp::x86::V3::try_new(),
        };
        Slices { slice, left: lanes }
    }

    #[inline(always)]
    pub fn load(self, lanes: &Lanes) -> Vector<S> {
        Vector(
            self.simd,
            cast_slice::<f64, S::f64s>(lanes)[self.first % LANES / S::F64_LANES],
        )
    }

    #[inline(always)]
    pub fn store(self, lanes: &mut Lanes, value: Vector<S>) {
        cast_slice_mut::<f64, S::f64s>(lanes)[self.first % LANES / S::F64_LANES] = value.1;
    }

    #[inline(always)]
    pub fn of(self, cells: &Cells) -> View<'_, S> {
        let (numbers, stride) = cells.lane(self.first);
        let vectors = cast_slice(&numbers[..numbers.len() / S::F64_LANES * S::F64_LANES]);
        View {
            simd: self.simd,
            vectors,
            stride: stride / S::F64_LANES,
        }
    }

    #[inline(always)]
    pub fn set(self, cells: &mut Cells, cell: usize, value: Vector<S>) {
        cast_slice_mut::<f64, S::f64s>(cells.vector_mut(cell, self.first, S::F64_LANES))[0] =
            value.1;
    }

    /// Its own part of something that every lane has.
    #[inline(always)]
    pub fn part<T>(self, all: &mut [T; LANES]) -> &mut [T] {
        &mut all[self.first % LANES / S::F64_LANES * S::F64_LANES..][..S::F64_LANES]
    }

    /// For each lane an entry of a table, or infinity past its end.
    #[inline(always)]
    pub fn gather(self, table: &[f64], rows: &[usize]) -> Vector<S> {
        let mut vector = [self.splat(f64::INFINITY).1];
        for (value, &row) in cast_slice_mut::<S::f64s, f64>(&mut vector)
            .iter_mut()
            .zip(rows)
        {
            *value = *table.get(row).unwrap_or(&f64::INFINITY);
        }
        Vector(self.simd, vector[0])
    }

    #[inline(always)]
    pub fn splat(self, value: f64) -> Vector<S> {
        Vector(self.simd, self.simd.splat_f64s(value))
    }

    #[inline(always)]
    pub fn mask(self, flags: Flags<S>) -> Mask {
        // A flag is a bit of one byte with AVX-512, and a whole word otherwise.
        let bits = match bytes_of(&flags.1) {
            &[byte] => Mask::from(byte),
            #[cfg(target_arch = "x86_64")]
            words if let Some(avx2) = self.avx2.filter(|_| words.len() == 32) => avx2
                .avx
                ._mm256_movemask_pd(pulp::bytemuck::pod_read_unaligned(words))
                as Mask,
            words => {
                let mut bits = 0;
                for (lane, word) in words.as_chunks::<8>().0.iter().enumerate() {
                    bits |= Mask::from(word[0] & 1) << lane;
                }
                bits
            }
        };
        bits << self.first
    }

    #[inline(always)]
    pub fn flags(self, mask: Mask) -> Flags<S> {
        const BITS: [u64; 8] = [1, 2, 4, 8, 16, 32, 64, 128];
        let own = self.simd.splat_u64s(u64::from(mask >> self.first));
        let bits = cast_slice::<u64, S::u64s>(&BITS)[0];
        Flags(
            self.simd,
            self.simd.equal_u64s(self.simd.and_u64s(own, bits), bits),
        )
    }
}

/// The cells of one vector of lanes.
#[derive(Clone, Copy)]
pub struct View<'a, S: Simd> {
    simd: S,
    vectors: &'a [S::f64s],
    stride: usize,
}

impl<S: Simd> View<'_, S> {
    #[inline(always)]
    pub fn get(self, cell: usize) -> Vector<S> {
        Vector(self.simd, self.vectors[cell * self.stride])
    }

    /// Consecutive cells, with one check of their bounds where they lie together.
    #[inline(always)]
    pub fn several<const N: usize>(self, first: usize) -> [Vector<S>; N] {
        let mut all = [Vector(self.simd, self.simd.splat_f64s(0.0)); N];
        if self.stride == 1 {
            for (one, &vector) in all.iter_mut().zip(&self.vectors[first..first + N]) {
                one.1 = vector;
            }
        } else {
            for (k, one) in all.iter_mut().enumerate() {
                *one = self.get(first + k);
            }
        }
        all
    }
}

pub struct Slices<S> {
    slice: Slice<S>,
    left: Mask,
}

impl<S: Simd> Iterator for Slices<S> {
    type Item = Slice<S>;

    #[inline(always)]
    fn next(&mut self) -> Option<Slice<S>> {
        if self.left == 0 {
            return None;
        }
        self.slice.first = self.left.trailing_zeros() as usize & !(S::F64_LANES - 1);
        self.left &= !(first(S::F64_LANES) << self.slice.first);
        Some(self.slice)
    }
}

impl<S: Simd> Numbers for Vector<S> {
    type Flags = Flags<S>;

    #[inline(always)]
    fn splat(self, value: f64) -> Self {
        Self(self.0, self.0.splat_f64s(value))
    }

    #[inline(always)]
    fn size(self) -> Self {
        self.abs()
    }

    #[inline(always)]
    fn is_at_most(self, other: Self) -> Flags<S> {
        self.le(other)
    }
}

impl<S: Simd> Vector<S> {
    #[inline(always)]
    pub fn abs(self) -> Self {
        Self(self.0, self.0.abs_f64s(self.1))
    }

    #[inline(always)]
    pub fn mul_add(self, factor: Self, term: Self) -> Self {
        Self(self.0, self.0.mul_add_e_f64s(self.1, factor.1, term.1))
    }

    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        self.lt(other).select(self, other)
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        other.lt(self).select(self, other)
    }

    #[inline(always)]
    pub fn lt(self, other: Self) -> Flags<S> {
        Flags(self.0, self.0.less_than_f64s(self.1, other.1))
    }

    #[inline(always)]
    pub fn le(self, other: Self) -> Flags<S> {
        Flags(self.0, self.0.less_than_or_equal_f64s(self.1, other.1))
    }
}

impl<S: Simd> Flags<S> {
    #[inline(always)]
    pub fn select(self, yes: Vector<S>, no: Vector<S>) -> Vector<S> {
        Vector(self.0, self.0.select_f64s(self.1, yes.1, no.1))
    }

    #[inline(always)]
    pub fn differ(self, other: Self) -> Self {
        Self(self.0, self.0.xor_m64s(self.1, other.1))
    }
}

impl<S: Simd> Not for Flags<S> {
    type Output = Self;

    #[inline(always)]
    fn not(self) -> Self {
        Self(self.0, self.0.not_m64s(self.1))
    }
}

macro_rules! operators {
    ($($type:ident: $trait:ident $method:ident by $simd:ident;)*) => {$(
        impl<S: Simd> $trait for $type<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0, self.0.$simd(self.1, other.1))
            }
        }
    )*};
}

operators! {
    Vector: Add add by add_f64s;
    Vector: Sub sub by sub_f64s;
    Vector: Mul mul by mul_f64s;
    Vector: Div div by div_f64s;
    Flags: BitAnd bitand by and_m64s;
    Flags: BitOr bitor by or_m64s;
}
