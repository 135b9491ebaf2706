//! Moments and distributions, from the solver and from simulation.

use crate::{DistributionRow, Moments, Point, Report, SimulatedMoments};

use super::layout::{aligned, counted, heading, outward, short};
use crate::base::text::number;

/// Rows of a distribution past this many are left to `--csv` and `--json`.
const MOST_ROWS: usize = 60;

fn header(swept: &[&str], rest: &[&str]) -> Vec<String> {
    swept.iter().chain(&["time", "id", "mean", "sd"]).chain(rest).map(ToString::to_string).collect()
}

fn first_cells(swept: &[&str], set: &Point, time: f64, id: &str, moments: [f64; 2]) -> Vec<String> {
    let place = swept.iter().map(|name| number(set[*name]));
    place
        .chain([if time.is_finite() { number(time) } else { "steady".into() }, id.to_owned()])
        .chain(moments.map(|value| short(value, 6)))
        .collect()
}

fn proven_mean(moments: &Moments) -> Option<String> {
    let lower = moments.mean_lower.unwrap_or(f64::NEG_INFINITY);
    let [low, high] = outward(lower, moments.mean_upper.unwrap_or(f64::INFINITY));
    match (moments.mean_lower, moments.mean_upper) {
        (None, None) => None,
        (Some(_), None) => Some(format!("at least {low}")),
        (None, Some(_)) => Some(format!("at most {high}")),
        _ => Some(format!("{low} to {high}")),
    }
}

fn moments(all: &[Moments], swept: &[&str]) -> String {
    let has_proof = all.iter().any(|moments| proven_mean(moments).is_some());
    let mut rows = vec![header(swept, &["lost mass", "proven mean"][..1 + usize::from(has_proof)])];
    for m in all {
        let mut row = first_cells(swept, &m.set, m.time, &m.id, [m.mean, m.sd]);
        row.extend([short(m.lost, 2)].into_iter().chain(proven_mean(m)));
        rows.push(row);
    }
    format!("\nMoments (estimates)\n{}", aligned(&rows))
}

fn simulated_moments(all: &[SimulatedMoments], swept: &[&str]) -> String {
    let mut rows = vec![header(swept, &["99% interval of the mean", "runs"])];
    for m in all {
        let mut row = first_cells(swept, &m.set, m.time, &m.id, [m.mean, m.sd]);
        row.extend([outward(m.low, m.high).join(" to "), m.runs.to_string()]);
        rows.push(row);
    }
    format!("\nSimulated moments (estimates)\n{}", aligned(&rows))
}

fn distribution(ids: &[String], what: &str, all: &[DistributionRow]) -> String {
    let mut shown: Vec<usize> = (0..all.len()).collect();
    shown.sort_by(|&a, &b| all[b].p.total_cmp(&all[a].p));
    shown.truncate(MOST_ROWS);
    shown.sort_unstable();
    let mut rows = vec![[ids, &[what.into()]].concat()];
    for row in shown.iter().map(|&at| &all[at]) {
        rows.push(row.counts.iter().copied().map(number).chain([short(row.p, 6)]).collect());
    }
    let more = match all.len() - shown.len() {
        0 => String::new(),
        hidden => format!("  and {}; --csv has all\n", counted(hidden, "less likely row")),
    };
    aligned(&rows) + &more
}

pub fn text(report: &Report, swept: &[&str]) -> String {
    let mut text = String::new();
    if !report.moments.is_empty() {
        text += &moments(&report.moments, swept);
    }
    if !report.simulated_moments.is_empty() {
        text += &simulated_moments(&report.simulated_moments, swept);
    }
    for d in &report.distributions {
        let (at, lost) = (format!("at time {}", number(d.time)), short(d.lost, 2));
        let when = if d.time.is_finite() { &*at } else { "in the steady state" };
        let proof = if report.estimated_rates || d.estimate { "not proven, " } else { "" };
        text += &heading(&format!("Distribution {when} ({proof}lost mass {lost})"), &d.set);
        text += &distribution(&d.ids, "probability", &d.rows);
    }
    for d in &report.simulated_distributions {
        let (time, runs) = (number(d.time), counted(d.runs, "run"));
        let title = format!("Simulated distribution at time {time} (an estimate from {runs})");
        text += &(heading(&title, &d.set) + &distribution(&d.ids, "share of runs", &d.rows));
    }
    text
}
