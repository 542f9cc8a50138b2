//! Lays declarations over one another: the extended file, the file, the variant, then `--set`.

mod remove;
mod variants;

use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

pub use self::variants::{Applied, Checkpoints};
use crate::diagnostic::{Diagnostic, list, nearest};
use crate::limits;
use crate::source::{Sources, Span};
use crate::syntax::ast::*;

/// Where a list of declarations comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Layer {
    /// A file that extends nothing.
    Root,
    Extension,
    Variant,
    Setting,
}

/// A value's declaration, with the later assignments to it in order.
#[derive(Clone)]
pub struct Patched {
    pub decl: Arc<Value>,
    pub changes: Vec<Change>,
}

#[derive(Clone)]
pub struct Change {
    pub assignment: Arc<Assignment>,
    /// A variant or `--set` chose the value, so a fit leaves it alone.
    pub pins: bool,
}

/// One model's declarations. Each map is a namespace, in which a replacement keeps its place.
#[derive(Clone, Default)]
pub struct Declarations {
    pub time: Option<Arc<Time>>,
    pub indices: IndexMap<String, Arc<Index>>,
    pub values: IndexMap<String, Patched>,
    pub functions: IndexMap<String, Arc<Function>>,
    /// By the text of the left side.
    pub derivatives: IndexMap<String, Arc<Assignment>>,
    pub events: IndexMap<String, Arc<Event>>,
    pub thresholds: IndexMap<String, Arc<Threshold>>,
    pub observations: IndexMap<String, Arc<Observation>>,
    /// By name or, without one, by the text of the condition.
    pub constraints: IndexMap<String, Arc<Constraint>>,
    /// Shared, since each variant's model begins as a copy of the declarations.
    pub variants: Arc<IndexMap<String, Arc<Variant>>>,
    /// Names whose declaration has a syntax error.
    pub broken: FxHashSet<String>,
    /// Where names were removed, to explain a use that is left dangling.
    pub removed: FxHashMap<String, Span>,
}

impl Declarations {
    /// Applies one layer. Within it order does not matter: removals come first and assignments
    /// last.
    pub fn apply(
        &mut self,
        decls: &[Decl],
        layer: Layer,
        sources: &Sources,
        errors: &mut Vec<Diagnostic>,
    ) {
        let mut first_seen: FxHashMap<(&str, String), Span> = FxHashMap::default();
        let mut removals = Vec::new();
        for decl in decls {
            match decl {
                Decl::Broken(name) => drop(self.broken.insert(name.text.clone())),
                Decl::Remove(items) => removals.extend(items),
                _ => {}
            }
        }
        self.remove_all(&removals, layer, errors);
        let mut decls: Vec<&Decl> = decls.iter().collect();
        decls.sort_by_key(|decl| matches!(decl, Decl::Set(_)));
        for decl in decls {
            if let Some((namespace, key, span)) =
                identity(decl, sources).filter(|_| layer != Layer::Setting)
                && let Some(first) = first_seen.insert((namespace, key.clone()), span)
            {
                let what = if matches!(decl, Decl::Set(_)) {
                    "set"
                } else {
                    "declared"
                };
                let error = Diagnostic::error(format!("`{key}` is {what} twice"));
                errors.push(error.label(span, "again here").label(first, "first here"));
            } else if let Err(error) = self.add(decl, layer, sources, errors) {
                errors.push(error);
            }
        }
    }

    fn add(
        &mut self,
        decl: &Decl,
        layer: Layer,
        sources: &Sources,
        errors: &[Diagnostic],
    ) -> Result<(), Diagnostic> {
        let key = identity(decl, sources)
            .map(|(_, key, _)| key)
            .unwrap_or_default();
        match decl {
            Decl::Header(Header { name, .. }) if layer == Layer::Variant => {
                return Err(Diagnostic::error("a variant cannot have a `model` line").at(name.span));
            }
            Decl::Header(_) | Decl::Remove(_) | Decl::Broken(_) => {}
            Decl::Time(time) => self.time = Some(time.clone()),
            Decl::Index(index) => drop(self.indices.insert(key, index.clone())),
            Decl::Value(value) => drop(self.values.insert(
                key,
                Patched {
                    decl: value.clone(),
                    changes: Vec::new(),
                },
            )),
            Decl::Function(function) => drop(self.functions.insert(key, function.clone())),
            Decl::Derivative(derivative) => drop(self.derivatives.insert(key, derivative.clone())),
            Decl::Event(event) => drop(self.events.insert(key, event.clone())),
            Decl::Threshold(threshold) => drop(self.thresholds.insert(key, threshold.clone())),
            Decl::Observation(observation) => {
                drop(self.observations.insert(key, observation.clone()))
            }
            Decl::Constraint(constraint) => drop(self.constraints.insert(key, constraint.clone())),
            Decl::Variant(variant) if key == crate::BASE => {
                let error = Diagnostic::error("`base` is the name of the model without a variant");
                return Err(error.label(variant.name.span, "choose another name"));
            }
            Decl::Variant(variant) => {
                drop(Arc::make_mut(&mut self.variants).insert(key, variant.clone()))
            }
            Decl::Set(assignment) => self.set(assignment, layer, errors)?,
        }
        Ok(())
    }

