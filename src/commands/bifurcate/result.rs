//! A diagram as users get it.

use indexmap::IndexMap;
use modelc_compiler::Report;
use modelc_plot::Picture;
use modelc_runtime::analyse::continuation::{self, Diagram, Global, Kind, Sample, Special};
use serde::Serialize;

/// The result of [`Model::bifurcate`]. It serialises as `modelc bifurcate --format json` prints it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Bifurcations {
    pub points: Vec<SpecialPoint>,
    pub branches: Vec<Branch>,
    /// Where a branch of cycles ends with an unbounded period.
    pub global: Vec<GlobalPoint>,
    #[serde(skip)]
    pub(super) figure: Picture,
    #[serde(skip)]
    pub(super) warnings: Report,
    #[serde(skip)]
    pub(super) is_interrupted: bool,
}

/// A bifurcation at which a cycle takes for ever to pass an equilibrium.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct GlobalPoint {
    /// `homoclinic`, `heteroclinic`, or `snic` for a saddle-node on the cycle.
    pub kind: &'static str,
    pub params: IndexMap<String, f64>,
    /// The equilibrium.
    pub state: IndexMap<String, f64>,
}

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SpecialPoint {
    /// Such as `fold`, `hopf` or `period_doubling`.
    pub kind: &'static str,
    pub params: IndexMap<String, f64>,
    /// The equilibrium, or one point of the cycle.
    pub state: IndexMap<String, f64>,
    /// Of the cycle; at a Hopf point, of the cycles that are born.
    pub period: Option<f64>,
    /// `supercritical` or `subcritical` for a Hopf point or a period doubling, `forward` or
    /// `backward` for a branch point.
    pub criticality: Option<&'static str>,
    /// The first Lyapunov coefficient of a Hopf point, for an eigenvector of length one.
    pub lyapunov_coefficient: Option<f64>,
    /// False if it could be located only roughly.
    pub converged: bool,
}

/// A curve, as columns with one entry for each of its points.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Branch {
    /// `equilibrium` or `cycle`; with two parameters, the kind of point that it traces.
    pub kind: &'static str,
    pub params: IndexMap<String, Vec<f64>>,
    /// The extremes of each variable, and of each formula that was selected; for an equilibrium
    /// they are equal.
    pub min: IndexMap<String, Vec<f64>>,
    pub max: IndexMap<String, Vec<f64>>,
    pub period: Option<Vec<f64>>,
    /// Whether no direction is unstable.
    pub stable: Vec<bool>,
    /// Why it stops at its first point, and at its last.
    pub start: &'static str,
    pub end: &'static str,
    /// The first Lyapunov coefficient, on a curve of Hopf points.
    pub lyapunov_coefficient: Option<Vec<f64>>,
}

/// The names of what a sample holds.
pub(super) struct Names {
    pub params: Vec<String>,
    pub variables: Vec<String>,
    pub formulas: Vec<String>,
}

impl Bifurcations {
    pub(super) fn new(diagram: &Diagram, names: &Names, figure: Picture, warnings: Report) -> Self {
        Self {
            points: diagram
                .points
                .iter()
                .map(|point| names.point(point))
                .collect(),
            branches: diagram
                .branches
                .iter()
                .map(|branch| names.branch(branch))
                .collect(),
            global: diagram
                .globals
                .iter()
                .map(|global| names.global(global))
                .collect(),
            figure,
            warnings,
            is_interrupted: false,
        }
    }
}

fn named(names: &[String], values: &[f64]) -> IndexMap<String, f64> {
    // Adding zero turns a negative zero into a plain one.
    names
        .iter()
        .cloned()
        .zip(values.iter().map(|value| value + 0.0))
        .collect()
}

impl Names {
    fn point(&self, point: &Special) -> SpecialPoint {
        SpecialPoint {
            kind: point.kind.name(),
            params: named(&self.params, &point.sample.values),
            state: named(&self.variables, &point.sample.state),
            period: point.sample.period.or(point.birth.map(|birth| birth.0)),
            criticality: point.criticality.map(|criticality| criticality.name()),
            lyapunov_coefficient: point.birth.map(|birth| birth.1),
            converged: point.is_converged,
        }
    }

    fn global(&self, global: &Global) -> GlobalPoint {
        GlobalPoint {
            kind: global.kind.name(),
            params: named(&self.params, &global.values),
            state: named(&self.variables, &global.state),
        }
    }

    fn branch(&self, branch: &continuation::Branch) -> Branch {
        let samples = || branch.samples.iter();
        let columns = |names: &[String], of: fn(&Sample) -> &[f64]| {
            let column = |k: usize| samples().map(|sample| of(sample)[k]).collect();
            names.iter().cloned().zip((0..).map(column)).collect()
        };
        let shown = [&self.variables[..], &self.formulas].concat();
        let coefficients = samples().map(|sample| sample.lyapunov.unwrap_or(f64::NAN));
        Branch {
            kind: branch.kind.name(),
            params: columns(&self.params, |sample| &sample.values),
            min: columns(&shown, |sample| &sample.low),
            max: columns(&shown, |sample| &sample.high),
            period: samples().map(|sample| sample.period).collect(),
            stable: samples().map(Sample::is_stable).collect(),
            start: branch.ends[0].name(),
            end: branch.ends[1].name(),
            lyapunov_coefficient: (branch.kind == Kind::Hopf).then(|| coefficients.collect()),
        }
    }
}
