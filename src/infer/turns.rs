//! Which values to try, to find where a verdict turns: first a scan of the range, and then inverse
//! interpolation between two values that differ, with Brent's fall back on halving.

use crate::base::show::rounded;

/// The two values around a turn are at most this share of their size apart,
const TOLERANCE: f64 = 1e-3;
/// or around 0, this share of the range.
const TOLERANCE_AT_ZERO: f64 = 1e-9;
/// A value is tried this share of the tolerance beside the likely turn. At the turn itself, no bounds
/// are narrow enough for a verdict.
const ASIDE: f64 = 0.42;
/// A value may move by this share of the step to it, so as to have few digits.
const SLACK: f64 = 0.05;
/// The parts that the scan cuts the range into, and those of a second one if the first sees no turn.
const SCANS: [u32; 2] = [6, 12];
/// A range is scanned by equal factors if its ends differ by this one.
const WIDE: f64 = 10.0;
/// For one turn. A value with no verdict has cost all that a solve may.
const MOST_TRIALS: usize = 60;
const MOST_UNDECIDED: usize = 4;
/// To guide the next step, a solve's window is this share of the least distance to the threshold so
/// far, but need not be below the second share of what the result changes by within the tolerance.
const WINDOW_OF_DISTANCE: f64 = 0.01;
const WINDOW_OF_TOLERANCE: f64 = 0.1;
/// Bounds say where a result lies if their window is below this share of the distance to the threshold.
const SHARP: f64 = 0.3;

/// What was found at one value.
#[derive(Clone, Copy)]
pub struct Trial {
    pub at: f64,
    pub verdict: Option<bool>,
    pub bounds: [f64; 2],
    /// `None` if the result is a truth value, whose bounds say nothing of how near it is to turning.
    pub threshold: Option<f64>,
    pub is_probability: bool,
}

impl Trial {
    fn result(&self) -> f64 {
        self.bounds[0].midpoint(self.bounds[1])
    }

    fn distance(&self) -> f64 {
        self.threshold.map_or(f64::NAN, |threshold| (self.result() - threshold).abs())
    }

    /// How far it is above the threshold, on a scale on which that tends to be a straight line.
    fn excess(&self) -> Option<f64> {
        let threshold = self.threshold?;
        let scaled = |value: f64| match self.is_probability {
            true => libm::log(value / (1.0 - value)),
            false if threshold > 0.0 => libm::log(value),
            false => value,
        };
        Some(scaled(self.result()) - scaled(threshold)).filter(|excess| excess.is_finite())
    }
}

/// Solves at a value, to within a window if one is given. `None` ends the search.
pub type Solver<'a> = &'a mut dyn FnMut(f64, Option<f64>) -> Option<Trial>;

pub struct Search {
    range: [f64; 2],
    /// Whether the model takes only whole numbers.
    is_whole: bool,
    /// In the order of their values.
    pub trials: Vec<Trial>,
}

/// The number with the fewest digits within `slack` of `value`.
fn tidy(value: f64, slack: f64) -> f64 {
    let mut shorter = [0.0].into_iter().chain((1..16).map(|digits| rounded(value, digits)));
    shorter.find(|near| (near - value).abs() <= slack).unwrap_or(value)
}

/// The value this `share` of the way between two.
fn between([low, high]: [f64; 2], share: f64) -> f64 {
    match low > 0.0 && high >= WIDE * low {
        true => libm::exp((1.0 - share) * libm::log(low) + share * libm::log(high)),
        false => (1.0 - share) * low + share * high,
    }
}

/// Where the polynomial through the excesses of `trials` gives 0.
fn interpolated(trials: &[Trial]) -> Option<f64> {
    let is_log = trials.iter().all(|trial| trial.at > 0.0);
    let excesses: Vec<f64> = trials.iter().map(Trial::excess).collect::<Option<_>>()?;
    let term = |(index, trial): (usize, &Trial)| {
        let others = excesses.iter().enumerate().filter(|(other, _)| *other != index);
        let weight: f64 = others.map(|(_, other)| other / (other - excesses[index])).product();
        weight * if is_log { libm::log(trial.at) } else { trial.at }
    };
    let sum: f64 = trials.iter().enumerate().map(term).sum();
    (trials.len() > 1).then(|| if is_log { libm::exp(sum) } else { sum })
}

impl Search {
    pub fn run(range: [f64; 2], is_whole: bool, solver: Solver) -> Self {
        let mut search = Self { range, is_whole, trials: Vec::new() };
        search.scan_and_narrow(solver);
        search
    }

    /// The neighbours among the values with a verdict that differ in it.
    pub fn turns(&self) -> Vec<[Trial; 2]> {
        let decided = Vec::from_iter(self.trials.iter().filter(|trial| trial.verdict.is_some()));
        let pairs = decided.windows(2).map(|pair| [*pair[0], *pair[1]]);
        pairs.filter(|[low, high]| low.verdict != high.verdict).collect()
    }

    pub fn is_narrow(&self, [low, high]: &[Trial; 2]) -> bool {
        high.at - low.at <= self.tolerance([low.at, high.at])
    }

    fn tolerance(&self, [low, high]: [f64; 2]) -> f64 {
        let own = match low <= 0.0 && 0.0 <= high {
            true => TOLERANCE_AT_ZERO * self.range[1] - TOLERANCE_AT_ZERO * self.range[0],
            false => TOLERANCE * low.abs().min(high.abs()),
        };
        own.max(f64::from(self.is_whole))
    }

