//! Writing files so that a failure never spoils the old one.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::error::{Error, Result};
use modelc_tables::text::reason;

/// A file that takes the place of the old one only on `commit`.
pub struct Replacement {
    path: PathBuf,
    draft: Draft,
}

enum Draft {
    /// A temporary file beside the real one, and where that really is.
    Beside(NamedTempFile, PathBuf),
    /// A device or a pipe, which cannot be replaced.
    Direct(File),
}

impl Replacement {
    pub fn create(path: &Path) -> Result<Self> {
        let draft = Self::draft(path).map_err(|error| cannot_write(path, &error))?;
        Ok(Self {
            path: path.to_owned(),
            draft,
        })
    }

    fn draft(path: &Path) -> io::Result<Draft> {
        let existing = fs::metadata(path).ok();
        // The shell may have pointed a stream at a file, which is then not ours to replace.
        let is_stream = ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc/self/fd"]
            .iter()
            .any(|name| path.starts_with(name));
        if is_stream
            || existing
                .as_ref()
                .is_some_and(|existing| !existing.is_file())
        {
            return File::options().append(true).open(path).map(Draft::Direct);
        }
        if existing
            .as_ref()
            .is_some_and(|existing| existing.permissions().readonly())
        {
            return Err(io::Error::other("the file is read-only"));
        }
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let folder = target
            .parent()
            .filter(|folder| *folder != Path::new(""))
            .unwrap_or(Path::new("."));
        // Opened like any new file, since a temporary one would be private to its owner.
        let open = |path: &Path| File::options().write(true).create_new(true).open(path);
        let draft = tempfile::Builder::new()
            .prefix(".modelc-")
            .make_in(folder, open)?;
        if let Some(existing) = existing {
            draft.as_file().set_permissions(existing.permissions())?;
        }
        Ok(Draft::Beside(draft, target))
    }

    pub fn commit(self) -> Result<()> {
        let Draft::Beside(draft, target) = self.draft else {
            return Ok(());
        };
        let done = draft
            .as_file()
            .sync_all()
            .and_then(|()| draft.persist(target).map_err(|error| error.error));
        done.map(drop)
            .map_err(|error| cannot_write(&self.path, &error))
    }

    /// Keeps an unfinished file. Returns where it is.
    pub fn keep_partial(mut self) -> Result<PathBuf> {
        let path = self.spare_old_file();
        self.commit().map(|()| path)
    }

    /// Has the file put beside the old one, if there is one. Returns where it will be.
    pub fn spare_old_file(&mut self) -> PathBuf {
        if let Draft::Beside(_, target) = &mut self.draft
            && target.exists()
        {
            let extension = self
                .path
                .extension()
                .unwrap_or_default()
                .to_string_lossy()
                .into_owned();
            let name = |copy: u32| {
                self.path.with_extension(format!(
                    "partial{}.{extension}",
                    if copy > 1 {
                        copy.to_string()
                    } else {
                        String::new()
                    }
                ))
            };
            *target = (1..)
                .map(name)
                .find(|path| !path.exists())
                .unwrap_or_default();
            self.path.clone_from(target);
        }
        self.path.clone()
    }

    pub fn write_whole(mut self, bytes: &[u8]) -> Result<()> {
        self.write_all(bytes)
            .map_err(|error| cannot_write(&self.path, &error))?;
        self.commit()
    }
}

impl Write for Replacement {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match &mut self.draft {
            Draft::Beside(draft, _) => draft.as_file_mut().write(bytes),
            Draft::Direct(file) => file.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub fn cannot_write(path: &Path, error: &io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::BrokenPipe => Error::closed_pipe(),
        io::ErrorKind::NotFound => Error::input(format!(
            "cannot write {}: its folder does not exist",
            path.display()
        )),
        _ => Error::input(format!(
            "cannot write {}: {}",
            path.display(),
            reason(error)
        )),
    }
}

pub fn is_same_file(a: &Path, b: &Path) -> bool {
    std::path::absolute(a).is_ok_and(|a| std::path::absolute(b).is_ok_and(|b| a == b))
        || fs::canonicalize(a).is_ok_and(|a| fs::canonicalize(b).is_ok_and(|b| a == b))
}
