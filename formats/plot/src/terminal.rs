//! A panel as braille characters, each of which holds two by four dots.
//!
//! Where colour cannot tell the series apart, each gets a key letter that is written along its
//! curve and in the legend.

use unicode_width::UnicodeWidthStr;

use super::legend::{self, Entry};
use super::scale::Scale;
use super::ticks::{Tick, Ticks};
use super::{Layer, Panel, Point, geometry, style, text};

/// The least that holds axes and a curve, and more than any real terminal has.
const COLUMNS: (usize, usize) = (30, 1000);
const ROWS: (usize, usize) = (10, 500);
/// The vertical label, the horizontal axis, its tick labels and its label.
const FRAME_ROWS: usize = 4;
/// The legend may take one row in so many.
const ROWS_PER_LEGEND_ROW: usize = 6;
const ROWS_PER_TICK: usize = 2;
const COLUMNS_PER_TICK: usize = 8;
/// Asking for fewer could leave a single round number on an axis.
const LEAST_INTERVALS: usize = 5;
const WIDEST_LEGEND_LABEL: usize = 40;
const LEGEND_GAP: &str = "   ";
/// How often a key letter is written on its curve.
const KEYS_PER_SERIES: usize = 3;
/// The length of a dash and of the gap after it, in dots.
const DASH: usize = 3;
const BRAILLE_BLANK: u32 = 0x2800;
/// The bit of each dot, by row and column.
const BRAILLE_BITS: [[u8; 2]; 4] = [[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]];

pub fn chart(panel: &Panel, columns: usize, rows: usize, coloured: bool) -> String {
    let columns = columns.clamp(COLUMNS.0, COLUMNS.1);
    let rows = rows.clamp(ROWS.0, ROWS.1);
    let mut series = series(panel, coloured);
    let (legend, listed) = legend_rows(&series, columns, rows / ROWS_PER_LEGEND_ROW, coloured);
    series.truncate(listed);

    let scales = Scale::of(panel);
    let height = rows - FRAME_ROWS - legend.len();
    let y_ticks = Ticks::spaced(
        scales.1,
        (height / ROWS_PER_TICK).max(LEAST_INTERVALS),
        |_| 1.0 / (height - 1) as f64,
    );
    let margin = y_ticks
        .major
        .iter()
        .map(|tick| tick.plain().len())
        .max()
        .unwrap_or(0);
    let width = columns - margin - 2;
    let x_room = |tick: &Tick| (tick.plain().len() + 2) as f64 / width as f64;
    let x_ticks = Ticks::spaced(
        scales.0,
        (width / COLUMNS_PER_TICK).max(LEAST_INTERVALS),
        x_room,
    );

    let mut canvas = Canvas {
        width,
        height,
        cells: vec![Cell::default(); width * height],
    };
    canvas.draw(panel, scales, &series);

    let mut lines = vec![axis_label(&panel.y.label, &y_ticks, columns)];
    for row in 0..height {
        let tick = y_ticks
            .major
            .iter()
            .find(|tick| canvas.cell_of((0.0, tick.at)).1 == row);
        let (label, rule) = tick.map_or((String::new(), '│'), |tick| (tick.plain(), '┤'));
        lines.push(format!(
            "{label:>margin$} {rule}{}",
            canvas.row(row, coloured)
        ));
    }
    lines.extend(horizontal_axis(&canvas, &x_ticks, margin));
    let label = axis_label(&panel.x.label, &x_ticks, columns);
    let indent = (margin + 2 + width.saturating_sub(label.width()) / 2)
        .min(columns.saturating_sub(label.width()));
    lines.push(" ".repeat(indent) + &label);
    lines.extend(legend);
    lines
        .iter()
        .map(|line| line.trim_end())
        .filter(|line| !line.is_empty())
        .flat_map(|line| [line, "\n"])
        .collect()
}

struct Series<'a> {
    entry: Entry<'a>,
    colour: usize,
    key: Option<char>,
}

