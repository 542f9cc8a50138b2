//! What an exporter is given.

/// A checked model, with its names and its values at the start.
pub struct Subject<'a> {
    pub model: &'a modelc_compiler::Model,
    /// The spec's name; that with the variant; and that with the settings and the description.
    pub name: &'a str,
    pub label: String,
    pub title: String,
    /// The `time` line.
    pub from: f64,
    pub to: Option<f64>,
    pub step: Option<f64>,
    pub time_unit: Option<&'a str>,
    pub params: Vec<f64>,
    pub starts: Vec<f64>,
}
