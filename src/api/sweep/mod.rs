//! The points of a sweep, and their reports as one. A run that sweeps nothing has one point.

mod turns;

use std::sync::{Mutex, MutexGuard, PoisonError};

use super::audience::News;
use super::confirm::{self, check::Check};
use super::deliver::Parcel;
use super::find;
use super::options::Options;
use super::point;
use super::provenance::{self, provenance};
use super::request::Request;
use crate::base::budget::{Budget, Stopped};
use crate::base::problem::{Error, Problem};
use crate::base::text::number;
use crate::chain::Chains;
use crate::export::{self, Destination, file_name};
use crate::infer::explanation::Explainer;
use crate::infer::sensitivity;
use crate::plan::model::Model;
use crate::plan::{BEFORE, Parameter, Plan, offer_of_fast, prepare, with_values};
use crate::refine::advice::advice;
use crate::report::{Outcome, Point, Report};

/// The share of a timeout for the bounds, as their derivatives or explanations take about twice as long.
const SHARE_OF_BOUNDS: f64 = 0.35;

/// Names the row of a point that has failed, where no property was asked for.
const COUNTS: &str = "the counts";

/// Such as `IPTG=100_kd=0.1`, for the names that are swept or were searched.
fn label(request: &Request, point: &Point) -> String {
    let is_fixed =
        |name: &str| request.values.iter().any(|(own, values)| own == name && values.len() == 1);
    let swept = point.iter().filter(|(name, _)| !is_fixed(name));
    swept.map(|(name, value)| format!("{name}={}", number(*value))).collect::<Vec<_>>().join("_")
}

fn destination(model: &Model, request: &Request, label: &str, index: usize) -> Option<Destination> {
    let folder = match (request.folder.clone()?, file_name(&label.replace(BEFORE, "before_"))) {
        (out, _) if label.is_empty() => out,
        (out, name) if name == label.replace(BEFORE, "before_") => out.join(name),
        (out, _) => out.join(format!("point{}", index + 1)),
    };
    let properties =
        request.planning.properties.iter().filter_map(|property| property.file.clone());
    let inputs: indexmap::IndexSet<_> =
        model.document.files.iter().cloned().chain(properties).collect();
    Some(Destination { folder, stem: model.stem().into(), inputs: inputs.into_iter().collect() })
}

/// With the parameters to differentiate in.
type Planned = (Plan, Vec<Parameter>);

/// What is known of one point.
#[derive(Default)]
struct Progress {
    /// One that was made in advance.
    plan: Option<Planned>,
    report: Report,
    check: Option<Check>,
    failure: Option<Error>,
    has_begun: bool,
}

struct Sweep<'a> {
    model: &'a Model,
    options: &'a Options,
    request: &'a Request,
    points: Vec<Point>,
    progress: Vec<Mutex<Progress>>,
}

pub fn sweep(model: &Model, options: &Options, request: &Request) -> Result<Report, Error> {
    let budget = request.resources.budget();
    let (mut report, points) = match &options.find {
        Some(sought) => find::search(model, options, sought, &budget)?,
        None => (Report::default(), request.points()),
    };
    let progress = points.iter().map(|_| Mutex::default()).collect();
    let sweep = Sweep { model, options, request, points, progress };
    sweep.begin(&budget, &mut report)?;
    options.tell(News::Planned(&report));
    turns::share(sweep.points.len(), &budget, &|index, budget| sweep.take_turn(index, budget));
    let checks = sweep.gather(&budget, &mut report)?;
    report.statistics = options.statistics.then(|| budget.tally.statistics());
    advise(&mut report);
    confirm::with_prism(model, options, request, &checks, &mut report);
    advise(&mut report);
    options.find.iter().for_each(|(name, _)| find::put_in_order(name, &mut report.results));
    Ok(report)
}

