//! How a result responds to every rate at once, from one pass forward and one backward. These are
//! estimates.

mod links;
mod stretch;

use indexmap::IndexMap;

use super::effort::SMALLEST_TAIL;
use super::query::truth::{plain_truth, roles};
use super::{Effort, Role};
use crate::base::budget::Stopped;
use crate::base::problem::Problem;
use crate::base::time::Moment;
use crate::chain::{Chain, Chains};
use crate::expr::Expr;
use crate::network::Phase;
use crate::property::{Measure, Reward, Span, Until};
use links::{Directory, Link, fingerprint, links};
use stretch::{Stretch, Worth};

/// The share of the result that the Poisson tails may take.
const TAIL: f64 = 1e-11;
/// The most steps times transitions that the passes may take: a minute or two. Beyond that a chain
/// is stiff, as heat_shock is, and implicit steps solve it far sooner for each parameter alone.
const MOST_WORK: f64 = 1e11;
/// Likewise the most steps, however small the chain: a second or two.
const MOST_STEPS: f64 = 2e6;

/// States that stand for all with the same values in some slots, each with their summed weight.
pub type Weighted = Vec<(Vec<f64>, f64)>;

/// The derivatives of a result in one phase.
pub struct PhaseResponse {
    /// By reaction: in its propensity.
    pub reactions: Vec<Weighted>,
    /// In the value of the reward.
    pub reward: Weighted,
}

pub struct Response {
    /// The result on the same states.
    pub value: f64,
    /// For each phase that begins in time to matter.
    pub phases: Vec<PhaseResponse>,
    /// Whether the passes were left out, as the rates are too fast or vary. Then the phases have
    /// their states, but no weight and no value means anything.
    pub is_blank: bool,
}

pub enum Failure {
    Model(Problem),
    Stopped(Stopped),
}

/// What has a response: a probability or a reward with a time bound and nothing nested.
#[derive(Clone, Copy)]
pub enum Subject<'a> {
    Until(&'a Until),
    Instant(&'a Expr, f64),
    Cumulative(&'a Expr, f64),
}

impl<'a> Subject<'a> {
    pub fn of(measure: &'a Measure) -> Option<Self> {
        match measure {
            _ if measure.is_nesting() || measure.horizon().is_infinite() => None,
            Measure::Until(until) => Some(Self::Until(until)),
            Measure::Reward(Reward { value, span: Span::Instant(time), .. }) => {
                Some(Self::Instant(value, *time))
            }
            Measure::Reward(Reward { value, span: Span::Cumulative(time), .. }) => {
                Some(Self::Cumulative(value, *time))
            }
            _ => None,
        }
    }

    pub fn reward(self) -> Option<&'a Expr> {
        match self {
            Self::Until(_) => None,
            Self::Instant(value, _) | Self::Cumulative(value, _) => Some(value),
        }
    }

    /// The moments at which the roles change, the last being the end.
    fn flips(self) -> Vec<Moment> {
        match self {
            Self::Until(until) => until.times.intervals().as_flattened().to_vec(),
            Self::Instant(_, time) | Self::Cumulative(_, time) => vec![Moment::after(time)],
        }
    }

    fn roles(self, chain: &Chain, phase: &Phase, moment: Moment) -> Vec<Role> {
        let Self::Until(until) = self else { return vec![Role::Live; chain.len()] };
        let truths = [&until.hold, &until.goal].map(|formula| plain_truth(chain, formula, phase));
        roles(&truths, until.times.contains(moment))
    }

    /// The worth of the roles yes and no. Mass that is live at the end is worth the latter.
    fn absorbed(self) -> [f64; 2] {
        match self {
            Self::Until(until) if until.complement => [0.0, 1.0],
            Self::Until(_) => [1.0, 0.0],
            _ => [0.0; 2],
        }
    }
}

/// A stretch of time in which no state changes its role.
struct Period {
    phase: usize,
    duration: f64,
    roles: Vec<Role>,
    /// The live mass as it begins.
    start: Vec<f64>,
}

struct Pass<'a> {
    chains: &'a Chains,
    subject: Subject<'a>,
    directories: Vec<Directory>,
    tail: f64,
    is_blank: bool,
    effort: &'a Effort<'a>,
}

