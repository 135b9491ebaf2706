//! What to draw for a report.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use sbml2prism::{Distribution, Kind, Point, Report};

use crate::cli::summary::settings;
use crate::cli::swept;
use crate::show::number;

/// More curves than this in one panel cannot be told apart, so an even selection is drawn.
const MOST_CURVES: usize = 10;

pub struct Panel {
    pub title: String,
    pub axes: [String; 2],
    pub content: Content,
}

/// By label: x, then the low and the high end.
pub type Curves = IndexMap<String, Vec<[f64; 3]>>;

pub enum Content {
    Bands(Curves),
    Bars(Vec<[f64; 3]>),
    /// x, y and a value, and what the values are.
    Heat(Vec<[f64; 3]>, String),
}

/// One quantity at one point and time.
struct Sample<'a> {
    series: &'a str,
    set: &'a Point,
    time: Option<f64>,
    range: [f64; 2],
}

fn bands(title: &str, axes: [&str; 2], mut curves: Curves) -> Panel {
    let (all, mut title) = (curves.len(), title.to_owned());
    if all > MOST_CURVES {
        let kept: Vec<usize> =
            (0..MOST_CURVES).map(|at| at * (all - 1) / (MOST_CURVES - 1)).collect();
        curves = curves
            .into_iter()
            .enumerate()
            .filter(|(at, _)| kept.contains(at))
            .map(|c| c.1)
            .collect();
        title += &format!(" ({MOST_CURVES} of {all} curves)");
    }
    curves.values_mut().for_each(|points| points.sort_by(|a, b| a[0].total_cmp(&b[0])));
    Panel { title, axes: axes.map(String::from), content: Content::Bands(curves) }
}

fn joined(parts: [&str; 2]) -> String {
    parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(", ")
}

/// Against time if there is a course, and else against what was swept.
fn quantities(title: &str, y: &str, samples: &[Sample], swept: &[&str]) -> Vec<Panel> {
    let Some(first) = samples.first() else { return Vec::new() };
    let is_alone = samples.iter().all(|sample| sample.series == first.series);
    let curves = |x: &dyn Fn(usize, &Sample) -> f64, others: &[&str]| {
        let mut curves = Curves::new();
        for (at, sample) in samples.iter().enumerate() {
            let series = if is_alone { "" } else { sample.series };
            let label = joined([series, &settings(sample.set, others.iter().copied())]);
            curves.entry(label).or_default().push([
                x(at, sample),
                sample.range[0],
                sample.range[1],
            ]);
        }
        curves
    };
    let title = if is_alone { first.series } else { title };
    match swept {
        _ if samples.iter().any(|sample| sample.time != first.time) => {
            vec![bands(
                title,
                ["time", y],
                curves(&|_, sample| sample.time.unwrap_or(f64::NAN), swept),
            )]
        }
        [] => {
            vec![bands(title, ["number in the report", y], curves(&|at, _| at as f64 + 1.0, &[]))]
        }
        [x, z, others @ ..] => {
            let mut maps: IndexMap<String, Vec<[f64; 3]>> = IndexMap::new();
            for sample in samples {
                let title = joined([sample.series, &settings(sample.set, others.iter().copied())]);
                let middle = 0.5 * (sample.range[0] + sample.range[1]);
                maps.entry(title).or_default().push([sample.set[*x], sample.set[*z], middle]);
            }
            let what = if y.starts_with("mean") {
                "mean (estimate)".into()
            } else {
                y.replace("bounds", "middle of the bounds")
            };
            let map = |(title, cells)| Panel {
                title,
                axes: [x, z].map(|name| name.to_string()),
                content: Content::Heat(cells, what.clone()),
            };
            maps.into_iter().map(map).collect()
        }
        [x] => vec![bands(title, [x, y], curves(&|_, sample| sample.set[*x], &[]))],
    }
}

/// The joint probabilities of the first two ids, without the cells that are too faint to see.
fn marginal(distribution: &Distribution) -> Vec<[f64; 3]> {
    let mut cells: BTreeMap<[u64; 2], f64> = BTreeMap::new();
    for row in &distribution.rows {
        let key = [0, 1].map(|at| row.counts.get(at).copied().unwrap_or(0.0).to_bits());
        *cells.entry(key).or_default() += row.p;
    }
    let peak = cells.values().copied().fold(0.0, f64::max);
    let visible = cells.into_iter().filter(|(_, p)| *p > 1e-4 * peak);
    visible.map(|([x, y], p)| [f64::from_bits(x), f64::from_bits(y), p]).collect()
}

fn distributions(report: &Report, swept: &[&str]) -> Vec<Panel> {
    let mut groups: IndexMap<&[String], Vec<&Distribution>> = IndexMap::new();
    report.distributions.iter().for_each(|d| groups.entry(&d.ids).or_default().push(d));
    let label = |d: &Distribution| {
        joined([&format!("time {}", number(d.time)), &settings(&d.set, swept.iter().copied())])
    };
    let spans = |d: &Distribution| {
        marginal(d).into_iter().map(|[x, _, p]| [x, p, (p + d.lost).min(1.0)]).collect()
    };
    let mut panels = Vec::new();
    for (ids, all) in groups {
        let title = |d| {
            format!("Distribution of {} at {}", ids[..ids.len().min(2)].join(" and "), label(d))
        };
        match (ids, &all[..]) {
            ([id], [only]) => {
                let axes = [id.clone(), "probability".into()];
                panels.push(Panel {
                    title: title(only),
                    axes,
                    content: Content::Bars(spans(only)),
                });
            }
            // The spike at time 0 would flatten the other curves.
            ([id], _) => {
                let later = all.iter().filter(|d| d.time > 0.0 || all[all.len() - 1].time == 0.0);
                let curves = later.map(|d| (label(d), spans(d))).collect();
                panels.push(bands(&format!("Distribution of {id}"), [id, "probability"], curves));
            }
            _ => panels.extend(all.iter().filter(|d| d.time == all[all.len() - 1].time).map(|d| {
                Panel {
                    title: title(d),
                    axes: [ids[0].clone(), ids[1].clone()],
                    content: Content::Heat(marginal(d), "probability".into()),
                }
            })),
        }
    }
    panels
}

pub fn of(report: &Report) -> Vec<Panel> {
    let swept = swept(report);
    let has_course = report.results.iter().any(|result| !result.course.is_empty());
    let mut samples = Vec::new();
    for result in &report.results {
        let sample =
            |time, range| Sample { series: &result.property, set: &result.set, time, range };
        samples.extend(
            result.course.iter().map(|point| sample(Some(point.time), [point.lower, point.upper])),
        );
        let range =
            result.lower.zip(result.upper).or(result.simulation.map(|seen| (seen.low, seen.high)));
        samples.extend(range.filter(|_| !has_course).map(|range| sample(None, range.into())));
    }
    let is_proven = report.results.iter().all(|result| result.kind == Some(Kind::Bounds));
    let y = if is_proven { "probability (bounds)" } else { "probability (estimate)" };
    let moments = report.moments.iter().map(|m| Sample {
        series: &m.id,
        set: &m.set,
        time: Some(m.time),
        range: [m.mean - m.sd, m.mean + m.sd],
    });
    let moments: Vec<Sample> = moments.collect();
    let mut panels = distributions(report, &swept);
    panels.splice(..0, quantities("Moments", "mean ± sd (estimate)", &moments, &swept));
    // Lone bounds are better read as numbers, so they are drawn only if there is nothing else.
    if has_course || !swept.is_empty() || panels.is_empty() {
        panels.splice(..0, quantities("Properties", y, &samples, &swept));
    }
    panels
}