impl Sweep<'_> {
    fn progress(&self, index: usize) -> MutexGuard<'_, Progress> {
        self.progress[index].lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn destination(&self, index: usize) -> Option<Destination> {
        destination(self.model, self.request, &label(self.request, &self.points[index]), index)
    }

    fn located(&self, index: usize, error: Error) -> Error {
        match label(self.request, &self.points[index]) {
            label if label.is_empty() => error,
            label => error.within(&format!("at {label}")),
        }
    }

    /// `None` if the budget ran out.
    fn plan(
        &self,
        index: usize,
        budget: &Budget,
        report: &mut Report,
    ) -> Result<Option<Planned>, Error> {
        let prepared =
            prepare(self.model, &self.request.planning, &self.points[index], Some(budget));
        report.model = Some(prepared.description);
        prepared.notes.iter().for_each(|note| report.warn(note));
        match prepared.plan {
            Err(error) if error.is_stop() => {
                report.stopped = budget.expired().or(Some(Stopped::MaxMemory));
                Ok(None)
            }
            plan => plan.map(|plan| Some((plan, prepared.parameters))),
        }
    }

    /// Plans the first point that can be planned, so that a fault of all points, or of a folder,
    /// shows before any work is done.
    fn begin(&self, budget: &Budget, report: &mut Report) -> Result<(), Error> {
        let mut first_fault = None;
        report.provenance = Some(provenance(self.model, self.options));
        for index in 0..self.points.len() {
            let mut own = Report::default();
            match self.plan(index, budget, &mut own) {
                Ok(plan) => {
                    let phases = plan.as_ref().map_or(1, |(plan, _)| plan.system.phases.len());
                    for place in (0..self.points.len()).filter_map(|at| self.destination(at)) {
                        export::check(&place, &self.request.delivery.formats, phases)?;
                    }
                    self.progress(index).plan = plan;
                    report.append(own);
                    return Ok(());
                }
                Err(fault) => _ = first_fault.get_or_insert_with(|| self.located(index, fault)),
            }
            if !self.options.keep_going || budget.expired().is_some() {
                break;
            }
        }
        first_fault.map_or(Ok(()), Err)
    }

    /// Keeps the results of an earlier turn if they were better. Says why more might help.
    fn take_turn(&self, index: usize, budget: &Budget) -> Option<Stopped> {
        let (mut known, mut report) = (self.progress(index), Report::default());
        let widest = if known.report.has_results() { known.report.width() } else { f64::INFINITY };
        let plan = match known.plan.take() {
            Some(plan) => Ok(Some(plan)),
            None => self.plan(index, budget, &mut report),
        };
        let check = plan.and_then(|plan| match plan {
            Some(plan) => self.analyse(index, &plan, widest, budget, &mut report),
            None => Ok(None),
        });
        let stopped = report.stopped;
        // A fault that only the larger chain shows makes the earlier bounds void.
        if check.is_err()
            || stopped.is_none()
            || report.has_results() && report.width() <= widest
            || widest.is_infinite()
        {
            (known.report, known.has_begun) = (report, true);
            (known.check, known.failure) =
                check.map_or_else(|fault| (None, Some(fault)), |check| (check, None));
            known.check.take_if(|_| !self.options.run_prism);
            known.check.iter_mut().filter(|_| self.points.len() > 1).for_each(Check::release);
        }
        stopped.filter(|_| known.failure.is_none())
    }

    fn analyse(
        &self,
        index: usize,
        planned: &Planned,
        widest: f64,
        budget: &Budget,
        report: &mut Report,
    ) -> Result<Option<Check>, Error> {
        report.estimated_rates = planned.0.system.is_estimate;
        let parcel = self.destination(index).map(|destination| {
            let options = provenance::at(self.options, &self.points[index]);
            let origin = provenance::comment(&provenance(self.model, &options));
            Parcel { destination, origin, widest }
        });
        let check =
            analyse_point(self.model, self.request, planned, parcel.as_ref(), budget, report);
        // Sharing out the totals takes little beside finding them, so only Ctrl-C ends it.
        let rest = Budget { deadline: None, ..budget.with_grace() };
        let unfolded = planned.0.unfolding.unfold(report, &rest);
        let is_exact = !planned.0.system.has_equilibria;
        if is_exact && report.stopped.is_some() && !budget.is_interrupted() {
            let offer = offer_of_fast(self.model, &self.request.planning, &self.points[index]);
            offer.into_iter().for_each(|offer| report.warn(offer));
        }
        let check = check?;
        Ok(unfolded.map(|()| check)?)
    }

    /// Adds the points to `report` in their order, each with a row even if it has no result.
    fn gather(&self, budget: &Budget, report: &mut Report) -> Result<Vec<Check>, Error> {
        let properties = report.model.as_ref().map_or(Vec::new(), |model| model.properties.clone());
        let (mut checks, mut failures, mut not_begun) = (Vec::new(), Vec::new(), 0);
        for (index, set) in self.points.iter().enumerate() {
            let Progress { report: mut own, check, failure, has_begun, .. } =
                std::mem::take(&mut *self.progress(index));
            let failure = failure.map(|error| self.located(index, error));
            if own.results.is_empty() && has_begun {
                let is_bare = properties.is_empty() && failure.is_some() && !own.has_results();
                let asked = properties.iter().cloned().chain(is_bare.then(|| COUNTS.into()));
                let row = |property| Outcome { property, set: set.clone(), ..Outcome::default() };
                own.results = asked.map(row).collect();
            }
            for result in own.results.iter_mut().filter(|result| result.lower.is_none()) {
                result.error = failure.as_ref().map(ToString::to_string);
            }
            if let Some(mut check) = check {
                check.first = report.results.len();
                checks.push(check);
            }
            report.append(own);
            failures.extend(failure);
            not_begun += usize::from(!has_begun);
        }
        if not_begun > 0 {
            report.stopped = budget.expired().or(report.stopped).or(Some(Stopped::Timeout));
            report.warn(format!("the last {not_begun} points of the sweep were not begun"));
        }
        let is_worth_keeping = report.has_results() || !report.files.is_empty();
        if !(failures.is_empty() || self.options.keep_going && is_worth_keeping) {
            return Err(failures.remove(0));
        }
        report.has_failed |= !failures.is_empty();
        failures.iter().flat_map(Error::problems).for_each(|problem| report.fail(problem));
        Ok(checks)
    }
}

