//! Nested operators: bounds for every state, and from them where a formula surely or possibly holds.

mod stretches;

use super::reward::reach::{earns_no_more, reach};
use super::steady::classes::{Averaged, LongRun, Sought};
use super::truth::{ByState, Side, indicator, padded, plain_truth};
use crate::base::budget::Stopped;
use crate::chain::{Chain, Chains, Rows, SINK};
use crate::expr::{Expr, Interval};
use crate::network::Phase;
use crate::property::{Filter, Measure, Reward, Span, StateFormula, Summary, Until};
use crate::solve::answer::Guesses;
use crate::solve::longrun::absorption::Absorption;
use crate::solve::longrun::drift::{MeanBounds, is_never_negative};
use crate::solve::{Effort, Role};
use stretches::Backward;

/// Works within one phase. The analysis refuses nesting that would look past its end.
pub struct Nested<'a> {
    chains: &'a Chains,
    chain: &'a Chain,
    phase: &'a Phase,
    effort: &'a Effort<'a>,
    pub guesses: Guesses,
}

impl<'a> Nested<'a> {
    pub fn new(chains: &'a Chains, phase: usize, effort: &'a Effort) -> Self {
        let (chain, phase) = (&chains.phases[phase], &chains.system.phases[phase]);
        Self { chains, chain, phase, effort, guesses: Guesses::default() }
    }

    pub fn truth(&mut self, formula: &StateFormula) -> Result<[Vec<bool>; 2], Stopped> {
        if formula.nested.is_empty() {
            let truth = plain_truth(self.chain, formula, self.phase);
            return Ok([truth.clone(), truth]);
        }
        let ranges = self.ranges(formula)?;
        Ok([Interval::surely, Interval::possibly]
            .map(|test| ranges.iter().copied().map(test).collect()))
    }

    fn ranges(&mut self, formula: &StateFormula) -> Result<Vec<Interval>, Stopped> {
        let inner: Vec<ByState> =
            formula.nested.iter().map(|measure| self.values(measure)).collect::<Result<_, _>>()?;
        let whole = self.phase.formula(&formula.expr);
        Ok(self.chain.map_states(|state, values| {
            whole.range(&|leaf| match (leaf, StateFormula::nested_index(leaf)) {
                (_, Some(at)) => Interval { low: inner[at][0][state], high: inner[at][1][state] },
                (Expr::Slot(slot), _) => Interval::point(values[*slot]),
                _ => Interval::ANYTHING,
            })
        }))
    }

    pub fn values(&mut self, measure: &Measure) -> Result<ByState, Stopped> {
        match measure {
            Measure::Until(until) => self.until(until),
            Measure::Steady(formula) => {
                let values = self.truth(formula)?.map(|truth| indicator(&truth));
                self.long_run(&Averaged { values: &values, expr: None })
            }
            Measure::Next(formula) => {
                let truth = self.truth(formula)?;
                Ok([0, 1].map(|side| self.next(&truth[side], side)))
            }
            Measure::Reward(reward) => self.reward(reward),
            Measure::Derived(formula) => {
                let ranges = self.ranges(formula)?;
                Ok([0, 1].map(|side| ranges.iter().map(|r| [r.low, r.high][side]).collect()))
            }
            Measure::SteadyDistribution { .. } => Ok([0.0, 1.0].map(|x| vec![x; self.chain.len()])),
            Measure::Filter(filter) => {
                Ok(self.filter(filter)?.map(|end| vec![end; self.chain.len()]))
            }
        }
    }

    /// A range for the mean of `value` over lost mass, up to `horizon`: proven, or else guessed.
    pub fn outside(&mut self, value: &Expr, horizon: f64) -> Interval {
        let means = MeanBounds::new(self.chains, horizon);
        let (range, obstacle) = means.outside(value, self.effort.proves);
        self.guesses.add(obstacle);
        range
    }

