//! The report for people.

use sbml2prism::{Distribution, Kind, Outcome, Point, Report, Verdict};

use crate::show::{number, printable};

/// Rows of a distribution past this many are left to `--csv` and `--json`.
const MOST_ROWS: usize = 60;

fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

/// Both ends rounded outward, with enough digits to show two of the window.
fn outward(lower: f64, upper: f64) -> [String; 2] {
    let digits = ((upper / (upper - lower)).log10().ceil() + 2.0).clamp(4.0, 13.0);
    let digits = if digits.is_nan() { 4 } else { digits as usize };
    [(lower, -1.0), (upper, 1.0)].map(|(value, away)| {
        let near = rounded(value, digits);
        let unit = 10f64.powi(value.log10().floor().max(-300.0) as i32 + 1 - digits as i32);
        number(if (near - value) * away >= 0.0 {
            near
        } else {
            rounded(near + away * unit, digits)
        })
    })
}

/// Columns that line up, each line behind two spaces.
pub fn aligned(rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count().min(60)).max()
    };
    let widths: Vec<usize> = (0..).map_while(width).collect();
    let line = |row: &Vec<String>| {
        let cells: String = row
            .iter()
            .zip(&widths)
            .map(|(cell, width)| format!("  {:width$}", printable(cell)))
            .collect();
        format!("{}\n", cells.trim_end())
    };
    rows.iter().map(line).collect()
}

pub fn settings<'a>(set: &Point, names: impl IntoIterator<Item = &'a str>) -> String {
    let shown: Vec<String> =
        names.into_iter().map(|name| format!("{name}={}", number(set[name]))).collect();
    shown.join(", ")
}

fn heading(title: &str, set: &Point) -> String {
    let with = if set.is_empty() { "" } else { "  with " };
    format!(
        "\n{}\n",
        printable(&format!("{title}{with}{}", settings(set, set.keys().map(|name| &**name))))
    )
}

/// What is known about a property, as labels and values.
fn facts(result: &Outcome) -> Vec<[String; 2]> {
    let mut facts = Vec::new();
    if let Some((lower, upper)) = result.lower.zip(result.upper) {
        let [low, high] = outward(lower, upper);
        facts.push(match result.kind {
            Some(Kind::Bounds) if lower == upper && low == high => {
                ["probability".into(), format!("exactly {low}")]
            }
            Some(Kind::Bounds) => {
                ["probability".into(), format!("between {low} and {high} (proven)")]
            }
            _ => ["estimate".into(), format!("about {low} to {high} (not proven)")],
        });
    }
    facts.extend(result.verdict.map(|verdict| {
        let word = match verdict {
            Verdict::True => "true",
            Verdict::False => "false",
            Verdict::Undecided => "undecided",
        };
        let is_proven = result.kind == Some(Kind::Bounds) || verdict == Verdict::Undecided;
        ["verdict".into(), if is_proven { word.into() } else { format!("{word} (not proven)") }]
    }));
    facts.extend(result.prism.as_ref().map(|prism| {
        let [low, high] = outward(prism.lower.max(0.0), prism.upper.max(prism.lower).max(0.0));
        [
            format!("PRISM {}", prism.version),
            format!("between {low} and {high}, give or take its own error"),
        ]
    }));
    facts.extend(result.simulation.map(|seen| {
        let ([low, high], estimate) =
            (outward(seen.low, seen.high), number(rounded(seen.estimate, 4)));
        [
            "simulation".into(),
            format!("estimate {estimate}, 99% interval {low} to {high}, {} runs", seen.runs),
        ]
    }));
    facts
}

fn title(result: &Outcome) -> String {
    result
        .name
        .as_ref()
        .map_or(result.property.clone(), |name| format!("{name}: {}", result.property))
}

fn result(result: &Outcome) -> String {
    let facts: Vec<Vec<String>> = facts(result).into_iter().map(Vec::from).collect();
    let mut text = heading(&title(result), &result.set) + &aligned(&facts);
    if facts.is_empty() {
        text += "  not solved\n";
    }
    if !result.course.is_empty() {
        let mut rows = vec![["time", "lower", "upper"].map(String::from).to_vec()];
        rows.extend(
            result
                .course
                .iter()
                .map(|p| [&[number(p.time)][..], &outward(p.lower, p.upper)].concat()),
        );
        text += &format!("\n{}", aligned(&rows));
    }
    text
}

