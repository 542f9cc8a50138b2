//! A model, and what can be asked of it.

use std::path::PathBuf;

use modelc::Error;
use numpy::{AllowTypeChange, PyArray1, PyArrayLike1};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::options::{Keywords, choice};
use crate::output::{Erased, Output};
use crate::watch::Watch;
use crate::{InputError, raised};

type State<'py> = PyArrayLike1<'py, f64, AllowTypeChange>;

#[pyclass(frozen, module = "modelc._core")]
pub struct Model(pub modelc::Model);

fn unreadable(error: impl std::fmt::Display) -> PyErr {
    InputError::new_err(error.to_string())
}

fn built(
    py: Python,
    build: impl FnOnce() -> Result<modelc::Model, Error> + Send,
) -> PyResult<Model> {
    py.detach(build).map(Model).map_err(raised)
}

impl Model {
    fn analyse<O: Sync, T: Erased>(
        &self,
        py: Python,
        options: O,
        work: impl FnOnce(&modelc::Model, &O) -> Result<T, Error> + Send,
    ) -> PyResult<Output> {
        let watch = Watch::new();
        let result = watch.run(py, || work(&watch.over(&self.0), &options))?;
        Ok(Output::new(result, watch))
    }
}

#[pymethods]
impl Model {
    #[staticmethod]
    fn load(py: Python, path: PathBuf) -> PyResult<Self> {
        built(py, || modelc::Model::load(path))
    }

    #[staticmethod]
    fn parse(py: Python, text: &str) -> PyResult<Self> {
        built(py, || modelc::Model::parse(text))
    }

    #[staticmethod]
    fn restore(py: Python, stored: &str) -> PyResult<Self> {
        py.detach(|| serde_json::from_str(stored))
            .map(Self)
            .map_err(unreadable)
    }

    #[staticmethod]
    fn fitted(fit: &Output) -> PyResult<Self> {
        Ok(Self(fit.as_a::<modelc::Fit>()?.model().clone()))
    }

    fn store(&self) -> PyResult<String> {
        serde_json::to_string(&self.0).map_err(unreadable)
    }

    fn variant(&self, py: Python, name: &str) -> PyResult<Self> {
        built(py, || self.0.variant(name))
    }

    fn set(&self, py: Python, settings: Vec<String>) -> PyResult<Self> {
        built(py, || self.0.set(settings))
    }

    fn name(&self) -> &str {
        self.0.name()
    }

    fn variants(&self) -> Vec<&str> {
        self.0.variants()
    }

    fn variables(&self) -> Vec<&str> {
        self.0.variables()
    }

    fn parameters(&self) -> Vec<(&str, f64)> {
        self.0.parameters()
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings()
    }

    fn initial_state<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        PyArray1::from_vec(py, self.0.initial_state())
    }

    fn rhs<'py>(&self, py: Python<'py>, t: f64, x: State) -> PyResult<Bound<'py, PyArray1<f64>>> {
        Ok(PyArray1::from_vec(
            py,
            self.0.rhs(t, &x.as_array().to_vec()).map_err(raised)?,
        ))
    }

    fn jacobian<'py>(
        &self,
        py: Python<'py>,
        t: f64,
        x: State,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        Ok(PyArray1::from_vec(
            py,
            self.0.jacobian(t, &x.as_array().to_vec()).map_err(raised)?,
        ))
    }

    fn export(&self, py: Python, format: &str) -> PyResult<String> {
        let format = choice("format", format)?;
        py.detach(|| self.0.export(format)).map_err(raised)
    }

    fn run(&self, py: Python, options: Keywords) -> PyResult<Output> {
        self.analyse(py, options.run()?, modelc::Model::run)
    }

    fn run_stochastic(&self, py: Python, options: Keywords) -> PyResult<Output> {
        let both = (options.run()?, options.stochastic()?);
        self.analyse(py, both, |model, (run, options)| {
            model.run_stochastic(run, options)
        })
    }

    fn sweep(&self, py: Python, options: Keywords) -> PyResult<Output> {
        self.analyse(py, options.sweep()?, modelc::Model::sweep)
    }

    fn sweep_size(&self, options: Keywords) -> PyResult<u64> {
        self.0.sweep_size(&options.sweep()?).map_err(raised)
    }

    fn sweep_part(&self, py: Python, options: Keywords) -> PyResult<Vec<u8>> {
        let options = options.sweep()?;
        let watch = Watch::new();
        let part = watch.run(py, || watch.over(&self.0).sweep_part(&options))?;
        py.detach(|| postcard::to_allocvec(&part))
            .map_err(unreadable)
    }

    fn join_sweep(
        &self,
        py: Python,
        options: Keywords,
        parts: Vec<PyBackedBytes>,
    ) -> PyResult<Output> {
        let parts = py.detach(|| {
            parts
                .iter()
                .map(|part| postcard::from_bytes(part))
                .collect::<Result<_, _>>()
        });
        let parts = parts.map_err(|_| {
            unreadable("a worker's rows cannot be read; give it this version of modelc")
        })?;
        self.analyse(py, options.sweep()?, |model, options| {
            model.join_sweep(options, parts)
        })
    }

    fn lyapunov(&self, py: Python, options: Keywords) -> PyResult<Output> {
        self.analyse(py, options.lyapunov()?, modelc::Model::lyapunov)
    }

    fn equilibria(&self, py: Python, options: Keywords) -> PyResult<Output> {
        self.analyse(py, options.steady()?, modelc::Model::equilibria)
    }

    fn r0(&self, py: Python, options: Keywords) -> PyResult<Output> {
        self.analyse(py, options.steady()?, modelc::Model::r0)
    }

    fn cycle(&self, py: Python, options: Keywords) -> PyResult<Output> {
        self.analyse(py, options.steady()?, modelc::Model::cycle)
    }

    fn bifurcate(&self, py: Python, options: Keywords) -> PyResult<Output> {
        self.analyse(py, options.bifurcate()?, modelc::Model::bifurcate)
    }

    fn fit(&self, py: Python, options: Keywords) -> PyResult<Output> {
        let data = options
            .table("data")?
            .ok_or_else(|| unreadable("a fit needs data"))?;
        self.analyse(py, options.fit()?, |model, options| {
            model.fit(&data, options)
        })
    }

    fn __repr__(&self) -> String {
        format!("{:?}", self.0)
    }
}

#[pyfunction]
pub fn compare(py: Python, models: Vec<PyRef<Model>>, options: Keywords) -> PyResult<Output> {
    let watch = Watch::new();
    let run = options.run()?;
    let data = options.table("data")?;
    let fitting = options.fit_before_runs()?;
    if data.is_none() && !fitting.free.is_empty() {
        return Err(unreadable("`free` needs `data` to fit"));
    }
    let models: Vec<_> = models.iter().map(|model| watch.over(&model.0)).collect();
    let comparison = watch.run(py, || match &data {
        Some(data) => modelc::compare_fits(&models, data, &fitting, &run),
        None => modelc::compare(&models, &run),
    })?;
    Ok(Output::new(comparison, watch))
}
