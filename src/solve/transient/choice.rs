//! Choosing a method for each segment of time, by its cost.

use super::chebyshev::{self, Chebyshev};
use super::generator::{Direction, Generator, Transient};
use super::implicit::Implicit;
use super::implicit::laguerre::Laguerre;
use super::method::{Attempt, Method, Offer, Outlook, Task};
use super::{squaring, uniformization};
use crate::base::budget::{Budget, Stopped};
use crate::solve::Effort;

// Judge a change to these by Circuit0x8E and the toggle switch.

/// The most norm error where plain steps are affordable, so that PRISM finds the same digits.
const CLOSE_NORM_ERROR: f64 = 5e-10;
/// Plain steps count as affordable below this many nanoseconds.
const AFFORDABLE: f64 = 1e8;
/// Work below this many nanoseconds is left to the methods that keep every digit.
const CHEAP: f64 = 2e6;
/// Squaring is taken unless it is this many times dearer than a Chebyshev series that never fails.
const SQUARING_BONUS: f64 = 10.0;
/// Whatever its length, a segment may add between these shares of the norm error that is left.
const LEAST_SHARE: f64 = 0.02;
const MOST_SHARE: f64 = 0.9;
/// After this many failures in a row, uniformization takes a segment whatever is offered.
const MOST_FAILURES: usize = 6;
/// On a stiff chain, a Chebyshev series takes about this many times the steps that are expected.
const STIFF_SERIES_OVERHEAD: f64 = 10.0;
/// To a method that a test forces, the others seem this many times dearer.
const FORCED_HANDICAP: f64 = 1e9;

/// The methods whose error is absolute, each with its name. Uniformization is there besides.
pub(super) fn methods() -> Vec<(&'static str, Box<dyn Method>)> {
    vec![
        ("chebyshev", Box::<Chebyshev>::default()),
        ("implicit", Box::<Implicit>::default()),
        ("implicit", Box::<Laguerre>::default()),
    ]
}

/// About the steps that a stiff chain takes, where uniformization takes `steps`, if it is too large
/// for squaring and for implicit steps.
pub fn steps_if_stiff(steps: f64, norm_error: f64) -> f64 {
    match chebyshev::applies(steps, norm_error) {
        true => steps.min(STIFF_SERIES_OVERHEAD * chebyshev::expected_steps(steps)),
        false => steps,
    }
}

pub struct Chooser {
    methods: Vec<(&'static str, Box<dyn Method>)>,
    /// How many times dearer uniformization seems to the other methods.
    handicap: f64,
    failures: usize,
    /// The nanoseconds that all attempts have cost.
    pub spent: f64,
}

/// The cheapest offer, and which of the methods made it.
#[derive(Clone, Copy)]
pub struct Choice {
    pub offer: Offer,
    pub name: &'static str,
    /// Where it stands among the [`methods`]; `None` for uniformization.
    method: Option<usize>,
    outlook: Outlook,
}

impl Choice {
    pub fn is_uniformization(&self) -> bool {
        self.method.is_none()
    }
}

impl Chooser {
    pub fn new(budget: &Budget) -> Self {
        let (forced, mut methods) = (budget.forced.method.as_deref(), methods());
        methods.retain(|(name, _)| forced.is_none_or(|forced| forced == *name));
        let handicap = if forced.is_some() { FORCED_HANDICAP } else { 1.0 };
        Self { methods, handicap, failures: 0, spent: 0.0 }
    }

    /// The cheapest method. Uniformization counts as no dearer than `rival`, an offer from elsewhere.
    pub fn choose(&mut self, outlook: Outlook, rival: Option<Offer>) -> Choice {
        let outlook = Outlook { spent: self.spent, ..outlook };
        let plain = uniformization::offer(&outlook);
        let mut best = Choice { offer: plain, name: "uniformization", method: None, outlook };
        if self.failures >= MOST_FAILURES {
            self.failures = 0;
            return best;
        }
        let to_beat = rival.filter(|rival| rival.price() < plain.price()).unwrap_or(plain);
        let mut to_beat = Offer { cost: self.handicap * to_beat.cost, ..to_beat };
        let outlook = Outlook { spent: self.handicap * (self.spent + 1.0), ..outlook };
        for (index, (name, method)) in self.methods.iter().enumerate() {
            let offer = method.offer(&outlook, to_beat);
            if let Some(offer) = offer.filter(|offer| offer.price() < to_beat.price()) {
                (best, to_beat) = (Choice { offer, name, method: Some(index), outlook }, offer);
            }
        }
        best
    }

