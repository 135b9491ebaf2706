//! A count whose removal saturates, as by an enzyme. Its pull grows only up to a cap.
//!
//! If the rate is at least L from the count m on, it is at least L·(min(x, 2m) − m)/m everywhere.

use super::domain::Domain;
use super::envelope::StateBox;
use super::laws::{Law, Linear};
use super::polynomial::{Polynomial, Term};
use crate::expr::{Expr, Interval};
use crate::network::Reaction;

/// Covers the rounding of a least rate.
const ROUNDING: f64 = 1e-12;

/// `laws`, in which each count that nothing pulls down gets a pull from its count in `knees` up to
/// twice that; and by slot that cap. `None` if there is no such count.
pub fn capped(domain: &Domain, laws: &[Law], knees: &[f64]) -> Option<(Vec<Law>, Vec<f64>)> {
    let (mut laws, mut caps) = (laws.to_vec(), vec![f64::INFINITY; knees.len()]);
    for slot in (0..knees.len()).filter(|&slot| domain.within.ranges[slot].high.is_infinite()) {
        // Past the cap, any other slope in this count would go on growing.
        let is_flat = |law: &Law| {
            law.low.slopes[slot] == 0.0 && law.high.iter().all(|high| high.slopes[slot] == 0.0)
        };
        let only_removes = |law: &Law| law.change.iter().all(|&by| by <= 0.0);
        let is_unpulled = |law: &Law| law.low.slopes[slot] == 0.0 && only_removes(law);
        if !laws.iter().all(|law| is_flat(law) || is_unpulled(law)) {
            continue;
        }
        let knee = knees[slot].ceil();
        for (law, firing) in laws.iter_mut().zip(&domain.firings) {
            let [(reaction, _)] = &firing.forms[..] else { continue };
            let rate = least_from(reaction, (slot, knee), &domain.within) * (1.0 - ROUNDING);
            if firing.change[slot] < 0.0 && rate > 0.0 && rate.is_finite() {
                law.low = Linear { constant: -rate, ..Linear::zero(knees.len()) };
                (law.low.slopes[slot], caps[slot]) = (rate / knee, 2.0 * knee);
            }
        }
    }
    caps.iter().any(|cap| cap.is_finite()).then_some((laws, caps))
}

/// No more than the rate of `reaction` wherever `slot` holds `knee` or more.
fn least_from(reaction: &Reaction, (slot, knee): (usize, f64), within: &StateBox) -> f64 {
    let mut beyond = within.clone();
    beyond.ranges[slot] = Interval { low: knee, high: f64::INFINITY };
    if !reaction.guards.iter().all(|guard| beyond.range(&guard.condition()).surely()) {
        return 0.0;
    }
    let plain = beyond.range(&reaction.propensity).low;
    plain.max(least_of_ratio(&reaction.propensity, slot, &beyond).unwrap_or(0.0)).max(0.0)
}

/// Both sides of a ratio grow with the count, so both are first divided by its highest power below.
fn least_of_ratio(law: &Expr, slot: usize, beyond: &StateBox) -> Option<f64> {
    let [above, below] = beyond.sides_of_ratio(law)?;
    let power = below.terms.iter().map(|term| term.exponent(slot)).fold(0.0, f64::max);
    let sum = |side: &Polynomial, end: fn(Interval) -> f64, is_counted: &dyn Fn(&Term) -> bool| {
        let value = |term: &Term| {
            let others = term.powers.iter().filter(|own| own.0 != slot);
            let others: f64 =
                others.map(|&(other, by)| end(beyond.ranges[other]).powf(by)).product();
            term.coefficient * others * beyond.ranges[slot].low.powf(term.exponent(slot) - power)
        };
        side.terms.iter().filter(|term| is_counted(term)).map(value).sum::<f64>()
    };
    let least = sum(&above, |range| range.low, &|term| term.exponent(slot) >= power);
    Some(least / sum(&below, |range| range.high, &|_| true))
}
