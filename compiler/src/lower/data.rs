//! The declarations that tie a model to data: observations, constraints and input series.

use super::Lowerer;
use super::index::Scope;
use crate::diagnostic::{Diagnostic, list, nearest};
use crate::limits;
use crate::model::{Constraint, Input, Noise, Observation};
use crate::source::Span;
use crate::symbolic::{Binary, Id};
use crate::syntax::ast::{self, ExprKind};

const DISTRIBUTIONS: [(&str, Noise, &[&str]); 4] = [
    ("normal", Noise::Normal, &["mean", "sd"]),
    ("lognormal", Noise::Lognormal, &["median", "sd"]),
    ("poisson", Noise::Poisson, &["mean"]),
    ("negbin", Noise::NegativeBinomial, &["mean", "size"]),
];

impl<'a> Lowerer<'a> {
    pub(super) fn observation(&mut self, ast::Observation { column, distribution, arguments }: &'a ast::Observation) {
        let noise = distribution.as_ref().map_or(Ok(Noise::LeastSquares), |name| noise(name, arguments.len()));
        let Ok(noise) = noise.map_err(|error| self.errors.push(error)) else { return };
        self.is_observing = true;
        let formulas = [0, 1].map(|k| arguments.get(k).map_or(Id::ZERO, |expr| self.expr(expr, &mut Scope::default())));
        self.is_observing = false;
        self.model.observations.push(Observation { column: column.text.clone(), noise, formulas, span: column.span });
    }

    pub(super) fn incidence(&mut self, rate: Option<Id>) -> Id {
        // Anywhere else it has been reported already.
        let (Some(rate), rates) = (rate.filter(|_| self.is_observing), &mut self.model.incidences) else {
            return Id::NAN;
        };
        let place = rates.iter().position(|&known| known == rate).unwrap_or(rates.len());
        rates.extend((place == rates.len()).then_some(rate));
        self.graph.var(self.model.variables.len() + place)
    }

    pub(super) fn constraint(&mut self, ast::Constraint { condition, .. }: &'a ast::Constraint) {
        let is_bound = |link: &(Binary, ast::Expr)| matches!(link.0, Binary::LessEq | Binary::GreaterEq);
        let (first, links) = match &condition.kind {
            ExprKind::Chain(first, links) if links.iter().all(is_bound) => (first, links),
            _ => {
                let error = Diagnostic::error("a constraint compares with `<=` or `>=`").at(condition.span);
                return self.errors.push(error.help("for an equality, derive one parameter from the others"));
            }
        };
        let mut left = self.fixed(first, &mut Scope::default(), "a constraint");
        for (op, right) in links {
            let right = self.fixed(right, &mut Scope::default(), "a constraint");
            let excess = if *op == Binary::LessEq { self.graph.sub(left, right) } else { self.graph.sub(right, left) };
            self.model.constraints.push(Constraint { excess, span: condition.span });
            left = right;
        }
    }

    /// A series as a formula of time, in which each row is a switch that no step crosses.
    pub(super) fn input(&mut self, input: &ast::Input, span: Span) -> Id {
        let Some((series, unit)) = input.series.get() else { return Id::NAN };
        let (rows, file) = (&series.rows, &input.file.text);
        if rows.len() > limits::INPUT_ROWS {
            let message = format!("{file} has more rows than the limit of {} for an input", limits::INPUT_ROWS);
            return self.fail(Diagnostic::error(message).at(span));
        }
        if series.is_dated && *unit != self.decls.time.as_ref().and_then(|time| time.description.clone()) {
            let message = format!("a variant cannot change the unit of time, since {file} has dates");
            return self.fail(Diagnostic::error(message).at(span));
        }
        let mut value = self.by_row(rows, &|k| rows[k].1);
        if input.is_linear {
            let slope = |k: usize| rows.get(k + 1).map_or(0.0, |next| (next.1 - rows[k].1) / (next.0 - rows[k].0));
            let (slope, since) = (self.by_row(rows, &slope), self.by_row(rows, &|k| rows[k].0));
            let elapsed = self.graph.sub(Id::TIME, since);
            let change = self.graph.mul(slope, elapsed);
            value = self.graph.add(value, change);
        }
        let period = (rows[0].0, rows[rows.len() - 1].0);
        for (op, end) in [(Binary::Less, period.0), (Binary::Greater, period.1)] {
            let is_outside = self.compare_time(op, end);
            value = self.graph.select(is_outside, Id::NAN, value);
        }
        self.model.inputs.push(Input { expr: value, file: file.clone(), period, span });
        value
    }

    /// The number that belongs to the latest row, found by halving.
    fn by_row(&mut self, rows: &[(f64, f64)], number: &dyn Fn(usize) -> f64) -> Id {
        if rows.len() == 1 {
            return self.graph.constant(number(0));
        }
        let (early, late) = rows.split_at(rows.len() / 2);
        let is_early = self.compare_time(Binary::Less, late[0].0);
        let (yes, no) = (self.by_row(early, number), self.by_row(late, &|k| number(early.len() + k)));
        self.graph.select(is_early, yes, no)
    }

    fn compare_time(&mut self, op: Binary, time: f64) -> Id {
        let time = self.graph.constant(time);
        self.graph.binary(op, Id::TIME, time)
    }
}

fn noise(name: &ast::Name, arguments: usize) -> Result<Noise, Diagnostic> {
    let (text, names) = (&name.text, DISTRIBUTIONS.map(|known| known.0));
    let Some(&(_, noise, wanted)) = DISTRIBUTIONS.iter().find(|known| known.0 == text) else {
        let label =
            nearest(text, names).map_or(format!("there are {}", list(names)), |near| format!("did you mean `{near}`?"));
        return Err(Diagnostic::error(format!("unknown distribution `{text}`")).label(name.span, label));
    };
    let error = || Diagnostic::error(format!("`{text}` is written `{text}({})`", wanted.join(", "))).at(name.span);
    (arguments == wanted.len()).then_some(noise).ok_or_else(error)
}
