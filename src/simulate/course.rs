//! What a run says of an until with its time bound set to each of several times.

use super::path::{Failure, Path, Simulator};
use super::until::{Judge, Reach};
use crate::base::time::Moment;

/// The time bounds for which a run counts, by their place. The until's own bound comes last.
#[derive(Clone, Copy)]
pub enum Credit {
    At(usize),
    From(usize),
}

/// Counts the runs that have one of the two outcomes.
pub struct Course<'a> {
    pub judge: Judge<'a>,
    /// The time bounds before the until's own.
    earlier: &'a [f64],
    /// Whether it counts the runs that reach the goal, or else the others.
    pub counted: bool,
}

/// The part of `times`, which ascend, that lies before `end`.
pub fn before(times: &[f64], end: f64) -> &[f64] {
    &times[..times.partition_point(|&time| time < end)]
}

impl<'a> Course<'a> {
    /// A run also stops at each of `looks`.
    pub fn new(
        simulator: &Simulator,
        reach: Reach<'a>,
        times: &'a [f64],
        counted: bool,
        looks: impl IntoIterator<Item = f64>,
    ) -> Self {
        let earlier = before(times, reach.times.end().time);
        let looks = Vec::from_iter(earlier.iter().copied().chain(looks).map(Moment::at));
        Self { judge: Judge::new(simulator, reach, &looks), earlier, counted }
    }

    /// Takes a run through stretch number `at`, and says whether it goes on.
    pub fn step(
        &self,
        path: &mut Path,
        at: usize,
        mut credit: impl FnMut(Credit),
    ) -> Result<bool, Failure> {
        let (judge, stop) = (&self.judge, self.judge.stops()[at]);
        let mut count = |outcome: bool, bounds: Credit| {
            if outcome == self.counted {
                credit(bounds);
            }
        };
        let later = self.earlier.partition_point(|&time| time <= stop.time);
        let here = later.checked_sub(1).filter(|&at| Moment::at(self.earlier[at]) == stop);
        let mut decided = judge.enter(path, at)?;
        if let Some(here) = here {
            let outcome = match judge.times() {
                times if times.is_one_moment() => judge.is_in_goal(path),
                // The course of `F<t` leaves out each of its times, as the property leaves out t.
                times => times.end().just_after && decided == Some(true),
            };
            count(outcome, Credit::At(here));
        }
        if decided.is_none() {
            decided = judge.cross(path, at)?;
        }
        match decided {
            Some(outcome) => count(outcome, Credit::From(later)),
            None if at + 1 == judge.stops().len() => count(false, Credit::From(later)),
            None => return Ok(true),
        }
        Ok(false)
    }

    pub fn follow(&self, path: &mut Path) -> Result<Vec<Credit>, Failure> {
        let (mut credits, mut stops) = (Vec::new(), 0..self.judge.stops().len());
        while let Some(at) = stops.next()
            && self.step(path, at, |credit| credits.push(credit))?
        {}
        Ok(credits)
    }

    pub fn no_credits(&self) -> Credits {
        Credits(vec![[0.0; 2]; self.earlier.len() + 1])
    }
}

/// By time bound, the weight of the runs that count for it alone, and from it on.
pub struct Credits(Vec<[f64; 2]>);

impl Credits {
    pub fn add(&mut self, credit: Credit, weight: f64) {
        match credit {
            Credit::At(bound) => self.0[bound][0] += weight,
            Credit::From(bound) => self.0[bound][1] += weight,
        }
    }

    /// By time bound, the weight of all runs that count for it.
    pub fn totals(&self) -> Vec<f64> {
        let mut so_far = 0.0;
        let total = |[at, from]: &[f64; 2]| {
            so_far += from;
            so_far + at
        };
        self.0.iter().map(total).collect()
    }
}
