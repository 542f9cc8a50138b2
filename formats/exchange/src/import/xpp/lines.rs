//! An `.ode` file as statements: lines joined, comments dropped, and arrays written out.

use crate::import::refusal::Refusal;
use crate::limits;

pub struct Statement {
    pub line: usize,
    pub text: String,
}

impl Statement {
    pub fn refusal(&self, reason: impl Into<Refusal>) -> Refusal {
        reason.into().on_line(self.line)
    }

    pub fn note(&self, text: String) -> String {
        self.refusal(text).to_string()
    }
}

/// The comments at the top of the file, and the statements.
pub fn read(text: &str) -> Result<(Vec<String>, Vec<Statement>), Refusal> {
    let mut heading = Vec::new();
    let mut written = Vec::<Statement>::new();
    let mut goes_on = false;
    for (k, line) in text
        .replace("\r\n", "\n")
        .split(['\n', '\r'])
        .map(str::trim)
        .enumerate()
    {
        let statement = Statement {
            line: k + 1,
            text: String::new(),
        };
        if line.starts_with("#include") {
            return Err(statement.refusal("`#include` is not supported; paste that file in"));
        }
        if line.starts_with(['#', '"']) || line.is_empty() {
            heading.extend(
                line.strip_prefix('#')
                    .filter(|_| written.is_empty())
                    .map(|text| text.trim().to_string()),
            );
            continue;
        }
        // Inside an integral, `#` is a convolution.
        let line = if line.contains("int{") || line.contains("int[") {
            line
        } else {
            line.split('#').next().unwrap_or(line).trim()
        };
        if !goes_on
            && ["d", "done"]
                .iter()
                .any(|end| line.eq_ignore_ascii_case(end))
        {
            break;
        }
        written.extend((!goes_on).then_some(statement));
        goes_on = line.ends_with('\\');
        written
            .last_mut()
            .into_iter()
            .for_each(|last| last.text += &line.trim_end_matches('\\').replace('\u{2212}', "-"));
    }
    Ok((heading, expanded(&written)?))
}

fn expanded(mut rest: &[Statement]) -> Result<Vec<Statement>, Refusal> {
    let mut all = Vec::new();
    let mut bytes = 0;
    while let [first, others @ ..] = rest {
        let range = range(&first.text);
        let is_block = first.text.starts_with("%[");
        let end = others
            .iter()
            .position(|other| is_block && other.text.starts_with('%'));
        let body = match end {
            Some(end) => &others[..end],
            None if is_block => return Err(first.refusal("this block has no closing `%`")),
            None => &rest[..1],
        };
        rest = &others[end.map_or(0, |end| end + 1)..];
        let (low, high) = range.unwrap_or((0, 0));
        // A lone `%` line is how some files write a comment.
        for j in (low..=high)
            .filter(|_| is_block || !first.text.starts_with('%'))
            .take_while(|_| !body.is_empty())
        {
            for statement in body {
                let text = if statement.text.contains("int[") {
                    Some(statement.text.clone())
                } else {
                    with_index(&statement.text, range.map(|_| j))
                };
                let text = text.ok_or_else(|| {
                    statement.refusal("a subscript must be like [j], [j+1] or [2*j]")
                })?;
                bytes += text.len() + 64;
                if bytes > limits::FILE_BYTES {
                    return Err(statement.refusal(format!(
                        "written out, the file passes the limit of {} MB",
                        limits::FILE_BYTES >> 20
                    )));
                }
                all.push(Statement {
                    line: statement.line,
                    text,
                });
            }
        }
    }
    Ok(all)
}

/// The first `[A..B]`.
fn range(text: &str) -> Option<(i64, i64)> {
    text.split('[').skip(1).find_map(|inner| {
        let (low, high) = inner.split_once(']')?.0.split_once("..")?;
        low.trim()
            .parse::<i32>()
            .ok()
            .zip(high.trim().parse::<i32>().ok())
            .map(|(low, high)| (low.into(), high.into()))
    })
}

/// The text with each subscript replaced by its value at `j`.
fn with_index(text: &str, j: Option<i64>) -> Option<String> {
    let mut parts = text.split('[');
    let mut result = parts.next()?.to_string();
    for part in parts {
        let (subscript, after) = part.split_once(']')?;
        let factor = |text: &str| {
            if text.eq_ignore_ascii_case("j") {
                j
            } else {
                text.parse().ok()
            }
        };
        let term = |text: &str| {
            let (sign, text) = text.strip_prefix('-').map_or((1, text), |rest| (-1, rest));
            text.split('*').try_fold(sign, |product: i64, text| {
                product.checked_mul(factor(text)?)
            })
        };
        let terms = subscript.replace(' ', "").replace('-', "+-");
        let mut terms = terms.split('+').filter(|term| !term.is_empty());
        let value = if subscript.contains("..") {
            j?
        } else {
            terms.try_fold(0, |sum: i64, text| sum.checked_add(term(text)?))?
        };
        let is_in_name = result.ends_with(|c: char| c.is_alphanumeric() || c == '_');
        result += &if value < 0 && !is_in_name {
            format!("({value}){after}")
        } else {
            format!("{value}{after}")
        };
    }
    Some(result)
}