    fn set(
        &mut self,
        assignment: &Arc<Assignment>,
        layer: Layer,
        errors: &[Diagnostic],
    ) -> Result<(), Diagnostic> {
        let Name { text: name, span } = &assignment.name;
        if layer == Layer::Root {
            let declared = self.values.contains_key(name);
            self.broken.insert(name.clone());
            let error = Diagnostic::error(format!("`{name} = ...` is not a declaration")).at(*span);
            return Err(error.help(match declared {
                true => {
                    format!(
                        "give the value where `{name}` is declared; for its rate of change, \
                         write `{name}' = ...`"
                    )
                }
                false => "begin the line with `param`, `compartment`, `state`, `let` or `output`"
                    .to_string(),
            }));
        }
        match self.values.get_mut(name) {
            Some(value) if value.decl.kind.is_settable() => {
                value.changes.push(Change {
                    assignment: assignment.clone(),
                    pins: layer != Layer::Extension,
                });
                Ok(())
            }
            Some(value) => Err(Diagnostic::error(format!(
                "the {} `{name}` has no value to set",
                value.decl.kind.noun()
            ))
            .label(*span, "only a parameter or a start can be set")
            .help("to change a formula, declare it again in a variant")),
            None if self.broken.contains(name) => Ok(()),
            None => {
                let settable = self
                    .values
                    .iter()
                    .filter(|(_, value)| value.decl.kind.is_settable());
                let message = format!("there is no parameter or variable `{name}` to set");
                Err(not_found(
                    message,
                    &assignment.name,
                    settable.map(|(name, _)| name.as_str()),
                    errors,
                ))
            }
        }
    }

    /// The declarations that hold formulas over the model's values, as one list again.
    pub fn to_decls(&self) -> Vec<Decl> {
        let mut decls: Vec<Decl> = self.time.iter().cloned().map(Decl::Time).collect();
        for value in self.values.values() {
            decls.push(Decl::Value(value.decl.clone()));
            decls.extend(
                value
                    .changes
                    .iter()
                    .map(|change| Decl::Set(change.assignment.clone())),
            );
        }
        decls.extend(self.derivatives.values().cloned().map(Decl::Derivative));
        decls.extend(self.events.values().cloned().map(Decl::Event));
        decls.extend(self.observations.values().cloned().map(Decl::Observation));
        decls.extend(self.constraints.values().cloned().map(Decl::Constraint));
        decls.extend(self.variants.values().cloned().map(Decl::Variant));
        decls
    }
}

/// The namespace, name and place under which a declaration may appear only once in a layer.
fn identity(decl: &Decl, sources: &Sources) -> Option<(&'static str, String, Span)> {
    let named = |namespace, name: &Name| Some((namespace, name.text.clone(), name.span));
    let left_side = |span| {
        sources
            .text(span)
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ")
    };
    match decl {
        Decl::Header(header) => Some(("line", "model".to_string(), header.name.span)),
        Decl::Time(time) => Some(("line", "time".to_string(), time.span)),
        Decl::Index(index) => named("index", &index.name),
        Decl::Value(value) => named("value", &value.name),
        Decl::Function(function) => named("function", &function.name),
        Decl::Event(event) => named("event", &event.name),
        Decl::Threshold(threshold) => named("threshold", &threshold.name),
        Decl::Observation(observation) => named("column", &observation.column),
        Decl::Constraint(constraint) => match &constraint.name {
            Some(name) => named("constraint", name),
            None => Some((
                "constraint",
                left_side(constraint.condition.span),
                constraint.condition.span,
            )),
        },
        Decl::Variant(variant) => named("variant", &variant.name),
        Decl::Derivative(derivative) => Some((
            "derivative",
            left_side(derivative.span) + "'",
            derivative.span,
        )),
        Decl::Set(assignment) => Some(("set", left_side(assignment.span), assignment.span)),
        Decl::Remove(_) | Decl::Broken(_) => None,
    }
}

fn not_found<'a>(
    message: String,
    name: &Name,
    known: impl Iterator<Item = &'a str>,
    errors: &[Diagnostic],
) -> Diagnostic {
    let error = Diagnostic::error(message);
    // Suggestions cost a pass over all names, and only the first errors are shown.
    if errors.len() >= limits::DIAGNOSTICS {
        return error.at(name.span);
    }
    let known: Vec<&str> = known.collect();
    match nearest(&name.text, known.iter().copied()) {
        Some(near) => error.label(name.span, format!("did you mean `{near}`?")),
        None => error
            .at(name.span)
            .help(format!("the choices are {}", list(known))),
    }
}
