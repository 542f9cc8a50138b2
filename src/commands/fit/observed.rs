//! Matches a table's columns to a model, and checks their values.

use modelc_compiler::diagnostic::list;
use modelc_compiler::symbolic::Id;
use modelc_compiler::system::Target;
use modelc_compiler::{Diagnostic, Kind, Noise, Observation, Symbol};
use modelc_runtime::Settings;
use modelc_runtime::infer::likelihood::{Datum, Design};
use serde::Serialize;

use super::{FitOptions, Objective};
use crate::error::{Error, Result};
use crate::model::Model;
use crate::report::number::precise;
use modelc_tables::Sheet;

/// Data that begin this many times their own length after the model's start are probably on another
/// clock.
const SUSPECT_GAP: f64 = 10.0;

/// Squared residuals below this share of the data's squares are the solver's own error.
const EXACT: f64 = 1e-18;

pub struct Observed {
    pub file: String,
    pub columns: Columns,
    /// One for each of `columns.used`.
    pub observations: Vec<Observation>,
    pub from: f64,
    pub times: Vec<f64>,
    pub data: Vec<Datum>,
    pub warnings: Vec<Diagnostic>,
}

/// What became of the table's columns.
#[derive(Clone, Debug, Serialize)]
pub struct Columns {
    pub time: String,
    pub used: Vec<String>,
    pub unused: Vec<String>,
}

impl Observed {
    pub fn new(model: &Model, sheet: &Sheet, options: &FitOptions) -> Result<Self> {
        let mut warnings: Vec<Diagnostic> = sheet.notes().iter().map(Diagnostic::warning).collect();
        let (places, observations): (Vec<usize>, Vec<Observation>) =
            matches(model, sheet, &mut warnings)?.into_iter().unzip();
        let (row_times, _) = sheet.model_times(model.time_unit())?;
        warnings.extend(sheet.unit_note(model.time_unit()).map(Diagnostic::warning));
        let from = options.time.from.unwrap_or(model.declared_time().from);
        let (first, last) = options.window.unwrap_or((f64::NEG_INFINITY, f64::INFINITY));
        let period = first..=last.min(options.time.to.unwrap_or(last));
        let is_simulated = options.objective == Objective::Trajectory;

        let mut cells: Vec<(f64, usize, f64)> = Vec::new();
        for (column, (&place, observation)) in places.iter().zip(&observations).enumerate() {
            let is_summed = is_summed(model, observation);
            for (row, value) in sheet
                .numbers(place)?
                .into_iter()
                .enumerate()
                .filter(|cell| !cell.1.is_nan())
            {
                let t = row_times[row];
                let start = || precise(from);
                let problem = match observation.noise {
                    _ if t.is_nan() => "is in a row with no time".to_string(),
                    _ if !period.contains(&t) => continue,
                    _ if t < from && is_simulated => {
                        format!(
                            "is at {}, before the model starts at {}; use --from or --window",
                            precise(t),
                            start()
                        )
                    }
                    _ if t == from && is_summed && value != 0.0 => format!(
                        "is an incidence up to the model's start at {}; start earlier, or use \
                         --window",
                        start()
                    ),
                    Noise::Lognormal if value <= 0.0 => {
                        "is not above zero, as `lognormal` needs".to_string()
                    }
                    noise if noise.is_of_counts() && (value < 0.0 || value.fract() != 0.0) => {
                        "is not a count, as `poisson` and `negbin` need".to_string()
                    }
                    _ => {
                        // An empty interval says nothing.
                        cells.extend((t > from || !is_summed).then_some((t, column, value)));
                        continue;
                    }
                };
                return Err(Error::input(format!(
                    "{}: {} {problem}",
                    sheet.place(row, place),
                    precise(value)
                )));
            }
        }
        cells.sort_by(|a, b| {
            a.0.total_cmp(&b.0)
                .then(a.1.cmp(&b.1))
                .then(a.2.total_cmp(&b.2))
        });
        let Some((&(begins, ..), &(ends, ..))) = cells.first().zip(cells.last()) else {
            let within = if options.window.is_some() || options.time.to.is_some() {
                " in that period"
            } else {
                ""
            };
            return Err(Error::input(format!(
                "{} has no values to fit{within}",
                sheet.name()
            )));
        };
        if is_simulated {
            model.require_inputs(from, ends)?;
            warnings.extend(model.skipped_events(from));
            if ends > begins
                && begins - from > SUSPECT_GAP * (ends - begins)
                && options.window.is_none()
            {
                let message = format!(
                    "the data begin at {}, long after the model starts at {}",
                    precise(begins),
                    precise(from)
                );
                warnings.push(
                    Diagnostic::warning(message)
                        .help("if that is not meant, move the start with --from"),
                );
            }
        }
        // Every row ends an interval of incidence, whether or not it has a value.
        let mut times: Vec<f64> = row_times
            .into_iter()
            .filter(|t| (from.min(begins)..=ends).contains(t))
            .collect();
        times.sort_by(f64::total_cmp);
        times.dedup();
        let datum = |(t, column, value)| Datum {
            moment: times.partition_point(|&earlier| earlier < t),
            column,
            value,
        };
        let data = cells.into_iter().map(datum).collect();

        let name = |k: usize| sheet.columns()[k].clone();
        let clock = sheet.time_column();
        let unused = (0..sheet.columns().len())
            .filter(|k| *k != clock && !places.contains(k))
            .map(name)
            .collect();
        let columns = Columns {
            time: name(clock),
            used: places.into_iter().map(name).collect(),
            unused,
        };
        Ok(Self {
            file: sheet.name().to_string(),
            columns,
            observations,
            from,
            times,
            data,
            warnings,
        })
    }

