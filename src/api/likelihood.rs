//! The call that gives the likelihood of snapshots of single cells.

use super::options::Options;
use super::request::Request;
use crate::base::problem::Error;
use crate::base::resources::on_threads;
use crate::infer::likelihood::{Cell, Data, LogLikelihood, check_ids};
use crate::plan::model::Model;
use crate::plan::prepare;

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
    let request = Request::new(options)?;
    let (data, set) = (Data::new(ids, cells)?, request.only_point()?);
    let planning = request.planning.for_distributions(&data.patterns, &data.times);
    on_threads(request.resources.threads, || {
        let budget = request.resources.budget();
        let prepared = prepare(model, &planning, &set, Some(&budget));
        check_ids(ids, &prepared.description)?;
        let found = data.log_likelihood(&prepared.plan?, &request.rounds, &budget)?;
        Ok(LogLikelihood { warnings: [prepared.notes, found.warnings].concat(), ..found })
    })
}
