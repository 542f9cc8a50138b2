//! One panel in print: the frame, ticks, axis labels and colour bars around its data.

use super::scale::Scale;
use super::scene::{Anchor, Item, Rect, Text};
use super::style::{self, LABEL_SIZE, LEADING, SMALL_SIZE};
use super::text::{self, CAP_HEIGHT};
use super::ticks::{Tick, Ticks};
use super::{Layer, Panel, Point, layers, maps, marks};

const TICK_LENGTH: f64 = 4.0;
const MINOR_TICK_LENGTH: f64 = 2.0;
/// From the frame to a tick's label.
const TICK_REACH: f64 = 8.0;
/// From the tick labels to the axis label.
const LABEL_GAP: f64 = 6.0;
const MOST_LABEL_LINES: usize = 2;
const LINE_HEIGHT: f64 = LABEL_SIZE * LEADING;
/// The least distance between ticks, and between the labels of neighbouring ones.
const HORIZONTAL_SPACING: f64 = 45.0;
const VERTICAL_SPACING: f64 = 32.0;
const TICK_LABEL_GAP: f64 = 14.0;
const BAR_GAP: f64 = 14.0;
const BAR_WIDTH: f64 = 14.0;

/// A panel measured for a data area of a given size, and not yet placed.
pub struct Axes<'a> {
    panel: &'a Panel,
    scales: (Scale, Scale),
    bottom: Ruler,
    left: Ruler,
    bars: Vec<Ruler>,
}

impl<'a> Axes<'a> {
    pub fn new(panel: &'a Panel, width: f64, height: f64) -> Self {
        let scales = Scale::of(panel);
        let bar = |layer: &Layer| match layer {
            Layer::Heat { label, values, .. } => Some(Ruler::new(
                Side::Right,
                Scale::covering(values),
                label,
                height,
            )),
            _ => None,
        };
        Self {
            panel,
            scales,
            bottom: Ruler::new(Side::Bottom, scales.0, &panel.x.label, width),
            left: Ruler::new(Side::Left, scales.1, &panel.y.label, height),
            bars: panel.layers.iter().filter_map(bar).collect(),
        }
    }

    pub fn left_margin(&self) -> f64 {
        self.left.depth().max(self.bottom.overhang(0.0))
    }

    pub fn right_margin(&self) -> f64 {
        self.bars_width().max(self.bottom.overhang(1.0))
    }

    pub fn bottom_margin(&self) -> f64 {
        self.bottom.depth()
    }

    pub fn bars_width(&self) -> f64 {
        self.bars
            .iter()
            .map(|bar| BAR_GAP + BAR_WIDTH + bar.depth())
            .sum()
    }

