//! One run of Gillespie's direct method.

use std::sync::{Arc, OnceLock};

use rand_distr::{Distribution, Exp1};
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

use super::kinetics::Kinetics;
use super::kinetics::pace::{Pace, Steady, Thinned};
use super::kinetics::rates::{Rates, locate};
use super::kinetics::tiny::{Tiny, TinyNetwork};
use crate::base::budget::{Budget, Stopped};
use crate::base::limits;
use crate::base::problem::Problem;
use crate::base::time::Moment;
use crate::network::System;

/// Firings between two looks at the budget: some tens of microseconds.
const FIRINGS_PER_CHECK: u64 = 4096;

/// The work of setting up a piece of a varying phase, or of judging one proposal in it.
const THINNING_WORK: u64 = 4;

/// Why a run did not reach its end.
pub enum Failure {
    Model(Box<Problem>),
    Stopped(Stopped),
    /// It passed the work that one run may take.
    TooLong,
}

impl From<Box<Problem>> for Failure {
    fn from(problem: Box<Problem>) -> Self {
        Self::Model(problem)
    }
}

impl From<Problem> for Failure {
    fn from(problem: Problem) -> Self {
        Self::Model(problem.into())
    }
}

/// What all runs of a model share.
pub struct Simulator {
    pub system: Arc<System>,
    /// By phase, made when a run first enters it.
    kinetics: Vec<OnceLock<Kinetics>>,
    /// The chance of each state of the start and of those before it.
    cumulative: Vec<f64>,
    /// For cells that settle for a time. A steady state cannot be run to, and has to be in the start.
    settling: Option<(Box<Simulator>, f64)>,
    seed: u64,
}

impl Simulator {
    pub fn new(system: &Arc<System>, seed: u64) -> Self {
        let kinetics = system.phases.iter().map(|_| OnceLock::new()).collect();
        let add = |sum: &mut f64, start: &(Vec<f64>, f64)| {
            *sum += start.1;
            Some(*sum)
        };
        let settling = system.settling.as_ref().filter(|settling| settling.time.is_finite());
        // Scrambled, so that neighbouring seeds share no runs.
        Self {
            system: Arc::clone(system),
            kinetics,
            cumulative: system.starts.iter().scan(0.0, add).collect(),
            settling: settling.map(|own| (Box::new(Self::new(&own.system, seed)), own.time)),
            seed: Xoshiro256PlusPlus::seed_from_u64(seed).next_u64(),
        }
    }

    /// The start that a `uniform` number stands for.
    fn start(&self, uniform: f64) -> &[f64] {
        let total = self.cumulative.last().copied().unwrap_or(0.0);
        &self.system.starts[self.cumulative.partition_point(|&sum| sum < uniform * total)].0
    }

    fn kinetics(&self, phase: usize) -> &Kinetics {
        self.kinetics[phase].get_or_init(|| Kinetics::new(&self.system, phase))
    }

    /// The start, the starts of the phases and `others`, in order and as far as they lie before
    /// `end`.
    pub fn stops(&self, others: impl Iterator<Item = Moment>, end: Moment) -> Vec<Moment> {
        let starts = self.system.phases.iter().map(|phase| phase.start);
        let mut stops: Vec<Moment> = starts.chain(others).filter(|&stop| stop < end).collect();
        Moment::sort(&mut stops);
        stops
    }
}

/// What looks on as a run goes.
pub trait Watcher {
    /// The run stays in `state` for `duration`.
    fn stay(&mut self, _state: &[f64], _duration: f64) {}

    /// This reaction of the phase has led to `state`.
    fn fired(&mut self, _reaction: usize, _state: &[f64]) {}

    /// Whether the run ends in `state`, which it has just reached.
    fn ends_in(&mut self, _state: &[f64]) -> bool {
        false
    }
}

impl Watcher for () {}

#[derive(Clone)]
pub struct Path<'a> {
    simulator: &'a Simulator,
    budget: &'a Budget,
    random: Xoshiro256PlusPlus,
    phase: usize,
    /// The time of the last stop.
    now: f64,
    /// The state, followed by a 1.
    padded: Vec<f64>,
    rates: Rates,
    /// Whether the rates are those of the state.
    has_rates: bool,
    firings: u64,
    work: u64,
    most_work: u64,
    /// Room for the states that a firing with events leads to.
    scratch: [Vec<f64>; 2],
}

/// Uniform on (0, 1].
#[inline]
fn uniform(random: &mut impl Rng) -> f64 {
    ((random.next_u64() >> 11) as i64 + 1) as f64 / (1u64 << 53) as f64
}

