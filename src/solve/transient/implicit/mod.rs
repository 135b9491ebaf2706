//! Implicit steps. Their number follows how fast the distribution changes, whatever the rates, so
//! they win on stiff chains and on mass that has settled. See [`krylov`].

mod krylov;
pub mod laguerre;

use super::generator::Transient;
use super::method::{Attempt, Method, Offer, Outlook, Task};
use super::uniformization;
use crate::base::budget::Stopped;
use crate::solve::Role;
use crate::solve::matrix::factors::Ordered;
use crate::solve::matrix::vector::dot_in_order;
use krylov::{Point, Space};

/// The most linear solves in a segment. Tuned on the brusselator and large_birth_death.
const MOST_SOLVES: usize = 32;
/// The share of those that a segment usually takes.
const USUAL_SOLVES: f64 = 0.75;
/// However dear a bound on the error is, one is worked out after this many solves.
const BETWEEN_BOUNDS: usize = 8;
/// The memory of the ordered generator and the work space, in vectors.
const OTHER_VECTORS: usize = 24;
/// A segment is this many times its shift. Tuned on large_birth_death and the brusselator.
const SHIFTS_PER_SEGMENT: f64 = 24.0;
/// Where a projection has just moved, its edge is rough, and a space would spend its solves on that.
/// So plain steps go first, for this share of the cost of the solves or of the time.
const SMOOTHING: f64 = 0.2;
/// Factors serve again while the shift that is wanted is within this factor of theirs.
const SHIFT_REUSE: f64 = 2.0;
/// A segment that ends before this share of its task may use only a part of the task's error and
/// loss, but of the loss at least that share.
const EARLY_END: f64 = 0.3;
const LEAST_LOSS: f64 = 0.1;
/// As a segment can end early, it may be this many times as long as can be foreseen.
const BEYOND_FORECAST: f64 = 2.0;
/// A segment lengthens over the last by a factor in this range, more if that had solves to spare.
const LEAST_GROWTH: f64 = 1.2;
const MOST_GROWTH: f64 = 4.0;
/// A first segment is this many times as long as would just repay it.
const TRIAL_GAIN: f64 = 2.0;
/// Before a trial, other methods have spent this many times its cost. Each failure doubles that
/// back-off, within a range.
const FIRST_BACKOFF: f64 = 0.25;
const LEAST_BACKOFF_AFTER_FAILURE: f64 = 2.0;
const MOST_BACKOFF: f64 = 16.0;
/// Rounding alone adds about this to the proven error, so less cannot be asked for.
const LEAST_NORM_ERROR: f64 = 1e-11;
/// The share of the memory that the factors and the vectors may take, and the most in bytes.
const MEMORY_SHARE: f64 = 0.5;
const MOST_BYTES: f64 = 1.2e9;

/// Nanoseconds, measured on the textbook models.
mod cost {
    pub const ORDERING_PER_VERTEX: f64 = 350.0;
    pub const FACTORING_PER_PRODUCT: f64 = 0.15;
    pub const FACTORING_PER_ENTRY: f64 = 4.0;
    pub const SOLVE_PER_ENTRY: f64 = 0.5;
    pub const SOLVE_PER_VERTEX: f64 = 22.0;
    /// Of one bound on the error, for each cube of the dimension.
    pub const BOUND_PER_CUBE: f64 = 25.0;
    /// Of a whole segment for each position, before any has been tried, where a step takes 1 for
    /// each. More reactions mean more dimensions, so it goes as the square of that.
    pub const GUESS_PER_POSITION: f64 = 2_000.0;
    pub const WIDEST_STEP: f64 = 3.0;
    pub const LEAST_PER_SEGMENT: f64 = 3e5;
}

pub struct Implicit {
    /// The ordered generator, the shift of its factors, and which generator it is.
    factored: Option<(Ordered, f64, u64)>,
    /// The duration to try next, after a segment that went well.
    next: Option<f64>,
    cost_per_position: Option<f64>,
    backoff: f64,
    /// What had been spent after the last attempt.
    spent: f64,
}

impl Default for Implicit {
    fn default() -> Self {
        Self {
            factored: None,
            next: None,
            cost_per_position: None,
            backoff: FIRST_BACKOFF,
            spent: 0.0,
        }
    }
}

fn solve_cost(matrix: &Ordered) -> f64 {
    cost::SOLVE_PER_ENTRY * matrix.stored + cost::SOLVE_PER_VERTEX * matrix.positions.len() as f64
}

fn factoring_cost(matrix: &Ordered) -> f64 {
    cost::FACTORING_PER_PRODUCT * matrix.work + cost::FACTORING_PER_ENTRY * matrix.stored
}

fn fits_in_memory(matrix: &Ordered, vectors: usize, task: &Task) -> bool {
    let numbers = matrix.stored + ((vectors + OTHER_VECTORS) * matrix.positions.len()) as f64;
    let allowed = (MEMORY_SHARE * task.effort.budget.bytes as f64).min(MOST_BYTES);
    size_of::<f64>() as f64 * numbers <= allowed
}

