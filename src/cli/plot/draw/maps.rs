//! Values as colours: heat maps side by side, and the matrix of a gate's inputs.

use std::collections::HashMap;

use super::axis::Axis;
use super::chart::{self, BELOW, Chart, LABEL, LEFT, LINE, MARGIN, NAME, WIDTH, threshold_label};
use crate::base::show::{number, outward, short};
use crate::cli::plot::canvas::{Anchor, Canvas, Colour, Lettering, Pen};
use crate::cli::plot::panels::{Maps, Matrix, Meaning, Scale, Value};

/// Even steps along van der Walt and Smith's viridis, which also reads in grey.
const SHADES: [u32; 8] =
    [0x440154, 0x46327F, 0x365C8D, 0x277F8F, 0x1FA288, 0x4AC26E, 0xA0DB39, 0xFEE825];
const STEPS_OF_KEY: u32 = 96;
/// The room for the key to the colours, with its labels, and the width of its bar.
const KEY_ROOM: f64 = 150.0;
const KEY_WIDTH: f64 = 20.0;
const KEY_HEIGHT: f64 = 330.0;
const MOST_COLUMNS: usize = 3;
const TALLEST_MAP: f64 = 440.0;
/// Between two maps.
const GAP: f64 = 30.0;
/// Cells at a count of 0 that reach this share of the likeliest cell must be plain to see.
const NOTABLE_SHARE: f64 = 0.25;
/// Bounds that are further apart than this share of their value are both written in a cell.
const VAGUE: f64 = 0.2;
/// Shows on every shade.
const BORDER: Pen = Pen::solid(Colour::of(0xFF4030), 2.5);

/// One scale for all values of a panel.
struct Key<'a> {
    axis: Axis,
    name: &'a str,
    thresholds: Vec<f64>,
}

impl<'a> Key<'a> {
    fn new(values: impl Iterator<Item = Value>, scale: &'a Scale) -> Self {
        let exact =
            |value: Value| Value { threshold: value.threshold, ..Value::exactly(value.middle) };
        let values = [Vec::from_iter(values.map(exact))];
        let mut thresholds = Vec::from_iter(values[0].iter().filter_map(|value| value.threshold));
        thresholds.sort_by(f64::total_cmp);
        thresholds.dedup();
        let plain =
            || Axis::new(values[0].iter().map(|v| v.middle).chain(thresholds.clone()), false);
        let axis = chart::log_axis(&values, scale.meaning, false).unwrap_or_else(plain);
        Self { axis, name: &scale.name, thresholds }
    }

    fn share(&self, value: &Value) -> f64 {
        self.axis.share(self.axis.place(value.middle))
    }

    /// With its right edge at `right`.
    fn draw(&self, canvas: &mut Canvas, right: f64, [bottom, top]: [f64; 2]) {
        let across = Axis::new([0.0, 1.0], false);
        let chart = Chart {
            axes: [&across, &self.axis],
            edges: [[right - KEY_WIDTH, right], [bottom, top]],
        };
        for step in 0..STEPS_OF_KEY {
            let [from, to] = [step, step + 1].map(|step| f64::from(step) / f64::from(STEPS_OF_KEY));
            let [low, high] = [from, to].map(|share| bottom + share * (top - bottom));
            canvas.tile([[right - KEY_WIDTH, low], [right, high]], shade(from.midpoint(to)));
        }
        chart.axis(canvas, 1, Some(self.name), false);
        let label = match self.thresholds[..] {
            [] => return,
            [only] => {
                canvas.line(chart.across(1, only), BORDER);
                threshold_label(only)
            }
            _ => "threshold".into(),
        };
        chart::legend(canvas, &[(format!("{label}: where the verdict turns"), BORDER)]);
    }
}

fn shade(share: f64) -> Colour {
    let along = share * (SHADES.len() - 1) as f64;
    let at = (along as usize).min(SHADES.len() - 2);
    let [from, to] = [at, at + 1].map(|at| Colour::of(SHADES[at]).rgb.map(f64::from));
    let mixed =
        |part: usize| (from[part] + (to[part] - from[part]) * (along - at as f64)).round() as u8;
    Colour { rgb: [0, 1, 2].map(mixed), opacity: 1.0 }
}

