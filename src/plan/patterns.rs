//! Names with a `*` in them, such as `*__kd` for one parameter in every submodel.

use std::collections::HashSet;

use crate::base::problem::{Problem, suggestion};
use crate::base::text::listed;
use crate::property::in_backticks;
use crate::report::Point;
use crate::sbml::{Document, Kind};

/// The ids that a note names.
const MOST_LISTED: usize = 6;

pub fn is_pattern(name: &str) -> bool {
    name.contains('*') && in_backticks(name).is_none()
}

fn is_match(pattern: &str, id: &str) -> bool {
    let pieces = Vec::from_iter(pattern.split('*'));
    let [first, between @ .., last] = &pieces[..] else { return pattern == id };
    let middle = id.strip_prefix(first).and_then(|rest| rest.strip_suffix(last));
    let after = |rest: &'_ str, piece: &str| rest.find(piece).map(|at| at + piece.len());
    middle.is_some_and(|middle| {
        between
            .iter()
            .try_fold(0, |done, piece| Some(done + after(&middle[done..], piece)?))
            .is_some()
    })
}

/// The ids that fit `pattern` and have a value of their own. There is at least one.
pub fn matches<'a>(document: &'a Document, pattern: &str) -> Result<Vec<&'a str>, Problem> {
    let ruled: HashSet<&str> = document.rules.iter().map(|rule| &*rule.variable).collect();
    let symbols =
        document.symbols.iter().filter(|(_, symbol)| !matches!(symbol.kind, Kind::Reaction));
    let ids = symbols.map(|(id, _)| &**id).filter(|id| !ruled.contains(id));
    let found = Vec::from_iter(ids.clone().filter(|id| is_match(pattern, id)));
    if !found.is_empty() {
        return Ok(found);
    }
    let hint = suggestion(pattern.trim_matches(['*', '_', '.']), ids);
    Err(Problem::new(
        format!("nothing with a value of its own fits the pattern `{pattern}`"),
        format!("{hint}see the model's names with --describe"),
    ))
}

/// An id that is given in full wins over a pattern, and a later pattern over an earlier one.
pub fn expanded(document: &Document, set: Point, problems: &mut Vec<Problem>) -> Point {
    let (patterns, plain): (Point, Point) = set.into_iter().partition(|(name, _)| is_pattern(name));
    let mut all = Point::new();
    for (pattern, value) in patterns {
        match matches(document, &pattern) {
            Ok(ids) => all.extend(ids.into_iter().map(|id| (id.to_owned(), value))),
            Err(problem) => problems.push(problem.within("--set")),
        }
    }
    all.extend(plain);
    all
}

/// What each pattern in `set` stands for.
pub fn notes(document: &Document, set: &Point) -> Vec<String> {
    let note = |pattern: &String| {
        Some(format!(
            "`{pattern}` stands for {}",
            listed(matches(document, pattern).ok()?, MOST_LISTED)
        ))
    };
    set.keys().filter(|name| is_pattern(name)).filter_map(note).collect()
}
