//! Taking mass forward through a period, and the chance to satisfy the property backward.
//!
//! A cell moves on once it is decided, so all states are live here. Uniformization only adds and
//! multiplies, which leaves a rare fate all of its digits.

use super::implicit::Implicit;
use super::links::{Frozen, Links};
use super::periods::{Fate, Mass, Period};
use crate::base::budget::Stopped;
use crate::base::problem::Problem;
use crate::solve::effort::steps_between_checks;
use crate::solve::matrix::product::Step;
use crate::solve::sensitivity::Failure;
use crate::solve::sensitivity::implicit::STAGES;
use crate::solve::transient::generator::{Direction, Generator};
use crate::solve::transient::poisson::Poisson;
use crate::solve::{Effort, Role};

/// Keeps rounding from making a state faster than the steps.
const HEADROOM: f64 = 1.001;
/// A segment of a stiff period takes at least this many steps, so that its fast reactions settle.
const FEWEST_IMPLICIT_STEPS: usize = 2;

/// How finely to step.
#[derive(Clone, Copy)]
pub struct Fineness {
    /// The probability that one segment may leave out.
    pub tail: f64,
    /// Into how many steps a segment is cut, where steps are not exact.
    pub parts: usize,
}

/// The chain as uniformization takes it in one direction.
pub struct Uniform {
    pub generator: Generator,
    /// The position and the fate of each state of the border.
    border: Vec<(usize, Fate)>,
}

pub struct Mover<'a, 'l> {
    pub period: &'l Period<'a>,
    /// Needed where rates vary.
    pub links: Option<&'l mut Links<'a>>,
    pub fineness: Fineness,
    pub is_implicit: bool,
    effort: &'a Effort<'a>,
    rates: Frozen<'a>,
    /// By direction. These two hold until the rates change.
    uniform: [Option<Uniform>; 2],
    implicit: Option<Implicit>,
}

/// Is told of each step the integral of the mass, and the links if their rates are those of the step.
pub type Ledger<'f> = &'f mut dyn FnMut(&Mass, Option<&Links>);

impl Uniform {
    fn new(period: &Period, rates: &Frozen, direction: Direction) -> Self {
        let generator =
            Generator::new(period.chain, rates, &vec![Role::Live; period.fates.len()], direction);
        let states = generator.states.iter().map(|&state| state as usize).enumerate();
        let on_border = states.filter(|(_, state)| period.border.get(*state) == Some(&true));
        Self { border: on_border.map(|(at, state)| (at, period.fates[state])).collect(), generator }
    }

    /// The rate of the steps, and how many there are.
    pub fn steps(
        &self,
        duration: f64,
        tail: f64,
        effort: &Effort,
    ) -> Result<(f64, Poisson), Stopped> {
        let rate = (HEADROOM * self.generator.fastest()).max(1.0 / duration);
        effort.afford(rate * duration, rate * duration * self.generator.matrix.cost())?;
        let poisson = Poisson::new(rate * duration, tail);
        effort.budget.tally.steps("uniformization", poisson.last(), false);
        Ok((rate, poisson))
    }

    fn check(&self, step: usize, effort: &Effort) -> Result<(), Stopped> {
        let is_due = step.is_multiple_of(steps_between_checks(self.generator.matrix.cost()));
        if is_due { effort.check() } else { Ok(()) }
    }

    fn by_state(&self, by_position: &[f64], states: usize) -> Vec<f64> {
        let mut by_state = vec![0.0; if by_position.is_empty() { 0 } else { states }];
        self.generator.scatter(by_position, &mut by_state);
        by_state
    }

    /// The mass at the end, and its integral. Both still have open mass on the border.
    fn forward(
        &self,
        mass: &Mass,
        follows_all: bool,
        (rate, poisson): (f64, Poisson),
        effort: &Effort,
    ) -> Result<[Mass; 2], Stopped> {
        let Self { generator, border } = self;
        let is_used = |fate: usize| {
            !mass[fate].is_empty() || follows_all && border.iter().any(|b| b.1 as usize == fate)
        };
        let mut current: Mass = [0, 1, 2]
            .map(|fate| if is_used(fate) { generator.gather(&mass[fate]) } else { Vec::new() });
        let scaled = |by: f64| {
            current.each_ref().map(|part| Vec::from_iter(part.iter().map(|mass| mass * by)))
        };
        let (mut end, mut integral) = (scaled(poisson.at(0).0), scaled(poisson.at(0).1 / rate));
        let (mut next, team) = (vec![0.0; generator.states.len()], generator.matrix.team());
        for step in 1..=poisson.last() {
            self.check(step, effort)?;
            let (exactly, more) = poisson.at(step);
            for (fate, part) in current.iter_mut().enumerate().filter(|(_, part)| !part.is_empty())
            {
                let end = if exactly > 0.0 { &mut end[fate][..] } else { &mut [] };
                let integral = if follows_all { &mut integral[fate][..] } else { &mut [] };
                let sums = [(integral, more / rate), (end, exactly)];
                generator
                    .matrix
                    .step(Step::plain(part, &mut next, &generator.exit_rates, rate, sums), &team);
                std::mem::swap(part, &mut next);
            }
            for &(at, fate) in border {
                let amount = std::mem::take(&mut current[Fate::Open as usize][at]);
                current[fate as usize].get_mut(at).into_iter().for_each(|mass| *mass += amount);
            }
        }
        let states = mass[Fate::Open as usize].len();
        Ok([end, integral].map(|all| all.map(|part| self.by_state(&part, states))))
    }

