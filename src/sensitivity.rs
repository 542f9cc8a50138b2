//! A model with the derivatives of its values as further values, which the usual run then reports.

use modelc_compiler::{self as compiler, Kind, Parameter, Symbol};

use crate::error::Result;
use crate::model::Model;
use crate::run::RunOptions;

impl Model {
    /// The model and the options that give a run its `--sensitivity` columns.
    pub(crate) fn prepared(&self, options: &RunOptions) -> Result<(Model, RunOptions)> {
        let targets = self.named_targets(&options.sensitivity)?;
        if targets.is_empty() {
            return Ok((self.clone(), options.clone()));
        }
        if options.time.from.is_none() {
            self.require_fixed_start(&targets)?;
        }
        let (model, columns) = (self.checked(), self.select(&options.select)?);
        let from = options.time.from.unwrap_or(self.declared_time().from);
        let (system, start) = model.system.with_separate_sensitivities(&targets, &self.values_of(&targets, from), from);
        let directions = system.variation.clone().map_or(Vec::new(), |variation| variation.directions);
        let mut varied = compiler::Model { system, ..model.clone() };
        let mut select: Vec<String> = columns.iter().map(|column| column.name.clone()).collect();
        for (direction, &target) in directions.iter().zip(&targets) {
            let mut derivative = |of: &Symbol, kind: Kind| Symbol {
                name: format!("d({})/d({})", of.name, model.target(target).name),
                expr: direction.derivative(&mut varied.system.graph, &[of.expr])[0],
                description: None,
                kind,
                span: of.span,
            };
            varied.variables.extend(model.variables.iter().map(|variable| derivative(variable, Kind::State)));
            for column in &columns {
                let symbol = derivative(column, Kind::Output);
                select.push(symbol.name.clone());
                varied.formulas.extend((!column.kind.is_variable()).then_some(symbol));
            }
        }
        let added = varied.system.rates.iter().zip(&varied.variables).skip(model.variables.len());
        varied.written.extend(added.map(|(&rate, variable)| Some((rate, variable.span))));
        for i in model.parameters.len()..varied.system.params.len() {
            let (name, expr) = ("a derivative".to_string(), varied.system.graph.param(i));
            let symbol = Symbol { name, expr, kind: Kind::Parameter, ..model.target(targets[0]).clone() };
            varied.parameters.push(Parameter { symbol, range: None, bounds: None, pinned: true });
        }
        Ok((self.derived(varied, start), RunOptions { select, sensitivity: Vec::new(), ..options.clone() }))
    }
}
