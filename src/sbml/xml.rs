//! XML text to a small tree of the elements that carry meaning, each with its position.

use std::rc::Rc;
use std::sync::Arc;

use roxmltree::{Node, ParsingOptions};

use super::annotations::Mark;
use crate::base::problem::{Place, Problem, Source};
use crate::base::{limits, text};

/// Stands for `<sep/>` in [`Element::text`]. XML text cannot hold it.
pub const SEPARATOR: char = '\u{1}';

/// Packages that change what a model does, whether or not the file marks them as required.
const CHANGING_PACKAGES: [&str; 5] = ["arrays", "multi", "qual", "spatial", "dyn"];
/// Packages whose elements only describe. Draws from `distrib` are found in the math.
const DESCRIBING_PACKAGES: [&str; 5] = ["layout", "render", "groups", "fbc", "distrib"];

#[derive(Debug)]
pub struct Element {
    pub name: Box<str>,
    attributes: Vec<(Box<str>, Box<str>)>,
    pub children: Vec<Rc<Element>>,
    pub text: String,
    /// What its annotation says about its meaning.
    pub mark: Option<Mark>,
    pub place: Place,
    /// Counts elements in document order, so it is unique in a file.
    pub number: u32,
}

impl Element {
    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(key, _)| &**key == name).map(|(_, value)| &**value)
    }

    pub fn child(&self, name: &str) -> Option<&Rc<Self>> {
        self.children.iter().find(|child| &*child.name == name)
    }

    /// The children of the children called `list`.
    pub fn items<'a>(&'a self, list: &'a str) -> impl Iterator<Item = &'a Rc<Self>> {
        self.children.iter().filter(move |child| &*child.name == list).flat_map(|l| &l.children)
    }

    pub fn problem(&self, cause: impl Into<String>, way_out: impl Into<String>) -> Problem {
        Problem::new(cause, way_out).at(&self.place)
    }
}

pub struct File {
    /// The name that its container knows it by.
    pub name: String,
    pub level: u8,
    /// The checksum of its bytes, in lower-case hexadecimal.
    pub md5: String,
    pub root: Element,
    pub problems: Vec<Problem>,
}

/// The decoded text, once it is known to be safe to hand to the XML parser.
pub fn readable(name: &str, bytes: &[u8]) -> Result<Arc<Source>, Problem> {
    let source =
        Source::new(name, without_declaration(text::decode(bytes, declared_encoding(bytes))));
    check_expansion(&source)?;
    Ok(source)
}

pub fn parse(name: &str, bytes: &[u8]) -> Result<File, Problem> {
    if is_web_page(bytes) {
        let cause = format!("{name} is a web page, not a model: the download probably failed");
        return Err(Problem::new(cause, "download the SBML file again, by its direct link"));
    }
    let source = readable(name, bytes)?;
    let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
    let xml = roxmltree::Document::parse_with_options(&source.text, options)
        .map_err(|error| malformed(&source, &error))?;
    let root = xml.root_element();
    if root.tag_name().name() != "sbml" {
        let cause = format!("this is not SBML: the root element is <{}>", root.tag_name().name());
        let way_out = "give the SBML model itself, or export one from the tool that made this file";
        return Err(Problem::new(cause, way_out).at(&source.at(root.range().start)));
    }
    // Many files misstate the attribute, and their content follows the namespace.
    let by_namespace = root.tag_name().namespace().and_then(|uri| uri.split("/level").nth(1));
    let level = [by_namespace, root.attribute("level")]
        .into_iter()
        .find_map(|text| {
            text?.trim().get(..1)?.parse().ok().filter(|level| (1..=3).contains(level))
        })
        .ok_or_else(|| {
            Problem::new("the SBML level is not 1, 2 or 3", "correct the namespace of <sbml>")
                .at(&source.at(root.range().start))
        })?;
    let mut converter =
        Converter { source: &source, root, problems: Vec::new(), refused: Vec::new() };
    let root = converter.element(root, 0, false)?;
    let md5 = format!("{:x}", md5::compute(bytes));
    Ok(File { name: name.into(), level, md5, root, problems: converter.problems })
}

