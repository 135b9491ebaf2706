//! `F`, `G` and `U` up to a time, in a projection of states that moves with the mass.

use super::timeline::{self, Pass};
use crate::base::budget::Stopped;
use crate::base::time::Moment;
use crate::expr::Compiled;
use crate::network::System;
use crate::property::{StateFormula, Until};
use crate::solve::projection::{Footprint, Halt, Limits, MovingProjection, Roles};
use crate::solve::{Absorbed, Answer, Role};

struct ProjectionPass<'a> {
    projection: MovingProjection<'a>,
    system: &'a System,
    until: &'a Until,
    /// The phase and dueness that the states have their roles for.
    settled: Option<(usize, bool)>,
    halt: Option<Halt>,
}

/// Bounds on an until with a time bound and no nesting, and the states that they rest on. If the
/// work is stopped they are wider than `limits` asks. `None` if the model does not suit a projection.
pub fn solve(
    system: &System,
    until: &Until,
    times: &[f64],
    limits: Limits,
) -> Option<(Answer, Footprint)> {
    let projection = MovingProjection::new(system, until.times.end().time, limits).ok()?;
    let mut pass = ProjectionPass { projection, system, until, settled: None, halt: None };
    let mut course = timeline::follow(&mut pass, system, until, times);
    let stopped = match pass.halt {
        Some(Halt::Unsuited) => return None,
        Some(Halt::Stopped(stopped)) => Some(stopped),
        None => pass.projection.is_hurried().then_some(Stopped::Timeout),
    };
    let bounds = pass.snapshot(false).bounds(until.complement);
    course.resize(times.len(), bounds);
    Some((
        Answer { course, stopped, ..Answer::new(bounds, limits.effort) },
        pass.projection.into_footprint(),
    ))
}

impl ProjectionPass<'_> {
    /// `None` where the formula is always `usual`.
    fn compiled(&self, formula: &StateFormula, usual: bool) -> Option<Compiled> {
        let formula = self.system.phases[self.projection.phase].formula(&formula.expr);
        formula.constant().is_none_or(|value| (value != 0.0) != usual).then(|| formula.compiled())
    }

    fn roles(&self, is_due: bool) -> Roles {
        Roles {
            hold: self.compiled(&self.until.hold, true),
            goal: self.compiled(&self.until.goal, false).filter(|_| is_due),
        }
    }

    fn unless_halted(&mut self, work: impl FnOnce(&mut MovingProjection) -> Result<(), Halt>) {
        if self.halt.is_none() {
            self.halt = work(&mut self.projection).err();
            self.halt.inspect(|_| self.projection.give_up());
        }
    }
}

impl Pass for ProjectionPass<'_> {
    fn arrive(&mut self, moment: Moment) {
        self.unless_halted(|projection| projection.arrive(moment));
    }

    fn settle(&mut self, is_due: bool) {
        let now = Some((self.projection.phase, is_due));
        if std::mem::replace(&mut self.settled, now) != now {
            self.projection.settle(self.roles(is_due));
        }
    }

    fn advance(&mut self, duration: f64, _keep_end: bool) {
        self.unless_halted(|projection| projection.advance(duration));
    }

    fn snapshot(&self, is_due: bool) -> Absorbed {
        let mut absorbed = self.projection.absorbed;
        if is_due {
            let roles = self.roles(true);
            self.projection.for_each(|state, mass| {
                absorbed.add(if roles.of(state) == Role::Yes { Role::Yes } else { Role::No }, mass)
            });
        } else {
            absorbed.add(Role::No, self.projection.live_mass());
        }
        absorbed
    }
}
