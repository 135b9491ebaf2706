//! Proven bounds on the probabilities of a stochastic SBML model, and its Markov chain as files for
//! PRISM and Storm.
//!
//! [Load](Model::load) a model, [parse](Property::parse) a property, and [`analyse`]:
//!
//! ```
//! use sbml2prism::{Model, Options, Property, analyse};
//!
//! let model = Model::load("fixtures/toggle.xml")?;
//! let mut options = Options::default();
//! options.properties = vec![Property::parse("P=? [ F<=2100 LacI<20 & TetR>40 ]")?];
//! options.window = Some(1e-6);
//!
//! let report = analyse(&model, &options)?;
//! let result = &report.results[0];
//! assert!(result.lower <= Some(0.013_098_589_5) && Some(0.013_098_589_6) <= result.upper);
//! # Ok::<(), sbml2prism::Error>(())
//! ```
//!
//! Set [`Options::out`] to write the files too. [`markov_chain`] gives the chain as data, and
//! [`log_likelihood`] says how well a model explains counts in single cells, and [`Likelihood`]
//! adds its gradient, for a fit.

mod api;
mod base;
mod chain;
// For `main.rs` and the Python module, and no stable interface.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod explore;
mod export;
mod expr;
mod infer;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
mod network;
mod plan;
mod prism;
mod property;
mod refine;
mod report;
mod sbml;
mod simulate;
mod sm;
mod solve;

pub use api::{Likelihood, MarkovChain, Options, analyse, describe, log_likelihood, markov_chain};
pub use base::budget::Stopped;
pub use base::problem::{Error, Problem};
pub use base::progress::{Observer, Progress};
pub use base::tally::{MethodStatistics, Statistics};
pub use export::Format;
pub use infer::likelihood::{Cell, Detection, LogLikelihood, Snapshots};
pub use network::{
    Description, EventDescription, FastBinding, Lump, ReactionDescription, SpeciesDescription,
};
pub use plan::model::Model;
pub use property::Property;
pub use report::{
    Approximation, ChainSize, CoursePoint, Distribution, DistributionRow, Explanation, Firing,
    Firings, Found, IndicatorBounds, Kind, MeanCount, Moments, Outcome, Point, PrismBounds,
    Provenance, Report, Sensitivity, SimulatedDistribution, SimulatedMoments, SimulatedPoint,
    Verdict,
};
pub use sbml::ReadOptions;
pub use simulate::{Simulation, SimulationMethod};
