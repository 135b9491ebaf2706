//! What the cells do that satisfy a path property, beside what all cells do. These are estimates.
//!
//! A pass forward follows the mass by its fate: open, satisfied or violated. A pass backward finds
//! the chance s that an open cell will satisfy the property. The cells that do are the open mass times
//! s, plus the satisfied mass. That is Doob's h-transform, up to the moment of decision.

mod firings;
mod implicit;
mod links;
mod mover;
mod path;
mod periods;

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::SeedableRng;

pub use mover::Fineness;

use super::sensitivity::Failure;
use super::{Effort, Occupancy};
use crate::base::budget::Stopped;
use crate::base::time::instant;
use crate::chain::{Chain, Chains, SINK};
use crate::network::{Leap, Portrait};
use crate::property::Until;
use firings::{Integral, Node};
use links::{Link, Links};
use mover::Mover;
use path::Walker;
use periods::{Fate, Mass, Period, SEGMENTS, periods};

/// Beside its open mass at each time, a state needs about this many numbers for the work.
const WORKING_NUMBERS: usize = 60;
/// A panel's error counts against this share of a reaction's usual firings, and of this many firings.
const SHARE_OF_PANEL: f64 = 0.2;
const FEWEST_FIRINGS: f64 = 1e-2;
/// About the nanoseconds of one transition in a step.
const COST_OF_TRANSITION: f64 = 0.3;
/// A path is not drawn on a chain that takes more steps of uniformization than this.
const MOST_STEPS_OF_PATH: f64 = 2e5;

/// A sum over the states for each slot, and last the mass itself.
type Totals = Vec<f64>;

pub struct Passes<'a> {
    chains: &'a Chains,
    periods: Vec<Period<'a>>,
    /// By phase, made when they are first needed.
    links: Vec<Option<Links<'a>>>,
    /// By phase and slot, the value in each state.
    columns: Vec<Vec<Vec<f64>>>,
    /// Whether a cell that is still open at the end satisfies the property.
    is_complement: bool,
    effort: &'a Effort<'a>,
}

/// What the pass forward has found.
pub struct Forward {
    fineness: Fineness,
    /// By period and time: the open mass, and the totals of the satisfied mass and of all.
    nodes: Vec<Vec<(Vec<f64>, [Totals; 2])>>,
    /// By phase and reaction, the firings of the satisfied mass and of all, where rates vary.
    firings: Vec<[Vec<f64>; 2]>,
    /// By fate and phase.
    pub occupancy: [Vec<Occupancy>; 3],
    /// By fate, about the mass that has left the chain.
    pub lost: [f64; 3],
    pub probability: f64,
}

/// By period and time, the chance of each state.
pub struct Chances(Vec<Vec<Vec<f64>>>, Fineness);

fn add(sums: &mut Vec<f64>, values: &[f64]) {
    sums.resize(sums.len().max(values.len()), 0.0);
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
}

fn totals(columns: &[Vec<f64>], mass: &[f64]) -> Totals {
    let weighted = |column: &Vec<f64>| column.iter().zip(mass).map(|(value, p)| value * p).sum();
    columns.iter().map(weighted).chain([mass.iter().sum()]).collect()
}

/// The firings of the satisfied mass and of all, where `spent` is the integral of the mass.
fn fired(links: &Links, spent: [&Vec<f64>; 3]) -> [Vec<f64>; 2] {
    let mut all = Vec::new();
    spent.iter().for_each(|part| add(&mut all, part));
    [spent[Fate::Satisfied as usize], &all]
        .map(|times| links.flows(|from, _| *times.get(from).unwrap_or(&0.0)))
}

/// Each state of `next` that `state` may turn into as that phase begins, or the sink, with the chance.
fn jumps<'c>(
    chain: &'c Chain,
    next: &'c Chain,
    state: usize,
) -> impl Iterator<Item = (u32, f64)> + Clone {
    chain.jumps(state as u32).iter().map(|&(node, chance)| (next.state_of(node), chance))
}

