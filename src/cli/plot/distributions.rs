//! The panels of distributions.

use std::collections::BTreeMap;

use crate::{DistributionRow, Point, Report};
use indexmap::IndexMap;

use super::panels::{Content, Meaning, Panel, joined, label};
use crate::base::text::number;
use crate::cli::summary::settings;

/// A cell with less than this share of the likeliest one is too faint to see.
const FAINTEST: f64 = 1e-4;

/// A distribution from the solver or from simulation.
struct Seen<'a> {
    set: &'a Point,
    time: f64,
    rows: &'a [DistributionRow],
    lost: f64,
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
        let visible = cells.into_iter().filter(|(_, p)| *p > FAINTEST * peak);
        visible.map(|([x, y], p)| [f64::from_bits(x), f64::from_bits(y), p]).collect()
    }

    /// Each value of the first id, with the bounds on its probability.
    fn spans(&self) -> Vec<[f64; 3]> {
        self.cells().into_iter().map(|[x, _, p]| [x, p, (p + self.lost).min(1.0)]).collect()
    }
}

fn of_ids(names: &[String], is_simulated: bool, all: &[Seen], swept: &[&str]) -> Vec<Panel> {
    let (kind, what) = match is_simulated {
        true => ("Simulated distribution", "share of runs (estimate)"),
        false => ("Distribution", "probability"),
    };
    let subject = format!("{kind} of {}", names[..names.len().min(2)].join(" and "));
    let when = |seen: &Seen| {
        joined([&format!("time {}", number(seen.time)), &settings(seen.set, swept.iter().copied())])
    };
    let at = |seen, y: &str, content| Panel {
        title: format!("{subject} at {}", when(seen)),
        axes: [names[0].clone(), y.into()],
        content,
    };
    let last = all.iter().map(|seen| seen.time).fold(0.0, f64::max);
    match (names, all) {
        ([_], [only]) => vec![at(only, what, Content::Bars(only.spans()))],
        ([name], _) => {
            // The spike at time 0 would flatten the other curves.
            let later = all.iter().filter(|seen| seen.time > 0.0 || last == 0.0);
            let curves = later.map(|seen| (when(seen), seen.spans())).collect();
            vec![Panel::bands(&subject, [name, what], curves, Meaning::Counts)]
        }
        _ => (all.iter().filter(|seen| seen.time == last))
            .map(|seen| {
                at(seen, &names[1], Content::Heat(seen.cells(), what.into(), Meaning::Counts))
            })
            .collect(),
    }
}

pub fn panels(report: &Report, swept: &[&str]) -> Vec<Panel> {
    let mut groups: IndexMap<(&[String], bool), Vec<Seen>> = IndexMap::new();
    for d in report.distributions.iter().filter(|d| !d.ids.is_empty()) {
        let seen = Seen { set: &d.set, time: d.time, rows: &d.rows, lost: d.lost };
        groups.entry((&d.ids, false)).or_default().push(seen);
    }
    for d in report.simulated_distributions.iter().filter(|d| !d.ids.is_empty()) {
        let seen = Seen { set: &d.set, time: d.time, rows: &d.rows, lost: 0.0 };
        groups.entry((&d.ids, true)).or_default().push(seen);
    }
    let mut panels = Vec::new();
    for ((ids, is_simulated), all) in groups {
        let names: Vec<String> = ids.iter().map(|id| label(report, id)).collect();
        panels.extend(of_ids(&names, is_simulated, &all, swept));
    }
    panels
}
