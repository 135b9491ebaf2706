//! The distribution on its way through the segments and the phases.

use indexmap::IndexMap;

use super::allowance::Allowance;
use super::fixed::FixedProjections;
use super::lattice::basis::Basis;
use super::lattice::distribution::Distribution;
use super::lattice::footprint::Footprint;
use super::lattice::layout::setup_cost;
use super::lattice::{self, Lattice, Roles};
use super::segment::{Halt, Size, Start};
use super::signals::Signals;
use super::sliding::control::SlidingControl;
use super::switching::Switching;
use crate::base::budget::Stopped;
use crate::base::time::Moment;
use crate::expr::Expr;
use crate::network::{Outcomes, System};
use crate::solve::evolution::Tolerance;
use crate::solve::expectation::WeightedSum;
use crate::solve::matrix::vector::norm;
use crate::solve::transient::choice::{Choice, Chooser};
use crate::solve::transient::method::{Offer, Outlook};
use crate::solve::transient::polynomial::VARYING_COST;
use crate::solve::transient::{squaring, uniformization};
use crate::solve::{Absorbed, Effort};

// Tuned on the textbook models.

/// The nanoseconds of a step in a projection of one state.
const FIRST_STEP_COST: f64 = 100.0;
/// After this many repeats, mass is flowing where no projection helps: into invalid states.
const MOST_REPEATS: usize = 60;
/// A pass makes way for matrix squaring only after this many nanoseconds on one stretch, since a few
/// states at a stiff start may still grow into many. Tuned on molecules that flip 1e9 times a second.
const LEAST_BEFORE_SQUARING: f64 = 2e8;
/// Rounding keeps long steps from a norm error below this for each step of uniformization that they
/// stand for. Where those steps would take more than `HOPELESS` nanoseconds, less is not tried.
const LEAST_NORM_ERROR_PER_STEP: f64 = 5e-15;
const HOPELESS: f64 = 3e10;

/// Past this many lines, a chain is cheaper unless they hold `LEAST_MEAN_LENGTH` states on average.
const MANY_LINES: usize = 30_000;
const LEAST_MEAN_LENGTH: usize = 3;
/// The axes are chosen again when the segments so far have grown by this factor,
const REVIEW_GROWTH: f64 = 1.25;
/// and changed if that divides the lines by this.
const REVIEW_GAIN: f64 = 1.5;
/// The relative error of the chance of one outcome of an event, at most.
const OUTCOME_ROUNDING: f64 = 4.0 * f64::EPSILON;
/// An outcome with less mass is not followed, as a draw has many such.
const NEGLIGIBLE: f64 = 1e-30;

/// What a pass is to do.
#[derive(Clone, Copy)]
pub struct Limits<'a> {
    pub effort: &'a Effort<'a>,
    /// The most states in the footprint.
    pub most_states: usize,
    /// Is told the states in each projection, and may end the pass.
    pub watch: &'a dyn Fn(usize) -> Result<(), Halt>,
}

/// A time in which no state changes its role.
pub(super) struct Stretch {
    end: f64,
    duration: f64,
    spent_before: f64,
    /// The attempts that have failed in a row.
    repeats: usize,
}

pub struct MovingProjection<'a> {
    pub system: &'a System,
    limits: Limits<'a>,
    pub phase: usize,
    pub(super) time: f64,
    pub(super) lattice: Lattice<'a>,
    pub(super) distribution: Distribution,
    pub absorbed: Absorbed,
    pub(super) footprint: Footprint,
    allowance: Allowance,
    /// Each reward that is integrated, with what it has earned.
    pub(super) earnings: Vec<(Expr, WeightedSum)>,
    pub(super) halted: Option<Halt>,
    /// Whether the states have their roles for this phase.
    pub(super) is_settled: bool,
    pub(super) numbering: usize,
    /// The time at which to ask for the tolerance again.
    pub(super) next_question: f64,
    horizon: f64,
    /// The chance that the outcomes of one firing leave out.
    left_out: f64,
    /// Whether it has allowed itself a larger norm error than was asked for.
    is_limited_by_rounding: bool,
    signals: Signals,
    chooser: Chooser,
    sliding: SlidingControl,
    fixed: FixedProjections,
    size: Size,
    switching: Switching<'a>,
    next_review: usize,
}

