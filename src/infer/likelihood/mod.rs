//! The likelihood of snapshots of single cells, with bounds, and its gradient.

mod counting;
mod data;
mod impossible;
mod trial;

pub use data::{Cell, Detection, Snapshots};

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};

use crate::base::budget::{Budget, Stopped};
use crate::base::problem::{Error, Problem};
use crate::chain::Chains;
use crate::refine::advice::advice;
use crate::report::Kind;
use crate::solve::sensitivity::Failure;
use data::Experiment;
pub use trial::Call;
use trial::Trial;

/// Narrow enough that an optimiser's differences see no noise.
const DEFAULT_WINDOW: f64 = 1e-6;
/// The first pass is made for cells of about this chance, as in a few thousand cells of one gene.
const USUAL_CHANCE: f64 = 1e-4;
/// The share of the window that a further pass aims at.
const AIM: f64 = 0.2;
/// The solver follows no less mass than this.
const LEAST_LOST: f64 = 1e-200;
/// Each term is rounded in its logarithm and its product, and the total as it is moved outward.
const ROUNDINGS_OF_TERM: usize = 4;
/// No method whose error is absolute is chosen for a smaller loss.
const ABSOLUTE_ERRORS: f64 = 1e-14;
/// Where rounding takes this share of the window, more states cannot help.
const MOSTLY: f64 = 0.7;
/// Up to this share of the result, that is no reason to complain of missing the default window.
const HARMLESS_ROUNDING: f64 = 1e-9;

/// Bounds on the natural logarithm of the probability of some cells.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct LogLikelihood {
    /// Minus infinity if some cell was not found in the chain.
    #[serde(serialize_with = "crate::simulate::any_bound")]
    pub lower: f64,
    /// Minus infinity only if some cell is proven to be impossible.
    #[serde(serialize_with = "crate::simulate::any_bound")]
    pub upper: f64,
    /// Whether they are proven. They are, unless a rate rule was integrated numerically or a
    /// steady state is only an estimate.
    pub kind: Kind,
    /// Why the bounds are further apart than was asked for, if they are.
    pub stopped: Option<Stopped>,
    /// What the user should know.
    pub warnings: Vec<String>,
    /// An estimate of the derivative in each parameter that was asked for. It is empty if `lower`
    /// is minus infinity, or the work ended early.
    pub gradient: IndexMap<String, f64>,
}

/// Cells that have been checked, and what the last evaluation leaves for the next.
pub struct Data {
    ids: Vec<String>,
    detection: Vec<Detection>,
    experiments: Vec<Experiment>,
    /// By experiment.
    kept: Vec<Option<Arc<Chains>>>,
    /// The sum over the cells of 1 over their chance. Lost mass widens the result by this factor.
    weight: f64,
}

impl Data {
    pub fn new(snapshots: &Snapshots) -> Result<Self, Problem> {
        let (experiments, ids) = (snapshots.experiments()?, snapshots.ids.clone());
        let mut detection = snapshots.detection.clone();
        detection.resize(ids.len(), Detection::Chance(1.0));
        let weight = AIM * snapshots.cells.len() as f64 / USUAL_CHANCE;
        Ok(Self { ids, detection, kept: vec![None; experiments.len()], experiments, weight })
    }

