//! What the user asks of a model, whatever the values at one point.

use super::lumping;
use super::restate;
use crate::network;
use crate::property::Property;

/// A field with no comment is the [option](crate::Options) of that name.
#[derive(Clone)]
pub struct Settings {
    pub reading: network::Settings,
    pub properties: Vec<Property>,
    pub no_constraints: bool,
    /// Whether a chain is built even if nothing is asked about it.
    pub needs_no_question: bool,
    /// The last of `times`, if there are any.
    pub time: Option<f64>,
    pub step: Option<f64>,
    /// In order, and each once.
    pub times: Vec<f64>,
    pub moments: Option<Vec<String>>,
    pub distributions: Vec<Vec<String>>,
    pub keep: Vec<String>,
    pub keep_all: bool,
    pub lumping: lumping::Settings,
    pub files: restate::Settings,
}

impl Settings {
    /// Whether moments or distributions are asked for.
    pub fn observes(&self) -> bool {
        self.moments.is_some() || !self.distributions.is_empty()
    }
}
