//! What the kinds of panel share: axes, colours, titles and legends.

use super::axis::{Axis, spans_decades};
use crate::base::text::number;
use crate::cli::plot::canvas::{Anchor, Canvas, Colour, Lettering, Pen, Spot};
use crate::cli::plot::panels::{Meaning, Value};

pub const WIDTH: f64 = 900.0;
/// The sizes of letters.
pub const TITLE: f64 = 17.0;
pub const NAME: f64 = 16.0;
pub const LABEL: f64 = 14.0;
/// The room around a chart: for the labels and the name of each axis, and on the right.
pub const LEFT: f64 = 110.0;
pub const BELOW: f64 = 58.0;
pub const RIGHT: f64 = 36.0;
pub const MARGIN: f64 = 14.0;
pub const LINE: f64 = 23.0;
/// The room that a label needs along each axis.
const TICK_ROOM: [f64; 2] = [75.0, 45.0];
const MOST_TITLE_LINES: usize = 3;

pub const RULE: Pen = Pen::solid(Colour::BLACK, 1.0);
const GRID: Pen = Pen::solid(Colour::of(0xE8E8E8), 1.0);
pub const THRESHOLD: Pen = Pen::dashed(Colour::of(0x333333), 1.5);

/// Okabe and Ito's colours, which stay distinct for readers with colour blindness, and three more.
const COLOURS: [u32; 10] = [
    0x0072B2, 0xD55E00, 0x009E73, 0xCC79A7, 0xE69F00, 0x56B4E9, 0x000000, 0x882255, 0x999933,
    0x777777,
];

/// An event is rare if its probability stays below this.
const RARE: f64 = 1e-3;
/// A threshold below this share of the values would be lost in the foot of a plain axis.
const LOW_THRESHOLD: f64 = 0.03;
/// A logarithmic axis follows a course or a lower bound down to this share of the value.
const DEPTH_OF_COURSE: f64 = 1e-6;
const DEPTH_OF_BOUND: f64 = 0.1;

pub fn colour(index: usize) -> Colour {
    Colour::of(COLOURS[index % COLOURS.len()])
}

/// The logarithmic axis for these `series`, if they need one. A course starts from 0 at no fault of
/// its own, so that end of it is left out.
pub fn log_axis(series: &[Vec<Value>], meaning: Meaning, is_course: bool) -> Option<Axis> {
    let all = || series.iter().flatten();
    let size = |value: &Value| if meaning == Meaning::Spread { value.middle } else { value.high };
    let peaks = series.iter().map(|values| values.iter().map(size).fold(0.0, f64::max));
    let peaks = || peaks.clone().filter(|peak| *peak > 0.0);
    let (least, largest) = (peaks().reduce(f64::min)?, peaks().reduce(f64::max)?);
    let thresholds = || all().filter_map(|value| value.threshold);
    let is_called_for = meaning == Meaning::Probability && least < RARE
        || thresholds().any(|threshold| threshold > 0.0 && threshold < LOW_THRESHOLD * largest)
        || spans_decades(all().map(size)) && !(is_course && all().any(|value| size(value) == 0.0));
    let may_be = !matches!(meaning, Meaning::Counts | Meaning::Comparison)
        && all().all(|value| value.middle >= 0.0);
    let shown = all().filter(|value| !is_course || size(value) >= DEPTH_OF_COURSE * least);
    let ends = shown.flat_map(|value| [value.low.max(DEPTH_OF_BOUND * size(value)), value.high]);
    (is_called_for && may_be).then(|| Axis::new(ends.chain(thresholds()), true))
}

/// The axis that `series` are drawn against. A plain one starts at 0.
pub fn value_axis(series: &[Vec<Value>], meaning: Meaning, is_course: bool) -> Axis {
    log_axis(series, meaning, is_course).unwrap_or_else(|| {
        let ends =
            series.iter().flatten().flat_map(|v| [v.low, v.high, v.threshold.unwrap_or(0.0)]);
        let is_flat = ends.clone().all(|end| end == 0.0);
        Axis::new(ends.chain([0.0, f64::from(is_flat)]), false)
    })
}

pub fn threshold_label(threshold: f64) -> String {
    format!("threshold {}", number(threshold))
}

/// Writes `text` below what is there, in as many lines as it needs.
pub fn title(canvas: &mut Canvas, text: &str) {
    let (room, mut lines) = (WIDTH - 2.0 * MARGIN, Vec::<String>::new());
    // What was set ends a title, so a long one is broken before that.
    let cut = text.rfind(", with ").filter(|_| canvas.measure(text, TITLE) > room);
    for part in cut.map_or([text, ""], |at| [&text[..at], &text[at + 2..]]) {
        let first = lines.len();
        for word in part.split_whitespace() {
            let is_last = lines.len() - first == MOST_TITLE_LINES;
            match lines[first..].last_mut() {
                Some(line)
                    if is_last || canvas.measure(&format!("{line} {word}"), TITLE) <= room =>
                {
                    *line += &format!(" {word}");
                }
                _ => lines.push(word.into()),
            }
        }
    }
    canvas.height += MARGIN;
    for line in lines {
        let at = [WIDTH / 2.0, canvas.height + LINE / 2.0];
        canvas.write(&canvas.fitted(&line, TITLE, room), at, Lettering::new(TITLE, Anchor::Middle));
        canvas.height += LINE;
    }
    canvas.height += MARGIN;
}

