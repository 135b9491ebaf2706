//! `F`, `G` and `U` from the initial state: one forward pass gives both bounds.

use super::backward::Nested;
use super::walk::{Entry, Walk};
use super::{Answer, Bounds, Effort, Role, Tally, slack};
use crate::base::budget::Stopped;
use crate::base::time::{Moment, Times};
use crate::chain::{Chain, Chains};
use crate::expr::{Compiled, Expr, Op};
use crate::property::{Formula, Measure, Until};

/// By state: whether it satisfies the formula that must hold, and the goal.
pub type Truths = [Vec<bool>; 2];

/// The roles at a moment that is in the until's times, or is not.
pub fn roles([hold, goal]: &Truths, is_due: bool) -> Vec<Role> {
    let role = |(&hold, &goal): (&bool, &bool)| match (goal && is_due, hold) {
        (true, _) => Role::Yes,
        (_, true) => Role::Live,
        _ => Role::No,
    };
    hold.iter().zip(goal).map(role).collect()
}

pub fn plain_truth(chain: &Chain, formula: &Formula, clock: f64) -> Vec<bool> {
    if let Some(value) = formula.expr.constant() {
        return vec![value != 0.0; chain.len()];
    }
    let compiled = Compiled::new(&formula.expr.at_time(clock));
    chain.map_states(|_, values| compiled.holds(values))
}

fn plain_truths(until: &Until) -> impl Fn(&Walk) -> Truths {
    |walk| {
        [&until.hold, &until.goal].map(|formula| plain_truth(walk.chain(), formula, walk.clock()))
    }
}

/// A condition on states from which no mass of `measure` moves on, whatever the time.
pub fn is_decided(measure: &Measure) -> Expr {
    match measure {
        Measure::Until(until) if !measure.is_nesting() => {
            let reached = until.times.is_from_start().then(|| until.goal.expr.clone());
            let ends = reached.into_iter().chain([until.hold.expr.clone().negation()]);
            Expr::apply(Op::Or, ends.collect::<Vec<_>>()).fold_top()
        }
        _ => Expr::Bool(false),
    }
}

pub fn solve(
    chains: &Chains,
    until: &Until,
    times: &[f64],
    effort: &Effort,
) -> Result<Answer, Stopped> {
    if until.hold.nested.is_empty() && until.goal.nested.is_empty() {
        return Ok(slack::solve(chains, until, times, effort).unwrap_or_else(|| {
            run(&mut Walk::new(chains, effort, false), until, times, effort, plain_truths(until))
        }));
    }
    let mut nested = Nested::new(chains, 0, effort);
    let [hold, goal] = [nested.truth(&until.hold)?, nested.truth(&until.goal)?];
    let [surely, possibly] = [0, 1].map(|side| {
        let truths = |_: &Walk| [hold[side].clone(), goal[side].clone()];
        run(&mut Walk::new(chains, effort, false), until, times, effort, truths)
    });
    let (low, high) = if until.complement { (possibly, surely) } else { (surely, possibly) };
    let joined = |(low, high): (&Bounds, &Bounds)| Bounds {
        lower: low.lower,
        upper: high.upper,
        error: low.error.max(high.error),
    };
    // Every state that can be reached may matter to an inner operator.
    let horizon = Measure::Until(until.clone()).horizon();
    let nothing = Until {
        hold: Formula::always(true),
        goal: Formula::always(false),
        times: Times::between(Moment::START, Moment::after(horizon)),
        complement: false,
    };
    let mut walk = Walk::new(chains, effort, false);
    let reach = run(&mut walk, &nothing, &[], effort, plain_truths(&nothing));
    let mut bounds = joined((&low.bounds, &high.bounds));
    if walk.tally.lost < 1e-60 && reach.stopped.is_none() {
        // What is still open then is an inner comparison that is too close to call.
        bounds.error = bounds.window();
    }
    Ok(Answer {
        bounds,
        course: low.course.iter().zip(&high.course).map(joined).collect(),
        stopped: low.stopped.or(high.stopped),
        is_estimate: nested.is_estimate,
        doubt: nested.doubt,
        ..reach
    })
}

