//! Means and variances with no states. Where every rate is affine in the counts, their equations
//! close (Gadgil, Lee and Othmer, Bull. Math. Biol. 2005), and the size of the counts costs nothing.

mod network;
mod propagator;

use std::collections::HashMap;

use super::matrix::dense::Dense;
use super::{Answer, Bounds, Effort};
use crate::base::budget::Budget;
use crate::base::time::Moment;
use crate::expr::{Expr, Interval};
use crate::network::{Phase, System};
use crate::property::{Measure, Reward, Span};
use network::{Affine, Law, Network};
use propagator::{Enclosure, Propagator, transformed};

const METHOD: &str = "moment equations";
/// The work on covariances grows as the fourth power of the counts, and takes seconds at this many.
const MOST_COUNTS: usize = 64;
/// The relative error in the chances of several starts, which are products of many factors.
const ROUNDING_OF_STARTS: f64 = 1e-11;
/// Moments are left to a chain if rounding takes more than this share of them, as it does once the
/// fastest rate times the time nears 1e10.
const MOST_ROUNDING: f64 = 1e-4;
/// A variance under this share of its terms is rounding, as that of a conserved sum is.
const LEAST_VARIANCE: f64 = 1e-12;

/// By time and then by expression, the bounds on the mean and the standard deviation.
pub fn moments(
    system: &System,
    exprs: &[&Expr],
    times: &[f64],
    budget: &Budget,
) -> Option<Vec<(Bounds, f64)>> {
    let (mut course, mut found) = (Course::new(system, exprs, None, true)?, Vec::new());
    for &time in times {
        course.run_until(time, budget)?;
        for expr in exprs {
            let value = course.affine(expr)?;
            let (mean, size) = course.mean(&value)?;
            (mean.window() <= MOST_ROUNDING * size + f64::EPSILON).then_some(())?;
            found.push((mean, course.deviation(&value)?));
        }
    }
    budget.tally.steps(METHOD, times.len(), false);
    Some(found)
}

/// For `I=t` and `C<=t`, also with the time bound at each of `times`.
pub fn reward(
    system: &System,
    measure: &Measure,
    times: &[f64],
    budget: &Budget,
) -> Option<Answer> {
    let (value, end, earned) = match measure {
        Measure::Reward(Reward { value, span: Span::Instant(end), .. }) => (value, end, None),
        Measure::Reward(Reward { value, span: Span::Cumulative(end), .. }) => {
            (value, end, Some(value))
        }
        _ => return None,
    };
    let mut course = Course::new(system, &[value], earned, false)?;
    let at = |&time: &f64| {
        course.run_until(time, budget)?;
        let mut balance = vec![Interval::ZERO; course.network.counts.len() + 1];
        balance.extend([Interval::ONE, -Interval::ONE]);
        let value = if earned.is_some() { balance } else { course.affine(value)? };
        Some(course.mean(&value)?.0)
    };
    let mut course: Vec<Bounds> = times.iter().chain([end]).map(at).collect::<Option<_>>()?;
    budget.tally.steps(METHOD, course.len(), false);
    let bounds = course.pop()?;
    Some(Answer { course, ..Answer::new(bounds, &Effort::new(budget)) })
}

/// The means on their way through the phases.
struct Course<'a> {
    network: Network<'a>,
    /// A reward that is summed over time.
    earned: Option<&'a Expr>,
    phase: usize,
    now: f64,
    /// Some state of this phase, for the variables that are no counts.
    state: Vec<f64>,
    /// A column with the counts and 1, and then the gains and the losses of `earned`.
    means: Enclosure,
    covariances: Option<Dense>,
    /// Those of this phase, by the bits of their durations.
    propagators: HashMap<[u64; 2], Propagator>,
}

impl<'a> Course<'a> {
    fn new(
        system: &'a System,
        exprs: &[&Expr],
        earned: Option<&'a Expr>,
        spreads: bool,
    ) -> Option<Self> {
        let network = Network::new(system, exprs).filter(|it| it.counts.len() <= MOST_COUNTS)?;
        let size = network.counts.len() + 1 + 2 * usize::from(earned.is_some());
        let starts = Vec::from_iter(system.starts.iter().map(|(x, p)| (network.vector(x), *p)));
        let error = if system.has_one_start() { 0.0 } else { ROUNDING_OF_STARTS };
        let mean = |at: usize| starts.iter().map(|(x, p)| p * x.get(at).unwrap_or(&0.0)).sum();
        let means: Vec<f64> = (0..size).map(mean).collect();
        let covariance = |a: usize, b: usize| {
            starts.iter().map(|(x, p)| p * (x[a] - means[a]) * (x[b] - means[b])).sum()
        };
        let unplaced = match &system.unplaced {
            Some(_) if system.settling.is_some() => return None,
            Some(own) => network.vector(&own.lost_counts).iter().map(|x| x * own.lost).collect(),
            None => Vec::new(),
        };
        unplaced.iter().all(|most| most.is_finite()).then_some(())?;
        let rounded = |at: usize, _| {
            let most = means[at] + unplaced.get(at).unwrap_or(&0.0);
            Interval::new(means[at] * (1.0 - error), most * (1.0 + error))
        };
        Some(Self {
            network,
            earned,
            phase: 0,
            now: 0.0,
            state: system.starts[0].0.clone(),
            means: Enclosure::new(size, 1, rounded),
            covariances: spreads.then(|| Dense::new(size, size, covariance)),
            propagators: HashMap::new(),
        })
    }

