//! `modelc show`.

use clap::Args;

use super::destination::{Format, OutputArgs};
use super::{ModelArgs, Session};
use crate::error::Result;
use crate::show::Formulas;

#[derive(Args)]
pub struct ShowArgs {
    #[command(flatten)]
    model: ModelArgs,

    #[command(flatten)]
    output: OutputArgs,
}

pub fn show(args: &ShowArgs, session: &mut Session) -> Result<()> {
    let model = session.model(&args.model)?;
    model.require_jacobian()?;
    // Formulas are for reading even in a pipe, which mostly leads to a pager.
    let destination = args.output.open(session, Format::Table)?;
    let formulas = Formulas::new(&model, destination.format == Format::Table);
    match destination.format {
        Format::Table => destination.text(&formulas.text()),
        Format::Csv => destination.csv(&formulas.table()),
        Format::Json => destination.json(&formulas.equations()?),
    }
}
