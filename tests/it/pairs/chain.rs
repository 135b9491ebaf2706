//! A finite chain, and the plainest ways to take values back through time on it.

use indexmap::IndexSet;

use super::parse::Reward;
use super::term::{Arithmetic, Names, Term};

/// Every event, switch and time bound falls on a multiple of this.
pub const TICK: f64 = 0.25;
/// A rate at the end of a tick is read this far inside it, clear of a switch.
const INSIDE: f64 = 1e-11;

pub struct Edge {
    pub from: usize,
    pub to: usize,
    pub rate: f64,
    /// Which of the chain's signals multiplies the rate.
    pub signal: Option<usize>,
    pub action: usize,
}

pub struct Chain {
    pub arithmetic: Arithmetic,
    pub names: Names,
    pub rewards: Vec<(String, Reward)>,
    pub actions: Vec<String>,
    /// The first is where all cells are before the events at time 0.
    pub states: Vec<Vec<f64>>,
    pub edges: Vec<Edge>,
    /// The laws that read the time, each with a state to read it in.
    pub signals: Vec<(Term, usize)>,
    /// For each tick, where events take a state and with what chance. Other states stay.
    pub jumps: Vec<Vec<(usize, usize, f64)>>,
    /// The time from which nothing changes.
    pub settled: f64,
}

/// What each state earns in a unit of time, and each edge when it is taken.
#[derive(PartialEq)]
pub struct Earnings(pub Vec<f64>, pub Vec<f64>);

/// Numbers states as they are found.
#[derive(Default)]
pub struct Found(IndexSet<Vec<u64>, foldhash::fast::RandomState>);

impl Found {
    pub fn index(&mut self, state: Vec<f64>, states: &mut Vec<Vec<f64>>) -> usize {
        let (index, is_new) =
            self.0.insert_full(state.iter().map(|x| (x + 0.0).to_bits()).collect());
        states.extend(is_new.then_some(state));
        index
    }
}

impl Chain {
    pub fn new(arithmetic: Arithmetic, names: Names) -> Self {
        let (rewards, actions, states, edges, signals, jumps) = Default::default();
        Self { arithmetic, names, rewards, actions, states, edges, signals, jumps, settled: 0.0 }
    }

    fn signals_at(&self, time: f64) -> Vec<f64> {
        let value = |(law, at): &(Term, usize)| self.arithmetic.value(law, &self.states[*at], time);
        self.signals.iter().map(value).collect()
    }

    fn rates(&self, time: f64) -> Vec<f64> {
        let signals = self.signals_at(time);
        self.edges
            .iter()
            .map(|edge| edge.rate * edge.signal.map_or(1.0, |at| signals[at]))
            .collect()
    }

    /// `reward` has its names written out.
    pub fn earnings(&self, reward: &Reward, time: f64) -> Earnings {
        let mut earnings = Earnings(vec![0.0; self.states.len()], vec![0.0; self.edges.len()]);
        for (action, term) in reward {
            let value = |at: usize| self.arithmetic.value(term, &self.states[at], time);
            let Some(action) = action else {
                earnings.0.iter_mut().enumerate().for_each(|(at, sum)| *sum += value(at));
                continue;
            };
            for (sum, edge) in earnings.1.iter_mut().zip(&self.edges) {
                *sum += if self.actions[edge.action] == *action { value(edge.from) } else { 0.0 };
            }
        }
        earnings
    }

    /// The values before the events of a tick, from those after them.
    pub fn before_events(&self, tick: usize, after: &[f64]) -> Vec<f64> {
        let (mut before, jumps) = (after.to_vec(), self.jumps.get(tick).map_or(&[][..], |j| j));
        jumps.iter().for_each(|&(from, ..)| before[from] = 0.0);
        jumps.iter().for_each(|&(from, to, chance)| before[from] += chance * after[to]);
        before
    }

    /// The values at `end - TICK` from those at `end`. Only the `live` states move and earn.
    pub fn back(&self, values: Vec<f64>, live: &[bool], reward: &Reward, end: f64) -> Vec<f64> {
        let [early, late] = [0.83, 0.29].map(|share| end - share * TICK);
        let (rates, earnings) = (self.rates(early), self.earnings(reward, early));
        let mut exits = vec![0.0; values.len()];
        self.edges.iter().zip(&rates).for_each(|(edge, rate)| exits[edge.from] += rate);
        let fastest = exits.into_iter().fold(1.0, f64::max);
        let slope = |values: &[f64], rates: &[f64], earnings: &Earnings| {
            let mut slope = earnings.0.clone();
            for ((edge, rate), earned) in self.edges.iter().zip(rates).zip(&earnings.1) {
                slope[edge.from] += rate * (values[edge.to] - values[edge.from] + earned);
            }
            slope.iter_mut().zip(live).filter(|(_, live)| !**live).for_each(|(x, _)| *x = 0.0);
            slope
        };
        let earns_alike = earnings == self.earnings(reward, late);
        if earns_alike && rates == self.rates(late) {
            return uniformized(values, fastest, |values| slope(values, &rates, &earnings));
        }
        extrapolated(values, fastest, |values, ago| {
            let time = end - ago.clamp(INSIDE, TICK - INSIDE);
            let now = (!earns_alike).then(|| self.earnings(reward, time));
            slope(values, &self.rates(time), now.as_ref().unwrap_or(&earnings))
        })
    }