/// Fills `cells`, each from its left to its right and from its bottom to its top, and draws a border
/// between neighbours that are not on the same side of their threshold.
fn fill(canvas: &mut Canvas, key: &Key, cells: &[([[f64; 2]; 2], Value)]) {
    let (mut sides, mut borders) = (HashMap::new(), Vec::new());
    for &([[left, right], [bottom, top]], value) in cells {
        canvas.tile([[left, top], [right, bottom]], shade(key.share(&value)));
        let Some(threshold) = value.threshold else { continue };
        let side = [value.low > threshold, value.high < threshold];
        let upright = [left, right].map(|x| [[x, top], [x, bottom]]);
        for edge in upright.into_iter().chain([top, bottom].map(|y| [[left, y], [right, y]])) {
            let name = edge.map(|spot| spot.map(|pixel| (pixel as f32).to_bits()));
            borders.extend(sides.insert(name, side).filter(|other| *other != side).map(|_| edge));
        }
    }
    borders.into_iter().for_each(|edge| canvas.line(edge, BORDER));
}

pub fn heat(canvas: &mut Canvas, names: &[String; 2], maps: &Maps, scale: &Scale) {
    let cells = || maps.values().flatten();
    let key = Key::new(cells().map(|cell| cell.1), scale);
    let peak = cells().map(|cell| cell.1.middle).fold(0.0, f64::max);
    let [(x, x_name), (y, y_name)] = [0, 1].map(|along| {
        let (places, name) = (|| cells().map(move |cell| cell.0[along]), names[along].clone());
        if scale.meaning != Meaning::Counts {
            return (Axis::fitting(places()).with_whole_cells(places()), name);
        }
        let mut axis = Axis::of_counts(places()).with_whole_cells(places());
        let is_notable =
            cells().any(|cell| cell.0[along] == 0.0 && cell.1.middle >= NOTABLE_SHARE * peak);
        match axis.places.first() == Some(&0.0) && is_notable && axis.widen_first_cell() {
            true => (axis.padded(0.02), format!("{name}, 0 drawn wider")),
            false => (axis.padded(0.02), name),
        }
    });
    let columns = if maps.len() == 4 { 2 } else { maps.len().clamp(1, MOST_COLUMNS) };
    let width = (WIDTH - LEFT - KEY_ROOM + GAP) / columns as f64 - GAP;
    let height = width.clamp(if maps.len() > columns { 0.0 } else { KEY_HEIGHT }, TALLEST_MAP);
    let heading = if maps.keys().all(String::is_empty) { 0.0 } else { LINE };
    let (first, row) = (canvas.height + heading, heading + height + GAP);
    let mut all = [[LEFT, WIDTH - KEY_ROOM], [first, first]];
    for (index, (title, cells)) in maps.iter().enumerate() {
        let left = LEFT + (index % columns) as f64 * (width + GAP);
        let top = first + (index / columns) as f64 * row;
        let chart = Chart { axes: [&x, &y], edges: [[left, left + width], [top + height, top]] };
        let title = canvas.fitted(title, LABEL, width + GAP - 4.0);
        canvas.write(
            &title,
            [left + width / 2.0, top - LINE / 2.0],
            Lettering::new(LABEL, Anchor::Middle),
        );
        let edges = |at: [f64; 2]| {
            [0, 1].map(|along| {
                chart.axes[along].cell(at[along]).map(|place| chart.pixel(along, place))
            })
        };
        fill(canvas, &key, &Vec::from_iter(cells.iter().map(|cell| (edges(cell.0), cell.1))));
        chart.axis(canvas, 0, Some("").filter(|_| index + columns >= maps.len()), false);
        chart.axis(
            canvas,
            1,
            Some(if maps.len() > columns { "" } else { &y_name }).filter(|_| index % columns == 0),
            false,
        );
        all[1][0] = top + height;
    }
    let ([left, right], [bottom, top]) = (all[0], all[1]);
    let lettering = Lettering::new(NAME, Anchor::Middle);
    canvas.write(
        &canvas.fitted(&x_name, NAME, right - left),
        [left.midpoint(right), bottom + 42.0],
        lettering,
    );
    if maps.len() > columns {
        let name = canvas.fitted(&y_name, NAME, bottom - top);
        canvas.write(&name, [2.0 * MARGIN, top.midpoint(bottom)], lettering.turned());
    }
    canvas.height = bottom + BELOW;
    key.draw(canvas, WIDTH - MARGIN, [bottom.min(top + TALLEST_MAP), top]);
}

/// A value in no more digits than are known, or else both of its bounds, as lines.
fn written(value: &Value, meaning: Meaning) -> Vec<String> {
    let (width, size) = (value.high - value.low, value.middle.abs());
    if meaning == Meaning::Spread || width <= VAGUE * size {
        let is_fine = meaning == Meaning::Spread || width <= 0.01 * size;
        return vec![short(value.middle, if is_fine { 3 } else { 2 })];
    }
    match outward(value.low, value.high) {
        [low, high] if low == "0" => vec![format!("≤ {high}")],
        [low, high] => vec![low, format!("to {high}")],
    }
}

