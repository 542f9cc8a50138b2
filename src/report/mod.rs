//! The forms that a result takes: tables for programs, text for people, and pictures. Nothing here
//! knows of models.

mod csv;
pub mod curves;
mod figure;
mod grid;
pub mod number;
pub mod overview;
mod table;

use modelc_compiler::Report;
use serde::Serialize;

pub use self::csv::Csv;
pub use self::figure::{Encoding, Figure};
pub use self::grid::Grid;
pub use self::table::{Cell, JsonRow, Table};
use crate::error::Error;
use modelc_plot::Picture;

/// What every result offers. Serialising one gives the command line's JSON. It is not for other
/// types to implement.
pub trait Output: Serialize {
    /// What the command line writes as CSV.
    fn table(&self) -> Table;

    /// A summary for people.
    fn text(&self) -> String;

    /// The picture, or why there is none. A run is made again for it, so that the curves do not
    /// depend on the rows.
    fn figure(&self) -> crate::error::Result<Figure> {
        self.picture().map(Figure)
    }

    /// What the user should know before trusting the result: an overdrawn compartment, say.
    fn warnings(&self) -> Vec<String> {
        crate::error::rendered(self.report())
    }

    #[doc(hidden)]
    fn picture(&self) -> crate::error::Result<Picture> {
        Err(Error::input("this kind of result has no picture"))
    }

    #[doc(hidden)]
    fn report(&self) -> &Report;

    /// Whether it holds only what was done before the work was stopped.
    #[doc(hidden)]
    fn is_interrupted(&self) -> bool {
        false
    }
}

/// The form in which a result is written while it is still being made.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Text,
    /// With its delimiter.
    Csv(u8),
    Json,
}

/// Takes the next bytes of a result.
pub type Sink<'a> = dyn FnMut(&[u8]) -> crate::error::Result<()> + 'a;
