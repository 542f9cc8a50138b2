//! `modelc new`.

use std::path::PathBuf;

use clap::Args;
use clap::builder::PossibleValuesParser;

use super::console::Console;
use crate::commands::new::{TEMPLATES, files};
use crate::error::Result;
use crate::files::Replacement;

#[derive(Args)]
pub struct NewArgs {
    /// The file to write; `.nera` is added if it has no extension
    name: PathBuf,

    /// Start from one of the published models
    #[arg(
        long,
        value_name = "MODEL",
        default_value = "starter",
        value_parser = PossibleValuesParser::new(TEMPLATES.map(|t| t.0))
    )]
    like: String,
}

pub fn new(args: &NewArgs, console: &Console) -> Result<()> {
    let files = files(&args.name, &args.like)?;
    for (path, text) in &files {
        Replacement::create(path)?.write_whole(text.as_bytes())?;
        console.note(&format!("wrote {}", path.display()));
    }
    console.note(&format!("next: modelc run {}", files[0].0.display()));
    Ok(())
}
