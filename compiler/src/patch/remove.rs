//! `remove`. A layer's removals are made together, since each would otherwise shift all that
//! follows it.

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Declarations, Layer, not_found};
use crate::diagnostic::Diagnostic;
use crate::syntax::ast::Removal;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Namespace {
    Value,
    Event,
    Function,
    Threshold,
    Observation,
    Constraint,
    Index,
    Variant,
}

const NAMESPACES: [Namespace; 8] = {
    use Namespace::*;
    [
        Value,
        Event,
        Function,
        Threshold,
        Observation,
        Constraint,
        Index,
        Variant,
    ]
};

type Gone<'a> = FxHashMap<Namespace, FxHashSet<&'a str>>;

impl Declarations {
    pub(super) fn remove_all(
        &mut self,
        removals: &[&Removal],
        layer: Layer,
        errors: &mut Vec<Diagnostic>,
    ) {
        if layer == Layer::Root {
            return errors.extend(removals.iter().map(|removal| {
                let error =
                    Diagnostic::error("there is nothing to remove from").at(removal.name.span);
                error.help("`remove` belongs in a variant, or in a file that extends another")
            }));
        }
        let (derivatives, others): (Vec<&Removal>, Vec<_>) =
            removals.iter().partition(|removal| removal.derivative);
        if !derivatives.is_empty() {
            self.remove_derivatives(&derivatives, errors);
        }
        let mut gone = Gone::default();
        for removal in others {
            match self.namespace_of(removal, &gone, errors) {
                Ok(namespace) => {
                    gone.entry(namespace)
                        .or_default()
                        .insert(&removal.name.text);
                    self.removed
                        .insert(removal.name.text.clone(), removal.name.span);
                }
                Err(None) => drop(
                    self.removed
                        .insert(removal.name.text.clone(), removal.name.span),
                ),
                Err(Some(error)) => errors.push(error),
            }
        }
        for (namespace, names) in &gone {
            match namespace {
                Namespace::Value => without(&mut self.values, names),
                Namespace::Event => without(&mut self.events, names),
                Namespace::Function => without(&mut self.functions, names),
                Namespace::Threshold => without(&mut self.thresholds, names),
                Namespace::Observation => without(&mut self.observations, names),
                Namespace::Constraint => without(&mut self.constraints, names),
                Namespace::Index => without(&mut self.indices, names),
                Namespace::Variant => without(std::sync::Arc::make_mut(&mut self.variants), names),
            }
        }
    }

    fn remove_derivatives(&mut self, removals: &[&Removal], errors: &mut Vec<Diagnostic>) {
        let mut left: FxHashSet<String> = self
            .derivatives
            .values()
            .map(|written| written.name.text.clone())
            .collect();
        for Removal { name, .. } in removals {
            if !left.remove(&name.text) {
                errors.push(
                    Diagnostic::error(format!("there is no `{}' = ...` to remove", name.text))
                        .at(name.span),
                );
            }
        }
        self.derivatives
            .retain(|_, written| left.contains(&written.name.text));
    }

    /// The one namespace that a removal can mean. There is no error for a name whose declaration
    /// had one.
    fn namespace_of(
        &self,
        Removal { keyword, name, .. }: &Removal,
        gone: &Gone,
        errors: &[Diagnostic],
    ) -> Result<Namespace, Option<Diagnostic>> {
        let meant = |namespace: Namespace, text: &str| {
            let is_gone = gone
                .get(&namespace)
                .is_some_and(|names| names.contains(text));
            let own = self.keyword(namespace, text).filter(|_| !is_gone)?;
            keyword
                .as_ref()
                .map_or(namespace != Namespace::Variant, |keyword| {
                    keyword.text == own
                })
                .then_some(own)
        };
        let text = &name.text;
        let found: Vec<(Namespace, &str)> = NAMESPACES
            .into_iter()
            .filter_map(|namespace| Some((namespace, meant(namespace, text)?)))
            .collect();
        match found[..] {
            [(namespace, _)] => Ok(namespace),
            [] if self.broken.contains(text) => Err(None),
            [] => {
                let what = keyword
                    .as_ref()
                    .map_or(String::new(), |keyword| format!("{} ", keyword.text));
                let wants_variant = keyword
                    .as_ref()
                    .is_some_and(|keyword| keyword.text == "variant");
                let searched = NAMESPACES
                    .into_iter()
                    .filter(|&other| wants_variant == (other == Namespace::Variant));
                let known = searched.flat_map(|namespace| {
                    self.names(namespace)
                        .into_iter()
                        .filter(move |text| meant(namespace, text).is_some())
                });
                Err(Some(not_found(
                    format!("there is no {what}`{text}` to remove"),
                    name,
                    known,
                    errors,
                )))
            }
            _ => {
                let choices: Vec<String> = found
                    .iter()
                    .map(|(_, own)| format!("`remove {own} {text}`"))
                    .collect();
                let error = Diagnostic::error(format!("more than one thing is called `{text}`"));
                Err(Some(error.label(
                    name.span,
                    format!("write {}", choices.join(" or ")),
                )))
            }
        }
    }

    /// The word that declares a name, if it is declared.
    fn keyword(&self, namespace: Namespace, name: &str) -> Option<&'static str> {
        match namespace {
            Namespace::Value => self.values.get(name).map(|value| value.decl.kind.keyword()),
            Namespace::Event => self.events.get(name).and(Some("event")),
            Namespace::Function => self.functions.get(name).and(Some("fn")),
            Namespace::Threshold => self.thresholds.get(name).and(Some("threshold")),
            Namespace::Observation => self.observations.get(name).and(Some("observe")),
            Namespace::Constraint => self.constraints.get(name).and(Some("constraint")),
            Namespace::Index => self.indices.get(name).and(Some("index")),
            Namespace::Variant => self.variants.get(name).and(Some("variant")),
        }
    }

    fn names(&self, namespace: Namespace) -> Vec<&str> {
        match namespace {
            Namespace::Value => keys(&self.values),
            Namespace::Event => keys(&self.events),
            Namespace::Function => keys(&self.functions),
            Namespace::Threshold => keys(&self.thresholds),
            Namespace::Observation => keys(&self.observations),
            Namespace::Constraint => keys(&self.constraints),
            Namespace::Index => keys(&self.indices),
            Namespace::Variant => keys(&self.variants),
        }
    }
}

fn keys<T>(map: &IndexMap<String, T>) -> Vec<&str> {
    map.keys().map(String::as_str).collect()
}

fn without<T>(map: &mut IndexMap<String, T>, names: &FxHashSet<&str>) {
    map.retain(|name, _| !names.contains(name.as_str()));
}
