//! A reward at a time or up to a time, from any evolution.

use crate::expr::Interval;
use crate::property::{Reward, Span};
use crate::solve::answer::Guesses;
use crate::solve::evolution::{ByNumbering, Evolution, Reader, Tolerance};
use crate::solve::expectation::{KeptMean, Missing, WeightedSum};
use crate::solve::longrun::drift::MeanBounds;
use crate::solve::{Answer, Bounds, Effort};

/// The share of its window that a reward plans to use, as its size and its drift bound are only
/// foreseen until the end.
const FORESEEN_SHARE: f64 = 0.5;
/// While the mean is still about 0, it says nothing of the loss that it will bear in the end. So a
/// first pass may always lose this much.
const LEAST_LOSS: f64 = 1e-7;
/// It loses no more than this, so that the kept mass tells the size of the mean.
const MOST_LOSS: f64 = 0.01;

/// How an engine that chooses its states on the way is to serve a reward.
#[derive(Clone, Copy)]
pub enum Aim<'a> {
    /// The window that the reward may have, by its size.
    Window(&'a dyn Fn(f64) -> f64),
    /// The mass that may be lost.
    Loss(f64),
}

enum Reading {
    Instant(KeptMean),
    Cumulative(WeightedSum, Missing),
}

pub struct TimedReward<'a> {
    reward: &'a Reward,
    /// Those of its course, and then its own.
    times: Vec<f64>,
    effort: &'a Effort<'a>,
    pub aim: Aim<'a>,
    /// Its number in the evolution, if it is earned over time.
    earning: Option<usize>,
    values: ByNumbering<Vec<f64>>,
    readings: Vec<Reading>,
    course: Vec<Bounds>,
    guesses: Guesses,
    /// What was missing at its last time.
    pub missing: Missing,
}

impl<'a> TimedReward<'a> {
    pub fn new(reward: &'a Reward, times: Vec<f64>, effort: &'a Effort) -> Self {
        Self {
            reward,
            times,
            effort,
            aim: Aim::Loss(MOST_LOSS),
            earning: None,
            values: ByNumbering::default(),
            readings: Vec::new(),
            course: Vec::new(),
            guesses: Guesses::default(),
            missing: Missing::default(),
        }
    }

    pub fn into_answer(mut self) -> Answer {
        let bounds = self.course.pop().unwrap_or(Bounds::ANY_NUMBER);
        Answer { course: self.course, ..Answer::new(bounds, self.effort) }.resting_on(self.guesses)
    }

    fn end(&self) -> f64 {
        self.times.last().copied().unwrap_or(0.0)
    }

    fn values_now(&self, evolution: &dyn Evolution) -> Vec<f64> {
        let (system, value) = (evolution.kept().system(), &self.reward.value);
        if system.is_stepwise(value) {
            return evolution.values(value);
        }
        let clock = system.phases[evolution.phase()].clock;
        evolution.values(&value.during(clock).at_time(evolution.time()))
    }
}

impl Reader for TimedReward<'_> {
    fn times(&self) -> &[f64] {
        &self.times
    }

    fn begin(&mut self, evolution: &mut dyn Evolution) {
        let is_earned = matches!(self.reward.span, Span::Cumulative(_));
        self.earning = is_earned.then(|| evolution.start_earning(&self.reward.value));
    }

    /// As if the mean stayed where it is.
    fn tolerance(&self, so_far: &dyn Evolution) -> Tolerance {
        let window = match self.aim {
            Aim::Loss(lost) => return Tolerance::of_sum(lost),
            Aim::Window(window) => window,
        };
        let now = WeightedSum::default().plus(so_far.mass(), &self.values_now(so_far)).size();
        let (size, time) = match self.earning {
            Some(at) => (so_far.earned(at).size() + now * (self.end() - so_far.time()), self.end()),
            None => (now, 1.0),
        };
        let means = MeanBounds::new(so_far.kept(), self.end());
        let (Interval { low, high }, _) = means.outside(&self.reward.value, self.effort.proves);
        let lost = FORESEEN_SHARE * window(size) / (time * (high.max(0.0) - low.min(0.0)));
        Tolerance::of_sum(if lost > LEAST_LOSS { lost.min(MOST_LOSS) } else { LEAST_LOSS })
    }

    fn read(&mut self, evolution: &dyn Evolution) {
        self.missing = evolution.missing();
        let mean = |values: &[f64]| KeptMean::new(evolution.mass(), values, self.missing);
        let reading = match self.earning {
            Some(at) => Reading::Cumulative(evolution.earned(at), self.missing),
            None if evolution.kept().system().is_stepwise(&self.reward.value) => {
                let work_out = || evolution.values(&self.reward.value);
                Reading::Instant(mean(self.values.get(evolution, work_out)))
            }
            None => Reading::Instant(mean(&self.values_now(evolution))),
        };
        self.readings.push(reading);
    }

    fn finish(&mut self, evolution: &dyn Evolution) {
        let (means, value) = (MeanBounds::new(evolution.kept(), self.end()), &self.reward.value);
        let (outside, obstacle) = means.outside(value, self.effort.proves);
        let system = evolution.kept().system();
        let may_be_lost = self.end() > 0.0 || system.has_partial_start() || system.left_out() > 0.0;
        self.guesses.add(obstacle.filter(|_| may_be_lost));
        let kept = self.earning.map(|_| means.kept(value));
        let largest = kept.map_or(0.0, |kept| kept.high.max(-kept.low));
        let bounds = |(reading, time): (&Reading, &f64)| match *reading {
            Reading::Instant(mean) => mean.bounds(outside),
            // No more mass was missing at any earlier time.
            Reading::Cumulative(earned, missing) => {
                let worth = Interval { low: outside.low * time, high: outside.high * time };
                earned.bounds(missing, worth, largest * time)
            }
        };
        self.course = self.readings.iter().zip(&self.times).map(bounds).collect();
    }
}