/// `size` is about the result, or 1 for a reward.
pub fn respond(
    chains: &Chains,
    subject: Subject,
    size: f64,
    effort: &Effort,
) -> Result<Response, Failure> {
    let mut stops = subject.flips();
    let end = stops.pop().unwrap_or(Moment::START);
    let starts = chains.system.phases.iter().map(|phase| phase.start);
    let phases = starts.clone().take_while(|&start| start < end).count();
    stops.extend(starts.take(phases));
    Moment::sort(&mut stops);
    let directories = chains.phases[..phases].iter().map(Directory::new).collect();
    let tail = (TAIL * size.min(1.0) / stops.len() as f64).max(SMALLEST_TAIL);
    let steps = |(phase, chain): (usize, &Chain)| {
        let fastest =
            (0..chain.len() as u32).map(|state| chain.exit_rate(state)).fold(0.0, f64::max);
        fastest * chains.duration(phase, end.time)
    };
    let steps: f64 = chains.phases[..phases].iter().enumerate().map(steps).sum();
    let transitions = chains.phases.iter().map(Chain::edge_count).max().unwrap_or(0);
    let is_blank =
        steps > MOST_STEPS || steps * transitions as f64 > MOST_WORK || chains.system.varies();
    let pass = Pass { chains, subject, directories, tail, is_blank, effort };
    pass.backward(pass.forward(&stops, end)?)
}

