//! What every other part needs: problems, limits, budgets and text.

pub mod budget;
pub mod limits;
pub mod problem;
pub mod text;
pub mod time;
