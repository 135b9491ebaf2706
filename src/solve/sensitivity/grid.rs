//! Cutting time into steps so short that whatever varies may be held still in each.

use crate::chain::Chain;
use crate::expr::{Expr, Interval};
use crate::network::Phase;

/// In one step, what varies may move by so much that its integral is in doubt by this share of the
/// whole. No pulse is missed then, however narrow.
const DOUBT: f64 = 0.01;
/// In all steps together it is in doubt by no more than this, so no step spans a period of it.
const DOUBT_IN_ALL: f64 = 0.5;
/// A formula that does not factor is looked at in this many states.
const SAMPLED_STATES: usize = 8;
/// The halving ends at this share of the whole time, as it must at a pole, or at this many steps.
const SHORTEST: f64 = 1e-9;
const MOST_STEPS: usize = 2048;

/// What varies in a phase, as formulas in time alone. Their parts count too, since a derivative sees
/// the sine that an amplitude of 0 hides.
pub fn signals(chain: &Chain, phase: &Phase, reward: Option<&Expr>) -> Vec<Expr> {
    let laws = phase.reactions.iter().map(|reaction| &reaction.propensity);
    let (mut whole, mut values) = (phase.signals().to_vec(), Vec::new());
    for formula in laws.chain(reward).filter(|formula| formula.reads_time()) {
        whole.push(Expr::Time);
        for state in (0..chain.len()).rev().step_by(chain.len().div_ceil(SAMPLED_STATES).max(1)) {
            chain.unpack(state as u32, &mut values);
            whole.push(formula.filled(&|slot| Expr::Number(values[slot])));
        }
    }
    let mut parts = Vec::new();
    for signal in &whole {
        signal.visit(&mut |part| {
            if part.reads_time() && !part.is_condition() && !parts.contains(part) {
                parts.push(part.clone());
            }
        });
    }
    parts
}

/// The start and the length of each step from `start` to `end`.
pub fn steps(signals: &[Expr], [start, end]: [f64; 2]) -> Vec<[f64; 2]> {
    let mut spans = vec![[start, end]];
    for signal in signals {
        // The doubt in the integral over a span, and the size of that integral.
        let weigh = |&[from, to]: &[f64; 2]| {
            let (range, length) = (Interval::over(signal, from, to), to - from);
            let doubt =
                if length > SHORTEST * (end - start) { range.high - range.low } else { 0.0 };
            [doubt, Some(range.magnitude()).filter(|x| x.is_finite()).unwrap_or(0.0)]
                .map(|x| x * length)
        };
        let mut weights = Vec::from_iter(spans.iter().map(weigh));
        while spans.len() < MOST_STEPS {
            let [doubt, size] = [0, 1].map(|part| weights.iter().map(|own| own[part]).sum::<f64>());
            let allowed = if doubt > DOUBT_IN_ALL * size { 0.0 } else { DOUBT * size };
            let worst = (0..spans.len()).max_by(|&a, &b| weights[a][0].total_cmp(&weights[b][0]));
            let Some(at) = worst.filter(|&at| weights[at][0] > allowed) else { break };
            let [from, to] = spans[at];
            let halves = [[from, from.midpoint(to)], [from.midpoint(to), to]];
            weights.splice(at..=at, halves.iter().map(weigh));
            spans.splice(at..=at, halves);
        }
    }
    spans.into_iter().map(|[from, to]| [from, to - from]).collect()
}
