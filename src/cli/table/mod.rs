//! The report as one table, with a row for each value.

mod columns;
mod recognise;

use crate::{DistributionRow, Found, Kind, Outcome, Point, Report, Verdict};
use indexmap::{IndexMap, IndexSet};

pub use recognise::is_ours;

use crate::base::text::{number, printable};

type Row = IndexMap<String, String>;

struct Table {
    rows: Vec<Row>,
    /// The columns that hold the counts of a distribution.
    counted: IndexSet<String>,
    has_sensitivities: bool,
}

/// A spreadsheet would run a cell that starts like a formula.
fn text(cell: &str) -> String {
    let cell = printable(cell);
    if cell.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{cell}") } else { cell }
}

fn name_property(row: &mut Row, result: &Outcome) {
    row.insert("property".into(), text(&result.property));
    row.extend(result.name.as_ref().map(|name| ("name".into(), text(name))));
}

fn simulation_cells(runs: u64, [estimate, low, high]: [f64; 3]) -> [(&'static str, f64); 4] {
    [
        ("simulation_runs", runs as f64),
        ("simulation_estimate", estimate),
        ("simulation_low", low),
        ("simulation_high", high),
    ]
}

impl Table {
    fn position(&self, name: &str) -> Option<usize> {
        columns::position(name, self.has_sensitivities)
    }

    /// Adds a row. A number that is NaN leaves its cell empty.
    fn push(&mut self, set: &Point, numbers: &[(&str, f64)], kind: &str) -> &mut Row {
        let name = |id: &str| self.position(id).map_or_else(|| text(id), |_| format!("set {id}"));
        let mut row: Row = set.iter().map(|(id, value)| (name(id), number(*value))).collect();
        let known = numbers.iter().filter(|(_, value)| !value.is_nan());
        row.extend(known.map(|(name, value)| (name.to_string(), number(*value))));
        row.insert("kind".into(), kind.into());
        let last = self.rows.len();
        self.rows.push(row);
        &mut self.rows[last]
    }

    fn add_result(&mut self, result: &Outcome) {
        let kind = match result.kind {
            Some(Kind::Bounds) => "bounds",
            Some(_) => "estimate",
            None if result.error.is_some() => "failed",
            None => "",
        };
        // The course of a property with no time bound ends before its result.
        let (course, end) = match result.course.split_last() {
            Some((last, earlier)) if result.time_bound.is_some() => (earlier, last.time),
            Some(_) => (&result.course[..], f64::INFINITY),
            None => (&[][..], result.simulated_course.last().map_or(f64::NAN, |last| last.time)),
        };
        let simulated =
            result.simulated_course.split_last().map_or(&[][..], |(_, earlier)| earlier);
        for at in 0..course.len().max(simulated.len()) {
            let mut cells = Vec::new();
            if let Some(point) = course.get(at) {
                cells.extend([
                    ("time", point.time),
                    ("lower", point.lower),
                    ("upper", point.upper),
                ]);
            }
            if let Some((point, seen)) = simulated.get(at).zip(result.simulation) {
                cells.push(("time", point.time));
                cells.extend(simulation_cells(seen.runs, [point.estimate, point.low, point.high]));
            }
            name_property(self.push(&result.set, &cells, kind), result);
        }
        let mut cells = vec![("time", end)];
        cells.extend(result.lower.map(|lower| ("lower", lower)));
        cells.extend(result.upper.map(|upper| ("upper", upper)));
        if let Some(found) = result.approximation {
            cells.extend([
                ("approximation_lower", found.lower),
                ("approximation_upper", found.upper),
            ]);
        }
        if let Some(prism) = &result.prism {
            cells.extend([("prism_lower", prism.lower), ("prism_upper", prism.upper)]);
        }
        if let Some(seen) = result.simulation {
            cells.extend(simulation_cells(seen.runs, [seen.estimate, seen.low, seen.high]));
        }
        let row = self.push(&result.set, &cells, kind);
        name_property(row, result);
        let word = |verdict| match verdict {
            Verdict::True => "true",
            Verdict::False => "false",
            Verdict::Undecided => "",
        };
        row.extend(result.verdict.map(|verdict| ("verdict".into(), word(verdict).into())));
    }

    /// Its row has the value at which the verdict is true.
    fn add_found(&mut self, found: &Found) {
        let mut set = found.set.clone();
        set.insert(found.id.clone(), if found.true_above { found.high } else { found.low });
        let kind = if found.kind == Kind::Bounds { "bounds" } else { "estimate" };
        let row = self.push(&set, &[("found_low", found.low), ("found_high", found.high)], kind);
        row.insert("property".into(), text(&found.property));
        row.insert("id".into(), text(&found.id));
        row.insert("true_above".into(), found.true_above.to_string());
    }

    fn add_sensitivities(&mut self, result: &Outcome) {
        for parameter in &result.sensitivities {
            let cells = [
                ("value", parameter.value),
                ("derivative", parameter.derivative),
                ("elasticity", parameter.elasticity),
            ];
            let row = self.push(&result.set, &cells, "estimate");
            name_property(row, result);
            row.insert("id".into(), text(&parameter.id));
        }
    }

    fn add_explanation(&mut self, result: &Outcome) {
        let Some(explanation) = &result.explanation else { return };
        let mut add = |cells: &[(&str, f64)], column: &str, id: &str| {
            let row = self.push(&result.set, cells, "estimate");
            name_property(row, result);
            row.insert(column.into(), text(id));
        };
        for own in &explanation.firings {
            add(&[("mean", own.mean), ("usually", own.usually)], "reaction", &own.id);
        }
        for own in &explanation.course {
            add(&[("time", own.time), ("mean", own.mean), ("usually", own.usually)], "id", &own.id);
        }
        explanation
            .path
            .iter()
            .for_each(|own| add(&[("time", own.time)], "reaction", &own.reaction));
    }

    fn add_moments(&mut self, report: &Report) {
        for m in &report.moments {
            let mut cells =
                vec![("time", m.time), ("mean", m.mean), ("sd", m.sd), ("lost", m.lost)];
            cells.extend(m.mean_lower.map(|lower| ("mean_lower", lower)));
            cells.extend(m.mean_upper.map(|upper| ("mean_upper", upper)));
            self.push(&m.set, &cells, "estimate").insert("id".into(), text(&m.id));
        }
        for m in &report.simulated_moments {
            let cells = [
                ("time", m.time),
                ("mean", m.mean),
                ("sd", m.sd),
                ("simulation_runs", m.runs as f64),
                ("simulation_low", m.low),
                ("simulation_high", m.high),
            ];
            self.push(&m.set, &cells, "estimate").insert("id".into(), text(&m.id));
        }
    }

    /// `shared` has the cells that are the same in all of its rows.
    fn add_distribution(
        &mut self,
        set: &Point,
        ids: &[String],
        rows: &[DistributionRow],
        shared: [(&str, f64); 2],
        kind: &str,
    ) {
        let is_taken = |id: &str| self.position(id).is_some() || set.contains_key(id);
        let name = |id: &String| if is_taken(id) { format!("count {id}") } else { text(id) };
        let names: Vec<String> = ids.iter().map(name).collect();
        for entry in rows {
            let row = self.push(set, &[shared[0], shared[1], ("p", entry.p)], kind);
            row.extend(names.iter().cloned().zip(entry.counts.iter().copied().map(number)));
        }
        self.counted.extend(names);
    }

    fn header(&self) -> Vec<&str> {
        let used: IndexSet<&str> = self.rows.iter().flat_map(Row::keys).map(|id| &**id).collect();
        let mut header: Vec<&str> = used.into_iter().collect();
        header.sort_by_key(|&name| match self.counted.contains(name) {
            true => (self.position("p"), 0),
            false => (self.position(name), 1),
        });
        header
    }
}

pub fn render(report: &Report) -> Result<Vec<u8>, String> {
    let has_sensitivities = report.results.iter().any(|result| !result.sensitivities.is_empty());
    let mut table = Table { rows: Vec::new(), counted: IndexSet::new(), has_sensitivities };
    report.results.iter().for_each(|result| table.add_result(result));
    report.found.iter().for_each(|found| table.add_found(found));
    report.results.iter().for_each(|result| table.add_sensitivities(result));
    report.results.iter().for_each(|result| table.add_explanation(result));
    table.add_moments(report);
    for d in &report.distributions {
        let shared = [("time", d.time), ("lost", d.lost)];
        table.add_distribution(
            &d.set,
            &d.ids,
            &d.rows,
            shared,
            if report.estimated_rates || d.estimate { "estimate" } else { "bounds" },
        );
    }
    for d in &report.simulated_distributions {
        let shared = [("time", d.time), ("simulation_runs", d.runs as f64)];
        table.add_distribution(&d.set, &d.ids, &d.rows, shared, "estimate");
    }
    if table.rows.is_empty() {
        return Err("there is nothing to put in the table\n  help: ask for a property, --moments or --distribution".into());
    }
    let header = table.header();
    let records = table.rows.iter().map(|row| {
        header.iter().map(|&name| row.get(name).map_or("", String::as_str)).collect::<Vec<_>>()
    });
    let bytes = columns::encode([header.clone()].into_iter().chain(records));
    bytes.ok_or_else(|| "the table could not be made".into())
}