    pub fn design(&self, model: &Model, free: Vec<Target>, settings: Settings) -> Design {
        let sliding = model.with_slides();
        let checked = sliding.checked();
        let mut system = sliding.checked().system.clone();
        let mixed = |own: &Observation| {
            checked
                .observations
                .iter()
                .find(|o| o.column == own.column)
                .map_or(own.formulas, |o| o.formulas)
        };
        let sums = if self.observations.iter().any(|o| is_summed(model, o)) {
            &checked.incidences[..]
        } else {
            &[]
        };
        system.rates.extend(sums);
        system.starts.resize(system.rates.len(), Id::ZERO);
        system.compartments.resize(system.rates.len(), false);
        Design {
            system,
            free,
            columns: self
                .observations
                .iter()
                .map(|observation| (observation.noise, mixed(observation)))
                .collect(),
            sums: sums.len(),
            excesses: checked
                .constraints
                .iter()
                .map(|constraint| constraint.excess)
                .collect(),
            from: self.from,
            times: self.times.clone(),
            data: self.data.clone(),
            settings,
        }
    }

    /// One column's times and values.
    pub fn points(&self, column: usize) -> Vec<(f64, f64)> {
        self.data
            .iter()
            .filter(|datum| datum.column == column)
            .map(|datum| (self.times[datum.moment], datum.value))
            .collect()
    }

    /// Whether a sum of squares is no more than the solver's own error.
    pub fn is_met(&self, sse: f64) -> bool {
        sse <= EXACT
            * self
                .data
                .iter()
                .map(|datum| datum.value * datum.value)
                .sum::<f64>()
    }
}

fn is_summed(model: &Model, observation: &Observation) -> bool {
    let checked = model.checked();
    checked
        .system
        .graph
        .variables(&observation.formulas)
        .iter()
        .any(|&i| i >= checked.variables.len())
}

/// The columns that are used, in order, each with what it measures.
fn matches(
    model: &Model,
    sheet: &Sheet,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<(usize, Observation)>> {
    let checked = model.checked();
    let count = sheet.columns().len();
    let find = |name: &str| {
        sheet
            .find(name)
            .map(|place| place.filter(|&k| k != sheet.time_column()))
            .map_err(Error::from)
    };
    let mut declared = vec![Vec::new(); count];
    for observation in &checked.observations {
        match find(&observation.column)? {
            Some(place) => declared[place].push(observation.clone()),
            None => warnings.push(
                Diagnostic::warning(format!(
                    "{} has no column `{}`",
                    sheet.name(),
                    observation.column
                ))
                .at(observation.span),
            ),
        }
    }
    let mut named = vec![Vec::new(); count];
    for Symbol {
        name, expr, span, ..
    } in checked
        .symbols()
        .filter(|s| s.kind.is_variable() || s.kind == Kind::Output)
    {
        let own = || Observation {
            column: name.clone(),
            noise: Noise::LeastSquares,
            formulas: [*expr, Id::ZERO],
            span: *span,
        };
        find(name)?
            .into_iter()
            .for_each(|place| named[place].push(own()));
    }
    let mut found = Vec::new();
    for (place, (declared, named)) in declared.into_iter().zip(named).enumerate() {
        let mut candidates = if declared.is_empty() { named } else { declared };
        let name = &sheet.columns()[place];
        match candidates
            .iter()
            .position(|candidate| candidate.column == *name)
            .or((candidates.len() == 1).then_some(0))
        {
            Some(k) => found.push((place, candidates.swap_remove(k))),
            None if candidates.is_empty() => {}
            None => {
                let names = list(candidates.iter().map(|candidate| &candidate.column));
                warnings.push(Diagnostic::warning(format!(
                    "the column `{name}` is not used, since it is like each of {names}"
                )));
            }
        }
    }
    if found.is_empty() {
        return Err(
            Error::input(format!("no column of {} matches the model", sheet.name()))
                .help(format!(
                    "the columns are {}, and `{}` is taken as the time",
                    list(sheet.columns()),
                    sheet.columns()[sheet.time_column()]
                ))
                .help(
                    "say what one measures with `observe COLUMN = FORMULA`, or name it after a \
                     compartment or an output",
                ),
        );
    }
    Ok(found)
}
