//! A picture as the library's callers hold it.

use std::path::Path;

use modelc_plot::Picture;

use crate::error::{Error, Result};
use crate::files::Replacement;

/// A titled grid of panels. A legend that is the same for all of them is drawn once.
#[derive(Clone, Debug, Default)]
pub struct Figure(pub(crate) Picture);

impl Figure {
    pub fn svg(&self) -> String {
        self.0.svg()
    }

    /// The same picture as [`Figure::svg`], at twice its nominal resolution.
    pub fn png(&self) -> Result<Vec<u8>> {
        Encoding::Png.encode(&self.0)
    }

    /// Writes SVG or PNG, as the extension says. An old file is replaced only once the new one is
    /// complete.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let bytes = Encoding::of(path.as_ref())?.encode(&self.0)?;
        Replacement::create(path.as_ref())?.write_whole(&bytes)
    }

    /// Puts the values on a logarithmic axis, except in maps and residuals.
    pub fn use_log_scale(&mut self) {
        self.0.use_log_scale();
    }
}

#[derive(Clone, Copy)]
pub enum Encoding {
    Svg,
    Png,
}

impl Encoding {
    pub fn of(path: &Path) -> Result<Self> {
        match path
            .extension()
            .unwrap_or_default()
            .to_string_lossy()
            .to_lowercase()
            .as_str()
        {
            "svg" => Ok(Self::Svg),
            "png" => Ok(Self::Png),
            _ => Err(Error::input(format!(
                "cannot draw to {}: a plot is a .svg or a .png file",
                path.display()
            ))),
        }
    }

    pub fn encode(self, picture: &Picture) -> Result<Vec<u8>> {
        match self {
            Self::Svg => Ok(picture.svg().into_bytes()),
            Self::Png => picture
                .png()
                .map_err(|error| Error::input(error.to_string())),
        }
    }
}
