//! `modelc compare`.

use std::path::{Path, PathBuf};

use clap::Args;
use modelc_compiler::BASE;

use super::Session;
use super::destination::{OutputArgs, PlotArgs};
use crate::commands::compare::{compare_fits, set_in_each};
use crate::commands::fit::{FitMethod, FitOptions};
use crate::commands::run::RunOptions;
use crate::error::Result;
use crate::model::Data;
use crate::model::Model;
use crate::options::TimeOptions;

#[derive(Args)]
pub struct CompareArgs {
    /// A file stands for its base and all its variants, and FILE:VARIANT for one
    #[arg(required = true, value_name = "SPEC[:VARIANT]")]
    specs: Vec<PathBuf>,

    /// Compare only these variants with the base
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    variant: Vec<String>,

    /// Change a parameter or a start in every model that has it; may be repeated
    #[arg(long, value_name = "NAME=EXPR")]
    set: Vec<String>,

    /// Fit each model to these observations first, and rank the fits by AICc
    #[arg(long, value_name = "FILE")]
    data: Option<PathBuf>,

    /// The parameters and starts to fit, in every model that has them [default: as for `fit`]
    #[arg(long, value_name = "NAMES", requires = "data")]
    free: Vec<String>,

    /// How to search for the fits
    #[arg(long, value_enum, default_value_t, requires = "data")]
    method: FitMethod,

    #[command(flatten)]
    options: RunOptions,

    #[command(flatten)]
    output: OutputArgs,

    #[command(flatten)]
    plot: PlotArgs,
}

pub fn compare(args: &CompareArgs, session: &mut Session) -> Result<()> {
    let models = models(args, session)?;
    args.data.iter().for_each(|path| session.disk.note(path));
    let fitting = FitOptions {
        free: args.free.clone(),
        method: args.method,
        time: TimeOptions {
            to: None,
            ..args.options.time
        },
        window: args.options.window,
        solver: args.options.solver.clone(),
        seed: session.seed,
        threads: session.threads,
        ..FitOptions::default()
    };
    session.present(&args.output, Some(&args.plot), || match &args.data {
        Some(path) => compare_fits(&models, &Data::load(path)?, &fitting, &args.options),
        None => crate::compare(&models, &args.options),
    })
}

fn models(args: &CompareArgs, session: &mut Session) -> Result<Vec<Model>> {
    let wanted: Vec<(&Path, Option<&str>)> =
        args.specs.iter().map(|spec| split_variant(spec)).collect();
    let mut models = Vec::new();
    for (k, &(path, variant)) in wanted.iter().enumerate() {
        let spec = session.disk.spec(path)?;
        if wanted[..k].iter().all(|earlier| earlier.0 != path) {
            session.console.report(&spec.warnings());
        }
        let variants = match variant {
            Some(variant) => vec![variant],
            None if wanted
                .iter()
                .any(|other| other.0 == path && other.1.is_some()) =>
            {
                vec![BASE]
            }
            None if args.variant.is_empty() => spec.variants(),
            None => [BASE]
                .into_iter()
                .chain(
                    args.variant
                        .iter()
                        .map(String::as_str)
                        .filter(|&name| name != BASE),
                )
                .collect(),
        };
        for variant in variants {
            models.push(
                Model::new(spec.clone(), variant, &[])?.with_progress(session.console.progress()),
            );
        }
    }
    for setting in &args.set {
        set_in_each(&mut models, setting)?
            .iter()
            .for_each(|warning| session.console.report(warning));
    }
    Ok(models)
}

/// A colon that is part of an existing file's name, or of a Windows drive, does not begin a
/// variant.
fn split_variant(spec: &Path) -> (&Path, Option<&str>) {
    match spec.to_str().and_then(|text| text.rsplit_once(':')) {
        Some((path, variant)) if !spec.exists() && !variant.contains(['/', '\\', '.']) => {
            (Path::new(path), Some(variant))
        }
        _ => (spec, None),
    }
}
