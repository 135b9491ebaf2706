//! What a slightly larger parameter does to a result.
//!
//! The model is read again with the new value, so the change passes through every rule, function
//! and initial assignment just as the value itself does.

use std::collections::HashMap;

use super::preset::{Moved, events, preset_slots};
use crate::expr::{Expr, Op};
use crate::network::{Event, Outcomes, Phase, System};
use crate::plan::Observable;
use crate::property::Measure;
use crate::solve::sensitivity::{Response, Subject, Weighted};

/// The relative size of the nudge. The curvature of a law and the rounding of its difference then
/// both cost about a digit in seven.
const RELATIVE_STEP: f64 = 1.0 / (1 << 23) as f64;
/// The nudge of a parameter that is 0, and so has no scale.
const STEP_FROM_ZERO: f64 = 1e-10;
/// A rate that changes by no more than this share has only been rounded otherwise.
const ROUNDING: f64 = 4.0 * f64::EPSILON;
/// A rate that changes by this share has jumped: no smooth law has an elasticity of 80,000.
const JUMP: f64 = 0.01;

/// A nudge that changes no rate by this share is blurred by rounding, as that of a basal leak is.
const BLURRED: f64 = 1e-10;
/// A nudge that changes a rate by this share, an elasticity of 30, may have crossed a step.
const SUSPECT: f64 = 30.0 * RELATIVE_STEP;
/// The relative size of a second nudge where the first changed nothing at all.
const LARGEST_STEP: f64 = 1.0 / 128.0;
/// From 0, a second nudge is this many times larger, to show whether the law is smooth there.
const SECOND_STEP_FROM_ZERO: f64 = 100.0;
/// A slope that falls by this factor from one nudge to a larger one is that of a step or a root.
const STEEPENING: f64 = 1.5;

/// Starts of less than this chance may come and go, as the unlikeliest draws are cut.
const FAINT_START: f64 = 1e-12;

/// What a nudge does to a result.
#[derive(Clone, Copy)]
pub struct Change {
    amount: f64,
    /// The largest share by which it changes a rate or a reward.
    share: f64,
}

impl Change {
    pub fn plus(self, other: Self) -> Self {
        Self { amount: self.amount + other.amount, share: self.share.max(other.share) }
    }
}

/// Each change with the reaction of the file that it comes through, or `None` for the reward.
pub type Effects = Result<Vec<(Option<usize>, Change)>, Obstacle>;
/// `None` where the result does not depend on the parameter.
pub type Changed = Result<Option<Change>, Obstacle>;
/// Likewise.
pub type Derivative = Result<Option<f64>, Obstacle>;

/// Where a parameter of this `value` is nudged to first.
pub fn near(value: f64) -> f64 {
    if value == 0.0 { STEP_FROM_ZERO } else { value * (1.0 + RELATIVE_STEP) }
}

fn largest_share(changes: &[Changed]) -> f64 {
    changes.iter().flatten().flatten().map(|change| change.share).fold(0.0, f64::max)
}

/// Where it is nudged to next, if the `first` changes leave a doubt.
pub fn far(value: f64, first: &[Changed]) -> Option<f64> {
    let step = match largest_share(first) {
        _ if value == 0.0 => return Some(SECOND_STEP_FROM_ZERO * STEP_FROM_ZERO),
        // This makes the errors from curvature and from rounding equal.
        share @ ..BLURRED => (f64::EPSILON * RELATIVE_STEP / share).sqrt().min(LARGEST_STEP),
        SUSPECT.. => 2.0 * RELATIVE_STEP,
        _ => return None,
    };
    Some(value * (1.0 + step))
}