/// Writes what each pen stands for below what is there.
pub fn legend(canvas: &mut Canvas, entries: &[(String, Pen)]) {
    const SAMPLE: f64 = 36.0;
    let room = WIDTH - LEFT - MARGIN;
    let widths =
        entries.iter().map(|(label, _)| canvas.measure(label, LABEL) + SAMPLE + 2.0 * MARGIN);
    let width = widths.fold(SAMPLE, f64::max).min(room);
    for row in entries.chunks((room / width) as usize) {
        for (column, (label, pen)) in row.iter().enumerate() {
            let (x, y) = (LEFT + column as f64 * width, canvas.height + LINE / 2.0);
            canvas.line([[x, y], [x + SAMPLE, y]], *pen);
            let label = canvas.fitted(label, LABEL, room - SAMPLE - MARGIN);
            canvas.write(&label, [x + SAMPLE + 7.0, y], Lettering::new(LABEL, Anchor::Start));
        }
        canvas.height += LINE;
    }
}

/// Two axes, and the rectangle that they span.
pub struct Chart<'a> {
    pub axes: [&'a Axis; 2],
    /// Its left and its right edge, and its bottom and its top.
    pub edges: [[f64; 2]; 2],
}

impl<'a> Chart<'a> {
    /// Across the page from `left`, below what is there.
    pub fn below(canvas: &mut Canvas, axes: [&'a Axis; 2], left: f64, height: f64) -> Self {
        let top = canvas.height;
        canvas.height += height + BELOW;
        Self { axes, edges: [[left, WIDTH - RIGHT], [top + height, top]] }
    }

    /// Where a place of the axis `along` is drawn.
    pub fn pixel(&self, along: usize, place: f64) -> f64 {
        let [from, to] = self.edges[along];
        from + (to - from) * self.axes[along].share(place)
    }

    pub fn spot(&self, values: [f64; 2]) -> Spot {
        [0, 1].map(|along| self.pixel(along, self.axes[along].place(values[along])))
    }

    /// The spot that lies `out` pixels outside the axis `along`, at `pixel`.
    fn beside(&self, along: usize, pixel: f64, out: f64) -> Spot {
        [[pixel, self.edges[1][0] + out], [self.edges[0][0] - out, pixel]][along]
    }

    fn length(&self, along: usize) -> f64 {
        (self.edges[along][1] - self.edges[along][0]).abs()
    }

    /// Across the chart, at `value` on the axis `along`.
    pub fn across(&self, along: usize, value: f64) -> [Spot; 2] {
        let pixel = self.pixel(along, self.axes[along].place(value));
        [0.0, -self.length(1 - along)].map(|out| self.beside(along, pixel, out))
    }

    /// Draws one axis with its ticks, and with no `name` leaves out their labels too.
    pub fn axis(&self, canvas: &mut Canvas, along: usize, name: Option<&str>, has_grid: bool) {
        let (axis, length) = (self.axes[along], self.length(along));
        let mut ticks = axis.ticks((length / TICK_ROOM[along]).max(4.0));
        let widest = |ticks: &[(f64, String)]| {
            ticks.iter().map(|(_, label)| canvas.measure(label, LABEL)).fold(0.0, f64::max)
        };
        if along == 0 {
            ticks = axis.ticks((length / TICK_ROOM[0].max(widest(&ticks) + 2.0 * MARGIN)).max(3.0));
        }
        let out = [42.0, (widest(&ticks) + 26.0).min(LEFT - 12.0)][along];
        for (place, label) in ticks {
            let at = |out: f64| self.beside(along, self.pixel(along, place), out);
            canvas.line([at(0.0), at(if label.is_empty() { 3.0 } else { 6.0 })], RULE);
            if has_grid && !label.is_empty() {
                canvas.line([at(0.0), at(-self.length(1 - along))], GRID);
            }
            let (out, anchor) = [(17.0, Anchor::Middle), (9.0, Anchor::End)][along];
            name.iter().for_each(|_| canvas.write(&label, at(out), Lettering::new(LABEL, anchor)));
        }
        canvas.line(self.edges[along].map(|pixel| self.beside(along, pixel, 0.0)), RULE);
        for pixel in axis.breaks().map(|place| self.pixel(along, place)) {
            for shift in [-3.0, 3.0] {
                canvas.line(
                    [-6.0, 6.0].map(|out| self.beside(along, pixel + shift - out / 3.0, out)),
                    RULE,
                );
            }
        }
        let lettering = Lettering { is_turned: along == 1, ..Lettering::new(NAME, Anchor::Middle) };
        let name = canvas.fitted(name.unwrap_or_default(), NAME, length + 2.0 * MARGIN);
        let [from, to] = self.edges[along];
        canvas.write(&name, self.beside(along, from.midpoint(to), out), lettering);
    }

    /// Both axes, with a grid.
    pub fn frame(&self, canvas: &mut Canvas, names: &[String; 2]) {
        (0..2).for_each(|along| self.axis(canvas, along, Some(&names[along]), true));
    }
}
