//! Writing the files of one point, and having PRISM check them.

use std::sync::Arc;

use super::confirm;
use crate::base::budget::{Budget, Stopped};
use crate::base::problem::Problem;
use crate::base::progress::Monitor;
use crate::base::resources::Resources;
use crate::chain::Chains;
use crate::export::{self, Content, Destination, Exported, Format};
use crate::plan::Plan;
use crate::plan::restate::{self, Restated};
use crate::property::Measure;
use crate::refine::rounds::{self, Rounds};
use crate::report::{Approximation, Outcome, Report};

/// The links between phases are worked out for a window at least this narrow.
const WIDEST_WINDOW: f64 = 1e-3;

pub struct Settings {
    pub formats: Vec<Format>,
    /// In how many phases to approximate rates that vary.
    pub phases: Option<usize>,
    /// The time that the files' rewards are asked at, if the plan has none.
    pub time: Option<f64>,
    /// If PRISM is to check the files.
    pub prism: Option<confirm::Settings>,
    /// Writing gets a budget of its own, as the solver may have used up the first.
    pub resources: Resources,
    pub monitor: Monitor,
}

/// Writes the files that need no chain.
pub fn convert(
    plan: &Plan,
    settings: &Settings,
    destination: &Destination,
    report: &mut Report,
) -> Result<(), Problem> {
    let files = Files { plan, chains: None, window: WIDEST_WINDOW };
    files.write(settings, destination, &settings.resources.budget().with_grace(), report).map(drop)
}

/// `solving` is for the chain of an approximation in phases.
pub fn deliver(
    plan: &Plan,
    (settings, solving): (&Settings, &rounds::Settings),
    rounds: &Rounds,
    destination: &Destination,
    outcomes: &mut [Outcome],
    report: &mut Report,
) -> Result<(), Problem> {
    let varies = plan.system.varies();
    let Some(phases) = settings.phases.filter(|_| varies) else {
        if varies {
            report.warn("no files are written, as PRISM has no chains whose rates vary with time; --phases N writes an approximation in N phases");
            return Ok(());
        }
        if settings.phases.is_some() {
            report.warn("--phases changes nothing here, as no rate varies continuously");
        }
        return write_and_confirm(plan, settings, rounds, destination, outcomes, report);
    };
    let plan = with_mean_rates(plan, phases)?;
    let rounds = Rounds::run(&plan, solving, &settings.resources.budget())?;
    let phases = plan.system.phases.len();
    report.warn(format!(
        "the files are an approximation in {phases} phases, with each rate at its mean in each"
    ));
    for (outcome, finding) in
        outcomes.iter_mut().zip(&rounds.findings).filter(|_| !solving.no_solve)
    {
        let bounds = finding.as_ref().map(|finding| finding.answer.bounds);
        outcome.approximation =
            bounds.map(|b| Approximation { phases, lower: b.lower, upper: b.upper });
    }
    // What PRISM makes of an approximation is no verdict on the model.
    let verdicts: Vec<_> = outcomes.iter().map(|outcome| outcome.verdict).collect();
    write_and_confirm(&plan, settings, &rounds, destination, outcomes, report)?;
    outcomes.iter_mut().zip(verdicts).for_each(|(outcome, verdict)| outcome.verdict = verdict);
    Ok(())
}

/// The same questions about a model whose rates are constant in each of `phases`.
fn with_mean_rates(plan: &Plan, phases: usize) -> Result<Plan, Problem> {
    let system = plan.system.with_mean_rates(phases)?;
    let remark =
        "These files are an approximation: the model's rates vary, and each phase has their means.";
    Ok(Plan {
        set: plan.set.clone(),
        system: Arc::new(system),
        questions: plan.questions.clone(),
        moments: plan.moments.clone(),
        distributions: plan.distributions.clone(),
        rewards: plan.rewards.clone(),
        times: plan.times.clone(),
        slices: Vec::new(),
        restated: Restated { remarks: vec![remark.into()], ..Restated::default() },
    })
}

fn write_and_confirm(
    plan: &Plan,
    settings: &Settings,
    rounds: &Rounds,
    destination: &Destination,
    outcomes: &mut [Outcome],
    report: &mut Report,
) -> Result<(), Problem> {
    settings.monitor.tell("writing", rounds.chains.states(), None);
    let windows = rounds.findings.iter().flatten().map(|found| found.answer.bounds.window());
    let files =
        Files { plan, chains: Some(&rounds.chains), window: windows.fold(WIDEST_WINDOW, f64::min) };
    let budget = settings.resources.budget().with_grace();
    let exported = files.write(settings, destination, &budget, report)?;
    if export::needs_chain(&settings.formats) {
        note_wider_files(plan, rounds, report);
    }
    let Some(prism) = &settings.prism else { return Ok(()) };
    let checked = match budget.is_interrupted() {
        true => Ok(()),
        false => confirm::with_prism(plan, rounds, &exported, prism, outcomes, report),
    };
    if budget.is_interrupted() {
        report.stopped = Some(Stopped::Interrupt);
        report.warn("the interrupt came before PRISM had checked the files");
    } else if let Some(failure) = checked.err().map(|problem| problem.to_string()) {
        report.errors.extend((!report.errors.contains(&failure)).then_some(failure));
    }
    Ok(())
}

/// Otherwise PRISM's answer to a probability would come as a surprise.
fn note_wider_files(plan: &Plan, rounds: &Rounds, report: &mut Report) {
    for (question, finding) in plan.questions.iter().zip(&rounds.findings) {
        let is_path = matches!(question.query.measure, Measure::Until(_) | Measure::Next(_));
        if is_path && finding.as_ref().is_some_and(|finding| finding.is_beyond_files) {
            report.warn(format!(
                "the files may give wider bounds for {}, as its proof covers states that they do not hold",
                question.text
            ));
        }
    }
}

/// What one set of files is about.
struct Files<'a> {
    plan: &'a Plan,
    chains: Option<&'a Chains>,
    window: f64,
}

impl Files<'_> {
    fn write(
        &self,
        settings: &Settings,
        destination: &Destination,
        budget: &Budget,
        report: &mut Report,
    ) -> Result<Exported, Problem> {
        let plan = self.plan;
        let content = Content {
            formats: &settings.formats,
            questions: plan.questions.iter().map(restate::for_export).collect(),
            window: self.window,
            observed: &plan.rewards,
            time: plan.times.last().copied().or(settings.time),
            program: plan.restated.program.as_ref(),
            unbounded: plan.restated.unbounded.as_ref(),
            remarks: plan.restated.remarks.clone(),
        };
        let exported = export::write(&plan.system, self.chains, &content, destination, budget)?;
        report.files.extend_from_slice(&exported.files);
        report.renamed.extend(exported.renamed.iter().cloned());
        for (id, name) in &exported.renamed {
            report.warn(format!(
                "PRISM does not allow the name `{id}`, so the files call it `{name}`"
            ));
        }
        exported.notes.iter().for_each(|note| report.warn(note));
        for &(index, reason) in &exported.unstated {
            let text = &plan.questions[index].text;
            report.warn(format!(
                "PRISM cannot state {text}, so the .csl has no query for it: {reason}"
            ));
        }
        Ok(exported)
    }
}
