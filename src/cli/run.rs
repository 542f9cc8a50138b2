//! `modelc run`.

use clap::Args;
use modelc_compiler::diagnostic::count;

use super::destination::{Destination, Format, OutputArgs, PlotArgs};
use super::{ModelArgs, Session};
use crate::curves::Curves;
use crate::error::{Error, Result};
use crate::model::{Model, split_names};
use crate::output::number::time;
use crate::output::{Cell, Csv, Table};
use crate::overview::{LINES_SHOWN, and_more};
use crate::plot::Figure;
use crate::run::{Run, RunOptions, Simulation, Sketch};
use crate::stochastic::StochasticOptions;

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

    /// Draw Y against X, and not against time
    #[arg(long, value_name = "X,Y")]
    phase: Option<String>,

    /// Treat each flow as jumps of single individuals, at random
    #[arg(long, help_heading = "Stochastic runs", conflicts_with_all = ["phase", "sensitivity", "window", "solver", "rtol", "atol"])]
    stochastic: bool,

    #[command(flatten)]
    chance: StochasticOptions,
}

pub fn run(args: &RunArgs, session: &mut Session) -> Result<()> {
    let (model, options) = session.model(&args.model)?.prepared(&args.options)?;
    let (mut destination, canvas) = (args.output.open(session, Format::Csv)?, args.plot.open(session)?);
    let is_for_people = canvas.is_some() || destination.format == Format::Table;
    let model = if is_for_people { model.with_totals() } else { model };
    let mut simulation = Simulation::new(&model, &options)?;
    if args.stochastic {
        let options = StochasticOptions { seed: session.seed, threads: session.threads, ..args.chance.clone() };
        return super::stochastic::run(simulation, &options, destination, canvas, &args.plot, session);
    }
    let mut sketches = match &args.phase {
        Some(names) => vec![phase_portrait(&model, &simulation, names)?],
        None => simulation.time_series(),
    };
    sketches.truncate(if canvas.is_some() { usize::MAX } else { usize::from(is_for_people) });
    if destination.format == Format::Table {
        simulation.columns = simulation.overview(LINES_SHOWN);
    }

    let wants_rows =
        (args.options.step.is_some() || !args.options.times.is_empty()) && simulation.rows.count() <= ROWS_SHOWN;
    let run = match destination.format {
        Format::Csv => stream_csv(&simulation, &mut destination, &mut sketches)?,
        Format::Table if !wants_rows => simulation.stream(&mut |_, _| Ok(()), true, &mut sketches)?,
        Format::Table | Format::Json => simulation.collect(&mut sketches)?,
    };
    session.console.end_progress();
    let panels = sketches.into_iter().map(|sketch| sketch.curves.into_panel(&sketch.columns, &model.time_label()));
    let mut figure = Figure { title: model.title(), panels: panels.collect() };
    args.plot.apply(&mut figure);
    figure.panels.iter_mut().for_each(|panel| panel.x.log = panel.y.log && args.phase.is_some());
    canvas.map(|canvas| canvas.draw(&figure)).transpose()?;
    let written = match destination.format {
        Format::Csv => destination.finish(),
        Format::Json => destination.json(&run),
        Format::Table => {
            let chart = figure.panels.first().map(|panel| destination.chart(panel)).unwrap_or_default();
            destination.text(&format!("{}\n{chart}{}", summary(&model, &simulation, &run), rows(&run)))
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
    Ok(Sketch { curves: Curves::phase_portrait(simulation.span), columns })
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

fn summary(model: &Model, simulation: &Simulation, run: &Run) -> String {
    let mut table = Table::new(["", "start", "peak", "at", "end", "mean", ""]);
    for column in simulation.columns.iter().take(LINES_SHOWN) {
        let Some(s) = run.summary(&column.name) else { continue };
        let numbers = [s.start, s.max, s.t_max, s.end, s.mean].map(Cell::Number);
        let description = column.description.as_deref().unwrap_or_default();
        table.rows.push([column.name.as_str().into()].into_iter().chain(numbers).chain([description.into()]).collect());
    }
    let (stats, (from, to)) = (run.stats(), simulation.window);
    let events = if stats.events > 0 { format!(", {}", count(stats.events as usize, "event")) } else { String::new() };
    let steps = count(stats.steps as usize, "step");
    let mut text = model.title();
    text += &format!("\nfrom {} to {} ({steps}, {}{events})\n\n{}", time(from), time(to), stats.solver, table.grid());
    text + &and_more(simulation.columns.len())
}

fn rows(run: &Run) -> String {
    let columns: Vec<&[f64]> = run.names().take(LINES_SHOWN).filter_map(|name| run.series(name)).collect();
    let mut table = Table::new(["t"].into_iter().chain(run.names().take(LINES_SHOWN)));
    let row = |(k, &t): (usize, &f64)| {
        [t].into_iter().chain(columns.iter().map(|column| column[k])).map(Cell::Number).collect()
    };
    table.rows.extend(run.t().iter().enumerate().map(row));
    if table.rows.is_empty() { String::new() } else { format!("\n{}", table.grid()) }
}
