//! Running totals, such as costs: variables that follow a path and have no effect on it.
//!
//! Between jumps they obey ordinary differential equations in which the counts are constants. Most
//! such stretches are so short that one step of the Bogacki-Shampine 3(2) pair crosses them; the
//! rest, and leaps, go to the integrator. No step depends on the rows.

mod kernels;

use modelc_compiler::kernel::{Enclosure, Interval};

pub(super) use self::kernels::TotalKernels;
use super::{Halt, Reaction};
use crate::Settings;
use crate::simulate::dynamics::params::{Bound, Params};
use crate::simulate::integrate::{Cause, Failure, Integrator};

/// The most that a single step's estimate of error may be, as a share of its change. The estimate
/// is of second order, and the third-order result is a hundred times better.
const STEP_TOLERANCE: f64 = 1e-6;

/// Bounds on a slope that are more than this many times as wide as its samples are spread may hide
/// a pulse.
const OVERESTIMATE: f64 = 4.0;

/// Where the stages of the pair lie in a step, each one's weights on those before it, and the
/// weights of the error.
const NODES: [f64; 4] = [0.0, 0.5, 0.75, 1.0];
const WEIGHTS: [&[f64]; 4] = [
    &[],
    &[0.5],
    &[0.0, 0.75],
    &[2.0 / 9.0, 1.0 / 3.0, 4.0 / 9.0],
];
const ERROR_WEIGHTS: [f64; 4] = [-5.0 / 72.0, 1.0 / 12.0, 1.0 / 9.0, -1.0 / 8.0];

/// A stretch of a path, and the times of the rows in it.
#[derive(Clone, Copy)]
pub(super) struct Stretch<'a> {
    pub from: f64,
    pub to: f64,
    pub rows: &'a [f64],
}

/// Why the totals could not be followed, and when. The state is left as it was then.
pub(super) type Stopped = (Halt, f64);

pub(super) struct Totals<'a> {
    kernels: &'a TotalKernels,
    slopes: Bound<'a>,
    enclosure: Enclosure<'a>,
    seen: u64,
    amounts: Vec<Option<Bound<'a>>>,
    between_jumps: Option<Integrator<'a>>,
    through_leap: Option<Integrator<'a>>,
    /// The totals at the start of the last stretch, and at each of its rows.
    start: Vec<f64>,
    rows: Vec<f64>,
    stages: [Vec<f64>; 4],
    states: Vec<Interval>,
    /// The integrator's parameters.
    params: Vec<f64>,
}

impl<'a> Totals<'a> {
    pub fn new(kernels: &'a TotalKernels, variables: usize) -> Self {
        let zeros = vec![0.0; kernels.variables.len()];
        Self {
            kernels,
            slopes: Bound::new(&kernels.slopes),
            enclosure: kernels.slopes.enclosure(),
            seen: 0,
            amounts: kernels.gains.iter().map(|_| None).collect(),
            between_jumps: None,
            through_leap: None,
            rows: Vec::new(),
            stages: std::array::from_fn(|_| zeros.clone()),
            start: zeros,
            states: vec![Interval::point(0.0); variables],
            params: Vec::new(),
        }
    }

    /// Adds what some jumps of a flow bring, at the amounts of the state as it is.
    #[inline(never)]
    pub fn gain(
        &mut self,
        flow: usize,
        jumps: f64,
        params: &Params,
        t: f64,
        x: &mut [f64],
    ) -> Result<(), Halt> {
        let Some(gains) = &self.kernels.gains[flow] else {
            return Ok(());
        };
        let amounts = self.amounts[flow]
            .get_or_insert_with(|| Bound::new(&gains.amounts))
            .call(params, t, x);
        let variables = gains.totals.iter().map(|&k| self.kernels.variables[k]);
        if let Some((i, _)) = variables
            .clone()
            .zip(amounts)
            .find(|&(i, amount)| !(x[i] + amount).is_finite())
        {
            return Err(Halt::Total(Some(i)));
        }
        variables
            .zip(amounts)
            .for_each(|(i, amount)| x[i] += jumps * amount);
        Ok(())
    }

