//! The model as it was understood, for people.

use crate::{Lump, Report};

use super::summary::aligned;
use crate::base::text::{number, printable};

const CAPS: &str = "Counts that a guard caps. A cap is part of the model. If it only keeps the chain finite,\n\
    remove it and declare the count as `int`: the bounds then hold for the model with no cap";

fn section(title: &str, rows: impl Iterator<Item = Vec<String>>) -> String {
    let rows: Vec<Vec<String>> = rows.collect();
    if rows.is_empty() { String::new() } else { format!("\n{title}\n{}", aligned(&rows)) }
}

pub fn text(report: &Report) -> String {
    let Some(model) = &report.model else { return String::new() };
    let species = model.species.iter().map(|species| {
        let role = match species.tracked {
            true => "tracked",
            false if model.sliced_away.contains(&species.id) => "sliced away",
            false if report.errors.is_empty() => "not part of the state",
            false => "",
        };
        let amount =
            species.initial.map_or(if species.drawn { "drawn" } else { "?" }.into(), number);
        let name = species.name.iter().map(|name| format!("`{name}`"));
        [species.id.clone(), amount, role.into()].into_iter().chain(name).collect()
    });
    let is_reaction: std::collections::HashSet<_> = model.reactions.iter().map(|r| &r.id).collect();
    let values = model.values.iter().filter(|(id, _)| !is_reaction.contains(id));
    let reactions = model.reactions.iter().flat_map(|reaction| {
        let rate =
            format!("rate {}, at first {}", reaction.law, number(reaction.initial_propensity));
        [vec![reaction.id.clone(), reaction.equation.clone()], vec![String::new(), rate]]
    });
    let events = model.events.iter().map(|event| {
        let delay = event.delay.as_ref().map_or(String::new(), |delay| format!(", after {delay}"));
        vec![
            event.id.clone(),
            format!("when {}{delay}: {}", event.trigger, event.assignments.join(", ")),
        ]
    });
    let sum = |lump: &Lump| vec![format!("{} = {}", lump.id, lump.members.join(" + "))];
    let totals = model.fast.iter().flat_map(|fast| &fast.totals);
    let caps = (model.species.iter()).filter_map(|species| {
        Some(vec![species.id.clone(), format!("at most {}", number(species.cap?))])
    });
    let lines = |title, all: &[String]| section(title, all.iter().map(|line| vec![line.clone()]));
    [
        format!("Model {}\n", printable(model.id.as_deref().unwrap_or("(no id)"))),
        section("Species and initial amounts", species),
        section("Values at time 0", values.map(|(id, value)| vec![id.clone(), number(*value)])),
        section("Reactions", reactions),
        section("Events", events),
        section(CAPS, caps),
        lines("Properties", &model.properties),
        lines("Sliced away, as no question depends on them", &model.sliced_away),
        section("Totals of the fast reactions", totals.map(sum)),
        section("Lumped", model.lumped.iter().map(sum)),
        lines("Notes", &report.warnings),
    ]
    .concat()
}
