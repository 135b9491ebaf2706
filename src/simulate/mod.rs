//! Estimates by Gillespie's direct method. This shares nothing with the chain and the solvers, so
//! that it can check them.

mod interval;

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};
use rayon::prelude::*;
use serde::Serialize;

use crate::base::budget::{Budget, Stopped};
use crate::base::limits;
use crate::base::problem::Problem;
use crate::base::time::Moment;
use crate::expr::Compiled;
use crate::network::System;
use crate::property::Until;

/// Runs between two looks at what has been done. A stopped estimate counts whole batches only, as
/// runs that end early are not typical.
const BATCH: u64 = 512;

/// An estimate from simulated runs. It is not a proven bound.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Simulation {
    /// How many runs were made.
    pub runs: u64,
    /// The share of them that satisfied the property.
    pub estimate: f64,
    /// The lower end of the 99% Clopper-Pearson interval.
    pub low: f64,
    /// Its upper end.
    pub high: f64,
}

enum Failure {
    Model(Problem),
    Stopped(Stopped),
}

impl From<Problem> for Failure {
    fn from(problem: Problem) -> Self {
        Self::Model(problem)
    }
}

struct Simulator<'a> {
    system: &'a System,
    until: &'a Until,
    /// By phase: the formula that must hold, and the goal.
    conditions: Vec<[Compiled; 2]>,
    budget: &'a Budget,
}

/// `until` must have a time bound and no nesting. Each run's numbers depend on `seed` and its own
/// index alone.
pub fn estimate(
    system: &System,
    until: &Until,
    runs: u64,
    seed: u64,
    budget: &Budget,
) -> Result<(Option<Simulation>, Option<Stopped>), Problem> {
    let compiled =
        |clock| [&until.hold, &until.goal].map(|f| Compiled::new(&f.expr.at_time(clock)));
    let conditions = system.phases.iter().map(|phase| compiled(phase.clock)).collect();
    let simulator = Simulator { system, until, conditions, budget };
    let base = Xoshiro256PlusPlus::seed_from_u64(seed).next_u64();
    let (mut done, mut successes, mut stopped) = (0, 0, None);
    while done < runs && stopped.is_none() {
        let run = |index: u64| simulator.run(&mut Xoshiro256PlusPlus::seed_from_u64(base ^ index));
        let batch = done..runs.min(done + BATCH);
        let outcomes: Vec<_> = batch.clone().into_par_iter().map(run).collect();
        match outcomes.into_iter().map(|o| o.map(u64::from)).sum::<Result<u64, Failure>>() {
            Ok(count) => (done, successes) = (batch.end, successes + count),
            Err(Failure::Model(problem)) => return Err(problem),
            Err(Failure::Stopped(reason)) => stopped = Some(reason),
        }
    }
    let simulation = (done > 0).then(|| {
        let [low, high] = interval::clopper_pearson(successes, done, 0.01);
        Simulation { runs: done, estimate: successes as f64 / done as f64, low, high }
    });
    Ok((simulation, stopped))
}

/// Uniform on (0, 1].
fn uniform(random: &mut impl Rng) -> f64 {
    ((random.next_u64() >> 11) + 1) as f64 / (1u64 << 53) as f64
}

impl Simulator<'_> {
    fn run(&self, random: &mut impl Rng) -> Result<bool, Failure> {
        let (phases, times) = (&self.system.phases, &self.until.times);
        let (mut state, mut phase, mut now) = (self.system.initial.clone(), 0, Moment::START);
        let (mut rates, mut scratch, mut next) = (Vec::new(), Vec::new(), Vec::new());
        for step in 0..limits::SIMULATION_STEPS {
            if let Some(reason) = (step % 4096 == 0).then(|| self.budget.expired()).flatten() {
                return Err(Failure::Stopped(reason));
            }
            let [holds, is_goal] = self.conditions[phase].each_ref().map(|c| c.holds(&state));
            if !holds || is_goal && times.contains(now) {
                return Ok((is_goal && times.contains(now)) != self.until.complement);
            }
            rates.clear();
            let mut total = 0.0;
            for channel in 0..phases[phase].channels() {
                total += phases[phase].rate(channel, &state)?;
                rates.push(total);
            }
            let wait = if total > 0.0 { -uniform(random).ln() / total } else { f64::INFINITY };
            let firing = Moment { time: now.time + wait, just_after: false };
            let change = phases.get(phase + 1).map_or(Moment::NEVER, |next| next.start);
            let leaves = if firing < change { firing } else { change };
            let opens = |[from, _]: &[Moment; 2]| now < *from && *from < leaves;
            if is_goal && times.intervals().iter().any(opens) {
                return Ok(!self.until.complement);
            }
            if leaves >= times.end() {
                return Ok(self.until.complement);
            }
            now = leaves;
            if leaves == change {
                state = phases[phase + 1].enter(Some(&phases[phase]), &state)?;
                phase += 1;
                continue;
            }
            let drawn = uniform(random) * total;
            let (channel, mut left) = (rates.partition_point(|&sum| sum < drawn), uniform(random));
            phases[phase].fire(channel, &state, &mut scratch, |outcome, _, probability| {
                if left > 0.0 {
                    outcome.clone_into(&mut next);
                }
                left -= probability;
            })?;
            std::mem::swap(&mut state, &mut next);
        }
        let cause =
            format!("a simulated run passes the limit of {} reactions", limits::SIMULATION_STEPS);
        Err(Problem::new(cause, "shorten the time bound").into())
    }
}
