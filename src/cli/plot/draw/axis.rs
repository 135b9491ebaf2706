//! Where values lie on an axis, and how they are labelled.

use crate::base::text::number;

/// The share of an axis that makes a cell plain to see.
const WIDE_CELL: f64 = 0.035;
/// A value that has no place on an axis stands this share of it beyond an end.
const APART: f64 = 0.2;
/// Values need a logarithmic axis if the largest is this many times the least,
const DECADES: f64 = 100.0;
/// and half of them would be crowded into this share of a plain one.
const CROWDED: f64 = 0.15;
/// A logarithmic axis that reaches further from 1 than this is labelled with powers of ten.
const PLAIN_DECADES: f64 = 4.0;

/// One direction of a chart. A *place* is where a value is drawn, such as its logarithm.
pub struct Axis {
    pub range: [f64; 2],
    pub is_log: bool,
    /// Whether only whole numbers get a tick.
    pub is_whole: bool,
    /// The places of the distinct values, in order.
    pub places: Vec<f64>,
    /// Tiny and huge values are drawn as multiples of this, so that no difference overflows.
    unit: f64,
    /// The places of the least and the largest value that do not stand apart.
    inner: [f64; 2],
    /// On a logarithmic axis, the place of 0.
    zero: Option<f64>,
    /// The place of the steady state.
    infinity: Option<f64>,
    /// How far the cell of the first value is stretched outward.
    first_stretch: f64,
}

fn distinct(values: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut values = Vec::from_iter(values.into_iter().filter(|value| !value.is_nan()));
    values.sort_by(f64::total_cmp);
    values.dedup();
    values
}

/// Whether those above 0 are spread over powers of ten, and none is below.
pub fn spans_decades(values: impl IntoIterator<Item = f64>) -> bool {
    let mut values = distinct(values);
    values.retain(|value| *value != 0.0 && value.is_finite());
    let [low, .., high] = values[..] else { return false };
    low > 0.0 && high >= DECADES * low && values[(values.len() - 1) / 2] < CROWDED * high
}

fn power_of_ten(exponent: f64) -> f64 {
    format!("1e{exponent}").parse().unwrap_or(1.0)
}

/// Such as `0.01`, `10⁻⁹` and `2×10⁻⁹`.
fn label(value: f64, as_power: bool) -> String {
    let value = format!("{value:.11e}").parse().unwrap_or(value);
    let text = if as_power && value != 1.0 { format!("{value:e}") } else { number(value) };
    let Some((digits, exponent)) = text.split_once('e') else { return text };
    let raised = exponent
        .chars()
        .filter_map(|sign| "⁰¹²³⁴⁵⁶⁷⁸⁹⁻".chars().nth(sign.to_digit(10).unwrap_or(10) as usize));
    let factor = if digits == "1" { String::new() } else { format!("{digits}×") };
    format!("{factor}10{}", String::from_iter(raised))
}

/// At most about `most` round numbers from `low` to `high`, at least `least` apart.
fn round_numbers([low, high]: [f64; 2], most: f64, least: f64) -> Vec<f64> {
    let rough = ((high - low) / most).max(least).max(1e-11 * high.abs()).max(f64::MIN_POSITIVE);
    let power = power_of_ten(rough.log10().floor());
    let step =
        [1.0, 2.0, 5.0].into_iter().find(|times| times * power >= rough).unwrap_or(10.0) * power;
    let [first, last] =
        [(low / step - 1e-9).ceil(), (high / step + 1e-9).floor()].map(|end| end as i64);
    (first..=last).map(|count| count as f64 * step).collect()
}

impl Axis {
    pub fn new(values: impl IntoIterator<Item = f64>, is_log: bool) -> Self {
        let values = distinct(values);
        let has_place = |value: &&f64| value.is_finite() && (!is_log || **value > 0.0);
        let placed = || values.iter().filter(has_place);
        let ends = [placed().next(), placed().next_back()].map(|end| end.copied().unwrap_or(1.0));
        let size = ends[0].abs().max(ends[1].abs());
        let is_ordinary = is_log || size == 0.0 || (1e-3..1e9).contains(&size);
        let mut axis = Self {
            range: [0.0; 2],
            is_log,
            is_whole: false,
            places: Vec::new(),
            unit: if is_ordinary { 1.0 } else { power_of_ten(size.log10().floor().max(-300.0)) },
            inner: [0.0; 2],
            zero: None,
            infinity: None,
            first_stretch: 0.0,
        };
        let [low, high] = ends.map(|end| axis.place(end));
        let margin = match high - low > 1e-9 * high.abs() {
            true => 0.0,
            false if is_log || high == 0.0 => 0.5,
            false => 0.5 * high.abs(),
        };
        axis.inner = [low - margin, high + margin];
        let apart = APART * (axis.inner[1] - axis.inner[0]);
        axis.zero = (is_log && values.contains(&0.0)).then_some(axis.inner[0] - apart);
        axis.infinity = values.contains(&f64::INFINITY).then_some(axis.inner[1] + apart);
        axis.range = [axis.zero.unwrap_or(axis.inner[0]), axis.infinity.unwrap_or(axis.inner[1])];
        axis.places = values.iter().map(|&value| axis.place(value)).collect();
        axis
    }

