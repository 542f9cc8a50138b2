//! A sweep's picture: curves, heat maps, an orbit diagram or a regime map.

use modelc_runtime::analyse::lyapunov::Regime;

use super::measure::STATISTICS;
use super::points::Values;
use super::{Measure, SweepPlan};
use crate::error::{Error, Result};
use crate::report::curves::caption;
use crate::report::number::rough;
use crate::report::{Cell, Table};
use modelc_plot::{Axis, Layer, MOST_PANELS, Panel, Picture};

/// A second range with at most this many values gives a curve for each, and not a map.
const MOST_CURVES: u64 = 7;

/// The rows of a sweep, by position: the varied names, then perhaps the direction, the status and
/// the measure.
struct Drawing<'a> {
    plan: &'a SweepPlan<'a>,
    table: &'a Table,
    /// The first of the measure's columns.
    first: usize,
}

impl SweepPlan<'_> {
    pub fn check_drawable(&self) -> Result<()> {
        let is_plane = self.points.is_grid && self.points.varied.len() == 2;
        let reason = match self.points.varied.len() {
            _ if self.options.shard.is_some() => "a shard is only part of a picture",
            1 => return self.check_keepable(),
            _ if self.options.carry || self.options.measure == Measure::Peaks => {
                "this sweep can be drawn against one name only"
            }
            _ if is_plane || !self.points.is_grid => return self.check_keepable(),
            _ => "a grid can be drawn over one or two names only",
        };
        Err(Error::input(format!("cannot plot: {reason}")))
    }

    pub fn figure(&self, table: &Table) -> Picture {
        let drawing = Drawing {
            plan: self,
            table,
            first: self.points.varied.len() + usize::from(self.options.carry) + 1,
        };
        let values = self
            .selected
            .iter()
            .map(|symbol| caption(symbol))
            .enumerate()
            .take(MOST_PANELS);
        let peak = STATISTICS
            .iter()
            .position(|&what| what == "max")
            .unwrap_or(0);
        let panels = match (
            self.options.measure,
            self.points.is_grid && self.points.varied.len() == 2,
        ) {
            (Measure::Peaks, _) => self
                .selected
                .iter()
                .take(MOST_PANELS)
                .map(|symbol| drawing.orbits(symbol))
                .collect(),
            (Measure::Lyapunov, true) => {
                vec![Panel {
                    x: drawing.axis(0),
                    y: drawing.axis(1),
                    layers: vec![self.regime_map(table)],
                }]
            }
            (Measure::Lyapunov, false) => {
                let exponents =
                    (0..self.model.variables().len()).map(|k| (k, format!("\u{3BB}{}", k + 1)));
                vec![drawing.curves("Lyapunov exponent", exponents)]
            }
            (Measure::End, false) => vec![drawing.curves("value at the end", values)],
            (Measure::End, true) => values
                .map(|(k, name)| drawing.surface(k, format!("{name} at the end")))
                .collect(),
            (Measure::Summary, true) => values
                .map(|(k, name)| {
                    drawing.surface(k * STATISTICS.len() + peak, format!("peak of {name}"))
                })
                .collect(),
            (Measure::Summary, false) => {
                let lines = |k: usize| {
                    (0..=peak).rev().map(move |what| {
                        (k * STATISTICS.len() + what, STATISTICS[what].to_string())
                    })
                };
                values
                    .map(|(k, name)| drawing.curves(&name, lines(k)))
                    .collect()
            }
        };
        Picture {
            title: self.model.title(),
            panels,
        }
    }

    /// For a Lyapunov sweep over two ranges.
    pub fn regime_map(&self, table: &Table) -> Layer {
        let drawing = Drawing {
            plan: self,
            table,
            first: 3,
        };
        let column = drawing.first + self.model.variables().len();
        let class = |cell: &Cell| {
            Regime::ALL
                .iter()
                .position(|regime| cell.text() == Some(regime.name()))
        };
        let (xs, ys, cells) = drawing.cells(|row| class(&row[column]));
        Layer::Regions {
            classes: Regime::ALL.map(|regime| regime.name().to_string()).to_vec(),
            xs,
            ys,
            cells,
        }
    }
}

