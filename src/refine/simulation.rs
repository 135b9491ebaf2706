//! Estimates by simulation: beside the bounds, in their place, or where they fall short.

use super::estimate::{
    AUTOMATIC_RUNS, AUTOMATIC_WORK, estimate, estimate_as_rare, estimate_unasked, hits, reach,
};
use crate::base::budget::Budget;
use crate::base::problem::Problem;
use crate::base::progress::Monitor;
use crate::base::time::{Moment, Times};
use crate::expr::Expr;
use crate::plan::{Observable, Plan, Question};
use crate::report::{
    DistributionRow, Kind, Outcome, Report, SimulatedDistribution, SimulatedMoments, SimulatedPoint,
};
use crate::simulate::{self, Average, Quota, Reach, Simulation, Simulator, Spent, Spread};

/// The share of a timeout that is kept back for splitting, if a few runs all end alike.
const RARE_RESERVE: f64 = 0.2;
/// The share of a timeout that is left to the solver when runs are asked for, and the least that
/// it is ever left.
const SOLVER_SHARE: f64 = 0.6;
/// The most of a timeout that is kept back for an estimate that may not be needed.
const MOST_RESERVED_SECONDS: f64 = 11.0;
/// Three times what a unit of work takes on sir, for machines that are slow or busy.
const SECONDS_PER_WORK: f64 = 50e-9;
/// The runs that forecast the cost of an estimate, and their work: a few milliseconds.
const FORECAST_RUNS: u64 = 64;
const FORECAST_WORK: u64 = 1_600_000;
/// No chain fits where about this many states hold the mass at one time. The largest model that is
/// known to be solved, Majority_10_10, needs a thirtieth of it over all time.
const HOPELESS_STATES: f64 = 1e9;
/// Where memory is plenty, so are states: no method needs fewer bytes for each than this.
const FEWEST_BYTES_PER_STATE: f64 = 16.0;
/// How far a share of the few runs that judge this may be from its probability.
const PILOT_ERROR: f64 = 0.15;

/// Which results get an estimate.
#[derive(Clone, Copy, PartialEq)]
pub enum Runs {
    None,
    /// Those that miss their target.
    WhereShort,
    /// All, from this many runs.
    Asked(u64),
    /// All, and probabilities by splitting: from this many runs, or from as many as it takes.
    Rare(Option<u64>),
}

pub struct SimulationSettings {
    pub runs: Runs,
    pub seed: u64,
    pub monitor: Monitor,
}

impl SimulationSettings {
    pub fn is_asked(&self) -> bool {
        matches!(self.runs, Runs::Asked(_) | Runs::Rare(_))
    }
}

/// Which results have missed their target.
pub struct Shortfall {
    /// For each question.
    pub questions: Vec<bool>,
    /// For the moments and distributions.
    pub observation: bool,
}

fn has_observation(plan: &Plan) -> bool {
    !plan.times.is_empty() && (!plan.moments.is_empty() || !plan.distributions.is_empty())
}

fn observe(
    simulator: &Simulator,
    plan: &Plan,
    quota: Quota,
    report: &mut Report,
) -> Result<Spent, Problem> {
    fn exprs(observables: &[Observable]) -> Vec<&Expr> {
        observables.iter().map(|(_, expr)| expr).collect()
    }
    let counted: Vec<Vec<&Expr>> = plan.distributions.iter().map(|ids| exprs(ids)).collect();
    let (snapshots, spent) =
        simulate::snapshots(simulator, &plan.times, &exprs(&plan.moments), &counted, quota)?;
    let (runs, errors) = (spent.runs, Average::standard_errors(spent.runs));
    for (&time, snapshot) in plan.times.iter().zip(snapshots).filter(|_| runs > 0) {
        for ((id, _), average) in plan.moments.iter().zip(snapshot.averages) {
            let (mean, sd, [low, high]) = (average.mean(), average.sd(), average.interval(errors));
            let (set, id) = (plan.set.clone(), id.clone());
            let moments = SimulatedMoments { set, time, id, runs, mean, sd, low, high };
            report.simulated_moments.push(moments);
        }
        for (observables, histogram) in plan.distributions.iter().zip(snapshot.histograms) {
            let ids = observables.iter().map(|(id, _)| id.clone()).collect();
            let row = |(counts, seen)| DistributionRow { counts, p: seen as f64 / runs as f64 };
            let rows = histogram.rows().into_iter().map(row).collect();
            let distribution =
                SimulatedDistribution { set: plan.set.clone(), time, ids, runs, rows };
            report.simulated_distributions.push(distribution);
        }
    }
    Ok(spent)
}

