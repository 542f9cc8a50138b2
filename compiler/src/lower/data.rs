//! The declarations that tie a model to data: observations, constraints and input series.

use std::sync::Arc;

use super::Lowerer;
use super::index::Scope;
use crate::diagnostic::{Diagnostic, list, nearest};
use crate::limits;
use crate::model::{Constraint, Input, Noise, Observation};
use crate::source::Span;
use crate::symbolic::{Binary, Id, Table};
use crate::syntax::ast::{self, ExprKind};

const DISTRIBUTIONS: [(&str, Noise, &[&str]); 4] = [
    ("normal", Noise::Normal, &["mean", "sd"]),
    ("lognormal", Noise::Lognormal, &["median", "sd"]),
    ("poisson", Noise::Poisson, &["mean"]),
    ("negbin", Noise::NegativeBinomial, &["mean", "size"]),
];

impl<'a> Lowerer<'a> {
    pub(super) fn observation(
        &mut self,
        ast::Observation {
            column,
            distribution,
            arguments,
        }: &'a ast::Observation,
    ) {
        let noise = distribution
            .as_ref()
            .map_or(Ok(Noise::LeastSquares), |name| noise(name, arguments.len()));
        let Ok(noise) = noise.map_err(|error| self.errors.push(error)) else {
            return;
        };
        self.is_observing = true;
        let formulas = [0, 1].map(|k| {
            arguments
                .get(k)
                .map_or(Id::ZERO, |expr| self.expr(expr, &mut Scope::default()))
        });
        self.is_observing = false;
        self.model.observations.push(Observation {
            column: column.text.clone(),
            noise,
            formulas,
            span: column.span,
        });
    }

    pub(super) fn incidence(&mut self, rate: Option<Id>) -> Id {
        // Anywhere else it has been reported already.
        let (Some(rate), rates) = (
            rate.filter(|_| self.is_observing),
            &mut self.model.incidences,
        ) else {
            return Id::NAN;
        };
        let place = rates
            .iter()
            .position(|&known| known == rate)
            .unwrap_or(rates.len());
        rates.extend((place == rates.len()).then_some(rate));
        self.graph.var(self.model.variables.len() + place)
    }

    pub(super) fn constraint(&mut self, ast::Constraint { condition, .. }: &'a ast::Constraint) {
        let is_bound =
            |link: &(Binary, ast::Expr)| matches!(link.0, Binary::LessEq | Binary::GreaterEq);
        let (first, links) = match &condition.kind {
            ExprKind::Chain(first, links) if links.iter().all(is_bound) => (first, links),
            _ => {
                let error =
                    Diagnostic::error("a constraint compares with `<=` or `>=`").at(condition.span);
                return self
                    .errors
                    .push(error.help("for an equality, derive one parameter from the others"));
            }
        };
        let mut left = self.fixed(first, &mut Scope::default(), "a constraint");
        for (op, right) in links {
            let right = self.fixed(right, &mut Scope::default(), "a constraint");
            let excess = if *op == Binary::LessEq {
                self.graph.sub(left, right)
            } else {
                self.graph.sub(right, left)
            };
            self.model.constraints.push(Constraint {
                excess,
                span: condition.span,
            });
            left = right;
        }
    }

    /// A series as a formula of the present row, and of the time since that began.
    pub(super) fn input(&mut self, input: &ast::Input, span: Span) -> Id {
        let Some((series, unit)) = input.series.get() else {
            return Id::NAN;
        };
        let rows = &series.rows;
        let file = &input.file.text;
        if rows.len() > limits::INPUT_ROWS {
            let message = format!(
                "{file} has more rows than the limit of {} for an input",
                limits::INPUT_ROWS
            );
            return self.fail(Diagnostic::error(message).at(span));
        }
        if series.is_dated
            && *unit
                != self
                    .decls
                    .time
                    .as_ref()
                    .and_then(|time| time.description.clone())
        {
            let message =
                format!("a variant cannot change the unit of time, since {file} has dates");
            return self.fail(Diagnostic::error(message).at(span));
        }
        let value = if input.is_linear {
            self.linear(rows)
        } else {
            self.steps(rows)
        };
        let period = (rows[0].0, rows[rows.len() - 1].0);
        self.model.inputs.push(Input {
            expr: value,
            file: file.clone(),
            period,
            span,
        });
        value
    }

    fn steps(&mut self, rows: &[(f64, f64)]) -> Id {
        // A row that repeats the one before would stop the solver for nothing.
        let is_change = |&k: &usize| k == 0 || k + 1 == rows.len() || rows[k].1 != rows[k - 1].1;
        let (times, values): (Vec<f64>, Vec<f64>) =
            (0..rows.len()).filter(is_change).map(|k| rows[k]).unzip();
        self.graph.add_table(Table {
            times: times.into(),
            values: values.into(),
        })
    }

    fn linear(&mut self, rows: &[(f64, f64)]) -> Id {
        let times: Arc<[f64]> = rows.iter().map(|row| row.0).collect();
        let values = rows.iter().map(|row| row.1).collect();
        let slopes = rows
            .windows(2)
            .map(|pair| (pair[1].1 - pair[0].1) / (pair[1].0 - pair[0].0));
        let [value, slope, since] =
            [values, slopes.chain([0.0]).collect(), times.clone()].map(|values| {
                self.graph.add_table(Table {
                    times: times.clone(),
                    values,
                })
            });
        let elapsed = self.graph.sub(Id::TIME, since);
        let change = self.graph.mul(slope, elapsed);
        self.graph.add(value, change)
    }
}

fn noise(name: &ast::Name, arguments: usize) -> Result<Noise, Diagnostic> {
    let text = &name.text;
    let names = DISTRIBUTIONS.map(|known| known.0);
    let Some(&(_, noise, wanted)) = DISTRIBUTIONS.iter().find(|known| known.0 == text) else {
        let label = nearest(text, names).map_or(format!("there are {}", list(names)), |near| {
            format!("did you mean `{near}`?")
        });
        return Err(
            Diagnostic::error(format!("unknown distribution `{text}`")).label(name.span, label)
        );
    };
    let error = || {
        Diagnostic::error(format!(
            "`{text}` is written `{text}({})`",
            wanted.join(", ")
        ))
        .at(name.span)
    };
    (arguments == wanted.len())
        .then_some(noise)
        .ok_or_else(error)
}
