//! The slopes objective, as a fit of formulas at one instant: each rate at the data's means, to the
//! data's trend.

use indexmap::IndexMap;
use modelc_compiler::Noise;
use modelc_compiler::symbolic::{Id, Node};
use modelc_runtime::infer::likelihood::{Datum, Design};

use super::observed::Observed;
use crate::error::{Error, Result};
use crate::model::Model;

/// A least-squares line, by its centre.
pub struct Trend {
    pub time: f64,
    pub mean: f64,
    pub slope: f64,
}

impl Trend {
    pub fn through(points: &[(f64, f64)]) -> Self {
        let mean_of = |part: &dyn Fn(f64, f64) -> f64| {
            points.iter().map(|&(t, y)| part(t, y)).sum::<f64>() / points.len() as f64
        };
        let time = mean_of(&|t, _| t);
        let mean = mean_of(&|_, y| y);
        Self {
            time,
            mean,
            slope: mean_of(&|t, y| (t - time) * (y - mean)) / mean_of(&|t, _| (t - time).powi(2)),
        }
    }
}

pub fn design(model: &Model, observed: &Observed, mut design: Design) -> Result<Design> {
    let checked = model.checked();
    let mut trends = IndexMap::new();
    for (column, (observation, name)) in observed
        .observations
        .iter()
        .zip(&observed.columns.used)
        .enumerate()
    {
        let points = observed.points(column);
        let variable = checked
            .variables
            .iter()
            .position(|variable| variable.expr == observation.formulas[0]);
        let Some(variable) = variable.filter(|variable| !trends.contains_key(variable)) else {
            return Err(Error::input(format!(
                "--objective slopes needs each column to be a variable of its own, and `{name}` \
                 is not"
            )));
        };
        if points.iter().all(|point| point.0 == points[0].0) {
            return Err(Error::input(format!(
                "a slope needs two different times, and `{name}` does not have them"
            )));
        }
        trends.insert(variable, Trend::through(&points));
    }
    let system = &mut design.system;
    let rates: Vec<Id> = trends
        .keys()
        .map(|&variable| system.rates[variable])
        .collect();
    if let Some(&missing) = system
        .graph
        .variables(&rates)
        .iter()
        .find(|variable| !trends.contains_key(*variable))
    {
        let name = &checked.variables[missing].name;
        return Err(Error::input(format!(
            "--objective slopes needs a column for `{name}`, since the rates depend on it"
        )));
    }
    let time = trends.values().map(|trend| trend.time).sum::<f64>() / trends.len() as f64;
    model.require_inputs(time, time)?;
    let at_means = system.graph.rewrite(&rates, |graph, _, node| match node {
        Node::Var(i) => Some(graph.constant(trends[&(i as usize)].mean)),
        Node::Time => Some(graph.constant(time)),
        _ => None,
    });
    system.rates.fill(Id::ZERO);
    system.events.clear();
    design.columns = at_means
        .into_iter()
        .map(|rate| (Noise::LeastSquares, [rate, Id::ZERO]))
        .collect();
    design.data = trends
        .values()
        .enumerate()
        .map(|(column, trend)| Datum {
            moment: 0,
            column,
            value: trend.slope,
        })
        .collect();
    design.times = vec![design.from];
    Ok(design)
}
