//! Problems that name the place, the cause and the way out.

use std::fmt;
use std::sync::{Arc, OnceLock};

use super::show::{fitted, printable};

/// A text that problems can point into.
#[derive(Debug)]
pub struct Source {
    pub name: String,
    pub text: String,
    line_starts: OnceLock<Vec<usize>>,
}

impl Source {
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Arc<Self> {
        Arc::new(Self { name: name.into(), text: text.into(), line_starts: OnceLock::new() })
    }

    pub fn at(self: &Arc<Self>, offset: usize) -> Place {
        Place { source: Arc::clone(self), offset: floor_boundary(&self.text, offset) }
    }

    fn line_starts(&self) -> &[usize] {
        self.line_starts.get_or_init(|| {
            std::iter::once(0).chain(self.text.match_indices('\n').map(|(at, _)| at + 1)).collect()
        })
    }
}

fn floor_boundary(text: &str, offset: usize) -> usize {
    (0..=offset.min(text.len())).rev().find(|&at| text.is_char_boundary(at)).unwrap_or(0)
}

/// A position in a [`Source`].
#[derive(Clone)]
pub struct Place {
    pub source: Arc<Source>,
    pub offset: usize,
}

impl fmt::Debug for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.source.name, self.line())
    }
}

impl Place {
    pub fn line(&self) -> usize {
        self.source.line_starts().partition_point(|&start| start <= self.offset)
    }

    /// The line's text before and from the position, clipped, for files that are one long line.
    fn snippet(&self) -> (String, String) {
        let text = &self.source.text;
        let start = self.source.line_starts()[self.line() - 1];
        let from = floor_boundary(text, start.max(self.offset.saturating_sub(60)));
        let after: String =
            text[self.offset..].chars().take_while(|c| !"\r\n".contains(*c)).take(100).collect();
        (printable(text[from..self.offset].trim_start()), printable(&after))
    }
}

/// One reason why an input cannot be used.
#[derive(Clone, Debug)]
pub struct Problem {
    place: Option<Place>,
    cause: String,
    way_out: String,
    /// Whether a budget ran out, so that nothing is wrong with the input.
    is_stop: bool,
}

impl Problem {
    pub(crate) fn new(cause: impl Into<String>, way_out: impl Into<String>) -> Self {
        Self { place: None, cause: cause.into(), way_out: way_out.into(), is_stop: false }
    }

    pub(crate) fn into_stop(self) -> Self {
        Self { is_stop: true, ..self }
    }

    /// Sets the place, unless a more exact one is known already.
    pub(crate) fn at(mut self, place: &Place) -> Self {
        self.place.get_or_insert_with(|| place.clone());
        self
    }

    /// Names what the problem lies in, such as "reaction `R1`".
    pub(crate) fn within(mut self, subject: &str) -> Self {
        self.cause = format!("{subject}: {}", self.cause);
        self
    }

    pub(crate) fn with_way_out(self, way_out: impl Into<String>) -> Self {
        Self { way_out: way_out.into(), ..self }
    }

    /// What is wrong.
    pub fn cause(&self) -> &str {
        &self.cause
    }

    /// What the user can do about it.
    pub fn way_out(&self) -> &str {
        &self.way_out
    }

    /// The line of the input that the problem lies in, counted from 1.
    pub fn line(&self) -> Option<usize> {
        self.place.as_ref().map(Place::line)
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", fitted(&self.cause))?;
        if let Some(place) = &self.place {
            let (before, after) = place.snippet();
            write!(f, "\n  --> {}, line {}", printable(&place.source.name), place.line())?;
            write!(f, "\n   | {before}{after}\n   | {}^", " ".repeat(before.chars().count()))?;
        }
        write!(f, "\n  help: {}", fitted(&self.way_out))
    }
}

/// Everything that is wrong with a model, a property or a file.
#[derive(Clone, Debug)]
pub struct Error {
    problems: Vec<Problem>,
}

impl Error {
    /// `Ok` for no problems; otherwise all of them, in the order of the input.
    pub(crate) fn check(mut problems: Vec<Problem>) -> Result<()> {
        let key = |p: &Problem| p.place.as_ref().map(|at| (at.source.name.clone(), at.offset));
        problems.sort_by_cached_key(key);
        problems.dedup_by(|a, b| a.cause == b.cause && key(a) == key(b));
        if problems.is_empty() { Ok(()) } else { Err(Self { problems }) }
    }

    pub(crate) fn within(self, subject: &str) -> Self {
        Self {
            problems: self.problems.into_iter().map(|problem| problem.within(subject)).collect(),
        }
    }

    pub(crate) fn is_stop(&self) -> bool {
        self.problems.iter().all(|problem| problem.is_stop)
    }

    /// The problems, at least one.
    pub fn problems(&self) -> &[Problem] {
        &self.problems
    }
}

impl From<Problem> for Error {
    fn from(problem: Problem) -> Self {
        Self { problems: vec![problem] }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let texts: Vec<String> = self.problems.iter().map(Problem::to_string).collect();
        f.write_str(&texts.join("\n\n"))
    }
}

impl std::error::Error for Error {}

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// "did you mean `X`? " for the closest of `known`, or nothing if none is close.
pub fn suggestion<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let wanted = name.to_lowercase();
    known
        .into_iter()
        .filter(|candidate| candidate.len().max(name.len()) <= 200)
        .map(|candidate| (strsim::jaro_winkler(&wanted, &candidate.to_lowercase()), candidate))
        .filter(|(likeness, _)| *likeness > 0.8)
        .min_by(|a, b| b.0.total_cmp(&a.0))
        .map_or_else(String::new, |(_, best)| format!("did you mean `{best}`? Otherwise "))
}
