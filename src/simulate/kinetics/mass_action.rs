//! Laws that are a constant times a few counts, which need no formula to be evaluated.

use crate::expr::{Expr, Op};
use crate::network::{Guard, Reaction, Variable};

/// Up to three molecules meet, as in the Brusselator's `k*X*(X - 1)*Y`.
pub const ORDER: usize = 3;

/// `constant` times each count less its offset.
#[derive(Clone, Copy)]
pub struct MassAction {
    pub constant: f64,
    pub factors: [(usize, f64); ORDER],
}

impl MassAction {
    /// `None` unless the law has this form and is 0 by itself wherever a reactant is missing.
    pub fn of(reaction: &Reaction, variables: &[Variable]) -> Option<Self> {
        let (mut constant, mut factors) = (1.0, Vec::new());
        collect(&reaction.propensity, &mut constant, &mut factors)?;
        let is_implied = |guard: &Guard| match (&guard.have, guard.need.constant()) {
            (&Expr::Slot(slot), Some(need)) => {
                let mut too_few =
                    (0..=ORDER).map(|count| count as f64).filter(|&count| count < need);
                too_few.all(|count| factors.contains(&(slot, count)))
            }
            _ => false,
        };
        let fits = factors.len() <= ORDER
            && constant.is_normal()
            && factors
                .iter()
                .all(|&(slot, offset)| variables[slot].is_count && offset.fract() == 0.0)
            && reaction.guards.iter().all(is_implied);
        // A factor that is not needed reads the 1 that follows the variables.
        let factor = |at: usize| factors.get(at).copied().unwrap_or((variables.len(), 0.0));
        fits.then(|| Self { constant, factors: std::array::from_fn(factor) })
    }

    /// `padded` is the state, followed by a 1.
    #[inline]
    pub fn propensity(&self, padded: &[f64]) -> f64 {
        let [a, b, c] = self.factors.map(|(slot, offset)| padded[slot] - offset);
        (self.constant * a) * (b * c)
    }
}

fn collect(expr: &Expr, constant: &mut f64, factors: &mut Vec<(usize, f64)>) -> Option<()> {
    use Expr::{Apply, Number, Slot};
    match (expr, expr.args()) {
        (Number(value), _) => *constant *= value,
        (&Slot(slot), _) => factors.push((slot, 0.0)),
        (Apply(Op::Times, _), parts) => {
            parts.iter().try_for_each(|part| collect(part, constant, factors))?;
        }
        (Apply(Op::Divide, _), [part, Number(divisor)]) => {
            *constant /= divisor;
            collect(part, constant, factors)?;
        }
        (Apply(Op::Power, _), [part, Number(power @ (2.0 | 3.0))]) => {
            (0..*power as usize).try_for_each(|_| collect(part, constant, factors))?;
        }
        (Apply(Op::Minus, _), &[Slot(slot), Number(less)]) => factors.push((slot, less)),
        (Apply(Op::Minus, _), &[Number(total), Slot(slot)]) => {
            *constant = -*constant;
            factors.push((slot, total));
        }
        (Apply(Op::Plus, _), &[Slot(slot), Number(more)] | &[Number(more), Slot(slot)]) => {
            factors.push((slot, -more));
        }
        _ => return None,
    }
    (factors.len() <= ORDER).then_some(())
}
