//! The questions with a time bound, in a projection of states that moves with the mass. All that
//! stop no mass share one pass, and each other until has its own.

use super::derived;
use super::instant::ChanceAtInstant;
pub use super::reward::timed::Aim;
use super::reward::timed::TimedReward;
use super::timeline::{self, Pass};
use crate::base::time::Moment;
use crate::expr::Compiled;
use crate::network::System;
use crate::property::{Measure, Reward, Span, StateFormula, Until};
use crate::solve::evolution::{self, Evolution, Reader, Tolerance};
use crate::solve::projection::{Footprint, Halt, Limits, MovingProjection, Roles};
use crate::solve::{Absorbed, Answer, Role};

/// Whether a pass can answer `measure`, with no chain.
pub fn takes(system: &System, measure: &Measure) -> bool {
    match measure {
        Measure::Until(_) => !measure.is_nesting() && measure.horizon().is_finite(),
        Measure::Reward(Reward { span: Span::Instant(_), .. }) => true,
        Measure::Reward(Reward { span: Span::Cumulative(_), value, .. }) => {
            system.is_stepwise(value)
        }
        Measure::Derived(formula) => formula.nested.iter().all(|part| takes(system, part)),
        _ => false,
    }
}

/// Whether a measure that a pass [`takes`] needs one of its own.
pub fn stops_mass(measure: &Measure) -> bool {
    let stops = |part: &&Measure| matches!(part, Measure::Until(until) if !ChanceAtInstant::applies_to(until));
    measure.parts().iter().any(stops)
}

/// A measure that a pass [`takes`], and the times of its course.
pub struct Asked<'a> {
    pub measure: &'a Measure,
    pub times: &'a [f64],
    pub aim: Aim<'a>,
}

/// An answer, and the mass that was lost for it. If the work is stopped, it is wider than was asked.
pub struct Found {
    pub answer: Answer,
    pub lost: f64,
}

pub struct Passed {
    /// For each that was asked. `None` where the model does not suit a projection.
    pub found: Vec<Option<Found>>,
    /// Why the shared pass did not do as it was asked, if it did not.
    pub halt: Option<Halt>,
    /// The states that all this rests on.
    pub footprints: Vec<Footprint>,
}

/// A measure that is no arithmetic on others.
enum Part<'a> {
    Chance(ChanceAtInstant<'a>, f64),
    Reward(Box<TimedReward<'a>>),
    Until(&'a Until, &'a [f64], f64),
}

/// Answers all that is `asked`, and shows the shared pass to the `others` too.
pub fn solve(
    system: &System,
    asked: &[Asked],
    others: &mut [&mut dyn Reader],
    limits: Limits,
) -> Passed {
    let mut parts = Vec::new();
    asked.iter().for_each(|asked| split(asked, asked.measure, &limits, &mut parts));
    let mut readers = Vec::from_iter(parts.iter_mut().filter_map(|part| match part {
        Part::Chance(reader, _) => Some(reader as &mut dyn Reader),
        Part::Reward(reader) => Some(&mut **reader as &mut dyn Reader),
        Part::Until(..) => None,
    }));
    readers.extend(others.iter_mut().map(|reader| &mut **reader as &mut dyn Reader));
    let (mut footprints, mut halt) = (Vec::new(), None);
    if !readers.is_empty() {
        let end = evolution::horizon(&readers);
        halt = pass(system, end, limits, &mut footprints, |projection| {
            evolution::run_through(projection, &mut readers, end);
        });
    }
    let finish = |part: Part| {
        let (answer, lost, halt) = match part {
            Part::Chance(reader, lost) => (reader.into_answer(limits.effort), lost, halt),
            Part::Reward(reader) => {
                let lost = reader.missing.total() + reader.missing.norm_error;
                (reader.into_answer(), lost, halt)
            }
            Part::Until(until, times, lost) => {
                let (mut answer, end) = (None, until.times.end().time);
                let halt = pass(system, end, limits, &mut footprints, |projection| {
                    answer = Some(follow(projection, (until, times), lost, &limits));
                });
                (answer?, lost, halt)
            }
        };
        let stopped = halt.and_then(Halt::stopped);
        (halt != Some(Halt::Unsuited))
            .then_some(Found { answer: Answer { stopped, ..answer }, lost })
    };
    let mut finished = parts.into_iter().map(finish);
    let found = asked.iter().map(|asked| join(system, asked.measure, &limits, &mut finished));
    Passed { found: found.collect(), halt, footprints }
}

fn split<'a>(
    asked: &Asked<'a>,
    measure: &'a Measure,
    limits: &Limits<'a>,
    parts: &mut Vec<Part<'a>>,
) {
    let window = match asked.aim {
        Aim::Loss(lost) => lost,
        Aim::Window(window) => window(1.0),
    };
    match measure {
        Measure::Until(until) if ChanceAtInstant::applies_to(until) => {
            parts.push(Part::Chance(ChanceAtInstant::new(until, asked.times, window), window));
        }
        Measure::Until(until) => parts.push(Part::Until(until, asked.times, window)),
        Measure::Reward(reward) => {
            let times = [asked.times, &[measure.horizon()]].concat();
            let mut reader = TimedReward::new(reward, times, limits.effort);
            reader.aim = asked.aim;
            parts.push(Part::Reward(Box::new(reader)));
        }
        _ => measure.nested().for_each(|part| split(asked, part, limits, parts)),
    }
}

