//! The formulas that `--select` names, for the states of a diagram.

use modelc_compiler::symbolic::Id;
use modelc_compiler::system::{Start, Target};
use modelc_runtime::analyse::continuation::{Formulas, Outputs};
use modelc_runtime::analyse::steady::Field;

use crate::commands::steady::Frozen;

pub struct Selected<'a> {
    frozen: Frozen,
    start: Start,
    field: &'a Field,
    free: &'a [Vec<Target>],
    roots: Vec<Id>,
}

impl<'a> Selected<'a> {
    pub fn new(frozen: Frozen, field: &'a Field, free: &'a [Vec<Target>], roots: Vec<Id>) -> Self {
        Self {
            start: Start::new(&frozen.system, &free.concat()),
            frozen,
            field,
            free,
            roots,
        }
    }
}

impl Outputs for Selected<'_> {
    fn at(&self, values: &[f64]) -> Formulas<'_> {
        let Frozen { system, t, .. } = &self.frozen;
        let given = self
            .free
            .iter()
            .zip(values)
            .flat_map(|(targets, &value)| vec![value; targets.len()]);
        let (params, mut x) = self.start.evaluate(*t, &given.collect::<Vec<_>>());
        // What only accumulates has no value here.
        x.fill(f64::NAN);
        Box::new(move |state| {
            self.field
                .kept
                .iter()
                .zip(state)
                .for_each(|(&i, &value)| x[i] = value);
            system.graph.evaluate(&self.roots, *t, &x, &params)
        })
    }
}
