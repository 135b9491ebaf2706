//! One pass forward and one backward, in given steps.

use super::for_ever;
use super::implicit::{Implicit, STAGES};
use super::laws::{Laws, Link, Weighted};
use super::stretch::{Adjoint, Stretch, Worth};
use crate::base::budget::Stopped;
use crate::base::problem::Problem;
use crate::base::time::Moment;
use crate::chain::{Chain, Chains};
use crate::expr::Expr;
use crate::network::Phase;
use crate::property::{Measure, Reward, Span, Until};
use crate::solve::effort::SMALLEST_TAIL;
use crate::solve::matrix::vector::{add_scaled, dot_in_order};
use crate::solve::query::truth::{plain_truth, roles};
use crate::solve::varying::{Sampled, Series};
use crate::solve::{Effort, Role};

/// Up to this many numbers of the forward pass are kept, and the rest is worked out again.
const KEPT_NUMBERS: usize = 4_000_000;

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

/// By the index of a time, what a cell is worth in each state of the chain of a phase. It is not negative.
pub type Stakes<'a> = &'a dyn Fn(usize, &Chain, &Phase) -> Vec<f64>;

/// What has a response: a probability or a reward with a time bound and nothing nested, or a sum
/// over the distributions at some times, of which the last may be infinite.
#[derive(Clone, Copy)]
pub enum Subject<'a> {
    Until(&'a Until),
    Instant(&'a Expr, f64),
    Cumulative(&'a Expr, f64),
    Snapshots(&'a [f64], Stakes<'a>),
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
            Self::Until(_) | Self::Snapshots(..) => None,
            Self::Instant(value, _) | Self::Cumulative(value, _) => Some(value),
        }
    }

    /// The moments at which the roles change, the last being the end.
    pub(super) fn flips(self) -> Vec<Moment> {
        match self {
            Self::Until(until) => until.times.intervals().as_flattened().to_vec(),
            Self::Instant(_, time) | Self::Cumulative(_, time) => vec![Moment::after(time)],
            Self::Snapshots(times, _) => times.iter().copied().map(Moment::after).collect(),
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
    pub end: Moment,
    pub roles: Vec<Role>,
    /// The start and the length of each of its coarsest steps.
    pub steps: Vec<[f64; 2]>,
    pub method: Method,
}

pub enum Method {
    Uniformization,
    /// In each step, a rate or a reward that `varies` is held still.
    Implicit {
        varies: bool,
    },
    Series(Series),
    ForEver,
}

impl Period {
    /// The middle and the length of each step, where those that are not exact are cut into `parts`.
    pub fn cut(&self, parts: usize) -> Vec<[f64; 2]> {
        let parts = if matches!(self.method, Method::Implicit { .. }) { parts } else { 1 };
        let cut = |&[start, whole]: &[f64; 2]| {
            let length = whole / parts as f64;
            let middle = move |part| start + (part as f64 + 0.5) * length;
            (0..parts)
                .map(move |part| [if whole.is_finite() { middle(part) } else { start }, length])
        };
        self.steps.iter().flat_map(cut).collect()
    }

    pub fn holds_still(&self) -> bool {
        matches!(self.method, Method::Implicit { varies: true })
    }
}

/// The live mass as a step begins, and inside it if that was kept.
type Begun = (Vec<f64>, Option<Sampled>);

/// What the two passes find.
pub struct Found {
    pub value: f64,
    /// By phase, the derivatives of the result in each rate and last in the reward.
    pub phases: Vec<Vec<Weighted>>,
    /// Its derivative in the chance of each start.
    pub starts: Vec<f64>,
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
    pub fn run(&self, parts: usize) -> Result<Found, Failure> {
        let mut begun = self.forward(parts)?;
        let (absorbed, last) = (self.subject.absorbed(), self.laws.len() - 1);
        let (mut worth, mut offset, mut instant) = match self.subject {
            Subject::Instant(reward, time) => {
                let (values, least) = self.rewards(reward, last, time);
                (values, least, Some(time))
            }
            _ => (vec![absorbed[1]; self.laws[last].chain.len()], 0.0, None),
        };
        let (mut sums, mut phase) = (Vec::from_iter(self.laws.iter().map(Laws::blank)), last);
        let (flips, earns) =
            (self.subject.flips(), matches!(self.subject, Subject::Cumulative(..)));
        for period in self.periods.iter().rev() {
            if period.phase < std::mem::replace(&mut phase, period.phase) {
                let later = std::mem::replace(&mut worth, vec![0.0; self.laws[phase].chain.len()]);
                self.crossings(phase, |from, to, chance| worth[from] += chance * later[to]);
            }
            let (laws, mut implicit, steps) = (&self.laws[phase], None, period.cut(parts));
            if let Subject::Snapshots(_, stakes) = self.subject {
                for at in (0..flips.len()).filter(|&at| flips[at] == period.end) {
                    add_scaled(&mut worth, 1.0, &stakes(at, laws.chain, laws.phase));
                }
            }
            for (worth, &role) in
                worth.iter_mut().zip(&period.roles).filter(|(_, r)| **r != Role::Live)
            {
                *worth = absorbed[usize::from(role != Role::Yes)];
            }
            for (index, &[time, length]) in steps.iter().enumerate().rev() {
                self.effort.check()?;
                let (start, sampled) = begun.pop().unwrap_or_default();
                let (per_time, least) = match (self.subject, &period.method) {
                    (_, Method::Series(_)) => Default::default(),
                    (Subject::Cumulative(reward, _), _) => self.rewards(reward, phase, time),
                    _ => Default::default(),
                };
                let stakes = Worth { at_end: &worth, per_time: &per_time, absorbed };
                let Adjoint { at_start, end, spent, effects } = match &period.method {
                    _ if length == 0.0 => {
                        Adjoint { at_start: worth.clone(), end: start, ..Adjoint::default() }
                    }
                    Method::Uniformization => {
                        self.stretch(period, length).adjoint(&start, &stakes, &laws.links)?
                    }
                    Method::Implicit { .. } => {
                        let step = self.factored(&mut implicit, period, [time, length], true)?;
                        step.adjoint(&start, &stakes, &laws.links).ok_or(Stopped::MaxMemory)?
                    }
                    Method::ForEver => {
                        for_ever::adjoint(laws.chain, (&start, &worth), &laws.links, self.effort)?
                    }
                    Method::Series(series) => {
                        let tail = self.tail_of(period);
                        let mass = sampled
                            .unwrap_or_else(|| series.forward(index, &start, tail, self.effort));
                        let book = |time: f64, spent: &[f64], later: &[f64]| {
                            let effect = |link: &Link| {
                                let (from, to) = (link.from as usize, link.to as usize);
                                spent[from] * (later[to] - later[from])
                            };
                            let effects = Vec::from_iter(laws.links.iter().map(effect));
                            laws.book(
                                &mut sums[phase],
                                time,
                                &effects,
                                if earns { spent } else { &[] },
                            );
                        };
                        let at_start =
                            series.backward((index, &mass), (&worth, absorbed), tail, book);
                        Adjoint { at_start, end: mass.end, ..Adjoint::default() }
                    }
                };
                if let Some(end_time) = instant.take() {
                    laws.book(&mut sums[phase], end_time, &[], &end);
                }
                laws.book(&mut sums[phase], time, &effects, if earns { &spent } else { &[] });
                (worth, offset) = (at_start, offset + if earns { least * length } else { 0.0 });
            }
        }
        let chances = self.chains.starts();
        let starts = Vec::from_iter(worth[..chances.len()].iter().map(|worth| worth + offset));
        Ok(Found { value: dot_in_order(&chances, &starts), phases: sums, starts })
    }

    fn forward(&self, parts: usize) -> Result<Vec<Begun>, Failure> {
        let (mut mass, mut phase, mut begun) = (self.chains.starts(), 0, Vec::new());
        let mut room = KEPT_NUMBERS.min(self.effort.budget.bytes / size_of::<f64>() / 2);
        mass.resize(self.laws[0].chain.len(), 0.0);
        for (at, period) in self.periods.iter().enumerate() {
            if period.phase > std::mem::replace(&mut phase, period.phase) {
                let before = std::mem::replace(&mut mass, vec![0.0; self.laws[phase].chain.len()]);
                self.crossings(phase - 1, |from, to, chance| mass[to] += chance * before[from]);
            }
            let absorbed = mass.iter_mut().zip(&period.roles).filter(|(_, r)| **r != Role::Live);
            absorbed.for_each(|(mass, _)| *mass = 0.0);
            let (mut implicit, steps) = (None, period.cut(parts));
            for (index, &[time, length]) in steps.iter().enumerate() {
                self.effort.check()?;
                let mut kept = None;
                // The backward pass takes the last step first in any case.
                let is_last = (at + 1, index + 1) == (self.periods.len(), steps.len());
                let next = match &period.method {
                    _ if length == 0.0 || is_last => mass.clone(),
                    Method::ForEver => mass.clone(),
                    Method::Uniformization => self.stretch(period, length).carry(&mass)?,
                    Method::Implicit { .. } => {
                        self.factored(&mut implicit, period, [time, length], false)?.carry(&mass).1
                    }
                    Method::Series(series) => {
                        let sampled =
                            series.forward(index, &mass, self.tail_of(period), self.effort);
                        let end = sampled.end.clone();
                        if let Some(left) = room.checked_sub(sampled.numbers()) {
                            (room, kept) = (left, Some(sampled));
                        }
                        end
                    }
                };
                begun.push((std::mem::replace(&mut mass, next), kept));
            }
        }
        Ok(begun)
    }

    /// The share of the mass that one of its steps may leave out.
    fn tail_of(&self, period: &Period) -> f64 {
        (self.tail / (self.periods.len() * period.steps.len()) as f64).max(SMALLEST_TAIL)
    }

    fn stretch<'b>(&'b self, period: &'b Period, duration: f64) -> Stretch<'b> {
        let (rates, tail) = (self.laws[period.phase].constant(), self.tail_of(period));
        Stretch { rates, roles: &period.roles, duration, tail, effort: self.effort }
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
        if known.take_if(|_| period.holds_still()).is_some() || known.is_none() {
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
