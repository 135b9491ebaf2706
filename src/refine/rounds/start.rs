//! The chain that the rounds start from.

use std::sync::Arc;

use super::settings::RoundSettings;
use crate::base::budget::{Budget, Stopped};
use crate::base::limits;
use crate::base::problem::Problem;
use crate::chain::Chains;
use crate::explore;
use crate::expr::Interval;
use crate::plan::Plan;
use crate::property::{Filter, Measure, Summary};

/// The termination indicator's threshold where nothing is asked, as in the paper's tables.
const DEFAULT_TOL: f64 = 1e-6;
/// A chain that is finite and this small is kept whole, which makes its steady state exact. Trying
/// takes a fraction of a second.
pub const WHOLE: usize = 100_000;
/// A steady distribution may be one step of many in a fit, so it tries fewer until a proof fails.
const SMALL: usize = 2_000;
/// The share of the time for exploring. Solving a chain takes longer than finding it, and writing
/// it takes less.
const SHARE_BEFORE_SOLVING: f64 = 0.2;
const SHARE_BEFORE_WRITING: f64 = 0.8;
/// The most boxes of counts that are tried when the states of a filter are listed.
const MOST_BOXES: usize = 200_000;
/// The most states that are searched for those of a filter: about a second's work.
const MOST_FILTERED: usize = 1_000_000;

pub fn first_chain(
    plan: &Plan,
    settings: &RoundSettings,
    solves: bool,
    budget: &Budget,
) -> Result<(Chains, Option<Stopped>), Problem> {
    let (mut chains, mut stopped) = (Chains::new(Arc::clone(&plan.system))?, None);
    let budget =
        budget.with_share_of_time(if solves { SHARE_BEFORE_SOLVING } else { SHARE_BEFORE_WRITING });
    let has_no_target = plan.questions.is_empty() && plan.times.is_empty();
    if let Some(tol) = settings.tol.or(has_no_target.then_some(DEFAULT_TOL)) {
        let progress = |chains: &Chains| settings.monitor.tell("exploring", chains.states(), None);
        stopped = explore::by_indicator(&mut chains, tol, &budget, &progress)?;
    } else if plan.questions.iter().any(|question| question.query.measure.has_steady_state()) {
        let is_ours = matches!(plan.questions[0].query.measure, Measure::SteadyDistribution { .. });
        chains = whole(plan, if is_ours { SMALL } else { WHOLE }, &budget)?.unwrap_or(chains);
    } else if let Some(earlier) = &settings.earlier {
        chains.keep_like(earlier, &|_| true, &budget)?;
    }
    for question in &plan.questions {
        for part in question.query.measure.parts() {
            if let Measure::Filter(filter) = part {
                keep_filtered_states(&mut chains, filter, &budget.with_grace())
                    .map_err(|problem| question.blame(problem.within(&question.text)))?;
            }
        }
    }
    Ok((chains, stopped))
}

/// The chains of all states that can be reached, if those are no more than `most`.
pub fn whole(plan: &Plan, most: usize, budget: &Budget) -> Result<Option<Chains>, Problem> {
    let mut whole = Chains::new(Arc::clone(&plan.system))?;
    explore::exhaust(&mut whole, most, budget)?;
    Ok(whole.is_complete().then_some(whole))
}

/// Grows `chains` until it is known to hold every reachable state that `filter` takes.
fn keep_filtered_states(
    chains: &mut Chains,
    filter: &Filter,
    budget: &Budget,
) -> Result<(), Problem> {
    let condition = chains.system.phases[0].formula(&filter.states.expr);
    let is_plain = filter.states.nested.is_empty();
    let is_count: Vec<bool> = chains.system.variables.iter().map(|v| v.is_count).collect();
    let candidates = is_plain
        .then(|| count_solutions(&is_count, |ranges| condition.range_in(|slot| ranges[slot])))
        .flatten();
    let compiled = condition.compiled();
    let found = |chains: &Chains| {
        chains.phases[0]
            .map_states(|_, values| compiled.holds(values))
            .iter()
            .filter(|x| **x)
            .count()
    };
    while !chains.is_complete() && candidates != Some(found(chains)) {
        let most = (2 * chains.states()).min(MOST_FILTERED);
        if chains.states() >= most || explore::exhaust(chains, most, budget)?.is_some() {
            let states = chains.states();
            let cause = match candidates {
                Some(_) => format!(
                    "some states of its filter are not among the first {states} that can be reached, so it is not known whether they count"
                ),
                None => format!(
                    "its filter may take infinitely many states, as the model has more than {states}"
                ),
            };
            let way_out = "fix every species in the filter's condition, or give the initial amounts with --set";
            return Err(Problem::new(cause, way_out));
        }
    }
    match found(chains) {
        0 if is_plain => Err(Problem::new(
            "no state that can be reached satisfies its filter",
            "correct the condition, or give the initial amounts with --set",
        )),
        count @ 2.. if is_plain && filter.summary == Summary::State => Err(Problem::new(
            format!("its filter asks for the value in one state, and {count} states satisfy it"),
            "take the filter min, max or avg",
        )),
        _ => Ok(()),
    }
}

/// How many states satisfy a condition, whose truth in a box is given, if they are few.
fn count_solutions(is_count: &[bool], truth: impl Fn(&[Interval]) -> Interval) -> Option<usize> {
    if is_count.contains(&false) {
        return None;
    }
    let mut open = vec![vec![Interval { low: 0.0, high: limits::COUNT }; is_count.len()]];
    let mut solutions = 0;
    for _ in 0..MOST_BOXES {
        let Some(mut ranges) = open.pop() else { return Some(solutions) };
        if !truth(&ranges).possibly() {
            continue;
        }
        let width = |slot: &usize| ranges[*slot].high - ranges[*slot].low;
        let widest = (0..ranges.len()).max_by(|a, b| width(a).total_cmp(&width(b)));
        let Some(slot) = widest.filter(|slot| width(slot) > 0.0) else {
            solutions += 1;
            continue;
        };
        let (middle, mut upper) = (ranges[slot].low + (width(&slot) / 2.0).floor(), ranges.clone());
        (ranges[slot].high, upper[slot].low) = (middle, middle + 1.0);
        open.extend([upper, ranges]);
    }
    None
}
