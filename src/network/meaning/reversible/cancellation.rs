//! Terms that stand in both directions. `k·(A − B)·(A + B)` is `k·A² − k·B²`, so its law does not say
//! whether the `k·A·B` of each half is meant.

use super::term::{Algebra, Term, sum};
use crate::base::problem::Problem;
use crate::expr::{Expr, Op};

/// A half that multiplies out to more terms is not looked into.
const MOST_TERMS: usize = 64;

/// The halves without what they have in common, if that is anything and leaves both some rate.
pub fn without_shared_terms(
    algebra: &mut Algebra,
    halves: &[Expr; 2],
) -> Result<Option<[Expr; 2]>, Problem> {
    let (Some(forward), Some(reverse)) =
        (multiplied_out(algebra, &halves[0])?, multiplied_out(algebra, &halves[1])?)
    else {
        return Ok(None);
    };
    let weight = |terms: &[Term], like: &Term| -> f64 {
        let part = like.variable_part();
        terms.iter().filter(|term| term.variable_part() == part).map(Term::coefficient).sum()
    };
    let differs = |term: &&Term| {
        weight(&forward, term) == 0.0 || weight(&forward, term) != weight(&reverse, term)
    };
    let rests = [&forward, &reverse].map(|terms| terms.iter().filter(differs).collect::<Vec<_>>());
    let is_other_reading =
        rests[0].len() < forward.len() && rests.iter().all(|rest| !rest.is_empty());
    Ok(is_other_reading.then(|| rests.map(|rest| sum(&rest, false))))
}

fn multiplied_out(algebra: &mut Algebra, half: &Expr) -> Result<Option<Vec<Term>>, Problem> {
    let (mut open, mut terms) = (vec![algebra.term(half)?], Vec::new());
    while let Some(term) = open.pop() {
        let is_piecewise = |base: &Expr| matches!(base, Expr::Apply(Op::Piecewise, _));
        match term
            .factors
            .iter()
            .position(|f| f.is_sum() && !f.is_constant() && !is_piecewise(&f.base))
        {
            Some(at) => open.extend(algebra.distributed(&term, at)?.into_iter().rev()),
            None => terms.push(term),
        }
        if open.len() + terms.len() > MOST_TERMS {
            return Ok(None);
        }
    }
    Ok(Some(terms))
}
