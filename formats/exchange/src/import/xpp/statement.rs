//! What each statement of an `.ode` file declares. XPPAUT knows a keyword by its first letter or
//! two.

use crate::import::refusal::{Refusal, refusal};

pub enum Declaration<'a> {
    Parameters(Vec<(&'a str, f64)>),
    Starts(Vec<(&'a str, f64)>),
    Formula(Role, &'a str, &'a str),
    Function(&'a str, Vec<&'a str>, &'a str),
    /// The sign of the crossing, the condition, and the assignments.
    Global(&'a str, &'a str, Vec<(&'a str, &'a str)>),
    Set(&'a str, Vec<(&'a str, &'a str)>),
    Options(Vec<(&'a str, &'a str)>),
    /// Something that has no effect on the solution, and what to say of it.
    Aside(&'static str),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Derivative,
    /// `!name=...`
    Derived,
    Fixed,
    Auxiliary,
}

pub fn parse(text: &str) -> Result<Declaration<'_>, Refusal> {
    if let Some(options) = text.strip_prefix('@') {
        return Ok(Declaration::Options(pairs(options)));
    }
    match text
        .split_once(char::is_whitespace)
        .map(|(word, rest)| (word, rest.trim_start()))
    {
        Some((word, rest))
            if word.chars().all(char::is_alphabetic)
                && !rest.starts_with(['=', '\'', '(', '/']) =>
        {
            directive(word, rest)
        }
        _ => equation(text),
    }
}

fn directive<'a>(word: &str, rest: &'a str) -> Result<Declaration<'a>, Refusal> {
    let unsupported = |what: &str| Err(refusal!("{what} (`{word}`) are not supported"));
    Ok(match word.to_lowercase().as_bytes() {
        [b'p' | b'n', ..] => Declaration::Parameters(numbers(rest)?),
        [b'i', ..] => Declaration::Starts(numbers(rest)?),
        [b'a', ..] => {
            let (name, formula) = assignment(rest)?;
            Declaration::Formula(Role::Auxiliary, name, formula)
        }
        [b'g', ..] => {
            let form = "this is written `global SIGN CONDITION {NAME=FORMULA;...}`";
            let (sign, rest) = rest.split_once(char::is_whitespace).ok_or(form)?;
            let (condition, body) = rest.rsplit_once('{').ok_or(form)?;
            let assignments = body
                .trim_end_matches('}')
                .split(';')
                .filter(|part| !part.trim().is_empty());
            let condition =
                condition.trim_matches(|c: char| c.is_whitespace() || c == '{' || c == '}');
            Declaration::Global(
                sign,
                condition,
                assignments.map(assignment).collect::<Result<_, _>>()?,
            )
        }
        [b's', b'e', ..] => {
            let (name, body) = rest
                .split_once('{')
                .ok_or("this is written `set NAME {NAME=VALUE,...}`")?;
            Declaration::Set(name.trim(), pairs(body.trim_end_matches('}')))
        }
        [b'b', ..] => Declaration::Aside("boundary conditions are left out"),
        [b'o', b'n', ..] => Declaration::Aside("`only` is left out; --select chooses columns"),
        [b'o', ..] => return unsupported("files of options"),
        [b's', b'o', ..] => return unsupported("algebraic equations"),
        [b's', b'p', ..] => return unsupported("special sums"),
        [b'w', ..] => return unsupported("Wiener processes"),
        [b'm', ..] => return unsupported("Markov variables"),
        [b't', ..] => return unsupported("tables"),
        [b'v', ..] => return unsupported("Volterra equations"),
        [b'e', ..] => return unsupported("compiled libraries"),
        _ => return Err(refusal!("`{word}` is not a keyword of XPPAUT")),
    })
}

fn equation(text: &str) -> Result<Declaration<'_>, Refusal> {
    let (left, right) = assignment(text)?;
    let derivative = left.strip_suffix('\'').or_else(|| {
        let (top, bottom) = left.split_once('/')?;
        top.strip_prefix(['d', 'D'])
            .filter(|_| bottom.trim().eq_ignore_ascii_case("dt"))
    });
    let (role, name) = match (
        derivative,
        left.strip_suffix(')').and_then(|call| call.split_once('(')),
    ) {
        _ if left == "0" => return Err("algebraic equations are not supported".into()),
        (Some(name), _) => (Role::Derivative, name),
        (_, Some((name, inside))) => {
            let name = checked(name)?;
            return match inside.replace(' ', "").to_lowercase().as_str() {
                "0" => Ok(Declaration::Starts(vec![(name, number(name, right)?)])),
                "t+1" => Err("difference equations are not supported".into()),
                "t" if right.contains("int{") || right.contains("int[") => {
                    Err("Volterra equations are not supported".into())
                }

                _ => Ok(Declaration::Function(
                    name,
                    inside.split(',').map(checked).collect::<Result<_, _>>()?,
                    right,
                )),
            };
        }
        _ => left
            .strip_prefix('!')
            .map_or((Role::Fixed, left), |name| (Role::Derived, name)),
    };
    Ok(Declaration::Formula(role, checked(name)?, right))
}

fn assignment(text: &str) -> Result<(&str, &str), Refusal> {
    let sides = text
        .split_once('=')
        .map(|(left, right)| (left.trim(), right.trim()));
    sides
        .filter(|sides| !sides.0.is_empty())
        .ok_or_else(|| refusal!("expected NAME=FORMULA, not `{}`", text.trim()))
}

fn checked(name: &str) -> Result<&str, Refusal> {
    let name = name.trim();
    let is_name = name.starts_with(|c: char| !c.is_ascii_digit())
        && name.chars().all(|c| c.is_alphanumeric() || c == '_');
    if is_name {
        Ok(name)
    } else {
        Err(refusal!("`{name}` is not a name"))
    }
}

/// `a=1, b=2 c`, where a name alone has an empty value.
fn pairs(text: &str) -> Vec<(&str, &str)> {
    let is_gap = |c: char| c == ',' || c == ';' || c.is_whitespace();
    let mut found = Vec::new();
    let mut rest = text.trim_start_matches(is_gap);
    while !rest.is_empty() {
        let (name, after) =
            rest.split_at(rest.find(|c| is_gap(c) || c == '=').unwrap_or(rest.len()));
        let value = after.trim_start().strip_prefix('=').map(str::trim_start);
        let (value, after) = value.map_or(("", after), |value| {
            value.split_at(value.find(is_gap).unwrap_or(value.len()))
        });
        found.push((name, value));
        rest = after.trim_start_matches(is_gap);
    }
    found
}

fn numbers(text: &str) -> Result<Vec<(&str, f64)>, Refusal> {
    let value_of = |name: &str, value: &str| {
        if value.is_empty() {
            Ok(0.0)
        } else {
            number(name, value)
        }
    };
    pairs(text)
        .into_iter()
        .map(|(name, value)| Ok((checked(name)?, value_of(name, value)?)))
        .collect()
}

/// XPPAUT reads `1/4` as 1, which can hardly be what was meant.
pub fn number(name: &str, text: &str) -> Result<f64, Refusal> {
    let value = text.parse().ok().filter(|value: &f64| value.is_finite());
    value.ok_or_else(|| {
        refusal!("`{name}` is given `{text}`, but XPPAUT reads only a plain number here")
    })
}
