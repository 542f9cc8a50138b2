//! Bifurcation diagrams in one parameter or two.

mod figure;
mod options;
mod report;

use indexmap::IndexMap;
use modelc_compiler::symbolic::Id;
use modelc_compiler::system::{Start, Target};
use modelc_compiler::{Diagnostic, Report, Symbol};
use modelc_runtime::analyse::continuation::{
    self, Diagram, End, Kind, MOST_CYCLE_VARIABLES, Request, one_parameter, two_parameters,
};
use modelc_runtime::analyse::steady::Field;
use serde::Serialize;

pub use self::options::BifurcateOptions;
use crate::commands::steady::{Frozen, SteadyOptions};
use crate::commands::sweep::{Measure, SweepOptions, SweepPlan, split_range};
use crate::error::{Error, Result};
use crate::model::Model;
use crate::model::lookup::formulas;
use crate::options::interval;
use crate::report::Table;
use modelc_plot::{Layer, Picture};

const DEFAULT_DOUBLINGS: usize = 2;

/// The end of a branch is found to this share of the range, which would show at a bound of zero.
const AT_BOUND: f64 = 1e-10;

/// The result of [`Model::bifurcate`]. It serialises as `modelc bifurcate --format json` prints it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Bifurcations {
    pub points: Vec<SpecialPoint>,
    pub branches: Vec<Branch>,
    #[serde(skip)]
    figure: Picture,
    #[serde(skip)]
    warnings: Report,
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
    /// `supercritical` or `subcritical` for a Hopf point, `forward` or `backward` for a branch
    /// point.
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
    /// The extremes of each variable; for an equilibrium they are equal.
    pub min: IndexMap<String, Vec<f64>>,
    pub max: IndexMap<String, Vec<f64>>,
    pub period: Option<Vec<f64>>,
    /// Whether no direction is unstable.
    pub stable: Vec<bool>,
    /// Why it stops at its first point, and at its last.
    pub start: &'static str,
    pub end: &'static str,
}

impl Model {
    /// Follows every equilibrium and cycle that can be found across a range, or their special
    /// points across two.
    pub fn bifurcate(&self, options: &BifurcateOptions) -> Result<Bifurcations> {
        if !(1..=2).contains(&options.vary.len()) {
            return Err(Error::input("a diagram takes one --vary or two"));
        }
        if options.regimes.is_some() && options.vary.len() == 1 {
            return Err(
                Error::input("--regimes shades a plane, so it needs a second --vary")
                    .help("for one parameter use `sweep --measure lyapunov`"),
            );
        }
        if options.regimes.is_some_and(|size| size < 2) {
            return Err(Error::input("--regimes needs a grid of at least 2 by 2"));
        }
        if options.regimes.is_some()
            && (self.checked().system.is_forced() || !self.checked().events.is_empty())
        {
            return Err(Error::input(
                "the curves are of the frozen model, and --regimes would shade the one that \
                 changes",
            )
            .help("map that one with `sweep --measure lyapunov`"));
        }
        let mut names = Vec::new();
        let mut free = Vec::new();
        let mut ranges = Vec::new();
        let mut own = Vec::new();
        let (params, starts) = self.values_at(self.declared_time().from);
        for text in &options.vary {
            let (name, range) = split_range(text)?;
            let (low, high) = interval(range).map_err(|_| {
                Error::input(format!("--vary {text} is not a range")).help("write NAME=LO:HI")
            })?;
            if !(low < high && (high - low).is_finite()) {
                let problem = if low > high { "reversed" } else { "empty" };
                return Err(
                    Error::input(format!("the range in --vary {text} is {problem}"))
                        .help("write NAME=LO:HI, with LO below HI"),
                );
            }
            let (column, symbols) = self.varied(name)?;
            own.push(
                self.checked()
                    .system
                    .graph
                    .evaluate(&[symbols[0].expr], 0.0, &starts, &params)[0],
            );
            names.push(column);
            free.push(self.targets(&symbols));
            ranges.push((low, high));
        }
        self.check_distinct(&free.concat())?;
        let mut drawn = self.select(&options.select)?;
        drawn.retain(|symbol| symbol.kind.is_variable() || !options.select.is_empty());
        let (field, mut warnings) = self.field(&options.steady, free.clone())?;
        let request = Request {
            field: &field,
            ranges: ranges.clone(),
            own,
            doublings: options.doublings.unwrap_or(DEFAULT_DOUBLINGS),
            with_cycles: !options.no_cycles,
            threads: options.threads.count(),
            go_on: &|share| self.check_progress(share).is_ok(),
        };
        let mut diagram = if names.len() == 1 {
            one_parameter(&request)
        } else {
            two_parameters(&request)
        }
        .ok_or_else(Error::interrupted)?;
        for sample in diagram
            .branches
            .iter_mut()
            .flat_map(|branch| &mut branch.samples)
        {
            for (value, &(low, high)) in sample.values.iter_mut().zip(&ranges) {
                *value = [low, high]
                    .into_iter()
                    .find(|end| (*value - end).abs() < AT_BOUND * (high - low))
                    .unwrap_or(*value);
            }
        }
        let stopped = diagram
            .branches
            .iter()
            .filter(|branch| {
                branch
                    .ends
                    .iter()
                    .any(|end| matches!(end, End::Failed | End::TooLong))
            })
            .count();
        let notes = [
            (
                diagram.has_continuum,
                "some equilibria form a continuum, which is not followed".to_string(),
            ),
            (
                names.len() == 1
                    && drawn.iter().any(|symbol| !symbol.kind.is_variable())
                    && diagram
                        .branches
                        .iter()
                        .any(|branch| branch.kind == Kind::Cycle),
                "a formula is drawn on the equilibria alone; select a variable to see the cycles"
                    .to_string(),
            ),
            (
                diagram.is_cut,
                "there are too many branches to follow them all".to_string(),
            ),
            (
                !options.no_cycles && field.size() > MOST_CYCLE_VARIABLES,
                format!("cycles are not followed beyond {MOST_CYCLE_VARIABLES} variables"),
            ),
            (
                stopped > 0,
                format!(
                    "{stopped} of the branches could not be followed to the end; what was \
                     computed is kept"
                ),
            ),
        ];
        warnings.extend(
            notes
                .into_iter()
                .filter(|note| note.0)
                .map(|note| Diagnostic::warning(note.1)),
        );

        let points = diagram
            .points
            .iter()
            .map(|point| self.special_point(&field, &names, point))
            .collect();
        let branches = diagram
            .branches
            .iter()
            .map(|branch| self.branch(&field, &names, branch))
            .collect();
        let mut result = Bifurcations {
            points,
            branches,
            figure: Picture::default(),
            warnings: self.report(warnings),
        };
        result.figure.title = self.title();
        result.figure.panels = match options
            .regimes
            .map(|size| self.regime_layer(options, size))
            .transpose()?
        {
            _ if names.len() == 1 => {
                let columns =
                    self.add_columns(&mut diagram, &field, &options.steady, &free[0], &drawn)?;
                figure::line(&diagram, (&names[0], ranges[0]), &columns)
            }
            shading => vec![figure::plane(&diagram, &names, &ranges, shading)],
        };
        Ok(result)
    }

