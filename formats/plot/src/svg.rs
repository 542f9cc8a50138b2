//! Writes a scene as SVG.

use std::fmt::{self, Display, Write};

use base64::prelude::{BASE64_STANDARD, Engine};

use super::scene::{
    Anchor, Dots, HALO_WIDTH, Item, Rect, SUPERSCRIPT_RISE, SUPERSCRIPT_SIZE, Scene, Stroke, Text,
};
use super::style::{self, Rgb};
use super::{Point, raster};

/// Text was measured in DejaVu Sans. Verdana has much the same widths, and the usual fallbacks are
/// narrower.
const FONTS: &str = "'DejaVu Sans', Verdana, Helvetica, Arial, sans-serif";
/// About 3 MB of path data for the whole figure. A panel that exceeds its share has its data
/// embedded as an image.
const MOST_VERTICES: usize = 160_000;
/// Editors and renderers slow down badly on one huge path.
const DOTS_PER_PATH: usize = 2_000;
/// Markers on the frame of a panel reach this far out of it.
const OVERHANG: f64 = 4.0;

pub fn write(scene: &Scene) -> String {
    let panels = scene
        .items
        .iter()
        .filter(|item| matches!(item, Item::Data(..)))
        .count();
    let mut writer = Writer {
        out: String::new(),
        vertices_per_panel: MOST_VERTICES / panels.max(1),
    };
    writer
        .document(scene)
        .expect("writing to a string cannot fail");
    writer.out
}

struct Writer {
    out: String,
    vertices_per_panel: usize,
}

