//! The distribution on its way through the phases.

use crate::base::budget::Stopped;
use crate::base::time::Moment;
use crate::chain::{Chain, Chains, Rows, SINK};
use crate::expr::{Expr, Interval};
use crate::network::{self, Phase};
use crate::solve::evolution::{self, Evolution, Kept, Reader, Tolerance};
use crate::solve::expectation::{Missing, WeightedSum};
use crate::solve::longrun::linear::System;
use crate::solve::matrix::graph::{live_states, role_of, settle_fates};
use crate::solve::transient::generator::{Direction, Generator};
use crate::solve::varying::VaryingGenerator;
use crate::solve::{Absorbed, Effort, Occupancy, Role};

/// The time in a deep well is cut to this, which leaves room to multiply it by a rate. Only the
/// states next to the sink steer the chain's growth, and their times are short.
const LONGEST_STAY: f64 = 1e150;
/// The relative error in the chances of an event's outcomes, which are products of many factors.
pub const ROUNDING_OF_CHANCES: f64 = 1e-12;
/// Far more than the outcomes of draws, and their products with a mass, can lose to underflow.
const LEFT_OUT_OF_DRAWS: f64 = 1e-250;

/// The undecided mass as a phase begins.
pub struct Entry {
    pub mass: Vec<f64>,
    /// What the change of phase took to the sink.
    pub stranded: f64,
    /// All that is in the sink.
    pub lost: f64,
}

pub struct ForwardPass<'a> {
    pub chains: &'a Chains,
    effort: &'a Effort<'a>,
    pub phase: usize,
    /// By state of the current phase.
    pub mass: Vec<f64>,
    pub absorbed: Absorbed,
    /// The chance that the outcomes of one firing leave out.
    left_out: f64,
    pub occupancy: Vec<Occupancy>,
    /// Filled only if it is not `None`.
    pub entries: Option<Vec<Entry>>,
    pub stopped: Option<Stopped>,
    /// The last generator, which a course uses many times over.
    generator: Option<(Vec<Role>, Generator)>,
    varying: Option<(Vec<Role>, VaryingGenerator)>,
    now: f64,
    reward: Option<Earnings>,
}

/// A reward, and what the live mass has earned of it.
enum Earnings {
    /// It is constant in a phase, where the occupancy tells what it earns.
    Stepwise {
        reward: Expr,
        values: Vec<f64>,
        in_earlier_phases: WeightedSum,
    },
    Varying {
        reward: Expr,
        earned: Interval,
    },
}

impl<'a> ForwardPass<'a> {
    pub fn new(chains: &'a Chains, effort: &'a Effort, keep_entries: bool) -> Self {
        let mut mass = chains.starts();
        let rounding = if mass.len() > 1 { ROUNDING_OF_CHANCES } else { 0.0 };
        mass.resize(chains.phases[0].len(), 0.0);
        let lost = chains.system.unplaced.as_ref().map_or(0.0, |unplaced| unplaced.lost);
        let first = || vec![Entry { mass: mass.clone(), stranded: lost, lost }];
        let (entries, occupancy) = (keep_entries.then(first), vec![Occupancy::default()]);
        let error = if chains.may_lack_outcomes() { LEFT_OUT_OF_DRAWS } else { 0.0 };
        let left_out = chains.system.left_out();
        let absorbed = Absorbed { rounding, error: error + left_out, ..Absorbed::default() };
        Self {
            chains,
            effort,
            phase: 0,
            mass,
            absorbed: absorbed.with_start(&chains.system),
            left_out,
            occupancy,
            entries,
            stopped: None,
            generator: None,
            varying: None,
            now: 0.0,
            reward: None,
        }
    }

