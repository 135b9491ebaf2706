//! Running PRISM: a stand-in for it, and the real one.

pub mod bridge;
pub mod real;
