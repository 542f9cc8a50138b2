//! Source texts, places in them, and the loader through which the compiler reads files.

use std::path::{Path, PathBuf};
use std::sync::Arc;

/// A range of bytes in one of the [`Sources`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    pub file: u32,
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new(file: u32, start: usize, end: usize) -> Self {
        Self { file, start: start as u32, end: end as u32 }
    }

    /// From the start of `self` to the end of `last`.
    pub fn to(self, last: Span) -> Span {
        Span { end: last.end, ..self }
    }

    pub fn range(self) -> std::ops::Range<usize> {
        self.start as usize..self.end as usize
    }
}

#[derive(Debug)]
pub struct Source {
    /// The path as the user would write it, or a label such as `--set`.
    pub name: String,
    pub text: String,
}

/// Every text that a model was made from. Cheap to clone.
#[derive(Clone, Debug, Default)]
pub struct Sources(Vec<Arc<Source>>);

impl Sources {
    pub fn add(&mut self, name: impl Into<String>, text: impl Into<String>) -> u32 {
        self.0.push(Arc::new(Source { name: name.into(), text: text.into() }));
        self.0.len() as u32 - 1
    }

    /// Returns the number that the first of the added texts now has.
    pub fn append(&mut self, other: &Sources) -> u32 {
        self.0.extend(other.0.iter().cloned());
        (self.0.len() - other.0.len()) as u32
    }

    pub fn get(&self, file: u32) -> &Source {
        &self.0[file as usize]
    }

    pub fn text(&self, span: Span) -> &str {
        &self.get(span.file).text[span.range()]
    }

    /// `file:line`, for messages that point at a declaration without quoting it.
    pub fn place(&self, span: Span) -> String {
        let source = self.get(span.file);
        let line = 1 + source.text[..span.start as usize].matches('\n').count();
        format!("{}:{line}", source.name)
    }
}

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
        Self { text, is_translated: false, notes: Vec::new() }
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

/// The compiler's only way to reach files. An error is a reason in words, without the path.
pub trait Loader {
    fn text(&mut self, path: &Path) -> Result<Text, String>;

    /// `unit` is the text of the spec's `time` line, which says what dates mean. An error is a whole message.
    fn series(&mut self, path: &Path, _column: &str, _unit: Option<&str>) -> Result<TimeSeries, String> {
        Err(format!("cannot read {}: there are no tables here", path.display()))
    }

    /// An error is a whole message.
    fn entries(&mut self, path: &Path) -> Result<Entries, String> {
        Err(format!("cannot read {}: there are no tables here", path.display()))
    }

    /// A name that is the same for every path to one file, so that a circle of files is seen.
    fn identity(&mut self, path: &Path) -> PathBuf {
        path.to_owned()
    }
}

/// Files held in memory, as pairs of path and text.
impl Loader for &[(&str, &str)] {
    fn text(&mut self, path: &Path) -> Result<Text, String> {
        let found = self.iter().find(|(name, _)| Path::new(name) == path);
        found.map(|(_, text)| text.to_string().into()).ok_or_else(|| "no such file".to_string())
    }
}
