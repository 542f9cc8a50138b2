//! The crate's error.

pub type Result<T> = std::result::Result<T, Error>;

/// Why a table cannot be read, as a whole message with the file, the row and the column.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    pub(crate) message: String,
}

/// An error from the arguments of `format!`.
macro_rules! error {
    ($($arguments:tt)*) => {
        $crate::error::Error { message: format!($($arguments)*) }
    };
}
pub(crate) use error;

impl std::fmt::Display for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}
