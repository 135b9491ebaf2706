//! Where mass ends up, and the bounds that follow.

use super::longrun::wide::SMALLEST_LOWER_BOUND;
use crate::network::System;

/// What becomes of mass that enters a state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Yes,
    No,
    /// It is in the sink, so its fate is unknown.
    Lost,
    Live,
}

/// An interval that contains a probability or another number. Either end may be infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    pub lower: f64,
    pub upper: f64,
    /// How much of the window is the solver's doing, which more states cannot cure.
    pub error: f64,
}

impl Bounds {
    pub const UNKNOWN: Self = Self { lower: 0.0, upper: 1.0, error: 1.0 };
    pub const ANY_NUMBER: Self =
        Self { lower: f64::NEG_INFINITY, upper: f64::INFINITY, error: f64::INFINITY };

    pub fn exactly(value: f64) -> Self {
        Self { lower: value, upper: value, error: 0.0 }
    }

    pub fn window(self) -> f64 {
        if self.lower == self.upper { 0.0 } else { self.upper - self.lower }
    }

    /// What both say, unless rounding makes them miss each other.
    pub fn narrowed(self, known: Self) -> Self {
        let (lower, upper) = (self.lower.max(known.lower), self.upper.min(known.upper));
        if lower <= upper { Self { lower, upper, ..self } } else { self }
    }

    /// The size of the larger end that is finite.
    pub fn magnitude(self) -> f64 {
        let ends = [self.lower, self.upper].into_iter().filter(|end| end.is_finite());
        ends.map(f64::abs).fold(0.0, f64::max)
    }
}

/// The mass that has left the live states. Each part is a sum of terms that are not negative, so a
/// tiny probability keeps its digits.
#[derive(Clone, Copy, Debug, Default)]
pub struct Absorbed {
    pub(super) yes: f64,
    pub(super) no: f64,
    pub(super) lost: f64,
    /// Mass that the solver lost track of.
    pub(super) error: f64,
    /// How far the parts may be off in either direction, in total.
    pub(super) norm_error: f64,
    /// Relative.
    pub(super) rounding: f64,
}

impl Absorbed {
    /// With what the start of `system` leaves out, which no more states can cure.
    pub(super) fn with_start(mut self, system: &System) -> Self {
        if let Some(unplaced) = &system.unplaced {
            self.error += unplaced.lost;
            self.norm_error += unplaced.norm_error;
            self.rounding += unplaced.rounding;
        }
        // What is left out may be too little to show in the rest, which then adds up to 1.
        if system.unplaced.is_some() || system.left_out() > 0.0 {
            self.rounding += f64::EPSILON;
        }
        self
    }

    pub(super) fn add(&mut self, role: Role, mass: f64) {
        match role {
            Role::Yes => self.yes += mass,
            Role::No => self.no += mass,
            Role::Lost => self.lost += mass,
            Role::Live => {}
        }
    }

    pub(super) fn bounds(&self, complement: bool) -> Bounds {
        let (yes, no) = if complement { (self.no, self.yes) } else { (self.yes, self.no) };
        let (less, more) = (1.0 - self.rounding, 1.0 + self.rounding);
        let not_no = 1.0 - no * less + self.rounding.min(f64::EPSILON);
        let upper =
            (((yes + self.lost + self.error) * more).min(not_no) + self.norm_error).clamp(0.0, 1.0);
        let lower = (yes * less - self.norm_error).clamp(0.0, upper);
        let error = self.error + 2.0 * (self.rounding * upper + self.norm_error);
        match lower < SMALLEST_LOWER_BOUND {
            true => Bounds { lower: 0.0, upper, error: error + lower },
            false => Bounds { lower, upper, error },
        }
    }
}
