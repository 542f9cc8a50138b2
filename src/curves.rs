//! Points to draw a run by, taken from the continuous solution so that a picture does not depend on the rows.

use modelc_compiler::Symbol;

use crate::plot::{Axis, Layer, Panel, Thinned};
use crate::timeline::Span;

/// A curve is sampled at least this many times over its whole span, and about this many in each solver step.
const SAMPLES_PER_SPAN: f64 = 1500.0;
const SAMPLES_PER_STEP: f64 = 12.0;

/// A phase portrait of a very long run keeps this many points of its beginning, and at least as many of its end.
const ORBIT_POINTS: usize = 100_000;

/// Longer descriptions would crowd a legend.
const LONGEST_LEGEND: usize = 32;

pub struct Curves {
    span: Span,
    /// A curve for each column, or none for a phase portrait.
    series: Vec<Thinned>,
    orbit: Vec<(f64, f64)>,
}

impl Curves {
    pub fn time_series(span: Span, columns: usize) -> Self {
        Self { span, series: (0..columns).map(|_| Thinned::new(span.from, span.to)).collect(), orbit: Vec::new() }
    }

    pub fn phase_portrait(span: Span) -> Self {
        Self::time_series(span, 0)
    }

    /// The times at which to sample a piece of the solution. Both ends are included, so that a jump is upright.
    pub fn times(&self, from: f64, to: f64) -> impl Iterator<Item = f64> + use<> {
        let (from, to) = (from.max(self.span.from), to.min(self.span.to));
        let by_span = SAMPLES_PER_SPAN * (to - from) / (self.span.to - self.span.from);
        // Steps far finer than the picture need only outline the band that they fill.
        let by_step = if self.series.is_empty() || by_span > 0.01 { SAMPLES_PER_STEP } else { 1.0 };
        let intervals = if from < to { by_span.max(by_step).ceil() as usize } else { 0 };
        (0..=intervals).filter(move |_| from < to).map(move |k| from + (to - from) * k as f64 / intervals as f64)
    }

    pub fn push(&mut self, t: f64, values: &[f64]) {
        self.series.iter_mut().zip(values).for_each(|(curve, &value)| curve.push(t, value));
        if let ([], &[x, y]) = (&self.series[..], values) {
            if self.orbit.len() == 3 * ORBIT_POINTS {
                self.orbit.splice(ORBIT_POINTS..2 * ORBIT_POINTS, [(f64::NAN, f64::NAN)]);
            }
            self.orbit.push((x, y));
        }
    }

    pub fn into_points(self) -> Vec<Vec<(f64, f64)>> {
        self.series.into_iter().map(Thinned::into_points).collect()
    }

    pub fn into_panel(self, columns: &[&Symbol], time_label: &str) -> Panel {
        if let ([], [x, y], Some(&start)) = (&self.series[..], columns, self.orbit.first()) {
            let orbit = Layer::Line { label: None, colour: 0, dashed: false, points: self.orbit };
            let layers = vec![orbit, Layer::Marks { marks: vec![(start.0, start.1, "start".to_string())] }];
            return Panel { x: Axis::new(caption(x)), y: Axis::new(caption(y)), layers };
        }
        let is_alone = columns.len() == 1;
        let line = |(colour, (points, symbol)): (usize, (_, &&Symbol))| Layer::Line {
            label: (!is_alone).then(|| caption(symbol)),
            colour,
            dashed: false,
            points,
        };
        let y = Axis::new(if is_alone { caption(columns[0]) } else { "value".to_string() });
        Panel {
            x: Axis::new(time_label),
            y,
            layers: self.into_points().into_iter().zip(columns).enumerate().map(line).collect(),
        }
    }
}

/// A value's name, with its description if that is short.
pub fn caption(symbol: &Symbol) -> String {
    match symbol.description.as_deref().filter(|text| text.chars().count() <= LONGEST_LEGEND) {
        Some(description) => format!("{} ({description})", symbol.name),
        None => symbol.name.clone(),
    }
}
