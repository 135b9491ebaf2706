//! The echelon form of whole vectors, by Euclid's algorithm.

/// Entries up to this can be combined with no overflow, and stay exact as doubles.
const LARGEST_ENTRY: i64 = 10_000_000;

/// Takes `times` of `other` from `row`.
pub fn subtract(row: &mut [i64], times: i64, other: &[i64]) {
    row.iter_mut().zip(other).for_each(|(own, other)| *own -= times * other);
}

/// Rows whose whole multiples add up to just the vectors that those of `rest` do. Each has its
/// pivot: one of `columns`, in their order, in which it is above 0 and all later rows are 0.
/// `None` if an entry grows too large.
pub fn echelon(
    mut rest: Vec<Vec<i64>>,
    columns: impl IntoIterator<Item = usize>,
) -> Option<Vec<(usize, Vec<i64>)>> {
    let mut rows = Vec::new();
    for column in columns {
        let smallest = |rest: &[Vec<i64>]| {
            let changing = (0..rest.len()).filter(|&at| rest[at][column] != 0);
            changing.min_by_key(|&at| rest[at][column].abs())
        };
        while let Some(at) = smallest(&rest) {
            rest.iter().flatten().all(|entry| entry.abs() <= LARGEST_ENTRY).then_some(())?;
            let row = rest.swap_remove(at);
            let row: Vec<i64> = row.iter().map(|entry| entry * row[column].signum()).collect();
            for other in &mut rest {
                let times = other[column] / row[column];
                subtract(other, times, &row);
            }
            match smallest(&rest) {
                Some(_) => rest.push(row),
                None => rows.push((column, row)),
            }
        }
    }
    Some(rows)
}
