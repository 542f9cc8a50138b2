//! A root that is rough and quick, since a step size need not be exact.

/// The constants `(base, factor)` of [`inverse_root`], whose bits are
/// `base - (bits >> 32) * factor`.
///
/// A float's bits are its logarithm, but linear between powers of two. That can make the root 6%
/// too large, so the base is lowered by as much.
#[inline(always)]
pub fn root_constants(order: u32) -> (u64, u32) {
    const ONE: u64 = 1023 << 52;
    const MARGIN: u64 = (1 << 52) / 11;
    let factor = u32::MAX / order;
    (ONE - MARGIN + (ONE >> 32) * u64::from(factor), factor)
}

#[inline(always)]
pub fn inverse_root(x: f64, order: u32) -> f64 {
    let (base, factor) = root_constants(order);
    f64::from_bits(base.wrapping_sub((x.to_bits() >> 32) * u64::from(factor)))
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_rough_root_is_close_and_never_long() {
        for x in (-2000..2000).map(|exponent| 1.37f64.powi(exponent)) {
            let ratio = super::inverse_root(x, 15) / x.powf(-1.0 / 15.0);
            assert!((0.93..1.005).contains(&ratio), "{x}: {ratio}");
        }
    }
}
