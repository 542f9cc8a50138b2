//! Arranges the title, panels and legends of a figure.
//!
//! Data areas have a fixed size and the figure grows around them, so nothing is ever squeezed or
//! clipped.

use super::axes::Axes;
use super::legend::{self, Legend};
use super::scene::{Anchor, Item, Rect, Scene, Text};
use super::style::{LEADING, TITLE_SIZE};
use super::{Panel, Picture, text};

/// The size of a data area in a grid of one, two, and three or more columns.
const AREA_SIZES: [(f64, f64); 3] = [(520.0, 340.0), (360.0, 260.0), (290.0, 210.0)];
/// Around the figure.
const BORDER: f64 = 14.0;
/// Between the labels of neighbouring panels.
const GUTTER: f64 = 20.0;
const TITLE_GAP: f64 = 8.0;
const MOST_TITLE_LINES: usize = 3;

pub fn scene(figure: &Picture) -> Scene {
    let blank = [Panel::default()];
    let panels = if figure.panels.is_empty() {
        &blank[..]
    } else {
        &figure.panels
    };
    let columns = columns(panels.len());
    let (width, height) = AREA_SIZES[columns.min(AREA_SIZES.len()) - 1];
    let axes: Vec<Axes> = panels
        .iter()
        .map(|panel| Axes::new(panel, width, height))
        .collect();

    let entries: Vec<_> = panels.iter().map(legend::entries).collect();
    let is_shared = entries.iter().all(|own| *own == entries[0]);
    let legends: Vec<Legend> = entries
        .iter()
        .map(|own| {
            if is_shared {
                Legend::default()
            } else {
                Legend::new(own, height)
            }
        })
        .collect();

    let (lefts, grid_right) = tracks(BORDER, columns, width, |column| {
        let members = || (column..panels.len()).step_by(columns);
        let right_margin = |index: usize| {
            axes[index]
                .right_margin()
                .max(axes[index].bars_width() + legends[index].width())
        };
        (
            largest(members().map(|index| axes[index].left_margin())),
            largest(members().map(right_margin)),
        )
    });
    let rows: Vec<&[Axes]> = axes.chunks(columns).collect();
    let shared = Legend::new(
        if is_shared { &entries[0] } else { &[] },
        height * rows.len() as f64,
    );
    let figure_width = (grid_right + shared.width() + BORDER).ceil();

    let mut items = Vec::new();
    let grid_top = draw_title(
        &figure.title,
        lefts[0].midpoint(lefts[columns - 1] + width),
        figure_width,
        &mut items,
    );
    let (tops, grid_bottom) = tracks(grid_top, rows.len(), height, |row| {
        (0.0, largest(rows[row].iter().map(Axes::bottom_margin)))
    });
    for (index, (axes, legend)) in axes.iter().zip(&legends).enumerate() {
        let area = Rect {
            left: lefts[index % columns],
            top: tops[index / columns],
            width,
            height,
        };
        axes.draw(area, &mut items);
        legend.draw((area.right() + axes.bars_width(), area.top), &mut items);
    }
    shared.draw((grid_right, grid_top), &mut items);
    Scene {
        title: text::clean(&figure.title),
        width: figure_width,
        height: grid_bottom + BORDER,
        items,
    }
}

/// A row of up to three panels; beyond that, as square a grid as possible.
fn columns(panels: usize) -> usize {
    if panels <= 3 {
        panels
    } else {
        (panels - 1).isqrt() + 1
    }
}

/// Lays out `count` columns or rows of one `size`, each with its margins before and after. Returns
/// where each starts and where the last margin ends, in whole pixels.
fn tracks(
    start: f64,
    count: usize,
    size: f64,
    margins: impl Fn(usize) -> (f64, f64),
) -> (Vec<f64>, f64) {
    let mut starts = Vec::new();
    let mut end = start - GUTTER;
    for (before, after) in (0..count).map(margins) {
        let start = end + GUTTER + before.ceil();
        starts.push(start);
        end = start + size + after.ceil();
    }
    (starts, end)
}

/// Centres the title over the data as nearly as its length allows, and returns where the panels can
/// start.
fn draw_title(title: &str, centre: f64, figure_width: f64, items: &mut Vec<Item>) -> f64 {
    let lines = text::wrap(
        title,
        TITLE_SIZE,
        figure_width - 2.0 * BORDER,
        MOST_TITLE_LINES,
    );
    if lines.is_empty() {
        return BORDER;
    }
    let reach = BORDER + largest(lines.iter().map(|line| text::width(line, TITLE_SIZE))) / 2.0;
    let centre = centre.max(reach).min(figure_width - reach);
    let mut top = BORDER;
    for line in lines {
        items.push(Item::Text(Text::new(
            line,
            (centre, top + TITLE_SIZE),
            Anchor::Middle,
            TITLE_SIZE,
        )));
        top += TITLE_SIZE * LEADING;
    }
    (top + TITLE_GAP).ceil()
}

fn largest(lengths: impl Iterator<Item = f64>) -> f64 {
    lengths.fold(0.0, f64::max)
}
