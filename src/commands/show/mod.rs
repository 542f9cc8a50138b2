//! A model's equations, Jacobian and conserved totals, as formulas.

mod report;

use indexmap::IndexMap;
use modelc_compiler::Kind;
use modelc_compiler::symbolic::{Form, Graph, Id, Printer, Tidier};

use crate::model::Model;

/// A repeated part of a formula gets a name of its own above this many operations: for a reader,
/// and for a program, which would rather have each formula whole.
const READABLE: usize = 60;
const SELF_CONTAINED: usize = 5000;

/// A formula, and its value at the start.
type Entry = (String, f64);

pub struct Formulas<'a> {
    model: &'a Model,
    rhs: Vec<Entry>,
    /// Row, column and entry, where that is not zero.
    jacobian: Vec<(usize, usize, Entry)>,
    conserved: Vec<Entry>,
    definitions: IndexMap<String, String>,
}

impl<'a> Formulas<'a> {
    /// For a reader, the spec's `let` and `output` names stand for their formulas.
    pub fn new(model: &'a Model, for_reader: bool) -> Self {
        let checked = model.checked();
        let mut graph = checked.system.graph.clone();
        let rates = &checked.system.rates;
        let from = model.declared_time().from;
        let (params, starts) = model.values_at(from);

        let rows = graph.jacobian(rates, Form::Textbook);
        let places: Vec<(usize, usize)> = rows
            .iter()
            .enumerate()
            .flat_map(|(i, row)| row.iter().map(move |e| (i, e.0)))
            .collect();
        let total = |graph: &mut Graph, weights: &[(usize, f64)]| {
            let terms: Vec<(Id, Id)> = weights
                .iter()
                .map(|&(i, weight)| (graph.constant(weight), checked.variables[i].expr))
                .collect();
            graph.dot(terms)
        };
        let totals: Vec<Id> = checked
            .system
            .conserved_totals()
            .iter()
            .map(|weights| total(&mut graph, weights))
            .collect();
        let exact: Vec<Id> = rates
            .iter()
            .copied()
            .chain(rows.iter().flatten().map(|entry| entry.1))
            .chain(totals)
            .collect();
        let values = graph.evaluate(&exact, from, &starts, &params);

        let mut names = if for_reader {
            checked.formula_names()
        } else {
            checked.leaf_names()
        };
        let inputs = checked
            .formulas
            .iter()
            .filter(|formula| formula.kind == Kind::Input);
        names.extend(inputs.map(|input| (input.expr, input.name.clone())));
        let tidied = Tidier::new(&mut graph, names.keys().copied()).tidy(&exact);
        let is_named = |id: &Id| names.contains_key(id) && graph[*id].operands().count() > 0;
        let mut named: Vec<Id> = graph
            .reachable(&tidied)
            .into_iter()
            .filter(is_named)
            .collect();
        let mut printer = Printer::new(&graph, names.clone());
        named.extend(
            printer.abbreviate(&tidied, if for_reader { READABLE } else { SELF_CONTAINED }),
        );
        let definition = |id: Id| {
            checked
                .input_text(id)
                .map_or_else(|| printer.definition(id), String::from)
        };
        let definitions = named
            .into_iter()
            .map(|id| (printer.print(id), definition(id)))
            .collect();

        let first_total = rates.len() + places.len();
        let text = |k: usize| {
            if k < first_total {
                printer.print(tidied[k])
            } else {
                printer.definition(tidied[k])
            }
        };
        let mut entries = values
            .into_iter()
            .enumerate()
            .map(|(k, value)| (text(k), value + 0.0));
        let rhs = entries.by_ref().take(rates.len()).collect();
        let jacobian = places
            .into_iter()
            .zip(entries.by_ref())
            .map(|((i, j), entry)| (i, j, entry));
        let jacobian = jacobian.filter(|(_, _, entry)| entry.0 != "0").collect();
        Self {
            model,
            rhs,
            jacobian,
            conserved: entries.collect(),
            definitions,
        }
    }
}
