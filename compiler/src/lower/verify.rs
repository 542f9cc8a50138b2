//! Checks on a whole model: that its values can be settled, and make sense once they are.

use rustc_hash::FxHashMap;

use crate::diagnostic::Diagnostic;
use crate::model::Model;
use crate::patch::Declarations;
use crate::source::Span;
use crate::symbolic::Id;
use crate::system::{Start, Target, Trigger};

/// Where the parts of a model were written.
#[derive(Default)]
pub struct Places {
    /// The formula in force for each parameter and each start.
    pub params: Vec<Span>,
    pub starts: Vec<Span>,
    pub ranges: Vec<Option<([Id; 2], Span)>>,
    /// What events assign.
    pub assigned: Vec<(Target, Span)>,
}

pub fn verify(
    model: &mut Model,
    places: &Places,
    decls: &Declarations,
    errors: &mut Vec<Diagnostic>,
) {
    errors.extend(assigned_sources(model, places));
    // After an error some formulas are NaN, which would only bring more errors.
    let is_sound = errors.is_empty() && decls.broken.is_empty();
    match Start::checked(&model.system, &[]) {
        Ok(start) if is_sound => check_values(model, &start, places, decls, errors),
        Ok(_) => {}
        Err(circle) => {
            let names: Vec<&str> = circle
                .iter()
                .map(|&target| model.target(target).name.as_str())
                .collect();
            let span = match circle[circle.len() - 1] {
                Target::Var(i) => places.starts[i],
                Target::Param(i) => places.params[i],
            };
            let mut error = circular(&names, span);
            if let [name] = names[..] {
                error = error.help(format!(
                    "a new value replaces the old one; to scale `{name}`, give it a factor as a \
                     parameter"
                ));
            }
            errors.push(error);
        }
    }
}

pub fn circular(names: &[&str], span: Span) -> Diagnostic {
    const SHOWN: usize = 12;
    let mut path: Vec<&str> = names.iter().copied().take(SHOWN).collect();
    path.extend((names.len() > SHOWN).then_some("..."));
    path.push(names[0]);
    Diagnostic::error(format!("`{}` is defined in terms of itself", names[0]))
        .label(span, format!("the circle is {}", path.join(" -> ")))
}

/// A derived parameter is computed once, so it would silently miss an event's change to its source.
fn assigned_sources(model: &Model, places: &Places) -> Vec<Diagnostic> {
    let assigned: FxHashMap<Target, Span> = places.assigned.iter().rev().copied().collect();
    let mut errors = Vec::new();
    for (derived, &definition) in model
        .system
        .params
        .iter()
        .enumerate()
        .filter(|_| !assigned.is_empty())
    {
        for source in model.system.inputs(&[definition]) {
            if let (Target::Param(_), Some(&span)) = (source, assigned.get(&source)) {
                let source = model.target(source).array();
                let name = model.parameters[derived].symbol.array();
                errors.push(
                    Diagnostic::error(format!(
                        "an event changes `{source}`, from which the parameter `{name}` is derived"
                    ))
                    .label(span, "changed here")
                    .label(
                        places.params[derived],
                        format!("`{name}` is computed only once, at the start"),
                    )
                    .help(format!(
                        "declare `{name}` with `let`, so that it follows `{source}`"
                    )),
                );
            }
        }
    }
    errors
}

fn check_values(
    model: &mut Model,
    start: &Start,
    places: &Places,
    decls: &Declarations,
    errors: &mut Vec<Diagnostic>,
) {
    let (params, _) = start.evaluate(0.0, &[]);
    if let Some(i) = (0..params.len())
        .filter(|&i| params[i].is_nan())
        .min_by_key(|&i| model.system.params[i])
    {
        let message = format!(
            "the parameter `{}` is not a number",
            model.parameters[i].symbol.name
        );
        return errors
            .push(Diagnostic::error(message).label(places.params[i], "this formula is undefined"));
    }
    let value = |id| model.system.graph.evaluate(&[id], 0.0, &[], &params)[0];
    let mut require = |holds: bool, message: &str, span| {
        errors.extend((!holds).then(|| Diagnostic::error(message).at(span)));
    };
    if let Some((time, written)) = model.time.as_ref().zip(decls.time.as_ref()) {
        let (from, to) = (value(time.from), value(time.to));
        require(
            from <= to && (to - from).is_finite(),
            "the time span must be finite and run forward",
            written.span,
        );
        if let Some((step, written)) = time.step.map(value).zip(written.step.as_ref()) {
            require(
                step > 0.0 && step.is_finite(),
                "the step must be above zero",
                written.span,
            );
        }
    }
    for (event, info) in model.system.events.iter().zip(&model.events) {
        if let Trigger::At { time, every } = event.trigger {
            require(
                !value(time).is_nan(),
                "this event's time is not a number",
                info.span,
            );
            require(
                every.is_none_or(|every| value(every) > 0.0),
                "this event's period must be above zero",
                info.span,
            );
        }
    }
    let ranges: Vec<_> = places
        .ranges
        .iter()
        .map(|range| range.map(|(bounds, span)| (bounds.map(value), span)))
        .collect();
    let from = model.time.as_ref().map_or(0.0, |time| value(time.from));
    for (parameter, range) in model.parameters.iter_mut().zip(ranges) {
        if let Some(([low, high], span)) = range {
            require(low < high, "a range needs its lower end first", span);
            parameter.range = Some([low, high]);
        }
    }
    let (_, mut starts) = start.evaluate(from, &[]);
    if let Err(i) = model.system.admit(&mut starts) {
        let name = &model.variables[i].name;
        let label = format!("this is {}", crate::symbolic::number(starts[i]));
        errors.push(match starts[i].is_finite() {
            true => Diagnostic::error(format!("the compartment `{name}` starts below zero"))
                .label(places.starts[i], label)
                .help("a variable that may be negative is declared with `state`"),
            false => Diagnostic::error(format!("the start of `{name}` is not a finite number"))
                .at(places.starts[i]),
        });
    }
}
