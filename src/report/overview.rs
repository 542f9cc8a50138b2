//! How much people are shown of a result with many values.

use indexmap::IndexMap;
use modelc_compiler::Symbol;

/// More curves than this cannot be told apart on one pair of axes.
pub const CROWDED: usize = 12;

/// A summary for people lists this many values.
pub const LINES_SHOWN: usize = 40;

/// The line below a summary of `count` values.
pub fn and_more(count: usize) -> String {
    match count.saturating_sub(LINES_SHOWN) {
        0 => String::new(),
        hidden => format!("  and {hidden} more; choose with --select\n"),
    }
}

/// The columns by their names without subscripts.
pub fn arrays<'a>(columns: &[&'a Symbol]) -> IndexMap<String, Vec<&'a Symbol>> {
    let mut arrays: IndexMap<String, Vec<&Symbol>> = IndexMap::new();
    for &column in columns {
        arrays
            .entry(column.name.split(['[', ']']).step_by(2).collect())
            .or_default()
            .push(column);
    }
    arrays
}
