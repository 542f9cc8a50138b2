//! A model with the derivatives of its values as further values, which the usual run then reports.

use modelc_compiler::{self as compiler, Kind, Symbol};

use super::RunOptions;
use crate::error::Result;
use crate::model::Model;

impl Model {
    /// The model and the options for a run: with slides, and with its `--sensitivity` columns.
    pub(crate) fn prepared(&self, options: &RunOptions) -> Result<(Model, RunOptions)> {
        let targets = self.named_targets(&options.sensitivity)?;
        let sliding = self.with_slides();
        if targets.is_empty() {
            return Ok((sliding, options.clone()));
        }
        if options.time.from.is_none() {
            self.require_fixed_start(&targets)?;
        }
        let model = sliding.checked();
        let columns = sliding.select(&options.select)?;
        let from = options.time.from.unwrap_or(self.declared_time().from);
        let (system, start) = model.system.with_separate_sensitivities(
            &targets,
            &self.values_of(&targets, from),
            from,
        );
        let directions = system
            .variation
            .clone()
            .map_or(Vec::new(), |variation| variation.directions);
        let mut varied = compiler::Model {
            system,
            ..model.clone()
        };
        let mut select: Vec<String> = columns.iter().map(|column| column.name.clone()).collect();
        for (direction, &target) in directions.iter().zip(&targets) {
            let mut derivative = |of: &Symbol, kind: Kind| Symbol {
                name: format!("d({})/d({})", of.name, model.target(target).name),
                expr: direction.derivative(&mut varied.system.graph, &[of.expr])[0],
                description: None,
                kind,
                span: of.span,
            };
            varied.variables.extend(
                model
                    .variables
                    .iter()
                    .map(|variable| derivative(variable, Kind::State)),
            );
            for column in &columns {
                let symbol = derivative(column, Kind::Output);
                select.push(symbol.name.clone());
                varied
                    .formulas
                    .extend((!column.kind.is_variable()).then_some(symbol));
            }
        }
        let added = varied
            .system
            .rates
            .iter()
            .zip(&varied.variables)
            .skip(model.variables.len());
        varied
            .written
            .extend(added.map(|(&rate, variable)| Some((rate, variable.span))));
        for i in model.parameters.len()..varied.system.params.len() {
            varied.add_hidden_parameter(i);
        }
        Ok((
            self.derived(varied, start),
            RunOptions {
                select,
                sensitivity: Vec::new(),
                ..options.clone()
            },
        ))
    }
}
