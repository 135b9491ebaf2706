//! Expressions at one time. The moment at which `time/49` reaches 1 is itself a rounded number, so
//! what reads time and is equal but for the rounding of that time counts as equal.

use super::{Expr, Op};
use crate::base::time::{CANCELLATION, Moment, ROUNDING, instant};

/// How far ahead a tie is looked at to see which way it breaks: a share of the time, or from 0.
const GLANCE: f64 = 1e-6;

/// A smaller expression is not worth a search for the pieces that matter.
const SEARCHED_SIZE: usize = 64;

/// Values at a time, at either end of its rounding, and a little later.
#[derive(Clone, Copy)]
struct Samples([f64; 4]);

impl Samples {
    fn steady(value: f64) -> Self {
        Self([value; 4])
    }

    fn is_steady(self) -> bool {
        self.0 == [self.now(); 4]
    }

    fn now(self) -> f64 {
        self.0[0]
    }

    fn apply(op: Op, args: &[Self]) -> Self {
        let at = |at: usize| op.apply(&args.iter().map(|arg| arg.0[at]).collect::<Vec<_>>());
        Self([0, 1, 2, 3].map(at))
    }

    fn ties_with(self, other: Self) -> bool {
        let [now, early, late, _] = Self::apply(Op::Minus, &[self, other]).0;
        let blur = (early - now).abs().max((late - now).abs()).max(ROUNDING * self.now().abs());
        self.now() == other.now() || now.is_finite() && now.abs() <= blur
    }

    /// The direction in which it moves away from `other`.
    fn trend(self, other: Self) -> f64 {
        let [now, .., later] = Self::apply(Op::Minus, &[self, other]).0;
        if later == now || later.is_nan() { 0.0 } else { (later - now).signum() }
    }
}

enum Clocked {
    Known {
        samples: Samples,
        is_truth: bool,
    },
    /// It reads the state, or no time.
    Open(Expr),
}

impl Clocked {
    fn into_expr(self) -> Expr {
        match self {
            Self::Known { samples, is_truth: true } => Expr::Bool(samples.now() != 0.0),
            Self::Known { samples, .. } => Expr::Number(samples.now()),
            Self::Open(expr) => expr,
        }
    }

    fn samples(&self) -> Option<Samples> {
        match self {
            Self::Known { samples, .. } => Some(*samples),
            Self::Open(expr) => expr.constant().map(Samples::steady),
        }
    }

    fn is_truth(&self) -> bool {
        matches!(self, Self::Known { is_truth: true, .. } | Self::Open(Expr::Bool(_)))
    }
}

impl Expr {
    pub fn at_time(&self, time: f64) -> Self {
        self.at_moment(Moment { time, just_after: false })
    }

    pub fn at_moment(&self, moment: Moment) -> Self {
        self.between(moment.time, moment.time).clocked(moment).into_expr()
    }

    /// Without the branches of a search tree in time that lie well outside these times.
    pub fn between(&self, from: f64, to: f64) -> Self {
        if self.size() < SEARCHED_SIZE {
            return self.clone();
        }
        if let (Self::Apply(Op::Piecewise, _), [early, is_early, late]) = (self, self.args())
            && let Self::Apply(Op::Lt | Op::Leq, sides) = is_early
            && let [Self::Time, Self::Number(border)] = sides[..]
            && !(from * (1.0 - GLANCE)..=to * (1.0 + GLANCE)).contains(&border)
        {
            return if border > to { early } else { late }.between(from, to);
        }
        self.with_args(self.args().iter().map(|arg| arg.between(from, to)).collect())
    }

    /// The form that it has around `time`: each switch that time alone works is set, and what varies
    /// smoothly still reads the time.
    pub fn during(&self, time: f64) -> Self {
        if !self.reads_time() {
            return self.fold();
        }
        self.between(time, time).with_switches_set(&|switch, just_after| {
            let moment = Moment { time, just_after };
            switch.reads_time().then(|| switch.at_moment(moment).constant()).flatten()
        })
    }

