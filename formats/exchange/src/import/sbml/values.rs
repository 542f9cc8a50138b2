//! SBML's quantities and reactions as the values of a spec.
//!
//! A species' id means its concentration or its amount, and reactions move amounts. In a
//! compartment of fixed size the variable is what the id means, and flows divide by the size. Where
//! the size changes, the variable is the amount, and the id is an output.

use std::collections::{HashMap, HashSet};

use indexmap::IndexMap;
use modelc_compiler::Kind;

use super::document::{Document, Quantity};
use crate::import::draft::Draft;
use crate::import::formula::{Formula, Op};
use crate::import::refusal::{Refusal, refusal};

pub struct Value {
    pub kind: Kind,
    pub formula: Formula,
    pub description: Option<String>,
    /// For a flow.
    pub sides: [Vec<(String, Formula)>; 2],
    pub derivative: Option<Formula>,
    pub is_assigned: bool,
}

#[derive(Default)]
pub struct Values {
    pub all: IndexMap<String, Value>,
    /// For each species that is followed as an amount: the name of that, and its compartment.
    pub amounts: HashMap<String, (String, String)>,
    /// Compartments whose size is 1 for good, by which nothing need be divided.
    pub units: HashSet<String>,
}

impl Value {
    pub fn new(kind: Kind, formula: Formula) -> Self {
        Self {
            kind,
            formula,
            description: None,
            sides: Default::default(),
            derivative: None,
            is_assigned: false,
        }
    }
}

impl Quantity {
    fn changes(&self) -> bool {
        self.is_assigned || self.assignment_rule.is_some() || self.rate_rule.is_some()
    }
}

impl Values {
    pub fn new(
        document: &mut Document,
        draft: &Draft,
        notes: &mut Vec<String>,
    ) -> Result<Self, Refusal> {
        let mut values = Self::default();
        for (name, quantity) in &document.quantities {
            if quantity.is_compartment
                && !quantity.changes()
                && quantity.initial.is_none()
                && quantity.value.unwrap_or(1.0) == 1.0
            {
                values.units.insert(name.clone());
            }
            if let Some(species) = quantity
                .species
                .as_ref()
                .filter(|species| !species.means_amount)
                && let Some(home) = species
                    .home
                    .as_ref()
                    .filter(|home| document.quantities[*home].changes())
                && quantity.assignment_rule.is_none()
                && quantity.rate_rule.is_none()
            {
                values.amounts.insert(
                    name.clone(),
                    (
                        document.scope.names.fresh(&format!("{name}_amount")),
                        home.clone(),
                    ),
                );
            }
        }
        document
            .quantities
            .iter()
            .for_each(|(name, quantity)| values.declare(name, quantity, notes));
        values.flows(document)?;
        for (name, rate) in &document.scope.rates {
            values
                .all
                .insert(rate.clone(), Value::new(Kind::Let, values.rate_of(name)?));
        }
        values.require_defined(document, draft)?;
        values.hold_starts(draft);
        Ok(values)
    }

    fn size(&self, home: Option<&String>) -> Formula {
        home.filter(|home| !self.units.contains(*home))
            .map_or(Formula::Number(1.0), |home| Formula::name(home))
    }

    fn declare(&mut self, name: &str, quantity: &Quantity, notes: &mut Vec<String>) {
        let description = quantity.description.clone();
        if let Some(rule) = &quantity.assignment_rule {
            self.all.insert(
                name.to_string(),
                Value {
                    description,
                    ..Value::new(Kind::Output, rule.clone())
                },
            );
            return;
        }
        let start = self.start(name, quantity, notes);
        let kind = match (&quantity.species, &start) {
            _ if self.units.contains(name) => Kind::Let,
            (_, Formula::Number(value)) if value.is_nan() && !quantity.changes() => Kind::Let,
            (Some(species), _) if species.is_boundary && quantity.rate_rule.is_none() => {
                Kind::Parameter
            }
            (Some(_), Formula::Number(..0.0)) => Kind::State,
            (Some(_), _) => Kind::Compartment,
            (None, _) if quantity.rate_rule.is_some() => Kind::State,
            (None, _) => Kind::Parameter,
        };
        let value = Value {
            derivative: quantity.rate_rule.clone(),
            is_assigned: quantity.is_assigned,
            ..Value::new(kind, start)
        };
        match self.amounts.get(name) {
            Some((amount, home)) => {
                let concentration = Value::new(
                    Kind::Output,
                    Formula::name(amount).infix("/", Formula::name(home)),
                );
                self.all.extend([
                    (amount.clone(), value),
                    (
                        name.to_string(),
                        Value {
                            description,
                            ..concentration
                        },
                    ),
                ]);
            }
            None => self.all.extend([(
                name.to_string(),
                Value {
                    description,
                    ..value
                },
            )]),
        }
    }

    /// The start of the variable or parameter that holds a quantity.
    fn start(&self, name: &str, quantity: &Quantity, notes: &mut Vec<String>) -> Formula {
        let given = quantity
            .initial
            .clone()
            .or(quantity.value.map(Formula::Number));
        let Some(species) = &quantity.species else {
            return given.unwrap_or(if quantity.is_compartment {
                Formula::Number(1.0)
            } else {
                Formula::UNDEFINED
            });
        };
        notes.extend(
            given
                .is_none()
                .then(|| format!("the species `{name}` has no initial value, so it starts at 0")),
        );
        let given = given.unwrap_or(Formula::Number(0.0));
        let size = self.size(species.home.as_ref());
        let is_amount = if quantity.initial.is_some() {
            species.means_amount
        } else {
            species.value_is_amount
        };
        match (
            is_amount,
            species.means_amount || self.amounts.contains_key(name),
        ) {
            (true, false) => given.infix("/", size),
            (false, true) => given.infix("*", size),
            _ => given,
        }
    }

