//! A table as the library's callers hold it.

use std::path::Path;
use std::sync::Arc;

use modelc_tables::Sheet;
use modelc_tables::limits::DATA_BYTES;
use modelc_tables::text::read_bytes;

use crate::error::{Error, Result};

/// A table of observations to fit, or of points to sweep. It is cheap to clone.
#[derive(Clone)]
pub struct Data {
    pub(crate) sheet: Arc<Sheet>,
}

impl Data {
    /// Reads a CSV, TSV or xlsx file.
    pub fn load(path: impl AsRef<Path>) -> Result<Data> {
        let name = path.as_ref().display().to_string();
        let bytes = read_bytes(path.as_ref(), DATA_BYTES);
        Self::from_bytes(
            &name,
            &bytes.map_err(|reason| Error::input(format!("cannot read {name}: {reason}")))?,
        )
    }

    /// Reads the text of a CSV or TSV file.
    pub fn parse(text: &str) -> Result<Data> {
        Self::from_bytes("the data", text.as_bytes())
    }

    /// Reads the content of a CSV, TSV or xlsx file. Messages call it `name`.
    pub fn from_bytes(name: &str, bytes: &[u8]) -> Result<Data> {
        Ok(Data {
            sheet: Arc::new(Sheet::from_bytes(name, bytes)?),
        })
    }
}

impl std::fmt::Debug for Data {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "Data({})", self.sheet.name())
    }
}
