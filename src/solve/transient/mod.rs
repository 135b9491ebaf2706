//! Ways to move a distribution through a stretch of time. They know no question.

mod chebyshev;
pub mod choice;
#[cfg(test)]
mod claimed_errors;
pub mod generator;
mod implicit;
pub mod method;
pub mod poisson;
pub mod polynomial;
pub mod squaring;
pub mod uniformization;
