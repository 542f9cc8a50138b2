//! A checked model: a [`System`] of equations, and what its parts are called.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::source::{Sources, Span};
use crate::symbolic::{Graph, Id, Printer};
use crate::syntax::ast::Kind;
use crate::system::{Event, System, Target};

#[derive(Clone, Debug, Default)]
pub struct Model {
    pub name: String,
    pub variant: String,
    pub description: Option<String>,
    pub time: Option<TimeSpan>,
    pub system: System,
    /// Compartments and states, in the order of the system's variables.
    pub variables: Vec<Symbol>,
    /// In the order of the system's parameters.
    pub parameters: Vec<Parameter>,
    /// The `let`, `output` and `input` formulas.
    pub formulas: Vec<Symbol>,
    /// Sums of arrays, which a front end may add for display.
    pub totals: Vec<Symbol>,
    pub flows: Vec<Flow>,
    /// For each variable, the part of its rate of change that is written out and not made of flows.
    pub written: Vec<Option<(Id, Span)>>,
    /// In the order of the system's events.
    pub events: Vec<EventInfo>,
    pub thresholds: Vec<Threshold>,
    pub observations: Vec<Observation>,
    /// The rates inside `incidence`. In an observation, the sum of each is a variable after the
    /// system's own.
    pub incidences: Vec<Id>,
    pub constraints: Vec<Constraint>,
    pub inputs: Vec<Input>,
    pub sources: Sources,
}

/// A named value, or one element of a named array.
#[derive(Clone, Debug)]
pub struct Symbol {
    /// With its subscripts, as in `S[young]`.
    pub name: String,
    pub kind: Kind,
    /// The leaf of a variable or parameter, or the formula of anything else.
    pub expr: Id,
    pub description: Option<Arc<str>>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Parameter {
    pub symbol: Symbol,
    pub range: Option<[f64; 2]>,
    /// The formulas of the range.
    pub bounds: Option<[Id; 2]>,
    /// A variant or `--set` chose its value.
    pub pinned: bool,
}

#[derive(Clone, Debug)]
pub struct Flow {
    pub symbol: Symbol,
    /// Variables and their coefficients, on the left and on the right of the arrow.
    pub sides: [Vec<(usize, Id)>; 2],
    /// The net coefficient of each variable that it changes.
    pub changes: Vec<(usize, Id)>,
}

#[derive(Clone, Debug)]
pub struct EventInfo {
    pub name: String,
    pub description: Option<String>,
    pub span: Span,
}

/// A reproduction number: the infected variables, and the flows that are new infections.
#[derive(Clone, Debug)]
pub struct Threshold {
    pub name: String,
    pub infected: Vec<usize>,
    pub flows: Vec<usize>,
    pub description: Option<String>,
    pub span: Span,
}

/// What a column of data measures.
#[derive(Clone, Debug)]
pub struct Observation {
    pub column: String,
    pub noise: Noise,
    /// The mean or median, and the standard deviation or size (zero if the noise has none).
    pub formulas: [Id; 2],
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Noise {
    LeastSquares,
    Normal,
    Lognormal,
    Poisson,
    NegativeBinomial,
}

impl Noise {
    pub fn is_of_counts(self) -> bool {
        matches!(self, Noise::Poisson | Noise::NegativeBinomial)
    }
}

#[derive(Clone, Debug)]
pub struct Constraint {
    /// A formula of the parameters that must not be above zero.
    pub excess: Id,
    pub span: Span,
}

/// A series from a file, which is undefined outside its period.
#[derive(Clone, Debug)]
pub struct Input {
    pub expr: Id,
    pub file: String,
    pub period: (f64, f64),
    /// What follows the `=`.
    pub span: Span,
}

/// The `time` line, as formulas of the parameters.
#[derive(Clone, Debug)]
pub struct TimeSpan {
    pub from: Id,
    pub to: Id,
    pub step: Option<Id>,
    pub unit: Option<String>,
}

impl Symbol {
    /// The name without subscripts.
    pub fn array(&self) -> &str {
        self.name.split('[').next().unwrap_or_default()
    }
}

impl Model {
    pub fn symbols(&self) -> impl Iterator<Item = &Symbol> {
        let parameters = self
            .parameters
            .iter()
            .map(|parameter| &parameter.symbol)
            .filter(|own| !own.name.is_empty());
        let flows = self.flows.iter().map(|flow| &flow.symbol);
        self.variables
            .iter()
            .chain(&self.formulas)
            .chain(parameters)
            .chain(flows)
    }

