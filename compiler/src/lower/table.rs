//! An array's values from a table in a file. The array's shape says whether the table has labels.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Lowerer;
use super::dimension::{Dimension, Member};
use crate::diagnostic::{Diagnostic, count};
use crate::loader::Entry;
use crate::source::Span;
use crate::symbolic::Id;
use crate::syntax::ast;

impl Lowerer<'_> {
    pub(super) fn tabled(
        &mut self,
        table: &ast::Table,
        span: Span,
        dimensions: &[Dimension],
        members: &[Member],
    ) -> Id {
        let values = self.tables.get(&span).cloned().unwrap_or_else(|| {
            let values = match table.rows.get() {
                Some(Some(rows)) => arrange(rows, table, dimensions)
                    .map_err(|error| self.fail(error.at(span)))
                    .ok(),
                Some(None) => None,
                None => {
                    self.fail(
                        Diagnostic::error("--set cannot read a table")
                            .label(span, "put this in a variant"),
                    );
                    None
                }
            };
            self.tables
                .entry(span)
                .or_insert(values.map(Rc::from))
                .clone()
        });
        let places = dimensions.iter().zip(members);
        let element = places.fold(0, |at, (dimension, &member)| {
            at * dimension.len() + dimension.offset(member).unwrap_or(0)
        });
        values.map_or(Id::NAN, |values| self.graph.constant(values[element]))
    }
}

/// The values, row by row.
fn arrange(
    rows: &[Vec<Entry>],
    table: &ast::Table,
    dimensions: &[Dimension],
) -> Result<Vec<f64>, Diagnostic> {
    let file = &table.file.text;
    let whole = rows
        .iter()
        .map(|row| row.iter().collect())
        .collect::<Vec<Vec<&Entry>>>();
    let (grid, down, across) = match (dimensions, &table.column) {
        (&[down, across], None) => (whole, down, Some(across)),
        (&[down], Some(column)) => (named_column(&whole, &column.text, down, file)?, down, None),
        // A list may run along a row as well as down a column.
        (&[down], None) if down.len() > 1 && is_row(&whole) => (
            (0..whole[0].len())
                .map(|k| whole.iter().map(|row| row[k]).collect())
                .collect(),
            down,
            None,
        ),
        (&[down], None) => (whole, down, None),
        (_, Some(_)) => {
            return Err(Diagnostic::error(
                "a column is the value of an array of one dimension",
            ));
        }
        _ => {
            let error =
                Diagnostic::error("a table is the value of an array of one or two dimensions");
            return Err(error.help(
                "for three, write a list of tables: `[table(\"a.csv\"), table(\"b.csv\")]`",
            ));
        }
    };
    let height = down.len();
    let width = across.map_or(1, Dimension::len);
    let (has_header, has_labels) = margins(&grid, height, width, table.column.is_some());
    let body = &grid[usize::from(has_header)..];
    let first: Vec<&Entry> = body.iter().map(|row| row[0]).collect();
    let skip = usize::from(has_labels);
    if (body.len(), grid[0].len() - skip) != (height, width) {
        let shape = |rows: usize, columns: usize| {
            format!("{} of {}", count(rows, "row"), count(columns, "value"))
        };
        let message = format!(
            "{file} has {}, but needs {}",
            shape(body.len(), grid[0].len() - skip),
            shape(height, width)
        );
        let error =
            Diagnostic::error(message).help(format!("its rows are for {}", down.describe()));
        let last = &grid[0][grid[0].len() - 1].text;
        if across.is_some() && ["total", "sum", "all"].contains(&folded(last).as_str()) {
            return Err(error.help(format!("remove the column `{last}` if it holds totals")));
        }
        let has_choice = across.is_none() && grid[0].len() > 1 + skip;
        return Err(if has_choice {
            error.help(format!(
                "to pick a column, write `table(\"{file}\", \"NAME\")`"
            ))
        } else {
            error
        });
    }
    let rows = order(has_labels.then_some(&first[..]), down, file)?;
    let mut columns = across.map_or(Ok(vec![0]), |across| {
        order(has_header.then(|| &grid[0][skip..]), across, file)
    })?;
    // Columns that have the rows' own labels follow the rows, whatever the index calls them.
    if has_header && has_labels && across.is_some_and(|across| across.describe() == down.describe())
    {
        let places: FxHashMap<&String, usize> = grid[0][skip..]
            .iter()
            .map(|label| &label.text)
            .zip(0..)
            .collect();
        let aligned: Option<Vec<usize>> = rows
            .iter()
            .map(|&row| places.get(&first[row].text).copied())
            .collect();
        columns = aligned
            .filter(|aligned| aligned.iter().collect::<FxHashSet<_>>().len() == width)
            .unwrap_or(columns);
    }
    let value = |cell: &Entry| {
        let problem = if cell.text.is_empty() {
            "is empty".into()
        } else {
            format!("is `{}`, not a number", cell.text)
        };
        cell.number.ok_or_else(|| {
            Diagnostic::error(format!(
                "{file}, row {}, column {} {problem}",
                cell.row, cell.column
            ))
        })
    };
    rows.iter()
        .flat_map(|&row| columns.iter().map(move |&column| body[row][skip + column]))
        .map(value)
        .collect()
}

