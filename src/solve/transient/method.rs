//! The interface of a method that moves a distribution forward, one segment of time after another.

use super::generator::{Generator, Transient};
use crate::base::budget::Stopped;
use crate::solve::Effort;

/// Keeps rounding from making one more part of a time that divides evenly.
const PARTS_ROUNDING: f64 = 1e-9;

/// What is known before a segment's states are fixed.
#[derive(Clone, Copy)]
pub struct Outlook {
    /// The greatest exit rate.
    pub fastest: f64,
    /// About the nanoseconds of one multiplication by the generator.
    pub step_cost: f64,
    /// Likewise for laying the states out, which each segment needs where they move.
    pub setup_cost: f64,
    /// How many positions the vectors have.
    pub positions: usize,
    /// How many lines they lie in, or 0 if that is not known.
    pub lines: usize,
    /// The time to the end of the stretch.
    pub left: f64,
    /// The longest segment for which the projection can be foreseen.
    pub longest: f64,
    /// Whether the generator will have [terms](super::generator::Term).
    pub varies: bool,
    /// The norm error that all of that time may add.
    pub norm_error: f64,
    /// The nanoseconds that all methods have spent so far.
    pub spent: f64,
}

impl Outlook {
    pub fn is_moving(&self) -> bool {
        self.setup_cost > 0.0
    }

    /// The time that is left, cut into equal parts of at most `steps` steps of uniformization.
    pub fn even_part(&self, steps: f64) -> f64 {
        let parts = (self.fastest * self.left / steps).max(self.left / self.longest);
        self.left / (parts - PARTS_ROUNDING).ceil().max(1.0)
    }
}

/// A segment that a method proposes. Costs are counted, never timed, so that runs repeat.
#[derive(Clone, Copy)]
pub struct Offer {
    pub duration: f64,
    /// About its nanoseconds.
    pub cost: f64,
}

impl Offer {
    /// The cost of a unit of time.
    pub fn price(self) -> f64 {
        self.cost / self.duration
    }
}

/// One segment to compute.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub generator: &'a Generator,
    pub start: &'a [f64],
    pub duration: f64,
    pub keep_end: bool,
    /// The norm error that the segment may add.
    pub norm_error: f64,
    /// A method that can end early does so before more than this mass is lost to the sink.
    pub most_lost: f64,
    pub effort: &'a Effort<'a>,
}

/// What became of a [`Task`].
pub struct Attempt {
    /// `None` if the method could not keep its error small enough.
    pub transient: Option<Transient>,
    /// How far it came.
    pub duration: f64,
    /// The integral of the distribution over a longer time, if that lost too much to the sink.
    pub overshoot: Option<Vec<f64>>,
    /// About the nanoseconds that it took.
    pub cost: f64,
}

impl Attempt {
    /// Of a method that does all of `task` or nothing.
    pub fn whole(task: &Task, transient: Option<Transient>, cost: f64) -> Self {
        Self { transient, duration: task.duration, overshoot: None, cost }
    }
}

/// A method remembers how its last segments went, and sizes the next by that.
pub trait Method: Send {
    /// `None` if it has nothing to offer now. `rival` is the best offer of the methods before it.
    fn offer(&self, outlook: &Outlook, rival: Offer) -> Option<Offer>;

    /// Carries out its offer, whose outlook it gets again.
    fn attempt(&mut self, task: &Task, outlook: &Outlook) -> Result<Attempt, Stopped>;
}