/// The derivative of each result, from the changes at [`near`] and perhaps at [`far`].
pub fn derivatives(
    value: f64,
    first: Vec<Changed>,
    second: Option<Vec<Changed>>,
) -> Vec<Derivative> {
    let slope = |change: Changed, other: f64| {
        change.map(|change| change.map(|change| change.amount / (other - value)))
    };
    let (near, share) = (near(value), largest_share(&first));
    let Some((far, second)) = far(value, &first).zip(second) else {
        return first.into_iter().map(|change| slope(change, near)).collect();
    };
    // A larger change than the first one foretells has crossed a step in a law.
    let foretold = STEEPENING * share.max(ROUNDING) * (far - value) / (near - value);
    let better = |(first, second): (_, Changed)| {
        let is_foretold = matches!(second, Ok(Some(change)) if change.share <= foretold);
        match (slope(first, near)?, slope(second, far)) {
            (_, Ok(Some(b))) if share < BLURRED && value != 0.0 && is_foretold => Ok(Some(b)),
            (Some(a), Ok(Some(b))) if share >= BLURRED && a.abs() > STEEPENING * b.abs() => {
                Err(STEEP)
            }
            (first, _) => Ok(first),
        }
    };
    first.into_iter().zip(second).map(better).collect()
}

/// Why a parameter has no derivative, to follow "it" or "each".
pub type Obstacle = &'static str;

pub const NOT_WHOLE: Obstacle = "cannot be changed a little, as when it sets a number of molecules";
const INITIAL: Obstacle = "sets an initial value";
const EVENT: Obstacle = "sets the time, the trigger or the outcome of an event";
const QUESTION: Obstacle = "is part of what is asked: its conditions, its times or what is counted";
const SWITCH: Obstacle = "is a threshold in a law, or changes the form of a reaction";
const STEEP: Obstacle = "is at a value where a rate jumps, or rises too steeply";
const STILL: Obstacle = "is at a value that holds a signal still; move it a little with --set";
const OPENS: Obstacle = "is at a value that shuts a reaction off; give it a small value with --set";

/// A question on a model.
#[derive(Clone, Copy)]
pub struct Posed<'a> {
    pub system: &'a System,
    /// `None` for distributions, which read these.
    pub measure: Option<&'a Measure>,
    pub observed: &'a [Vec<Observable>],
}

/// What changes the result from `base` to `other`.
pub fn change(response: &Response, base: Posed, other: Posed) -> Effects {
    let mut conditions = Vec::from_iter(base.observed.iter().flatten().map(|(_, expr)| expr));
    let mut rewards = None;
    if let Some((a, b)) = base.measure.zip(other.measure) {
        rewards = match (Subject::of(a), Subject::of(b)) {
            (Some(x), Some(y)) if a.time_bound() == b.time_bound() => x.reward().zip(y.reward()),
            _ => return Err(QUESTION),
        };
        conditions.extend(a.formulas().iter().map(|formula| &formula.expr));
    }
    if rewards.is_none() && (base.measure, base.observed) != (other.measure, other.observed) {
        return Err(QUESTION);
    }
    let mut changes = along(response, [base.system, other.system], &conditions, rewards)?;
    let settling = base.system.settling.as_ref().zip(other.system.settling.as_ref());
    if let Some((before, (a, b))) = response.before.as_ref().zip(settling) {
        changes.extend(along(before, [&a.system, &b.system], &[], None)?);
    }
    Ok(changes)
}

/// The change through the chances of the starts.
fn through_starts(worth: &[f64], [base, other]: [&Outcomes; 2], moved: &Moved) -> Changed {
    let bits = |state: &[f64]| Vec::from_iter(state.iter().map(|value| (value + 0.0).to_bits()));
    let mut chances: HashMap<_, _> = other.iter().map(|(state, p)| (bits(state), *p)).collect();
    let mut change = Change { amount: 0.0, share: 0.0 };
    for ((state, chance), worth) in base.iter().zip(worth) {
        let step = chances.remove(&bits(&moved.applied_to(state))).map_or(0.0, |own| own - chance);
        change = Change { amount: change.amount + worth * step, share: change.share + step.abs() };
    }
    match chances.values().sum::<f64>() > FAINT_START {
        true => Err(INITIAL),
        false => Ok((change.share > ROUNDING).then_some(change)),
    }
}

