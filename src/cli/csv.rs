//! The report as one table, with a row for each value.

use indexmap::{IndexMap, IndexSet};
use sbml2prism::{Kind, Outcome, Point, Report, Verdict};

use crate::show::{number, printable};

/// In this order, after the values that were set. The counts of a distribution stand before `p`.
const COLUMNS: [&str; 18] = [
    "time",
    "property",
    "name",
    "lower",
    "upper",
    "verdict",
    "prism_lower",
    "prism_upper",
    "simulation_runs",
    "simulation_estimate",
    "simulation_low",
    "simulation_high",
    "id",
    "mean",
    "sd",
    "p",
    "lost",
    "kind",
];

type Row = IndexMap<String, String>;

pub fn is_ours(bytes: &[u8]) -> bool {
    let mut reader = csv::Reader::from_reader(bytes);
    let is_headed = reader.headers().is_ok_and(|names| {
        names.iter().next_back() == Some("kind")
            && names.iter().any(|name| name == "lost" || name.ends_with("property"))
    });
    let is_marked =
        |row: csv::StringRecord| matches!(row.iter().next_back(), Some("" | "bounds" | "estimate"));
    is_headed && reader.into_records().all(|row| row.is_ok_and(is_marked))
}

/// A spreadsheet would run a cell that starts like a formula.
fn text(cell: &str) -> String {
    let cell = printable(cell);
    if cell.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{cell}") } else { cell }
}

fn row(set: &Point, numbers: &[(&str, Option<f64>)], kind: &str) -> Row {
    let name =
        |name: &str| if COLUMNS.contains(&name) { format!("set {name}") } else { text(name) };
    let mut row: Row = set.iter().map(|(id, value)| (name(id), number(*value))).collect();
    row.extend(numbers.iter().filter_map(|(name, value)| {
        Some((name.to_string(), number(value.filter(|value| !value.is_nan())?)))
    }));
    row.insert("kind".into(), kind.into());
    row
}

fn result_rows(result: &Outcome) -> Vec<Row> {
    let kind =
        result.kind.map_or("", |kind| if kind == Kind::Bounds { "bounds" } else { "estimate" });
    let (prism, simulation) = (result.prism.as_ref(), result.simulation);
    let last = [
        ("time", result.course.last().map(|point| point.time)),
        ("lower", result.lower),
        ("upper", result.upper),
        ("prism_lower", prism.map(|prism| prism.lower)),
        ("prism_upper", prism.map(|prism| prism.upper)),
        ("simulation_runs", simulation.map(|seen| seen.runs as f64)),
        ("simulation_estimate", simulation.map(|seen| seen.estimate)),
        ("simulation_low", simulation.map(|seen| seen.low)),
        ("simulation_high", simulation.map(|seen| seen.high)),
    ];
    let timed =
        result.course.iter().map(|p| [("time", p.time), ("lower", p.lower), ("upper", p.upper)]);
    let mut rows: Vec<Row> =
        timed.map(|cells| row(&result.set, &cells.map(|(n, v)| (n, Some(v))), kind)).collect();
    let mut last = row(&result.set, &last, kind);
    last.extend(result.verdict.map(|verdict| {
        (
            "verdict".into(),
            if verdict == Verdict::Undecided {
                String::new()
            } else {
                (verdict == Verdict::True).to_string()
            },
        )
    }));
    // The course of a property with no time bound ends before its result.
    if result.time_bound.is_some() {
        rows.pop();
    } else if !rows.is_empty() {
        last.insert("time".into(), "inf".into());
    }
    rows.push(last);
    for row in &mut rows {
        row.insert("property".into(), text(&result.property));
        row.extend(result.name.as_ref().map(|name| ("name".into(), text(name))));
    }
    rows
}

pub fn render(report: &Report) -> Result<Vec<u8>, String> {
    let mut rows: Vec<Row> = report.results.iter().flat_map(result_rows).collect();
    for moments in &report.moments {
        let cells = [
            ("time", moments.time),
            ("mean", moments.mean),
            ("sd", moments.sd),
            ("lost", moments.lost),
        ];
        let mut row =
            row(&moments.set, &cells.map(|(name, value)| (name, Some(value))), "estimate");
        row.insert("id".into(), text(&moments.id));
        rows.push(row);
    }
    let mut counted = IndexSet::new();
    for distribution in &report.distributions {
        let is_taken = |id: &str| COLUMNS.contains(&id) || distribution.set.contains_key(id);
        let name = |id: &String| if is_taken(id) { format!("count {id}") } else { text(id) };
        let names: Vec<String> = distribution.ids.iter().map(name).collect();
        for entry in &distribution.rows {
            let cells = [
                ("time", Some(distribution.time)),
                ("p", Some(entry.p)),
                ("lost", Some(distribution.lost)),
            ];
            let mut row = row(&distribution.set, &cells, "bounds");
            row.extend(names.iter().cloned().zip(entry.counts.iter().copied().map(number)));
            rows.push(row);
        }
        counted.extend(names);
    }
    let mut columns: Vec<&String> =
        rows.iter().flat_map(Row::keys).collect::<IndexSet<_>>().into_iter().collect();
    columns.sort_by_key(|&name| {
        let place =
            |name: &str| COLUMNS.iter().position(|known| *known == name).map_or(0, |at| 2 * at + 2);
        if counted.contains(name) { place("p") - 1 } else { place(name) }
    });
    if rows.is_empty() {
        return Err("there is nothing to put in the table\n  help: ask for a property, --moments or --distribution".into());
    }
    let mut writer = csv::Writer::from_writer(Vec::new());
    let cells = |row: &Row| {
        columns.iter().map(|&name| row.get(name).cloned().unwrap_or_default()).collect::<Vec<_>>()
    };
    let written = writer
        .write_record(&columns)
        .and_then(|()| rows.iter().try_for_each(|row| writer.write_record(cells(row))));
    let bytes = written
        .ok()
        .and_then(|()| writer.into_inner().ok())
        .ok_or("the table could not be made")?;
    // Excel reads UTF-8 only behind this mark.
    Ok(if bytes.is_ascii() { bytes } else { ["\u{feff}".as_bytes(), &bytes].concat() })
}
