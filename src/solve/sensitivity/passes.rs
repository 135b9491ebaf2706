//! One pass forward and one backward, in given steps.

use super::implicit::{Implicit, STAGES};
use super::laws::{Laws, Weighted};
use super::stretch::{Adjoint, Stretch, Worth};
use crate::base::budget::Stopped;
use crate::base::problem::Problem;
use crate::base::time::Moment;
use crate::chain::{Chain, Chains};
use crate::expr::Expr;
use crate::network::Phase;
use crate::property::{Measure, Reward, Span, Until};
use crate::solve::effort::SMALLEST_TAIL;
use crate::solve::query::truth::{plain_truth, roles};
use crate::solve::{Effort, Role};

pub enum Failure {
    Model(Problem),
    Stopped(Stopped),
}

impl From<Problem> for Failure {
    fn from(problem: Problem) -> Self {
        Self::Model(problem)
    }
}

impl From<Stopped> for Failure {
    fn from(stopped: Stopped) -> Self {
        Self::Stopped(stopped)
    }
}

/// What has a response: a probability or a reward with a time bound and nothing nested.
#[derive(Clone, Copy)]
pub enum Subject<'a> {
    Until(&'a Until),
    Instant(&'a Expr, f64),
    Cumulative(&'a Expr, f64),
}

impl<'a> Subject<'a> {
    pub fn of(measure: &'a Measure) -> Option<Self> {
        match measure {
            _ if measure.is_nesting() || measure.horizon().is_infinite() => None,
            Measure::Until(until) => Some(Self::Until(until)),
            Measure::Reward(Reward { value, span: Span::Instant(time), .. }) => {
                Some(Self::Instant(value, *time))
            }
            Measure::Reward(Reward { value, span: Span::Cumulative(time), .. }) => {
                Some(Self::Cumulative(value, *time))
            }
            _ => None,
        }
    }

    pub fn reward(self) -> Option<&'a Expr> {
        match self {
            Self::Until(_) => None,
            Self::Instant(value, _) | Self::Cumulative(value, _) => Some(value),
        }
    }

    /// The moments at which the roles change, the last being the end.
    pub(super) fn flips(self) -> Vec<Moment> {
        match self {
            Self::Until(until) => until.times.intervals().as_flattened().to_vec(),
            Self::Instant(_, time) | Self::Cumulative(_, time) => vec![Moment::after(time)],
        }
    }

    pub(super) fn roles(self, chain: &Chain, phase: &Phase, moment: Moment) -> Vec<Role> {
        let Self::Until(until) = self else { return vec![Role::Live; chain.len()] };
        let truths = [&until.hold, &until.goal].map(|formula| plain_truth(chain, formula, phase));
        roles(&truths, until.times.contains(moment))
    }

    /// The worth of the roles yes and no. Mass that is live at the end is worth the latter.
    fn absorbed(self) -> [f64; 2] {
        match self {
            Self::Until(until) if until.complement => [0.0, 1.0],
            Self::Until(_) => [1.0, 0.0],
            _ => [0.0; 2],
        }
    }
}

/// A stretch of time in which no state changes its role.
pub struct Period {
    pub phase: usize,
    pub roles: Vec<Role>,
    /// The start and the length of each of its coarsest steps.
    pub steps: Vec<[f64; 2]>,
    /// Whether a rate or the reward varies in it.
    pub varies: bool,
    pub is_stiff: bool,
}

impl Period {
    /// The middle and the length of each step, where those that are not exact are cut into `parts`.
    pub fn cut(&self, parts: usize) -> Vec<[f64; 2]> {
        let parts = if self.varies || self.is_stiff { parts } else { 1 };
        let cut = |&[start, whole]: &[f64; 2]| {
            let length = whole / parts as f64;
            (0..parts).map(move |part| [start + (part as f64 + 0.5) * length, length])
        };
        self.steps.iter().flat_map(cut).collect()
    }
}

pub struct Passes<'a> {
    pub chains: &'a Chains,
    pub subject: Subject<'a>,
    /// By phase.
    pub laws: Vec<Laws<'a>>,
    pub periods: Vec<Period>,
    /// The share of the mass that the steps of all periods may leave out.
    pub tail: f64,
    pub effort: &'a Effort<'a>,
}

