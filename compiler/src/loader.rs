//! What the compiler asks of the files that a spec names.

use std::path::{Path, PathBuf};

use crate::diagnostic::Diagnostic;

/// A spec as a loader gives it.
#[derive(Clone, Debug)]
pub struct Text {
    pub text: String,
    /// The file is in another format, so these are not its own lines.
    pub is_translated: bool,
    /// What the user should know about the translation.
    pub notes: Vec<String>,
}

impl From<String> for Text {
    fn from(text: String) -> Self {
        Self {
            text,
            is_translated: false,
            notes: Vec::new(),
        }
    }
}

/// One column of a table, over times that rise. It has at least one row, and no missing value.
#[derive(Clone, Debug)]
pub struct TimeSeries {
    pub rows: Vec<(f64, f64)>,
    /// The times were calendar dates.
    pub is_dated: bool,
    /// What the user should know about how the file was read.
    pub notes: Vec<String>,
}

/// One cell of a file that holds an array.
#[derive(Clone, Debug)]
pub struct Entry {
    pub text: String,
    pub number: Option<f64>,
    /// Its place in an editor.
    pub row: usize,
    pub column: usize,
}

#[derive(Clone, Debug)]
pub struct Entries {
    /// At least one, all of the same length.
    pub rows: Vec<Vec<Entry>>,
    pub notes: Vec<String>,
}

/// The compiler's only way to reach files. An error names the file, and the compiler adds the place
/// in the spec.
pub trait Loader {
    fn text(&mut self, path: &Path) -> Result<Text, Diagnostic>;

    /// `unit` is the text of the spec's `time` line, which says what dates mean.
    fn series(
        &mut self,
        path: &Path,
        _column: &str,
        _unit: Option<&str>,
    ) -> Result<TimeSeries, Diagnostic> {
        Err(Diagnostic::error(format!(
            "cannot read {}: there are no tables here",
            path.display()
        )))
    }

    fn entries(&mut self, path: &Path) -> Result<Entries, Diagnostic> {
        Err(Diagnostic::error(format!(
            "cannot read {}: there are no tables here",
            path.display()
        )))
    }

    /// A name that is the same for every path to one file, so that a circle of files is seen.
    fn identity(&mut self, path: &Path) -> PathBuf {
        path.to_owned()
    }
}

/// Files held in memory, as pairs of path and text.
impl Loader for &[(&str, &str)] {
    fn text(&mut self, path: &Path) -> Result<Text, Diagnostic> {
        let found = self.iter().find(|(name, _)| Path::new(name) == path);
        found
            .map(|(_, text)| text.to_string().into())
            .ok_or_else(|| {
                Diagnostic::error(format!("cannot read {}: no such file", path.display()))
            })
    }
}
