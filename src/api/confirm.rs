//! Checking the results with PRISM, on the written files.

use std::path::{Path, PathBuf};

use crate::base::problem::Problem;
use crate::base::progress::Monitor;
use crate::base::resources::Resources;
use crate::base::text::number;
use crate::export::{Exported, Input, Purpose};
use crate::expr::{Expr, Op};
use crate::plan::{Plan, Question};
use crate::prism;
use crate::property::{Measure, Reward, Span, StateFormula};
use crate::refine::accuracy::verdict;
use crate::refine::rounds::{Finding, Rounds};
use crate::report::{Moments, Outcome, PrismBounds, Report};

/// PRISM's absolute error for one time-bounded query at `-epsilon 1e-9`, with room for its rounding.
const TIMED_ERROR: f64 = 2e-9;
/// For its iterative methods, which have no time bound and no proven error. For a reward or other
/// quantity, whose error grows with its size, this is relative.
const ITERATED_ERROR: f64 = 1e-6;
/// PRISM's Poisson weights overflow where the fastest rate times the time passes this.
const LONGEST: f64 = 2e9;
/// PRISM builds all states in the ranges of a `.sm` that it can reach. It is asked to only if they
/// are at most this many, which take it seconds, or at most this many times the kept states.
const FEW_STATES: f64 = 1e5;
const MOST_OVER_KEPT: f64 = 10.0;
/// A result below this many times PRISM's error has no digit that PRISM can confirm.
const ONE_DIGIT: f64 = 10.0;
/// PRISM's bounds confirm nothing if they are wider than the first while ours are narrower than the
/// second.
const WIDE: f64 = 0.5;
const NARROW: f64 = 0.1;

pub struct Settings {
    /// The default is `$PRISM`, or else `prism` on the `PATH`.
    pub launcher: Option<PathBuf>,
    pub arguments: Vec<String>,
    /// Each run of PRISM gets the whole timeout.
    pub resources: Resources,
    pub monitor: Monitor,
}

/// What PRISM made of one form of the files, over all phases.
struct Answers {
    version: String,
    /// By question, where it has a query.
    bounds: Vec<Option<[f64; 2]>>,
    /// By reward.
    means: Vec<(usize, f64)>,
}

/// PRISM's failures and disagreements go to the report's errors.
pub fn with_prism(
    plan: &Plan,
    rounds: &Rounds,
    exported: &Exported,
    settings: &Settings,
    outcomes: &mut [Outcome],
    report: &mut Report,
) -> Result<(), Problem> {
    let launcher = prism::find(settings.launcher.as_deref())?;
    let parts = plan.questions.iter().flat_map(|question| question.query.measure.parts());
    let longest = parts.filter_map(Measure::time_bound).fold(0.0, f64::max);
    for (phase, chain) in rounds.chains.phases.iter().enumerate() {
        // The loop on the sink has the rate 1.
        if chain.fastest_transition().max(1.0) * rounds.chains.duration(phase, longest) > LONGEST {
            let cause =
                "PRISM cannot check this chain: its fastest rate times the time bound is above 2e9";
            return Err(Problem::new(cause, "shorten the time bound, or leave out --run-prism"));
        }
    }
    settings.monitor.tell("running PRISM", rounds.chains.states(), None);
    let ask = |input| answers(&launcher, exported, input, &plan.questions, settings);
    let (explicit, phases) = (ask(Input::Explicit)?, rounds.chains.phases.len());
    for &(index, theirs) in explicit.means.iter().filter(|_| rounds.stopped.is_none()) {
        let moments = rounds.observation.iter().flat_map(|seen| &seen.moments);
        let ours = moments.rev().find(|moments| moments.id == plan.rewards[index].0);
        report.errors.extend(ours.and_then(|ours| mean_conflict(ours, theirs)));
    }
    for (index, outcome) in outcomes.iter_mut().enumerate() {
        let Some([lower, upper]) = explicit.bounds[index] else { continue };
        let comparison = Comparison::new(&plan.questions[index], [lower, upper], phases);
        let agrees = match rounds.findings[index].as_ref().filter(|_| outcome.lower.is_some()) {
            Some(finding) => {
                comparison.with_finding(finding, finding.states == rounds.chains.states(), report)
            }
            None => {
                comparison.alone(outcome, report);
                false
            }
        };
        outcome.prism =
            Some(PrismBounds { version: explicit.version.clone(), lower, upper, agrees });
    }
    for input in [Input::Sm, Input::Umb]
        .into_iter()
        .filter(|&input| exported.runs.iter().any(|run| run.input == input))
    {
        if let Some(reason) = obstacle(exported, input, &explicit.version, rounds.chains.states()) {
            report.warn(format!("PRISM was not run on the .{}, as {reason}", input.extension()));
            continue;
        }
        let other = ask(input)?;
        for (question, both) in plan.questions.iter().zip(explicit.bounds.iter().zip(other.bounds))
        {
            let (Some(explicit), Some(other)) = both else { continue };
            Comparison::new(question, *explicit, phases).with_format(other, input, report);
        }
    }
    Ok(())
}

