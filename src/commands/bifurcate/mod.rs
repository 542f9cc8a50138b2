//! Bifurcation diagrams in one parameter or two.

mod figure;
mod notes;
mod options;
mod report;
mod result;
mod selected;
mod smooth;

use modelc_compiler::Symbol;
use modelc_compiler::system::Target;
use modelc_plot::{Layer, Picture};
use modelc_runtime::analyse::continuation::{Diagram, Request, one_parameter, two_parameters};

use self::figure::Drawn;
pub use self::options::BifurcateOptions;
use self::result::Names;
pub use self::result::{Bifurcations, Branch, GlobalPoint, SpecialPoint};
use self::selected::Selected;
use crate::commands::sweep::{Measure, SweepOptions, SweepPlan, split_range};
use crate::error::{Error, Result};
use crate::model::Model;
use crate::model::lookup::{formulas, split_names};
use crate::options::interval;
use crate::report::Table;

const DEFAULT_DOUBLINGS: usize = 2;

/// A value is found to about this share of its range, which would show at zero; and to the next
/// where the range ends there.
const THROUGH_ZERO: f64 = 1e-10;
const AT_ZERO: f64 = 1e-12;

/// What `--select` calls a cycle's period, unless the spec has a name of its own like it.
const PERIOD: &str = "period";

/// The free values.
#[derive(Default)]
struct Varied {
    names: Vec<String>,
    free: Vec<Vec<Target>>,
    ranges: Vec<(f64, f64)>,
    own: Vec<f64>,
}

impl Model {
    /// Follows every equilibrium and cycle that can be found across a range, or their special
    /// points across two.
    pub fn bifurcate(&self, options: &BifurcateOptions) -> Result<Bifurcations> {
        let diagram = self.bifurcate_until_stopped(options)?;
        self.check_progress(1.0).map(|()| diagram)
    }

    /// If the work is stopped, this gives what was done.
    pub(crate) fn bifurcate_until_stopped(
        &self,
        options: &BifurcateOptions,
    ) -> Result<Bifurcations> {
        self.check_diagram(options)?;
        let varied = self.varied_ranges(options)?;
        let (field, mut warnings) = self.field(&options.steady, varied.free.clone())?;
        let variables: Vec<String> = self.by_name(&field, |_| ()).into_keys().collect();
        let (drawn, added) = self.drawn(options, &variables)?;
        let outputs = Selected::new(
            self.frozen(&options.steady)?,
            &field,
            &varied.free,
            formulas(&added),
        );
        let request = Request {
            field: &field,
            ranges: varied.ranges.clone(),
            own: varied.own.clone(),
            doublings: options.doublings.unwrap_or(DEFAULT_DOUBLINGS),
            with_cycles: !options.no_cycles,
            effort: options.effort.unwrap_or(1.0),
            outputs: if added.is_empty() {
                None
            } else {
                Some(&outputs)
            },
            threads: options.threads.count(),
            go_on: &|share| self.check_progress(share).is_ok(),
        };
        let is_line = varied.names.len() == 1;
        let mut diagram = if is_line {
            one_parameter(&request)
        } else {
            two_parameters(&request)
        };
        round_to_zero(&mut diagram, &varied.ranges);
        let names = Names {
            params: varied.names.clone(),
            variables,
            formulas: added.iter().map(|symbol| symbol.name.clone()).collect(),
        };
        let is_stopped = self.check_progress(1.0).is_err();
        warnings.extend(notes::all(&diagram, &request, &names, is_stopped));
        let panels = if is_line {
            figure::line(&diagram, (&names.params[0], varied.ranges[0]), &drawn)
        } else {
            let size = options.regimes.filter(|_| !is_stopped);
            let shading = size
                .map(|size| self.regime_layer(options, size))
                .transpose()?;
            vec![figure::plane(
                &diagram,
                &names.params,
                &varied.ranges,
                shading,
            )]
        };
        let figure = Picture {
            title: self.title(),
            panels,
        };
        Ok(Bifurcations {
            is_interrupted: is_stopped,
            ..Bifurcations::new(&diagram, &names, figure, self.report(warnings))
        })
    }

