//! `modelc run --stochastic`.

use super::Session;
use super::destination::{Canvas, Destination, Format, PlotArgs};
use crate::error::Result;
use crate::output::Present;
use crate::overview::{CROWDED, LINES_SHOWN};
use crate::plot::{Figure, MOST_PANELS};
use crate::run::Simulation;
use crate::stochastic::StochasticOptions;
use crate::timeline::Rows;

/// The rows that a picture needs: of one path, and of a fan.
const PATH_ROWS: usize = 2000;
const FAN_ROWS: usize = 100;

pub fn run(
    mut simulation: Simulation,
    options: &StochasticOptions,
    destination: Destination,
    canvas: Option<Canvas>,
    plot: &PlotArgs,
    session: &Session,
) -> Result<()> {
    let drawn = for_picture(&simulation, options)?;
    if destination.format == Format::Table {
        simulation.columns = simulation.overview(LINES_SHOWN);
    }
    let runs = simulation.sample(options)?;
    if let Some(canvas) = canvas {
        // Neither rows nor columns change a path, so the picture shows the same ones.
        let is_same = drawn.rows.count() == simulation.rows.count() && drawn.columns.len() == simulation.columns.len();
        let mut figure = if is_same { runs.figure() } else { drawn.sample(options)?.figure() }.unwrap_or_default();
        plot.apply(&mut figure);
        canvas.draw(&figure)?;
    }
    session.console.end_progress();
    let written = match destination.format {
        Format::Csv => destination.csv(&runs.table()),
        Format::Json => destination.json(&runs),
        Format::Table => {
            let mut figure = Figure { panels: vec![runs.means()], ..Figure::default() };
            plot.apply(&mut figure);
            let chart = destination.chart(&figure.panels[0]);
            destination.text(&format!("{}\n{chart}", runs.text()))
        }
    };
    session.console.report(runs.report());
    written
}

fn for_picture<'a>(simulation: &Simulation<'a>, options: &StochasticOptions) -> Result<Simulation<'a>> {
    let (mut drawn, span) = (simulation.clone(), simulation.span);
    drawn.columns = simulation.overview(CROWDED).into_iter().take(MOST_PANELS).collect();
    let wanted = if options.runs.is_some_and(|runs| runs > 1) { FAN_ROWS } else { PATH_ROWS };
    if drawn.rows.count() < wanted && span.to > span.from {
        drawn.rows = Rows::even(span, Some((span.to - span.from) / wanted as f64))?;
    }
    Ok(drawn)
}
