//! How a result responds to every rate at once, from one pass forward and one backward. These are
//! estimates.

mod for_ever;
pub(super) mod grid;
pub(super) mod implicit;
mod laws;
mod passes;
mod stretch;

pub use laws::Weighted;
pub use passes::{Failure, Subject};

use std::collections::HashMap;
use std::sync::Arc;

use super::Effort;
use super::varying::{BothWays, Series};
use crate::base::budget::Stopped;
use crate::base::problem::Problem;
use crate::base::time::Moment;
use crate::chain::{Chain, Chains};
use crate::expr::Expr;
use crate::network::Phase;
use laws::Laws;
use passes::{Found, Method, Passes, Period};

/// The share of the result that the Poisson tails may take.
const TAIL: f64 = 1e-11;
/// Up to this many jumps, uniformization is too cheap to look for another way.
const MANY_JUMPS: f64 = 2e4;
/// Steps that are not exact start at this many in a period, and are halved until the result stays.
/// That usually takes about `USUAL_STEPS` in all.
const FEWEST_STEPS: usize = 8;
const USUAL_STEPS: f64 = 250.0;
const MOST_STEPS: f64 = 16_384.0;
/// It stays if the effects of all reactions agree to this share of the largest. The finer result is
/// then some thirty times better.
const AGREEMENT: f64 = 1e-3;
/// A smaller elasticity may be all rounding on a stiff chain, and needs no digits.
const LEAST_ELASTICITY: f64 = 1e-4;
/// For each state and step, the mass and a few derivatives are held.
const BYTES_PER_STATE: f64 = 24.0;

pub struct Response {
    /// The result on the same states.
    pub value: f64,
    /// For each phase that begins in time to matter: the derivatives of the result in the propensity
    /// of each reaction, and last in the reward.
    pub phases: Vec<Vec<Weighted>>,
    /// The derivative in the chance of each start.
    pub starts: Vec<f64>,
    /// The same for the time in which the cells settle, if they do.
    pub before: Option<Box<Self>>,
    /// Whether shorter steps still changed them.
    pub is_rough: bool,
}

/// `size` is about the result over the largest worth of a state, or 1 for a reward.
pub fn respond(
    chains: &Chains,
    subject: Subject,
    size: f64,
    effort: &Effort,
) -> Result<Response, Failure> {
    let mut response = from_time_0(chains, subject, size, effort)?;
    let (system, Some(settling)) = (&chains.system, &chains.system.settling) else {
        return Ok(response);
    };
    let before = chains.before.as_ref().ok_or(Stopped::NoProgress)?;
    let bits = |state: &[f64]| Vec::from_iter(state.iter().map(|value| (value + 0.0).to_bits()));
    let least = response.starts.iter().copied().fold(0.0, f64::min);
    let starts = system.starts.iter().map(|(state, _)| bits(state));
    let worth: HashMap<Vec<u64>, f64> = starts.zip(response.starts.iter().copied()).collect();
    // A state that was too unlikely to start from is taken to be a usual one.
    let of_start = |state: &[f64]| worth.get(&bits(state)).unwrap_or(&response.value) - least;
    let stakes = |_, chain: &Chain, _: &Phase| {
        chain.map_states(|_, settled| {
            let entered = system.after_settling(settled).unwrap_or_default();
            entered.iter().map(|(state, chance)| chance * of_start(state).max(0.0)).sum()
        })
    };
    let earlier = from_time_0(before, Subject::Snapshots(&[settling.time], &stakes), size, effort)?;
    response.is_rough |= earlier.is_rough;
    Ok(Response { before: Some(Box::new(earlier)), ..response })
}

fn from_time_0(
    chains: &Chains,
    subject: Subject,
    size: f64,
    effort: &Effort,
) -> Result<Response, Failure> {
    let passes = passes(chains, subject, size, effort)?;
    let mut coarse = Response::from(passes.run(1)?);
    if !passes.periods.iter().any(|period| matches!(period.method, Method::Implicit { .. })) {
        return Ok(coarse);
    }
    let varies = passes.periods.iter().any(Period::holds_still);
    let fits = |parts: usize| {
        let steps = |period: &Period| period.cut(parts).len() as f64;
        let bytes = |period: &Period| BYTES_PER_STATE * steps(period) * period.roles.len() as f64;
        passes.periods.iter().all(|period| steps(period) <= MOST_STEPS)
            && passes.periods.iter().map(bytes).sum::<f64>() <= effort.budget.bytes as f64
    };
    for parts in (1..).map(|halvings| 1 << halvings).take_while(|&parts| fits(parts)) {
        let fine = Response::from(passes.run(parts)?);
        if fine.is_close_to(&coarse, chains)? {
            return Ok(if varies { fine.extrapolated(coarse) } else { fine });
        }
        coarse = fine;
    }
    Ok(Response { is_rough: true, ..coarse })
}

