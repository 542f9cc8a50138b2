//! Cuts a file into statements, matches brackets and bounds nesting, all before the grammar sees
//! it.

use super::token::{Class, Token, opens_declaration};
use crate::diagnostic::Diagnostic;
use crate::limits;
use crate::source::Span;

/// A variant may hold an event, and nothing goes deeper.
const DEEPEST_BLOCK: usize = 2;

pub struct Statement<'a> {
    /// Never empty, and without line breaks.
    pub tokens: Vec<Token<'a>>,
    /// The statements between its braces, if it has any.
    pub block: Option<Vec<Statement<'a>>>,
    /// A mistake in it has been reported already.
    pub broken: bool,
}

pub fn split<'a>(
    file: u32,
    tokens: &[Token<'a>],
    diagnostics: &mut Vec<Diagnostic>,
) -> Vec<Statement<'a>> {
    Splitter {
        file,
        rest: tokens,
        diagnostics,
    }
    .block(None, 0)
}

struct Splitter<'a, 'b> {
    file: u32,
    rest: &'b [Token<'a>],
    diagnostics: &'b mut Vec<Diagnostic>,
}

impl<'a> Splitter<'a, '_> {
    fn block(&mut self, opener: Option<Token>, depth: usize) -> Vec<Statement<'a>> {
        let mut statements: Vec<Statement> = Vec::new();
        while let Some(&token) = self.rest.first() {
            // A variant inside a variant is far more often a missing brace than meant.
            if depth > 0 && token.text == "variant" && opens_declaration(self.rest) {
                break;
            }
            if token.class != Class::Newline && !matches!(token.text, ";" | "{" | "}") {
                statements.push(self.statement());
                continue;
            }
            self.rest = &self.rest[1..];
            match token.text {
                "}" if opener.is_some() => return statements,
                "}" => self.report(
                    "this `}` closes nothing",
                    token,
                    "there is no `{` before it",
                ),
                "{" if depth >= DEEPEST_BLOCK => {
                    self.report(
                        "braces are nested too deeply",
                        token,
                        "only a variant and an event have braces",
                    );
                    self.rest = &[];
                    return statements;
                }
                "{" => {
                    let block = self.block(Some(token), depth + 1);
                    match statements
                        .last_mut()
                        .filter(|statement| statement.block.is_none())
                    {
                        Some(statement) => statement.block = Some(block),
                        None => self.report(
                            "these braces belong to nothing",
                            token,
                            "put `event` or `variant` first",
                        ),
                    }
                }
                _ => {}
            }
        }
        if let Some(opener) = opener {
            self.report(
                "this `{` is never closed",
                opener,
                "add a `}` after its last line",
            );
        }
        statements
    }

    fn statement(&mut self) -> Statement<'a> {
        let mut tokens: Vec<Token> = Vec::new();
        while let Some(&token) = self
            .rest
            .first()
            .filter(|token| !matches!(token.text, ";" | "{" | "}"))
        {
            self.rest = &self.rest[1..];
            tokens.push(token);
            if token.class == Class::Newline {
                break;
            }
        }
        let mut open = depth_change(&tokens);
        while tokens
            .pop_if(|token| token.class == Class::Newline)
            .is_some()
        {
            let goes_on = open > 0 || tokens.last().is_some_and(Token::is_operator);
            if !goes_on || opens_declaration(self.rest) {
                break;
            }
            let ends = |token: &Token| {
                token.class == Class::Newline || matches!(token.text, ";" | "{" | "}")
            };
            let length = match self.rest.iter().position(ends) {
                Some(at) => at + usize::from(self.rest[at].class == Class::Newline),
                None => self.rest.len(),
            };
            open += depth_change(&self.rest[..length]);
            tokens.extend(&self.rest[..length]);
            self.rest = &self.rest[length..];
        }
        let before = self.diagnostics.len();
        self.check_brackets(&tokens);
        Statement {
            tokens,
            block: None,
            broken: self.diagnostics.len() > before,
        }
    }

    fn check_brackets(&mut self, tokens: &[Token]) {
        // Each open bracket, with the depth outside it. An `if` nests until its bracket ends, as
        // its `else` does.
        let mut open: Vec<(Token, usize)> = Vec::new();
        let mut depth = 0;
        for (i, &token) in tokens.iter().enumerate() {
            match token.text {
                _ if token.class == Class::UnclosedText => {
                    return self.report(
                        "this text is never closed",
                        token,
                        "add a `\"` before the end of the line",
                    );
                }
                "(" | "[" => {
                    open.push((token, depth));
                    depth += 1;
                }
                "if" if i == 0 || tokens[i - 1].text != "else" => depth += 1,
                "," => depth = open.last().map_or(0, |bracket| bracket.1 + 1),
                ")" | "]" => match open.pop() {
                    Some((opener, outside)) if closer(opener) == token.text => depth = outside,
                    Some((opener, _)) => {
                        let message = format!("`{}` is closed by `{}`", opener.text, token.text);
                        let error = Diagnostic::error(message)
                            .label(self.span(token), format!("expected `{}`", closer(opener)))
                            .label(self.span(opener), "opened here");
                        return self.diagnostics.push(error);
                    }
                    None => {
                        let message = format!("this `{}` closes nothing", token.text);
                        return self.report(
                            &message,
                            token,
                            "remove it, or open a bracket earlier",
                        );
                    }
                },
                _ => {}
            }
            if depth > limits::NESTING {
                return self.diagnostics.push(too_deep(self.span(token)));
            }
        }
        if let Some((opener, _)) = open.pop() {
            let message = format!("this bracket `{}` is never closed", opener.text);
            self.report(
                &message,
                opener,
                &format!("it needs a matching `{}`", closer(opener)),
            );
        }
    }

    fn span(&self, token: Token) -> Span {
        Span::new(self.file, token.start, token.end())
    }

    fn report(&mut self, message: &str, token: Token, label: &str) {
        self.diagnostics
            .push(Diagnostic::error(message).label(self.span(token), label));
    }
}

pub fn too_deep(span: Span) -> Diagnostic {
    Diagnostic::error(format!(
        "this formula is nested more deeply than the limit of {} levels",
        limits::NESTING
    ))
    .at(span)
    .help("name its inner parts with `let`")
}

fn depth_change(tokens: &[Token]) -> isize {
    let change = |token: &Token| match token.text {
        "(" | "[" => 1,
        ")" | "]" => -1,
        _ => 0,
    };
    tokens.iter().map(change).sum()
}

fn closer(opener: Token) -> &'static str {
    if opener.text == "(" { ")" } else { "]" }
}