fn advise(report: &mut Report) {
    if let Some(stopped) = report.stopped {
        report.warn(advice(stopped, !report.files.is_empty()));
    }
}

fn analyse_point(
    model: &Model,
    request: &Request,
    (plan, parameters): &Planned,
    parcel: Option<&Parcel>,
    budget: &Budget,
    report: &mut Report,
) -> Result<Option<Check>, Error> {
    let has_more = request.explains || request.planning.sensitivity.is_some();
    let for_bounds = budget.with_share_of_time(if has_more { SHARE_OF_BOUNDS } else { 1.0 });
    let (mut chains, check) = point::run(plan, request, parcel, &for_bounds, report)?;
    if request.explains {
        let share = if request.planning.sensitivity.is_some() { 0.5 } else { 1.0 };
        explain(plan, request, chains.as_mut(), &budget.with_share_of_time(share), report)?;
    }
    let Some(asked) = &request.planning.sensitivity else { return Ok(check) };
    let are_named = !asked.is_empty();
    let nudged = &|values| with_values(model, &request.planning, &plan.set, values, budget);
    let solved = sensitivity::Solved { nudged, rounds: &request.rounds, plan, are_named, budget };
    solved.differentiate(parameters, chains, report)?;
    Ok(check)
}

fn explain(
    plan: &Plan,
    request: &Request,
    chains: Option<&mut Chains>,
    budget: &Budget,
    report: &mut Report,
) -> Result<(), Problem> {
    request.rounds.monitor.tell("explaining", 0, None);
    let (accuracy, seed) = (request.rounds.accuracy, request.simulation.seed);
    let explainer = Explainer { accuracy, seed, runs: request.simulation.runs, budget };
    let left = explainer.on_chain(plan, chains, report)?;
    if left.is_empty() {
        return Ok(());
    }
    point::with_runs(plan, request, budget, report, |plan, report| {
        explainer.by_runs(plan, &left, report)
    })
}
