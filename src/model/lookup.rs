//! From the names in flags and options to a model's values.

use modelc_compiler::diagnostic::{list, nearest};
use modelc_compiler::symbolic::Id;
use modelc_compiler::system::Target;
use modelc_compiler::{Kind, Symbol};

use super::Model;
use crate::error::{Error, Result};

impl Model {
    /// The values that `names` ask for, each once; with no names, the variables and then the
    /// outputs.
    pub(crate) fn select(&self, names: &[String]) -> Result<Vec<&Symbol>> {
        let model = self.checked();
        let mut chosen: indexmap::IndexMap<&str, &Symbol> = indexmap::IndexMap::new();
        if names.is_empty() {
            let shown = model
                .symbols()
                .filter(|symbol| symbol.kind.is_variable() || symbol.kind == Kind::Output);
            chosen.extend(shown.map(|symbol| (symbol.name.as_str(), symbol)));
        }
        for name in names
            .iter()
            .flat_map(|names| split_names(names))
            .filter(|&name| name != "t")
        {
            chosen.extend(
                self.find(name, "name", |_| true)?
                    .into_iter()
                    .map(|symbol| (symbol.name.as_str(), symbol)),
            );
        }
        Ok(chosen.into_values().collect())
    }

    /// The value or the whole array called `name`, among the kinds that are `allowed` and that
    /// `noun` describes.
    pub(crate) fn find(
        &self,
        name: &str,
        noun: &str,
        allowed: fn(Kind) -> bool,
    ) -> Result<Vec<&Symbol>> {
        let found = self.checked().find(name);
        match found.first() {
            Some(symbol) if allowed(symbol.kind) => return Ok(found),
            Some(symbol) => {
                return Err(Error::input(format!(
                    "the {} `{name}` is not a {noun}",
                    symbol.kind.noun()
                )));
            }
            None if self
                .checked()
                .thresholds
                .iter()
                .any(|threshold| threshold.name == name) =>
            {
                let error = Error::input(format!(
                    "the threshold `{name}` is not a value of the solution"
                ));
                return Err(
                    error.help("`modelc r0` gives it, with a formula that an `output` can copy")
                );
            }
            None => {}
        }
        let candidates = || {
            self.checked()
                .symbols()
                .filter(|symbol| allowed(symbol.kind))
        };
        let mut arrays: Vec<&str> = candidates().map(Symbol::array).collect();
        arrays.dedup();
        let error = Error::input(format!("the model has no {noun} `{name}`"));
        Err(
            match nearest(
                name,
                arrays
                    .iter()
                    .copied()
                    .chain(candidates().map(|symbol| symbol.name.as_str())),
            ) {
                Some(near) => error.help(format!("did you mean `{near}`?")),
                None => error.help(format!("it has {}", list(arrays))),
            },
        )
    }

    /// The parameters and starts that some names stand for, each once.
    pub(crate) fn named_targets(&self, names: &[String]) -> Result<Vec<Target>> {
        let mut targets = indexmap::IndexSet::new();
        for name in names.iter().flat_map(|names| split_names(names)) {
            let symbols = self.find(name, "parameter or variable", Kind::is_settable)?;
            targets.extend(self.targets(&symbols));
        }
        Ok(targets.into_iter().collect())
    }

    /// Their values in a run that begins at `from`.
    pub(crate) fn values_of(&self, targets: &[Target], from: f64) -> Vec<f64> {
        let (params, starts) = self.values_at(from);
        let value = |target: &Target| match *target {
            Target::Var(i) => starts[i],
            Target::Param(i) => params[i],
        };
        targets.iter().map(value).collect()
    }

    /// The start of a run is not differentiated, so it must stay where it is.
    pub(crate) fn require_fixed_start(&self, targets: &[Target]) -> Result<()> {
        let model = self.checked();
        let sources = model
            .system
            .sources(&Vec::from_iter(model.time.as_ref().map(|time| time.from)));
        targets
            .iter()
            .find(|target| sources.contains(target))
            .map_or(Ok(()), |&target| {
                let error = Error::input(format!(
                    "the start of the `time` line depends on `{}`",
                    model.target(target).name
                ));
                Err(error
                    .help("keep the start fixed, and let an event at that time seed the model"))
            })
    }

    /// The column for a name that is to vary, and the values that it stands for.
    pub(crate) fn varied(&self, name: &str) -> Result<(String, Vec<&Symbol>)> {
        let bare = ["start(", "value("]
            .into_iter()
            .find_map(|prefix| name.strip_prefix(prefix)?.strip_suffix(')'))
            .unwrap_or(name);
        let symbols = self.find(bare, "parameter or start", Kind::is_settable)?;
        let bare = if let [only] = symbols[..] {
            &only.name
        } else {
            bare
        };
        let column = if symbols[0].kind.is_variable() {
            format!("start({bare})")
        } else {
            bare.to_string()
        };
        Ok((column, symbols))
    }

    pub(crate) fn targets(&self, symbols: &[&Symbol]) -> Vec<Target> {
        symbols
            .iter()
            .filter_map(|symbol| Target::of(self.checked().system.graph[symbol.expr]))
            .collect()
    }

    pub(crate) fn check_distinct(&self, targets: &[Target]) -> Result<()> {
        let mut seen = std::collections::HashSet::new();
        let twice = targets.iter().find(|&&target| !seen.insert(target));
        twice.map_or(Ok(()), |&twice| {
            Err(Error::input(format!(
                "`{}` is named twice",
                self.checked().target(twice).name
            )))
        })
    }

    /// Refuses to vary one value twice, or one that sets the span, which is the same for every
    /// point.
    pub(crate) fn check_varied(&self, targets: &[Target]) -> Result<()> {
        self.check_distinct(targets)?;
        let model = self.checked();
        let used = model
            .time
            .as_ref()
            .map(|time| model.system.sources(&[time.from, time.to]))
            .unwrap_or_default();
        let Some(&target) = targets.iter().find(|target| used.contains(target)) else {
            return Ok(());
        };
        let error = Error::input(format!(
            "`{}` cannot vary, since the `time` line depends on it",
            model.target(target).name
        ));
        Err(error.help("write the `time` line in plain numbers"))
    }

    /// Those of `names` that this model has, for a request that is made of several.
    pub(crate) fn own_names(&self, names: &[String]) -> Vec<String> {
        let all = names.iter().flat_map(|names| split_names(names));
        all.filter(|name| !self.checked().find(name).is_empty())
            .map(String::from)
            .collect()
    }
}

/// Those of `names` that none of the models has.
pub(crate) fn unknown_names(models: &[Model], names: &[String]) -> Vec<String> {
    let all = names.iter().flat_map(|names| split_names(names));
    all.filter(|name| {
        models
            .iter()
            .all(|model| model.checked().find(name).is_empty())
    })
    .map(String::from)
    .collect()
}

/// Splits a list of names at its commas, except those inside subscripts.
pub(crate) fn split_names(names: &str) -> impl Iterator<Item = &str> {
    let mut depth = 0;
    let is_separator = move |c| {
        depth += i32::from(c == '[') - i32::from(c == ']');
        c == ',' && depth <= 0
    };
    names
        .split(is_separator)
        .map(str::trim)
        .filter(|name| !name.is_empty())
}

pub(crate) fn formulas(columns: &[&Symbol]) -> Vec<Id> {
    columns.iter().map(|column| column.expr).collect()
}