    fn phase(&self) -> &'a Phase {
        &self.network.system.phases[self.phase]
    }

    fn size(&self) -> usize {
        self.means.0[0].rows().len()
    }

    fn affine(&self, expr: &Expr) -> Option<Affine> {
        self.network.affine(expr, self.phase(), &self.state)
    }

    fn run_until(&mut self, time: f64, budget: &Budget) -> Option<()> {
        let phases = &self.network.system.phases;
        while let Some(next) =
            phases.get(self.phase + 1).filter(|next| next.start <= Moment::at(time))
        {
            self.advance(next.start.time, budget)?;
            let (columns, state) = self.network.jump(self.phase + 1, &self.state)?;
            let entry = |row: usize, column: usize| match columns.get(column) {
                Some(column) => column.get(row).copied().unwrap_or(0.0),
                None => f64::from(row == column),
            };
            let jump =
                Enclosure::new(self.size(), self.size(), |a, b| Interval::point(entry(a, b)));
            self.covariances = self.covariances.take().map(|own| transformed(&jump.middle(), &own));
            (self.means, self.state, self.phase) = (jump.times(&self.means), state, self.phase + 1);
            self.propagators.clear();
        }
        self.advance(time, budget)
    }

    fn advance(&mut self, time: f64, budget: &Budget) -> Option<()> {
        if time <= self.now {
            return Some(());
        }
        let (duration, size) = (Interval::point(time) - Interval::point(self.now), self.size());
        let key = [duration.low, duration.high].map(f64::to_bits);
        if !self.propagators.contains_key(&key) {
            let new = Propagator::new(&self.laws()?, size, duration, self.covariances.is_some())?;
            self.propagators.insert(key, new);
        }
        let step = self.propagators.get(&key).filter(|_| budget.expired().is_none())?;
        self.covariances = self.covariances.take().map(|own| step.covariances(&own, &self.means));
        (self.means, self.now) = (step.means.times(&self.means), time);
        Some(())
    }

    /// The gains and the losses of a reward are counted as if they were molecules that are made.
    fn laws(&self) -> Option<Vec<Law>> {
        let mut laws = self.network.laws(self.phase(), &self.state)?;
        if let Some(earned) = self.earned {
            let value = self.affine(earned)?;
            for (at, sign) in [(value.len(), Interval::ONE), (value.len() + 1, -Interval::ONE)] {
                let part = |x: Interval| Interval::new(x.low.max(0.0), x.high.max(0.0));
                let rate = value.iter().map(|&coefficient| part(sign * coefficient)).collect();
                laws.push(Law { rate, change: (0..=at).map(|own| f64::from(own == at)).collect() });
            }
        }
        Some(laws)
    }

    /// With the size of its terms.
    fn mean(&self, value: &Affine) -> Option<(Bounds, f64)> {
        let constant = self.network.counts.len();
        let term = |(at, &by): (usize, &Interval)| {
            if at == constant { by } else { by * self.means.at(at, 0) }
        };
        let terms = || value.iter().enumerate().map(term);
        let Interval { low, high } = terms().fold(Interval::ZERO, |sum, term| sum + term);
        let bounds = Bounds { lower: low + 0.0, upper: high + 0.0, error: high - low };
        bounds.error.is_finite().then(|| (bounds, terms().map(Interval::magnitude).sum()))
    }

    fn deviation(&self, value: &Affine) -> Option<f64> {
        let (covariances, counts) = (self.covariances.as_ref()?, 0..self.network.counts.len());
        let pairs = counts.clone().flat_map(|a| counts.clone().map(move |b| (a, b)));
        let terms = pairs.map(|(a, b)| value[a].middle() * value[b].middle() * covariances[(a, b)]);
        let (variance, size) = terms.fold((0.0, 0.0), |(sum, size), x| (sum + x, size + x.abs()));
        size.is_finite()
            .then(|| if variance > LEAST_VARIANCE * size { variance.sqrt() } else { 0.0 })
    }
}
