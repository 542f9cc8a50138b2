//! The one reader of tables: CSV, TSV and xlsx as people save them.
//!
//! A file becomes a `grid` of text (through `split` or `workbook`), `header` and `layout` find the
//! table in it, and `convention` settles the decimal marks. A cell is an error only when its column
//! is asked for. Whatever could be read in two ways is refused with a message, and whatever is
//! skipped is told in a note.
//!
//! This crate is internal to modelc and has no stable interface.

pub mod limits;
pub mod text;

mod calendar;
mod clock;
mod convention;
mod date;
mod date_column;
mod entries;
mod error;
mod grid;
mod header;
mod layout;
mod number;
mod sheet;
mod split;
#[cfg(test)]
mod tests;
mod words;
mod workbook;

pub use clock::Series;
pub use entries::Entry;
pub use error::Error;
pub use sheet::{Sheet, Times};
