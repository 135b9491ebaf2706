//! The library's front door: options in, a [`Report`] out. Warnings and progress are data here.

mod audience;
mod chain_data;
mod confirm;
mod deliver;
mod find;
mod likelihood;
mod options;
mod point;
mod provenance;
mod request;
mod sweep;

pub use chain_data::{MarkovChain, markov_chain};
pub use likelihood::{Likelihood, log_likelihood};
pub use options::Options;
#[cfg(feature = "cli")]
pub use {audience::News, confirm::LONG_WAIT};

use crate::base::problem::{Error, Problem};
use crate::base::resources::on_threads;
use crate::plan::{self, model::Model};
use crate::report::Report;
use request::Request;

/// Answers what `options` asks about `model`, and writes the files if it names a folder.
///
/// A budget that runs out is no error: [`Report::stopped`] says so, and the bounds are only wider.
/// Nor is a failure of PRISM, which goes to [`Report::errors`]. With [`Options::keep_going`], so does
/// any failure that leaves some results.
pub fn analyse(model: &Model, options: &Options) -> Result<Report, Error> {
    let mut request = Request::new(options)?;
    let scratch = (options.out.is_none() && options.run_prism).then(tempfile::tempdir).transpose();
    let scratch = scratch.map_err(|error| {
        Problem::new(
            format!("cannot make a temporary folder for PRISM: {error}"),
            "leave out --no-export",
        )
    })?;
    request.folder = request.folder.or(scratch.as_ref().map(|scratch| scratch.path().into()));
    on_threads(request.resources.threads, || sweep::sweep(model, options, &request))
}

/// Reports how `model` is understood, and explores nothing. What keeps it from being analysed goes
/// to [`Report::errors`], and [`Report::model`] is filled as far as it can be.
pub fn describe(model: &Model, options: &Options) -> Report {
    let provenance = Some(provenance::provenance(model, options));
    let mut report = Report { provenance, ..Report::default() };
    let described = Request::new(options).and_then(|request| {
        on_threads(Some(1), || {
            let prepared = plan::prepare(model, &request.planning, &request.points()[0], None);
            report.model = Some(prepared.description);
            prepared.notes.iter().for_each(|note| report.warn(note));
            prepared.plan.map(drop)
        })
    });
    report.errors.extend(described.err().iter().flat_map(Error::problems).map(Problem::to_string));
    report
}
