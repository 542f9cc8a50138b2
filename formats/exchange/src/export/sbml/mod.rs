//! A model as SBML Level 3 Version 2.
//!
//! Compartments, and states that flows touch, are species counted as amounts in one container.
//! Other states are parameters with rate rules.

mod mathml;
mod writers;
mod xml;

use modelc_compiler::symbolic::{self, Id};
use modelc_compiler::system::{Target, Trigger};
use modelc_compiler::{Diagnostic, Kind, Symbol};
use rustc_hash::{FxHashMap, FxHashSet};

use self::mathml::{TIME, Writer, apply, identifier, number};
use self::writers::Writers;
use self::xml::Element;
use crate::export::parts::shared_parts;
use crate::export::subject::Subject;
use crate::import::ANNOTATION_NAMESPACE;
use crate::names::{Namespace, ascii};

/// A repeated part of a formula gets a rule of its own above this many nodes.
const LARGEST_REPEAT: usize = 60;

struct Document<'a> {
    model: &'a modelc_compiler::Model,
    math: Writer<'a>,
    names: Namespace,
    /// For each symbol's name.
    ids: FxHashMap<&'a str, String>,
    species_ids: FxHashSet<String>,
    start: f64,
    params: Vec<f64>,
    assigned: FxHashSet<Target>,
    species: Vec<Element>,
    parameters: Vec<Element>,
    initial: Vec<Element>,
    rules: Vec<Element>,
    reactions: Vec<Element>,
}

pub fn write(subject: &Subject) -> Result<String, Diagnostic> {
    let checked = subject.model;
    let mut graph = checked.system.graph.clone();
    let system = &checked.system;
    // SBML's own time begins at zero.
    let starts = graph.with_time(&system.starts, subject.from);
    let mut names = Namespace::default();
    let symbols = checked
        .symbols()
        .map(|symbol| symbol.name.as_str())
        .collect::<Vec<_>>();
    let ids: FxHashMap<&str, String> = symbols
        .iter()
        .copied()
        .zip(names.claim(&symbols, ascii))
        .collect();
    let math = Writer {
        graph: &graph,
        ids: checked
            .formula_names()
            .into_iter()
            .map(|(id, name)| (id, ids[name.as_str()].clone()))
            .collect(),
        functions: ["sign_of", "modulo"].map(|name| names.fresh(name)),
    };
    let mut document = Document {
        model: checked,
        math,
        names,
        ids,
        species_ids: FxHashSet::default(),
        start: subject.from,
        params: subject.params.clone(),
        assigned: system
            .events
            .iter()
            .flat_map(|event| &event.assignments)
            .map(|assignment| assignment.0)
            .collect(),
        species: Vec::new(),
        parameters: Vec::new(),
        initial: Vec::new(),
        rules: Vec::new(),
        reactions: Vec::new(),
    };
    let container = document.names.fresh("population");
    document.values(&starts, &container);
    document.reactions();
    let events = document.events()?;

    let Document {
        mut names,
        math,
        species,
        parameters,
        initial,
        rules,
        reactions,
        ..
    } = document;
    let span = subject.to.map(|to| {
        let span = Element::new("modelc:time")
            .set("xmlns:modelc", ANNOTATION_NAMESPACE)
            .set("from", subject.from)
            .set("to", to);
        Element::new("annotation").with([span
            .set_some("step", subject.step)
            .set_some("unit", subject.time_unit)])
    });
    let container = Element::new("compartment")
        .set("id", container)
        .set("spatialDimensions", 3)
        .set("size", 1)
        .set("constant", true);
    let lists = [
        (
            "listOfCompartments",
            Vec::from_iter((!species.is_empty()).then_some(container)),
        ),
        ("listOfSpecies", species),
        ("listOfParameters", parameters),
        ("listOfInitialAssignments", initial),
        ("listOfRules", rules),
        ("listOfReactions", reactions),
        ("listOfEvents", events),
    ];
    let body = Element::new("model")
        .set("id", names.fresh(&ascii(&subject.label)))
        .set_some("name", checked.description.as_ref());
    let body = body
        .with(span)
        .with_list("listOfFunctionDefinitions", math.functions_used(checked));
    let body = lists
        .into_iter()
        .fold(body, |body, (tag, members)| body.with_list(tag, members));
    let root = Element::new("sbml")
        .set("xmlns", "http://www.sbml.org/sbml/level3/version2/core")
        .set("level", 3)
        .set("version", 2);
    Ok(format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{}\n",
        root.with([body]).into_lines().join("\n")
    ))
}

