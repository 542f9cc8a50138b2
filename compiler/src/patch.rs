//! Lays declarations over one another: the extended file, the file, the variant, then `--set`.

use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::diagnostic::{Diagnostic, list, nearest};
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
    pub variants: IndexMap<String, Arc<Variant>>,
    /// Names whose declaration has a syntax error.
    pub broken: FxHashSet<String>,
    /// Where names were removed, to explain a use that is left dangling.
    pub removed: FxHashMap<String, Span>,
}

impl Declarations {
    /// Applies one layer. Within it order does not matter: removals come first and assignments last.
    pub fn apply(&mut self, decls: &[Decl], layer: Layer, sources: &Sources, errors: &mut Vec<Diagnostic>) {
        let mut first_seen: FxHashMap<(&str, String), Span> = FxHashMap::default();
        let mut decls: Vec<&Decl> = decls.iter().collect();
        decls.sort_by_key(|decl| match decl {
            Decl::Broken(_) => 0,
            Decl::Remove(_) => 1,
            Decl::Set(_) => 3,
            _ => 2,
        });
        for decl in decls {
            if let Some((namespace, key, span)) = identity(decl, sources).filter(|_| layer != Layer::Setting)
                && let Some(first) = first_seen.insert((namespace, key.clone()), span)
            {
                let what = if matches!(decl, Decl::Set(_)) { "set" } else { "declared" };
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
        errors: &mut Vec<Diagnostic>,
    ) -> Result<(), Diagnostic> {
        let key = identity(decl, sources).map(|(_, key, _)| key).unwrap_or_default();
        match decl {
            Decl::Header(Header { name, .. }) if layer == Layer::Variant => {
                return Err(Diagnostic::error("a variant cannot have a `model` line").at(name.span));
            }
            Decl::Header(_) => {}
            Decl::Time(time) => self.time = Some(time.clone()),
            Decl::Index(index) => drop(self.indices.insert(key, index.clone())),
            Decl::Value(value) => drop(self.values.insert(key, Patched { decl: value.clone(), changes: Vec::new() })),
            Decl::Function(function) => drop(self.functions.insert(key, function.clone())),
            Decl::Derivative(derivative) => drop(self.derivatives.insert(key, derivative.clone())),
            Decl::Event(event) => drop(self.events.insert(key, event.clone())),
            Decl::Threshold(threshold) => drop(self.thresholds.insert(key, threshold.clone())),
            Decl::Observation(observation) => drop(self.observations.insert(key, observation.clone())),
            Decl::Constraint(constraint) => drop(self.constraints.insert(key, constraint.clone())),
            Decl::Variant(variant) if key == crate::BASE => {
                let error = Diagnostic::error("`base` is the name of the model without a variant");
                return Err(error.label(variant.name.span, "choose another name"));
            }
            Decl::Variant(variant) => drop(self.variants.insert(key, variant.clone())),
            Decl::Remove(removals) => errors.extend(removals.iter().filter_map(|item| self.remove(item, layer).err())),
            Decl::Set(assignment) => self.set(assignment, layer)?,
            Decl::Broken(name) => drop(self.broken.insert(name.text.clone())),
        }
        Ok(())
    }

    fn set(&mut self, assignment: &Arc<Assignment>, layer: Layer) -> Result<(), Diagnostic> {
        let Name { text: name, span } = &assignment.name;
        if layer == Layer::Root {
            let declared = self.values.contains_key(name);
            self.broken.insert(name.clone());
            let error = Diagnostic::error(format!("`{name} = ...` is not a declaration")).at(*span);
            return Err(error.help(match declared {
                true => {
                    format!("give the value where `{name}` is declared; for its rate of change, write `{name}' = ...`")
                }
                false => "begin the line with `param`, `compartment`, `state`, `let` or `output`".to_string(),
            }));
        }
        match self.values.get_mut(name) {
            Some(value) if value.decl.kind.is_settable() => {
                value.changes.push(Change { assignment: assignment.clone(), pins: layer != Layer::Extension });
                Ok(())
            }
            Some(value) => {
                Err(Diagnostic::error(format!("the {} `{name}` has no value to set", value.decl.kind.noun()))
                    .label(*span, "only a parameter or a start can be set")
                    .help("to change a formula, declare it again in a variant"))
            }
            None if self.broken.contains(name) => Ok(()),
            None => {
                let settable = self.values.iter().filter(|(_, value)| value.decl.kind.is_settable());
                let names: Vec<&str> = settable.map(|(name, _)| name.as_str()).collect();
                Err(not_found(format!("there is no parameter or variable `{name}` to set"), &assignment.name, &names))
            }
        }
    }

    fn remove(&mut self, Removal { keyword, name, derivative }: &Removal, layer: Layer) -> Result<(), Diagnostic> {
        let text = &name.text;
        if layer == Layer::Root {
            let error = Diagnostic::error("there is nothing to remove from").at(name.span);
            return Err(error.help("`remove` belongs in a variant, or in a file that extends another"));
        }
        if *derivative {
            let before = self.derivatives.len();
            self.derivatives.retain(|_, derivative| derivative.name.text != *text);
            let missing = Diagnostic::error(format!("there is no `{text}' = ...` to remove")).at(name.span);
            return if self.derivatives.len() < before { Ok(()) } else { Err(missing) };
        }
        let mut known: Vec<(&str, &str)> = Vec::new();
        known.extend(self.values.iter().map(|(name, value)| (value.decl.kind.keyword(), name.as_str())));
        known.extend(self.events.keys().map(|name| ("event", name.as_str())));
        known.extend(self.functions.keys().map(|name| ("fn", name.as_str())));
        known.extend(self.thresholds.keys().map(|name| ("threshold", name.as_str())));
        known.extend(self.observations.keys().map(|name| ("observe", name.as_str())));
        known.extend(self.constraints.keys().map(|name| ("constraint", name.as_str())));
        known.extend(self.indices.keys().map(|name| ("index", name.as_str())));
        known.extend(self.variants.keys().map(|name| ("variant", name.as_str())));
        known.retain(|&(kind, _)| keyword.as_ref().map_or(kind != "variant", |keyword| keyword.text == kind));
        let kinds: Vec<&str> = known.iter().filter(|entry| entry.1 == text).map(|entry| entry.0).collect();
        match kinds[..] {
            ["event"] => drop(self.events.shift_remove(text)),
            ["fn"] => drop(self.functions.shift_remove(text)),
            ["threshold"] => drop(self.thresholds.shift_remove(text)),
            ["observe"] => drop(self.observations.shift_remove(text)),
            ["constraint"] => drop(self.constraints.shift_remove(text)),
            ["index"] => drop(self.indices.shift_remove(text)),
            ["variant"] => drop(self.variants.shift_remove(text)),
            [_] => drop(self.values.shift_remove(text)),
            [] if self.broken.contains(text) => {}
            [] => {
                let what = keyword.as_ref().map_or(String::new(), |keyword| format!("{} ", keyword.text));
                let names: Vec<&str> = known.iter().map(|entry| entry.1).collect();
                return Err(not_found(format!("there is no {what}`{text}` to remove"), name, &names));
            }
            _ => {
                let choices: Vec<String> = kinds.iter().map(|kind| format!("`remove {kind} {text}`")).collect();
                let error = Diagnostic::error(format!("more than one thing is called `{text}`"));
                return Err(error.label(name.span, format!("write {}", choices.join(" or "))));
            }
        }
        self.removed.insert(text.clone(), name.span);
        Ok(())
    }

    /// The declarations that hold formulas over the model's values, as one list again.
    pub fn to_decls(&self) -> Vec<Decl> {
        let mut decls: Vec<Decl> = self.time.iter().cloned().map(Decl::Time).collect();
        for value in self.values.values() {
            decls.push(Decl::Value(value.decl.clone()));
            decls.extend(value.changes.iter().map(|change| Decl::Set(change.assignment.clone())));
        }
        decls.extend(self.derivatives.values().cloned().map(Decl::Derivative));
        decls.extend(self.events.values().cloned().map(Decl::Event));
        decls.extend(self.observations.values().cloned().map(Decl::Observation));
        decls.extend(self.constraints.values().cloned().map(Decl::Constraint));
        decls.extend(self.variants.values().cloned().map(Decl::Variant));
        decls
    }

    /// Applies the named variant, after those that it extends. `span` is where the name was asked for.
    pub fn apply_variant(&mut self, name: &str, span: Option<Span>, sources: &Sources, errors: &mut Vec<Diagnostic>) {
        let mut chain: IndexMap<String, Arc<Variant>> = IndexMap::new();
        let mut next = Some((name.to_string(), span));
        while let Some((name, span)) = next.take().filter(|(name, _)| name != crate::BASE) {
            let mut error = match self.variants.get(&name) {
                Some(variant) if !chain.contains_key(&name) => {
                    next = variant.extends.as_ref().map(|parent| (parent.text.clone(), Some(parent.span)));
                    chain.insert(name, variant.clone());
                    continue;
                }
                Some(_) => Diagnostic::error(format!("variants extend each other in a circle: {}", list(chain.keys()))),
                None if self.broken.contains(&name) => continue,
                None => {
                    let names = || [crate::BASE].into_iter().chain(self.variants.keys().map(String::as_str));
                    Diagnostic::error(format!("there is no variant `{name}`")).help(match nearest(&name, names()) {
                        Some(near) => format!("did you mean `{near}`?"),
                        None => format!("the variants are {}", list(names())),
                    })
                }
            };
            error.labels.extend(span.map(|span| (span, String::new())));
            return errors.push(error);
        }
        for variant in chain.values().rev() {
            self.apply(&variant.body, Layer::Variant, sources, errors);
        }
    }
}

/// The namespace, name and place under which a declaration may appear only once in a layer.
fn identity(decl: &Decl, sources: &Sources) -> Option<(&'static str, String, Span)> {
    let named = |namespace, name: &Name| Some((namespace, name.text.clone(), name.span));
    let left_side = |span| sources.text(span).split_whitespace().collect::<Vec<_>>().join(" ");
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
            None => Some(("constraint", left_side(constraint.condition.span), constraint.condition.span)),
        },
        Decl::Variant(variant) => named("variant", &variant.name),
        Decl::Derivative(derivative) => Some(("derivative", left_side(derivative.span) + "'", derivative.span)),
        Decl::Set(assignment) => Some(("set", left_side(assignment.span), assignment.span)),
        Decl::Remove(_) | Decl::Broken(_) => None,
    }
}

fn not_found(message: String, name: &Name, known: &[&str]) -> Diagnostic {
    let error = Diagnostic::error(message);
    match nearest(&name.text, known.iter().copied()) {
        Some(near) => error.label(name.span, format!("did you mean `{near}`?")),
        None => error.at(name.span).help(format!("the choices are {}", list(known))),
    }
}
