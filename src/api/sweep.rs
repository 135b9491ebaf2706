//! Each point of a sweep in turn. A run that sweeps nothing has one point.

use super::audience::News;
use super::confirm::{self, check::Check};
use super::deliver::Parcel;
use super::options::Options;
use super::point;
use super::provenance::{self, provenance};
use super::request::Request;
use crate::base::budget::Budget;
use crate::base::problem::Error;
use crate::base::text::number;
use crate::export::{self, Destination, file_name};
use crate::infer::sensitivity;
use crate::plan::model::Model;
use crate::plan::{Plan, prepare, with_value};
use crate::refine::advice::advice;
use crate::report::{Point, Report};

/// The share of a timeout for the bounds, as their derivatives take about twice as long.
const SHARE_OF_BOUNDS: f64 = 0.35;

/// Such as `IPTG=100_kd=0.1`, for the names that are swept.
fn label(request: &Request, point: &Point) -> String {
    let swept = request.values.iter().filter(|(_, values)| values.len() > 1);
    swept.map(|(name, _)| format!("{name}={}", number(point[name]))).collect::<Vec<_>>().join("_")
}

fn destination(model: &Model, request: &Request, label: &str, index: usize) -> Option<Destination> {
    let folder = match (request.folder.clone()?, file_name(label)) {
        (out, _) if label.is_empty() => out,
        (out, name) if name == label => out.join(name),
        (out, _) => out.join(format!("point{}", index + 1)),
    };
    let properties =
        request.planning.properties.iter().filter_map(|property| property.file.clone());
    let inputs: indexmap::IndexSet<_> =
        model.document.files.iter().cloned().chain(properties).collect();
    Some(Destination { folder, stem: model.stem().into(), inputs: inputs.into_iter().collect() })
}

pub fn sweep(model: &Model, options: &Options, request: &Request) -> Result<Report, Error> {
    let (points, budget, mut report) =
        (request.points(), request.resources.budget(), Report::default());
    report.provenance = Some(provenance(model, options));
    let located = |point: &Point, error: Error| match label(request, point) {
        label if label.is_empty() => error,
        label => error.within(&format!("at {label}")),
    };
    let begin = |index: usize, report: &mut Report| {
        let prepared = prepare(model, &request.planning, &points[index], false);
        report.model.get_or_insert(prepared.description);
        prepared.notes.iter().for_each(|note| report.warn(note));
        let plan = prepared.plan.map_err(|error| located(&points[index], error))?;
        let destination = destination(model, request, &label(request, &points[index]), index);
        Ok::<_, Error>((plan, prepared.parameters, destination))
    };
    // A fault at any point should show before hours are spent on the others.
    let mut first = None;
    for index in (0..points.len()).take_while(|&index| index == 0 || budget.expired().is_none()) {
        let (plan, parameters, destination) = begin(index, &mut report)?;
        if let Some(destination) = &destination {
            export::check(destination, &request.delivery.formats, plan.system.phases.len())?;
        }
        first.get_or_insert((plan, parameters, destination));
    }
    options.tell(News::Planned(&report));
    let mut checks = Vec::new();
    for (index, set) in points.iter().enumerate() {
        if let Some(stopped) = budget.expired().filter(|_| index > 0) {
            report.stopped = Some(stopped);
            report.warn(format!(
                "the last {} points of the sweep were not begun",
                points.len() - index
            ));
            break;
        }
        let (plan, parameters, destination) =
            first.take().map_or_else(|| begin(index, &mut report), Ok)?;
        let budget = budget.with_share_of_time(1.0 / (points.len() - index) as f64);
        report.estimated_rates |= plan.system.is_estimate;
        let parcel = destination.map(|destination| {
            let origin = provenance::comment(&provenance(model, &provenance::at(options, set)));
            Parcel { destination, origin }
        });
        let check = analyse_point(
            model,
            request,
            (&plan, &parameters),
            parcel.as_ref(),
            &budget,
            &mut report,
        )
        .map_err(|error| located(set, error))?;
        checks.extend(check.filter(|_| options.run_prism));
        checks.last_mut().filter(|_| points.len() > 1).into_iter().for_each(Check::release);
    }
    report.statistics = options.statistics.then(|| budget.tally.statistics());
    advise(&mut report);
    confirm::with_prism(model, options, request, &checks, &mut report);
    advise(&mut report);
    Ok(report)
}

fn advise(report: &mut Report) {
    if let Some(stopped) = report.stopped {
        report.warn(advice(stopped, !report.files.is_empty()));
    }
}

fn analyse_point(
    model: &Model,
    request: &Request,
    (plan, parameters): (&Plan, &Point),
    parcel: Option<&Parcel>,
    budget: &Budget,
    report: &mut Report,
) -> Result<Option<Check>, Error> {
    let Some(asked) = &request.planning.sensitivity else {
        return Ok(point::run(plan, request, parcel, budget, report)?.1);
    };
    let for_bounds = budget.with_share_of_time(SHARE_OF_BOUNDS);
    let (chains, check) = point::run(plan, request, parcel, &for_bounds, report)?;
    let are_named = !asked.is_empty();
    let nudged = &|id: &str, value| with_value(model, &request.planning, &plan.set, id, value);
    let solved = sensitivity::Solved { nudged, rounds: &request.rounds, plan, are_named, budget };
    solved.differentiate(parameters, chains, report)?;
    Ok(check)
}