/// Puts the estimates in the outcome, and holds them against its bounds.
fn record(question: &Question, all: &[Simulation], outcome: &mut Outcome, report: &mut Report) {
    let is_opposite = reach(question).is_some_and(|(_, complement)| complement);
    let asked = |seen: &Simulation| if is_opposite { seen.opposite() } else { *seen };
    outcome.simulation = all.last().map(asked);
    let point = |(&time, seen): (&f64, Simulation)| {
        let Simulation { estimate, low, high, .. } = seen;
        SimulatedPoint { time, estimate, low, high }
    };
    outcome.simulated_course =
        question.times.iter().zip(all.iter().map(asked)).map(point).collect();
    match (outcome.simulation, outcome.lower.zip(outcome.upper)) {
        (Some(seen), Some((lower, upper))) if seen.high < lower || upper < seen.low => {
            report.warn(format!(
                "the 99% interval of the simulation misses the bounds of {}; chance does that for up to one seed in a hundred, so try another --seed",
                question.text
            ));
        }
        (Some(_), None) => outcome.kind = Some(Kind::Estimate),
        _ => {}
    }
}

/// The runs that `--simulate` or `--rare` asks for.
pub fn as_asked(
    plan: &Plan,
    settings: &SimulationSettings,
    budget: &Budget,
    outcomes: &mut [Outcome],
    report: &mut Report,
) -> Result<(), Problem> {
    let (runs, work) = match settings.runs {
        Runs::Asked(runs) | Runs::Rare(Some(runs)) => (runs, u64::MAX),
        Runs::Rare(None) => (AUTOMATIC_RUNS, AUTOMATIC_WORK),
        Runs::None | Runs::WhereShort => return Ok(()),
    };
    if plan.questions.is_empty() && !has_observation(plan) {
        report.warn("--simulate has nothing to estimate; pass -p, --moments or --distribution");
    }
    settings.monitor.tell("simulating", 0, None);
    let simulator = Simulator::new(&plan.system, settings.seed);
    let jobs = plan.questions.len() + usize::from(has_observation(plan));
    for (done, (question, outcome)) in plan.questions.iter().zip(outcomes).enumerate() {
        let budget = &budget.with_share_of_time(1.0 / (jobs - done) as f64);
        let quota = Quota { runs, work, budget };
        let estimated = match (settings.runs, reach(question)) {
            (Runs::Rare(runs), Some((reach, _))) => {
                Some(estimate_as_rare(&simulator, question, reach, (runs, quota), report))
            }
            _ => estimate(&simulator, question, quota),
        };
        match estimated.transpose()? {
            Some((estimates, spent)) => {
                report.stopped = report.stopped.or(spent.stopped);
                if spent.is_cut && estimates.is_empty() {
                    report.warn(format!("{} is not simulated: a run did not reach the goal in millions of reactions", question.text));
                }
                record(question, &estimates, outcome, report);
            }
            None => report.warn(format!(
                "{} is not simulated: that needs a time bound, no nesting and no arithmetic on results",
                question.text
            )),
        }
    }
    if has_observation(plan) {
        let spent = observe(&simulator, plan, Quota { runs, work, budget }, report)?;
        report.stopped = report.stopped.or(spent.stopped);
    }
    Ok(())
}

/// Adds an estimate to each result that has missed its target, unless `--simulate` was given.
pub fn where_short(
    plan: &Plan,
    settings: &SimulationSettings,
    short: &Shortfall,
    budget: &Budget,
    outcomes: &mut [Outcome],
    report: &mut Report,
) {
    let observes = short.observation && has_observation(plan);
    let mut jobs =
        short.questions.iter().filter(|&&is_short| is_short).count() + usize::from(observes);
    if jobs == 0 || settings.runs != Runs::WhereShort || budget.is_interrupted() {
        return;
    }
    settings.monitor.tell("simulating", 0, None);
    let simulator = Simulator::new(&plan.system, settings.seed);
    let (runs, work) = (AUTOMATIC_RUNS, AUTOMATIC_WORK);
    let questions = plan.questions.iter().zip(outcomes).zip(&short.questions);
    for ((question, outcome), _) in questions.filter(|(_, is_short)| **is_short) {
        let budget = &budget.with_share_of_time(1.0 / jobs as f64);
        jobs -= 1;
        let quota = Quota { runs, work, budget };
        if let Some(estimated) = estimate_unasked(&simulator, question, outcome, quota) {
            estimated.iter().for_each(|(all, _)| record(question, all, outcome, report));
            explain_absence(&question.text, estimated.map(|(all, _)| !all.is_empty()), report);
        }
    }
    if observes {
        let spent = observe(&simulator, plan, Quota { runs, work, budget }, report);
        explain_absence("the moments and distributions", spent.map(|spent| spent.runs > 0), report);
    }
}

