//! Finding the moments at which an expression jumps or bends.

use crate::base::budget::Budget;
use crate::base::limits;
use crate::base::problem::Problem;
use crate::base::text::number;
use crate::base::time::{Moment, instant, is_same_instant};
use crate::expr::{Expr, Interval, Op, Unresolved, roots, tight_range};

/// The time of a jump must be certain to this share of itself.
const PINNED: f64 = 1e-10;
pub const CUTTING: &str = "time was being cut into phases";
const SHORTER: &str = "give a property with a finite, shorter time bound, or a shorter --time";

/// Whether time enters only through switches that read no state, so that it is constant in a phase.
pub fn is_stepwise(expr: &Expr) -> bool {
    let reads_state = || expr.any(&|part| matches!(part, Expr::Slot(_) | Expr::Name(_)));
    match expr {
        Expr::Time => false,
        Expr::Apply(op, _) if op.is_step() && !reads_state() => true,
        _ => expr.args().iter().all(is_stepwise),
    }
}

pub fn require_stepwise(expr: &Expr) -> Result<(), Problem> {
    if is_stepwise(expr) {
        return Ok(());
    }
    Err(Problem::new(
        "it varies continuously with time, or compares the state with something that does, which is supported only in rates",
        "compare time, and what varies with it, only with constants",
    ))
}

/// A time at which expressions have the form that they keep from `start` until the time `end`.
pub fn clock(start: Moment, end: f64) -> f64 {
    match start.just_after {
        false => start.time,
        true if end.is_finite() => start.time.midpoint(end),
        true => 2.0 * start.time + 1.0,
    }
}

pub fn too_many_phases() -> Problem {
    Problem::new(
        format!("time is cut into more than the limit of {} phases", limits::PHASES),
        SHORTER,
    )
}

pub fn never_settles() -> Problem {
    Problem::new(
        "the model goes on changing with time for ever, so a question about it needs a time bound",
        "give each property a time bound, as in F<=100; with no property, pass --time T",
    )
}

/// The slope and intercept of an expression that has no switches, if it is linear in time.
pub fn line(expr: &Expr) -> Option<[f64; 2]> {
    let Expr::Apply(op, args) = expr else {
        return if *expr == Expr::Time { Some([1.0, 0.0]) } else { Some([0.0, expr.constant()?]) };
    };
    let lines: Vec<[f64; 2]> = args.iter().map(line).collect::<Option<_>>()?;
    let column = |part: usize| op.apply(&lines.iter().map(|line| line[part]).collect::<Vec<_>>());
    match (op, &lines[..]) {
        (Op::Plus | Op::Minus, _) => Some([column(0), column(1)]),
        (Op::Times, _) => lines.iter().try_fold([0.0, 1.0], |[a, b], &[c, d]| {
            (a == 0.0 || c == 0.0).then_some([a * d + b * c, b * d])
        }),
        (Op::Divide, &[above, [0.0, below]]) => Some(above.map(|part| part / below)),
        _ => None,
    }
}

/// The instants from `from` to `to` at which any of `exprs` may jump or bend, ascending, with `from`.
fn breaks<'a>(
    exprs: impl IntoIterator<Item = &'a Expr>,
    from: f64,
    to: f64,
) -> Result<Vec<f64>, Problem> {
    let mut all = vec![from];
    for expr in exprs.into_iter().filter(|expr| expr.reads_time()) {
        let inner = breaks(expr.args(), from, to)?;
        if let Expr::Apply(op, args) = expr
            && op.is_switch()
        {
            for (at, &start) in inner.iter().enumerate() {
                let end = inner.get(at + 1).copied().unwrap_or(to);
                let probe = clock(Moment { time: start, just_after: true }, end);
                let smooth: Vec<Expr> = args.iter().map(|arg| arg.during(probe)).collect();
                if smooth
                    .iter()
                    .all(|arg| arg.constant().is_some() || arg.reads_time() && is_of_time(arg))
                {
                    let at_end =
                        |time: f64| if is_same_instant(time, to) { to } else { instant(time) };
                    let found = crossings(*op, &smooth, start, end)?.into_iter().map(at_end);
                    all.extend(
                        found.filter(|time| (start..=end).contains(time) && time.is_finite()),
                    );
                }
                if all.len() > 10 * limits::PHASES {
                    return Err(too_many_phases());
                }
            }
        }
        all.extend(inner);
    }
    all.sort_by(f64::total_cmp);
    all.dedup_by(|later, earlier| is_same_instant(*later, *earlier));
    Ok(all)
}

