//! How one model differs from another, in the words of a spec.

use crate::model::Model;
use crate::report::number::precise;
use indexmap::IndexMap;
use modelc_compiler::Symbol;
use modelc_compiler::symbolic::{Id, Printer};

/// Each declaration, such as `param h`, with what it says.
pub(super) type Declarations = IndexMap<String, String>;

impl Model {
    pub(super) fn declarations(&self) -> Declarations {
        let model = self.checked();
        let (params, starts) = self.values_at(self.declared_time().from);
        let mut printer = Printer::new(&model.system.graph, model.formula_names());
        printer.abbreviate(
            &model
                .symbols()
                .map(|symbol| symbol.expr)
                .chain(model.system.rates.iter().copied())
                .chain(model.system.event_formulas())
                .collect::<Vec<_>>(),
            1000,
        );
        let key = |symbol: &Symbol| format!("{} {}", symbol.kind.keyword(), symbol.name);
        let symbols = model
            .variables
            .iter()
            .chain(model.parameters.iter().map(|parameter| &parameter.symbol));
        let mut all: Declarations = symbols
            .zip(starts.into_iter().chain(params))
            .map(|(symbol, value)| (key(symbol), precise(value)))
            .collect();
        let definition = |id: Id| {
            model
                .input_text(id)
                .map_or_else(|| printer.definition(id), String::from)
        };
        all.extend(
            model
                .formulas
                .iter()
                .map(|formula| (key(formula), definition(formula.expr))),
        );
        for flow in &model.flows {
            let share = |&(i, coefficient): &(usize, Id)| match coefficient {
                Id::ONE => model.variables[i].name.clone(),
                _ => format!(
                    "({}) {}",
                    printer.print(coefficient),
                    model.variables[i].name
                ),
            };
            let [from, to] = flow
                .sides
                .each_ref()
                .map(|side| side.iter().map(share).collect::<Vec<_>>().join(" + "));
            all.insert(
                key(&flow.symbol),
                format!(
                    "{} @ {}",
                    format!("{from} -> {to}").trim(),
                    printer.definition(flow.symbol.expr)
                ),
            );
        }
        let written = model
            .variables
            .iter()
            .zip(&model.written)
            .filter_map(|(variable, written)| Some((variable, written.as_ref()?.0)));
        all.extend(
            written
                .map(|(variable, rate)| (format!("{}'", variable.name), printer.definition(rate))),
        );
        all.extend(model.events.iter().enumerate().map(|(k, event)| {
            (
                format!("event {}", event.name),
                self.describe_event(k, &printer),
            )
        }));
        all
    }
}

pub(super) fn changes(before: &Declarations, after: &Declarations) -> Vec<String> {
    let changed = after.iter().filter_map(|(key, now)| match before.get(key) {
        Some(was) if was == now => None,
        Some(was) => Some(format!("{key}: {now} (was {was})")),
        None => Some(format!("adds {key}: {now}")),
    });
    changed
        .chain(
            before
                .keys()
                .filter(|key| !after.contains_key(*key))
                .map(|key| format!("removes {key}")),
        )
        .collect()
}
