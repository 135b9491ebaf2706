//! The questions as CSL, and what PRISM's answers to them stand for.

pub mod csl;
pub mod phases;
mod queries;
pub mod question;
pub mod syntax;
