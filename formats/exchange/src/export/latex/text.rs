//! Users' text and names, as LaTeX that any engine accepts.

use crate::names::{greek_name, is_greek_name, subscript_digit};
use modelc_compiler::diagnostic::printable;

/// Greek letters that look like Latin ones, and so have no command.
const LATIN_LOOKS: &str =
    "AlphaA BetaB EpsilonE ZetaZ EtaH IotaI KappaK MuM NuN OmicronO RhoP TauT ChiX omicrono";

pub fn escape(text: &str) -> String {
    let spell = |c: char| match c {
        '&' | '%' | '$' | '#' | '_' | '{' | '}' => format!("\\{c}"),
        '\\' => r"\textbackslash{}".to_string(),
        '~' => r"\textasciitilde{}".to_string(),
        '^' => r"\textasciicircum{}".to_string(),
        '"' => r"\textquotedbl{}".to_string(),
        '<' => r"\textless{}".to_string(),
        '>' => r"\textgreater{}".to_string(),
        '|' => r"\textbar{}".to_string(),
        // After the end of a row, these would be read as its options.
        '[' | ']' | '*' => format!("{{{c}}}"),
        '≤' => r"$\le$".to_string(),
        '≥' => r"$\ge$".to_string(),
        '−' => "$-$".to_string(),
        _ if let Some(name) = greek_name(c) => format!("${}$", greek(&name)),
        _ if let Some(digit) = subscript_digit(c) => format!("$_{digit}$"),
        ' '..='ÿ'
        | '–'
        | '—'
        | '‘'
        | '’'
        | '“'
        | '”'
        | '…'
        | '€'
        | 'Ā'..='ĥ'
        | 'Ł'..='ň'
        | 'Ō'..='ť'
        | 'Ũ'..='ž' => c.to_string(),
        _ => format!("\\unicodechar{{{:04X}}}", c as u32),
    };
    printable(text).chars().map(spell).collect()
}

fn greek(name: &str) -> String {
    let latin = LATIN_LOOKS
        .split(' ')
        .find(|entry| entry[..entry.len() - 1] == *name);
    latin.map_or(format!("\\{name}"), |entry| {
        format!("\\mathrm{{{}}}", &entry[entry.len() - 1..])
    })
}

/// A name as a paper would set it: `beta1[young]` has a Greek letter and the subscripts `1,young`.
pub fn symbol(name: &str) -> String {
    let name: String = name
        .chars()
        .map(|c| subscript_digit(c).unwrap_or(c))
        .collect();
    let (name, indices) = name
        .trim_end_matches(']')
        .split_once('[')
        .unwrap_or((&name, ""));
    let (stem, tail) = match name.split_once('_') {
        Some((stem, tail)) if is_letter(stem) && !tail.is_empty() => (stem, tail),
        _ => name.split_at(name.trim_end_matches(|c: char| c.is_ascii_digit()).len()),
    };
    let subscripts: Vec<String> = [tail]
        .into_iter()
        .chain(indices.split(','))
        .filter(|part| !part.is_empty())
        .map(|part| word(part, "textrm"))
        .collect();
    let stem = word(stem, "textit");
    if subscripts.is_empty() {
        stem
    } else {
        format!("{stem}_{{{}}}", subscripts.join(","))
    }
}

/// A name exactly as it is written.
pub fn verbatim(name: &str) -> String {
    format!("\\texttt{{{}}}", escape(name))
}

fn is_letter(word: &str) -> bool {
    word.chars().count() == 1 || !word.is_empty() && is_greek_name(word)
}

fn word(word: &str, font: &str) -> String {
    match word.chars().next().filter(|_| word.chars().count() == 1) {
        Some(c) if let Some(name) = greek_name(c) => greek(&name),
        Some(c) if c.is_ascii_alphabetic() => word.to_string(),
        _ if word.chars().all(|c| c.is_ascii_digit()) => word.to_string(),
        _ if is_greek_name(word) => greek(word),
        _ => format!("\\{font}{{{}}}", escape(word)),
    }
}
