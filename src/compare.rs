//! Several models side by side.

use indexmap::{IndexMap, IndexSet};
use modelc_compiler::symbolic::{Id, Printer};
use modelc_compiler::{Report, Symbol};
use serde::Serialize;

use crate::curves::{Curves, caption};
use crate::error::{Error, Result};
use crate::fit::Fit;
use crate::model::{Model, split_names};
use crate::output::number::{precise, rough, significant};
use crate::output::{Cell, Grid, Output, Table};
use crate::plot::{Axis, Figure, Layer, MOST_PANELS, Panel};
use crate::run::{Run, RunOptions, Simulation, Sketch, Summary};
use crate::steady::Threshold;

/// The report for people lists this many differences for each model, and this many values.
const LINES_SHOWN: usize = 24;

/// The result of [`compare`]. It serialises as `modelc compare --format json` prints it.
#[derive(Clone, Debug, Serialize)]
pub struct Comparison {
    runs: Vec<Compared>,
    /// With data, the names from the best fit to the worst.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    ranking: Vec<String>,
    #[serde(skip)]
    figure: Figure,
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
    window: (f64, f64),
}

/// Runs each model, and sets it beside the first. They may have different variables.
pub fn compare(models: &[Model], options: &RunOptions) -> Result<Comparison> {
    let first = models.first().ok_or_else(|| Error::input("there is nothing to compare"))?;
    let selected: Vec<&str> = options.select.iter().flat_map(|names| split_names(names)).collect();
    for name in selected.iter().filter(|name| models.iter().all(|model| model.checked().find(name).is_empty())) {
        first.select(&[name.to_string()])?;
    }
    let (reference, mut runs, mut warnings) = (first.declarations(), Vec::new(), Report::default());
    let mut panels: IndexMap<String, Panel> = IndexMap::new();
    for (colour, (model, name)) in models.iter().zip(names(models)).enumerate() {
        let own = selected.iter().filter(|name| !model.checked().find(name).is_empty()).map(|name| name.to_string());
        // `t` selects nothing, so a model that has none of the names has no columns, and not all of them.
        let select = own.chain((!selected.is_empty()).then(|| "t".to_string())).collect();
        let in_this = |error: Error| error.help(format!("this is in `{name}`"));
        let (prepared, options) = model.prepared(&RunOptions { select, ..options.clone() }).map_err(in_this)?;
        let prepared = prepared.with_totals();
        let mut simulation = Simulation::new(&prepared, &options).map_err(in_this)?;
        let (shown, count) = (simulation.overview(MOST_PANELS), simulation.columns.len());
        simulation.columns.extend(&prepared.checked().totals);
        let columns: Vec<&Symbol> = shown.iter().copied().take(MOST_PANELS).collect();
        let mut sketches = [Sketch { curves: Curves::time_series(simulation.span, columns.len()), columns }];
        let mut run = simulation.collect(&mut sketches).map_err(in_this)?;
        let overview =
            shown.iter().filter_map(|column| Some((column.name.clone(), run.summary(&column.name)?))).collect();
        run.truncate(count);
        let [Sketch { curves, columns }] = sketches;
        for (symbol, points) in columns.into_iter().zip(curves.into_points()) {
            let empty =
                || Panel { x: Axis::new(model.time_label()), y: Axis::new(caption(symbol)), layers: Vec::new() };
            let line = Layer::Line { label: Some(name.clone()), colour, dashed: false, points };
            panels.entry(symbol.name.clone()).or_insert_with(empty).layers.push(line);
        }
        warnings.absorb(&run.warnings, &format!("this is in `{name}`"));
        let description = model.checked().description.clone().unwrap_or_default();
        runs.push(Compared {
            name,
            changes: changes(&reference, &model.declarations()),
            thresholds: model.thresholds_at(simulation.window.0),
            fit: None,
            run,
            overview,
            description,
            window: simulation.window,
        });
    }
    let title =
        if models.iter().all(|model| model.path() == first.path()) { first.spec_title() } else { String::new() };
    Ok(Comparison {
        runs,
        ranking: Vec::new(),
        figure: Figure { title, panels: panels.into_values().take(MOST_PANELS).collect() },
        warnings,
    })
}

/// A variant's name, with as much of its file's path before it as tells the files apart.
pub(crate) fn names(models: &[Model]) -> Vec<String> {
    let stem = |model: &Model| model.path().file_stem().unwrap_or_default().to_string_lossy().into_owned();
    let is_one_file = models.iter().all(|model| model.path() == models[0].path());
    let mut names = IndexSet::new();
    for model in models {
        let has_twin = models.iter().any(|other| stem(other) == stem(model) && other.path() != model.path());
        let file = if has_twin { model.path().display().to_string() } else { stem(model) };
        let name =
            if is_one_file { model.checked().variant.clone() } else { format!("{file}:{}", model.checked().variant) };
        (1..).any(|copy| names.insert(if copy == 1 { name.clone() } else { format!("{name} ({copy})") }));
    }
    names.into_iter().collect()
}

