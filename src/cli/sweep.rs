//! `modelc sweep`.

use std::path::PathBuf;

use clap::Args;
use modelc_compiler::diagnostic::count;

use super::destination::{Format, OutputArgs, PlotArgs};
use super::{ModelArgs, Session, console};
use crate::data::Data;
use crate::error::{ErrorKind, Result};
use crate::output::{Csv, Table};
use crate::sweep::{Encoding, Measure, ROWS_SHOWN, SweepOptions, SweepPlan};

/// The report for people has a chart if there are no more points than this.
const MOST_CHARTED: u64 = 100_000;

#[derive(Args)]
pub struct SweepArgs {
    #[command(flatten)]
    model: ModelArgs,

    /// A table with a column for each name to vary, and a row for each point
    #[arg(long, value_name = "FILE", conflicts_with = "vary")]
    points: Option<PathBuf>,

    #[command(flatten)]
    options: SweepOptions,

    #[command(flatten)]
    output: OutputArgs,

    #[command(flatten)]
    plot: PlotArgs,
}

pub fn sweep(args: &SweepArgs, session: &mut Session) -> Result<()> {
    let model = session.model(&args.model)?;
    args.points.iter().for_each(|path| session.disk.note(path));
    let points = args.points.as_ref().map(Data::load).transpose()?;
    let options = SweepOptions { threads: session.threads, points, ..args.options.clone() };
    let plan = SweepPlan::new(&model, &options)?;
    let (mut destination, canvas) = (args.output.open(session, Format::Csv)?, args.plot.open(session)?);
    if canvas.is_some() {
        plan.check_drawable()?;
    }
    console::catch_interrupts();

    let format = destination.format;
    let is_line = options.vary.len() == 1 && plan.point_count() <= MOST_CHARTED && plan.check_drawable().is_ok();
    let keeps_all = canvas.is_some() || format == Format::Table && is_line;
    let csv = (format == Format::Csv).then_some(destination.delimiter);
    let encoding = Encoding { csv, json: format == Format::Json, keeps_rows: keeps_all || format == Format::Table };
    let mut table = Table::new(plan.columns());
    match format {
        // Only the first shard has the header, so that the shards concatenate.
        Format::Csv if options.shard.is_none_or(|(index, _)| index == 1) => {
            let mut header = Csv::new(destination.delimiter);
            header.header(&table.columns);
            destination.write(|out| header.drain_to(out))?;
        }
        Format::Json => destination.write(|out| out.write_all(b"{\"rows\":["))?,
        _ => {}
    }
    let (mut total, mut is_first) = (0, true);
    let outcome = plan.run(encoding, &mut |batch| {
        total += batch.rows.len();
        let room = if keeps_all { usize::MAX } else { ROWS_SHOWN.saturating_sub(table.rows.len()) };
        table.rows.extend(batch.rows.into_iter().take(room));
        let skips_comma = format == Format::Json && !batch.bytes.is_empty() && std::mem::take(&mut is_first);
        destination.write(|out| out.write_all(&batch.bytes[usize::from(skips_comma)..]))
    });
    session.console.end_progress();
    let is_stopped =
        outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::Interrupted) && console::is_interrupted();
    if format == Format::Json && (outcome.is_ok() || is_stopped) {
        destination.write(|out| out.write_all(b"]}\n"))?;
    }
    if is_stopped && format != Format::Table {
        destination
            .keep_partial()?
            .inspect(|path| session.console.note(&format!("the rows so far are in {}", path.display())));
        return outcome.map(drop);
    }
    let warnings = plan.warnings(outcome?);
    let mut figure = keeps_all.then(|| plan.figure(&table));
    figure.iter_mut().filter(|_| options.measure != Measure::Lyapunov).for_each(|figure| args.plot.apply(figure));
    canvas.zip(figure.as_ref()).map(|(canvas, figure)| canvas.draw(figure)).transpose()?;
    if format == Format::Table {
        table.rows.truncate(ROWS_SHOWN);
        let more = if total > ROWS_SHOWN {
            format!("  and {}; -o FILE writes them all\n", count(total - ROWS_SHOWN, "more row"))
        } else {
            String::new()
        };
        let chart = figure
            .filter(|_| is_line)
            .and_then(|figure| Some(destination.chart(figure.panels.first()?)))
            .unwrap_or_default();
        let rows = destination.fitted(&table);
        destination.text(&format!("{}\n\n{rows}{more}\n{chart}", model.title()))?;
    } else {
        destination.finish()?;
    }
    session.console.report(&warnings);
    Ok(())
}