    /// The chances at the start, but for the states that decide. `look` is shown those of each number
    /// of steps, by position.
    pub fn backward(
        &self,
        chances: &[f64],
        (rate, poisson): &(f64, Poisson),
        effort: &Effort,
        mut look: impl FnMut(&[f64]),
    ) -> Result<Vec<f64>, Stopped> {
        let Self { generator, border } = self;
        let mut current = generator.gather(chances);
        let mut start = Vec::from_iter(current.iter().map(|chance| chance * poisson.at(0).0));
        let (mut next, team) = (vec![0.0; current.len()], generator.matrix.team());
        look(&current);
        for step in 1..=poisson.last() {
            self.check(step, effort)?;
            let exactly = poisson.at(step).0;
            let sums = [
                (&mut [][..], 0.0),
                (if exactly > 0.0 { &mut start[..] } else { &mut [] }, exactly),
            ];
            generator
                .matrix
                .step(Step::plain(&current, &mut next, &generator.exit_rates, *rate, sums), &team);
            std::mem::swap(&mut current, &mut next);
            border.iter().for_each(|&(at, fate)| current[at] = f64::from(fate == Fate::Satisfied));
            look(&current);
        }
        Ok(self.by_state(&start, chances.len()))
    }
}

impl<'a, 'l> Mover<'a, 'l> {
    pub fn new(
        period: &'l Period<'a>,
        links: Option<&'l mut Links<'a>>,
        fineness: Fineness,
        effort: &'a Effort<'a>,
    ) -> Self {
        let (rates, is_implicit) = (Frozen::as_it_is(period.chain), period.is_stiff);
        Self {
            period,
            links,
            fineness,
            is_implicit,
            effort,
            rates,
            uniform: [None, None],
            implicit: None,
        }
    }

    /// The middle and the length of each step.
    fn steps(&self, [from, to]: [f64; 2]) -> impl DoubleEndedIterator<Item = [f64; 2]> + use<> {
        let count = match (self.is_implicit, self.period.phase.varies()) {
            (true, _) => FEWEST_IMPLICIT_STEPS * self.fineness.parts,
            (_, true) => self.fineness.parts,
            _ => 1,
        };
        let length = (to - from) / count as f64;
        (0..count).map(move |done| [from + (done as f64 + 0.5) * length, length])
    }

    /// Holds the rates as they are at `time`.
    pub fn freeze(&mut self, time: f64) -> Result<(), Problem> {
        if let Some(links) = self.links.as_mut().filter(|_| self.period.phase.varies()) {
            links.move_to(time)?;
            (self.rates, self.uniform, self.implicit) = (links.frozen(), [None, None], None);
        }
        Ok(())
    }

    pub fn uniform(&mut self, direction: Direction) -> &Uniform {
        self.uniform[direction as usize]
            .get_or_insert_with(|| Uniform::new(self.period, &self.rates, direction))
    }

    /// Has `step` take an implicit step of this `length`.
    fn implicitly<T>(
        &mut self,
        length: f64,
        step: impl FnOnce(&mut Implicit, (&Period, &Frozen)) -> Option<T>,
    ) -> Result<T, Stopped> {
        self.effort.check()?;
        self.effort.budget.tally.steps("implicit", STAGES, false);
        // Equal segments differ by rounding.
        self.implicit.take_if(|known| (known.length / length - 1.0).abs() > 1e-9);
        let implicit =
            self.implicit.get_or_insert_with(|| Implicit::new(self.period, &self.rates, length));
        step(implicit, (self.period, &self.rates)).ok_or(Stopped::MaxMemory)
    }

    /// With no `ledger`, only the open mass is of interest.
    pub fn forward(
        &mut self,
        mass: &mut Mass,
        span: [f64; 2],
        mut ledger: Option<Ledger>,
    ) -> Result<(), Failure> {
        let (effort, tail, follows_all) = (self.effort, self.fineness.tail, ledger.is_some());
        for [middle, length] in self.steps(span) {
            self.freeze(middle)?;
            let mut integral;
            if self.is_implicit {
                integral =
                    self.implicitly(length, |step, on| step.forward(on, mass, follows_all))?;
            } else {
                let uniform = self.uniform(Direction::Forward);
                [*mass, integral] = uniform.forward(
                    mass,
                    follows_all,
                    uniform.steps(length, tail, effort)?,
                    effort,
                )?;
                self.period.settle(mass);
                self.period.settle(&mut integral);
            }
            match &mut ledger {
                Some(ledger) => {
                    ledger(&integral, self.links.as_deref().filter(|_| self.period.phase.varies()))
                }
                None => mass[1..].fill(Vec::new()),
            }
        }
        Ok(())
    }

    pub fn backward(&mut self, chances: &mut Vec<f64>, span: [f64; 2]) -> Result<(), Failure> {
        let (effort, tail) = (self.effort, self.fineness.tail);
        for [middle, length] in self.steps(span).rev() {
            self.freeze(middle)?;
            if self.is_implicit {
                self.implicitly(length, |step, on| step.backward(on, chances))?;
            } else {
                let uniform = self.uniform(Direction::Backward);
                *chances = uniform.backward(
                    chances,
                    &uniform.steps(length, tail, effort)?,
                    effort,
                    |_| (),
                )?;
            }
            self.period.fix(chances);
        }
        Ok(())
    }
}
