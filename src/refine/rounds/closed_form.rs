//! The answers that need no states, as the network is affine.

use super::Finding;
use super::settings::RoundSettings;
use crate::base::budget::{Budget, Forced};
use crate::plan::{Plan, Question};
use crate::report::Moments;
use crate::solve::affine;

/// By question, a finding that is as accurate as was asked; and the moments.
pub fn solve(
    plan: &Plan,
    settings: &RoundSettings,
    budget: &Budget,
) -> (Vec<Option<Finding>>, Option<Vec<Moments>>) {
    let Forced { projection, method } = &budget.forced;
    let wants_states =
        settings.tol.is_some() || settings.no_solve || *projection || method.is_some();
    let budget = &budget.with_grace();
    let finding = |Question { query, times, .. }: &Question| {
        let answer = (!wants_states)
            .then(|| affine::reward(&plan.system, &query.measure, times, budget))??;
        let shortfall =
            settings.accuracy.of(&query.measure).shortfall(answer.bounds, query.threshold);
        shortfall.is_none().then(|| Finding::new(answer, 0, 0.0, None))
    };
    let findings = Vec::from_iter(plan.questions.iter().map(finding));
    let moments =
        (!wants_states && !plan.moments.is_empty()).then(|| moments(plan, budget)).flatten();
    if moments.is_some() || findings.iter().any(Option::is_some) {
        let reason = "every rate that matters is affine in the counts, so means need no states";
        settings.monitor.explain("solving", 0, None, reason);
    }
    (findings, moments)
}

fn moments(plan: &Plan, budget: &Budget) -> Option<Vec<Moments>> {
    let exprs = Vec::from_iter(plan.moments.iter().map(|(_, expr)| expr));
    let found = affine::moments(&plan.system, &exprs, &plan.times, budget)?;
    let places =
        plan.times.iter().flat_map(|&time| plan.moments.iter().map(move |(id, _)| (time, id)));
    let entries = places.zip(found).map(|((time, id), (mean, sd))| Moments {
        set: plan.set.clone(),
        time,
        id: id.clone(),
        mean: mean.lower.midpoint(mean.upper),
        sd,
        mean_lower: Some(mean.lower),
        mean_upper: Some(mean.upper),
        lost: 0.0,
    });
    Some(entries.collect())
}
