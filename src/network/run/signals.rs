//! A rate that varies with time, as a sum of products of a part in time and a part in the state.

use indexmap::IndexMap;

use crate::base::limits;
use crate::expr::{Domain, Expr, Op, first_escape, is_never_negative};

/// A law with more terms than this is enclosed state by state.
const TERMS: usize = 16;

/// Their product is the term. Neither is negative.
#[derive(Clone)]
pub struct Term {
    pub in_time: Expr,
    pub in_state: Expr,
}

fn negative(expr: Expr) -> Expr {
    Expr::apply(Op::Minus, [expr]).fold_top()
}

/// The terms of `law` from `start` to `end`, if it has any that keep their signs.
pub fn separate(law: &Expr, [start, end]: [f64; 2], domains: &[Domain]) -> Option<Vec<Term>> {
    let (mut steady, mut varying) = (Vec::new(), IndexMap::<String, Term>::new());
    for term in terms(law)? {
        if !term.in_time.reads_time() {
            steady.push(term.in_time.times(term.in_state).fold());
        } else if let Some(alike) = varying.get_mut(&term.in_state.to_string()) {
            alike.in_time = Expr::sum(vec![alike.in_time.clone(), term.in_time]);
        } else {
            varying.insert(term.in_state.to_string(), term);
        }
    }
    let steady = (!steady.is_empty())
        .then(|| Term { in_time: Expr::Number(1.0), in_state: Expr::sum(steady) });
    let is_alone = steady.is_none() && varying.len() == 1;
    let positive = |term: Term| {
        let opposite = Term {
            in_time: negative(term.in_time.clone()),
            in_state: negative(term.in_state.clone()),
        };
        [term, opposite].into_iter().find(|term| {
            // A negative part in the state is the model's fault only if it is the whole law's.
            (is_alone || is_never_negative(&term.in_state, domains))
                && first_escape(&term.in_time, start, end, limits::RATE).is_none()
        })
    };
    varying.into_values().chain(steady).map(positive).collect()
}

fn terms(expr: &Expr) -> Option<Vec<Term>> {
    let one = Expr::Number(1.0);
    if !expr.reads_time() {
        return Some(vec![Term { in_time: one, in_state: expr.clone() }]);
    }
    if expr.slots().is_empty() {
        return Some(vec![Term { in_time: expr.clone(), in_state: one }]);
    }
    let single = |expr: &Expr| {
        terms(expr).and_then(|all| <[Term; 1]>::try_from(all).ok()).map(|[only]| only)
    };
    let both = |a: &Term, b: &Term, join: fn(Expr, Expr) -> Expr| Term {
        in_time: join(a.in_time.clone(), b.in_time.clone()),
        in_state: join(a.in_state.clone(), b.in_state.clone()),
    };
    let all: Vec<Term> = match (expr, expr.args()) {
        (Expr::Apply(Op::Plus, _), args) => {
            args.iter().map(terms).collect::<Option<Vec<_>>>()?.concat()
        }
        (Expr::Apply(Op::Minus, _), [first @ .., last]) => {
            let taken = terms(last)?
                .into_iter()
                .map(|term| Term { in_time: negative(term.in_time), ..term });
            first
                .iter()
                .map(terms)
                .collect::<Option<Vec<_>>>()?
                .concat()
                .into_iter()
                .chain(taken)
                .collect()
        }
        (Expr::Apply(Op::Times, _), [first, rest @ ..]) => {
            rest.iter().try_fold(terms(first)?, |so_far, next| {
                let next = terms(next).filter(|next| next.len() * so_far.len() <= TERMS)?;
                Some(
                    so_far
                        .iter()
                        .flat_map(|a| next.iter().map(|b| both(a, b, Expr::times)))
                        .collect(),
                )
            })?
        }
        (Expr::Apply(Op::Divide, _), [above, below]) => {
            let below = single(below)?;
            terms(above)?.iter().map(|term| both(term, &below, Expr::over)).collect()
        }
        (Expr::Apply(Op::Power, _), [base, exponent @ Expr::Number(_)]) => {
            let exponent = Term { in_time: exponent.clone(), in_state: exponent.clone() };
            vec![both(&single(base)?, &exponent, |x, by| {
                Expr::apply(Op::Power, [x, by]).fold_top()
            })]
        }
        (Expr::Apply(Op::Piecewise, _), args)
            if !args.iter().skip(1).step_by(2).any(Expr::reads_time) =>
        {
            let only = |at: usize, term: Term| {
                let mut pieces = args.to_vec();
                pieces.iter_mut().step_by(2).for_each(|value| *value = Expr::Number(0.0));
                pieces[at] = term.in_state;
                Term { in_state: Expr::apply(Op::Piecewise, pieces), ..term }
            };
            let each = (0..args.len())
                .step_by(2)
                .map(|at| Some(terms(&args[at])?.into_iter().map(move |term| only(at, term))));
            each.collect::<Option<Vec<_>>>()?.into_iter().flatten().collect()
        }
        _ => return None,
    };
    (all.len() <= TERMS).then_some(all)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::expr::{Formula, in_time};

    #[test]
    fn the_terms_add_up_to_the_law_and_none_is_negative() {
        let laws = [
            ("x*(x - 1)/exp(0.1*t)^2*exp(0.1*t)", Some(1)),
            ("3 + x*(2 + t*x)/(1 + x)", Some(2)),
            ("(x/(1 + t))^2.5", Some(1)),
            ("(0 - x)*(sin(t) - 1)", Some(1)),
            ("x*t + x*sin(t)", Some(1)),
            ("x > 2 ? t : x*t^2", Some(2)),
            ("x/(t + x)", None),
            ("2*x + sin(t)", None),
        ];
        for (text, count) in laws {
            let law = in_time(text).fold();
            let found = separate(&law, [0.0, 9.0], &[Domain::Count]);
            assert_eq!(found.as_ref().map(Vec::len), count, "{text}");
            let Some(found) = found else { continue };
            for (x, time) in [(1.0, 0.5), (2.0, 4.0), (7.0, 8.5)] {
                let value = |expr: &Expr| {
                    Formula::on_state(&expr.at_time(time), |_| true).compiled().eval(&[x])
                };
                let parts = found.iter().map(|term| [&term.in_time, &term.in_state].map(value));
                assert!(parts.clone().flatten().all(|part| part >= 0.0), "{text}");
                let sum: f64 = parts.map(|[f, g]| f * g).sum();
                assert!((sum - value(&law)).abs() <= 1e-14 * sum, "{text}");
            }
        }
    }
}
