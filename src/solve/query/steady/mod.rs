//! The long run from the initial state: the mean in each class, times the chance to end up in it.

pub mod classes;
pub mod resting;

use super::backward::Nested;
use super::forward::ForwardPass;
use super::truth::indicator;
use crate::base::budget::Stopped;
use crate::chain::{Chains, Rows, SINK};
use crate::expr::{Expr, Interval};
use crate::property::StateFormula;
use crate::solve::answer::{Guesses, SteadyState};
use crate::solve::evolution::run_through;
use crate::solve::expectation::{KeptMean, Missing};
use crate::solve::longrun::drift::MeanBounds;
use crate::solve::longrun::wide::Wide;
use crate::solve::matrix::graph::role_of;
use crate::solve::{Absorbed, Answer, Bounds, Effort, Role};
use classes::{Averaged, Class, LongRun, Sought};

/// Where the mass ends up.
struct Settled {
    /// The classes that it reaches, each with its chance.
    classes: Vec<(Class, f64)>,
    /// The rest.
    absorbed: Absorbed,
    /// All but the bounds.
    answer: Answer,
}

/// The share of the long run in which `formula` holds.
pub fn share(chains: &Chains, formula: &StateFormula, effort: &Effort) -> Result<Answer, Stopped> {
    let mut nested = Nested::new(chains, chains.phases.len() - 1, effort);
    let values = nested.truth(formula)?.map(|truth| indicator(&truth));
    let averaged = Averaged { values: &values, expr: None };
    let Settled { classes, mut absorbed, answer } =
        settle(chains, &Sought::Mean(&averaged), &mut nested.guesses, effort)?;
    for (Class { mean, .. }, weight) in classes {
        absorbed.yes += (Wide::from(weight) * mean.low).above();
        absorbed.lost += (Wide::from(weight) * (mean.high - mean.low)).above();
        absorbed.no += weight * f64::from(mean.high == 0.0);
    }
    Ok(Answer { bounds: absorbed.bounds(false), ..answer }.resting_on(nested.guesses))
}

/// The mean of `value` in the long run.
pub fn mean(chains: &Chains, value: &Expr, effort: &Effort) -> Result<Answer, Stopped> {
    let last = chains.phases.len() - 1;
    let (mut nested, phase) = (Nested::new(chains, last, effort), &chains.system.phases[last]);
    let (value, values) = (value.at_time(phase.clock), chains.phases[last].evaluate(value, phase));
    let averaged = Averaged { values: &[values.clone(), values], expr: Some(&value) };
    let Settled { classes, absorbed, answer } =
        settle(chains, &Sought::Mean(&averaged), &mut nested.guesses, effort)?;
    let missing = Missing::from(absorbed);
    let outside = match missing.total() > 0.0 {
        true => nested.outside(&value, f64::INFINITY),
        false => Interval::point(0.0),
    };
    let weights: Vec<f64> = classes.iter().map(|(_, weight)| *weight).collect();
    let [low, high] = [0, 1].map(|side| {
        let means = classes.iter().map(|(class, _)| [class.mean.low, class.mean.high][side]);
        KeptMean::new(&weights, &Vec::from_iter(means), missing).bounds(outside)
    });
    let bounds = Bounds { lower: low.lower, ..high };
    Ok(Answer { bounds, ..answer }.resting_on(nested.guesses))
}

/// The share of the long run in each kept state. The bounds are on the share that this leaves out.
pub fn distribution(chains: &Chains, with_means: bool, effort: &Effort) -> Result<Answer, Stopped> {
    let mut guesses = Guesses::default();
    let Settled { classes, absorbed, answer } =
        settle(chains, &Sought::Distribution { with_means }, &mut guesses, effort)?;
    let (chain, mut missing) = (&chains.phases[chains.phases.len() - 1], Missing::from(absorbed));
    let on_the_way = MeanBounds::new(chains, f64::INFINITY);
    let lost_count = |slot: usize| match (missing.total() > 0.0, with_means) {
        (false, _) => 0.0,
        (_, true) => on_the_way.proven(&Expr::Slot(slot)).map_or(f64::INFINITY, |mean| mean.high),
        (_, false) => f64::INFINITY,
    };
    let mut lost_counts = Vec::from_iter((0..chain.slots()).map(lost_count));
    let (mut mass, mut rounding) = (vec![0.0; chain.len()], 0.0f64);
    for (class, weight) in classes {
        let Some(shares) = class.shares else { continue };
        for (&state, &share) in shares.states.iter().zip(&shares.shares) {
            mass[state as usize] = (share * weight).nearest();
        }
        missing.lost += (Wide::from(weight) * class.mean.high).above();
        missing.norm_error += shares.underflow;
        rounding = rounding.max(shares.rounding);
        lost_counts.iter_mut().zip(class.lost_counts).for_each(|(most, own)| *most = most.max(own));
    }
    missing.rounding += rounding;
    let error = missing.dropped + missing.norm_error;
    let bounds = Bounds { lower: 0.0, upper: missing.total(), error };
    let steady = Some(Box::new(SteadyState { mass, missing, lost_counts }));
    Ok(Answer { bounds, steady, ..answer }.resting_on(guesses))
}

fn settle(
    chains: &Chains,
    sought: &Sought,
    guesses: &mut Guesses,
    effort: &Effort,
) -> Result<Settled, Stopped> {
    let mut forward = ForwardPass::new(chains, effort, false);
    run_through(&mut forward, &mut [], f64::INFINITY);
    let LongRun { classes, roles, class_of } = LongRun::new(chains, sought, effort)?;
    let (mut weights, mut lost) = (vec![0.0; classes.len()], 0.0);
    let mut arrive = |state: u32, mass: f64| match class_of.get(state as usize) {
        Some(&SINK) => {}
        Some(&class) => weights[class as usize] += mass,
        None => lost += mass,
    };
    forward.mass.iter().zip(0..).for_each(|(&mass, state)| arrive(state, mass));
    let open = forward.drain(&roles, &mut arrive);
    let mut absorbed = forward.absorbed;
    (absorbed.lost, absorbed.error) = (absorbed.lost + lost, absorbed.error + open);
    let classes: Vec<_> =
        classes.into_iter().zip(weights).filter(|(_, weight)| *weight > 0.0).collect();
    forward.mass.fill(0.0);
    for (class, weight) in &classes {
        guesses.add(class.obstacle.clone());
        guesses.cut_weight += weight * class.cut_weight;
        // The way into the classes may lose more than they do, and then it has to grow first.
        let Interval { low, high } = class.mean;
        let is_quantity = matches!(sought, Sought::Mean(Averaged { expr: Some(_), .. }));
        let size = if is_quantity { high.max(-low) } else { 1.0 };
        if weight * (high - low) > absorbed.lost * size {
            guesses.core = guesses.core.take().or(class.core.clone());
        }
        for &(state, time) in &class.times {
            forward.times()[state as usize] += weight * time;
            let loose =
                forward.chain().row(state).filter(|(to, _)| role_of(&roles, *to) == Role::Live);
            loose.for_each(|(to, rate)| forward.mass[to as usize] += weight * time * rate);
        }
    }
    // A loose end may be the way to another class, so it has to grow too.
    forward.drain(&roles, |_, _| ());
    let (occupancy, stopped) = (forward.occupancy, forward.stopped);
    let answer = Answer { occupancy, stopped, ..Answer::new(Bounds::UNKNOWN, effort) };
    Ok(Settled { classes, absorbed, answer })
}
