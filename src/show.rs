//! A model's equations, Jacobian and conserved totals, as formulas.

use indexmap::IndexMap;
use modelc_compiler::Kind;
use modelc_compiler::symbolic::{Form, Graph, Id, Printer, Tidier};
use modelc_compiler::system::Trigger;
use serde::Serialize;

use crate::error::{Error, Result};
use crate::limits::SHOWN_VARIABLES;
use crate::model::Model;
use crate::output::number::{precise, rough};
use crate::output::{Cell, Grid, Table};

/// A repeated part of a formula gets a name of its own above this many operations: for a reader, and for a program,
/// which would rather have each formula whole.
const READABLE: usize = 60;
const SELF_CONTAINED: usize = 5000;

#[derive(Serialize)]
pub struct Equations {
    states: Vec<String>,
    rhs: Vec<String>,
    jacobian: Vec<Vec<String>>,
    conserved: Vec<String>,
    /// The names that the formulas use for their own huge repeated parts, if they have any.
    #[serde(rename = "where", skip_serializing_if = "IndexMap::is_empty")]
    definitions: IndexMap<String, String>,
    at_start: AtStart,
}

#[derive(Serialize)]
struct AtStart {
    rhs: Vec<f64>,
    jacobian: Vec<Vec<f64>>,
}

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
        let (mut graph, rates) = (checked.system.graph.clone(), &checked.system.rates);
        let from = model.declared_time().from;
        let (params, starts) = model.values_at(from);

        let rows = graph.jacobian(rates, Form::Textbook);
        let places: Vec<(usize, usize)> =
            rows.iter().enumerate().flat_map(|(i, row)| row.iter().map(move |e| (i, e.0))).collect();
        let total = |graph: &mut Graph, weights: &[(usize, f64)]| {
            let terms: Vec<(Id, Id)> =
                weights.iter().map(|&(i, weight)| (graph.constant(weight), checked.variables[i].expr)).collect();
            graph.dot(terms)
        };
        let totals: Vec<Id> =
            checked.system.conserved_totals().iter().map(|weights| total(&mut graph, weights)).collect();
        let exact: Vec<Id> =
            rates.iter().copied().chain(rows.iter().flatten().map(|entry| entry.1)).chain(totals).collect();
        let values = graph.evaluate(&exact, from, &starts, &params);

        let mut names = if for_reader { checked.formula_names() } else { checked.leaf_names() };
        let inputs = checked.formulas.iter().filter(|formula| formula.kind == Kind::Input);
        names.extend(inputs.map(|input| (input.expr, input.name.clone())));
        let tidied = Tidier::new(&mut graph, names.keys().copied()).tidy(&exact);
        let is_named = |id: &Id| names.contains_key(id) && graph[*id].operands().count() > 0;
        let mut named: Vec<Id> = graph.reachable(&tidied).into_iter().filter(is_named).collect();
        let mut printer = Printer::new(&graph, names.clone());
        named.extend(printer.abbreviate(&tidied, if for_reader { READABLE } else { SELF_CONTAINED }));
        let definition = |id: Id| checked.input_text(id).map_or_else(|| printer.definition(id), String::from);
        let definitions = named.into_iter().map(|id| (printer.print(id), definition(id))).collect();

        let first_total = rates.len() + places.len();
        let text = |k: usize| if k < first_total { printer.print(tidied[k]) } else { printer.definition(tidied[k]) };
        let mut entries = values.into_iter().enumerate().map(|(k, value)| (text(k), value + 0.0));
        let rhs = entries.by_ref().take(rates.len()).collect();
        let jacobian = places.into_iter().zip(entries.by_ref()).map(|((i, j), entry)| (i, j, entry));
        let jacobian = jacobian.filter(|(_, _, entry)| entry.0 != "0").collect();
        Self { model, rhs, jacobian, conserved: entries.collect(), definitions }
    }

    pub fn equations(self) -> Result<Equations> {
        let n = self.rhs.len();
        if n > SHOWN_VARIABLES {
            let error =
                Error::input(format!("JSON holds the whole Jacobian, up to a limit of {SHOWN_VARIABLES} variables"));
            return Err(error.help("--format csv lists only the entries that are not zero"));
        }
        let (mut jacobian, mut numbers) = (vec![vec!["0".to_string(); n]; n], vec![vec![0.0; n]; n]);
        for (i, j, entry) in self.jacobian {
            (jacobian[i][j], numbers[i][j]) = entry;
        }
        let (rhs, rates) = self.rhs.into_iter().unzip();
        Ok(Equations {
            states: self.model.variables().into_iter().map(String::from).collect(),
            rhs,
            jacobian,
            conserved: self.conserved.into_iter().map(|entry| entry.0).collect(),
            definitions: self.definitions,
            at_start: AtStart { rhs: rates, jacobian: numbers },
        })
    }

    pub fn table(&self) -> Table {
        let names = self.model.variables();
        let row = |kind: &str, of: &str, by: &str, (formula, value): &Entry| {
            [kind, of, by, formula].into_iter().map(Cell::from).chain([Cell::Number(*value)]).collect()
        };
        let mut table = Table::new(["kind", "of", "by", "formula", "at_start"]);
        table.rows.extend(names.iter().zip(&self.rhs).map(|(name, entry)| row("rhs", name, "", entry)));
        table.rows.extend(self.jacobian.iter().map(|(i, j, entry)| row("jacobian", names[*i], names[*j], entry)));
        table.rows.extend(self.conserved.iter().map(|entry| row("conserved", "", "", entry)));
        table.rows.extend(
            self.definitions.iter().map(|(name, formula)| row("where", name, "", &(formula.clone(), f64::NAN))),
        );
        table
    }

    pub fn text(&self) -> String {
        let (checked, names) = (self.model.checked(), self.model.variables());
        let mut text = self.model.title() + "\n";
        let mut printer = Printer::new(&checked.system.graph, checked.formula_names());
        printer.abbreviate(&checked.system.event_formulas(), SELF_CONTAINED);
        let mut section = |heading: &str, lines: Vec<Vec<String>>| {
            if !lines.is_empty() {
                text += &format!("\n{heading}\n{}", Grid { rows: lines, indent: 2, ..Grid::default() });
            }
        };
        let equation = |left: String, right: &str| vec![left, format!("= {right}")];
        section(
            "Equations",
            names.iter().zip(&self.rhs).map(|(name, entry)| equation(format!("{name}'"), &entry.0)).collect(),
        );
        section("where", self.definitions.iter().map(|(name, formula)| equation(name.clone(), formula)).collect());
        let entries =
            self.jacobian.iter().map(|(i, j, entry)| equation(format!("d({}')/d({})", names[*i], names[*j]), &entry.0));
        section("Jacobian, where it is not zero", entries.collect());
        let totals = self.conserved.iter().map(|(formula, value)| vec![format!("{formula} = {}", precise(*value))]);
        section(
            "Conserved totals",
            totals.chain(self.conserved.is_empty().then(|| vec!["none".to_string()])).collect(),
        );
        section(
            "Events",
            checked
                .events
                .iter()
                .enumerate()
                .map(|(k, info)| vec![info.name.clone(), self.model.describe_event(k, &printer)])
                .collect(),
        );
        let (params, starts) = self.model.values_at(self.model.declared_time().from);
        let described = |(symbol, value): (&modelc_compiler::Symbol, f64)| {
            vec![
                symbol.name.clone(),
                format!("= {}", rough(value)),
                symbol.description.as_deref().unwrap_or_default().to_string(),
            ]
        };
        section("Start", checked.variables.iter().zip(starts).map(described).collect());
        section(
            "Parameters",
            checked.parameters.iter().map(|parameter| &parameter.symbol).zip(params).map(described).collect(),
        );
        text
    }
}

impl Model {
    /// An event as the spec would write it, after its name.
    pub(crate) fn describe_event(&self, event: usize, printer: &Printer) -> String {
        let model = self.checked();
        let event = &model.system.events[event];
        let trigger = match event.trigger {
            Trigger::At { time, every: None } => format!("at {}", printer.print(time)),
            Trigger::At { time, every: Some(every) } => {
                format!("at {} every {}", printer.print(time), printer.print(every))
            }
            Trigger::When(condition) => format!("when {}", printer.print(condition)),
        };
        let assignment = |&(target, value)| format!("{} = {}", model.target(target).name, printer.print(value));
        format!("{trigger} {{ {} }}", event.assignments.iter().map(assignment).collect::<Vec<_>>().join("; "))
    }
}
