//! `modelc run`.

use clap::Args;

use super::destination::{Canvas, Destination, Format, OutputArgs, PlotArgs};
use super::{ModelArgs, Session};
use crate::curves::Curves;
use crate::error::{Error, Result};
use crate::lookup::split_names;
use crate::model::Model;
use crate::output::{Csv, Output, Table};
use crate::overview::LINES_SHOWN;
use crate::run::{Run, RunOptions, Simulation, Sketch};
use crate::stochastic::StochasticOptions;
use modelc_plot::Picture;

/// The summary for people lists this many rows if particular times were asked for.
const ROWS_SHOWN: usize = 1000;

#[derive(Args)]
pub struct RunArgs {
    #[command(flatten)]
    model: ModelArgs,

    #[command(flatten)]
    options: RunOptions,

    #[command(flatten)]
    output: OutputArgs,

    #[command(flatten)]
    plot: PlotArgs,

    /// Draw Y against X, and not against time; --window leaves out a transient
    #[arg(long, value_name = "X,Y")]
    phase: Option<String>,

    /// Treat each flow as jumps of single individuals, at random
    #[arg(long, help_heading = "Stochastic runs", conflicts_with_all = ["phase", "sensitivity", "window", "solver", "rtol", "atol"])]
    stochastic: bool,

    #[command(flatten)]
    chance: StochasticOptions,
}

pub fn run(args: &RunArgs, session: &mut Session) -> Result<()> {
    let model = session.model(&args.model)?;
    // People who jump one at a time never slide.
    let (model, options) =
        if args.stochastic { (model, args.options.clone()) } else { model.prepared(&args.options)? };
    let (mut destination, canvas) = (args.output.open(session, Format::Csv)?, args.plot.open(session)?);
    let is_for_people = canvas.is_some() || destination.format == Format::Table;
    let model = if is_for_people { model.with_totals() } else { model };
    let mut simulation = Simulation::new(&model, &options)?;
    let mut sketches = match &args.phase {
        Some(names) => vec![phase_portrait(&model, &simulation, names)?],
        None => simulation.time_series(),
    };
    sketches.truncate(if canvas.is_some() { usize::MAX } else { usize::from(is_for_people) });
    if destination.format == Format::Table {
        simulation.columns = simulation.overview(LINES_SHOWN);
    }
    if args.stochastic {
        return stochastic(&simulation, args, (destination, canvas), session);
    }

    let wants_rows =
        (args.options.step.is_some() || !args.options.times.is_empty()) && simulation.rows.count() <= ROWS_SHOWN;
    let run = match destination.format {
        Format::Csv => stream_csv(&simulation, &mut destination, &mut sketches)?,
        Format::Table if !wants_rows => simulation.stream(&mut |_, _| Ok(()), true, &mut sketches)?,
        Format::Table | Format::Json => simulation.collect(&mut sketches)?,
    };
    session.console.end_progress();
    let mut figure = simulation.figure(sketches);
    args.plot.apply(&mut figure);
    figure.panels.iter_mut().for_each(|panel| panel.x.log = panel.y.log && args.phase.is_some());
    canvas.map(|canvas| canvas.draw(&figure)).transpose()?;
    let written = match destination.format {
        Format::Csv => destination.finish(),
        Format::Json => destination.json(&run),
        Format::Table => {
            let chart = figure.panels.first().map(|panel| destination.chart(panel)).unwrap_or_default();
            destination.text(&format!("{}\n{chart}{}", run.text(), rows(&run)))
        }
    };
    session.console.report(&run.warnings);
    written
}

fn phase_portrait<'a>(model: &'a Model, simulation: &Simulation, names: &str) -> Result<Sketch<'a>> {
    let found: Result<Vec<_>> = split_names(names).map(|name| model.find(name, "name", |_| true)).collect();
    let columns = found?.concat();
    if columns.len() != 2 {
        return Err(Error::input(format!(
            "--phase needs two values, as in --phase S,I, and `{names}` names {}",
            columns.len()
        )));
    }
    Ok(Sketch { curves: Curves::phase_portrait(simulation.window), columns })
}

fn stream_csv(simulation: &Simulation, destination: &mut Destination, sketches: &mut [Sketch]) -> Result<Run> {
    let mut csv = Csv::new(destination.delimiter);
    csv.header(["t"].into_iter().chain(simulation.columns.iter().map(|column| column.name.as_str())));
    let mut write_row = |t: f64, values: &[f64]| {
        [t].iter().chain(values).for_each(|&value| csv.number(value));
        csv.end_row();
        if csv.is_full() { destination.write(|out| csv.drain_to(out)) } else { Ok(()) }
    };
    let run = simulation.stream(&mut write_row, false, sketches);
    // The rows up to a failure are right, and help to explain it.
    let written = destination.write(|out| csv.drain_to(out));
    run.and_then(|run| written.map(|()| run))
}

fn rows(run: &Run) -> String {
    let mut table = Table::new(["t"].into_iter().chain(run.names().take(LINES_SHOWN)));
    table.push_series(
        None,
        run.t(),
        &run.names().take(LINES_SHOWN).flat_map(|name| run.series(name)).collect::<Vec<_>>(),
    );
    if table.rows.is_empty() { String::new() } else { format!("\n{}", table.grid()) }
}

fn stochastic(
    simulation: &Simulation,
    args: &RunArgs,
    to: (Destination, Option<Canvas>),
    session: &Session,
) -> Result<()> {
    let runs = simulation.sample(&StochasticOptions {
        seed: session.seed,
        threads: session.threads,
        ..args.chance.clone()
    })?;
    let scaled = |mut figure: Picture| {
        args.plot.apply(&mut figure);
        figure
    };
    let (destination, canvas) = to;
    canvas.map(|canvas| canvas.draw(&scaled(runs.picture()?))).transpose()?;
    session.console.end_progress();
    let written = match destination.format {
        Format::Csv => destination.csv(&runs.table()),
        Format::Json => destination.json(&runs),
        Format::Table => {
            let chart = destination.chart(&scaled(runs.means()).panels[0]);
            destination.text(&format!("{}\n{chart}", runs.text()))
        }
    };
    session.console.report(runs.report());
    written
}
