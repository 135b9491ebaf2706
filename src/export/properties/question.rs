//! What the files ask, and what PRISM's answers stand for.

use crate::expr::Op;
use crate::property::Measure;

/// A property over the slots of the chain.
pub struct Question {
    pub name: Option<String>,
    pub text: String,
    pub measure: Measure,
    pub threshold: Option<(Op, f64)>,
}

/// What one of PRISM's results stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Purpose {
    /// A term of the lower (0) or upper (1) bound.
    Bound {
        property: usize,
        side: usize,
    },
    Mean(usize),
    Other,
}
