//! The report as a picture, with a font of its own so that no system library is needed.
//!
//! The report becomes `panels`, `draw` turns those into the shapes of a `canvas`, and `file` writes them.

mod canvas;
mod distributions;
mod draw;
mod explanations;
mod file;
mod panels;
mod quantities;
mod samples;

use std::path::Path;

use crate::{Model, Report};

use super::summary::settings;
use super::{points, swept};
pub use file::is_ours;
use panels::{Panel, Subject};

const MOST_PANELS: usize = 24;

fn panels(subject: &Subject) -> Vec<Panel> {
    let Subject { report, swept, .. } = subject;
    let mut panels = quantities::sensitivities(subject);
    panels.extend(explanations::panels(subject));
    panels.extend(quantities::moments(subject));
    panels.extend(distributions::panels(subject));
    let has_course = report.results.iter().any(crate::Outcome::has_course);
    if has_course {
        panels.splice(..0, quantities::results(subject, true));
    }
    // Lone bounds are better read as numbers, so they are drawn only if there is nothing else.
    if !swept.is_empty() && (!has_course || !report.found.is_empty()) || panels.is_empty() {
        panels.splice(..0, quantities::results(subject, false));
    }
    if let Some(set) = points(report).next().filter(|set| set.len() > swept.len()) {
        let fixed =
            settings(set, set.keys().map(|name| &**name).filter(|name| !swept.contains(name)));
        panels.iter_mut().for_each(|panel| panel.title += &format!(", with {fixed}"));
    }
    panels
}

/// In the format that `path` ends in.
pub fn render(model: &Model, report: &Report, path: &Path) -> Result<Vec<u8>, String> {
    let panels = panels(&Subject { report, swept: swept(report), units: &model.document.units });
    if panels.is_empty() {
        return Err(
            "there is nothing to plot\n  help: ask for a property, --moments or --distribution"
                .into(),
        );
    }
    if panels.iter().map(Panel::parts).sum::<usize>() > MOST_PANELS {
        return Err(format!(
            "the plot would have more than the limit of {MOST_PANELS} panels\n  help: sweep fewer values, or use --csv"
        ));
    }
    let canvas = draw::page(&panels).ok_or("the font is damaged".into());
    canvas
        .and_then(|canvas| file::encode(&canvas, &file::origin(report), path))
        .map_err(|error| format!("the plot could not be drawn: {error}\n  help: use --csv"))
}
