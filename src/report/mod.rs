//! What an analysis found. Serialized, it is the command's JSON.

mod explanation;

use std::path::PathBuf;

use indexmap::IndexMap;
use serde::{Serialize, Serializer};

pub use explanation::{Explanation, Firing, Firings, MeanCount};

use crate::base::budget::Stopped;
use crate::base::problem::Problem;
use crate::base::tally::Statistics;
use crate::base::text::fitted;
use crate::network::{Description, any_number_list, any_numbers};
use crate::simulate::{Simulation, any_bound};

/// The values that were set, by name.
pub type Point = IndexMap<String, f64>;

/// What an analysis found.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Report {
    pub(super) schema: Schema,
    /// Where the results came from. It is missing only if the model could not be read.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub provenance: Option<Provenance>,
    /// The model as it was understood; in a sweep, at the first point.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub model: Option<Description>,
    /// The chain that was built; in a sweep, the largest.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub chain: Option<ChainSize>,
    /// One for each point and property.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub results: Vec<Outcome>,
    /// One for each turn of a verdict that [`Options::find`](crate::Options::find) has found.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub found: Vec<Found>,
    /// One for each point, time and id.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub moments: Vec<Moments>,
    /// One for each point, time and list of ids.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub distributions: Vec<Distribution>,
    /// Like `moments`, from simulated runs.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub simulated_moments: Vec<SimulatedMoments>,
    /// Like `distributions`, from simulated runs.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub simulated_distributions: Vec<SimulatedDistribution>,
    /// Whether the rates themselves were computed numerically or rest on an equilibrium, so that not
    /// even the distributions are proven.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub estimated_rates: bool,
    /// The files that were written.
    #[serde(skip_serializing_if = "Vec::is_empty", serialize_with = "paths")]
    pub files: Vec<PathBuf>,
    /// The ids that are spelt otherwise in those files.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub renamed: IndexMap<String, String>,
    /// Why the work ended early, if it did.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stopped: Option<Stopped>,
    /// How much work it took, if that was asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub statistics: Option<Statistics>,
    /// What the user should know.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    /// From [`analyse`](crate::analyse), how PRISM, a point or the writing failed. From
    /// [`describe`](crate::describe), why the model cannot be used.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub errors: Vec<String>,
    /// Whether an error is not PRISM's.
    #[serde(skip)]
    pub(crate) has_failed: bool,
}

#[derive(Clone, Debug, Serialize)]
pub(super) struct Schema(u32);

impl Default for Schema {
    fn default() -> Self {
        Self(1)
    }
}

fn paths<S: Serializer>(paths: &[PathBuf], to: S) -> Result<S::Ok, S::Error> {
    to.collect_seq(paths.iter().map(|path| path.to_string_lossy()))
}

fn known_bound<S: Serializer>(value: &Option<f64>, to: S) -> Result<S::Ok, S::Error> {
    any_bound(&value.unwrap_or(f64::NAN), to)
}

impl Report {
    pub(super) fn warn(&mut self, warning: impl Into<String>) {
        let warning = fitted(&warning.into());
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// Adds the report of the next point of a sweep.
    pub(super) fn append(&mut self, point: Self) {
        self.model = self.model.take().or(point.model);
        let larger = |new: &ChainSize| self.chain.is_none_or(|known| known.states < new.states);
        self.chain = point.chain.filter(larger).or(self.chain);
        self.results.extend(point.results);
        self.found.extend(point.found);
        self.moments.extend(point.moments);
        self.distributions.extend(point.distributions);
        self.simulated_moments.extend(point.simulated_moments);
        self.simulated_distributions.extend(point.simulated_distributions);
        self.estimated_rates |= point.estimated_rates;
        self.files.extend(point.files);
        self.renamed.extend(point.renamed);
        self.stopped = self.stopped.or(point.stopped);
        point.warnings.into_iter().for_each(|warning| self.warn(warning));
        self.errors.extend(point.errors);
    }

    /// How much it leaves open, to compare two reports on the same questions.
    pub(super) fn width(&self) -> f64 {
        let window = |result: &Outcome| match result.lower.zip(result.upper) {
            Some((lower, upper)) => ((upper - lower) / upper.max(-lower).max(1.0)).min(1.0),
            None => 1.0,
        };
        let lost = self.moments.last().map(|last| last.lost);
        let lost = lost.or(self.distributions.last().map(|last| last.lost));
        self.results.iter().map(window).chain(lost).sum()
    }

    pub(super) fn has_results(&self) -> bool {
        let counts = [self.moments.len(), self.distributions.len()];
        let simulated = [self.simulated_moments.len(), self.simulated_distributions.len()];
        self.results.iter().any(|result| result.lower.is_some() || result.simulation.is_some())
            || counts != [0; 2]
            || simulated != [0; 2]
    }

    pub(super) fn fail(&mut self, problem: &Problem) {
        let error = problem.to_string();
        if !self.errors.contains(&error) {
            self.errors.push(error);
        }
    }
}

/// What it takes to get the same results again.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Provenance {
    /// Of sbml2prism.
    pub version: String,
    /// The name of the model's file, without its folder.
    pub model: String,
    /// The SHA-256 checksum of that file, in hexadecimal.
    pub sha256: String,
    /// The options that bear on the results, as the command takes them.
    pub arguments: Vec<String>,
}