impl Forward {
    /// Whether shorter steps have changed nothing by more than this share.
    pub fn is_close_to(&self, other: &Self, share: f64) -> bool {
        let figures = |forward: &Self| {
            let last =
                forward.nodes.iter().flatten().last().into_iter().flat_map(|node| node.1.concat());
            Vec::from_iter(last.chain([forward.probability]))
        };
        // A slot may be 0 but for rounding.
        let least = share * self.probability;
        figures(self)
            .iter()
            .zip(figures(other))
            .all(|(a, b)| (a - b).abs() <= share * a.abs().max(least))
    }
}

impl<'a> Passes<'a> {
    /// The course will have each of `looks` among its times.
    pub fn new(
        chains: &'a Chains,
        until: &Until,
        looks: &[f64],
        effort: &'a Effort<'a>,
    ) -> Result<Self, Stopped> {
        let periods = periods(chains, until, looks, effort);
        let phases = &chains.phases[..periods.last().map_or(0, |last| last.index + 1)];
        let numbers =
            periods.iter().map(|period| period.times.len() * period.fates.len()).sum::<usize>()
                + WORKING_NUMBERS * phases.iter().map(Chain::len).max().unwrap_or(0);
        let links = 2 * phases.iter().map(Chain::edge_count).sum::<usize>();
        if size_of::<f64>() * numbers + size_of::<Link>() * links > effort.budget.bytes {
            return Err(Stopped::MaxMemory);
        }
        let columns = |chain: &Chain| (0..chain.slots()).map(|slot| chain.column(slot)).collect();
        let (links, columns) =
            (phases.iter().map(|_| None).collect(), phases.iter().map(columns).collect());
        Ok(Self { chains, periods, links, columns, is_complement: until.complement, effort })
    }

    pub fn is_stiff(&self) -> bool {
        self.periods.iter().any(|period| period.is_stiff)
    }

    /// Whether its steps are exact, so that it needs no more than one part.
    pub fn is_exact(&self) -> bool {
        !self.periods.iter().any(|period| period.is_stiff || period.phase.varies())
    }

    /// The steps of uniformization in each period.
    fn steps(&self) -> impl Iterator<Item = (f64, &Period<'a>)> {
        self.periods.iter().map(|period| {
            let rates = (0..period.chain.len() as u32).map(|state| period.chain.exit_rate(state));
            (
                rates.fold(0.0, f64::max)
                    * (period.times[period.times.len() - 1] - period.times[0]),
                period,
            )
        })
    }

    /// About the nanoseconds that uniformization takes for one vector.
    pub fn cost(&self) -> f64 {
        let each = |(steps, period): (f64, &Period)| {
            (steps + period.times.len() as f64) * period.chain.edge_count() as f64
        };
        COST_OF_TRANSITION * self.steps().map(each).sum::<f64>()
    }

    fn make_links(&mut self, is_needed: impl Fn(&Period) -> bool) -> Result<(), Failure> {
        for period in self.periods.iter().filter(|period| is_needed(period)) {
            if self.links[period.index].is_none() {
                self.effort.check()?;
                self.links[period.index] = Some(Links::new(period.chain, period.phase)?);
            }
        }
        Ok(())
    }

