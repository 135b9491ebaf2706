//! Solving rate rules from a start: by a formula where there is one, and else by a Taylor step.

use super::rounding::{Carried, Digits, FORMULA_ERROR, Rounding};
use super::waves::Waves;
use crate::base::problem::Problem;
use crate::base::text::number;
use crate::base::time::instant;
use crate::expr::{Expr, Interval, Op, Series, enclose};
use crate::network::meaning::timing::never_settles;
use crate::network::{RateRule, Variable};

/// The degree of a Taylor step. Steps are phases, so few long ones are best.
const DEGREE: usize = 20;
/// The error that a step may make, relative to the variable's size.
const STEP_ERROR: f64 = 1e-12;
/// The shares of the horizon at which the size of a formula is taken. The middle one is uneven, so
/// that it is not a zero of a wave.
const SIZE_SAMPLES: [f64; 3] = [0.0, 0.37, 1.0];
/// Its rounding is taken early, where its terms cancel most.
const EARLY_SAMPLE: f64 = 0.01;
/// A step follows a variable that is smaller than this to this absolute size only.
const SMALLEST: f64 = 1e-30;
/// A stage that never ends is followed this far, in multiples of its start or of a unit of time.
const ENDLESS: f64 = 100.0;
/// A step is shortened by this factor until it is good enough, at most this many times.
const SHORTENING: f64 = 0.7;
const TRIES: usize = 150;

/// Every variable as a formula in time, from a start on.
pub struct Flows {
    /// By slot. One that is not on the schedule stands for itself.
    pub formulas: Vec<Expr>,
    /// Where a numerical step ends, if any formula comes from one.
    pub step_end: Option<f64>,
    /// The rules that have a closed form.
    closed: Vec<(RateRule, Rounding)>,
}

impl Flows {
    /// `formulas` has the values of the variables that hold still, and a slot for each of `rules`,
    /// whose rates are smooth and read only those slots.
    pub fn solve(
        mut formulas: Vec<Expr>,
        rules: &[RateRule],
        values: &[f64],
        [start, horizon]: [f64; 2],
        variables: &[Variable],
    ) -> Result<Self, Problem> {
        let elapsed = match start {
            0.0 => Expr::Time,
            _ => Expr::apply(Op::Minus, [Expr::Time, Expr::Number(start)]),
        };
        let span = Span { start, length: horizon - start, elapsed };
        let mut open: Vec<RateRule> = rules.to_vec();
        let mut closed = Vec::new();
        loop {
            let solved = |(at, rule): (usize, &RateRule)| {
                Some((at, span.closed_form(rule, values[rule.slot])?))
            };
            let Some((at, (formula, rounding))) = open.iter().enumerate().find_map(solved) else {
                break;
            };
            formulas[open[at].slot] = formula;
            closed.push((open.remove(at), rounding));
            open.iter_mut()
                .for_each(|rule| rule.rate = rule.rate.filled(&|slot| formulas[slot].clone()));
        }
        let Some(first) = open.first() else {
            return Ok(Self { formulas, step_end: None, closed });
        };
        if horizon.is_infinite() {
            return Err(never_settles().at(&first.place));
        }
        let step = span.taylor_step(&open, values, &mut formulas).ok_or_else(|| {
            let (id, start) = (&variables[first.slot].id, number(start));
            let cause = format!(
                "the rate rule for `{id}` cannot be followed past time {start}, where it or one that it reads is not smooth or grows without bound"
            );
            Problem::new(cause, "give its solution as an assignment rule, or shorten the time bound").at(&first.place)
        })?;
        let end = if step < span.length { instant(start + step) } else { f64::INFINITY };
        Ok(Self { formulas, step_end: Some(end), closed })
    }

    /// Whether the formulas are only an estimate from `start` to `end`. `carried` is by slot, and
    /// becomes what it is at the end.
    pub fn are_estimates(
        &self,
        [start, end, horizon]: [f64; 3],
        carried: &mut [Carried],
        variables: &[Variable],
    ) -> Result<bool, Problem> {
        let [end, horizon] = [end, horizon]
            .map(|time| if time.is_finite() { time } else { ENDLESS * start.max(1.0) });
        let later = SIZE_SAMPLES.map(|share| start + share * (horizon - start));
        let mut are_estimates = self.step_end.is_some();
        for (RateRule { slot, place, .. }, rounding) in &self.closed {
            match rounding.charge(&self.formulas[*slot], [start, end], &later, &mut carried[*slot])
            {
                Digits::Kept => {}
                Digits::Some => are_estimates = true,
                Digits::Lost => {
                    let (id, end) = (&variables[*slot].id, number(end));
                    let cause = format!(
                        "the rate rule for `{id}` is unstable: it makes a rounding error grow, and by time {end} that swamps the solution"
                    );
                    let way_out =
                        "give its solution as an assignment rule, or shorten the time bound";
                    return Err(Problem::new(cause, way_out).at(place));
                }
            }
        }
        Ok(are_estimates)
    }
}

