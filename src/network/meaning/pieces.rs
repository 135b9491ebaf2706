//! A long `piecewise` on time as a search tree, so that finding the piece of a moment is quick.

use std::collections::BTreeSet;

use super::timing::{clock, forms, is_of_time};
use crate::base::time::Moment;
use crate::expr::{Expr, Op};

/// Fewer pieces are as quickly tried in turn, and keep the form that they were written in.
const LONG: usize = 32;

/// Each formula from its moment on, in a balanced tree.
pub fn by_time(pieces: &[(Moment, &Expr)]) -> Expr {
    let (early, late) = pieces.split_at(pieces.len() / 2);
    let (start, formula) = late[0];
    if early.is_empty() {
        return formula.clone();
    }
    let before = if start.just_after { Op::Leq } else { Op::Lt };
    let is_early = Expr::apply(before, [Expr::Time, Expr::Number(start.time)]);
    Expr::apply(Op::Piecewise, [by_time(early), is_early, by_time(late)])
}

/// `expr` as such a tree, if it has many pieces that time alone chooses among.
pub fn as_tree(expr: &Expr) -> Option<Expr> {
    let Expr::Apply(Op::Piecewise, args) = expr else { return None };
    let pieces: Vec<&[Expr]> = args.chunks(2).collect();
    (pieces.len() >= LONG).then_some(())?;
    // The moment, the piece, and whether its condition holds from then on.
    let mut flips = Vec::new();
    for (piece, parts) in pieces.iter().enumerate() {
        let condition = parts.get(1).cloned().unwrap_or(Expr::Bool(true));
        (condition.is_condition() && is_of_time(&condition)).then_some(())?;
        let starts = [forms(&condition, f64::INFINITY).ok()?, vec![Moment::NEVER]].concat();
        for pair in starts.windows(2) {
            let holds = condition.at_time(clock(pair[0], pair[1].time)).constant()? != 0.0;
            flips.push((pair[0], piece, holds));
        }
    }
    flips.sort_by(|a, b| a.0.order(&b.0));
    let (none, mut holding, mut chosen) =
        (Expr::apply(Op::Piecewise, []), BTreeSet::new(), Vec::new());
    for together in flips.chunk_by(|a, b| a.0.is_same(b.0)) {
        for &(_, piece, holds) in together {
            _ = if holds { holding.insert(piece) } else { holding.remove(&piece) };
        }
        chosen.push((together[0].0, holding.first().map_or(&none, |&piece| &pieces[piece][0])));
    }
    chosen.dedup_by(|later, earlier| later.1 == earlier.1);
    Some(by_time(&chosen))
}
