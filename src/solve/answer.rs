//! What a solve hands back.

use super::bounds::Bounds;
use super::effort::{Effort, Tolerances};
use super::expectation::Missing;
use super::longrun::drift::{Core, Obstacle};

use crate::base::budget::Stopped;

/// Where mass has been in one phase. Times the rates out of the chain, it is what was lost.
#[derive(Clone, Default)]
pub struct Occupancy {
    /// The time that was spent in each state; empty if there was none.
    pub times: Vec<f64>,
    /// The frontier nodes that mass turned into as the phase began.
    pub stranded: Vec<(u32, f64)>,
}

/// The share of the long run in each state of the last phase.
pub struct SteadyState {
    pub mass: Vec<f64>,
    pub missing: Missing,
    /// By slot, at least the mean of each count over the missing mass.
    pub(super) lost_counts: Vec<f64>,
}

/// What is known about one measure.
pub struct Answer {
    pub bounds: Bounds,
    /// Whether it rests on a guess at what lies outside the kept states, and so is not proven.
    pub is_estimate: bool,
    /// For an estimate, why it is one.
    pub obstacle: Option<Obstacle>,
    /// For an estimate of the long run, the chance to take a transition that was cut, over as many
    /// jumps as the chain may need to settle.
    pub cut_weight: f64,
    /// For a proof whose window a larger part around this core would narrow.
    pub core: Option<Core>,
    /// At each of the times that were asked for.
    pub course: Vec<Bounds>,
    /// By phase, the mass whose loss to the sink widens the bounds.
    pub occupancy: Vec<Occupancy>,
    pub stopped: Option<Stopped>,
    /// Whether another answer on the same chain, with the effort after this, would be narrower.
    pub can_improve: bool,
    /// Whether it counts on lost mass not coming back, which a file of the chain cannot show.
    pub has_escapes: bool,
    pub tolerances: Tolerances,
    /// If that was asked for.
    pub steady: Option<Box<SteadyState>>,
}

/// What a result takes for granted outside the kept states.
#[derive(Clone, Default)]
pub(super) struct Guesses {
    pub obstacle: Option<Obstacle>,
    pub cut_weight: f64,
    pub core: Option<Core>,
}

impl Guesses {
    /// Keeps the obstacle that is hardest to overcome.
    pub fn add(&mut self, obstacle: Option<Obstacle>) {
        if obstacle.is_some() && !matches!(self.obstacle, Some(Obstacle::Because(_))) {
            self.obstacle = obstacle;
        }
    }
}

impl Answer {
    pub(super) fn new(bounds: Bounds, effort: &Effort) -> Self {
        Self {
            bounds,
            is_estimate: false,
            obstacle: None,
            cut_weight: 0.0,
            core: None,
            course: Vec::new(),
            occupancy: Vec::new(),
            stopped: None,
            can_improve: false,
            has_escapes: false,
            tolerances: effort.tolerances(),
            steady: None,
        }
    }

    /// Takes in what is `known` of the same measure.
    pub fn narrow(&mut self, known: &Self) {
        self.bounds = self.bounds.narrowed(known.bounds);
        for (bounds, &known) in self.course.iter_mut().zip(&known.course) {
            *bounds = bounds.narrowed(known);
        }
    }

    pub(super) fn resting_on(self, Guesses { obstacle, cut_weight, core }: Guesses) -> Self {
        Self { is_estimate: obstacle.is_some(), obstacle, cut_weight, core, ..self }
    }
}
