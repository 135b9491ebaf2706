//! What is kept of one point until PRISM has checked it, and what PRISM's numbers add up to.

use super::compare::{Comparison, Ours, mean_conflict};
use crate::base::problem::Problem;
use crate::export::{Engine, Exported, Input, Purpose, Run};
use crate::plan::{Plan, Question};
use crate::prism::{self, Output};
use crate::property::Measure;
use crate::refine::rounds::Rounds;
use crate::report::{Moments, Point, PrismBounds, Report};

/// PRISM's Poisson weights overflow where the fastest rate times the time passes this.
const LONGEST: f64 = 2e9;
/// PRISM builds all states in the ranges of a `.sm` that it can reach. It is asked to only if they
/// are at most this many, which take it seconds, or at most this many times the kept states.
const FEW_STATES: f64 = 1e5;
const MOST_OVER_KEPT: f64 = 10.0;

pub struct Check {
    pub(super) set: Point,
    pub(super) states: usize,
    phases: usize,
    is_too_stiff: bool,
    exported: Exported,
    /// Each with the built-in solver's bounds, if it has any.
    pub(super) questions: Vec<(Question, Option<Ours>)>,
    /// By reward, where its mean is known.
    means: Vec<Option<Moments>>,
    /// The place of the first question among the results of the report.
    pub first: usize,
    /// What PRISM makes of an approximation is no verdict on the model.
    pub is_approximation: bool,
}

/// What PRISM made of one form of the files, over all phases.
pub struct Answers {
    input: Input,
    version: String,
    /// By question, where it has a query, with the engine that took most of its time.
    bounds: Vec<Option<([f64; 2], Engine)>>,
    /// By reward.
    means: Vec<(usize, f64)>,
}

impl Answers {
    pub fn is_from_version(&self, least: [u32; 2]) -> bool {
        let numbers = self.version.split(['.', '-']).map_while(|part| part.parse::<u32>().ok());
        numbers.ge(least)
    }
}

impl Check {
    pub fn new(plan: &Plan, rounds: &Rounds, exported: Exported) -> Self {
        let chains = &rounds.chains;
        let parts = plan.questions.iter().flat_map(|question| question.query.measure.parts());
        let longest = parts.filter_map(Measure::time_bound).fold(0.0, f64::max);
        // The loop on the sink has the rate 1.
        let is_too_stiff = chains.phases.iter().enumerate().any(|(phase, chain)| {
            chain.fastest_transition().max(1.0) * chains.duration(phase, longest) > LONGEST
        });
        let ours = rounds.findings.iter().map(|finding| {
            finding.as_ref().map(|finding| Ours {
                bounds: finding.answer.bounds,
                is_estimate: finding.answer.is_estimate,
                is_beyond_files: finding.is_beyond_files,
                is_same_chain: finding.states == chains.states(),
            })
        });
        let mean = |(id, _): &(String, _)| {
            let seen = rounds.observation.as_ref().filter(|_| rounds.stopped.is_none())?;
            seen.moments.iter().rfind(|moments| moments.id == *id).cloned()
        };
        Self {
            set: plan.set.clone(),
            states: chains.states(),
            phases: chains.phases.len(),
            is_too_stiff,
            exported,
            questions: plan.questions.iter().cloned().zip(ours).collect(),
            means: plan.rewards.iter().map(mean).collect(),
            first: 0,
            is_approximation: false,
        }
    }

    /// Lets other runs into its folder. A sweep that held all of its folders could wait for another
    /// sweep that waits for it.
    pub fn release(&mut self) {
        self.exported.placed.iter_mut().for_each(|placed| placed.release());
    }

    /// Those on this form of the files that answer something that was asked.
    pub(super) fn runs(&self, input: Input) -> impl Iterator<Item = &Run> {
        let is_asked = |run: &&Run| run.purposes.iter().any(|purpose| *purpose != Purpose::Other);
        self.exported.runs.iter().filter(move |run| run.input == input).filter(is_asked)
    }

    /// Why PRISM, given these `arguments` by the user, would fail, or be wrong with nothing to show it.
    pub(super) fn refusal(&self, arguments: &[String], report: &mut Report) -> Option<Problem> {
        if self.is_too_stiff {
            let cause =
                "PRISM cannot check this chain: its fastest rate times the time bound is above 2e9";
            return Some(Problem::new(cause, "shorten the time bound, or leave out --run-prism"));
        }
        let is_unsafe = |run: &Run| run.command.workload.needs_unreached_states;
        let engine = Engine::named_in(arguments)
            .filter(|engine| engine.is_symbolic() && self.runs(Input::Explicit).any(is_unsafe))?;
        let cause = format!(
            "PRISM's {} engine may be wrong on this chain: it drops the states that the first one does not lead to, and the queries need them",
            engine.name()
        );
        let mut results = report.results.iter().skip(self.first).take(self.questions.len());
        if results.any(|result| result.lower.is_none()) {
            return Some(Problem::new(cause, "name no engine, or pass --prism-arg -explicit"));
        }
        report.warn(cause);
        None
    }

