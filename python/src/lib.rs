//! `modelc._core`: the library's calls, one for one. The package in `package/` gives them their
//! signatures.

mod model;
mod options;
mod output;
mod watch;

use modelc::ErrorKind;
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;

pyo3::import_exception!(modelc._errors, InputError);
pyo3::import_exception!(modelc._errors, ComputationError);

fn raised(error: modelc::Error) -> PyErr {
    match error.kind() {
        ErrorKind::Input => InputError::new_err(error.to_string()),
        ErrorKind::Interrupted => PyKeyboardInterrupt::new_err(()),
        _ => ComputationError::new_err(error.to_string()),
    }
}

#[pymodule]
fn _core(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<model::Model>()?;
    module.add_class::<output::Output>()?;
    module.add_function(wrap_pyfunction!(model::compare, module)?)
}
