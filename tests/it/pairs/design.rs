//! Holds an explanation and a search against the oracle. Each says whether it took effect.

use sbml2prism::{Explanation, Model, Options, Property, Report, analyse};

use super::case::{Case, without_threshold};
use super::chain::Chain;
use super::features::LOOSE;
use super::{network, parse};

/// The runs that an explanation is compared with, and the standard errors that it may be off by.
const RUNS: u64 = 500;
const DEVIATIONS: f64 = 6.0;
/// The threshold of a search is the result at this value.
const TURN: f64 = 1.17;

fn truth(case: &Case, chain: &Chain, text: &str) -> f64 {
    let query = parse::program(&(case.text(text) + ";")).queries.remove(0).1;
    chain.check(without_threshold(&query).0)[0]
}

/// The options with nothing asked but the properties.
fn bare(options: &Options) -> Options {
    let mut bare = options.clone();
    (bare.out, bare.moments, bare.sensitivity, bare.step, bare.time) = Default::default();
    (bare.distributions, bare.formats, bare.explain) = Default::default();
    (bare.simulate, bare.rare) = (Some(0), false);
    bare
}

/// The last mean of X, and the firings of its decay.
fn figures(case: &Case, why: &Explanation) -> Option<[[f64; 2]; 2]> {
    let last = why.course.iter().rfind(|count| count.id == "X")?;
    let decay = why.firings.iter().find(|own| own.id == case.flattened("r4"))?;
    Some([[last.mean, last.usually], [decay.mean, decay.usually]])
}

/// The means of all cells are held against the oracle, and the others against the runs that were kept.
pub fn explanation(
    case: &Case,
    chain: &Chain,
    report: &Report,
    point: usize,
    (model, options): (&Model, &Options),
) -> Result<bool, String> {
    let (text, result) = (case.questions[0], &report.results[point * case.questions.len()]);
    let Some(found) = result.explanation.as_ref().and_then(|why| figures(case, why)) else {
        let is_due = !(result.is_quantity || case.is(LOOSE)) && truth(case, chain, text) > 1e-9;
        return if is_due {
            Err(format!("no explanation: {:?}", report.warnings))
        } else {
            Ok(result.is_quantity || case.is(LOOSE))
        };
    };
    let mut by_runs = bare(options);
    (by_runs.explain, by_runs.no_solve, by_runs.simulate) = (true, true, Some(RUNS));
    (by_runs.max_states, by_runs.max_memory) = (None, None);
    let runs = analyse(model, &by_runs).map_err(|error| error.to_string())?;
    let Some(seen) = &runs.results[point * case.questions.len()].explanation else {
        return Ok(false);
    };
    let kept = seen
        .kept
        .ok_or("no runs")?
        .min(result.explanation.as_ref().and_then(|why| why.kept).unwrap_or(RUNS));
    let seen = figures(case, seen).ok_or("the runs lack X")?;
    let is_rough =
        case.is(LOOSE) || result.explanation.as_ref().is_some_and(|why| why.runs.is_some());
    for (at, query) in ["R{\"X\"}=? [ I=END ]", "R{\"r4\"}=? [ C<=END ]"].into_iter().enumerate() {
        let ([mean, usually], truth) = (found[at], truth(case, chain, query));
        let allowed = if is_rough { 0.15 } else { 0.01 };
        // These counts vary little more than Poisson numbers do.
        let error = (2.0 * (1.0 + mean) / kept as f64).sqrt() + allowed * mean / DEVIATIONS;
        if (usually - truth).abs() > allowed * (1.0 + truth)
            || (mean - seen[at][0]).abs() > DEVIATIONS * error
        {
            return Err(format!("{query}: {:?} is not [{}, {truth}]", found[at], seen[at][0]));
        }
    }
    Ok(kept >= RUNS / 25)
}

/// Both verdicts of each turn are right.
pub fn search(
    case: &Case,
    set: &[(&str, f64)],
    model: &Model,
    options: &Options,
) -> Result<bool, String> {
    let (text, (id, range)) = (case.questions[0], case.options.find.clone().ok_or("no search")?);
    let at =
        |value: f64| truth(case, &network::chain(case, &[set, &[(&id, value)]].concat()), text);
    let level = at(TURN);
    // What does not depend on the value has no verdict at any.
    if !level.is_finite() || (level - at(range[0])).abs() < 1e-3 * (1.0 + level.abs()) {
        return Ok(false);
    }
    let asked = match text.matches("=?").count() {
        0 => format!("P>{level} [{}", text.split_once('[').ok_or("no path")?.1),
        1 => text.replace("=?", &format!(">{level}")),
        _ => format!("{text} > {level}"),
    };
    let mut options = bare(options);
    options.properties = vec![Property::parse(&case.flattened(&asked)).map_err(|e| e.to_string())?];
    options.set.iter_mut().for_each(|(_, values)| values.truncate(1));
    options.find = Some((case.flattened(&id), range));
    let report = analyse(model, &options).map_err(|error| format!("{asked}: {error}"))?;
    for found in &report.found {
        let verdicts = [found.low, found.high].map(|value| at(value) > level);
        if verdicts != [!found.true_above, found.true_above] || found.high > 1.001 * found.low {
            return Err(format!("{found:?} is wrong or wide: {:?}", report.warnings));
        }
    }
    Ok(!report.found.is_empty())
}
