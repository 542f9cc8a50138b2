//! A block of lanes that steps, each lane with its own length, and says whose steps stand.

use modelc_compiler::kernel::{Block, InstructionSet, Mask, Part, Ports, Stepper};
use pulp::{Simd, WithSimd};

use super::vector::{Slice, Vector};
use crate::numerics::poly::CAPACITY;
use crate::simulate::solver::{Acceptance, RESCALE, Tolerance, Trial, UNDERFLOW, Verdict, onset};

/// A series that overflows is tried again with a time unit this much shorter.
const OVERFLOW_SHRINK: f64 = 1e-6;

/// A rejected Rosenbrock step shrinks by no more than this, since its estimate means little when it
/// is huge.
const LEAST_RETRY: f64 = 0.1;

/// Below this a step costs no less, and could not resolve a variable that leaves zero.
const LOWEST_ORDER: usize = 5;

pub struct Stepping<'a> {
    pub block: Block<'a>,
    pub ports: Ports,
    set: InstructionSet,
    acceptance: Acceptance,
    pub chooses_length: bool,
    rtol: f64,
    /// The floor that each row always has.
    floors: Vec<f64>,
    /// The lanes whose parameters have changed, and those whose parameters, time or state have.
    pub needs_setup: Mask,
    pub needs_priming: Mask,
    /// The lanes with the floors of rows that are leaving zero, which hold for one step.
    pub has_onset: Mask,
}

impl<'a> Stepping<'a> {
    pub fn new(
        stepper: &'a Stepper,
        mut block: Block<'a>,
        set: InstructionSet,
        tolerance: &Tolerance,
    ) -> Self {
        let ports = *stepper.ports();
        let cells = &mut block.cells;
        let floor = |row: usize| {
            if row < ports.variables {
                tolerance.least(row)
            } else {
                UNDERFLOW
            }
        };
        let floors: Vec<f64> = (0..ports.rows).map(floor).collect();
        cells.fill(ports.rtol, tolerance.rtol);
        cells.fill(ports.longest, RESCALE);
        (ports.floors..)
            .zip(&floors)
            .for_each(|(cell, &floor)| cells.fill(cell, floor));
        Self {
            block,
            ports,
            set,
            acceptance: Acceptance::of(stepper),
            chooses_length: stepper.chooses_length(),
            rtol: tolerance.rtol,
            floors,
            needs_setup: 0,
            needs_priming: 0,
            has_onset: 0,
        }
    }

    #[inline]
    pub fn get(&self, cell: usize, lane: usize) -> f64 {
        self.block.cells[(cell, lane)]
    }

    #[inline]
    pub fn set(&mut self, cell: usize, lane: usize, value: f64) {
        self.block.cells[(cell, lane)] = value;
    }

    #[inline]
    pub fn set_params(&mut self, lane: usize, params: &[f64]) {
        self.block.set_params(lane, params);
        self.needs_setup |= 1 << lane;
    }

    #[inline]
    pub fn set_state(&mut self, lane: usize, t: f64, x: &[f64]) {
        self.block.cells[(self.ports.time, lane)] = t;
        self.block.cells.write(self.ports.values, lane, x);
        self.needs_priming |= 1 << lane;
    }

    /// Fills `x`, and returns the time.
    #[inline]
    pub fn state(&self, lane: usize, x: &mut [f64]) -> f64 {
        self.block.cells.read(self.ports.values, lane, x);
        self.get(self.ports.time, lane)
    }

    /// Brings the formulas up to date.
    #[inline]
    pub fn prepare(&mut self) {
        let needs_setup = std::mem::take(&mut self.needs_setup);
        self.block.run(&[Part::Setup, Part::Prime], needs_setup);
        self.block.run(
            &[Part::Prime],
            std::mem::take(&mut self.needs_priming) & !needs_setup,
        );
    }

    /// After the expansion: those of the lanes whose rows can be trusted.
    pub fn sound(&self, lanes: Mask) -> Mask {
        self.set.dispatch(Judge {
            stepping: self,
            lanes,
        })
    }

    /// The lanes of a vector whose steps stand, with no variable about to underflow, and each one's
    /// least variable.
    #[inline(always)]
    pub fn judge<S: Simd>(&self, slice: Slice<S>) -> (Mask, Vector<S>) {
        let p = &self.ports;
        let view = slice.of(&self.block.cells);
        let [stop, start, reach, length, end, mismatch, least] = view.several(p.stop);
        let mut stands = self.acceptance.stands(Trial {
            start,
            end,
            stop,
            reach,
            length,
            mismatch,
        });
        let zero = slice.splat(0.0);
        let tiny = slice.splat(UNDERFLOW);
        if slice.mask(least.lt(tiny)) != 0 {
            for cell in p.values..p.values + p.variables {
                let size = view.get(cell).abs();
                stands = stands & (size.le(zero) | tiny.le(size));
            }
        }
        (slice.mask(stands), least)
    }

