//! Figures: a plain description goes in; SVG, PNG or a terminal chart comes out.
//!
//! `layout` turns a [`Picture`] into a `scene` of strokes, dots, images and text, which `svg`
//! writes out and `raster` paints with tiny-skia, so the two formats cannot drift apart. `terminal`
//! shares the scales, ticks and legend.
//!
//! The layout is our own because the plotting crates fall short of print quality on epidemic
//! curves: plotters 0.3 snaps vertices to whole pixels, so smooth curves wobble, and kuva 0.6 by
//! default floors a log axis at 1e-10 and lets long tick labels run into each other.
//!
//! This crate is internal to modelc and has no stable interface.

mod axes;
mod error;
mod geometry;
mod layers;
mod layout;
mod legend;
mod maps;
mod marks;
mod picture;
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

pub use error::Error;
use picture::Point;
pub use picture::{Axis, Layer, MOST_PANELS, Panel, Picture};
pub use thin::Thinned;

impl Picture {
    pub fn svg(&self) -> String {
        svg::write(&layout::scene(self))
    }

    /// The same picture at twice its nominal resolution.
    pub fn png(&self) -> Result<Vec<u8>, Error> {
        raster::png(&layout::scene(self))
    }
}

impl Panel {
    /// A braille chart of the lines and points. With its labels and legend it takes at most
    /// `columns` by `rows` characters, though never less than 30 by 10. Every line ends in a
    /// newline.
    pub fn terminal(&self, columns: usize, rows: usize, colour: bool) -> String {
        terminal::chart(self, columns, rows, colour)
    }
}
