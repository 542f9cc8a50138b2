//! The library's front door.

use std::path::Path;
use std::sync::{Arc, OnceLock};

use modelc_compiler::diagnostic::{list, nearest};
use modelc_compiler::system::Start;
use modelc_compiler::{self as compiler, BASE, Diagnostic, Kind, Report, Symbol};
use modelc_runtime::Dynamics;

use crate::derivatives::Derivatives;
use crate::error::{Error, Result};
use crate::loader::{Disk, Files, Loaded};
use crate::output::printable;

/// Told the share of the work that is done; returns whether to go on.
type Progress = dyn Fn(f64) -> bool + Send + Sync;

/// One variant of a spec, checked and ready to run. It is cheap to clone, and clones share their machine code.
///
/// It serialises with every file that it was read from, so it can be stored, or sent to another machine.
#[derive(Clone)]
pub struct Model {
    spec: Arc<Loaded>,
    settings: Vec<String>,
    built: Arc<Built>,
    progress: Option<Arc<Progress>>,
}

struct Built {
    checked: compiler::Model,
    start: Start,
    /// The values that `start` leaves open.
    given: Vec<f64>,
    dynamics: OnceLock<Dynamics>,
    derivatives: Derivatives,
}

impl Built {
    fn new(checked: compiler::Model, start: Start, given: Vec<f64>) -> Arc<Self> {
        Arc::new(Self { checked, start, given, dynamics: OnceLock::new(), derivatives: Derivatives::default() })
    }
}

impl Model {
    /// Reads a spec and the files that it extends, or an SBML or XPPAUT file.
    pub fn load(path: impl AsRef<Path>) -> Result<Model> {
        Self::new(Disk::default().spec(path.as_ref())?, BASE, &[])
    }

    /// Reads a spec, or SBML, from text. Paths in it are relative to the current directory.
    pub fn parse(text: &str) -> Result<Model> {
        let path = Path::new("model");
        let files = Files::from([(path.to_owned(), text.as_bytes().into())]);
        Self::new(Disk::holding(files, false).spec(path)?, BASE, &[])
    }

    /// Another variant of the same spec, with any values that `set` has given.
    pub fn variant(&self, name: &str) -> Result<Model> {
        self.rebuilt(name, &self.settings)
    }

    /// The model with parameters or starts changed, each written `NAME=EXPR`. What is derived from them follows.
    pub fn set(&self, settings: impl IntoIterator<Item = impl Into<String>>) -> Result<Model> {
        let all: Vec<String> = self.settings.iter().cloned().chain(settings.into_iter().map(Into::into)).collect();
        self.rebuilt(&self.checked().variant, &all)
    }

    /// The model with a callback that long work calls now and then, with the share that is done. If the callback
    /// returns false, the work ends with [`ErrorKind::Interrupted`].
    pub fn with_progress(&self, progress: impl Fn(f64) -> bool + Send + Sync + 'static) -> Model {
        Model { progress: Some(Arc::new(progress)), ..self.clone() }
    }

    pub fn name(&self) -> &str {
        self.spec.name()
    }

    /// The names of the spec's variants, with `base` first.
    pub fn variants(&self) -> Vec<&str> {
        self.spec.variants()
    }

    /// The names of the compartments and states, in order.
    pub fn variables(&self) -> Vec<&str> {
        self.checked().variables.iter().map(|variable| variable.name.as_str()).collect()
    }

    /// Each parameter's name and value.
    pub fn parameters(&self) -> Vec<(&str, f64)> {
        let names = self.checked().parameters.iter().map(|parameter| parameter.symbol.name.as_str());
        names.zip(self.values_at(0.0).0).collect()
    }

    /// What is suspect in the spec, though not wrong.
    pub fn warnings(&self) -> Vec<String> {
        rendered(&self.spec.warnings())
    }

    pub(crate) fn new(spec: Arc<Loaded>, variant: &str, settings: &[String]) -> Result<Model> {
        let checked = spec.model(variant, settings)?;
        let start = Start::new(&checked.system, &[]).expect("the compiler refuses circular definitions");
        let built = Built::new(checked, start, Vec::new());
        Ok(Model { spec, settings: settings.to_vec(), built, progress: None })
    }

    fn rebuilt(&self, variant: &str, settings: &[String]) -> Result<Model> {
        Ok(Model { progress: self.progress.clone(), ..Self::new(self.spec.clone(), variant, settings)? })
    }

    /// The same spec with other equations, for one run.
    pub(crate) fn derived(&self, checked: compiler::Model, start: Start, given: Vec<f64>) -> Model {
        Model { built: Built::new(checked, start, given), ..self.clone() }
    }

    /// The same equations with further named values.
    pub(crate) fn with_values(&self, checked: compiler::Model) -> Model {
        self.derived(checked, self.built.start.clone(), self.built.given.clone())
    }

