//! The report as a picture, with a font of its own so that no system library is needed.

mod axis;
mod distributions;
mod draw;
mod mark;
mod panels;
mod quantities;

use std::error::Error;

use crate::Report;
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::register_font;

use super::summary::settings;
use super::{points, swept};
pub use mark::is_ours;
use panels::Panel;

const PANEL_SIZE: (u32, u32) = (900, 560);
const MOST_PANELS: usize = 24;

fn panels(report: &Report) -> Vec<Panel> {
    let swept = swept(report);
    let mut panels = quantities::sensitivities(report, &swept);
    panels.extend(quantities::moments(report, &swept));
    panels.extend(distributions::panels(report, &swept));
    // Lone bounds are better read as numbers, so they are drawn only if there is nothing else.
    let has_course = report.results.iter().any(|result| !result.course.is_empty());
    if has_course || !swept.is_empty() || panels.is_empty() {
        panels.splice(..0, quantities::results(report, &swept));
    }
    if let Some(set) = points(report).next().filter(|set| set.len() > swept.len()) {
        let fixed =
            settings(set, set.keys().map(|name| &**name).filter(|name| !swept.contains(name)));
        panels.iter_mut().for_each(|panel| panel.title += &format!(", with {fixed}"));
    }
    panels
}

pub fn render(report: &Report, is_png: bool) -> Result<Vec<u8>, String> {
    let panels = panels(report);
    if panels.is_empty() {
        return Err(
            "there is nothing to plot\n  help: ask for a property, --moments or --distribution"
                .into(),
        );
    }
    if panels.len() > MOST_PANELS {
        return Err(format!(
            "the plot would have more than the limit of {MOST_PANELS} panels\n  help: sweep fewer values, or use --csv"
        ));
    }
    encode(&panels, &mark::origin(report), is_png)
        .map_err(|error| format!("the plot could not be drawn: {error}\n  help: use --csv"))
}

fn encode(panels: &[Panel], origin: &str, is_png: bool) -> Result<Vec<u8>, Box<dyn Error>> {
    register_font(draw::FONT, FontStyle::Normal, dejavu::sans::regular())
        .map_err(|_| "the font is damaged")?;
    let (width, height) = (PANEL_SIZE.0, PANEL_SIZE.1 * panels.len() as u32);
    if !is_png {
        let mut svg = String::new();
        fill(&SVGBackend::with_string(&mut svg, (width, height)).into_drawing_area(), panels)?;
        return Ok(mark::marked_svg(&svg, origin));
    }
    let mut pixels = vec![0; (3 * width * height) as usize];
    fill(&BitMapBackend::with_buffer(&mut pixels, (width, height)).into_drawing_area(), panels)?;
    Ok(mark::marked_png(&pixels, width, height, origin)?)
}

fn fill<B: DrawingBackend>(
    page: &DrawingArea<B, Shift>,
    panels: &[Panel],
) -> Result<(), DrawingAreaErrorKind<B::ErrorType>> {
    page.fill(&WHITE)?;
    let areas = page.split_evenly((panels.len(), 1));
    areas.iter().zip(panels).try_for_each(|(area, panel)| draw::panel(area, panel))?;
    page.present()
}
