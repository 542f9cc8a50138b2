//! `modelc run`.

use clap::Args;

use super::destination::{Format, OutputArgs, PlotArgs};
use super::{ModelArgs, Session};
use crate::commands::run::{RunOptions, View};
use crate::commands::stochastic::StochasticOptions;
use crate::error::Result;
use crate::report::{Form, Output};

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
    #[arg(
        long,
        help_heading = "Stochastic runs",
        conflicts_with_all = ["phase", "sensitivity", "window", "solver", "rtol", "atol"]
    )]
    stochastic: bool,

    #[command(flatten)]
    chance: StochasticOptions,
}

pub fn run(args: &RunArgs, session: &mut Session) -> Result<()> {
    let model = session.model(&args.model)?;
    let mut destination = args.output.open(session, Format::Csv)?;
    let canvas = args.plot.open(session)?;
    let view = View {
        form: destination.form,
        is_plotted: canvas.is_some(),
        is_log: args.plot.log,
        phase: args.phase.as_deref(),
    };
    if args.stochastic {
        let options = StochasticOptions {
            seed: session.seed,
            threads: session.threads,
            ..args.chance.clone()
        };
        let runs = model.view_stochastic(&args.options, &options, view)?;
        canvas
            .map(|canvas| canvas.draw(&view.scaled(runs.picture()?)))
            .transpose()?;
        return session.deliver(destination, &runs, view.scaled(runs.means()).panels.first());
    }
    let (run, picture) =
        model.view_run(&args.options, view, &mut |bytes| destination.send(bytes))?;
    session.console.end_progress();
    canvas.map(|canvas| canvas.draw(&picture)).transpose()?;
    let written = match destination.form {
        Form::Csv(_) => destination.finish(),
        Form::Json => destination.json(&run),
        Form::Text => {
            let chart = picture
                .panels
                .first()
                .map(|panel| destination.chart(panel))
                .unwrap_or_default();
            destination.text(&format!("{}\n{chart}{}", run.text(), run.rows_text()))
        }
    };
    session.console.report(run.report());
    written
}
