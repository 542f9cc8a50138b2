//! `export`: the model in another program's format.

use clap::ValueEnum;
use modelc_compiler::symbolic::Graph;
use modelc_compiler::{Diagnostic, Report};
use modelc_exchange::export::{self, Subject};

use crate::error::{Error, ErrorKind, Result};
use crate::model::Model;

#[derive(ValueEnum, Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ExportFormat {
    /// SBML Level 3 Version 2
    Sbml,
    /// A module with the right-hand side and the Jacobian
    Rust,
    /// A document with the equations, the Jacobian and the parameters
    Latex,
    /// The flow diagram, for Graphviz
    Dot,
}

impl ExportFormat {
    pub(crate) fn of_extension(extension: &str) -> Option<Self> {
        match extension {
            "xml" | "sbml" => Some(Self::Sbml),
            "rs" => Some(Self::Rust),
            "tex" => Some(Self::Latex),
            "dot" | "gv" => Some(Self::Dot),
            _ => None,
        }
    }
}

impl Model {
    /// The text of the model in another format.
    ///
    /// ```no_run
    /// // In a build script; then `mod sir { include!(concat!(env!("OUT_DIR"), "/sir.rs")); }`.
    /// let code = modelc::Model::load("sir.nera")?.export(modelc::ExportFormat::Rust)?;
    /// std::fs::write(format!("{}/sir.rs", std::env::var("OUT_DIR")?), code)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn export(&self, format: ExportFormat) -> Result<String> {
        if matches!(format, ExportFormat::Rust | ExportFormat::Latex) {
            self.require_jacobian()?;
        }
        let failed = |kind, error| Error::new(kind, self.report(vec![error]));
        match format {
            ExportFormat::Sbml => export::sbml(&self.without_tables().subject())
                .map_err(|error| failed(ErrorKind::Input, error)),
            ExportFormat::Rust => export::rust(&self.without_tables().subject())
                .map_err(|error| failed(ErrorKind::Computation, error)),
            ExportFormat::Latex => Ok(export::latex(&self.subject())),
            ExportFormat::Dot => Ok(export::dot(&self.subject())),
        }
    }

    /// What an export leaves out.
    pub(crate) fn export_warnings(&self, format: ExportFormat) -> Report {
        let event = self
            .checked()
            .events
            .first()
            .filter(|_| format == ExportFormat::Rust);
        let warning = Diagnostic::warning("the module has the equations alone, and not the events");
        self.report(Vec::from_iter(event.map(|event| warning.at(event.span))))
    }

    fn subject(&self) -> Subject<'_> {
        let time = self.declared_time();
        let (params, starts) = self.values_at(time.from);
        Subject {
            model: self.checked(),
            name: self.name(),
            label: self.label(),
            title: self.title(),
            from: time.from,
            to: time.to,
            step: time.step,
            time_unit: self.time_unit(),
            params,
            starts,
        }
    }

    /// The model with its input series written out as conditionals.
    fn without_tables(&self) -> Model {
        let mut checked = self.checked().clone();
        checked.rewrite_formulas(Graph::without_tables);
        self.with_values(checked)
    }
}
