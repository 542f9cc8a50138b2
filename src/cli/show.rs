//! `modelc show`.

use clap::Args;

use super::destination::{Format, OutputArgs};
use super::{ModelArgs, Session};
use crate::commands::show::Formulas;
use crate::error::Result;
use crate::report::Form;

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
    let formulas = Formulas::new(&model, destination.form == Form::Text);
    match destination.form {
        Form::Text => destination.text(&formulas.text()),
        Form::Csv(delimiter) => destination.csv(&formulas.table(), delimiter),
        Form::Json => destination.json(&formulas.equations()?),
    }
}
