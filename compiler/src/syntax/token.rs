//! Coarse tokens: enough to find where statements end and to describe a mistake. The grammar
//! decides what is valid.

use super::{KEYWORDS, RESERVED};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Word,
    Number,
    Text,
    UnclosedText,
    Newline,
    Symbol,
}

#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    pub class: Class,
    pub text: &'a str,
    pub start: usize,
}

const PAIRS: [&str; 13] = [
    "->", "<-", "=>", "**", "&&", "||", "==", "!=", "<=", ">=", "..", "//", "+=",
];

impl Token<'_> {
    pub fn end(&self) -> usize {
        self.start + self.text.len()
    }

    pub fn is_name(&self) -> bool {
        self.class == Class::Word && !RESERVED.contains(&self.text)
    }

    pub fn is_prime(&self) -> bool {
        matches!(self.text, "'" | "′" | "’")
    }

    /// Whether something must follow, so that a line which ends here goes on.
    pub fn is_operator(&self) -> bool {
        match self.class {
            Class::Word => RESERVED.contains(&self.text),
            Class::Symbol => {
                PAIRS.contains(&self.text) || "+-−–*×·⋅∗/^<>≤≥≠=@:,→~∼".contains(self.text)
            }
            _ => false,
        }
    }
}

/// Whether the tokens can only be the start of a declaration, and not the rest of a formula.
pub fn opens_declaration(tokens: &[Token]) -> bool {
    match tokens {
        [first, second, ..] if first.is_name() => {
            let named = second.is_name() && !matches!(second.text, "to" | "step" | "every" | "by");
            second.is_prime()
                || KEYWORDS.contains(&first.text) && (named || second.class == Class::Number)
        }
        _ => false,
    }
}

pub fn tokenize(source: &str) -> Vec<Token<'_>> {
    let mut tokens = Vec::new();
    let mut start = 0;
    while let Some(c) = source[start..].chars().next() {
        let rest = &source[start..];
        let until = |stop: fn(char) -> bool| rest.find(stop).unwrap_or(rest.len());
        let (class, length) = match c {
            '\n' | '\r' => (Some(Class::Newline), 1),
            '#' => (None, until(|c| c == '\n' || c == '\r')),
            '"' => text_length(rest),
            '0'..='9' => (Some(Class::Number), number_length(rest)),
            _ if c.is_whitespace() || c == '\u{FEFF}' || c == '\u{200B}' => (None, c.len_utf8()),
            _ if c.is_alphabetic() || c == '_' => (Some(Class::Word), until(|c| !is_letter(c))),
            _ if PAIRS.iter().any(|pair| rest.starts_with(pair)) => (Some(Class::Symbol), 2),
            _ => (Some(Class::Symbol), c.len_utf8()),
        };
        tokens.extend(class.map(|class| Token {
            class,
            text: &rest[..length],
            start,
        }));
        start += length;
    }
    tokens
}

fn is_letter(c: char) -> bool {
    c.is_alphabetic() || matches!(c, '_' | '0'..='9' | '₀'..='₉' | '\u{300}'..='\u{36F}')
}

fn text_length(rest: &str) -> (Option<Class>, usize) {
    let mut escaped = false;
    for (i, c) in rest.char_indices().skip(1) {
        match c {
            '"' if !escaped => return (Some(Class::Text), i + 1),
            '\n' | '\r' => return (Some(Class::UnclosedText), i),
            _ => escaped = c == '\\' && !escaped,
        }
    }
    (Some(Class::UnclosedText), rest.len())
}

fn number_length(rest: &str) -> usize {
    let digits_from = |at: usize| at + rest[at..].bytes().take_while(u8::is_ascii_digit).count();
    let mut end = digits_from(0);
    if rest[end..].starts_with('.') && !rest[end..].starts_with("..") {
        end = digits_from(end + 1);
    }
    if let Some(exponent) = rest[end..].strip_prefix(['e', 'E']) {
        let digits = rest.len()
            - exponent
                .strip_prefix(['+', '-', '−', '–'])
                .unwrap_or(exponent)
                .len();
        if digits_from(digits) > digits {
            end = digits_from(digits);
        }
    }
    end
}
