//! What a picture is made of.

use crate::Report;
use indexmap::IndexMap;

/// More curves than this in one panel cannot be told apart, so an even selection is drawn.
const MOST_CURVES: usize = 10;

pub struct Panel {
    pub title: String,
    pub axes: [String; 2],
    pub content: Content,
}

/// By label: x, then the low and the high end.
pub type Curves = IndexMap<String, Vec<[f64; 3]>>;

/// What the numbers of a panel are, which decides how they are drawn.
#[derive(Clone, Copy, PartialEq)]
pub enum Meaning {
    /// Two ends that a value lies between.
    Bounds,
    /// A mean with a deviation to each side.
    Spread,
    /// Probabilities of counts. Their axes are never logarithmic.
    Counts,
}

pub enum Content {
    Bands(Curves, Meaning),
    Bars(Vec<[f64; 3]>),
    /// x, y and a value, and what the values are.
    Heat(Vec<[f64; 3]>, String, Meaning),
    /// Named values, from the top down.
    Ranking(Vec<(String, f64)>),
}

impl Panel {
    pub fn bands(title: &str, axes: [&str; 2], mut curves: Curves, meaning: Meaning) -> Self {
        let (all, mut title) = (curves.len(), title.to_owned());
        if all > MOST_CURVES {
            let is_kept =
                |at| (0..MOST_CURVES).any(|step| step * (all - 1) / (MOST_CURVES - 1) == at);
            let kept = curves.into_iter().enumerate().filter(|(at, _)| is_kept(*at));
            curves = kept.map(|(_, curve)| curve).collect();
            title += &format!(" ({MOST_CURVES} of {all} curves)");
        }
        curves.values_mut().for_each(|points| points.sort_by(|a, b| a[0].total_cmp(&b[0])));
        Self { title, axes: axes.map(String::from), content: Content::Bands(curves, meaning) }
    }
}

pub fn joined(parts: [&str; 2]) -> String {
    parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(", ")
}

/// A species by its name and its id, such as `p53 (s7)`; anything else by its id.
pub fn label(report: &Report, id: &str) -> String {
    let species = report.model.iter().flat_map(|model| &model.species).find(|s| s.id == id);
    match species.and_then(|species| species.name.as_ref()) {
        Some(name) => format!("{name} ({id})"),
        None => id.trim_matches('`').to_owned(),
    }
}
