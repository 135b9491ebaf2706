//! `F=t`: the chance of a condition at one time, which stops no mass before then.

use crate::property::Until;
use crate::solve::evolution::{Evolution, Reader, Tolerance};
use crate::solve::{Absorbed, Answer, Bounds, Effort, Missing, Role};

pub struct ChanceAtInstant<'a> {
    until: &'a Until,
    /// Those of its course, and then its own.
    times: Vec<f64>,
    window: f64,
    course: Vec<Bounds>,
}

impl<'a> ChanceAtInstant<'a> {
    pub fn applies_to(until: &Until) -> bool {
        until.times.is_one_moment() && until.hold.expr.constant().is_some_and(|holds| holds != 0.0)
    }

    pub fn new(until: &'a Until, course: &[f64], window: f64) -> Self {
        let times = [course, &[until.times.end().time]].concat();
        Self { until, times, window, course: Vec::new() }
    }

    pub fn into_answer(mut self, effort: &Effort) -> Answer {
        let bounds = self.course.pop().unwrap_or(Bounds::UNKNOWN);
        Answer { course: self.course, ..Answer::new(bounds, effort) }
    }
}

impl Reader for ChanceAtInstant<'_> {
    fn times(&self) -> &[f64] {
        &self.times
    }

    fn tolerance(&self, _: &dyn Evolution) -> Tolerance {
        Tolerance::of_sum(self.window)
    }

    fn read(&mut self, evolution: &dyn Evolution) {
        let Missing { lost, dropped, norm_error, rounding } = evolution.missing();
        let mut absorbed =
            Absorbed { lost, error: dropped, norm_error, rounding, ..Absorbed::default() };
        let truths = evolution.values(&self.until.goal.expr);
        for (&mass, truth) in evolution.mass().iter().zip(truths) {
            absorbed.add(if truth != 0.0 { Role::Yes } else { Role::No }, mass);
        }
        self.course.push(absorbed.bounds(self.until.complement));
    }
}
