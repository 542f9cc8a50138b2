//! Variants, each laid over those that it extends.
//!
//! A long chain is not applied afresh for each of its members. A copy of the declarations is kept
//! whenever as much has been applied since the last copy as a copy holds, so no variant costs much
//! more than its own model does.

use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Declarations, Layer};
use crate::BASE;
use crate::diagnostic::{Diagnostic, list, nearest};
use crate::limits;
use crate::source::{Sources, Span};
use crate::syntax::ast::Variant;

/// Declarations with a variant applied, and the errors in doing that.
#[derive(Clone)]
pub struct Applied {
    pub decls: Declarations,
    pub errors: Vec<Diagnostic>,
}

/// What has been learnt about the variants of one set of declarations.
#[derive(Default)]
pub struct Checkpoints {
    applied: FxHashMap<String, Applied>,
    /// The variants that lead to a circle or to an unknown name, with their places in `faults`.
    orphans: FxHashMap<String, usize>,
    faults: Vec<Diagnostic>,
}

impl Checkpoints {
    /// Applies the named variant, after those that it extends. `span` is where the name was asked
    /// for.
    pub fn apply(
        &mut self,
        base: &Declarations,
        name: &str,
        span: Option<Span>,
        sources: &Sources,
    ) -> Applied {
        let (chain, checkpoint) = match self.chain(base, name, span) {
            Ok(found) => found,
            Err(error) => {
                return Applied {
                    decls: base.clone(),
                    errors: vec![error],
                };
            }
        };
        let mut applied = checkpoint.unwrap_or_else(|| Applied {
            decls: base.clone(),
            errors: Vec::new(),
        });
        let mut work = 0;
        let mut size = applied.decls.size();
        for (descendants, variant) in chain.iter().enumerate().rev() {
            applied
                .decls
                .apply(&variant.body, Layer::Variant, sources, &mut applied.errors);
            if descendants == 0 {
                break;
            }
            // A variant has all its own errors, and as many of its ancestors' as can be shown.
            applied.errors.truncate(limits::DIAGNOSTICS);
            work += 1 + variant.body.len();
            if work >= size {
                applied.decls.forget_replaced_values(sources);
                self.applied
                    .insert(variant.name.text.clone(), applied.clone());
                work = 0;
                size = applied.decls.size();
            }
        }
        applied.decls.forget_replaced_values(sources);
        applied
    }

    /// The variant and its ancestors, back to the base or to a checkpoint.
    fn chain<'a>(
        &mut self,
        base: &'a Declarations,
        mut name: &'a str,
        mut span: Option<Span>,
    ) -> Result<(Vec<&'a Arc<Variant>>, Option<Applied>), Diagnostic> {
        let mut chain: IndexMap<&str, &Arc<Variant>> = IndexMap::new();
        let fault = loop {
            if let Some(&fault) = self.orphans.get(name) {
                break fault;
            }
            // A checkpoint lacks some errors, so it serves only descendants.
            let checkpoint = self.applied.get(name).filter(|_| !chain.is_empty());
            let variant = base.variants.get(name);
            if name == BASE
                || checkpoint.is_some()
                || variant.is_none() && base.broken.contains(name)
            {
                return Ok((chain.into_values().collect(), checkpoint.cloned()));
            }
            let mut error = match (variant, chain.get_index_of(name)) {
                (Some(variant), None) => {
                    chain.insert(name, variant);
                    name = variant.extends.as_ref().map_or(BASE, |parent| &parent.text);
                    span = variant.extends.as_ref().map(|parent| parent.span);
                    continue;
                }
                (Some(_), Some(first)) => {
                    let circle = list(chain.keys().skip(first));
                    Diagnostic::error(format!("variants extend each other in a circle: {circle}"))
                }
                // Suggestions cost a pass over all names, and only the first errors are shown.
                (None, _) => unknown(
                    base,
                    name,
                    chain.is_empty() || self.faults.len() < limits::DIAGNOSTICS,
                ),
            };
            error.labels.extend(span.map(|span| (span, String::new())));
            if chain.is_empty() {
                return Err(error);
            }
            self.faults.push(error);
            break self.faults.len() - 1;
        };
        self.orphans
            .extend(chain.keys().map(|name| (name.to_string(), fault)));
        Err(self.faults[fault].clone())
    }
}

fn unknown(base: &Declarations, name: &str, suggests: bool) -> Diagnostic {
    let error = Diagnostic::error(format!("there is no variant `{name}`"));
    if !suggests {
        return error;
    }
    let names = || {
        [BASE]
            .into_iter()
            .chain(base.variants.keys().map(String::as_str))
    };
    error.help(match nearest(name, names()) {
        Some(near) => format!("did you mean `{near}`?"),
        None => format!("the variants are {}", list(names())),
    })
}

impl Declarations {
    /// The entries that a copy must make. The variants are shared.
    fn size(&self) -> usize {
        let values: usize = self
            .values
            .values()
            .map(|value| 1 + value.changes.len())
            .sum();
        let formulas = self.functions.len()
            + self.derivatives.len()
            + self.events.len()
            + self.thresholds.len();
        let data = self.indices.len() + self.observations.len() + self.constraints.len();
        values + formulas + data + self.broken.len() + self.removed.len()
    }

    /// Drops each assignment by a variant that a later one repeats.
    fn forget_replaced_values(&mut self, sources: &Sources) {
        for value in self
            .values
            .values_mut()
            .filter(|value| value.changes.len() > 1)
        {
            let mut left_sides = FxHashSet::default();
            value.changes.reverse();
            value.changes.retain(|change| {
                left_sides.insert(sources.text(change.assignment.span)) || !change.pins
            });
            value.changes.reverse();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::syntax::parse_file;

    #[test]
    fn no_member_of_a_chain_is_far_from_a_checkpoint() {
        let links = (1..1000).map(|k| format!("variant v{k} extends v{} {{ p = {k} }}\n", k - 1));
        let text = format!(
            "param p = 0; param q = 0; variant v0 {{ q = 1 }}\n{}",
            links.collect::<String>()
        );
        let mut sources = Sources::default();
        let mut base = Declarations::default();
        let mut errors = Vec::new();
        let decls = parse_file(sources.add("m", &text), &text, &mut errors);
        base.apply(&decls, Layer::Root, &sources, &mut errors);
        let mut checkpoints = Checkpoints::default();
        assert_eq!(
            checkpoints
                .apply(&base, "v999", None, &sources)
                .decls
                .size(),
            4
        );
        for name in base.variants.keys() {
            assert!(
                checkpoints
                    .chain(&base, name, None)
                    .is_ok_and(|(chain, _)| chain.len() <= 3),
                "{name}"
            );
        }
    }
}