    /// Moves the totals in `x` across a stretch with no jump.
    pub fn wait(
        &mut self,
        stretch: Stretch,
        params: &Params,
        x: &mut [f64],
    ) -> Result<(), Stopped> {
        let kernels = self.kernels;
        self.begin(x);
        let is_done = match kernels.is_piecewise_constant {
            _ if stretch.to <= stretch.from => true,
            true => self.follow_line(stretch, params, x),
            false => self.step(stretch, params, x),
        };
        if is_done {
            return Ok(());
        }
        self.params.clear();
        self.params.extend(params.values());
        self.params.extend(kernels.inputs.iter().map(|&i| x[i]));
        let new = || Integrator::new(kernels.between_jumps(), &Settings::default());
        let integrator = self.between_jumps.get_or_insert_with(new);
        let ended = integrate(
            integrator,
            stretch,
            &mut self.start,
            &self.params,
            &mut self.rows,
        );
        self.finish(ended, x)
    }

    /// Moves the totals in `x` across a leap, along the path that the counts are expected to take
    /// given its jumps. `cubic` gives a flow's jumps up to a share of the leap, without the
    /// constant term.
    pub fn leap(
        &mut self,
        stretch: Stretch,
        reactions: &[Reaction],
        cubic: impl Fn(usize) -> [f64; 3],
        params: &Params,
        x: &mut [f64],
    ) -> Result<(), Stopped> {
        let kernels = self.kernels;
        let length = stretch.to - stretch.from;
        self.begin(x);
        self.params.clear();
        self.params.extend(params.values());
        self.params.extend([stretch.from, length]);
        let first_input = self.params.len();
        self.params
            .extend(kernels.inputs.iter().flat_map(|&i| [x[i], 0.0, 0.0, 0.0]));
        for (flow, reaction) in reactions.iter().enumerate() {
            let jumps = cubic(flow);
            for &(i, change) in &reaction.changes {
                if let Ok(k) = kernels.inputs.binary_search(&i) {
                    let terms = &mut self.params[first_input + 4 * k + 1..];
                    terms
                        .iter_mut()
                        .zip(jumps)
                        .for_each(|(term, jumps)| *term += change * jumps);
                }
            }
            if kernels.gains[flow].is_some() {
                self.params
                    .extend([jumps[0], 2.0 * jumps[1], 3.0 * jumps[2]].map(|term| term / length));
            }
        }
        let new = || Integrator::new(kernels.through_leap(), &Settings::default());
        let integrator = self.through_leap.get_or_insert_with(new);
        let ended = integrate(
            integrator,
            stretch,
            &mut self.start,
            &self.params,
            &mut self.rows,
        );
        self.finish(ended, x)
    }

    /// Puts in `x` the totals at one of the rows of the last stretch. One at its very end is there
    /// already.
    pub fn restore(&self, row: usize, x: &mut [f64]) {
        let variables = &self.kernels.variables;
        if let Some(values) = self.rows.chunks(variables.len()).nth(row) {
            variables
                .iter()
                .zip(values)
                .for_each(|(&i, &value)| x[i] = value);
        }
    }

    fn begin(&mut self, x: &[f64]) {
        self.rows.clear();
        self.start
            .iter_mut()
            .zip(&self.kernels.variables)
            .for_each(|(start, &i)| *start = x[i]);
    }

    /// Takes over what the integrator left in `start`.
    fn finish(&mut self, ended: Result<(), Failure>, x: &mut [f64]) -> Result<(), Stopped> {
        let variables = &self.kernels.variables;
        let state = ended
            .as_ref()
            .map_or_else(|failure| &failure.at.state, |()| &self.start);
        variables
            .iter()
            .zip(state)
            .for_each(|(&i, &value)| x[i] = value);
        ended.map_err(|Failure { cause, at }| {
            let total = match cause {
                Cause::BadStart(k)
                | Cause::BlowUp(k)
                | Cause::Undefined(k)
                | Cause::Singular(k) => Some(variables[k]),
                _ => (variables.len() == 1).then_some(variables[0]),
            };
            (Halt::Total(total), at.t)
        })
    }

