//! Special points, and a greedy search for a clear place for each one's label.

use super::scale::Scale;
use super::scene::{Anchor, Dots, Item, Rect, Text};
use super::style::{self, SMALL_SIZE};
use super::{Layer, Panel, Point, geometry, text};

const RADIUS: f64 = 3.2;
/// With its white rim.
const OUTER_RADIUS: f64 = 4.2;
const WIDEST_LABEL: f64 = 140.0;
/// Marks this near one another share a label.
const CROWD: f64 = 12.0;
/// Kept clear around the capitals of a label.
const LABEL_MARGIN: f64 = 2.0;
/// How far a label may stand from its point. All but the nearest get a leader line.
const DISTANCES: [f64; 4] = [7.0, 18.0, 32.0, 48.0];
/// Where a label may stand, best first. Up is negative.
const DIRECTIONS: [Point; 8] = [
    (1.0, -1.0),
    (-1.0, -1.0),
    (1.0, 1.0),
    (-1.0, 1.0),
    (1.0, 0.0),
    (-1.0, 0.0),
    (0.0, -1.0),
    (0.0, 1.0),
];
/// The side of a cell of the occupancy grid, in pixels.
const CELL: f64 = 2.0;
/// Standing one pixel farther away is as bad as covering this many cells of a curve.
const DISTANCE_COST: f64 = 0.5;

/// The marks of a panel whose other shapes are `data`. A label is left out if all its places are
/// taken by others.
pub fn draw(panel: &Panel, scales: (Scale, Scale), area: Rect, data: &[Item]) -> Vec<Item> {
    let mut marks: Vec<(Point, &str)> = Vec::new();
    for layer in &panel.layers {
        if let Layer::Marks { marks: all } = layer {
            marks.extend(all.iter().filter_map(|(x, y, label)| {
                geometry::visible(scales, (*x, *y)).map(|point| (area.place(point), label.as_str()))
            }));
        }
    }
    if marks.is_empty() {
        return Vec::new();
    }

    let centres = geometry::distinct(marks.iter().map(|&(point, _)| point).collect());
    let mut space = Space::new(area, data);
    for &(left, top) in &centres {
        space.take(
            Rect {
                left,
                top,
                width: 0.0,
                height: 0.0,
            }
            .grown(RADIUS / 2.0),
        );
    }
    let mut leaders = Vec::new();
    let mut labels = Vec::new();
    for (point, label) in crowds(&marks) {
        let label = text::fit(&label, SMALL_SIZE, WIDEST_LABEL);
        let Some(place) = space.best_place(point, &label) else {
            continue;
        };
        space.take(place.area);
        leaders.extend(place.leader_to.map(|end| vec![point, end]));
        let baseline = (
            place.area.place((0.5, 0.0)).0,
            place.area.bottom() - LABEL_MARGIN,
        );
        labels.push(Item::Text(Text {
            halo: true,
            ..Text::new(label, baseline, Anchor::Middle, SMALL_SIZE)
        }));
    }

    let mut items = vec![
        Item::rules(leaders, style::INK),
        Item::Dots(Dots {
            centres: centres.clone(),
            radius: OUTER_RADIUS,
            colour: style::PAPER,
        }),
        Item::Dots(Dots {
            centres,
            radius: RADIUS,
            colour: style::INK,
        }),
    ];
    items.extend(labels);
    items
}

/// One label for the marks of a kind that lie together, as "3 PD".
fn crowds(marks: &[(Point, &str)]) -> Vec<(Point, String)> {
    let mut crowds: Vec<(Point, &str, usize)> = Vec::new();
    for &(point, label) in marks {
        let is_near = |first: Point| (first.0 - point.0).hypot(first.1 - point.1) < CROWD;
        match crowds
            .iter_mut()
            .find(|crowd| crowd.1 == label && is_near(crowd.0))
        {
            Some(crowd) => crowd.2 += 1,
            None => crowds.push((point, label, 1)),
        }
    }
    let counted = |(point, label, count): (Point, &str, usize)| match count {
        1 => (point, label.to_string()),
        _ => (point, format!("{count} {label}")),
    };
    crowds
        .into_iter()
        .filter(|crowd| !crowd.1.is_empty())
        .map(counted)
        .collect()
}

struct Place {
    area: Rect,
    leader_to: Option<Point>,
}

#[derive(Clone, Copy, PartialEq)]
enum Cell {
    Free,
    /// Better not covered.
    Curve,
    /// By a mark or a label: never covered.
    Taken,
}

/// What is where in the data area.
struct Space {
    area: Rect,
    columns: usize,
    rows: usize,
    cells: Vec<Cell>,
}