impl Drawing<'_> {
    fn axis(&self, varied: usize) -> Axis {
        let varied = &self.plan.points.varied[varied];
        Axis {
            log: matches!(varied.values, Values::Logarithmic { .. }),
            ..Axis::new(&varied.column)
        }
    }

    fn points(&self, column: usize, wanted: impl Fn(usize, &[Cell]) -> bool) -> Vec<(f64, f64)> {
        let rows = self
            .table
            .rows
            .iter()
            .enumerate()
            .filter(|(k, row)| wanted(*k, row));
        rows.map(|(_, row)| (row[0].number(), row[self.first + column].number()))
            .collect()
    }

    /// The given columns of the measure against the first varied name.
    fn curves(&self, label: &str, columns: impl Iterator<Item = (usize, String)>) -> Panel {
        let mut layers = Vec::new();
        for (colour, (column, name)) in columns.enumerate() {
            if !self.plan.points.is_grid {
                layers.push(Layer::Points {
                    label: Some(name),
                    colour,
                    points: self.points(column, |_, _| true),
                });
            } else if !self.plan.options.carry {
                layers.push(Layer::Line {
                    label: Some(name),
                    colour,
                    dashed: false,
                    points: self.points(column, |_, _| true),
                });
            } else {
                layers.extend(["up", "down"].map(|way| {
                    let points = self.points(column, |_, row| row[1].text() == Some(way));
                    Layer::Line {
                        label: Some(format!("{name}, {way}")),
                        colour,
                        dashed: way == "down",
                        points,
                    }
                }));
            }
        }
        Panel {
            x: self.axis(0),
            y: Axis::new(label),
            layers,
        }
    }

    /// One column over two ranges.
    fn surface(&self, column: usize, label: String) -> Panel {
        let second = &self.plan.points.varied[1];
        let count = second.values.count();
        if count > MOST_CURVES {
            let (xs, ys, values) = self.cells(|row| row[self.first + column].number());
            return Panel {
                x: self.axis(0),
                y: self.axis(1),
                layers: vec![Layer::Heat {
                    label,
                    xs,
                    ys,
                    values,
                }],
            };
        }
        let curve = |k: u64| Layer::Line {
            label: Some(format!(
                "{} = {}",
                second.column,
                rough(second.values.at(k))
            )),
            colour: k as usize,
            dashed: false,
            points: self.points(column, |row, _| row as u64 % count == k),
        };
        Panel {
            x: self.axis(0),
            y: Axis::new(label),
            layers: (0..count).map(curve).collect(),
        }
    }

    fn cells<T>(&self, value: impl Fn(&[Cell]) -> T) -> (Vec<f64>, Vec<f64>, Vec<T>) {
        let [xs, ys] = [0, 1].map(|k| {
            let values = &self.plan.points.varied[k].values;
            (0..values.count())
                .map(|k| values.at(k))
                .collect::<Vec<_>>()
        });
        let by_rows = (0..ys.len()).flat_map(|iy| (0..xs.len()).map(move |ix| (ix, iy)));
        let cells = by_rows
            .map(|(ix, iy)| value(&self.table.rows[ix * ys.len() + iy]))
            .collect();
        (xs, ys, cells)
    }

    fn orbits(&self, symbol: &modelc_compiler::Symbol) -> Panel {
        let ways: &[Option<&str>] = if self.plan.options.carry {
            &[Some("up"), Some("down")]
        } else {
            &[None]
        };
        let layer = |(colour, way): (usize, &Option<&str>)| {
            let is_wanted = |_, row: &[Cell]| {
                row[self.first].text() == Some(&symbol.name)
                    && (way.is_none() || row[1].text() == *way)
            };
            Layer::Points {
                label: way.map(String::from),
                colour,
                points: self.points(2, is_wanted),
            }
        };
        Panel {
            x: self.axis(0),
            y: Axis::new(format!("peaks of {}", caption(symbol))),
            layers: ways.iter().enumerate().map(layer).collect(),
        }
    }
}