/// One of some states, each of which has a probability.
fn draw<'a>(outcomes: &'a [(Vec<f64>, f64)], random: &mut impl Rng) -> &'a [f64] {
    let (mut left, mut drawn) = (uniform(random), &[][..]);
    for (state, probability) in outcomes {
        (drawn, left) = (state, left - probability);
        if left <= 0.0 {
            break;
        }
    }
    drawn
}

impl<'a> Path<'a> {
    /// The random numbers of a run depend on the seed and on `index` alone.
    pub fn new(
        simulator: &'a Simulator,
        index: u64,
        budget: &'a Budget,
        most_work: u64,
    ) -> Result<Self, Failure> {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(simulator.seed ^ index);
        let first = simulator.settling.as_ref().map_or(simulator, |(own, _)| own);
        let mut path = Self {
            simulator: first,
            budget,
            phase: 0,
            now: 0.0,
            padded: [first.start(uniform(&mut random)), &[1.0]].concat(),
            random,
            rates: Rates::default(),
            has_rates: false,
            firings: 0,
            work: 0,
            most_work,
            scratch: Default::default(),
        };
        if let Some((_, time)) = simulator.settling {
            path.advance(time, &mut ())?;
            let outcomes = simulator.system.after_settling(path.state())?;
            let entered = draw(&outcomes, &mut path.random);
            path.padded[..entered.len()].copy_from_slice(entered);
            (path.simulator, path.rates, path.has_rates) = (simulator, Rates::default(), false);
        }
        Ok(path)
    }

    #[inline]
    pub fn state(&self) -> &[f64] {
        &self.padded[..self.padded.len() - 1]
    }

    pub fn phase(&self) -> usize {
        self.phase
    }

    /// A run with the same past, and random numbers of its own from here on.
    pub fn fork(&mut self) -> Self {
        let random = Xoshiro256PlusPlus::seed_from_u64(self.random.next_u64());
        Self { random, ..self.clone() }
    }

    /// A random number from (0, 1] that has no bearing on the rest of the run.
    pub fn uniform(&mut self) -> f64 {
        uniform(&mut self.random)
    }

    pub fn work(&self) -> u64 {
        self.work
    }

    /// Sets the time, and enters the next phase if it starts then.
    pub fn arrive(&mut self, moment: Moment) -> Result<(), Failure> {
        (self.now, self.work) = (moment.time, self.work + 1);
        let [phase, next, ..] = &self.simulator.system.phases[self.phase..] else { return Ok(()) };
        if next.start <= moment {
            let outcomes = next.entries(Some(phase), self.state())?;
            let entered = draw(&outcomes, &mut self.random);
            self.padded[..entered.len()].copy_from_slice(entered);
            (self.phase, self.has_rates) = (self.phase + 1, false);
        }
        Ok(())
    }