    fn flows(&mut self, document: &Document) -> Result<(), Refusal> {
        for reaction in &document.reactions {
            let mut flow = Value {
                description: reaction.description.clone(),
                ..Value::new(Kind::Flow, reaction.rate.clone())
            };
            for (side, (name, count)) in
                (0..2).flat_map(|side| reaction.sides[side].iter().map(move |share| (side, share)))
            {
                let quantity = &document.quantities[name];
                let Some(species) = quantity
                    .species
                    .as_ref()
                    .filter(|species| !species.is_boundary)
                else {
                    continue;
                };
                if quantity.assignment_rule.is_some() || quantity.rate_rule.is_some() {
                    return Err(refusal!(
                        "the species `{name}` is changed both by a rule and by the reaction `{}`",
                        reaction.name
                    ));
                }
                let count = count.clone().infix(
                    "*",
                    species
                        .conversion
                        .as_deref()
                        .map_or(Formula::Number(1.0), Formula::name),
                );
                flow.sides[side].push(match self.amounts.get(name) {
                    Some((amount, _)) => (amount.clone(), count),
                    None if species.means_amount => (name.clone(), count),
                    None => (
                        name.clone(),
                        count.infix("/", self.size(species.home.as_ref())),
                    ),
                });
            }
            self.all.insert(reaction.name.clone(), flow);
        }
        Ok(())
    }

    fn rate_of(&self, name: &str) -> Result<Formula, Refusal> {
        if let Some((amount, home)) = self.amounts.get(name) {
            let dilution = Formula::name(name).infix("*", self.rate_of(home)?);
            return Ok(self
                .rate_of(amount)?
                .infix("-", dilution)
                .infix("/", Formula::name(home)));
        }
        let Some(value) = self
            .all
            .get(name)
            .filter(|value| !matches!(value.kind, Kind::Output | Kind::Flow))
        else {
            return Err(refusal!(
                "`rateOf` needs the rate of `{name}`, which a formula defines; that is not \
                 supported"
            ));
        };
        let mut terms = Vec::from_iter(value.derivative.clone());
        for (flow, value) in &self.all {
            for (side, shares) in value.sides.iter().enumerate() {
                let own = shares
                    .iter()
                    .filter(|share| share.0 == name)
                    .map(|share| share.1.clone().infix("*", Formula::name(flow)));
                terms.extend(own.map(|term| if side == 0 { term.negated() } else { term }));
            }
        }
        Ok(if terms.len() > 1 {
            Formula::Apply(Op::Infix("+"), terms)
        } else {
            terms.pop().unwrap_or(Formula::Number(0.0))
        })
    }

    /// A parameter may have no value, but only if nothing uses it.
    fn require_defined(&self, document: &Document, draft: &Draft) -> Result<(), Refusal> {
        let of_values = self.all.values().flat_map(|value| {
            [&value.formula]
                .into_iter()
                .chain(&value.derivative)
                .chain(value.sides.iter().flatten().map(|share| &share.1))
        });
        let of_events = document.events.iter().flat_map(|event| {
            event
                .assignments
                .iter()
                .map(|pair| &pair.1)
                .chain([&event.trigger])
        });
        let is_missing = |name: &String| {
            document.quantities.get(name).is_some_and(|quantity| {
                let is_parameter = quantity.species.is_none() && !quantity.is_compartment;
                is_parameter
                    && quantity.value.is_none()
                    && quantity.initial.is_none()
                    && quantity.assignment_rule.is_none()
            })
        };
        match of_values
            .chain(of_events)
            .flat_map(|formula| draft.names(formula))
            .find(is_missing)
        {
            Some(name) => Err(refusal!("the parameter `{name}` is used, but has no value")),
            None => Ok(()),
        }
    }

    /// A constant that is set from something that changes keeps what that was at the start. In a
    /// spec, that is a state with no derivative.
    fn hold_starts(&mut self, draft: &Draft) {
        let mut users: HashMap<String, Vec<usize>> = HashMap::new();
        let mut reached = vec![false; self.all.len()];
        let mut pending = Vec::new();
        for (k, value) in self.all.values().enumerate() {
            draft
                .names(&value.formula)
                .into_iter()
                .for_each(|name| users.entry(name).or_default().push(k));
            pending.extend(draft.uses_time(&value.formula).then_some(k));
        }
        let changing = self
            .all
            .iter()
            .filter(|(_, value)| value.kind.is_variable() || value.is_assigned);
        pending.extend(changing.filter_map(|(name, _)| users.get(name)).flatten());
        while let Some(k) = pending.pop() {
            if let Some((name, value)) = self
                .all
                .get_index_mut(k)
                .filter(|_| !std::mem::replace(&mut reached[k], true))
            {
                value.kind = if value.kind == Kind::Parameter {
                    Kind::State
                } else {
                    value.kind
                };
                pending.extend(users.get(name).into_iter().flatten());
            }
        }
    }

    /// The variables and parameters that formulas use, directly or through other formulas.
    pub fn reads<'a>(
        &self,
        formulas: impl IntoIterator<Item = &'a Formula>,
        draft: &Draft,
    ) -> HashSet<String> {
        let mut pending: Vec<String> = formulas
            .into_iter()
            .flat_map(|formula| draft.names(formula))
            .collect();
        let mut seen = HashSet::new();
        while let Some(name) = pending.pop() {
            let formula = self
                .all
                .get(&name)
                .filter(|value| !value.kind.is_settable());
            if seen.insert(name) {
                pending.extend(
                    formula
                        .into_iter()
                        .flat_map(|value| draft.names(&value.formula)),
                );
            }
        }
        seen
    }
}
