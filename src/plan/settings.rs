//! What the user asks of a model, whatever the values at one point.

use super::lumping;
use super::restate;
use crate::network;
use crate::property::Property;

/// A field with no comment is the [option](crate::Options) of that name.
#[derive(Clone, Default)]
pub struct Planning {
    pub reading: network::Reading,
    pub properties: Vec<Property>,
    pub no_constraints: bool,
    /// Whether a chain is built even if nothing is asked about it.
    pub needs_no_question: bool,
    /// The last of `times`, if there are any.
    pub time: Option<f64>,
    pub step: Option<f64>,
    /// In order, and each once.
    pub times: Vec<f64>,
    /// Whether the moments and distributions are also wanted in the steady state.
    pub steady: bool,
    pub settle: Option<f64>,
    pub moments: Option<Vec<String>>,
    pub distributions: Vec<Vec<String>>,
    /// Whether distributions go to a report, where those of fast species can be unfolded.
    pub unfolds: bool,
    pub keep: Vec<String>,
    pub keep_all: bool,
    pub sensitivity: Option<Vec<String>>,
    pub lumping: lumping::Lumping,
    pub files: restate::Files,
}

impl Planning {
    /// The model as these read it, with no files and nothing asked but `distributions` at `times`.
    pub fn for_distributions(&self, distributions: &[Vec<String>], times: &[f64]) -> Self {
        let finite = Vec::from_iter(times.iter().copied().filter(|time| time.is_finite()));
        Self {
            reading: self.reading.clone(),
            no_constraints: true,
            time: finite.last().copied(),
            steady: finite.len() < times.len(),
            times: finite,
            settle: self.settle,
            distributions: distributions.to_vec(),
            keep: self.keep.clone(),
            keep_all: self.keep_all,
            lumping: lumping::Lumping { is_asked: self.lumping.is_asked, ..Default::default() },
            ..Self::default()
        }
    }

    /// Whether moments or distributions are asked for.
    pub fn observes(&self) -> bool {
        self.moments.is_some() || !self.distributions.is_empty()
    }
}