fn passes<'a>(
    chains: &'a Chains,
    subject: Subject<'a>,
    size: f64,
    effort: &'a Effort,
) -> Result<Passes<'a>, Failure> {
    let mut stops = subject.flips();
    let end = stops.pop().unwrap_or(Moment::START);
    stops.retain(|stop| *stop < end);
    let phases = &chains.system.phases[..chains.system.phases.partition_point(|p| p.start < end)];
    stops.extend(phases.iter().map(|phase| phase.start));
    Moment::sort(&mut stops);
    let reward =
        |phase: &Phase| subject.reward().map_or(Expr::Number(0.0), |r| r.during(phase.clock));
    let laws = chains
        .phases
        .iter()
        .zip(phases)
        .map(|(chain, phase)| Laws::new(chain, phase, &reward(phase)));
    let mut periods = Vec::<Period>::new();
    for (at, &stop) in stops.iter().enumerate() {
        let index = phases.partition_point(|phase| phase.start <= stop) - 1;
        let (chain, phase, end) =
            (&chains.phases[index], &phases[index], *stops.get(at + 1).unwrap_or(&end));
        let (span, length) = ([stop.time, end.time], end.time - stop.time);
        let earned = matches!(subject, Subject::Cumulative(..)).then(|| reward(phase));
        let signals =
            if length > 0.0 { grid::signals(chain, phase, earned.as_ref()) } else { Vec::new() };
        let (roles, varies) = (subject.roles(chain, phase, stop), !signals.is_empty());
        let (method, steps) = if length.is_infinite() {
            (Method::ForEver, vec![[stop.time, length]])
        } else if is_stiff(chain, length, varies, effort) {
            let even = length / FEWEST_STEPS as f64;
            let evenly = (0..FEWEST_STEPS).map(|step| [stop.time + step as f64 * even, even]);
            let steps = if varies { grid::steps(&signals, span) } else { evenly.collect() };
            (Method::Implicit { varies }, steps)
        } else if varies {
            let last = periods.last().filter(|last| last.phase == index && last.roles == roles);
            let generators = match last.map(|last| &last.method) {
                Some(Method::Series(series)) => Some(series.generators.clone()),
                _ => BothWays::new(chain, phase, &roles, earned.as_ref()).map(Arc::new),
            };
            let series =
                Series::new(generators.ok_or(Stopped::SolverSteps)?, &signals, span, effort)?;
            let steps = series.spans();
            (Method::Series(series), steps)
        } else {
            (Method::Uniformization, vec![[stop.time, length]])
        };
        periods.push(Period { phase: index, end, roles, steps, method });
    }
    let tail = TAIL * size.min(1.0);
    Ok(Passes {
        chains,
        subject,
        laws: laws.collect::<Result<_, Problem>>()?,
        periods,
        tail,
        effort,
    })
}

/// Whether implicit steps cost less than uniformization.
pub(super) fn is_stiff(chain: &Chain, duration: f64, varies: bool, effort: &Effort) -> bool {
    let fastest = (0..chain.len() as u32).map(|state| chain.exit_rate(state)).fold(0.0, f64::max);
    let steps = fastest * duration;
    steps > MANY_JUMPS
        && implicit::costs(chain, effort.budget.bytes).is_some_and(|[factoring, step]| {
            let each = step + if varies { factoring } else { 0.0 };
            factoring + USUAL_STEPS * each < steps * chain.edge_count() as f64
        })
}

impl From<Found> for Response {
    fn from(Found { value, phases, starts }: Found) -> Self {
        Self { value, phases, starts, before: None, is_rough: false }
    }
}

impl Response {
    /// How much the result would change if each reaction in turn were faster by a given share.
    fn effects(&self, chains: &Chains) -> Result<Vec<f64>, Problem> {
        let mut effects = Vec::new();
        for (sums, phase) in self.phases.iter().zip(chains.system.phases.iter()) {
            effects.resize(effects.len().max(phase.reactions.len()), 0.0);
            for (reaction, sums) in sums[..phase.reactions.len()].iter().enumerate() {
                for (time, weights) in &sums.samples {
                    for (state, weight) in sums.states.iter().zip(weights) {
                        effects[reaction] +=
                            weight * phase.propensity_at(reaction, state, *time)?;
                    }
                }
            }
        }
        Ok(effects)
    }

    fn is_close_to(&self, other: &Self, chains: &Chains) -> Result<bool, Problem> {
        let (own, others) = (self.effects(chains)?, other.effects(chains)?);
        let least = LEAST_ELASTICITY * self.value.abs();
        let allowed = AGREEMENT * own.iter().map(|effect| effect.abs()).fold(least, f64::max);
        Ok(own.iter().zip(others).all(|(a, b)| (a - b).abs() <= allowed)
            && (self.value - other.value).abs() <= allowed.max(AGREEMENT * self.value.abs()))
    }

    /// Holding rates still errs by the square of the step, which Richardson's extrapolation removes.
    fn extrapolated(mut self, coarse: Self) -> Self {
        let pairs = self.phases.iter_mut().flatten().zip(coarse.phases.into_iter().flatten());
        for (fine, mut coarse) in pairs {
            for (sums, factor) in [(&mut *fine, 4.0 / 3.0), (&mut coarse, -1.0 / 3.0)] {
                let weights = sums.samples.iter_mut().flat_map(|(_, weights)| weights);
                weights.for_each(|weight| *weight *= factor);
            }
            fine.samples.append(&mut coarse.samples);
        }
        Self { value: (4.0 * self.value - coarse.value) / 3.0, ..self }
    }
}