    /// Lets the distributions lose less and less, until the total is narrow enough.
    pub fn log_likelihood(&mut self, call: &Call) -> Result<LogLikelihood, Error> {
        let begin = |(experiment, kept): (_, &mut Option<_>)| {
            Trial::new(call, experiment, (&self.ids, &self.detection), kept.take())
        };
        let trials = self.experiments.iter().zip(&mut self.kept).map(begin);
        let mut trials: Vec<Trial> = trials.collect::<Result<_, _>>()?;
        let asked = call.settings.accuracy.window();
        let window = asked.unwrap_or(DEFAULT_WINDOW);
        let mut lost = (AIM * window / self.weight).max(LEAST_LOST);
        let weight = |trials: &[Trial]| trials.iter().map(Trial::weight).sum::<f64>();
        let (mut stopped, warning) = loop {
            let mut stopped = None;
            for at in 0..trials.len() {
                let budget: &Budget =
                    &call.budget.with_share_of_time(1.0 / (trials.len() - at) as f64);
                stopped = trials[at].observe(lost, budget)?.or(stopped);
            }
            if let Some(cell) = trials.iter_mut().find_map(Trial::impossible_cell) {
                break (None, Some(format!("cell {cell} of the data cannot occur in this model")));
            }
            let [lower, upper] = total(&trials);
            let rounding: f64 = trials.iter().map(Trial::rounding).sum();
            if upper - lower <= window {
                break (None, None);
            }
            if rounding > MOSTLY * window && rounding > MOSTLY * (upper - lower) {
                let is_fine = asked.is_none() && rounding <= HARMLESS_ROUNDING * lower.abs();
                let warning = "rounding keeps the bounds this far apart; ask for a wider --window";
                break (!is_fine).then(|| (Stopped::NoProgress, warning.into())).unzip();
            }
            // What holds the bounds apart may be an absolute error, which a smaller loss rules out.
            let stopped =
                stopped.filter(|&why| why != Stopped::NoProgress || lost < ABSOLUTE_ERRORS);
            if let Some(why) = stopped.or((lost <= LEAST_LOST).then_some(Stopped::NoProgress)) {
                let unfound = |cell| {
                    format!(
                        "cell {cell} of the data is so unlikely that it was not found, so the lower bound is minus infinity"
                    )
                };
                let unseen = trials.iter().find_map(Trial::unseen_cell);
                break (Some(why), Some(unseen.map_or_else(|| advice(why, false), unfound)));
            }
            // A cell that was not found, or only just, says little of how rare it is.
            lost = (AIM * window / weight(&trials)).clamp(lost * lost, AIM * lost).max(LEAST_LOST);
        };
        let ([lower, upper], mut gradient) = (total(&trials), IndexMap::new());
        let notes = trials.iter_mut().flat_map(|trial| std::mem::take(&mut trial.notes));
        let mut warnings = IndexSet::<String>::from_iter(notes.chain(warning));
        if lower.is_finite() {
            self.weight = weight(&trials);
        }
        if lower.is_finite() && !call.gradient.is_empty() {
            match trials
                .iter()
                .try_for_each(|trial| trial.add_gradient(&mut gradient, &mut warnings))
            {
                Ok(()) => {}
                Err(Failure::Model(problem)) => return Err(problem.into()),
                Err(Failure::Stopped(why)) => {
                    (stopped, gradient) = (stopped.or(Some(why)), IndexMap::new());
                    warnings.insert("the work ended before the gradient was found".into());
                }
            }
        }
        let doubt = trials.iter().find_map(|trial| trial.doubt);
        let told = doubt.filter(|_| !call.settings.is_provisional);
        warnings.extend(told.map(|reason| format!("the likelihood is an estimate: {reason}")));
        let kind = if doubt.is_some() { Kind::Estimate } else { Kind::Bounds };
        self.kept =
            trials.into_iter().map(|trial| trial.worth_keeping(window / self.weight)).collect();
        let warnings = warnings.into_iter().collect();
        Ok(LogLikelihood { lower, upper, kind, stopped, warnings, gradient })
    }
}

fn total(trials: &[Trial]) -> [f64; 2] {
    let terms = || trials.iter().flat_map(Trial::chances);
    // Each sum is rounded too, and all terms have one sign.
    let rounding = (terms().count() + ROUNDINGS_OF_TERM) as f64 * f64::EPSILON;
    [(0, 1.0 + rounding), (1, 1.0 - rounding)].map(|(side, outward)| {
        outward * terms().map(|(group, chance)| group.cells * chance[side].ln()).sum::<f64>()
    })
}
