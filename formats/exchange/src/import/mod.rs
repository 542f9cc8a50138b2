//! Models from other formats, as the text of a spec. What cannot be carried over is refused by
//! name.

mod draft;
mod formula;
mod refusal;
mod sbml;
mod xpp;

use std::path::Path;

use modelc_compiler::Text;

pub use self::draft::quoted;
pub use self::refusal::Refusal;
pub(crate) use self::sbml::ANNOTATION_NAMESPACE;

/// Enough for the XML parser and the translation at the deepest nesting allowed, in an unoptimised
/// build.
const STACK_BYTES: usize = 32 << 20;

/// The spec for a file's contents, which are returned as they are if they are in no other format.
pub fn translate(path: &Path, contents: String) -> Result<Text, Refusal> {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let mut notes = Vec::new();
    let importer = if contents
        .trim_start_matches(|c: char| c.is_whitespace() || c == '\u{FEFF}')
        .starts_with('<')
    {
        sbml::translate
    } else if path
        .extension()
        .is_some_and(|extension| extension.eq_ignore_ascii_case("ode"))
    {
        xpp::translate
    } else {
        return Ok(contents.into());
    };
    let text = stacker::maybe_grow(STACK_BYTES, STACK_BYTES, || {
        importer(&stem, &contents, &mut notes)
    })?;
    let notes = notes
        .into_iter()
        .map(|note| format!("{}: {note}", path.display()))
        .collect();
    Ok(Text {
        text,
        is_translated: true,
        notes,
    })
}
