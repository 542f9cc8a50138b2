//! Any result of the library's, kept in Rust until a part of it is asked for.

use std::any::Any;
use std::path::PathBuf;

use modelc::{Error, Figure, Fit, Run, Table};
use numpy::PyArray1;
use pyo3::exceptions::{PyKeyError, PyTypeError};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};

use crate::raised;
use crate::watch::Watch;

/// [`modelc::Output`] in a form that can be boxed.
pub trait Erased: Any + Send + Sync {
    fn data<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>>;
    fn table(&self) -> Table;
    fn text(&self) -> String;
    fn figure(&self) -> Result<Figure, Error>;
    fn warnings(&self) -> Vec<String>;
}

impl<T: modelc::Output + Any + Send + Sync> Erased for T {
    fn data<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        Ok(pythonize::pythonize(py, self)?)
    }

    fn table(&self) -> Table {
        modelc::Output::table(self)
    }

    fn text(&self) -> String {
        modelc::Output::text(self)
    }

    fn figure(&self) -> Result<Figure, Error> {
        modelc::Output::figure(self)
    }

    fn warnings(&self) -> Vec<String> {
        modelc::Output::warnings(self)
    }
}

#[pyclass(frozen, module = "modelc._core")]
pub struct Output {
    result: Box<dyn Erased>,
    watch: Watch,
}

impl Output {
    pub fn new(result: impl Erased, watch: Watch) -> Self {
        Self {
            result: Box::new(result),
            watch,
        }
    }

    pub fn as_a<T: Any>(&self) -> PyResult<&T> {
        (&*self.result as &dyn Any)
            .downcast_ref()
            .ok_or_else(|| PyTypeError::new_err("this is another kind of result"))
    }

    fn drawn<T: Send>(
        &self,
        py: Python,
        log: bool,
        draw: impl FnOnce(Figure) -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        self.watch.run(py, || {
            let mut figure = self.result.figure()?;
            if log {
                figure.use_log_scale();
            }
            draw(figure)
        })
    }
}

#[pymethods]
impl Output {
    /// With the keys of the command line's JSON.
    fn data<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        self.result.data(py)
    }

    /// The columns of the command line's CSV: arrays of numbers, and lists of words or truths.
    fn columns<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let table = py.detach(|| self.result.table());
        let columns = PyDict::new(py);
        for name in table.columns() {
            match (table.numbers(name), table.truths(name)) {
                (Some(numbers), _) => columns.set_item(name, PyArray1::from_vec(py, numbers))?,
                (_, Some(truths)) => columns.set_item(name, PyList::new(py, truths)?)?,
                _ => columns.set_item(
                    name,
                    PyList::new(py, table.words(name).unwrap_or_default())?,
                )?,
            }
        }
        Ok(columns)
    }

    fn text(&self) -> String {
        self.result.text()
    }

    fn warnings(&self) -> Vec<String> {
        self.result.warnings()
    }

    fn svg(&self, py: Python) -> PyResult<String> {
        self.drawn(py, false, |figure| Ok(figure.svg()))
    }

    fn plot(&self, py: Python, path: PathBuf, log: bool) -> PyResult<()> {
        self.drawn(py, log, |figure| figure.save(path))
    }

    /// One column of a run, without the cost of the rest.
    fn series<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let run: &Run = self.as_a()?;
        let values = if name == "t" {
            Some(run.t())
        } else {
            run.series(name)
        };
        Ok(PyArray1::from_slice(
            py,
            values.ok_or_else(|| PyKeyError::new_err(name.to_string()))?,
        ))
    }

    fn save_fit(&self, path: PathBuf) -> PyResult<()> {
        self.as_a::<Fit>()?.save(path).map_err(raised)
    }
}
