//! Whether a far smaller chain answers the same questions, which only a try can tell.

use std::time::Duration;

use super::check::Check;
use crate::api::options::Options;
use crate::api::provenance;
use crate::api::request::Request;
use crate::plan::model::Model;
use crate::plan::prepare;
use crate::refine::rounds::Rounds;

/// A chain is far smaller if it has at most this share of the states.
const FAR_SMALLER: f64 = 0.25;
/// The search may take this share of the wait that it could save, and at most this many seconds.
const SHARE_OF_WAIT: f64 = 0.1;
const MOST_SECONDS: f64 = 20.0;

/// The command for such a chain, for a `check` that would take PRISM these `seconds`.
pub fn advice(model: &Model, options: &Options, check: &Check, seconds: f64) -> Option<String> {
    let given = provenance::at(options, &check.set);
    // First what makes the chain larger and the answer no better, and then the accuracy. A window
    // of 1 only keeps the chain of `--tol`, and without that would ask for no answer at all.
    let [window, rel_window] = [given.window, given.rel_window].map(|w| w.filter(|&w| w < 1.0));
    let lean = Options {
        tol: None,
        keep: Vec::new(),
        keep_all: false,
        window,
        rel_window,
        ..given.clone()
    };
    let coarse = Options { window: None, rel_window: None, ..lean.clone() };
    let is_default = window.is_none() && rel_window.is_none();
    let is_lean = given.tol.is_none() && given.keep.is_empty() && !given.keep_all;
    let tries = [(!is_lean).then_some(lean), (!is_default).then_some(coarse)];
    let allowed = Duration::from_secs_f64(MOST_SECONDS.min(SHARE_OF_WAIT * seconds));
    let time = allowed.min(options.timeout.unwrap_or(allowed))
        / tries.iter().flatten().count().max(1) as u32;
    tries.into_iter().flatten().find_map(|smaller| {
        let states = states(model, &smaller, check, time)?;
        let keeps_window = smaller.window.or(smaller.rel_window).is_some();
        let accuracy = if keeps_window { "that you asked for" } else { "of the default" };
        Some(format!(
            "{states} states in place of {} reach the accuracy {accuracy}, and take PRISM far less time: {}",
            check.states,
            provenance::command(model, &smaller)
        ))
    })
}

/// Those of the chain that `options` give, if it is far smaller and is found in this `time`.
fn states(model: &Model, options: &Options, check: &Check, time: Duration) -> Option<usize> {
    let most = (FAR_SMALLER * check.states as f64) as usize;
    let request = Request::new(&Options { timeout: Some(time), progress: None, ..options.clone() });
    let request = request.ok()?;
    let budget = request.resources.budget();
    let plan = prepare(model, &request.planning, &check.set, Some(&budget)).plan.ok()?;
    let rounds = Rounds::run(&plan, &request.rounds, &budget).ok()?;
    let is_answered = rounds.stopped.is_none() && !check.is_approximation;
    Some(rounds.chains.states()).filter(|&states| is_answered && states <= most)
}
