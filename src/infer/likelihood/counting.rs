//! The chance of what was counted, from the distribution of what is there. Each molecule may be
//! missed, so a count is binomial.

use std::cmp::Ordering;

use indexmap::IndexMap;

use super::data::Group;
use crate::base::limits;
use crate::base::problem::Problem;
use crate::base::text::number;
use crate::report::Distribution;

/// The roundings of a binomial chance for each molecule, as half units in the last place.
const ROUNDINGS_OF_MOLECULE: f64 = 5.0;
/// A running product is scaled by this power of two, so that it cannot underflow on its way up.
const SCALE: f64 = f64::from_bits((1023 + 300) << 52);

/// The chance to count `count` of each of `amounts`, which ascend, where one is counted with `chance`.
fn binomials(count: f64, amounts: &[f64], chance: f64) -> Vec<f64> {
    let (mut value, mut scalings) = (1.0, 0);
    let mut times = |factor: f64| {
        value *= factor;
        let direction = i32::from(value < SCALE.recip()) - i32::from(value > SCALE);
        (value, scalings) = (value * SCALE.powi(direction), scalings + direction);
        value * SCALE.recip().powi(scalings)
    };
    let mut latest = (0..count as u64).fold(1.0, |_, _| times(chance));
    let mut amount = count;
    let each = |&wanted: &f64| {
        while amount < wanted {
            amount += 1.0;
            latest = times((1.0 - chance) * amount / (amount - count));
        }
        if wanted < count || count < 0.0 { 0.0 } else { latest }
    };
    amounts.iter().map(each).collect()
}

/// The row with these counts.
pub fn row_of(seen: &Distribution, counts: &[f64]) -> Option<usize> {
    let order = |own: &[f64]| own.partial_cmp(counts).unwrap_or(Ordering::Greater);
    seen.rows.binary_search_by(|row| order(&row.counts)).ok()
}

/// One column of a distribution.
struct Axis {
    /// For each row, the index of its amount among the distinct ones.
    places: Vec<u32>,
    /// By the bits of a count, its chance at each of those.
    chances: IndexMap<u64, Vec<f64>>,
}

/// How the rows of one distribution turn into the counts of some groups.
pub struct Counting<'a> {
    seen: &'a Distribution,
    detection: &'a [f64],
    /// Empty if no molecule is missed.
    axes: Vec<Axis>,
    rounding: f64,
}

impl<'a> Counting<'a> {
    pub fn new(
        seen: &'a Distribution,
        groups: &[Group],
        detection: &'a [f64],
    ) -> Result<Self, Problem> {
        let mut counting = Self { seen, detection, axes: Vec::new(), rounding: 0.0 };
        if detection.iter().all(|&chance| chance == 1.0) {
            return Ok(counting);
        }
        for (column, &chance) in detection.iter().enumerate() {
            let mut amounts = Vec::from_iter(seen.rows.iter().map(|row| row.counts[column]));
            amounts.sort_by(f64::total_cmp);
            amounts.dedup();
            let is_count = |amount: f64| {
                amount.fract() == 0.0 && (0.0..=limits::OUTCOMES as f64).contains(&amount)
            };
            if let Some(&amount) = amounts.iter().find(|&&amount| chance < 1.0 && !is_count(amount))
            {
                let cause = format!(
                    "`{}` may be {}, so its molecules cannot be missed one by one",
                    seen.ids[column],
                    number(amount)
                );
                return Err(Problem::new(cause, "give it no detection"));
            }
            let (most, mut chances) = (amounts.last().copied().unwrap_or(0.0), IndexMap::new());
            for count in groups.iter().map(|group| group.counts[column]) {
                chances.entry(count.to_bits()).or_insert_with(|| {
                    match chance < 1.0 && (0.0..=most).contains(&count) {
                        true => binomials(count, &amounts, chance),
                        false => amounts.iter().map(|&amount| f64::from(amount == count)).collect(),
                    }
                });
            }
            let place = |amount: f64| amounts.partition_point(|&own| own < amount) as u32;
            let places = seen.rows.iter().map(|row| place(row.counts[column])).collect();
            counting.axes.push(Axis { places, chances });
            let molecules = if chance < 1.0 { most + 1.0 } else { 0.0 };
            counting.rounding += ROUNDINGS_OF_MOLECULE * molecules * f64::EPSILON / 2.0;
        }
        counting.rounding += (seen.rows.len() + detection.len()) as f64 * f64::EPSILON / 2.0;
        Ok(counting)
    }

    /// Calls `visit` with each row that may give the counts of `group`, and the chance that it does.
    pub fn for_each(&self, group: &Group, mut visit: impl FnMut(usize, f64)) {
        if self.axes.is_empty() {
            return row_of(self.seen, &group.counts).into_iter().for_each(|row| visit(row, 1.0));
        }
        let axes = self.axes.iter().zip(&group.counts);
        let axes =
            Vec::from_iter(axes.map(|(axis, n)| (&axis.places, &axis.chances[&n.to_bits()])));
        for row in 0..self.seen.rows.len() {
            let chance: f64 = axes.iter().map(|(places, own)| own[places[row] as usize]).product();
            if chance > 0.0 {
                visit(row, chance);
            }
        }
    }

    /// Bounds on the chance of the counts of `group`.
    pub fn bounds(&self, group: &Group) -> [f64; 2] {
        let ([relative, absolute], mut p) = (self.seen.row_error, 0.0);
        self.for_each(group, |row, chance| p += chance * self.seen.rows[row].p);
        // Over all amounts, the chances of one count add up to 1 over that of one molecule.
        let rows: f64 = self.detection.iter().map(|chance| chance.recip()).product();
        let underflow = if self.axes.is_empty() { 0.0 } else { SCALE.powi(-3) };
        let upper = (p * (1.0 + relative) + rows * absolute + underflow) * (1.0 + self.rounding);
        [p * (1.0 - self.rounding), upper.min(1.0)]
    }
}
