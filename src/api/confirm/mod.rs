//! Checking the results with PRISM, on the written files. That waits until all points are solved, so
//! that no bound waits for PRISM and the points can be checked side by side.

pub mod check;
mod compare;
mod original;
mod smaller;

use std::time::Duration;

use super::audience::News;
use super::options::Options;
use super::request::Request;
use crate::base::budget::Stopped;
use crate::base::problem::Problem;
use crate::base::text::{number, roughly};
use crate::export::{Input, Run, START};
use crate::plan::model::Model;
use crate::prism::{self, Batch, Task};
use crate::report::Report;
use check::{Answers, Check};
use original::Original;

/// A wait of more seconds than these is announced.
pub const LONG_WAIT: f64 = 10.0;
/// A run is not begun if its forecast is more than this many times the timeout. A faster machine
/// than the one that the forecast was fitted on may still make it below that.
const HOPELESS: f64 = 1.5;

struct Session<'a> {
    options: &'a Options,
    request: &'a Request,
    checks: &'a [Check],
}

/// PRISM's failures and disagreements go to the report's errors.
pub fn with_prism(
    model: &Model,
    options: &Options,
    request: &Request,
    checks: &[Check],
    report: &mut Report,
) {
    let session = Session { options, request, checks };
    let is_interrupted = || request.resources.budget().is_interrupted();
    if !checks.is_empty() && !is_interrupted() {
        let outcome = session.run(model, report);
        outcome.unwrap_or_else(|problem| report.fail(&problem));
    }
    if !checks.is_empty() && is_interrupted() {
        report.stopped = Some(Stopped::Interrupt);
        report.warn("the interrupt came before PRISM had made its check");
    }
}

impl<'a> Session<'a> {
    fn run(&self, model: &Model, report: &mut Report) -> Result<(), Problem> {
        let launcher = prism::find(self.options.prism.as_deref())?;
        let original =
            Original { options: self.options, request: self.request, launcher: &launcher };
        if self.checks.iter().all(|check| check.runs(Input::Explicit).next().is_none()) {
            self.checks.iter().for_each(|check| original.check(model, check, report));
            if report.results.iter().all(|result| result.prism_on_original.is_none()) {
                report.warn("PRISM was not run, as there is no question for it");
            }
            return Ok(());
        }
        let (first, mut later) = self.feasible(report);
        self.options.tell(News::Solved(report));
        let seconds = [&first, &later].map(|tasks| self.batch(tasks.clone()).seconds());
        self.announce(model, &[&first[..], &later].concat(), seconds[0] + seconds[1]);

        let queries = [&first, &later].map(|tasks| self.batch(tasks.clone()).queries());
        let expected =
            Duration::try_from_secs_f64(seconds[0] + seconds[1]).unwrap_or(Duration::MAX);
        let states = report.chain.map_or(0, |chain| chain.states);
        let ask = |tasks: &[Task<'a>], before: usize, report: &mut Report| {
            let tick = |answered| {
                let answered = [before + answered, queries[0] + queries[1]];
                self.request.delivery.monitor.tell_of_prism(states, answered, expected)
            };
            let outputs = self.batch(tasks.to_vec()).run(&launcher, &self.request.resources, tick);
            self.answers(tasks, outputs, report)
        };
        let explicit = ask(&first, 0, report);
        explicit.iter().for_each(|(at, answers)| self.checks[*at].judge(answers, report));
        let of = |check: usize| explicit.binary_search_by_key(&check, |(at, _)| *at).ok();
        later.retain(|&(check, run)| {
            let Some(at) = of(check) else { return false };
            let is_read = run.input != Input::Umb || explicit[at].1.is_from_version([4, 10]);
            if !is_read {
                leave_out(run.input, "only PRISM 4.10 and later read that format", report);
            }
            is_read
        });
        for (check, other) in ask(&later, queries[0], report) {
            let Some(at) = of(check) else { continue };
            self.checks[check].compare(&explicit[at].1, &other, report);
        }
        explicit.iter().for_each(|(at, _)| original.check(model, &self.checks[*at], report));
        Ok(())
    }