/// `names` are those of the columns and of the rows.
pub fn matrix(canvas: &mut Canvas, names: &[String; 2], matrix: &Matrix, scale: &Scale) {
    let Matrix { inputs, settings: [columns, rows], cells } = matrix;
    let key = Key::new(cells.iter().map(|cell| cell.1), scale);
    let texts = Vec::from_iter(cells.iter().map(|cell| written(&cell.1, scale.meaning)));
    let size = if columns.len() > 4 { 12.0 } else { NAME };
    let widest = |texts: &mut dyn Iterator<Item = String>, size: f64| {
        texts.map(|text| canvas.measure(&text, size)).fold(0.0, f64::max) + 10.0
    };
    let labels =
        |settings: &[Vec<f64>]| widest(&mut settings.iter().flatten().copied().map(number), LABEL);
    let names_of_inputs = inputs.each_ref().map(|names| {
        Vec::from_iter(names.iter().map(|name| canvas.fitted(name, LABEL, 2.0 * LEFT)))
    });
    let [name_room, name_height] =
        names_of_inputs.each_ref().map(|names| widest(&mut names.iter().cloned(), LABEL));
    let label_width = labels(rows).max(LINE) + 6.0;
    let left = 3.0 * MARGIN + label_width * inputs[1].len() as f64;
    let left = left.max(LEFT);
    let right_room = KEY_ROOM.max(name_room + MARGIN);
    let least = widest(&mut texts.iter().flatten().cloned(), size).max(labels(columns));
    let width = ((WIDTH - left - right_room) / columns.len() as f64).max(least);
    let height = (KEY_HEIGHT / rows.len() as f64).max(2.0 * size + 12.0);
    let (right, top) = (left + width * columns.len() as f64, canvas.height);
    let bottom = top + height * rows.len() as f64;
    let edges = |[column, row]: [usize; 2]| {
        let (x, y) = (|at: usize| left + at as f64 * width, |at: usize| top + at as f64 * height);
        [[x(column), x(column + 1)], [y(row + 1), y(row)]]
    };
    fill(canvas, &key, &Vec::from_iter(cells.iter().map(|cell| (edges(cell.0), cell.1))));
    for ((at, value), lines) in cells.iter().zip(&texts) {
        let [x, y] = edges(*at).map(|[from, to]| from.midpoint(to));
        let colour = if key.share(value) < 0.6 { Colour::WHITE } else { Colour::BLACK };
        for (index, line) in lines.iter().enumerate() {
            let down = (index as f64 - (lines.len() - 1) as f64 / 2.0) * (size + 2.0);
            canvas.write(
                line,
                [x, y + down],
                Lettering { colour, ..Lettering::new(size, Anchor::Middle) },
            );
        }
    }
    // Each input has a line of values under the columns, and a column of them beside the rows.
    let (centred, below) =
        (Lettering::new(LABEL, Anchor::Middle), |line: usize| bottom + (line as f64 + 0.7) * LINE);
    for (line, name) in names_of_inputs[0].iter().enumerate() {
        canvas.write(name, [right + 8.0, below(line)], Lettering::new(LABEL, Anchor::Start));
        for (at, setting) in columns.iter().enumerate() {
            canvas.write(
                &number(setting[line]),
                [left + (at as f64 + 0.5) * width, below(line)],
                centred,
            );
        }
    }
    for (column, name) in names_of_inputs[1].iter().enumerate() {
        let x = left - ((inputs[1].len() - column) as f64 - 0.5) * label_width;
        canvas.write(name, [x, bottom + 8.0], Lettering::new(LABEL, Anchor::End).turned());
        for (at, setting) in rows.iter().enumerate() {
            canvas.write(&number(setting[column]), [x, top + (at as f64 + 0.5) * height], centred);
        }
    }
    let (lettering, last) = (Lettering::new(NAME, Anchor::Middle), below(inputs[0].len()) + 4.0);
    canvas.write(&names[0], [left.midpoint(right), last], lettering);
    let beside = left - label_width * inputs[1].len() as f64 - MARGIN;
    canvas.write(&names[1], [beside, top.midpoint(bottom)], lettering.turned());
    canvas.width = canvas.width.max(right + right_room);
    canvas.height = (last + MARGIN).max(bottom + name_height);
    key.draw(canvas, right + KEY_ROOM - MARGIN, [bottom.min(top + TALLEST_MAP) - MARGIN, top]);
}
