//! The calls that give the likelihood of snapshots of single cells.

use super::options::Options;
use super::request::Request;
use crate::base::problem::Error;
use crate::base::resources::on_threads;
use crate::infer::likelihood::{Call, Cell, Data, LogLikelihood, Snapshots};
use crate::plan::model::Model;
use crate::refine::rounds::RoundSettings;

/// The log-likelihood of `cells`, which are independent and have counts of the species `ids`.
///
/// [`Options::window`] is the widest gap between its bounds, by default 1e-6. The questions and the
/// files of `options` are not used.
pub fn log_likelihood(
    model: &Model,
    options: &Options,
    ids: &[String],
    cells: &[Cell],
) -> Result<LogLikelihood, Error> {
    let snapshots = Snapshots { ids: ids.to_vec(), cells: cells.to_vec(), ..Snapshots::default() };
    Likelihood::new(&snapshots)?.at(model, options, &[])
}

/// A [`log_likelihood`] that is made to be called many times. Each call starts from the states of
/// the last, so its bounds may differ within the window by what was called before.
pub struct Likelihood(Data);

impl Likelihood {
    /// Checks and groups the cells.
    pub fn new(snapshots: &Snapshots) -> Result<Self, Error> {
        Ok(Self(Data::new(snapshots)?))
    }

    /// At the values that `options` sets, with the derivative in each parameter of `gradient`.
    pub fn at(
        &mut self,
        model: &Model,
        options: &Options,
        gradient: &[String],
    ) -> Result<LogLikelihood, Error> {
        self.evaluate(model, options, gradient, false)
    }

    /// Like [`at`](Self::at), but with no proof of a steady state, for the steps of a fit.
    pub fn estimate(
        &mut self,
        model: &Model,
        options: &Options,
        gradient: &[String],
    ) -> Result<LogLikelihood, Error> {
        self.evaluate(model, options, gradient, true)
    }

    fn evaluate(
        &mut self,
        model: &Model,
        options: &Options,
        gradient: &[String],
        is_provisional: bool,
    ) -> Result<LogLikelihood, Error> {
        let request = Request::new(options)?;
        let (set, planning) = (request.only_point()?, &request.planning);
        let settings = RoundSettings { is_provisional, ..request.rounds.clone() };
        on_threads(request.resources.threads, || {
            let budget = &request.resources.budget();
            self.0.log_likelihood(&Call { model, planning, set, gradient, settings, budget })
        })
    }
}
