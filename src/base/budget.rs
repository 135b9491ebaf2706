//! What the work may use, and why it ended early.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use serde::Serialize;

use super::tally::Tally;

/// Long enough to solve a small chain, and short enough that Ctrl-C seems to act at once.
const GRACE: Duration = Duration::from_millis(500);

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
    pub deadline: Option<Instant>,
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
            return None;
        };
        self.grace.is_none_or(|until| Instant::now() >= until).then_some(reason)
    }

    /// The same budget with a moment to finish, so that a stopped run still has bounds to show.
    pub fn with_grace(&self) -> Self {
        Self { grace: Some(Instant::now() + GRACE), ..self.clone() }
    }

    /// The same budget with only `share` of the time that is left.
    pub fn with_share_of_time(&self, share: f64) -> Self {
        let now = Instant::now();
        let deadline = self.deadline.map(|d| now + d.saturating_duration_since(now).mul_f64(share));
        Self { deadline, ..self.clone() }
    }
}

impl Default for Budget {
    fn default() -> Self {
        Self {
            states: None,
            bytes: usize::MAX,
            deadline: None,
            interrupt: Arc::default(),
            grace: None,
            forced: Forced::default(),
            tally: Arc::default(),
        }
    }
}