    /// Logarithmic if the values call for it.
    pub fn fitting(values: impl Iterator<Item = f64> + Clone) -> Self {
        Self::new(values.clone(), spans_decades(values))
    }

    pub fn of_counts(values: impl Iterator<Item = f64> + Clone) -> Self {
        Self {
            is_whole: values.clone().all(|value| value.fract() == 0.0),
            ..Self::new(values, false)
        }
    }

    pub fn place(&self, value: f64) -> f64 {
        match value {
            f64::INFINITY => self.infinity.unwrap_or(self.range[1]),
            ..=0.0 if self.is_log => self.zero.unwrap_or(self.range[0]),
            _ if self.is_log => libm::log10(value),
            _ => value / self.unit,
        }
    }

    /// How far along the axis `place` lies, from 0 to 1.
    pub fn share(&self, place: f64) -> f64 {
        ((place - self.range[0]) / (self.range[1] - self.range[0])).clamp(0.0, 1.0)
    }

    /// The places at which the axis is broken, as a value stands apart.
    pub fn breaks(&self) -> impl Iterator<Item = f64> {
        let ends = [self.zero, self.infinity].into_iter().zip(self.inner);
        ends.filter_map(|(apart, end)| Some(apart?.midpoint(end)))
    }

    pub fn padded(mut self, share: f64) -> Self {
        let margin = share * (self.range[1] - self.range[0]);
        self.range = [self.range[0] - margin, self.range[1] + margin];
        self
    }

    /// From halfway to the value before to halfway to the next.
    pub fn cell(&self, value: f64) -> [f64; 2] {
        let here = self.place(value);
        let at = self.places.partition_point(|&place| place < here);
        let gaps = [at.wrapping_sub(1), at + 1]
            .map(|at| self.places.get(at).map(|place| (place - here).abs()));
        let gap = |side: usize| gaps[side].or(gaps[1 - side]).unwrap_or(1.0) / 2.0;
        [here - gap(0) - if at == 0 { self.first_stretch } else { 0.0 }, here + gap(1)]
    }

    /// Makes the cell of the first value wide enough to see, and says whether it was not.
    pub fn widen_first_cell(&mut self) -> bool {
        let [first, second, ..] = self.places[..] else { return false };
        self.first_stretch =
            (WIDE_CELL * (self.range[1] - self.range[0]) - (second - first)).max(0.0);
        self.range[0] -= self.first_stretch;
        self.first_stretch > 0.0
    }

    pub fn with_whole_cells(mut self, values: impl Iterator<Item = f64>) -> Self {
        let ends = values.flat_map(|value| self.cell(value));
        self.range = ends.fold(self.range, |[low, high], end| [low.min(end), high.max(end)]);
        self
    }

    /// About `most` places with their labels. One between two powers of ten may have none.
    pub fn ticks(&self, most: f64) -> Vec<(f64, String)> {
        let near =
            |apart: Option<f64>, side: usize| apart.map_or(self.range[side], |_| self.inner[side]);
        let [low, high] = [near(self.zero, 0), near(self.infinity, 1)];
        let as_power = self.is_log && (low < -PLAIN_DECADES || high > PLAIN_DECADES);
        let labelled = |value: f64| (self.place(value), label(value, as_power));
        let mut ticks = Vec::from_iter(self.zero.map(|place| (place, "0".into())));
        if !self.is_log {
            let least = if self.is_whole { 1.0 / self.unit } else { 0.0 };
            let places = round_numbers([low, high], most, least);
            ticks.extend(places.into_iter().map(|place| labelled(place * self.unit)));
        } else if high - low < 1.0 {
            let values = round_numbers([low, high].map(libm::exp10), most.min(5.0), 0.0);
            ticks.extend(values.into_iter().map(labelled));
        } else if high - low > most {
            ticks.extend(
                round_numbers([low, high], most, 1.0).into_iter().map(power_of_ten).map(labelled),
            );
        } else {
            let is_short = high - low < 0.25 * most;
            for decade in low.floor() as i32..=high as i32 {
                for times in 1..10 {
                    let (place, text) = labelled(f64::from(times) * power_of_ten(decade.into()));
                    let is_named = times == 1 || is_short && matches!(times, 2 | 5);
                    let is_inside = (low - 1e-9..=high + 1e-9).contains(&place);
                    ticks.extend(
                        is_inside.then(|| (place, if is_named { text } else { String::new() })),
                    );
                }
            }
        }
        ticks.extend(self.infinity.map(|place| (place, "steady".into())));
        ticks
    }
}
