//! `modelc import` and `modelc export`.

use std::path::{Path, PathBuf};

use clap::Args;

use super::destination::{print, replacement};
use super::{ModelArgs, Session};
use crate::commands::export::ExportFormat;
use crate::error::{Error, Result};

#[derive(Args)]
pub struct ImportArgs {
    /// An SBML file, or an XPPAUT file ending in .ode
    file: PathBuf,

    /// Write the spec here [default: standard output]
    #[arg(short, long, value_name = "SPEC")]
    output: Option<PathBuf>,
}

#[derive(Args)]
pub struct ExportArgs {
    #[command(flatten)]
    model: ModelArgs,

    /// [default: what the extension of -o names]
    #[arg(long = "as", value_enum, value_name = "FORMAT")]
    format: Option<ExportFormat>,

    /// Write it here [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub fn import(args: &ImportArgs, session: &mut Session) -> Result<()> {
    let (spec, warnings) = crate::commands::import::import(&mut session.disk, &args.file)?;
    session.console.report(&warnings);
    deliver(&spec, args.output.as_deref(), session)
}

pub fn export(args: &ExportArgs, session: &mut Session) -> Result<()> {
    let extension = args
        .output
        .as_ref()
        .and_then(|path| path.extension()?.to_str())
        .map(str::to_lowercase);
    let Some(format) = args
        .format
        .or_else(|| ExportFormat::of_extension(&extension?))
    else {
        return Err(
            Error::input("say which format to export").help("add --as sbml, rust, latex or dot")
        );
    };
    let model = session.model(&args.model)?;
    deliver(&model.export(format)?, args.output.as_deref(), session)?;
    session.console.report(&model.export_warnings(format));
    Ok(())
}

fn deliver(text: &str, path: Option<&Path>, session: &Session) -> Result<()> {
    match path.filter(|path| *path != Path::new("-")) {
        Some(path) => replacement(path, session)?.write_whole(text.as_bytes()),
        None => print(text.as_bytes()),
    }
}
