//! The equilibria of a model.

mod report;

use indexmap::IndexMap;
use modelc_compiler::{Diagnostic, Report};
use modelc_runtime::analyse::steady::equilibria;
use serde::Serialize;

use crate::commands::steady::{SteadyOptions, pairs};
use crate::error::{Error, Result};
use crate::model::Model;

/// The result of [`Model::equilibria`]. It serialises as `modelc equilibria --format json` prints
/// it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Equilibria {
    /// Those with the most absent populations first.
    pub equilibria: Vec<Equilibrium>,
    #[serde(skip)]
    variables: Vec<String>,
    #[serde(skip)]
    title: String,
    #[serde(skip)]
    warnings: Report,
}

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Equilibrium {
    pub state: IndexMap<String, f64>,
    /// Real and imaginary parts, from the largest real part down. Conserved totals add none.
    pub eigenvalues: Vec<[f64; 2]>,
    pub stable: bool,
    /// Such as `stable focus`, `saddle` or `continuum`.
    pub kind: &'static str,
    /// Above zero if this is one point of a line, a plane or more of equilibria.
    pub dimension: usize,
}

impl Model {
    /// All the equilibria with no negative compartment that a thorough search finds.
    pub fn equilibria(&self, options: &SteadyOptions) -> Result<Equilibria> {
        let (field, mut warnings) = self.field(options, Vec::new())?;
        let search = equilibria(&field, &|share| self.check_progress(share).is_ok())
            .ok_or_else(Error::interrupted)?;
        warnings.extend(search.is_cut.then(|| {
            Diagnostic::warning(
                "there are too many equilibria to list; these are the nearest to the start",
            )
        }));
        let describe = |found: modelc_runtime::analyse::steady::Equilibrium| Equilibrium {
            state: self.by_name(&field, |i| found.state[i] + 0.0),
            eigenvalues: pairs(&found.eigenvalues),
            stable: found.is_stable,
            kind: found.kind.name(),
            dimension: found.dimension,
        };
        Ok(Equilibria {
            equilibria: search.found.into_iter().map(describe).collect(),
            variables: self.by_name(&field, drop).into_keys().collect(),
            title: self.title(),
            warnings: self.report(warnings),
        })
    }
}
