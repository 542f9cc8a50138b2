//! Words a syntax error as a modeller would: first by recognising the usual slips, then by what was
//! expected.

use pest::error::{Error, ErrorVariant, InputLocation};

use super::token::{Class, Token};
use super::{KEYWORDS, RESERVED, Rule};
use crate::diagnostic::{Diagnostic, nearest};
use crate::source::Span;

pub fn explain(file: u32, tokens: &[Token], goal: Rule, error: &Error<Rule>) -> Diagnostic {
    let (InputLocation::Pos(offset) | InputLocation::Span((offset, _))) = error.location;
    let at = tokens
        .iter()
        .position(|token| token.end() > tokens[0].start + offset)
        .unwrap_or(tokens.len());
    let expected = match &error.variant {
        ErrorVariant::ParsingError { positives, .. } => &positives[..],
        ErrorVariant::CustomError { .. } => &[],
    };
    let mistake = Mistake {
        file,
        tokens,
        at,
        expected,
        in_block: goal == Rule::setting,
    };
    (mistake.foreign_symbol().or_else(|| mistake.in_opening()))
        .or_else(|| mistake.in_declaration())
        .or_else(|| mistake.in_formula())
        .unwrap_or_else(|| mistake.by_expectation())
}

struct Mistake<'a> {
    file: u32,
    tokens: &'a [Token<'a>],
    /// The token at which the grammar gave up, or one past the last.
    at: usize,
    expected: &'a [Rule],
    /// The statement could only be an assignment.
    in_block: bool,
}