    /// The mass of each state after `time`, which may be infinite. No rate may vary.
    pub fn spread(&self, time: f64) -> Vec<f64> {
        /// The steady state is reached once no more mass than this moves in a unit of time.
        const AT_REST: f64 = 1e-13;
        let (mut mass, mut exits) = (vec![0.0; self.states.len()], vec![0.0; self.states.len()]);
        self.jumps[0].iter().for_each(|&(_, to, chance)| mass[to] += chance);
        self.edges.iter().for_each(|edge| exits[edge.from] += edge.rate);
        let fastest = 1.0 + exits.into_iter().fold(0.0, f64::max);
        let slope = |mass: &[f64]| {
            let mut slope = vec![0.0; mass.len()];
            for edge in &self.edges {
                slope[edge.from] -= edge.rate * mass[edge.from];
                slope[edge.to] += edge.rate * mass[edge.from];
            }
            slope
        };
        if time.is_finite() {
            return (0..(time / TICK) as usize)
                .fold(mass, |now, _| uniformized(now, fastest, slope));
        }
        loop {
            let slope = slope(&mass);
            if slope.iter().map(|x| x.abs()).sum::<f64>() < AT_REST {
                return mass;
            }
            add(&mut mass, 1.0 / fastest, &slope);
        }
    }

    /// From each state, the value of the first state that is not `live`, plus what is earned until
    /// then if it `counts`. A class that is never left has the value `closed` of its mean earnings.
    /// By the elimination of Grassmann, Taksar and Heyman.
    pub fn for_ever(
        &self,
        mut values: Vec<f64>,
        live: &[bool],
        (reward, counts): (&Reward, bool),
        closed: impl Fn(f64) -> f64,
    ) -> Vec<f64> {
        // Before the rates to the states, a row has four sums.
        const LEAK: usize = 0;
        const GAIN: usize = 1;
        const EARNED: usize = 2;
        const TIME: usize = 3;
        const STATES: usize = 4;
        let (size, time) = (values.len(), self.settled + TICK / 2.0);
        let earnings = self.earnings(reward, time);
        let mut rows = vec![vec![0.0; STATES + size]; size];
        for (row, earned) in rows.iter_mut().zip(earnings.0) {
            (row[EARNED], row[TIME]) = (earned, 1.0);
        }
        for ((edge, rate), earned) in self.edges.iter().zip(self.rates(time)).zip(earnings.1) {
            rows[edge.from][STATES + edge.to] += rate;
            rows[edge.from][EARNED] += rate * earned;
        }
        rows.iter_mut().filter(|_| counts).for_each(|row| row[GAIN] = row[EARNED]);
        for last in (0..size).rev() {
            let (earlier, rest) = rows.split_at_mut(last);
            let row = &mut rest[0];
            row.truncate(STATES + last);
            let mut exit = row[LEAK] + row[STATES..].iter().sum::<f64>();
            if !live[last] || exit == 0.0 {
                let value = if live[last] { closed(row[EARNED] / row[TIME]) } else { values[last] };
                row.fill(0.0);
                (row[LEAK], row[GAIN], exit) = (1.0, value, 1.0);
            }
            row.iter_mut().for_each(|entry| *entry /= exit);
            let used: Vec<usize> = (0..row.len()).filter(|&at| row[at] != 0.0).collect();
            for other in earlier.iter_mut().filter(|other| other[STATES + last] != 0.0) {
                let rate = other[STATES + last];
                used.iter().for_each(|&at| other[at] += rate * row[at]);
            }
        }
        for (at, row) in rows.iter().enumerate() {
            values[at] =
                row[GAIN] + row[STATES..].iter().zip(&values).map(|(p, x)| p * x).sum::<f64>();
        }
        values
    }
}

fn add(sums: &mut [f64], factor: f64, values: &[f64]) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
}

/// Jensen's method, over one tick.
fn uniformized(mut values: Vec<f64>, rate: f64, slope: impl Fn(&[f64]) -> Vec<f64>) -> Vec<f64> {
    let (mut sums, mut weight, mut steps) = (vec![0.0; values.len()], (-rate * TICK).exp(), 0.0);
    while steps < rate * TICK || weight > 1e-15 {
        add(&mut sums, weight, &values);
        let slope = slope(&values);
        add(&mut values, 1.0 / rate, &slope);
        steps += 1.0;
        weight *= rate * TICK / steps;
    }
    sums
}

/// The extrapolated midpoint rule of Gragg, Bulirsch and Stoer, of order 10, over one tick.
fn extrapolated(
    mut values: Vec<f64>,
    fastest: f64,
    slope: impl Fn(&[f64], f64) -> Vec<f64>,
) -> Vec<f64> {
    const PARTS: [f64; 5] = [2.0, 4.0, 6.0, 8.0, 10.0];
    let steps = (fastest * TICK).ceil().max(3.0);
    for step in 0..steps as usize {
        let start = step as f64 * TICK / steps;
        let (first, mut limit) = (slope(&values, start), vec![0.0; values.len()]);
        for parts in PARTS {
            let (length, mut before, mut now) =
                (TICK / steps / parts, values.clone(), values.clone());
            add(&mut now, length, &first);
            for part in 1..parts as usize {
                add(&mut before, 2.0 * length, &slope(&now, start + part as f64 * length));
                std::mem::swap(&mut before, &mut now);
            }
            let others = PARTS.iter().filter(|&&other| other != parts);
            let weight = others.map(|other| parts * parts / (parts * parts - other * other));
            add(&mut limit, weight.product(), &now);
        }
        values = limit;
    }
    values
}