/// Every formula that the export writes, but the starts.
fn formulas(model: &modelc_compiler::Model) -> Vec<Id> {
    let named = model
        .formulas
        .iter()
        .chain(model.flows.iter().map(|flow| &flow.symbol))
        .map(|symbol| symbol.expr);
    let coefficients = model
        .flows
        .iter()
        .flat_map(|flow| flow.sides.iter().flatten())
        .map(|share| share.1);
    let written = model.written.iter().flatten().map(|written| written.0);
    named
        .chain(coefficients)
        .chain(written)
        .chain(model.system.params.iter().copied())
        .chain(model.system.event_formulas())
        .collect()
}

impl Writer<'_> {
    fn functions_used(&self, model: &modelc_compiler::Model) -> Vec<Element> {
        use symbolic::{Binary, Node, Unary};
        let nodes = self
            .graph
            .reachable(&[formulas(model), model.system.starts.clone()].concat());
        let has = |test: fn(Node) -> bool| nodes.iter().any(|&id| test(self.graph[id]));
        let used = [
            has(|node| matches!(node, Node::Unary(Unary::Sign, _))),
            has(|node| matches!(node, Node::Binary(Binary::Mod, ..))),
        ];
        let definitions = self
            .functions
            .iter()
            .zip(mathml::lambdas())
            .zip(used)
            .filter(|entry| entry.1);
        definitions
            .map(|((id, lambda), _)| {
                Element::new("functionDefinition")
                    .set("id", id)
                    .with_math(&lambda)
            })
            .collect()
    }
}

