//! The reactions and events that a system is made of, and what they are in one stretch of time.

use super::cascade::Events;
use crate::base::budget::Budget;
use crate::base::time::Moment;
use crate::expr::{Compiled, Expr, Op};
use crate::network::{Event, RateRule, Reaction, Variable, formula};

/// All over the same slots: first those of the state, then those that follow a schedule.
pub struct Parts {
    pub variables: Vec<Variable>,
    /// How many of them make up the state.
    pub tracked: usize,
    pub reactions: Vec<Reaction>,
    pub events: Vec<Event>,
    /// The events that wait for a delay from a time that is known in advance.
    pub delayed: Vec<Event>,
    pub rate_rules: Vec<RateRule>,
    pub horizon: f64,
    pub round: bool,
    pub budget: Budget,
}

/// A stretch of time in which no formula changes its form.
pub struct Stage {
    pub start: Moment,
    pub end: f64,
    /// A time at which the formulas have that form.
    pub clock: f64,
    /// The scheduled variables as the stage begins, before its events.
    pub arriving: Vec<f64>,
    /// The delayed events that execute then, with no delay left.
    pub due: Vec<Event>,
    /// By slot: what it stands for during the stage.
    pub formulas: Vec<Expr>,
}

impl Stage {
    pub fn resolve(&self, expr: &Expr) -> Expr {
        let piece = expr.between(self.clock, self.clock);
        piece.filled(&|slot| self.formulas[slot].clone()).during(self.clock)
    }
}

impl Parts {
    pub fn is_scheduled(&self) -> bool {
        self.variables.len() > self.tracked
    }

    pub fn reads_schedule(&self, expr: &Expr) -> bool {
        expr.slots().last().is_some_and(|&slot| slot >= self.tracked)
    }

    pub fn is_known(&self, expr: &Expr) -> bool {
        expr.slots().first().is_none_or(|&slot| slot >= self.tracked)
    }

    pub fn writes_schedule(&self, event: &Event) -> bool {
        event.assignments.iter().any(|(slot, _)| *slot >= self.tracked)
    }

    /// `expr` with each variable under a rate rule on its tangent at `time`. That is enough to
    /// tell a tie at that time, and which way it breaks.
    pub fn around(&self, expr: &Expr, time: f64) -> Expr {
        let elapsed = Expr::apply(Op::Minus, [Expr::Time, Expr::Number(time)]);
        expr.filled(&|slot| match self.rate_rules.iter().find(|rule| rule.slot == slot) {
            Some(rule) => {
                Expr::sum(vec![Expr::Slot(slot), rule.rate.clone().times(elapsed.clone())])
            }
            None => Expr::Slot(slot),
        })
    }

    /// The value of `expr` at `moment`, where the variables have these values.
    pub fn value(&self, expr: &Expr, values: &[f64], moment: Moment) -> f64 {
        value_at(&self.around(expr, moment.time), values, moment)
    }

    /// `events` as they execute at `moment`, over all slots. What reads no scheduled variable and
    /// sets none is given its form by `settled`.
    pub fn at_moment<'a>(
        &self,
        events: impl Iterator<Item = &'a Event>,
        moment: Moment,
        settled: impl Fn(&Expr) -> Expr,
    ) -> Events {
        let prepared = |event: &Event| {
            event.map(|expr| match (self.reads_schedule(expr), self.writes_schedule(event)) {
                (true, _) => self.around(expr, moment.time),
                (false, true) => expr.at_moment(moment),
                (false, false) => settled(expr),
            })
        };
        let compile = |expr: &Expr| match expr.clone() {
            expr if expr.reads_time() => {
                Compiled::from_fn(move |values| value_at(&expr, values, moment))
            }
            expr => formula(&expr, &self.variables).compiled(),
        };
        Events::with_schedule(
            events.map(prepared).collect(),
            &self.variables,
            self.tracked,
            self.round,
            &compile,
        )
    }
}

fn value_at(expr: &Expr, values: &[f64], moment: Moment) -> f64 {
    expr.filled(&|slot| Expr::Number(values[slot])).at_moment(moment).constant().unwrap_or(f64::NAN)
}
