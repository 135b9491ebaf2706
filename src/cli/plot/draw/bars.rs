//! Values as bars: upright for a distribution, and lying for values that have names.

use super::axis::Axis;
use super::chart::{self, Chart, LABEL, LEFT, MARGIN, RIGHT, RULE, THRESHOLD, WIDTH, colour};
use crate::cli::plot::canvas::{Anchor, Canvas, Lettering, Pen};
use crate::cli::plot::panels::{Meaning, Value};

const HEIGHT: f64 = 400.0;
/// The room for a name beside its bars.
const NAME_ROOM: f64 = 400.0;
const BAR: f64 = 16.0;
/// Between the bars of two names.
const GAP: f64 = 10.0;
/// An interval, with its name above it.
const INTERVAL_ROW: f64 = 48.0;

/// An axis on which the row `index` has the middle `index + 0.5`, counted from the bottom.
fn rows_axis(rows: usize) -> Axis {
    Axis::new([0.0, rows as f64], false)
}

pub fn histogram(canvas: &mut Canvas, names: &[String; 2], bars: &[(f64, Value)]) {
    let counts = || bars.iter().map(|bar| bar.0);
    let x = Axis::of_counts(counts()).with_whole_cells(counts());
    let y = Axis::new(bars.iter().map(|bar| 1.05 * bar.1.high).chain([0.0]), false);
    let gaps = x.places.windows(2).map(|pair| pair[1] - pair[0]);
    let half = 0.42 * gaps.reduce(f64::min).unwrap_or(1.0);
    let chart = Chart::below(canvas, [&x, &y], LEFT, HEIGHT);
    chart.frame(canvas, names);
    for (count, value) in bars {
        let [left, right] = [-half, half].map(|side| chart.pixel(0, x.place(*count) + side));
        let [foot, low, high] = [0.0, value.low, value.high].map(|p| chart.pixel(1, y.place(p)));
        canvas.rectangle([[left, low], [right, high]], colour(0).faded(0.3));
        canvas.rectangle([[left, foot], [right, low]], colour(0));
    }
}

pub fn intervals(canvas: &mut Canvas, name: &str, rows: &[(String, Value)], meaning: Meaning) {
    let series = Vec::from_iter(rows.iter().map(|row| vec![row.1]));
    let (x, y) = (chart::value_axis(&series, meaning, false).padded(0.04), rows_axis(rows.len()));
    let chart = Chart::below(canvas, [&x, &y], RIGHT, INTERVAL_ROW * rows.len() as f64);
    chart.axis(canvas, 0, Some(name), true);
    for (index, (label, value)) in rows.iter().rev().enumerate() {
        let at = |value: f64, share: f64| chart.spot([value, index as f64 + share]);
        let label = canvas.fitted(label, LABEL, WIDTH - 2.0 * RIGHT);
        canvas.write(&label, [RIGHT, at(0.0, 0.8)[1]], Lettering::new(LABEL, Anchor::Start));
        let pen = Pen::solid(colour(0), 2.0);
        canvas.line([at(value.low, 0.35), at(value.high, 0.35)], pen);
        for end in [value.low, value.high] {
            canvas.line([at(end, 0.2), at(end, 0.5)], pen);
        }
        if meaning == Meaning::Spread {
            canvas.dot(at(value.middle, 0.35), 4.5, colour(0));
        }
        canvas.line(
            value.threshold.iter().flat_map(|&level| [at(level, 0.1), at(level, 0.6)]),
            THRESHOLD,
        );
    }
    if rows.iter().any(|row| row.1.threshold.is_some()) {
        chart::legend(canvas, &[("threshold".into(), THRESHOLD)]);
    }
}

/// Each row has a value of each of `kinds`, or with none of those just one.
pub fn ranking(
    canvas: &mut Canvas,
    names: &[String; 2],
    rows: &[(String, Vec<f64>)],
    kinds: &[&str],
) {
    let values =
        rows.iter().flat_map(|row| row.1.iter().copied()).filter(|value| value.is_finite());
    let (x, y) = (Axis::new(values.chain([0.0]), false).padded(0.04), rows_axis(rows.len()));
    let labels = Vec::from_iter(rows.iter().map(|row| canvas.fitted(&row.0, LABEL, NAME_ROOM)));
    let widest = labels.iter().map(|label| canvas.measure(label, LABEL)).fold(0.0, f64::max);
    let row = GAP + BAR * kinds.len().max(1) as f64;
    let chart =
        Chart::below(canvas, [&x, &y], LEFT.max(widest + 4.0 * MARGIN), row * rows.len() as f64);
    chart.axis(canvas, 0, Some(&names[0]), true);
    let [[left, _], [bottom, top]] = chart.edges;
    canvas.write(
        &names[1],
        [1.5 * MARGIN, top.midpoint(bottom)],
        Lettering::new(LABEL, Anchor::Middle).turned(),
    );
    for (rank, (label, (_, values))) in labels.iter().zip(rows).enumerate() {
        let top = top + rank as f64 * row;
        canvas.write(label, [left - 8.0, top + row / 2.0], Lettering::new(LABEL, Anchor::End));
        for (kind, &value) in values.iter().enumerate().filter(|(_, value)| value.is_finite()) {
            let top = top + GAP / 2.0 + kind as f64 * BAR;
            let [foot, end] = [0.0, value].map(|value| chart.pixel(0, x.place(value)));
            canvas.rectangle(
                [[foot, top], [end, top + BAR]],
                colour(kind + usize::from(value < 0.0)),
            );
        }
    }
    canvas.line(chart.across(0, 0.0), RULE);
    let entry = |(at, kind): (usize, &&str)| (kind.to_string(), Pen::solid(colour(at), 10.0));
    chart::legend(canvas, &Vec::from_iter(kinds.iter().enumerate().map(entry)));
}
