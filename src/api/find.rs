//! The search for the value at which a verdict turns. Each value is solved for one property alone.

use super::audience::News;
use super::options::Options;
use super::point;
use super::provenance::provenance;
use super::request::Request;
use crate::base::budget::{Budget, Stopped};
use crate::base::problem::{Error, Problem};
use crate::base::text::{listed, number};
use crate::infer::turns::{Search, Trial};
use crate::plan::model::Model;
use crate::plan::prepare;
use crate::refine::accuracy::Accuracy;
use crate::report::{Found, Kind, Outcome, Point, Report, Verdict};

/// The share of the time that is left which one solve may take. Most take far less, but one that is
/// too near the turn takes all that it gets.
const SHARE_OF_SOLVE: f64 = 0.25;
/// The share of a timeout for the search, where more is to be done at the values that it finds.
const SHARE_OF_SEARCH: f64 = 0.75;
/// A model that takes this much more than a whole number takes any fraction.
const ODD_FRACTION: f64 = std::f64::consts::FRAC_1_PI;

struct Finder<'a> {
    model: &'a Model,
    /// With nothing to do but the bounds.
    request: Request,
    name: &'a str,
    range: [f64; 2],
}

/// The results at the values that were tried, and the points at which the rest of `options` is still
/// to be done: those beside each turn at which the verdict is true.
pub fn search(
    model: &Model,
    options: &Options,
    (name, range): &(String, [f64; 2]),
    budget: &Budget,
) -> Result<(Report, Vec<Point>), Error> {
    let mut bare = options.clone();
    (bare.moments, bare.step, bare.sensitivity) = (None, None, None);
    (bare.distributions, bare.formats, bare.undefined) = Default::default();
    (bare.out, bare.run_prism, bare.simulate, bare.rare) = (None, false, Some(0), false);
    (bare.explain, bare.time) = (false, bare.time.filter(|time| time.is_finite()));
    let mut finder = Finder { model, request: Request::new(&bare)?, name, range: *range };
    let mut report = Report { provenance: Some(provenance(model, options)), ..Report::default() };
    let points = finder.request.points();
    let (sought, has_others) = finder.questions(&points[0], budget, &mut report)?;
    options.tell(News::Planned(&report));
    let has_more = has_others || options.asks_for_more_than_bounds();
    let budget = budget.with_share_of_time(if has_more { SHARE_OF_SEARCH } else { 1.0 });
    let (mut left, mut chosen) = (points.len() * sought.len(), Vec::new());
    for (point, &question) in
        points.iter().flat_map(|point| sought.iter().map(move |at| (point, at)))
    {
        let (mut own, budget) = (Report::default(), budget.with_share_of_time(1.0 / left as f64));
        let failure = finder.find(point, question, &budget, &mut own);
        for found in &own.found {
            let beside = finder.at(point, if found.true_above { found.high } else { found.low });
            chosen.extend((has_more && !chosen.contains(&beside)).then_some(beside));
        }
        report.append(own);
        if let Some(error) = failure {
            if !(options.keep_going && report.has_results()) {
                return Err(error);
            }
            report.has_failed = true;
            error.problems().iter().for_each(|problem| report.fail(problem));
        }
        left -= 1;
    }
    report.results.retain(|result| !chosen.contains(&result.set));
    Ok((report, chosen))
}

/// Puts the results at the values that were found among those that were tried.
pub fn put_in_order(name: &str, results: &mut [Outcome]) {
    let others = |result: &Outcome| {
        Vec::from_iter(
            result.set.iter().filter(|(id, _)| *id != name).map(|(_, value)| value.to_bits()),
        )
    };
    let points: indexmap::IndexSet<Vec<u64>> = results.iter().map(others).collect();
    let point = |result: &Outcome| points.get_index_of(&others(result));
    results.sort_by(|a, b| point(a).cmp(&point(b)).then(a.set[name].total_cmp(&b.set[name])));
}

