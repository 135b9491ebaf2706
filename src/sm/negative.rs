//! Which variables may be negative. A chain holds counts, so these are held as their distance from
//! a floor.
//!
//! Only that choice rests on what is found here. A variable that falls below 0 or its floor after all
//! is refused then.

use std::sync::Arc;

use indexmap::IndexMap;

use super::scope::Scope;
use crate::expr::{Expr, Formula, Interval, Op};
use crate::sbml::Command;

/// The floor of an `int`. No walk that can be solved gets this far, and the files stay well within
/// PRISM's integers.
const LOWEST: f64 = -1e6;

pub struct Stated {
    pub ends: [Expr; 2],
    pub start: Expr,
}

/// For each variable, its floor if it needs one.
pub fn floors(
    variables: &IndexMap<Arc<str>, Stated>,
    commands: &[Command],
    scope: &Scope,
) -> Vec<Option<Expr>> {
    let has_range = |at: usize| variables[at].ends[0] != Expr::Number(f64::NEG_INFINITY);
    // An open constant is taken not to be negative.
    let range = |expr: &Expr, variable: &dyn Fn(usize) -> Interval| {
        Formula::on_state(&scope.filled(expr), |_| true).range(&|leaf| match leaf {
            Expr::Name(name) => {
                variables.get_index_of(name).map_or(Interval::NOT_NEGATIVE, variable)
            }
            _ => Interval::ANYTHING,
        })
    };
    let mut floors = Vec::from_iter(variables.values().enumerate().map(|(at, stated)| {
        let least = if has_range(at) { &stated.ends[0] } else { &stated.start };
        let floor = if has_range(at) { least.clone() } else { Expr::Number(LOWEST) };
        // An `int` that starts at `N - 1` is most likely a count.
        let least = range(least, &|_| Interval::ANYTHING);
        (least.low < 0.0 && (has_range(at) || least.high <= 0.0)).then_some(floor)
    }));
    for command in commands {
        for update in &command.updates {
            let own = variables.get_index_of(&*update.variable);
            let Some(own) = own.filter(|&own| !has_range(own) && floors[own].is_none()) else {
                continue;
            };
            let at_zero = |at: usize| match floors[at] {
                _ if at == own => Interval::ZERO,
                Some(_) => Interval::ANYTHING,
                None => Interval::NOT_NEGATIVE,
            };
            let is_positive = Expr::apply(Op::Gt, [command.rate.clone(), Expr::Number(0.0)]);
            if range(&update.math.expr, &at_zero).low < 0.0
                && [&command.guard, &is_positive].iter().all(|x| range(x, &at_zero).possibly())
            {
                floors[own] = Some(Expr::Number(LOWEST));
            }
        }
    }
    floors
}
