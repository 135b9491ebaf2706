//! The order in which an until meets its moments, whatever carries the mass between them.

use crate::base::time::Moment;
use crate::network::System;
use crate::property::Until;
use crate::solve::evolution::schedule;
use crate::solve::{Absorbed, Bounds};

/// The mass of an until on its way through time.
pub trait Pass {
    /// Enters the next phase if it starts at `moment`.
    fn arrive(&mut self, moment: Moment);

    /// Takes the mass off the states that decide it, at a moment that is in the until's times or not.
    fn settle(&mut self, is_due: bool);

    /// Goes from one time to the next. Without `keep_end`, the mass that is still live is of no
    /// interest.
    fn advance(&mut self, times: [f64; 2], keep_end: bool);

    /// What would be absorbed if time ended now. Live mass fails, but for that in the goal if it
    /// `is_due`.
    fn snapshot(&self, is_due: bool) -> Absorbed;
}

/// Takes `pass` to the last finite moment of `until`, and returns the bounds at those of `times`
/// that come before its end.
pub fn follow(pass: &mut impl Pass, system: &System, until: &Until, times: &[f64]) -> Vec<Bounds> {
    let (end, first) = (until.times.end(), until.times.intervals()[0][0]);
    let flips = until.times.intervals().as_flattened().iter().map(|moment| moment.time);
    let schedule = schedule(system, flips.chain(times.iter().copied()), end.time);
    let changes_at_end =
        system.phases.iter().any(|phase| phase.start.time == end.time && phase.start < end);
    let never = Absorbed { no: 1.0, ..Absorbed::default() };
    let mut course = Vec::new();
    for (at, &time) in schedule.iter().enumerate() {
        for moment in [Moment::at(time), Moment::after(time)] {
            let is_asked = |course: &[Absorbed]| times.get(course.len()) == Some(&time);
            // The course of `F<t` leaves out each of its times, as the property leaves out t.
            if is_asked(&course) && !end.just_after && end < Moment::NEVER {
                course.push(if first < moment { pass.snapshot(false) } else { never });
            }
            if moment < end {
                pass.arrive(moment);
            }
            let is_asked = !moment.just_after && is_asked(&course);
            if is_asked && until.times.is_one_moment() {
                course.push(pass.snapshot(true));
            }
            if moment < end {
                pass.settle(until.times.contains(moment));
            }
            if is_asked && !until.times.is_one_moment() {
                course.push(if first <= moment { pass.snapshot(false) } else { never });
            }
        }
        if let Some(&next) = schedule.get(at + 1) {
            let is_last = next == end.time && until.times.is_from_start();
            pass.advance([time, next], !is_last || until.complement || changes_at_end);
        }
    }
    course.truncate(times.partition_point(|&time| time < end.time));
    course.iter().map(|absorbed| absorbed.bounds(until.complement)).collect()
}
