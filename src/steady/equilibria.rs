//! The equilibria of a model.

use indexmap::IndexMap;
use modelc_compiler::diagnostic::count;
use modelc_compiler::{Diagnostic, Report};
use modelc_runtime::analyse::steady::equilibria;
use serde::Serialize;

use super::{SteadyOptions, pairs, spectrum_text, values_text};
use crate::error::{Error, Result};
use crate::model::Model;
use crate::output::{Cell, Grid, Output, Table};

/// The result of [`Model::equilibria`]. It serialises as `modelc equilibria --format json` prints it.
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
        let search = equilibria(&field, &|share| self.check_progress(share).is_ok()).ok_or_else(Error::interrupted)?;
        warnings.extend(
            search.is_cut.then(|| {
                Diagnostic::warning("there are too many equilibria to list; these are the nearest to the start")
            }),
        );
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

impl Output for Equilibria {
    fn table(&self) -> Table {
        let mut table = Table::with_names(&["kind", "stable", "leading_real", "leading_imaginary"], &self.variables);
        for Equilibrium { state, eigenvalues, stable, kind, .. } in &self.equilibria {
            let numbers =
                eigenvalues.first().copied().unwrap_or([f64::NAN; 2]).into_iter().chain(state.values().copied());
            table
                .rows
                .push([Cell::word(kind), Cell::from(*stable)].into_iter().chain(numbers.map(Cell::Number)).collect());
        }
        table
    }

    fn text(&self) -> String {
        let mut rows = Vec::new();
        for Equilibrium { state, eigenvalues, kind, dimension, stable } in &self.equilibria {
            rows.extend([Vec::new(), vec![kind.to_string(), values_text(state)]]);
            rows.push(vec![String::new(), format!("eigenvalues {}", spectrum_text(eigenvalues))]);
            let note = format!(
                "this is one point, {}stable, of a continuum of dimension {dimension}",
                if *stable { "" } else { "un" }
            );
            rows.extend((*dimension > 0).then(|| vec![String::new(), note]));
        }
        let found = count(self.equilibria.len(), "equilibrium").replace("iums", "ia");
        format!("{}\n{found} found\n{}", self.title, Grid { rows, indent: 2, ..Grid::default() })
    }

    fn report(&self) -> &Report {
        &self.warnings
    }
}
