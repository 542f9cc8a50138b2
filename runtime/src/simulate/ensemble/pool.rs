//! The trajectories that share a block of lanes, and so a method.
//!
//! All step together, in vector arithmetic. `attend` then sees to the few lanes on which something
//! happened.

use modelc_compiler::kernel::{Block, InstructionSet, LANES, Mask, Part, Stepper};

use super::Probe;
use super::extremes::Extremes;
use super::guards::{Crossing, Guards};
use super::inputs::Inputs;
use super::scan::{Marks, Scan, Scanner};
use super::stepping::Stepping;
use super::trajectory::{Route, Scheme, Trajectory};
use super::vector::{self, each};
use crate::simulate::dynamics::Passage;
use crate::simulate::integrate::Touch;
use crate::simulate::solver::Tolerance;
use crate::{Dynamics, Settings};

/// A trajectory that has left its lane, and where it goes.
pub type Leaver<'a, P> = (Box<Trajectory<'a, P>>, Route<<P as Probe>::Output>);

pub struct Pool<'a, P> {
    pub(super) scheme: Scheme,
    pub(super) settings: Settings,
    /// The usual order of the Taylor method.
    pub(super) order: usize,
    pub(super) passages: &'a [Passage],
    set: InstructionSet,
    pub(super) stepping: Stepping<'a>,
    pub(super) seats: [Option<Box<Trajectory<'a, P>>>; LANES],
    pub(super) occupied: Mask,
    pub(super) marks: Box<Marks>,
    pub(super) compartments: &'a [bool],
    pub(super) overdrawable: &'a [usize],
    pub(super) inputs: Inputs<'a>,
    pub(super) guards: Option<Guards>,
    pub(super) extremes: Option<Extremes>,
    /// The lanes whose summaries `extremes` is keeping.
    pub(super) summarising: Mask,
    /// The lanes that have just taken up a row without their integrators.
    at_new_row: Mask,
    pub(super) x: Vec<f64>,
    pub(super) polynomials: Vec<f64>,
    pub(super) touches: Vec<Touch>,
}

impl<'a, P: Probe> Pool<'a, P> {
    pub fn new(
        dynamics: &'a Dynamics,
        stepper: &'a Stepper,
        scheme: Scheme,
        settings: &Settings,
        set: InstructionSet,
    ) -> Self {
        let stepping = Stepping::new(
            stepper,
            Block::new(stepper, set),
            set,
            &Tolerance::new(dynamics, settings),
        );
        let surveyed = &dynamics.watch.surveyed;
        let size = dynamics.size();
        let switches = dynamics.switches.switches.len();
        Self {
            scheme,
            settings: *settings,
            order: settings.order(),
            set,
            seats: std::array::from_fn(|_| None),
            occupied: 0,
            marks: Box::default(),
            compartments: &dynamics.system().compartments,
            overdrawable: dynamics.overdrawable(),
            passages: &dynamics.passages,
            inputs: Inputs::new(dynamics, &stepping.block),
            guards: (switches > 0).then(|| Guards::new(set, stepper, &dynamics.passages)),
            extremes: (!surveyed.is_empty()).then(|| Extremes::new(set, stepper, surveyed)),
            summarising: 0,
            at_new_row: 0,
            x: vec![0.0; size],
            polynomials: vec![0.0; size * (stepping.ports.order + 1)],
            touches: Vec::new(),
            stepping,
        }
    }

    pub fn count(&self) -> usize {
        self.occupied.count_ones() as usize
    }

    pub fn has_room(&self) -> bool {
        self.occupied != vector::first(self.stepping.block.cells.lanes())
    }