    /// False if a slope is undefined.
    fn follow_line(
        &mut self,
        Stretch { from, to, rows }: Stretch,
        params: &Params,
        x: &mut [f64],
    ) -> bool {
        let start = &self.start;
        let slopes = self.slopes.call(params, from, x);
        let at = |t: f64| {
            start
                .iter()
                .zip(slopes)
                .map(move |(start, slope)| start + (t - from).max(0.0) * slope)
        };
        if !at(to).all(f64::is_finite) {
            return false;
        }
        rows.iter().for_each(|&t| self.rows.extend(at(t)));
        self.kernels
            .variables
            .iter()
            .zip(at(to))
            .for_each(|(&i, value)| x[i] = value);
        true
    }

    /// False if one step is not accurate, or may have passed a switch or a pulse.
    fn step(
        &mut self,
        Stretch { from, to, rows }: Stretch,
        params: &Params,
        x: &mut [f64],
    ) -> bool {
        let variables = &self.kernels.variables;
        let h = to - from;
        let weighted = |weights: &[f64], stages: &[Vec<f64>], k: usize| -> f64 {
            weights
                .iter()
                .zip(stages)
                .map(|(weight, stage)| weight * stage[k])
                .sum()
        };
        for (stage, (node, weights)) in NODES.into_iter().zip(WEIGHTS).enumerate() {
            for (k, &i) in variables.iter().enumerate() {
                x[i] = self.start[k] + h * weighted(weights, &self.stages, k);
            }
            self.stages[stage].copy_from_slice(self.slopes.call(params, from + node * h, x));
        }
        let is_accurate = |k: usize| {
            let change = weighted(WEIGHTS[3], &self.stages, k).abs();
            x[variables[k]].is_finite()
                && weighted(&ERROR_WEIGHTS, &self.stages, k).abs() <= STEP_TOLERANCE * change
        };
        if !((0..variables.len()).all(is_accurate)
            && self.is_smooth(Interval::new(from, to), params, x))
        {
            return false;
        }
        // The cubic with the values and the slopes of the two ends.
        for share in rows.iter().map(|t| (t - from).max(0.0) / h) {
            self.rows.extend((0..variables.len()).map(|k| {
                let (first, last) = (self.stages[0][k], self.stages[3][k]);
                let mean = weighted(WEIGHTS[3], &self.stages, k);
                let bend = (1.0 - share) * (first - mean) - share * (last - mean);
                self.start[k] + h * share * (mean + (1.0 - share) * bend)
            }));
        }
        true
    }

    /// Whether the stages of the step that led to `x` have seen all that the slopes do.
    fn is_smooth(&mut self, times: Interval, params: &Params, x: &[f64]) -> bool {
        self.kernels
            .inputs
            .iter()
            .for_each(|&i| self.states[i] = Interval::point(x[i]));
        for (&i, &start) in self.kernels.variables.iter().zip(&self.start) {
            self.states[i] = Interval::new(start.min(x[i]), start.max(x[i]));
        }
        params.sync(&mut self.seen, |values| self.enclosure.set_params(values));
        self.enclosure.enclose(times, &self.states);
        let is_seen = |(k, bounds): (usize, &Interval)| {
            let (first, last) = (self.stages[0][k], self.stages[3][k]);
            bounds.high - bounds.low
                <= OVERESTIMATE * (last - first).abs() + STEP_TOLERANCE * first.abs()
        };
        self.enclosure.is_continuous() && self.enclosure.results().iter().enumerate().all(is_seen)
    }
}

/// Takes `state` to the end of the stretch, and adds its value at each row to `values`.
fn integrate(
    integrator: &mut Integrator,
    Stretch { from, to, mut rows }: Stretch,
    state: &mut [f64],
    params: &[f64],
    values: &mut Vec<f64>,
) -> Result<(), Failure> {
    integrator.begin(from, state, params)?;
    while let Some(piece) = integrator.next_piece(to)? {
        let (inside, later) = rows.split_at(rows.iter().take_while(|&&t| t <= piece.to).count());
        inside
            .iter()
            .for_each(|&t| values.extend((0..state.len()).map(|k| piece.value(k, t))));
        rows = later;
    }
    state.copy_from_slice(&integrator.state()[..state.len()]);
    Ok(())
}
