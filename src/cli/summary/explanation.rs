//! What the cells do that satisfy a property.

use crate::Explanation;

use super::layout::{aligned, counted, short};
use crate::base::text::number;

/// Further reactions are left to `--csv` and `--json`.
const MOST_ROWS: usize = 20;
/// The course is shown at its start and after each of about this many parts.
const PARTS: usize = 5;

pub fn text(explanation: &Explanation) -> String {
    let Explanation { firings, course, path, .. } = explanation;
    let source = match explanation.runs.zip(explanation.kept) {
        Some((runs, kept)) => {
            format!("estimates from the {kept} of {} that do", counted(runs, "run"))
        }
        None => "estimates".into(),
    };
    let mut text = format!(
        "\n  In the cells that satisfy the formula in brackets, beside all cells ({source}):\n"
    );
    let mut rows = vec![["reaction", "firings", "usually", "change"].map(String::from).to_vec()];
    for own in firings.iter().take(MOST_ROWS) {
        let change = own.mean - own.usually;
        let change = format!("{}{}", if change > 0.0 { "+" } else { "" }, short(change, 3));
        rows.push(vec![own.id.clone(), short(own.mean, 4), short(own.usually, 4), change]);
    }
    text += &aligned(&rows);
    if firings.len() > MOST_ROWS {
        text += &format!(
            "  and {}; --csv has all\n",
            counted(firings.len() - MOST_ROWS, "smaller change")
        );
    }
    let times = Vec::from_iter(course.chunk_by(|a, b| a.time == b.time));
    let Some(last) = times.len().checked_sub(1) else { return text };
    let mut shown = Vec::from_iter((0..=PARTS).map(|part| part * last / PARTS));
    shown.dedup();
    let header = shown.iter().map(|&at| number(times[at][0].time));
    let mut rows = vec![["mean (usually) at time".into()].into_iter().chain(header).collect()];
    for (slot, first) in times[0].iter().enumerate() {
        let cell = |&at: &usize| {
            format!("{} ({})", short(times[at][slot].mean, 3), short(times[at][slot].usually, 3))
        };
        rows.push([first.id.clone()].into_iter().chain(shown.iter().map(cell)).collect());
    }
    text += &format!("\n{}", aligned(&rows));
    if !explanation.counts.is_empty() {
        text += &format!(
            "\n  One such cell has {}; --plot, --csv and --json show it.\n",
            counted(path.len(), "firing")
        );
    }
    text
}
