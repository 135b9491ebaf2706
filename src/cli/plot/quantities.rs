//! The panels of properties, sensitivities and moments.

use crate::{Kind, Outcome, Point, Report, Sensitivity};
use indexmap::IndexMap;

use super::panels::{Content, Curves, Meaning, Panel, joined, label};
use crate::cli::summary::{ranked, settings};

/// More bars than this leave no room for their names.
const MOST_BARS: usize = 20;
/// In a larger sweep, the bars of each point would crowd out the sweep itself.
const MOST_RANKINGS: usize = 12;

/// One quantity at one point and time.
struct Sample<'a> {
    series: String,
    set: &'a Point,
    time: Option<f64>,
    range: [f64; 2],
}

/// Against time if there is a course, and else against what was swept.
fn panels(
    title: &str,
    y: &str,
    meaning: Meaning,
    samples: &[Sample],
    swept: &[&str],
) -> Vec<Panel> {
    let Some(first) = samples.first() else { return Vec::new() };
    let is_alone = samples.iter().all(|sample| sample.series == first.series);
    let bands = |x_name: &str, x: &dyn Fn(usize, &Sample) -> f64, others: &[&str]| {
        let mut curves = Curves::new();
        for (at, sample) in samples.iter().enumerate() {
            let series = if is_alone { "" } else { &sample.series };
            let label = joined([series, &settings(sample.set, others.iter().copied())]);
            let [low, high] = sample.range;
            curves.entry(label).or_default().push([x(at, sample), low, high]);
        }
        let title = if is_alone { &first.series } else { title };
        vec![Panel::bands(title, [x_name, y], curves, meaning)]
    };
    match swept {
        _ if samples.iter().any(|sample| sample.time != first.time) => {
            bands("time", &|_, sample| sample.time.unwrap_or(f64::NAN), swept)
        }
        [] => bands("number in the report", &|at, _| at as f64 + 1.0, &[]),
        [x] => bands(x, &|_, sample| sample.set[*x], &[]),
        [x, z, others @ ..] => {
            let mut maps: IndexMap<String, Vec<[f64; 3]>> = IndexMap::new();
            for sample in samples {
                let title = joined([&sample.series, &settings(sample.set, others.iter().copied())]);
                let middle = 0.5 * (sample.range[0] + sample.range[1]);
                maps.entry(title).or_default().push([sample.set[*x], sample.set[*z], middle]);
            }
            let what = y.replace(" ± sd", "").replace("(bounds", "(middle of the bounds");
            let map = |(title, cells)| Panel {
                title,
                axes: [x, z].map(|name| name.to_string()),
                content: Content::Heat(cells, what.clone(), meaning),
            };
            maps.into_iter().map(map).collect()
        }
    }
}

/// Results that share one axis.
fn results_together(results: &[&Outcome], has_course: bool, swept: &[&str]) -> Vec<Panel> {
    let mut samples = Vec::new();
    for result in results {
        let sample = |suffix: &str, time, range| Sample {
            series: format!("{}{suffix}", result.property),
            set: &result.set,
            time,
            range,
        };
        let bounded = |time, lower: f64, upper: f64| match (lower.is_finite(), upper.is_finite()) {
            (true, false) => sample(", lower bound", time, [lower; 2]),
            (false, true) => sample(", upper bound", time, [upper; 2]),
            _ => sample("", time, [lower, upper]),
        };
        samples.extend(result.course.iter().map(|p| bounded(Some(p.time), p.lower, p.upper)));
        let bounds = result.lower.zip(result.upper);
        samples.extend(bounds.filter(|_| !has_course).map(|(low, high)| bounded(None, low, high)));
        // Beside bounds that are narrower, a simulation has nothing to add.
        let is_wider = |width| bounds.is_none_or(|(lower, upper)| upper - lower > width);
        if let Some(seen) = result.simulation.filter(|seen| is_wider(seen.high - seen.low)) {
            let suffix = if bounds.is_some() { ", simulated (estimate)" } else { "" };
            samples.push(sample(
                suffix,
                result.time_bound.filter(|_| has_course),
                [seen.low, seen.high],
            ));
        }
    }
    let is_proven = results.iter().all(|result| result.kind == Some(Kind::Bounds));
    let what =
        if results.iter().any(|result| result.is_quantity) { "value" } else { "probability" };
    let y = format!("{what} ({})", if is_proven { "bounds" } else { "estimate" });
    panels("Properties", &y, Meaning::Bounds, &samples, swept)
}

/// All probabilities in one panel. Each other quantity has a unit of its own, and so a panel.
pub fn results(report: &Report, swept: &[&str]) -> Vec<Panel> {
    let has_course = report.results.iter().any(|result| !result.course.is_empty());
    let mut groups: IndexMap<Option<&str>, Vec<&Outcome>> = IndexMap::new();
    let solved =
        report.results.iter().filter(|result| result.kind.is_some() || result.simulation.is_some());
    for result in solved.filter(|result| !has_course || !result.course.is_empty()) {
        groups.entry(result.is_quantity.then_some(&*result.property)).or_default().push(result);
    }
    groups.values().flat_map(|group| results_together(group, has_course, swept)).collect()
}

fn ranking(result: &Outcome, swept: &[&str]) -> Panel {
    let all = ranked(&result.sensitivities);
    let is_relative = all.iter().all(|parameter| parameter.elasticity.is_finite());
    let bar = |s: &&Sensitivity| {
        (s.id.clone(), if is_relative { s.elasticity } else { s.derivative * s.value })
    };
    let x = match is_relative {
        true => "elasticity (estimate): % of change for 1% more",
        false => "derivative times the parameter (estimate)",
    };
    let y = match all.len() {
        count if count > MOST_BARS => format!("the {MOST_BARS} largest of {count}"),
        _ => String::new(),
    };
    Panel {
        title: joined([&result.property, &settings(&result.set, swept.iter().copied())]),
        axes: [x.into(), y],
        content: Content::Ranking(all.iter().take(MOST_BARS).map(bar).collect()),
    }
}

pub fn sensitivities(report: &Report, swept: &[&str]) -> Vec<Panel> {
    let results = report.results.iter().filter(|result| !result.sensitivities.is_empty());
    if !swept.is_empty() && results.clone().count() > MOST_RANKINGS {
        return Vec::new();
    }
    results.map(|result| ranking(result, swept)).collect()
}

pub fn moments<'a>(report: &'a Report, swept: &[&str]) -> Vec<Panel> {
    let sample = |id: &str, set: &'a Point, time, mean: f64, sd: f64| Sample {
        series: label(report, id),
        set,
        time: Some(time),
        // A single run has no deviation.
        range: [mean - sd.max(0.0), mean + sd.max(0.0)],
    };
    let solved = report.moments.iter().map(|m| sample(&m.id, &m.set, m.time, m.mean, m.sd));
    let simulated =
        report.simulated_moments.iter().map(|m| sample(&m.id, &m.set, m.time, m.mean, m.sd));
    let kinds: [(_, _, Vec<Sample>); 2] = [
        ("Moments", "mean ± sd (estimate)", solved.collect()),
        ("Simulated moments", "mean ± sd (simulated estimate)", simulated.collect()),
    ];
    kinds.iter().flat_map(|(title, y, all)| panels(title, y, Meaning::Spread, all, swept)).collect()
}
