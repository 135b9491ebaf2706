//! Whether a run reaches a goal in time.

use super::path::{Failure, Path, Simulator, Watcher};
use crate::base::time::{Moment, Times};
use crate::expr::{Compiled, Expr, Op};
use crate::network::Phase;

/// `goal` holds at some moment of `times`, and `hold` at every moment before.
#[derive(Clone, Copy)]
pub struct Reach<'a> {
    pub hold: &'a Expr,
    pub goal: &'a Expr,
    pub times: &'a Times,
}

/// The conditions in one phase. One that can never be true is `None`, and costs a run nothing.
struct Conditions {
    goal: Compiled,
    /// What decides a run outside the times, and inside them.
    decisive: [Option<Compiled>; 2],
}

struct Deciding<'a>(&'a Compiled);

impl Watcher for Deciding<'_> {
    #[inline]
    fn ends_in(&mut self, state: &[f64]) -> bool {
        self.0.holds(state)
    }
}

/// Follows runs until a [`Reach`] is decided.
pub struct Judge<'a> {
    times: &'a Times,
    conditions: Vec<Conditions>,
    stops: Vec<Moment>,
}

impl<'a> Judge<'a> {
    /// A run also stops at each of `looks`.
    pub fn new(simulator: &Simulator, reach: Reach<'a>, looks: &[Moment]) -> Self {
        let conditions = |phase: &Phase| {
            let goal = reach.goal.at_time(phase.clock);
            let fails = Expr::apply(Op::Not, [reach.hold.at_time(phase.clock)]).fold_top();
            let either = match fails {
                Expr::Bool(false) => goal.clone(),
                _ => Expr::apply(Op::Or, [goal.clone(), fails.clone()]),
            };
            let compiled = |test: Expr| {
                (test.constant() != Some(0.0)).then(|| phase.formula(&test).compiled())
            };
            Conditions {
                goal: phase.formula(&goal).compiled(),
                decisive: [fails, either].map(compiled),
            }
        };
        let flips = reach.times.intervals().as_flattened().iter();
        Self {
            times: reach.times,
            conditions: simulator.system.phases.iter().map(conditions).collect(),
            stops: simulator.stops(flips.chain(looks).copied(), reach.times.end()),
        }
    }

    /// The moments that cut a run into stretches.
    pub fn stops(&self) -> &[Moment] {
        &self.stops
    }

    pub fn times(&self) -> &Times {
        self.times
    }

    /// The length of the stretch that begins at stop number `at`.
    pub fn duration(&self, at: usize) -> f64 {
        self.stops.get(at + 1).unwrap_or(&self.times.end()).time - self.stops[at].time
    }

    pub fn is_in_goal(&self, path: &Path) -> bool {
        self.conditions[path.phase()].goal.holds(path.state())
    }

    fn decisive(&self, path: &Path, at: usize) -> Option<&Compiled> {
        let is_in_time = self.times.contains(self.stops[at]);
        self.conditions[path.phase()].decisive[usize::from(is_in_time)].as_ref()
    }

    fn is_success(&self, path: &Path, at: usize) -> bool {
        self.times.contains(self.stops[at]) && self.is_in_goal(path)
    }

    /// Takes a run to stop number `at`. If that decides it, says whether it has reached the goal.
    pub fn enter(&self, path: &mut Path, at: usize) -> Result<Option<bool>, Failure> {
        path.arrive(self.stops[at])?;
        let is_decided = self.decisive(path, at).is_some_and(|test| test.holds(path.state()));
        Ok(is_decided.then(|| self.is_success(path, at)))
    }

    /// Likewise for the stretch that follows that stop.
    pub fn cross(&self, path: &mut Path, at: usize) -> Result<Option<bool>, Failure> {
        let is_decided = match self.decisive(path, at) {
            Some(test) => path.advance(self.duration(at), &mut Deciding(test))?,
            None => path.advance(self.duration(at), &mut ())?,
        };
        Ok(is_decided.then(|| self.is_success(path, at)))
    }

    /// Whether the run reaches the goal. `look` is called at each stop that leaves it undecided.
    pub fn follow(
        &self,
        path: &mut Path,
        mut look: impl FnMut(Moment, &[f64]),
    ) -> Result<bool, Failure> {
        for (at, &stop) in self.stops.iter().enumerate() {
            if let Some(is_success) = self.enter(path, at)? {
                return Ok(is_success);
            }
            look(stop, path.state());
            if let Some(is_success) = self.cross(path, at)? {
                return Ok(is_success);
            }
        }
        Ok(false)
    }
}
