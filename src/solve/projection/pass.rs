//! The distribution on its way through the segments and the phases.

use super::allowance::Allowance;
use super::fixed::FixedProjections;
use super::lattice::basis::Basis;
use super::lattice::distribution::Distribution;
use super::lattice::footprint::Footprint;
use super::lattice::layout::setup_cost;
use super::lattice::{self, Lattice, Roles};
use super::segment::{Halt, Size};
use super::sliding::control::{SlidingControl, Start};
use super::switching::Switching;
use crate::base::time::Moment;
use crate::network::{Outcomes, System};
use crate::solve::matrix::vector::norm;
use crate::solve::transient::choice::{Choice, Chooser};
use crate::solve::transient::method::{Offer, Outlook};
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

/// Past this many lines, a chain is cheaper unless they hold `LEAST_MEAN_LENGTH` states on average.
const MANY_LINES: usize = 30_000;
const LEAST_MEAN_LENGTH: usize = 3;
/// The axes are chosen again when the segments so far have grown by this factor,
const REVIEW_GROWTH: f64 = 1.25;
/// and changed if that divides the lines by this.
const REVIEW_GAIN: f64 = 1.5;
/// The relative error of the chance of one outcome of an event, at most.
const OUTCOME_ROUNDING: f64 = 4.0 * f64::EPSILON;

/// What a pass is to do.
#[derive(Clone, Copy)]
pub struct Limits<'a> {
    pub effort: &'a Effort<'a>,
    /// The window that the bounds may have.
    pub window: f64,
    /// The most states in the footprint.
    pub most_states: usize,
    /// Is told the states in each projection, and may end the pass.
    pub watch: &'a dyn Fn(usize) -> Result<(), Halt>,
}

