//! `import`: an SBML or XPPAUT file as the text of a spec.

use std::path::Path;

use modelc_compiler::{BASE, Report};

use crate::error::{Error, Result};
use crate::model::Model;
use crate::model::loader::Disk;

/// The spec, and its warnings.
pub fn import(disk: &mut Disk, path: &Path) -> Result<(String, Report)> {
    let translation = disk.read(path)?;
    if !translation.is_translated {
        let error = Error::input(format!(
            "{} is neither SBML nor an XPPAUT file",
            path.display()
        ));
        return Err(error.help("SBML is known by its content, and XPPAUT by the extension .ode"));
    }
    // A spec that would not run is refused here, and not left for the user to find.
    let spec = disk.spec(path)?;
    Model::new(spec.clone(), BASE, &[])?;
    Ok((translation.text, spec.warnings()))
}
