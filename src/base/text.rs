//! Reading bytes as text.

use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use indexmap::{IndexMap, IndexSet};

use super::problem::Problem;
pub use super::show::{fitted, number, outward, printable, roughly};

/// Reads all of `reader`, or refuses it if it has more than `limit` bytes.
pub fn read_limited(reader: impl Read, name: &str, limit: u64) -> Result<Vec<u8>, Problem> {
    let mut bytes = Vec::new();
    reader.take(limit + 1).read_to_end(&mut bytes).map_err(|error| unreadable(name, &error))?;
    if bytes.len() as u64 > limit {
        return Err(too_large(name, limit));
    }
    Ok(bytes)
}

pub fn read_file(path: &Path, limit: u64) -> Result<Vec<u8>, Problem> {
    let name = path.display().to_string();
    let file = std::fs::File::open(path).map_err(|error| unreadable(&name, &error))?;
    if file.metadata().is_ok_and(|about| about.len() > limit) {
        return Err(too_large(&name, limit));
    }
    read_limited(file, &name, limit)
}

fn unreadable(name: &str, error: &std::io::Error) -> Problem {
    Problem::new(
        format!("cannot read {name}: {error}"),
        "check the path, and that the file is whole and readable",
    )
}

pub fn too_large(name: &str, limit: u64) -> Problem {
    Problem::new(
        format!("{name} is larger than the size limit of {} MiB", limit >> 20),
        "check that it is the right file, or remove annotations and layout from it",
    )
}

/// Decodes by what the bytes show. `declared` is often wrong, so it only picks the code page of
/// text that is neither UTF-16 nor valid UTF-8.
pub fn decode(bytes: &[u8], declared: Option<&str>) -> String {
    let (encoding, body) = match (Encoding::for_bom(bytes), bytes) {
        (_, [0xFF, 0xFE, 0, 0, rest @ ..]) => return decode_utf32(rest, u32::from_le_bytes),
        (_, [0, 0, 0xFE, 0xFF, rest @ ..]) => return decode_utf32(rest, u32::from_be_bytes),
        (Some((encoding, mark)), _) => (encoding, &bytes[mark..]),
        (None, [1..=255, 0, ..]) => (UTF_16LE, bytes),
        (None, [0, 1..=255, ..]) => (UTF_16BE, bytes),
        (None, _) if std::str::from_utf8(bytes).is_ok() => (encoding_rs::UTF_8, bytes),
        (None, _) => {
            let page = declared.and_then(|label| Encoding::for_label(label.as_bytes()));
            let legacy = page.filter(|e| e.is_ascii_compatible() && *e != encoding_rs::UTF_8);
            (legacy.unwrap_or(WINDOWS_1252), bytes)
        }
    };
    unify_line_ends(encoding.decode_without_bom_handling(body).0.trim_start_matches('\u{feff}'))
}

fn decode_utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> String {
    let decoded = |&four| char::from_u32(unit(four)).unwrap_or(char::REPLACEMENT_CHARACTER);
    unify_line_ends(&bytes.as_chunks::<4>().0.iter().map(decoded).collect::<String>())
}

/// Also drops the end-of-file marks that old editors and transfers leave.
fn unify_line_ends(text: &str) -> String {
    text.trim_end_matches(['\0', '\u{1a}']).replace("\r\n", "\n").replace('\r', "\n")
}

/// "`a`, `b` and 3 more"
pub fn listed<S: AsRef<str>>(names: impl IntoIterator<Item = S>, most: usize) -> String {
    let mut all: Vec<String> = names.into_iter().map(|n| format!("`{}`", n.as_ref())).collect();
    let more = all.len().saturating_sub(most);
    all.truncate(most);
    all.join(", ") + &if more > 0 { format!(" and {more} more") } else { String::new() }
}

/// Notes that are each given once, with the ids that they are about.
#[derive(Default)]
pub struct Remarks(IndexMap<&'static str, IndexSet<String>>);

impl Remarks {
    pub fn add(&mut self, remark: &'static str, id: &str) {
        self.0.entry(remark).or_default().insert(id.into());
    }

    pub fn notes(&self) -> impl Iterator<Item = String> {
        self.0.iter().map(|(remark, ids)| format!("{}: {remark}", listed(ids, 4)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bytes_outrank_the_declaration() {
        assert_eq!(decode("µ\r\n".as_bytes(), Some("ISO-8859-1")), "µ\n");
        assert_eq!(decode(b"\xb5", Some("UTF-8")), "µ");
        assert_eq!(decode(b"a\0\xb5\0", Some("UTF-8")), "aµ");
        assert_eq!(decode(b"\xfe\xff\0a", None), "a");
        assert_eq!(decode(b"\xff\xfe\0\0a\0\0\0", None), "a");
        assert_eq!(decode(b"\xe0", Some("windows-1251")), "а");
    }
}
