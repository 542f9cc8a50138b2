//! Levenberg-Marquardt within the ranges and the constraints. Every point that it tries meets them
//! exactly.

use super::quadratic::{Inequality, minimum};
use super::space::{Axis, Constraints};
use crate::infer::likelihood::Problem;
use crate::infer::likelihood::misfit::{Linear, Misfit};
use crate::numerics::matrix::{Matrix, dot};
use crate::simulate::ensemble::{Initial, follow};
use crate::simulate::integrate::Integrator;

const FIRST_DAMPING: f64 = 1e-3;
const LEAST_DAMPING: f64 = 1e-12;

/// The damping of the step that says how much is left to gain.
const SURVEY_DAMPING: f64 = 1e-9;

/// Gradients stay sharp after the solver's error has blurred the cost, so this many more steps are
/// taken on trust.
const BLIND_STEPS: usize = 12;

/// No step is longer than this many times a value's size.
const LONGEST_STEP: f64 = 3.0;

/// A fit has converged when what is left to gain is this share of the data's variance, or this many
/// times the cost's error.
const NEGLIGIBLE_GAIN: f64 = 1e-4;
const UNMEASURABLE_GAIN: f64 = 100.0;

/// It ends when that is this share of the cost's error, since the gradient is much sharper than the
/// cost.
const NO_GAIN: f64 = 1e-5;

/// A value counts as moving the residuals by at least this share of them, and by enough that its
/// square is a float.
const LEAST_EFFECT: f64 = 1e-7;
const LEAST_SCALE: f64 = 1e-150;

pub struct Optimum {
    pub values: Vec<f64>,
    pub misfit: Misfit,
    /// What is left to gain is a negligible share of the noise in the data.
    pub is_converged: bool,
    /// More steps would not help.
    pub(super) is_settled: bool,
    pub(super) linear: Linear,
    cost_error: f64,
}

impl Optimum {
    pub(super) fn beats(&self, other: &Optimum) -> bool {
        self.linear.cost < other.linear.cost - other.cost_error
    }
}

type Evaluate<'a> = dyn FnMut(&[f64]) -> Option<Misfit> + 'a;

pub(super) struct Descent<'a> {
    pub constraints: Constraints<'a>,
    evaluate: Box<Evaluate<'a>>,
    rtol: f64,
}

impl<'a> Descent<'a> {
    pub fn new(problem: &'a Problem, go_on: &'a (dyn Fn(f64) -> bool + Sync)) -> Self {
        let (compiled, design) = (&problem.varied, &problem.design);
        let mut begin = compiled.starter.evaluator();
        let mut initial = Initial::default();
        let mut integrator = Integrator::new(&compiled.dynamics, &design.settings);
        let mut probe = problem.scorer(compiled);
        let evaluate = move |values: &[f64]| {
            go_on(0.8).then(|| begin(design.from, values, &mut initial))?;
            follow(&mut integrator, &mut probe, &mut initial, &mut |_| {
                go_on(0.8)
            })?
            .result
            .ok()
        };
        Self {
            constraints: Constraints::new(problem),
            evaluate: Box::new(evaluate),
            rtol: design.settings.rtol,
        }
    }

    /// `None` for a point at which the model fails.
    fn visit(&mut self, axes: &[Axis], values: Vec<f64>) -> Option<Optimum> {
        let values = self.constraints.admit(axes, values)?;
        let misfit = (self.evaluate)(&values)?;
        let linear = misfit.linear();
        let cost_error = linear.cost_error(self.rtol);
        ((linear.cost + cost_error).is_finite() && linear.jacobian.is_finite()).then_some(Optimum {
            values,
            misfit,
            is_converged: false,
            is_settled: false,
            linear,
            cost_error,
        })
    }