/// The changes from time 0 on.
fn along(
    response: &Response,
    [base, other]: [&System; 2],
    conditions: &[&Expr],
    rewards: Option<(&Expr, &Expr)>,
) -> Effects {
    let (is_preset, firsts) = (preset_slots(base), base.starts.first().zip(other.starts.first()));
    let ids = |system: &'_ System| Vec::from_iter(system.variables.iter().map(|v| v.id.clone()));
    let ((first, _), (others, _)) = firsts.filter(|_| ids(base) == ids(other)).ok_or(SWITCH)?;
    // A draw may come in another order, and its chances are compared below.
    let is_drawn = |slot: usize| base.variables[slot].drawn.is_some();
    let others =
        (0..first.len()).map(|slot| if is_drawn(slot) { first[slot] } else { others[slot] });
    let mut moved = Moved::between(first, &Vec::from_iter(others), &is_preset).ok_or(INITIAL)?;
    let mut changes = Vec::new();
    if base.settling.is_none() {
        changes
            .push((None, through_starts(&response.starts, [&base.starts, &other.starts], &moved)?));
    }
    let starts = |system: &System| system.phases.iter().map(|p| p.start).collect::<Vec<_>>();
    if starts(base) != starts(other) {
        return Err(EVENT);
    }
    for (at, in_phase) in response.phases.iter().enumerate() {
        let (of_reward, of_rates) = in_phase.split_last().ok_or(SWITCH)?;
        let phases = [&base.phases[at], &other.phases[at]];
        // What was moved before may be read by the events that begin this phase.
        require_same_events(phases, &moved, &is_preset)?;
        if let Some(before) = at.checked_sub(1) {
            let state =
                response.phases[before].iter().find_map(|x| x.states.first()).ok_or(EVENT)?;
            let entered = |system: &System, state: &[f64]| {
                system.phases[at].entries(Some(&system.phases[before]), state).map_err(|_| EVENT)
            };
            let (a, b) = (entered(base, state)?, entered(other, &moved.applied_to(state))?);
            moved = moved_between(&a, &b, &is_preset).ok_or(EVENT)?;
            require_same_events(phases, &moved, &is_preset)?;
        }
        if conditions.iter().any(|condition| moved.may_change(condition)) {
            return Err(QUESTION);
        }
        let laws = phases[0].reactions.iter().map(|reaction| Some(reaction.source.0));
        changes.extend(laws.zip(through_rates(of_rates, phases, &moved)?));
        if let Some((before, after)) = rewards {
            let values = [before, after].map(|value| value.during(phases[0].clock));
            changes.push((None, through_reward(of_reward, values.each_ref(), phases[0], &moved)?));
        }
    }
    Ok(changes.into_iter().filter_map(|(law, change)| Some((law, change?))).collect())
}

fn moved_between(base: &Outcomes, other: &Outcomes, is_preset: &[bool]) -> Option<Moved> {
    let moved = Moved::between(&base.first()?.0, &other.first()?.0, is_preset)?;
    let expected = base.iter().map(|(state, chance)| (moved.applied_to(state), *chance));
    expected.eq(other.iter().cloned()).then_some(moved)
}

/// The change through each reaction.
fn through_rates(
    response: &[Weighted],
    [a, b]: [&Phase; 2],
    moved: &Moved,
) -> Result<Vec<Option<Change>>, Obstacle> {
    if a.reactions.len() != b.reactions.len() {
        return Err(SWITCH);
    }
    let through = |(at, states): (usize, &Weighted)| {
        let (old, new) = (&a.reactions[at], &b.reactions[at]);
        let guards = old.guards.iter().flat_map(|guard| [&guard.have, &guard.need]);
        let mut form = guards.chain(old.changes.iter().map(|(_, by)| by));
        if (&old.id, &old.changes, &old.guards) != (&new.id, &new.changes, &new.guards)
            || form.any(|part| moved.is_read_by(part))
        {
            return Err(SWITCH);
        }
        if !differ_smoothly([&old.propensity, &new.propensity], moved).ok_or(SWITCH)? {
            return Ok(None);
        }
        let varies = varies_alike([&old.propensity, &new.propensity])?;
        weighted_change(states, |time| {
            move |state: &[f64]| {
                let nudged = b.propensity_at(at, &moved.applied_to(state), time);
                match (a.propensity_at(at, state, time), nudged) {
                    // A signal may touch 0.
                    (Ok(before), Ok(after)) if varies => Ok([before, after]),
                    (Ok(0.0), Ok(after)) if after > 0.0 => Err(OPENS),
                    (Ok(before), Ok(after)) if (after - before).abs() <= JUMP * before => {
                        Ok([before, after])
                    }
                    _ => Err(STEEP),
                }
            }
        })
    };
    response.iter().enumerate().map(through).collect()
}

