//! The cells of a file, before anything is known about what they mean.

#[derive(Clone, Copy, PartialEq)]
pub enum Separator {
    Mark(u8),
    /// Any run of spaces and tabs.
    Spaces,
    /// One cell a line.
    Lines,
    /// A spreadsheet's cells, which need no separator.
    Cells,
}

pub const COMMA: Separator = Separator::Mark(b',');
pub const SEMICOLON: Separator = Separator::Mark(b';');

/// All cells share one buffer, so that memory stays proportional to the file. Empty rows are left
/// out.
#[derive(Default)]
pub struct Grid {
    text: String,
    /// Where each cell ends in `text`. The limits on a file's size keep this within 32 bits.
    ends: Vec<u32>,
    typed: Vec<bool>,
    rows: Vec<Span>,
    /// The first cell of the row that is being built.
    open: usize,
}

struct Span {
    start: u32,
    end: u32,
    line: u32,
    written: u32,
    quoted: bool,
}

#[derive(Clone, Copy, Default)]
pub struct Cell<'a> {
    pub text: &'a str,
    /// A spreadsheet held it as a number, so its point is a decimal point whatever the other cells
    /// say.
    pub typed: bool,
}

#[derive(Clone, Copy)]
pub struct Row<'a> {
    grid: &'a Grid,
    span: &'a Span,
}

impl Grid {
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn row(&self, index: usize) -> Row<'_> {
        Row {
            grid: self,
            span: &self.rows[index],
        }
    }

    pub fn bytes(&self) -> usize {
        self.text.len() + self.ends.len() * (size_of::<u32>() + size_of::<bool>())
    }

    /// The number of cells in the row that is being built.
    pub fn pending(&self) -> usize {
        self.ends.len() - self.open
    }

    pub fn push(&mut self, text: &str, typed: bool) {
        self.text.push_str(text.trim_matches(is_padding));
        self.ends.push(self.text.len() as u32);
        self.typed.push(typed);
    }

    pub fn end_row(&mut self, line: usize, quoted: bool) {
        let written = self.pending() as u32;
        while self.pending() > 0 && self.cell(self.ends.len() - 1).text.is_empty() {
            self.ends.pop();
            self.typed.pop();
        }
        if self.pending() > 0 {
            let start = self.open as u32;
            let end = self.ends.len() as u32;
            self.rows.push(Span {
                start,
                end,
                line: line as u32,
                written,
                quoted,
            });
            self.open = self.ends.len();
        }
    }

    fn cell(&self, index: usize) -> Cell<'_> {
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        Cell {
            text: &self.text[start as usize..self.ends[index] as usize],
            typed: self.typed[index],
        }
    }
}

impl<'a> Row<'a> {
    /// The row's number in an editor.
    pub fn line(self) -> usize {
        self.span.line as usize
    }

    /// The number of cells up to the last that is not empty.
    pub fn width(self) -> usize {
        (self.span.end - self.span.start) as usize
    }

    /// The number of cells, with the empty ones at the end.
    pub fn written(self) -> usize {
        self.span.written as usize
    }

    /// Whether the first cell was in quotes.
    pub fn quoted(self) -> bool {
        self.span.quoted
    }

    /// Empty beyond the end of the row.
    pub fn cell(self, column: usize) -> Cell<'a> {
        if column < self.width() {
            self.grid.cell(self.span.start as usize + column)
        } else {
            Cell::default()
        }
    }

    pub fn texts(self) -> impl Iterator<Item = &'a str> {
        (0..self.width()).map(move |column| self.cell(column).text)
    }

    pub fn filled(self) -> impl Iterator<Item = &'a str> {
        self.texts().filter(|text| !text.is_empty())
    }

    /// The first cell that is not empty, and its column.
    pub fn first(self) -> (usize, &'a str) {
        self.texts()
            .enumerate()
            .find(|(_, text)| !text.is_empty())
            .unwrap_or_default()
    }
}

/// Besides spaces, the invisible marks that come with text copied from web pages.
fn is_padding(c: char) -> bool {
    c.is_whitespace()
        || matches!(
            c,
            '\u{200B}' | '\u{200E}' | '\u{200F}' | '\u{2060}' | '\u{FEFF}'
        )
}