/// Each declaration, such as `param h`, with what it says.
type Declarations = IndexMap<String, String>;

impl Model {
    fn declarations(&self) -> Declarations {
        let (model, (params, starts)) = (self.checked(), self.values_at(self.declared_time().from));
        let mut printer = Printer::new(&model.system.graph, model.formula_names());
        printer.abbreviate(
            &model
                .symbols()
                .map(|symbol| symbol.expr)
                .chain(model.system.rates.iter().copied())
                .chain(model.system.event_formulas())
                .collect::<Vec<_>>(),
            1000,
        );
        let key = |symbol: &Symbol| format!("{} {}", symbol.kind.keyword(), symbol.name);
        let symbols = model.variables.iter().chain(model.parameters.iter().map(|parameter| &parameter.symbol));
        let mut all: Declarations = symbols
            .zip(starts.into_iter().chain(params))
            .map(|(symbol, value)| (key(symbol), precise(value)))
            .collect();
        let definition = |id: Id| model.input_text(id).map_or_else(|| printer.definition(id), String::from);
        all.extend(model.formulas.iter().map(|formula| (key(formula), definition(formula.expr))));
        for flow in &model.flows {
            let share = |&(i, coefficient): &(usize, Id)| match coefficient {
                Id::ONE => model.variables[i].name.clone(),
                _ => format!("({}) {}", printer.print(coefficient), model.variables[i].name),
            };
            let [from, to] = flow.sides.each_ref().map(|side| side.iter().map(share).collect::<Vec<_>>().join(" + "));
            all.insert(
                key(&flow.symbol),
                format!("{} @ {}", format!("{from} -> {to}").trim(), printer.definition(flow.symbol.expr)),
            );
        }
        let written = model
            .variables
            .iter()
            .zip(&model.written)
            .filter_map(|(variable, written)| Some((variable, written.as_ref()?.0)));
        all.extend(written.map(|(variable, rate)| (format!("{}'", variable.name), printer.definition(rate))));
        all.extend(
            model
                .events
                .iter()
                .enumerate()
                .map(|(k, event)| (format!("event {}", event.name), self.describe_event(k, &printer))),
        );
        all
    }
}

fn changes(before: &Declarations, after: &Declarations) -> Vec<String> {
    let changed = after.iter().filter_map(|(key, now)| match before.get(key) {
        Some(was) if was == now => None,
        Some(was) => Some(format!("{key}: {now} (was {was})")),
        None => Some(format!("adds {key}: {now}")),
    });
    changed.chain(before.keys().filter(|key| !after.contains_key(*key)).map(|key| format!("removes {key}"))).collect()
}

impl Comparison {
    /// Each model's name and run, in order.
    pub fn runs(&self) -> impl Iterator<Item = (&str, &Run)> {
        self.runs.iter().map(|compared| (compared.name.as_str(), &compared.run))
    }

    /// Each model's name and fit, from the best to the worst. There are none without data.
    pub fn fits(&self) -> impl Iterator<Item = (&str, &Fit)> {
        self.ranking
            .iter()
            .filter_map(|name| Some((name.as_str(), self.runs.iter().find(|run| run.name == *name)?.fit.as_ref()?)))
    }

    pub(crate) fn with_fits(mut self, fits: Vec<Fit>, figure: Figure, warnings: Report) -> Self {
        self.runs.iter_mut().zip(fits).for_each(|(run, fit)| run.fit = Some(fit));
        let mut ranked: Vec<(f64, String)> =
            self.scores().1.into_iter().zip(self.runs.iter().map(|run| run.name.clone())).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        self.warnings.absorb(&warnings, "");
        Self { ranking: ranked.into_iter().map(|entry| entry.1).collect(), figure, ..self }
    }

    /// The criterion that ranks the fits, and each one's value of it.
    fn scores(&self) -> (&str, Vec<f64>) {
        let fits = || self.runs.iter().flat_map(|run| &run.fit);
        match fits().any(|fit| fit.aicc.is_nan()) {
            true => ("AIC", fits().map(|fit| fit.aic).collect()),
            false => ("AICc", fits().map(|fit| fit.aicc).collect()),
        }
    }

    fn ranks(&self) -> String {
        let Some((_, best)) = self.fits().next() else { return String::new() };
        let (criterion, scores) = self.scores();
        let lowest = scores.iter().copied().fold(f64::INFINITY, f64::min);
        let total: f64 = scores.iter().map(|score| (0.5 * (lowest - score)).exp()).sum();
        let mut table = Table::new(["", "free", "SSE", criterion, "behind", "weight"]);
        for (name, fit) in self.fits() {
            let score = if criterion == "AIC" { fit.aic } else { fit.aicc };
            let weight = (1000.0 * (0.5 * (lowest - score)).exp() / total).round() / 1000.0;
            let numbers = [fit.params.len() as f64, fit.sse, score, score - lowest, weight].map(Cell::Number);
            table.rows.push([name.into()].into_iter().chain(numbers).collect());
        }
        format!("{}\n{}\n", best.columns_note(), table.grid())
    }

