//! Makes users' text safe to show, and measures it in the bundled font.

use std::sync::LazyLock;

use ttf_parser::{Face, GlyphId};

/// More than fits in any title or label. Cutting here bounds the work of fitting text.
const MOST_CHARACTERS: usize = 400;
/// The height of digits and capitals, as a share of the font size.
pub const CAP_HEIGHT: f64 = 0.73;

pub static FONT: LazyLock<Face<'static>> =
    LazyLock::new(|| Face::parse(dejavu::sans::regular(), 0).expect("the bundled font is valid"));

/// One line of `text`, without the characters that XML forbids or that a terminal would obey.
pub fn clean(text: &str) -> String {
    let is_direction_override =
        |c: &char| matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let harmless = |c: char| match c {
        _ if c.is_whitespace() => ' ',
        _ if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') => char::REPLACEMENT_CHARACTER,
        _ => c,
    };
    let line: String = text
        .chars()
        .filter(|c| !is_direction_override(c))
        .take(MOST_CHARACTERS)
        .map(harmless)
        .collect();
    line.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// `text` cleaned and, if it does not fit, cut in the middle: the names of strata differ at their
/// ends.
pub fn shorten(text: &str, fits: impl Fn(&str) -> bool) -> String {
    let text = clean(text);
    if fits(&text) {
        return text;
    }
    let characters: Vec<char> = text.chars().collect();
    let keeping = |count: usize| -> String {
        let head = &characters[..count.div_ceil(2)];
        let tail = &characters[characters.len() - count / 2..];
        head.iter().chain(&['…']).chain(tail).collect()
    };
    (0..characters.len())
        .map(keeping)
        .take_while(|cut| fits(cut))
        .last()
        .unwrap_or_default()
}

/// `text` cleaned and cut to at most `room` wide.
pub fn fit(text: &str, size: f64, room: f64) -> String {
    shorten(text, |text| width(text, size) <= room)
}

/// `text` cleaned and broken at spaces into at most `most` lines, each at most `room` wide.
pub fn wrap(text: &str, size: f64, room: f64, most: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in clean(text).split_whitespace() {
        let is_last = lines.len() >= most;
        match lines.last_mut() {
            Some(line) if is_last || width(&format!("{line} {word}"), size) <= room => {
                line.extend([" ", word])
            }
            _ => lines.push(word.to_owned()),
        }
    }
    lines.iter().map(|line| fit(line, size, room)).collect()
}

pub fn width(text: &str, size: f64) -> f64 {
    glyphs(text).1 * size
}

/// Each glyph with its distance from the start, and the whole width, in units of the font size.
pub fn glyphs(text: &str) -> (Vec<(GlyphId, f64)>, f64) {
    let em = f64::from(FONT.units_per_em());
    let mut placed: Vec<(GlyphId, f64)> = Vec::new();
    let mut pen = 0.0;
    for character in text.chars() {
        let glyph = FONT.glyph_index(character);
        if let (Some(&(left, _)), Some(right), Some(table)) =
            (placed.last(), glyph, FONT.tables().kern)
        {
            let kerning = table
                .subtables
                .into_iter()
                .find_map(|pairs| pairs.glyphs_kerning(left, right));
            pen += f64::from(kerning.unwrap_or(0)) / em;
        }
        placed.push((glyph.unwrap_or_default(), pen));
        // An SVG viewer will take a missing glyph from another font, most likely a full-width one.
        pen += glyph
            .and_then(|glyph| FONT.glyph_hor_advance(glyph))
            .map_or(1.0, |advance| f64::from(advance) / em);
    }
    (placed, pen)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cleaning_keeps_letters_and_disarms_controls() {
        assert_eq!(
            clean(" β\t<感染>\r\n\u{1b}[0m\u{9b}\u{202e}"),
            "β <感染> \u{fffd}[0m\u{fffd}"
        );
    }

    #[test]
    fn shortening_keeps_both_ends() {
        assert_eq!(
            shorten("infectious[age=75]", |text| text.chars().count() <= 9),
            "infe…=75]"
        );
    }

    #[test]
    fn wrapped_lines_fit() {
        let lines = wrap(&"force of infection ".repeat(50), 12.0, 200.0, 3);
        assert_eq!(lines.len(), 3);
        assert!(lines.iter().all(|line| width(line, 12.0) <= 200.0));
    }

    #[test]
    fn the_font_has_the_symbols_of_the_field() {
        assert!(
            "βγμσΛℛ₀−×…"
                .chars()
                .all(|symbol| FONT.glyph_index(symbol).is_some())
        );
    }
}
