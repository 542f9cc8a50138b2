//! The rate of every flow at the present moment, kept so that the next flow is quick to pick.

use super::Halt;
use super::network::Network;
use crate::simulate::dynamics::params::{Bound, Params};

/// A rate this far below zero, beside the largest total so far, is rounding.
const ROUNDING: f64 = 1e-12;

pub(super) struct Rates<'a> {
    network: &'a Network,
    all: Bound<'a>,
    updates: Vec<Option<Bound<'a>>>,
    pub values: Vec<f64>,
    /// The sums of groups of `1 << shift` flows. They are added afresh, never adjusted, so no error
    /// builds up.
    sums: Vec<f64>,
    shift: u32,
    pub total: f64,
    largest: f64,
    /// The flows that have had a rate but too few to take from. Their rate is zero whenever that is
    /// so again.
    pub is_starved: Vec<bool>,
    has_starved: bool,
}

impl<'a> Rates<'a> {
    pub fn new(network: &'a Network) -> Self {
        let flows = network.reactions.len();
        let shift = (flows.max(1).ilog2() / 2).max(4);
        Self {
            network,
            all: Bound::new(&network.rates),
            updates: (0..flows).map(|_| None).collect(),
            values: vec![0.0; flows],
            sums: vec![0.0; flows.div_ceil(1 << shift)],
            shift,
            total: 0.0,
            largest: 0.0,
            is_starved: vec![false; flows],
            has_starved: false,
        }
    }

    pub fn begin(&mut self) {
        self.largest = 0.0;
        self.is_starved.fill(false);
        self.has_starved = false;
    }

    #[cold]
    pub fn starve(&mut self, flow: usize) {
        self.is_starved[flow] = true;
        self.has_starved = true;
    }

    #[inline(never)]
    fn stop_starved(&mut self, flows: impl Iterator<Item = usize>, x: &[f64]) {
        for flow in
            flows.filter(|&flow| self.is_starved[flow] && self.network.is_blocked(flow, |i| x[i]))
        {
            self.values[flow] = self.values[flow].min(0.0);
        }
    }

    /// The formulas' values elsewhere, unchecked.
    pub fn elsewhere(&mut self, params: &Params, t: f64, x: &[f64]) -> &[f64] {
        self.all.call(params, t, x)
    }

    #[inline]
    pub fn refresh(&mut self, params: &Params, t: f64, x: &[f64]) -> Result<(), Halt> {
        let mut is_sound = true;
        for (slot, &rate) in self.values.iter_mut().zip(self.all.call(params, t, x)) {
            *slot = rate;
            is_sound &= rate >= 0.0;
        }
        if self.has_starved {
            self.stop_starved(0..self.values.len(), x);
        }
        self.total = 0.0;
        for (sum, group) in self
            .sums
            .iter_mut()
            .zip(self.values.chunks(1 << self.shift))
        {
            *sum = group.iter().sum();
            self.total += *sum;
        }
        self.verify(is_sound, x)
    }

    /// As `refresh`, when nothing but one jump of `flow` has happened.
    #[inline]
    pub fn follow(&mut self, flow: usize, params: &Params, t: f64, x: &[f64]) -> Result<(), Halt> {
        let Some(update) = self.network.update(flow) else {
            return self.refresh(params, t, x);
        };
        let mut is_sound = true;
        let rates = self.updates[flow]
            .get_or_insert_with(|| Bound::new(&update.rates))
            .call(params, t, x);
        for (&flow, &rate) in update.flows.iter().zip(rates) {
            self.values[flow] = rate;
            is_sound &= rate >= 0.0;
        }
        if self.has_starved {
            self.stop_starved(update.flows.iter().copied(), x);
        }
        let shift = self.shift;
        update
            .flows
            .chunk_by(|a, b| a >> shift == b >> shift)
            .for_each(|flows| self.add_up(flows[0] >> shift));
        self.total = self.sums.iter().sum();
        self.verify(is_sound, x)
    }

    fn add_up(&mut self, group: usize) {
        self.sums[group] = self.values[group << self.shift..]
            .iter()
            .take(1 << self.shift)
            .sum();
    }

    #[inline]
    fn verify(&mut self, is_sound: bool, x: &[f64]) -> Result<(), Halt> {
        if !(is_sound && self.total.is_finite()) {
            self.mend(x)?;
        }
        self.largest = if self.total > self.largest {
            self.total
        } else {
            self.largest
        };
        Ok(())
    }

    /// A flow out of an empty compartment may be undefined, as `S * I / N` is once everyone has
    /// died.
    #[cold]
    fn mend(&mut self, x: &[f64]) -> Result<(), Halt> {
        let scale = self
            .values
            .iter()
            .filter(|rate| rate.is_finite())
            .fold(self.largest, |most, &rate| most.max(rate));
        for (flow, rate) in self.values.iter_mut().enumerate() {
            match *rate {
                value if value >= 0.0 && value.is_finite() => {}
                value if value < 0.0 && value >= -ROUNDING * scale => *rate = 0.0,
                value if !value.is_finite() && self.network.is_blocked(flow, |i| x[i]) => {
                    *rate = 0.0
                }
                _ => return Err(Halt::Rate(flow)),
            }
        }
        (0..self.sums.len()).for_each(|group| self.add_up(group));
        self.total = self.sums.iter().sum();
        Ok(())
    }

    /// The flow whose stretch of the line from zero to the total holds `point`.
    #[inline]
    pub fn pick(&self, mut point: f64) -> usize {
        let first = if self.sums.len() > 1 {
            locate(&self.sums, &mut point) << self.shift
        } else {
            0
        };
        first
            + locate(
                &self.values[first..self.values.len().min(first + (1 << self.shift))],
                &mut point,
            )
    }
}

/// Leaves in `point` its place within the stretch. Rounding may push it past the last, which it
/// then counts as.
#[inline]
fn locate(lengths: &[f64], point: &mut f64) -> usize {
    // Which stretch it is cannot be predicted, so counting is faster than stopping there.
    let mut end = 0.0;
    let mut start = 0.0;
    let mut passed = 0;
    for length in lengths {
        end += length;
        start = std::hint::select_unpredictable(end <= *point, end, start);
        passed += usize::from(end <= *point);
    }
    *point -= start;
    if passed < lengths.len() {
        passed
    } else {
        lengths
            .iter()
            .rposition(|&length| length > 0.0)
            .unwrap_or(0)
    }
}
