//! Finds the lanes whose steps meet a switch, and ends those steps there.

use modelc_compiler::kernel::{Cells, InstructionSet, LANES, Lanes, Mask, Ports, Stepper};
use pulp::{Simd, WithSimd};

use super::roots::{Root, Suspects};
use super::vector::{Slice, each};
use crate::numerics::grid::slack;
use crate::simulate::dynamics::Passage;
use crate::simulate::integrate::Touch;

/// A guard that moves by less than this share of its terms in a time unit may be moved by rounding
/// alone.
const QUIET_SHARE: f64 = 1e-11;

/// A dip past a boundary may be no real one if it is less than this many tolerances deep.
const GRAZE_MARGIN: f64 = 10.0;

/// One of the two boundaries of a guard's mode.
#[derive(Clone, Copy, Default)]
pub struct Crossing {
    pub switch: usize,
    pub is_rising: bool,
}

pub struct Guards {
    set: InstructionSet,
    ports: Ports,
    guards: Vec<Guard>,
    suspects: Suspects<(usize, Crossing)>,
    /// The lanes whose steps are void, since a guard is leaving its mode at their start.
    pub touching: Mask,
    /// The lanes whose steps end at a switch, and those of them whose guards are seen to go on
    /// beyond it.
    pub arriving: Mask,
    pub crossing: Mask,
    pub crossings: [Crossing; LANES],
    /// The share of each such step that comes before the switch.
    shares: Lanes,
}

#[repr(align(64))]
struct Guard {
    /// The values between which it stays in its mode.
    lows: Lanes,
    highs: Lanes,
    /// The lanes that may meet its lower and its upper boundary.
    doubts: [Mask; 2],
    degree: usize,
    /// It is linear in time and the variables, and has no error of its own.
    is_linear: bool,
    /// If it is a trigger, whether it is rearmed on the way up.
    rearms_rising: Option<bool>,
    /// The lanes on which that happens in this step, and those on which it has without their
    /// integrators.
    rearming: Mask,
    rearmed: Mask,
}

impl Guards {
    pub fn new(set: InstructionSet, stepper: &Stepper, passages: &[Passage]) -> Self {
        let ports = *stepper.ports();
        let guard = |(switch, passage): (usize, &Passage)| Guard {
            lows: [0.0; LANES],
            highs: [0.0; LANES],
            doubts: [0; 2],
            degree: stepper.degree(ports.variables + switch),
            is_linear: stepper.is_linear(ports.variables + switch),
            rearms_rising: if let Passage::Trigger { rearms_rising, .. } = passage {
                Some(*rearms_rising)
            } else {
                None
            },
            rearming: 0,
            rearmed: 0,
        };
        let guards: Vec<Guard> = passages.iter().enumerate().map(guard).collect();
        Self {
            set,
            ports,
            suspects: Suspects::new(
                set,
                guards.iter().map(|guard| guard.degree).fold(1, usize::max),
            ),
            guards,
            touching: 0,
            arriving: 0,
            crossing: 0,
            crossings: [Crossing::default(); LANES],
            shares: [0.0; LANES],
        }
    }

    #[inline]
    pub fn set_ranges(&mut self, lane: usize, range: impl Fn(usize) -> (f64, f64)) {
        for (switch, guard) in self.guards.iter_mut().enumerate() {
            (guard.lows[lane], guard.highs[lane]) = range(switch);
        }
    }

    /// To be called between the expansion and the advance. `at_new_row` are the lanes whose guards
    /// may have jumped.
    pub fn cut(&mut self, cells: &mut Cells, lanes: Mask, at_new_row: Mask) {
        self.touching = 0;
        self.arriving = 0;
        self.crossing = 0;
        self.set.dispatch(Screen {
            guards: self,
            cells,
            lanes,
            at_new_row,
        });
        for switch in 0..self.guards.len() {
            for is_rising in [false, true] {
                for lane in
                    each(self.guards[switch].doubts[usize::from(is_rising)] & !self.touching)
                {
                    self.examine(
                        cells,
                        lane,
                        Crossing { switch, is_rising },
                        at_new_row >> lane & 1 == 1,
                    );
                }
            }
        }
        self.solve();
        self.arriving &= !self.touching;
        let p = &self.ports;
        for lane in each(self.touching) {
            cells[(p.end, lane)] = cells[(p.start, lane)];
        }
        for lane in each(self.arriving) {
            let (start, end) = (cells[(p.start, lane)], cells[(p.end, lane)]);
            // Rounded late, so that other guards that get there at the same time have mostly got
            // there too.
            let root = (start + self.shares[lane] * (end - start)).next_up();
            if root < end - slack(end) {
                cells[(p.end, lane)] = root;
                self.crossing |= 1 << lane;
            }
        }
    }

