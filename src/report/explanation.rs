//! The part of a result that says why.

use indexmap::IndexMap;
use serde::Serialize;

/// What the cells do that satisfy the path formula of a property, beside what all cells do, up to its
/// time bound. These are estimates.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Explanation {
    /// If it comes from simulated runs and not from a chain, how many were made.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub runs: Option<u64>,
    /// Likewise, how many of them satisfied the formula.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kept: Option<u64>,
    /// One for each reaction that bears on the question, the largest change first.
    pub firings: Vec<Firings>,
    /// One for each time and tracked species.
    pub course: Vec<MeanCount>,
    /// The firings of one such cell, which was drawn at random. Empty also if they are too many.
    pub path: Vec<Firing>,
    /// By species, the time and the count at the start of that path and at each change.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub counts: IndexMap<String, Vec<[f64; 2]>>,
}

/// How often one reaction fires.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Firings {
    /// The reaction, or one direction of it.
    pub id: String,
    /// The mean over the cells that satisfy the formula.
    pub mean: f64,
    /// The mean over all cells.
    pub usually: f64,
}

/// The count of one species at one time.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct MeanCount {
    /// When.
    pub time: f64,
    /// The species.
    pub id: String,
    /// The mean over the cells that satisfy the formula.
    pub mean: f64,
    /// The mean over all cells.
    pub usually: f64,
}

/// One step of a path.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Firing {
    /// When.
    pub time: f64,
    /// The reaction that fires.
    pub reaction: String,
}
