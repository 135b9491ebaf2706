//! Where the bytes come from: a file, gzip or a COMBINE archive, and the files that a model may
//! import from there.

use std::io::{Cursor, Read};
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};
use zip::ZipArchive;

use super::sedml::Experiment;
use super::xml::{self, File};
use crate::base::problem::Problem;
use crate::base::{limits, text};

const OUTSIDE_FLAG: &str = "--allow-outside-files";

/// How to read a model's files.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The model to take from an archive that has several.
    pub entry: Option<String>,
    /// Lets the model import files from outside its folder.
    pub allow_outside_files: bool,
}

pub struct Container {
    name: String,
    content: Content,
    /// `None` for bytes that came from no file.
    folder: Option<PathBuf>,
    options: ReadOptions,
    files_read: Vec<PathBuf>,
    /// Of the bytes as they were given, in hexadecimal.
    pub sha256: String,
    unpacked: u64,
}

enum Content {
    Plain(Vec<u8>),
    Archive(ZipArchive<Cursor<Vec<u8>>>),
}

/// An entry as the manifest of an archive has it.
struct Listed {
    name: String,
    /// In lower case.
    format: String,
    is_master: bool,
}

impl Container {
    pub fn open(path: &Path, options: &ReadOptions) -> Result<Self, Problem> {
        let bytes = text::read_file(path, limits::FILE_BYTES)?;
        let mut container = Self::from_bytes(&path.display().to_string(), bytes, options)?;
        container.folder = Path::new(".").join(path).parent().and_then(|p| p.canonicalize().ok());
        container.files_read.push(path.into());
        Ok(container)
    }

    pub fn from_bytes(name: &str, bytes: Vec<u8>, options: &ReadOptions) -> Result<Self, Problem> {
        let sha256 = Sha256::digest(&bytes).iter().map(|byte| format!("{byte:02x}")).collect();
        let bytes = gunzip(name, bytes)?;
        let content = if bytes.starts_with(b"PK") {
            Content::Archive(ZipArchive::new(Cursor::new(bytes)).map_err(|e| damaged(name, &e))?)
        } else {
            Content::Plain(bytes)
        };
        let (name, options) = (name.into(), options.clone());
        Ok(Self {
            name,
            content,
            folder: None,
            options,
            files_read: Vec::new(),
            sha256,
            unpacked: 0,
        })
    }

    pub fn into_files_read(self) -> Vec<PathBuf> {
        self.files_read
    }

    /// The name and the bytes of a file that is not to be read as an archive.
    pub fn plain(&self) -> Option<(&str, &[u8])> {
        match (&self.content, &self.options.entry) {
            (Content::Plain(bytes), None) => Some((&self.name, bytes)),
            _ => None,
        }
    }

    pub fn main(&mut self) -> Result<File, Problem> {
        let entry = match (&self.content, self.options.entry.clone()) {
            (Content::Plain(bytes), None) => return xml::parse(&self.name, bytes),
            (Content::Plain(_), Some(_)) => {
                let cause = format!("{} is not an archive", self.name);
                return Err(Problem::new(cause, "leave out --entry"));
            }
            (_, Some(entry)) => normalized(&entry).unwrap_or(entry),
            (_, None) => self.choose_entry()?,
        };
        xml::parse(&entry, &self.entry(&entry)?)
    }

    /// The name under which `source`, as written in the file `from`, can be loaded.
    pub fn locate(&self, from: &str, source: &str) -> Result<String, Problem> {
        let path =
            source.strip_prefix("file://").or(source.strip_prefix("file:")).unwrap_or(source);
        // A colon may also be part of a file's name, as in `fit_10:30.xml`.
        let has_scheme = path.split_once(':').is_some_and(|(scheme, rest)| {
            scheme.len() > 1 && rest.starts_with('/') || scheme.eq_ignore_ascii_case("urn")
        });
        if has_scheme || path.starts_with("//") || path.starts_with("\\\\") {
            let cause = format!("the external model `{source}` is a network address");
            return Err(Problem::new(
                cause,
                "save it beside the model and give its file name instead",
            ));
        }
        let path = percent_decoded(path).replace('\\', "/");
        let outside = |way_out: &str| {
            let cause =
                format!("the external model `{source}` lies outside the model's folder or archive");
            Problem::new(cause, way_out)
        };
        if matches!(self.content, Content::Archive(_)) {
            let folder = from.rsplit_once('/').map_or("", |(folder, _)| folder);
            return normalized(&format!("{folder}/{path}")).ok_or_else(|| {
                outside(&format!("add it to the archive, or unpack that and pass {OUTSIDE_FLAG}"))
            });
        }
        let joined = Path::new(from).parent().unwrap_or(Path::new("")).join(path);
        let real = joined.canonicalize().ok().filter(|real| real.is_file()).ok_or_else(|| {
            let cause =
                format!("the external model `{source}` is not a file at {}", joined.display());
            Problem::new(cause, "put it beside the model that names it")
        })?;
        let inside = self.folder.as_ref().is_some_and(|folder| real.starts_with(folder));
        if !inside && !self.options.allow_outside_files {
            return Err(outside(&format!("copy it into the folder, or pass {OUTSIDE_FLAG}")));
        }
        Ok(real.display().to_string())
    }

