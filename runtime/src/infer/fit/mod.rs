//! Fits a system to observations, and says how far the result can be trusted.
//!
//! `genetic` searches widely, `descent` finishes, and `uncertainty` and `profile` read the shape of
//! the misfit around the optimum.

mod descent;
mod genetic;
mod profile;
mod quadratic;
mod space;
mod uncertainty;

use modelc_compiler::kernel::InstructionSet;

use self::descent::Descent;
pub use self::descent::Optimum;
pub use self::profile::Profile;
pub use self::space::Axis;
pub use self::uncertainty::Uncertainty;
use super::likelihood::Problem;
use crate::numerics::threads::together;

/// Steps of descent for each candidate of a global search, and for the best of them.
const TRIAL_STEPS: usize = 40;
const FINAL_STEPS: usize = 500;

/// A constraint is active if a change of this share in the values could break it.
const ACTIVE: f64 = 1e-7;

#[derive(Clone, Copy)]
pub struct Breadth {
    /// Zero for no global search.
    pub generations: usize,
    /// How many of its best points to descend from.
    pub candidates: usize,
}

pub struct Search<'a> {
    pub problem: &'a Problem,
    pub axes: &'a [Axis],
    pub seed: u64,
    pub threads: usize,
    pub lanes: Option<InstructionSet>,
    /// Told the share that is done, and may stop the work.
    pub go_on: &'a (dyn Fn(f64) -> bool + Sync),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NoFit {
    /// No point was found that meets the constraints.
    Infeasible,
    /// At every point that was tried the model fails, or makes the data impossible.
    Undefined,
    Stopped,
}

impl Search<'_> {
    pub fn optimum(&self, breadth: Breadth) -> Result<Optimum, NoFit> {
        let mut descent = Descent::new(self.problem, self.go_on);
        let guess = descent
            .constraints
            .admit(self.axes, self.axes.iter().map(|axis| axis.guess).collect());
        let mut starts = Vec::from_iter(guess);
        if breadth.generations > 0 && !self.axes.is_empty() {
            starts.extend(self.evolve(starts.first(), breadth)?);
        }
        let trials = self.in_parallel(&starts, |descent, start| {
            descent.descend(self.axes, start.clone(), TRIAL_STEPS)
        });
        // The guess comes first and keeps a tie, so that the answer along a flat valley is the one
        // nearest to it.
        let best = trials
            .into_iter()
            .flatten()
            .reduce(|best, next| if next.beats(&best) { next } else { best });
        let best = best.and_then(|best| match best.is_settled {
            true => Some(best),
            false => descent.descend(self.axes, best.values, FINAL_STEPS),
        });
        match best {
            _ if !(self.go_on)(0.9) => Err(NoFit::Stopped),
            Some(best) => Ok(best),
            None => Err(if starts.is_empty() {
                NoFit::Infeasible
            } else {
                NoFit::Undefined
            }),
        }
    }

    /// The constraints that a point lies on.
    pub fn binding(&self, values: &[f64]) -> Vec<usize> {
        let is_binding = |(excess, gradient): &(f64, Vec<f64>)| {
            -excess
                < ACTIVE
                    * gradient
                        .iter()
                        .zip(values)
                        .map(|(slope, value)| (slope * value).abs())
                        .sum::<f64>()
        };
        let constraints = space::Constraints::new(self.problem).at(values);
        (0..constraints.len())
            .filter(|&k| is_binding(&constraints[k]))
            .collect()
    }

    /// The results, in order.
    fn in_parallel<I: Sync, T: Send>(
        &self,
        items: &[I],
        work: impl Fn(&mut Descent, &I) -> T + Sync,
    ) -> Vec<T> {
        let some = |items: &[I]| {
            let mut descent = Descent::new(self.problem, self.go_on);
            items
                .iter()
                .map(|item| work(&mut descent, item))
                .collect::<Vec<T>>()
        };
        let shares: Vec<&[I]> = items
            .chunks(items.len().div_ceil(self.threads).max(1))
            .collect();
        together(shares.len(), |k| some(shares[k]), self.go_on)
            .into_iter()
            .flatten()
            .collect()
    }
}