    fn check_diagram(&self, options: &BifurcateOptions) -> Result<()> {
        if !(1..=2).contains(&options.vary.len()) {
            return Err(Error::input("a diagram takes one --vary or two"));
        }
        if options.regimes.is_some() && options.vary.len() == 1 {
            return Err(
                Error::input("--regimes shades a plane, so it needs a second --vary")
                    .help("for one parameter use `sweep --measure lyapunov`"),
            );
        }
        if options.regimes.is_some_and(|size| size < 2) {
            return Err(Error::input("--regimes needs a grid of at least 2 by 2"));
        }
        if options.regimes.is_some()
            && (self.checked().system.is_forced() || !self.checked().events.is_empty())
        {
            return Err(Error::input(
                "the curves are of the frozen model, and --regimes would shade the one that \
                 changes",
            )
            .help("map that one with `sweep --measure lyapunov`"));
        }
        if options
            .effort
            .is_some_and(|effort| !(effort > 0.0 && effort.is_finite()))
        {
            return Err(Error::input("--effort must be a number above zero").help(
                "it multiplies the usual budget of work, so --effort 10 allows ten times as much",
            ));
        }
        Ok(())
    }

    fn varied_ranges(&self, options: &BifurcateOptions) -> Result<Varied> {
        let mut varied = Varied::default();
        let (params, starts) = self.values_at(self.declared_time().from);
        for text in &options.vary {
            let (name, range) = split_range(text)?;
            let (low, high) = interval(range).map_err(|_| {
                Error::input(format!("--vary {text} is not a range")).help("write NAME=LO:HI")
            })?;
            if !(low < high && (high - low).is_finite()) {
                let problem = if low > high { "reversed" } else { "empty" };
                return Err(
                    Error::input(format!("the range in --vary {text} is {problem}"))
                        .help("write NAME=LO:HI, with LO below HI"),
                );
            }
            let (column, symbols) = self.varied(name)?;
            varied.own.push(
                self.checked()
                    .system
                    .graph
                    .evaluate(&[symbols[0].expr], 0.0, &starts, &params)[0],
            );
            varied.names.push(column);
            varied.free.push(self.targets(&symbols));
            varied.ranges.push((low, high));
        }
        self.check_distinct(&varied.free.concat())?;
        Ok(varied)
    }

    /// What the panels show, and the formulas among it. Their extremes follow the `variables`'.
    fn drawn(
        &self,
        options: &BifurcateOptions,
        variables: &[String],
    ) -> Result<(Vec<Drawn<'_>>, Vec<&Symbol>)> {
        let mut drawn = Vec::new();
        let mut added: Vec<&Symbol> = Vec::new();
        let names = options.select.iter().flat_map(|names| split_names(names));
        let (periods, names): (Vec<&str>, Vec<&str>) =
            names.partition(|&name| name == PERIOD && self.checked().find(PERIOD).is_empty());
        let symbols = match (&names[..], &periods[..]) {
            ([], []) => self
                .select(&[])?
                .into_iter()
                .filter(|symbol| symbol.kind.is_variable())
                .collect(),
            ([], _) => Vec::new(),
            _ => self.select(&names.iter().map(ToString::to_string).collect::<Vec<_>>())?,
        };
        for symbol in symbols {
            if symbol.kind.is_variable() {
                let place = variables.iter().position(|name| *name == symbol.name);
                drawn.extend(place.map(|place| Drawn::Extremes(place, symbol)));
            } else {
                drawn.push(Drawn::Extremes(variables.len() + added.len(), symbol));
                added.push(symbol);
            }
        }
        if !periods.is_empty() && options.no_cycles {
            return Err(Error::input(
                "--select period draws the cycles, which --no-cycles leaves out",
            ));
        }
        drawn.extend(periods.first().map(|_| Drawn::Period));
        if drawn.is_empty() {
            return Err(Error::input(
                "--select names only what accumulates, and so has no place in a diagram",
            ));
        }
        Ok((drawn, added))
    }

    fn regime_layer(&self, options: &BifurcateOptions, size: u32) -> Result<Layer> {
        let vary = options
            .vary
            .iter()
            .map(|range| format!("{range}:{size}"))
            .collect();
        let options = SweepOptions {
            vary,
            measure: Measure::Lyapunov,
            threads: options.threads,
            ..SweepOptions::default()
        };
        let plan = SweepPlan::new(self, &options)?;
        let mut table = Table::default();
        plan.keep(|rows| table.rows.extend(rows))?;
        Ok(plan.regime_map(&table))
    }
}

fn round_to_zero(diagram: &mut Diagram, ranges: &[(f64, f64)]) {
    let on_branches = diagram
        .branches
        .iter_mut()
        .flat_map(|branch| &mut branch.samples);
    for sample in on_branches.chain(diagram.points.iter_mut().map(|point| &mut point.sample)) {
        for (value, &(low, high)) in sample.values.iter_mut().zip(ranges) {
            let share = if low * high < 0.0 {
                THROUGH_ZERO
            } else {
                AT_ZERO
            };
            if low * high <= 0.0 && value.abs() < share * (high - low) {
                *value = 0.0;
            }
        }
    }
}
