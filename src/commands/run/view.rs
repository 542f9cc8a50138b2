//! A run that makes all that is wanted of it in one pass, and keeps no more than that needs.

use modelc_plot::Picture;

use super::{Run, RunOptions, Simulation, Sketch};
use crate::error::Result;
use crate::model::Model;
use crate::report::overview::LINES_SHOWN;
use crate::report::{Csv, Form, Sink};

/// Text for people lists this many rows, if particular times were asked for.
const ROWS_SHOWN: usize = 1000;

/// What is wanted of a run.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub form: Form,
    /// The whole picture is wanted. Text alone has a chart of its first panel.
    pub is_plotted: bool,
    pub is_log: bool,
    /// Two names to draw against each other.
    pub phase: Option<&'a str>,
}

impl View<'_> {
    /// People are shown totals in place of long arrays.
    pub fn shown(&self, model: &Model) -> Model {
        if self.is_plotted || self.form == Form::Text {
            model.with_totals()
        } else {
            model.clone()
        }
    }

    pub fn narrow(&self, simulation: &mut Simulation) {
        if self.form == Form::Text {
            simulation.columns = simulation.overview(LINES_SHOWN);
        }
    }

    pub fn scaled(&self, mut picture: Picture) -> Picture {
        if self.is_log {
            picture.use_log_scale();
        }
        picture
            .panels
            .iter_mut()
            .for_each(|panel| panel.x.log = panel.y.log && self.phase.is_some());
        picture
    }
}

impl Model {
    /// CSV goes to the sink as it comes. The result has rows only if another form needs them.
    pub(crate) fn view_run(
        &self,
        options: &RunOptions,
        view: View,
        sink: &mut Sink,
    ) -> Result<(Run, Picture)> {
        let (model, options) = self.prepared(options)?;
        let model = view.shown(&model);
        let mut simulation = Simulation::new(&model, &options)?;
        let mut sketches = match view.phase {
            Some(names) => vec![simulation.phase_portrait(names)?],
            None => simulation.time_series(),
        };
        sketches.truncate(if view.is_plotted {
            usize::MAX
        } else {
            usize::from(view.form == Form::Text)
        });
        view.narrow(&mut simulation);
        let has_times = options.step.is_some() || !options.times.is_empty();
        let run = match view.form {
            Form::Csv(delimiter) => simulation.stream_csv(delimiter, sink, &mut sketches)?,
            Form::Text if !has_times || simulation.rows.count() > ROWS_SHOWN => {
                simulation.stream(&mut |_, _| Ok(()), true, &mut sketches)?
            }
            Form::Text | Form::Json => simulation.collect(&mut sketches)?,
        };
        Ok((run, view.scaled(simulation.figure(sketches))))
    }
}

impl Simulation<'_> {
    fn stream_csv(&self, delimiter: u8, sink: &mut Sink, sketches: &mut [Sketch]) -> Result<Run> {
        let mut csv = Csv::new(delimiter);
        csv.header(
            ["t"]
                .into_iter()
                .chain(self.columns.iter().map(|column| column.name.as_str())),
        );
        let mut write_row = |t: f64, values: &[f64]| {
            [t].iter()
                .chain(values)
                .for_each(|&value| csv.number(value));
            csv.end_row();
            if csv.is_full() {
                csv.drain_to(&mut *sink)
            } else {
                Ok(())
            }
        };
        let run = self.stream(&mut write_row, false, sketches);
        // The rows up to a failure are right, and help to explain it.
        let written = csv.drain_to(sink);
        run.and_then(|run| written.map(|()| run))
    }
}
