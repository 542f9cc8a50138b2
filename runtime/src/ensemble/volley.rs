//! A few short stretches of one system, with the same parameters, side by side on lanes.
//!
//! Multiple shooting spends its time on these. They need nothing compiled by Cranelift, and a stretch that meets
//! anything unusual is left to the scalar integrator.

use modelc_compiler::kernel::{Block, InstructionSet, LANES, Ports};

use crate::poly::CAPACITY;
use crate::solver::{LARGEST_MISMATCH, RESCALE, Tolerance, UNDERFLOW};
use crate::{Dynamics, Settings};

/// A stretch that needs more tries than this is stiff, or wild.
const MOST_TRIES: usize = 300;

const USUAL_STEPS: usize = 16;

/// The first try is for this share of a stretch.
const FIRST_SHARE: f64 = 0.125;

pub(crate) struct Volley<'a> {
    block: Block<'a>,
    ports: Ports,
    primary: usize,
}

/// A stretch of a solution from time zero.
#[derive(Clone, Default)]
pub(crate) struct Flight {
    pub end: Vec<f64>,
    /// The times at which the steps ended.
    pub steps: Vec<f64>,
    /// For each step and then each variable that is no derivative, a polynomial of `width` coefficients, with the
    /// step as its unit.
    pub polynomials: Vec<f64>,
    pub width: usize,
}

impl<'a> Volley<'a> {
    /// `None` if lanes would be no faster than the scalar integrator.
    pub fn new(dynamics: &'a Dynamics, settings: &Settings) -> Option<Self> {
        let is_smooth = dynamics.switches.switches.is_empty() && dynamics.system().events.is_empty();
        let stepper = is_smooth.then(|| dynamics.taylor(settings.order()))?;
        let (mut block, ports) = (Block::assembled(stepper, InstructionSet::available()[0])?, *stepper.ports());
        let (cells, tolerance) = (block.cells(), Tolerance::new(dynamics, settings));
        (cells[ports.rtol], cells[ports.longest]) = ([settings.rtol; LANES], [RESCALE; LANES]);
        (0..ports.variables).for_each(|i| cells[ports.floors + i] = [tolerance.least(i); LANES]);
        Some(Self { block, ports, primary: dynamics.primary() })
    }

    /// One flight for each start and duration.
    pub fn fly(&mut self, params: &[f64], starts: &[(Vec<f64>, f64)]) -> Vec<Option<Flight>> {
        (0..LANES).for_each(|lane| self.block.set_params(lane, params));
        self.block.settle_params();
        starts.chunks(LANES).flat_map(|starts| self.fly_block(starts)).collect()
    }

    fn fly_block(&mut self, starts: &[(Vec<f64>, f64)]) -> Vec<Option<Flight>> {
        let (p, cells) = (self.ports, self.block.cells());
        // Spare lanes repeat the last start, so that they hold ordinary numbers.
        for lane in 0..LANES {
            let (x, duration) = &starts[lane.min(starts.len() - 1)];
            x.iter().enumerate().for_each(|(i, &x)| cells[p.row(i)][lane] = x);
            (cells[p.time][lane], cells[p.unit][lane], cells[p.stop][lane]) = (0.0, FIRST_SHARE * duration, *duration);
        }
        cells[p.slopes..][..2 * p.variables].fill([0.0; LANES]);
        let flight = |_| {
            let polynomials = Vec::with_capacity(USUAL_STEPS * self.primary * (p.order + 1));
            Some(Flight { end: Vec::new(), steps: Vec::with_capacity(USUAL_STEPS), polynomials, width: p.order + 1 })
        };
        let mut flights: Vec<Option<Flight>> = starts.iter().map(flight).collect();
        let mut flying: Vec<usize> = (0..starts.len()).collect();
        for _ in 0..MOST_TRIES {
            let Some(last) = flying.last() else { break };
            self.block.run_first(last + 1);
            flying.retain(|&lane| self.advance(lane, &mut flights[lane]));
        }
        flying.into_iter().for_each(|lane| flights[lane] = None);
        flights
    }

    /// Takes the step that a lane has worked out, or has it try again. Says whether the lane goes on.
    fn advance(&mut self, lane: usize, slot: &mut Option<Flight>) -> bool {
        let (p, cells) = (&self.ports, self.block.cells());
        let [t, unit, reach, end_time] = [p.time, p.unit, p.reach, p.end_time].map(|cell| cells[cell][lane]);
        let is_lost = |end: f64| end != 0.0 && end.abs() < UNDERFLOW;
        let is_sound = cells[p.stop][lane] == 0.0
            || cells[p.mismatch][lane] <= LARGEST_MISMATCH
                && reach > 0.0
                && !cells[p.ends..][..self.primary].iter().any(|end| is_lost(end[lane]));
        slot.take_if(|_| !is_sound);
        let Some(flight) = slot else { return false };
        if t >= cells[p.stop][lane] {
            flight.end = (0..p.variables).map(|i| cells[p.row(i)][lane]).collect();
            return false;
        }
        if reach < 1.0 / RESCALE {
            cells[p.unit][lane] *= reach;
            cells[p.slopes..][..2 * p.variables].iter_mut().for_each(|cell| cell[lane] = 0.0);
            return true;
        }
        let (share, mut powers) = ((end_time - t) / unit, [1.0; CAPACITY]);
        (1..flight.width).for_each(|k| powers[k] = powers[k - 1] * share);
        for row in cells[p.row(0)..p.row(self.primary)].chunks_exact(flight.width) {
            flight.polynomials.extend(row.iter().zip(&powers).map(|(cell, power)| cell[lane] * power));
        }
        flight.steps.push(end_time);
        let (rows, ends) = cells[p.row(0)..].split_at_mut(p.ends - p.row(0));
        for (row, end) in rows.chunks_exact_mut(flight.width).zip(&ends[..p.variables]) {
            row[0][lane] = end[lane];
        }
        (cells[p.time][lane], cells[p.unit][lane]) = (end_time, cells[p.length][lane]);
        true
    }
}
