//! An SBML model as it is written, with each id already given its name in the spec.

use indexmap::IndexMap;
use modelc_compiler::diagnostic::list;
use modelc_compiler::to_name;
use roxmltree::Node;

use super::ANNOTATION_NAMESPACE;
use super::mathml::{Scope, content};
use super::xml::Element;
use crate::import::draft::{Function, function_names};
use crate::import::formula::Formula;
use crate::import::refusal::{Refusal, refusal};

/// The span, step and unit of time that an export noted.
type TimeSpan = ([f64; 2], Option<f64>, Option<String>);

#[derive(Default)]
pub struct Document {
    pub id: Option<String>,
    pub description: Option<String>,
    pub time: Option<TimeSpan>,
    pub functions: Vec<Function>,
    pub quantities: IndexMap<String, Quantity>,
    pub reactions: Vec<Reaction>,
    pub events: Vec<Event>,
    pub scope: Scope,
}

/// A compartment, a species, a parameter, or a stoichiometry with an id.
#[derive(Default)]
pub struct Quantity {
    pub description: Option<String>,
    pub species: Option<Species>,
    pub is_compartment: bool,
    pub value: Option<f64>,
    pub initial: Option<Formula>,
    pub assignment_rule: Option<Formula>,
    pub rate_rule: Option<Formula>,
    /// An event sets it.
    pub is_assigned: bool,
}

pub struct Species {
    /// Its compartment, unless that has no dimensions.
    pub home: Option<String>,
    /// What its id means in formulas, and what its `value` is: an amount, or else a concentration.
    pub means_amount: bool,
    pub value_is_amount: bool,
    /// Reactions do not change it.
    pub is_boundary: bool,
    pub conversion: Option<String>,
}

pub struct Reaction {
    pub name: String,
    pub description: Option<String>,
    /// The reactants and the products, with their stoichiometries.
    pub sides: [Vec<(String, Formula)>; 2],
    pub rate: Formula,
}

pub struct Event {
    pub name: String,
    pub description: Option<String>,
    pub trigger: Formula,
    /// It fires if its trigger holds at the start.
    pub fires_at_start: bool,
    pub is_persistent: bool,
    pub uses_trigger_time: bool,
    pub priority: f64,
    pub assignments: Vec<(String, Formula)>,
}

impl Document {
    pub fn read(root: Node, notes: &mut Vec<String>) -> Result<Self, Refusal> {
        let model = core_model(root, notes)?;
        let mut document = Self {
            id: model.attribute("id").map(String::from),
            description: description(model),
            time: time_span(model)?,
            ..Self::default()
        };
        document.name_ids(model)?;
        for node in model.list("listOfFunctionDefinitions") {
            document.function(node)?;
        }
        document.declarations(model)?;
        for node in model.list("listOfReactions") {
            document.reaction(node, notes)?;
        }
        for node in [
            model.list("listOfInitialAssignments"),
            model.list("listOfRules"),
        ]
        .concat()
        {
            document.rule(node)?;
        }
        for node in model.list("listOfEvents") {
            document.event(node)?;
        }
        let checks = model
            .list("listOfConstraints")
            .into_iter()
            .filter(|node| node.child("math").is_some());
        notes.extend(checks.map(|node| {
            node.refusal("this constraint is not checked during a run")
                .to_string()
        }));
        Ok(document)
    }

    fn name_ids(&mut self, model: Node) -> Result<(), Refusal> {
        let lists = [
            "listOfCompartments",
            "listOfSpecies",
            "listOfParameters",
            "listOfReactions",
        ];
        let references = model
            .list("listOfReactions")
            .into_iter()
            .flat_map(sides)
            .flatten();
        let nodes: Vec<Node> = (lists.into_iter().flat_map(|list| model.list(list)))
            .chain(references.filter(|node| node.has_attribute("id")))
            .collect();
        let ids: Vec<&str> = nodes
            .iter()
            .map(|node| node.required("id"))
            .collect::<Result<_, _>>()?;
        for ((node, id), name) in nodes
            .iter()
            .zip(&ids)
            .zip(self.scope.names.claim(&ids, to_name))
        {
            if self.scope.values.insert(id.to_string(), name).is_some() {
                return Err(node.refusal(format!("the id `{id}` is used twice")));
            }
        }
        let functions = model.list("listOfFunctionDefinitions");
        let ids: Vec<&str> = functions
            .iter()
            .map(|node| node.required("id"))
            .collect::<Result<_, _>>()?;
        self.scope.functions = ids
            .iter()
            .map(|id| id.to_string())
            .zip(function_names().claim(&ids, to_name))
            .collect();
        Ok(())
    }

    /// The spec's name for the id in an attribute.
    fn name(&self, node: Node, attribute: &str) -> Result<String, Refusal> {
        let id = node.required(attribute)?;
        self.scope
            .values
            .get(id)
            .cloned()
            .ok_or_else(|| node.refusal(format!("`{id}` is not declared")))
    }

    fn quantity(&mut self, node: Node, attribute: &str) -> Result<&mut Quantity, Refusal> {
        let name = self.name(node, attribute)?;
        self.quantities
            .get_mut(&name)
            .ok_or_else(|| node.refusal(format!("`{name}` is a reaction, and cannot be set")))
    }

