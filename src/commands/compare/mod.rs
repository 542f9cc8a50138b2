//! Several models side by side.

mod changes;
mod ranking;
mod report;

use std::path::Path;

use indexmap::{IndexMap, IndexSet};
use modelc_compiler::{Diagnostic, Report, Symbol};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::Serialize;

use self::changes::changes;
pub use self::ranking::compare_fits;
use crate::commands::fit::Fit;
use crate::commands::r0::Threshold;
use crate::commands::run::{Run, RunOptions, Simulation, Sketch, Summary};
use crate::error::{Error, Result};
use crate::model::Model;
use crate::model::lookup::unknown_names;
use crate::report::curves::{Curves, caption};
use modelc_plot::{Axis, Layer, MOST_PANELS, Panel, Picture};
use modelc_runtime::numerics::grid::Period;

/// The result of [`compare`]. It serialises as `modelc compare --format json` prints it.
#[derive(Clone, Debug, Serialize)]
pub struct Comparison {
    runs: Vec<Compared>,
    /// With data, the names from the best fit to the worst.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    ranking: Vec<String>,
    #[serde(skip)]
    figure: Picture,
    #[serde(skip)]
    warnings: Report,
}

#[derive(Clone, Debug, Serialize)]
struct Compared {
    name: String,
    /// How the model differs from the first.
    changes: Vec<String>,
    /// At the start of the window; `None` where one is undefined.
    thresholds: IndexMap<String, Option<Threshold>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    fit: Option<Fit>,
    #[serde(flatten)]
    run: Run,
    /// What people are shown: the columns, or the totals that stand for them.
    #[serde(skip)]
    overview: IndexMap<String, Summary>,
    #[serde(skip)]
    description: String,
    #[serde(skip)]
    window: Period,
}

/// Runs each model, and sets it beside the first. They may have different variables.
pub fn compare(models: &[Model], options: &RunOptions) -> Result<Comparison> {
    let first = models
        .first()
        .ok_or_else(|| Error::input("there is nothing to compare"))?;
    let unknown = unknown_names(models, &options.select);
    if !unknown.is_empty() {
        first.select(&unknown)?;
    }
    let reference = first.declarations();
    let mut runs = Vec::new();
    let mut warnings = Report::default();
    let mut panels: IndexMap<String, Panel> = IndexMap::new();
    for (colour, (model, name)) in models.iter().zip(names(models)).enumerate() {
        // `t` selects nothing, so a model that has none of the names has no columns, and not all of
        // them.
        let mut select = model.own_names(&options.select);
        select.extend((!options.select.is_empty()).then(|| "t".to_string()));
        let in_this = |error: Error| error.help(format!("this is in `{name}`"));
        let (prepared, options) = model
            .prepared(&RunOptions {
                select,
                ..options.clone()
            })
            .map_err(in_this)?;
        let prepared = prepared.with_totals();
        let mut simulation = Simulation::new(&prepared, &options).map_err(in_this)?;
        let shown = simulation.overview(MOST_PANELS);
        let count = simulation.columns.len();
        simulation.columns.extend(&prepared.checked().totals);
        let columns: Vec<&Symbol> = shown.iter().copied().take(MOST_PANELS).collect();
        let mut sketches = [Sketch {
            curves: Curves::time_series(simulation.span, columns.len()),
            columns,
        }];
        let mut run = simulation.collect(&mut sketches).map_err(in_this)?;
        let overview = shown
            .iter()
            .filter_map(|column| Some((column.name.clone(), run.summary(&column.name)?)))
            .collect();
        run.truncate(count);
        let [Sketch { curves, columns }] = sketches;
        for (symbol, points) in columns.into_iter().zip(curves.into_points()) {
            let empty = || Panel {
                x: Axis::new(model.time_label()),
                y: Axis::new(caption(symbol)),
                layers: Vec::new(),
            };
            let line = Layer::Line {
                label: Some(name.clone()),
                colour,
                dashed: false,
                points,
            };
            panels
                .entry(symbol.name.clone())
                .or_insert_with(empty)
                .layers
                .push(line);
        }
        let (thresholds, doubts) =
            model.thresholds_at(simulation.span.from, simulation.window.from)?;
        [&run.warnings, &doubts]
            .into_iter()
            .for_each(|own| warnings.absorb(own, &format!("this is in `{name}`")));
        let description = model.checked().description.clone().unwrap_or_default();
        runs.push(Compared {
            name,
            changes: changes(&reference, &model.declarations()),
            thresholds,
            fit: None,
            run,
            overview,
            description,
            window: simulation.window,
        });
    }
    let title = if models.iter().all(|model| model.path() == first.path()) {
        first.spec_title()
    } else {
        String::new()
    };
    Ok(Comparison {
        runs,
        ranking: Vec::new(),
        figure: Picture {
            title,
            panels: panels.into_values().take(MOST_PANELS).collect(),
        },
        warnings,
    })
}

