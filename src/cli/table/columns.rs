//! The columns of a table, and the kinds of row that fill them.

/// In this order, after the values that were set. The counts of a distribution stand before `p`.
pub const COLUMNS: [&str; 30] = [
    "time",
    "property",
    "name",
    "lower",
    "upper",
    "verdict",
    "approximation_lower",
    "approximation_upper",
    "prism_lower",
    "prism_upper",
    "simulation_runs",
    "simulation_estimate",
    "simulation_low",
    "simulation_high",
    "id",
    "value",
    "derivative",
    "elasticity",
    "found_low",
    "found_high",
    "true_above",
    "reaction",
    "mean",
    "usually",
    "sd",
    "mean_lower",
    "mean_upper",
    "p",
    "lost",
    "kind",
];

/// Only a table with sensitivities has these. In any other, they are free as names of the model.
pub const SENSITIVITY_COLUMNS: [&str; 3] = ["value", "derivative", "elasticity"];

/// Where `name` stands among our own columns, if it is one of them in this table.
pub fn position(name: &str, has_sensitivities: bool) -> Option<usize> {
    let is_free = !has_sensitivities && SENSITIVITY_COLUMNS.contains(&name);
    COLUMNS.iter().position(|known| *known == name).filter(|_| !is_free)
}

/// The cells that one kind of row fills, apart from the values that were set and `kind`.
pub struct RowKind {
    pub always: &'static [&'static str],
    pub sometimes: &'static [&'static str],
    pub has_counts: bool,
}

pub const ROW_KINDS: [RowKind; 9] = [
    // A result, or one time of its course.
    RowKind {
        always: &["property"],
        sometimes: &[
            "time",
            "name",
            "lower",
            "upper",
            "verdict",
            "approximation_lower",
            "approximation_upper",
            "prism_lower",
            "prism_upper",
            "simulation_runs",
            "simulation_estimate",
            "simulation_low",
            "simulation_high",
        ],
        has_counts: false,
    },
    // A turn of a verdict.
    RowKind {
        always: &["property", "id", "found_low", "found_high", "true_above"],
        sometimes: &[],
        has_counts: false,
    },
    // An explanation: the firings of a reaction or the count at a time, and then a step of its path.
    RowKind {
        always: &["property", "usually"],
        sometimes: &["name", "time", "id", "reaction", "mean"],
        has_counts: false,
    },
    RowKind { always: &["property", "time", "reaction"], sometimes: &["name"], has_counts: false },
    // A sensitivity.
    RowKind {
        always: &["property", "id", "value"],
        sometimes: &["name", "derivative", "elasticity"],
        has_counts: false,
    },
    // Moments from the solver, then from simulation.
    RowKind {
        always: &["time", "id", "lost"],
        sometimes: &["mean", "sd", "mean_lower", "mean_upper"],
        has_counts: false,
    },
    RowKind {
        always: &["time", "id", "simulation_runs"],
        sometimes: &["mean", "sd", "simulation_low", "simulation_high"],
        has_counts: false,
    },
    // A distribution from the solver, then from simulation.
    RowKind { always: &["time", "p", "lost"], sometimes: &[], has_counts: true },
    RowKind { always: &["time", "p", "simulation_runs"], sometimes: &[], has_counts: true },
];

/// The bytes of a table whose first record is its header.
pub fn encode<Record: IntoIterator<Item: AsRef<[u8]>>>(
    records: impl IntoIterator<Item = Record>,
) -> Option<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    records.into_iter().try_for_each(|record| writer.write_record(record)).ok()?;
    let bytes = writer.into_inner().ok()?;
    // Excel reads UTF-8 only behind this mark.
    Some(if bytes.is_ascii() { bytes } else { ["\u{feff}".as_bytes(), &bytes].concat() })
}
