//! Ways to move a distribution through a stretch of time. They know no question.

mod bessel;
mod chebyshev;
pub mod choice;
#[cfg(test)]
mod claimed_errors;
pub mod generator;
mod implicit;
mod krylov;
pub mod method;
pub mod poisson;
pub mod squaring;
pub mod uniformization;