    pub fn chain(&self) -> &'a Chain {
        &self.chains.phases[self.phase]
    }

    pub fn current_phase(&self) -> &'a Phase {
        &self.chains.system.phases[self.phase]
    }

    /// Whether the graph of the chain shows all that can happen.
    pub fn is_complete(&self) -> bool {
        self.chains.is_whole() && !self.chains.may_lack_outcomes()
    }

    pub fn system(&self) -> &'a network::System {
        &self.chains.system
    }

    /// Enters the next phase if it starts at `moment`, and says whether it did.
    pub fn arrive(&mut self, moment: Moment) -> bool {
        if self.chains.system.phases.get(self.phase + 1).is_none_or(|next| next.start != moment) {
            return false;
        }
        let (chain, next) = (self.chain(), &self.chains.phases[self.phase + 1]);
        let (mut mass, mut occupancy, mut stranded) =
            (vec![0.0; next.len()], Occupancy::default(), 0.0);
        let mut branches = false;
        for (state, &amount) in self.mass.iter().enumerate().filter(|(_, amount)| **amount > 0.0) {
            branches |= chain.jumps(state as u32).len() > 1;
            for &(node, chance) in chain.jumps(state as u32) {
                match next.state_of(node) {
                    SINK => {
                        occupancy.stranded.push((node, amount * chance));
                        stranded += amount * chance;
                    }
                    state => mass[state as usize] += amount * chance,
                }
            }
        }
        if branches {
            self.absorbed.rounding += ROUNDING_OF_CHANCES;
            self.absorbed.error += LEFT_OUT_OF_DRAWS + self.left_out;
        }
        self.absorbed.lost += stranded;
        if let Some(entries) = &mut self.entries {
            let lost = entries[0].lost + self.absorbed.lost;
            entries.push(Entry { mass: mass.clone(), stranded, lost });
        }
        if let Some(Earnings::Stepwise { reward, values, in_earlier_phases }) = &mut self.reward {
            *in_earlier_phases = in_earlier_phases.plus(&self.occupancy[self.phase].times, values);
            *values = next.evaluate(reward, &self.chains.system.phases[self.phase + 1]);
        }
        self.occupancy.push(occupancy);
        (self.phase, self.mass, self.generator) = (self.phase + 1, mass, None);
        (self.varying, self.now) = (None, moment.time);
        true
    }

    /// Takes the mass off every state that is not live.
    pub fn settle(&mut self, roles: &[Role]) {
        for (mass, &role) in self.mass.iter_mut().zip(roles).filter(|(_, r)| **r != Role::Live) {
            self.absorbed.add(role, std::mem::take(mass));
        }
    }

    /// Lets `duration` pass. Without `keep_end`, the mass that is still live is forgotten.
    pub fn advance(&mut self, roles: &[Role], duration: f64, keep_end: bool) {
        let span = [self.now, self.now + duration];
        self.now += duration;
        if self.mass.iter().all(|&mass| mass == 0.0) {
            return;
        }
        if self.left_out > 0.0 {
            self.absorbed.error += self.left_out * duration * self.chain().fastest_firing;
        }
        let reward_varies = matches!(self.reward, Some(Earnings::Varying { .. }));
        if self.chains.system.phases[self.phase].varies() || reward_varies {
            return self.advance_varying(roles, span);
        }
        let generator = match self.generator.take().filter(|(known, _)| known == roles) {
            Some((_, generator)) => generator,
            None => Generator::new(self.chain(), self.chain(), roles, Direction::Forward),
        };
        self.follow(&generator, duration, keep_end);
        self.generator = Some((roles.to_vec(), generator));
    }

    fn advance_varying(&mut self, roles: &[Role], span: [f64; 2]) {
        let (chain, phase) = (self.chain(), &self.chains.system.phases[self.phase]);
        let known = self.varying.take().filter(|(known, _)| known == roles);
        let reward = match &self.reward {
            Some(Earnings::Varying { reward, .. }) => Some(reward),
            _ => None,
        };
        let built =
            || Some((roles.to_vec(), VaryingGenerator::new(chain, phase, roles, reward, false)?));
        self.varying = known.or_else(built);
        let mass = std::mem::replace(&mut self.mass, vec![0.0; chain.len()]);
        let generator = self.varying.as_ref().ok_or(Stopped::SolverSteps);
        match generator.and_then(|(_, it)| it.pass(&mass, span, &mut self.absorbed, self.effort)) {
            Ok(passed) => {
                self.mass = passed.mass;
                if let Some(Earnings::Varying { earned, .. }) = &mut self.reward {
                    *earned = *earned + passed.earned;
                }
                self.times().iter_mut().zip(passed.times).for_each(|(sum, time)| *sum += time);
            }
            Err(stopped) => self.give_up(mass.iter().sum(), stopped),
        }
    }

    /// [`advance`](Self::advance), with transitions that need not be the chain's own.
    pub fn follow(&mut self, generator: &Generator, duration: f64, keep_end: bool) {
        let total: f64 = self.mass.iter().sum();
        let start = generator.gather(&std::mem::take(&mut self.mass));
        let passed = generator.pass(start, duration, keep_end, self.effort);
        self.mass = vec![0.0; self.chain().len()];
        match passed {
            Ok(transient) => {
                generator.book(&transient, total, &mut self.absorbed);
                generator.scatter(&transient.end, &mut self.mass);
                generator.scatter(&transient.integral, self.times());
            }
            Err(stopped) => self.give_up(total, stopped),
        }
    }

    /// Lets all time pass, and returns the roles that states have in the long run.
    pub fn finish(&mut self, roles: &[Role]) -> Vec<Role> {
        self.generator = None;
        let fates = settle_fates(self.chain(), roles);
        self.settle(&fates);
        let (chain, mut absorbed) = (self.chain(), self.absorbed);
        let open = self.drain(&fates, |target, mass| absorbed.add(role_of(&fates, target), mass));
        let Absorbed { yes, no, lost, .. } = absorbed;
        self.absorbed =
            Absorbed { yes, no, lost, error: self.absorbed.error + open, ..self.absorbed };
        self.mass = vec![0.0; chain.len()];
        fates
    }

    /// Runs the live mass until it has left the live states, all of which must be able to leave.
    /// Calls `arrive` with each state that it enters, and returns what was not followed to its end.
    pub fn drain(&mut self, roles: &[Role], mut arrive: impl FnMut(u32, f64)) -> f64 {
        let (chain, live) = (self.chain(), live_states(roles));
        let total: f64 = live.iter().map(|&state| self.mass[state as usize]).sum();
        if total == 0.0 {
            return 0.0;
        }
        let solved = System::new(chain, live, self.effort).and_then(|system| {
            let start = system.states().iter().map(|&state| self.mass[state as usize]).collect();
            Ok((system.times(start, self.effort)?, system))
        });
        let ((times, open), system) = match solved {
            Ok(solved) => solved,
            Err(stopped) => {
                self.give_up(total, stopped);
                return 0.0;
            }
        };
        self.absorbed.rounding += system.rounding();
        self.absorbed.norm_error += system.underflow;
        for (&state, time) in system.states().iter().zip(times) {
            self.times()[state as usize] += time.nearest().min(LONGEST_STAY);
            let leaving = chain.row(state).filter(|(to, _)| role_of(roles, *to) != Role::Live);
            leaving.for_each(|(target, rate)| arrive(target, (time * rate).above()));
        }
        open
    }

    /// The occupancy of the current phase.
    pub fn times(&mut self) -> &mut [f64] {
        let (states, times) = (self.chain().len(), &mut self.occupancy[self.phase].times);
        times.resize(states, 0.0);
        times
    }

    fn give_up(&mut self, mass: f64, stopped: Stopped) {
        self.absorbed.error += mass;
        self.stopped = Some(stopped);
    }
}

