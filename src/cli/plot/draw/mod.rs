//! Drawing panels, one below the other.

mod axis;
mod bars;
mod chart;
mod curves;
mod maps;

use super::canvas::Canvas;
use super::panels::{Content, Panel};

/// `None` if the font cannot be read.
pub fn page(panels: &[Panel]) -> Option<Canvas> {
    let mut page = Canvas::new(chart::WIDTH)?;
    for Panel { title, axes, content } in panels {
        let canvas = &mut page;
        chart::title(canvas, title);
        match content {
            Content::Bands(bands) => curves::bands(canvas, axes, bands),
            Content::Bars(bars) => bars::histogram(canvas, axes, bars),
            Content::Intervals(rows, meaning) => bars::intervals(canvas, &axes[0], rows, *meaning),
            Content::Ranking(rows, kinds) => bars::ranking(canvas, axes, rows, kinds),
            Content::Heat(maps, scale) => maps::heat(canvas, axes, maps, scale),
            Content::Matrix(matrix, scale) => maps::matrix(canvas, axes, matrix, scale),
        }
        page.height += chart::MARGIN;
    }
    Some(page)
}