impl Space {
    fn new(area: Rect, data: &[Item]) -> Self {
        let columns = (area.width / CELL) as usize + 1;
        let rows = (area.height / CELL) as usize + 1;
        let mut space = Self {
            area,
            columns,
            rows,
            cells: vec![Cell::Free; columns * rows],
        };
        let mut cover = |point| {
            let (column, row) = space.cell_at(point);
            space.cells[row * columns + column] = Cell::Curve;
        };
        for item in data {
            match item {
                Item::Stroke(curve) => curve
                    .lines
                    .iter()
                    .flat_map(|line| geometry::trace(line, CELL))
                    .for_each(&mut cover),
                Item::Dots(dots) => dots.centres.iter().copied().for_each(&mut cover),
                _ => {}
            }
        }
        space
    }

    fn best_place(&self, point: Point, label: &str) -> Option<Place> {
        if label.is_empty() {
            return None;
        }
        let width = text::width(label, SMALL_SIZE) + 2.0 * LABEL_MARGIN;
        let height = text::CAP_HEIGHT * SMALL_SIZE + 2.0 * LABEL_MARGIN;
        let candidate = |distance: f64, (dx, dy): Point| {
            let reach = distance / dx.hypot(dy);
            let near = (point.0 + dx * reach, point.1 + dy * reach);
            let left = near.0 + (dx - 1.0) * width / 2.0;
            let top = near.1 + (dy - 1.0) * height / 2.0;
            let place = Place {
                area: Rect {
                    left,
                    top,
                    width,
                    height,
                },
                leader_to: (distance > DISTANCES[0]).then_some(near),
            };
            Some((
                self.curve_cells_under(place.area)? as f64 + distance * DISTANCE_COST,
                place,
            ))
        };
        DISTANCES
            .into_iter()
            .flat_map(|distance| {
                DIRECTIONS
                    .into_iter()
                    .filter_map(move |direction| candidate(distance, direction))
            })
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map(|(_, place)| place)
    }

    /// `None` if the rectangle leaves the data area or covers something taken.
    fn curve_cells_under(&self, rect: Rect) -> Option<usize> {
        let area = self.area;
        if rect.left < area.left
            || rect.top < area.top
            || rect.right() > area.right()
            || rect.bottom() > area.bottom()
        {
            return None;
        }
        self.indices(rect)
            .try_fold(0, |count, index| match self.cells[index] {
                Cell::Taken => None,
                cell => Some(count + usize::from(cell == Cell::Curve)),
            })
    }

    fn take(&mut self, rect: Rect) {
        self.indices(rect)
            .for_each(|index| self.cells[index] = Cell::Taken);
    }

    fn indices(&self, rect: Rect) -> impl Iterator<Item = usize> + use<> {
        let (left, top) = self.cell_at((rect.left, rect.top));
        let (right, bottom) = self.cell_at((rect.right(), rect.bottom()));
        let columns = self.columns;
        (top..=bottom).flat_map(move |row| row * columns + left..=row * columns + right)
    }

    fn cell_at(&self, (x, y): Point) -> (usize, usize) {
        let column = ((x - self.area.left) / CELL) as usize;
        let row = ((y - self.area.top) / CELL) as usize;
        (column.min(self.columns - 1), row.min(self.rows - 1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_of_coincident_marks_do_not_overlap() {
        let panel = Panel {
            layers: vec![Layer::Marks {
                marks: (0..8).map(|k| (1.0, 1.0, format!("P{k}"))).collect(),
            }],
            ..Panel::default()
        };
        let area = Rect {
            left: 0.0,
            top: 0.0,
            width: 300.0,
            height: 200.0,
        };
        let items = draw(&panel, Scale::of(&panel), area, &[]);
        let labels: Vec<&Text> = items
            .iter()
            .filter_map(|item| {
                if let Item::Text(text) = item {
                    Some(text)
                } else {
                    None
                }
            })
            .collect();
        assert_eq!(labels.len(), 8);
        for (index, a) in labels.iter().enumerate() {
            for b in &labels[..index] {
                assert!(
                    (a.at.0 - b.at.0).abs() >= a.width() || (a.at.1 - b.at.1).abs() >= SMALL_SIZE
                );
            }
        }
    }

    #[test]
    fn marks_of_a_kind_that_lie_together_are_counted() {
        let marks = [
            ((0.0, 0.0), "PD"),
            ((3.0, 0.0), "PD"),
            ((3.0, 0.0), "H"),
            ((90.0, 0.0), "PD"),
        ];
        let labels: Vec<String> = crowds(&marks).into_iter().map(|crowd| crowd.1).collect();
        assert_eq!(labels, ["2 PD", "H", "PD"]);
    }
}
