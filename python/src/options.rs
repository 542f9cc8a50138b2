//! The library's options from a dictionary of keyword arguments. What is absent or `None` keeps its
//! default.

use clap::ValueEnum;
use modelc::{
    Averaging, BifurcateOptions, Data, FitOptions, LyapunovOptions, RunOptions, SolverOptions,
    SteadyOptions, StochasticOptions, SweepOptions, Threads, TimeOptions,
};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyDict;

use crate::{InputError, raised};

#[derive(FromPyObject)]
pub struct Keywords<'py>(Bound<'py, PyDict>);

pub fn choice<T: ValueEnum>(key: &str, word: &str) -> PyResult<T> {
    T::from_str(word, false).map_err(|_| {
        let words: Vec<_> = T::value_variants()
            .iter()
            .flat_map(T::to_possible_value)
            .collect();
        let words: Vec<_> = words.iter().map(|word| word.get_name()).collect();
        InputError::new_err(format!(
            "`{key}` is one of {}, not `{word}`",
            words.join(", ")
        ))
    })
}

impl<'py> Keywords<'py> {
    fn get<T: FromPyObjectOwned<'py>>(&self, key: &str) -> PyResult<Option<T>> {
        let value = self.0.get_item(key)?.filter(|value| !value.is_none());
        let named = |error: PyErr| {
            PyTypeError::new_err(format!("argument `{key}`: {}", error.value(self.0.py())))
        };
        value
            .map(|value| value.extract::<T>().map_err(|error| named(error.into())))
            .transpose()
    }

    fn or_default<T: FromPyObjectOwned<'py> + Default>(&self, key: &str) -> PyResult<T> {
        Ok(self.get(key)?.unwrap_or_default())
    }

    /// One name or several.
    fn names(&self, key: &str) -> PyResult<Vec<String>> {
        self.get::<String>(key)
            .map(Vec::from_iter)
            .or_else(|_| self.or_default(key))
    }

    fn choice<T: ValueEnum + Default>(&self, key: &str) -> PyResult<T> {
        self.get::<String>(key)?
            .map_or(Ok(T::default()), |word| choice(key, &word))
    }

    fn window(&self) -> PyResult<Option<(f64, f64)>> {
        Ok(self.get::<[f64; 2]>("window")?.map(Into::into))
    }

    fn threads(&self) -> PyResult<Threads> {
        Ok(self.get("threads")?.map_or(Threads::All, Threads::AtMost))
    }

    /// A table comes as its name and its content.
    pub fn table(&self, key: &str) -> PyResult<Option<Data>> {
        let read = |(name, bytes): (String, PyBackedBytes)| {
            self.0.py().detach(|| Data::from_bytes(&name, &bytes))
        };
        self.get(key)?.map(read).transpose().map_err(raised)
    }

    fn time(&self) -> PyResult<TimeOptions> {
        let mut options = TimeOptions::default();
        options.from = self.get("start")?;
        options.to = self.get("to")?;
        Ok(options)
    }

    fn solver(&self) -> PyResult<SolverOptions> {
        let mut options = SolverOptions::default();
        options.solver = self.choice("solver")?;
        options.rtol = self.get("rtol")?;
        options.atol = self.get("atol")?;
        Ok(options)
    }

    fn averaging(&self) -> PyResult<Averaging> {
        let mut options = Averaging::default();
        options.transient = self.get("transient")?;
        options.duration = self.get("duration")?;
        Ok(options)
    }

    pub fn run(&self) -> PyResult<RunOptions> {
        let mut options = RunOptions::default();
        options.select = self.names("select")?;
        options.sensitivity = self.names("sensitivity")?;
        options.step = self.get("step")?;
        options.times = self.or_default("times")?;
        options.time = self.time()?;
        options.window = self.window()?;
        options.solver = self.solver()?;
        Ok(options)
    }

    pub fn stochastic(&self) -> PyResult<StochasticOptions> {
        let mut options = StochasticOptions::default();
        options.runs = self.get("runs")?;
        options.population = self.get("population")?;
        options.exact = self.or_default("exact")?;
        options.paths = self.or_default("paths")?;
        options.seed = self.or_default("seed")?;
        options.threads = self.threads()?;
        Ok(options)
    }

    pub fn sweep(&self) -> PyResult<SweepOptions> {
        let mut options = SweepOptions::default();
        options.vary = self.names("vary")?;
        options.points = self.table("points")?;
        options.measure = self.choice("measure")?;
        options.select = self.names("select")?;
        options.carry = self.or_default("carry")?;
        options.shard = self.get("shard")?;
        options.time = self.time()?;
        options.window = self.window()?;
        options.averaging = self.averaging()?;
        options.solver = self.solver()?;
        options.threads = self.threads()?;
        Ok(options)
    }

    pub fn lyapunov(&self) -> PyResult<LyapunovOptions> {
        let mut options = LyapunovOptions::default();
        options.averaging = self.averaging()?;
        options.from = self.get("start")?;
        options.solver = self.solver()?;
        Ok(options)
    }

    pub fn steady(&self) -> PyResult<SteadyOptions> {
        let mut options = SteadyOptions::default();
        options.at = self.get("at")?;
        Ok(options)
    }

    pub fn bifurcate(&self) -> PyResult<BifurcateOptions> {
        let mut options = BifurcateOptions::default();
        options.vary = self.names("vary")?;
        options.select = self.names("select")?;
        options.doublings = self.get("doublings")?;
        options.effort = self.get("effort")?;
        options.regimes = self.get("regimes")?;
        options.no_cycles = self.get("cycles")? == Some(false);
        options.steady = self.steady()?;
        options.threads = self.threads()?;
        Ok(options)
    }

    pub fn fit(&self) -> PyResult<FitOptions> {
        let mut options = FitOptions::default();
        options.free = self.names("free")?;
        options.profile = self.or_default("profile")?;
        options.method = self.choice("method")?;
        options.objective = self.choice("objective")?;
        options.time = self.time()?;
        options.window = self.window()?;
        options.solver = self.solver()?;
        options.seed = self.or_default("seed")?;
        options.threads = self.threads()?;
        Ok(options)
    }

    /// In a comparison `to` ends the runs, and the fits use all the data.
    pub fn fit_before_runs(&self) -> PyResult<FitOptions> {
        let mut options = self.fit()?;
        options.time.to = None;
        Ok(options)
    }
}
