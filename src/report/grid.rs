//! Text for a terminal.

use modelc_compiler::diagnostic::printable;
use unicode_width::UnicodeWidthStr;

/// Text in aligned columns.
#[derive(Default)]
pub struct Grid {
    pub rows: Vec<Vec<String>>,
    /// The columns that are aligned right.
    pub right: Vec<bool>,
    pub indent: usize,
}

impl Grid {
    /// Drops the columns that pass `width`, and says how many those were.
    pub fn narrow(&mut self, width: usize) -> usize {
        let widths = self.widths();
        let fit = (1..=widths.len())
            .take_while(|&n| self.indent + widths[..n].iter().sum::<usize>() + 2 * (n - 1) <= width)
            .count()
            .max(1);
        self.rows.iter_mut().for_each(|row| row.truncate(fit));
        widths.len().saturating_sub(fit)
    }

    fn widths(&self) -> Vec<usize> {
        let widest = |k: usize| {
            self.rows
                .iter()
                .filter_map(|row| row.get(k))
                .map(|cell| printable(cell).width())
                .max()
                .unwrap_or(0)
        };
        (0..self.rows.iter().map(Vec::len).max().unwrap_or(0))
            .map(widest)
            .collect()
    }
}

impl std::fmt::Display for Grid {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let rows: Vec<Vec<String>> = self
            .rows
            .iter()
            .map(|row| row.iter().map(|cell| printable(cell)).collect())
            .collect();
        let widths = self.widths();
        for row in &rows {
            let mut line = " ".repeat(self.indent);
            for (k, cell) in row.iter().enumerate() {
                let is_right = self.right.get(k) == Some(&true);
                let padding = if is_right || k + 1 < row.len() {
                    " ".repeat(widths[k] - cell.width())
                } else {
                    String::new()
                };
                let gap = if row.get(k + 1).is_some_and(|next| next.starts_with("= ")) {
                    " "
                } else {
                    "  "
                };
                line.extend(if is_right {
                    [&padding, cell, gap]
                } else {
                    [cell, &padding, gap]
                });
            }
            writeln!(f, "{}", line.trim_end())?;
        }
        Ok(())
    }
}
