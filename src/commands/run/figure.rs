//! A run's picture.

use super::{Run, Simulation, Sketch};
use crate::error::Error;
use crate::error::Result;
use crate::model::lookup::split_names;
use crate::report::curves::Curves;
use crate::report::overview::{CROWDED, arrays};
use modelc_compiler::Symbol;
use modelc_plot::{MOST_PANELS, Picture};

impl<'a> Simulation<'a> {
    /// The columns or, if there are more than `most`, what stands for them.
    pub fn overview(&self, most: usize) -> Vec<&'a Symbol> {
        if self.columns.len() > most {
            self.model.condensed(&self.columns)
        } else {
            self.columns.clone()
        }
    }

    /// The panels of a figure: one or, for many columns, first the single values and totals and
    /// then each array.
    pub fn time_series(&self) -> Vec<Sketch<'a>> {
        let sketch = |columns: &[&'a Symbol]| Sketch {
            curves: Curves::time_series(self.span, columns.len()).sparing(),
            columns: columns.to_vec(),
        };
        if self.columns.len() <= CROWDED {
            return vec![sketch(&self.columns)];
        }
        let singles = arrays(&self.overview(CROWDED))
            .into_values()
            .filter(|array| array.len() == 1);
        let singles = singles.flatten().collect::<Vec<_>>();
        let arrays = arrays(&self.columns);
        let size = CROWDED.max(singles.len().div_ceil(MOST_PANELS / 2));
        let arrays = arrays
            .values()
            .filter(|array| array.len() > 1)
            .map(Vec::as_slice);
        singles
            .chunks(size)
            .chain(arrays)
            .take(MOST_PANELS)
            .map(sketch)
            .collect()
    }

    pub fn phase_portrait(&self, names: &str) -> Result<Sketch<'a>> {
        let found: Result<Vec<_>> = split_names(names)
            .map(|name| self.model.find(name, "name", |_| true))
            .collect();
        let columns = found?.concat();
        if columns.len() != 2 {
            return Err(Error::input(format!(
                "--phase needs two values, as in --phase S,I, and `{names}` names {}",
                columns.len()
            )));
        }
        Ok(Sketch {
            curves: Curves::phase_portrait(self.window),
            columns,
        })
    }

    pub fn figure(&self, sketches: Vec<Sketch>) -> Picture {
        let panel = |sketch: Sketch| {
            sketch
                .curves
                .into_panel(&sketch.columns, &self.model.time_label())
        };
        Picture {
            title: self.model.title(),
            panels: sketches.into_iter().map(panel).collect(),
        }
    }
}

impl Run {
    pub(super) fn draw(&self) -> Result<Picture> {
        let model = self.origin.model.with_totals();
        let simulation = Simulation::new(&model, &self.origin.options)?;
        let mut sketches = simulation.time_series();
        simulation.stream(&mut |_, _| Ok(()), false, &mut sketches)?;
        Ok(simulation.figure(sketches))
    }
}

#[cfg(test)]
mod tests {
    use crate::{Model, Output, RunOptions};
    use modelc_plot::Layer;

    #[test]
    fn a_picture_has_no_spike_where_a_slide_begins() {
        let spec = "time 0 to 20; compartment H = 0; flow admit: -> H @ if H < 100 then 20 else 0
                    flow leave: H -> @ H / 10; output refused = 20 - admit";
        let options = RunOptions {
            select: vec!["refused".into()],
            ..RunOptions::default()
        };
        let figure = Model::parse(spec)
            .unwrap()
            .run(&options)
            .unwrap()
            .picture()
            .unwrap();
        let Layer::Line { points, .. } = &figure.panels[0].layers[0] else {
            panic!("the first layer is the curve")
        };
        assert!((points.iter().map(|point| point.1).fold(0.0, f64::max) - 10.0).abs() < 1e-9);
    }
}
