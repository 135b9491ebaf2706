//! Each point of a sweep in turn. A run that sweeps nothing has one point.

use super::point;
use super::request::Request;
use crate::base::budget::Budget;
use crate::base::problem::Error;
use crate::base::text::number;
use crate::export::{self, Destination, file_name};
use crate::infer::sensitivity;
use crate::plan::model::Model;
use crate::plan::{Plan, prepare};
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

pub fn sweep(model: &Model, request: &Request) -> Result<Report, Error> {
    let (points, budget, mut report) =
        (request.points(), request.resources.budget(), Report::default());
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
        Ok::<_, Error>((plan, destination))
    };
    // A fault at any point should show before hours are spent on the others.
    let mut first = None;
    for index in (0..points.len()).take_while(|&index| index == 0 || budget.expired().is_none()) {
        let (plan, destination) = begin(index, &mut report)?;
        if let Some(destination) = &destination {
            export::check(destination, &request.delivery.formats, plan.system.phases.len())?;
        }
        first.get_or_insert((plan, destination));
    }
    for (index, set) in points.iter().enumerate() {
        if let Some(stopped) = budget.expired().filter(|_| index > 0) {
            report.stopped = Some(stopped);
            report.warn(format!(
                "the last {} points of the sweep were not begun",
                points.len() - index
            ));
            break;
        }
        let (plan, destination) = first.take().map_or_else(|| begin(index, &mut report), Ok)?;
        let budget = budget.with_share_of_time(1.0 / (points.len() - index) as f64);
        report.estimated_rates |= plan.system.is_estimate;
        analyse_point(model, request, &plan, destination.as_ref(), &budget, &mut report)
            .map_err(|error| located(set, error))?;
    }
    if let Some(stopped) = report.stopped {
        report.warn(advice(stopped));
    }
    Ok(report)
}

fn analyse_point(
    model: &Model,
    request: &Request,
    plan: &Plan,
    destination: Option<&Destination>,
    budget: &Budget,
    report: &mut Report,
) -> Result<(), Error> {
    let Some(asked) = &request.sensitivity else {
        return Ok(point::run(plan, request, destination, budget, report).map(drop)?);
    };
    let Request { planning, rounds, .. } = request;
    let parameters = sensitivity::parameters(model, &planning.reading, asked, &plan.set)?;
    let for_bounds = budget.with_share_of_time(SHARE_OF_BOUNDS);
    let chains = point::run(plan, request, destination, &for_bounds, report)?;
    let are_named = !asked.is_empty();
    let solved = sensitivity::Solved { model, planning, rounds, plan, are_named, budget };
    Ok(solved.differentiate(&parameters, chains, report)?)
}