/// Whether the first element, after any declarations and comments, is one of HTML.
fn is_web_page(bytes: &[u8]) -> bool {
    let head = text::decode(&bytes[..bytes.len().min(1 << 16)], None).to_lowercase();
    let mut rest = head.trim_start();
    let preambles = [("<!--", "-->"), ("<?", "?>")];
    while let Some((_, end)) = preambles.iter().find(|(start, _)| rest.starts_with(start)) {
        rest = rest.split_once(end).map_or("", |(_, after)| after.trim_start());
    }
    let starts = ["<!doctype html", "<html", "<head", "<body", "<script", "<meta", "<title"];
    starts.iter().any(|start| rest.starts_with(start))
}

fn declared_encoding(bytes: &[u8]) -> Option<&str> {
    let head = bytes[..bytes.len().min(300)].utf8_chunks().next()?.valid();
    head.split("?>").next()?.split("encoding").nth(1)?.split(['"', '\'']).nth(1)
}

/// The declaration has done its job, and is illegal after the blank lines that many files have.
fn without_declaration(mut text: String) -> String {
    if let Some(start) = text
        .find("<?xml")
        .filter(|&at| text[..at].trim().is_empty() || text[..at].trim_end().ends_with("-->"))
        && let Some(length) = text[start..].find("?>")
    {
        let line_ends = "\n".repeat(text[start..start + length].matches('\n').count());
        text.replace_range(start..start + length + 2, &line_ends);
    }
    text
}

fn too_deep(place: &Place) -> Problem {
    let cause = format!("elements are nested deeper than the limit of {} levels", limits::NESTING);
    Problem::new(cause, "flatten the formula: a sum or product can have many operands").at(place)
}

/// The XML parser recurses on nesting and writes entities out, so both are bounded first.
fn check_expansion(source: &Arc<Source>) -> Result<(), Problem> {
    let text = &source.text;
    let (mut at, mut depth) = (0, 0usize);
    while let Some(found) = text[at..].find('<') {
        at += found;
        let rest = &text[at..];
        let skips = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")];
        at += if let Some((_, end)) = skips.iter().find(|(start, _)| rest.starts_with(start)) {
            rest.find(end).unwrap_or(rest.len())
        } else if rest.starts_with("</") {
            depth = depth.saturating_sub(1);
            1
        } else if rest.starts_with("<!") {
            1
        } else {
            let mut quote = None;
            let end = rest.bytes().skip(1).position(|byte| {
                match quote {
                    None if byte == b'"' || byte == b'\'' => quote = Some(byte),
                    Some(open) if open == byte => quote = None,
                    _ => {}
                }
                byte == b'<' || (quote.is_none() && byte == b'>')
            });
            let end = end.map_or(rest.len(), |end| end + 1);
            depth += usize::from(!rest[..end].ends_with('/'));
            end
        };
        if depth > limits::NESTING {
            return Err(too_deep(&source.at(at)));
        }
    }
    if let (Some(first), Some(last)) = (text.find("<!ENTITY"), text.rfind("<!ENTITY")) {
        let value = text[last..].find(['"', '\'']).map_or(text.len(), |quote| last + quote);
        let closing = text.get(value + 1..).and_then(|rest| rest.find(&text[value..=value]));
        let entities = &text[first..closing.map_or(text.len(), |end| value + 1 + end)];
        // The parser follows at most 255 references inside one entity.
        let each = entities.len() as u64 * if entities.contains('&') { 255 } else { 1 };
        if each.saturating_mul(text.matches('&').count() as u64) > limits::FILE_BYTES {
            let name = format!("{} with its entities written out", source.name);
            return Err(text::too_large(&name, limits::FILE_BYTES));
        }
    }
    Ok(())
}

