//! The panels of properties, sensitivities and moments.

use crate::{Found, Kind, Outcome, Point, Sensitivity};
use indexmap::IndexMap;

use super::panels::{Content, Meaning, Panel, Subject, Value, joined, with_unit};
use super::samples::{Quantity, Sample};
use crate::base::text::number;
use crate::cli::summary::{ranked, settings};

/// More bars than this leave no room for their names.
const MOST_BARS: usize = 20;
/// In a larger sweep, the bars of each point would crowd out the sweep itself.
const MOST_RANKINGS: usize = 12;

fn samples(result: &Outcome, has_course: bool) -> Vec<Sample<'_>> {
    let sample = |suffix: &str, time, [low, high]: [f64; 2]| Sample {
        series: format!("{}{suffix}", result.property),
        set: &result.set,
        time,
        value: Value { threshold: result.threshold, ..Value::between(low, high) },
    };
    let bounded = |time, lower: f64, upper: f64| match (lower.is_finite(), upper.is_finite()) {
        (true, false) => sample(", lower bound", time, [lower; 2]),
        (false, true) => sample(", upper bound", time, [upper; 2]),
        _ => sample("", time, [lower, upper]),
    };
    let bounds = result.lower.zip(result.upper);
    let mut samples = match has_course {
        true => {
            Vec::from_iter(result.course.iter().map(|p| bounded(Some(p.time), p.lower, p.upper)))
        }
        false => Vec::from_iter(bounds.map(|(low, high)| bounded(None, low, high))),
    };
    // Beside bounds that are narrower, a simulation has nothing to add.
    let is_wider = |width| bounds.is_none_or(|(lower, upper)| upper - lower > width);
    if let Some(seen) = result.simulation.as_ref().filter(|seen| is_wider(seen.high - seen.low)) {
        let suffix = if bounds.is_some() { ", simulated (estimate)" } else { "" };
        let course = result.simulated_course.iter().map(|p| (Some(p.time), [p.low, p.high]));
        let points =
            if has_course { course.collect() } else { vec![(None, [seen.low, seen.high])] };
        samples.extend(points.into_iter().map(|(time, range)| sample(suffix, time, range)));
    }
    samples
}

/// Results that share one axis.
fn results_together(subject: &Subject, results: &[&Outcome], has_course: bool) -> Vec<Panel> {
    let is_proven = results.iter().all(|result| result.kind == Some(Kind::Bounds));
    let (what, meaning) = match results.iter().any(|result| result.is_quantity) {
        true => ("value", Meaning::Quantity),
        false => ("probability", Meaning::Probability),
    };
    let kinds = if is_proven { ["bounds", "middle of the bounds"] } else { ["estimate"; 2] };
    let is_here = |found: &&Found| results.iter().any(|result| result.property == found.property);
    let turn = |Found { id, low, high, .. }: &Found| {
        let label =
            format!("the verdict turns between {id}={} and {}", number(*low), number(*high));
        (label, low.midpoint(*high))
    };
    let quantity = Quantity {
        subject,
        title: "Properties",
        names: kinds.map(|kind| format!("{what} ({kind})")),
        meaning,
        samples: results.iter().flat_map(|result| samples(result, has_course)).collect(),
        turns: subject.report.found.iter().filter(is_here).map(turn).collect(),
    };
    quantity.panels()
}

/// All probabilities in one panel. Each other quantity has a unit of its own, and so a panel.
pub fn results(subject: &Subject, has_course: bool) -> Vec<Panel> {
    let mut groups: IndexMap<Option<&str>, Vec<&Outcome>> = IndexMap::new();
    let all = subject.report.results.iter();
    let solved = all.filter(|result| result.kind.is_some() || result.simulation.is_some());
    for result in solved.filter(|result| !has_course || result.has_course()) {
        groups.entry(result.is_quantity.then_some(&*result.property)).or_default().push(result);
    }
    groups.values().flat_map(|group| results_together(subject, group, has_course)).collect()
}

/// The largest of `rows`, which are in order, each with a bar for each of `kinds`.
pub fn ranking(
    title: String,
    x: &str,
    mut rows: Vec<(String, Vec<f64>)>,
    kinds: &'static [&str],
) -> Panel {
    let y = match rows.len() {
        count if count > MOST_BARS => format!("the {MOST_BARS} largest of {count}"),
        _ => String::new(),
    };
    rows.truncate(MOST_BARS);
    Panel { title, axes: [x.into(), y], content: Content::Ranking(rows, kinds) }
}

pub fn sensitivities(subject: &Subject) -> Vec<Panel> {
    let results = subject.report.results.iter().filter(|result| !result.sensitivities.is_empty());
    if !subject.swept.is_empty() && results.clone().count() > MOST_RANKINGS {
        return Vec::new();
    }
    let panel = |result: &Outcome| {
        let all = ranked(&result.sensitivities);
        let is_relative = all.iter().all(|parameter| parameter.elasticity.is_finite());
        let bar = |s: &&Sensitivity| {
            (s.id.clone(), vec![if is_relative { s.elasticity } else { s.derivative * s.value }])
        };
        let x = match is_relative {
            true => "elasticity (estimate): % of change for 1% more",
            false => "derivative times the parameter (estimate)",
        };
        let title =
            joined([&result.property, &settings(&result.set, subject.swept.iter().copied())]);
        ranking(title, x, all.iter().map(bar).collect(), &[])
    };
    results.map(panel).collect()
}

pub fn moments<'a>(subject: &'a Subject) -> Vec<Panel> {
    let sample = |id: &'a str, set: &'a Point, time, mean: f64, sd: f64| {
        let least = if subject.is_count(id) { 0.0 } else { f64::NEG_INFINITY };
        // A single run has no deviation.
        let (low, high) = ((mean - sd.max(0.0)).max(least), mean + sd.max(0.0));
        let value = Value { low, middle: mean, high, threshold: None };
        (subject.unit(id), Sample { series: subject.label(id), set, time: Some(time), value })
    };
    let solved = subject.report.moments.iter().map(|m| sample(&m.id, &m.set, m.time, m.mean, m.sd));
    let simulated = subject.report.simulated_moments.iter();
    let simulated = simulated.map(|m| sample(&m.id, &m.set, m.time, m.mean, m.sd));
    let kinds: [(_, _, (Vec<_>, Vec<_>)); 2] = [
        ("Moments", "estimate", solved.unzip()),
        ("Simulated moments", "simulated estimate", simulated.unzip()),
    ];
    let panels = |(title, kind, (units, samples)): (&'a str, &str, (Vec<Option<&str>>, _))| {
        let unit =
            units.first().copied().flatten().filter(|_| units.iter().all(|unit| *unit == units[0]));
        let names = ["mean ± sd", "mean"].map(|what| with_unit(&format!("{what} ({kind})"), unit));
        Quantity { subject, title, names, meaning: Meaning::Spread, samples, turns: Vec::new() }
            .panels()
    };
    kinds.into_iter().flat_map(panels).collect()
}
