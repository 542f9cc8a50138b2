//! Paints a scene with tiny-skia and encodes PNG.

use png::{ColorType, Encoder};
use tiny_skia::{
    Color, ColorU8, FillRule, LineCap, LineJoin, Paint, Path, PathBuilder, Pixmap, StrokeDash,
    Transform,
};

use super::scene::{
    Anchor, Dots, HALO_WIDTH, Image, Item, RESOLUTION, Rect, SUPERSCRIPT_RISE, SUPERSCRIPT_SIZE,
    Scene, Stroke, Text,
};
use super::style::{self, Rgb};
use super::text::{self, FONT};
use super::{Point, geometry};
use crate::error::{Result, error};

/// An SVG pixel is 1/96 inch. Recording the density gives both formats the same size on the page.
const PIXELS_PER_METRE: u32 = (96.0 * RESOLUTION / 0.0254) as u32;
/// Long curves are stroked in parts, because filling one outline that crosses itself often takes
/// quadratic time.
const SEGMENTS_PER_PATH: usize = 16;
/// The soft edges of embedded data are rounded to multiples of this. The eye cannot tell, and they
/// compress far better.
const EDGE_STEP: u8 = 17;

pub fn png(scene: &Scene) -> Result<Vec<u8>> {
    let area = Rect {
        left: 0.0,
        top: 0.0,
        width: scene.width,
        height: scene.height,
    };
    let pixmap = paint(area, Color::WHITE, &scene.items)?;
    let bytes: Vec<u8> = pixmap
        .pixels()
        .iter()
        .flat_map(|pixel| [pixel.red(), pixel.green(), pixel.blue()])
        .collect();
    encode(area, &bytes, |encoder| encoder.set_color(ColorType::Rgb))
}

/// What `items` draw within `area`, on no background.
pub fn transparent_png(area: Rect, items: &[Item]) -> Result<Vec<u8>> {
    let mut bytes = paint(area, Color::TRANSPARENT, items)?.take_demultiplied();
    for pixel in bytes.chunks_mut(4).filter(|pixel| pixel[3] < u8::MAX) {
        pixel
            .iter_mut()
            .for_each(|byte| *byte = byte.saturating_add(EDGE_STEP / 2) / EDGE_STEP * EDGE_STEP);
    }
    encode(area, &bytes, |encoder| {
        encoder.set_color(ColorType::Rgba);
        encoder.set_filter(png::Filter::NoFilter);
    })
}

pub fn indexed_png(image: &Image) -> Result<Vec<u8>> {
    encode(image.area, &image.pixels, |encoder| {
        encoder.set_color(ColorType::Indexed);
        encoder.set_palette(image.palette.concat());
        encoder.set_trns(vec![0]);
    })
}

fn encode(
    area: Rect,
    bytes: &[u8],
    format: impl Fn(&mut Encoder<&mut Vec<u8>>),
) -> Result<Vec<u8>> {
    let (columns, rows) = area.pixels();
    let mut file = Vec::new();
    let mut encoder = Encoder::new(&mut file, columns as u32, rows as u32);
    let density = png::PixelDimensions {
        xppu: PIXELS_PER_METRE,
        yppu: PIXELS_PER_METRE,
        unit: png::Unit::Meter,
    };
    encoder.set_pixel_dims(Some(density));
    format(&mut encoder);
    (encoder.write_header())
        .and_then(|mut writer| {
            writer
                .write_image_data(bytes)
                .and_then(|()| writer.finish())
        })
        .map_err(|error| error!("cannot encode the picture as PNG: {error}"))?;
    Ok(file)
}

fn paint(area: Rect, background: Color, items: &[Item]) -> Result<Pixmap> {
    let (columns, rows) = area.pixels();
    let mut pixmap = Pixmap::new(columns as u32, rows as u32)
        .ok_or_else(|| error!("cannot make a picture of {columns} by {rows} pixels"))?;
    pixmap.fill(background);
    let transform = Transform::from_translate(-area.left as f32, -area.top as f32)
        .post_scale(RESOLUTION as f32, RESOLUTION as f32);
    let mut painter = Painter { pixmap, transform };
    items.iter().for_each(|item| painter.item(item));
    Ok(painter.pixmap)
}

