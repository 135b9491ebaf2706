//! How a result responds to every rate at once, from one pass forward and one backward. These are
//! estimates.

pub(super) mod grid;
pub(super) mod implicit;
mod laws;
mod passes;
mod stretch;

pub use laws::Weighted;
pub use passes::{Failure, Subject};

use super::Effort;
use crate::base::problem::Problem;
use crate::base::time::Moment;
use crate::chain::{Chain, Chains};
use crate::expr::Expr;
use crate::network::Phase;
use laws::Laws;
use passes::{Passes, Period};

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
    /// Whether shorter steps still changed them.
    pub is_rough: bool,
}

/// `size` is about the result, or 1 for a reward.
pub fn respond(
    chains: &Chains,
    subject: Subject,
    size: f64,
    effort: &Effort,
) -> Result<Response, Failure> {
    let passes = passes(chains, subject, size, effort)?;
    let (value, phases) = passes.run(1)?;
    let mut coarse = Response { value, phases, is_rough: false };
    let varies = passes.periods.iter().any(|period| period.varies);
    if !varies && !passes.periods.iter().any(|period| period.is_stiff) {
        return Ok(coarse);
    }
    let fits = |parts: usize| {
        let steps = |period: &Period| period.cut(parts).len() as f64;
        let bytes = |period: &Period| BYTES_PER_STATE * steps(period) * period.roles.len() as f64;
        passes.periods.iter().all(|period| steps(period) <= MOST_STEPS)
            && passes.periods.iter().map(bytes).sum::<f64>() <= effort.budget.bytes as f64
    };
    for parts in (1..).map(|halvings| 1 << halvings).take_while(|&parts| fits(parts)) {
        let (value, phases) = passes.run(parts)?;
        let fine = Response { value, phases, is_rough: false };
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
) -> Result<Passes<'a>, Problem> {
    let mut stops = subject.flips();
    let end = stops.pop().unwrap_or(Moment::START);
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
    let period = |(at, &stop): (usize, &Moment)| {
        let index = phases.partition_point(|phase| phase.start <= stop) - 1;
        let (chain, phase) = (&chains.phases[index], &phases[index]);
        let (start, end) = (stop.time, stops.get(at + 1).unwrap_or(&end).time);
        let earned = matches!(subject, Subject::Cumulative(..)).then(|| reward(phase));
        let signals =
            if start < end { grid::signals(chain, phase, earned.as_ref()) } else { Vec::new() };
        let is_stiff = is_stiff(chain, end - start, !signals.is_empty(), effort);
        let count = if is_stiff || !signals.is_empty() { FEWEST_STEPS } else { 1 };
        let even = (end - start) / count as f64;
        let steps = match signals.is_empty() {
            true => (0..count).map(|step| [start + step as f64 * even, even]).collect(),
            false => grid::steps(&signals, [start, end]),
        };
        let roles = subject.roles(chain, phase, stop);
        Period { phase: index, roles, steps, varies: !signals.is_empty(), is_stiff }
    };
    let (periods, tail) = (stops.iter().enumerate().map(period).collect(), TAIL * size.min(1.0));
    Ok(Passes { chains, subject, laws: laws.collect::<Result<_, _>>()?, periods, tail, effort })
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