pub fn is_of_time(expr: &Expr) -> bool {
    !expr.any(&|part| matches!(part, Expr::Slot(_) | Expr::Name(_) | Expr::Call(..)))
}

/// The times at which the switch `op` may change, for operands that are smooth in time.
fn crossings(op: Op, args: &[Expr], from: f64, to: f64) -> Result<Vec<f64>, Problem> {
    let levels: Vec<Expr>;
    let pairs: Vec<(&Expr, &Expr)> = match (op, args) {
        _ if args.iter().all(|arg| arg.constant().is_some()) => Vec::new(),
        (Op::Abs, [x]) => vec![(x, &Expr::Number(0.0))],
        (Op::Floor | Op::Ceiling | Op::Quotient | Op::Rem, [x, period @ ..]) => {
            let period = period.first().cloned().unwrap_or(Expr::Number(1.0));
            let turns = whole_values(&x.clone().over(period.clone()), from, to)?;
            levels =
                turns.map(|turn| Expr::Number(turn).times(period.clone()).fold_top()).collect();
            levels.iter().map(|level| (x, level)).collect()
        }
        _ => (0..args.len()).flat_map(|a| (0..a).map(move |b| (&args[a], &args[b]))).collect(),
    };
    let mut found = Vec::new();
    for (a, b) in pairs.into_iter().filter(|(a, b)| a != b) {
        if let Some(([a, b], [c, d])) = line(a).zip(line(b)) {
            found.push((d - b) / (a - c));
            continue;
        }
        let gap = Expr::apply(Op::Minus, [a.clone(), b.clone()]);
        // A bend may be placed a little off at no cost, but a jump may not.
        let is_pinned = |root: &f64| {
            let slack = PINNED * if *root > 0.0 { *root } else { to.min(1.0) };
            let sides = [root - slack, root + slack].into_iter().filter(|time| *time > 0.0);
            sides.map(|time| Interval::over(&gap, time, time)).all(|gap| !gap.holds_zero())
        };
        let may_stand = |all: &[f64]| !(op.is_step() || op == Op::Rem) || all.iter().all(is_pinned);
        let pinned =
            |all: Vec<f64>| if may_stand(&all) { Ok(all) } else { Err(Unresolved::Crowded) };
        found.extend(roots(&gap, from, to).and_then(pinned).map_err(|why| match why {
            Unresolved::Endless => never_settles(),
            Unresolved::Crowded => {
                let cause = format!(
                    "a value that varies passes its threshold too often, or stays too close to it, to tell when it does by time {}",
                    number(to)
                );
                Problem::new(cause, SHORTER)
            }
        })?);
    }
    Ok(found)
}

/// The whole numbers that `expr` may pass.
fn whole_values(
    expr: &Expr,
    from: f64,
    to: f64,
) -> Result<impl Iterator<Item = f64> + use<>, Problem> {
    let range = match line(expr) {
        Some([0.0, value]) => Interval::point(value),
        _ => tight_range(expr, from, to),
    };
    let (first, last) = (range.low.floor(), range.high.ceil());
    if !(0.0..=limits::PHASES as f64).contains(&(last - first)) {
        return Err(if to.is_finite() { too_many_phases() } else { never_settles() });
    }
    Ok((0..=(last - first) as usize).map(move |step| first + step as f64))
}