    fn function(&mut self, node: Node) -> Result<(), Refusal> {
        let Some(lambda) = node
            .child("math")
            .and_then(|math| math.descendants().find(|node| node.tag() == "lambda"))
        else {
            return Ok(());
        };
        let (bound, body): (Vec<Node>, Vec<Node>) =
            lambda.elements().partition(|part| part.tag() == "bvar");
        let arguments: Vec<String> = bound
            .into_iter()
            .flat_map(Element::elements)
            .map(content)
            .collect();
        self.scope.locals = arguments
            .iter()
            .cloned()
            .zip((0..).map(Formula::Argument))
            .collect();
        let body = self.scope.formula(
            *body
                .first()
                .ok_or_else(|| lambda.refusal("this function has no body"))?,
        )?;
        self.scope.locals.clear();
        let name = self.scope.functions[node.required("id")?].clone();
        self.functions.push(Function {
            name,
            arguments,
            body,
            description: description(node),
        });
        Ok(())
    }

    fn declarations(&mut self, model: Node) -> Result<(), Refusal> {
        let mut points = Vec::new();
        for node in model.list("listOfCompartments") {
            points.extend(
                (node.number("spatialDimensions")? == Some(0.0)).then_some(self.name(node, "id")?),
            );
            self.declare(
                node,
                Quantity {
                    is_compartment: true,
                    value: node.number("size")?,
                    ..Quantity::default()
                },
            )?;
        }
        for node in model.list("listOfSpecies") {
            let amount = node.number("initialAmount")?;
            let home = self.name(node, "compartment")?;
            if !self
                .quantities
                .get(&home)
                .is_some_and(|home| home.is_compartment)
            {
                return Err(node.refusal(format!("`{home}` is not a compartment")));
            }
            let converter = [node, model]
                .into_iter()
                .find(|node| node.has_attribute("conversionFactor"));
            let species = Species {
                home: Some(home).filter(|home| !points.contains(home)),
                means_amount: node.flag("hasOnlySubstanceUnits", false)?,
                value_is_amount: amount.is_some(),
                is_boundary: node.flag("boundaryCondition", false)?
                    || node.flag("constant", false)?,
                conversion: converter
                    .map(|node| self.name(node, "conversionFactor"))
                    .transpose()?,
            };
            let value = amount.or(node.number("initialConcentration")?);
            self.declare(
                node,
                Quantity {
                    species: Some(species),
                    value,
                    ..Quantity::default()
                },
            )?;
        }
        for node in model.list("listOfParameters") {
            self.declare(
                node,
                Quantity {
                    value: node.number("value")?,
                    ..Quantity::default()
                },
            )?;
        }
        Ok(())
    }

    fn declare(&mut self, node: Node, quantity: Quantity) -> Result<(), Refusal> {
        self.quantities.insert(
            self.name(node, "id")?,
            Quantity {
                description: description(node),
                ..quantity
            },
        );
        Ok(())
    }

    fn reaction(&mut self, node: Node, notes: &mut Vec<String>) -> Result<(), Refusal> {
        let name = self.name(node, "id")?;
        if node.flag("fast", false)? {
            return Err(node.refusal(format!(
                "fast reactions are not supported, and `{name}` is one"
            )));
        }
        let [left, right] = sides(node).map(|side| {
            side.into_iter()
                .map(|node| self.share(node))
                .collect::<Result<Vec<_>, _>>()
        });
        let law = node.child("kineticLaw");
        for local in law.into_iter().flat_map(|law| {
            [
                law.list("listOfLocalParameters"),
                law.list("listOfParameters"),
            ]
            .concat()
        }) {
            let id = local.required("id")?;
            let own = self.scope.names.fresh(&to_name(&format!("{name}_{id}")));
            self.scope
                .locals
                .insert(id.to_string(), Formula::name(&own));
            self.quantities.insert(
                own,
                Quantity {
                    description: description(local),
                    value: local.number("value")?,
                    ..Quantity::default()
                },
            );
        }
        let rate = law.map(|law| self.scope.math(law)).transpose()?.flatten();
        self.scope.locals.clear();
        // With no line number, which costs a pass over the file, since a flux-balance model has
        // thousands of these.
        notes.extend(
            rate.is_none()
                .then(|| format!("the reaction `{name}` has no rate, so it is given 0")),
        );
        let rate = rate.unwrap_or(Formula::Number(0.0));
        self.reactions.push(Reaction {
            name,
            description: description(node),
            sides: [left?, right?],
            rate,
        });
        Ok(())
    }

    fn share(&mut self, node: Node) -> Result<(String, Formula), Refusal> {
        let species = self.name(node, "species")?;
        if self
            .quantities
            .get(&species)
            .is_none_or(|quantity| quantity.species.is_none())
        {
            return Err(node.refusal(format!("`{species}` is not a species")));
        }
        let formula = node
            .child("stoichiometryMath")
            .map(|inner| self.scope.math(inner))
            .transpose()?
            .flatten();
        let value = node.number("stoichiometry")?.unwrap_or(1.0);
        if !node.has_attribute("id") {
            return Ok((species, formula.unwrap_or(Formula::Number(value))));
        }
        self.declare(
            node,
            Quantity {
                value: Some(value),
                assignment_rule: formula,
                ..Quantity::default()
            },
        )?;
        Ok((species, Formula::Name(self.name(node, "id")?)))
    }

