//! A run as a table, a summary and a picture.

use modelc_compiler::diagnostic::count;
use modelc_compiler::{Report, Symbol};

use super::{Origin, Run, Simulation, Sketch};
use crate::curves::Curves;
use crate::error::Result;
use crate::output::number::time;
use crate::output::{Cell, Output, Table};
use crate::overview::{CROWDED, LINES_SHOWN, and_more, arrays};
use modelc_plot::{MOST_PANELS, Picture};
use modelc_runtime::numerics::grid::Period;

impl<'a> Simulation<'a> {
    /// The columns or, if there are more than `most`, what stands for them.
    pub fn overview(&self, most: usize) -> Vec<&'a Symbol> {
        if self.columns.len() > most { self.model.condensed(&self.columns) } else { self.columns.clone() }
    }

    /// The panels of a figure: one or, for many columns, first the single values and totals and then each array.
    pub fn time_series(&self) -> Vec<Sketch<'a>> {
        let sketch = |columns: &[&'a Symbol]| Sketch {
            curves: Curves::time_series(self.span, columns.len()).sparing(),
            columns: columns.to_vec(),
        };
        if self.columns.len() <= CROWDED {
            return vec![sketch(&self.columns)];
        }
        let singles = arrays(&self.overview(CROWDED)).into_values().filter(|array| array.len() == 1);
        let (singles, arrays) = (singles.flatten().collect::<Vec<_>>(), arrays(&self.columns));
        let size = CROWDED.max(singles.len().div_ceil(MOST_PANELS / 2));
        let arrays = arrays.values().filter(|array| array.len() > 1).map(Vec::as_slice);
        singles.chunks(size).chain(arrays).take(MOST_PANELS).map(sketch).collect()
    }

    pub fn figure(&self, sketches: Vec<Sketch>) -> Picture {
        let panel = |sketch: Sketch| sketch.curves.into_panel(&sketch.columns, &self.model.time_label());
        Picture { title: self.model.title(), panels: sketches.into_iter().map(panel).collect() }
    }
}

impl Output for Run {
    fn table(&self) -> Table {
        let mut table = Table::new(["t"].into_iter().chain(self.names()));
        table.push_series(None, &self.t, &self.series.values().map(Vec::as_slice).collect::<Vec<_>>());
        table
    }

    fn text(&self) -> String {
        let (Origin { model, window: Period { from, to }, descriptions, .. }, stats) = (&self.origin, &self.stats);
        let mut table = Table::new(["", "start", "peak", "at", "end", "mean", ""]);
        for ((name, s), description) in self.summary.iter().zip(descriptions).take(LINES_SHOWN) {
            let numbers = [s.start, s.max, s.t_max, s.end, s.mean].map(Cell::Number);
            let description = description.as_deref().unwrap_or_default();
            table.rows.push([name.as_str().into()].into_iter().chain(numbers).chain([description.into()]).collect());
        }
        let events =
            if stats.events > 0 { format!(", {}", count(stats.events as usize, "event")) } else { String::new() };
        let work = format!("{}, {}{events}", count(stats.steps as usize, "step"), stats.solver);
        let heading = format!("{}\nfrom {} to {} ({work})", model.title(), time(*from), time(*to));
        format!("{heading}\n\n{}{}", table.grid(), and_more(self.summary.len()))
    }

    fn picture(&self) -> Result<Picture> {
        let model = self.origin.model.with_totals();
        let simulation = Simulation::new(&model, &self.origin.options)?;
        let mut sketches = simulation.time_series();
        simulation.stream(&mut |_, _| Ok(()), false, &mut sketches)?;
        Ok(simulation.figure(sketches))
    }

    fn report(&self) -> &Report {
        &self.warnings
    }
}