/// About the nanoseconds of a usual segment, before any has been tried.
fn guessed_cost(outlook: &Outlook) -> f64 {
    let positions = outlook.positions as f64;
    // States that fill more than a plane have more lines than the side of their square.
    let thickness = (outlook.lines as f64 / positions.sqrt()).max(1.0);
    let step = (outlook.step_cost / positions).min(cost::WIDEST_STEP);
    cost::GUESS_PER_POSITION * thickness * step.powi(2) * positions
}

impl Implicit {
    fn expected_cost(&self, outlook: &Outlook) -> f64 {
        self.cost_per_position.map_or(guessed_cost(outlook), |cost| cost * outlook.positions as f64)
            + cost::LEAST_PER_SEGMENT
            + outlook.setup_cost
    }

    fn backoff_after_failure(&self) -> f64 {
        (2.0 * self.backoff).clamp(LEAST_BACKOFF_AFTER_FAILURE, MOST_BACKOFF)
    }

    /// Orders and factors the generator as far as needed, and returns the cost of that. If the
    /// factors would be too large, or dearer than the offer said, there are none afterwards.
    fn prepare(&mut self, task: &Task, outlook: &Outlook) -> f64 {
        let (generator, mut cost) = (task.generator, 0.0);
        let known = self.factored.take().filter(|known| known.2 == generator.identity());
        let fresh = || {
            let matrix = generator.ordered()?;
            cost += cost::ORDERING_PER_VERTEX * matrix.positions.len() as f64;
            Some((matrix, f64::NAN, generator.identity()))
        };
        let Some((mut matrix, mut shift, identity)) = known.or_else(fresh) else {
            self.cost_per_position = Some(f64::INFINITY);
            return 0.0;
        };
        let promised = self.expected_cost(outlook);
        let whole = cost
            + factoring_cost(&matrix)
            + USUAL_SOLVES * MOST_SOLVES as f64 * solve_cost(&matrix);
        self.cost_per_position = Some(whole / generator.exit_rates.len() as f64);
        let fits = fits_in_memory(&matrix, MOST_SOLVES, task);
        if !fits {
            self.backoff = self.backoff_after_failure();
        }
        if matrix.positions.is_empty()
            || !fits
            || self.next.is_none() && whole > TRIAL_GAIN * promised
        {
            return cost;
        }
        let wanted = task.duration / SHIFTS_PER_SEGMENT;
        if !(SHIFT_REUSE.recip()..=SHIFT_REUSE).contains(&(wanted / shift)) {
            match outlook.is_moving() {
                true => matrix.factor_once(wanted),
                false => matrix.factor(wanted, &[1.0]),
            }
            (shift, cost) = (wanted, cost + factoring_cost(&matrix));
        }
        self.factored = Some((matrix, shift, identity));
        cost
    }
}

/// Grows a space until its curve lasts the whole task, or can grow no more. Also returns the cost.
fn follow<'a>(
    matrix: &'a Ordered,
    shift: f64,
    task: &Task,
) -> Result<(Space<'a>, Vec<Point>, f64), Stopped> {
    let start = matrix.positions.iter().map(|&at| task.start[at as usize]).collect();
    let mut space = Space::new(matrix, shift, start);
    let (mut longest, mut cost, mut unchecked) = (Vec::<Point>::new(), 0.0, 0.0);
    loop {
        task.effort.check()?;
        space.grow();
        unchecked += solve_cost(matrix);
        let is_last = space.dimension() == MOST_SOLVES || space.is_closed();
        let bound_cost = cost::BOUND_PER_CUBE * (space.dimension() as f64).powi(3);
        if !is_last
            && (unchecked < bound_cost && !space.dimension().is_multiple_of(BETWEEN_BOUNDS)
                || space.dimension() % 2 == 1)
        {
            continue;
        }
        cost += std::mem::take(&mut unchecked) + bound_cost;
        let mut curve = space.curve(task.duration, task.norm_error);
        // A shorter segment gets less of the error, though not in proportion: some of it is at 0.
        let is_fair = |point: &Point| {
            point.error
                <= task.norm_error * (point.time / task.duration / EARLY_END).sqrt().min(1.0)
        };
        curve.truncate(curve.iter().rposition(is_fair).map_or(0, |last| last + 1));
        let reach = |curve: &[Point]| curve.last().map_or(0.0, |point| point.time);
        if reach(&curve) > reach(&longest) {
            longest = curve;
        }
        if is_last || reach(&longest) == task.duration {
            return Ok((space, longest, cost));
        }
    }
}

