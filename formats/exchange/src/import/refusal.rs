//! Why a file cannot be imported.

#[derive(Clone, Debug)]
pub struct Refusal {
    line: Option<usize>,
    reason: String,
}

impl Refusal {
    pub(crate) fn on_line(self, line: usize) -> Self {
        Self {
            line: Some(line),
            ..self
        }
    }
}

impl From<String> for Refusal {
    fn from(reason: String) -> Self {
        Self { line: None, reason }
    }
}

impl From<&str> for Refusal {
    fn from(reason: &str) -> Self {
        reason.to_string().into()
    }
}

/// A refusal from the arguments of `format!`.
macro_rules! refusal {
    ($($arguments:tt)*) => {
        $crate::import::refusal::Refusal::from(format!($($arguments)*))
    };
}
pub(crate) use refusal;

impl std::fmt::Display for Refusal {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.line
            .map_or(Ok(()), |line| write!(f, "line {line}: "))?;
        f.write_str(&self.reason)
    }
}

impl std::error::Error for Refusal {}
