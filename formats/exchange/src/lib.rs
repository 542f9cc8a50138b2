//! Models to and from the formats of other programs.
//!
//! An importer turns a file into the text of a spec, so nothing after it knows the format. An
//! exporter walks the graph of a checked model. This crate is internal to modelc and has no stable
//! interface.

pub mod export;
pub mod import;

mod limits;
mod names;
