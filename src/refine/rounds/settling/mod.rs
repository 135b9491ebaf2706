//! Cells that settle before time 0. Their distribution is found first, and the rounds start from it.
//! If what it lacks then keeps a result wide, both are done again.

pub mod steady;

use std::sync::Arc;

use super::Rounds;
use super::settings::RoundSettings;
use crate::base::budget::{Budget, Stopped};
use crate::base::problem::Problem;
use crate::network::System;
use crate::plan::{Plan, Question};
use crate::refine::accuracy::Accuracy;
use crate::solve::Obstacle;

/// The share of a window that the start may take. A pass leaves twice this unused.
const SHARE_OF_WINDOW: f64 = 0.01;
/// The share of the time that is left for settling, as what follows costs about as much.
const SHARE_OF_TIME: f64 = 0.5;
/// A result that is still 0 tells nothing of its size, so each further loss is at most the last to
/// this power. The solvers follow no less than `LEAST_LOST`.
const DEEPENING: f64 = 1.5;
const LEAST_LOST: f64 = 1e-200;
/// A further start has helped if it leaves no more than this share of the windows.
const HELPED: f64 = 0.5;

const NOT_STEADY: &str = "the steady state that the cells start from is itself an estimate";

/// A system with its start, and the rounds that found that.
pub struct Settled {
    pub system: Arc<System>,
    pub before: Rounds,
}

/// The start of `system`, if it settles, short of about `lost` of the mass.
pub fn settle(
    system: &System,
    (lost, with_means): (f64, bool),
    settings: &RoundSettings,
    budget: &Budget,
) -> Result<Option<Settled>, Problem> {
    let Some(settling) = &system.settling else { return Ok(None) };
    settings.monitor.explain("settling", 0, None, "the start is where the cells have settled");
    let mut plan = Plan { hands_over: Some(with_means), ..Plan::blank(settling.system.clone()) };
    let settings = RoundSettings {
        needs_one_chain: settings.needs_one_chain,
        earlier: settings.earlier.as_ref().and_then(|earlier| earlier.before.clone()),
        ..settings.for_accuracy(Accuracy::new(Some(lost), None))
    };
    let mut before = if settling.time.is_finite() {
        plan.times.push(settling.time);
        Rounds::run(&plan, &settings, budget)?
    } else {
        steady::observe(&plan, lost, &settings, budget)?
    };
    let start = before.observation.take().or(before.steady.take()).and_then(|seen| seen.start);
    let started = start.map(|(states, unplaced)| system.started(&states, unplaced)).transpose()?;
    Ok(Some(Settled { system: Arc::new(started.unwrap_or_else(|| system.clone())), before }))
}

/// What `run` makes of `plan`, once that has its start.
pub fn started(
    plan: &Plan,
    settings: &RoundSettings,
    budget: &Budget,
    run: impl Fn(&Plan) -> Result<Rounds, Problem>,
) -> Result<Rounds, Problem> {
    let (mut lost, mut best) = (first_loss(plan, settings), None::<Rounds>);
    let with_means = !plan.moments.is_empty() || plan.questions.iter().any(needs_means);
    loop {
        let own = budget.with_share_of_time(SHARE_OF_TIME);
        let Some(Settled { system, before }) =
            settle(&plan.system, (lost, with_means), settings, &own)?
        else {
            return run(plan);
        };
        let mut rounds = run(&plan.on(system))?;
        let is_at_floor = rounds.stopped == Some(Stopped::NoProgress);
        rounds.stopped = before.stopped.filter(|_| is_at_floor).or(rounds.stopped);
        if before.doubt.is_some() {
            rounds.demote(before.doubt);
        }
        let may_go_on = is_at_floor && before.stopped.is_none() && settings.refines();
        rounds.chains.before = Some(Arc::new(before.chains));
        let widths = best.as_ref().map(|best| [&rounds, best].map(|own| own.width(&best.is_short)));
        match best.zip(widths) {
            Some((best, [now, earlier])) if now > earlier => {
                return Ok(Rounds { stopped: rounds.stopped.or(best.stopped), ..best });
            }
            Some((_, [now, earlier])) if now > HELPED * earlier => return Ok(rounds),
            _ if !may_go_on || lost <= LEAST_LOST => return Ok(rounds),
            _ => {}
        }
        let next = SHARE_OF_WINDOW * lost / rounds.shortfall(plan, settings.accuracy);
        (lost, best) = (next.min(lost.powf(DEEPENING)).max(LEAST_LOST), Some(rounds));
    }
}

fn needs_means(question: &Question) -> bool {
    let parts = question.query.measure.parts();
    parts.iter().any(|part| part.is_quantity() || part.horizon().is_infinite())
}

fn first_loss(plan: &Plan, settings: &RoundSettings) -> f64 {
    let (accuracy, mut measures) =
        (settings.accuracy, plan.questions.iter().map(|q| &q.query.measure));
    let reads_all = !plan.times.is_empty() || measures.any(|measure| measure.is_quantity());
    let window = if reads_all { accuracy.lost() } else { accuracy.target(1.0) };
    SHARE_OF_WINDOW * window.min(settings.tol.unwrap_or(1.0))
}

impl Rounds {
    /// Makes every result an estimate, as the start is one for this `reason`.
    fn demote(&mut self, reason: Option<&'static str>) {
        for finding in self.findings.iter_mut().flatten().filter(|own| !own.answer.is_estimate) {
            (finding.answer.is_estimate, finding.is_confirmed) = (true, true);
            finding.answer.obstacle = Some(Obstacle::Start);
        }
        self.observation.iter_mut().for_each(|seen| seen.demote(NOT_STEADY));
        self.doubt = reason;
    }

    /// The sum of the windows of the targets that `were_short`, to compare two answers to them.
    fn width(&self, were_short: &[bool]) -> f64 {
        let windows = self.findings.iter().map(|own| Some(own.as_ref()?.answer.bounds.window()));
        let all = windows.chain([self.observation.as_ref().map(|seen| seen.lost)]);
        let short = all.zip(were_short).filter_map(|(window, &was)| window.filter(|_| was));
        short.filter(|window| window.is_finite()).sum()
    }

    /// The largest factor by which a result misses its target.
    fn shortfall(&self, plan: &Plan, accuracy: Accuracy) -> f64 {
        let of_questions = plan.questions.iter().zip(&self.findings).filter_map(|(asked, own)| {
            let accuracy = accuracy.of(&asked.query.measure);
            accuracy.shortfall(own.as_ref()?.answer.bounds, asked.query.threshold)
        });
        let of_counts = self.observation.as_ref().map(|seen| seen.lost / accuracy.lost());
        of_questions.chain(of_counts).fold(1.0, f64::max)
    }
}
