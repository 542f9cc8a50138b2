//! Turns a panel's curves, dots and maps into shapes.

use super::maps::Grid;
use super::scale::Scale;
use super::scene::{Dots, Item, Rect, Stroke};
use super::{Layer, Panel, Point, geometry, style};

/// The radius of dots for a panel that has up to so many of them.
const DOT_RADII: [(usize, f64); 5] = [
    (150, style::MARKER_RADIUS),
    (1_000, 1.8),
    (5_000, 1.1),
    (20_000, 0.7),
    (150_000, 0.4),
];
const FINEST_RADIUS: f64 = 0.25;
/// The white edge that sets curves and dots off from the dark end of viridis.
const CASING: f64 = 0.9;
/// The hole in a hollow marker, as a share of its radius.
const HOLE: f64 = 0.55;

/// Everything in the data area except marks, which carry text.
pub fn draw(panel: &Panel, scales: (Scale, Scale), area: Rect) -> Vec<Item> {
    let dots: Vec<Vec<Point>> = panel
        .layers
        .iter()
        .map(|layer| dot_centres(layer, scales, area))
        .collect();
    // One size for the whole panel, so that a sparse series does not look weightier than a dense
    // one.
    let count: usize = dots.iter().map(Vec::len).sum();
    let radius = DOT_RADII
        .into_iter()
        .find(|&(most, _)| count <= most)
        .map_or(FINEST_RADIUS, |(_, radius)| radius);
    let mut items = Vec::new();
    let mut on_heat = false;
    let mut last_band = None;
    for (layer, centres) in panel.layers.iter().zip(dots) {
        match layer {
            Layer::Line {
                colour,
                dashed,
                points,
                ..
            } => {
                let in_pixels = |piece: Vec<Point>| {
                    piece
                        .into_iter()
                        .map(|point| area.place(point))
                        .collect::<Vec<_>>()
                };
                let pieces = geometry::pieces(scales, points).into_iter().map(in_pixels);
                let (lines, lone): (Vec<_>, Vec<_>) = pieces
                    .map(|piece| geometry::simplify(&piece))
                    .partition(|piece| piece.len() > 1);
                let curve = Stroke::curve(lines, *colour, *dashed);
                if on_heat {
                    let width = curve.width + 2.0 * CASING;
                    items.push(Item::Stroke(Stroke {
                        colour: style::PAPER,
                        width,
                        ..curve.clone()
                    }));
                }
                items.push(Item::Stroke(curve));
                // A point with no neighbour to join would otherwise vanish.
                items.extend(markers(
                    geometry::distinct(lone.concat()),
                    style::CURVE_WIDTH,
                    *colour,
                ));
            }
            Layer::Points { colour, .. } => {
                if on_heat {
                    let radius = radius + CASING;
                    items.push(Item::Dots(Dots {
                        centres: centres.clone(),
                        radius,
                        colour: style::PAPER,
                    }));
                }
                items.extend(markers(centres, radius, *colour));
            }
            Layer::Heat { xs, ys, values, .. } => {
                items.push(Item::Image(Grid::new(area, scales, xs, ys).heat(values)));
                on_heat = true;
            }
            Layer::Regions {
                classes,
                xs,
                ys,
                cells,
            } => {
                items.push(Item::Image(
                    Grid::new(area, scales, xs, ys).regions(classes.len(), cells),
                ));
            }
            Layer::Band { rows, .. } if rows.is_empty() => {}
            Layer::Band { colour, rows } => {
                let edges = rows
                    .iter()
                    .map(|row| (row.0, row.1))
                    .chain(rows.iter().rev().map(|row| (row.0, row.2)));
                // What a log axis cannot show lies below it.
                let within = |unit: f64| {
                    if unit.is_nan() {
                        0.0
                    } else {
                        unit.clamp(0.0, 1.0)
                    }
                };
                let outline = edges
                    .map(|(x, y)| area.place((within(scales.0.unit(x)), within(scales.1.unit(y)))));
                let tint = style::pale(*colour, last_band.replace(colour) == Some(colour));
                items.push(Item::Polygon(
                    geometry::simplify(&outline.collect::<Vec<_>>()),
                    tint,
                ));
            }
            Layer::Marks { .. } => {}
        }
    }
    items
}

/// The markers of a series. Fine dots are never hollow, as the hole would only make them faint.
pub fn markers(centres: Vec<Point>, radius: f64, colour: usize) -> Vec<Item> {
    let hole = (style::is_hollow(colour) && radius > style::CURVE_WIDTH).then(|| Dots {
        centres: centres.clone(),
        radius: radius * HOLE,
        colour: style::PAPER,
    });
    std::iter::once(Dots {
        centres,
        radius,
        colour: style::series(colour),
    })
    .chain(hole)
    .map(Item::Dots)
    .collect()
}

fn dot_centres(layer: &Layer, scales: (Scale, Scale), area: Rect) -> Vec<Point> {
    let Layer::Points { points, .. } = layer else {
        return Vec::new();
    };
    let shown = points
        .iter()
        .filter_map(|&point| geometry::visible(scales, point));
    geometry::distinct(shown.map(|point| area.place(point)).collect())
}
