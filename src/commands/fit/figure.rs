//! A fit's picture: for each column the data with the model and its band, and the residuals.

use modelc_runtime::infer::fit::Uncertainty;
use modelc_runtime::infer::likelihood::{Prediction, Problem};
use modelc_runtime::simulate::ensemble::Outcome;

use super::observed::Observed;
use super::slopes::Trend;
use crate::error::{Error, Result};
use crate::model::Model;
use modelc_plot::{Axis, Layer, MOST_PANELS, Panel, Picture};

const CURVE_INTERVALS: usize = 300;

const MODEL: usize = 0;
const DATA: usize = 1;

/// Also says whether a compartment goes below zero.
pub fn of_trajectory(
    model: &Model,
    observed: &Observed,
    problem: &Problem,
    values: &[f64],
    uncertainty: &Uncertainty,
) -> Result<(Picture, bool)> {
    // An incidence has a value only for the data's own intervals.
    let mut times = observed.times.clone();
    if problem.design.sums == 0 {
        let first = times[0];
        let last = times[times.len() - 1];
        let first = observed.from.max(first - (last - first));
        times.extend(
            (0..CURVE_INTERVALS)
                .map(|k| first + (last - first) * (k as f64 / CURVE_INTERVALS as f64)),
        );
        times.sort_by(f64::total_cmp);
        times.dedup();
    }
    let outcome = predict(model, problem, values, &times)?;
    let rows = outcome.result.unwrap_or_default();
    let mut panels = Vec::new();
    for (column, name) in observed
        .columns
        .used
        .iter()
        .enumerate()
        .take(MOST_PANELS / 2)
        .filter(|_| !rows.is_empty())
    {
        let is_empty_interval = |t: f64| problem.design.sums > 0 && t == observed.from;
        let curve = || {
            times
                .iter()
                .zip(&rows)
                .map(|(&t, row)| (t, &row[column]))
                .filter(|point| !is_empty_interval(point.0))
        };
        let edges = |(t, Prediction { value, gradient }): (f64, &Prediction)| {
            let margin = uncertainty.quantile * uncertainty.error_of(gradient);
            margin
                .is_finite()
                .then_some((t, value - margin, value + margin))
        };
        let band = curve().filter_map(edges).collect::<Vec<_>>();
        let points = observed.points(column);
        let label = if band.is_empty() {
            "fit"
        } else {
            "fit, with its 95% band"
        };
        let residual = |&(t, y): &(f64, f64)| {
            (
                t,
                y - rows[times.partition_point(|&earlier| earlier < t)][column].value,
            )
        };
        let residuals = data(points.iter().map(residual).collect());
        let zero = line(
            label,
            MODEL,
            vec![(times[0], 0.0), (times[times.len() - 1], 0.0)],
        );
        let line = line(
            label,
            MODEL,
            curve()
                .map(|(t, prediction)| (t, prediction.value))
                .collect(),
        );
        panels.push(panel(
            model,
            name,
            vec![
                Layer::Band {
                    colour: MODEL,
                    rows: band,
                },
                line,
                data(points),
            ],
        ));
        let mut below = panel(
            model,
            &format!("{name}: data less fit"),
            vec![zero, residuals],
        );
        below.y.is_signed = true;
        panels.push(below);
    }
    Ok((
        Picture {
            title: model.title(),
            panels,
        },
        outcome.is_overdrawn,
    ))
}

fn predict(
    model: &Model,
    problem: &Problem,
    values: &[f64],
    times: &[f64],
) -> Result<Outcome<Vec<Vec<Prediction>>>> {
    problem
        .predict(values, times, || model.check_progress(1.0).is_ok())
        .ok_or_else(Error::interrupted)
}

pub fn of_slopes(
    model: &Model,
    observed: &Observed,
    problem: &Problem,
    values: &[f64],
) -> Result<Picture> {
    let rates = predict(model, problem, values, &problem.design.times)?
        .result
        .unwrap_or_default()
        .concat();
    let of_column = |(column, (name, rate)): (usize, (&String, &Prediction))| {
        let points = observed.points(column);
        let trend = Trend::through(&points);
        let ends = [points[0].0, points[points.len() - 1].0]
            .map(|t| (t, trend.mean + rate.value * (t - trend.time)));
        panel(
            model,
            name,
            vec![
                line("the model's slope", MODEL, ends.to_vec()),
                data(points),
            ],
        )
    };
    Ok(Picture {
        title: model.title(),
        panels: observed
            .columns
            .used
            .iter()
            .zip(&rates)
            .enumerate()
            .take(MOST_PANELS)
            .map(of_column)
            .collect(),
    })
}

fn line(label: &str, colour: usize, points: Vec<(f64, f64)>) -> Layer {
    Layer::Line {
        label: Some(label.to_string()),
        colour,
        dashed: false,
        points,
    }
}

fn data(points: Vec<(f64, f64)>) -> Layer {
    Layer::Points {
        label: Some("data".to_string()),
        colour: DATA,
        points,
    }
}

fn panel(model: &Model, label: &str, layers: Vec<Layer>) -> Panel {
    Panel {
        x: Axis::new(model.time_label()),
        y: Axis::new(label),
        layers,
    }
}

/// The fits of several models to the same columns, over one another and without their residuals.
pub fn overlaid(title: String, fits: &[(&str, &Picture)]) -> Picture {
    let mut panels: Vec<Panel> = fits[0]
        .1
        .panels
        .iter()
        .step_by(2)
        .map(|panel| Panel {
            layers: Vec::new(),
            ..panel.clone()
        })
        .collect();
    for (colour, (name, figure)) in fits.iter().enumerate() {
        for (panel, own) in panels.iter_mut().zip(figure.panels.iter().step_by(2)) {
            panel
                .layers
                .extend(own.layers.iter().filter_map(|layer| match layer.clone() {
                    Layer::Line { points, .. } => Some(line(name, colour, points)),
                    Layer::Points { label, points, .. } if colour + 1 == fits.len() => {
                        Some(Layer::Points {
                            label,
                            colour: fits.len(),
                            points,
                        })
                    }
                    _ => None,
                }));
        }
    }
    Picture { title, panels }
}