struct Painter {
    pixmap: Pixmap,
    transform: Transform,
}

impl Painter {
    fn item(&mut self, item: &Item) {
        match item {
            Item::Stroke(stroke) => stroke.lines.iter().for_each(|line| self.line(line, stroke)),
            Item::Dots(dots) => self.dots(dots),
            Item::Fill(area, colour) => self.fill(*area, *colour),
            Item::Polygon(outline, colour) => self.polygon(outline, *colour),
            Item::Image(image) => self.image(image),
            Item::Text(text) => self.text(text),
            Item::Data(_, items) => items.iter().for_each(|item| self.item(item)),
        }
    }

    fn line(&mut self, line: &[Point], stroke: &Stroke) {
        let line_cap = if stroke.round_ends {
            LineCap::Round
        } else {
            LineCap::Square
        };
        let mut travelled = 0.0;
        for start in (0..line.len().saturating_sub(1)).step_by(SEGMENTS_PER_PATH) {
            let part = &line[start..line.len().min(start + SEGMENTS_PER_PATH + 1)];
            let mut builder = PathBuilder::new();
            builder.move_to(part[0].0 as f32, part[0].1 as f32);
            part[1..]
                .iter()
                .for_each(|&(x, y)| builder.line_to(x as f32, y as f32));
            let dash = StrokeDash::new(
                stroke.dashes.iter().map(|&length| length as f32).collect(),
                travelled as f32,
            );
            if let Some(path) = builder.finish() {
                let pen = tiny_skia::Stroke {
                    line_cap,
                    dash,
                    ..pen(stroke.width)
                };
                self.pixmap
                    .stroke_path(&path, &ink(stroke.colour), &pen, self.transform, None);
            }
            travelled += part
                .windows(2)
                .map(|pair| geometry::distance(pair[0], pair[1]))
                .sum::<f64>();
        }
    }

    /// Blends each pixel by its distance from the centre, since filling a path for each of a
    /// million dots is slow.
    fn dots(&mut self, dots: &Dots) {
        let reach = (dots.radius * RESOLUTION) as f32 + 0.5;
        let (columns, rows) = (self.pixmap.width() as usize, self.pixmap.height() as usize);
        let [red, green, blue] = dots.colour;
        for &centre in &dots.centres {
            let (x, y) = self.in_pixels(centre);
            let around = |middle: f32, limit: usize| {
                (middle - reach) as usize..limit.min((middle + reach) as usize + 1)
            };
            for (row, column) in
                around(y, rows).flat_map(|row| around(x, columns).map(move |column| (row, column)))
            {
                let cover =
                    (reach - (column as f32 + 0.5 - x).hypot(row as f32 + 0.5 - y)).clamp(0.0, 1.0);
                let pixel = &mut self.pixmap.data_mut()[4 * (row * columns + column)..][..4];
                for (old, new) in pixel.iter_mut().zip([red, green, blue, u8::MAX]) {
                    *old = (f32::from(*old) * (1.0 - cover) + f32::from(new) * cover + 0.5) as u8;
                }
            }
        }
    }

    fn in_pixels(&self, (x, y): Point) -> (f32, f32) {
        let mut point = tiny_skia::Point::from_xy(x as f32, y as f32);
        self.transform.map_point(&mut point);
        (point.x, point.y)
    }

    fn polygon(&mut self, outline: &[Point], colour: Rgb) {
        let mut builder = PathBuilder::new();
        outline
            .iter()
            .take(1)
            .for_each(|&(x, y)| builder.move_to(x as f32, y as f32));
        outline
            .iter()
            .for_each(|&(x, y)| builder.line_to(x as f32, y as f32));
        if let Some(path) = builder.finish() {
            self.pixmap.fill_path(
                &path,
                &ink(colour),
                tiny_skia::FillRule::Winding,
                self.transform,
                None,
            );
        }
    }

