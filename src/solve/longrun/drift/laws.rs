//! Linear bounds on the propensity of a reaction.

use super::envelope::StateBox;
use super::polynomial::{Polynomial, Term};
use crate::expr::{Expr, Interval, Op};
use crate::network::Reaction;

/// A constant plus a multiple of each count.
#[derive(Clone, Debug)]
pub struct Linear {
    pub constant: f64,
    pub slopes: Vec<f64>,
}

/// A reaction that can fire, in one phase or in any of several.
#[derive(Clone)]
pub struct Law {
    /// What firing adds to each variable.
    pub change: Vec<f64>,
    pub low: Linear,
    /// `None` if the propensity may grow faster than the counts.
    pub high: Option<Linear>,
    /// Whether it stands for what several reactions add up to, and so says nothing of each alone.
    pub is_net: bool,
}

impl Linear {
    pub fn zero(slots: usize) -> Self {
        Self { constant: 0.0, slopes: vec![0.0; slots] }
    }

    /// No smaller than `polynomial`, and with no negative part.
    pub fn above(polynomial: &Polynomial, ranges: &[Interval]) -> Option<Self> {
        let mut linear = Self::zero(ranges.len());
        for term in &polynomial.positive_terms().terms {
            let is_linear = term.powers.len() == 1 && term.degree() <= 1.0;
            let term = if is_linear { term.clone() } else { term.with_limits(ranges) };
            match term.powers[..] {
                [] => linear.constant += term.coefficient,
                [(slot, power)] if power <= 1.0 => linear.slopes[slot] += term.coefficient,
                _ => return None,
            }
        }
        Some(linear)
    }

    /// No larger than `polynomial`. A power of one count gives its tangent at `touching`.
    fn below(polynomial: &Polynomial, touching: &[f64]) -> Option<Self> {
        let mut linear = Self::zero(touching.len());
        for Term { coefficient, powers } in &polynomial.terms {
            match powers[..] {
                [] => linear.constant += coefficient,
                [(slot, 1.0)] => linear.slopes[slot] += coefficient,
                _ if *coefficient < 0.0 => return None,
                [(slot, power)] if power > 1.0 => {
                    let height = coefficient * touching[slot].powf(power);
                    linear.constant -= (power - 1.0) * height;
                    linear.slopes[slot] += power * height / touching[slot];
                }
                _ => {}
            }
        }
        Some(linear)
    }

    /// Its largest value in a box.
    fn most(&self, range_of: impl Fn(usize) -> Interval) -> f64 {
        let sloped = self.slopes.iter().enumerate().filter(|(_, slope)| **slope != 0.0);
        let most = |(slot, &slope): (usize, &f64)| {
            slope * if slope > 0.0 { range_of(slot).high } else { range_of(slot).low }
        };
        self.constant + sloped.map(most).sum::<f64>()
    }

    fn merged(&self, other: &Self, pick: fn(f64, f64) -> f64) -> Self {
        let slopes = self.slopes.iter().zip(&other.slopes).map(|(&a, &b)| pick(a, b)).collect();
        Self { constant: pick(self.constant, other.constant), slopes }
    }
}

impl Law {
    /// `touching` has a count above 0 for each slot, near which the lower bound is best.
    pub fn new(
        (reaction, times): &(Reaction, [f64; 2]),
        change: Vec<f64>,
        within: &StateBox,
        touching: &[f64],
    ) -> Self {
        let envelope = within.envelope_during(&reaction.propensity, *times);
        let low = least(reaction, within, *times).and_then(|low| Linear::below(&low, touching));
        let low = low.and_then(|low| guarded(low, reaction, within));
        let high = envelope.high.and_then(|high| Linear::above(&high, &within.ranges));
        Self { low: low.unwrap_or_else(|| Linear::zero(change.len())), high, change, is_net: false }
    }

    /// Bounds that hold for both laws, which make the same change.
    pub fn either(self, other: Self) -> Self {
        let high = self.high.zip(other.high).map(|(a, b)| a.merged(&b, f64::max));
        Self { low: self.low.merged(&other.low, f64::min), high, ..self }
    }
}

/// No more than the propensity of `reaction`, where its guards hold.
pub fn least(reaction: &Reaction, within: &StateBox, times: [f64; 2]) -> Option<Polynomial> {
    let law = match (&reaction.propensity, reaction.propensity.args()) {
        (Expr::Apply(Op::Max, _), [law, Expr::Number(0.0)] | [Expr::Number(0.0), law]) => law,
        (law, _) => law,
    };
    within.envelope_during(law, times).low
}

/// Lowers `low` so that it is at most 0 wherever the reaction lacks a reactant.
fn guarded(low: Linear, reaction: &Reaction, within: &StateBox) -> Option<Linear> {
    let (mut excess, ranges) = (0.0f64, &within.ranges);
    for guard in &reaction.guards {
        let need = guard.need.constant()?;
        let have = within.range(&guard.have);
        if have.low >= need {
            continue;
        }
        let Expr::Slot(lacking) = guard.have else { return None };
        let too_few = Interval { high: need.ceil() - 1.0, ..have };
        excess = excess.max(low.most(|slot| if slot == lacking { too_few } else { ranges[slot] }));
    }
    excess.is_finite().then_some(Linear { constant: low.constant - excess, ..low })
}
