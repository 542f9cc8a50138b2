//! Figures: a plain description goes in; SVG, PNG or a terminal chart comes out.
//!
//! `layout` turns a [`Figure`] into a `scene` of strokes, dots, images and text, which `svg` writes out and `raster`
//! paints with tiny-skia, so the two formats cannot drift apart. `terminal` shares the scales, ticks and legend.
//!
//! The layout is our own because the plotting crates fall short of print quality on epidemic curves: plotters 0.3
//! snaps vertices to whole pixels, so smooth curves wobble, and kuva 0.6 by default floors a log axis at 1e-10 and
//! lets long tick labels run into each other.

mod axes;
mod geometry;
mod layers;
mod layout;
mod legend;
mod maps;
mod marks;
mod raster;
mod scale;
mod scene;
mod style;
mod svg;
mod terminal;
#[cfg(test)]
mod tests;
mod text;
mod thin;
mod ticks;

use std::path::Path;

pub use thin::Thinned;

use crate::error::{Error, Result};
use crate::replacement::Replacement;

/// More panels than this are too small to read.
pub const MOST_PANELS: usize = 16;

/// A titled grid of panels. A legend that is the same for all of them is drawn once.
#[derive(Clone, Debug, Default)]
pub struct Figure {
    pub(crate) title: String,
    pub(crate) panels: Vec<Panel>,
}

impl Figure {
    pub fn svg(&self) -> String {
        svg::write(&layout::scene(self))
    }

    /// The same picture as [`Figure::svg`], at twice its nominal resolution.
    pub fn png(&self) -> Result<Vec<u8>> {
        raster::png(&layout::scene(self)).map_err(Error::input)
    }

    /// Writes SVG or PNG, as the extension says. An old file is replaced only once the new one is complete.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let bytes = self.encoded(Encoding::of(path.as_ref())?)?;
        Replacement::create(path.as_ref())?.write_whole(&bytes)
    }

    /// Puts the values on a logarithmic axis, except in maps and residuals.
    pub fn use_log_scale(&mut self) {
        let is_map = |layer: &Layer| matches!(layer, Layer::Heat { .. });
        self.panels
            .iter_mut()
            .filter(|panel| !panel.layers.iter().any(is_map))
            .for_each(|panel| panel.y.log = !panel.y.is_signed);
    }

    pub(crate) fn encoded(&self, encoding: Encoding) -> Result<Vec<u8>> {
        match encoding {
            Encoding::Svg => Ok(self.svg().into_bytes()),
            Encoding::Png => self.png(),
        }
    }
}

#[derive(Clone, Copy)]
pub enum Encoding {
    Svg,
    Png,
}

impl Encoding {
    pub fn of(path: &Path) -> Result<Self> {
        match path.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
            "svg" => Ok(Self::Svg),
            "png" => Ok(Self::Png),
            _ => Err(Error::input(format!("cannot draw to {}: a plot is a .svg or a .png file", path.display()))),
        }
    }
}

/// One pair of axes. Layers are drawn in order, except that marks always come on top.
#[derive(Clone, Debug, Default)]
pub struct Panel {
    pub x: Axis,
    pub y: Axis,
    pub layers: Vec<Layer>,
}

impl Panel {
    /// A braille chart of the lines and points. With its labels and legend it takes at most `columns` by `rows`
    /// characters, though never less than 30 by 10. Every line ends in a newline.
    pub fn terminal(&self, columns: usize, rows: usize, colour: bool) -> String {
        terminal::chart(self, columns, rows, colour)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Axis {
    pub label: String,
    /// Values that are not positive are left out of a log axis.
    pub log: bool,
    /// The sign is what matters, so a request for logarithms does not apply.
    pub is_signed: bool,
    /// The ends, in either order; data beyond them is clipped. `None` fits the data, as does an end that the axis
    /// cannot show.
    pub range: Option<(f64, f64)>,
}

impl Axis {
    pub fn new(label: impl Into<String>) -> Self {
        Self { label: label.into(), ..Self::default() }
    }
}

/// Layers with equal labels share one legend entry. `colour` indexes the palette and may be any number.
#[derive(Clone, Debug)]
pub enum Layer {
    /// A curve, broken at every point that is not finite.
    Line { label: Option<String>, colour: usize, dashed: bool, points: Vec<(f64, f64)> },
    /// A pale area between a lower and an upper edge, as `(x, low, high)` with `x` rising. A second of one colour is
    /// darker.
    Band { colour: usize, rows: Vec<(f64, f64, f64)> },
    /// Dots, which shrink as they grow in number.
    Points { label: Option<String>, colour: usize, points: Vec<(f64, f64)> },
    /// Special points, each with a short label.
    Marks { marks: Vec<(f64, f64, String)> },
    /// A continuous map with a colour bar. `xs` and `ys` are cell centres, in any order and spacing, and the values are
    /// `values[iy * xs.len() + ix]`. NaN is grey.
    Heat { label: String, xs: Vec<f64>, ys: Vec<f64>, values: Vec<f64> },
    /// A map of up to seven classes, laid out like `Heat`. `None` is left blank.
    Regions { classes: Vec<String>, xs: Vec<f64>, ys: Vec<f64>, cells: Vec<Option<usize>> },
}

type Point = (f64, f64);
