//! What the two kinds of segment have in common.

use super::lattice::distribution::Distribution;
use crate::base::budget::Stopped;
use crate::solve::transient::polynomial::Polynomial;
use crate::solve::{Absorbed, Effort};

/// Why a pass ended early.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Halt {
    Stopped(Stopped),
    /// The states do not lie in long lines or are too many, or mass reaches an invalid state. Or they
    /// are so few and so stiff that squaring the matrix of their chain is cheaper.
    Unsuited,
}

impl Halt {
    pub fn stopped(self) -> Option<Stopped> {
        if let Self::Stopped(stopped) = self { Some(stopped) } else { None }
    }
}

impl From<Stopped> for Halt {
    fn from(stopped: Stopped) -> Self {
        Self::Stopped(stopped)
    }
}

/// What the next segment will probably cost; see
/// [`Outlook`](crate::solve::transient::method::Outlook).
#[derive(Clone, Copy)]
pub struct Size {
    pub fastest: f64,
    /// A state with no more mass than this had no say in that.
    pub least: f64,
    pub step_cost: f64,
    pub positions: usize,
}

/// Where a segment starts from.
pub struct Start<'s> {
    pub distribution: &'s Distribution,
    pub absorbed: Absorbed,
    pub fastest: f64,
    /// Each of the phase's signals, over the segment.
    pub signals: &'s [Polynomial],
    /// Whether the time that is spent in each state is wanted.
    pub keeps_times: bool,
    pub most_states: usize,
    pub effort: &'s Effort<'s>,
}

/// A segment that is done.
pub struct Segment {
    pub duration: f64,
    pub distribution: Distribution,
    /// The time that was spent in each state, if that was wanted.
    pub times: Distribution,
    /// With all that was absorbed before. What the projection loses is booked as error, since a chain
    /// of all the states that were used may well hold it.
    pub absorbed: Absorbed,
    pub size: Size,
}