    /// There must be room.
    pub fn board(&mut self, mut trajectory: Box<Trajectory<'a, P>>) {
        let lane = self.occupied.trailing_ones() as usize;
        self.occupied |= 1 << lane;
        self.at_new_row &= !(1 << lane);
        self.marks.steps[lane] = trajectory.steps as f64;
        self.marks.begun[lane] = trajectory.start;
        self.marks.versions[lane] = 0;
        self.marks.stops[lane] = 0.0;
        self.marks.retries[lane] = 0;
        self.stepping.reset_floors(lane);
        self.stepping
            .set(self.stepping.ports.length, lane, trajectory.length);
        self.load_summaries(lane, &mut trajectory);
        self.load(lane, &trajectory);
        self.seats[lane] = Some(trajectory);
    }

    /// One step on every lane.
    pub fn step(&mut self, leavers: &mut Vec<Leaver<'a, P>>) {
        let (touching, arriving) = self.advance();
        let Scan {
            standing,
            doubtful,
            stopped,
            at_row,
            due,
        } = self.set.dispatch(Scanner {
            stepping: &self.stepping,
            marks: &mut self.marks,
            compartments: self.compartments,
            overdrawable: self.overdrawable,
            doubt: self.settings.doubt(),
            lanes: self.occupied & !touching,
        });
        let mut accepted = standing;
        for lane in each(accepted & (doubtful | arriving)) {
            if !self.is_believable(lane, arriving >> lane & 1 == 1) {
                self.marks.steps[lane] -= 1.0;
                accepted &= !(1 << lane);
            }
        }
        self.guards
            .iter_mut()
            .for_each(|guards| guards.rearm(accepted));
        if let Some(extremes) = self
            .extremes
            .as_mut()
            .filter(|_| accepted & self.summarising != 0)
        {
            self.stepping
                .block
                .run(&[Part::Survey], accepted & self.summarising);
            extremes.take_in(&self.stepping.block.cells, accepted & self.summarising);
        }
        let eventful = arriving | due | self.stepping.has_onset | stopped & !at_row;
        self.at_new_row = self.at_new_row & !accepted | accepted & at_row & !eventful;
        self.inputs.pass_rows(
            self.set,
            &mut self.stepping,
            accepted & at_row & !eventful,
            &self.marks.firm_stop,
        );
        for lane in each(self.occupied & (eventful | !accepted)) {
            let Some(mut trajectory) = self.seats[lane].take() else {
                continue;
            };
            let is = |mask: Mask| mask >> lane & 1 == 1;
            let route = match () {
                () if is(accepted) => self.attend(lane, &mut trajectory, is(arriving), is(stopped)),
                () if is(touching) => {
                    self.at_new_row &= !(1 << lane);
                    self.depart(lane, &mut trajectory)
                }
                () => self.reject(lane, &mut trajectory, is(standing)),
            };
            match route {
                None => self.seats[lane] = Some(trajectory),
                Some(route) => {
                    self.vacate(lane, &mut trajectory);
                    leavers.push((trajectory, route));
                }
            }
        }
    }

    /// Takes the steps. Returns the lanes that could not leave a switch without a new mode, and
    /// those that reached one.
    fn advance(&mut self) -> (Mask, Mask) {
        self.stepping.prepare();
        let Some(guards) = &mut self.guards else {
            self.stepping
                .block
                .run(&[Part::Expand, Part::Advance], self.occupied);
            return (0, 0);
        };
        self.stepping.block.run(&[Part::Expand], self.occupied);
        let p = &self.stepping.ports;
        let sound = self.stepping.sound(self.occupied);
        let cells = &mut self.stepping.block.cells;
        guards.cut(cells, sound, self.at_new_row);
        for lane in each(guards.arriving) {
            let Crossing { switch, is_rising } = guards.crossings[lane];
            let guess = cells[(p.end, lane)];
            let within = (cells[(p.start, lane)], cells[(p.stop, lane)]);
            if let Some(trajectory) = &mut self.seats[lane] {
                cells[(p.end, lane)] = trajectory
                    .integrator
                    .time_of_arrival(switch, is_rising, guess, within);
            }
        }
        self.stepping.block.run(&[Part::Advance], self.occupied);
        guards.check_ends(&self.stepping.block.cells, sound);
        (guards.touching, guards.arriving)
    }
}
