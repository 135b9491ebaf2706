//! The panels of an explanation.

use crate::{Explanation, MeanCount, Outcome};
use indexmap::IndexSet;

use super::panels::{Bands, Curves, Meaning, Panel, Subject, Value, joined};
use super::quantities::ranking;
use crate::cli::summary::settings;

const CELLS: &[&str] = &["cells that satisfy it", "all cells"];
/// The explanations of a picture share this many panels. With too few for each, none is drawn.
const MOST_PANELS: usize = 16;
const FEWEST_PANELS: usize = 2;

/// The ids, with that first whose two means are the furthest apart for their size.
fn ranked(explanation: &Explanation) -> Vec<&str> {
    let gap = |id: &str| {
        let own = || explanation.course.iter().filter(|count| count.id == id);
        let size =
            own().map(|count| count.mean.max(count.usually)).fold(f64::MIN_POSITIVE, f64::max);
        own().map(|count| (count.mean - count.usually).abs()).fold(0.0, f64::max) / size
    };
    let ids: IndexSet<&str> = explanation.course.iter().map(|count| &*count.id).collect();
    let mut gaps = Vec::from_iter(ids.into_iter().map(|id| (id, gap(id))));
    gaps.sort_by(|a, b| b.1.total_cmp(&a.1));
    gaps.into_iter().map(|(id, _)| id).collect()
}

fn course(subject: &Subject, explanation: &Explanation, id: &str, title: &str) -> Panel {
    let curve = |of: fn(&MeanCount) -> f64| {
        let own = explanation.course.iter().filter(|count| count.id == id && of(count).is_finite());
        Vec::from_iter(own.map(|count| (count.time, Value::exactly(of(count)))))
    };
    let means = [curve(|count| count.mean), curve(|count| count.usually)];
    let mut curves =
        Curves::from_iter(CELLS.iter().map(|cells| format!("mean of {cells}")).zip(means));
    if let Some((steps, last)) = explanation.counts.get(id).zip(explanation.course.last()) {
        let ends = steps.iter().skip(1).map(|step| step[0]).chain([last.time]);
        let level = |(&[start, count], end): (&[f64; 2], f64)| {
            [start, end].map(|time| (time, Value::exactly(count)))
        };
        curves.insert(
            "one cell that satisfies it".into(),
            steps.iter().zip(ends).flat_map(level).collect(),
        );
    }
    let bands = Bands { curves, meaning: Meaning::Comparison, is_course: true, turns: Vec::new() };
    let title = format!("{} (estimate): {title}", subject.label(id));
    Panel::bands(&title, [&subject.axis_of_time(), &subject.axis_of_counts(id)], bands)
}

pub fn panels(subject: &Subject) -> Vec<Panel> {
    fn explained(result: &Outcome) -> Option<(&Outcome, &Explanation)> {
        Some((result, result.explanation.as_ref()?))
    }
    let all = Vec::from_iter(subject.report.results.iter().filter_map(explained));
    let (room, mut panels) = (MOST_PANELS / all.len().max(1), Vec::new());
    for (result, explanation) in all.into_iter().filter(|_| room >= FEWEST_PANELS) {
        let title =
            joined([&result.property, &settings(&result.set, subject.swept.iter().copied())]);
        let rows =
            explanation.firings.iter().map(|own| (own.id.clone(), vec![own.mean, own.usually]));
        panels.push(ranking(
            title.clone(),
            "mean number of firings (estimate)",
            rows.collect(),
            CELLS,
        ));
        let ids = ranked(explanation).into_iter().take(room - 1);
        panels.extend(ids.map(|id| course(subject, explanation, id, &title)));
    }
    panels
}
