//! Bifurcation diagrams in one parameter or two.

use clap::Args;
use indexmap::IndexMap;
use modelc_compiler::diagnostic::count;
use modelc_compiler::{Diagnostic, Report};
use modelc_runtime::continuation::{self, End, Kind, MOST_CYCLE_VARIABLES, Request, one_parameter, two_parameters};
use modelc_runtime::steady::Field;
use serde::Serialize;

use super::{SteadyOptions, diagram_figure, values_text};
use crate::error::{Error, Result};
use crate::model::Model;
use crate::options::{Threads, interval};
use crate::output::number::{rough, significant};
use crate::output::{Cell, Grid, Output, Table};
use crate::plot::{Figure, Layer};
use crate::sweep::{Encoding, Measure, SweepOptions, SweepPlan, split_range};

const DEFAULT_DOUBLINGS: usize = 2;

/// What to vary, and how far to follow what is found.
#[derive(Args, Clone, Debug, Default)]
#[non_exhaustive]
pub struct BifurcateOptions {
    /// A parameter and its range. Give two for curves of special points in the plane
    #[arg(long, value_name = "NAME=LO:HI", required = true)]
    pub vary: Vec<String>,

    /// How many period doublings in a row to follow [default: 2]
    #[arg(long, value_name = "N")]
    pub doublings: Option<usize>,

    /// Follow equilibria only
    #[arg(long)]
    pub no_cycles: bool,

    /// With two parameters, shade the picture by Lyapunov regime on an N by N grid
    #[arg(long, value_name = "N", num_args = 0..=1, default_missing_value = "80", require_equals = true)]
    pub regimes: Option<u32>,

    /// The variables to draw, with one parameter [default: all]
    #[arg(long, value_name = "NAMES")]
    pub select: Vec<String>,

    #[command(flatten)]
    pub steady: SteadyOptions,

    #[arg(skip)]
    pub threads: Threads,
}

/// The result of [`Model::bifurcate`]. It serialises as `modelc bifurcate --format json` prints it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Bifurcations {
    pub points: Vec<SpecialPoint>,
    pub branches: Vec<Branch>,
    #[serde(skip)]
    figure: Figure,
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
    /// `supercritical` or `subcritical` for a Hopf point, `forward` or `backward` for a branch point.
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
    /// Follows every equilibrium and cycle that can be found across a range, or their special points across two.
    pub fn bifurcate(&self, options: &BifurcateOptions) -> Result<Bifurcations> {
        if !(1..=2).contains(&options.vary.len()) {
            return Err(Error::input("a diagram takes one --vary or two"));
        }
        if options.regimes.is_some() && options.vary.len() == 1 {
            return Err(Error::input("--regimes shades a plane, so it needs a second --vary")
                .help("for one parameter use `sweep --measure lyapunov`"));
        }
        let (mut names, mut free, mut ranges, mut own) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let (params, starts) = self.values_at(self.declared_time().from);
        for text in &options.vary {
            let (name, range) = split_range(text)?;
            let (low, high) = interval(range)
                .map_err(|_| Error::input(format!("--vary {text} is not a range")).help("write NAME=LO:HI"))?;
            if !(low < high && (high - low).is_finite()) {
                let problem = if low > high { "reversed" } else { "empty" };
                return Err(Error::input(format!("the range in --vary {text} is {problem}"))
                    .help("write NAME=LO:HI, with LO below HI"));
            }
            let (column, symbols) = self.varied(name)?;
            own.push(self.checked().system.graph.evaluate(&[symbols[0].expr], 0.0, &starts, &params)[0]);
            names.push(column);
            free.push(self.targets(&symbols));
            ranges.push((low, high));
        }
        self.check_distinct(&free.concat())?;
        let drawn: Vec<String> = self.select(&options.select)?.into_iter().map(|symbol| symbol.name.clone()).collect();
        let (field, mut warnings) = self.field(&options.steady, free)?;
        let request = Request {
            field: &field,
            ranges: ranges.clone(),
            own,
            doublings: options.doublings.unwrap_or(DEFAULT_DOUBLINGS),
            with_cycles: !options.no_cycles,
            threads: options.threads.count(),
            go_on: &|share| self.check_progress(share).is_ok(),
        };
        let diagram = if names.len() == 1 { one_parameter(&request) } else { two_parameters(&request) }
            .ok_or_else(Error::interrupted)?;
        let stopped = diagram
            .branches
            .iter()
            .filter(|branch| branch.ends.iter().any(|end| matches!(end, End::Failed | End::TooLong)))
            .count();
        let notes = [
            (diagram.has_continuum, "some equilibria form a continuum, which is not followed".to_string()),
            (diagram.is_cut, "there are too many branches to follow them all".to_string()),
            (
                !options.no_cycles && field.size() > MOST_CYCLE_VARIABLES,
                format!("cycles are not followed beyond {MOST_CYCLE_VARIABLES} variables"),
            ),
            (
                stopped > 0,
                format!("{stopped} of the branches could not be followed to the end; what was computed is kept"),
            ),
        ];
        warnings.extend(notes.into_iter().filter(|note| note.0).map(|note| Diagnostic::warning(note.1)));

        let points = diagram.points.iter().map(|point| self.special_point(&field, &names, point)).collect();
        let branches = diagram.branches.iter().map(|branch| self.branch(&field, &names, branch)).collect();
        let mut result = Bifurcations { points, branches, figure: Figure::default(), warnings: self.report(warnings) };
        result.figure.title = self.title();
        result.figure.panels = match options.regimes.map(|size| self.regime_layer(options, size)).transpose()? {
            _ if names.len() == 1 => diagram_figure::line(self, &diagram, &field, (&names[0], ranges[0]), &drawn),
            shading => vec![diagram_figure::plane(&diagram, &names, &ranges, shading)],
        };
        Ok(result)
    }

    fn regime_layer(&self, options: &BifurcateOptions, size: u32) -> Result<Layer> {
        let vary = options.vary.iter().map(|range| format!("{range}:{size}")).collect();
        let options =
            SweepOptions { vary, measure: Measure::Lyapunov, threads: options.threads, ..SweepOptions::default() };
        let (plan, mut table) = (SweepPlan::new(self, &options)?, Table::default());
        plan.check_keepable()?;
        plan.run(Encoding { keeps_rows: true, ..Encoding::default() }, &mut |batch| {
            table.rows.extend(batch.rows);
            Ok(())
        })?;
        Ok(plan.regime_map(&table))
    }

    fn special_point(&self, field: &Field, names: &[String], point: &continuation::Special) -> SpecialPoint {
        SpecialPoint {
            kind: point.kind.name(),
            params: names.iter().cloned().zip(point.sample.values.iter().copied()).collect(),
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
        continuation::Branch { kind, samples, ends }: &continuation::Branch,
    ) -> Branch {
        Branch {
            kind: kind.name(),
            params: names
                .iter()
                .enumerate()
                .map(|(k, name)| (name.clone(), samples.iter().map(|sample| sample.values[k]).collect()))
                .collect(),
            min: self.by_name(field, |i| samples.iter().map(|sample| sample.low[i]).collect()),
            max: self.by_name(field, |i| samples.iter().map(|sample| sample.high[i]).collect()),
            period: samples.iter().map(|sample| sample.period).collect(),
            stable: samples.iter().map(continuation::Sample::is_stable).collect(),
            start: ends[0].name(),
            end: ends[1].name(),
        }
    }
}