/// One table for each property, with a row for each point.
fn sweep(report: &Report, swept: &[&str]) -> String {
    let mut tables: indexmap::IndexMap<String, Vec<Vec<String>>> = indexmap::IndexMap::new();
    for result in &report.results {
        let (labels, values): (Vec<_>, Vec<_>) =
            facts(result).into_iter().map(|[a, b]| (a, b)).unzip();
        let header = || vec![swept.iter().map(ToString::to_string).chain(labels).collect()];
        let point = swept.iter().map(|name| number(result.set[*name]));
        tables.entry(title(result)).or_insert_with(header).push(point.chain(values).collect());
    }
    tables.iter().map(|(title, rows)| heading(title, &Point::new()) + &aligned(rows)).collect()
}

fn distribution(distribution: &Distribution) -> String {
    let (time, lost) = (number(distribution.time), number(rounded(distribution.lost, 2)));
    let mut shares: Vec<f64> = distribution.rows.iter().map(|row| row.p).collect();
    shares.sort_by(|a, b| b.total_cmp(a));
    let least = shares.get(MOST_ROWS - 1).copied().unwrap_or(0.0);
    let mut rows = vec![[&distribution.ids[..], &["probability".into()]].concat()];
    for row in distribution.rows.iter().filter(|row| row.p >= least) {
        rows.push(row.counts.iter().copied().chain([rounded(row.p, 6)]).map(number).collect());
    }
    let hidden = distribution.rows.len() + 1 - rows.len();
    let more = if hidden > 0 {
        format!("  and {hidden} less likely rows; --csv has all\n")
    } else {
        String::new()
    };
    heading(&format!("Distribution at time {time} (lost mass {lost})"), &distribution.set)
        + &aligned(&rows)
        + &more
}

pub fn text(report: &Report) -> String {
    let Some(model) = &report.model else { return String::new() };
    let tracked = model.species.iter().filter(|species| species.tracked).count();
    let (id, species, reactions) =
        (model.id.as_deref().unwrap_or("(no id)"), model.species.len(), model.reactions.len());
    let mut text = format!(
        "Model  {}: {species} species ({tracked} tracked), {reactions} reactions\n",
        printable(id)
    );
    let swept = super::swept(report);
    if let Some(chain) = report.chain {
        let phases = chain.phases.map_or(String::new(), |phases| format!(" in {phases} phases"));
        let extent = if chain.complete { "complete" } else { "truncated" };
        let largest = if swept.is_empty() { "" } else { " (the largest of the sweep)" };
        text += &format!(
            "Chain  {} states and {} transitions{phases}, {extent}{largest}\n",
            chain.states, chain.transitions
        );
    }
    match swept.is_empty() || report.results.iter().any(|result| !result.course.is_empty()) {
        true => text.extend(report.results.iter().map(result)),
        false => text += &sweep(report, &swept),
    }
    if !report.moments.is_empty() {
        let mut rows = vec![
            swept
                .iter()
                .chain(&["time", "id", "mean", "sd", "lost mass"])
                .map(ToString::to_string)
                .collect(),
        ];
        for m in &report.moments {
            let place = swept.iter().map(|name| m.set[*name]).chain([m.time]).map(number);
            let values = [rounded(m.mean, 6), rounded(m.sd, 6), rounded(m.lost, 2)].map(number);
            rows.push(place.chain([m.id.clone()]).chain(values).collect());
        }
        text += &format!("\nMoments (estimates)\n{}", aligned(&rows));
    }
    text.extend(report.distributions.iter().map(distribution));
    let files: Vec<String> =
        report.files.iter().map(|file| printable(&file.to_string_lossy())).collect();
    match &files[..] {
        [] => {}
        [first, between @ .., last] if between.len() > 10 => {
            text +=
                &format!("\nFiles  {first}\n       … {} more …\n       {last}\n", between.len());
        }
        _ => text += &format!("\nFiles  {}\n", files.join("\n       ")),
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn printed_bounds_are_rounded_outward() {
        assert_eq!(outward(0.123_49, 0.223_41), ["0.1234", "0.2235"]);
        assert_eq!(outward(0.099_999_9, 0.999_999_9), ["0.09999", "1"]);
        assert_eq!(outward(1.738_153_12e-7, 1.738_153_19e-7), ["1.73815312e-7", "1.73815319e-7"]);
        assert_eq!(outward(0.0, 0.0), ["0", "0"]);
    }
}
