//! What the solvers and the simulator work on: a start, and the phases that follow it.

use std::sync::Arc;

use crate::base::limits;
use crate::base::problem::Problem;
use crate::expr::{Expr, Interval};
use crate::network::meaning::timing;
use crate::network::run::draws::{LEFT_OUT_OF_BURSTS, Law};
use crate::network::run::dynamics::Phase;
use crate::network::run::start::{self, Unplaced};
use crate::network::{Outcomes, Variable};

/// The relative error that the events at time 0 add to the chances of a start.
const ROUNDING_OF_EVENTS: f64 = 1e-12;

#[derive(Clone)]
pub struct System {
    pub variables: Vec<Variable>,
    /// The states at time 0, after the events that fire then.
    pub starts: Outcomes,
    /// `None` if those states and their chances are exact. A system that is still to settle has all
    /// of its mass here, until it is [started](Self::started).
    pub unplaced: Option<Unplaced>,
    pub settling: Option<Settling>,
    pub phases: Arc<[Phase]>,
    /// The time after which the model may change in ways that the phases leave out, if any.
    pub valid_until: Option<f64>,
    /// Whether variables that are known in advance were taken out of the state.
    pub is_scheduled: bool,
    /// Whether a rate rule was integrated numerically, or it `has_equilibria`, so that no result is
    /// proven.
    pub is_estimate: bool,
    /// Whether fast reactions are taken to be in equilibrium.
    pub has_equilibria: bool,
    /// Whether it only approximates a model, with what varies held still in each phase.
    pub is_averaged: bool,
    /// Whether something that is asked for, such as a reward, varies inside a phase.
    pub(super) question_varies: bool,
    /// By slot of the network: its slot here, or its value if it is known in advance.
    pub(super) places: Vec<Expr>,
}

/// What the cells go through before time 0.
#[derive(Clone)]
pub struct Settling {
    /// It has one phase, and the same variables.
    pub system: Arc<System>,
    /// For how long. It is infinite for the steady state.
    pub time: f64,
    /// The slots that then take these values.
    pub reset: Vec<(usize, f64)>,
}

impl System {
    /// One of the expressions that it was sliced for, over its own slots.
    pub fn relocate(&self, expr: &Expr) -> Expr {
        relocate(expr, &self.places)
    }

    /// Whether any rate, or any reward that is asked for, changes with time inside a phase.
    pub fn varies(&self) -> bool {
        self.question_varies || self.phases.iter().any(Phase::varies)
    }

    /// Whether `value` is constant in each phase, or is taken to be.
    pub fn is_stepwise(&self, value: &Expr) -> bool {
        self.is_averaged || timing::is_stepwise(value)
    }

    /// Whether an event draws a number. Its outcomes leave out those too unlikely for a double.
    pub fn has_draws(&self) -> bool {
        self.phases.iter().any(|phase| phase.draws(|_| true))
    }

    /// At least the chance that the outcomes of one firing or change of phase leave out, beyond that.
    pub fn left_out(&self) -> f64 {
        let has_bursts = self.phases.iter().any(|phase| phase.draws(|law| law == Law::Geometric));
        if has_bursts { LEFT_OUT_OF_BURSTS } else { 0.0 }
    }

    /// Whether cells may start in other states than its `starts`.
    pub fn has_partial_start(&self) -> bool {
        self.unplaced.as_ref().is_some_and(|unplaced| unplaced.is_partial)
    }

    pub fn has_one_start(&self) -> bool {
        self.starts.len() == 1 && self.unplaced.is_none()
    }

    /// The states at time 0 of a cell that has `settled` in this one.
    pub fn after_settling(&self, settled: &[f64]) -> Result<Outcomes, Problem> {
        let reset = self.settling.as_ref().map_or(&[][..], |settling| &settling.reset);
        self.phases[0].entries_from_settling(settled, reset)
    }

    /// The same, with cells that have `settled` in these states.
    pub fn started(&self, settled: &Outcomes, mut unplaced: Unplaced) -> Result<Self, Problem> {
        let starts = start::entered(settled, |state| self.after_settling(state))?;
        if starts.is_empty() {
            return Ok(self.clone());
        }
        for &(slot, value) in self.settling.iter().flat_map(|settling| &settling.reset) {
            unplaced.ranges[slot] = Interval::point(value);
        }
        Ok(Self { starts, unplaced: Some(self.after_events(unplaced)), ..self.clone() })
    }

    /// What is known of mass that is `unplaced` before the events at time 0, once they are over.
    pub(super) fn after_events(&self, mut unplaced: Unplaced) -> Unplaced {
        let events = self.phases[0].events().chain(self.phases[0].due());
        let due = events.filter(|event| event.trigger.constant() != Some(0.0));
        for &(slot, _) in due.flat_map(|event| &event.assignments) {
            unplaced.ranges[slot] = self.variables[slot].range();
            unplaced.lost_counts[slot] = f64::INFINITY;
            unplaced.rounding += ROUNDING_OF_EVENTS;
        }
        unplaced
    }

    /// An approximation in `count` phases, or in its own if they are more, with each rate at its
    /// mean in each. The longest are cut first.
    pub fn with_mean_rates(&self, count: usize) -> Result<Self, Problem> {
        if count > limits::PHASES {
            return Err(timing::too_many_phases().with_way_out("pass a smaller --phases"));
        }
        let mut pieces = vec![1; self.phases.len()];
        let is_cut = |phase: &Phase| {
            let has_length = phase.start.time < phase.end && phase.end.is_finite();
            phase.varies() || self.question_varies && has_length
        };
        let varying: Vec<usize> =
            (0..pieces.len()).filter(|&at| is_cut(&self.phases[at])).collect();
        for _ in pieces.len()..count {
            let length =
                |at: usize| (self.phases[at].end - self.phases[at].start.time) / pieces[at] as f64;
            let longest = varying.iter().copied().max_by(|&a, &b| length(a).total_cmp(&length(b)));
            longest.into_iter().for_each(|at| pieces[at] += 1);
        }
        Ok(Self {
            phases: self
                .phases
                .iter()
                .zip(pieces)
                .flat_map(|(phase, n)| phase.averaged(n))
                .collect(),
            is_averaged: true,
            question_varies: false,
            ..self.clone()
        })
    }
}

pub(super) fn relocate(expr: &Expr, places: &[Expr]) -> Expr {
    expr.filled(&|slot| places[slot].clone())
}