    /// To be called after the advance. A step may end exactly on a boundary, or by rounding just
    /// past it.
    pub fn check_ends(&mut self, cells: &Cells, lanes: Mask) {
        let lanes = lanes & !self.touching;
        self.set.dispatch(EndCheck {
            guards: self,
            cells,
            lanes,
        });
    }

    /// Moves the triggers that these lanes' steps have rearmed to the other side of their
    /// boundaries.
    #[inline]
    pub fn rearm(&mut self, lanes: Mask) {
        for guard in &mut self.guards {
            for lane in each(guard.rearming & lanes) {
                (guard.lows[lane], guard.highs[lane]) = match guard.rearms_rising {
                    Some(true) => (guard.highs[lane], f64::INFINITY),
                    _ => (f64::NEG_INFINITY, guard.lows[lane]),
                };
            }
            guard.rearmed |= guard.rearming & lanes;
        }
    }

    /// Names the triggers of a lane that were rearmed since the last call.
    #[inline]
    pub fn take_rearmed(&mut self, lane: usize, mut visit: impl FnMut(usize)) {
        for (switch, guard) in self
            .guards
            .iter_mut()
            .enumerate()
            .filter(|(_, guard)| guard.rearmed >> lane & 1 == 1)
        {
            guard.rearmed &= !(1 << lane);
            visit(switch);
        }
    }

    /// The guards of a lane that are on or beyond a boundary at the start of its step.
    pub fn touches(&self, cells: &Cells, lane: usize) -> impl Iterator<Item = Touch> {
        let sides = (0..self.guards.len())
            .flat_map(|switch| [false, true].map(|is_rising| Crossing { switch, is_rising }));
        sides
            .filter(move |&side| self.margin(cells, lane, side) <= 0.0)
            .map(move |side| Touch {
                switch: side.switch,
                guard: cells[(self.row(side.switch), lane)],
                is_upper: side.is_rising,
                is_leaving: self.is_heading_out(cells, lane, side),
            })
    }

    /// Whether rounding may be all that moves a guard.
    #[inline]
    pub fn is_quiet(&self, cells: &Cells, lane: usize, switch: usize) -> bool {
        let least = QUIET_SHARE * cells[(self.ports.rates + self.ports.variables + switch, lane)];
        !self.terms(cells, lane, switch).any(|c| c.abs() > least)
    }

    /// Whether a guard meets its boundary so gently that its polynomial's error may be all that
    /// takes it across.
    #[inline]
    pub fn is_grazing(&self, cells: &Cells, lane: usize, switch: usize, rtol: f64) -> bool {
        if self.guards[switch].is_linear {
            return false;
        }
        let p = &self.ports;
        let row = self.row(switch);
        let end = (cells[(p.end, lane)] - cells[(p.start, lane)]) / cells[(p.unit, lane)];
        let mut value = 0.0;
        let mut slope = 0.0;
        let mut bend = 0.0f64;
        for k in (0..=self.guards[switch].degree).rev() {
            bend = bend * end + slope;
            slope = slope * end + value;
            value = value * end + cells[(row + k, lane)];
        }
        let error = GRAZE_MARGIN * rtol * cells[(p.rates + p.variables + switch, lane)];
        slope * slope <= 4.0 * bend.abs() * error
    }

    #[inline(always)]
    fn row(&self, switch: usize) -> usize {
        self.ports.row(self.ports.variables + switch)
    }

    /// A guard's coefficients after the first.
    #[inline]
    fn terms(&self, cells: &Cells, lane: usize, switch: usize) -> impl Iterator<Item = f64> {
        let first = self.row(switch) + 1;
        (first..first + self.guards[switch].degree).map(move |cell| cells[(cell, lane)])
    }

    /// How far inside a boundary a guard is at the start of the step.
    #[inline]
    fn margin(&self, cells: &Cells, lane: usize, Crossing { switch, is_rising }: Crossing) -> f64 {
        let guard = &self.guards[switch];
        let value = cells[(self.row(switch), lane)];
        if is_rising {
            guard.highs[lane] - value
        } else {
            value - guard.lows[lane]
        }
    }

