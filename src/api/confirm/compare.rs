//! How close PRISM's numbers must be to ours, and what to say when they are not.

use crate::base::problem::Problem;
use crate::base::text::number;
use crate::export::Input;
use crate::expr::{Expr, Op};
use crate::plan::Question;
use crate::property::{Measure, Reward, Span, StateFormula};
use crate::refine::accuracy::verdict;
use crate::report::{Moments, Report, Verdict};
use crate::solve::Bounds;

/// PRISM's absolute error for one time-bounded query at `-epsilon 1e-9`, with room for its rounding.
const TIMED_ERROR: f64 = 2e-9;
/// For its iterative methods, which have no time bound and no proven error. For a reward or other
/// quantity, whose error grows with its size, this is relative.
const ITERATED_ERROR: f64 = 1e-6;
/// A result below this many times PRISM's error has no digit that PRISM can confirm.
const ONE_DIGIT: f64 = 10.0;
/// PRISM's bounds confirm nothing if they are wider than the first while ours are narrower than the
/// second.
const WIDE: f64 = 0.5;
const NARROW: f64 = 0.1;

/// What the built-in solver found for one question.
pub struct Ours {
    pub bounds: Bounds,
    pub is_estimate: bool,
    /// Whether the bounds rest on more than the chain, so that its files give wider ones.
    pub is_beyond_files: bool,
    /// Whether they are about the chain in the files, and not an earlier one.
    pub is_same_chain: bool,
}

/// PRISM's bounds on one question from the explicit files, and how far to trust them.
pub struct Comparison<'a> {
    question: &'a Question,
    theirs: [f64; 2],
    error: f64,
}

impl<'a> Comparison<'a> {
    pub fn new(question: &'a Question, theirs: [f64; 2], phases: usize) -> Self {
        let measure = &question.query.measure;
        let size =
            theirs.iter().filter(|end| end.is_finite()).fold(1.0, |size, end| end.abs().max(size));
        let each = match measure {
            Measure::Until(_) if measure.horizon().is_finite() => TIMED_ERROR,
            _ => ITERATED_ERROR * size,
        };
        Self { question, theirs, error: each * phases as f64 }
    }

