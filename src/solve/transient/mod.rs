//! Ways to move a distribution through a stretch of time. They know no question.

mod bessel;
mod chebyshev;
pub mod choice;
pub mod generator;
mod implicit;
mod krylov;
pub mod method;
pub mod poisson;
pub mod squaring;
pub mod uniformization;
