//! The core: a finite set of states outside which V falls, so that the model always comes back.

use std::sync::Arc;

use super::domain::Domain;
use super::envelope::StateBox;
use super::lattice::Lattice;
use super::laws::{Law, Linear};
use super::lyapunov::{Aim, Lyapunov};
use super::net;
use super::polynomial::Polynomial;
use super::saturation::capped;
use crate::chain::{Chain, Chains, Rows, SINK};
use crate::expr::{Compiled, Expr, Interval};
use crate::solve::matrix::graph::closure;
use crate::solve::matrix::vector::dot_in_order;

/// The core reaches this much further than the states in which V may rise. A wider margin needs
/// more states, and a narrower one gives a weaker bound on the way back, by the same factor.
const MARGIN: f64 = 1.1;
/// Keeps a state that lies just on a level from being left out by rounding.
const LEVEL_ROUNDING: f64 = 1e-9;
/// The most states that are listed to find the edge. A chain that held more could not be solved.
const MOST_STATES: usize = 500_000;
/// A law is bounded from below by its tangent at this multiple of the typical count. Past 1, the
/// tangent of a logistic death is steeper than the births.
const TANGENT: f64 = 1.25;

/// The factors by which the sizes of the counts are varied. In one mode of the toggle switch the two
/// counts differ by a factor of 40, where the smallest core treats them alike.
const RESHAPINGS: [f64; 8] = [16.0, 16.0, 4.0, 4.0, 2.0, 2.0, 1.4, 1.2];
/// With more counts that have no limit, no shape is small enough to be worth the search.
const MOST_RESHAPED: usize = 8;

/// A removal that saturates is tried from these multiples of the typical count on.
const KNEES: [f64; 6] = [1.0, 4.0, 16.0, 64.0, 256.0, 1024.0];

const NO_RETURN: &str = "no weighted sum of the counts was found that falls whenever it is large";
const TOO_LARGE: &str = "a proof would need too many states";
const TOO_STEEP: &str = "the reward may grow faster than the counts";

/// The states whose pull, the rate at which V falls but for a constant, is at most `level`.
#[derive(Clone)]
pub struct Core {
    within: StateBox,
    lyapunov: Lyapunov,
    /// The pull of one of each count. It is above 0 for those without a limit, and otherwise 0.
    pulls: Vec<f64>,
    /// The count past which its pull may grow no more. There it is above the level.
    caps: Vec<f64>,
    level: f64,
    /// The most that one reaction lowers the pull,
    step: f64,
    /// and that it changes V by.
    longest: f64,
    /// The states of the core that a reaction leads to from outside it.
    edge: Arc<foldhash::HashSet<Vec<u64>>>,
}

fn key(state: &[f64]) -> Vec<u64> {
    state.iter().map(|value| (value + 0.0).to_bits()).collect()
}

