//! Points to draw a run by, taken from the continuous solution so that a picture does not depend on
//! the rows.

use modelc_compiler::Symbol;

use crate::report::overview::{CROWDED, arrays};
use modelc_plot::{Axis, Layer, Panel, Thinned};
use modelc_runtime::numerics::grid::Period;

/// A curve is sampled at least this many times over its whole span, and about this many in each
/// solver step.
const SAMPLES_PER_SPAN: f64 = 1500.0;
const SAMPLES_PER_STEP: f64 = 12.0;

/// A phase portrait of a very long run keeps this many points of its beginning, and at least as
/// many of its end.
const ORBIT_POINTS: usize = 100_000;

/// Longer descriptions would crowd a legend.
const LONGEST_LEGEND: usize = 32;

/// Of a crowd of curves this many are drawn, over a band of this many slices that holds them all.
const SPECIMENS: usize = 7;
const SLICES: usize = 600;

pub struct Curves {
    span: Period,
    /// The columns that are drawn, with their curves; none for a phase portrait.
    series: Vec<(usize, Thinned)>,
    /// For a crowd, the lowest and highest value in each slice of time.
    extremes: Vec<(f64, f64)>,
    orbit: Vec<(f64, f64)>,
}

impl Curves {
    pub fn time_series(span: Period, columns: usize) -> Self {
        let series = (0..columns)
            .map(|column| (column, Thinned::new(span.from, span.to)))
            .collect();
        Self {
            span,
            series,
            extremes: Vec::new(),
            orbit: Vec::new(),
        }
    }

    /// For one panel: if the curves are too many, keeps a few that are evenly spaced, and the range
    /// of all.
    pub fn sparing(self) -> Self {
        let Some(last) = self
            .series
            .len()
            .checked_sub(1)
            .filter(|&last| last >= CROWDED)
        else {
            return self;
        };
        let series = (0..SPECIMENS)
            .map(|k| self.series[k * last / (SPECIMENS - 1)].clone())
            .collect();
        Self {
            series,
            extremes: vec![(f64::NAN, f64::NAN); SLICES + 1],
            ..self
        }
    }

    pub fn phase_portrait(span: Period) -> Self {
        Self::time_series(span, 0)
    }

    /// The times at which to sample a piece of the solution. Both ends are included, so that a jump
    /// is upright.
    pub fn times(&self, from: f64, to: f64) -> impl Iterator<Item = f64> + use<> {
        let from = from.max(self.span.from);
        let to = to.min(self.span.to);
        let by_span = SAMPLES_PER_SPAN * (to - from) / (self.span.to - self.span.from);
        // Steps far finer than the picture need only outline the band that they fill.
        let by_step = if self.series.is_empty() || by_span > 0.01 {
            SAMPLES_PER_STEP
        } else {
            1.0
        };
        let intervals = if from < to {
            by_span.max(by_step).ceil() as usize
        } else {
            0
        };
        (0..=intervals)
            .filter(move |_| from < to)
            .map(move |k| from + (to - from) * k as f64 / intervals as f64)
    }

    pub fn push(&mut self, t: f64, values: &[f64]) {
        self.series
            .iter_mut()
            .for_each(|(column, curve)| curve.push(t, values[*column]));
        let slice = (SLICES as f64 * (t - self.span.from) / (self.span.to - self.span.from)).round()
            as usize;
        if let Some(range) = self.extremes.get_mut(slice) {
            *range = values.iter().fold(*range, |(low, high), &value| {
                (low.min(value), high.max(value))
            });
        }
        if let ([], &[x, y]) = (&self.series[..], values)
            && t <= self.span.to
        {
            if self.orbit.len() == 3 * ORBIT_POINTS {
                self.orbit
                    .splice(ORBIT_POINTS..2 * ORBIT_POINTS, [(f64::NAN, f64::NAN)]);
            }
            self.orbit.push((x, y));
        }
    }

    pub fn into_points(self) -> Vec<Vec<(f64, f64)>> {
        self.series
            .into_iter()
            .map(|(_, curve)| curve.into_points())
            .collect()
    }

    pub fn into_panel(self, columns: &[&Symbol], time_label: &str) -> Panel {
        if let ([], [x, y], Some(&start)) = (&self.series[..], columns, self.orbit.first()) {
            let orbit = Layer::Line {
                label: None,
                colour: 0,
                dashed: false,
                points: self.orbit,
            };
            let layers = vec![
                orbit,
                Layer::Marks {
                    marks: vec![(start.0, start.1, "start".to_string())],
                },
            ];
            return Panel {
                x: Axis::new(caption(x)),
                y: Axis::new(caption(y)),
                layers,
            };
        }
        let Period { from, to } = self.span;
        let groups = arrays(columns);
        let label = match (
            groups.first().filter(|_| groups.len() == 1),
            self.extremes.is_empty(),
        ) {
            _ if columns.len() == 1 => caption(columns[0]),
            (Some((array, _)), true) => described(array, columns[0]),
            (Some((array, _)), false) => {
                format!("{array}, with the range of all {}", columns.len())
            }
            (None, true) => "value".to_string(),
            (None, false) => format!("value, with the range of all {}", columns.len()),
        };
        let slice = |(&(low, high), k): (&(f64, f64), u32)| {
            (from + (to - from) * f64::from(k) / SLICES as f64, low, high)
        };
        let rows: Vec<_> = self.extremes.iter().zip(0..).map(slice).collect();
        let band = (!rows.is_empty()).then_some(Layer::Band { colour: 0, rows });
        let line = |(colour, (column, curve)): (usize, (usize, Thinned))| Layer::Line {
            label: match groups.len() {
                _ if columns.len() == 1 => None,
                1 => Some(subscripts(columns[column])),
                _ => Some(caption(columns[column])),
            },
            colour,
            dashed: false,
            points: curve.into_points(),
        };
        let layers = band
            .into_iter()
            .chain(self.series.into_iter().enumerate().map(line))
            .collect();
        Panel {
            x: Axis::new(time_label),
            y: Axis::new(label),
            layers,
        }
    }
}

/// `young,3` of `I[young,3]`.
fn subscripts(symbol: &Symbol) -> String {
    symbol
        .name
        .split(['[', ']'])
        .skip(1)
        .step_by(2)
        .collect::<Vec<_>>()
        .join("; ")
}

/// A value's name, with its description if that is short.
pub fn caption(symbol: &Symbol) -> String {
    described(&symbol.name, symbol)
}

fn described(name: &str, symbol: &Symbol) -> String {
    match symbol
        .description
        .as_deref()
        .filter(|text| text.chars().count() <= LONGEST_LEGEND)
    {
        Some(description) => format!("{name} ({description})"),
        None => name.to_string(),
    }
}
