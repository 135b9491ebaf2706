//! Running PRISM: stand-ins for it, and the real one or its recorded answers.

pub mod bridge;
mod engines;
pub mod real;
mod waiting;