/// Takes the parts of `measure` in the order in which it was [`split`].
fn join(
    system: &System,
    measure: &Measure,
    limits: &Limits,
    parts: &mut dyn Iterator<Item = Option<Found>>,
) -> Option<Found> {
    let Measure::Derived(formula) = measure else { return parts.next().flatten() };
    let own = Vec::from_iter(formula.nested.iter().map(|part| join(system, part, limits, parts)));
    let own: Vec<Found> = own.into_iter().collect::<Option<_>>()?;
    let lost = own.iter().map(|part| part.lost).fold(0.0, f64::max);
    let answers = own.into_iter().map(|part| part.answer).collect();
    Some(Found { answer: derived::combine(system, &formula.expr, answers, limits.effort), lost })
}

/// Does `work` on a new projection, and adds its states to `footprints` if it suited the model.
fn pass(
    system: &System,
    horizon: f64,
    limits: Limits,
    footprints: &mut Vec<Footprint>,
    work: impl FnOnce(&mut MovingProjection),
) -> Option<Halt> {
    let mut projection = match MovingProjection::new(system, horizon, limits) {
        Ok(projection) => projection,
        Err(halt) => return Some(halt),
    };
    work(&mut projection);
    let halt = projection.halt();
    footprints.extend((halt != Some(Halt::Unsuited)).then(|| projection.into_footprint()));
    halt
}

fn follow(
    projection: &mut MovingProjection,
    (until, times): (&Until, &[f64]),
    window: f64,
    limits: &Limits,
) -> Answer {
    let system = projection.system;
    let mut pass = ProjectionPass { projection, until, window, settled: None };
    let mut course = timeline::follow(&mut pass, system, until, times);
    let bounds = pass.snapshot(false).bounds(until.complement);
    course.resize(times.len(), bounds);
    Answer { course, ..Answer::new(bounds, limits.effort) }
}

struct ProjectionPass<'p, 'a> {
    projection: &'p mut MovingProjection<'a>,
    until: &'p Until,
    window: f64,
    /// The phase and dueness that the states have their roles for.
    settled: Option<(usize, bool)>,
}

impl ProjectionPass<'_, '_> {
    /// `None` where the formula is always `usual`.
    fn compiled(&self, formula: &StateFormula, usual: bool) -> Option<Compiled> {
        let formula = self.projection.system.phases[self.projection.phase].formula(&formula.expr);
        formula.constant().is_none_or(|value| (value != 0.0) != usual).then(|| formula.compiled())
    }

    fn roles(&self, is_due: bool) -> Roles {
        Roles {
            hold: self.compiled(&self.until.hold, true),
            goal: self.compiled(&self.until.goal, false).filter(|_| is_due),
        }
    }
}

impl Pass for ProjectionPass<'_, '_> {
    fn arrive(&mut self, moment: Moment) {
        self.projection.enter(moment);
    }

    fn settle(&mut self, is_due: bool) {
        let now = Some((self.projection.phase, is_due));
        if std::mem::replace(&mut self.settled, now) != now {
            self.projection.settle(self.roles(is_due));
        }
    }

    fn advance(&mut self, [_, time]: [f64; 2], _keep_end: bool) {
        self.projection.run_until(time, &|_| Tolerance::of_sum(self.window));
    }

    fn snapshot(&self, is_due: bool) -> Absorbed {
        let mut absorbed = self.projection.absorbed.with_start(self.projection.system);
        if is_due {
            let roles = self.roles(true);
            self.projection.for_each_live(|state, mass| {
                absorbed.add(if roles.of(state) == Role::Yes { Role::Yes } else { Role::No }, mass)
            });
        } else {
            absorbed.add(Role::No, self.projection.live_mass());
        }
        absorbed
    }
}