    /// Why PRISM's number may be off by more than the error, if it may.
    fn doubt(&self) -> Option<&'static str> {
        let measure = &self.question.query.measure;
        if measure.has_steady_state() {
            Some("its method for steady states can stop long before it has converged")
        } else if has_extreme_threshold(measure) {
            Some("its error is too large to compare an inner probability with 0 or 1")
        } else {
            divides_by_a_result(measure).then_some("a ratio can magnify its error without limit")
        }
    }

    fn note_tiny(&self, size: f64, report: &mut Report) {
        if size > 0.0 && size < ONE_DIGIT * self.error {
            let (text, error) = (&self.question.text, number(self.error));
            report.warn(format!(
                "PRISM cannot confirm the digits of {text}: its error is absolute, up to {error}"
            ));
        }
    }

    /// Without the built-in solver, a verdict rests on PRISM.
    pub fn alone(&self, report: &mut Report) -> Option<Verdict> {
        let [lower, upper] = self.theirs;
        self.note_tiny(upper.abs().max(f64::MIN_POSITIVE), report);
        if let Some(doubt) = self.doubt() {
            let text = &self.question.text;
            report.warn(format!("PRISM's number for {text} is not to be relied on: {doubt}"));
            return None;
        }
        let threshold = self.question.query.threshold?;
        Some(verdict(lower - self.error, upper + self.error, threshold))
    }

    /// Returns whether the two agree.
    pub fn with_ours(&self, finding: &Ours, report: &mut Report) -> bool {
        let (measure, text) = (&self.question.query.measure, &self.question.text);
        let (ours, [lower, upper], error) = (finding.bounds, self.theirs, self.error);
        self.note_tiny(ours.upper.abs().max(ours.lower.abs()), report);
        let is_timed_reward = matches!(
            measure,
            Measure::Reward(Reward { span: Span::Instant(_) | Span::Cumulative(_), .. })
        );
        if finding.is_estimate && !is_timed_reward {
            report.warn(format!("PRISM cannot confirm the estimate for {text}: in its chain, the sink takes all mass in the long run"));
            return false;
        }
        let overlaps = lower <= ours.upper + error && ours.lower - error <= upper;
        let agrees = if is_timed_reward && !finding.is_beyond_files {
            overlaps && ours.lower - error - ours.window() <= lower
        } else if finding.is_beyond_files
            || !matches!(measure, Measure::Until(_) | Measure::Steady(_) | Measure::Next(_))
        {
            overlaps
        } else {
            // On a later chain, or where inner comparisons are close, PRISM may be anywhere inside.
            let slack = error
                + if finding.is_same_chain && !measure.is_nesting() {
                    ours.error
                } else {
                    ours.window()
                };
            (ours.lower - error..=ours.lower + slack).contains(&lower)
                && (ours.upper - slack..=ours.upper + error).contains(&upper)
        };
        if !agrees {
            self.disagree(
                &format!("the built-in solver {}", shown([ours.lower, ours.upper])),
                report,
            );
        } else if upper - lower > WIDE && measure.horizon().is_infinite() && ours.window() < NARROW
        {
            report.warn(format!("PRISM cannot confirm {text}: the proof covers the states beyond the sink, and its chain does not"));
            return false;
        }
        agrees
    }

    /// A `.sm` has more states than the explicit files, so its bounds may be narrower.
    pub fn with_format(&self, other: [f64; 2], input: Input, report: &mut Report) {
        let ([lower, upper], error) = (self.theirs, 2.0 * self.error);
        let is_inside = other.iter().all(|end| (lower - error..=upper + error).contains(end));
        let is_as_wide = other[0] <= lower + error && upper - error <= other[1];
        if !(is_inside && (is_as_wide || input == Input::Sm)) {
            self.disagree(&format!("from the .{} {}", input.extension(), shown(other)), report);
        }
    }

    /// Holds PRISM's `value` on the user's own model against these bounds, which may be ours.
    pub fn with_original(&self, value: f64, report: &mut Report) {
        let [lower, upper] = [self.theirs[0] - self.error, self.theirs[1] + self.error];
        let (agrees, value) = match self.question.query.threshold {
            Some(threshold) => {
                let opposite = if value == 0.0 { Verdict::True } else { Verdict::False };
                (verdict(lower, upper, threshold) != opposite, (value != 0.0).to_string())
            }
            None => ((lower..=upper).contains(&value), number(value)),
        };
        if !agrees {
            let ours = shown(self.theirs);
            self.report(
                &format!(
                    "{value} on the model's own file, and as we read that, the bounds are {ours}"
                ),
                report,
            );
        }
    }

    fn disagree(&self, other: &str, report: &mut Report) {
        self.report(&format!("{}, and {other}", shown(self.theirs)), report);
    }

    fn report(&self, difference: &str, report: &mut Report) {
        let text = &self.question.text;
        if let Some(doubt) = self.doubt() {
            return report.warn(format!("PRISM cannot confirm {text}: {doubt}"));
        }
        let cause = format!("PRISM disagrees on {text}: it gives {difference}");
        let way_out = "do not rely on either number; try without --prism-arg, and otherwise report this with the model";
        report.errors.push(Problem::new(cause, way_out).to_string());
    }
}

fn shown(bounds: [f64; 2]) -> String {
    format!("[{}]", bounds.map(number).join(", "))
}

fn is_result(expr: &Expr) -> bool {
    StateFormula::nested_index(expr).is_some()
}

fn has_extreme_threshold(measure: &Measure) -> bool {
    let is_extreme = |part: &Expr| {
        let mut bounds = part.args().iter().filter_map(Expr::constant);
        part.is_condition()
            && part.args().iter().any(is_result)
            && bounds.any(|bound| bound.abs().min((1.0 - bound).abs()) < ITERATED_ERROR)
    };
    measure.exprs().iter().any(|expr| expr.any(&is_extreme))
}

fn divides_by_a_result(measure: &Measure) -> bool {
    let divides =
        |part: &Expr| matches!(part, Expr::Apply(Op::Divide, args) if args[1].any(&is_result));
    measure.exprs().iter().any(|expr| expr.any(&divides))
}

/// Ours is the mean of the mass that stayed, and PRISM counts the rest as 0.
pub fn mean_conflict(ours: &Moments, theirs: f64) -> Option<String> {
    let expected = ours.mean * (1.0 - ours.lost);
    ((theirs - expected).abs() > ITERATED_ERROR * (1.0 + expected + ours.sd)).then(|| {
        let cause = format!("PRISM disagrees on the mean of `{}`: it gives {theirs}, and the built-in solver {expected}", ours.id);
        Problem::new(cause, "do not rely on either number, and report this with the model").to_string()
    })
}
