//! Collects a panel's legend entries and draws them in a column.

use std::collections::HashMap;

use super::scene::{Anchor, Item, Rect, Stroke, Text};
use super::style::{self, SMALL_SIZE};
use super::{Layer, Panel, Point, layers, text};

/// Between the legend and whatever is to its left.
const GAP: f64 = 14.0;
/// Long enough to show a whole period of every dash pattern.
const SAMPLE_WIDTH: f64 = 26.0;
const SAMPLE_GAP: f64 = 7.0;
const PATCH_HEIGHT: f64 = 11.0;
const ROW_HEIGHT: f64 = 18.0;
const WIDEST_LABEL: f64 = 260.0;

/// A label, and how the layers that carry it are drawn.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Entry<'a> {
    pub label: &'a str,
    /// The colour, and whether it is dashed.
    pub line: Option<(usize, bool)>,
    pub marker: Option<usize>,
    pub region: Option<usize>,
}

/// One entry for each distinct label, in order of first use.
pub fn entries(panel: &Panel) -> Vec<Entry<'_>> {
    let mut entries: Vec<Entry> = Vec::new();
    let mut index = HashMap::new();
    for new in panel
        .layers
        .iter()
        .flat_map(entries_of)
        .filter(|entry| !entry.label.is_empty())
    {
        let position = *index.entry(new.label).or_insert(entries.len());
        let Some(old) = entries.get_mut(position) else {
            entries.push(new);
            continue;
        };
        // A branch with stable and unstable parts is shown by its solid part.
        old.line = old
            .line
            .into_iter()
            .chain(new.line)
            .min_by_key(|&(_, dashed)| dashed);
        old.marker = old.marker.or(new.marker);
        old.region = old.region.or(new.region);
    }
    entries
}

fn entries_of(layer: &Layer) -> Vec<Entry<'_>> {
    match layer {
        Layer::Line {
            label: Some(label),
            colour,
            dashed,
            ..
        } => {
            vec![Entry {
                label,
                line: Some((*colour, *dashed)),
                ..Entry::default()
            }]
        }
        Layer::Points {
            label: Some(label),
            colour,
            ..
        } => {
            vec![Entry {
                label,
                marker: Some(*colour),
                ..Entry::default()
            }]
        }
        Layer::Regions { classes, cells, .. } => (classes.iter().enumerate())
            .filter(|&(class, _)| cells.contains(&Some(class)))
            .map(|(class, label)| Entry {
                label,
                region: Some(class),
                ..Entry::default()
            })
            .collect(),
        _ => Vec::new(),
    }
}

/// What stands in for the entries that there is no room for.
pub fn more(count: usize) -> String {
    format!("… and {count} more")
}

/// Entries cut down to the room there is, each with the text to show.
#[derive(Default)]
pub struct Legend<'a> {
    rows: Vec<(Entry<'a>, String)>,
}

impl<'a> Legend<'a> {
    pub fn new(entries: &[Entry<'a>], height: f64) -> Self {
        let room = ((height / ROW_HEIGHT) as usize).max(1);
        let shown = if entries.len() > room {
            room - 1
        } else {
            entries.len()
        };
        let row = |entry: &Entry<'a>| {
            (
                entry.clone(),
                text::fit(entry.label, SMALL_SIZE, WIDEST_LABEL),
            )
        };
        let rest = (shown < entries.len()).then(|| (Entry::default(), more(entries.len() - shown)));
        Self {
            rows: entries[..shown].iter().map(row).chain(rest).collect(),
        }
    }

    /// With the gap to its left; zero if there are no entries.
    pub fn width(&self) -> f64 {
        let width = |label| GAP + SAMPLE_WIDTH + SAMPLE_GAP + text::width(label, SMALL_SIZE);
        self.rows
            .iter()
            .map(|(_, label)| width(label))
            .fold(0.0, f64::max)
    }

    pub fn draw(&self, (left, top): Point, items: &mut Vec<Item>) {
        let (left, right) = (left + GAP, left + GAP + SAMPLE_WIDTH);
        for (row, (entry, label)) in self.rows.iter().enumerate() {
            let middle = top + (row as f64 + 0.5) * ROW_HEIGHT;
            if let Some(class) = entry.region {
                let patch = Rect {
                    left,
                    top: middle - PATCH_HEIGHT / 2.0,
                    width: SAMPLE_WIDTH,
                    height: PATCH_HEIGHT,
                };
                items.push(Item::Fill(patch, style::region(class)));
            }
            if let Some((colour, dashed)) = entry.line {
                items.push(Item::Stroke(Stroke::curve(
                    vec![vec![(left, middle), (right, middle)]],
                    colour,
                    dashed,
                )));
            }
            if let Some(colour) = entry.marker {
                items.extend(layers::markers(
                    vec![(left.midpoint(right), middle)],
                    style::MARKER_RADIUS,
                    colour,
                ));
            }
            let baseline = (
                right + SAMPLE_GAP,
                middle + text::CAP_HEIGHT * SMALL_SIZE / 2.0,
            );
            items.push(Item::Text(Text::new(
                label.clone(),
                baseline,
                Anchor::Start,
                SMALL_SIZE,
            )));
        }
    }
}
