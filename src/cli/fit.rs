//! `modelc fit`.

use std::path::PathBuf;

use clap::Args;

use super::destination::{OutputArgs, PlotArgs, replacement};
use super::{ModelArgs, Session};
use crate::commands::fit::FitOptions;
use crate::error::Result;
use crate::model::Data;

#[derive(Args)]
pub struct FitArgs {
    #[command(flatten)]
    model: ModelArgs,

    /// The observations: a CSV, TSV or xlsx file with a column of times
    data: PathBuf,

    /// Write a spec that extends this one with the fitted values
    #[arg(long, value_name = "FILE")]
    save: Option<PathBuf>,

    #[command(flatten)]
    options: FitOptions,

    #[command(flatten)]
    output: OutputArgs,

    #[command(flatten)]
    plot: PlotArgs,
}

pub fn fit(args: &FitArgs, session: &mut Session) -> Result<()> {
    let model = session.model(&args.model)?;
    session.disk.note(&args.data);
    let options = FitOptions {
        threads: session.threads,
        seed: session.seed,
        ..args.options.clone()
    };
    let saved = args
        .save
        .as_ref()
        .map(|path| replacement(path, session).map(|file| (path, file)))
        .transpose()?;
    session.present(&args.output, Some(&args.plot), || {
        let fit = model.fit(&Data::load(&args.data)?, &options)?;
        saved
            .map(|(path, file)| file.write_whole(fit.spec(path).as_bytes()))
            .transpose()?;
        session.console.end_progress();
        session.console.note(&fit.columns_note());
        Ok(fit)
    })
}