    /// Why PRISM is not to be run on this form of the files.
    pub(super) fn obstacle(&self, input: Input) -> Option<&'static str> {
        let most = FEW_STATES.max(MOST_OVER_KEPT * self.states as f64);
        self.runs(input).find_map(|run| match input {
            Input::Umb if run.command.arguments(run.command.engine)[1].contains(':') => {
                Some("the folder has a colon in its path")
            }
            _ => (run.states > most).then_some("its ranges hold far more states than were kept"),
        })
    }

    /// From the runs of all phases on one form of the files.
    pub(super) fn answers(
        &self,
        done: &[(&Run, Output)],
        arguments: &[String],
    ) -> Result<Answers, Problem> {
        if self.exported.placed.as_ref().is_some_and(|placed| placed.is_replaced()) {
            let cause = "the files were changed before PRISM had checked them";
            return Err(Problem::new(cause, "give each run a folder of its own with -o"));
        }
        let mut sums = vec![[None; 2]; self.questions.len()];
        let (mut engines, mut means) = (vec![(0.0, Engine::Explicit); sums.len()], Vec::new());
        for (run, output) in done {
            let engine = prism::engine(run, arguments);
            for (query, (purpose, &value)) in run.purposes.iter().zip(&output.results).enumerate() {
                match *purpose {
                    Purpose::Bound { property, side } => {
                        *sums[property][side].get_or_insert(0.0) += value;
                        let effort = run.command.workload.query_seconds(Engine::Explicit, query);
                        if effort >= engines[property].0 {
                            engines[property] = (effort, engine);
                        }
                    }
                    Purpose::Mean(index) => means.push((index, value)),
                    Purpose::Other => {}
                }
            }
        }
        let bounds = |(index, [lower, upper]): (usize, [Option<f64>; 2])| {
            let is_stated = self.exported.unstated.iter().all(|(unstated, _)| *unstated != index);
            lower.or(upper).filter(|_| is_stated)?;
            let (lower, upper) = (lower.unwrap_or(0.0), upper.unwrap_or(f64::INFINITY));
            let measure = &self.questions[index].0.query.measure;
            let is_complement = matches!(measure, Measure::Until(until) if until.complement);
            let bounds = match is_complement && self.exported.summed.contains(&index) {
                true => [1.0 - upper, 1.0 - lower],
                false => [lower, upper],
            };
            Some((bounds, engines[index].1))
        };
        let bounds = sums.into_iter().enumerate().map(bounds).collect();
        Ok(Answers { input: done[0].0.input, version: done[0].1.version.clone(), bounds, means })
    }

    /// Holds the answers on the explicit files against ours, and adds them to the results.
    pub(super) fn judge(&self, explicit: &Answers, report: &mut Report) {
        for &(index, theirs) in &explicit.means {
            let ours = self.means[index].as_ref();
            report.errors.extend(ours.and_then(|ours| mean_conflict(ours, theirs)));
        }
        for (at, ((question, ours), theirs)) in
            (self.first..).zip(self.questions.iter().zip(&explicit.bounds))
        {
            let Some(([lower, upper], engine)) = *theirs else { continue };
            let comparison = Comparison::new(question, [lower, upper], self.phases);
            let ours = ours.as_ref().filter(|_| report.results[at].lower.is_some());
            let agrees = ours.is_some_and(|ours| comparison.with_ours(ours, report));
            if ours.is_none() {
                let verdict = comparison.alone(report).filter(|_| !self.is_approximation);
                report.results[at].verdict = verdict.or(report.results[at].verdict);
            }
            let (version, engine) = (explicit.version.clone(), engine.name().into());
            report.results[at].prism = Some(PrismBounds { version, engine, lower, upper, agrees });
        }
    }

    /// Holds the answers on another form of the files against those on the explicit ones.
    pub(super) fn compare(&self, explicit: &Answers, other: &Answers, report: &mut Report) {
        for ((question, _), both) in
            self.questions.iter().zip(explicit.bounds.iter().zip(&other.bounds))
        {
            let (Some((explicit, _)), Some((bounds, _))) = both else { continue };
            let comparison = Comparison::new(question, *explicit, self.phases);
            comparison.with_format(*bounds, other.input, report);
        }
    }
}
