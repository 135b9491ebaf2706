//! Uniformization. No sum in it has a negative term, so even a tiny result keeps its digits.

use super::Effort;
use super::flow::{Flow, Passage};
use super::kernel::{Step, TINY};
use super::poisson::Poisson;
use crate::base::budget::Stopped;

/// Steps between two looks at which rates matter.
pub const LEG_STEPS: f64 = 3000.0;
/// Keeps each state's chance to stay clear of 0, where it would lose its digits.
const HEADROOM: f64 = 1.002;

/// Uniformizes in legs, each at the rate of the fastest state that holds mass during it.
pub fn adapt(
    flow: &Flow,
    start: Vec<f64>,
    duration: f64,
    effort: &Effort,
) -> Result<Passage, Stopped> {
    let mut whole = Passage::at_rest(start, 0.0);
    let (mut left, mut margin, mut done) = (duration, 1.1, 0.0);
    let allowance = 10.0 * effort.tail;
    while left > 0.0 {
        let held = whole.end.iter().zip(&flow.exit_rates);
        let matters = allowance * 1e-3 / flow.states.len() as f64;
        let needed = held.filter(|(mass, _)| **mass > matters).map(|(_, exit)| *exit);
        let rate = margin * needed.fold(0.0, f64::max).max(flow.fastest() * 1e-12);
        let rate = if rate > 0.8 * flow.fastest() { flow.fastest() } else { rate };
        // Legs lengthen while they gain nothing, as each pays for a Poisson tail of its own.
        let leg_steps = if rate == flow.fastest() { LEG_STEPS.max(done) } else { LEG_STEPS };
        let length = if rate * left < 1.5 * leg_steps { left } else { leg_steps / rate };
        if done > 4.0 * LEG_STEPS {
            effort.afford(rate * left, flow.matrix.cost() * rate * left)?;
        }
        let leg_effort = Effort { tail: effort.tail * (length / duration).max(1e-6), ..*effort };
        let leg = pass(flow, whole.end.clone(), length, rate, true, &leg_effort)?;
        if leg.dropped > allowance * (length / duration).max(1e-2) && rate < flow.fastest() {
            margin *= 2.0;
            continue;
        }
        whole.extend(leg);
        (left, done) = (left - length, done + rate * length);
        margin = (margin * 0.8).max(1.1);
    }
    Ok(whole)
}

pub fn pass(
    flow: &Flow,
    mut current: Vec<f64>,
    duration: f64,
    ceiling: f64,
    keep_end: bool,
    effort: &Effort,
) -> Result<Passage, Stopped> {
    let rate = ceiling * HEADROOM;
    effort.afford(rate * duration, flow.matrix.cost() * rate * duration)?;
    let poisson = Poisson::new(rate * duration, effort.tail);
    let scaled = |by: f64| current.iter().map(|value| value * by).collect::<Vec<f64>>();
    let mut integral = scaled(poisson.at(0).1 / rate);
    let mut end = if keep_end { scaled(poisson.at(0).0) } else { Vec::new() };
    let too_fast = || (0..flow.states.len()).filter(|&at| flow.exit_rates[at] > rate);
    too_fast().for_each(|at| current[at] = 0.0);
    let mut next = vec![0.0; current.len()];
    let between_checks = (2e6 / flow.matrix.cost()) as usize + 1;
    let team = flow.matrix.team();
    for count in 1..=poisson.last() {
        if count % between_checks == 0 {
            effort.check()?;
        }
        let (exactly, more) = poisson.at(count);
        let end = if exactly > 0.0 { &mut end[..] } else { &mut [] };
        let sums = [(&mut integral[..], more / rate), (end, exactly)];
        let exit_rates = &flow.exit_rates;
        flow.matrix.step(
            Step { from: &current, to: &mut next, exit_rates, rate, norms: &mut [], sums },
            &team,
        );
        std::mem::swap(&mut current, &mut next);
    }
    let mut dropped = 0.0;
    for at in too_fast() {
        dropped += rate * std::mem::take(&mut integral[at]);
        dropped += end.get_mut(at).map_or(0.0, std::mem::take);
    }
    let steps = poisson.last() as f64 + 8.0;
    let error = poisson.error + TINY * steps * current.len() as f64;
    Ok(Passage { end, integral, error, dropped, slop: 0.0, rounding: 2.0 * f64::EPSILON * steps })
}
