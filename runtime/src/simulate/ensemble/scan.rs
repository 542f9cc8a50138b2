//! One look at how every lane's step ended, which finds the few that need attention.

use modelc_compiler::kernel::{LANES, Lanes, Mask};
use pulp::{Simd, WithSimd};

use super::stepping::Stepping;
use super::vector::Slice;
use crate::simulate::solver::shortest_step;

/// What tells when each lane needs attention.
#[derive(Default)]
#[repr(align(64))]
pub struct Marks {
    /// The trajectory's steps so far, and the count at which something is due.
    pub steps: Lanes,
    pub due: Lanes,
    /// The probe is shown the steps that end after this time.
    pub watched_from: Lanes,
    /// The next stop that is more than a row of an input.
    pub firm_stop: Lanes,
    /// When the trajectory began.
    pub begun: Lanes,
    /// Steps that were cut short since the trajectory last took the count.
    pub stops: Lanes,
    /// The version of the integrator's parameters that the lane has.
    pub versions: [u64; LANES],
    /// Tries in a row that did not stand, and the count of steps before them.
    pub retries: [u32; LANES],
    pub retried_at: Lanes,
}

#[derive(Default)]
pub struct Scan {
    pub standing: Mask,
    /// A compartment is below zero or may have been, or the step is so short that a blow-up may be
    /// near.
    pub doubtful: Mask,
    /// The step ended at its stop, and that stop is only a row of an input.
    pub stopped: Mask,
    pub at_row: Mask,
    /// The probe wants the step, or the count of steps calls for something.
    pub due: Mask,
}

/// Also counts the steps that stand.
pub struct Scanner<'s, 'a> {
    pub stepping: &'s Stepping<'a>,
    pub marks: &'s mut Marks,
    pub compartments: &'s [bool],
    pub overdrawable: &'s [usize],
    /// The share of the time so far within which a blow-up may lie.
    pub doubt: f64,
    pub lanes: Mask,
}

impl WithSimd for Scanner<'_, '_> {
    type Output = Scan;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Scan {
        let Scanner {
            stepping,
            marks,
            compartments,
            overdrawable,
            doubt,
            lanes,
        } = self;
        let p = &stepping.ports;
        let cells = &stepping.block.cells;
        let mut scan = Scan::default();
        for slice in Slice::covering(simd, lanes) {
            let view = slice.of(cells);
            let zero = slice.splat(0.0);
            let one = slice.splat(1.0);
            let (standing, least) = stepping.judge(slice);
            let [stop, _, _, length, time, _, _] = view.several(p.stop);
            let shortest = slice
                .splat(doubt)
                .mul_add(time - slice.load(&marks.begun), shortest_step(time));
            let mut is_doubtful = length.le(shortest) & time.lt(stop);
            if slice.mask(least.lt(zero)) != 0 {
                for (i, _) in compartments
                    .iter()
                    .enumerate()
                    .filter(|variable| *variable.1)
                {
                    is_doubtful = is_doubtful | view.get(p.values + i).lt(zero);
                }
            }
            for &i in overdrawable {
                is_doubtful =
                    is_doubtful | view.get(p.row(i) + 1).lt(zero) & zero.lt(view.get(p.rates + i));
            }
            let counted = slice.flags(standing & lanes).select(one, zero);
            let is_stopped = stop.le(time);
            let steps = slice.load(&marks.steps) + counted;
            let stops = slice.load(&marks.stops) + is_stopped.select(counted, zero);
            slice.store(&mut marks.steps, steps);
            slice.store(&mut marks.stops, stops);
            scan.standing |= standing & lanes;
            scan.doubtful |= slice.mask(is_doubtful);
            scan.stopped |= slice.mask(is_stopped);
            scan.at_row |= slice.mask(is_stopped & time.lt(slice.load(&marks.firm_stop)));
            scan.due |= slice
                .mask(slice.load(&marks.due).le(steps) | slice.load(&marks.watched_from).lt(time));
        }
        scan
    }
}
