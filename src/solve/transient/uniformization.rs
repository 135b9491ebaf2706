//! Uniformization. No sum in it has a negative term, so even a tiny result keeps its digits.

use super::generator::{Generator, Transient};
use super::method::{Attempt, Offer, Outlook, Task};
use super::poisson::Poisson;
use crate::base::budget::Stopped;
use crate::solve::Effort;
use crate::solve::effort::{SMALLEST_TAIL, steps_between_checks};
use crate::solve::matrix::product::{Step, TINY};

/// Steps between two looks at which rates matter.
const SEGMENT_STEPS: f64 = 3000.0;
/// A stretch of fewer steps has too few such looks to gain from them.
pub const WORTH_ADAPTING: f64 = 3.0 * SEGMENT_STEPS;
/// Keeps each state's chance to stay clear of 0, where it would lose its digits.
const HEADROOM: f64 = 1.002;

/// The steps of a segment where the states move. A longer one keeps a rate that no longer fits, and
/// a shorter one spends more on its Poisson tail. Tuned on sir and the brusselator.
const MOVING_STEPS: f64 = 500.0;

/// Among fixed states, the first segment only has to smooth the start for the other methods.
const FIRST_FIXED_STEPS: f64 = 150.0;
/// Later ones take this many times the steps so far. Tuned on Circuit0x8E and the toggle switch.
const FIXED_GROWTH: f64 = 1.5;
/// A Poisson tail takes about this many standard deviations past the mean, and some steps more.
const TAIL_DEVIATIONS: f64 = 6.0;
const TAIL_STEPS: f64 = 8.0;
/// The relative rounding of a step. Its sums have no negative term, so it is that of a few
/// operations.
const ROUNDING: f64 = 2.0 * f64::EPSILON;
/// The weights and the sums round as much as this many more steps.
pub const OTHER_ROUNDINGS: f64 = 8.0;
/// The share of a segment's error that its Poisson tail may take.
const TAIL_SHARE: f64 = 1e-2;

// Adapting the rate to the states that hold mass.

/// A segment's rate is at least this many times that of the fastest state with mass. The margin
/// doubles when too much is dropped, and then shrinks by this factor with each segment.
const LEAST_MARGIN: f64 = 1.1;
const MARGIN_DECAY: f64 = 0.8;
/// A rate above this share of the fastest is not worth the risk of a repeat.
const NEARLY_FASTEST: f64 = 0.8;
/// The mass that may be dropped in fast states, over the Poisson tail. States that together hold no
/// more than that share of it do not set the rate.
const DROPPED_PER_TAIL: f64 = 10.0;
const NEGLIGIBLE_SHARE: f64 = 1e-3;
/// However short, a segment gets these shares of the tail and of the mass that may be dropped.
const LEAST_SHARE_OF_TAIL: f64 = 1e-6;
const LEAST_SHARE_OF_DROPPED: f64 = 1e-2;
/// The rate is at least this share of the fastest, so that it is never 0.
const LEAST_RATE: f64 = 1e-12;
/// The last segment may be this many times as long, to avoid a short rest.
const LAST_SEGMENT: f64 = 1.5;
/// After this many steps the rate is a fair guide to whether the rest is affordable.
const SETTLED_STEPS: f64 = 4.0 * SEGMENT_STEPS;

/// It always has an offer, which the other methods have to beat.
pub fn offer(outlook: &Outlook) -> Offer {
    let duration = outlook.even_part(match outlook.is_moving() {
        true => MOVING_STEPS,
        false => FIRST_FIXED_STEPS.max(FIXED_GROWTH * outlook.spent / outlook.step_cost),
    });
    Offer {
        duration,
        cost: outlook.step_cost * with_tail(outlook.fastest * duration) + outlook.setup_cost,
    }
}

fn with_tail(steps: f64) -> f64 {
    steps + TAIL_DEVIATIONS * steps.sqrt() + TAIL_STEPS
}

pub fn attempt(task: &Task, outlook: &Outlook) -> Result<Attempt, Stopped> {
    let (generator, start, fastest) =
        (task.generator, task.start.to_vec(), task.generator.fastest());
    let transient = if fastest == 0.0 {
        Transient::at_rest(start, task.duration)
    } else {
        let effort = Effort {
            tail: task.effort.tail.min(TAIL_SHARE * task.norm_error).max(SMALLEST_TAIL),
            ..*task.effort
        };
        // A moving projection holds only states that matter, so none is worth outpacing.
        match outlook.is_moving() {
            true => pass(generator, start, task.duration, fastest, true, &effort)?,
            false => adapt(generator, start, task.duration, &effort)?,
        }
    };
    Ok(Attempt::whole(
        task,
        Some(transient),
        generator.matrix.cost() * with_tail(fastest * task.duration),
    ))
}