    pub fn draw(&self, area: Rect, items: &mut Vec<Item>) {
        let upright = self
            .bottom
            .ticks
            .major
            .iter()
            .map(|tick| [(tick.at, 0.0), (tick.at, 1.0)]);
        let level = self
            .left
            .ticks
            .major
            .iter()
            .map(|tick| [(0.0, tick.at), (1.0, tick.at)]);
        let grid = upright
            .chain(level)
            .map(|ends| ends.map(|end| area.place(end)).to_vec())
            .collect();
        // A map hides the grid, except in its blank cells, where scraps of it would look like data.
        if !self
            .panel
            .layers
            .iter()
            .any(|layer| matches!(layer, Layer::Heat { .. } | Layer::Regions { .. }))
        {
            items.push(Item::rules(grid, style::GRID));
        }

        let data = layers::draw(self.panel, self.scales, area);
        let marks = marks::draw(self.panel, self.scales, area, &data);
        items.extend([Item::Data(area, data), Item::outline(area)]);
        self.bottom.draw(area, items);
        self.left.draw(area, items);
        items.extend(marks);

        let mut edge = area.right();
        for ruler in &self.bars {
            let bar = Rect {
                left: edge + BAR_GAP,
                width: BAR_WIDTH,
                ..area
            };
            items.extend([Item::Image(maps::gradient(bar)), Item::outline(bar)]);
            ruler.draw(bar, items);
            edge = bar.right() + ruler.depth();
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Bottom,
    Left,
    Right,
}

/// The ticks and label along one side of a rectangle.
struct Ruler {
    side: Side,
    length: f64,
    ticks: Ticks,
    label: Vec<String>,
}

impl Ruler {
    fn new(side: Side, scale: Scale, label: &str, length: f64) -> Self {
        let ticks = if side == Side::Bottom {
            let room = |tick: &Tick| (tick_width(tick) + TICK_LABEL_GAP) / length;
            Ticks::spaced(scale, (length / HORIZONTAL_SPACING) as usize, room)
        } else {
            Ticks::new(scale, (length / VERTICAL_SPACING) as usize)
        };
        // The suffix changes what the ticks mean, so it must survive when the label is cut.
        let room = length - text::width(&ticks.suffix, LABEL_SIZE);
        let mut label = text::wrap(label, LABEL_SIZE, room, MOST_LABEL_LINES);
        if !ticks.suffix.is_empty() {
            let last = label.pop().unwrap_or_else(|| "value".to_owned());
            label.push(last + &ticks.suffix);
        }
        Self {
            side,
            length,
            ticks,
            label,
        }
    }

    /// How far it reaches out from its side, in whole pixels so that frames and images stay sharp.
    fn depth(&self) -> f64 {
        (self.label_distance() + self.label.len() as f64 * LINE_HEIGHT).ceil()
    }

    fn label_distance(&self) -> f64 {
        let widest = || self.ticks.major.iter().map(tick_width).fold(0.0, f64::max);
        TICK_REACH
            + if self.side == Side::Bottom {
                SMALL_SIZE
            } else {
                widest()
            }
            + LABEL_GAP
    }

    /// How far the tick labels of a horizontal ruler stick out past its `end`, which is 0 or 1.
    fn overhang(&self, end: f64) -> f64 {
        let overhang = |tick: &Tick| tick_width(tick) / 2.0 - (tick.at - end).abs() * self.length;
        self.ticks.major.iter().map(overhang).fold(0.0, f64::max)
    }

    /// The point `out` pixels away from position `at` on this side of `area`.
    fn point(&self, area: Rect, at: f64, out: f64) -> Point {
        let (x, y) = area.place((at, at));
        match self.side {
            Side::Bottom => (x, area.bottom() + out),
            Side::Left => (area.left - out, y),
            Side::Right => (area.right() + out, y),
        }
    }

    fn draw(&self, area: Rect, items: &mut Vec<Item>) {
        let major = self.ticks.major.iter().map(|tick| (tick.at, TICK_LENGTH));
        let minor = self.ticks.minor.iter().map(|&at| (at, MINOR_TICK_LENGTH));
        let stub = |(at, length)| vec![self.point(area, at, 0.0), self.point(area, at, length)];
        items.push(Item::rules(
            major.chain(minor).map(stub).collect(),
            style::INK,
        ));

        let (anchor, drop) = match self.side {
            Side::Bottom => (Anchor::Middle, SMALL_SIZE * (1.0 + CAP_HEIGHT) / 2.0),
            Side::Left => (Anchor::End, SMALL_SIZE * CAP_HEIGHT / 2.0),
            Side::Right => (Anchor::Start, SMALL_SIZE * CAP_HEIGHT / 2.0),
        };
        for tick in &self.ticks.major {
            let (x, y) = self.point(area, tick.at, TICK_REACH);
            items.push(Item::Text(tick_text(tick, (x, y + drop), anchor)));
        }

        for (index, line) in self.label.iter().enumerate() {
            let baseline = index as f64 * LINE_HEIGHT + LABEL_SIZE;
            // A lone letter stays upright: on its side, I reads as a dash.
            if self.side != Side::Bottom && self.label.len() == 1 && line.chars().count() == 1 {
                let (x, y) = self.point(area, 0.5, self.label_distance() + LINE_HEIGHT / 2.0);
                let at = (x, y + LABEL_SIZE * CAP_HEIGHT / 2.0);
                items.push(Item::Text(Text::new(
                    line.clone(),
                    at,
                    Anchor::Middle,
                    LABEL_SIZE,
                )));
                continue;
            }
            // On the left the tops of the letters point outwards, so the first line is the
            // outermost.
            let out = if self.side == Side::Left {
                self.depth() - baseline
            } else {
                self.label_distance() + baseline
            };
            let text = Text::new(
                line.clone(),
                self.point(area, 0.5, out),
                Anchor::Middle,
                LABEL_SIZE,
            );
            items.push(Item::Text(Text {
                vertical: self.side != Side::Bottom,
                ..text
            }));
        }
    }
}

fn tick_text(tick: &Tick, at: Point, anchor: Anchor) -> Text {
    let (content, superscript) = tick.typeset();
    Text {
        superscript,
        ..Text::new(content, at, anchor, SMALL_SIZE)
    }
}

fn tick_width(tick: &Tick) -> f64 {
    tick_text(tick, (0.0, 0.0), Anchor::Start).width()
}