impl Core {
    /// For all that the last phase can reach from its state `start`. The laws are bounded best near
    /// the state `typical`.
    pub fn find(chains: &Chains, start: u32, typical: u32) -> Result<Self, &'static str> {
        let chain = &chains.phases[chains.phases.len() - 1];
        let (mut values, mut sizes) = (Vec::new(), Vec::new());
        chain.unpack(start, &mut values);
        chain.unpack(typical, &mut sizes);
        sizes.iter_mut().for_each(|size| *size = TANGENT * size.abs() + 2.0);
        let domain = Domain::from_state(chains, &values, &closure(chain, [start], |_| true))?;
        if domain.within.ranges.iter().all(|range| range.high.is_finite()) {
            return Err(TOO_LARGE);
        }
        let (laws, uncapped) = (net::laws(&domain, &sizes), vec![f64::INFINITY; sizes.len()]);
        let saturating = |factor: &f64| {
            let knees = Vec::from_iter(sizes.iter().map(|size| factor * size));
            let (laws, caps) = capped(&domain, &laws, &knees)?;
            Self::smallest(&domain.within, (&laws, &caps), sizes.clone())
        };
        let core = Self::smallest(&domain.within, (&laws, &uncapped), sizes.clone())
            .or_else(|| KNEES.iter().find_map(saturating))
            .ok_or(NO_RETURN)?;
        let edge = core.find_edge(&domain, &values).ok_or(TOO_LARGE)?;
        Ok(Self { edge: Arc::new(edge), ..core })
    }

    /// Tries other `sizes` for the counts, one at a time, as long as that shrinks the core.
    fn smallest(within: &StateBox, laws: (&[Law], &[f64]), mut sizes: Vec<f64>) -> Option<Self> {
        let mut best = Self::shaped(within, laws, &sizes)?;
        let open: Vec<usize> = (0..sizes.len()).filter(|&slot| best.pulls[slot] > 0.0).collect();
        let steps = RESHAPINGS.iter().filter(|_| open.len() <= MOST_RESHAPED);
        for (step, &slot) in steps.flat_map(|&step| open.iter().map(move |slot| (step, slot))) {
            for factor in [step, step.recip()] {
                let mut tried = sizes.clone();
                tried[slot] *= factor;
                if let Some(core) = Self::shaped(within, laws, &tried)
                    && core.volume() < best.volume()
                {
                    (best, sizes) = (core, tried);
                    break;
                }
            }
        }
        Some(best)
    }

    /// With no edge yet.
    fn shaped(within: &StateBox, (laws, caps): (&[Law], &[f64]), sizes: &[f64]) -> Option<Self> {
        let lyapunov = Lyapunov::find(laws, &within.ranges, &within.is_count, sizes, Aim::Return)?;
        let pulls: Vec<f64> = lyapunov.drift.slopes.iter().map(|slope| 0.0 - slope).collect();
        let open = (0..pulls.len()).filter(|&slot| within.ranges[slot].high.is_infinite());
        let weakest = open.map(|slot| pulls[slot]).reduce(f64::min).filter(|&pull| pull > 0.0)?;
        let constant = lyapunov.drift.constant;
        let capped = caps.iter().zip(&pulls).filter(|(cap, _)| cap.is_finite());
        let strongest = capped.map(|(cap, pull)| cap * pull).fold(f64::INFINITY, f64::min);
        let level =
            (MARGIN * constant + (MARGIN - 1.0) * weakest).min(constant.midpoint(strongest));
        (level > constant * (1.0 + LEVEL_ROUNDING)).then_some(())?;
        let moves = laws.iter().map(|law| dot_in_order(&lyapunov.weights, &law.change).abs());
        let longest = moves.fold(0.0, f64::max);
        let step = laws.iter().map(|law| -dot_in_order(&pulls, &law.change)).fold(0.0, f64::max);
        let (within, caps, edge) = (within.clone(), caps.to_vec(), Arc::default());
        Some(Self { within, lyapunov, pulls, caps, level, step, longest, edge })
    }

    /// In proportion to the number of its states, roughly.
    fn volume(&self) -> f64 {
        let pulling = self.pulls.iter().filter(|&&pull| pull > 0.0);
        pulling.map(|pull| (self.level + self.step) / pull + 1.0).product()
    }

    fn find_edge(&self, domain: &Domain, start: &[f64]) -> Option<foldhash::HashSet<Vec<u64>>> {
        let changes = domain.firings.iter().map(|firing| firing.change.clone());
        let lattice = Lattice::new(changes.collect(), start.len())?;
        let rates = domain.firings.iter().map(|firing| firing.forms[0].0.guarded_propensity());
        let rates: Vec<Compiled> =
            rates.map(|rate| domain.within.formula(&rate).compiled()).collect();
        let (mut edge, mut source) = (foldhash::HashSet::default(), Vec::new());
        let limits =
            (&self.within.ranges[..], &self.pulls[..], self.level * (1.0 + LEVEL_ROUNDING));
        lattice.each_state(start, limits, MOST_STATES, |state| {
            let mut entering = domain.firings.iter().zip(&rates);
            let is_entered = entering.any(|(firing, rate)| {
                source.clear();
                source.extend(state.iter().zip(&firing.change).map(|(count, by)| count - by));
                dot_in_order(&self.pulls, &source) > self.level
                    && self.is_possible(&source)
                    && rate.eval(&source) != 0.0
            });
            if is_entered {
                edge.insert(key(state));
            }
        })?;
        Some(edge)
    }

    fn is_possible(&self, state: &[f64]) -> bool {
        state.iter().zip(&self.within.ranges).all(|(x, range)| (range.low..=range.high).contains(x))
    }

    /// Whether `state` is in the core enlarged by the factor `scale`, or may lead into that.
    pub fn surrounds(&self, state: &[f64], scale: f64) -> bool {
        let level = scale * (self.level + self.step) * (1.0 + LEVEL_ROUNDING);
        dot_in_order(&self.pulls, state) <= level && self.is_possible(state)
    }

    /// The states of the edge, if `chain` keeps them all and is left only outside the core.
    pub fn edge_in(&self, chain: &Chain) -> Option<Vec<u32>> {
        let kinds = chain.map_states(|state, values| {
            let is_near = self.surrounds(values, 1.0);
            let is_cut = is_near && chain.row(state as u32).any(|(target, _)| target == SINK);
            (is_near && self.edge.contains(&key(values)), is_cut)
        });
        let edge: Vec<u32> = (0..chain.len() as u32).filter(|&s| kinds[s as usize].0).collect();
        (edge.len() == self.edge.len() && kinds.iter().all(|kind| !kind.1)).then_some(edge)
    }

    /// The most that V is as `chain` is left.
    fn highest(&self, chain: &Chain) -> f64 {
        let heights = chain.map_states(|_, values| dot_in_order(&self.lyapunov.weights, values));
        heights.into_iter().fold(0.0, f64::max) + self.lyapunov.step
    }

    /// The least rate at which V falls outside the core.
    fn fall(&self) -> f64 {
        self.level - self.lyapunov.drift.constant
    }

    /// A bound on the expected time from leaving `chain` to entering the core.
    pub fn time_to_enter(&self, chain: &Chain) -> f64 {
        self.highest(chain) / self.fall()
    }

    /// Bounds on what is earned in that time, at `value` per unit of time.
    pub fn earned_to_enter(&self, chain: &Chain, value: &Expr) -> Result<Interval, &'static str> {
        let (ranges, highest) = (&self.within.ranges, self.highest(chain));
        let most = |side: Option<Polynomial>| {
            self.earned(&Linear::above(&side?.with_limits(ranges), ranges)?, highest)
        };
        let envelope = self.within.envelope(value);
        let low = -most(envelope.below_zero()).ok_or(TOO_STEEP)?;
        Ok(Interval { low, high: most(envelope.above_zero()).ok_or(TOO_STEEP)? })
    }

    /// The most that is earned at `rate` on the way to the core, from where V is `highest`.
    fn earned(&self, rate: &Linear, highest: f64) -> Option<f64> {
        let steepest = |rate: &Linear, is_capped: bool, per: &[f64]| {
            let slots = (0..per.len()).filter(|&at| self.caps[at].is_finite() == is_capped);
            let sloped = slots.filter(|&slot| rate.slopes[slot] > 0.0);
            sloped.map(|slot| rate.slopes[slot] / per[slot]).fold(0.0, f64::max)
        };
        // Outside the core, V falls by at least a fixed share of the pull, and the pull is at least
        // the level. So a linear reward is at most a fixed multiple of the fall.
        let pulled = |rate: &Linear| {
            highest / self.fall()
                * (rate.constant + steepest(rate, false, &self.pulls) * self.level)
        };
        let per_height = steepest(rate, true, &self.lyapunov.weights);
        if per_height == 0.0 {
            return Some(pulled(rate));
        }
        // A count with a cap is bounded by V, whose integral follows from the drift of its square.
        let rise = self.lyapunov.rise.as_ref().filter(|x| steepest(x, true, &self.pulls) == 0.0)?;
        let square = highest * highest + self.longest * (highest + 2.0 * pulled(rise));
        Some(pulled(rate) + per_height * square / (2.0 * self.fall()))
    }
}