impl Method for Implicit {
    fn offer(&self, outlook: &Outlook, rival: Offer) -> Option<Offer> {
        if outlook.norm_error < LEAST_NORM_ERROR || outlook.varies {
            return None;
        }
        let cost = self.expected_cost(outlook);
        let going_on = self.next.map(|duration| Offer {
            duration: duration.min(outlook.left).min(BEYOND_FORECAST * outlook.longest),
            cost,
        });
        let is_due = outlook.spent - self.spent >= self.backoff * cost;
        let trial = Offer {
            duration: (TRIAL_GAIN * cost / rival.price())
                .max(rival.duration)
                .min(outlook.left)
                .min(BEYOND_FORECAST * outlook.longest),
            cost,
        };
        going_on.filter(|offer| offer.price() < rival.price()).or(is_due.then_some(trial))
    }

    fn attempt(&mut self, task: &Task, outlook: &Outlook) -> Result<Attempt, Stopped> {
        let was_trial = self.next.is_none_or(|next| next < task.duration);
        let mut attempt = Attempt::whole(task, None, self.prepare(task, outlook));
        self.next = None;
        if let Some((matrix, shift, _)) = &self.factored {
            let steps = USUAL_SOLVES * MOST_SOLVES as f64 * solve_cost(matrix)
                / task.generator.matrix.cost();
            let longest = (steps / task.generator.fastest()).min(task.duration);
            let smoothing = if outlook.is_moving() { SMOOTHING * longest } else { 0.0 };
            let mut whole = Transient::at_rest(task.start.to_vec(), 0.0);
            if smoothing > 0.0 {
                let first =
                    uniformization::attempt(&Task { duration: smoothing, ..*task }, outlook)?;
                whole = first.transient.unwrap_or(whole);
                attempt.cost += first.cost;
            }
            let start = std::mem::take(&mut whole.end);
            let (duration, most_lost) =
                (task.duration, task.most_lost - task.generator.loss(&whole.integral));
            let task = &Task { start: &start, duration: duration - smoothing, most_lost, ..*task };
            let (space, curve, cost) = follow(matrix, *shift, task)?;
            attempt.cost += cost;
            let by_position = |weights: &[f64]| {
                let mut values = vec![0.0; task.start.len()];
                matrix
                    .positions
                    .iter()
                    .zip(space.combine(weights))
                    .for_each(|(&at, x)| values[at as usize] = x);
                values
            };
            let losses = losses(task, matrix, &space);
            let loses_little = |point: &&Point| {
                dot_in_order(&point.integral, &losses)
                    <= task.most_lost
                        * (point.time / task.duration / EARLY_END).clamp(LEAST_LOSS, 1.0)
            };
            let (last, kept) = (curve.last(), curve.iter().rfind(loses_little));
            task.effort.budget.tally.steps("implicit", space.dimension(), kept.is_none());
            attempt.overshoot = last
                .filter(|last| kept.is_none_or(|kept| kept.time < last.time))
                .map(|last| by_position(&last.integral));
            if let Some(point) = kept {
                let end = by_position(&point.value).into_iter().map(|mass| mass.max(0.0)).collect();
                let integral = by_position(&point.integral);
                attempt.duration =
                    if point.time < task.duration { smoothing + point.time } else { duration };
                let norm_error = point.error;
                whole.extend(Transient { end, integral, norm_error, ..Transient::default() });
                attempt.transient = Some(whole);
            }
            let spare = (MOST_SOLVES as f64 / space.dimension() as f64).powi(2);
            let growth = if attempt.overshoot.is_some() {
                1.0
            } else {
                (LEAST_GROWTH * spare).min(MOST_GROWTH)
            };
            self.next = last.map(|last| growth * (smoothing + last.time));
        }
        let is_success = self.next.is_some_and(|next| next >= task.duration / TRIAL_GAIN);
        self.backoff = match (is_success, was_trial && self.factored.is_some()) {
            (true, _) => FIRST_BACKOFF,
            (false, true) => self.backoff_after_failure(),
            (false, false) => self.backoff,
        };
        self.spent = outlook.spent + attempt.cost;
        self.factored.take_if(|_| outlook.is_moving());
        Ok(attempt)
    }
}

/// The rate at which each vector of the space flows into the sink.
fn losses(task: &Task, matrix: &Ordered, space: &Space) -> Vec<f64> {
    if task.most_lost.is_infinite() {
        return Vec::new();
    }
    let mut rates = vec![0.0; task.start.len()];
    let lost = task.generator.leaks.iter().filter(|leak| leak.1 == Role::Lost);
    lost.for_each(|&(at, _, rate)| rates[at as usize] += rate);
    let by_vertex = matrix.positions.iter().map(|&at| rates[at as usize]).enumerate();
    let leaking: Vec<(usize, f64)> = by_vertex.filter(|(_, rate)| *rate > 0.0).collect();
    let loss =
        |vector: &Vec<f64>| leaking.iter().map(|&(vertex, rate)| rate * vector[vertex]).sum();
    space.vectors().iter().map(loss).collect()
}
