//! Whether a table is wholly ours. A table has no room for a checksum, so it must be, to the byte,
//! one that we could have written.

use std::collections::HashSet;

use crate::Description;
use csv::StringRecord;

use super::columns::{self, ROW_KINDS, RowKind, SENSITIVITY_COLUMNS};
use crate::base::text::number;
use crate::plan::BEFORE;

#[derive(Clone, Copy, PartialEq)]
enum Column<'a> {
    /// A value that was set.
    Setting(&'a str),
    /// An id of a distribution.
    Count(&'a str),
    Own(&'a str),
}

/// `model` is that of this run, and `set` has the names that this run sets.
pub fn is_ours(bytes: &[u8], model: impl FnOnce() -> Description, set: &[&str]) -> bool {
    let reader = csv::ReaderBuilder::new().has_headers(false).from_reader(bytes);
    let Ok(records) = reader.into_records().collect::<Result<Vec<_>, _>>() else { return false };
    let [header, rows @ ..] = &records[..] else { return false };
    let Some(layout) = layout(header) else { return false };
    // An undecided verdict is an empty cell.
    let is_used =
        |at: usize| &header[at] == "verdict" || rows.iter().any(|row| !row[at].is_empty());
    !rows.is_empty()
        && (0..header.len() - 1).all(is_used)
        && rows.iter().all(|row| is_our_row(&layout, row))
        && columns::encode(&records).is_some_and(|ours| ours == bytes)
        && !has_foreign_name(&layout, rows, model, set)
}

/// What each column is, if they stand in our order.
fn layout(header: &StringRecord) -> Option<Vec<Column<'_>>> {
    let names: Vec<&str> = header.iter().collect();
    let has_sensitivities = names.windows(2).any(|pair| pair == ["id", SENSITIVITY_COLUMNS[0]]);
    let position = |name: &str| columns::position(name, has_sensitivities);
    let positions: Vec<usize> = names.iter().filter_map(|name| position(name)).collect();
    let is_distinct = names.iter().collect::<HashSet<_>>().len() == names.len();
    if names.last() != Some(&"kind") || !positions.is_sorted() || !is_distinct {
        return None;
    }
    let is_own = |name: &&&str| position(name).is_some();
    let column = |(at, &name)| match position(name) {
        Some(_) => Some(Column::Own(name)),
        None if !names[..at].iter().any(|name| is_own(&name)) => Some(Column::Setting(name)),
        None => (names[at..].iter().find(is_own) == Some(&"p")).then_some(Column::Count(name)),
    };
    names.iter().enumerate().map(column).collect()
}

fn is_our_row(layout: &[Column], row: &StringRecord) -> bool {
    let is_number = |cell: &str| cell.parse().is_ok_and(|value| number(value) == cell);
    let (mut filled, mut has_counts) = (Vec::new(), false);
    for (&column, cell) in layout.iter().zip(row) {
        let is_valid = match column {
            Column::Setting(_) => is_number(cell),
            _ if cell.is_empty() => continue,
            Column::Own("kind") => matches!(cell, "bounds" | "estimate" | "failed"),
            Column::Own("verdict" | "true_above") => matches!(cell, "true" | "false"),
            Column::Own("property" | "name" | "id" | "reaction") => true,
            Column::Own(_) | Column::Count(_) => is_number(cell),
        };
        match column {
            _ if !is_valid => return false,
            Column::Own("kind") | Column::Setting(_) => {}
            Column::Own(name) => filled.push(name),
            Column::Count(_) => has_counts = true,
        }
    }
    ROW_KINDS.iter().any(|&RowKind { always, sometimes, has_counts: wants_counts }| {
        has_counts == wants_counts
            && always.iter().all(|name| filled.contains(name))
            && filled.iter().all(|name| always.contains(name) || sometimes.contains(name))
    })
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}

/// A column of numbers that the user put in front looks like a value that was set, and one before
/// `p` like a count. Only its name gives it away, and only in a table about the model at hand.
fn has_foreign_name(
    layout: &[Column],
    rows: &[StringRecord],
    model: impl FnOnce() -> Description,
    set: &[&str],
) -> bool {
    let (mut named, mut subjects) = (Vec::new(), HashSet::new());
    for (at, column) in layout.iter().enumerate() {
        match *column {
            Column::Setting(name) => {
                named.push(name.strip_prefix("set ").or(name.strip_prefix(BEFORE)).unwrap_or(name))
            }
            Column::Count(name) => named.push(name.strip_prefix("count ").unwrap_or(name)),
            Column::Own("property" | "id") => {
                subjects.extend(rows.iter().flat_map(|row| words(&row[at])));
            }
            Column::Own(_) => {}
        }
    }
    if named.is_empty() {
        return false;
    }
    let model = model();
    let species = model.species.iter().map(|species| &*species.id);
    let ids: HashSet<&str> = species.chain(model.values.keys().map(|id| &**id)).collect();
    let is_about_it = subjects.iter().chain(&named).any(|word| ids.contains(word));
    let laws = model.reactions.iter().flat_map(|reaction| words(&reaction.law));
    let known: HashSet<&str> = laws.chain(ids).chain(subjects).chain(set.to_vec()).collect();
    // Such as `reaction.k`, a name in backticks, or a pattern.
    let is_known = |name: &str| {
        name.starts_with('`')
            || name.contains('*')
            || known.contains(name)
            || known.contains(name.split_once('.').map_or(name, |(reaction, _)| reaction))
    };
    is_about_it && !named.into_iter().all(is_known)
}
