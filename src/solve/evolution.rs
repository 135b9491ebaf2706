//! The one way through time. An engine is an [`Evolution`] and knows no question; a question is a
//! [`Reader`] and knows no engine.

use super::expectation::{Missing, WeightedSum};
use crate::base::time::Moment;
use crate::chain::Chains;
use crate::expr::Expr;
use crate::network::System;

/// The states that an engine has let mass be in. What it loses leaves from one of them.
pub trait Kept {
    fn system(&self) -> &System;

    /// Whether no other state can be reached.
    fn is_complete(&self) -> bool;

    /// By slot, at least the mean of each count over any mass that did not leave from one of them.
    fn lost_counts(&self) -> Option<&[f64]> {
        let unplaced = self.system().unplaced.as_ref().filter(|unplaced| unplaced.is_partial);
        unplaced.map(|unplaced| &unplaced.lost_counts[..])
    }

    /// Calls `visit` with each state of `phase`, perhaps more than once.
    fn for_each(&self, phase: usize, visit: &mut dyn FnMut(&[f64]));

    /// Likewise, but a state that lies on a straight line between two others may be left out.
    fn for_each_corner(&self, phase: usize, visit: &mut dyn FnMut(&[f64])) {
        self.for_each(phase, visit);
    }
}

impl Kept for Chains {
    fn system(&self) -> &System {
        &self.system
    }

    fn is_complete(&self) -> bool {
        self.is_whole()
    }

    fn for_each(&self, phase: usize, visit: &mut dyn FnMut(&[f64])) {
        let (chain, mut values) = (&self.phases[phase], Vec::new());
        for state in 0..chain.len() as u32 {
            chain.unpack(state, &mut values);
            visit(&values);
        }
    }
}

/// How far a distribution may be from the truth.
#[derive(Clone, Copy, Debug)]
pub struct Tolerance {
    /// The mass that may be lost.
    pub lost: f64,
    /// A norm error counts as this many times as much lost mass.
    pub norm_weight: f64,
}

impl Tolerance {
    /// For a sum over the states, whose two bounds each move by the norm error.
    pub fn of_sum(lost: f64) -> Self {
        Self { lost, norm_weight: 2.0 }
    }

    /// One that is within both.
    fn and(self, other: Self) -> Self {
        let lost = self.lost.min(other.lost);
        let norm_error = (self.lost / self.norm_weight).min(other.lost / other.norm_weight);
        Self { lost, norm_weight: lost / norm_error }
    }
}

/// The distribution of a model on its way through time.
pub trait Evolution {
    fn kept(&self) -> &dyn Kept;

    fn phase(&self) -> usize;

    fn time(&self) -> f64;

    /// Enters the next phase if it starts at `moment`.
    fn enter(&mut self, moment: Moment);

    /// Goes on until `time`. An engine that chooses its states on the way asks for the `tolerance`
    /// now and then.
    fn run_until(&mut self, time: f64, tolerance: &dyn Fn(&dyn Evolution) -> Tolerance);

    /// The probability at each position.
    fn mass(&self) -> &[f64];

    /// Changes whenever the positions come to stand for other states.
    fn numbering(&self) -> usize;

    /// What `value`, which is constant in a phase, is at each position that has mass.
    fn values(&self, value: &Expr) -> Vec<f64>;

    fn missing(&self) -> Missing;

    /// Starts to integrate `reward` over time and mass, and returns its number.
    fn start_earning(&mut self, reward: &Expr) -> usize;

    fn earned(&self, reward: usize) -> WeightedSum;
}

/// A question that stops no mass, so that any number of them can share one evolution.
pub trait Reader {
    /// The times at which it reads, in order.
    fn times(&self) -> &[f64];

    fn begin(&mut self, _evolution: &mut dyn Evolution) {}

    /// What it will probably be able to bear at its last time, by the evolution so far.
    fn tolerance(&self, so_far: &dyn Evolution) -> Tolerance;

    fn read(&mut self, evolution: &dyn Evolution);

    /// Comes after its last reading.
    fn finish(&mut self, _evolution: &dyn Evolution) {}
}

/// The times up to `end` at which a phase starts, together with `others`, in order.
pub fn schedule(system: &System, others: impl Iterator<Item = f64>, end: f64) -> Vec<f64> {
    let starts = system.phases.iter().map(|phase| phase.start.time);
    let mut times: Vec<f64> =
        starts.chain(others).filter(|&time| time <= end && time.is_finite()).collect();
    times.sort_by(f64::total_cmp);
    times.dedup();
    times
}

/// The last time at which any of `readers` reads.
pub fn horizon(readers: &[&mut dyn Reader]) -> f64 {
    readers.iter().filter_map(|reader| reader.times().last().copied()).fold(0.0, f64::max)
}

/// Takes `evolution` from time 0 to `end`, and shows it to each reader at its times.
pub fn run_through(evolution: &mut dyn Evolution, readers: &mut [&mut dyn Reader], end: f64) {
    let times = readers.iter().flat_map(|reader| reader.times()).copied();
    let schedule = schedule(evolution.kept().system(), times, end);
    let mut readings = vec![0; readers.len()];
    readers.iter_mut().for_each(|reader| reader.begin(evolution));
    for (at, &time) in schedule.iter().enumerate() {
        evolution.enter(Moment::at(time));
        for (reader, done) in readers.iter_mut().zip(&mut readings) {
            while reader.times().get(*done) == Some(&time) {
                reader.read(evolution);
                *done += 1;
                if *done == reader.times().len() {
                    reader.finish(evolution);
                }
            }
        }
        if time < end {
            evolution.enter(Moment::after(time));
        }
        let tolerance = |so_far: &dyn Evolution| {
            let open = readers.iter().filter(|reader| reader.times().last() > Some(&time));
            let each = open.map(|reader| reader.tolerance(so_far));
            each.reduce(Tolerance::and).unwrap_or(Tolerance::of_sum(1.0))
        };
        if let Some(&next) = schedule.get(at + 1) {
            evolution.run_until(next, &tolerance);
        }
    }
}

/// What was worked out for the positions of an evolution, for as long as they stay.
pub struct ByNumbering<T>(Option<(usize, T)>);

impl<T> Default for ByNumbering<T> {
    fn default() -> Self {
        Self(None)
    }
}

impl<T> ByNumbering<T> {
    pub fn get(&mut self, evolution: &dyn Evolution, work_out: impl FnOnce() -> T) -> &T {
        self.0.take_if(|(numbering, _)| *numbering != evolution.numbering());
        &self.0.get_or_insert_with(|| (evolution.numbering(), work_out())).1
    }
}
