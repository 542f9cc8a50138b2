//! Errors and warnings about a spec, and how they are shown.

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

use crate::limits;
use crate::source::{Sources, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Severity {
    Error,
    Warning,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Diagnostic {
    pub severity: Severity,
    pub message: String,
    /// The first label is the place of the fault; the others give context.
    pub labels: Vec<(Span, String)>,
    pub help: Vec<String>,
}

impl Diagnostic {
    pub fn error(message: impl Into<String>) -> Self {
        Self {
            severity: Severity::Error,
            message: message.into(),
            labels: Vec::new(),
            help: Vec::new(),
        }
    }

    pub fn warning(message: impl Into<String>) -> Self {
        Self {
            severity: Severity::Warning,
            ..Self::error(message)
        }
    }

    pub fn at(self, span: Span) -> Self {
        self.label(span, "")
    }

    pub fn label(mut self, span: Span, text: impl Into<String>) -> Self {
        self.labels.push((span, text.into()));
        self
    }

    pub fn help(mut self, text: impl Into<String>) -> Self {
        self.help.push(text.into());
        self
    }

    /// What makes two of them the same complaint.
    pub(crate) fn identity(&self) -> (String, Option<Span>) {
        (
            self.message.clone(),
            self.labels.first().map(|label| label.0),
        )
    }

    pub fn render(&self, sources: &Sources, colour: bool) -> String {
        let level = match self.severity {
            Severity::Error => Level::ERROR,
            Severity::Warning => Level::WARNING,
        };
        let mut group = Group::with_title(level.primary_title(&self.message));
        let mut files: Vec<u32> = Vec::new();
        for (span, _) in &self.labels {
            if !files.contains(&span.file) {
                files.push(span.file);
            }
        }
        for file in files {
            let source = sources.get(file);
            let mut snippet = Snippet::source(&source.text).path(&source.name);
            for (i, (span, text)) in self
                .labels
                .iter()
                .enumerate()
                .filter(|(_, label)| label.0.file == file)
            {
                let kind = if i == 0 {
                    AnnotationKind::Primary
                } else {
                    AnnotationKind::Context
                };
                let mark = kind.span(span.range());
                snippet = snippet.annotation(if text.is_empty() {
                    mark
                } else {
                    mark.label(text)
                });
            }
            group = group.element(snippet);
        }
        let group = group.elements(self.help.iter().map(|help| Level::HELP.message(help)));
        if colour {
            Renderer::styled()
        } else {
            Renderer::plain()
        }
        .render(&[group])
    }
}

/// Diagnostics together with the texts that they point into.
#[derive(Clone, Debug, Default)]
pub struct Report {
    pub sources: Sources,
    pub diagnostics: Vec<Diagnostic>,
}

impl Report {
    /// Puts the diagnostics in reading order, each once.
    pub fn new(sources: &Sources, mut diagnostics: Vec<Diagnostic>) -> Self {
        let mut seen = rustc_hash::FxHashSet::default();
        diagnostics.retain(|d| seen.insert(d.identity()));
        diagnostics.sort_by_key(|d| d.labels.first().map(|label| label.0));
        Self {
            sources: sources.clone(),
            diagnostics,
        }
    }

    /// Adds the diagnostics of a report on other texts, each with a line of help unless that is
    /// empty.
    pub fn absorb(&mut self, other: &Report, help: &str) {
        let offset = self.sources.append(&other.sources);
        for mut diagnostic in other.diagnostics.iter().cloned() {
            diagnostic
                .labels
                .iter_mut()
                .for_each(|label| label.0.file += offset);
            self.diagnostics.push(if help.is_empty() {
                diagnostic
            } else {
                diagnostic.help(help)
            });
        }
    }

    pub fn has_errors(&self) -> bool {
        self.diagnostics
            .iter()
            .any(|d| d.severity == Severity::Error)
    }

    pub fn render(&self, colour: bool) -> String {
        let shown = self.diagnostics.iter().take(limits::DIAGNOSTICS);
        let mut parts: Vec<String> = shown.map(|d| d.render(&self.sources, colour)).collect();
        if self.diagnostics.len() > limits::DIAGNOSTICS {
            parts.push(format!(
                "... and {} more",
                self.diagnostics.len() - limits::DIAGNOSTICS
            ));
        }
        parts.join("\n\n")
    }
}

impl std::fmt::Display for Report {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(&self.render(false))
    }
}

/// The candidate that `name` is most likely a slip for, if any is close.
pub fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let lower = name.to_lowercase();
    let length = name.chars().count();
    // Every one-letter name is one edit from every other, so for those only the case may differ.
    let allowed = if length == 1 {
        0
    } else {
        (length / 3).clamp(1, 4)
    };
    candidates
        .into_iter()
        .filter(|candidate| length < 100 && candidate.chars().count().abs_diff(length) <= allowed)
        .map(|candidate| {
            (
                strsim::osa_distance(&lower, &candidate.to_lowercase()),
                candidate,
            )
        })
        .filter(|&(distance, _)| distance <= allowed)
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, candidate)| candidate)
}

/// A user's text without the control characters that a terminal would obey.
pub fn printable(text: &str) -> String {
    text.chars()
        .map(|c| if c.is_control() { ' ' } else { c })
        .collect()
}

/// "`a`, `b` and `c`", cut short when there are many.
pub fn list<S: AsRef<str>>(names: impl IntoIterator<Item = S>) -> String {
    const SHOWN: usize = 12;
    let mut names: Vec<String> = names
        .into_iter()
        .map(|name| format!("`{}`", name.as_ref()))
        .collect();
    if names.len() > SHOWN {
        let more = names.len() - SHOWN + 1;
        names.truncate(SHOWN - 1);
        names.push(format!("{more} more"));
    }
    match names.split_last() {
        None => "none".to_string(),
        Some((only, [])) => only.clone(),
        Some((last, others)) => format!("{} and {last}", others.join(", ")),
    }
}

/// "1 thing", "2 things".
pub fn count(n: usize, thing: &str) -> String {
    format!("{n} {thing}{}", if n == 1 { "" } else { "s" })
}
