//! The few shapes that a figure is made of. Lengths are in SVG pixels, with y running down from the
//! top left.

use super::style::{self, Rgb};
use super::{Point, text};

/// Raster pixels to an SVG pixel, in a PNG and in the images inside an SVG.
pub const RESOLUTION: f64 = 2.0;
/// The size of a superscript and the height of its baseline, as shares of the font size.
pub const SUPERSCRIPT_SIZE: f64 = 0.75;
pub const SUPERSCRIPT_RISE: f64 = 0.4;
/// The width of the white stroke behind text that lies on top of data.
pub const HALO_WIDTH: f64 = 3.0;

pub struct Scene {
    pub title: String,
    pub width: f64,
    pub height: f64,
    pub items: Vec<Item>,
}

pub enum Item {
    Stroke(Stroke),
    Dots(Dots),
    Fill(Rect, Rgb),
    Polygon(Vec<Point>, Rgb),
    Image(Image),
    Text(Text),
    /// The data of one panel, free of text, which an SVG may hold as an image if it is too
    /// intricate.
    Data(Rect, Vec<Item>),
}

/// Polylines with round joins. Curves have round ends; rules have square ones, which close the
/// corners of a frame.
#[derive(Clone)]
pub struct Stroke {
    pub lines: Vec<Vec<Point>>,
    pub colour: Rgb,
    pub width: f64,
    pub dashes: &'static [f64],
    pub round_ends: bool,
}

pub struct Dots {
    pub centres: Vec<Point>,
    pub radius: f64,
    pub colour: Rgb,
}

/// Rows of palette indices from the top down, at [`RESOLUTION`]. Index 0 is transparent.
pub struct Image {
    pub area: Rect,
    pub palette: Vec<Rgb>,
    pub pixels: Vec<u8>,
}

pub struct Text {
    pub content: String,
    pub superscript: String,
    /// A point on the baseline; `anchor` says which.
    pub at: Point,
    pub anchor: Anchor,
    pub size: f64,
    /// Turned to read from bottom to top.
    pub vertical: bool,
    pub halo: bool,
}

#[derive(Clone, Copy)]
pub enum Anchor {
    Start,
    Middle,
    End,
}

#[derive(Clone, Copy, Debug)]
pub struct Rect {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
}

impl Item {
    pub fn rules(lines: Vec<Vec<Point>>, colour: Rgb) -> Self {
        Self::Stroke(Stroke {
            lines,
            colour,
            width: style::RULE_WIDTH,
            dashes: &[],
            round_ends: false,
        })
    }

    pub fn outline(area: Rect) -> Self {
        let corners =
            [(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0)].map(|corner| area.place(corner));
        Self::rules(
            (0..4)
                .map(|side| vec![corners[side], corners[(side + 1) % 4]])
                .collect(),
            style::INK,
        )
    }
}

impl Stroke {
    pub fn curve(lines: Vec<Vec<Point>>, colour: usize, dashed: bool) -> Self {
        let dashes = style::dashes(colour, dashed);
        Self {
            lines,
            colour: style::series(colour),
            width: style::CURVE_WIDTH,
            dashes,
            round_ends: true,
        }
    }
}

impl Text {
    pub fn new(content: String, at: Point, anchor: Anchor, size: f64) -> Self {
        Self {
            content,
            superscript: String::new(),
            at,
            anchor,
            size,
            vertical: false,
            halo: false,
        }
    }

    pub fn width(&self) -> f64 {
        text::width(&self.content, self.size)
            + text::width(&self.superscript, self.size * SUPERSCRIPT_SIZE)
    }
}

impl Rect {
    pub fn right(&self) -> f64 {
        self.left + self.width
    }

    pub fn bottom(&self) -> f64 {
        self.top + self.height
    }

    /// Where a point of the unit square, whose y runs upwards, lies in this rectangle.
    pub fn place(&self, (x, y): Point) -> Point {
        (self.left + x * self.width, self.bottom() - y * self.height)
    }

    pub fn grown(&self, by: f64) -> Self {
        Self {
            left: self.left - by,
            top: self.top - by,
            width: self.width + 2.0 * by,
            height: self.height + 2.0 * by,
        }
    }

    /// Columns and rows at [`RESOLUTION`].
    pub fn pixels(&self) -> (usize, usize) {
        (
            (self.width * RESOLUTION).round() as usize,
            (self.height * RESOLUTION).round() as usize,
        )
    }
}
