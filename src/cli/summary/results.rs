//! What is known about each property.

use crate::{Found, Kind, Outcome, Point, Sensitivity, SimulationMethod, Verdict};
use indexmap::IndexMap;

use super::layout::{aligned, counted, heading, outward, short};
use crate::base::text::number;

/// The largest effect first.
pub fn ranked(sensitivities: &[Sensitivity]) -> Vec<&Sensitivity> {
    // This orders them as their elasticities, and also where the result is 0.
    let effect = |s: &Sensitivity| [(s.derivative * s.value).abs(), s.derivative.abs()];
    let mut ranked: Vec<&Sensitivity> = sensitivities.iter().collect();
    ranked.sort_by(|a, b| {
        let ([a, a_alone], [b, b_alone]) = (effect(a), effect(b));
        b.total_cmp(&a).then(b_alone.total_cmp(&a_alone))
    });
    ranked
}

fn bounds(result: &Outcome) -> Option<[String; 2]> {
    let (lower, upper) = result.lower.zip(result.upper)?;
    let [low, high] = outward(lower, upper);
    let label = if result.is_quantity { "value" } else { "probability" };
    let is_open = [lower, upper].map(f64::is_infinite);
    Some(match (result.kind, is_open) {
        (Some(Kind::Bounds), _) if lower == upper && low == high => {
            [label.into(), format!("exactly {low}")]
        }
        (Some(Kind::Bounds), [false, true]) => [label.into(), format!("at least {low} (proven)")],
        (Some(Kind::Bounds), [true, false]) => [label.into(), format!("at most {high} (proven)")],
        (Some(Kind::Bounds), _) => [label.into(), format!("between {low} and {high} (proven)")],
        _ => ["estimate".into(), format!("about {low} to {high} (not proven)")],
    })
}

/// A probability near 1 gets the digits that show how near.
fn estimate(result: &Outcome, value: f64) -> String {
    let nines = (-(1.0 - value).log10()).clamp(0.0, 14.0) as usize;
    short(value, if result.is_quantity { 6 } else { (nines + 2).max(4) })
}

/// As labels and values.
fn facts(result: &Outcome) -> Vec<[String; 2]> {
    let mut facts: Vec<[String; 2]> = bounds(result).into_iter().collect();
    facts.extend(result.error.as_ref().map(|_| ["error".into(), "failed, see below".into()]));
    facts.extend(result.verdict.map(|verdict| {
        let word = match verdict {
            Verdict::True => "true",
            Verdict::False => "false",
            Verdict::Undecided => "undecided",
        };
        let is_proven = result.kind == Some(Kind::Bounds) || verdict == Verdict::Undecided;
        ["verdict".into(), if is_proven { word.into() } else { format!("{word} (not proven)") }]
    }));
    facts.extend(result.approximation.map(|found| {
        let ([low, high], phases) =
            (outward(found.lower, found.upper), counted(found.phases, "phase"));
        ["in the files".into(), format!("between {low} and {high} (an approximation in {phases})")]
    }));
    facts.extend(result.prism.as_ref().map(|prism| {
        let least = if result.is_quantity { f64::NEG_INFINITY } else { 0.0 };
        let [low, high] = outward(prism.lower.max(least), prism.upper.max(prism.lower).max(least));
        let remark = match (prism.agrees, prism.upper.is_infinite() && prism.lower.is_finite()) {
            (true, true) => "which agrees with the lower bound; its chain gives no upper one",
            (true, false) => "which agrees within its own error",
            (false, _) => "give or take its own error",
        };
        let value = format!("between {low} and {high}, {remark}");
        [format!("PRISM {}", prism.version), value]
    }));
    facts.extend(
        result
            .prism_on_original
            .map(|value| ["on your file".into(), format!("{}, by PRISM", short(value, 7))]),
    );
    facts.extend(result.simulation.map(|seen| {
        let ([low, high], runs) = (outward(seen.low, seen.high), counted(seen.runs, "run"));
        let estimate = estimate(result, seen.estimate);
        let how = if seen.method == SimulationMethod::Splitting { " with splitting" } else { "" };
        let value = format!("estimate {estimate}, 99% interval {low} to {high}, {runs}{how}");
        ["simulation".into(), value]
    }));
    facts
}

fn title(result: &Outcome) -> String {
    let named = |name| format!("{name}: {}", result.property);
    result.name.as_ref().map_or(result.property.clone(), named)
}

pub fn result_text(result: &Outcome) -> String {
    let facts: Vec<Vec<String>> = facts(result).into_iter().map(Vec::from).collect();
    let mut text = heading(&title(result), &result.set) + &aligned(&facts);
    if facts.is_empty() {
        text += "  not solved\n";
    }
    if !result.course.is_empty() {
        let mut rows = vec![["time", "lower", "upper"].map(String::from).to_vec()];
        for point in &result.course {
            rows.push([&[number(point.time)][..], &outward(point.lower, point.upper)].concat());
        }
        text += &format!("\n{}", aligned(&rows));
    }
    if !result.simulated_course.is_empty() {
        let mut rows = vec![["time", "estimate", "99% interval"].map(String::from).to_vec()];
        for point in &result.simulated_course {
            let interval = outward(point.low, point.high).join(" to ");
            rows.push(vec![number(point.time), estimate(result, point.estimate), interval]);
        }
        text += &format!("\n{}", aligned(&rows));
    }
    if !result.sensitivities.is_empty() {
        let mut rows =
            vec![["parameter", "value", "derivative", "elasticity"].map(String::from).to_vec()];
        for s in ranked(&result.sensitivities) {
            let (derivative, elasticity) = (short(s.derivative, 4), short(s.elasticity, 4));
            rows.push(vec![s.id.clone(), short(s.value, 6), derivative, elasticity]);
        }
        text += "\n  Sensitivities (estimates). The elasticity is the % of change for 1% more of the parameter.\n";
        text += &aligned(&rows);
    }
    text.extend(result.explanation.as_ref().map(super::explanation::text));
    text
}

pub fn found_text(found: &Found) -> String {
    let proof = if found.kind == Kind::Bounds { "proven" } else { "not proven" };
    let row = |(value, is_true): (f64, bool)| {
        vec![is_true.to_string(), format!("at {}={} ({proof})", found.id, number(value))]
    };
    let rows = [(found.low, !found.true_above), (found.high, found.true_above)].map(row);
    heading(&format!("The verdict turns: {}", found.property), &found.set) + &aligned(&rows)
}

/// One table for each property, with a row for each point.
pub fn in_sweep(results: &[Outcome], swept: &[&str]) -> String {
    let mut by_title: IndexMap<String, Vec<&Outcome>> = IndexMap::new();
    results.iter().for_each(|result| by_title.entry(title(result)).or_default().push(result));
    let table = |(title, results): (String, Vec<&Outcome>)| {
        // One point may have a fact that another lacks, such as a simulation.
        let mut columns: IndexMap<String, Vec<String>> = IndexMap::new();
        for (row, result) in results.iter().enumerate() {
            for [label, value] in facts(result) {
                columns.entry(label).or_insert_with(|| vec![String::new(); results.len()])[row] =
                    value;
            }
        }
        let header = swept.iter().map(ToString::to_string).chain(columns.keys().cloned());
        let mut rows = vec![header.collect()];
        for (row, result) in results.iter().enumerate() {
            let point = swept.iter().map(|name| number(result.set[*name]));
            rows.push(point.chain(columns.values().map(|column| column[row].clone())).collect());
        }
        heading(&title, &Point::new()) + &aligned(&rows)
    };
    by_title.into_iter().map(table).collect()
}