    fn fill(&mut self, area: Rect, colour: Rgb) {
        let [left, top, width, height] =
            [area.left, area.top, area.width, area.height].map(|length| length as f32);
        if let Some(rect) = tiny_skia::Rect::from_xywh(left, top, width, height) {
            self.pixmap
                .fill_rect(rect, &ink(colour), self.transform, None);
        }
    }

    /// Images are made at the picture's resolution and lie on whole pixels, so they are copied as
    /// they are.
    fn image(&mut self, image: &Image) {
        let (left, top) = self.in_pixels((image.area.left, image.area.top));
        let stride = self.pixmap.width() as usize;
        let rows = self
            .pixmap
            .pixels_mut()
            .chunks_mut(stride)
            .skip(top.round() as usize);
        for (row, indices) in rows.zip(image.pixels.chunks(image.area.pixels().0)) {
            let pixels = row.iter_mut().skip(left.round() as usize).zip(indices);
            for (pixel, &index) in pixels.filter(|&(_, &index)| index != 0) {
                let [red, green, blue] = image.palette[usize::from(index)];
                *pixel = ColorU8::from_rgba(red, green, blue, u8::MAX).premultiply();
            }
        }
    }

    fn text(&mut self, text: &Text) {
        let Some(path) = outline(text) else { return };
        let placed = self
            .transform
            .pre_translate(text.at.0 as f32, text.at.1 as f32);
        let placed = if text.vertical {
            placed.pre_rotate(-90.0)
        } else {
            placed
        };
        if text.halo {
            self.pixmap
                .stroke_path(&path, &ink(style::PAPER), &pen(HALO_WIDTH), placed, None);
        }
        self.pixmap
            .fill_path(&path, &ink(style::INK), FillRule::Winding, placed, None);
    }
}

fn ink([red, green, blue]: Rgb) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, u8::MAX);
    paint
}

fn pen(width: f64) -> tiny_skia::Stroke {
    tiny_skia::Stroke {
        width: width as f32,
        line_join: LineJoin::Round,
        ..tiny_skia::Stroke::default()
    }
}

/// The shapes of the letters, with the anchor at the origin. `None` if they are all blank.
fn outline(text: &Text) -> Option<Path> {
    let mut start = match text.anchor {
        Anchor::Start => 0.0,
        Anchor::Middle => -text.width() / 2.0,
        Anchor::End => -text.width(),
    };
    let mut letters = Letters {
        path: PathBuilder::new(),
        origin: (0.0, 0.0),
        scale: 1.0,
    };
    let superscript = (
        &text.superscript,
        text.size * SUPERSCRIPT_SIZE,
        text.size * SUPERSCRIPT_RISE,
    );
    for (run, size, rise) in [(&text.content, text.size, 0.0), superscript] {
        let (glyphs, width) = text::glyphs(run);
        letters.scale = size as f32 / f32::from(FONT.units_per_em());
        for (glyph, offset) in glyphs {
            letters.origin = ((start + offset * size) as f32, -rise as f32);
            FONT.outline_glyph(glyph, &mut letters);
        }
        start += width * size;
    }
    letters.path.finish()
}

/// Collects glyph outlines, which come in font units with y running upwards.
struct Letters {
    path: PathBuilder,
    origin: (f32, f32),
    scale: f32,
}

impl Letters {
    fn place(&self, x: f32, y: f32) -> (f32, f32) {
        (
            self.origin.0 + x * self.scale,
            self.origin.1 - y * self.scale,
        )
    }
}

impl ttf_parser::OutlineBuilder for Letters {
    fn move_to(&mut self, x: f32, y: f32) {
        let (x, y) = self.place(x, y);
        self.path.move_to(x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        let (x, y) = self.place(x, y);
        self.path.line_to(x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        let (x1, y1) = self.place(x1, y1);
        let (x, y) = self.place(x, y);
        self.path.quad_to(x1, y1, x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        let (x1, y1) = self.place(x1, y1);
        let (x2, y2) = self.place(x2, y2);
        let (x, y) = self.place(x, y);
        self.path.cubic_to(x1, y1, x2, y2, x, y);
    }

    fn close(&mut self) {
        self.path.close();
    }
}