    pub fn forward(&mut self, fineness: Fineness) -> Result<Forward, Failure> {
        self.make_links(|period| period.phase.varies())?;
        let phases = self.links.len();
        let mut occupancy = [0; 3].map(|_| vec![Occupancy::default(); phases]);
        let (mut nodes, mut firings) = (Vec::new(), vec![<[Vec<f64>; 2]>::default(); phases]);
        let (mut mass, mut phase): (Mass, _) = ([self.chains.starts(), Vec::new(), Vec::new()], 0);
        for period in &self.periods {
            let (index, columns) = (period.index, &self.columns[period.index]);
            if std::mem::replace(&mut phase, index) < index {
                for (part, occupancy) in mass.iter_mut().zip(&mut occupancy) {
                    *part = self.entered(index, part, &mut occupancy[index].stranded);
                }
            }
            mass[Fate::Open as usize].resize(period.fates.len(), 0.0);
            period.settle(&mut mass);
            let node = |mass: &Mass| {
                let [mut all, satisfied, violated] =
                    mass.each_ref().map(|part| totals(columns, part));
                [&satisfied, &violated].into_iter().for_each(|part| add(&mut all, part));
                (mass[Fate::Open as usize].clone(), [satisfied, all])
            };
            let mut book = |spent: &Mass, links: Option<&Links>| {
                occupancy
                    .iter_mut()
                    .zip(spent)
                    .for_each(|(own, spent)| add(&mut own[index].times, spent));
                let new = links.into_iter().flat_map(|links| fired(links, spent.each_ref()));
                firings[index].iter_mut().zip(new).for_each(|(sums, new)| add(sums, &new));
            };
            let mut own = vec![node(&mass)];
            let mut mover = Mover::new(period, self.links[index].as_mut(), fineness, self.effort);
            for span in period.times.windows(2) {
                mover.forward(&mut mass, [span[0], span[1]], Some(&mut book))?;
                own.push(node(&mass));
            }
            nodes.push(own);
        }
        let lost =
            occupancy.each_ref().map(|own| self.chains.phases.iter().zip(own).map(loss).sum());
        let [open, satisfied, _] = mass.each_ref().map(|part| part.iter().sum::<f64>());
        let probability =
            satisfied + lost[Fate::Satisfied as usize] + f64::from(self.is_complement) * open;
        Ok(Forward { fineness, nodes, firings, occupancy, lost, probability })
    }

    /// What `mass` turns into as `phase` begins.
    fn entered(&self, phase: usize, mass: &[f64], stranded: &mut Vec<(u32, f64)>) -> Vec<f64> {
        let [chain, next] = [phase - 1, phase].map(|at| &self.chains.phases[at]);
        let mut entered = vec![0.0; if mass.is_empty() { 0 } else { next.len() }];
        for (state, &amount) in mass.iter().enumerate().filter(|(_, amount)| **amount > 0.0) {
            for &(node, chance) in chain.jumps(state as u32) {
                match entered.get_mut(next.state_of(node) as usize) {
                    Some(sum) => *sum += amount * chance,
                    None => stranded.push((node, amount * chance)),
                }
            }
        }
        entered
    }

    /// The firings are integrated to about the share `tolerance`.
    pub fn backward(
        &mut self,
        forward: Forward,
        tolerance: f64,
    ) -> Result<(Portrait, Chances), Failure> {
        self.make_links(|_| true)?;
        let Forward { fineness, mut nodes, mut firings, occupancy, probability, .. } = forward;
        for (index, links) in self.links.iter().enumerate() {
            if let Some(links) =
                links.as_ref().filter(|_| !self.chains.system.phases[index].varies())
            {
                firings[index] = fired(links, occupancy.each_ref().map(|own| &own[index].times));
            }
        }
        drop(occupancy);
        let (mut portrait, mut all_chances) = (Portrait::default(), Vec::new());
        let (mut chances, mut later) = (Vec::new(), None::<&Period>);
        for period in self.periods.iter().rev() {
            let (index, states) = (period.index, period.fates.len());
            match later.replace(period).filter(|next| next.index > index) {
                Some(next) => {
                    let of = |(to, chance): (u32, f64)| {
                        chance * chances.get(to as usize).unwrap_or(&0.0)
                    };
                    chances = (0..states)
                        .map(|state| jumps(period.chain, next.chain, state).map(of).sum())
                        .collect();
                }
                None => chances.resize(states, f64::from(self.is_complement)),
            }
            period.fix(&mut chances);
            let usual = |at: usize| firings[index][1].get(at).unwrap_or(&0.0).max(FEWEST_FIRINGS);
            let scales = (0..period.phase.reactions.len())
                .map(|at| SHARE_OF_PANEL * probability * usual(at));
            let mut integral = Integral::new(tolerance, scales.collect());
            let mut mover = Mover::new(period, self.links[index].as_mut(), fineness, self.effort);
            // From the end of the period to its start.
            let mut done: Vec<Node> = Vec::new();
            for (&time, (open, [satisfied, all])) in
                period.times.iter().zip(nodes.pop().unwrap_or_default()).rev()
            {
                done.last()
                    .iter()
                    .try_for_each(|next| mover.backward(&mut chances, [time, next.time]))?;
                let hopeful =
                    Vec::from_iter(open.iter().zip(&chances).map(|(mass, chance)| mass * chance));
                let mut chosen = totals(&self.columns[index], &hopeful);
                add(&mut chosen, &satisfied);
                // At the time of an event, a course has what that event leaves.
                let is_later = period.start.just_after && time == period.start.time;
                if !is_later && portrait.course.last().is_none_or(|next| next.0 != instant(time)) {
                    portrait.course.push((instant(time), [chosen, all].map(means)));
                }
                done.push(Node::new(&mut mover, time, open, chances.clone())?);
                if done.len() > 1 && done.len() % SEGMENTS == 1 {
                    integral.add(
                        &mut mover,
                        [1, 2, 3, 4, 5].map(|back| &done[done.len() - back]),
                        0,
                    )?;
                    done.iter_mut()
                        .rev()
                        .skip(1)
                        .take(SEGMENTS)
                        .for_each(|node| node.open = Vec::new());
                }
            }
            add(&mut firings[index][0], &integral.sums);
            all_chances.push(done.into_iter().rev().map(|node| node.chances).collect());
        }
        let probability: f64 =
            self.chains.starts().iter().zip(&chances).map(|(p, chance)| p * chance).sum();
        for ([chosen, all], phase) in firings.iter().zip(self.chains.system.phases.iter()) {
            for (at, reaction) in phase.reactions.iter().enumerate() {
                let sums = portrait.firings.entry(reaction.id.clone()).or_default();
                sums[0] += chosen.get(at).map_or(0.0, |sum| sum.max(0.0) / probability);
                sums[1] += all.get(at).map_or(0.0, |sum| sum.max(0.0));
            }
        }
        portrait.course.reverse();
        all_chances.reverse();
        Ok((portrait, Chances(all_chances, fineness)))
    }

