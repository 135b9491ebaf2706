//! Drawing one panel.

use std::ops::Range;

use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::colors::colormaps::ViridisRGB;

use super::panels::{Content, Curves, Panel};
use crate::show::{number, printable};

pub const FONT: &str = "sans-serif";
/// Okabe and Ito's colours, which stay distinct for readers with colour blindness, and three more.
const COLOURS: [u32; 10] = [
    0x0072B2, 0xD55E00, 0x009E73, 0xCC79A7, 0xE69F00, 0x56B4E9, 0x000000, 0x882255, 0x999933,
    0x777777,
];

type Drawn<B> = Result<(), DrawingAreaErrorKind<<B as DrawingBackend>::ErrorType>>;
type Chart<'a, B> = ChartContext<'a, B, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

fn colour(index: usize) -> RGBColor {
    let [_, red, green, blue] = COLOURS[index % COLOURS.len()].to_be_bytes();
    RGBColor(red, green, blue)
}

fn clipped(text: &str, most: usize) -> String {
    // XML allows neither of these two characters.
    let text = printable(text).replace(['\u{fffe}', '\u{ffff}'], "");
    if text.chars().count() > most {
        text.chars().take(most).chain(['…']).collect()
    } else {
        text
    }
}

/// One direction of a chart. Values that span many powers of ten are drawn by their logarithm.
struct Axis {
    range: Range<f64>,
    is_log: bool,
    /// Tiny values are drawn as multiples of this, which keeps the search for ticks finite.
    unit: f64,
    /// The distinct values, as drawn and in order.
    places: Vec<f64>,
}

impl Axis {
    fn new(values: impl Iterator<Item = f64>, may_be_log: bool) -> Self {
        let mut places: Vec<f64> = values.filter(|value| value.is_finite()).collect();
        places.sort_by(f64::total_cmp);
        places.dedup();
        let [low, high] = [places.first(), places.last()].map(|end| end.copied().unwrap_or(0.0));
        let middle = places.get(places.len().saturating_sub(1) / 2).copied().unwrap_or(0.0);
        let is_log = may_be_log && low > 0.0 && high >= 100.0 * low && middle < 0.15 * high;
        let size = high.abs().max(low.abs());
        let is_ordinary = is_log || size == 0.0 || (1e-3..1e9).contains(&size);
        let unit = if is_ordinary { 1.0 } else { 10f64.powf(size.log10().floor().max(-300.0)) };
        let mut axis = Self { range: 0.0..1.0, is_log, unit, places: Vec::new() };
        axis.places = places.into_iter().map(|value| axis.place(value)).collect();
        let [low, high] = [low, high].map(|end| axis.place(end));
        let margin = if high - low > 1e-9 * high.abs() { 0.0 } else { 0.5 * high.abs().max(1e-3) };
        axis.range = low - margin..high + margin;
        axis
    }

    fn place(&self, value: f64) -> f64 {
        if self.is_log { value.log10() } else { value / self.unit }
    }

    fn padded(mut self, share: f64) -> Self {
        let margin = share * (self.range.end - self.range.start);
        self.range = self.range.start - margin..self.range.end + margin;
        self
    }

    /// From halfway to the value before to halfway to the next.
    fn cell(&self, value: f64) -> [f64; 2] {
        let here = self.place(value);
        let at = self.places.partition_point(|&place| place < here);
        let gaps = [at.wrapping_sub(1), at + 1]
            .map(|at| self.places.get(at).map(|place| (place - here).abs()));
        let gap = |side: usize| gaps[side].or(gaps[1 - side]).unwrap_or(1.0) / 2.0;
        [here - gap(0), here + gap(1)]
    }

    fn with_whole_cells(mut self, values: impl Iterator<Item = f64>) -> Self {
        let ends: Vec<f64> = values.flat_map(|value| self.cell(value)).collect();
        self.range =
            ends.iter().fold(self.range.clone(), |all, &end| all.start.min(end)..all.end.max(end));
        self
    }

    fn label(&self, place: f64) -> String {
        let is_zero = place.abs() < 1e-9 * (self.range.end - self.range.start);
        let (value, digits) = match self.is_log {
            true => (10f64.powf(place), 1),
            false => (if is_zero { 0.0 } else { place * self.unit }, 10),
        };
        number(format!("{value:.digits$e}").parse().unwrap_or(value))
    }
}

fn chart<'a, B: DrawingBackend>(
    area: &'a DrawingArea<B, Shift>,
    [x_name, y_name]: [&str; 2],
    [x, y]: [&Axis; 2],
) -> Result<Chart<'a, B>, DrawingAreaErrorKind<B::ErrorType>> {
    let mut builder = ChartBuilder::on(area);
    builder.margin(12).margin_right(30).x_label_area_size(50).y_label_area_size(90);
    let mut chart = builder.build_cartesian_2d(x.range.clone(), y.range.clone())?;
    chart
        .configure_mesh()
        .x_desc(clipped(x_name, 60))
        .y_desc(clipped(y_name, 45))
        .x_labels(if x_name.is_empty() { 0 } else { 10 })
        .y_labels(8)
        .x_label_formatter(&|&place| x.label(place))
        .y_label_formatter(&|&place| y.label(place))
        .label_style((FONT, 16))
        .axis_desc_style((FONT, 18))
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.08))
        .draw()?;
    Ok(chart)
}