impl Passes<'_> {
    /// The result, and by phase its derivatives in each rate and last in the reward.
    pub fn run(&self, parts: usize) -> Result<(f64, Vec<Vec<Weighted>>), Failure> {
        let mut starts = self.forward(parts)?;
        let (absorbed, last) = (self.subject.absorbed(), self.laws.len() - 1);
        let (mut worth, mut offset, mut instant) = match self.subject {
            Subject::Instant(reward, time) => {
                let (values, least) = self.rewards(reward, last, time);
                (values, least, Some(time))
            }
            _ => (vec![absorbed[1]; self.laws[last].chain.len()], 0.0, None),
        };
        let (mut sums, mut phase) = (Vec::from_iter(self.laws.iter().map(Laws::blank)), last);
        for period in self.periods.iter().rev() {
            if period.phase < std::mem::replace(&mut phase, period.phase) {
                let later = std::mem::replace(&mut worth, vec![0.0; self.laws[phase].chain.len()]);
                self.crossings(phase, |from, to, chance| worth[from] += chance * later[to]);
            }
            for (worth, &role) in
                worth.iter_mut().zip(&period.roles).filter(|(_, r)| **r != Role::Live)
            {
                *worth = absorbed[usize::from(role != Role::Yes)];
            }
            let (laws, mut implicit, steps) = (&self.laws[phase], None, period.cut(parts));
            for &[time, length] in steps.iter().rev() {
                let start = starts.pop().unwrap_or_default();
                let (per_time, least) = match self.subject {
                    Subject::Cumulative(reward, _) => self.rewards(reward, phase, time),
                    _ => Default::default(),
                };
                let stakes = Worth { at_end: &worth, per_time: &per_time, absorbed };
                let Adjoint { at_start, end, spent, effects } = if length == 0.0 {
                    Adjoint { at_start: worth.clone(), end: start, ..Adjoint::default() }
                } else if period.is_stiff {
                    let step = self.factored(&mut implicit, period, [time, length], true)?;
                    step.adjoint(&start, &stakes, &laws.links).ok_or(Stopped::MaxMemory)?
                } else {
                    self.stretch(period, [time, length], steps.len())?.adjoint(
                        &start,
                        &stakes,
                        &laws.links,
                    )?
                };
                if let Some(end_time) = instant.take() {
                    laws.book(&mut sums[phase], end_time, &[], &end);
                }
                let spent = if per_time.is_empty() { &[] } else { &spent[..] };
                laws.book(&mut sums[phase], time, &effects, spent);
                (worth, offset) = (at_start, offset + least * length);
            }
        }
        let value: f64 = self.chains.starts().iter().zip(&worth).map(|(p, worth)| p * worth).sum();
        Ok((value + offset, sums))
    }

    /// The live mass as each step begins.
    fn forward(&self, parts: usize) -> Result<Vec<Vec<f64>>, Failure> {
        let (mut mass, mut phase, mut starts) = (self.chains.starts(), 0, Vec::new());
        mass.resize(self.laws[0].chain.len(), 0.0);
        for (at, period) in self.periods.iter().enumerate() {
            if period.phase > std::mem::replace(&mut phase, period.phase) {
                let before = std::mem::replace(&mut mass, vec![0.0; self.laws[phase].chain.len()]);
                self.crossings(phase - 1, |from, to, chance| mass[to] += chance * before[from]);
            }
            let absorbed = mass.iter_mut().zip(&period.roles).filter(|(_, r)| **r != Role::Live);
            absorbed.for_each(|(mass, _)| *mass = 0.0);
            let (mut implicit, steps) = (None, period.cut(parts));
            for (done, &[time, length]) in steps.iter().enumerate() {
                starts.push(mass.clone());
                // The backward pass takes the last step first in any case.
                if length == 0.0 || (at + 1, done + 1) == (self.periods.len(), steps.len()) {
                    continue;
                }
                mass = match period.is_stiff {
                    true => {
                        self.factored(&mut implicit, period, [time, length], false)?.carry(&mass).1
                    }
                    false => self.stretch(period, [time, length], steps.len())?.carry(&mass)?,
                };
            }
        }
        Ok(starts)
    }

    fn stretch<'b>(
        &'b self,
        period: &'b Period,
        [time, duration]: [f64; 2],
        steps: usize,
    ) -> Result<Stretch<'b>, Failure> {
        let (rates, tail) =
            (self.laws[period.phase].at(time)?, self.tail / (steps * self.periods.len()) as f64);
        Ok(Stretch {
            rates,
            roles: &period.roles,
            duration,
            tail: tail.max(SMALLEST_TAIL),
            effort: self.effort,
        })
    }

    /// The steps of a period in which nothing varies are alike, and share what is `known`.
    fn factored<'b>(
        &self,
        known: &'b mut Option<Implicit>,
        period: &Period,
        [time, length]: [f64; 2],
        goes_back: bool,
    ) -> Result<&'b Implicit, Failure> {
        self.effort.check()?;
        self.effort.budget.tally.steps("implicit", STAGES, false);
        if known.take_if(|_| period.varies).is_some() || known.is_none() {
            let rates = self.laws[period.phase].at(time)?;
            *known = Implicit::new(&rates, &period.roles, length, goes_back);
        }
        Ok(known.as_ref().ok_or(Stopped::MaxMemory)?)
    }

    /// Calls `visit` with each state of `phase`, a kept state that it turns into, and the chance.
    fn crossings(&self, phase: usize, mut visit: impl FnMut(usize, usize, f64)) {
        let [chain, next] = [phase, phase + 1].map(|at| self.laws[at].chain);
        for from in 0..chain.len() {
            let jumps =
                chain.jumps(from as u32).iter().map(|&(to, p)| (next.state_of(to) as usize, p));
            jumps
                .filter(|(to, _)| *to < next.len())
                .for_each(|(to, chance)| visit(from, to, chance));
        }
    }

    /// The reward of each state, less the smallest of them, and that. No derivative depends on it.
    fn rewards(&self, reward: &Expr, phase: usize, time: f64) -> (Vec<f64>, f64) {
        let Laws { chain, phase, .. } = self.laws[phase];
        let values = chain.evaluate(&reward.during(phase.clock).at_time(time), phase);
        let least = values.iter().copied().fold(0.0, f64::min);
        (values.into_iter().map(|value| value - least).collect(), least)
    }
}
