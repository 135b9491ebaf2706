//! The states that fast reactions lead to while their totals stay the same, and the share of the
//! time that they spend in each.

use foldhash::fast::FixedState;
use indexmap::IndexMap;

use crate::base::limits;
use crate::base::text::number;
use crate::expr::Compiled;
use crate::network::run::law::is_rate;

/// The logarithm of a ratio of chances that a double cannot carry.
const NEGLIGIBLE: f64 = 750.0;
/// Two ways to the logarithm of one chance differ by no more than this through rounding.
const SAME_LOGARITHM: f64 = 1e-9;

/// One direction of a fast binding. Moves come in pairs: one that binds, and then its reverse.
pub struct Move {
    pub rate: Compiled,
    pub changes: Vec<(usize, f64)>,
}

impl Move {
    fn rate_in(&self, state: &[f64]) -> Result<f64, String> {
        let rate = self.rate.eval(state);
        if is_rate(rate) { Ok(rate) } else { Err(format!("a fast rate is {}", number(rate))) }
    }

    fn apply(&self, state: &mut [f64]) {
        self.changes.iter().for_each(|&(slot, by)| state[slot] += by);
    }
}

/// States of one length, one after another, and their chances.
pub struct Class {
    pub states: Vec<f64>,
    pub chances: Vec<f64>,
}

const STUCK: &str = "a complex of the fast reactions cannot come apart";

pub fn too_many(limit: usize) -> String {
    format!("the fast reactions have more than the limit of {limit} states")
}

impl Class {
    /// In `start`, nothing is bound.
    pub fn new(moves: &[Move], start: &[f64]) -> Result<Self, String> {
        match moves {
            [binding, parting] => line(binding, parting, start),
            _ => web(moves, start),
        }
    }

    fn normalised(states: Vec<f64>, logarithms: &[f64]) -> Self {
        let top = logarithms.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let mut chances = Vec::from_iter(logarithms.iter().map(|own| (own - top).exp()));
        let total: f64 = chances.iter().sum();
        chances.iter_mut().for_each(|chance| *chance /= total);
        Self { states, chances }
    }
}

/// For one binding, as much flows each way between any two neighbours.
fn line(binding: &Move, parting: &Move, start: &[f64]) -> Result<Class, String> {
    let (mut state, mut states, mut steps) = (start.to_vec(), start.to_vec(), Vec::new());
    let (mut height, mut top) = (0.0, (0.0, 0));
    while height > top.0 - NEGLIGIBLE {
        let forward = binding.rate_in(&state)?;
        if forward == 0.0 {
            break;
        }
        binding.apply(&mut state);
        let back = Some(parting.rate_in(&state)?).filter(|&rate| rate > 0.0).ok_or(STUCK)?;
        states.extend(&state);
        steps.push((forward / back).ln());
        height += steps[steps.len() - 1];
        top = if height > top.0 { (height, steps.len()) } else { top };
        if steps.len() >= limits::EQUILIBRIUM_STATES {
            return Err(too_many(limits::EQUILIBRIUM_STATES));
        }
    }
    // Summed outward from the likeliest state, those that matter keep their digits.
    let mut logarithms = vec![0.0; steps.len() + 1];
    (top.1..steps.len()).for_each(|at| logarithms[at + 1] = logarithms[at] + steps[at]);
    (0..top.1).rev().for_each(|at| logarithms[at] = logarithms[at + 1] - steps[at]);
    Ok(Class::normalised(states, &logarithms))
}

/// Coupled bindings mostly balance in the same way. Where they do not, their chain is solved.
fn web(moves: &[Move], start: &[f64]) -> Result<Class, String> {
    let key = |state: &[f64]| Vec::from_iter(state.iter().map(|count| (count + 0.0).to_bits()));
    let mut found = IndexMap::<Vec<u64>, f64, FixedState>::from_iter([(key(start), 0.0)]);
    let (mut states, mut flows, mut is_balanced, mut from) = (Vec::new(), Vec::new(), true, 0);
    while let Some((bits, &logarithm)) = found.get_index(from) {
        let state = Vec::from_iter(bits.iter().copied().map(f64::from_bits));
        for (at, own) in moves.iter().enumerate() {
            let rate = own.rate_in(&state)?;
            if rate > 0.0 {
                let mut next = state.clone();
                own.apply(&mut next);
                let balanced = logarithm + (rate / moves[at ^ 1].rate_in(&next)?).ln();
                let entry = found.entry(key(&next));
                flows.push((from, entry.index(), rate));
                is_balanced &= (*entry.or_insert(balanced) - balanced).abs() < SAME_LOGARITHM;
            }
        }
        states.extend(state);
        from += 1;
        let limit =
            if is_balanced { limits::EQUILIBRIUM_STATES } else { limits::CIRCULATING_STATES };
        if found.len() > limit {
            return Err(too_many(limit));
        }
    }
    let logarithms = match is_balanced {
        true => found.into_values().collect(),
        false => stationary(found.len(), &flows)?,
    };
    Ok(Class::normalised(states, &logarithms))
}

/// The logarithms of the steady chances but for a constant, by the elimination of Grassmann, Taksar
/// and Heyman, which subtracts nothing.
fn stationary(size: usize, flows: &[(usize, usize, f64)]) -> Result<Vec<f64>, String> {
    let (mut rates, mut exits) = (vec![vec![0.0; size]; size], vec![0.0; size]);
    flows.iter().for_each(|&(from, to, rate)| rates[from][to] += rate);
    for last in (1..size).rev() {
        let (earlier, rest) = rates.split_at_mut(last);
        let onward = &rest[0][..last];
        let first = onward.iter().position(|&rate| rate > 0.0).ok_or(STUCK)?;
        exits[last] = onward.iter().sum();
        for row in earlier.iter_mut().filter(|row| row[last] > 0.0) {
            let share = row[last] / exits[last];
            row[first..].iter_mut().zip(&onward[first..]).for_each(|(own, x)| *own += share * x);
        }
    }
    let mut logarithms = vec![0.0; size];
    for to in 1..size {
        let sources = || (0..to).filter(|&from| rates[from][to] > 0.0);
        let top = sources().map(|from| logarithms[from]).fold(f64::MIN, f64::max);
        let inflow: f64 = sources().map(|at| (logarithms[at] - top).exp() * rates[at][to]).sum();
        logarithms[to] = top + (inflow / exits[to]).ln();
    }
    Ok(logarithms)
}