/// Why PRISM is not to be run on this form of the files.
fn obstacle(exported: &Exported, input: Input, version: &str, kept: usize) -> Option<&'static str> {
    let mut runs = exported.runs.iter().filter(|run| run.input == input);
    let numbers: Vec<u32> = version.split(['.', '-']).map_while(|part| part.parse().ok()).collect();
    match input {
        Input::Umb if numbers < vec![4, 10] => Some("only PRISM 4.10 and later read that format"),
        Input::Umb if runs.clone().any(|run| run.arguments[1].contains(':')) => {
            Some("the folder has a colon in its path")
        }
        _ if runs.any(|run| run.states > FEW_STATES.max(MOST_OVER_KEPT * kept as f64)) => {
            Some("its ranges hold far more states than were kept")
        }
        _ => None,
    }
}

fn answers(
    launcher: &Path,
    exported: &Exported,
    input: Input,
    questions: &[Question],
    settings: &Settings,
) -> Result<Answers, Problem> {
    let (mut sums, mut means, mut version) =
        (vec![[None; 2]; questions.len()], Vec::new(), String::new());
    for run in exported.runs.iter().filter(|run| run.input == input) {
        let arguments = [&run.arguments[..], &settings.arguments].concat();
        let budget = settings.resources.budget();
        let output = prism::run(launcher, &arguments, run.purposes.len(), &budget)?;
        for (purpose, value) in run.purposes.iter().zip(output.results) {
            match *purpose {
                Purpose::Bound { property, side } => {
                    *sums[property][side].get_or_insert(0.0) += value
                }
                Purpose::Mean(index) => means.push((index, value)),
                Purpose::Other => {}
            }
        }
        version = output.version;
    }
    let bounds = |(index, [lower, upper]): (usize, [Option<f64>; 2])| {
        let is_stated = exported.unstated.iter().all(|(unstated, _)| *unstated != index);
        lower.or(upper).filter(|_| is_stated)?;
        let (lower, upper) = (lower.unwrap_or(0.0), upper.unwrap_or(f64::INFINITY));
        let is_complement =
            matches!(&questions[index].query.measure, Measure::Until(until) if until.complement);
        Some(if is_complement && exported.summed.contains(&index) {
            [1.0 - upper, 1.0 - lower]
        } else {
            [lower, upper]
        })
    };
    Ok(Answers { version, bounds: sums.into_iter().enumerate().map(bounds).collect(), means })
}

/// PRISM's bounds on one question from the explicit files, and how far to trust them.
struct Comparison<'a> {
    question: &'a Question,
    theirs: [f64; 2],
    error: f64,
}

impl<'a> Comparison<'a> {
    fn new(question: &'a Question, theirs: [f64; 2], phases: usize) -> Self {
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
    fn alone(&self, outcome: &mut Outcome, report: &mut Report) {
        let [lower, upper] = self.theirs;
        self.note_tiny(upper.abs().max(f64::MIN_POSITIVE), report);
        match self.doubt() {
            Some(doubt) => report.warn(format!(
                "PRISM's number for {} is not to be relied on: {doubt}",
                self.question.text
            )),
            None => {
                let threshold = self.question.query.threshold;
                outcome.verdict = threshold
                    .map(|threshold| verdict(lower - self.error, upper + self.error, threshold));
            }
        }
    }

    /// Returns whether the two agree.
    fn with_finding(&self, finding: &Finding, is_same_chain: bool, report: &mut Report) -> bool {
        let (measure, text) = (&self.question.query.measure, &self.question.text);
        let (ours, [lower, upper], error) = (finding.answer.bounds, self.theirs, self.error);
        self.note_tiny(ours.upper.abs().max(ours.lower.abs()), report);
        let is_timed_reward = matches!(
            measure,
            Measure::Reward(Reward { span: Span::Instant(_) | Span::Cumulative(_), .. })
        );
        if finding.answer.is_estimate && !is_timed_reward {
            report.warn(format!("PRISM cannot confirm the estimate for {text}: in the files, the sink takes all mass in the long run"));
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
                + if is_same_chain && !measure.is_nesting() { ours.error } else { ours.window() };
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
            report.warn(format!("PRISM cannot confirm {text}: the proof covers the states beyond the sink, and the files do not"));
            return false;
        }
        agrees
    }

    /// A `.sm` has more states than the explicit files, so its bounds may be narrower.
    fn with_format(&self, other: [f64; 2], input: Input, report: &mut Report) {
        let ([lower, upper], error) = (self.theirs, 2.0 * self.error);
        let is_inside = other.iter().all(|end| (lower - error..=upper + error).contains(end));
        let is_as_wide = other[0] <= lower + error && upper - error <= other[1];
        if !(is_inside && (is_as_wide || input == Input::Sm)) {
            self.disagree(&format!("from the .{} {}", input.extension(), shown(other)), report);
        }
    }

    fn disagree(&self, other: &str, report: &mut Report) {
        let (text, theirs) = (&self.question.text, shown(self.theirs));
        if let Some(doubt) = self.doubt() {
            return report.warn(format!("PRISM cannot confirm {text}: {doubt}"));
        }
        let cause = format!("PRISM disagrees on {text}: it gives {theirs}, and {other}");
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
fn mean_conflict(ours: &Moments, theirs: f64) -> Option<String> {
    let expected = ours.mean * (1.0 - ours.lost);
    ((theirs - expected).abs() > ITERATED_ERROR * (1.0 + expected + ours.sd)).then(|| {
        let cause = format!("PRISM disagrees on the mean of `{}`: it gives {theirs}, and the built-in solver {expected}", ours.id);
        Problem::new(cause, "do not rely on either number, and report this with the model").to_string()
    })
}