/// The bounds stand whatever becomes of an estimate that nobody asked for.
fn explain_absence(subject: &str, is_there: Result<bool, Problem>, report: &mut Report) {
    let reason = match is_there {
        Ok(true) => return,
        Ok(false) => "the runs take too long".into(),
        Err(problem) => problem.cause().to_owned(),
    };
    report.warn(format!("there is no simulated estimate for {subject}: {reason}"));
}

/// The part of `budget` that the solver may use, so that simulation fits into the rest.
pub fn solver_budget(plan: &Plan, settings: &SimulationSettings, budget: &Budget) -> Budget {
    let Some(deadline) = budget.deadline else { return budget.clone() };
    let share = match settings.runs {
        Runs::None => 1.0,
        Runs::Asked(_) | Runs::Rare(_) => SOLVER_SHARE,
        Runs::WhereShort => {
            let left = deadline.saturating_duration_since(std::time::Instant::now()).as_secs_f64();
            (1.0 - automatic_seconds(plan, budget, left) / left).max(SOLVER_SHARE)
        }
    };
    budget.with_share_of_time(share)
}

/// A generous forecast of how long [`where_short`] takes if every result falls short, with so many
/// seconds `left`.
fn automatic_seconds(plan: &Plan, budget: &Budget, left: f64) -> f64 {
    let simulator = Simulator::new(&plan.system, 0);
    let quota = Quota { runs: FORECAST_RUNS, work: FORECAST_WORK, budget };
    let mut may_be_rare = false;
    let questions = plan.questions.iter().filter_map(|question| {
        let estimated = estimate(&simulator, question, quota)?;
        may_be_rare |= reach(question).is_some() && estimated.iter().all(|all| hits(all) == 0.0);
        Some(estimated.map(|(_, spent)| spent))
    });
    let observation = plan.times.last().filter(|_| has_observation(plan)).into_iter().map(|&end| {
        simulate::snapshots(&simulator, &[end], &[], &[], quota).map(|(_, spent)| spent)
    });
    let mut seconds = 0.0;
    for spent in questions.chain(observation).flatten() {
        let work = spent.work as f64 / spent.runs as f64 * AUTOMATIC_RUNS as f64;
        seconds += work * SECONDS_PER_WORK / rayon::current_num_threads() as f64;
        if spent.runs == 0 || seconds >= MOST_RESERVED_SECONDS {
            return MOST_RESERVED_SECONDS;
        }
    }
    seconds.max(f64::from(may_be_rare) * RARE_RESERVE * left).min(MOST_RESERVED_SECONDS)
}

/// The times at which a few runs are spread over more states than any chain could hold.
fn hopeless_spreads(plan: &Plan, reach: Reach, budget: &Budget) -> Vec<Spread> {
    let most = HOPELESS_STATES.max(budget.bytes as f64 / FEWEST_BYTES_PER_STATE);
    // The seed is fixed, so that --seed changes no bound.
    let mut spreads = simulate::spreads(&Simulator::new(&plan.system, 0), reach, budget);
    spreads.retain(|spread| spread.states > most);
    spreads
}

/// Whether a few runs show that no chain could bring this question within `window`, or decide its
/// threshold. This takes up to a second, so ask once, when the chain has grown large.
pub fn is_out_of_reach(plan: &Plan, question: &Question, window: f64, budget: &Budget) -> bool {
    let Some((reach, complement)) = reach(question) else { return false };
    hopeless_spreads(plan, reach, budget).iter().any(|spread| {
        // A chain may follow the mass that was decided before, and will lose the rest.
        let open = spread.succeeded + PILOT_ERROR * f64::from(spread.succeeded > 0.0)
            ..=(spread.succeeded + spread.undecided
                - PILOT_ERROR * f64::from(spread.undecided < 1.0));
        match question.query.threshold {
            // One path decides a threshold of 0 or 1.
            Some((_, 0.0 | 1.0)) => false,
            Some((_, p)) => open.contains(&if complement { 1.0 - p } else { p }),
            None => spread.undecided - PILOT_ERROR > window,
        }
    })
}

/// Likewise for moments and distributions that may lose `lost` of the mass.
pub fn is_observation_out_of_reach(plan: &Plan, lost: f64, budget: &Budget) -> bool {
    let Some(&end) = plan.times.last().filter(|_| lost < 1.0 - PILOT_ERROR) else { return false };
    let times = Times::between(Moment::START, Moment::after(end));
    let reach = Reach { hold: &Expr::Bool(true), goal: &Expr::Bool(false), times: &times };
    !hopeless_spreads(plan, reach, budget).is_empty()
}
