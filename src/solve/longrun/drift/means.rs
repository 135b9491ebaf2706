//! The mean of an expression over the mass that an engine has lost.
//!
//! If the drift of V is at most c + d V, the model does not explode, and from V = v the mean of V a
//! time t later is at most v e^(dt) + c (e^(dt) - 1) / d. Lost mass starts from a kept state or
//! from one next to it.

use std::cell::OnceCell;

use super::core_set::Core;
use super::domain::{Domain, anywhere, extent, hull};
use super::envelope::{Envelope, StateBox};
use super::laws::Linear;
use super::lyapunov::{Aim, Lyapunov};
use super::net;
use super::polynomial::{Polynomial, Term};
use crate::expr::{Expr, Interval};
use crate::network::{Event, Phase};
use crate::solve::evolution::{Evolution, Kept};
use crate::solve::matrix::vector::dot_in_order;

/// The rates of growth that are tried, times the horizon. Past the last, e^(dt) is too large to use.
const GROWTHS: [f64; 9] = [0.0, 1.0, 4.0, 8.0, 16.0, 32.0, 64.0, 128.0, 256.0];
/// For a higher power k of V, V is shifted by this many times k steps, so that one step changes the
/// slope of the power by little.
const SHIFT: f64 = 10.0;
/// A proven bound on the lost mass's mean that is this many times the largest kept value would take
/// far more states than an estimate. It is used only where a proof is asked for.
const LOOSE: f64 = 1e8;

const NO_GROWTH_BOUND: &str =
    "no weighted sum of the counts was found whose growth has a bound, so the model may explode";
const NO_RETURN: &str = "no weighted sum of the counts was found that falls whenever it is large";
const UNBOUNDED_EVENT: &str = "an event may raise a count by an amount that has no known bound";
const UNKNOWN_START: &str = "a few cells start or settle at counts that have no known bound";
const NO_ENVELOPE: &str = "the value has no known bound in terms of the counts";

/// Why a result is an estimate.
#[derive(Clone)]
pub enum Obstacle {
    /// A proof may exist, but it costs more than an estimate, and has to be asked for.
    NotTried,
    /// A proof needs the chain to hold these states.
    Needs(Box<Core>),
    /// No proof was found. The text says why.
    Because(&'static str),
    /// The start is an estimate.
    Start,
}

pub struct MeanBounds<'a> {
    states: &'a dyn Kept,
    horizon: f64,
    domain: OnceCell<Result<Domain, &'static str>>,
    growth: OnceCell<Result<Growth, &'static str>>,
}

struct Growth {
    lyapunov: Lyapunov,
    /// The counts that have no limit.
    open: Vec<usize>,
    /// The most that the other counts add to V.
    limited: f64,
    /// The most that V is in a kept state or next to one.
    highest: f64,
    /// Whether that is only the mean of V for some mass, which says nothing of its powers.
    has_partial_start: bool,
    /// By phase: its duration, and before it the most that events multiply V by and add to it.
    phases: Vec<(f64, [f64; 2])>,
}

impl<'a> MeanBounds<'a> {
    /// For all times up to `horizon`, which may be infinite.
    pub fn new(states: &'a dyn Kept, horizon: f64) -> Self {
        Self { states, horizon, domain: OnceCell::new(), growth: OnceCell::new() }
    }

    /// For the time that `evolution` has reached. In the steady state, it knows its lost counts.
    pub fn until_now(evolution: &'a dyn Evolution) -> Self {
        Self::new(evolution.kept(), Some(evolution.time()).filter(|x| x.is_finite()).unwrap_or(0.0))
    }

    /// For each phase that matters: its number, the form that `value` has in it, and its times.
    fn forms(&self, value: &Expr) -> impl Iterator<Item = (usize, Expr, [f64; 2])> {
        let system = self.states.system();
        let is_stepwise = system.is_stepwise(value);
        let phases = system.phases.iter().enumerate();
        phases.filter(move |(_, phase)| is_stepwise || phase.start.time <= self.horizon).map(
            move |(at, Phase { start, end, clock, .. })| {
                let form = if is_stepwise { value.at_time(*clock) } else { value.during(*clock) };
                (at, form, [start.time, end.min(self.horizon)])
            },
        )
    }

    /// The range of `value` in the kept states.
    pub fn kept(&self, value: &Expr) -> Interval {
        let mut all = Interval { low: f64::INFINITY, high: f64::NEG_INFINITY };
        for (phase, form, [start, end]) in self.forms(value) {
            if form.reads_time() {
                self.states.for_each(phase, &mut |state| {
                    let slots = |slot: usize| Interval::point(state[slot]);
                    all = hull(all, Interval::of(&form, Interval::new(start, end), &slots));
                });
                continue;
            }
            let compiled = self.states.system().phases[phase].formula(&form).compiled();
            let mut include = |state: &[f64]| {
                let value = compiled.eval(state) + 0.0;
                all = if value.is_finite() { hull(all, Interval::point(value)) } else { all };
            };
            match form {
                Expr::Slot(_) => self.states.for_each_corner(phase, &mut include),
                _ => self.states.for_each(phase, &mut include),
            }
        }
        if all.low <= all.high { all } else { Interval::point(0.0) }
    }

