//! Numbers as people write them, with either decimal mark.

/// Separators of thousands that cannot be a decimal mark.
const GROUP_MARKS: [char; 6] = [' ', '\u{A0}', '\u{202F}', '\u{2009}', '\'', '’'];
const MINUS_SIGNS: [char; 4] = ['-', '−', '–', '‐'];
const CURRENCIES: [char; 4] = ['$', '€', '£', '¥'];
const GROUP_DIGITS: usize = 3;

#[derive(Clone, Copy, PartialEq)]
pub enum Decimal {
    Point,
    Comma,
}

impl Decimal {
    pub fn mark(self) -> char {
        if self == Self::Point { '.' } else { ',' }
    }

    pub fn other(self) -> Self {
        if self == Self::Point {
            Self::Comma
        } else {
            Self::Point
        }
    }
}

/// What a number shows about the decimal mark.
#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    /// `12`, `1 234`: the same with either.
    Whole,
    /// `1.5`, `1,234,567`: possible with only this one.
    Needs(Decimal),
    /// `1.234`: the mark that it holds may be a decimal mark or separate thousands.
    Either(Decimal),
}

/// The parts of a number.
pub struct Written<'a> {
    pub shape: Shape,
    pub percent: bool,
    negative: bool,
    digits: &'a str,
    exponent: i64,
}

impl<'a> Written<'a> {
    pub fn parse(text: &'a str) -> Option<Self> {
        if let Some(shape) = plain_shape(text) {
            return Some(Self {
                shape,
                percent: false,
                negative: false,
                digits: text,
                exponent: 0,
            });
        }
        let (text, percent) = text
            .strip_suffix('%')
            .map_or((text, false), |rest| (rest, true));
        let (negative, text) = signed(text.strip_prefix(CURRENCIES).unwrap_or(text));
        let text = text
            .strip_prefix(CURRENCIES)
            .or(text.strip_suffix(CURRENCIES))
            .unwrap_or(text)
            .trim();
        let (digits, exponent) = match text.bytes().position(|byte| matches!(byte, b'e' | b'E')) {
            Some(at) => (&text[..at], Some(exponent(&text[at + 1..])?)),
            None => (text, None),
        };
        let fits = |decimal| fits(digits, decimal, exponent.is_none());
        let shape = if is_digits(digits.strip_suffix('.').unwrap_or(digits)) {
            Shape::Whole
        } else {
            match (fits(Decimal::Point), fits(Decimal::Comma)) {
                (false, false) => return None,
                (true, false) => Shape::Needs(Decimal::Point),
                (false, true) => Shape::Needs(Decimal::Comma),
                _ if digits.contains('.') => Shape::Either(Decimal::Point),
                _ if digits.contains(',') => Shape::Either(Decimal::Comma),
                _ => Shape::Whole,
            }
        };
        Some(Self {
            shape,
            percent,
            negative,
            digits,
            exponent: exponent.unwrap_or(0),
        })
    }

    /// `None` if it is too large. The shape must allow `decimal`.
    pub fn value(&self, decimal: Decimal, buffer: &mut String) -> Option<f64> {
        if self.exponent == 0
            && !self.percent
            && (decimal == Decimal::Point || self.shape == Shape::Whole)
            && let Ok(size) = self.digits.parse()
        {
            return self.with_sign(size);
        }
        buffer.clear();
        for c in self
            .digits
            .chars()
            .filter(|&c| c.is_ascii_digit() || c == decimal.mark())
        {
            buffer.push(if c == ',' { '.' } else { c });
        }
        // Moving the exponent rounds once, so that 1.1% is exactly what 0.011 is.
        let exponent = self.exponent - if self.percent { 2 } else { 0 };
        if exponent != 0 {
            buffer.extend(["e", &exponent.to_string()]);
        }
        self.with_sign(buffer.parse().ok()?)
    }

    fn with_sign(&self, size: f64) -> Option<f64> {
        size.is_finite()
            .then_some(if self.negative { -size } else { size })
    }
}

/// A short cut for nearly every cell: digits with at most one mark, which cannot separate
/// thousands.
fn plain_shape(text: &str) -> Option<Shape> {
    let (whole, rest) = text.split_at(text.bytes().take_while(u8::is_ascii_digit).count());
    let decimal = match rest.bytes().next() {
        None if !whole.is_empty() => return Some(Shape::Whole),
        Some(b'.') => Decimal::Point,
        Some(b',') => Decimal::Comma,
        _ => return None,
    };
    let fraction = &rest[1..];
    (fraction.len() != GROUP_DIGITS && is_digits(fraction)).then_some(Shape::Needs(decimal))
}

fn signed(text: &str) -> (bool, &str) {
    text.strip_prefix(MINUS_SIGNS)
        .map_or((false, text.strip_prefix('+').unwrap_or(text)), |rest| {
            (true, rest)
        })
}

fn exponent(text: &str) -> Option<i64> {
    let (negative, digits) = signed(text);
    let size = i64::from(digits.parse::<u32>().ok().filter(|_| is_digits(digits))?);
    Some(if negative { -size } else { size })
}

pub fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn fits(digits: &str, decimal: Decimal, may_group: bool) -> bool {
    let (whole, fraction) = match digits
        .bytes()
        .position(|byte| char::from(byte) == decimal.mark())
    {
        Some(at) => (&digits[..at], Some(&digits[at + 1..])),
        None => (digits, None),
    };
    fraction.is_none_or(is_digits)
        && (is_digits(whole)
            || whole.is_empty() && fraction.is_some()
            || may_group && is_grouped(whole, decimal))
}

fn is_grouped(whole: &str, decimal: Decimal) -> bool {
    let Some((at, mark)) = whole.char_indices().find(|(_, c)| !c.is_ascii_digit()) else {
        return false;
    };
    (mark == decimal.other().mark() || GROUP_MARKS.contains(&mark))
        && (1..=GROUP_DIGITS).contains(&at)
        && !whole.starts_with('0')
        && whole
            .split(mark)
            .skip(1)
            .all(|group| group.len() == GROUP_DIGITS && is_digits(group))
}