    pub fn descend(&mut self, axes: &[Axis], from: Vec<f64>, most_steps: usize) -> Option<Optimum> {
        let mut here = self.visit(axes, from)?;
        let mut damping = FIRST_DAMPING;
        let mut growth = 2.0;
        let mut blind = 0;
        let mut scales = vec![0.0; axes.len()];
        for taken in 0.. {
            let model =
                QuadraticModel::new(axes, &here, self.constraints.at(&here.values), &mut scales);
            let left = model.step(SURVEY_DAMPING).1;
            let variance = if here.misfit.is_least_squares() {
                here.misfit.sse / here.misfit.count() as f64
            } else {
                1.0
            };
            here.is_converged =
                left <= (UNMEASURABLE_GAIN * here.cost_error).max(NEGLIGIBLE_GAIN * variance);
            here.is_settled = left <= NO_GAIN * here.cost_error || blind >= BLIND_STEPS;
            if here.is_settled || taken == most_steps {
                break;
            }
            let (step, promise) = model.step(damping);
            let mut values = here.values.clone();
            model
                .moving
                .iter()
                .zip(step)
                .for_each(|(&k, step)| values[k] = axes[k].moved(values[k], step));
            let is_blind = promise <= here.cost_error;
            blind += usize::from(is_blind);
            let highest = here.linear.cost + if is_blind { here.cost_error } else { 0.0 };
            match self
                .visit(axes, values)
                .filter(|next| next.linear.cost < highest)
            {
                Some(next) => {
                    // Nielsen's rule.
                    let kept = (here.linear.cost - next.linear.cost) / promise;
                    let factor = if is_blind {
                        0.1
                    } else {
                        (1.0 - (2.0 * kept - 1.0).powi(3)).max(0.2)
                    };
                    here = next;
                    damping = (factor * damping).max(LEAST_DAMPING);
                    growth = 2.0;
                }
                None => (damping, growth) = (growth * damping, 2.0 * growth),
            }
        }
        Some(here)
    }
}

/// The quadratic model at a point, in coordinates that are scaled so that its curvatures are about
/// one.
struct QuadraticModel {
    moving: Vec<usize>,
    scales: Vec<f64>,
    hessian: Matrix,
    gradient: Vec<f64>,
    inequalities: Vec<Inequality>,
}

impl QuadraticModel {
    /// `steepest` remembers each coordinate's effect, so that one which has lost it does not leap
    /// away.
    fn new(
        axes: &[Axis],
        here: &Optimum,
        constraints: Vec<(f64, Vec<f64>)>,
        steepest: &mut [f64],
    ) -> Self {
        let (values, linear) = (&here.values, &here.linear);
        let moving: Vec<usize> = (0..axes.len())
            .filter(|&k| axes[k].low < axes[k].high)
            .collect();
        let stretch = |k: usize| axes[k].stretch(values[k]);
        let n = moving.len();
        let width = |k: usize| axes[k].size(values[k]) / stretch(k);
        let least =
            (LEAST_EFFECT * dot(&linear.residuals, &linear.residuals).sqrt()).max(LEAST_SCALE);
        for &k in &moving {
            steepest[k] = (0.5 * steepest[k])
                .max(linear.column_length(k) * stretch(k))
                .max(least / width(k));
        }
        let per_unit: Vec<f64> = moving.iter().map(|&k| stretch(k) / steepest[k]).collect();
        let transposed = Matrix::from_fn(n, linear.jacobian.rows, |j, i| {
            linear.jacobian[(i, moving[j])] * per_unit[j]
        });
        let mut inequalities = Vec::new();
        for (j, &k) in moving.iter().enumerate() {
            for (sign, end) in [(-1.0, axes[k].low), (1.0, axes[k].high)] {
                let slack = (axes[k].coordinate(end) - axes[k].coordinate(values[k]))
                    .abs()
                    .min(LONGEST_STEP * width(k));
                inequalities.push(Inequality {
                    normal: (0..n).map(|i| sign * f64::from(i == j)).collect(),
                    slack: slack * steepest[k],
                });
            }
        }
        for (excess, gradient) in constraints {
            let normal: Vec<f64> = moving
                .iter()
                .zip(&per_unit)
                .map(|(&k, per_unit)| gradient[k] * per_unit)
                .collect();
            let length = dot(&normal, &normal).sqrt();
            inequalities.extend(length.is_normal().then(|| Inequality {
                normal: normal.iter().map(|entry| entry / length).collect(),
                slack: -excess / length,
            }));
        }
        let hessian = transposed.times(&transposed.transposed());
        let gradient = transposed.apply(&linear.residuals);
        Self {
            scales: moving.iter().map(|&k| steepest[k]).collect(),
            moving,
            hessian,
            gradient,
            inequalities,
        }
    }

    /// The step in each moving coordinate, and the fall in the cost that the model promises for it.
    fn step(&self, damping: f64) -> (Vec<f64>, f64) {
        let n = self.moving.len();
        let damped = Matrix::from_fn(n, n, |i, j| {
            self.hessian[(i, j)] + if i == j { damping } else { 0.0 }
        });
        let step = if n == 0 {
            Vec::new()
        } else {
            minimum(&damped, &self.gradient, &self.inequalities)
        };
        let promise = -dot(&self.gradient, &step) - 0.5 * dot(&step, &self.hessian.apply(&step));
        (
            step.iter()
                .zip(&self.scales)
                .map(|(step, scale)| step / scale)
                .collect(),
            promise,
        )
    }
}