    /// One cell that satisfies the property.
    pub fn path(
        &mut self,
        Chances(all, fineness): &Chances,
        seed: u64,
    ) -> Result<Vec<Leap>, Failure> {
        if self.steps().any(|(steps, period)| period.is_stiff && steps > MOST_STEPS_OF_PATH) {
            return Err(Stopped::SolverSteps.into());
        }
        let random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut walker =
            Walker { leaps: Vec::new(), state: 0, is_decided: false, random, effort: self.effort };
        let mut earlier = None::<&Period>;
        for (period, chances) in self.periods.iter().zip(all) {
            let entries: Vec<(u32, f64)> = match earlier.replace(period) {
                None => (0..).zip(self.chains.starts()).collect(),
                Some(last) if last.index < period.index => {
                    jumps(last.chain, period.chain, walker.state as usize).collect()
                }
                Some(_) => vec![(walker.state, 1.0)],
            };
            let is_decided = walker.is_decided;
            let weighed = entries.iter().filter(|entry| entry.0 != SINK).map(|&(state, chance)| {
                (state, if is_decided { chance } else { chance * chances[0][state as usize] })
            });
            let state = walker.draw(weighed)?;
            walker.arrive(period, state, period.times[0], None);
            let parts = if period.phase.varies() { fineness.parts } else { 1 };
            let fineness = Fineness { parts: 1, ..*fineness };
            let mut mover =
                Mover::new(period, self.links[period.index].as_mut(), fineness, self.effort);
            mover.is_implicit = false;
            for (span, chances) in period.times.windows(2).zip(&chances[1..]) {
                walker.cross(&mut mover, [span[0], span[1]], chances, parts)?;
            }
        }
        Ok(walker.leaps)
    }
}

fn means(mut totals: Totals) -> Vec<f64> {
    let mass = totals.pop().unwrap_or(1.0);
    totals.into_iter().map(|total| total / mass + 0.0).collect()
}

fn loss((chain, Occupancy { times, stranded }): (&Chain, &Occupancy)) -> f64 {
    let leaving = |(state, time): (u32, &f64)| {
        let cut = chain.edges(state).filter(|(node, _)| chain.state_of(*node) == SINK);
        time.max(0.0) * cut.map(|(_, rate)| rate).sum::<f64>()
    };
    (0..).zip(times).map(leaving).sum::<f64>() + stranded.iter().map(|(_, mass)| mass).sum::<f64>()
}