impl Writer {
    fn document(&mut self, scene: &Scene) -> fmt::Result {
        let Scene { width, height, .. } = *scene;
        writeln!(self.out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
        write!(
            self.out,
            r#"<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink""#
        )?;
        write!(
            self.out,
            r#" width="{width}" height="{height}" viewBox="0 0 {width} {height}""#
        )?;
        writeln!(
            self.out,
            r#" font-family="{FONTS}" fill="{}" stroke-linejoin="round">"#,
            Hex(style::INK)
        )?;
        if !scene.title.is_empty() {
            writeln!(self.out, "<title>{}</title>", escape(&scene.title))?;
        }
        self.item(&Item::Fill(
            Rect {
                left: 0.0,
                top: 0.0,
                width,
                height,
            },
            style::PAPER,
        ))?;
        scene.items.iter().try_for_each(|item| self.item(item))?;
        writeln!(self.out, "</svg>")
    }

    fn item(&mut self, item: &Item) -> fmt::Result {
        match item {
            Item::Stroke(stroke) => self.stroke(stroke),
            Item::Dots(dots) => self.dots(dots),
            Item::Fill(area, colour) => writeln!(
                self.out,
                r#"<rect {} fill="{}"/>"#,
                Placed(*area),
                Hex(*colour)
            ),
            Item::Polygon(outline, colour) => {
                write!(self.out, r#"<polygon fill="{}" points=""#, Hex(*colour))?;
                outline
                    .iter()
                    .try_for_each(|&point| write!(self.out, "{} ", Pair(point)))?;
                writeln!(self.out, r#""/>"#)
            }
            Item::Image(image) => self.image(
                image.area,
                &raster::indexed_png(image).expect("maps are never empty"),
            ),
            Item::Text(text) => self.text(text),
            Item::Data(area, items) => {
                let area = area.grown(OVERHANG);
                if vertices(item) > self.vertices_per_panel
                    && let Ok(png) = raster::transparent_png(area, items)
                {
                    return self.image(area, &png);
                }
                writeln!(self.out, "<g>")?;
                items.iter().try_for_each(|item| self.item(item))?;
                writeln!(self.out, "</g>")
            }
        }
    }

    fn stroke(&mut self, stroke: &Stroke) -> fmt::Result {
        if stroke.lines.is_empty() {
            return Ok(());
        }
        self.open_path(
            stroke.colour,
            stroke.width,
            if stroke.round_ends { "round" } else { "square" },
        )?;
        if !stroke.dashes.is_empty() {
            let dashes: Vec<String> = stroke.dashes.iter().map(f64::to_string).collect();
            write!(self.out, r#" stroke-dasharray="{}""#, dashes.join(" "))?;
        }
        write!(self.out, r#" d=""#)?;
        for line in &stroke.lines {
            for (index, &point) in line.iter().enumerate() {
                write!(
                    self.out,
                    "{}{}",
                    if index == 0 { 'M' } else { 'L' },
                    Pair(point)
                )?;
            }
        }
        writeln!(self.out, r#""/>"#)
    }

    /// A dot is a very short stroke with round ends, a third the size of a `circle`. Some viewers
    /// drop a stroke with no length at all.
    fn dots(&mut self, dots: &Dots) -> fmt::Result {
        for centres in dots.centres.chunks(DOTS_PER_PATH) {
            self.open_path(dots.colour, 2.0 * dots.radius, "round")?;
            write!(self.out, r#" d=""#)?;
            centres
                .iter()
                .try_for_each(|&centre| write!(self.out, "M{}h.01", Pair(centre)))?;
            writeln!(self.out, r#""/>"#)?;
        }
        Ok(())
    }

    fn open_path(&mut self, colour: Rgb, width: f64, cap: &str) -> fmt::Result {
        let colour = Hex(colour);
        let width = round(width);
        write!(
            self.out,
            r#"<path fill="none" stroke="{colour}" stroke-width="{width}" stroke-linecap="{cap}""#
        )
    }

    fn image(&mut self, area: Rect, png: &[u8]) -> fmt::Result {
        let data = BASE64_STANDARD.encode(png);
        writeln!(
            self.out,
            r#"<image {} xlink:href="data:image/png;base64,{data}"/>"#,
            Placed(area)
        )
    }

    fn text(&mut self, text: &Text) -> fmt::Result {
        let anchor = match text.anchor {
            Anchor::Start => "start",
            Anchor::Middle => "middle",
            Anchor::End => "end",
        };
        let (x, y) = (round(text.at.0), round(text.at.1));
        let mut attributes = format!(
            r#"x="{x}" y="{y}" font-size="{}" text-anchor="{anchor}""#,
            text.size
        );
        if text.vertical {
            write!(attributes, r#" transform="rotate(-90 {x} {y})""#)?;
        }
        let mut content = escape(&text.content);
        if !text.superscript.is_empty() {
            let rise = round(text.size * SUPERSCRIPT_RISE);
            let size = round(text.size * SUPERSCRIPT_SIZE);
            write!(
                content,
                r#"<tspan dy="-{rise}" font-size="{size}">{}</tspan>"#,
                escape(&text.superscript)
            )?;
        }
        // A copy underneath, since `paint-order` is not in SVG 1.1.
        if text.halo {
            let halo = format!(
                r#"stroke="{}" stroke-width="{HALO_WIDTH}" aria-hidden="true""#,
                Hex(style::PAPER)
            );
            writeln!(
                self.out,
                r#"<text {attributes} fill="none" {halo}>{content}</text>"#
            )?;
        }
        writeln!(self.out, "<text {attributes}>{content}</text>")
    }
}

fn vertices(item: &Item) -> usize {
    match item {
        Item::Stroke(stroke) => stroke.lines.iter().map(Vec::len).sum(),
        Item::Dots(dots) => dots.centres.len(),
        Item::Polygon(outline, _) => outline.len(),
        Item::Data(_, items) => items.iter().map(vertices).sum(),
        Item::Fill(..) | Item::Image(_) | Item::Text(_) => 0,
    }
}

/// For element content: users' text never goes into an attribute, and has been through
/// `text::clean`.
fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
}

fn round(length: f64) -> f64 {
    (length * 100.0).round() / 100.0
}

struct Pair(Point);

impl Display for Pair {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{} {}", round(self.0.0), round(self.0.1))
    }
}

struct Placed(Rect);

impl Display for Placed {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let [x, y, width, height] =
            [self.0.left, self.0.top, self.0.width, self.0.height].map(round);
        write!(out, r#"x="{x}" y="{y}" width="{width}" height="{height}""#)
    }
}

struct Hex(Rgb);

impl Display for Hex {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let [red, green, blue] = self.0;
        write!(out, "#{red:02x}{green:02x}{blue:02x}")
    }
}
