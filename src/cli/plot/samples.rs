//! Which kind of panel suits a quantity: that depends on its times, and on what was swept.

use crate::Point;
use indexmap::{IndexMap, IndexSet};

use super::panels::{
    Bands, Content, Curves, Maps, Matrix, Meaning, Panel, Scale, Subject, Value, joined, moment,
};
use crate::cli::summary::settings;
use crate::plan::BEFORE;

/// A matrix of more rows or columns is too large to be read.
const MOST_SETTINGS: usize = 128;
/// Likewise for a list of values.
const MOST_INTERVALS: usize = 40;

/// One quantity at one point and time.
#[derive(Clone)]
pub struct Sample<'a> {
    pub series: String,
    pub set: &'a Point,
    pub time: Option<f64>,
    pub value: Value,
}

/// Samples that share one axis.
pub struct Quantity<'a> {
    pub subject: &'a Subject<'a>,
    /// For a panel that has several series.
    pub title: &'a str,
    /// The name of that axis, and that of a scale of colours, which shows no range.
    pub names: [String; 2],
    pub meaning: Meaning,
    pub samples: Vec<Sample<'a>>,
    /// Values of a swept name to mark, each with its label.
    pub turns: Vec<(String, f64)>,
}

impl Quantity<'_> {
    /// Against time if there is a course, and else against what was swept.
    pub fn panels(mut self) -> Vec<Panel> {
        self.samples.retain(|sample| sample.value.is_finite());
        let (Some(first), swept) = (self.samples.first(), &self.subject.swept[..]) else {
            return Vec::new();
        };
        if self.samples.iter().any(|sample| sample.time != first.time) {
            let course = self.bands(&self.subject.axis_of_time(), None, swept);
            let end = self.samples.iter().filter_map(|sample| sample.time).reduce(f64::max);
            self.samples.retain(|sample| sample.time == end);
            return self.matrices().into_iter().flatten().chain([course]).collect();
        }
        self.matrices().unwrap_or_else(|| match swept {
            [] => vec![self.intervals()],
            [x] => vec![self.bands(&self.subject.axis_of_setting(x), Some(x), &[])],
            [x, y, others @ ..] => vec![self.heat([x, y], others)],
        })
    }

    fn is_alone(&self) -> bool {
        self.samples.iter().all(|sample| sample.series == self.samples[0].series)
    }

    /// `name`, with the time if all samples have the same.
    fn at_their_time(&self, name: &str) -> String {
        let time = self.samples[0].time;
        let shared = time.filter(|_| self.samples.iter().all(|sample| sample.time == time));
        shared.map_or(name.into(), |time| format!("{name} at {}", moment(time)))
    }

    fn title(&self) -> String {
        self.at_their_time(if self.is_alone() { &self.samples[0].series } else { self.title })
    }

    /// What tells each sample from others in its panel, where the names `others` are on no axis.
    fn labelled(&self, others: &[&str]) -> impl Iterator<Item = (String, &Sample<'_>)> {
        let is_alone = self.is_alone();
        self.samples.iter().map(move |sample| {
            let series = if is_alone { "" } else { &sample.series };
            (joined([series, &settings(sample.set, others.iter().copied())]), sample)
        })
    }

    fn scale(&self) -> Scale {
        Scale { name: self.names[1].clone(), meaning: self.meaning }
    }

    /// Over the swept name `x`, or over time.
    fn bands(&self, x_name: &str, x: Option<&str>, others: &[&str]) -> Panel {
        let mut curves = Curves::new();
        for (label, sample) in self.labelled(others) {
            let place = x.map_or(sample.time, |x| Some(sample.set[x]));
            curves.entry(label).or_default().extend(place.map(|place| (place, sample.value)));
        }
        let turns = if x.is_some() { self.turns.clone() } else { Vec::new() };
        let bands = Bands { curves, meaning: self.meaning, is_course: x.is_none(), turns };
        Panel::bands(&self.title(), [x_name, &self.names[0]], bands)
    }

    fn intervals(&self) -> Panel {
        let rows = self.labelled(&[]).map(|(label, sample)| (label, sample.value));
        let title = match self.samples.len() {
            all if all > MOST_INTERVALS => {
                format!("{} (the first {MOST_INTERVALS} of {all})", self.title())
            }
            _ => self.title(),
        };
        let content = Content::Intervals(rows.take(MOST_INTERVALS).collect(), self.meaning);
        Panel { title, axes: [self.names[0].clone(), String::new()], content }
    }

    fn heat(&self, axes: [&str; 2], others: &[&str]) -> Panel {
        let mut maps = Maps::new();
        for (label, sample) in self.labelled(others) {
            maps.entry(label).or_default().push((axes.map(|name| sample.set[name]), sample.value));
        }
        let axes = axes.map(|name| self.subject.axis_of_setting(name));
        Panel { title: self.title(), axes, content: Content::Heat(maps, self.scale()) }
    }

    /// If inputs are swept both before and after time 0: a row for each setting before, and a column
    /// for each after.
    fn matrices(&self) -> Option<Vec<Panel>> {
        let swept = &self.subject.swept;
        let before = Vec::from_iter(swept.iter().copied().filter(|name| name.starts_with(BEFORE)));
        let inputs = Vec::from_iter(before.iter().map(|name| &name[BEFORE.len()..]));
        // In the order of the rows, so that no change at all lies on the diagonal.
        let after = Vec::from_iter(inputs.iter().copied().filter(|name| swept.contains(name)));
        let others =
            swept.iter().copied().filter(|name| !before.contains(name) && !after.contains(name));
        let others = Vec::from_iter(others);
        let setting = |names: &[&str], sample: &Sample| {
            Vec::from_iter(names.iter().map(|name| sample.set[*name]))
        };
        let all = [&after, &before].map(|names| {
            let bits =
                |sample| Vec::from_iter(setting(names, sample).into_iter().map(f64::to_bits));
            let distinct = IndexSet::<Vec<u64>>::from_iter(self.samples.iter().map(bits));
            let mut all = Vec::from_iter(
                distinct
                    .into_iter()
                    .map(|bits| Vec::from_iter(bits.into_iter().map(f64::from_bits))),
            );
            all.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
            all
        });
        if after.is_empty() || all.iter().any(|settings| settings.len() > MOST_SETTINGS) {
            return None;
        }
        let mut matrices = IndexMap::<String, Vec<([usize; 2], Value)>>::new();
        for sample in &self.samples {
            let index = |side: usize, names| {
                all[side].partition_point(|other| *other < setting(names, sample))
            };
            let title = joined([
                &self.at_their_time(&sample.series),
                &settings(sample.set, others.iter().copied()),
            ]);
            matrices
                .entry(title)
                .or_default()
                .push(([index(0, &after), index(1, &before)], sample.value));
        }
        let inputs = [after, inputs].map(|names| {
            Vec::from_iter(names.iter().map(|name| self.subject.axis_of_setting(name)))
        });
        let panel = |(title, cells)| Panel {
            title,
            axes: ["inputs after time 0", "inputs before"].map(String::from),
            content: Content::Matrix(
                Matrix { inputs: inputs.clone(), settings: all.clone(), cells },
                self.scale(),
            ),
        };
        Some(matrices.into_iter().map(panel).collect())
    }
}
