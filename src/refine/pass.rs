//! Finding the states in one pass over time, by a projection that moves with the mass, where rounds
//! would learn the shape of the mass slowly.

use super::accuracy::Accuracy;
use crate::base::budget::{Budget, Stopped};
use crate::base::time::{Moment, Times};
use crate::chain::{Chain, Chains};
use crate::plan::{Plan, Question};
use crate::property::{Measure, StateFormula, Until};
use crate::solve::{self, Answer, Bounds, Effort, Fit, Footprint, Halt, Limits};

/// Rounds go first until they reach either of these.
struct CheapRounds {
    states: usize,
    /// The updates of a transition in one solve.
    work: f64,
}

/// So small models and most rare events keep their short chains and all their digits.
const IF_SMOOTH: CheapRounds = CheapRounds { states: 600, work: 3e6 };
/// The toggle switch stays below both, as rounds suit it better.
const IF_RAGGED: CheapRounds = CheapRounds { states: 30_000, work: 1e9 };
/// Tuned on goutsias, which needs the pass, and a small cascade, which does not.
const IF_SHORT: CheapRounds = CheapRounds { states: 30_000, work: 2e8 };

/// A projection's error is absolute, and its rounding leaves no room for less than this.
const NARROWEST: f64 = 1e-10;
/// The share of its target that a pass aims at, which leaves room for the rounding of the bounds.
const AIM: f64 = 0.98;
/// Where a pass only finds the states, it loses this share of what the answer may.
const AIM_FOR_STATES: f64 = 0.5;
/// A reward's states are found for this loss, which the rounds then lower if they need to.
const LOSS_FOR_QUANTITY: f64 = 1e-6;
/// A rare answer is asked for again, now that its size is known, up to this many times in all.
const MOST_PASSES: usize = 4;
/// A pass whose bounds are this many times as wide as its aim would do no better if it aimed lower.
const MISSED: f64 = 2.0;
/// While its lower bound is 0, each pass aims at this share of the last window.
const NARROWING_FROM_ZERO: f64 = 1e-3;
/// Once it is above 0, each pass aims at no more than this share of the last window.
const LEAST_NARROWING: f64 = 0.5;
/// Where the chain is solved afterwards, which takes about as long, the pass gets this share of the
/// time.
const TIME_SHARE_FOR_STATES: f64 = 0.4;
/// About the bytes of a state, in the projection and then in the chain, and more for each channel.
const BYTES_PER_STATE: usize = 200;
const BYTES_PER_CHANNEL: usize = 20;

/// One target of a pass.
pub struct Errand {
    /// Its index in the plan, or `None` for the moments and distributions.
    pub question: Option<usize>,
    pub accuracy: Accuracy,
    /// The bounds that rounds have found.
    pub known: Option<Bounds>,
}

#[derive(Clone, Copy)]
pub struct Means<'a> {
    pub budget: &'a Budget,
    pub most_states: usize,
    /// Is told the index of an errand and the states so far, and may end the work on it.
    pub watch: &'a dyn Fn(usize, usize) -> Result<(), Halt>,
}

pub enum Found {
    /// It may still miss its target.
    Answer(Box<Answer>),
    /// Only states, on which it is then solved.
    Nothing,
    OutOfReach,
}

pub struct Passed {
    /// By errand.
    pub found: Vec<Found>,
    pub footprints: Vec<Footprint>,
}

/// Whether rounds on `chains`, up to `horizon`, cost enough for a pass to be worth its overhead.
pub fn is_cheaper(chains: &Chains, fit: Fit, horizon: f64, budget: &Budget) -> bool {
    let cheap = match fit {
        Fit::None => return false,
        Fit::Ragged => IF_RAGGED,
        Fit::Short => IF_SHORT,
        Fit::Smooth => IF_SMOOTH,
    };
    let work = |(phase, chain): (usize, &Chain)| {
        chain.fastest_transition() * chains.duration(phase, horizon) * chain.edge_count() as f64
    };
    budget.forced.projection
        || chains.states() >= cheap.states
        || chains.phases.iter().enumerate().map(work).sum::<f64>() >= cheap.work
}