/// The size of the chain as in its `.tra`, summed over its phases.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct ChainSize {
    /// With the sink.
    pub states: usize,
    /// With those of the sink.
    pub transitions: usize,
    /// Whether every state that can be reached was kept.
    pub complete: bool,
    /// Whether it was left unfinished, as no files were wanted and the results were found without it.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub unused: bool,
    /// How many phases there are, if more than one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub phases: Option<usize>,
}

/// Whether numbers are proven.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Kind {
    /// The true probability lies between the lower and the upper value.
    Bounds,
    /// It probably lies near them.
    Estimate,
}

/// The answer to `P>=p`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// The comparison is true.
    True,
    /// It is false.
    False,
    /// The bounds lie on both sides of `p`.
    Undecided,
}

impl Serialize for Verdict {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        (*self != Self::Undecided).then_some(*self == Self::True).serialize(to)
    }
}

/// What is known about one property at one point.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Outcome {
    /// Its text.
    pub property: String,
    /// Its name, if it has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// The values that were set.
    #[serde(skip_serializing_if = "Point::is_empty", serialize_with = "any_numbers")]
    pub set: Point,
    /// The end of its time bound, if it has one.
    #[serde(skip)]
    pub time_bound: Option<f64>,
    /// Whether the value is a reward or other number, rather than a probability.
    #[serde(skip)]
    pub is_quantity: bool,
    /// The number that the property compares its value with, if it does.
    #[serde(skip)]
    pub threshold: Option<f64>,
    /// `None` if nothing was computed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kind: Option<Kind>,
    /// `None` without the built-in solver.
    #[serde(skip_serializing_if = "Option::is_none", serialize_with = "known_bound")]
    pub lower: Option<f64>,
    /// Likewise.
    #[serde(skip_serializing_if = "Option::is_none", serialize_with = "known_bound")]
    pub upper: Option<f64>,
    /// For a property with a threshold.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub verdict: Option<Verdict>,
    /// What the chain of `--tol` alone gave, where the run went on without it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub indicator: Option<IndicatorBounds>,
    /// The answer for the model in the files, where that only approximates the true one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub approximation: Option<Approximation>,
    /// What PRISM computed from the files.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub prism: Option<PrismBounds>,
    /// For a model in PRISM's language, what PRISM gives on that file itself. A verdict is 0 or 1.
    #[serde(skip_serializing_if = "Option::is_none", serialize_with = "known_bound")]
    pub prism_on_original: Option<f64>,
    /// What simulation estimates.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub simulation: Option<Simulation>,
    /// The bounds with the time bound set to each time of the course.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub course: Vec<CoursePoint>,
    /// Like `course`, from the runs of `simulation`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub simulated_course: Vec<SimulatedPoint>,
    /// How the value responds to each parameter, if that was asked for.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub sensitivities: Vec<Sensitivity>,
    /// What the cells do that satisfy it, if that was asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub explanation: Option<Explanation>,
    /// Why this point of a sweep has no result.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

/// Two values of one name, between which the verdict of a property turns.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Found {
    /// Its text.
    pub property: String,
    /// The other values that were set.
    #[serde(skip_serializing_if = "Point::is_empty", serialize_with = "any_numbers")]
    pub set: Point,
    /// The name.
    pub id: String,
    /// The value below the turn.
    pub low: f64,
    /// The value above it: a thousandth more, or the next whole number for a count.
    pub high: f64,
    /// Whether the property is true at `high` and false at `low`, and not the other way round.
    pub true_above: bool,
    /// Whether both verdicts are proven.
    pub kind: Kind,
}

impl Outcome {
    /// Whether it has a course of either kind.
    #[cfg(feature = "cli")]
    pub(crate) fn has_course(&self) -> bool {
        !self.course.is_empty() || !self.simulated_course.is_empty()
    }
}

/// How a result responds to one parameter. These are estimates.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Sensitivity {
    /// The parameter.
    pub id: String,
    /// Its value.
    pub value: f64,
    /// The derivative of the result in it.
    pub derivative: f64,
    /// The derivative times the value, over the result. NaN, and left out of the JSON, where the
    /// result is 0.
    #[serde(skip_serializing_if = "is_undefined")]
    pub elasticity: f64,
}

fn is_undefined(value: &f64) -> bool {
    !value.is_finite()
}

/// The result on the chain of the termination indicator. A chain that was too large to solve gives
/// the bounds that hold for any model.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct IndicatorBounds {
    /// The states of that chain, with the sink.
    pub states: usize,
    /// The lower bound.
    #[serde(serialize_with = "any_bound")]
    pub lower: f64,
    /// The upper bound.
    #[serde(serialize_with = "any_bound")]
    pub upper: f64,
}

