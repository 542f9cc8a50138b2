//! A fit as a small spec that extends the original.

use std::path::{Component, Path, PathBuf};

use indexmap::IndexMap;
use modelc_compiler::{BASE, to_name};
use modelc_runtime::numerics::grid::Period;

use super::Fit;
use crate::error::{Error, Result};
use crate::files::Replacement;
use crate::files::is_same_file;
use crate::report::number::{rough, significant};
use modelc_compiler::diagnostic::printable;
use modelc_exchange::import::quoted;

impl Fit {
    /// Writes a spec that extends the original with the fitted values. It never replaces a file of
    /// the original's.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let loaded = self.context.original.loaded();
        let Some(home) = &loaded.home else {
            return Err(Error::input(
                "a saved fit extends its model's file, and this model was not loaded from one",
            ));
        };
        if loaded
            .files
            .keys()
            .any(|file| is_same_file(&home.join(file), path))
        {
            return Err(Error::input(format!(
                "{} is part of the model, and would be overwritten",
                path.display()
            )));
        }
        Replacement::create(path)?.write_whole(self.spec(path).as_bytes())
    }

    /// The text of the spec, for a file at `path`.
    pub(crate) fn spec(&self, path: &Path) -> String {
        let model = &self.context.original;
        let context = &self.context;
        let name = to_name(&path.file_stem().unwrap_or_default().to_string_lossy());
        let original = model
            .loaded()
            .home
            .clone()
            .unwrap_or_default()
            .join(model.path());
        let parent = relative(&original, path)
            .to_string_lossy()
            .replace(std::path::MAIN_SEPARATOR, "/");
        let variant = match model.checked().variant.as_str() {
            BASE => String::new(),
            variant => format!(" variant {variant}"),
        };
        let mut text = format!(
            "# Fitted by {} to {}, with SSE {}.\nmodel {name} extends {}{variant}\n\n",
            context.criterion,
            printable(&context.file),
            rough(self.sse),
            quoted(&parent),
        );
        if let Some(Period { from, to }) = context.fitted.moved {
            let step = model
                .declared_time()
                .step
                .map_or(String::new(), |step| format!(" step {step:?}"));
            let unit = model
                .time_unit()
                .map_or(String::new(), |unit| format!(" {}", quoted(unit)));
            text += &format!("time {from:?} to {to:?}{step}{unit}\n");
        }
        // A spec sets each name once, so only the last setting of it is kept.
        let mut lines: IndexMap<String, &str> = IndexMap::new();
        let statements = model
            .settings()
            .iter()
            .flat_map(|setting| setting.lines())
            .flat_map(|line| line.split('#').next());
        for (left, right) in statements
            .flat_map(|line| line.split(';'))
            .filter_map(|setting| setting.split_once('='))
        {
            let left = left
                .split_whitespace()
                .collect::<Vec<_>>()
                .join(" ")
                .replace(", ", ",");
            lines.shift_remove(&left);
            lines.insert(left, right.trim());
        }
        for (left, right) in lines
            .iter()
            .filter(|line| !self.params.contains_key(line.0))
        {
            text += &format!("{left} = {right}  # held at this\n");
        }
        for (name, estimate) in &self.params {
            let remark = match estimate.interval {
                _ if self
                    .unidentifiable
                    .iter()
                    .any(|change| change.contains_key(name)) =>
                {
                    "  # not identifiable".to_string()
                }
                Some([low, high]) => format!(
                    "  # 95%: {} to {}",
                    significant(low, 4),
                    significant(high, 4)
                ),
                None => String::new(),
            };
            text += &format!("{name} = {:?}{remark}\n", estimate.value);
        }
        text
    }
}

/// The path to `target` from the folder of `file`, so that the two can be moved together.
fn relative(target: &Path, file: &Path) -> PathBuf {
    let folder = |path: &Path| {
        Path::new(".")
            .join(path)
            .parent()
            .and_then(|folder| folder.canonicalize().ok())
            .unwrap_or_default()
    };
    let to = folder(target).join(target.file_name().unwrap_or_default());
    let from = folder(file);
    let shared = to
        .components()
        .zip(from.components())
        .take_while(|(a, b)| a == b)
        .count();
    if shared <= 1 {
        return to;
    }
    from.components()
        .skip(shared)
        .map(|_| Component::ParentDir)
        .chain(to.components().skip(shared))
        .collect()
}