    fn columns(&self) -> IndexSet<&str> {
        self.runs.iter().flat_map(|compared| compared.run.names()).collect()
    }

    fn overview(&self) -> IndexSet<&str> {
        self.runs.iter().flat_map(|compared| compared.overview.keys().map(String::as_str)).collect()
    }

    fn thresholds(&self) -> String {
        let names: IndexSet<&String> = self.runs.iter().flat_map(|compared| compared.thresholds.keys()).collect();
        let mut table = Table::new([""].into_iter().chain(names.iter().map(|name| name.as_str())));
        for Compared { name, thresholds, .. } in &self.runs {
            let value = |name: &&String| {
                thresholds.get(*name).and_then(Option::as_ref).map_or(f64::NAN, |threshold| threshold.value)
            };
            table
                .rows
                .push([name.as_str().into()].into_iter().chain(names.iter().map(value).map(Cell::Number)).collect());
        }
        if names.is_empty() {
            String::new()
        } else {
            format!("thresholds at {}\n{}\n", precise(self.runs[0].window.0), table.grid())
        }
    }

    fn summaries(&self) -> Grid {
        let mut rows = vec![["", "", "end", "", "mean", "", "peak", "", "at"].map(String::from).to_vec()];
        for column in self.overview().into_iter().take(LINES_SHOWN) {
            let reference = self.runs[0].overview.get(column);
            let present = self
                .runs
                .iter()
                .enumerate()
                .filter_map(|(k, compared)| Some((k, compared, compared.overview.get(column)?)));
            for (line, (k, compared, s)) in present.enumerate() {
                let mut row = vec![if line == 0 { column.to_string() } else { String::new() }, compared.name.clone()];
                let before = reference.filter(|_| k > 0).map(|r| [r.end, r.mean, r.max]);
                for (what, value) in [s.end, s.mean, s.max].into_iter().enumerate() {
                    row.extend([rough(value), before.map_or(String::new(), |before| difference(before[what], value))]);
                }
                rows.push([row, vec![rough(s.t_max)]].concat());
            }
        }
        Grid { rows, right: [false, false, true, false, true, false, true, false, true].to_vec(), indent: 2 }
    }
}

/// The change, and its share of the first value where that says something.
fn difference(before: f64, after: f64) -> String {
    let (change, signed) =
        (after - before, |x: f64| format!("{}{}", if x > 0.0 { "+" } else { "" }, significant(x, 3)));
    match change / before {
        share if change == 0.0 || share.abs() < 1e-7 => "same".to_string(),
        share if before > 0.0 && share.abs() < 100.0 => format!("{} ({}%)", signed(change), signed(100.0 * share)),
        _ => signed(change),
    }
}

impl Output for Comparison {
    fn table(&self) -> Table {
        let columns = self.columns();
        let mut table = Table::with_names(&["variant", "t"], &columns);
        for Compared { name, run, .. } in &self.runs {
            let series: Vec<&[f64]> = columns.iter().map(|column| run.series(column).unwrap_or_default()).collect();
            table.push_series(Some(name.as_str().into()), run.t(), &series);
        }
        table
    }

    fn text(&self) -> String {
        let mut rows = Vec::new();
        for (k, Compared { name, changes, description, window, .. }) in self.runs.iter().enumerate() {
            rows.push(vec![name.clone(), description.clone()]);
            let period = (*window != self.runs[0].window)
                .then(|| format!("covers {} to {}", precise(window.0), precise(window.1)));
            let more =
                (changes.len() > LINES_SHOWN).then(|| format!("and {} more changes", changes.len() - LINES_SHOWN));
            let same = (k > 0 && changes.is_empty()).then(|| "no changes".to_string());
            let lines = changes.iter().take(LINES_SHOWN).cloned().chain(more).chain(same).chain(period);
            rows.extend(lines.map(|line| vec![String::new(), format!("  {line}")]));
        }
        let (first, (from, to)) = (&self.runs[0].name, self.runs[0].window);
        let heading = format!("from {} to {}, with the differences from {first}", precise(from), precise(to));
        let hidden = self.overview().len().saturating_sub(LINES_SHOWN);
        let more = if hidden > 0 { format!("  and {hidden} more; choose with --select\n") } else { String::new() };
        format!(
            "{}\n{}{}{heading}\n{}{more}",
            Grid { rows, ..Grid::default() },
            self.ranks(),
            self.thresholds(),
            self.summaries()
        )
    }

    fn figure(&self) -> Result<Figure> {
        Ok(self.figure.clone())
    }

    fn report(&self) -> &Report {
        &self.warnings
    }
}
