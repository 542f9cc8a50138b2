//! `new`: the shipped specs are built into the binary, so that it is useful without the checkout.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

/// Each template's name, file name and text.
pub const TEMPLATES: [(&str, &str, &str); 5] = [
    (
        "starter",
        "starter.nera",
        include_str!("../../specs/starter.nera"),
    ),
    ("lmhq", "lmhq.spec", include_str!("../../specs/lmhq.spec")),
    ("nera", "nera.nera", include_str!("../../specs/nera.nera")),
    (
        "nera_i502",
        "nera_i502.nera",
        include_str!("../../specs/nera_i502.nera"),
    ),
    (
        "nera_predator_prey",
        "nera_predator_prey.nera",
        include_str!("../../specs/nera_predator_prey.nera"),
    ),
];

/// The files to write for a new spec, its own first. None of them exists yet.
pub fn files(name: &Path, like: &str) -> Result<Vec<(PathBuf, String)>> {
    let path = if name.extension().is_some() {
        name.to_owned()
    } else {
        name.with_extension("nera")
    };
    let (like, _, text) = TEMPLATES
        .into_iter()
        .find(|template| template.0 == like)
        .unwrap_or(TEMPLATES[0]);
    let shown = modelc_compiler::diagnostic::printable(&path.display().to_string());
    let text = text
        .replacen(
            &format!("\nmodel {like} "),
            &format!("\nmodel {} ", model_name(&path)),
            1,
        )
        .replace("FILE", &shown);
    let mut files = vec![(path.clone(), text.clone())];
    for (_, name, parent) in TEMPLATES
        .into_iter()
        .filter(|(_, name, _)| text.contains(&format!("extends \"{name}\"")))
    {
        let beside = path.with_file_name(name);
        if beside == path {
            return Err(Error::input(format!(
                "this model extends {name}, so it needs another name"
            )));
        }
        if !std::fs::read(&beside).is_ok_and(|existing| existing == parent.as_bytes()) {
            files.push((beside, parent.to_string()));
        }
    }
    if let Some((taken, _)) = files
        .iter()
        .find(|(path, _)| path.symlink_metadata().is_ok())
    {
        return Err(Error::input(format!("{} already exists", taken.display()))
            .help("choose another name or folder"));
    }
    Ok(files)
}

/// The file's stem, made into a name that the language allows.
fn model_name(path: &Path) -> String {
    modelc_compiler::to_name(&path.file_stem().unwrap_or_default().to_string_lossy())
}