    pub fn attempt(&mut self, choice: &Choice, task: &Task) -> Result<Attempt, Stopped> {
        let attempt = match choice.method {
            Some(index) => self.methods[index].1.attempt(task, &choice.outlook)?,
            None => uniformization::attempt(task, &choice.outlook)?,
        };
        self.failures = if attempt.transient.is_some() { 0 } else { self.failures + 1 };
        self.spent += attempt.cost + choice.outlook.setup_cost;
        Ok(attempt)
    }
}

impl Generator {
    /// Carries `start` through `duration` by the cheapest methods.
    pub fn pass(
        &self,
        start: Vec<f64>,
        duration: f64,
        keep_end: bool,
        effort: &Effort,
    ) -> Result<Transient, Stopped> {
        let steps = self.fastest() * duration;
        if steps == 0.0 || start.iter().all(|&value| value == 0.0) {
            return Ok(Transient::at_rest(start, duration));
        }
        let squaring = squaring::cost(self.states.len(), self.matrix.cost(), steps);
        let stepping = self.matrix.cost() * steps;
        let is_forward = self.direction == Direction::Forward;
        let roomy = if stepping < AFFORDABLE { 0.0 } else { chebyshev::roomy_norm_error(steps) };
        let norm_error = effort.norm_error.min(CLOSE_NORM_ERROR.max(roomy));
        let series = self.matrix.cost() * chebyshev::expected_steps(steps);
        let pays = squaring.min(stepping) > CHEAP
            && chebyshev::applies(steps, norm_error)
            && SQUARING_BONUS * series < squaring;
        if is_forward && (pays || effort.budget.forced.method.is_some() && norm_error > 0.0) {
            return self.in_segments(start, duration, keep_end, norm_error, effort);
        }
        if squaring < stepping {
            effort.afford(0.0, squaring)?;
            return squaring::pass(self, &start, duration, self.direction, effort);
        }
        if is_forward && steps > uniformization::WORTH_ADAPTING {
            return uniformization::adapt(self, start, duration, effort);
        }
        uniformization::pass(self, start, duration, self.fastest(), keep_end, effort)
    }

    fn in_segments(
        &self,
        start: Vec<f64>,
        duration: f64,
        keep_end: bool,
        norm_error: f64,
        effort: &Effort,
    ) -> Result<Transient, Stopped> {
        let (mut chooser, mut left) = (Chooser::new(effort.budget), duration);
        let mut whole = Transient { end: start, ..Transient::default() };
        let (fastest, step_cost, positions) =
            (self.fastest(), self.matrix.cost(), self.exit_rates.len());
        while left > 0.0 && whole.end.iter().any(|&mass| mass > 0.0) {
            let norm_error = norm_error - whole.norm_error;
            let outlook = Outlook {
                fastest,
                step_cost,
                setup_cost: 0.0,
                positions,
                lines: 0,
                left,
                longest: left,
                varies: false,
                norm_error,
                spent: 0.0,
            };
            let choice = chooser.choose(outlook, None);
            effort.afford(chooser.spent / step_cost, chooser.spent)?;
            let duration = choice.offer.duration;
            let task = Task {
                generator: self,
                start: &whole.end,
                duration,
                keep_end: keep_end || duration < left,
                norm_error: norm_error * (duration / left).clamp(LEAST_SHARE, MOST_SHARE),
                most_lost: f64::INFINITY,
                effort,
            };
            let attempt = chooser.attempt(&choice, &task)?;
            if let Some(transient) = attempt.transient {
                whole.extend(transient);
                left -= attempt.duration;
            }
        }
        Ok(whole)
    }
}