fn malformed(source: &Arc<Source>, error: &roxmltree::Error) -> Problem {
    use roxmltree::Error as E;
    let text = &source.text;
    if !text.trim_start().starts_with('<') {
        let what = if text.trim().is_empty() { "is empty" } else { "is not XML" };
        return Problem::new(
            format!("{} {what}", source.name),
            "give an SBML file, a COMBINE archive or a CTMC in PRISM's language",
        );
    }
    let offset = if matches!(error, E::UnclosedRootNode | E::UnexpectedEndOfStream) {
        text.trim_end().len()
    } else {
        let (row, column) = (error.pos().row as usize, error.pos().col as usize);
        let line: usize = text.split_inclusive('\n').take(row - 1).map(str::len).sum();
        line + text[line..].chars().take(column - 1).map(char::len_utf8).sum::<usize>()
    };
    Problem::new(format!("the XML is broken: {error}"), "repair it, or export the model again")
        .at(&source.at(offset))
}

struct Converter<'a, 'x> {
    source: &'a Arc<Source>,
    root: Node<'a, 'x>,
    problems: Vec<Problem>,
    refused: Vec<String>,
}

impl Converter<'_, '_> {
    fn element(&mut self, node: Node, depth: usize, in_math: bool) -> Result<Element, Problem> {
        let place = self.source.at(node.range().start);
        if depth > limits::NESTING {
            return Err(too_deep(&place));
        }
        let name = node.tag_name().name();
        let in_math = in_math || name == "math";
        let own_space = node.tag_name().namespace();
        let mut attributes: Vec<(Box<str>, Box<str>)> = Vec::new();
        for attribute in node.attributes() {
            match attribute.namespace() {
                Some(uri) if Some(uri) != own_space && depth > 0 => self.note_package(uri, &place),
                Some(uri) if Some(uri) != own_space => {}
                _ => attributes.push((attribute.name().into(), attribute.value().trim().into())),
            }
        }
        let (mut children, mut text, mut mark) = (Vec::new(), String::new(), None);
        for child in node.children() {
            let uri = child.tag_name().namespace();
            match child.tag_name().name() {
                "" if in_math && child.is_text() => text += child.text().unwrap_or_default(),
                "sep" => text.push(SEPARATOR),
                "annotation" => mark = mark.or(Mark::within(child)),
                "drawFromDistribution" if !self.is_read(uri) => {
                    mark = mark.or(Some(Mark::Draw(String::new())));
                }
                "" | "notes" | "annotations" | "annotation-xml" | "message" => {}
                name if in_math || name == "math" || self.is_read(uri) => {
                    children.push(Rc::new(self.element(child, depth + 1, in_math)?));
                }
                _ => {
                    self.note_package(uri.unwrap_or_default(), &self.source.at(child.range().start))
                }
            }
        }
        Ok(Element {
            name: name.into(),
            attributes,
            children,
            text,
            mark,
            place,
            number: node.id().get(),
        })
    }

    fn is_read(&self, uri: Option<&str>) -> bool {
        uri == self.root.tag_name().namespace()
            || uri.is_none_or(|uri| match package(uri) {
                Some(name) => name == "comp" || name == "core",
                None => uri.contains("sbml.org/sbml/level"),
            })
    }

    fn note_package(&mut self, uri: &str, place: &Place) {
        let name = package(uri).unwrap_or(uri);
        let required = matches!(self.root.attribute((uri, "required")), Some("true" | "1"));
        let harmless = name == "comp" || DESCRIBING_PACKAGES.contains(&name);
        if (CHANGING_PACKAGES.contains(&name) || required && !harmless)
            && !self.refused.iter().any(|refused| refused == name)
        {
            self.refused.push(name.into());
            let cause = format!("the model uses the SBML package `{name}`, which is not supported");
            let way_out = "have the tool that wrote it flatten the model to core SBML";
            self.problems.push(Problem::new(cause, way_out).at(place));
        }
    }
}

/// `comp` for `http://www.sbml.org/sbml/level3/version1/comp/version1`.
fn package(uri: &str) -> Option<&str> {
    uri.split("sbml.org/sbml/level3/").nth(1)?.split('/').nth(1)
}