    /// Replaces each jump and bend whose position `value` knows by the branch that it is on, at any
    /// depth. A bend asks for its position just after the present, where its branches have parted.
    /// The jumps inside it are set first, as they may be elsewhere by then.
    pub fn with_switches_set(&self, value: &impl Fn(&Self, bool) -> Option<f64>) -> Self {
        if let Self::Apply(op, _) = self
            && op.is_step()
            && let Some(found) = value(self, false)
        {
            return if op.is_comparison() { Self::Bool(found != 0.0) } else { Self::Number(found) };
        }
        let args = self.args().iter().map(|arg| arg.with_switches_set(value));
        let smooth = self.with_args(args.collect()).fold_top();
        let is_above = |a: &Self, b: &Self| {
            let comparison = Self::apply(Op::Geq, [a.clone(), b.clone()]).fold_top();
            Some(comparison.constant().or_else(|| value(&comparison, true))? != 0.0)
        };
        let decided = match (self, smooth.args()) {
            (Self::Apply(Op::Rem, written), [x, period]) => {
                value(&Self::Apply(Op::Quotient, written.clone()), false).map(|turns| {
                    let passed = Self::Number(turns).times(period.clone()).fold_top();
                    Self::apply(Op::Minus, [x.clone(), passed]).fold_top()
                })
            }
            (Self::Apply(Op::Abs, _), [x]) => {
                let negative = || Self::apply(Op::Minus, [x.clone()]);
                is_above(x, &Self::Number(0.0)).map(|is| if is { x.clone() } else { negative() })
            }
            (Self::Apply(op @ (Op::Min | Op::Max), _), [first, rest @ ..]) => {
                let better = |best: Self, next: &Self| {
                    Some(if is_above(&best, next)? == (*op == Op::Max) {
                        best
                    } else {
                        next.clone()
                    })
                };
                rest.iter().try_fold(first.clone(), better)
            }
            _ => None,
        };
        decided.unwrap_or(smooth)
    }

    fn clocked(&self, moment: Moment) -> Clocked {
        let time = moment.time;
        if *self == Self::Time {
            let later = if time == 0.0 { GLANCE } else { time * (1.0 + GLANCE) };
            let blurred = [time, time * (1.0 - CANCELLATION), time * (1.0 + CANCELLATION), later];
            return Clocked::Known { samples: Samples(blurred), is_truth: false };
        }
        let args: Vec<Clocked> = self.args().iter().map(|arg| arg.clocked(moment)).collect();
        let reads_time = args.iter().any(|arg| matches!(arg, Clocked::Known { .. }));
        let known =
            reads_time.then(|| args.iter().map(Clocked::samples).collect::<Option<Vec<_>>>());
        let (Self::Apply(op, written), Some(Some(values))) = (self, known) else {
            let args = args.into_iter().map(Clocked::into_expr).collect();
            return Clocked::Open(self.with_args(args).fold_top());
        };
        let is_truth = match op {
            Op::Piecewise => args.iter().step_by(2).all(Clocked::is_truth),
            _ => op.is_comparison() || op.is_logic(),
        };
        Clocked::Known { samples: applied(*op, written, &values, moment.just_after), is_truth }
    }
}

fn applied(op: Op, written: &[Expr], values: &[Samples], just_after: bool) -> Samples {
    // A value that ties with a whole number is that number, or just beside it.
    let rounded = |x: Samples, round: fn(f64) -> f64| {
        let whole = Samples::steady(x.now().round());
        let nudge = if just_after { x.trend(whole) / 2.0 } else { 0.0 };
        Samples::steady(round(if x.ties_with(whole) { whole.now() + nudge } else { x.now() }))
    };
    let turns = || rounded(Samples::apply(Op::Divide, values), f64::trunc);
    let difference = |a: Samples, b: Samples| {
        let mut gap = Samples::apply(Op::Minus, &[a, b]);
        gap.0[0] = if a.now().is_finite() && a.ties_with(b) { 0.0 } else { gap.now() };
        gap
    };
    let holds = |at: usize| {
        let (a, b) = (values[at], values[at + 1]);
        let is_plain = |side: &Expr| *side == Expr::Time || !side.reads_time();
        let is_tie = match written[at..at + 2].iter().all(is_plain) {
            true => {
                let [time, bound] = if written[at] == Expr::Time { [a, b] } else { [b, a] };
                (time.now() - instant(bound.now())).abs() <= ROUNDING * time.now().abs()
            }
            false => a.ties_with(b),
        };
        match is_tie {
            true => op.compare(if just_after { a.trend(b) } else { 0.0 }, 0.0),
            false => op.compare(a.now(), b.now()),
        }
    };
    match (op, values) {
        _ if values.iter().all(|value| value.is_steady()) => {
            Samples::steady(op.exactly(&Vec::from_iter(values.iter().map(|value| value.now()))))
        }
        (Op::Floor, &[x]) => rounded(x, f64::floor),
        (Op::Ceiling, &[x]) => rounded(x, f64::ceil),
        (Op::Quotient, _) => turns(),
        (Op::Rem, &[x, period]) if period.now().is_finite() => {
            difference(x, Samples::apply(Op::Times, &[turns(), period]))
        }
        (Op::Minus, &[a, b]) => difference(a, b),
        (Op::Plus, &[a, b]) => difference(a, Samples::apply(Op::Minus, &[b])),
        _ if op.is_comparison() => Samples::steady((0..values.len() - 1).all(holds).into()),
        _ => Samples::apply(op, values),
    }
}