fn series(panel: &Panel, coloured: bool) -> Vec<Series<'_>> {
    let mut series: Vec<Series> = (legend::entries(panel).into_iter())
        .filter_map(|entry| {
            Some(Series {
                colour: entry.line.map(|line| line.0).or(entry.marker)?,
                entry,
                key: None,
            })
        })
        .collect();
    let look = |one: &Series| {
        if coloured {
            style::terminal_code(one.colour)
        } else {
            ""
        }
    };
    let is_ambiguous = (0..series.len()).any(|index| {
        series[..index]
            .iter()
            .any(|earlier| look(earlier) == look(&series[index]))
    });
    if is_ambiguous {
        // Initials first, since S, I and R explain themselves; the others take what is left.
        let mut free: Vec<char> = ('a'..='z').chain('A'..='Z').chain('0'..='9').collect();
        for one in &mut series {
            one.key = free
                .iter()
                .position(|&key| one.entry.label.starts_with(key))
                .map(|index| free.remove(index));
        }
        series
            .iter_mut()
            .filter(|one| one.key.is_none())
            .zip(free)
            .for_each(|(one, key)| one.key = Some(key));
    }
    series
}

/// At most `most` rows of legend, and how many of the series they list.
fn legend_rows(
    series: &[Series],
    columns: usize,
    most: usize,
    coloured: bool,
) -> (Vec<String>, usize) {
    let mut rows: Vec<String> = Vec::new();
    let mut used = 0;
    for (index, one) in series.iter().enumerate() {
        let sample = match (one.key, one.entry.line) {
            (Some(key), Some((_, false))) => format!("─{key}─"),
            (Some(key), Some((_, true))) => format!("╌{key}╌"),
            (Some(key), None) => format!("·{key}·"),
            (None, Some((_, false))) => "───".to_owned(),
            (None, Some((_, true))) => "╌╌╌".to_owned(),
            (None, None) => "···".to_owned(),
        };
        let label = fit(
            one.entry.label,
            WIDEST_LEGEND_LABEL.min(columns - sample.width() - 1),
        );
        let width = sample.width() + 1 + label.width();
        // The last row keeps room to say how many series come after this one.
        let rest = series.len() - index - 1;
        let reserved = |row| {
            if row >= most && rest > 0 {
                LEGEND_GAP.len() + legend::more(rest).width()
            } else {
                0
            }
        };
        let item = format!("{} {label}", tint(&sample, coloured.then_some(one.colour)));
        let count = rows.len();
        if let Some(row) = rows
            .last_mut()
            .filter(|_| used + width + reserved(count) <= columns)
        {
            row.extend([LEGEND_GAP, &item]);
        } else if count < most && width + reserved(count + 1) <= columns {
            rows.push(item);
            used = 0;
        } else {
            let more = legend::more(rest + 1);
            match rows.last_mut() {
                Some(row) if count >= most => row.extend([LEGEND_GAP, &more]),
                _ => rows.push(more),
            }
            return (rows, index);
        }
        used += width + LEGEND_GAP.len();
    }
    (rows, series.len())
}

/// The rule and the row of labels under it.
fn horizontal_axis(canvas: &Canvas, ticks: &Ticks, margin: usize) -> [String; 2] {
    let mut rule = vec!['─'; canvas.width];
    let mut labels = String::new();
    for tick in &ticks.major {
        let column = canvas.cell_of((tick.at, 0.0)).0;
        let label = tick.plain();
        let start = (margin + 2 + column)
            .saturating_sub(label.len() / 2)
            .min(margin + 2 + canvas.width - label.len());
        rule[column] = '┬';
        if labels.is_empty() || start > labels.len() {
            labels = format!("{labels:start$}{label}");
        }
    }
    [
        format!("{:margin$} └{}", "", String::from_iter(rule)),
        labels,
    ]
}

fn axis_label(label: &str, ticks: &Ticks, columns: usize) -> String {
    fit(label, columns.saturating_sub(ticks.suffix.width())) + &ticks.suffix
}

fn fit(label: &str, columns: usize) -> String {
    text::shorten(label, |label| label.width() <= columns)
}

fn tint(text: &str, colour: Option<usize>) -> String {
    colour.map_or_else(
        || text.to_owned(),
        |colour| format!("\x1b[{}m{text}\x1b[0m", style::terminal_code(colour)),
    )
}

