//! The few of the user's choices that the rounds depend on.

use std::sync::Arc;

use crate::base::progress::Monitor;
use crate::chain::Chains;
use crate::refine::accuracy::Accuracy;

#[derive(Clone)]
pub struct RoundSettings {
    pub accuracy: Accuracy,
    /// The threshold of the termination indicator.
    pub tol: Option<f64>,
    pub no_solve: bool,
    pub limits_states: bool,
    /// Whether one chain has to serve all questions, for files or for derivatives.
    pub needs_one_chain: bool,
    /// Whether an estimate of a steady state will do, as on the way to a fit.
    pub is_provisional: bool,
    /// Chains that served the same distributions at other values of the parameters.
    pub earlier: Option<Arc<Chains>>,
    pub monitor: Monitor,
}

impl RoundSettings {
    /// For a purpose of our own, which the user's questions and files have no part in.
    pub fn for_accuracy(&self, accuracy: Accuracy) -> Self {
        Self { accuracy, tol: None, no_solve: false, needs_one_chain: false, ..self.clone() }
    }

    /// Whether the chain grows until the answers are accurate. `--tol` alone fixes it instead.
    pub fn refines(&self) -> bool {
        !(self.accuracy.is_default() && self.tol.is_some())
    }
}
