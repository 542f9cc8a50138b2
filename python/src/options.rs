//! The library's options from a dictionary of keyword arguments. What is absent or `None` keeps its default.

use clap::ValueEnum;
use modelc::{
    Averaging, BifurcateOptions, Data, FitOptions, LyapunovOptions, RunOptions, SolverOptions, SteadyOptions,
    StochasticOptions, SweepOptions, Threads, TimeOptions,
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
        let words: Vec<_> = T::value_variants().iter().flat_map(T::to_possible_value).collect();
        let words: Vec<_> = words.iter().map(|word| word.get_name()).collect();
        InputError::new_err(format!("`{key}` is one of {}, not `{word}`", words.join(", ")))
    })
}

impl<'py> Keywords<'py> {
    fn get<T: FromPyObjectOwned<'py>>(&self, key: &str) -> PyResult<Option<T>> {
        let value = self.0.get_item(key)?.filter(|value| !value.is_none());
        let named = |error: PyErr| PyTypeError::new_err(format!("argument `{key}`: {}", error.value(self.0.py())));
        value.map(|value| value.extract::<T>().map_err(|error| named(error.into()))).transpose()
    }

    fn or_default<T: FromPyObjectOwned<'py> + Default>(&self, key: &str) -> PyResult<T> {
        Ok(self.get(key)?.unwrap_or_default())
    }

    /// One name or several.
    fn names(&self, key: &str) -> PyResult<Vec<String>> {
        self.get::<String>(key).map(Vec::from_iter).or_else(|_| self.or_default(key))
    }

    fn choice<T: ValueEnum + Default>(&self, key: &str) -> PyResult<T> {
        self.get::<String>(key)?.map_or(Ok(T::default()), |word| choice(key, &word))
    }

    fn window(&self) -> PyResult<Option<(f64, f64)>> {
        Ok(self.get::<[f64; 2]>("window")?.map(Into::into))
    }

    fn threads(&self) -> PyResult<Threads> {
        Ok(self.get("threads")?.map_or(Threads::All, Threads::AtMost))
    }

    /// A table comes as its name and its content.
    pub fn table(&self, key: &str) -> PyResult<Option<Data>> {
        let read = |(name, bytes): (String, PyBackedBytes)| self.0.py().detach(|| Data::from_bytes(&name, &bytes));
        self.get(key)?.map(read).transpose().map_err(raised)
    }

    fn time(&self) -> PyResult<TimeOptions> {
        let mut options = TimeOptions::default();
        (options.from, options.to) = (self.get("start")?, self.get("to")?);
        Ok(options)
    }

    fn solver(&self) -> PyResult<SolverOptions> {
        let mut options = SolverOptions::default();
        (options.solver, options.rtol, options.atol) = (self.choice("solver")?, self.get("rtol")?, self.get("atol")?);
        Ok(options)
    }

    fn averaging(&self) -> PyResult<Averaging> {
        let mut options = Averaging::default();
        (options.transient, options.duration) = (self.get("transient")?, self.get("duration")?);
        Ok(options)
    }

    pub fn run(&self) -> PyResult<RunOptions> {
        let mut options = RunOptions::default();
        (options.select, options.sensitivity) = (self.names("select")?, self.names("sensitivity")?);
        (options.step, options.times) = (self.get("step")?, self.or_default("times")?);
        (options.time, options.window, options.solver) = (self.time()?, self.window()?, self.solver()?);
        Ok(options)
    }

    pub fn stochastic(&self) -> PyResult<StochasticOptions> {
        let mut options = StochasticOptions::default();
        (options.runs, options.population) = (self.get("runs")?, self.get("population")?);
        (options.exact, options.paths) = (self.or_default("exact")?, self.or_default("paths")?);
        (options.seed, options.threads) = (self.or_default("seed")?, self.threads()?);
        Ok(options)
    }

    pub fn sweep(&self) -> PyResult<SweepOptions> {
        let mut options = SweepOptions::default();
        (options.vary, options.points) = (self.names("vary")?, self.table("points")?);
        (options.measure, options.select) = (self.choice("measure")?, self.names("select")?);
        (options.carry, options.shard) = (self.or_default("carry")?, self.get("shard")?);
        (options.time, options.window, options.averaging) = (self.time()?, self.window()?, self.averaging()?);
        (options.solver, options.threads) = (self.solver()?, self.threads()?);
        Ok(options)
    }

    pub fn lyapunov(&self) -> PyResult<LyapunovOptions> {
        let mut options = LyapunovOptions::default();
        (options.averaging, options.from, options.solver) = (self.averaging()?, self.get("start")?, self.solver()?);
        Ok(options)
    }

    pub fn steady(&self) -> PyResult<SteadyOptions> {
        let mut options = SteadyOptions::default();
        options.at = self.get("at")?;
        Ok(options)
    }

    pub fn bifurcate(&self) -> PyResult<BifurcateOptions> {
        let mut options = BifurcateOptions::default();
        (options.vary, options.select) = (self.names("vary")?, self.names("select")?);
        (options.doublings, options.regimes) = (self.get("doublings")?, self.get("regimes")?);
        options.no_cycles = self.get("cycles")? == Some(false);
        (options.steady, options.threads) = (self.steady()?, self.threads()?);
        Ok(options)
    }

    pub fn fit(&self) -> PyResult<FitOptions> {
        let mut options = FitOptions::default();
        (options.free, options.profile) = (self.names("free")?, self.or_default("profile")?);
        (options.method, options.objective) = (self.choice("method")?, self.choice("objective")?);
        (options.time, options.window, options.solver) = (self.time()?, self.window()?, self.solver()?);
        (options.seed, options.threads) = (self.or_default("seed")?, self.threads()?);
        Ok(options)
    }

    /// In a comparison `to` ends the runs, and the fits use all the data.
    pub fn fit_before_runs(&self) -> PyResult<FitOptions> {
        let mut options = self.fit()?;
        options.time.to = None;
        Ok(options)
    }
}