    /// Each drawn value with its place in the samples' extremes, to which formulas are added for
    /// equilibria.
    fn add_columns<'a>(
        &self,
        diagram: &mut Diagram,
        field: &Field,
        options: &SteadyOptions,
        varied: &[Target],
        drawn: &[&'a Symbol],
    ) -> Result<Vec<(usize, &'a Symbol)>> {
        let (variables, added): (Vec<&Symbol>, Vec<&Symbol>) =
            drawn.iter().partition(|symbol| symbol.kind.is_variable());
        if !added.is_empty() {
            add_formulas(
                diagram,
                field,
                self.frozen(options)?,
                varied,
                &formulas(&added),
            );
        }
        let place = |symbol: &'a Symbol| {
            Some((
                field
                    .kept
                    .iter()
                    .position(|&i| self.checked().variables[i].name == symbol.name)?,
                symbol,
            ))
        };
        let columns: Vec<_> = variables
            .into_iter()
            .filter_map(place)
            .chain((field.size()..).zip(added))
            .collect();
        if columns.is_empty() {
            return Err(Error::input(
                "--select names only what accumulates, and so has no place in a diagram",
            ));
        }
        Ok(columns)
    }

    fn regime_layer(&self, options: &BifurcateOptions, size: u32) -> Result<Layer> {
        let vary = options
            .vary
            .iter()
            .map(|range| format!("{range}:{size}"))
            .collect();
        let options = SweepOptions {
            vary,
            measure: Measure::Lyapunov,
            threads: options.threads,
            ..SweepOptions::default()
        };
        let plan = SweepPlan::new(self, &options)?;
        let mut table = Table::default();
        plan.keep(|rows| table.rows.extend(rows))?;
        Ok(plan.regime_map(&table))
    }

    fn special_point(
        &self,
        field: &Field,
        names: &[String],
        point: &continuation::Special,
    ) -> SpecialPoint {
        SpecialPoint {
            kind: point.kind.name(),
            params: names
                .iter()
                .cloned()
                .zip(point.sample.values.iter().copied())
                .collect(),
            state: self.by_name(field, |i| point.sample.state[i] + 0.0),
            period: point.sample.period.or(point.birth.map(|birth| birth.0)),
            criticality: point.criticality.map(|criticality| criticality.name()),
            lyapunov_coefficient: point.birth.map(|birth| birth.1),
            converged: point.is_converged,
        }
    }

    fn branch(
        &self,
        field: &Field,
        names: &[String],
        continuation::Branch {
            kind,
            samples,
            ends,
        }: &continuation::Branch,
    ) -> Branch {
        Branch {
            kind: kind.name(),
            params: names
                .iter()
                .enumerate()
                .map(|(k, name)| {
                    (
                        name.clone(),
                        samples.iter().map(|sample| sample.values[k]).collect(),
                    )
                })
                .collect(),
            min: self.by_name(field, |i| {
                samples.iter().map(|sample| sample.low[i]).collect()
            }),
            max: self.by_name(field, |i| {
                samples.iter().map(|sample| sample.high[i]).collect()
            }),
            period: samples.iter().map(|sample| sample.period).collect(),
            stable: samples
                .iter()
                .map(continuation::Sample::is_stable)
                .collect(),
            start: ends[0].name(),
            end: ends[1].name(),
        }
    }
}

/// Appends the formulas' values to each sample's extremes. On a cycle the variables count as
/// undefined.
fn add_formulas(
    diagram: &mut Diagram,
    field: &Field,
    Frozen { system, t, .. }: Frozen,
    varied: &[Target],
    roots: &[Id],
) {
    let start = Start::new(&system, varied);
    let on_branches = diagram
        .branches
        .iter_mut()
        .flat_map(|branch| &mut branch.samples);
    for sample in on_branches.chain(diagram.points.iter_mut().map(|point| &mut point.sample)) {
        let (params, mut x) = start.evaluate(t, &vec![sample.values[0]; varied.len()]);
        x.fill(f64::NAN);
        if sample.period.is_none() {
            field
                .kept
                .iter()
                .zip(&sample.state)
                .for_each(|(&i, &value)| x[i] = value);
        }
        let values = system.graph.evaluate(roots, t, &x, &params);
        sample.low.extend(&values);
        sample.high.extend(&values);
    }
}