impl Output for Bifurcations {
    /// A row for each point of each branch, and then for each special point.
    fn table(&self) -> Table {
        let first = self.branches.first();
        let extremes = first
            .into_iter()
            .flat_map(|branch| branch.min.keys())
            .flat_map(|name| [format!("min({name})"), format!("max({name})")]);
        let mut table = Table::with_names(
            &["branch", "kind", "stable", "period"],
            first.into_iter().flat_map(|branch| branch.params.keys()),
        );
        table.columns.extend(extremes);
        for (number, branch) in self.branches.iter().enumerate() {
            for (k, &stable) in branch.stable.iter().enumerate() {
                let extremes = branch.min.values().zip(branch.max.values()).flat_map(|(low, high)| [low[k], high[k]]);
                let period = branch.period.as_ref().map_or(f64::NAN, |period| period[k]);
                let numbers =
                    [period].into_iter().chain(branch.params.values().map(|values| values[k])).chain(extremes);
                let first = [Cell::Number((number + 1) as f64), Cell::word(branch.kind), stable.into()];
                table.rows.push(first.into_iter().chain(numbers.map(Cell::Number)).collect());
            }
        }
        for point in &self.points {
            let is_cycle = point.period.is_some() && point.kind != Kind::Hopf.name();
            let extremes = point.state.values().flat_map(|&x| [if is_cycle { f64::NAN } else { x }; 2]);
            let numbers = [f64::NAN, point.period.unwrap_or(f64::NAN)]
                .into_iter()
                .chain(point.params.values().copied())
                .chain(extremes);
            table
                .rows
                .push([f64::NAN.into(), Cell::word(point.kind)].into_iter().chain(numbers.map(Cell::Number)).collect());
        }
        table
    }

    fn text(&self) -> String {
        let point = |point: &SpecialPoint| {
            let place = point
                .params
                .iter()
                .map(|(name, &value)| format!("{name} = {}", significant(value, 7)))
                .collect::<Vec<_>>()
                .join(", ");
            let what =
                point.period.map_or_else(|| values_text(&point.state), |period| format!("period {}", rough(period)));
            let notes = point
                .criticality
                .into_iter()
                .chain((!point.converged).then_some("did not converge"))
                .collect::<Vec<_>>()
                .join(", ");
            vec![point.kind.to_string(), place, notes, what]
        };
        let branch = |branch: &Branch| {
            let end = |k: usize, why: &str| {
                format!(
                    "{} ({why})",
                    values_text(&branch.params.iter().map(|(name, values)| (name.clone(), values[k])).collect())
                )
            };
            vec![
                branch.kind.to_string(),
                format!("from {} to {}", end(0, branch.start), end(branch.stable.len() - 1, branch.end)),
            ]
        };
        let grid = |rows| Grid { rows, indent: 2, ..Grid::default() };
        let (points, branches) =
            (count(self.points.len(), "special point"), count(self.branches.len(), "branch").replace("chs", "ches"));
        let (point_rows, branch_rows) =
            (self.points.iter().map(point).collect(), self.branches.iter().map(branch).collect());
        format!("{}\n\n{points}\n{}\n{branches}\n{}", self.figure.title, grid(point_rows), grid(branch_rows))
    }

    fn figure(&self) -> Result<Figure> {
        Ok(self.figure.clone())
    }

    fn report(&self) -> &Report {
        &self.warnings
    }
}