/// The mass that `until`, or with `None` the model alone, leaves undecided as each phase begins.
pub fn entries(
    chains: &Chains,
    until: Option<&Until>,
    effort: Effort,
) -> Result<Vec<Entry>, Stopped> {
    let mut walk = Walk::new(chains, &effort, true);
    let last = chains.system.phases.last().map_or(Moment::START, |phase| phase.start);
    match until {
        None => walk.roam(&[], Moment::NEVER, |_, _| ()),
        Some(until) => {
            // The last phase hands nothing on, and the complement keeps the mass to the end.
            let before = Times::between(Moment::START, Moment::after(last.time.next_up()));
            let times = until.times.combine(&before, |due, early| due && early);
            let ends_early = until.times.end() <= Moment::after(last.time);
            let last_moment = Times::between(Moment::after(last.time), before.end());
            let times = times.combine(&last_moment, |due, last| due || last && !ends_early);
            let cut = Until { times, complement: true, ..until.clone() };
            run(&mut walk, &cut, &[], &effort, plain_truths(until));
        }
    }
    walk.stopped.map_or(Ok(walk.entries.unwrap_or_default()), Err)
}

fn run(
    walk: &mut Walk,
    until: &Until,
    times: &[f64],
    effort: &Effort,
    truths_of: impl Fn(&Walk) -> Truths,
) -> Answer {
    let (end, first) = (until.times.end(), until.times.intervals()[0][0]);
    let flips = until.times.intervals().as_flattened().iter().map(|moment| moment.time);
    let schedule = walk.schedule(flips.chain(times.iter().copied()), end.time);
    let (mut truths, mut course) = (truths_of(walk), Vec::new());
    // Where the graph rules an outcome out, the answer is exactly 0 or 1.
    let (mut may_succeed, mut may_fail) = (false, end < Moment::NEVER);
    let mut note = |roles: &[Role]| {
        may_succeed |= roles.contains(&Role::Yes);
        may_fail |= roles.contains(&Role::No);
    };
    for (at, &time) in schedule.iter().enumerate() {
        let mut current = Vec::new();
        for moment in [Moment::at(time), Moment::after(time)] {
            if moment < end && walk.arrive(moment) {
                truths = truths_of(walk);
            }
            let is_asked = !moment.just_after && times.get(course.len()) == Some(&time);
            if is_asked && until.times.is_one_moment() {
                course.push(snapshot(walk, &roles(&truths, true)).bounds(until.complement));
            }
            if moment < end {
                current = roles(&truths, until.times.contains(moment));
                note(&current);
                walk.settle(&current);
            }
            if is_asked && !until.times.is_one_moment() {
                let never = Tally { no: 1.0, ..Tally::default() };
                let so_far = if moment < first { never } else { snapshot(walk, &[]) };
                course.push(so_far.bounds(until.complement));
            }
        }
        match schedule.get(at + 1) {
            Some(&next) => {
                let is_last = next == end.time && until.times.is_from_start();
                let is_plain = is_last && !until.complement && walk.is_last_phase(end);
                walk.advance(&current, next - time, !is_plain);
            }
            None if end == Moment::NEVER => note(&walk.finish(&current)),
            None => {}
        }
    }
    let tally = match (may_succeed, may_fail) {
        (false, _) if walk.is_complete() => Tally { no: 1.0, ..Tally::default() },
        (_, false) if walk.is_complete() => Tally { yes: 1.0, ..Tally::default() },
        _ => snapshot(walk, &[]),
    };
    let bounds = tally.bounds(until.complement);
    course.truncate(times.partition_point(|&time| time < end.time));
    course.resize(times.len(), bounds);
    let traffic = std::mem::take(&mut walk.traffic);
    Answer { course, traffic, stopped: walk.stopped, ..Answer::new(bounds, effort) }
}

/// The tally if time ended now: live mass fails, unless `roles` lets it succeed.
fn snapshot(walk: &Walk, roles: &[Role]) -> Tally {
    let mut tally = walk.tally;
    for (state, &mass) in walk.mass.iter().enumerate() {
        tally.add(if roles.get(state) == Some(&Role::Yes) { Role::Yes } else { Role::No }, mass);
    }
    tally
}
