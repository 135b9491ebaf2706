//! Random properties, and their true values by dense matrix exponentials.

use super::network::{IDS, Network, State};
use crate::support::Dice;

type Matrix = Vec<Vec<f64>>;

/// Longer than any of the networks takes to settle.
const FOREVER: f64 = 1e40;

fn product(a: &Matrix, b: &Matrix) -> Matrix {
    let row = |row: &Vec<f64>| {
        let mut sums = vec![0.0; row.len()];
        for (x, other) in row.iter().zip(b).filter(|(x, _)| x.abs() > 1e-100) {
            sums.iter_mut().zip(other).for_each(|(sum, y)| *sum += x * y);
        }
        sums
    };
    a.iter().map(row).collect()
}

/// A Taylor series for a short time, squared.
fn exponential(generator: &Matrix, time: f64) -> Matrix {
    let size = generator.len();
    let fastest = (0..size).map(|i| -generator[i][i]).fold(1e-9, f64::max);
    let squarings = (fastest * time * 16.0).log2().ceil().max(0.0) as i32;
    let mut result: Matrix =
        (0..size).map(|i| (0..size).map(|j| f64::from(i == j)).collect()).collect();
    for term in (1..=12).rev() {
        result = product(generator, &result);
        for (i, row) in result.iter_mut().enumerate() {
            row.iter_mut().for_each(|x| *x *= time / 2f64.powi(squarings) / f64::from(term));
            row[i] += 1.0;
        }
    }
    for _ in 0..squarings {
        result = product(&result, &result);
        for row in &mut result {
            let total: f64 = row.iter().sum();
            row.iter_mut().for_each(|x| *x /= total);
        }
    }
    result
}

pub struct Oracle<'a> {
    pub network: &'a Network,
    pub states: Vec<State>,
    /// Set when a nested probability is too close to its bound for the oracle to tell.
    pub is_too_close: bool,
}

impl Oracle<'_> {
    pub fn index(&self, state: State) -> usize {
        self.states.iter().position(|&known| known == state).unwrap()
    }

    /// The values `time` earlier, where only the states that are `live` move.
    fn back(&self, values: &[f64], live: &[bool], time: f64) -> Vec<f64> {
        let mut generator = vec![vec![0.0; values.len()]; values.len()];
        for from in (0..values.len()).filter(|&at| live[at]) {
            for (to, rate) in self
                .network
                .moves(self.states[from])
                .into_iter()
                .filter(|m| m.0 != self.states[from])
            {
                generator[from][self.index(to)] += rate;
                generator[from][from] -= rate;
            }
        }
        exponential(&generator, time)
            .iter()
            .map(|row| row.iter().zip(values).map(|(p, v)| p * v).sum())
            .collect()
    }

    fn until(&self, hold: &[bool], goal: &[bool], intervals: &[[f64; 2]]) -> Vec<f64> {
        let (change, end) =
            (self.network.change.unwrap_or(f64::INFINITY), intervals[intervals.len() - 1][1]);
        let mut times = [intervals.as_flattened(), &[0.0, change]].concat();
        times.retain(|&time| time <= end);
        times.sort_by(|a, b| b.total_cmp(a));
        times.dedup();
        let settle = |values: &mut Vec<f64>, time: f64| -> Vec<bool> {
            let is_due = intervals.iter().any(|[from, to]| (*from..=*to).contains(&time));
            let live: Vec<bool> =
                hold.iter().zip(goal).map(|(&hold, &goal)| hold && !(goal && is_due)).collect();
            (0..live.len())
                .filter(|&at| !live[at])
                .for_each(|at| values[at] = f64::from(goal[at] && is_due));
            live
        };
        let mut values = vec![0.0; hold.len()];
        for (at, &time) in times.iter().enumerate() {
            settle(&mut values, time);
            if time == change {
                values =
                    self.states.iter().map(|&[x, _, r]| values[self.index([x, 1, r])]).collect();
            }
            let Some(&earlier) = times.get(at + 1) else { break };
            let live = settle(&mut values, 0.5 * (time + earlier));
            values = self.back(
                &values,
                &live,
                (time - earlier) * if earlier >= change { 3.0 } else { 1.0 },
            );
        }
        values
    }

    fn formula(&mut self, dice: &mut Dice, may_nest: bool) -> (String, Vec<bool>) {
        if may_nest && dice.one_in(2) {
            let ((inner, values), bound) =
                (self.measure(dice, false), dice.pick(&[0.13, 0.47, 0.91]));
            self.is_too_close |= values.iter().any(|value| (value - bound).abs() < 1e-6);
            let is_above = dice.one_in(2);
            let text = format!("P{inner} {} {bound}", if is_above { ">=" } else { "<" });
            return (text, values.iter().map(|&value| (value >= bound) == is_above).collect());
        }
        let (at, bound, kind) = (dice.pick(&[0, 0, 1, 2, 3]), dice.below(4), dice.below(4));
        let count = |state: &State| state.get(at).copied().unwrap_or(state.iter().sum());
        let test =
            |count: usize| [count > bound, count <= bound, count == bound, count != bound][kind];
        let text =
            format!("{}{}{bound}", IDS.get(at).unwrap_or(&"total"), [">", "<=", "==", "!="][kind]);
        let truth: Vec<bool> = self.states.iter().map(|state| test(count(state))).collect();
        if !dice.one_in(3) {
            return (text, truth);
        }
        let ((other, others), is_and) = (self.formula(dice, may_nest), dice.one_in(2));
        let joined = truth.iter().zip(others).map(|(&a, b)| if is_and { a && !b } else { a || b });
        (
            if is_and { format!("({text} && !({other}))") } else { format!("({text} || {other})") },
            joined.collect(),
        )
    }

    /// A property in iBioSim's syntax, and its value in each state.
    pub fn measure(&mut self, dice: &mut Dice, may_nest: bool) -> (String, Vec<f64>) {
        let (a, b) = (dice.pick(&[0.25, 0.5, 1.0]), dice.pick(&[1.0, 1.7, 4.0]));
        let (times, intervals) = match dice.below(8) {
            0..=2 => (format!("t<={b}"), vec![[0.0, b]]),
            3 => (format!("t>={a} && t<={b}"), vec![[a, b]]),
            4 => (format!("t=={b}"), vec![[b, b]]),
            5 => (format!("t<=0.1 || t>={a} && t<={b}"), vec![[0.0, 0.1], [a, b]]),
            6 => (format!("t>={a}"), vec![[a, FOREVER]]),
            _ => ("true".into(), vec![[0.0, FOREVER]]),
        };
        let ((text, truth), anywhere) =
            (self.formula(dice, may_nest), vec![true; self.states.len()]);
        match dice.below(7) {
            0 | 1 => (format!("F({times}, {text})"), self.until(&anywhere, &truth, &intervals)),
            2 | 3 => {
                let fails = self.until(
                    &anywhere,
                    &truth.iter().map(|x| !x).collect::<Vec<_>>(),
                    &intervals,
                );
                (format!("G({times}, {text})"), fails.iter().map(|p| 1.0 - p).collect())
            }
            4 | 5 => {
                let (hold, holds) = self.formula(dice, may_nest);
                (format!("U({times}, {hold}, {text})"), self.until(&holds, &truth, &intervals))
            }
            _ => (format!("St({text})"), self.until(&anywhere, &truth, &[[FOREVER, FOREVER]])),
        }
    }
}
