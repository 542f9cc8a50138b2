//! [`Model`]: a spec read from its files, and all that commands ask of it in common.

mod data;
mod derivatives;
mod events;
mod explain;
pub(crate) mod loader;
pub(crate) mod lookup;
mod stored;
pub(crate) mod timeline;
mod totals;

use std::path::Path;
use std::sync::{Arc, OnceLock};

use modelc_compiler::system::Start;
use modelc_compiler::{self as compiler, BASE, Diagnostic, Report};
use modelc_runtime::Dynamics;
use modelc_runtime::simulate::integrate::{Failure, Integrator};

pub use self::data::Data;
use self::derivatives::Derivatives;
use self::loader::{Disk, Files, Loaded};
use crate::error::{Error, Result, rendered};
use modelc_compiler::diagnostic::printable;
use modelc_runtime::numerics::grid::Period;

/// Told the share of the work that is done; returns whether to go on.
type Progress = dyn Fn(f64) -> bool + Send + Sync;

/// One variant of a spec, checked and ready to run. It is cheap to clone, and clones share their
/// machine code.
///
/// It serialises with every file that it was read from, so it can be stored, or sent to another
/// machine.
#[derive(Clone)]
pub struct Model {
    spec: Arc<Loaded>,
    settings: Vec<String>,
    /// In place of the `time` line's span, in a model that was fitted from another start.
    pub(crate) moved: Option<Period>,
    built: Arc<Built>,
    progress: Option<Arc<Progress>>,
}

struct Built {
    checked: compiler::Model,
    start: Start,
    dynamics: OnceLock<Dynamics>,
    derivatives: Derivatives,
    /// The same with slides, if it can have any.
    sliding: OnceLock<Option<Arc<Built>>>,
}

impl Built {
    fn new(checked: compiler::Model, start: Start) -> Arc<Self> {
        Arc::new(Self {
            checked,
            start,
            dynamics: OnceLock::new(),
            derivatives: Derivatives::default(),
            sliding: OnceLock::new(),
        })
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

    /// The model with parameters or starts changed, each written `NAME=EXPR`. What is derived from
    /// them follows.
    pub fn set(&self, settings: impl IntoIterator<Item = impl Into<String>>) -> Result<Model> {
        let all: Vec<String> = self
            .settings
            .iter()
            .cloned()
            .chain(settings.into_iter().map(Into::into))
            .collect();
        self.rebuilt(&self.checked().variant, &all)
    }

    /// The model with a callback that long work calls now and then, with the share that is done. If
    /// the callback returns false, the work ends with [`ErrorKind::Interrupted`].
    pub fn with_progress(&self, progress: impl Fn(f64) -> bool + Send + Sync + 'static) -> Model {
        Model {
            progress: Some(Arc::new(progress)),
            ..self.clone()
        }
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
        self.checked()
            .variables
            .iter()
            .map(|variable| variable.name.as_str())
            .collect()
    }

    /// Each parameter's name and value.
    pub fn parameters(&self) -> Vec<(&str, f64)> {
        let names = self
            .checked()
            .parameters
            .iter()
            .map(|parameter| parameter.symbol.name.as_str());
        names.zip(self.values_at(0.0).0).collect()
    }

    /// What is suspect in the spec, though not wrong.
    pub fn warnings(&self) -> Vec<String> {
        rendered(&self.spec.warnings())
    }

    pub(crate) fn new(spec: Arc<Loaded>, variant: &str, settings: &[String]) -> Result<Model> {
        let checked = spec.model(variant, settings)?;
        let start = Start::new(&checked.system, &[]);
        let built = Built::new(checked, start);
        Ok(Model {
            spec,
            settings: settings.to_vec(),
            moved: None,
            built,
            progress: None,
        })
    }

    fn rebuilt(&self, variant: &str, settings: &[String]) -> Result<Model> {
        Ok(Model {
            progress: self.progress.clone(),
            moved: self.moved,
            ..Self::new(self.spec.clone(), variant, settings)?
        })
    }

    /// The same spec with other equations, for one run.
    pub(crate) fn derived(&self, checked: compiler::Model, start: Start) -> Model {
        Model {
            built: Built::new(checked, start),
            ..self.clone()
        }
    }

    /// The model whose solutions follow a switch that both sides push onto.
    pub(crate) fn with_slides(&self) -> Model {
        let build = |checked: compiler::Model| {
            let start = Start::new(&checked.system, &[]);
            Built::new(checked, start)
        };
        let sliding = self
            .built
            .sliding
            .get_or_init(|| self.checked().with_slides().map(build));
        Model {
            built: sliding.as_ref().unwrap_or(&self.built).clone(),
            ..self.clone()
        }
    }

    /// The same equations with further named values.
    pub(crate) fn with_values(&self, checked: compiler::Model) -> Model {
        self.derived(checked, self.built.start.clone())
    }

    pub(crate) fn settings(&self) -> &[String] {
        &self.settings
    }

    pub(crate) fn checked(&self) -> &compiler::Model {
        &self.built.checked
    }

    pub(crate) fn dynamics(&self) -> &Dynamics {
        self.built
            .dynamics
            .get_or_init(|| Dynamics::new(self.checked().system.clone()))
    }

    pub(crate) fn derivatives(&self) -> &Derivatives {
        &self.built.derivatives
    }

    /// The parameters, and the starts for a run that begins at `t`.
    pub(crate) fn values_at(&self, t: f64) -> (Vec<f64>, Vec<f64>) {
        self.built.start.evaluate(t, &[])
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

    /// Diagnostics that point into this model's spec.
    pub(crate) fn report(&self, diagnostics: Vec<Diagnostic>) -> Report {
        Report {
            sources: self.checked().sources.clone(),
            diagnostics,
        }
    }

    /// Runs on to `to`, unless the progress callback stops it. The inner result is the integrator's
    /// own.
    pub(crate) fn run_on(
        &self,
        integrator: &mut Integrator,
        to: f64,
    ) -> Result<std::result::Result<(), Failure>> {
        const STEPS_BETWEEN_CHECKS: usize = 4096;
        let from = integrator.time();
        loop {
            for _ in 0..STEPS_BETWEEN_CHECKS {
                match integrator.next_piece(to) {
                    Ok(Some(_)) => {}
                    ended => return Ok(ended.map(drop)),
                }
            }
            self.check_progress((integrator.time() - from) / (to - from))?;
        }
    }

    pub(crate) fn check_progress(&self, share: f64) -> Result<()> {
        match self
            .progress
            .as_ref()
            .is_none_or(|progress| progress(share))
        {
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
    printable(&description.into_iter().fold(name, |name, description| {
        format!("{name} \u{2013} {description}")
    }))
}