/// Uniformizes in segments, each at the rate of the fastest state that holds mass during it.
pub fn adapt(
    generator: &Generator,
    start: Vec<f64>,
    duration: f64,
    effort: &Effort,
) -> Result<Transient, Stopped> {
    let mut whole = Transient::at_rest(start, 0.0);
    let (mut left, mut margin, mut done) = (duration, LEAST_MARGIN, 0.0);
    let allowance = DROPPED_PER_TAIL * effort.tail;
    while left > 0.0 {
        let held = whole.end.iter().zip(&generator.exit_rates);
        let matters = allowance * NEGLIGIBLE_SHARE / generator.states.len() as f64;
        let needed = held.filter(|(mass, _)| **mass > matters).map(|(_, exit)| *exit);
        let rate = margin * needed.fold(0.0, f64::max).max(generator.fastest() * LEAST_RATE);
        let rate =
            if rate > NEARLY_FASTEST * generator.fastest() { generator.fastest() } else { rate };
        // Segments lengthen while they gain nothing, as each pays for a Poisson tail of its own.
        let segment_steps =
            if rate == generator.fastest() { SEGMENT_STEPS.max(done) } else { SEGMENT_STEPS };
        let length =
            if rate * left < LAST_SEGMENT * segment_steps { left } else { segment_steps / rate };
        if done > SETTLED_STEPS {
            effort.afford(rate * left, generator.matrix.cost() * rate * left)?;
        }
        let segment_effort =
            Effort { tail: effort.tail * (length / duration).max(LEAST_SHARE_OF_TAIL), ..*effort };
        let segment = pass(generator, whole.end.clone(), length, rate, true, &segment_effort)?;
        if segment.dropped > allowance * (length / duration).max(LEAST_SHARE_OF_DROPPED)
            && rate < generator.fastest()
        {
            effort.budget.tally.steps("uniformization", 0, true);
            margin *= 2.0;
            continue;
        }
        whole.extend(segment);
        (left, done) = (left - length, done + rate * length);
        margin = (margin * MARGIN_DECAY).max(LEAST_MARGIN);
    }
    Ok(whole)
}

pub fn pass(
    generator: &Generator,
    mut current: Vec<f64>,
    duration: f64,
    ceiling: f64,
    keep_end: bool,
    effort: &Effort,
) -> Result<Transient, Stopped> {
    let rate = ceiling * HEADROOM;
    effort.afford(rate * duration, generator.matrix.cost() * rate * duration)?;
    let poisson = Poisson::new(rate * duration, effort.tail);
    let scaled = |by: f64| current.iter().map(|value| value * by).collect::<Vec<f64>>();
    let mut integral = scaled(poisson.at(0).1 / rate);
    let mut end = if keep_end { scaled(poisson.at(0).0) } else { Vec::new() };
    let too_fast = || (0..generator.states.len()).filter(|&at| generator.exit_rates[at] > rate);
    too_fast().for_each(|at| current[at] = 0.0);
    let mut next = vec![0.0; current.len()];
    let between_checks = steps_between_checks(generator.matrix.cost());
    let team = generator.matrix.team();
    for count in 1..=poisson.last() {
        if count % between_checks == 0 {
            effort.check()?;
        }
        let (exactly, more) = poisson.at(count);
        let end = if exactly > 0.0 { &mut end[..] } else { &mut [] };
        let sums = [(&mut integral[..], more / rate), (end, exactly)];
        let exit_rates = &generator.exit_rates;
        generator.matrix.step(Step::plain(&current, &mut next, exit_rates, rate, sums), &team);
        std::mem::swap(&mut current, &mut next);
    }
    effort.budget.tally.steps("uniformization", poisson.last(), false);
    let mut dropped = 0.0;
    for at in too_fast() {
        dropped += rate * std::mem::take(&mut integral[at]);
        dropped += end.get_mut(at).map_or(0.0, std::mem::take);
    }
    let steps = poisson.last() as f64 + OTHER_ROUNDINGS;
    let error = poisson.error + TINY * steps * current.len() as f64;
    let rounding = ROUNDING * steps;
    Ok(Transient { end, integral, error, dropped, rounding, ..Transient::default() })
}