    fn rule(&mut self, node: Node) -> Result<(), Refusal> {
        let Some(formula) = self.scope.math(node)? else {
            return Ok(());
        };
        let slot = match node.tag() {
            "initialAssignment" => &mut self.quantity(node, "symbol")?.initial,
            "assignmentRule" => &mut self.quantity(node, "variable")?.assignment_rule,
            "rateRule" => &mut self.quantity(node, "variable")?.rate_rule,
            "algebraicRule" => return Err(node.refusal("algebraic rules are not supported")),
            other => return Err(node.refusal(format!("<{other}> is not supported"))),
        };
        slot.replace(formula).map_or(Ok(()), |_| {
            Err(node.refusal(format!("a second <{}> for one value", node.tag())))
        })
    }

    fn event(&mut self, node: Node) -> Result<(), Refusal> {
        let mut part = |tag| {
            node.child(tag)
                .map(|inner| self.scope.math(inner))
                .transpose()
                .map(Option::flatten)
        };
        let trigger = part("trigger")?;
        let delay = part("delay")?;
        let priority = part("priority")?;
        // COPASI writes a delay of zero on every event.
        if delay.is_some_and(|delay| delay != Formula::Number(0.0)) {
            return Err(node.refusal("events with a delay are not supported"));
        }
        let priority = match priority {
            None => f64::NEG_INFINITY,
            Some(Formula::Number(priority)) => priority,
            Some(_) => {
                return Err(
                    node.refusal("an event's priority is supported only if it is a plain number")
                );
            }
        };
        let Some((trigger, flags)) = trigger.zip(node.child("trigger")) else {
            return Ok(());
        };
        let mut assignments = Vec::new();
        for assignment in node.list("listOfEventAssignments") {
            if let Some(value) = self.scope.math(assignment)? {
                self.quantity(assignment, "variable")?.is_assigned = true;
                assignments.push((self.name(assignment, "variable")?, value));
            }
        }
        self.events.extend(
            (!assignments.is_empty()).then_some(Event {
                name: node
                    .attribute("id")
                    .map_or_else(|| format!("event{}", self.events.len() + 1), to_name),
                description: description(node),
                trigger,
                fires_at_start: !flags.flag("initialValue", true)?,
                is_persistent: flags.flag("persistent", true)?,
                uses_trigger_time: node.flag("useValuesFromTriggerTime", true)?,
                priority,
                assignments,
            }),
        );
        Ok(())
    }
}

/// The model, if the file is SBML of a level and with packages that can be read.
fn core_model<'a>(root: Node<'a, 'a>, notes: &mut Vec<String>) -> Result<Node<'a, 'a>, Refusal> {
    if root.tag() != "sbml" {
        return Err(refusal!(
            "it is XML, but its root is <{}> and not <sbml>",
            root.tag()
        ));
    }
    let level = root.required("level")?;
    if !matches!(level, "2" | "3") {
        return Err(root.refusal(format!(
            "SBML Level {level} is not supported, only Levels 2 and 3"
        )));
    }
    let mut optional = Vec::new();
    for attribute in root
        .attributes()
        .filter(|attribute| attribute.name() == "required")
    {
        let package = attribute
            .namespace()
            .unwrap_or_default()
            .rsplit('/')
            .nth(1)
            .unwrap_or("unnamed");
        match attribute.value().trim() {
            // This one only backports the mathematics of Version 2.
            _ if package == "l3v2extendedmath" => {}
            "false" | "0" => optional.push(package),
            _ => {
                return Err(
                    root.refusal(format!("the required package `{package}` is not supported"))
                );
            }
        }
    }
    notes.extend(
        (!optional.is_empty())
            .then(|| format!("optional packages are left out: {}", list(optional))),
    );
    root.child("model")
        .ok_or_else(|| root.refusal("there is no <model>"))
}

fn sides<'a>(reaction: Node<'a, 'a>) -> [Vec<Node<'a, 'a>>; 2] {
    ["listOfReactants", "listOfProducts"].map(|list| reaction.list(list))
}

/// The name, if it says more than the id.
fn description(node: Node) -> Option<String> {
    node.attribute("name")
        .filter(|name| !name.trim().is_empty() && node.attribute("id") != Some(name))
        .map(String::from)
}

fn time_span(model: Node) -> Result<Option<TimeSpan>, Refusal> {
    let mut notes = model
        .child("annotation")
        .into_iter()
        .flat_map(Element::elements);
    let Some(node) = notes.find(|node| node.has_tag_name((ANNOTATION_NAMESPACE, "time"))) else {
        return Ok(None);
    };
    let span = node.number("from")?.zip(node.number("to")?);
    let step = node.number("step")?;
    Ok(span.map(|span| (span.into(), step, node.attribute("unit").map(String::from))))
}