fn is_row(grid: &[Vec<&Entry>]) -> bool {
    match grid {
        [_] => true,
        [top, _] => top.len() > 2 || top.len() == 2 && top.iter().all(|cell| cell.number.is_none()),
        _ => false,
    }
}

/// Whether the first row, and the first column, are labels. Numbers are labels only where something
/// shows it, so that a table which is one too large is not taken for a labelled one.
fn margins(grid: &[Vec<&Entry>], height: usize, width: usize, is_named: bool) -> (bool, bool) {
    let is_word = |cell: &&Entry| cell.number.is_none() && !cell.text.is_empty();
    let counts = |cells: &[&Entry]| {
        [0, 1].into_iter().any(|first| {
            cells
                .iter()
                .zip(first..)
                .all(|(cell, k)| cell.number == Some(f64::from(k)))
        })
    };
    let corner = grid[0][0];
    let top = &grid[0][1..];
    let side = grid[1..].iter().map(|row| row[0]).collect::<Vec<_>>();
    let is_mirrored = top
        .iter()
        .map(|cell| &cell.text)
        .eq(side.iter().map(|cell| &cell.text));
    let is_framed = is_named || corner.text.is_empty() || is_word(&corner) && is_mirrored;
    let could_head = match corner.number {
        Some(_) => width > 2 && grid[0].len() == width && counts(&grid[0]),
        None => is_framed || top.iter().any(is_word) || top.len() > 1 && counts(top),
    };
    let has_header = is_named
        || grid[0].iter().all(|cell| cell.number.is_none())
        || grid.len() == height + 1 && could_head;
    let could_label = side.iter().any(is_word) || has_header && (is_framed || counts(&side));
    let is_wordy = side.iter().all(is_word) && (has_header || is_word(&corner));
    (
        has_header,
        !top.is_empty() && (is_wordy || top.len() == width && could_label),
    )
}

/// The column under `name`, and beside it that of its labels: the one that names the most members,
/// or else the first.
fn named_column<'t>(
    rows: &[Vec<&'t Entry>],
    name: &str,
    down: Dimension,
    file: &str,
) -> Result<Vec<Vec<&'t Entry>>, Diagnostic> {
    let among = |is_it: &dyn Fn(&str) -> bool| {
        (0..rows[0].len())
            .filter(|&k| is_it(&rows[0][k].text))
            .collect::<Vec<_>>()
    };
    let members: FxHashSet<String> = (0..down.len())
        .map(|offset| folded(&down.member(offset).to_string()))
        .collect();
    let named = |k: &usize| {
        rows[1..]
            .iter()
            .filter(|row| members.contains(&folded(&row[*k].text)))
            .count()
    };
    let labels = (0..if down.has_labels() { rows[0].len() } else { 1 })
        .rev()
        .max_by_key(named)
        .unwrap_or(0);
    let exact = among(&|text| text == name);
    match if exact.is_empty() {
        among(&|text| folded(text) == folded(name))
    } else {
        exact
    }[..]
    {
        [column] if column == labels => Ok(rows.iter().map(|row| vec![row[column]]).collect()),
        [column] => Ok(rows
            .iter()
            .map(|row| vec![row[labels], row[column]])
            .collect()),
        [] => Err(
            Diagnostic::error(format!("{file} has no column `{name}`")).help(format!(
                "its first row has {}",
                crate::diagnostic::list(rows[0].iter().map(|cell| &cell.text))
            )),
        ),
        _ => Err(Diagnostic::error(format!(
            "{file} has more than one column `{name}`"
        ))),
    }
}

/// Where each member is among the labels: by name if they are the members' names, and in order if
/// they are not.
fn order(
    labels: Option<&[&Entry]>,
    dimension: Dimension,
    file: &str,
) -> Result<Vec<usize>, Diagnostic> {
    let places: FxHashMap<String, usize> = labels
        .unwrap_or_default()
        .iter()
        .map(|label| folded(&label.text))
        .zip(0..)
        .collect();
    let names: Vec<String> = (0..dimension.len())
        .map(|offset| dimension.member(offset).to_string())
        .collect();
    let found: Vec<Option<usize>> = names
        .iter()
        .map(|name| places.get(&folded(name)).copied())
        .collect();
    // Years that overlap the index's are a slip, unlike a mere count of the rows.
    let numbers: Vec<f64> = labels
        .unwrap_or_default()
        .iter()
        .filter_map(|label| label.number)
        .collect();
    let is_shifted = numbers.first().is_some_and(|&first| first > 1.0)
        && numbers.windows(2).all(|pair| pair[1] == pair[0] + 1.0);
    match found.iter().position(Option::is_none) {
        None if places.len() == names.len() => Ok(found.into_iter().flatten().collect()),
        Some(missing)
            if (dimension.has_labels() || is_shifted) && found.iter().any(Option::is_some) =>
        {
            Err(Diagnostic::error(format!(
                "{file} names some members of the index, but not `{}`",
                names[missing]
            ))
            .help("name all of them, in any order, or none"))
        }
        _ => Ok((0..names.len()).collect()),
    }
}

/// "North East" is `north_east`.
fn folded(label: &str) -> String {
    label.to_lowercase().replace([' ', '-'], "_")
}
