//! Writing the files of one point.

use std::sync::Arc;

use super::confirm::check::Check;
use crate::base::budget::Budget;
use crate::base::problem::Problem;
use crate::base::progress::Monitor;
use crate::base::resources::Resources;
use crate::chain::Chains;
use crate::export::{self, Budgets, Content, Destination, Exported, Format};
use crate::plan::Plan;
use crate::plan::restate::{self, Restated};
use crate::property::Measure;
use crate::refine::rounds::{RoundSettings, Rounds};
use crate::report::{Approximation, Report};

/// The links between phases are worked out for a window at least this narrow.
const WIDEST_WINDOW: f64 = 1e-3;

pub struct Delivery {
    pub formats: Vec<Format>,
    /// In how many phases to approximate rates that vary.
    pub phases: Option<usize>,
    /// The time that the files' rewards are asked at, if the plan has none.
    pub time: Option<f64>,
    /// False if the files are only for PRISM to check, and go once it has.
    pub keeps_files: bool,
    /// Writing gets a budget of its own, as the solver may have used up the first.
    pub resources: Resources,
    pub monitor: Monitor,
}

/// Where the files of one point go, and the comments that say where they came from.
pub struct Parcel {
    pub destination: Destination,
    pub origin: String,
    /// The [width](Report::width) of the results whose files are there already.
    pub widest: f64,
}

/// Writes the files that need no chain.
pub fn convert(
    plan: &Plan,
    settings: &Delivery,
    parcel: &Parcel,
    budget: &Budget,
    report: &mut Report,
) -> Result<(), Problem> {
    let files = Files { plan, chains: None, window: WIDEST_WINDOW };
    files.write(settings, parcel, budget, report).map(drop)
}

/// Returns what PRISM needs to check the files. `solving` is for the chain of an approximation in
/// phases.
pub fn deliver(
    plan: &Plan,
    (settings, solving): (&Delivery, &RoundSettings),
    rounds: &Rounds,
    parcel: &Parcel,
    budget: &Budget,
    report: &mut Report,
) -> Result<Option<Check>, Problem> {
    let varies = plan.system.varies();
    let Some(phases) = settings.phases.filter(|_| varies) else {
        if varies {
            report.warn(match settings.keeps_files {
                true => "no files are written, as PRISM has no chains whose rates vary with time; --phases N writes an approximation in N phases",
                false => "PRISM is not run, as it has no chains whose rates vary with time; --phases N gives it an approximation in N phases",
            });
            return Ok(None);
        }
        if settings.phases.is_some() {
            report.warn("--phases changes nothing here, as no rate varies continuously");
        }
        return write(plan, settings, rounds, parcel, budget, report).map(Some);
    };
    let plan = with_mean_rates(plan, phases)?;
    let rounds = Rounds::run(&plan, solving, budget)?;
    report.stopped = report.stopped.or(rounds.stopped);
    let phases = plan.system.phases.len();
    let subject = if settings.keeps_files { "the files are" } else { "PRISM gets" };
    report.warn(format!(
        "{subject} an approximation in {phases} phases, with each rate at its mean in each"
    ));
    for (outcome, finding) in
        report.results.iter_mut().zip(&rounds.findings).filter(|_| !solving.no_solve)
    {
        let bounds = finding.as_ref().map(|finding| finding.answer.bounds);
        outcome.approximation =
            bounds.map(|b| Approximation { phases, lower: b.lower, upper: b.upper });
    }
    let mut check = write(&plan, settings, &rounds, parcel, budget, report)?;
    check.is_approximation = true;
    Ok(Some(check))
}

/// The same questions about a model whose rates are constant in each of `phases`.
fn with_mean_rates(plan: &Plan, phases: usize) -> Result<Plan, Problem> {
    let system = plan.system.with_mean_rates(phases)?;
    let remark =
        "These files are an approximation: the model's rates vary, and each phase has their means.";
    let restated = Restated { remarks: vec![remark.into()], ..Restated::default() };
    Ok(Plan { restated, ..plan.on(Arc::new(system)) })
}

fn write(
    plan: &Plan,
    settings: &Delivery,
    rounds: &Rounds,
    parcel: &Parcel,
    budget: &Budget,
    report: &mut Report,
) -> Result<Check, Problem> {
    settings.monitor.tell("writing", rounds.chains.states(), None);
    let windows = rounds.findings.iter().flatten().map(|found| found.answer.bounds.window());
    let files =
        Files { plan, chains: Some(&rounds.chains), window: windows.fold(WIDEST_WINDOW, f64::min) };
    let exported = files.write(settings, parcel, budget, report)?;
    if export::needs_chain(&settings.formats) {
        note_wider_files(plan, rounds, settings, report);
    }
    Ok(Check::new(plan, rounds, exported))
}

/// Otherwise PRISM's answer to a probability would come as a surprise.
fn note_wider_files(plan: &Plan, rounds: &Rounds, settings: &Delivery, report: &mut Report) {
    let (subject, holder) =
        if settings.keeps_files { ("the files", "they do") } else { ("PRISM", "its chain does") };
    for (question, finding) in plan.questions.iter().zip(&rounds.findings) {
        let is_path = matches!(question.query.measure, Measure::Until(_) | Measure::Next(_));
        if is_path && finding.as_ref().is_some_and(|finding| finding.is_beyond_files) {
            report.warn(format!(
                "{subject} may give wider bounds for {}, as its proof covers states that {holder} not hold",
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
        settings: &Delivery,
        parcel: &Parcel,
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
            origin: &parcel.origin,
        };
        let own = settings.resources.budget().with_grace();
        let budgets = Budgets { waiting: &budget.with_grace(), writing: &own };
        let exported =
            export::write(&plan.system, self.chains, &content, &parcel.destination, budgets)?;
        report.renamed.extend(exported.renamed.iter().cloned());
        if settings.keeps_files {
            report.files.extend_from_slice(&exported.files);
            for (id, name) in &exported.renamed {
                report.warn(format!(
                    "PRISM does not allow the name `{id}`, so the files call it `{name}`"
                ));
            }
        }
        exported.notes.iter().for_each(|note| report.warn(note));
        for &(index, reason) in &exported.unstated {
            let text = &plan.questions[index].text;
            let lack = if settings.keeps_files {
                "the .csl has no query for it"
            } else {
                "it is not checked"
            };
            report.warn(format!("PRISM cannot state {text}, so {lack}: {reason}"));
        }
        Ok(exported)
    }
}