/// Applies a setting to each model that has the name, with a warning for each that lacks it.
pub(crate) fn set_in_each(models: &mut [Model], setting: &str) -> Result<Vec<Report>> {
    let name = setting.split(['=', '[']).next().unwrap_or_default();
    let lacks_it = |model: &Model| model.checked().find(name).is_empty();
    // If none has it, the first model's own error says what was meant.
    let is_known = !models.iter().all(lacks_it);
    let mut warnings = Vec::new();
    for model in models {
        if is_known && lacks_it(model) {
            let warning = Diagnostic::warning(format!(
                "`{}` has no `{}` to set",
                model.label(),
                name.trim()
            ));
            warnings.push(model.report(vec![warning]));
        } else {
            *model = model.set([setting])?;
        }
    }
    Ok(warnings)
}

/// A variant's name, with as much of its file's path before it as tells the files apart.
fn names(models: &[Model]) -> Vec<String> {
    let stem = |model: &Model| {
        model
            .path()
            .file_stem()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned()
    };
    let is_one_file = models.iter().all(|model| model.path() == models[0].path());
    let mut paths: FxHashMap<String, FxHashSet<&Path>> = FxHashMap::default();
    for model in models {
        paths.entry(stem(model)).or_default().insert(model.path());
    }
    let mut names = IndexSet::new();
    let mut copies = FxHashMap::default();
    for model in models {
        let has_twin = paths[&stem(model)].len() > 1;
        let file = if has_twin {
            model.path().display().to_string()
        } else {
            stem(model)
        };
        let name = if is_one_file {
            model.checked().variant.clone()
        } else {
            format!("{file}:{}", model.checked().variant)
        };
        let copy: &mut usize = copies.entry(name.clone()).or_default();
        *copy += 1;
        while !names.insert(if *copy == 1 {
            name.clone()
        } else {
            format!("{name} ({copy})")
        }) {
            *copy += 1;
        }
    }
    names.into_iter().collect()
}

impl Comparison {
    /// Each model's name and run, in order.
    pub fn runs(&self) -> impl Iterator<Item = (&str, &Run)> {
        self.runs
            .iter()
            .map(|compared| (compared.name.as_str(), &compared.run))
    }

    /// Each model's name and fit, from the best to the worst. There are none without data.
    pub fn fits(&self) -> impl Iterator<Item = (&str, &Fit)> {
        let fits: FxHashMap<&str, &Fit> = self
            .runs
            .iter()
            .filter_map(|run| Some((run.name.as_str(), run.fit.as_ref()?)))
            .collect();
        self.ranking
            .iter()
            .filter_map(move |name| Some((name.as_str(), *fits.get(name.as_str())?)))
    }

    fn with_fits(mut self, fits: Vec<Fit>, figure: Picture, warnings: Report) -> Self {
        self.runs
            .iter_mut()
            .zip(fits)
            .for_each(|(run, fit)| run.fit = Some(fit));
        let mut ranked: Vec<(f64, String)> = self
            .scores()
            .1
            .into_iter()
            .zip(self.runs.iter().map(|run| run.name.clone()))
            .collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        self.warnings.absorb(&warnings, "");
        Self {
            ranking: ranked.into_iter().map(|entry| entry.1).collect(),
            figure,
            ..self
        }
    }

    /// The criterion that ranks the fits, and each one's value of it.
    fn scores(&self) -> (&str, Vec<f64>) {
        let fits = || self.runs.iter().flat_map(|run| &run.fit);
        match fits().any(|fit| fit.aicc.is_nan()) {
            true => ("AIC", fits().map(|fit| fit.aic).collect()),
            false => ("AICc", fits().map(|fit| fit.aicc).collect()),
        }
    }
}
