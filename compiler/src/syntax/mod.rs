//! From text to a syntax tree. A mistake spoils only the statement that it is in.

pub mod ast;
mod explain;
mod expr;
mod parse;
mod split;
mod token;

pub use parse::{parse_file, parse_setting};

#[derive(pest_derive::Parser)]
#[grammar = "syntax/grammar.pest"]
struct Grammar;

/// The words that open a declaration.
const KEYWORDS: [&str; 17] = [
    "model",
    "time",
    "index",
    "compartment",
    "state",
    "param",
    "let",
    "output",
    "fn",
    "flow",
    "event",
    "variant",
    "remove",
    "threshold",
    "observe",
    "constraint",
    "input",
];

/// Any text as a name that the language allows, changed as little as possible.
pub fn to_name(text: &str) -> String {
    use pest::Parser;
    let is_name =
        |text: &str| Grammar::parse(Rule::name, text).is_ok_and(|parsed| parsed.as_str() == text);
    let name: String = text
        .chars()
        .map(|c| if is_name(&format!("_{c}")) { c } else { '_' })
        .collect();
    match name.as_str() {
        word if word == "t" || RESERVED.contains(&word) => name + "_",
        word if is_name(word) => name,
        _ => format!("_{name}"),
    }
}

/// The words that cannot be names, besides `t`.
const RESERVED: [&str; 7] = ["if", "then", "else", "and", "or", "not", "in"];