impl Evolution for ForwardPass<'_> {
    fn kept(&self) -> &dyn Kept {
        self.chains
    }

    fn phase(&self) -> usize {
        self.phase
    }

    fn time(&self) -> f64 {
        self.now
    }

    fn enter(&mut self, moment: Moment) {
        self.arrive(moment);
    }

    fn run_until(&mut self, time: f64, _: &dyn Fn(&dyn Evolution) -> Tolerance) {
        self.advance(&vec![Role::Live; self.mass.len()], time - self.now, true);
        self.now = time;
    }

    fn mass(&self) -> &[f64] {
        &self.mass
    }

    fn numbering(&self) -> usize {
        self.phase
    }

    fn values(&self, value: &Expr) -> Vec<f64> {
        self.chain().evaluate(value, self.current_phase())
    }

    fn missing(&self) -> Missing {
        self.absorbed.into()
    }

    /// A chain is solved for one reward at a time.
    fn start_earning(&mut self, reward: &Expr) -> usize {
        assert!(self.reward.is_none());
        let reward = reward.clone();
        self.reward = Some(match self.system().is_stepwise(&reward) {
            true => Earnings::Stepwise {
                values: self.values(&reward),
                reward,
                in_earlier_phases: WeightedSum::default(),
            },
            false => Earnings::Varying { reward, earned: Interval::ZERO },
        });
        0
    }

    fn earned(&self, _: usize) -> WeightedSum {
        match &self.reward {
            Some(Earnings::Stepwise { values, in_earlier_phases, .. }) => {
                in_earlier_phases.plus(&self.occupancy[self.phase].times, values)
            }
            Some(Earnings::Varying { earned, .. }) => (*earned).into(),
            None => WeightedSum::default(),
        }
    }
}

/// Shows `reader` the distribution on `chains`, and says where its mass has been.
pub fn read_on_chain(
    chains: &Chains,
    reader: &mut dyn Reader,
    effort: &Effort,
) -> (Vec<Occupancy>, Option<Stopped>) {
    let (mut forward, mut readers) = (ForwardPass::new(chains, effort, false), [reader]);
    let end = evolution::horizon(&readers);
    evolution::run_through(&mut forward, &mut readers, end);
    (forward.occupancy, forward.stopped)
}

/// The distribution that `start` becomes in `duration`, less what is lost.
pub fn evolve(
    chain: &Chain,
    start: &[f64],
    duration: f64,
    effort: Effort,
) -> Result<Vec<f64>, Stopped> {
    let generator =
        Generator::new(chain, chain, &vec![Role::Live; chain.len()], Direction::Forward);
    let mut end = vec![0.0; chain.len()];
    generator
        .scatter(&generator.pass(generator.gather(start), duration, true, &effort)?.end, &mut end);
    Ok(end)
}