#[derive(Clone, Copy, Default)]
struct Cell {
    dots: u8,
    key: Option<char>,
    colour: Option<usize>,
    /// The last listed series to pass through, and whether anything else does.
    series: Option<usize>,
    is_shared: bool,
}

struct Canvas {
    width: usize,
    height: usize,
    cells: Vec<Cell>,
}

impl Canvas {
    fn draw(&mut self, panel: &Panel, scales: (Scale, Scale), series: &[Series]) {
        let mut visited: Vec<Vec<usize>> = vec![Vec::new(); series.len()];
        for layer in &panel.layers {
            let (Layer::Line { label, colour, .. } | Layer::Points { label, colour, .. }) = layer
            else {
                continue;
            };
            let owner = series
                .iter()
                .position(|one| Some(one.entry.label) == label.as_deref());
            for (x, y) in self.dots(layer, scales) {
                let index = y / 4 * self.width + x / 2;
                let cell = &mut self.cells[index];
                let is_new = cell.dots == 0 || cell.series != owner;
                cell.is_shared |= is_new && cell.dots != 0;
                cell.dots |= BRAILLE_BITS[y % 4][x % 2];
                cell.colour = Some(*colour);
                cell.series = owner;
                if let Some(owner) = owner.filter(|_| is_new) {
                    visited[owner].push(index);
                }
            }
        }
        series
            .iter()
            .zip(visited)
            .for_each(|(one, cells)| self.write_key(one, &cells));
    }

    /// Writes the key at the end of each stretch of a curve, moving back to where the curve runs
    /// alone if it can.
    fn write_key(&mut self, series: &Series, cells: &[usize]) {
        let Some(key) = series.key else { return };
        for stretch in cells.rchunks(cells.len().div_ceil(KEYS_PER_SERIES).max(1)) {
            let free = stretch
                .iter()
                .rev()
                .copied()
                .filter(|&index| self.cells[index].key.is_none());
            if let Some(index) = free.min_by_key(|&index| self.cells[index].is_shared) {
                self.cells[index].key = Some(key);
                self.cells[index].colour = Some(series.colour);
            }
        }
    }

    fn dots(&self, layer: &Layer, scales: (Scale, Scale)) -> Vec<(usize, usize)> {
        match layer {
            Layer::Line { dashed, points, .. } => (geometry::pieces(scales, points).into_iter())
                .flat_map(|piece| {
                    let piece: Vec<Point> =
                        piece.into_iter().map(|point| self.place(point)).collect();
                    let mut dots: Vec<_> = geometry::trace(&geometry::simplify(&piece), 1.0)
                        .map(nearest_dot)
                        .collect();
                    dots.dedup();
                    dots.into_iter()
                        .enumerate()
                        .filter(|(step, _)| !*dashed || step % (2 * DASH) < DASH)
                })
                .map(|(_, dot)| dot)
                .collect(),
            Layer::Points { points, .. } => (points
                .iter()
                .filter_map(|&point| geometry::visible(scales, point)))
            .map(|point| nearest_dot(self.place(point)))
            .collect(),
            _ => Vec::new(),
        }
    }

    /// From the unit square to dots, counted from the top left.
    fn place(&self, (x, y): Point) -> Point {
        (
            x * (2 * self.width - 1) as f64,
            (1.0 - y) * (4 * self.height - 1) as f64,
        )
    }

    fn cell_of(&self, point: Point) -> (usize, usize) {
        let (x, y) = nearest_dot(self.place(point));
        (x / 2, y / 4)
    }

    fn row(&self, row: usize, coloured: bool) -> String {
        let symbol = |cell: &Cell| match cell.dots {
            0 => ' ',
            dots => cell
                .key
                .or(char::from_u32(BRAILLE_BLANK + u32::from(dots)))
                .unwrap_or(' '),
        };
        self.cells[row * self.width..][..self.width]
            .chunk_by(|a, b| a.colour == b.colour)
            .map(|run| {
                tint(
                    &run.iter().map(symbol).collect::<String>(),
                    run[0].colour.filter(|_| coloured),
                )
            })
            .collect()
    }
}

fn nearest_dot((x, y): Point) -> (usize, usize) {
    (x.round() as usize, y.round() as usize)
}
