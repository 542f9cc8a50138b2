//! XML as a tree, with its depth bounded and no entity of its own.

use roxmltree::{Document, Error, Node};

use crate::import::refusal::{Refusal, refusal};
use crate::limits;

pub fn parse(text: &str) -> Result<Document<'_>, Refusal> {
    if depth(text) > limits::XML_DEPTH {
        return Err(refusal!(
            "its elements nest past the limit of {}",
            limits::XML_DEPTH
        ));
    }
    Document::parse(text.trim_start_matches(|c: char| c.is_whitespace() || c == '\u{FEFF}'))
        .map_err(|error| match error {
            Error::DtdDetected => {
                "it has a DOCTYPE, which SBML does not use; entities are never loaded".into()
            }
            error => refusal!("it is not well-formed XML: {error}"),
        })
}

/// The parser recurses, so the depth is measured first.
fn depth(mut text: &str) -> usize {
    let mut depth = 0usize;
    let mut deepest = 0;
    while let Some((_, tag)) = text.split_once('<') {
        let skipped = [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>")]
            .into_iter()
            .find(|ends| tag.starts_with(ends.0));
        if let Some((open, close)) = skipped {
            text = tag[open.len()..]
                .split_once(close)
                .map_or("", |parts| parts.1);
            continue;
        }
        let mut quote = None;
        let is_end = |c: char| {
            match quote {
                None if c == '"' || c == '\'' => quote = Some(c),
                Some(open) if open == c => quote = None,
                _ => {}
            }
            c == '>' && quote.is_none()
        };
        let (inside, rest) = tag.split_once(is_end).unwrap_or((tag, ""));
        depth = if inside.starts_with('/') {
            depth.saturating_sub(1)
        } else {
            depth + usize::from(!inside.ends_with('/'))
        };
        deepest = deepest.max(depth);
        text = rest;
    }
    deepest
}

pub trait Element<'a>: Sized {
    fn tag(self) -> &'a str;
    fn elements(self) -> impl Iterator<Item = Self>;
    fn child(self, tag: &str) -> Option<Self>;
    /// The members of a `listOf...`.
    fn list(self, tag: &str) -> Vec<Self>;
    fn required(self, attribute: &str) -> Result<&'a str, Refusal>;
    fn number(self, attribute: &str) -> Result<Option<f64>, Refusal>;
    fn flag(self, attribute: &str, default: bool) -> Result<bool, Refusal>;
    /// A message with the element's line.
    fn refusal(self, reason: impl Into<Refusal>) -> Refusal;
}

impl<'a> Element<'a> for Node<'a, 'a> {
    fn tag(self) -> &'a str {
        self.tag_name().name()
    }

    fn elements(self) -> impl Iterator<Item = Self> {
        self.children().filter(Node::is_element)
    }

    fn child(self, tag: &str) -> Option<Self> {
        let is_core = |node: &Self| {
            tag == "math" || node.tag_name().namespace() == self.tag_name().namespace()
        };
        self.elements()
            .find(|node| node.tag() == tag && is_core(node))
    }

    fn list(self, tag: &str) -> Vec<Self> {
        let members = self.child(tag).into_iter().flat_map(Self::elements);
        members
            .filter(|node| !matches!(node.tag(), "notes" | "annotation"))
            .collect()
    }

    fn required(self, attribute: &str) -> Result<&'a str, Refusal> {
        let value = self
            .attribute(attribute)
            .map(str::trim)
            .filter(|value| !value.is_empty());
        value.ok_or_else(|| {
            self.refusal(format!(
                "<{}> needs the attribute `{attribute}`",
                self.tag()
            ))
        })
    }

    fn number(self, attribute: &str) -> Result<Option<f64>, Refusal> {
        let parse = |text: &str| {
            text.trim().parse().map_err(|_| {
                self.refusal(format!("`{attribute}` is `{text}`, which is not a number"))
            })
        };
        self.attribute(attribute).map(parse).transpose()
    }

    fn flag(self, attribute: &str, default: bool) -> Result<bool, Refusal> {
        match self.attribute(attribute).map(str::trim) {
            None => Ok(default),
            Some("true" | "1") => Ok(true),
            Some("false" | "0") => Ok(false),
            Some(text) => Err(self.refusal(format!(
                "`{attribute}` is `{text}`, and must be true or false"
            ))),
        }
    }

    fn refusal(self, reason: impl Into<Refusal>) -> Refusal {
        reason
            .into()
            .on_line(self.document().text_pos_at(self.range().start).row as usize)
    }
}