    pub(crate) fn settings(&self) -> &[String] {
        &self.settings
    }

    pub(crate) fn checked(&self) -> &compiler::Model {
        &self.built.checked
    }

    pub(crate) fn dynamics(&self) -> &Dynamics {
        self.built.dynamics.get_or_init(|| Dynamics::new(self.checked().system.clone()))
    }

    pub(crate) fn derivatives(&self) -> &Derivatives {
        &self.built.derivatives
    }

    /// The parameters, and the starts for a run that begins at `t`.
    pub(crate) fn values_at(&self, t: f64) -> (Vec<f64>, Vec<f64>) {
        self.built.start.evaluate(t, &self.built.given)
    }

    /// The name, with the variant if there is one.
    pub(crate) fn label(&self) -> String {
        match self.checked().variant.as_str() {
            BASE => self.name().to_string(),
            variant => format!("{}:{variant}", self.name()),
        }
    }

    /// The label and the description, for the top of a report or a figure.
    pub(crate) fn title(&self) -> String {
        let mut title = self.label();
        if !self.settings.is_empty() {
            title += &format!(" with {}", self.settings.join(", "));
        }
        described(title, self.checked().description.as_deref())
    }

    /// As `title`, for all the variants together.
    pub(crate) fn spec_title(&self) -> String {
        described(self.name().to_string(), self.spec.description())
    }

    pub(crate) fn loaded(&self) -> &Loaded {
        &self.spec
    }

    pub(crate) fn path(&self) -> &Path {
        self.spec.path()
    }

    /// The values that `names` ask for, each once; with no names, the variables and then the outputs.
    pub(crate) fn select(&self, names: &[String]) -> Result<Vec<&Symbol>> {
        let model = self.checked();
        let mut chosen: indexmap::IndexMap<&str, &Symbol> = indexmap::IndexMap::new();
        if names.is_empty() {
            let shown = model.symbols().filter(|symbol| symbol.kind.is_variable() || symbol.kind == Kind::Output);
            chosen.extend(shown.map(|symbol| (symbol.name.as_str(), symbol)));
        }
        for name in names.iter().flat_map(|names| split_names(names)).filter(|&name| name != "t") {
            chosen.extend(self.find(name, "name", |_| true)?.into_iter().map(|symbol| (symbol.name.as_str(), symbol)));
        }
        Ok(chosen.into_values().collect())
    }

    /// The value or the whole array called `name`, among the kinds that are `allowed` and that `noun` describes.
    pub(crate) fn find(&self, name: &str, noun: &str, allowed: fn(Kind) -> bool) -> Result<Vec<&Symbol>> {
        let found = self.checked().find(name);
        match found.first() {
            Some(symbol) if allowed(symbol.kind) => return Ok(found),
            Some(symbol) => return Err(Error::input(format!("the {} `{name}` is not a {noun}", symbol.kind.noun()))),
            None => {}
        }
        let candidates = || self.checked().symbols().filter(|symbol| allowed(symbol.kind));
        let mut arrays: Vec<&str> = candidates().map(Symbol::array).collect();
        arrays.dedup();
        let error = Error::input(format!("the model has no {noun} `{name}`"));
        Err(match nearest(name, arrays.iter().copied().chain(candidates().map(|symbol| symbol.name.as_str()))) {
            Some(near) => error.help(format!("did you mean `{near}`?")),
            None => error.help(format!("it has {}", list(arrays))),
        })
    }

    /// Diagnostics that point into this model's spec.
    pub(crate) fn report(&self, diagnostics: Vec<Diagnostic>) -> Report {
        Report { sources: self.checked().sources.clone(), diagnostics }
    }

    pub(crate) fn check_progress(&self, share: f64) -> Result<()> {
        match self.progress.as_ref().is_none_or(|progress| progress(share)) {
            true => Ok(()),
            false => Err(Error::interrupted()),
        }
    }
}

impl std::fmt::Debug for Model {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "Model({})", self.label())
    }
}

fn described(name: String, description: Option<&str>) -> String {
    printable(&description.into_iter().fold(name, |name, description| format!("{name} \u{2013} {description}")))
}

pub(crate) fn rendered(report: &Report) -> Vec<String> {
    report.diagnostics.iter().map(|diagnostic| diagnostic.render(&report.sources, false)).collect()
}

/// Splits a list of names at its commas, except those inside subscripts.
pub(crate) fn split_names(names: &str) -> impl Iterator<Item = &str> {
    let mut depth = 0;
    let is_separator = move |c| {
        depth += i32::from(c == '[') - i32::from(c == ']');
        c == ',' && depth <= 0
    };
    names.split(is_separator).map(str::trim).filter(|name| !name.is_empty())
}