struct Span {
    start: f64,
    length: f64,
    /// The time since the start.
    elapsed: Expr,
}

fn plus(a: Expr, b: Expr) -> Expr {
    Expr::sum([a, b].into_iter().filter(|term| *term != Expr::Number(0.0)).collect()).fold_top()
}

fn times(a: Expr, b: Expr) -> Expr {
    if a == Expr::Number(0.0) || b == Expr::Number(0.0) {
        Expr::Number(0.0)
    } else {
        a.times(b).fold_top()
    }
}

/// The coefficients of 1, y and y² in `expr`, if it is such a polynomial in the slot y.
fn quadratic(expr: &Expr, y: usize) -> Option<[Expr; 3]> {
    let [zero, one] = [0.0, 1.0].map(Expr::Number);
    let scaled = |all: [Expr; 3], by: &Expr| all.map(|x| times(x, by.clone()));
    let add = |[a, b, c]: [Expr; 3], [d, e, f]: [Expr; 3]| [plus(a, d), plus(b, e), plus(c, f)];
    let multiply = |p: [Expr; 3], q: [Expr; 3]| {
        let order = |n: usize| {
            let pairs = (0..3).filter(|&k| k <= n && n - k < 3);
            pairs.map(|k| times(p[k].clone(), q[n - k].clone())).fold(zero.clone(), plus)
        };
        (order(3) == zero && order(4) == zero).then(|| [0, 1, 2].map(order))
    };
    let constant = |x: &Expr| [x.clone(), zero.clone(), zero.clone()];
    match (expr, expr.args()) {
        _ if expr.slots().is_empty() => Some(constant(expr)),
        (Expr::Slot(slot), _) => (*slot == y).then(|| [zero.clone(), one, zero.clone()]),
        (Expr::Apply(Op::Plus, _), terms) => {
            terms.iter().try_fold(constant(&zero), |sum, term| Some(add(sum, quadratic(term, y)?)))
        }
        (Expr::Apply(Op::Minus, _), [first @ .., last]) => {
            let taken = scaled(quadratic(last, y)?, &Expr::Number(-1.0));
            Some(add(quadratic(&Expr::sum(first.to_vec()), y)?, taken))
        }
        (Expr::Apply(Op::Times, _), factors) => {
            factors.iter().try_fold(constant(&one), |so_far, x| multiply(so_far, quadratic(x, y)?))
        }
        (Expr::Apply(Op::Divide, _), [above, below]) if below.slots().is_empty() => {
            Some(scaled(quadratic(above, y)?, &one.over(below.clone()).fold_top()))
        }
        (Expr::Apply(Op::Power, _), [base, Expr::Number(2.0)]) => {
            multiply(quadratic(base, y)?, quadratic(base, y)?)
        }
        _ => None,
    }
}

impl Span {
    fn growth(&self, rate: f64) -> Expr {
        Expr::apply(Op::Exp, [times(Expr::Number(rate), self.elapsed.clone())]).fold_top()
    }

    /// The solution of y' = rate·y + source that starts at 0, and the sum of the sizes of its terms.
    fn response(&self, rate: f64, source: &Expr) -> Option<[Expr; 2]> {
        let particular = Waves::of(source, self.start)?.response(rate);
        let from_zero = |waves: &Waves, sign: f64| {
            let at_start = waves.written(&Expr::Number(0.0)).constant()?;
            let homogeneous = times(Expr::Number(sign * at_start), self.growth(rate));
            waves.keeps_what_grows().then(|| plus(waves.written(&self.elapsed), homogeneous))
        };
        Some([from_zero(&particular, -1.0)?, from_zero(&particular.sizes(), 1.0)?])
    }

