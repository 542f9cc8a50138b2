//! Reads a spec and all that it names, and keeps those files so that a model can travel without them.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use indexmap::IndexMap;
use modelc_compiler::{Entries, Loader, Spec, Text, TimeSeries};

use crate::data::{self, Sheet};
use crate::error::{Error, Result};
use crate::files::{decode, read_bytes};
use crate::{import, limits};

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
    fs::metadata(path).and_then(|file| Ok((file.modified()?, file.len()))).ok()
}

impl Disk {
    /// With some files in memory, which hide those of the same paths or, if `is_sealed`, all others.
    pub fn holding(files: Files, is_sealed: bool) -> Self {
        Self { stamps: Vec::new(), files, is_sealed }
    }

    /// Records that a command uses a file.
    pub fn note(&mut self, path: &Path) {
        self.stamps.push((path.to_owned(), stamp(path)));
    }

    pub fn read(&mut self, path: &Path) -> Result<Text> {
        self.text(path).map_err(|reason| Error::input(format!("cannot read {}: {reason}", path.display())))
    }

    pub fn spec(&mut self, path: &Path) -> Result<Arc<Loaded>> {
        let home = (!self.files.contains_key(path)).then(|| std::env::current_dir().unwrap_or_default());
        let spec = Spec::parse(path, &self.read(path)?, self)?;
        Ok(Arc::new(Loaded { spec, files: std::mem::take(&mut self.files), home }))
    }

    fn bytes(&mut self, path: &Path, limit: usize) -> std::result::Result<Arc<[u8]>, String> {
        if !self.files.contains_key(path) && !self.is_sealed {
            self.note(path);
            self.files.insert(path.to_owned(), read_bytes(path, limit)?.into());
        }
        self.files.get(path).cloned().ok_or_else(|| "it was not stored with the model".to_string())
    }

    /// The name of a table for messages, and its content.
    fn table(&mut self, path: &Path) -> std::result::Result<(String, Arc<[u8]>), String> {
        let name = path.display().to_string();
        let bytes = self.bytes(path, limits::DATA_BYTES).map_err(|reason| format!("cannot read {name}: {reason}"))?;
        Ok((name, bytes))
    }
}

impl Loader for Disk {
    fn text(&mut self, path: &Path) -> std::result::Result<Text, String> {
        import::translate(path, decode(&self.bytes(path, limits::FILE_BYTES)?)?)
    }

    fn series(&mut self, path: &Path, column: &str, unit: Option<&str>) -> std::result::Result<TimeSeries, String> {
        self.table(path).and_then(|(name, bytes)| Sheet::from_bytes(&name, &bytes)?.series(column, unit))
    }

    fn entries(&mut self, path: &Path) -> std::result::Result<Entries, String> {
        self.table(path).and_then(|(name, bytes)| data::entries(&name, &bytes))
    }

    fn identity(&mut self, path: &Path) -> PathBuf {
        (!self.is_sealed).then(|| fs::canonicalize(path).ok()).flatten().unwrap_or_else(|| path.to_owned())
    }
}