    /// A range for the mean of `value` over lost mass: proven, or else guessed for the reason given.
    /// Unless it `insists`, a proof that is of no use makes way for a guess.
    pub fn outside(&self, value: &Expr, insists: bool) -> (Interval, Option<Obstacle>) {
        // The states next to the kept ones hold a little more.
        let kept = self.kept(value);
        let guess = Interval { low: 2.0 * kept.low.min(0.0), high: 2.0 * kept.high.max(0.0) + 1.0 };
        let is_tight =
            |range: &Interval| range.high - range.low <= LOOSE * (guess.high - guess.low);
        match self.beyond(value, kept) {
            Ok(range) if insists || is_tight(&range) => (range, None),
            Ok(_) => (guess, Some(Obstacle::NotTried)),
            Err(reason) => (guess, Some(Obstacle::Because(reason))),
        }
    }

    /// A range that holds the mean of `value` over any mass that was lost, or why none is known.
    pub fn proven(&self, value: &Expr) -> Result<Interval, &'static str> {
        self.beyond(value, self.kept(value))
    }

    /// By slot, a range that holds it in every state that can be reached.
    pub fn ranges(&self) -> Vec<Interval> {
        if self.states.is_complete() { extent(self.states) } else { self.within().ranges }
    }

    fn domain(&self) -> &Result<Domain, &'static str> {
        self.domain.get_or_init(|| Domain::from_start(self.states))
    }

    fn within(&self) -> StateBox {
        let known = self.domain().as_ref().ok();
        known.map_or_else(|| anywhere(self.states.system()), |domain| domain.within.clone())
    }

    fn beyond(&self, value: &Expr, kept: Interval) -> Result<Interval, &'static str> {
        if self.states.is_complete() {
            return Ok(kept);
        }
        let (domain, within) = (self.domain(), self.within());
        let forms = self.forms(value).take(if value.reads_time() { usize::MAX } else { 1 });
        let envelopes = forms.map(|(_, form, times)| within.envelope_during(&form, times));
        let envelope = envelopes.reduce(Envelope::either).unwrap_or_default();
        let most = |side: Option<Polynomial>| {
            let side = side.ok_or(NO_ENVELOPE)?.with_limits(&within.ranges);
            let of_term = |term: &Term| {
                if term.powers.is_empty() {
                    return Ok(term.coefficient);
                }
                let domain = domain.as_ref().map_err(|reason| *reason)?;
                let growth =
                    self.growth.get_or_init(|| Growth::new(self.states, domain, self.horizon));
                Ok(growth.as_ref().map_err(|reason| *reason)?.mean(term))
            };
            let sum = side.terms.iter().map(of_term).sum::<Result<f64, &str>>()?;
            if sum.is_finite() { Ok(sum) } else { Err(NO_ENVELOPE) }
        };
        let (low, high) = (0.0 - most(envelope.below_zero())?, most(envelope.above_zero())?);
        Ok(hull(Interval { low, high }, kept))
    }
}