    /// For linear rules, and for logistic growth.
    fn closed_form(&self, rule: &RateRule, first: f64) -> Option<(Expr, Rounding)> {
        let (number, [source, rate, crowding]) = (Expr::Number, quadratic(&rule.rate, rule.slot)?);
        let (formula, terms, growth) =
            match (source.constant(), rate.constant(), crowding.constant()?) {
                (_, Some(rate), 0.0) => {
                    let ([response, terms], growth) =
                        (self.response(rate, &source)?, self.growth(rate));
                    let terms = plus(times(number(first.abs()), growth.clone()), terms);
                    (plus(times(number(first), growth.clone()), response), terms, growth)
                }
                (Some(0.0), ..) if first == 0.0 => {
                    // What is 0 by underflow may grow at any rate, if that has no integral.
                    let exponent =
                        self.response(0.0, &rate).map_or(number(f64::INFINITY), |[x, _]| x);
                    (number(0.0), number(0.0), Expr::apply(Op::Exp, [exponent]))
                }
                (Some(0.0), None, 0.0) => {
                    let [exponent, terms] = self.response(0.0, &rate)?;
                    let growth = Expr::apply(Op::Exp, [exponent]);
                    let size = times(number(first.abs()), growth.clone());
                    (
                        times(number(first), growth.clone()),
                        times(size, plus(number(1.0), terms)),
                        growth,
                    )
                }
                (Some(0.0), Some(rate), crowding) if crowding * first < 0.0 => {
                    // The inverse of y follows a linear rule.
                    let [added, terms] = self.response(-rate, &number(-crowding * first))?;
                    let below = plus(self.growth(-rate), added);
                    let per_square = |x: Expr| x.over(below.clone()).over(below.clone());
                    let terms =
                        times(number(first.abs()), per_square(plus(self.growth(-rate), terms)));
                    (number(first).over(below.clone()), terms, per_square(self.growth(-rate)))
                }
                _ => return None,
            };
        let is_finite = !formula.any(&|part| part.constant().is_some_and(|x| !x.is_finite()));
        (is_finite && self.keeps_its_digits(&formula))
            .then_some((formula, Rounding { terms, growth }))
    }

    /// A formula is a difference of far larger terms where a rate is tiny beside the horizon.
    fn keeps_its_digits(&self, formula: &Expr) -> bool {
        let scale = self.start + if self.length.is_finite() { self.length } else { 1.0 };
        let at = |share: f64| {
            let time = self.start + share * scale;
            Interval::over(formula, time, time)
        };
        let size =
            SIZE_SAMPLES.map(|share| at(share).middle().abs()).into_iter().fold(0.0, f64::max);
        let early = at(EARLY_SAMPLE);
        early.high - early.low <= FORMULA_ERROR * size
    }

    /// Puts a Taylor polynomial for each of `rules` into `formulas`, and returns how long they hold.
    fn taylor_step(
        &self,
        rules: &[RateRule],
        values: &[f64],
        formulas: &mut [Expr],
    ) -> Option<f64> {
        let constant = |value| Series::line(Interval::point(value), Interval::ZERO, DEGREE + 1);
        let time = Series::line(Interval::point(self.start), Interval::ONE, DEGREE + 1);
        let mut series: Vec<Series> = values.iter().copied().map(constant).collect();
        for order in 1..=DEGREE {
            let rates: Vec<Series> = rules
                .iter()
                .map(|rule| Series::of(&rule.rate, &time, &series))
                .collect::<Option<_>>()?;
            for (rule, rate) in rules.iter().zip(rates) {
                series[rule.slot].0[order] =
                    Interval::point(rate.0[order - 1].middle() / order as f64);
            }
        }
        let coefficients =
            |slot: usize| series[slot].0.iter().map(|x| x.middle()).collect::<Vec<f64>>();
        let polynomial = |all: &[f64]| {
            let horner = |sum, &x| plus(Expr::Number(x), times(self.elapsed.clone(), sum));
            all.iter().rev().fold(Expr::Number(0.0), horner)
        };
        rules.iter().for_each(|rule| formulas[rule.slot] = polynomial(&coefficients(rule.slot)));
        let defect = |rule: &RateRule| {
            let all = coefficients(rule.slot);
            let slopes: Vec<f64> =
                all.iter().enumerate().skip(1).map(|(n, x)| n as f64 * x).collect();
            let rate = rule.rate.filled(&|slot| formulas[slot].clone());
            (all, Expr::apply(Op::Minus, [rate, polynomial(&slopes)]))
        };
        let defects: Vec<(Vec<f64>, Expr)> = rules.iter().map(defect).collect();
        // The last terms tell a likely step. The defect is then enclosed, so no pulse is missed.
        let is_good = |step: &f64| {
            let allowed = |all: &[f64]| {
                let early =
                    all.iter().take(DEGREE / 2).zip(0..).map(|(x, n)| x.abs() * step.powi(n));
                STEP_ERROR * early.fold(SMALLEST, f64::max)
            };
            let is_likely =
                |all: &[f64]| all[DEGREE].abs() * step.powi(DEGREE as i32) <= allowed(all);
            let is_proven = |all: &[f64], defect| {
                let range = enclose(defect, self.start, self.start + step, DEGREE + 2).range();
                range.magnitude() * step <= DEGREE as f64 * allowed(all)
            };
            defects.iter().all(|(all, _)| is_likely(all))
                && defects.iter().all(|(all, x)| is_proven(all, x))
        };
        let steps = std::iter::successors(Some(self.length), |step| Some(step * SHORTENING));
        let moves_on = |step: &f64| *step == self.length || instant(self.start + step) > self.start;
        steps.take(TRIES).take_while(moves_on).find(is_good)
    }
}

