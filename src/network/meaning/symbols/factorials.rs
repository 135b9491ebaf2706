//! Ratios of factorials as products.
//!
//! Petri net editors write the ways to choose two of `A` as `A!/(2!·(A − 2)!)`. As it stands, that
//! overflows from 171 molecules on, and has no value below 2. `A·(A − 1)/2!` has neither fault.

use crate::expr::{Expr, Op};

/// The largest number whose factorial a double holds.
const LARGEST: f64 = 170.0;

/// `expr` without the factorials in its product that cancel but for a few factors.
pub fn cancelled(expr: Expr) -> Expr {
    let is_product = matches!(expr, Expr::Apply(Op::Times | Op::Divide, _));
    if !is_product || !has_factorial(&expr) {
        return expr;
    }
    let (mut sides, mut is_changed) = ([Vec::new(), Vec::new()], false);
    gather(&expr, 0, &mut sides);
    while let Some((side, [larger, smaller], factors)) = closest_pair(&sides) {
        let operand = sides[side].remove(larger).args()[0].clone();
        sides[1 - side].remove(smaller);
        sides[side].extend((0..factors).map(|taken| match taken {
            0 => operand.clone(),
            _ => Expr::apply(Op::Minus, [operand.clone(), Expr::Number(taken.into())]),
        }));
        is_changed = true;
    }
    let [above, below] = sides.map(|side| side.into_iter().fold(Expr::Number(1.0), Expr::times));
    if is_changed { above.over(below) } else { expr }
}

pub fn has_factorial(expr: &Expr) -> bool {
    expr.any(&|part| matches!(part, Expr::Apply(Op::Factorial, _)))
}

/// Puts the factors of `expr` above and below the line.
fn gather(expr: &Expr, side: usize, sides: &mut [Vec<Expr>; 2]) {
    match (expr, expr.args()) {
        (Expr::Apply(Op::Times, _), factors) => factors.iter().for_each(|x| gather(x, side, sides)),
        (Expr::Apply(Op::Divide, _), [above, below]) => {
            gather(above, side, sides);
            gather(below, 1 - side, sides);
        }
        (Expr::Apply(Op::Power, _), [base, by]) if by.fold() == Expr::Number(-1.0) => {
            gather(base, 1 - side, sides);
        }
        _ => sides[side].push(expr.clone()),
    }
}

/// The side of the larger of two factorials, where both stand, and how many factors are left.
fn closest_pair(sides: &[Vec<Expr>; 2]) -> Option<(usize, [usize; 2], u32)> {
    let [above, below] = sides.each_ref().map(|side| {
        let operands = side.iter().enumerate().filter_map(|(at, factor)| match factor {
            Expr::Apply(Op::Factorial, args) => Some((at, Sum::of(&args[0]))),
            _ => None,
        });
        operands.collect::<Vec<_>>()
    });
    let pairs = above.iter().flat_map(|a| below.iter().map(move |b| (a, b)));
    let pairs = pairs.filter_map(|((up, a), (down, b))| {
        let gap = a.number - b.number;
        let is_needed = !a.terms.is_empty() || a.number.max(b.number) > LARGEST;
        let cancels = a.terms == b.terms && gap.fract() == 0.0 && gap.abs() <= LARGEST;
        let (side, places) = if gap < 0.0 { (1, [*down, *up]) } else { (0, [*up, *down]) };
        (cancels && is_needed).then_some((side, places, gap.abs() as u32))
    });
    pairs.min_by_key(|(.., factors)| *factors)
}

/// A number plus other terms, each with whether it is taken away.
#[derive(Default)]
struct Sum {
    number: f64,
    terms: Vec<(String, bool)>,
}

impl Sum {
    fn of(expr: &Expr) -> Self {
        let mut sum = Self::default();
        sum.add(&expr.fold(), false);
        sum.terms.sort();
        sum
    }

    fn add(&mut self, expr: &Expr, is_taken: bool) {
        match (expr, expr.args()) {
            (Expr::Number(value), _) => self.number += if is_taken { -value } else { *value },
            (Expr::Apply(Op::Plus, _), terms) => terms.iter().for_each(|x| self.add(x, is_taken)),
            (Expr::Apply(Op::Minus, _), [first @ .., last]) => {
                first.iter().for_each(|x| self.add(x, is_taken));
                self.add(last, !is_taken);
            }
            _ => self.terms.push((format!("{expr:?}"), is_taken)),
        }
    }
}
