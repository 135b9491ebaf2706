//! Drawing one panel.

use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::colors::colormaps::ViridisRGB;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axis::Axis;
use super::panels::{Content, Curves, Meaning, Panel};
use crate::base::text::printable;

pub const FONT: &str = "sans-serif";
/// Okabe and Ito's colours, which stay distinct for readers with colour blindness, and three more.
const COLOURS: [u32; 10] = [
    0x0072B2, 0xD55E00, 0x009E73, 0xCC79A7, 0xE69F00, 0x56B4E9, 0x000000, 0x882255, 0x999933,
    0x777777,
];

/// The letters of a title that fit on one line.
const TITLE_WIDTH: usize = 80;
/// The letters of a parameter's name that fit beside its bar.
const NAME_WIDTH: usize = 40;
/// Cells at a count of 0 that reach this share of the likeliest cell must be plain to see.
const NOTABLE_SHARE: f64 = 0.25;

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
    let mut area = area.margin(10, 0, 0, 0);
    // What was set ends a title, so a long one is broken before that and not cut short.
    let is_long = panel.title.chars().count() > TITLE_WIDTH;
    let cut = panel.title.rfind(", with ").filter(|_| is_long);
    let lines = cut.map_or([&*panel.title, ""], |at| [&panel.title[..at], &panel.title[at + 2..]]);
    for line in lines.into_iter().filter(|line| !line.is_empty()) {
        area = area.titled(&clipped(line, TITLE_WIDTH), (FONT, 20))?;
    }
    let area = &area;
    let names = panel.axes.each_ref().map(String::as_str);
    let finite = |points: &[[f64; 3]]| -> Vec<[f64; 3]> {
        points.iter().copied().filter(|point| point.iter().all(|value| value.is_finite())).collect()
    };
    match &panel.content {
        Content::Bands(curves, meaning) => bands(
            area,
            names,
            &curves.iter().map(|(label, points)| (label.clone(), finite(points))).collect(),
            *meaning,
        ),
        Content::Bars(points) => bars(area, names, &finite(points)),
        Content::Heat(cells, what, meaning) => heat(area, names, &finite(cells), what, *meaning),
        Content::Ranking(bars) => ranking(area, names, bars),
    }
}

fn bands<B: DrawingBackend>(
    area: &DrawingArea<B, Shift>,
    names: [&str; 2],
    curves: &Curves,
    meaning: Meaning,
) -> Drawn<B> {
    let all = || curves.values().flatten();
    let is_count = meaning == Meaning::Counts;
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
        let lines =
            if meaning == Meaning::Spread { vec![middle] } else { vec![low.clone(), high.clone()] };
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
    meaning: Meaning,
) -> Drawn<B> {
    let column = |at: usize| cells.iter().map(move |cell| cell[at]);
    let is_swept = meaning != Meaning::Counts;
    let peak = column(2).fold(0.0, f64::max);
    let [(x, x_name), (y, y_name)] = [0, 1].map(|at| {
        let mut axis = Axis::new(column(at), is_swept).with_whole_cells(column(at));
        let is_notable = |cell: &[f64; 3]| cell[at] == 0.0 && cell[2] >= NOTABLE_SHARE * peak;
        let starts_at_zero = !is_swept && axis.places.first() == Some(&0.0);
        match starts_at_zero && cells.iter().any(is_notable) && axis.widen_first_cell() {
            true => (axis.padded(0.02), format!("{} (0 is drawn wider)", clipped(names[at], 25))),
            false => (axis.padded(0.02), names[at].to_owned()),
        }
    });
    let scale = Axis::new(column(2), is_swept);
    let span = scale.range.end - scale.range.start;
    let shade = |place: f64| {
        ViridisRGB::get_color(((place - scale.range.start) / span).clamp(0.0, 1.0) as f32).filled()
    };
    let (map, key) = area.split_horizontally(area.dim_in_pixel().0 - 160);
    chart(&map, [&x_name, &y_name], [&x, &y])?.draw_series(cells.iter().map(|cell| {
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

fn ranking<B: DrawingBackend>(
    area: &DrawingArea<B, Shift>,
    [x_name, y_name]: [&str; 2],
    bars: &[(String, f64)],
) -> Drawn<B> {
    let x = Axis::new(bars.iter().map(|(_, value)| *value).chain([0.0]), false).padded(0.04);
    let mut builder = ChartBuilder::on(area);
    builder.margin(12).margin_right(30).x_label_area_size(50);
    let longest = bars.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0);
    builder.y_label_area_size(50 + 9 * longest.min(NAME_WIDTH) as u32);
    let mut chart = builder.build_cartesian_2d(x.range.clone(), -(bars.len() as f64)..0.0)?;
    chart
        .configure_mesh()
        .disable_y_mesh()
        .y_labels(0)
        .x_desc(x_name)
        .y_desc(y_name)
        .x_label_formatter(&|&place| x.label(place))
        .label_style((FONT, 16))
        .axis_desc_style((FONT, 18))
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.08))
        .draw()?;
    let style = TextStyle::from((FONT, 16)).pos(Pos::new(HPos::Right, VPos::Center));
    let origin = area.get_base_pixel();
    for (rank, (name, value)) in bars.iter().enumerate().filter(|(_, bar)| bar.1.is_finite()) {
        let middle = -(rank as f64) - 0.5;
        let corners = [(0.0, middle - 0.35), (x.place(*value), middle + 0.35)];
        chart.draw_series([Rectangle::new(corners, colour(usize::from(*value < 0.0)).filled())])?;
        let (left, top) = chart.backend_coord(&(x.range.start, middle));
        // The names in a circuit differ at their ends.
        let excess = name.chars().count().saturating_sub(NAME_WIDTH);
        let end: String = name.chars().skip(excess).collect();
        let name = format!("{}{}", if excess > 0 { "…" } else { "" }, clipped(&end, NAME_WIDTH));
        area.draw_text(&name, &style, (left - origin.0 - 8, top - origin.1))?;
    }
    Ok(())
}
