//! A table or picture that appears whole, and replaces only one of our own.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::base::text::printable;

pub struct OutputFile<'a> {
    path: PathBuf,
    is_ours: &'a dyn Fn(&[u8]) -> bool,
}

impl<'a> OutputFile<'a> {
    /// Fails early if the file could not be written later.
    pub fn new(path: &Path, is_ours: &'a dyn Fn(&[u8]) -> bool) -> Result<Self, String> {
        let file = Self { path: path.into(), is_ours };
        file.check()?;
        if !file.is_stream() {
            let folder = file.folder();
            let existing = folder.ancestors().find(|path| path.exists()).unwrap_or(&folder);
            tempfile::tempfile_in(existing)
                .map_err(|error| file.failure(io::Error::from(error.kind())))?;
        }
        Ok(file)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    fn folder(&self) -> PathBuf {
        Path::new(".").join(self.path.parent().unwrap_or(Path::new("")))
    }

    /// Such as a pipe or `/dev/stdout`, which is written to and not replaced.
    fn is_stream(&self) -> bool {
        self.path.metadata().is_ok_and(|about| !about.is_file() && !about.is_dir())
            || self.path == Path::new("/dev/stdout")
    }

    fn failure(&self, cause: impl std::fmt::Display) -> String {
        let cause = printable(&format!("cannot write {}: {cause}", self.path.display()));
        format!("{cause}\n  help: choose another name or folder, or move what is in the way")
    }

    fn check(&self) -> Result<(), String> {
        let Some(about) = self.path.symlink_metadata().ok().filter(|_| !self.is_stream()) else {
            return Ok(());
        };
        let is_ours =
            || fs::read(&self.path).is_ok_and(|bytes| bytes.is_empty() || (self.is_ours)(&bytes));
        match about.is_file() && about.len() < 1 << 31 && is_ours() {
            true => Ok(()),
            false => {
                Err(self
                    .failure("it exists, and sbml2prism did not write it, or it was changed since"))
            }
        }
    }

    pub fn write(self, content: Result<Vec<u8>, String>) -> Result<PathBuf, String> {
        let bytes = content?;
        self.check()?;
        let written = match self.is_stream() {
            true => fs::File::options()
                .append(true)
                .open(&self.path)
                .and_then(|mut stream| stream.write_all(&bytes)),
            false => fs::create_dir_all(self.folder()).and_then(|()| {
                // `File::create_new` gives the usual permissions, where a temporary file is private.
                let mut builder = tempfile::Builder::new();
                let mut file = builder
                    .prefix(".sbml2prism.")
                    .make_in(self.folder(), |path| fs::File::create_new(path))?;
                file.as_file_mut().write_all(&bytes)?;
                file.persist(&self.path).map(drop).map_err(|failure| failure.error)
            }),
        };
        written.map_err(|error| self.failure(error))?;
        Ok(self.path)
    }
}
