//! Deciding each column's decimal mark: from its own cells, then the other columns, then the
//! separator.

use crate::grid::{COMMA, Cell, SEMICOLON, Separator};
use crate::number::{Decimal, Shape, Written};
use crate::words::is_missing;

/// A column with more text than this, and more text than numbers, says nothing about numbers.
const MOST_TEXT: usize = 100;

/// What is wrong with a cell whose convention is unknown.
pub const UNSETTLED: &str = "could have a decimal mark or a thousands separator, and the file \
                             does not settle it; remove the thousands separators, or write one \
                             number with a fourth decimal";

/// What one column shows. Each row is the first of its kind.
#[derive(Default)]
pub struct Evidence {
    /// By decimal mark, a row that is possible only with it.
    needs: [Option<usize>; 2],
    /// By mark, a row such as `1.234` or `1,234`.
    either: [Option<usize>; 2],
    has_whole: bool,
    has_text: bool,
}

#[derive(Clone, Copy)]
pub enum Convention {
    Known(Decimal),
    /// The likely mark, with a row whose reading the user should be told.
    Likely(Decimal, usize),
    /// This row could be read either way.
    Unknown(usize),
    /// The rows with a decimal point and a decimal comma.
    Mixed(usize, usize),
}

impl Evidence {
    pub fn of<'a>(cells: impl Iterator<Item = Cell<'a>>) -> Self {
        let mut evidence = Self::default();
        let mut texts = 0;
        for (row, cell) in cells.enumerate().filter(|(_, cell)| !cell.typed) {
            match Written::parse(cell.text).map(|written| written.shape) {
                Some(Shape::Whole) => evidence.has_whole |= cell.text != "0",
                Some(Shape::Needs(mark)) => _ = evidence.needs[mark as usize].get_or_insert(row),
                Some(Shape::Either(mark)) => _ = evidence.either[mark as usize].get_or_insert(row),
                None => texts += usize::from(!is_missing(cell.text)),
            }
            if texts > MOST_TEXT && 2 * texts > row {
                break;
            }
        }
        Self {
            has_text: texts > 0,
            ..evidence
        }
    }

    fn convention(&self, elsewhere: [bool; 2], separator: Separator) -> Convention {
        // Reading a mark as a separator of thousands changes the value a thousandfold, so it is
        // always reported.
        let with = |decimal: Decimal| {
            self.either[decimal.other() as usize].map_or(Convention::Known(decimal), |row| {
                Convention::Likely(decimal, row)
            })
        };
        let [point, comma] = self.either;
        match (self.needs, point.or(comma)) {
            ([Some(point), Some(comma)], _) => Convention::Mixed(point, comma),
            ([None, Some(_)], _) => with(Decimal::Comma),
            ([Some(_), None], _) | (_, None) => with(Decimal::Point),
            ([None, None], Some(row)) => match (elsewhere, separator) {
                ([true, false], _) | ([false, false], COMMA) => with(Decimal::Point),
                ([false, true], COMMA) if point.is_some() => Convention::Unknown(row),
                ([false, true], _) => with(Decimal::Comma),
                // Semicolons come with decimal commas, but 987 beside 1,234 looks like a count.
                ([false, false], SEMICOLON) if point.is_none() && !self.has_whole => {
                    Convention::Likely(Decimal::Comma, row)
                }
                (_, SEMICOLON) => Convention::Unknown(row),
                ([false, false], _) | (_, COMMA) if comma.is_none() => {
                    Convention::Known(Decimal::Point)
                }
                _ => Convention::Unknown(comma.unwrap_or(row)),
            },
        }
    }
}

pub fn decide(columns: &[Evidence], separator: Separator) -> Vec<Convention> {
    let shown = |mark: Decimal| {
        columns
            .iter()
            .any(|column| !column.has_text && column.needs[mark as usize].is_some())
    };
    let elsewhere = [shown(Decimal::Point), shown(Decimal::Comma)];
    columns
        .iter()
        .map(|column| column.convention(elsewhere, separator))
        .collect()
}
