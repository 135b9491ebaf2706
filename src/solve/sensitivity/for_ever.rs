//! The adjoint of waiting for ever.
//!
//! Inside a class, a faster transition from x to y changes the result by π(x)·(h(y) − h(x)), where h
//! is what a cell gains over the mean until it is at the anchor. On the way into the classes, the
//! time in x takes the place of π, and the mean of the class in which a cell ends up that of h.

use super::laws::Link;
use super::stretch::Adjoint;
use crate::base::budget::Stopped;
use crate::chain::{Chain, Rows};
use crate::solve::Effort;
use crate::solve::longrun::linear::System;
use crate::solve::longrun::stationary::{Shares, anchored};
use crate::solve::longrun::wide::Wide;
use crate::solve::query::steady::classes::classes;

/// What is gained from each state of `system` until it is left, at `gain` for each unit of time.
fn gained(
    system: &System,
    gain: impl Fn(u32) -> f64,
    effort: &Effort,
) -> Result<Vec<f64>, Stopped> {
    let gains = system.states().iter().map(|&state| Wide::from(gain(state).max(0.0))).collect();
    let [lower, _] = system.values(gains, f64::INFINITY, effort)?;
    Ok(lower)
}

/// For mass that is `worth` something in the long run.
pub fn adjoint(
    chain: &Chain,
    (start, worth): (&[f64], &[f64]),
    links: &[Link],
    effort: &Effort,
) -> Result<Adjoint, Stopped> {
    let (classes, mut class_of) = (classes(chain), vec![None; chain.len()]);
    let [mut means, mut biases, mut times] = [(); 3].map(|()| vec![0.0; chain.len()]);
    for (class, (states, _)) in classes.iter().enumerate() {
        let (anchor, system) = anchored(chain, states, effort)?;
        let shares = Shares::between_visits(chain, anchor, &system, effort)?;
        let mean = shares.mean(|state| worth[state as usize]).nearest();
        for (&state, share) in shares.states.iter().zip(shares.shares) {
            let state = state as usize;
            (class_of[state], means[state], times[state]) = (Some(class), mean, share.nearest());
        }
        let gains = gained(&system, |state| worth[state as usize], effort)?;
        let waits = gained(&system, |_| 1.0, effort)?;
        for ((&state, gain), wait) in system.states().iter().zip(gains).zip(waits) {
            biases[state as usize] = gain - mean * wait;
        }
    }
    let (mut weights, class) =
        (vec![0.0; classes.len()], |state: u32| class_of.get(state as usize).copied().flatten());
    let mut arrive =
        |state: u32, mass: f64| class(state).into_iter().for_each(|c| weights[c] += mass);
    start.iter().zip(0..).for_each(|(&mass, state)| arrive(state, mass));
    let passing = Vec::from_iter((0..chain.len() as u32).filter(|&state| class(state).is_none()));
    if !passing.is_empty() {
        let system = System::new(chain, passing, effort)?;
        let mean = |state: u32| means.get(state as usize).copied().unwrap_or(0.0);
        let ends =
            gained(&system, |x| chain.row(x).map(|(to, rate)| rate * mean(to)).sum(), effort)?;
        let mass = system.states().iter().map(|&state| start[state as usize]).collect();
        for ((&state, time), end) in
            system.states().iter().zip(system.times(mass, effort)?.0).zip(ends)
        {
            (times[state as usize], means[state as usize]) = (time.nearest(), end);
            chain.row(state).for_each(|(to, rate)| arrive(to, (time * rate).nearest()));
        }
    }
    let effect = |link: &Link| {
        let (from, to) = (link.from as usize, link.to as usize);
        match class_of[from] {
            _ if times[from] == 0.0 => 0.0,
            None => times[from] * (means[to] - means[from]),
            Some(own) if class_of[to] == Some(own) => {
                weights[own] * times[from] * (biases[to] - biases[from])
            }
            Some(_) => 0.0,
        }
    };
    Ok(Adjoint {
        effects: links.iter().map(effect).collect(),
        at_start: means,
        ..Adjoint::default()
    })
}
