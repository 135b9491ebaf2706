//! What happens between leaving the kept states and reaching a state that says yes.
//!
//! A drift bound limits what is earned until the core is entered, which happens at its edge. From
//! there, the kept states give the chance to succeed before they are left again, and each failure
//! starts the same over (Infanger and Glynn, arXiv 2208.14406).

use super::absorption::Absorption;
use super::drift::{Core, Obstacle};
use super::stationary::Shares;
use super::wide::Wide;
use crate::base::budget::Stopped;
use crate::chain::{Chain, Rows, SINK};
use crate::expr::Interval;
use crate::solve::matrix::graph::{closure, live_states, settle_fates};
use crate::solve::{Effort, Role};

/// A mean is a ratio of two sums of solved times, and this is twice the rounding of those two.
const ROUNDINGS: f64 = 4.0;

pub const TOO_WIDE: &str = "the chain is too large for the exact solve that a proof needs";
pub const MAY_MISS: &str = "the model may settle in more than one way";

/// A proof, or what stands in its way.
pub type Attempt<T> = Result<Result<T, Obstacle>, Stopped>;

pub struct Excursions<'a> {
    absorption: &'a Absorption<'a>,
    /// The live states of the core's edge, each with a lower bound on its chance to succeed.
    edge: Vec<(u32, f64)>,
}

impl<'a> Excursions<'a> {
    /// Each state of `edge` is live or says yes.
    pub fn new(absorption: &'a Absorption, edge: &[u32], core: &Core) -> Attempt<Self> {
        let [success, _] = absorption.success()?;
        let edge: Vec<_> = edge.iter().map(|&state| (state, success[state as usize])).collect();
        if edge.iter().all(|&(_, chance)| chance > 0.0) {
            Ok(Ok(Self { absorption, edge }))
        } else if absorption.system.is_direct() {
            Ok(Err(Obstacle::Needs(core.clone().into())))
        } else {
            Ok(Err(Obstacle::Because(TOO_WIDE)))
        }
    }

    /// The most that is earned from the sink until success, where the way to the core earns at most
    /// `to_core`, and a kept state `earned` per unit of time.
    pub fn beyond(&self, to_core: f64, earned: impl Fn(u32) -> f64) -> Result<f64, Stopped> {
        let at_sink = |state| if state == SINK { to_core } else { 0.0 };
        let [_, attempt] = self.absorption.expected(|state| earned(state).max(0.0), at_sink)?;
        let until_success =
            self.edge.iter().map(|&(state, chance)| attempt[state as usize] / chance);
        Ok(to_core + until_success.fold(0.0, f64::max))
    }
}

/// The long run, by the cycles between two visits to one state. All amounts are per unit of time in
/// the kept states.
pub struct Cycles<'a> {
    excursions: Excursions<'a>,
    /// The share of that time in each.
    pub shares: Shares,
    /// At least the rate at which they are left.
    escapes: Wide,
    /// At least the time from then until the cycle ends.
    time_beyond: f64,
}

/// What `read` makes of the cycles from `anchor`, which the proof shows to recur.
pub fn cycles<T>(
    chain: &Chain,
    (core, anchor): (&Core, u32),
    effort: &Effort,
    read: impl FnOnce(&Cycles) -> Result<T, Stopped>,
) -> Attempt<T> {
    let Some(edge) = core.edge_in(chain) else {
        return Ok(Err(Obstacle::Needs(core.clone().into())));
    };
    let reached = closure(chain, edge.iter().copied().chain([anchor]), |_| true);
    let mut roles: Vec<Role> =
        reached.iter().map(|&is_in| if is_in { Role::Live } else { Role::No }).collect();
    roles[anchor as usize] = Role::Yes;
    let fates = settle_fates(chain, &roles);
    if live_states(&roles).iter().any(|&state| fates[state as usize] == Role::No) {
        return Ok(Err(Obstacle::Because(MAY_MISS)));
    }
    let absorption = Absorption::new(chain, &roles, effort)?;
    let system = &absorption.system;
    if !system.is_direct() {
        return Ok(Err(Obstacle::Because(TOO_WIDE)));
    }
    let excursions = match Excursions::new(&absorption, &edge, core)? {
        Ok(excursions) => excursions,
        Err(obstacle) => return Ok(Err(obstacle)),
    };
    let shares = Shares::between_visits(chain, anchor, system, effort)?;
    let shares = Shares { rounding: ROUNDINGS * system.rounding(), ..shares };
    let escapes = shares.mean(|state| chain.row(state).filter(|e| e.0 == SINK).map(|e| e.1).sum())
        + Wide::from(system.underflow) * chain.exit_rate(anchor);
    let time_beyond = excursions.beyond(core.time_to_enter(chain), |_| 1.0)?;
    read(&Cycles { excursions, shares, escapes, time_beyond }).map(Ok)
}

impl Cycles<'_> {
    fn outside(&self, beyond: f64) -> f64 {
        (self.escapes * beyond * (1.0 + self.shares.rounding)).above()
    }

    /// At least the time that cycles spend after they have left the kept states.
    pub fn time_outside(&self) -> f64 {
        self.outside(self.time_beyond)
    }

    /// The mean of something whose lower and upper `values` in the kept states are given, and of
    /// which the way to the core earns an amount in `to_core`.
    pub fn mean(&self, values: &[Vec<f64>; 2], to_core: Interval) -> Result<Interval, Stopped> {
        let Shares { states, rounding, underflow, .. } = &self.shares;
        // The most that `sign` times the values can be on average.
        let most = |sign: f64, values: &[f64], to_core: f64| -> Result<f64, Stopped> {
            let signed = |state: u32| sign * values[state as usize];
            let largest = values.iter().fold(0.0, |largest, value| value.abs().max(largest));
            let earns = to_core > 0.0 || states.iter().any(|&state| signed(state) > 0.0);
            let beyond =
                if earns { self.outside(self.excursions.beyond(to_core, signed)?) } else { 0.0 };
            let kept = self.shares.mean(signed).above() * (1.0 + rounding)
                - self.shares.mean(|state| -signed(state)).below() * (1.0 - rounding);
            let sum = kept + beyond + underflow * largest;
            Ok(if sum >= 0.0 { sum } else { sum / (1.0 + self.time_outside()) })
        };
        let low = -most(-1.0, &values[0], -to_core.low)? + 0.0;
        Ok(Interval { low, high: most(1.0, &values[1], to_core.high)? })
    }

    /// At least the mean of `counts` over the mass that the shares leave out, once they are lowered
    /// for the time outside. Some of that mass is outside, and the rest is like the shares.
    pub fn mean_of_rest(&self, counts: &[f64], to_core: f64) -> Result<f64, Stopped> {
        let count = |state: u32| counts[state as usize];
        let outside = self.excursions.beyond(to_core, count)? / self.time_beyond;
        let sum = outside * (1.0 + self.time_outside()) + self.shares.mean(count).above();
        Ok(sum * (1.0 + self.shares.rounding))
    }
}