#[cfg(test)]
mod tests {
    use rand_xoshiro::Xoshiro256PlusPlus;
    use rand_xoshiro::rand_core::{Rng, SeedableRng};

    use super::*;
    use crate::base::problem::Source;
    use crate::expr::{Compiled, in_time};

    /// y at `end` by our formulas, step after step, and whether any step was numerical.
    fn ours(rate: &Expr, mut y: f64, [mut time, end]: [f64; 2]) -> (f64, bool) {
        let rule = [RateRule { slot: 0, rate: rate.clone(), place: Source::new("test", "").at(0) }];
        let variables = [Variable::new("y".into(), y, false)];
        let mut is_numerical = false;
        while time < end {
            let flows =
                Flows::solve(vec![Expr::Slot(0)], &rule, &[y], [time, end], &variables).unwrap();
            is_numerical |= flows.step_end.is_some();
            time = flows.step_end.map_or(end, |step_end| step_end.min(end));
            y = Compiled::in_time(&flows.formulas[0]).eval(&[time]);
        }
        (y, is_numerical)
    }

    fn runge_kutta(rate: &Expr, first: f64, [start, end]: [f64; 2]) -> f64 {
        let (steps, rate) = (
            4000,
            crate::expr::Formula::on_state(&rate.replacing(&Expr::Time, &Expr::Slot(1)), |_| false)
                .compiled(),
        );
        let h = (end - start) / f64::from(steps);
        (0..steps).fold(first, |y, step| {
            let slope = |share: f64, k: f64| {
                rate.eval(&[y + share * h * k, start + (f64::from(step) + share) * h])
            };
            let a = slope(0.0, 0.0);
            let b = slope(0.5, a);
            let c = slope(0.5, b);
            y + h * (a + 2.0 * b + 2.0 * c + slope(1.0, c)) / 6.0
        })
    }

    #[test]
    fn random_rate_rules_agree_with_runge_kutta() {
        let closed = [
            "A*y",
            "A - B*y",
            "A*t^2 - y/B",
            "A*sin(B*t + C) - C*y",
            "t*exp(0 - A*t)*cos(B*t) - A*y",
            "exp(0 - A*t) - A*y",
            "y*A*(1 + sin(B*t))",
            "A*y*(1 - y/B)",
            "0 - A*y^2",
            "sin(A*t)*cos(B*t)^2 + C^t",
        ];
        let numerical =
            ["A*y/(B + y)", "A*y*ln(B/y)", "A/(1 + t) - y^3", "exp(0 - (100*(t - 3))^2) - A*y"];
        let mut random = Xoshiro256PlusPlus::seed_from_u64(14);
        let mut number = || 0.2 + f64::from(random.next_u32() % 1000) / 700.0;
        for form in closed.iter().chain(&numerical).cycle().take(84) {
            let text = ["A", "B", "C"]
                .iter()
                .fold((*form).to_owned(), |text, name| text.replace(name, &number().to_string()));
            let (rate, first, span) = (in_time(&text).fold(), number(), [number(), 4.0]);
            let ((found, is_numerical), truth) =
                (ours(&rate, first, span), runge_kutta(&rate, first, span));
            assert!(
                (found - truth).abs() <= 1e-9 * (1.0 + truth.abs()),
                "{text}: {found}, not {truth}"
            );
            assert_eq!(is_numerical, numerical.contains(form), "{text}");
        }
    }

    #[test]
    fn a_formula_that_loses_its_digits_is_not_used() {
        let (found, is_numerical) = ours(&in_time("1 - 1e-12*y"), 0.0, [0.0, 2.0]);
        assert!(is_numerical && (found - (2.0 - 2e-12)).abs() < 1e-14, "{found}");
    }
}
