//! The rows of input series on lanes. Most rows change nothing but some numbers, so no integrator
//! hears of them.

use std::sync::Arc;

use modelc_compiler::kernel::{Block, InstructionSet, LANES, Lanes, Mask};
use pulp::{Simd, WithSimd};

use super::stepping::Stepping;
use super::vector::Slice;
use crate::Dynamics;
use crate::simulate::dynamics::clock::Clock;

pub struct Inputs<'a> {
    clocks: Vec<LaneClock<'a>>,
    /// If not, each row is for the integrator.
    pub are_quiet: bool,
}

struct LaneClock<'a> {
    clock: &'a Clock,
    /// Each cell in which the step keeps a table's value, and the table.
    columns: Vec<(usize, &'a [f64])>,
    /// Each lane's row, and when that ends.
    rows: [usize; LANES],
    ends: Lanes,
}

impl<'a> Inputs<'a> {
    pub fn new(dynamics: &'a Dynamics, block: &Block) -> Self {
        let in_cells = |(slot, values): &'a (usize, Arc<[f64]>)| {
            block
                .places()
                .iter()
                .filter(move |place| place.1 == *slot)
                .map(|place| (place.0 as usize, &values[..]))
        };
        let on_lanes = |clock: &'a Clock| LaneClock {
            clock,
            columns: clock.columns.iter().flat_map(in_cells).collect(),
            rows: [0; LANES],
            ends: [0.0; LANES],
        };
        let clocks = dynamics.switches.clocks.iter().map(on_lanes).collect();
        Self {
            clocks,
            are_quiet: dynamics.rows_act_through_guards,
        }
    }

    /// Puts a lane on a row of each clock, and returns when the next begins.
    #[inline]
    pub fn set_rows(&mut self, lane: usize, rows: &[usize]) -> f64 {
        let mut next = f64::INFINITY;
        for (own, &row) in self.clocks.iter_mut().zip(rows) {
            own.rows[lane] = row;
            own.ends[lane] = own.clock.end_of(row);
            next = next.min(own.ends[lane]);
        }
        next
    }

    /// Takes up the rows that begin at the lanes' present times.
    #[inline]
    pub fn pass_rows(
        &mut self,
        set: InstructionSet,
        stepping: &mut Stepping,
        lanes: Mask,
        firm_stops: &Lanes,
    ) {
        if lanes != 0 {
            stepping.needs_setup |= lanes;
            set.dispatch(NewRows {
                clocks: &mut self.clocks,
                stepping,
                lanes,
                firm_stops,
            });
        }
    }
}

struct NewRows<'r, 'a, 's> {
    clocks: &'r mut [LaneClock<'a>],
    stepping: &'r mut Stepping<'s>,
    lanes: Mask,
    firm_stops: &'r Lanes,
}

impl WithSimd for NewRows<'_, '_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let NewRows {
            clocks,
            stepping,
            lanes,
            firm_stops,
        } = self;
        let p = stepping.ports;
        let cells = &mut stepping.block.cells;
        for slice in Slice::covering(simd, lanes) {
            let (time, old_stop) = (slice.of(cells).get(p.time), slice.of(cells).get(p.stop));
            let mut stop = slice.load(firm_stops);
            for LaneClock {
                clock,
                columns,
                rows,
                ends,
            } in &mut *clocks
            {
                let passing = (slice.mask(slice.load(ends).le(time)) & lanes) >> slice.first;
                let rows = slice.part(rows);
                for (lane, row) in rows.iter_mut().enumerate() {
                    *row += passing as usize >> lane & 1;
                }
                let end = slice.gather(clock.ends(), rows);
                slice.store(ends, end);
                stop = stop.min(end);
                for (cell, values) in &*columns {
                    slice.set(cells, *cell, slice.gather(values, rows));
                }
            }
            slice.set(cells, p.stop, slice.flags(lanes).select(stop, old_stop));
        }
    }
}
