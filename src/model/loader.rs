//! Reads a spec and all that it names, and keeps those files so that a model can travel without
//! them.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use indexmap::IndexMap;
use modelc_compiler::{Diagnostic, Entries, Entry, Loader, Spec, Text, TimeSeries};
use modelc_exchange::import;
use modelc_tables::Sheet;
use modelc_tables::limits::DATA_BYTES;
use modelc_tables::text::{decode, read_bytes};

use crate::error::{Error, Result};
use crate::limits;

/// Contents by path, the spec's own first.
pub type Files = IndexMap<PathBuf, Arc<[u8]>>;

/// A spec with the files that it was read from.
pub struct Loaded {
    pub spec: Spec,
    pub files: Files,
    /// The folder that was current then, if the spec itself came from a file.
    pub home: Option<PathBuf>,
}

impl std::ops::Deref for Loaded {
    type Target = Spec;

    fn deref(&self) -> &Spec {
        &self.spec
    }
}

/// The file system, remembering what was asked of it.
#[derive(Default)]
pub struct Disk {
    pub stamps: Vec<(PathBuf, Stamp)>,
    files: Files,
    /// Nothing is read but `files`.
    is_sealed: bool,
}

/// What changes when a file is saved; `None` if it is missing.
pub type Stamp = Option<(SystemTime, u64)>;

pub fn stamp(path: &Path) -> Stamp {
    fs::metadata(path)
        .and_then(|file| Ok((file.modified()?, file.len())))
        .ok()
}

impl Disk {
    /// With some files in memory, which hide those of the same paths or, if `is_sealed`, all
    /// others.
    pub fn holding(files: Files, is_sealed: bool) -> Self {
        Self {
            stamps: Vec::new(),
            files,
            is_sealed,
        }
    }

    /// Records that a command uses a file.
    pub fn note(&mut self, path: &Path) {
        self.stamps.push((path.to_owned(), stamp(path)));
    }

    pub fn read(&mut self, path: &Path) -> Result<Text> {
        self.text(path).map_err(|error| Error::input(error.message))
    }

    pub fn spec(&mut self, path: &Path) -> Result<Arc<Loaded>> {
        let home =
            (!self.files.contains_key(path)).then(|| std::env::current_dir().unwrap_or_default());
        let spec = Spec::parse(path, &self.read(path)?, self)?;
        Ok(Arc::new(Loaded {
            spec,
            files: std::mem::take(&mut self.files),
            home,
        }))
    }

    fn bytes(&mut self, path: &Path, limit: usize) -> Loading<Arc<[u8]>> {
        if !self.files.contains_key(path) && !self.is_sealed {
            self.note(path);
            let bytes = read_bytes(path, limit).map_err(|reason| unreadable(path, reason))?;
            self.files.insert(path.to_owned(), bytes.into());
        }
        self.files
            .get(path)
            .cloned()
            .ok_or_else(|| unreadable(path, "it was not stored with the model"))
    }
}

type Loading<T> = std::result::Result<T, Diagnostic>;

fn unreadable(path: &Path, reason: impl std::fmt::Display) -> Diagnostic {
    Diagnostic::error(format!("cannot read {}: {reason}", path.display()))
}

fn bad_table(error: modelc_tables::Error) -> Diagnostic {
    Diagnostic::error(error.to_string())
}

impl Loader for Disk {
    fn text(&mut self, path: &Path) -> Loading<Text> {
        let text = decode(&self.bytes(path, limits::FILE_BYTES)?)
            .map_err(|reason| unreadable(path, reason))?;
        import::translate(path, text).map_err(|reason| unreadable(path, reason))
    }

    fn series(&mut self, path: &Path, column: &str, unit: Option<&str>) -> Loading<TimeSeries> {
        let sheet = Sheet::from_bytes(&path.display().to_string(), &self.bytes(path, DATA_BYTES)?)
            .map_err(bad_table)?;
        let series = sheet.series(column, unit).map_err(bad_table)?;
        Ok(TimeSeries {
            rows: series.rows,
            is_dated: series.is_dated,
            notes: series.notes,
        })
    }

    fn entries(&mut self, path: &Path) -> Loading<Entries> {
        let name = path.display().to_string();
        let sheet = Sheet::of_array(&name, &self.bytes(path, DATA_BYTES)?).map_err(bad_table)?;
        // Half of the cells may be labels.
        if sheet.rows().saturating_mul(sheet.columns().len()) > 2 * limits::ELEMENTS {
            return Err(Diagnostic::error(format!(
                "{name} has more values than the limit of {}",
                limits::ELEMENTS
            )));
        }
        let entry = |modelc_tables::Entry {
                         text,
                         number,
                         row,
                         column,
                     }| Entry {
            text,
            number,
            row,
            column,
        };
        let rows = sheet
            .entries()
            .map_err(bad_table)?
            .into_iter()
            .map(|row| row.into_iter().map(entry).collect());
        Ok(Entries {
            rows: rows.collect(),
            notes: sheet.notes().to_vec(),
        })
    }

    fn identity(&mut self, path: &Path) -> PathBuf {
        (!self.is_sealed)
            .then(|| fs::canonicalize(path).ok())
            .flatten()
            .unwrap_or_else(|| path.to_owned())
    }
}