impl Finder<'_> {
    fn at(&self, point: &Point, value: f64) -> Point {
        point.clone().into_iter().chain([(self.name.into(), value)]).collect()
    }

    fn located(&self, value: f64, error: Error) -> Error {
        error.within(&format!("--find at {}={}", self.name, number(value)))
    }

    /// Those that have a threshold, and whether there are others.
    fn questions(
        &self,
        point: &Point,
        budget: &Budget,
        report: &mut Report,
    ) -> Result<(Vec<usize>, bool), Error> {
        let first = self.at(point, self.range[0]);
        let prepared =
            prepare(self.model, &self.request.planning, &first, Some(&budget.with_grace()));
        let questions =
            prepared.plan.map_err(|error| self.located(self.range[0], error))?.questions;
        report.model = Some(prepared.description);
        prepared.notes.iter().for_each(|note| report.warn(note));
        let sought = Vec::from_iter(
            (0..questions.len()).filter(|&at| questions[at].query.threshold.is_some()),
        );
        if sought.is_empty() {
            let way_out = "say what is good enough, as in -p 'P<0.01 [ F<=100 X>=5 ]'";
            return Err(Problem::new("--find needs a property with a threshold", way_out).into());
        }
        let has_others = sought.len() < questions.len();
        Ok((sought, has_others))
    }

    fn takes_only_whole_numbers(&self, point: &Point, budget: &Budget) -> bool {
        let fraction = self.at(point, self.range[0] + ODD_FRACTION);
        let is_refused =
            || prepare(self.model, &self.request.planning, &fraction, Some(budget)).plan.is_err();
        self.range.iter().all(|end| end.fract() == 0.0) && is_refused()
    }

    /// The report on one question at `point`.
    fn solve(&self, point: &Point, question: usize, budget: &Budget) -> Result<Report, Error> {
        let prepared = prepare(self.model, &self.request.planning, point, Some(budget));
        let (plan, mut report) = (prepared.plan?.for_question(question), Report::default());
        prepared.notes.iter().for_each(|note| report.warn(note));
        point::run(&plan, &self.request, None, budget, &mut report)?;
        Ok(report)
    }

    /// Fills `report`, which keeps what was found before any failure.
    fn find(
        &mut self,
        point: &Point,
        question: usize,
        budget: &Budget,
        report: &mut Report,
    ) -> Option<Error> {
        let (asked, is_whole) =
            (self.request.rounds.accuracy, self.takes_only_whole_numbers(point, budget));
        let (range, is_ours) = (self.range, asked.is_default() && self.request.rounds.refines());
        let (mut failure, mut stopped) = (None, None);
        let search = Search::run(range, is_whole, &mut |value, window| {
            if let Some(reason) = budget.expired() {
                stopped = Some(reason);
                return None;
            }
            self.request.rounds.accuracy =
                if is_ours { Accuracy::new(window, None) } else { asked };
            let solved = self.solve(
                &self.at(point, value),
                question,
                &budget.with_share_of_time(SHARE_OF_SOLVE),
            );
            let mut own = match solved {
                Err(error) if error.is_stop() => {
                    stopped = budget.expired().or(Some(Stopped::Timeout));
                    return None;
                }
                solved => {
                    solved.map_err(|error| failure = Some(self.located(value, error))).ok()?
                }
            };
            let trial = trial(value, own.results.first()?);
            // A window that only guides the search may be missed.
            stopped =
                stopped.or(own.stopped.take_if(|_| is_ours).filter(|_| trial.verdict.is_none()));
            report.append(own);
            Some(trial)
        });
        self.request.rounds.accuracy = asked;
        let turns = search.turns();
        if turns.is_empty()
            || !turns.iter().all(|turn| search.is_narrow(turn))
            || budget.expired().is_some()
        {
            report.stopped = report.stopped.or(stopped);
        }
        self.record(point, &search, report);
        failure
    }

    fn record(&self, point: &Point, search: &Search, report: &mut Report) {
        let Some(property) = report.results.first().map(|result| result.property.clone()) else {
            return;
        };
        let (name, turns) = (self.name, search.turns());
        let with = point.iter().map(|(name, value)| format!("{name}={}", number(*value)));
        let subject = match Vec::from_iter(with).join(", ") {
            none if none.is_empty() => property.clone(),
            with => format!("{property} with {with}"),
        };
        for turn @ [low, high] in &turns {
            let mut ends = report
                .results
                .iter()
                .filter(|result| [low.at, high.at].contains(&result.set[name]));
            report.found.push(Found {
                property: property.clone(),
                set: point.clone(),
                id: name.into(),
                low: low.at,
                high: high.at,
                true_above: high.verdict == Some(true),
                kind: if ends.all(|end| end.kind == Some(Kind::Bounds)) {
                    Kind::Bounds
                } else {
                    Kind::Estimate
                },
            });
            if !search.is_narrow(turn) {
                let [low, high] = turn.map(|end| number(end.at));
                report.warn(format!(
                    "the turn of {subject} is known only to lie between {name}={low} and {high}, as no verdict was reached in between"
                ));
            }
        }
        let (decided, open): (Vec<&Trial>, Vec<_>) =
            search.trials.iter().partition(|trial| trial.verdict.is_some());
        let undecided = listed(open.iter().map(|trial| format!("{name}={}", number(trial.at))), 4);
        match (turns.len(), &decided[..]) {
            (0, []) => report.warn(format!("{subject} has no verdict at any value of {name} that was tried")),
            (0, [first, ..]) => report.warn(format!(
                "the verdict of {subject} does not turn from {name}={} to {}: it is {} at the {} values that were tried{}",
                number(first.at),
                number(decided[decided.len() - 1].at),
                first.verdict == Some(true),
                decided.len(),
                if open.is_empty() { String::new() } else { format!(", and undecided at {undecided}") }
            )),
            (1, _) => {}
            (count, _) => report.warn(format!(
                "the verdict of {subject} turns more than once: {count} times among the values of {name} that were tried"
            )),
        }
    }
}

fn trial(at: f64, result: &Outcome) -> Trial {
    Trial {
        at,
        verdict: result
            .verdict
            .filter(|seen| *seen != Verdict::Undecided)
            .map(|seen| seen == Verdict::True),
        bounds: [result.lower, result.upper].map(|bound| bound.unwrap_or(f64::NAN)),
        threshold: result.threshold,
        is_probability: !result.is_quantity,
    }
}