    /// Replaces every formula that may follow the solution. `rewrite` is given them all at once.
    pub fn rewrite_formulas(&mut self, rewrite: impl FnOnce(&mut Graph, &[Id]) -> Vec<Id>) {
        let System {
            graph,
            starts,
            rates,
            events,
            ..
        } = &mut self.system;
        let mut slots: Vec<&mut Id> = starts
            .iter_mut()
            .chain(rates)
            .chain(&mut self.incidences)
            .collect();
        slots.extend(events.iter_mut().flat_map(Event::formulas_mut));
        slots.extend(
            self.formulas
                .iter_mut()
                .chain(&mut self.totals)
                .map(|symbol| &mut symbol.expr),
        );
        for Flow {
            symbol,
            sides,
            changes,
        } in &mut self.flows
        {
            slots.push(&mut symbol.expr);
            slots.extend(
                sides
                    .iter_mut()
                    .flatten()
                    .chain(changes)
                    .map(|share| &mut share.1),
            );
        }
        slots.extend(
            self.written
                .iter_mut()
                .flatten()
                .map(|written| &mut written.0),
        );
        slots.extend(
            self.observations
                .iter_mut()
                .flat_map(|observation| &mut observation.formulas),
        );
        slots.extend(self.inputs.iter_mut().map(|input| &mut input.expr));
        let old: Vec<Id> = slots.iter().map(|slot| **slot).collect();
        slots
            .into_iter()
            .zip(rewrite(graph, &old))
            .for_each(|(slot, new)| *slot = new);
    }

    /// The model whose solution follows a switch that both sides push onto. `None` if it has no
    /// such switch.
    pub fn with_slides(&self) -> Option<Model> {
        let flows: Vec<Id> = self.flows.iter().map(|flow| flow.symbol.expr).collect();
        let outputs = self
            .formulas
            .iter()
            .filter(|symbol| symbol.kind == Kind::Output)
            .map(|symbol| symbol.expr);
        let (system, mixer) = self
            .system
            .with_slides(&flows, &outputs.collect::<Vec<_>>())?;
        let mut model = self.clone();
        model.system.graph = system.graph.clone();
        model.rewrite_formulas(|graph, roots| mixer.formulas(graph, roots));
        model.system = System {
            graph: model.system.graph,
            ..system
        };
        for i in self.parameters.len()..model.system.params.len() {
            model.add_hidden_parameter(i);
        }
        Some(model)
    }

    /// Gives one of the system's parameters a place, but no name.
    pub fn add_hidden_parameter(&mut self, index: usize) {
        let name = String::new();
        let expr = self.system.graph.param(index);
        let symbol = Symbol {
            name,
            expr,
            kind: Kind::Parameter,
            description: None,
            span: Span::default(),
        };
        self.parameters.push(Parameter {
            symbol,
            range: None,
            bounds: None,
            pinned: true,
        });
    }

    /// The value called `name`, or every element of the array of that name.
    pub fn find(&self, name: &str) -> Vec<&Symbol> {
        let name: String = name.split_whitespace().collect();
        self.symbols()
            .filter(|symbol| symbol.name == name || symbol.array() == name)
            .collect()
    }

    pub fn target(&self, target: Target) -> &Symbol {
        match target {
            Target::Var(i) => &self.variables[i],
            Target::Param(i) => &self.parameters[i].symbol,
        }
    }

    /// The names of the variables and parameters, for a [`Printer`].
    pub fn leaf_names(&self) -> FxHashMap<Id, String> {
        let leaves = self.symbols().filter(|symbol| symbol.kind.is_settable());
        leaves
            .map(|symbol| (symbol.expr, symbol.name.clone()))
            .collect()
    }

    /// As `leaf_names`, and the `let` and `output` formulas that are worth calling by name.
    pub fn formula_names(&self) -> FxHashMap<Id, String> {
        let mut names = self.leaf_names();
        for formula in self
            .formulas
            .iter()
            .filter(|formula| self.system.graph[formula.expr].operands().count() > 0)
        {
            names
                .entry(formula.expr)
                .or_insert_with(|| formula.name.clone());
        }
        names
    }

    /// What was written for a formula that is an input series, since its rows are too many to
    /// print.
    pub fn input_text(&self, expr: Id) -> Option<&str> {
        self.inputs
            .iter()
            .find(|input| input.expr == expr)
            .map(|input| self.sources.text(input.span))
    }

    /// A formula as a message would quote it, cut short if it is long.
    pub fn quote(&self, expr: Id) -> String {
        const LONGEST: usize = 100;
        let mut printer = Printer::new(&self.system.graph, self.formula_names());
        printer.abbreviate(&[expr], LONGEST);
        let text = printer.definition(expr);
        text.char_indices()
            .nth(LONGEST)
            .map_or(text.clone(), |(cut, _)| format!("{}...", &text[..cut]))
    }
}