impl Growth {
    fn new(states: &dyn Kept, domain: &Domain, horizon: f64) -> Result<Self, &'static str> {
        let (StateBox { ranges, is_count }, phases) = (&domain.within, &states.system().phases);
        let sizes = Vec::from_iter(extent(states).iter().map(|seen| seen.high.max(0.0) + 2.0));
        let laws = net::laws(domain, &sizes);
        let find = |aim| Lyapunov::find(&laws, ranges, is_count, &sizes, aim);
        let lyapunov = if horizon.is_infinite() {
            find(Aim::Return).ok_or(NO_RETURN)?
        } else {
            let duration = if horizon > 0.0 { horizon } else { 1.0 };
            let aims = GROWTHS.map(|growth| Aim::Growth { rate: growth / duration, duration });
            aims.into_iter().find_map(find).ok_or(NO_GROWTH_BOUND)?
        };
        let counts = (0..ranges.len()).filter(|&slot| is_count[slot]);
        let (open, limited): (Vec<usize>, Vec<usize>) =
            counts.partition(|&slot| ranges[slot].high.is_infinite());
        let limited = limited.iter().map(|&slot| lyapunov.weights[slot] * ranges[slot].high).sum();
        let mut highest = 0.0f64;
        for phase in 0..phases.len() {
            states.for_each_corner(phase, &mut |state| {
                highest = highest.max(dot_in_order(&lyapunov.weights, state));
            });
        }
        highest += lyapunov.step;
        if let Some(counts) = states.lost_counts() {
            let weighed = (0..counts.len()).filter(|&slot| lyapunov.weights[slot] > 0.0);
            let heights = weighed.map(|at| lyapunov.weights[at] * counts[at].min(ranges[at].high));
            highest = highest.max(heights.sum());
            highest.is_finite().then_some(()).ok_or(UNKNOWN_START)?;
        }
        let has_partial_start = states.lost_counts().is_some();
        let mut growth =
            Self { lyapunov, open, limited, highest, has_partial_start, phases: Vec::new() };
        for (at, phase) in phases.iter().enumerate().filter(|(_, p)| p.start.time <= horizon) {
            let previous = at.checked_sub(1).map(|previous| &phases[previous]);
            let jump = growth.jump(previous, phase, &domain.within).ok_or(UNBOUNDED_EVENT)?;
            let end = phases.get(at + 1).map_or(horizon, |next| next.start.time.min(horizon));
            growth.phases.push((end - phase.start.time, jump));
        }
        Ok(growth)
    }

    /// The most that the events at the start of `phase` multiply V by and add to it. `None` if an
    /// event that watches the state may raise a count, as it may fire any number of times.
    fn jump(&self, previous: Option<&Phase>, phase: &Phase, within: &StateBox) -> Option<[f64; 2]> {
        let is_on = |event: &Event| event.trigger.constant().is_some_and(|truth| truth != 0.0);
        let was_on: Vec<bool> = match previous {
            Some(previous) => previous.events().map(is_on).collect(),
            None => phase.events().map(|_| true).collect(),
        };
        let is_watching = |event: &Event| event.trigger.constant().is_none();
        let due = phase.events().zip(was_on).filter(|(e, was)| is_watching(e) || is_on(e) && !was);
        let due: Vec<&Event> = due.map(|(event, _)| event).chain(phase.due()).collect();
        let (mut factor, mut addend) = (1.0, 0.0);
        for event in &due {
            let mut rise = Linear::zero(within.ranges.len());
            for (slot, value) in event.assignments.iter().filter(|(slot, _)| within.is_count[*slot])
            {
                let most = within.envelope(value).high.filter(|_| event.volumes.is_empty())?;
                let mut most = Linear::above(&most.with_limits(&within.ranges), &within.ranges)?;
                let others = most.constant + most.slopes.iter().sum::<f64>() - most.slopes[*slot];
                if is_watching(event) {
                    (others == 0.0 && most.slopes[*slot] <= 1.0).then_some(())?;
                    continue;
                }
                // Among several events, one may read a count that another has lowered since.
                most.slopes[*slot] -= if due.len() == 1 { 1.0 } else { 0.0 };
                let weight = self.lyapunov.weights[*slot];
                // The value may be rounded to a whole count.
                rise.constant += weight * (most.constant + 0.5);
                rise.slopes.iter_mut().zip(most.slopes).for_each(|(sum, by)| *sum += weight * by);
            }
            let growth = 1.0 + self.lyapunov.growth_rate(&rise, &self.open).max(0.0);
            (factor, addend) = (factor * growth, addend * growth + rise.constant);
        }
        Some([factor, addend])
    }

    /// A bound on the mean of a positive term in the counts that have no limit.
    fn mean(&self, term: &Term) -> f64 {
        let height = self.norm(term.degree().ceil());
        let power =
            |&(slot, power): &(usize, f64)| (height / self.lyapunov.weights[slot]).powf(power);
        term.coefficient * term.powers.iter().map(power).product::<f64>()
    }

    /// A bound on the `power`-th root of the mean of V to that power, at all times.
    fn norm(&self, power: f64) -> f64 {
        let Lyapunov { drift, rise, step, .. } = &self.lyapunov;
        let (shift, constant, rate) = if power <= 1.0 {
            let rate = self.lyapunov.growth_rate(drift, &self.open);
            (0.0, drift.constant - rate.min(0.0) * self.limited, rate)
        } else {
            let Some(rise) = rise.as_ref().filter(|_| !self.has_partial_start) else {
                return f64::INFINITY;
            };
            let steeper = (1.0 + 1.0 / (SHIFT * power)).powf(power - 1.0);
            let rate = self.lyapunov.growth_rate(rise, &self.open).max(0.0);
            (SHIFT * power * step, steeper * rise.constant, steeper * rate)
        };
        self.phases.iter().fold(self.highest + shift, |height, &(duration, [factor, addend])| {
            let height = factor * height + addend;
            let span = if rate == 0.0 { duration } else { (rate * duration).exp_m1() / rate };
            let speed = constant + rate * height;
            if speed > 0.0 { height + speed * span } else { height }
        })
    }
}
