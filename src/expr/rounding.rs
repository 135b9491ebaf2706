//! Exact arithmetic on numbers that floating point has rounded.
//!
//! A model is typed in decimals, and means them exactly: 0.1 + 0.2 is 0.3, and 33/1.1 is 30. So two
//! values that differ by no more than the rounding of their terms are equal, and a difference that
//! has lost digits gets them back if it is plainly a short decimal or a simple fraction.

use super::Op;

/// Rounding moves a value by less than this share of the sizes of its terms. It allows for about
/// thirty roundings in a row, all one way.
pub const TIE: f64 = 16.0 * f64::EPSILON;
/// A sum that is at least this share of its terms has lost too few digits to spoil a later tie.
const INTACT: f64 = 1.0 / 32.0;
/// A decimal or a fraction is taken for the exact value only if an arbitrary number would lie as
/// close to one as simple with at most this chance.
const COINCIDENCE: f64 = 1e-3;
/// The largest power of ten that a double holds exactly.
const EXACT_POWER: f64 = 22.0;
/// Doubles hold every whole number up to this.
pub const WHOLE_NUMBERS: f64 = 9_007_199_254_740_992.0;

pub fn is_whole(value: f64) -> bool {
    value.fract() == 0.0 && value.abs() <= WHOLE_NUMBERS
}

/// Whether `value` has so few digits that no rounding can have gone into it.
pub fn is_short(value: f64) -> bool {
    format!("{value:.14e}").parse() == Ok(value)
}

/// The value of a `sum` whose terms have this total `size`.
#[inline]
pub fn cancelled(sum: f64, size: f64) -> f64 {
    if sum.abs() >= INTACT * size { sum } else { restored(sum, size) }
}

/// What a variable holds when it is set to `value`, so that rounding does not build up in it.
pub fn stored(value: f64) -> f64 {
    restored(value, value.abs() / (4.0 * INTACT))
}

/// The simple number that `value` is but for the rounding of terms of this `size`, if there is one.
fn restored(value: f64, size: f64) -> f64 {
    let slack = TIE * size;
    if !slack.is_finite() || is_whole(value) && value.abs() > slack {
        return value;
    }
    if value.abs() <= slack {
        return 0.0;
    }
    let decimals = (COINCIDENCE / slack).log10().floor().clamp(0.0, EXACT_POWER);
    let scale = 10f64.powi(decimals as i32);
    let decimal = (value * scale).round() / scale;
    if (decimal - value).abs() <= slack {
        return decimal;
    }
    fraction(value, slack).map_or(value, |[above, below]| above / below)
}

/// The numerator and denominator of a simple fraction within `slack` of `value`, from its continued
/// fraction.
pub fn fraction(value: f64, slack: f64) -> Option<[f64; 2]> {
    let (mut rest, mut before, mut found) = (value, [0.0, 1.0], [1.0, 0.0]);
    loop {
        let digit = rest.round();
        (before, found) = (found, [0, 1].map(|at| digit * found[at] + before[at]));
        let [above, below] = found.map(|part| part * found[1].signum());
        if !is_whole(above) || below > 1.0 && below * below * slack > COINCIDENCE {
            return None;
        }
        if (above / below - value).abs() <= slack {
            return Some([above, below]);
        }
        rest = (rest - digit).recip();
    }
}

/// The whole number that `value` is but for the rounding of terms of this `size`, or else `value`.
pub fn snapped(value: f64, size: f64) -> f64 {
    if (value - value.round()).abs() <= TIE * size { value.round() } else { value }
}

fn are_tied(a: f64, b: f64) -> bool {
    !(is_whole(a) && is_whole(b)) && (a - b).abs() < TIE * (a.abs() + b.abs())
}

impl Op {
    /// [`apply`](Self::apply), as exact arithmetic has it.
    pub fn exactly(self, values: &[f64]) -> f64 {
        let value = self.apply(values);
        match (self, values) {
            _ if !value.is_finite() || values.iter().copied().all(is_whole) => value,
            (Self::Plus | Self::Minus, _) => cancelled(value, values.iter().map(|x| x.abs()).sum()),
            (Self::Floor | Self::Ceiling, &[x]) => self.apply(&[snapped(x, x.abs())]),
            (Self::Quotient, &[x, y]) => snapped(x / y, (x / y).abs()).trunc(),
            (Self::Rem, &[x, y]) if y.is_finite() => {
                Self::Minus.exactly(&[x, y * Self::Quotient.exactly(values)])
            }
            (Self::Ln | Self::Log, &[.., x]) if are_tied(x, 1.0) => 0.0,
            (Self::Sin | Self::Cos | Self::Tan, &[x]) if value.abs() < TIE * x.abs() => 0.0,
            _ if self.is_comparison() => {
                let holds = |pair: &[f64]| match are_tied(pair[0], pair[1]) {
                    true => self.compare(0.0, 0.0),
                    false => self.compare(pair[0], pair[1]),
                };
                values.windows(2).all(holds).into()
            }
            _ => value,
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::expr::in_time;

    #[test]
    fn constants_fold_to_their_exact_values() {
        let exact = [
            ("0.3 - 0.1 - 0.2", 0.0),
            ("1 - 0.99999", 1e-5),
            ("100 + 1/3 - 100", 1.0 / 3.0),
            ("33/1.1 >= 30", 1.0),
            ("0.1*3 > 0.3", 0.0),
            ("floor(0.7/0.1)", 7.0),
            ("rem(0.9, 0.3)", 0.0),
            ("4000000000000001 > 4000000000000000", 1.0),
            ("1.0000000000001 > 1", 1.0),
        ];
        for (text, value) in exact {
            assert_eq!(in_time(text).fold().constant(), Some(value), "{text}");
        }
    }
}