impl<'a> MovingProjection<'a> {
    /// `system` must [fit](super::fit).
    pub fn new(system: &'a System, horizon: f64, limits: Limits<'a>) -> Result<Self, Halt> {
        let still = vec![0.0; system.variables.len()];
        let (lattice, distribution) =
            place(system, 0, &system.starts, &still, Roles::ALL_LIVE, limits.most_states)?;
        Ok(Self {
            system,
            limits,
            phase: 0,
            time: 0.0,
            lattice,
            fixed: FixedProjections::new(&distribution),
            distribution,
            absorbed: Absorbed {
                rounding: OUTCOME_ROUNDING * system.starts.len() as f64,
                ..Absorbed::default()
            },
            footprint: Footprint::default(),
            allowance: Allowance::new(horizon),
            earnings: Vec::new(),
            halted: None,
            is_settled: false,
            numbering: 0,
            next_question: 0.0,
            horizon,
            left_out: system.left_out(),
            is_limited_by_rounding: false,
            signals: Signals::default(),
            chooser: Chooser::new(limits.effort.budget),
            sliding: SlidingControl::default(),
            size: Size { fastest: 0.0, least: 0.0, step_cost: FIRST_STEP_COST, positions: 1 },
            switching: Switching::new(limits.effort.budget.forced.method.as_deref()),
            next_review: 1,
        })
    }

    /// Calls `visit` with each live state that has mass.
    pub fn for_each_live(&self, visit: impl FnMut(&[f64], f64)) {
        self.distribution.for_each(&self.lattice, visit);
    }

    pub fn live_mass(&self) -> f64 {
        norm(&self.distribution.mass)
    }

    /// Why the bounds are wider than was asked for, if they are.
    pub fn halt(&self) -> Option<Halt> {
        let is_stuck = self.is_limited_by_rounding && self.squaring_cost(1.0).is_infinite();
        let hurried = self.allowance.is_hurried.then_some(Stopped::Timeout);
        self.halted.or(hurried.or(is_stuck.then_some(Stopped::NoProgress)).map(Halt::Stopped))
    }

    /// Works for `tolerance` from now on, as far as rounding lets it.
    pub(super) fn allow(&mut self, Tolerance { lost, mut norm_weight }: Tolerance) {
        let steps = self.size.fastest * self.horizon;
        let most =
            (lost / (LEAST_NORM_ERROR_PER_STEP * steps)).max(Tolerance::of_sum(lost).norm_weight);
        if norm_weight > most && steps * self.size.step_cost > HOPELESS {
            (norm_weight, self.is_limited_by_rounding) = (most, true);
        }
        self.allowance.allow(Tolerance { lost, norm_weight }, &self.absorbed);
    }

    fn used(&self) -> usize {
        self.lattice.lines.iter().map(|line| line.used.len()).sum()
    }

    /// Of a chain of the states that were used, for this `duration`.
    fn squaring_cost(&self, duration: f64) -> f64 {
        match self.system.phases[self.phase].varies() {
            true => f64::INFINITY,
            false => squaring::cost(self.used(), self.size.step_cost, self.size.fastest * duration),
        }
    }

    pub fn into_footprint(mut self) -> Footprint {
        self.footprint.add(self.phase, &self.lattice);
        self.footprint
    }

    /// Enters the next phase if it starts at `moment`. All states are then live until
    /// they [settle](Self::settle).
    pub(super) fn arrive(&mut self, moment: Moment) -> Result<(), Halt> {
        let phases = &self.system.phases;
        let Some(next) = phases.get(self.phase + 1).filter(|next| next.start == moment) else {
            return Ok(());
        };
        let mut masses = IndexMap::<Vec<u64>, f64, foldhash::fast::FixedState>::default();
        let (mut unknown, mut most_outcomes, mut checked) = (0.0, 1, Ok(()));
        self.for_each_live(|state, mass| {
            checked = checked.and_then(|()| self.limits.effort.check());
            let entered =
                checked.ok().and_then(|()| next.entries(Some(&phases[self.phase]), state).ok());
            let Some(outcomes) = entered else { return unknown += mass };
            most_outcomes = outcomes.len().max(most_outcomes);
            for (state, chance) in outcomes {
                match chance * mass {
                    mass @ ..NEGLIGIBLE => unknown += mass,
                    mass => {
                        *masses.entry(state.into_iter().map(f64::to_bits).collect()).or_default() +=
                            mass
                    }
                }
            }
        });
        checked?;
        let outcome =
            |(bits, mass): (Vec<u64>, f64)| (bits.into_iter().map(f64::from_bits).collect(), mass);
        let states = masses.into_iter().map(outcome).collect();
        self.move_to(self.phase + 1, &states, Roles::ALL_LIVE)?;
        (self.is_settled, self.signals) = (false, Signals::default());
        self.absorbed.error += unknown;
        self.absorbed.rounding += OUTCOME_ROUNDING * most_outcomes as f64;
        Ok(())
    }