    pub fn load(&mut self, name: &str) -> Result<File, Problem> {
        if matches!(self.content, Content::Archive(_)) {
            return xml::parse(name, &self.entry(name)?);
        }
        self.files_read.push(name.into());
        let bytes = text::read_file(Path::new(name), limits::FILE_BYTES)?;
        xml::parse(name, &self.counted(gunzip(name, bytes)?)?)
    }

    fn counted(&mut self, bytes: Vec<u8>) -> Result<Vec<u8>, Problem> {
        self.unpacked += bytes.len() as u64;
        if self.unpacked > limits::FILE_BYTES {
            let name = format!("what {} unpacks or imports", self.name);
            return Err(text::too_large(&name, limits::FILE_BYTES));
        }
        Ok(bytes)
    }

    /// Each file's name without `./`, and its index.
    fn entries(&self) -> Vec<(String, usize)> {
        let Content::Archive(archive) = &self.content else { return Vec::new() };
        let named = |index| Some((normalized(&archive.name_for_index(index)?.ok()?)?, index));
        (0..archive.len())
            .filter_map(named)
            .filter(|(name, _)| !name.starts_with("__MACOSX"))
            .collect()
    }

    fn entry(&mut self, name: &str) -> Result<Vec<u8>, Problem> {
        let entries = self.entries();
        let index = entries.iter().find(|(entry, _)| entry == name).map(|&(_, index)| index);
        let (Content::Archive(archive), Some(index)) = (&mut self.content, index) else {
            let held = text::listed(entries.iter().map(|(name, _)| name), 10);
            let cause = format!("{} has no file `{name}`; it has {held}", self.name);
            return Err(Problem::new(cause, "correct the name, or add the file to the archive"));
        };
        let file = archive.by_index(index).map_err(|error| damaged(&self.name, &error))?;
        let bytes = unpack(file, name)?;
        self.counted(gunzip(name, bytes)?)
    }

    fn choose_entry(&mut self) -> Result<String, Problem> {
        let names: Vec<String> = self.entries().into_iter().map(|(name, _)| name).collect();
        let mut models = self.manifest_models()?;
        if models.is_empty() {
            for name in names.iter().filter(|name| has_xml_extension(name)) {
                if xml::parse(name, &self.entry(name)?).is_ok() {
                    models.push(name.clone());
                }
            }
        }
        if models.len() > 1 {
            // The parts of a hierarchical model are not models to choose from.
            let mut parts = Vec::new();
            for name in &models {
                let Ok(file) = xml::parse(name, &self.entry(name)?) else { continue };
                let externals = file.root.items("listOfExternalModelDefinitions");
                parts.extend(
                    externals.filter_map(|e| self.locate(name, e.attribute("source")?).ok()),
                );
            }
            if models.iter().any(|name| !parts.contains(name)) {
                models.retain(|name| !parts.contains(name));
            }
        }
        match &models[..] {
            [only] => Ok(only.clone()),
            [] => Err(Problem::new(
                format!("{} holds no SBML model", self.name),
                "give an archive that has one, or name the file with --entry",
            )),
            _ => Err(Problem::new(
                format!("{} holds several models: {}", self.name, text::listed(&models, 20)),
                "choose one with --entry NAME",
            )),
        }
    }

    /// What the manifest lists.
    fn manifest(&mut self) -> Result<Vec<Listed>, Problem> {
        let names = self.entries().into_iter().map(|(name, _)| name);
        let manifests = names.filter(|name| name.rsplit('/').next() == Some("manifest.xml"));
        let Some(path) = manifests.min_by_key(String::len) else { return Ok(Vec::new()) };
        let manifest = xml::readable(&path, &self.entry(&path)?)?;
        let Ok(manifest) = roxmltree::Document::parse(&manifest.text) else {
            return Ok(Vec::new());
        };
        let listed = |node: roxmltree::Node| {
            let master = node.attribute("master").unwrap_or_default().trim().to_lowercase();
            Some(Listed {
                name: self.locate(&path, node.attribute("location")?).ok()?,
                format: node.attribute("format").unwrap_or_default().to_lowercase(),
                is_master: matches!(&*master, "true" | "1"),
            })
        };
        Ok(manifest.descendants().filter_map(listed).collect())
    }