impl Document<'_> {
    fn named(&self, tag: &'static str, symbol: &Symbol) -> Element {
        let id = &self.ids[symbol.name.as_str()];
        let name = symbol
            .description
            .as_deref()
            .or((*id != symbol.name).then_some(symbol.name.as_str()));
        Element::new(tag).set("id", id).set_some("name", name)
    }

    /// A plain number as an attribute, and anything else as an initial assignment.
    fn started(
        &mut self,
        tag: &'static str,
        attribute: &str,
        symbol: &Symbol,
        start: Id,
    ) -> Element {
        let value = self
            .math
            .graph
            .value(start)
            .filter(|value| value.is_finite());
        let assignment =
            Element::new("initialAssignment").set("symbol", &self.ids[symbol.name.as_str()]);
        self.initial.extend(
            value
                .is_none()
                .then(|| assignment.with_math(&self.math.value(start))),
        );
        self.named(tag, symbol)
            .set_some(attribute, value.map(symbolic::number))
    }

    fn rule(&mut self, tag: &'static str, id: &str, formula: &str) {
        self.rules
            .push(Element::new(tag).set("variable", id).with_math(formula));
    }

    fn values(&mut self, starts: &[Id], container: &str) {
        let model = self.model;
        let roots = [formulas(self.model), starts.to_vec()].concat();
        let parts = shared_parts(
            self.math.graph,
            &roots,
            |id| self.math.ids.contains_key(&id),
            LARGEST_REPEAT,
        );
        self.math
            .ids
            .extend(parts.iter().map(|&id| (id, self.names.fresh("part"))));
        let touched: FxHashSet<usize> = model
            .flows
            .iter()
            .flat_map(|flow| flow.sides.iter().flatten())
            .map(|share| share.0)
            .collect();
        for (i, symbol) in model.variables.iter().enumerate() {
            let id = self.ids[symbol.name.as_str()].clone();
            if let Some((rate, _)) = model.written[i].filter(|_| !touched.contains(&i)) {
                self.rule("rateRule", &id, &self.math.value(rate));
            }
            if symbol.kind == Kind::Compartment || touched.contains(&i) {
                let species = self
                    .started("species", "initialAmount", symbol, starts[i])
                    .set("compartment", container);
                self.species.push(
                    species
                        .set("hasOnlySubstanceUnits", true)
                        .set("boundaryCondition", false)
                        .set("constant", false),
                );
                self.species_ids.insert(id);
            } else {
                let parameter = self.started("parameter", "value", symbol, starts[i]);
                self.parameters.push(parameter.set("constant", false));
            }
        }
        for (i, parameter) in model.parameters.iter().enumerate() {
            let parameter = self.started(
                "parameter",
                "value",
                &parameter.symbol,
                model.system.params[i],
            );
            self.parameters
                .push(parameter.set("constant", !self.assigned.contains(&Target::Param(i))));
        }
        for symbol in &model.formulas {
            self.parameters
                .push(self.named("parameter", symbol).set("constant", false));
            self.rule(
                "assignmentRule",
                &self.ids[symbol.name.as_str()].clone(),
                &self.math.definition(symbol.expr),
            );
        }
        for part in parts {
            self.parameters.push(
                Element::new("parameter")
                    .set("id", &self.math.ids[&part])
                    .set("constant", false),
            );
            self.rule(
                "assignmentRule",
                &self.math.ids[&part].clone(),
                &self.math.definition(part),
            );
        }
        for i in (0..model.variables.len()).filter(|i| touched.contains(i)) {
            if let Some((rate, _)) = model.written[i] {
                self.side_reaction("change", (1, i), &self.math.value(rate));
            }
        }
    }

    /// Simulators differ on stoichiometries that are formulas, so each of those is a reaction of
    /// its own.
    fn reactions(&mut self) {
        for flow in &self.model.flows {
            let id = self.ids[flow.symbol.name.as_str()].clone();
            let mut plain = [Vec::new(), Vec::new()];
            for (side, &(variable, coefficient)) in
                (0..2).flat_map(|side| flow.sides[side].iter().map(move |share| (side, share)))
            {
                match self
                    .math
                    .graph
                    .value(coefficient)
                    .filter(|count| count.is_finite() && *count >= 0.0)
                {
                    Some(count) => plain[side].push((variable, count)),
                    None => self.side_reaction(
                        &id,
                        (side, variable),
                        &apply("times", &[&self.math.value(coefficient), &identifier(&id)]),
                    ),
                }
            }
            self.reaction(
                self.named("reaction", &flow.symbol),
                plain,
                &self.math.value(flow.symbol.expr),
            );
        }
    }

    fn side_reaction(&mut self, stem: &str, (side, variable): (usize, usize), rate: &str) {
        let id = self.names.fresh(&format!(
            "{stem}_{}",
            self.math.ids[&self.model.variables[variable].expr]
        ));
        let sides = [0, 1].map(|own| Vec::from_iter((own == side).then_some((variable, 1.0))));
        self.reaction(Element::new("reaction").set("id", id), sides, rate);
    }

    fn reaction(&mut self, reaction: Element, sides: [Vec<(usize, f64)>; 2], rate: &str) {
        let species =
            |variable: usize| self.math.ids[&self.model.variables[variable].expr].as_str();
        let mut listed: FxHashSet<&str> = sides
            .iter()
            .flatten()
            .map(|share| species(share.0))
            .collect();
        let mentioned = rate
            .split("<ci>")
            .skip(1)
            .filter_map(|rest| rest.split('<').next());
        let modifiers = mentioned.filter(|id| self.species_ids.contains(*id) && listed.insert(id));
        let modifiers = modifiers
            .map(|id| Element::new("modifierSpeciesReference").set("species", id))
            .collect();
        let reference = |&(variable, count): &(usize, f64)| {
            let reference = Element::new("speciesReference").set("species", species(variable));
            reference
                .set("stoichiometry", symbolic::number(count))
                .set("constant", true)
        };
        let [from, to] = sides
            .each_ref()
            .map(|side| side.iter().map(reference).collect());
        let reaction = reaction
            .set("reversible", false)
            .with_list("listOfReactants", from)
            .with_list("listOfProducts", to);
        self.reactions.push(
            reaction
                .with_list("listOfModifiers", modifiers)
                .with([Element::new("kineticLaw").with_math(rate)]),
        );
    }

    fn events(&mut self) -> Result<Vec<Element>, Diagnostic> {
        let model = self.model;
        let mut events = Vec::new();
        let writers = Writers::new(&model.system);
        let has_order = writers.order_matters();
        for (k, (event, info)) in model.system.events.iter().zip(&model.events).enumerate() {
            let id = self.names.fresh(&ascii(&info.name));
            let assign = |id: &str, value: &str| {
                Element::new("eventAssignment")
                    .set("variable", id)
                    .with_math(value)
            };
            let own = |&(target, value): &(Target, Id)| {
                assign(
                    &self.ids[model.target(target).name.as_str()],
                    &self.math.value(value),
                )
            };
            let mut assignments: Vec<Element> = event.assignments.iter().map(own).collect();
            let value = |id: Id| self.math.graph.evaluate(&[id], 0.0, &[], &self.params)[0];
            let (trigger, first) = match event.trigger {
                Trigger::When(condition) => (self.math.condition(condition), f64::NAN),
                Trigger::At { time, every: None } => {
                    if model
                        .system
                        .inputs(&[time])
                        .into_iter()
                        .any(|input| writers.has_other(input, k))
                    {
                        let error = Diagnostic::error(
                            "in SBML this event would also fire if another moved its time into \
                             the past",
                        );
                        return Err(error
                            .at(info.span)
                            .help("if that is meant, write it as `when t >= ...`"));
                    }
                    (
                        self.reached(&self.math.value(time), value(time)),
                        value(time),
                    )
                }
                Trigger::At {
                    time,
                    every: Some(every),
                } => {
                    if model
                        .system
                        .inputs(&[time, every])
                        .iter()
                        .any(|input| self.assigned.contains(input))
                    {
                        let error = Diagnostic::error(
                            "SBML cannot express a repeating event whose timing is changed by \
                             events",
                        );
                        return Err(error.at(info.span).help(
                            "write it with `when`, and a parameter that holds the next time",
                        ));
                    }
                    let skipped = ((self.start - value(time)) / value(every)).ceil().max(0.0);
                    let first = value(time) + skipped * value(every);
                    let count = self.names.fresh(&format!("{id}_count"));
                    self.parameters.push(
                        Element::new("parameter")
                            .set("id", &count)
                            .set("value", skipped + 0.0)
                            .set("constant", false),
                    );
                    assignments.push(assign(
                        &count,
                        &apply("plus", &[&identifier(&count), &number(1.0)]),
                    ));
                    let since = apply("times", &[&identifier(&count), &self.math.value(every)]);
                    (
                        self.reached(&apply("plus", &[&self.math.value(time), &since]), first),
                        first,
                    )
                }
            };
            let trigger = Element::new("trigger")
                .set("initialValue", first != self.start)
                .set("persistent", true)
                .with_math(&trigger);
            let priority = has_order.then(|| {
                Element::new("priority").with_math(&number((model.events.len() - k) as f64))
            });
            let event = Element::new("event")
                .set("id", id)
                .set_some("name", info.description.as_ref());
            let event = event
                .set("useValuesFromTriggerTime", false)
                .with([trigger])
                .with(priority);
            events.push(event.with_list("listOfEventAssignments", assignments));
        }
        Ok(events)
    }

    /// The trigger for a time that is now `first`. libRoadRunner looks for events of the start only
    /// at time zero.
    fn reached(&self, time: &str, first: f64) -> String {
        let is_due = apply("geq", &[TIME, time]);
        if first == self.start && first != 0.0 {
            apply("or", &[&is_due, &apply("eq", &[time, &number(first)])])
        } else {
            is_due
        }
    }
}
