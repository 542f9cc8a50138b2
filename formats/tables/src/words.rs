//! What a cell's text says about its role.

use crate::{date, number};

/// In order of preference.
const TIME_NAMES: [&str; 11] = [
    "t", "time", "day", "week", "year", "date", "days", "weeks", "years", "dates", "times",
];
const TIME_UNITS: &str = "s sec second min minute h hr hour d day wk week mo month y yr year";
const OTHER_UNITS: &str = "% - percent unit count number people person individual thousand million";
const MISSING: &str =
    "na n/a #n/a #na n.a. n.a <na> nan -nan nat null none missing \\n ? - -- --- – — − . .. ... …";
/// The first words of rows that sum up or annotate a table.
const FOOTER_LABELS: &str =
    "total subtotal overall grand sum mean average median source note footnote copyright";
/// What follows "All" in the label of such a row.
const GROUPINGS: &str = "age group person people region area sexes";
const REMARK_NAMES: &str = "note comment remark";

pub fn is_missing(text: &str) -> bool {
    !starts_with_digit(text)
        && (text.is_empty()
            || MISSING
                .split(' ')
                .any(|word| word.eq_ignore_ascii_case(text)))
}

/// A number or a date, in any convention.
pub fn is_value(text: &str) -> bool {
    number::Written::parse(text).is_some() || date::is_date(text)
}

pub fn is_text(text: &str) -> bool {
    !is_missing(text) && !is_value(text)
}

pub fn starts_with_digit(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_digit())
}

/// The place of a column's name among the names for time, allowing a unit: "Time (days)",
/// "time_days".
pub fn time_rank(name: &str) -> Option<usize> {
    let (word, rest) = name.split_at(
        name.find(|c: char| !c.is_alphanumeric())
            .unwrap_or(name.len()),
    );
    let rank = TIME_NAMES
        .iter()
        .position(|time| time.eq_ignore_ascii_case(word))?;
    let unit = rest.trim_start_matches([' ', '_', '.', ',', '/']);
    let unit = unit
        .strip_prefix("in ")
        .or(unit.strip_prefix("in_"))
        .unwrap_or(unit)
        .trim_end_matches('.');
    // `T[young]` is a stratum of a compartment, not a time with its unit.
    let stratum = word == "T"
        && rest.starts_with('[')
        && !is_among(rest.trim_matches(['[', ']']), TIME_UNITS);
    (rest.is_empty() || is_bracketed(unit) && !stratum || is_among(unit, TIME_UNITS))
        .then_some(rank)
}

/// The unit of time that a name holds, as "Time (weeks)" and "day" do.
pub fn unit_of_time(name: &str) -> Option<&'static str> {
    let words = || name.split(|c: char| !c.is_alphabetic());
    ["hour", "day", "week", "month", "year"]
        .into_iter()
        .find(|unit| words().any(|word| is_among(word, unit)))
}

pub fn is_unit(text: &str) -> bool {
    is_bracketed(text)
        || text.contains('/')
        || is_among(text, TIME_UNITS)
        || is_among(text, OTHER_UNITS)
}

pub fn is_footer_label(text: &str) -> bool {
    let mut words = text.split(|c: char| !c.is_alphabetic());
    let word = words.next().unwrap_or_default();
    is_among(word, FOOTER_LABELS)
        || word.eq_ignore_ascii_case("all") && words.next().is_none_or(|w| is_among(w, GROUPINGS))
        || text.starts_with("```")
        || text.starts_with(['*', '†', '©']) && has_word(text)
}

pub fn is_remark_name(name: &str) -> bool {
    is_among(name, REMARK_NAMES)
}

/// Two letters together, which a mistyped number rarely has.
pub fn has_word(text: &str) -> bool {
    text.chars()
        .zip(text.chars().skip(1))
        .any(|(a, b)| a.is_alphabetic() && b.is_alphabetic())
}

fn is_bracketed(text: &str) -> bool {
    text.starts_with(['(', '[']) && text.ends_with([')', ']'])
}

/// In any case, singular or plural.
fn is_among(text: &str, words: &str) -> bool {
    let singular = text.strip_suffix(['s', 'S']).unwrap_or(text);
    words
        .split(' ')
        .any(|word| word.eq_ignore_ascii_case(text) || word.eq_ignore_ascii_case(singular))
}

/// A cell's text for a message, on one line and of modest length.
pub fn quote(text: &str) -> String {
    const SHOWN: usize = 60;
    let shown: String = text
        .chars()
        .take(SHOWN)
        .map(|c| if c.is_control() { ' ' } else { c })
        .collect();
    format!(
        "`{shown}{}`",
        if text.chars().nth(SHOWN).is_some() {
            "…"
        } else {
            ""
        }
    )
}

/// The first few of some names, for a message.
pub fn list<'a>(names: impl IntoIterator<Item = &'a String>) -> String {
    const SHOWN: usize = 12;
    let mut names = names.into_iter();
    let shown: Vec<String> = names.by_ref().take(SHOWN).map(|name| quote(name)).collect();
    match (names.count(), shown.split_last()) {
        (0, Some((last, others @ [_, ..]))) => format!("{} and {last}", others.join(", ")),
        (0, _) => shown.concat(),
        (more, _) => format!("{} and {more} more", shown.join(", ")),
    }
}
