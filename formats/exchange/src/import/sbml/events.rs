//! SBML's events as a spec's.
//!
//! A spec's events at one instant run in order, each on what the last one left, and none fires
//! because its condition holds at the start. Where an SBML event needs otherwise, small events of
//! bookkeeping go before it.

use std::collections::{HashMap, HashSet};

use modelc_compiler::Kind;

use super::document::{Document, Event};
use super::values::{Value, Values};
use crate::import::draft::Draft;
use crate::import::formula::{Formula, Op};
use crate::import::refusal::{Refusal, refusal};
use crate::names::Namespace;

pub struct Translated {
    pub name: String,
    pub description: Option<String>,
    /// `at` or `when`, and what follows it.
    pub trigger: (&'static str, Formula),
    pub assignments: Vec<(String, Formula)>,
}

#[derive(Default)]
pub struct Events {
    pub bookkeeping: Vec<Translated>,
    pub own: Vec<Translated>,
}

/// The names that the events so far assign.
#[derive(Default)]
struct Written {
    by_any: HashSet<String>,
    /// By the bits of the time at which they do so; `None` for those that wait for a condition.
    by_time: HashMap<Option<u64>, HashSet<String>>,
}

impl Written {
    fn add(&mut self, time: Option<u64>, name: &str) {
        self.by_any.insert(name.to_string());
        self.by_time
            .entry(time)
            .or_default()
            .insert(name.to_string());
    }

    /// Whether an event that may coincide with one at `time` assigns the name.
    fn may_hold(&self, time: Option<u64>, name: &str) -> bool {
        let holds = |time| {
            self.by_time
                .get(&time)
                .is_some_and(|names| names.contains(name))
        };
        if time.is_some() {
            holds(time) || holds(None)
        } else {
            self.by_any.contains(name)
        }
    }
}

struct Translator<'a> {
    document: &'a mut Document,
    values: &'a mut Values,
    draft: &'a Draft,
    names: Namespace,
    events: Events,
    written: Written,
    /// The parameter that is dropped and raised at the start.
    armed: Option<String>,
}

pub fn translate(
    document: &mut Document,
    values: &mut Values,
    draft: &Draft,
) -> Result<Events, Refusal> {
    let mut events = std::mem::take(&mut document.events);
    events.sort_by(|a, b| b.priority.total_cmp(&a.priority));
    let mut translator = Translator {
        document,
        values,
        draft,
        names: Namespace::default(),
        events: Events::default(),
        written: Written::default(),
        armed: None,
    };
    events
        .into_iter()
        .try_for_each(|event| translator.event(event))?;
    Ok(translator.events)
}

