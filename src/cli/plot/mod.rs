//! The report as a picture, with a font of its own so that no system library is needed.

mod draw;
mod panels;

use std::error::Error;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::register_font;
use sbml2prism::Report;

use panels::Panel;

const PANEL_SIZE: (u32, u32) = (900, 560);
const MOST_PANELS: usize = 24;
const SVG_MARK: &str = "<!-- Drawn by sbml2prism -->\n";
const PNG_MARK: &[u8] = b"tEXtSoftware\0sbml2prism";

pub fn is_ours(bytes: &[u8]) -> bool {
    bytes.ends_with(SVG_MARK.as_bytes())
        || bytes.windows(PNG_MARK.len()).take(100).any(|w| w == PNG_MARK)
}

pub fn render(report: &Report, is_png: bool) -> Result<Vec<u8>, String> {
    let panels = panels::of(report);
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
    encode(&panels, is_png)
        .map_err(|error| format!("the plot could not be drawn: {error}\n  help: use --csv"))
}

fn encode(panels: &[Panel], is_png: bool) -> Result<Vec<u8>, Box<dyn Error>> {
    register_font(draw::FONT, FontStyle::Normal, dejavu::sans::regular())
        .map_err(|_| "the font is damaged")?;
    let (width, height) = (PANEL_SIZE.0, PANEL_SIZE.1 * panels.len() as u32);
    if !is_png {
        let mut svg = String::new();
        fill(&SVGBackend::with_string(&mut svg, (width, height)).into_drawing_area(), panels)?;
        return Ok((svg + SVG_MARK).into_bytes());
    }
    let (mut pixels, mut bytes) = (vec![0; (3 * width * height) as usize], Vec::new());
    fill(&BitMapBackend::with_buffer(&mut pixels, (width, height)).into_drawing_area(), panels)?;
    let mut encoder = png::Encoder::new(&mut bytes, width, height);
    encoder.set_color(png::ColorType::Rgb);
    encoder.add_text_chunk("Software".into(), "sbml2prism".into())?;
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&pixels)?;
    writer.finish()?;
    Ok(bytes)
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
