//! The methods that move a distribution through time.

mod accuracy;
mod affine;
mod budgets;
mod closed_forms;
mod events;
mod holes;
mod indicator;
mod statistics;
mod textbook;
