//! What every other part needs: problems, limits, budgets and text.

pub mod budget;
pub mod echelon;
pub mod limits;
pub mod problem;
pub mod progress;
pub mod resources;
pub mod show;
pub mod tally;
pub mod team;
pub mod text;
pub mod time;