    fn move_to(&mut self, phase: usize, states: &Outcomes, roles: Roles) -> Result<(), Halt> {
        let spreads = self.distribution.spreads(&self.lattice);
        let (lattice, distribution) =
            place(self.system, phase, states, &spreads, roles, self.limits.most_states)?;
        self.footprint.add(self.phase, &self.lattice);
        self.fixed = FixedProjections::new(&distribution);
        self.switching.slide_next();
        (self.phase, self.lattice, self.distribution) = (phase, lattice, distribution);
        Ok(())
    }

    /// Gives the states their roles from now on, and takes the mass off those that are not live.
    pub fn settle(&mut self, roles: Roles) {
        self.lattice.set_roles(roles);
        self.is_settled = true;
        let absorbed = &mut self.absorbed;
        self.size.fastest =
            self.distribution.settle(&mut self.lattice, |role, mass| absorbed.add(role, mass));
        self.absorbed.error += std::mem::take(&mut self.absorbed.lost);
    }

    pub(super) fn stretch_until(&self, end: f64) -> Stretch {
        Stretch { end, duration: end - self.time, spent_before: self.chooser.spent, repeats: 0 }
    }

    /// Tries one more segment of `stretch`.
    pub(super) fn advance(&mut self, stretch: &mut Stretch) -> Result<(), Halt> {
        self.limits.effort.afford(0.0, self.chooser.spent)?;
        if self.allowance.segments >= self.next_review {
            self.review()?;
        }
        let (reach, is_changed) =
            self.signals.look_ahead(&mut self.lattice, [self.time, stretch.end]);
        if self.size.fastest == 0.0 || is_changed {
            self.size.fastest = self.distribution.fastest(&mut self.lattice, self.size.least);
        }
        if self.size.fastest == 0.0 {
            self.size.fastest = self.distribution.fastest(&mut self.lattice, 0.0);
        }
        let done = match self.size.fastest {
            0.0 => self.rest(reach),
            _ => self.segment(reach, stretch.end)?,
        };
        self.absorbed.error += self.left_out * (1.0 + self.size.fastest * done);
        self.time = if done >= stretch.end - self.time { stretch.end } else { self.time + done };
        stretch.repeats = if done > 0.0 { 0 } else { stretch.repeats + 1 };
        let (lines, states) = (self.distribution.rows.len(), self.distribution.mass.len());
        let (used, squaring) = (self.used(), self.squaring_cost(stretch.duration));
        if stretch.repeats > MOST_REPEATS
            || self.chooser.spent - stretch.spent_before > squaring.max(LEAST_BEFORE_SQUARING)
            || lines > MANY_LINES && states < LEAST_MEAN_LENGTH * lines
            || used + self.footprint.states() + self.lattice.detours > self.limits.most_states
        {
            return Err(Halt::Unsuited);
        }
        (self.limits.watch)(states)
    }

    /// Lets `duration` pass while nothing can happen, and returns it.
    fn rest(&mut self, duration: f64) -> f64 {
        let mut times = self.distribution.clone();
        times.mass.iter_mut().for_each(|mass| *mass *= duration);
        self.earn(&times);
        self.signals.after_sliding(duration, true);
        self.allowance.pass(duration, self.limits.effort.budget);
        duration
    }

    fn earn(&mut self, times: &Distribution) {
        for (reward, earned) in &mut self.earnings {
            let value = self.lattice.phase.formula(reward).compiled();
            *earned = earned.plus(&times.mass, &times.evaluate(&self.lattice, &value));
        }
    }

    /// Turns the lines if other axes suit the distribution much better.
    fn review(&mut self) -> Result<(), Halt> {
        self.next_review = (self.allowance.segments as f64 * REVIEW_GROWTH) as usize + 1;
        let spreads = self.distribution.spreads(&self.lattice);
        let best = Basis::new(&self.lattice.moves[..self.lattice.channels()], &spreads);
        if self.live_mass() > 0.0
            && REVIEW_GAIN * best.lines(&spreads) < self.lattice.basis.lines(&spreads)
        {
            let mut states = Vec::new();
            self.for_each_live(|state, mass| states.push((state.to_vec(), mass)));
            let roles = std::mem::replace(&mut self.lattice.roles, Roles::ALL_LIVE);
            self.move_to(self.phase, &states, roles)?;
        }
        Ok(())
    }

