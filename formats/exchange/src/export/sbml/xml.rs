//! XML elements as indented text.

use modelc_compiler::diagnostic::printable;

pub struct Element {
    tag: &'static str,
    attributes: String,
    lines: Vec<String>,
}

impl Element {
    pub fn new(tag: &'static str) -> Self {
        Self {
            tag,
            attributes: String::new(),
            lines: Vec::new(),
        }
    }

    pub fn set(mut self, name: &str, value: impl ToString) -> Self {
        let text = printable(&value.to_string()).replace(['\u{FFFE}', '\u{FFFF}'], " ");
        let text = text
            .replace('&', "&amp;")
            .replace('<', "&lt;")
            .replace('>', "&gt;")
            .replace('"', "&quot;");
        self.attributes += &format!(" {name}=\"{text}\"");
        self
    }

    pub fn set_some(self, name: &str, value: Option<impl ToString>) -> Self {
        value
            .into_iter()
            .fold(self, |element, value| element.set(name, value))
    }

    pub fn with(mut self, children: impl IntoIterator<Item = Element>) -> Self {
        self.lines
            .extend(children.into_iter().flat_map(Element::into_lines));
        self
    }

    /// A `listOf...`, unless it would be empty.
    pub fn with_list(self, tag: &'static str, members: Vec<Element>) -> Self {
        self.with((!members.is_empty()).then(|| Element::new(tag).with(members)))
    }

    pub fn with_math(mut self, formula: &str) -> Self {
        self.lines.push(format!(
            r#"<math xmlns="http://www.w3.org/1998/Math/MathML">{formula}</math>"#
        ));
        self
    }

    pub fn into_lines(self) -> Vec<String> {
        let Self {
            tag,
            attributes,
            lines,
        } = self;
        if lines.is_empty() {
            return vec![format!("<{tag}{attributes}/>")];
        }
        let inner = lines.into_iter().map(|line| format!("  {line}"));
        [format!("<{tag}{attributes}>")]
            .into_iter()
            .chain(inner)
            .chain([format!("</{tag}>")])
            .collect()
    }
}