    fn batch(&self, tasks: Vec<Task<'a>>) -> Batch<'a> {
        let bytes = self.request.resources.budget().bytes;
        Batch::new(tasks, &self.options.prism_args, rayon::current_num_threads(), bytes)
    }

    /// The runs that can end well: those on the explicit files, and those on the other forms.
    fn feasible(&self, report: &mut Report) -> (Vec<Task<'a>>, Vec<Task<'a>>) {
        let (mut first, mut later) = (Vec::new(), Vec::new());
        for (at, check) in self.checks.iter().enumerate() {
            let tasks = |input| check.runs(input).map(|run| (at, run)).collect::<Vec<Task>>();
            let explicit = tasks(Input::Explicit);
            let hopeless = self.hopeless(&explicit).map(|reason| {
                let way_out =
                    "allow more time, or take a smaller chain; the built-in bounds need no PRISM";
                Problem::new(format!("PRISM was not started, as {reason}"), way_out)
            });
            if let Some(problem) = check.refusal(&self.options.prism_args, report).or(hopeless) {
                report.fail(&problem);
                continue;
            }
            first.extend(explicit);
            for input in [Input::Sm, Input::Umb] {
                let own = tasks(input);
                match check.obstacle(input).map(String::from).or_else(|| self.hopeless(&own)) {
                    Some(reason) => leave_out(input, &reason, report),
                    None => later.extend(own),
                }
            }
        }
        (first, later)
    }

    /// Why these runs cannot finish within the timeout, if they cannot.
    fn hopeless(&self, tasks: &[Task<'a>]) -> Option<String> {
        let timeout = self.options.timeout?.as_secs_f64();
        let longest = self.batch(tasks.to_vec()).longest();
        (longest - START > HOPELESS * timeout).then(|| {
            format!(
                "it would need {} and --timeout is {}",
                self.forecast(tasks, longest),
                number(timeout)
            )
        })
    }

    fn forecast(&self, tasks: &[Task], seconds: f64) -> String {
        let is_foreseeable = |(_, run): &Task| {
            run.command.workload.is_foreseeable(prism::engine(run, &self.options.prism_args))
        };
        let degree = if tasks.iter().all(is_foreseeable) { "about" } else { "at least" };
        format!("{degree} {}", roughly(seconds))
    }

    /// Says how long `tasks` will take, and how the longest check could be had far sooner.
    fn announce(&self, model: &Model, tasks: &[Task], seconds: f64) {
        if self.options.audience.is_none() {
            return;
        }
        if seconds > LONG_WAIT {
            let forecast = self.forecast(tasks, seconds);
            let advice = format!("PRISM will need {forecast}. Ctrl-C ends it and keeps our bounds");
            self.options.tell(News::Advice(&advice));
        }
        let alone = |check: &'a Check| {
            (self.batch(check.runs(Input::Explicit).map(|run| (0, run)).collect()).seconds(), check)
        };
        let longest = self.checks.iter().map(alone).max_by(|a, b| a.0.total_cmp(&b.0));
        let longest = longest.filter(|(seconds, _)| *seconds > LONG_WAIT);
        let advice = longest
            .and_then(|(seconds, check)| smaller::advice(model, self.options, check, seconds));
        advice.iter().for_each(|advice| self.options.tell(News::Advice(advice)));
    }

    /// For each check and form of its files on which no run failed, with the check's index.
    fn answers(
        &self,
        tasks: &[Task],
        outputs: Vec<Result<prism::Output, prism::Failure>>,
        report: &mut Report,
    ) -> Vec<(usize, Answers)> {
        let is_interrupted = self.request.resources.budget().is_interrupted();
        let (mut outputs, mut all) = (outputs.into_iter(), Vec::new());
        for group in tasks.chunk_by(|a, b| a.0 == b.0 && a.1.input == b.1.input) {
            let (at, mut done) = (group[0].0, Vec::<(&Run, _)>::new());
            for (&(_, run), output) in group.iter().zip(outputs.by_ref()) {
                match output {
                    Ok(output) => done.push((run, output)),
                    Err(_) if is_interrupted => {}
                    Err(failure) => (failure.problem(self.request.delivery.keeps_files).iter())
                        .for_each(|problem| report.fail(problem)),
                }
            }
            if done.len() == group.len() {
                match self.checks[at].answers(&done, &self.options.prism_args) {
                    Ok(answers) => all.push((at, answers)),
                    Err(problem) => report.fail(&problem),
                }
            }
        }
        all
    }
}

fn leave_out(input: Input, reason: &str, report: &mut Report) {
    report.warn(format!("PRISM was not run on the .{}, as {reason}", input.extension()));
}