    fn is_heading_out(
        &self,
        cells: &Cells,
        lane: usize,
        Crossing { switch, is_rising }: Crossing,
    ) -> bool {
        self.terms(cells, lane, switch)
            .find(|&c| c != 0.0)
            .is_some_and(|c| (c > 0.0) == is_rising)
    }

    fn examine(&mut self, cells: &Cells, lane: usize, side: Crossing, is_at_new_row: bool) {
        let p = &self.ports;
        let margin = self.margin(cells, lane, side);
        if margin < 0.0
            || margin == 0.0 && (is_at_new_row || self.is_heading_out(cells, lane, side))
        {
            self.touching |= 1 << lane;
            return;
        }
        let row = self.row(side.switch);
        let sign = if side.is_rising { -1.0 } else { 1.0 };
        let end = (cells[(p.end, lane)] - cells[(p.start, lane)]) / cells[(p.unit, lane)];
        self.suspects.push((lane, side), end, |k| {
            if k == 0 {
                margin
            } else {
                sign * cells[(row + k, lane)]
            }
        });
        if self.suspects.is_full() {
            self.solve();
        }
    }

    fn solve(&mut self) {
        self.suspects
            .solve(|(lane, crossing), Root { share, is_alone }| {
                let guard = &mut self.guards[crossing.switch];
                if is_alone && guard.rearms_rising == Some(crossing.is_rising) {
                    guard.rearming |= 1 << lane;
                } else if self.arriving >> lane & 1 == 0 || share < self.shares[lane] {
                    self.arriving |= 1 << lane;
                    self.shares[lane] = share;
                    self.crossings[lane] = crossing;
                }
            });
    }
}

struct Screen<'a> {
    guards: &'a mut Guards,
    cells: &'a Cells,
    lanes: Mask,
    at_new_row: Mask,
}

impl WithSimd for Screen<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Screen {
            guards: Guards {
                guards, ports: p, ..
            },
            cells,
            lanes,
            at_new_row,
        } = self;
        for (switch, guard) in guards.iter_mut().enumerate() {
            let row = p.row(p.variables + switch);
            let changes = p.changes + 2 * switch;
            let mut doubts = [0; 2];
            for slice in Slice::covering(simd, lanes) {
                let view = slice.of(cells);
                let zero = slice.splat(0.0);
                let value = view.get(row);
                let down = slice.load(&guard.lows) - value;
                let up = slice.load(&guard.highs) - value;
                let mut below = view.get(changes).min(zero).lt(down);
                let mut above = up.lt(view.get(changes + 1).max(zero));
                if at_new_row != 0 {
                    let may_have_jumped = slice.flags(at_new_row) & down.lt(up);
                    below = below | may_have_jumped & zero.le(down);
                    above = above | may_have_jumped & up.le(zero);
                }
                doubts = [doubts[0] | slice.mask(below), doubts[1] | slice.mask(above)];
            }
            guard.doubts = [doubts[0] & lanes, doubts[1] & lanes];
            guard.rearming = 0;
        }
    }
}

struct EndCheck<'a> {
    guards: &'a mut Guards,
    cells: &'a Cells,
    lanes: Mask,
}

impl WithSimd for EndCheck<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let EndCheck {
            guards:
                Guards {
                    guards,
                    ports: p,
                    arriving,
                    crossings,
                    ..
                },
            cells,
            lanes,
        } = self;
        for (switch, guard) in guards.iter_mut().enumerate() {
            let row = p.variables + switch;
            for lane in each(guard.rearming) {
                let last = cells[(p.values + row, lane)];
                let doubt = QUIET_SHARE * cells[(p.rates + row, lane)];
                let is_clear = last < guard.lows[lane] - doubt || last > guard.highs[lane] + doubt;
                guard.rearming &= !(Mask::from(!is_clear) << lane);
            }
            let mut rising = 0;
            let mut falling = 0;
            for slice in Slice::covering(simd, lanes) {
                let view = slice.of(cells);
                let first = view.get(p.row(row));
                let last = view.get(p.values + row);
                let (low, high) = (slice.load(&guard.lows), slice.load(&guard.highs));
                rising |= slice.mask(first.lt(high) & high.le(last));
                falling |= slice.mask(low.lt(first) & last.le(low));
            }
            for lane in each((rising | falling) & lanes & !(guard.rearming | *arriving)) {
                *arriving |= 1 << lane;
                crossings[lane] = Crossing {
                    switch,
                    is_rising: rising >> lane & 1 == 1,
                };
            }
        }
    }
}
