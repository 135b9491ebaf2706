//! Moments and sets of moments, exact about whether an end belongs to them.

/// A number of this many digits is taken as typed: no few roundings lead from one to the next.
const TYPED_DIGITS: i32 = 14;
/// The relative error of a few roundings.
pub const ROUNDING: f64 = 8.0 * f64::EPSILON;
/// The relative error of a time that is a difference of larger ones, such as 1000.3 − 1000.
pub const CANCELLATION: f64 = 1e-12;
/// So few digits that a number is hardly ever within [`CANCELLATION`] of them by chance.
const SHORT_DIGITS: i32 = 9;
/// Thirds of an hour, sevenths of a week and the like have denominators that divide this.
const COMMON_DENOMINATOR: f64 = 5040.0;

/// The one number that stands for `time` and for all that differ from it only by rounding:
/// 0.3 for 0.1 + 0.2, and 1/3 for 1 − 2/3.
pub fn instant(time: f64) -> f64 {
    if !time.is_normal() || rounded(time, TYPED_DIGITS) == time {
        return time + 0.0;
    }
    let readings = [
        (rounded(time, TYPED_DIGITS), f64::EPSILON),
        (rounded(time, SHORT_DIGITS), CANCELLATION),
        (rounded(time, TYPED_DIGITS - 1), ROUNDING),
        ((time * COMMON_DENOMINATOR).round() / COMMON_DENOMINATOR, ROUNDING),
    ];
    let is_near = |(reading, error): &(f64, f64)| (reading - time).abs() <= error * time.abs();
    readings.into_iter().find(is_near).map_or(time, |(reading, _)| reading)
}

/// Whether two times differ only by rounding. This also joins those with no short form, such as π.
pub fn is_same_instant(a: f64, b: f64) -> bool {
    instant(a) == instant(b) || a.is_finite() && (a - b).abs() <= ROUNDING * a.abs()
}

/// The closest number with this many significant digits.
fn rounded(value: f64, digits: i32) -> f64 {
    let decimals = digits - 1 - value.abs().log10().floor() as i32;
    // Powers of ten are exact up to 10^22.
    if (0..=22).contains(&decimals) {
        let scale = 10f64.powi(decimals);
        return (value * scale).round() / scale;
    }
    format!("{value:.*e}", digits as usize - 1).parse().unwrap_or(value)
}

/// A time, or the moment just after it: `t >= 5` starts at 5, and `t > 5` just after 5.
///
/// [`at`](Self::at) and [`after`](Self::after) take the [`instant`] of a time, so moments are equal
/// however their times were computed.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Moment {
    pub time: f64,
    pub just_after: bool,
}

impl Moment {
    pub const START: Self = Self { time: 0.0, just_after: false };
    pub const NEVER: Self = Self { time: f64::INFINITY, just_after: false };

    pub fn at(time: f64) -> Self {
        Self { time: instant(time), just_after: false }
    }

    pub fn after(time: f64) -> Self {
        Self { time: instant(time), just_after: time.is_finite() }
    }

    /// Whether the two differ only by rounding.
    pub fn is_same(self, other: Self) -> bool {
        self.just_after == other.just_after && is_same_instant(self.time, other.time)
    }

    pub fn order(&self, other: &Self) -> std::cmp::Ordering {
        self.time.total_cmp(&other.time).then(self.just_after.cmp(&other.just_after))
    }

    pub fn sort(moments: &mut Vec<Self>) {
        moments.sort_by(Self::order);
        moments.dedup();
    }
}

/// A union of intervals of non-negative time.
#[derive(Clone, Debug, PartialEq)]
pub struct Times {
    /// Where membership flips, ascending. The set starts empty.
    flips: Vec<Moment>,
}

impl Times {
    /// From `from` up to but without `to`.
    pub fn between(from: Moment, to: Moment) -> Self {
        let from = if from < Moment::START { Moment::START } else { from };
        let flips = if from < to { vec![from, to] } else { Vec::new() };
        Self { flips }
    }

    pub fn always() -> Self {
        Self::between(Moment::START, Moment::NEVER)
    }

    pub fn contains(&self, moment: Moment) -> bool {
        self.flips.partition_point(|&flip| flip <= moment) % 2 == 1
    }

    pub fn combine(&self, other: &Self, keep: impl Fn(bool, bool) -> bool) -> Self {
        let mut moments = [&self.flips[..], &other.flips, &[Moment::START, Moment::NEVER]].concat();
        Moment::sort(&mut moments);
        let mut flips = Vec::new();
        for moment in moments {
            let inside =
                moment < Moment::NEVER && keep(self.contains(moment), other.contains(moment));
            if inside != (flips.len() % 2 == 1) {
                flips.push(moment);
            }
        }
        Self { flips }
    }

    /// The intervals, each as its first moment and the first moment past it.
    pub fn intervals(&self) -> &[[Moment; 2]] {
        self.flips.as_chunks().0
    }

    /// The first moment past the whole set.
    pub fn end(&self) -> Moment {
        self.flips.last().copied().unwrap_or(Moment::START)
    }

    /// Whether this is one interval that begins at time 0.
    pub fn is_from_start(&self) -> bool {
        matches!(self.intervals(), [[Moment::START, _]])
    }

    pub fn is_one_moment(&self) -> bool {
        matches!(self.intervals(), [[from, to]] if from.time == to.time)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_that_differ_by_rounding_are_one_instant() {
        assert_eq!(Moment::at(0.1 + 0.2), Moment::at(0.3));
        assert_eq!(Moment::after(0.7 + 0.1), Moment::after(0.8));
        assert_eq!(instant(1.0 - 2.0 / 3.0), 1.0 / 3.0);
        assert_eq!(instant(1000.3 - 1000.0), 0.3);
        assert_eq!(instant(1e-30 * 3.0 * 0.1), 3e-31);
        for typed in [1_000_000.000_000_1, 0.300_000_000_000_01, std::f64::consts::PI] {
            assert_eq!(instant(typed), typed);
        }
    }

    #[test]
    fn complements_keep_track_of_their_ends() {
        let closed = Times::between(Moment::at(1.0), Moment::after(2.0));
        let rest = closed.combine(&closed, |inside, _| !inside);
        let expected = [[Moment::START, Moment::at(1.0)], [Moment::after(2.0), Moment::NEVER]];
        assert_eq!(rest.intervals(), expected);
        assert!(closed.contains(Moment::at(2.0)) && !rest.contains(Moment::at(2.0)));
        assert_eq!(rest.combine(&closed, |a, b| a || b), Times::always());
    }
}
