//! The one error type of the library and the command line.

use modelc_compiler::{Diagnostic, Report};

pub type Result<T> = std::result::Result<T, Error>;

/// What went wrong. Its `Display` is the full message, with the place in the spec where there is
/// one.
#[derive(Clone)]
pub struct Error {
    kind: ErrorKind,
    pub(crate) report: Report,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The spec, the data or the request is wrong, or a file cannot be read or written.
    Input,
    /// The computation failed: a blow-up, say.
    Computation,
    /// The progress callback asked to stop, or whatever reads the output went away.
    Interrupted,
}

impl Error {
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn new(kind: ErrorKind, report: Report) -> Self {
        Self { kind, report }
    }

    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self::plain(ErrorKind::Input, message)
    }

    pub(crate) fn plain(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self::new(
            kind,
            Report {
                diagnostics: vec![Diagnostic::error(message)],
                ..Report::default()
            },
        )
    }

    pub(crate) fn interrupted() -> Self {
        Self::plain(ErrorKind::Interrupted, "interrupted")
    }

    /// There is nobody left to tell, so it has no message.
    pub(crate) fn closed_pipe() -> Self {
        Self::new(ErrorKind::Interrupted, Report::default())
    }

    pub(crate) fn help(mut self, text: impl Into<String>) -> Self {
        if let Some(last) = self.report.diagnostics.last_mut() {
            last.help.push(text.into());
        }
        self
    }
}

#[doc(hidden)]
impl From<Report> for Error {
    fn from(report: Report) -> Self {
        Self::new(ErrorKind::Input, report)
    }
}

#[doc(hidden)]
impl From<modelc_tables::Error> for Error {
    fn from(error: modelc_tables::Error) -> Self {
        Self::input(error.to_string())
    }
}

impl std::fmt::Display for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{}", self.report)
    }
}

/// The same as `Display`, so that `?` in `main` and `unwrap` show the message readably.
impl std::fmt::Debug for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{self}")
    }
}

impl std::error::Error for Error {}

pub(crate) fn rendered(report: &Report) -> Vec<String> {
    report
        .diagnostics
        .iter()
        .map(|diagnostic| diagnostic.render(&report.sources, false))
        .collect()
}