impl Translator<'_> {
    fn event(&mut self, event: Event) -> Result<(), Refusal> {
        let name = self.names.fresh(&event.name);
        let trigger = self.trigger(&event);
        let mut assignments = self.assignments(&name, &event.assignments)?;
        let time = if let ("at", Formula::Number(time)) = trigger {
            Some((time + 0.0).to_bits())
        } else {
            None
        };
        let is_disturbed = |this: &Self, formula: &Formula| {
            this.values
                .reads([formula], this.draft)
                .iter()
                .any(|name| this.written.may_hold(time, name))
        };
        let mut noted = Vec::new();
        for (target, value) in &mut assignments {
            if event.uses_trigger_time && is_disturbed(self, value) {
                let kept = self.parameter(
                    &format!("{name}_{target}"),
                    0.0,
                    "an event's value, from when it was triggered",
                );
                noted.push((kept.clone(), std::mem::replace(value, Formula::Name(kept))));
            }
        }
        if !event.is_persistent && is_disturbed(self, &trigger.1) {
            let due = self.parameter(
                &format!("{name}_is_due"),
                0.0,
                "the event's trigger still holds",
            );
            noted.push((due.clone(), Formula::Number(1.0)));
            let lapse = ("when", Formula::Apply(Op::Not, vec![trigger.1.clone()]));
            self.keep_books(
                &format!("{name}_lapses"),
                lapse,
                vec![(due.clone(), Formula::Number(0.0))],
            );
            for (target, value) in &mut assignments {
                *value = Formula::choice(Formula::name(&due), value.clone(), Formula::name(target));
            }
        }
        if !noted.is_empty() {
            self.keep_books(&format!("{name}_triggered"), trigger.clone(), noted);
        }
        assignments
            .iter()
            .for_each(|(target, _)| self.written.add(time, target));
        self.events.own.push(Translated {
            name,
            description: event.description,
            trigger,
            assignments,
        });
        Ok(())
    }

    fn trigger(&mut self, event: &Event) -> (&'static str, Formula) {
        let start = self.document.time.as_ref().map_or(0.0, |time| time.0[0]);
        if let Formula::Apply(Op::Infix(op), operands) = &event.trigger
            && let (">=" | "==", [Formula::Time, Formula::Number(time)])
            | ("<=" | "==", [Formula::Number(time), Formula::Time]) = (*op, &operands[..])
            && (*time > start || *time == start && event.fires_at_start)
        {
            return ("at", Formula::Number(*time));
        }
        if !event.fires_at_start {
            return ("when", event.trigger.clone());
        }
        let armed = self.armed.clone().unwrap_or_else(|| {
            let armed = self.parameter(
                "armed",
                1.0,
                "dropped and raised at the start, so that conditions which hold then fire",
            );
            for (name, value) in [("disarm", 0.0), ("arm", 1.0)] {
                self.keep_books(
                    name,
                    ("at", Formula::Number(start)),
                    vec![(armed.clone(), Formula::Number(value))],
                );
            }
            armed
        });
        (
            "when",
            Formula::name(self.armed.insert(armed)).infix("and", event.trigger.clone()),
        )
    }

    /// The assignments to the variables that hold the quantities. A change of size leaves amounts
    /// as they are.
    fn assignments(
        &mut self,
        event: &str,
        written: &[(String, Formula)],
    ) -> Result<Vec<(String, Formula)>, Refusal> {
        let held = |(name, value): &(String, Formula)| match self.values.amounts.get(name) {
            Some((amount, home)) => (
                amount.clone(),
                value.clone().infix("*", Formula::name(home)),
            ),
            None => (name.clone(), value.clone()),
        };
        let mut assignments: Vec<(String, Formula)> = written.iter().map(held).collect();
        let targets: HashSet<String> = assignments
            .iter()
            .map(|assignment| assignment.0.clone())
            .collect();
        for (name, quantity) in self
            .document
            .quantities
            .iter()
            .filter(|(_, quantity)| quantity.rate_rule.is_some())
        {
            let Some(home) = quantity
                .species
                .as_ref()
                .filter(|species| !species.means_amount)
                .and_then(|species| species.home.as_ref())
            else {
                continue;
            };
            if self
                .values
                .reads([&Formula::name(home)], self.draft)
                .is_disjoint(&targets)
            {
                continue;
            }
            let new = |name: &str| {
                assignments
                    .iter()
                    .find(|assignment| assignment.0 == name)
                    .map(|assignment| assignment.1.clone())
            };
            let size = match &self.document.quantities[home].assignment_rule {
                None => new(home).unwrap_or(Formula::name(home)),
                Some(rule)
                    if self
                        .draft
                        .names(rule)
                        .iter()
                        .all(|used| self.values.all[used].kind.is_settable()) =>
                {
                    rule.substituted(&mut |name| new(name))
                }
                Some(_) => {
                    return Err(refusal!(
                        "the event `{event}` resizes `{home}` through a chain of rules, while a \
                         rate rule drives `{name}` in it; that is not supported"
                    ));
                }
            };
            let diluted = new(name)
                .unwrap_or(Formula::name(name))
                .infix("*", Formula::name(home))
                .infix("/", size);
            assignments.retain(|assignment| assignment.0 != *name);
            assignments.push((name.clone(), diluted));
        }
        Ok(assignments)
    }

    fn parameter(&mut self, wanted: &str, value: f64, description: &str) -> String {
        let name = self.document.scope.names.fresh(wanted);
        let value = Value {
            description: Some(description.to_string()),
            ..Value::new(Kind::Parameter, Formula::Number(value))
        };
        self.values.all.insert(name.clone(), value);
        name
    }

    fn keep_books(
        &mut self,
        wanted: &str,
        trigger: (&'static str, Formula),
        assignments: Vec<(String, Formula)>,
    ) {
        self.events.bookkeeping.push(Translated {
            name: self.names.fresh(wanted),
            description: None,
            trigger,
            assignments,
        });
    }
}
