//! A model that has been read.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use crate::base::problem::{Error, Source};
use crate::base::resources::on_threads;
use crate::base::{limits, text};
use crate::export::file_name;
use crate::sbml::{self, Container, Document, ReadOptions};
use crate::sm;

/// An SBML model, which may be gzipped or in a COMBINE archive, or a CTMC in PRISM's language.
///
/// Loading checks its form. What it means as a Markov chain is decided by [`analyse`](crate::analyse)
/// and [`describe`](crate::describe), which then report all of its problems at once.
#[derive(Debug)]
pub struct Model {
    pub(crate) document: Document,
    /// Its text, if PRISM can read that too.
    pub(crate) program: Option<Arc<Source>>,
    /// Of its file.
    pub(crate) name: String,
    pub(crate) sha256: String,
    pub(crate) read_options: ReadOptions,
    stem: String,
}

impl Model {
    /// Reads a file, and the files beside it that it imports.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::load_with(path, &ReadOptions::default())
    }

    /// [`load`](Self::load), with choices.
    pub fn load_with(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self, Error> {
        let path = path.as_ref();
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        Self::new(&name, Container::open(path, options)?, options)
    }

    /// Reads a model that is not in a file. `name` stands for its file name.
    pub fn read(name: &str, reader: impl Read, options: &ReadOptions) -> Result<Self, Error> {
        let bytes = text::read_limited(reader, name, limits::FILE_BYTES)?;
        Self::new(name, Container::from_bytes(name, bytes, options)?, options)
    }

    fn new(name: &str, container: Container, options: &ReadOptions) -> Result<Self, Error> {
        let (sha256, read_options) = (container.sha256.clone(), options.clone());
        let stem = file_name(stem(name));
        let program = container.plain().and_then(|(name, bytes)| sm::recognise(name, bytes));
        let document = on_threads(Some(1), || match &program {
            Some(source) => Ok(Document {
                id: Some(stem.clone()),
                files: container.into_files_read(),
                ..sm::read(source)?
            }),
            None => sbml::read(container),
        })?;
        Ok(Self { document, program, name: name.into(), sha256, read_options, stem })
    }

    /// The file's name without its extensions, after which the exported files are named.
    pub fn stem(&self) -> &str {
        &self.stem
    }

    /// Where the command puts its files unless it is told otherwise.
    pub(crate) fn folder(&self) -> String {
        format!("{}-prism", self.stem)
    }
}

/// Other dots are part of the name, as in `toggle_v1.2.xml.gz`.
fn stem(name: &str) -> &str {
    let is_known =
        |kind: &str| ["xml", "sbml", "sm", "gz", "omex", "zip"].contains(&&*kind.to_lowercase());
    let mut stem = name.rsplit_once('.').map_or(name, |(stem, _)| stem);
    while let Some((shorter, _)) = stem.rsplit_once('.').filter(|(_, kind)| is_known(kind)) {
        stem = shorter;
    }
    stem
}