    /// The lowest order that would have done for a lane's last step, had it been `length` long.
    pub fn order_for(&self, lane: usize, length: f64) -> Option<usize> {
        let p = &self.ports;
        let cells = &self.block.cells;
        let s = length / cells[(p.unit, lane)];
        let mut excess = [0.0; CAPACITY];
        for (i, floor) in self.floors.iter().enumerate().take(p.variables) {
            let mut weight = 1.0 / (self.rtol * cells[(p.row(i), lane)].abs() + floor);
            for (k, excess) in excess.iter_mut().enumerate().take(p.order + 1) {
                *excess += weight * cells[(p.row(i) + k, lane)].abs();
                weight *= s;
            }
        }
        (LOWEST_ORDER..p.order)
            .step_by(2)
            .find(|&order| excess[order] + excess[order - 1] <= 1.0)
    }

    /// Takes a lane back to the start of its step.
    pub fn undo(&mut self, lane: usize) {
        let p = &self.ports;
        let cells = &mut self.block.cells;
        cells[(p.time, lane)] = cells[(p.start, lane)];
        (0..p.variables).for_each(|i| cells[(p.values + i, lane)] = cells[(p.row(i), lane)]);
        self.needs_priming |= 1 << lane;
    }

    /// Undoes a step that does not stand, and says whether another try may do better.
    pub fn retry(&mut self, lane: usize) -> bool {
        let p = self.ports;
        let cells = &self.block.cells;
        let trial = Trial::read(&p, |cell| cells[(cell, lane)]);
        let unit = cells[(p.unit, lane)];
        self.undo(lane);
        self.set(p.length, lane, unit);
        if self.acceptance.verdict(trial) != Verdict::UnitTooLong {
            return false;
        }
        if !self.chooses_length {
            self.set(p.length, lane, unit * trial.reach.max(LEAST_RETRY));
            return true;
        }
        let had_onset = self.has_onset >> lane & 1 == 1;
        if !had_onset && !self.floor_onsets(lane) {
            return false;
        }
        if had_onset || self.has_onset >> lane & 1 == 0 {
            self.set(
                p.length,
                lane,
                unit * if trial.reach.is_nan() {
                    OVERFLOW_SHRINK
                } else {
                    trial.reach
                },
            );
            // They were measured in the old unit.
            self.reset_floors(lane);
        }
        true
    }

    #[inline]
    pub fn reset_floors(&mut self, lane: usize) {
        if self.has_onset >> lane & 1 == 1 {
            self.has_onset &= !(1 << lane);
            self.block
                .cells
                .write(self.ports.floors, lane, &self.floors);
        }
    }

    /// Holds each row that leaves zero to its own leading term. False if one leaves it too slowly
    /// for that.
    fn floor_onsets(&mut self, lane: usize) -> bool {
        let p = &self.ports;
        let cells = &mut self.block.cells;
        for (k, &floor) in self.floors.iter().enumerate() {
            if cells[(p.row(k), lane)] != 0.0 {
                continue;
            }
            let row = &mut [0.0; CAPACITY][..=p.order];
            cells.read(p.row(k), lane, row);
            match onset(row).filter(|size| size.is_finite()) {
                Some(size) => {
                    cells[(p.floors + k, lane)] = self.rtol * size + floor;
                    self.has_onset |= 1 << lane;
                }
                None if floor > UNDERFLOW || row.iter().all(|c| *c == 0.0 || !c.is_finite()) => {}
                None => return false,
            }
        }
        true
    }
}

struct Judge<'s, 'a> {
    stepping: &'s Stepping<'a>,
    lanes: Mask,
}

impl WithSimd for Judge<'_, '_> {
    type Output = Mask;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Mask {
        let Stepping {
            block,
            ports,
            acceptance,
            ..
        } = self.stepping;
        let mut good = 0;
        for slice in Slice::covering(simd, self.lanes) {
            let reach = slice.of(&block.cells).get(ports.reach);
            good |= slice.mask(slice.splat(acceptance.least_reach).le(reach));
        }
        good & self.lanes
    }
}
