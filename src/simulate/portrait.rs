//! What the runs do that satisfy a path property, beside what all runs do.

use indexmap::IndexSet;

use super::batches::{Quota, Spent, repeat};
use super::path::{Failure, Path, Simulator, Watcher};
use crate::base::problem::Problem;
use crate::base::time::Moment;
use crate::expr::Compiled;
use crate::network::{Leap, Phase, Portrait};
use crate::property::Until;

/// Follows runs to the time bound of a property, also once they are decided.
pub struct Biographer<'a> {
    simulator: &'a Simulator,
    until: &'a Until,
    /// Those of the course, in order.
    times: &'a [f64],
    stops: Vec<Moment>,
    ids: IndexSet<&'a str>,
    /// By phase: what must hold, the goal, and each reaction's place among the `ids`.
    phases: Vec<([Compiled; 2], Vec<usize>)>,
}

/// One run so far.
struct Life<'a> {
    biographer: &'a Biographer<'a>,
    phase: usize,
    is_in_time: bool,
    is_reached: Option<bool>,
    now: f64,
    /// By id its firings, and then by time its state.
    numbers: Vec<f64>,
    /// While there is room for them.
    leaps: Option<Vec<Leap>>,
    most_leaps: usize,
}

impl Life<'_> {
    fn look(&mut self, state: &[f64], reaction: Option<&str>) {
        let [hold, goal] = &self.biographer.phases[self.phase].0;
        if self.is_reached.is_none() {
            let is_reached = self.is_in_time && goal.holds(state);
            self.is_reached = (is_reached || !hold.holds(state)).then_some(is_reached);
        }
        if let Some(leaps) = &mut self.leaps {
            leaps.push(Leap {
                time: self.now,
                reaction: reaction.map(String::from),
                state: state.to_vec(),
            });
            self.leaps.take_if(|leaps| leaps.len() > self.most_leaps);
        }
    }

    fn satisfies(&self) -> bool {
        self.is_reached.unwrap_or(false) != self.biographer.until.complement
    }
}

impl Watcher for Life<'_> {
    fn stay(&mut self, _: &[f64], duration: f64) {
        self.now += duration;
    }

    fn fired(&mut self, reaction: usize, state: &[f64]) {
        let Biographer { phases, ids, .. } = self.biographer;
        let id = phases[self.phase].1[reaction];
        self.numbers[id] += 1.0;
        self.look(state, Some(ids[id]));
    }
}

impl<'a> Biographer<'a> {
    pub fn new(simulator: &'a Simulator, until: &'a Until, times: &'a [f64]) -> Self {
        let (mut ids, end) = (IndexSet::new(), until.times.end());
        let of_phase = |phase: &'a Phase| {
            let conditions =
                [&until.hold, &until.goal].map(|own| phase.formula(&own.expr).compiled());
            (conditions, phase.reactions.iter().map(|own| ids.insert_full(&*own.id).0).collect())
        };
        let phases = simulator.system.phases.iter().map(of_phase).collect();
        let flips = until.times.intervals().as_flattened().iter().copied();
        let stops = simulator.stops(flips.chain(times.iter().map(|&time| Moment::at(time))), end);
        Self { simulator, until, times, stops, ids, phases }
    }

    /// It keeps its leaps unless they are more than `most_leaps`.
    fn follow(&'a self, path: &mut Path, most_leaps: usize) -> Result<Life<'a>, Failure> {
        let (numbers, leaps) = (vec![0.0; self.ids.len()], (most_leaps > 0).then(Vec::new));
        let mut life = Life {
            biographer: self,
            phase: 0,
            is_in_time: false,
            is_reached: None,
            now: 0.0,
            numbers,
            leaps,
            most_leaps,
        };
        let mut wanted = self.times.iter().peekable();
        for (at, &stop) in self.stops.iter().enumerate() {
            path.arrive(stop)?;
            (life.phase, life.now, life.is_in_time) =
                (path.phase(), stop.time, self.until.times.contains(stop));
            life.look(path.state(), None);
            while wanted.next_if(|time| Moment::at(**time) <= stop).is_some() {
                life.numbers.extend(path.state());
            }
            let next = self.stops.get(at + 1).copied().unwrap_or(self.until.times.end());
            path.advance(next.time - stop.time, &mut life)?;
        }
        wanted.for_each(|_| life.numbers.extend(path.state()));
        Ok(life)
    }

    /// With how many runs satisfy the property, and the number of the first.
    pub fn portrait(&'a self, quota: Quota) -> Result<(Portrait, Spent, [u64; 2]), Problem> {
        let slots = self.simulator.system.variables.len();
        let size = self.ids.len() + slots * self.times.len();
        let (mut sums, mut kept, mut first) = ([vec![0.0; size], vec![0.0; size]], 0, 0);
        let run =
            |path: &mut Path| self.follow(path, 0).map(|life| (life.satisfies(), life.numbers));
        let spent =
            repeat(self.simulator, quota, size, run, |(satisfies, numbers): (bool, Vec<f64>)| {
                kept += u64::from(satisfies);
                first += u64::from(kept == 0);
                for sums in &mut sums[usize::from(!satisfies)..] {
                    sums.iter_mut().zip(&numbers).for_each(|(sum, number)| *sum += number);
                }
            })?;
        let mean = |side: usize, at: usize| sums[side][at] / [kept, spent.runs][side] as f64;
        let firings = self
            .ids
            .iter()
            .enumerate()
            .map(|(at, id)| (id.to_string(), [mean(0, at), mean(1, at)]));
        let state = |(at, &time): (usize, &f64)| {
            let first = self.ids.len() + at * slots;
            (time, [0, 1].map(|side| (first..first + slots).map(|at| mean(side, at)).collect()))
        };
        let course = self.times.iter().enumerate().map(state).collect();
        Ok((Portrait { firings: firings.collect(), course }, spent, [kept, first]))
    }

    /// The first run from the number `first` on that satisfies the property, if the quota has one.
    pub fn example(&'a self, first: u64, most_leaps: usize, quota: Quota) -> Option<Vec<Leap>> {
        let life = |index: u64, most_leaps: usize| {
            self.follow(
                &mut Path::new(self.simulator, index, quota.budget, quota.work).ok()?,
                most_leaps,
            )
            .ok()
        };
        let lives = (first..first + quota.runs).map_while(|index| Some((index, life(index, 0)?)));
        let (index, _) = { lives }.find(|(_, life)| life.satisfies())?;
        life(index, most_leaps)?.leaps
    }
}