pub fn run(plan: &Plan, errands: &[Errand], means: &Means) -> Passed {
    let mut passed = Passed { found: Vec::new(), footprints: Vec::new() };
    for (at, errand) in errands.iter().enumerate() {
        let question = errand.question.map(|index| &plan.questions[index]);
        let plain = question.and_then(|question| match &question.query.measure {
            Measure::Until(until) if !question.query.measure.is_nesting() => {
                Some((question, until))
            }
            _ => None,
        });
        let share = if plain.is_some() { 1.0 } else { TIME_SHARE_FOR_STATES };
        let budget = &means.budget.with_share_of_time(share / (errands.len() - at) as f64);
        let state_bytes = BYTES_PER_STATE + BYTES_PER_CHANNEL * plan.system.phases[0].channels();
        let limits = Limits {
            effort: &Effort::new(budget),
            window: 0.0,
            most_states: means.most_states.min(budget.bytes / state_bytes),
            watch: &|states| (means.watch)(at, states),
        };
        let (found, footprint) = match plain {
            Some(plain) => answer(plan, errand, plain, limits),
            None => find_states(plan, errand, question, limits),
        };
        passed.found.push(found);
        passed.footprints.extend(footprint);
    }
    passed
}

fn answer(
    plan: &Plan,
    &Errand { accuracy, known, .. }: &Errand,
    (question, until): (&Question, &Until),
    limits: Limits,
) -> (Found, Option<Footprint>) {
    let (known, threshold) = (known.unwrap_or(Bounds::UNKNOWN), question.query.threshold);
    let (mut window, mut best, mut states) = (accuracy.target(known.upper), None, None);
    for _ in 0..MOST_PASSES {
        let limits = Limits { window: AIM * window, ..limits };
        let solved = || solve::moving::solve(&plan.system, until, &question.times, limits);
        let Some((mut found, footprint)) = (window >= NARROWEST).then(solved).flatten() else {
            break;
        };
        let (has_size, is_at_limit) =
            (found.bounds.lower > 0.0, found.bounds.window() > MISSED * window);
        best.iter().for_each(|earlier| found.narrow(earlier));
        let (bounds, stopped) = (found.bounds.narrowed(known), found.stopped);
        let is_done = accuracy.shortfall(bounds, threshold).is_none();
        best = Some(found);
        states = (is_done || stopped != Some(Stopped::OutOfReach)).then_some(footprint);
        if is_done || stopped.is_some() || is_at_limit {
            break;
        }
        window = match has_size {
            true => accuracy.next_window(Some(bounds), threshold).min(LEAST_NARROWING * window),
            false => NARROWING_FROM_ZERO * window,
        };
    }
    (best.map_or(Found::Nothing, |best| Found::Answer(Box::new(best))), states)
}

/// For what is solved on the chain itself: a distribution, a reward or a nested probability.
fn find_states(
    plan: &Plan,
    errand: &Errand,
    question: Option<&Question>,
    limits: Limits,
) -> (Found, Option<Footprint>) {
    let (loss, horizon) = match question.map(|question| &question.query) {
        None => (errand.accuracy.lost(), plan.times.last().copied().unwrap_or(0.0)),
        Some(query) if query.measure.is_quantity() => (LOSS_FOR_QUANTITY, query.measure.horizon()),
        Some(query) => {
            (errand.accuracy.next_window(errand.known, query.threshold), query.measure.horizon())
        }
    };
    let nothing = Until {
        hold: StateFormula::always(true),
        goal: StateFormula::always(false),
        times: Times::between(Moment::START, Moment::after(horizon)),
        complement: false,
    };
    let limits = Limits { window: (AIM_FOR_STATES * loss).max(NARROWEST), ..limits };
    match solve::moving::solve(&plan.system, &nothing, &[], limits) {
        Some((found, _)) if found.stopped == Some(Stopped::OutOfReach) => (Found::OutOfReach, None),
        solved => (Found::Nothing, solved.map(|(_, footprint)| footprint)),
    }
}