fn through_reward(states: &Weighted, values: [&Expr; 2], phase: &Phase, moved: &Moved) -> Changed {
    if !differ_smoothly(values, moved).ok_or(QUESTION)? {
        return Ok(None);
    }
    varies_alike(values)?;
    weighted_change(states, |time| {
        let [before, after] = values.map(|value| phase.formula(&value.at_time(time)).compiled());
        move |state: &[f64]| Ok([before.eval(state), after.eval(&moved.applied_to(state))])
    })
}

/// Whether a formula varies with time. If it does so only once it is nudged, no steps have followed it.
fn varies_alike([before, after]: [&Expr; 2]) -> Result<bool, Obstacle> {
    if after.reads_time() && !before.reads_time() { Err(STILL) } else { Ok(before.reads_time()) }
}

/// Whether two formulas differ at all, or `None` if they do in a part that is not smooth.
fn differ_smoothly([a, b]: [&Expr; 2], moved: &Moved) -> Option<bool> {
    if a == b && !moved.is_read_by(a) {
        return Some(false);
    }
    let is_smooth = steps(a) == steps(b) && !steps(a).iter().any(|step| moved.is_read_by(step));
    (is_smooth && a.slots() == b.slots()).then_some(true)
}

/// `values_at` a time gives the value in a state before and after the nudge.
fn weighted_change<F: Fn(&[f64]) -> Result<[f64; 2], Obstacle>>(
    Weighted { states, samples }: &Weighted,
    values_at: impl Fn(f64) -> F,
) -> Changed {
    let mut total = None;
    for (time, weights) in samples {
        let values = values_at(*time);
        for (state, weight) in states.iter().zip(weights) {
            let [before, after] = values(state)?;
            if (after - before).abs() > ROUNDING * before.abs() {
                let part = Change {
                    amount: weight * (after - before),
                    share: (after / before - 1.0).abs(),
                };
                total = Some(total.map_or(part, |sum| part.plus(sum)));
            }
        }
    }
    Ok(total)
}

/// The parts of a formula that change in steps.
fn steps(expr: &Expr) -> Vec<&Expr> {
    let mut found = Vec::new();
    expr.visit(&mut |part| {
        let rounds =
            matches!(part, Expr::Apply(Op::Floor | Op::Ceiling | Op::Quotient | Op::Rem, _));
        found.extend((rounds || part.is_condition()).then_some(part));
    });
    found
}

/// Whether the events of the two do the same to every slot that is not preset.
fn require_same_events(
    phases: [&Phase; 2],
    moved: &Moved,
    is_preset: &[bool],
) -> Result<(), Obstacle> {
    fn formulas<'a>(event: &'a Event, is_preset: &[bool]) -> Vec<&'a Expr> {
        let writes = event.assignments.iter().chain(&event.volumes);
        let values = writes.filter(|(slot, _)| !is_preset[*slot]).map(|(_, value)| value);
        values.chain(&event.priority).chain([&event.trigger]).collect()
    }
    let [a, b] = phases.map(|phase| {
        let effective = events(phase).filter(|event| !event.assignments.is_empty());
        effective.flat_map(|event| formulas(event, is_preset)).collect::<Vec<_>>()
    });
    if a == b && !a.iter().any(|formula| moved.is_read_by(formula)) { Ok(()) } else { Err(EVENT) }
}