    /// Lets `duration` pass from the last stop, and says whether the watcher ended the run.
    pub fn advance(&mut self, duration: f64, watcher: &mut impl Watcher) -> Result<bool, Failure> {
        if duration <= 0.0 {
            return Ok(false);
        }
        let kinetics = self.simulator.kinetics(self.phase);
        let Some(ceilings) = &kinetics.ceilings else {
            return match &kinetics.tiny {
                Some(TinyNetwork::Two(tiny)) => self.go_tiny(kinetics, tiny, duration, watcher),
                Some(TinyNetwork::Four(tiny)) => self.go_tiny(kinetics, tiny, duration, watcher),
                Some(TinyNetwork::Eight(tiny)) => self.go_tiny(kinetics, tiny, duration, watcher),
                None => self.go(kinetics, &Steady, duration, watcher),
            };
        };
        for (piece, [start, end]) in ceilings.pieces(self.now, self.now + duration) {
            (self.has_rates, self.work) = (false, self.work + THINNING_WORK);
            let pace = Thinned { phase: kinetics.phase(), ceilings, piece, start };
            if self.go(kinetics, &pace, end - start, watcher)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Waits for the next firing at the rate `total`, and says whether it comes within `duration`.
    ///
    /// The clock starts at 0 in each stretch, so a short wait is not lost beside a late start. A wait
    /// that reaches past the end is dropped, as the time to the next firing has no memory.
    #[inline(always)]
    fn wait(
        &mut self,
        total: f64,
        elapsed: &mut f64,
        duration: f64,
        watcher: &mut impl Watcher,
    ) -> Result<bool, Failure> {
        let exponential: f64 = Exp1.sample(&mut self.random);
        // Where nothing can fire, the total may be -0, and the wait is infinite or not a number.
        let wait = exponential / total.abs();
        let fires = *elapsed + wait < duration;
        watcher.stay(self.state(), if fires { wait } else { duration - *elapsed });
        *elapsed += wait;
        self.firings += 1;
        if self.firings.is_multiple_of(FIRINGS_PER_CHECK) {
            self.check()?;
        }
        Ok(fires)
    }

    /// As [`go`](Self::go), with the same random numbers.
    fn go_tiny<const N: usize>(
        &mut self,
        kinetics: &Kinetics,
        tiny: &Tiny<N>,
        duration: f64,
        watcher: &mut impl Watcher,
    ) -> Result<bool, Failure> {
        let (mut factors, mut elapsed) = (tiny.factors(&self.padded), 0.0);
        self.has_rates = false;
        while let Some(running) = tiny.running_sums(&factors) {
            if !self.wait(running[N - 1], &mut elapsed, duration, watcher)? {
                return Ok(false);
            }
            let (reaction, _) = locate(&running, uniform(&mut self.random));
            tiny.step(&mut factors, reaction);
            self.fire(kinetics, reaction)?;
            self.work += 1;
            watcher.fired(reaction, self.state());
            if watcher.ends_in(self.state()) {
                return Ok(true);
            }
        }
        // A rate may be out of range, which the general way knows how to tell.
        self.go(kinetics, &Steady, duration - elapsed, watcher)
    }

    fn go(
        &mut self,
        kinetics: &Kinetics,
        pace: &impl Pace,
        duration: f64,
        watcher: &mut impl Watcher,
    ) -> Result<bool, Failure> {
        if !std::mem::replace(&mut self.has_rates, true) {
            self.rates.refresh_all(kinetics, |reaction| {
                pace.proposed(kinetics, reaction, &self.padded)
            })?;
        }
        let mut elapsed = 0.0;
        loop {
            if !self.wait(self.rates.total(), &mut elapsed, duration, watcher)? {
                return Ok(false);
            }
            let reaction = self.rates.pick(uniform(&mut self.random));
            if let Some(actual) = pace.actual(reaction, self.state(), elapsed) {
                self.work += THINNING_WORK;
                if uniform(&mut self.random) * self.rates.of(reaction) > actual? {
                    continue;
                }
            }
            let (is_foreseen, firing) =
                (self.fire(kinetics, reaction)?, &kinetics.firings[reaction]);
            self.work += firing.work;
            watcher.fired(reaction, self.state());
            if watcher.ends_in(self.state()) {
                self.has_rates = false;
                return Ok(true);
            }
            let rate = |reaction| pace.proposed(kinetics, reaction, &self.padded);
            match is_foreseen {
                true => self.rates.refresh_after(firing, kinetics, rate)?,
                false => self.rates.refresh_all(kinetics, rate)?,
            }
        }
    }

    /// Says whether only the reaction's own slots have changed.
    #[inline(always)]
    fn fire(&mut self, kinetics: &Kinetics, reaction: usize) -> Result<bool, Failure> {
        if let Some(changes) = &kinetics.firings[reaction].fixed_changes {
            let mut are_counts = true;
            for &(slot, by) in changes {
                self.padded[slot] += by;
                are_counts &= (0.0..=limits::COUNT).contains(&self.padded[slot]);
            }
            if are_counts {
                return Ok(true);
            }
            // The network has the words for this fault, given the state before it.
            changes.iter().for_each(|&(slot, by)| self.padded[slot] -= by);
        }
        self.fire_in_network(kinetics, reaction)
    }

    #[inline(never)]
    fn fire_in_network(&mut self, kinetics: &Kinetics, reaction: usize) -> Result<bool, Failure> {
        let (phase, variables) = (kinetics.phase(), self.padded.len() - 1);
        let [scratch, next] = &mut self.scratch;
        let (mut left, mut is_foreseen) = (uniform(&mut self.random), true);
        let reach = |outcome: &[f64], slots: &[usize], probability: f64| {
            if left > 0.0 {
                outcome.clone_into(next);
                let own = phase.reactions[reaction].changes.iter().map(|(slot, _)| slot);
                is_foreseen = own.eq(slots);
            }
            left -= probability;
        };
        phase.fire(phase.channel_of(reaction), &self.padded[..variables], scratch, reach)?;
        self.padded[..variables].copy_from_slice(next);
        Ok(is_foreseen)
    }

    #[inline(never)]
    pub fn check(&self) -> Result<(), Failure> {
        if self.firings > limits::SIMULATION_STEPS {
            let limit = limits::SIMULATION_STEPS;
            let cause = format!("a simulated run passes the limit of {limit} reactions");
            return Err(Problem::new(cause, "shorten the time bound").into());
        }
        if self.work > self.most_work {
            return Err(Failure::TooLong);
        }
        self.budget.expired().map_or(Ok(()), |reason| Err(Failure::Stopped(reason)))
    }
}
