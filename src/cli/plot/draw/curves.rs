//! Values over time, or over what was swept.

use super::axis::Axis;
use super::chart::{self, Chart, LABEL, LEFT, THRESHOLD, colour, threshold_label, value_axis};
use crate::cli::plot::canvas::{Anchor, Canvas, Colour, Lettering, Pen};
use crate::cli::plot::panels::{Bands, Meaning, Value};

const HEIGHT: f64 = 400.0;
/// A curve of more points than this shows no dot for each.
const MOST_DOTS: usize = 25;
const BAND_OPACITY: f64 = 0.25;

fn pen(index: usize, meaning: Meaning) -> Pen {
    match (meaning, index) {
        (Meaning::Comparison, 1) => Pen::dashed(colour(1), 2.5),
        (Meaning::Comparison, 2) => Pen::solid(Colour::of(0x777777), 1.0),
        _ => Pen::solid(colour(index), 2.0),
    }
}

/// Points that belong on one line.
fn band(canvas: &mut Canvas, chart: &Chart, points: &[(f64, Value)], pen: Pen, meaning: Meaning) {
    let edge =
        |of: fn(&Value) -> f64| Vec::from_iter(points.iter().map(|(x, v)| chart.spot([*x, of(v)])));
    let (low, high) = (edge(|value| value.low), edge(|value| value.high));
    if let ([low], [high]) = (&low[..], &high[..]) {
        canvas.line([*low, *high], pen);
    } else if low != high {
        canvas.area(low.iter().chain(high.iter().rev()).copied(), pen.colour.faded(BAND_OPACITY));
    }
    let has_middle = meaning == Meaning::Spread || low == high;
    for line in if has_middle { vec![edge(|value| value.middle)] } else { vec![low, high] } {
        // A lower bound that is below a logarithmic axis must not seem to lie on its foot.
        for shown in line.split(|spot| spot[1] >= chart.edges[1][0]) {
            if line.len() <= MOST_DOTS && meaning != Meaning::Comparison {
                shown.iter().for_each(|&spot| canvas.dot(spot, 3.5, pen.colour));
            }
            canvas.line(shown.iter().copied(), pen);
        }
    }
}

pub fn bands(canvas: &mut Canvas, names: &[String; 2], bands: &Bands) {
    let Bands { curves, meaning, is_course, turns } = bands;
    let xs = curves.values().flatten().map(|(x, _)| *x);
    let x = match meaning {
        Meaning::Counts => Axis::of_counts(xs),
        Meaning::Comparison => Axis::new(xs, false),
        _ => Axis::fitting(xs),
    };
    let series = Vec::from_iter(curves.values().map(|points| points.iter().map(|p| p.1).collect()));
    let (x, y) = (x.padded(0.025), value_axis(&series, *meaning, *is_course).padded(0.04));
    let chart = Chart::below(canvas, [&x, &y], LEFT, HEIGHT);
    chart.frame(canvas, names);
    let (mut legend, mut levels) = (Vec::new(), Vec::new());
    for (index, (label, points)) in curves.iter().enumerate() {
        let is_shown = |(_, value): &&(f64, Value)| {
            !y.is_log || !is_course || value.high > 0.0 && y.place(value.high) >= y.range[0]
        };
        let (shown, pen) =
            (Vec::from_iter(points.iter().filter(is_shown).copied()), pen(index, *meaning));
        let is_broken = |a: f64, b: f64| x.breaks().any(|at| x.place(a) < at && at < x.place(b));
        for joined in shown.chunk_by(|a, b| !is_broken(a.0, b.0)) {
            band(canvas, &chart, joined, pen, *meaning);
        }
        legend.extend((!label.is_empty()).then(|| (label.clone(), pen)));
        let thresholds =
            Vec::from_iter(points.iter().filter_map(|(x, v)| Some([*x, v.threshold?])));
        match thresholds.first() {
            Some(first) if thresholds.iter().any(|other| other[1] != first[1]) => {
                canvas.line(thresholds.iter().map(|&point| chart.spot(point)), THRESHOLD);
                levels.push(None);
            }
            Some(&[_, level]) if !levels.contains(&Some(level)) => {
                let ends = chart.across(1, level);
                canvas.line(ends, THRESHOLD);
                let at = [ends[0][0] + 8.0, ends[0][1] - 11.0];
                canvas.write(&threshold_label(level), at, Lettering::new(LABEL, Anchor::Start));
                levels.push(Some(level));
            }
            _ => {}
        }
    }
    legend.extend(levels.contains(&None).then(|| ("threshold".into(), THRESHOLD)));
    for (label, value) in turns {
        let pen = Pen::solid(Colour::BLACK.faded(0.6), 1.0);
        canvas.line(chart.across(0, *value), pen);
        legend.push((label.clone(), pen));
    }
    chart::legend(canvas, &legend);
}