    /// The SBML files that the manifest lists; only the masters, if any of them is one.
    fn manifest_models(&mut self) -> Result<Vec<String>, Problem> {
        let mut models = Vec::new();
        for Listed { name, format, is_master } in self.manifest()? {
            let may_be = is_master || format.contains("xml") || has_xml_extension(&name);
            if format.contains("sbml") || may_be && self.text_of(&name, "sbml").is_some() {
                models.push((is_master, name));
            }
        }
        models.sort();
        models.dedup();
        let has_master = models.iter().any(|(master, _)| *master);
        Ok(models.into_iter().filter(|(master, _)| *master == has_master).map(|m| m.1).collect())
    }

    /// The text of an entry whose outermost element is `root`, even if it is damaged further on.
    fn text_of(&mut self, name: &str, root: &str) -> Option<String> {
        // Looking is not importing, so it does not count against the limit.
        let unpacked = self.unpacked;
        let bytes = self.entry(name);
        self.unpacked = unpacked;
        let source = xml::readable(name, &bytes.ok()?).ok()?;
        (root_name(&source.text)? == root).then(|| source.text.to_string())
    }

    /// The SED-ML files of an archive.
    pub fn experiments(&mut self) -> Vec<Experiment> {
        let listed = self.manifest().unwrap_or_default();
        let mut found = Vec::new();
        for (name, _) in self.entries() {
            let is_said = name.to_lowercase().ends_with(".sedml")
                || listed.iter().any(|entry| {
                    entry.name == name && entry.format.replace('-', "").contains("sedml")
                });
            let may_be = is_said || has_xml_extension(&name);
            let text = may_be.then(|| self.text_of(&name, "sedML")).flatten();
            let text = text.or(is_said.then(String::new));
            found.extend(text.map(|text| Experiment { name, text }));
        }
        found
    }
}

fn has_xml_extension(name: &str) -> bool {
    let name = name.to_lowercase();
    [".xml", ".sbml"].iter().any(|end| name.trim_end_matches(".gz").ends_with(end))
}

/// The name of the first element, without its prefix.
fn root_name(mut text: &str) -> Option<&str> {
    loop {
        text = text.split_once('<')?.1;
        if text.starts_with("!--") {
            text = text.split_once("-->")?.1;
        } else if !text.starts_with(['!', '?']) {
            let tag = text.split(|c: char| c.is_whitespace() || c == '>' || c == '/').next()?;
            return tag.rsplit(':').next();
        }
    }
}

fn gunzip(name: &str, bytes: Vec<u8>) -> Result<Vec<u8>, Problem> {
    if bytes.starts_with(&[0x1f, 0x8b]) {
        unpack(flate2::read::MultiGzDecoder::new(&bytes[..]), name)
    } else {
        Ok(bytes)
    }
}

fn unpack(packed: impl Read, name: &str) -> Result<Vec<u8>, Problem> {
    text::read_limited(packed, &format!("the unpacked {name}"), limits::FILE_BYTES)
}

fn damaged(name: &str, error: &zip::result::ZipError) -> Problem {
    Problem::new(format!("cannot unpack {name}: {error}"), "download or export the archive again")
}

/// The path without `.` and `..`, or `None` if it climbs out of the archive.
fn normalized(path: &str) -> Option<String> {
    let mut parts = Vec::new();
    for part in path.split(['/', '\\']) {
        match part {
            "" | "." => {}
            ".." => drop(parts.pop()?),
            _ => parts.push(part),
        }
    }
    Some(parts.join("/"))
}

fn percent_decoded(uri: &str) -> String {
    let mut pieces = uri.split('%');
    let mut bytes = pieces.next().unwrap_or_default().as_bytes().to_vec();
    for piece in pieces {
        match piece.get(..2).and_then(|hex| u8::from_str_radix(hex, 16).ok()) {
            Some(byte) => bytes.extend([byte].iter().chain(&piece.as_bytes()[2..])),
            None => bytes.extend(b"%".iter().chain(piece.as_bytes())),
        }
    }
    String::from_utf8_lossy(&bytes).into_owned()
}
