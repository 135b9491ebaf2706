//! What the work may use, and why it ended early.

pub mod memory;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use serde::Serialize;

use self::memory::Gauge;
use super::problem::Problem;
use super::tally::Tally;

/// Long enough to solve a small chain, and short enough that Ctrl-C seems to act at once.
pub const GRACE: Duration = Duration::from_millis(500);

/// A point of a sweep may run over its turn by this share.
const GRACE_OF_TURN: f64 = 0.25;

/// Why the work ended before the accuracy was reached. What was delivered is valid, only wider.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Stopped {
    /// The chain reached the limit on states.
    MaxStates,
    /// A larger chain would not fit the limit on memory.
    MaxMemory,
    /// The time ran out.
    Timeout,
    /// The caller interrupted the work.
    Interrupt,
    /// The termination indicator kept adding states.
    EndlessGrowth,
    /// The rates are too fast for the time bound.
    SolverSteps,
    /// More states no longer narrow the bounds.
    NoProgress,
    /// A few simulated runs show that no chain which meets the target could fit in memory.
    OutOfReach,
}

#[derive(Clone, Debug)]
pub struct Budget {
    /// States of all phases together, with their sinks.
    pub states: Option<usize>,
    pub bytes: usize,
    pub gauge: Option<Arc<Gauge>>,
    pub deadline: Option<Instant>,
    /// No grace goes past this.
    pub last_moment: Option<Instant>,
    pub interrupt: Arc<AtomicBool>,
    /// Until then, neither the deadline nor an interrupt counts.
    pub grace: Option<Instant>,
    pub forced: Forced,
    pub tally: Arc<Tally>,
}

/// For tests: choices that are otherwise made by cost.
#[derive(Clone, Debug, Default)]
pub struct Forced {
    /// Begin with a moving projection, however small the chain.
    pub projection: bool,
    /// The name of a method to use wherever it can be.
    pub method: Option<String>,
}

impl Budget {
    pub fn is_interrupted(&self) -> bool {
        self.interrupt.load(Ordering::Relaxed)
    }

    pub fn expired(&self) -> Option<Stopped> {
        let reason = if self.is_interrupted() {
            Stopped::Interrupt
        } else if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            Stopped::Timeout
        } else {
            return self.lacks_memory();
        };
        let is_over = self.grace.is_none_or(|until| Instant::now() >= until);
        is_over.then_some(reason).or_else(|| self.lacks_memory())
    }

    fn lacks_memory(&self) -> Option<Stopped> {
        self.gauge.as_ref()?.is_exceeded().then_some(Stopped::MaxMemory)
    }

    /// For work that has nothing to show unless it is finished.
    pub fn require(&self, work: &str) -> Result<(), Problem> {
        let way_out = match self.expired() {
            None => return Ok(()),
            Some(Stopped::MaxMemory) => "pass a larger --max-memory",
            Some(_) => "allow more time",
        };
        Err(Problem::new(format!("the work was stopped while {work}"), way_out).into_stop())
    }

    pub fn time_left(&self) -> Option<Duration> {
        self.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()))
    }

    /// The same budget with a moment to finish, so that a stopped run still has bounds to show.
    pub fn with_grace(&self) -> Self {
        let until = Instant::now() + GRACE;
        Self { grace: Some(self.last_moment.map_or(until, |last| last.min(until))), ..self.clone() }
    }

    /// For one of many pieces of work, which cannot each have the whole grace.
    pub fn for_a_turn(&self, length: Option<Duration>) -> Self {
        let after = |share: f64| length.map(|length| Instant::now() + length.mul_f64(share));
        let last_moment = after(1.0 + GRACE_OF_TURN).min(self.last_moment);
        Self { deadline: after(1.0), last_moment, ..self.clone() }
    }

    /// The same budget with only `share` of the time that is left.
    pub fn with_share_of_time(&self, share: f64) -> Self {
        let deadline = self.time_left().map(|left| Instant::now() + left.mul_f64(share));
        Self { deadline, ..self.clone() }
    }
}

impl Default for Budget {
    fn default() -> Self {
        Self {
            states: None,
            bytes: usize::MAX,
            gauge: None,
            deadline: None,
            last_moment: None,
            interrupt: Arc::default(),
            grace: None,
            forced: Forced::default(),
            tally: Arc::default(),
        }
    }
}