    fn backward(&self, side: Side) -> Backward<'a> {
        Backward { chain: self.chain, effort: self.effort, side }
    }

    fn until(&mut self, until: &Until) -> Result<ByState, Stopped> {
        let [hold, goal] = [self.truth(&until.hold)?, self.truth(&until.goal)?];
        let side = |s: Side| self.backward(s).until(until, &[hold[s].clone(), goal[s].clone()]);
        let [low, high] = [side(0)?, side(1)?];
        if !until.complement {
            return Ok([low, high]);
        }
        let rest = |values: Vec<f64>, outward: fn(f64) -> f64| {
            let rest = |x: f64| if x.fract() == 0.0 { 1.0 - x } else { outward(1.0 - x) };
            values.into_iter().map(|x| rest(x).clamp(0.0, 1.0)).collect()
        };
        Ok([rest(high, f64::next_down), rest(low, f64::next_up)])
    }

    fn next(&self, truth: &[bool], side: Side) -> Vec<f64> {
        let of_state = |state: u32| {
            let (mut yes, mut no, mut terms) = (0.0, 0.0, 0.0);
            for (target, rate) in self.chain.row(state) {
                let holds = *truth.get(target as usize).unwrap_or(&(side == 1));
                *(if holds { &mut yes } else { &mut no }) += rate;
                terms += 1.0;
            }
            match (yes > 0.0, no > 0.0) {
                (false, false) => f64::from(truth[state as usize]),
                (true, true) => padded(yes / (yes + no), side, 2.0 * terms * f64::EPSILON, 0.0),
                (is_sure, _) => f64::from(is_sure),
            }
        };
        (0..self.chain.len() as u32).map(of_state).collect()
    }

    fn long_run(&mut self, averaged: &Averaged) -> Result<ByState, Stopped> {
        let LongRun { classes, roles, class_of } =
            LongRun::new(self.chains, &Sought::Mean(averaged), self.effort)?;
        for class in &classes {
            self.guesses.add(class.obstacle.clone());
            self.guesses.core = self.guesses.core.take().or(class.core.clone());
            self.guesses.cut_weight = self.guesses.cut_weight.max(class.cut_weight);
        }
        let is_lost = |state: u32| {
            roles[state as usize] == Role::Live && self.chain.row(state).any(|(to, _)| to == SINK)
        };
        let outside = match averaged.expr {
            Some(value) if (0..self.chain.len() as u32).any(is_lost) => {
                self.outside(value, f64::INFINITY)
            }
            _ => Interval { low: 0.0, high: 1.0 },
        };
        let absorption = Absorption::new(self.chain, &roles, self.effort)?;
        let side = |side: Side| {
            let worth = |state: u32| {
                let class = class_of.get(state as usize).and_then(|&at| classes.get(at as usize));
                let range = class.map_or(outside, |class| class.mean);
                [range.low, range.high][side].clamp(-f64::MAX, f64::MAX)
            };
            Ok(std::mem::take(&mut absorption.expected(|_| 0.0, worth)?[side]))
        };
        Ok([side(0)?, side(1)?])
    }

    fn reward(&mut self, reward: &Reward) -> Result<ByState, Stopped> {
        let value = reward.value.at_time(self.phase.clock);
        let rates = self.chain.evaluate(&value, self.phase);
        let (duration, is_instant) = match &reward.span {
            Span::LongRun => {
                return self
                    .long_run(&Averaged { values: &[rates.clone(), rates], expr: Some(&value) });
            }
            Span::Reach(goal) => return self.until_reached(goal, &value),
            Span::Total => {
                let is_over = earns_no_more(self.chain, &rates);
                let [mut low, high] = self.reached(&is_over, &value)?;
                if !is_never_negative(self.chains, &value) {
                    let endless = low.iter_mut().zip(&high).filter(|(_, high)| high.is_infinite());
                    endless.for_each(|(low, _)| *low = f64::NEG_INFINITY);
                }
                return Ok([low, high]);
            }
            Span::Instant(0.0) => return Ok([rates.clone(), rates]),
            Span::Cumulative(0.0) => return Ok([vec![0.0; rates.len()], vec![0.0; rates.len()]]),
            Span::Instant(time) => (*time, true),
            Span::Cumulative(time) => (*time, false),
        };
        let Interval { low, high } = self.outside(&reward.value, self.phase.clock + duration);
        let (low, width) = (low.min(0.0), (high - low.min(0.0)).max(f64::MIN_POSITIVE));
        let side = |side: Side| {
            let mut shares: Vec<f64> = rates.iter().map(|rate| (rate - low) / width).collect();
            match is_instant {
                true => self.backward(side).stretch(
                    &vec![Role::Live; rates.len()],
                    duration,
                    &mut shares,
                )?,
                false => shares = self.backward(side).average(duration, &shares)?,
            }
            let time = if is_instant { 1.0 } else { duration };
            Ok(shares.into_iter().map(|share| time * (low + width * share)).collect())
        };
        Ok([side(0)?, side(1)?])
    }

    /// A goal that holds in more states is reached sooner, and so earns less.
    pub fn until_reached(&mut self, goal: &StateFormula, value: &Expr) -> Result<ByState, Stopped> {
        let [surely, possibly] = self.truth(goal)?;
        let [low, high] = self.reached(&surely, value)?;
        if surely == possibly {
            return Ok([low, high]);
        }
        if !is_never_negative(self.chains, value) {
            return Ok([f64::NEG_INFINITY, f64::INFINITY].map(|end| vec![end; low.len()]));
        }
        let [low, _] = self.reached(&possibly, value)?;
        Ok([low, high])
    }

    fn reached(&mut self, goal: &[bool], value: &Expr) -> Result<ByState, Stopped> {
        let reached = reach(self.chains, goal, value, &self.chains.starts(), self.effort)?;
        self.guesses.add(reached.obstacle);
        self.guesses.core = self.guesses.core.take().or(reached.core);
        Ok(reached.values)
    }

    /// The analysis has made sure that the chain holds every state that the filter may take.
    fn filter(&mut self, filter: &Filter) -> Result<[f64; 2], Stopped> {
        let [surely, possibly] = self.truth(&filter.states)?;
        let mut ranges = self.ranges(&filter.value)?;
        for range in ranges.iter_mut().filter(|range| range.low.is_nan()) {
            *range = Interval { low: f64::NEG_INFINITY, high: f64::INFINITY };
        }
        let among = |taken: &[bool]| -> Vec<Interval> {
            ranges.iter().zip(taken).filter(|(_, taken)| **taken).map(|(range, _)| *range).collect()
        };
        let least = |all: &[Interval], end: fn(&Interval) -> f64| {
            all.iter().map(end).fold(f64::INFINITY, f64::min)
        };
        let (sure, possible) = (among(&surely), among(&possibly));
        let hull = [least(&possible, |r| r.low), -least(&possible, |r| -r.high)];
        let unsure = among(&Vec::from_iter(surely.iter().zip(&possibly).map(|(a, b)| a != b)));
        let sum = |sign: f64, end: fn(&Interval) -> f64| {
            let optional = unsure.iter().map(end).filter(|value| sign * value > 0.0);
            let terms: Vec<f64> = sure.iter().map(end).chain(optional).collect();
            let size: f64 = terms.iter().map(|term| term.abs()).sum();
            let is_exact = size.is_infinite() || terms.iter().all(|term| term.fract() == 0.0);
            let rounding = if is_exact { 0.0 } else { size * terms.len() as f64 * f64::EPSILON };
            terms.iter().sum::<f64>() + sign * rounding
        };
        let sums = [sum(-1.0, |r| r.low), sum(1.0, |r| r.high)];
        let [low, high] = match filter.summary {
            Summary::Min => [hull[0], least(&sure, |r| r.high).min(hull[1])],
            Summary::Max => [(-least(&sure, |r| -r.low)).max(hull[0]), hull[1]],
            Summary::Sum => sums,
            Summary::Average if unsure.is_empty() => sums.map(|sum| sum / sure.len() as f64),
            Summary::Average | Summary::State => hull,
        };
        Ok(if low <= high { [low, high] } else { [f64::NEG_INFINITY, f64::INFINITY] })
    }
}