pub struct MovingProjection<'a> {
    system: &'a System,
    limits: Limits<'a>,
    pub phase: usize,
    lattice: Lattice<'a>,
    distribution: Distribution,
    pub absorbed: Absorbed,
    footprint: Footprint,
    allowance: Allowance,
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
            lattice,
            fixed: FixedProjections::new(&distribution),
            distribution,
            absorbed: Absorbed {
                rounding: OUTCOME_ROUNDING * system.starts.len() as f64,
                ..Absorbed::default()
            },
            footprint: Footprint::default(),
            allowance: Allowance::new(limits.window, horizon),
            chooser: Chooser::new(limits.effort.budget),
            sliding: SlidingControl::default(),
            size: Size { fastest: 0.0, step_cost: FIRST_STEP_COST, positions: 1 },
            switching: Switching::new(limits.effort.budget.forced.method.as_deref()),
            next_review: 1,
        })
    }

    /// Calls `visit` with each live state that has mass.
    pub fn for_each(&self, visit: impl FnMut(&[f64], f64)) {
        self.distribution.for_each(&self.lattice, visit);
    }

    pub fn live_mass(&self) -> f64 {
        norm(&self.distribution.mass)
    }

    /// Whether the bounds are wider than was asked for, so as to meet a deadline.
    pub fn is_hurried(&self) -> bool {
        self.allowance.is_hurried
    }

    /// Counts the fate of all live mass as unknown.
    pub fn give_up(&mut self) {
        self.absorbed.error += self.live_mass();
        self.distribution = Distribution::default();
    }

    pub fn into_footprint(mut self) -> Footprint {
        self.footprint.add(self.phase, &self.lattice);
        self.footprint
    }

    /// Enters the next phase if it starts at `moment`. All states are then live until
    /// they [settle](Self::settle).
    pub fn arrive(&mut self, moment: Moment) -> Result<(), Halt> {
        let phases = &self.system.phases;
        let Some(next) = phases.get(self.phase + 1).filter(|next| next.start == moment) else {
            return Ok(());
        };
        let (mut states, mut invalid, mut most_outcomes) = (Vec::new(), 0.0, 1);
        self.for_each(|state, mass| match next.entries(Some(&phases[self.phase]), state) {
            Ok(outcomes) => {
                most_outcomes = outcomes.len().max(most_outcomes);
                states.extend(outcomes.into_iter().map(|(state, chance)| (state, chance * mass)));
            }
            Err(_) => invalid += mass,
        });
        self.move_to(self.phase + 1, &states, Roles::ALL_LIVE)?;
        self.absorbed.error += invalid;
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
        let absorbed = &mut self.absorbed;
        self.size.fastest =
            self.distribution.settle(&mut self.lattice, |role, mass| absorbed.add(role, mass));
        self.absorbed.error += std::mem::take(&mut self.absorbed.lost);
    }

    /// Lets `duration` pass.
    pub fn advance(&mut self, duration: f64) -> Result<(), Halt> {
        let (mut left, mut repeats, spent_before) = (duration, 0, self.chooser.spent);
        while left > 0.0 {
            self.limits.effort.afford(0.0, self.chooser.spent)?;
            if self.size.fastest == 0.0 {
                self.size.fastest = self.distribution.fastest(&mut self.lattice, 0.0);
            }
            if self.size.fastest == 0.0 {
                return Ok(());
            }
            if self.allowance.segments >= self.next_review {
                self.review()?;
            }
            let done = self.segment(left)?;
            (left, repeats) = (left - done, if done > 0.0 { 0 } else { repeats + 1 });
            let (lines, states) = (self.distribution.rows.len(), self.distribution.mass.len());
            let used: usize = self.lattice.lines.iter().map(|line| line.used.len()).sum();
            let squaring = squaring::cost(used, self.size.step_cost, self.size.fastest * duration);
            if repeats > MOST_REPEATS
                || self.chooser.spent - spent_before > squaring.max(LEAST_BEFORE_SQUARING)
                || lines > MANY_LINES && states < LEAST_MEAN_LENGTH * lines
                || used + self.footprint.states() > self.limits.most_states
            {
                return Err(Halt::Unsuited);
            }
            (self.limits.watch)(states)?;
        }
        Ok(())
    }

    /// Turns the lines if other axes suit the distribution much better.
    fn review(&mut self) -> Result<(), Halt> {
        self.next_review = (self.allowance.segments as f64 * REVIEW_GROWTH) as usize + 1;
        let spreads = self.distribution.spreads(&self.lattice);
        let best = Basis::new(&self.lattice.moves[..self.lattice.channels()], &spreads);
        if REVIEW_GAIN * best.lines(&spreads) < self.lattice.basis.lines(&spreads) {
            let mut states = Vec::new();
            self.for_each(|state, mass| states.push((state.to_vec(), mass)));
            let roles = std::mem::replace(&mut self.lattice.roles, Roles::ALL_LIVE);
            self.move_to(self.phase, &states, roles)?;
        }
        Ok(())
    }

    /// What sliding offers for the next segment, and a method in a fixed projection if that is
    /// better.
    fn choose(&mut self, left: f64, norm_error: f64) -> (Offer, Option<Choice>) {
        let Size { fastest, step_cost, positions } = self.size;
        let lines = self.distribution.rows.len();
        let outlook = Outlook {
            fastest,
            step_cost,
            setup_cost: setup_cost(positions, lines, self.lattice.channels()),
            positions,
            lines,
            left,
            longest: self.switching.longest(),
            norm_error,
            spent: 0.0,
        };
        let sliding = uniformization::offer(&Outlook {
            longest: left,
            fastest: self.sliding.headroom * fastest,
            step_cost: self.sliding.overhead * step_cost,
            ..outlook
        });
        (sliding, self.switching.choose(&mut self.chooser, outlook, sliding))
    }

    /// Tries one segment by the cheapest method, and returns the time that it covered.
    fn segment(&mut self, left: f64) -> Result<f64, Halt> {
        let whole = self.allowance.share(&self.absorbed, left);
        if whole.rest <= 0.0 {
            return Err(Halt::Unsuited);
        }
        let (Size { fastest, positions, .. }, effort) = (self.size, self.limits.effort);
        let (sliding, choice) = self.choose(left, whole.for_method());
        let duration = choice.map_or(sliding, |choice| choice.offer).duration;
        let (share, spent) = (
            self.allowance.share(&self.absorbed, duration).for_size(positions),
            self.chooser.spent,
        );
        let start = Start {
            distribution: &self.distribution,
            absorbed: self.absorbed,
            fastest,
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
                self.chooser.spent = spent + cost;
                self.switching.after_sliding(cost);
                segment.inspect(|done| self.fixed.follow(duration, &done.distribution))
            }
        };
        let Some(done) = segment else {
            self.allowance.fail(share);
            return Ok(0.0);
        };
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
