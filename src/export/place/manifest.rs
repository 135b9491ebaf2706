//! Which files are ours to replace. The first `.csl` of a set ends with the size and checksum of
//! each of its files, so a foreign or edited file is known as such.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

const HEADING: &str =
    "\n// sbml2prism replaces only these files, and only while they are unchanged:\n";
const LINE: &str = "// file ";

#[derive(Clone, Debug, PartialEq)]
pub struct Record {
    pub name: String,
    size: u64,
    checksum: u32,
}

/// Measures what passes through it.
pub struct Measuring<W> {
    pub inner: W,
    size: u64,
    hasher: crc32fast::Hasher,
}

impl<W> Measuring<W> {
    pub fn new(inner: W) -> Self {
        Self { inner, size: 0, hasher: crc32fast::Hasher::new() }
    }

    pub fn record(&self, name: &str) -> Record {
        Record { name: name.into(), size: self.size, checksum: self.hasher.clone().finalize() }
    }
}

impl<W: Write> Write for Measuring<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.inner.write(bytes)?;
        self.hasher.update(&bytes[..count]);
        self.size += count as u64;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush()
    }
}

impl Record {
    fn line(&self) -> String {
        format!("{LINE}{:08x} {} {}\n", self.checksum, self.size, self.name)
    }

    fn of_text(name: &str, text: &str) -> Self {
        Self {
            name: name.into(),
            size: text.len() as u64,
            checksum: crc32fast::hash(text.as_bytes()),
        }
    }

    fn parse(line: &str) -> Option<Self> {
        let (checksum, rest) = line.strip_prefix(LINE)?.split_once(' ')?;
        let (size, name) = rest.split_once(' ')?;
        let checksum = u32::from_str_radix(checksum, 16).ok()?;
        let is_plain = Path::new(name).file_name().is_some_and(|own| own == name);
        is_plain.then_some(Self { name: name.into(), size: size.parse().ok()?, checksum })
    }

    pub fn matches(&self, folder: &Path) -> bool {
        let path = folder.join(&self.name);
        let mut measuring = Measuring::new(io::sink());
        path.symlink_metadata().is_ok_and(|about| about.is_file() && about.len() == self.size)
            && File::open(path).and_then(|mut file| io::copy(&mut file, &mut measuring)).is_ok()
            && measuring.record(&self.name) == *self
    }
}

/// `text`, the content of the file `name`, followed by the list. The last line covers all before it.
pub fn sealed(name: &str, text: &str, others: &[Record]) -> String {
    let listed = format!("{text}{HEADING}{}", others.iter().map(Record::line).collect::<String>());
    let own = Record::of_text(name, &listed).line();
    listed + &own
}

/// The unchanged files of the set whose list is in `name`, with `name` itself first.
pub fn unchanged(folder: &Path, name: &str) -> Vec<String> {
    let path = folder.join(name);
    let is_file =
        path.symlink_metadata().is_ok_and(|about| about.is_file() && about.len() < 1 << 30);
    let text = is_file.then(|| std::fs::read_to_string(path).ok()).flatten().unwrap_or_default();
    let Some((_, list)) = text.rsplit_once(HEADING) else { return Vec::new() };
    let last_line = text.trim_end_matches('\n').rfind('\n').map_or(0, |at| at + 1);
    let is_whole = text[last_line..] == Record::of_text(name, &text[..last_line]).line();
    let others = list.lines().filter_map(Record::parse).filter(|record| record.matches(folder));
    is_whole.then(|| name.to_owned()).into_iter().chain(others.map(|record| record.name)).collect()
}
