//! The panels of distributions.

use std::collections::BTreeMap;

use crate::{DistributionRow, Point};
use indexmap::IndexMap;

use super::panels::{Bands, Content, Meaning, Panel, Scale, Subject, Value, joined, moment};
use crate::cli::summary::settings;

/// A cell with less than this share of the likeliest one is too faint to see.
const FAINTEST: f64 = 1e-4;
/// From this much lost mass on, the title says so, as the shape may be another.
const NOTABLY_LOST: f64 = 0.01;

/// A distribution from the solver or from simulation.
struct Seen<'a> {
    set: &'a Point,
    time: f64,
    rows: &'a [DistributionRow],
    lost: f64,
    is_estimate: bool,
}

impl Seen<'_> {
    /// The joint probabilities of the first two ids.
    fn cells(&self) -> Vec<[f64; 3]> {
        let mut cells: BTreeMap<[u64; 2], f64> = BTreeMap::new();
        for row in self.rows {
            let key = [0, 1].map(|at| row.counts.get(at).copied().unwrap_or(0.0).to_bits());
            *cells.entry(key).or_default() += row.p;
        }
        let peak = cells.values().copied().fold(0.0, f64::max);
        let all = cells.into_iter().map(|([x, y], p)| [f64::from_bits(x), f64::from_bits(y), p]);
        all.filter(|[x, y, p]| *p > FAINTEST * peak && x.is_finite() && y.is_finite()).collect()
    }

    /// Each value of the first id, with the bounds on its probability.
    fn spans(&self) -> Vec<(f64, Value)> {
        let span = |[x, _, p]: [f64; 3]| (x, Value::between(p, (p + self.lost).min(1.0)));
        self.cells().into_iter().map(span).collect()
    }
}

fn of_ids(subject: &Subject, ids: &[String], is_simulated: bool, all: &[Seen]) -> Panel {
    let (kind, what) = match is_simulated {
        true => ("Simulated distribution", "share of runs (estimate)"),
        false if all.iter().any(|seen| seen.is_estimate) => {
            ("Distribution", "probability (estimate)")
        }
        false => ("Distribution", "probability"),
    };
    let last = all.iter().map(|seen| seen.time).fold(0.0, f64::max);
    // The spike at time 0 would flatten the other curves.
    let is_shown = |seen: &&Seen| seen.time == last || ids.len() == 1 && seen.time > 0.0;
    let shown = Vec::from_iter(all.iter().filter(is_shown));
    let has_one_time = shown.iter().all(|seen| seen.time == last);
    let names = Vec::from_iter(ids.iter().take(2).map(|id| subject.label(id))).join(" and ");
    let title = format!("{kind} of {names}")
        + &if has_one_time { format!(" at {}", moment(last)) } else { String::new() };
    let title = match shown.iter().map(|seen| seen.lost).fold(0.0, f64::max) {
        lost @ NOTABLY_LOST.. => format!("{title}, with {:.0}% of the cells lost", 100.0 * lost),
        _ => title,
    };
    let label = |seen: &Seen| {
        let time = if has_one_time { String::new() } else { moment(seen.time) };
        joined([&time, &settings(seen.set, subject.swept.iter().copied())])
    };
    let x = subject.axis_of_counts(&ids[0]);
    match (ids, &shown[..]) {
        ([_], [only]) => Panel {
            title: joined([&title, &label(only)]),
            axes: [x, what.into()],
            content: Content::Bars(only.spans()),
        },
        ([_], _) => {
            let curves = shown.iter().map(|seen| (label(seen), seen.spans())).collect();
            let bands =
                Bands { curves, meaning: Meaning::Counts, is_course: false, turns: Vec::new() };
            Panel::bands(&title, [&x, what], bands)
        }
        _ => {
            let cell = |[x, y, p]: [f64; 3]| ([x, y], Value::exactly(p));
            let map = |seen: &&Seen| (label(seen), seen.cells().into_iter().map(cell).collect());
            let scale = Scale { name: what.into(), meaning: Meaning::Counts };
            let content = Content::Heat(shown.iter().map(map).collect(), scale);
            Panel { title, axes: [x, subject.axis_of_counts(&ids[1])], content }
        }
    }
}

pub fn panels(subject: &Subject) -> Vec<Panel> {
    let report = subject.report;
    let mut groups: IndexMap<(&[String], bool), Vec<Seen>> = IndexMap::new();
    for d in report.distributions.iter().filter(|d| !d.ids.is_empty()) {
        let seen = Seen {
            set: &d.set,
            time: d.time,
            rows: &d.rows,
            lost: d.lost,
            is_estimate: d.estimate,
        };
        groups.entry((&d.ids, false)).or_default().push(seen);
    }
    for d in report.simulated_distributions.iter().filter(|d| !d.ids.is_empty()) {
        let seen = Seen { set: &d.set, time: d.time, rows: &d.rows, lost: 0.0, is_estimate: true };
        groups.entry((&d.ids, true)).or_default().push(seen);
    }
    groups
        .iter()
        .map(|(&(ids, is_simulated), all)| of_ids(subject, ids, is_simulated, all))
        .collect()
}