    fn try_at(&mut self, value: f64, window: Option<f64>, solver: Solver) -> Option<()> {
        let place = self.trials.partition_point(|trial| trial.at < value);
        if self.trials.get(place).is_none_or(|known| known.at != value) {
            self.trials.insert(place, solver(value, window)?);
        }
        Some(())
    }

    fn scan_and_narrow(&mut self, solver: Solver) -> Option<()> {
        self.range.into_iter().try_for_each(|end| self.try_at(end, None, solver))?;
        let (range, finest) = (self.range, f64::from(SCANS[1]));
        for parts in SCANS {
            for share in (1..parts).map(|part| f64::from(part) / f64::from(parts)) {
                let value = between(range, share);
                let value = tidy(value, SLACK * (value - between(range, share - 1.0 / finest)));
                self.try_at(if self.is_whole { value.round() } else { value }, None, solver)?;
            }
            if !self.turns().is_empty() || self.trials.iter().all(|trial| trial.verdict.is_none()) {
                break;
            }
        }
        self.turns().into_iter().try_for_each(|turn| self.narrow(turn, solver))
    }

    fn narrow(&mut self, [first, last]: [Trial; 2], solver: Solver) -> Option<()> {
        let mut tried: Vec<f64> = Vec::new();
        while tried.len() < MOST_TRIALS {
            let is_inside = |[low, high]: &[Trial; 2]| first.at <= low.at && high.at <= last.at;
            let turn = self.turns().into_iter().find(is_inside)?;
            let ends = turn.map(|end| end.at);
            let values = self.trials.iter().map(|trial| trial.at);
            let undecided = Vec::from_iter(values.filter(|&at| ends[0] < at && at < ends[1]));
            if self.is_narrow(&turn) || undecided.len() >= MOST_UNDECIDED {
                break;
            }
            let (value, gap) = match undecided[..] {
                [] => (self.next(turn, &tried), ends),
                _ => self.beside(ends, &undecided),
            };
            let value = if self.is_whole {
                value.round().max(gap[0] + 1.0).min(gap[1] - 1.0)
            } else {
                value
            };
            if !(gap[0] < value && value < gap[1]) {
                break;
            }
            self.try_at(value, self.window(turn).filter(|_| undecided.is_empty()), solver)?;
            tried.push(value);
        }
        Some(())
    }

    fn window(&self, [low, high]: [Trial; 2]) -> Option<f64> {
        let slope = (high.result() - low.result()).abs() / (high.at - low.at);
        let within_tolerance = slope * self.tolerance([low.at, high.at]);
        let window = (WINDOW_OF_DISTANCE * low.distance().min(high.distance()))
            .max(WINDOW_OF_TOLERANCE * within_tolerance);
        Some(window).filter(|window| window.is_normal() && low.excess().or(high.excess()).is_some())
    }

    /// The likely place of a turn, from the sharp results that are nearest to the threshold.
    fn likely(&self, turn: [Trial; 2]) -> Option<f64> {
        let first = self.trials.partition_point(|trial| trial.at < turn[0].at).saturating_sub(2);
        let mut near = Vec::from_iter(self.trials[first..].iter().copied().take(6));
        near.retain(|trial| trial.bounds[1] - trial.bounds[0] <= SHARP * trial.distance());
        let size = |trial: &Trial| trial.excess().map_or(f64::INFINITY, f64::abs);
        near.sort_by(|a, b| size(a).total_cmp(&size(b)));
        let choices = [&near[..near.len().min(3)], &near[..near.len().min(2)], &turn];
        choices
            .into_iter()
            .filter_map(interpolated)
            .find(|&at| turn[0].at <= at && at <= turn[1].at)
    }

    fn next(&self, turn: [Trial; 2], tried: &[f64]) -> f64 {
        let ends @ [low, high] = turn.map(|end| end.at);
        let guided = self.likely(turn).map(|likely| {
            let step = ASIDE * self.tolerance([likely; 2]);
            // Towards the further end, which it then takes the place of.
            let (near, sign) = if likely - low < high - likely { (low, 1.0) } else { (high, -1.0) };
            let is_last = (likely - near).abs() < 1.5 * step;
            tidy(if is_last { near + sign * 2.0 * step } else { likely + sign * step }, 0.25 * step)
        });
        let converges = |value: &f64| match *tried {
            [.., third, second, last] => (value - last).abs() < 0.5 * (second - third).abs(),
            _ => true,
        };
        guided.filter(|value| low < *value && *value < high && converges(value)).unwrap_or_else(
            || {
                // A turn beside 0 may lie many powers of ten below the other end.
                let middle = match (low, high) {
                    (0.0, _) | (_, 0.0) => (low + high) / WIDE,
                    _ if low < 0.0 && 0.0 < high => 0.0,
                    _ => between(ends, 0.5),
                };
                tidy(middle, SLACK * (middle - low).min(high - middle))
            },
        )
    }

    /// A value in the larger gap between an end and the `undecided` values, and that gap. One such
    /// value is probably the turn itself.
    fn beside(&self, [low, high]: [f64; 2], undecided: &[f64]) -> (f64, [f64; 2]) {
        let [first, last] = [undecided[0], undecided[undecided.len() - 1]];
        let (gap, near, sign) = match first - low > high - last {
            true => ([low, first], first, -1.0),
            false => ([last, high], last, 1.0),
        };
        let step = ASIDE * self.tolerance([near; 2]);
        let value = match undecided {
            [_] => tidy(near + sign * step, 0.1 * step),
            _ => tidy(between(gap, 0.5), SLACK * (between(gap, 0.5) - gap[0])),
        };
        (value, gap)
    }
}
