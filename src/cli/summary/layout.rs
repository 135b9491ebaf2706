//! Numbers, headings and columns for people.

use crate::Point;
pub use crate::base::show::{outward, short};
use crate::base::text::{number, printable};

/// Such as `1 reaction` and `2 reactions`.
pub fn counted(count: impl TryInto<u64>, noun: &str) -> String {
    let count = count.try_into().unwrap_or(u64::MAX);
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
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

pub fn heading(title: &str, set: &Point) -> String {
    let with = if set.is_empty() { "" } else { "  with " };
    let settings = settings(set, set.keys().map(|name| &**name));
    format!("\n{}\n", printable(&format!("{title}{with}{settings}")))
}
