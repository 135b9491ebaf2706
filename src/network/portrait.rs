//! What some cells do, beside what all do. The solver and the simulator both draw such a portrait.

use indexmap::IndexMap;

/// Each pair is a mean over the chosen cells, and then one over all.
#[derive(Default)]
pub struct Portrait {
    /// By the id of a reaction, how often it fires.
    pub firings: IndexMap<String, [f64; 2]>,
    /// Times, each with the value of each slot.
    pub course: Vec<(f64, [Vec<f64>; 2])>,
}

/// One change in the life of a cell.
pub struct Leap {
    pub time: f64,
    /// `None` for the start, and for an event on time.
    pub reaction: Option<String>,
    /// What it leads to.
    pub state: Vec<f64>,
}