/// Bounds for a model in which each rate that varies is held at its mean in each phase.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Approximation {
    /// How many phases it has.
    pub phases: usize,
    /// The lower bound.
    #[serde(serialize_with = "any_bound")]
    pub lower: f64,
    /// The upper bound.
    #[serde(serialize_with = "any_bound")]
    pub upper: f64,
}

/// PRISM's results. They carry PRISM's own numerical error.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PrismBounds {
    /// PRISM's version.
    pub version: String,
    /// Its engine, such as `sparse`. Where the phases differ in it, that of the one with the most work.
    pub engine: String,
    /// With the sink as no.
    #[serde(serialize_with = "any_bound")]
    pub lower: f64,
    /// With the sink as yes.
    #[serde(serialize_with = "any_bound")]
    pub upper: f64,
    /// Whether they were compared with the built-in solver's, and agree within PRISM's error.
    #[serde(skip)]
    pub agrees: bool,
}

/// Bounds at one time.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct CoursePoint {
    /// The time bound.
    pub time: f64,
    /// The lower bound.
    #[serde(serialize_with = "any_bound")]
    pub lower: f64,
    /// The upper bound.
    #[serde(serialize_with = "any_bound")]
    pub upper: f64,
}

/// An estimate from simulated runs at one time.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct SimulatedPoint {
    /// The time bound.
    pub time: f64,
    /// The estimate.
    #[serde(serialize_with = "any_bound")]
    pub estimate: f64,
    /// The lower end of its 99% interval.
    #[serde(serialize_with = "any_bound")]
    pub low: f64,
    /// Its upper end.
    #[serde(serialize_with = "any_bound")]
    pub high: f64,
}

/// Estimates from the mass that stayed in the chain.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Moments {
    /// The values that were set.
    #[serde(skip_serializing_if = "Point::is_empty", serialize_with = "any_numbers")]
    pub set: Point,
    /// When; infinity for the steady state.
    #[serde(serialize_with = "any_bound")]
    pub time: f64,
    /// The species or rule variable.
    pub id: String,
    /// Its mean; NaN if all mass was lost.
    pub mean: f64,
    /// Its standard deviation, likewise.
    pub sd: f64,
    /// A proven lower bound on the mean, where there is a proof.
    #[serde(skip_serializing_if = "Option::is_none", serialize_with = "known_bound")]
    pub mean_lower: Option<f64>,
    /// Likewise an upper bound.
    #[serde(skip_serializing_if = "Option::is_none", serialize_with = "known_bound")]
    pub mean_upper: Option<f64>,
    /// The mass that these leave out.
    pub lost: f64,
}

/// The joint distribution of some ids at one time.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Distribution {
    /// The values that were set.
    #[serde(skip_serializing_if = "Point::is_empty", serialize_with = "any_numbers")]
    pub set: Point,
    /// When; infinity for the steady state.
    #[serde(serialize_with = "any_bound")]
    pub time: f64,
    /// The species or rule variables.
    pub ids: Vec<String>,
    /// The mass that is in no row. Each true probability lies from `p` to `p + lost`.
    pub lost: f64,
    /// Whether that is not proven, as it rests on a steady state that is only an estimate.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub estimate: bool,
    /// In the order of their counts.
    pub rows: Vec<DistributionRow>,
    /// Each true probability is at most `p` times 1 plus the first of these, plus the second.
    #[serde(skip)]
    pub(crate) row_error: [f64; 2],
}

/// The mean and deviation of one id over simulated runs. These are estimates.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SimulatedMoments {
    /// The values that were set.
    #[serde(skip_serializing_if = "Point::is_empty", serialize_with = "any_numbers")]
    pub set: Point,
    /// When.
    pub time: f64,
    /// The species or rule variable.
    pub id: String,
    /// How many runs were made.
    pub runs: u64,
    /// Its mean over them.
    pub mean: f64,
    /// Its standard deviation; NaN after a single run.
    pub sd: f64,
    /// The lower end of Student's 99% interval for the true mean; NaN likewise.
    pub low: f64,
    /// Its upper end.
    pub high: f64,
}

/// The share of simulated runs in which some ids had each combination of values at one time.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SimulatedDistribution {
    /// The values that were set.
    #[serde(skip_serializing_if = "Point::is_empty", serialize_with = "any_numbers")]
    pub set: Point,
    /// When.
    pub time: f64,
    /// The species or rule variables.
    pub ids: Vec<String>,
    /// How many runs were made.
    pub runs: u64,
    /// In the order of their counts.
    pub rows: Vec<DistributionRow>,
}

/// One combination of values.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct DistributionRow {
    /// One for each id.
    #[serde(serialize_with = "any_number_list")]
    pub counts: Vec<f64>,
    /// Its probability.
    pub p: f64,
}
