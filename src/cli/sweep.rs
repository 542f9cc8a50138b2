//! `modelc sweep`.

use std::path::PathBuf;

use clap::Args;

use super::destination::{Format, OutputArgs, PlotArgs};
use super::{ModelArgs, Session, console};
use crate::commands::sweep::{SweepOptions, SweepPlan};
use crate::error::{ErrorKind, Result};
use crate::model::Data;
use crate::report::Form;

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
    let options = SweepOptions {
        threads: session.threads,
        points,
        ..args.options.clone()
    };
    let plan = SweepPlan::new(&model, &options)?;
    let mut destination = args.output.open(session, Format::Csv)?;
    let canvas = args.plot.open(session)?;
    console::catch_interrupts();
    let outcome = plan.view(
        destination.form,
        canvas.is_some(),
        args.plot.log,
        &mut |bytes| destination.send(bytes),
    );
    session.console.end_progress();
    let is_stopped = outcome
        .as_ref()
        .is_err_and(|error| error.kind() == ErrorKind::Interrupted);
    if is_stopped && console::is_interrupted() && destination.form != Form::Text {
        if let Some(path) = destination.keep_partial()? {
            session
                .console
                .note(&format!("the rows so far are in {}", path.display()));
        }
        return outcome.map(drop);
    }
    let sweep = outcome?;
    canvas
        .zip(sweep.picture.as_ref())
        .map(|(canvas, picture)| canvas.draw(picture))
        .transpose()?;
    if destination.form == Form::Text {
        let panel = sweep
            .picture
            .as_ref()
            .filter(|_| sweep.has_chart)
            .and_then(|picture| picture.panels.first());
        let chart = panel
            .map(|panel| destination.chart(panel))
            .unwrap_or_default();
        let rows = destination.fitted(&sweep.first_rows);
        destination.text(&format!(
            "{}\n\n{rows}{}\n{chart}",
            model.title(),
            sweep.more
        ))?;
    } else {
        destination.finish()?;
    }
    session.console.report(&sweep.warnings);
    Ok(())
}
