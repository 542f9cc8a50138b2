//! Heat and region maps as images.
//!
//! A map is sampled once for each raster pixel of its panel. That leaves no seams between cells,
//! handles uneven spacing, bounds the size of an SVG, and keeps cell edges sharp in viewers that
//! smooth images.

use super::scale::{Scale, outer_edges};
use super::scene::{Image, Rect};
use super::style::{self, Rgb};

const BLANK: u8 = 0;
const MISSING: u8 = 1;
/// The rest of a heat map's palette is viridis.
const FIRST_LEVEL: u8 = 2;
const LEVEL_STEPS: f64 = (u8::MAX - FIRST_LEVEL) as f64;

/// A grid of cells as seen in one panel.
pub struct Grid {
    area: Rect,
    stride: usize,
    /// The cell index under each column and each row of pixels, counting from the bottom left.
    columns: Vec<Option<usize>>,
    rows: Vec<Option<usize>>,
}

impl Grid {
    pub fn new(area: Rect, (x, y): (Scale, Scale), xs: &[f64], ys: &[f64]) -> Self {
        let (columns, rows) = area.pixels();
        Self {
            area,
            stride: xs.len(),
            columns: nearest_cells(x, xs, columns),
            rows: nearest_cells(y, ys, rows),
        }
    }

    pub fn heat(&self, values: &[f64]) -> Image {
        let scale = Scale::covering(values);
        self.paint(heat_palette(), |cell| match values.get(cell) {
            Some(&value) if value.is_finite() => level(scale.unit(value)),
            _ => MISSING,
        })
    }

    pub fn regions(&self, classes: usize, cells: &[Option<usize>]) -> Image {
        let palette = std::iter::once(style::PAPER)
            .chain((0..style::REGION_COLOURS).map(style::region))
            .collect();
        self.paint(palette, |cell| match cells.get(cell) {
            Some(&Some(class)) if class < classes => 1 + (class % style::REGION_COLOURS) as u8,
            _ => BLANK,
        })
    }

    fn paint(&self, palette: Vec<Rgb>, shade: impl Fn(usize) -> u8) -> Image {
        let cells = self
            .rows
            .iter()
            .rev()
            .flat_map(|row| self.columns.iter().map(|column| row.zip(*column)));
        let pixels = cells
            .map(|cell| cell.map_or(BLANK, |(row, column)| shade(row * self.stride + column)))
            .collect();
        Image {
            area: self.area,
            palette,
            pixels,
        }
    }
}

/// The gradient of a colour bar, lowest at the bottom.
pub fn gradient(area: Rect) -> Image {
    let (columns, rows) = area.pixels();
    let row = |row: usize| std::iter::repeat_n(level((row as f64 + 0.5) / rows as f64), columns);
    Image {
        area,
        palette: heat_palette(),
        pixels: (0..rows).rev().flat_map(row).collect(),
    }
}

fn heat_palette() -> Vec<Rgb> {
    let levels = (FIRST_LEVEL..=u8::MAX)
        .map(|level| style::viridis(f64::from(level - FIRST_LEVEL) / LEVEL_STEPS));
    [style::PAPER, style::MISSING]
        .into_iter()
        .chain(levels)
        .collect()
}

fn level(unit: f64) -> u8 {
    FIRST_LEVEL + (unit.clamp(0.0, 1.0) * LEVEL_STEPS).round() as u8
}

/// For each of `pixels` along an axis, the index of the nearest centre, or `None` beyond the map.
fn nearest_cells(scale: Scale, centres: &[f64], pixels: usize) -> Vec<Option<usize>> {
    let (low, high) = outer_edges(centres, scale.log);
    let covered = scale.unit(low)..=scale.unit(high);
    let mut cells: Vec<(f64, usize)> = centres
        .iter()
        .map(|&centre| scale.unit(centre))
        .zip(0..)
        .filter(|(at, _)| !at.is_nan())
        .collect();
    cells.sort_by(|a, b| a.0.total_cmp(&b.0));
    let borders: Vec<f64> = cells
        .windows(2)
        .map(|pair| pair[0].0.midpoint(pair[1].0))
        .collect();
    (0..pixels)
        .map(|pixel| (pixel as f64 + 0.5) / pixels as f64)
        .map(|at| {
            covered
                .contains(&at)
                .then(|| cells[borders.partition_point(|&border| border < at)].1)
        })
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn descending_log_spaced_cells_are_equally_wide_on_a_log_axis() {
        let centres = [100.0, 10.0, 1.0];
        let (low, high) = outer_edges(&centres, true);
        assert_eq!(
            nearest_cells(
                Scale {
                    low,
                    high,
                    log: true
                },
                &centres,
                6
            ),
            [2, 2, 1, 1, 0, 0].map(Some)
        );
    }

    #[test]
    fn the_first_row_is_at_the_bottom_and_nothing_is_drawn_beyond_the_map() {
        let area = Rect {
            left: 0.0,
            top: 0.0,
            width: 1.5,
            height: 1.0,
        };
        let scales = (
            Scale {
                low: -0.5,
                high: 2.5,
                log: false,
            },
            Scale {
                low: -0.5,
                high: 1.5,
                log: false,
            },
        );
        let image =
            Grid::new(area, scales, &[0.0, 1.0], &[0.0, 1.0]).heat(&[0.0, 0.0, f64::NAN, 7.0]);
        assert_eq!(
            image.pixels,
            [MISSING, u8::MAX, BLANK, FIRST_LEVEL, FIRST_LEVEL, BLANK]
        );
    }
}
