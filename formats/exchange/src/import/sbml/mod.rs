//! SBML Levels 2 and 3 core as a spec.

mod document;
mod events;
mod mathml;
mod values;
mod xml;

use std::path::Path;

use modelc_compiler::symbolic::number;
use modelc_compiler::{BASE, Kind, Spec, to_name};

use self::document::Document;
use self::events::Events;
use self::values::{Value, Values};
use super::draft::Draft;
use super::formula::Formula;
use crate::import::refusal::Refusal;

/// Of the annotation in which an export keeps the span of time, which SBML has no place for.
pub const ANNOTATION_NAMESPACE: &str = "urn:modelc:sbml:1";

pub fn translate(stem: &str, text: &str, notes: &mut Vec<String>) -> Result<String, Refusal> {
    let mut document = Document::read(xml::parse(text)?.root_element(), notes)?;
    let draft = Draft::new(&document.functions);
    let mut values = Values::new(&mut document, &draft, notes)?;
    let events = events::translate(&mut document, &mut values, &draft)?;
    let spec = write(stem, &document, &values, &events);

    // SBML lets a species start below zero, which shows only once its formula is evaluated.
    let is_computed = |value: &&mut Value| {
        value.kind == Kind::Compartment && !matches!(value.formula, Formula::Number(_))
    };
    let computed: Vec<&mut Value> = values.all.values_mut().filter(is_computed).collect();
    if computed.is_empty() || is_sound(&spec) {
        return Ok(spec);
    }
    computed
        .into_iter()
        .for_each(|value| value.kind = Kind::State);
    Ok(write(stem, &document, &values, &events))
}

fn is_sound(text: &str) -> bool {
    Spec::parse(Path::new(""), &text.to_string().into(), &mut &[][..])
        .is_ok_and(|spec| spec.model(BASE, &[]).is_ok())
}

fn write(stem: &str, document: &Document, values: &Values, events: &Events) -> String {
    let mut draft = Draft::new(&document.functions);
    draft.line(
        &format!("model {}", to_name(document.id.as_deref().unwrap_or(stem))),
        document.description.as_deref(),
    );
    match &document.time {
        Some(([from, to], step, unit)) => {
            let step = step.map_or(String::new(), |step| format!(" step {}", number(step)));
            draft.line(
                &format!("time {} to {}{step}", number(*from), number(*to)),
                unit.as_deref(),
            );
        }
        None => draft
            .comment("SBML has no span of time. Give --to, or add a line such as `time 0 to 100`."),
    }
    let groups: [&[Kind]; 4] = [
        &[Kind::Compartment, Kind::State],
        &[Kind::Parameter],
        &[Kind::Let, Kind::Output],
        &[Kind::Flow],
    ];
    for kinds in groups {
        draft.gap();
        for (name, value) in values
            .all
            .iter()
            .filter(|(_, value)| kinds.contains(&value.kind))
        {
            if values.units.contains(name) {
                draft.comment(&format!(
                    "Amounts in {name} equal concentrations, so nothing is divided by its size: \
                     leave it at 1."
                ));
            }
            match value.kind {
                Kind::Flow => flow(&mut draft, name, value),
                kind => draft.declare(
                    kind.keyword(),
                    name,
                    &value.formula,
                    value.description.as_deref(),
                ),
            }
        }
    }
    draft.gap();
    for (name, value) in &values.all {
        value
            .derivative
            .iter()
            .for_each(|rate| draft.derivative(name, rate));
    }
    draft.gap();
    document
        .functions
        .iter()
        .for_each(|function| draft.function(function));
    for group in [&events.bookkeeping, &events.own] {
        draft.gap();
        for event in group {
            let head = format!(
                "event {} {} {}",
                event.name,
                event.trigger.0,
                draft.formula(&event.trigger.1)
            );
            draft.block(&head, event.description.as_deref(), &event.assignments);
        }
    }
    draft.finish()
}

fn flow(draft: &mut Draft, name: &str, value: &Value) {
    let mut share = |(species, count): &(String, Formula)| match count {
        Formula::Number(1.0) => format!("{species} "),
        Formula::Number(count @ 0.0..f64::INFINITY) => {
            format!("{} {species} ", number(count + 0.0))
        }
        _ => format!("({}) {species} ", draft.formula(count)),
    };
    let [from, to] = value
        .sides
        .each_ref()
        .map(|side| side.iter().map(&mut share).collect::<Vec<_>>().join("+ "));
    let rate = draft.formula(&value.formula);
    draft.line(
        &format!("flow {name}: {from}-> {to}@ {rate}"),
        value.description.as_deref(),
    );
}