impl Pass<'_> {
    fn stretch<'b>(&'b self, period: &'b Period) -> Stretch<'b> {
        let (chain, roles) = (&self.chains.phases[period.phase], &period.roles);
        Stretch { chain, roles, duration: period.duration, tail: self.tail, effort: self.effort }
    }

    /// Calls `visit` with each state before `phase`, a state that it turns into, and the chance.
    fn crossings(
        &self,
        phase: usize,
        mut visit: impl FnMut(usize, usize, f64),
    ) -> Result<(), Failure> {
        let (chain, phases, mut values) =
            (&self.chains.phases[phase - 1], &self.chains.system.phases, Vec::new());
        for from in 0..chain.len() {
            chain.unpack(from as u32, &mut values);
            let entries = phases[phase].entries(Some(&phases[phase - 1]), &values);
            for (state, chance) in entries.map_err(Failure::Model)? {
                self.directories[phase]
                    .find(&state)
                    .into_iter()
                    .for_each(|to| visit(from, to as usize, chance));
            }
        }
        Ok(())
    }

    fn initial_mass(&self) -> Vec<f64> {
        let mut mass = vec![0.0; self.chains.phases[0].len()];
        for (values, chance) in &self.chains.system.starts {
            self.directories[0]
                .find(values)
                .into_iter()
                .for_each(|state| mass[state as usize] += chance);
        }
        mass
    }

    fn forward(&self, stops: &[Moment], end: Moment) -> Result<Vec<Period>, Failure> {
        let (phases, mut periods) = (&self.chains.system.phases, Vec::<Period>::new());
        for (at, &stop) in stops.iter().enumerate() {
            let (mut phase, mut start) = match periods.last() {
                None => (0, self.initial_mass()),
                Some(period) if period.duration == 0.0 => (period.phase, period.start.clone()),
                Some(period) => (
                    period.phase,
                    self.stretch(period).carry(&period.start).map_err(Failure::Stopped)?,
                ),
            };
            if phases.get(phase + 1).is_some_and(|next| next.start == stop) {
                phase += 1;
                let before =
                    std::mem::replace(&mut start, vec![0.0; self.chains.phases[phase].len()]);
                self.crossings(phase, |from, to, chance| start[to] += chance * before[from])?;
            }
            let roles = self.subject.roles(&self.chains.phases[phase], &phases[phase], stop);
            start
                .iter_mut()
                .zip(&roles)
                .filter(|(_, role)| **role != Role::Live)
                .for_each(|(mass, _)| *mass = 0.0);
            let duration = stops.get(at + 1).unwrap_or(&end).time - stop.time;
            let duration = if self.is_blank { 0.0 } else { duration };
            periods.push(Period { phase, duration, roles, start });
        }
        Ok(periods)
    }

    /// The reward of each state, less the smallest of them, and that. No response depends on it.
    fn rewards(&self, phase: usize) -> (Vec<f64>, f64) {
        let Some(reward) = self.subject.reward() else { return (Vec::new(), 0.0) };
        let values = self.chains.phases[phase].evaluate(reward, &self.chains.system.phases[phase]);
        let least = values.iter().copied().fold(0.0, f64::min);
        (values.into_iter().map(|value| value - least).collect(), least)
    }

    fn backward(&self, periods: Vec<Period>) -> Result<Response, Failure> {
        let (absorbed, last) = (self.subject.absorbed(), self.directories.len() - 1);
        let is_instant = matches!(self.subject, Subject::Instant(..));
        let (mut worth, mut offset) = match is_instant {
            true => self.rewards(last),
            false => (vec![absorbed[1]; self.chains.phases[last].len()], 0.0),
        };
        let (mut phases, mut is_last_period) = (Vec::new(), true);
        for periods in periods.chunk_by(|a, b| a.phase == b.phase).rev() {
            let (phase, chain) = (periods[0].phase, &self.chains.phases[periods[0].phase]);
            let links = links(chain, &self.chains.system.phases[phase], &self.directories[phase]);
            let links = links.map_err(Failure::Model)?;
            let (per_time, least) =
                if is_instant { Default::default() } else { self.rewards(phase) };
            let (mut effects, mut weights) = (vec![0.0; links.len()], vec![0.0; chain.len()]);
            for period in periods.iter().rev() {
                for (worth, &role) in
                    worth.iter_mut().zip(&period.roles).filter(|(_, r)| **r != Role::Live)
                {
                    *worth = absorbed[usize::from(role != Role::Yes)];
                }
                let (mut end, mut spent) = (period.start.clone(), Vec::new());
                if period.duration > 0.0 {
                    let stakes = Worth { at_end: &worth, per_time: &per_time, absorbed };
                    let found =
                        self.stretch(period).adjoint(&period.start, &stakes, &links, &mut effects);
                    [worth, end, spent] = found.map_err(Failure::Stopped)?;
                }
                let counted = if is_instant && std::mem::take(&mut is_last_period) {
                    end
                } else if is_instant {
                    Vec::new()
                } else {
                    spent
                };
                weights.iter_mut().zip(counted).for_each(|(sum, weight)| *sum += weight);
                offset += least * period.duration;
            }
            phases.push(self.summarise(phase, &links, &effects, &weights));
            if phase > 0 {
                let later =
                    std::mem::replace(&mut worth, vec![0.0; self.chains.phases[phase - 1].len()]);
                self.crossings(phase, |from, to, chance| worth[from] += chance * later[to])?;
            }
        }
        phases.reverse();
        let value: f64 =
            self.initial_mass().iter().zip(&worth).map(|(mass, worth)| mass * worth).sum();
        Ok(Response { value: value + offset, phases, is_blank: self.is_blank })
    }

    /// Sums over the states that a law cannot tell apart, so that each parameter costs little.
    fn summarise(
        &self,
        index: usize,
        links: &[Link],
        effects: &[f64],
        weights: &[f64],
    ) -> PhaseResponse {
        let (chain, phase) = (&self.chains.phases[index], &self.chains.system.phases[index]);
        let mut reads: Vec<Vec<usize>> = phase.reactions.iter().map(|r| r.slots_read()).collect();
        reads.push(self.subject.reward().map(Expr::slots).unwrap_or_default());
        let mut sums = vec![
            IndexMap::<u64, (Vec<f64>, f64), foldhash::fast::FixedState>::default();
            reads.len()
        ];
        let (mut values, mut links) = (Vec::new(), links.iter().zip(effects).peekable());
        let mut by_channel = vec![0.0; phase.channels()];
        for (state, &in_reward) in weights.iter().enumerate() {
            chain.unpack(state as u32, &mut values);
            by_channel.fill(0.0);
            while let Some((link, effect)) = links.next_if(|(link, _)| link.from as usize == state)
            {
                by_channel[link.channel as usize] += f64::from(link.chance) * effect;
            }
            let by_reaction = (0..phase.reactions.len()).map(|r| by_channel[phase.channel_of(r)]);
            for ((sums, slots), weight) in
                sums.iter_mut().zip(&reads).zip(by_reaction.chain([in_reward]))
            {
                let key = fingerprint(slots.iter().map(|&slot| values[slot]));
                sums.entry(key).or_insert_with(|| (values.clone(), 0.0)).1 += weight;
            }
        }
        let mut reactions: Vec<Weighted> =
            sums.into_iter().map(|all| all.into_values().collect()).collect();
        PhaseResponse { reward: reactions.pop().unwrap_or_default(), reactions }
    }
}