pub fn panel<B: DrawingBackend>(area: &DrawingArea<B, Shift>, panel: &Panel) -> Drawn<B> {
    let area = &area.margin(10, 0, 0, 0).titled(&clipped(&panel.title, 80), (FONT, 20))?;
    let names = panel.axes.each_ref().map(String::as_str);
    let finite = |points: &[[f64; 3]]| -> Vec<[f64; 3]> {
        points.iter().copied().filter(|point| point.iter().all(|value| value.is_finite())).collect()
    };
    match &panel.content {
        Content::Bands(curves) => bands(
            area,
            names,
            &curves.iter().map(|(label, points)| (label.clone(), finite(points))).collect(),
        ),
        Content::Bars(points) => bars(area, names, &finite(points)),
        Content::Heat(cells, what) => heat(area, names, &finite(cells), what),
    }
}

fn bands<B: DrawingBackend>(
    area: &DrawingArea<B, Shift>,
    names: [&str; 2],
    curves: &Curves,
) -> Drawn<B> {
    let all = || curves.values().flatten();
    let is_count = names[1] == "probability";
    let x = Axis::new(all().map(|point| point[0]), !is_count).padded(0.02);
    let ends = || all().flat_map(|point| [point[1], point[2]]);
    let y = Some(Axis::new(ends(), !is_count)).filter(|axis| axis.is_log);
    let y = y.unwrap_or_else(|| Axis::new(ends().chain([0.0]), false)).padded(0.04);
    let labelled = curves.keys().filter(|label| !label.is_empty());
    let longest = labelled.clone().map(|label| label.chars().count().min(70)).max().unwrap_or(0);
    let columns = (90 / (longest + 6)).max(1);
    let (area, legend) = area.split_vertically(
        area.dim_in_pixel().1 - 22 * labelled.count().div_ceil(columns) as u32 - 4,
    );
    let mut chart = chart(&area, names, [&x, &y])?;
    for (index, (label, points)) in curves.iter().enumerate() {
        let colour = colour(index);
        let edge = |side: usize| {
            points.iter().map(|p| (x.place(p[0]), y.place(p[side]))).collect::<Vec<_>>()
        };
        let (low, high) = (edge(1), edge(2));
        let outline: Vec<_> = low.iter().chain(high.iter().rev()).copied().collect();
        chart.draw_series((points.len() > 1).then(|| Polygon::new(outline, colour.mix(0.25))))?;
        let middle = points.iter().map(|p| (x.place(p[0]), y.place(0.5 * (p[1] + p[2])))).collect();
        let lines = if names[1].starts_with("mean") {
            vec![middle]
        } else {
            vec![low.clone(), high.clone()]
        };
        for line in lines {
            chart.draw_series(
                line.iter()
                    .filter(|_| line.len() <= 25)
                    .map(|&at| Circle::new(at, 3, colour.filled())),
            )?;
            chart.draw_series([PathElement::new(line, colour.stroke_width(2))])?;
        }
        if let ([low], [high]) = (&low[..], &high[..]) {
            chart.draw_series([PathElement::new([*low, *high], colour.stroke_width(2))])?;
        }
        if !label.is_empty() {
            let (left, top) =
                ((100 + index % columns * 780 / columns) as i32, (index / columns * 22) as i32);
            legend
                .draw(&Rectangle::new([(left, top + 5), (left + 22, top + 11)], colour.filled()))?;
            legend.draw(&Text::new(clipped(label, 70), (left + 28, top), (FONT, 16)))?;
        }
    }
    Ok(())
}

fn bars<B: DrawingBackend>(
    area: &DrawingArea<B, Shift>,
    names: [&str; 2],
    points: &[[f64; 3]],
) -> Drawn<B> {
    let counts = || points.iter().map(|point| point[0]);
    let x = Axis::new(counts(), false).with_whole_cells(counts());
    let mut y = Axis::new(points.iter().map(|point| point[2]).chain([0.0]), false);
    y.range.end *= 1.05;
    let half =
        x.places.windows(2).map(|pair| pair[1] - pair[0]).reduce(f64::min).unwrap_or(1.0) * 0.42;
    let mut chart = chart(area, names, [&x, &y])?;
    for (side, opacity) in [(2, 0.3), (1, 1.0)] {
        chart.draw_series(points.iter().map(|point| {
            let corners =
                [(x.place(point[0]) - half, 0.0), (x.place(point[0]) + half, y.place(point[side]))];
            Rectangle::new(corners, colour(0).mix(opacity).filled())
        }))?;
    }
    Ok(())
}

fn heat<B: DrawingBackend>(
    area: &DrawingArea<B, Shift>,
    names: [&str; 2],
    cells: &[[f64; 3]],
    what: &str,
) -> Drawn<B> {
    let column = |at: usize| cells.iter().map(move |cell| cell[at]);
    let is_swept = what != "probability";
    let [x, y] = [0, 1].map(|at| Axis::new(column(at), is_swept).with_whole_cells(column(at)));
    let scale = Axis::new(column(2), is_swept);
    let span = scale.range.end - scale.range.start;
    let shade = |place: f64| {
        ViridisRGB::get_color(((place - scale.range.start) / span).clamp(0.0, 1.0) as f32).filled()
    };
    let (map, key) = area.split_horizontally(area.dim_in_pixel().0 - 160);
    chart(&map, names, [&x, &y])?.draw_series(cells.iter().map(|cell| {
        let ([left, right], [bottom, top]) = (x.cell(cell[0]), y.cell(cell[1]));
        Rectangle::new([(left, bottom), (right, top)], shade(scale.place(cell[2])))
    }))?;
    let level = |step: i32| scale.range.start + span * f64::from(step) / 64.0;
    let across = Axis::new([0.0, 1.0].into_iter(), false);
    let steps = (0..64).map(|step| {
        Rectangle::new([(0.0, level(step)), (1.0, level(step + 1))], shade(level(step)))
    });
    chart(&key, ["", what], [&across, &scale])?.draw_series(steps).map(drop)
}
