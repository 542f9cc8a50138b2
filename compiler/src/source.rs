//! Source texts, and places in them.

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
        Self {
            file,
            start: start as u32,
            end: end as u32,
        }
    }

    /// From the start of `self` to the end of `last`.
    pub fn to(self, last: Span) -> Span {
        Span {
            end: last.end,
            ..self
        }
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
        self.0.push(Arc::new(Source {
            name: name.into(),
            text: text.into(),
        }));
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
