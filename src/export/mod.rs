//! A model in the formats of other programs.

mod dot;
mod latex;
mod rust;
mod sbml;

use clap::ValueEnum;
use modelc_compiler::symbolic::{Graph, Id};
use rustc_hash::FxHashMap;

use crate::error::Result;
use crate::model::Model;

/// A formula is cut into named parts past this depth, so that neither we nor its reader recurse far.
const DEEPEST: usize = 40;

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
        match format {
            ExportFormat::Sbml => sbml::write(&self.without_tables()),
            ExportFormat::Rust => self.require_jacobian().and_then(|()| rust::write(&self.without_tables())),
            ExportFormat::Latex => self.require_jacobian().map(|()| latex::write(self)),
            ExportFormat::Dot => Ok(dot::write(self)),
        }
    }

    /// The model with its input series written out as conditionals.
    fn without_tables(&self) -> Model {
        let mut checked = self.checked().clone();
        checked.rewrite_formulas(Graph::without_tables);
        self.with_values(checked)
    }
}

/// The parts of `roots` that need a name besides those that have one: the deep ones, and the repeated ones of more than
/// `largest` nodes. Written out in full, a graph can be exponentially longer than its spec.
fn shared_parts(graph: &Graph, roots: &[Id], is_named: impl Fn(Id) -> bool, largest: usize) -> Vec<Id> {
    let (nodes, mut uses) = (graph.reachable(roots), FxHashMap::<Id, usize>::default());
    for operand in nodes.iter().flat_map(|&id| graph[id].operands()).chain(roots.iter().copied()) {
        *uses.entry(operand).or_default() += 1;
    }
    let (mut extents, mut parts) = (FxHashMap::<Id, (usize, usize)>::default(), Vec::new());
    for id in nodes {
        let operands = graph[id].operands().map(|operand| extents[&operand]);
        let (size, depth) = operands.fold((1, 1), |(size, depth), own| (size + own.0, depth.max(own.1 + 1)));
        let is_cut = !is_named(id) && (depth > DEEPEST || size > largest && uses[&id] > 1);
        parts.extend(is_cut.then_some(id));
        extents.insert(id, if is_cut || is_named(id) { (1, 1) } else { (size, depth) });
    }
    parts
}
