//! The transitions among a set of states, and Gauss-Seidel sweeps that are valid whenever they stop.

use crate::base::budget::Stopped;
use crate::chain::{Chain, Rows};
use crate::solve::Effort;

/// The most transitions that the sweeps of one solve visit: about ten seconds' worth.
const SWEEP_WORK: f64 = 1e10;
/// Any sweep costs as much as this many transitions more.
const SWEEP_OVERHEAD: usize = 1000;
/// The most sweeps, which keeps their rounding under [`SWEEP_ROUNDING`].
const MOST_SWEEPS: f64 = 1e6;
/// The relative error of the sweeps from rounding.
pub const SWEEP_ROUNDING: f64 = 1e-10;
/// Sweeps end when the chance to be still inside is under this, as rounding hides the rest.
const SETTLED: f64 = 1e-11;

/// Vectors are in the order of `states`.
pub struct Transitions {
    pub states: Vec<u32>,
    starts: Vec<usize>,
    entries: Vec<(u32, f64)>,
    /// The rates out of the set.
    pub leaks: Vec<f64>,
    pub exit_rates: Vec<f64>,
}

impl Transitions {
    /// A transition out of the set is removed unless `leaks_to` accepts its target.
    pub fn new(chain: &Chain, mut states: Vec<u32>, leaks_to: impl Fn(u32) -> bool) -> Self {
        chain.sort_by_counts(&mut states);
        let index: foldhash::HashMap<u32, u32> = states.iter().copied().zip(0..).collect();
        let (mut starts, mut entries) = (vec![0], Vec::new());
        let (mut leaks, mut exit_rates) = (Vec::new(), Vec::new());
        for &state in &states {
            let (mut inside, mut leak) = (0.0, 0.0);
            for (target, rate) in chain.row(state) {
                match index.get(&target) {
                    Some(&at) => {
                        entries.push((at, rate));
                        inside += rate;
                    }
                    None if leaks_to(target) => leak += rate,
                    None => {}
                }
            }
            starts.push(entries.len());
            exit_rates.push(inside + leak);
            leaks.push(leak);
        }
        Self { states, starts, entries, leaks, exit_rates }
    }

    pub fn len(&self) -> usize {
        self.states.len()
    }

    pub fn row(&self, at: usize) -> &[(u32, f64)] {
        &self.entries[self.starts[at]..self.starts[at + 1]]
    }

    pub fn most_sweeps(&self) -> usize {
        (SWEEP_WORK / (self.entries.len() + SWEEP_OVERHEAD) as f64).min(MOST_SWEEPS) as usize
    }

    /// The positions in the order of a sweep. Turning round carries mass far in both directions.
    fn order(&self, sweep: usize) -> impl Iterator<Item = usize> {
        let size = self.len();
        (0..size).map(move |step| if sweep % 2 == 1 { size - 1 - step } else { step })
    }

    /// Moves on all but `stay` of the mass in each state, and adds the time that this takes.
    pub fn sweep(&self, mass: &mut [f64], times: &mut [f64], stay: f64, sweep: usize) {
        for at in self.order(sweep) {
            let time = mass[at] * (1.0 - stay) / self.exit_rates[at];
            mass[at] *= stay;
            times[at] += time;
            self.row(at).iter().for_each(|&(to, rate)| mass[to as usize] += time * rate);
        }
    }

    /// The time that `mass` spends in each state, and the mass whose fate that leaves open.
    pub fn times(&self, mut mass: Vec<f64>, effort: &Effort) -> Result<(Vec<f64>, f64), Stopped> {
        let mut times = vec![0.0; mass.len()];
        for sweep in 0..self.most_sweeps() {
            effort.check()?;
            self.sweep(&mut mass, &mut times, 0.0, sweep);
            if mass.iter().sum::<f64>() <= effort.tail {
                break;
            }
        }
        Ok((times, mass.iter().sum()))
    }

    /// Bounds on what is gained from each state until the set is left, where each visit to a state
    /// gains `per_visit` and no value is above `ceiling`. This is sound value iteration (Quatmann
    /// and Katoen): a value is what was gained so far, plus the chance to be still inside times a
    /// value that is no larger than the largest.
    pub fn values(
        &self,
        per_visit: &[f64],
        ceiling: f64,
        effort: &Effort,
    ) -> Result<[Vec<f64>; 2], Stopped> {
        let (mut gained, mut inside) = (vec![0.0; self.len()], vec![1.0; self.len()]);
        for sweep in 0..self.most_sweeps() / 2 {
            effort.check()?;
            for at in self.order(sweep) {
                let (mut gain, mut stay) = (0.0, 0.0);
                for &(to, rate) in self.row(at) {
                    gain += rate * gained[to as usize];
                    stay += rate * inside[to as usize];
                }
                gained[at] = per_visit[at] + gain / self.exit_rates[at];
                inside[at] = stay / self.exit_rates[at];
            }
            if inside.iter().all(|&chance| chance <= SETTLED) {
                break;
            }
        }
        let pairs = || gained.iter().zip(&inside);
        let if_largest = |(gained, inside): (&f64, &f64)| match 1.0 - inside - SWEEP_ROUNDING {
            left if left > 0.0 => gained / left,
            _ => f64::INFINITY,
        };
        let largest = pairs().map(if_largest).fold(0.0, f64::max).min(ceiling);
        let upper =
            pairs().map(|(gained, inside)| gained + inside.max(f64::MIN_POSITIVE) * largest);
        Ok([gained.clone(), upper.collect()])
    }
}
