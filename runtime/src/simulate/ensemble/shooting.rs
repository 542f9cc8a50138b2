//! A few short stretches of one system, with the same parameters, side by side on lanes.
//!
//! Multiple shooting spends its time on these. They need nothing compiled by Cranelift, and a
//! stretch that meets anything unusual is left to the scalar integrator.

use modelc_compiler::kernel::{Block, InstructionSet, Mask, Part};

use super::stepping::Stepping;
use super::vector::{self, each};
use crate::numerics::poly::CAPACITY;
use crate::simulate::solver::Tolerance;
use crate::{Dynamics, Settings};

/// A stretch that needs more tries than this is stiff, or wild.
const MOST_TRIES: usize = 300;

const USUAL_STEPS: usize = 16;

/// The first try is for this share of a stretch.
const FIRST_SHARE: f64 = 0.125;

pub(crate) struct SegmentRunner<'a> {
    stepping: Stepping<'a>,
    primary: usize,
}

/// A stretch of a solution from time zero.
#[derive(Clone, Default)]
pub(crate) struct ShootingSegment {
    pub end: Vec<f64>,
    /// The times at which the steps ended.
    pub steps: Vec<f64>,
    /// For each step and then each variable that is no derivative, a polynomial of `width`
    /// coefficients, with the step as its unit.
    pub polynomials: Vec<f64>,
    pub width: usize,
}

impl<'a> SegmentRunner<'a> {
    /// `None` if lanes would be no faster than the scalar integrator.
    pub fn new(dynamics: &'a Dynamics, settings: &Settings) -> Option<Self> {
        let is_smooth = dynamics.switches.held() == 0 && dynamics.system().events.is_empty();
        let stepper = is_smooth.then(|| dynamics.taylor(settings.order()))?;
        let set = InstructionSet::available()[0];
        let stepping = Stepping::new(
            stepper,
            Block::assembled(stepper, set)?,
            set,
            &Tolerance::new(dynamics, settings),
        );
        Some(Self {
            stepping,
            primary: dynamics.primary(),
        })
    }

    /// One segment for each start and duration.
    pub fn run(
        &mut self,
        params: &[f64],
        starts: &[(Vec<f64>, f64)],
    ) -> Vec<Option<ShootingSegment>> {
        let lanes = self.stepping.block.cells.lanes();
        (0..lanes).for_each(|lane| self.stepping.set_params(lane, params));
        starts
            .chunks(lanes)
            .flat_map(|starts| self.run_block(starts))
            .collect()
    }

    fn run_block(&mut self, starts: &[(Vec<f64>, f64)]) -> Vec<Option<ShootingSegment>> {
        let p = self.stepping.ports;
        // Spare lanes repeat the last start, so that they hold ordinary numbers.
        for lane in 0..self.stepping.block.cells.lanes() {
            let (x, duration) = &starts[lane.min(starts.len() - 1)];
            self.stepping.set_state(lane, 0.0, x);
            self.stepping.set(p.length, lane, FIRST_SHARE * duration);
            self.stepping.set(p.stop, lane, *duration);
            self.stepping.reset_floors(lane);
        }
        let segment = |(x, duration): &(Vec<f64>, f64)| {
            let end = if *duration == 0.0 {
                x.clone()
            } else {
                Vec::new()
            };
            let polynomials = Vec::with_capacity(USUAL_STEPS * self.primary * (p.order + 1));
            ShootingSegment {
                end,
                steps: Vec::with_capacity(USUAL_STEPS),
                polynomials,
                width: p.order + 1,
            }
        };
        let mut segments: Vec<ShootingSegment> = starts.iter().map(segment).collect();
        let mut running: Mask = each(vector::first(starts.len()))
            .map(|lane| Mask::from(starts[lane].1 > 0.0) << lane)
            .sum();
        for _ in 0..MOST_TRIES {
            if running == 0 {
                break;
            }
            self.stepping.prepare();
            self.stepping
                .block
                .run(&[Part::Expand, Part::Advance], running);
            let standing = self.stepping.standing(running);
            for lane in each(running) {
                let goes_on = if standing >> lane & 1 == 1 {
                    self.record(lane, &mut segments[lane])
                } else {
                    self.stepping.retry(lane)
                };
                running &= !(Mask::from(!goes_on) << lane);
            }
        }
        segments
            .into_iter()
            .map(|segment| (!segment.end.is_empty()).then_some(segment))
            .collect()
    }

    /// Adds a lane's step to its segment, and says whether the lane goes on.
    fn record(&mut self, lane: usize, segment: &mut ShootingSegment) -> bool {
        self.stepping.reset_floors(lane);
        let p = &self.stepping.ports;
        let cells = &self.stepping.block.cells;
        let [start, end, unit, stop] =
            [p.start, p.end, p.unit, p.stop].map(|cell| cells[(cell, lane)]);
        let share = (end - start) / unit;
        let mut powers = [1.0; CAPACITY];
        (1..segment.width).for_each(|k| powers[k] = powers[k - 1] * share);
        for row in (0..self.primary).map(|i| p.row(i)) {
            segment
                .polynomials
                .extend((0..segment.width).map(|k| cells[(row + k, lane)] * powers[k]));
        }
        segment.steps.push(end);
        if end >= stop {
            segment.end = (0..p.variables)
                .map(|i| cells[(p.values + i, lane)])
                .collect();
        }
        end < stop
    }
}