impl Mistake<'_> {
    /// Operators from other languages.
    fn foreign_symbol(&self) -> Option<Diagnostic> {
        (self.at.saturating_sub(1)..=self.at).find_map(|i| {
            let text = self.tokens.get(i)?.text;
            let advice = match text {
                "**" => "write a power with `^`, as in `x^2`",
                "²" | "³" => "write a power with `^`, as in `x^2`",
                "&&" | "&" => "write `and`",
                "||" | "|" => "write `or`, or `abs(x)` for a size",
                "!" => "write `not`",
                "%" => "write `mod(a, b)` for a remainder, or 0.05 for 5%",
                "//" => "a comment starts with `#`",
                "?" => "write `if CONDITION then A else B`",
                "+=" => "write the whole value, as in `x = x + 1`",
                "<-" if self.expects(Rule::equals) => "write `=`",
                "<-" | "=>" if self.keyword() == "flow" => {
                    "a flow goes one way, written `FROM -> TO`"
                }
                "“" | "”" | "‘" | "`" => "put text between straight double quotes",
                "\\" => "a line goes on by itself after an operator or inside brackets",
                _ => return None,
            };
            Some(self.error(format!("`{text}` is not part of the language"), i, advice))
        })
    }

    fn in_opening(&self) -> Option<Diagnostic> {
        let first = self.tokens[0];
        let texts: Vec<&str> = self.tokens.iter().take(4).map(|token| token.text).collect();
        if let [name, "/", "dt", ..] = texts[..]
            && let Some(variable) = name.strip_prefix('d')
        {
            let error = Diagnostic::error("a derivative is written with a prime");
            return Some(error.label(
                self.span(0).to(self.span(2)),
                format!("write `{variable}' = ...`"),
            ));
        }
        if first.is_operator() {
            let error = self.error(format!("a line cannot begin with `{}`", first.text), 0, "");
            return Some(error.help(
                "to go on with a formula, end the line before with the operator, or use brackets",
            ));
        }
        if self.in_block {
            return (self.at <= 1)
                .then(|| self.error("expected an assignment here", 0, "write `NAME = VALUE`"));
        }
        if self.at > 1 || KEYWORDS.contains(&first.text) {
            return None;
        }
        if self.tokens.get(1).is_some_and(|second| second.text == ":") {
            return Some(self.error(
                "a flow begins with the word `flow`",
                0,
                format!("write `flow {}: ...`", first.text),
            ));
        }
        if self.tokens.iter().any(|token| token.text == "->")
            && nearest(first.text, ["flow"]).is_none()
        {
            return Some(
                self.error("a flow begins with the word `flow` and a name", 0, "")
                    .help(example("flow")?),
            );
        }
        let known = match first.text {
            "parameter" | "parameters" | "par" | "const" | "constant" => Some("param"),
            "var" | "variable" | "init" => Some("state"),
            "species" | "stock" | "population" => Some("compartment"),
            "function" | "def" => Some("fn"),
            "scenario" => Some("variant"),
            "aux" => Some("output"),
            other => nearest(other, KEYWORDS),
        };
        let message = format!(
            "`{}` does not begin a declaration",
            first.text.escape_debug()
        );
        Some(match known {
            Some(keyword) => self.error(message, 0, format!("did you mean `{keyword}`?")),
            None => self.error(message, 0, "").help(format!(
                "a line begins with one of: {}",
                KEYWORDS.join(", ")
            )),
        })
    }

    fn in_declaration(&self) -> Option<Diagnostic> {
        let found = self.tokens.get(self.at).map_or("", |token| token.text);
        let has = |text| self.tokens.iter().any(|token| token.text == text);
        let error = match self.keyword() {
            _ if self.at == 1 && RESERVED.contains(&found) => {
                return Some(self.error(
                    format!("`{found}` is a reserved word"),
                    1,
                    "choose another name",
                ));
            }
            "time"
                if self.at + 1 == self.tokens.len()
                    && self.tokens[self.at].is_name()
                    && has("to")
                    && found != "step"
                    && found != "to" =>
            {
                self.error(
                    "the unit of time goes in quotes",
                    self.at,
                    format!("write `\"{found}\"`"),
                )
            }
            "flow" if !has(":") => self.error("this flow needs a name and a colon", self.at, ""),
            "flow" if self.expects(Rule::at_sign) && !has("@") => self.error(
                "this flow has no `@` before its rate",
                self.at,
                "expected `@` and the rate",
            ),
            "flow" if self.expects(Rule::arrow) && !has("->") => {
                self.error("this flow has no arrow", self.at, "expected `->`")
            }
            "compartment" | "state" | "param"
                if self.at > 1 && self.expects(Rule::equals) && matches!(found, "" | ",") =>
            {
                self.error(
                    format!("`{}` needs a value", self.tokens[1].text),
                    1,
                    "add `=` and its value",
                )
            }
            _ => return None,
        };
        Some(error.help(example(self.keyword())?))
    }

    fn in_formula(&self) -> Option<Diagnostic> {
        let before = self.tokens[self.at.checked_sub(1)?];
        let found = self.tokens.get(self.at);
        if !self.expects(Rule::power) {
            let unfinished = found.is_none() && before.is_operator();
            let message = format!("something is missing after `{}`", before.text);
            return unfinished.then(|| self.error(message, self.at - 1, "the line ends here"));
        }
        let is_value =
            |token: &&Token| token.is_name() || token.class == Class::Number || token.text == "(";
        let next_is_number = self
            .tokens
            .get(self.at + 1)
            .is_some_and(|token| token.class == Class::Number && token.start == before.end() + 1);
        match found.map(|token| token.text) {
            Some("=") => Some(self.error(
                "`=` gives a value; it does not compare",
                self.at,
                "to compare, write `==`",
            )),
            Some(",") if before.class == Class::Number && next_is_number => Some(self.error(
                "a number has a comma in it",
                self.at,
                "write decimals with a point, and no separators",
            )),
            Some(",") => Some(self.error(
                "unexpected `,`",
                self.at,
                "separate declarations with `;` or a new line",
            )),
            Some(word)
                if KEYWORDS.contains(&word)
                    && self.tokens.get(self.at + 1).is_some_and(Token::is_name) =>
            {
                Some(self.error(
                    "two declarations run together",
                    self.at,
                    "put `;` or a new line before this",
                ))
            }
            _ if self.expects(Rule::kw_then) => {
                Some(self.error("this `if` has no `then`", self.at, "expected `then`"))
            }
            _ if self.expects(Rule::kw_else) && !found.is_some_and(|token| is_value(&token)) => {
                Some(self.error(
                    "this `if` has no `else`",
                    self.at,
                    "say what the value is otherwise",
                ))
            }
            _ if self.expects(Rule::kw_to) => None,
            _ => found.filter(is_value).map(|found| {
                let product = format!("{} * {}", before.text, found.text);
                Diagnostic::error(format!(
                    "an operator is missing between `{}` and `{}`",
                    before.text, found.text
                ))
                .label(
                    self.span(self.at - 1).to(self.span(self.at)),
                    format!("to multiply, write `{product}`"),
                )
            }),
        }
    }

    fn by_expectation(&self) -> Diagnostic {
        let mut wanted: Vec<&str> = Vec::new();
        // Where an operator could come, so could a call or a subscript; where a formula could, so
        // could its parts.
        let after_value = self.expects(Rule::power);
        let before_value = self.expects(Rule::kw_not) || self.expects(Rule::expr);
        for &rule in self.expected {
            let words = match rule {
                _ if before_value => "a number, a name or a bracket",
                Rule::kw_to => "`to`",
                Rule::kw_at => "`at`",
                Rule::kw_of => "`of`",
                Rule::kw_by => "`by`",
                Rule::kw_when => "`when`",
                Rule::kw_extends => "`extends`",
                Rule::equals => "`=`",
                Rule::colon => "`:`",
                Rule::tilde => "`~`",
                Rule::comma => "`,`",
                Rule::dots => "`..`",
                Rule::arrow => "`->`",
                Rule::at_sign => "`@`",
                Rule::close => "`)`",
                Rule::close_square => "`]`",
                Rule::EOI => "the end of the line",
                _ if after_value => "an operator",
                Rule::open => "`(`",
                Rule::open_square if self.expected.len() == 1 => "`[`",
                Rule::name | Rule::members | Rule::share | Rule::removal | Rule::target => "a name",
                Rule::text if self.expected.len() == 1 => "text in double quotes",
                _ => continue,
            };
            if !wanted.contains(&words) {
                wanted.push(words);
            }
        }
        let message = match self.tokens.get(self.at) {
            Some(token) if token.class == Class::Text => "unexpected text".to_string(),
            Some(token) if token.is_prime() => "a derivative cannot be used here".to_string(),
            Some(token) => format!("unexpected `{}`", token.text.escape_debug()),
            None => "this line ends too soon".to_string(),
        };
        let label = if wanted.is_empty() {
            String::new()
        } else {
            format!("expected {}", wanted.join(" or "))
        };
        let mut error = self.error(message, self.at, label);
        error.help.extend(example(self.keyword()));
        error
    }

    fn keyword(&self) -> &str {
        self.tokens[0].text
    }

    fn expects(&self, rule: Rule) -> bool {
        self.expected.contains(&rule)
    }

    fn span(&self, i: usize) -> Span {
        let end = self.tokens[self.tokens.len() - 1].end();
        self.tokens
            .get(i)
            .map_or(Span::new(self.file, end, end), |token| {
                Span::new(self.file, token.start, token.end())
            })
    }

    fn error(&self, message: impl Into<String>, i: usize, label: impl Into<String>) -> Diagnostic {
        Diagnostic::error(message).label(self.span(i), label)
    }
}

fn example(keyword: &str) -> Option<String> {
    let example = match keyword {
        "model" => "model name extends \"other.nera\"",
        "time" => "time 0 to 100 step 1",
        "index" => "index age = young, old",
        "compartment" => "compartment S = 990",
        "state" => "state x = 0",
        "param" => "param beta = 0.3 in [0, 1]",
        "let" => "let N = S + I",
        "output" => "output share = I / N",
        "fn" => "fn saturation(x, h) = x / (h + x)",
        "flow" => "flow recovery: I -> R @ gamma * I",
        "event" => "event lockdown at 30 { beta = 0.1 }",
        "variant" => "variant mild { beta = 0.1 }",
        "remove" => "remove recovery",
        "threshold" => "threshold R0 of E, I by infection",
        "observe" => "observe cases ~ poisson(incidence(infection))",
        "constraint" => "constraint a + b <= 1",
        "input" => "input rain = linear(\"weather.csv\", \"rain\")",
        _ => return None,
    };
    Some(format!("for example: `{example}`"))
}
