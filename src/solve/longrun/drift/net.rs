//! A count that is made faster than linearly, and removed faster still, as in Schlögl's model.
//!
//! No one of its reactions has a linear bound, but their net effect has.

use super::domain::{Domain, Firing};
use super::laws::{Law, Linear, least};
use super::polynomial::{Polynomial, Term};
use crate::expr::Expr;

/// The largest count up to which the net effect is worked out, before removal is sure to outrun all.
const LONGEST_SCAN: f64 = 3e5;
/// Covers the rounding of the net effect, relative to its terms.
const ROUNDING: f64 = 1e-12;

/// At least what one reaction adds to the count in a unit of time.
struct Effect {
    /// In that count alone.
    terms: Vec<Term>,
    /// For a removal, the count from which it can fire.
    need: Option<f64>,
}

/// The laws of `domain`, in which those of such a count make way for two that bound their sum.
pub fn laws(domain: &Domain, touching: &[f64]) -> Vec<Law> {
    let (mut laws, slots) = (domain.laws(touching), touching.len());
    for slot in (0..slots).filter(|&slot| domain.within.ranges[slot].high.is_infinite()) {
        let is_own = |at: &usize| {
            let change = &domain.firings[*at].change;
            (0..slots).all(|other| (change[other] != 0.0) == (other == slot))
        };
        let own = Vec::from_iter((0..domain.firings.len()).filter(is_own));
        if !own.iter().any(|&at| laws[at].high.is_none() && laws[at].change[slot] > 0.0) {
            continue;
        }
        let effects = own.iter().map(|&at| Effect::of(&domain.firings[at], slot, domain));
        let Some((constant, pull)) = effects.collect::<Option<Vec<_>>>().and_then(|all| line(&all))
        else {
            continue;
        };
        let nothing = || Linear::zero(slots);
        // They stay for the lengths of their steps.
        own.iter().for_each(|&at| (laws[at].low, laws[at].high) = (nothing(), Some(nothing())));
        let alone = |x: f64| Vec::from_iter((0..slots).map(|at| if at == slot { x } else { 0.0 }));
        let (made, removed) =
            (Linear { constant, ..nothing() }, Linear { constant: 0.0, slopes: alone(pull) });
        laws.push(Law { change: alone(1.0), low: nothing(), high: Some(made), is_net: true });
        laws.push(Law { change: alone(-1.0), low: removed, high: None, is_net: true });
    }
    laws
}

impl Effect {
    fn of(firing: &Firing, slot: usize, Domain { within, .. }: &Domain) -> Option<Self> {
        let ([(reaction, times)], by) = (&firing.forms[..], firing.change[slot]) else {
            return None;
        };
        let (side, need): (Polynomial, _) = if by > 0.0 {
            (within.envelope_during(&reaction.propensity, *times).high?, None)
        } else {
            let mut need = 0.0f64;
            for guard in
                reaction.guards.iter().filter(|own| !within.range(&own.condition()).surely())
            {
                need = need.max(guard.need.constant().filter(|_| guard.have == Expr::Slot(slot))?);
            }
            (least(reaction, within, *times)?, Some(need))
        };
        let is_own = |term: &Term| term.powers.iter().all(|power| power.0 == slot);
        let mut terms = side.mapped(|coefficient| by * coefficient).terms;
        terms.retain(|term| is_own(term) || term.coefficient > 0.0);
        terms.iter_mut().for_each(|term| *term = term.with_limits(&within.ranges));
        terms.iter().all(is_own).then_some(Self { terms, need })
    }

    fn at(&self, count: f64) -> f64 {
        let padded = |term: f64| term + ROUNDING * term.abs();
        let sum: f64 = self.terms.iter().map(|term| padded(value(term, count))).sum();
        match self.need {
            None => sum.max(0.0),
            Some(need) => sum.min(0.0) * f64::from(count >= need),
        }
    }
}

fn value(term: &Term, count: f64) -> f64 {
    term.coefficient * count.powf(term.degree())
}

/// The constant and the pull of a falling line that the sum of `effects` never passes.
fn line(effects: &[Effect]) -> Option<(f64, f64)> {
    let removals = effects.iter().filter(|effect| effect.need.is_some());
    let falling = removals.flat_map(|effect| &effect.terms).filter(|term| term.coefficient < 0.0);
    let steepest = falling.max_by(|a, b| a.degree().total_cmp(&b.degree()))?;
    let all = || effects.iter().flat_map(|effect| &effect.terms);
    let rising = || all().filter(|term| term.coefficient > 0.0);
    (rising().map(Term::degree).fold(1.0, f64::max) < steepest.degree()).then_some(())?;
    // From this count on, the steepest term alone outweighs all that rise, and the pull.
    let outrun = |pull: f64| {
        let first = effects.iter().filter_map(|effect| effect.need).fold(1.0, f64::max);
        let counts = std::iter::successors(Some(first), |count| Some((1.5 * count).ceil()));
        counts.take_while(|&count| count <= LONGEST_SCAN).find(|&count| {
            let rise = rising().map(|term| value(term, count)).sum::<f64>() + pull * count;
            rise * (1.0 + ROUNDING) < -value(steepest, count)
        })
    };
    let net = |count: f64| effects.iter().map(|effect| effect.at(count)).sum::<f64>();
    let counts = |last: f64| (0..=last as u32).map(f64::from);
    let root = counts(outrun(0.0)?).rfind(|&count| net(count) >= 0.0).unwrap_or(0.0);
    let pull = -net(2.0 * root + 2.0) / (root + 2.0);
    let height = |count: f64| net(count) + pull * count * (1.0 + ROUNDING);
    Some((counts(outrun(pull)?).map(height).fold(0.0, f64::max), pull))
}