    /// What sliding offers for the next segment, and a method in a fixed projection if that is
    /// better.
    fn choose(&mut self, [reach, left]: [f64; 2], norm_error: f64) -> (Offer, Option<Choice>) {
        let Size { fastest, step_cost, positions, .. } = self.size;
        let (lines, varies) =
            (self.distribution.rows.len(), self.system.phases[self.phase].varies());
        let step_cost = if varies { VARYING_COST * step_cost } else { step_cost };
        let outlook = Outlook {
            fastest,
            step_cost,
            setup_cost: setup_cost(positions, lines, self.lattice.channels()),
            positions,
            lines,
            left,
            longest: self.switching.longest(),
            varies,
            norm_error,
            spent: 0.0,
        };
        let sliding = uniformization::offer(&Outlook {
            longest: reach,
            fastest: self.sliding.headroom * fastest,
            step_cost: self.sliding.overhead * step_cost,
            ..outlook
        });
        let only_slides = varies && self.lattice.has_events();
        (
            sliding,
            (!only_slides)
                .then(|| self.switching.choose(&mut self.chooser, outlook, sliding))
                .flatten(),
        )
    }

    /// Tries one segment by the cheapest method, and returns the time that it covered. The levels of the
    /// signals hold for `reach` of the way to `end`.
    fn segment(&mut self, reach: f64, end: f64) -> Result<f64, Halt> {
        let left = end - self.time;
        let whole = self.allowance.share(&self.absorbed, left);
        if whole.rest <= 0.0 {
            return Err(Halt::Unsuited);
        }
        let (Size { fastest, .. }, effort) = (self.size, self.limits.effort);
        let (sliding, mut choice) = self.choose([reach, left], whole.for_method());
        let mut offered = choice.map_or(sliding, |choice| choice.offer).duration;
        if offered > reach && choice.is_some() {
            self.signals.reach = offered;
            offered = offered.min(self.signals.look_ahead(&mut self.lattice, [self.time, end]).0);
        }
        let norm_error = |duration| self.allowance.share(&self.absorbed, duration).for_method();
        let (signals, duration) = self
            .signals
            .enclose((&mut self.lattice, &self.distribution), [self.time, end], offered, norm_error)
            .ok_or(Halt::Unsuited)?;
        choice.iter_mut().for_each(|choice| choice.offer.duration = duration);
        let (share, spent) = (self.allowance.share(&self.absorbed, duration), self.chooser.spent);
        let start = Start {
            distribution: &self.distribution,
            absorbed: self.absorbed,
            fastest,
            signals: &signals,
            keeps_times: !self.earnings.is_empty(),
            most_states: self.limits.most_states,
            effort,
        };
        let segment = match &choice {
            Some(choice) => {
                let segment = self.fixed.attempt(
                    &mut self.lattice,
                    &start,
                    (&mut self.chooser, choice),
                    share,
                )?;
                let covered = segment.as_ref().map_or(0.0, |done| done.duration);
                self.switching.after_fixed(sliding.price() * covered, self.chooser.spent - spent);
                if self.fixed.has_leaked {
                    self.switching.after_leak(duration);
                }
                segment
            }
            None => {
                let (segment, cost) =
                    self.sliding.attempt(&mut self.lattice, &start, duration, share)?;
                let cost = if signals.is_empty() { cost } else { VARYING_COST * cost };
                self.chooser.spent = spent + cost;
                self.signals.after_sliding(duration, segment.is_some());
                self.switching.after_sliding(cost);
                segment.inspect(|done| self.fixed.follow(duration, &done.distribution))
            }
        };
        let Some(done) = segment else {
            self.allowance.fail(share);
            return Ok(0.0);
        };
        self.earn(&done.times);
        (self.distribution, self.absorbed, self.size) =
            (done.distribution, done.absorbed, done.size);
        let share = self.allowance.share(&self.absorbed, done.duration);
        self.allowance.pass(done.duration, effort.budget);
        let foreseeable =
            self.fixed.foreseeable(&mut self.lattice, &self.distribution, done.duration, share);
        self.switching.after_segment(done.duration, choice.is_some(), foreseeable, sliding);
        Ok(done.duration)
    }
}

/// A lattice for `phase` that suits these `spreads`, and `states` on it.
fn place<'a>(
    system: &'a System,
    phase: usize,
    states: &Outcomes,
    spreads: &[f64],
    roles: Roles,
    most_states: usize,
) -> Result<(Lattice<'a>, Distribution), Halt> {
    let (phase, variables) = (&system.phases[phase], &system.variables);
    let changes = lattice::changes(phase, variables).ok_or(Halt::Unsuited)?;
    let basis = Basis::new(&changes, spreads);
    let mut lattice = Lattice::new(phase, variables, changes, basis, roles);
    let distribution =
        Distribution::of_states(&mut lattice, states, most_states).ok_or(Halt::Unsuited)?;
    Ok((lattice, distribution))
}
