//! The operators that are no single instruction, as functions for the assembled code to call.

use super::encode::Width;
use crate::symbolic::{Binary, Unary};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Callee {
    Unary(Unary),
    Binary(Binary),
}

impl Callee {
    /// The address of a function of three slots, and its second argument. It puts the operator's
    /// value at the second and third into each lane of the first that is NaN.
    pub fn entry(self, width: Width) -> (usize, u32) {
        let function = match (self, width) {
            (Callee::Unary(_), Width::Scalar) => unary::<1> as *const (),
            (Callee::Unary(_), Width::Avx2) => unary::<4> as *const (),
            (Callee::Unary(_), Width::Avx512) => unary::<8> as *const (),
            (Callee::Binary(_), Width::Scalar) => binary::<1> as *const (),
            (Callee::Binary(_), Width::Avx2) => binary::<4> as *const (),
            (Callee::Binary(_), Width::Avx512) => binary::<8> as *const (),
        };
        let op = match self {
            Callee::Unary(op) => op as u32,
            Callee::Binary(op) => op as u32,
        };
        (function as usize, op)
    }
}

/// Defines a function with the convention that the assembler uses, whatever the system's own is.
macro_rules! callable {
    ($($name:ident($slots:pat, $op:ident: $type:ty) $body:block)*) => {$(
        #[cfg(target_arch = "x86_64")]
        extern "sysv64" fn $name<const N: usize>($slots: &mut [[f64; N]; 3], $op: $type) $body

        #[cfg(not(target_arch = "x86_64"))]
        fn $name<const N: usize>($slots: &mut [[f64; N]; 3], $op: $type) $body
    )*};
}

callable! {
    unary([results, a, _], op: Unary) {
        for (result, &a) in results.iter_mut().zip(&*a).filter(|lane| lane.0.is_nan()) {
            *result = op.apply(a);
        }
    }

    binary([results, a, b], op: Binary) {
        for (result, (&a, &b)) in results.iter_mut().zip(a.iter().zip(&*b)).filter(|lane| lane.0.is_nan()) {
            *result = op.apply(a, b);
        }
    }
}
