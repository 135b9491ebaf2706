//! A condition as a distance: how far a state is from making it true.

use crate::expr::{Expr, Op};

/// With more ways to the event than this, they are not followed one by one.
const MOST_ROUTES: usize = 6;

/// A condition over *gaps*, each of which is a number that is positive where one comparison holds.
pub enum Aim {
    Gap(usize),
    All(Vec<Self>),
    Any(Vec<Self>),
}

impl Aim {
    /// The aim that `condition` has this `truth`. Its gaps are added to `gaps`.
    pub fn new(condition: &Expr, truth: bool, gaps: &mut Vec<Expr>) -> Self {
        let joined = |is_all: bool, parts: Vec<Self>| match is_all {
            true => Self::All(parts),
            false => Self::Any(parts),
        };
        match (condition, condition.args()) {
            (Expr::Apply(Op::Not, _), [inner]) => Self::new(inner, !truth, gaps),
            (Expr::Apply(op @ (Op::And | Op::Or), _), parts) => {
                let parts = parts.iter().map(|part| Self::new(part, truth, gaps));
                joined((*op == Op::And) == truth, parts.collect())
            }
            (Expr::Apply(Op::Implies, _), [given, then]) => {
                joined(!truth, vec![Self::new(given, !truth, gaps), Self::new(then, truth, gaps)])
            }
            (Expr::Apply(op @ (Op::Eq | Op::Neq), _), sides @ [_, _]) => {
                let both = [Op::Geq, Op::Leq].map(|op| Expr::apply(op, sides));
                Self::new(&Expr::apply(Op::And, both), (*op == Op::Eq) == truth, gaps)
            }
            _ => {
                let gap = if truth { gap(condition) } else { minus(gap(condition)) };
                gaps.push(gap);
                Self::Gap(gaps.len() - 1)
            }
        }
    }

    /// The ways to meet it. Followed as one, the way that looks nearer would starve the others.
    pub fn routes(self) -> Vec<Self> {
        match self {
            Self::Any(parts) if parts.len() <= MOST_ROUTES => {
                let routes = Vec::from_iter(parts.into_iter().flat_map(Self::routes));
                if routes.len() <= MOST_ROUTES { routes } else { vec![Self::Any(routes)] }
            }
            other => vec![other],
        }
    }

    /// How well it is met, or if negative how far off it is, where the gaps have these sizes.
    pub fn nearness(&self, gaps: &[f64]) -> f64 {
        match self {
            Self::Gap(at) => gaps[*at],
            Self::Any(parts) => {
                parts.iter().map(|part| part.nearness(gaps)).fold(f64::NEG_INFINITY, f64::max)
            }
            Self::All(parts) => {
                let each = parts.iter().map(|part| part.nearness(gaps));
                let (least, squares) = each.fold((f64::INFINITY, 0.0), |(least, squares), own| {
                    (own.min(least), squares + own.min(0.0).powi(2))
                });
                if least < 0.0 { -squares.sqrt() } else { least }
            }
        }
    }
}

fn minus(value: Expr) -> Expr {
    Expr::apply(Op::Minus, [value]).fold_top()
}

fn gap(condition: &Expr) -> Expr {
    let (op, above, below) = match (condition, condition.args()) {
        _ if condition.slots().is_empty() => return sign(condition),
        (Expr::Apply(op @ (Op::Gt | Op::Geq), _), [a, b]) => (*op, a, b),
        (Expr::Apply(op @ (Op::Lt | Op::Leq), _), [a, b]) => (op.mirrored(), b, a),
        _ => return sign(condition),
    };
    // Between whole numbers, the border lies halfway.
    let border = match (is_whole(above) && is_whole(below), op) {
        (false, _) => 0.0,
        (true, Op::Gt) => -0.5,
        (true, _) => 0.5,
    };
    Expr::sum(vec![Expr::apply(Op::Minus, [above.clone(), below.clone()]), Expr::Number(border)])
}

fn sign(condition: &Expr) -> Expr {
    Expr::apply(Op::Piecewise, [Expr::Number(1.0), condition.clone(), Expr::Number(-1.0)])
        .fold_top()
}

fn is_whole(expr: &Expr) -> bool {
    !expr.any(&|part| match part {
        Expr::Number(value) => value.fract() != 0.0,
        Expr::Slot(_) | Expr::Apply(Op::Plus | Op::Minus | Op::Times, _) => false,
        _ => true,
    })
}