/// The moments after `start`, up to the time `end`, at which any of `exprs` changes its form.
pub fn changes(
    exprs: &[Expr],
    start: Moment,
    end: f64,
    budget: &Budget,
) -> Result<Vec<Moment>, Problem> {
    let timed: Vec<&Expr> = exprs.iter().filter(|expr| expr.reads_time()).collect();
    let breaks = breaks(timed.iter().copied(), start.time, end)?;
    let (mut changes, mut before) = (Vec::new(), None);
    for (at, &time) in breaks.iter().enumerate() {
        budget.require(CUTTING)?;
        let next = breaks.get(at + 1).copied().unwrap_or(end);
        let moments = [false, true].map(|just_after| Moment { time, just_after });
        for moment in moments.into_iter().filter(|m| *m >= start && (time < next || !m.just_after))
        {
            let now: Vec<Expr> =
                timed.iter().map(|expr| expr.during(clock(moment, next))).collect();
            if before.as_ref().is_some_and(|before| *before != now) {
                changes.push(moment);
            }
            before = Some(now);
        }
    }
    if changes.len() >= limits::PHASES { Err(too_many_phases()) } else { Ok(changes) }
}

/// The moments up to `horizon` at which each form of one short expression begins.
pub fn forms(expr: &Expr, horizon: f64) -> Result<Vec<Moment>, Problem> {
    let later = changes(std::slice::from_ref(expr), Moment::START, horizon, &Budget::default())?;
    Ok([&[Moment::START], &later[..]].concat())
}

/// The moments up to `horizon` at which a trigger that reads only time turns true.
pub fn rises(trigger: &Expr, initial_value: bool, horizon: f64) -> Result<Vec<Moment>, Problem> {
    let starts = forms(trigger, horizon)?;
    let (mut rises, mut was) = (Vec::new(), initial_value);
    for (at, &start) in starts.iter().enumerate() {
        let end = starts.get(at + 1).map_or(horizon, |next| next.time);
        let is = trigger.at_time(clock(start, end)).constant() != Some(0.0);
        rises.extend((is && !was).then_some(start));
        was = is;
    }
    Ok(rises)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::expr::in_time;

    fn moments(text: &str, horizon: f64) -> Vec<Moment> {
        forms(&in_time(text), horizon).unwrap().split_off(1)
    }

    #[test]
    fn finds_the_moments_of_change() {
        let (at, after) = (Moment::at, Moment::after);
        assert_eq!(moments("t >= 2 & t <= 5 ? x : 0", 9.0), [at(2.0), after(5.0)]);
        assert_eq!(moments("abs(t/2 - 3) < 1", f64::INFINITY), [after(4.0), at(8.0)]);
        assert_eq!(moments("rem(t, 24) < 6", 50.0), [6.0, 24.0, 30.0, 48.0].map(at));
        assert_eq!(moments("x * floor(t / 4)", 8.0), [4.0, 8.0].map(at));
        assert_eq!(moments("min(2*t, 10 - t) >= 4", 9.0), [at(2.0), after(6.0)]);
        let wave = "sin(3.141592653589793*t) > 0";
        assert_eq!(moments(wave, 3.5), [after(0.0), at(1.0), after(2.0), at(3.0)]);
        assert_eq!(moments("x * max(0, 4 - t^2)", f64::INFINITY), [at(2.0)]);
    }

    #[test]
    fn rounding_loses_no_moment() {
        let rises = |text, horizon| {
            let moments = rises(&in_time(text), false, horizon).unwrap();
            moments.into_iter().map(|moment| moment.time).collect::<Vec<_>>()
        };
        assert_eq!(rises("t/49 == 1", 100.0), [49.0]);
        assert_eq!(rises("t/49 >= 1", 49.0), [49.0]);
        assert_eq!(rises("t >= 0.1 + 0.2", 0.3), [0.3]);
        assert_eq!(rises("t/49 == floor(t/49)", 100.0), [0.0, 49.0, 98.0]);
        assert_eq!(
            rises("rem(t, 0.1) == 0", 9.99),
            (0..100).map(|n| f64::from(n) / 10.0).collect::<Vec<_>>()
        );
    }

    #[test]
    fn refuses_what_is_not_stepwise() {
        for text in ["t", "x * t", "t > x", "t < 3 ? t : 3"] {
            assert!(require_stepwise(&in_time(text)).is_err(), "{text}");
        }
    }
}
