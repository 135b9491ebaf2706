//! What a picture is made of.

use crate::Report;
use indexmap::IndexMap;

use crate::base::text::number;
use crate::plan::BEFORE;
use crate::sbml::Units;

/// More curves than this in one panel cannot be told apart, so an even selection is drawn.
const MOST_CURVES: usize = 10;

pub struct Panel {
    pub title: String,
    pub axes: [String; 2],
    pub content: Content,
}

/// One number, as far as it is known.
#[derive(Clone, Copy)]
pub struct Value {
    pub low: f64,
    pub middle: f64,
    pub high: f64,
    /// What its property compares it with.
    pub threshold: Option<f64>,
}

impl Value {
    pub fn between(low: f64, high: f64) -> Self {
        Self { low, middle: low.midpoint(high), high, threshold: None }
    }

    pub fn exactly(value: f64) -> Self {
        Self::between(value, value)
    }

    pub fn is_finite(&self) -> bool {
        [self.low, self.middle, self.high].iter().all(|part| part.is_finite())
    }
}

/// What the numbers of a panel are, which decides how they are drawn.
#[derive(Clone, Copy, PartialEq)]
pub enum Meaning {
    /// Two ends that a probability lies between.
    Probability,
    /// Likewise for any other number.
    Quantity,
    /// A mean with a deviation to each side.
    Spread,
    /// Probabilities of counts. Their axes are never logarithmic.
    Counts,
    /// The mean of some cells, that of all, and one cell.
    Comparison,
}

/// By label, the value at each x.
pub type Curves = IndexMap<String, Vec<(f64, Value)>>;
/// By heading, the value at each x and y.
pub type Maps = IndexMap<String, Vec<([f64; 2], Value)>>;

pub struct Bands {
    pub curves: Curves,
    pub meaning: Meaning,
    /// Whether x is the time.
    pub is_course: bool,
    /// Values of x to mark, each with its label.
    pub turns: Vec<(String, f64)>,
}

/// What colours stand for.
pub struct Scale {
    pub name: String,
    pub meaning: Meaning,
}

/// Each pair here is for the columns and then the rows.
pub struct Matrix {
    pub inputs: [Vec<String>; 2],
    /// The value of each input.
    pub settings: [Vec<Vec<f64>>; 2],
    pub cells: Vec<([usize; 2], Value)>,
}

pub enum Content {
    Bands(Bands),
    Bars(Vec<(f64, Value)>),
    /// Named values, from the top down.
    Intervals(Vec<(String, Value)>, Meaning),
    /// Likewise, and if each name has several, what they are.
    Ranking(Vec<(String, Vec<f64>)>, &'static [&'static str]),
    Heat(Maps, Scale),
    Matrix(Matrix, Scale),
}

impl Panel {
    pub fn bands(title: &str, axes: [&str; 2], mut bands: Bands) -> Self {
        let (all, mut title) = (bands.curves.len(), title.to_owned());
        if all > MOST_CURVES {
            let is_kept =
                |at| (0..MOST_CURVES).any(|step| step * (all - 1) / (MOST_CURVES - 1) == at);
            let kept = bands.curves.into_iter().enumerate().filter(|(at, _)| is_kept(*at));
            bands.curves = kept.map(|(_, curve)| curve).collect();
            title += &format!(" ({MOST_CURVES} of {all} curves)");
        }
        bands.curves.values_mut().for_each(|points| points.sort_by(|a, b| a.0.total_cmp(&b.0)));
        Self { title, axes: axes.map(String::from), content: Content::Bands(bands) }
    }

    /// How many panels it counts as.
    pub fn parts(&self) -> usize {
        if let Content::Heat(maps, _) = &self.content { maps.len() } else { 1 }
    }
}

pub fn joined(parts: [&str; 2]) -> String {
    parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(", ")
}

/// Such as `time 10`.
pub fn moment(time: f64) -> String {
    if time.is_finite() { format!("time {}", number(time)) } else { "steady state".into() }
}

pub fn with_unit(name: &str, unit: Option<&str>) -> String {
    unit.map_or(name.into(), |unit| format!("{name} [{unit}]"))
}

/// A report, with what it takes to name its axes.
pub struct Subject<'a> {
    pub report: &'a Report,
    pub swept: Vec<&'a str>,
    pub units: &'a Units,
}

impl Subject<'_> {
    fn species(&self, id: &str) -> Option<&crate::SpeciesDescription> {
        self.report.model.iter().flat_map(|model| &model.species).find(|species| species.id == id)
    }

    pub fn is_count(&self, id: &str) -> bool {
        self.species(id).is_some()
    }

    /// A species by its name and its id, such as `p53 (s7)`; anything else by its id.
    pub fn label(&self, id: &str) -> String {
        match self.species(id).and_then(|species| species.name.as_ref()) {
            Some(name) => format!("{name} ({id})"),
            None => id.trim_matches('`').to_owned(),
        }
    }

    /// That of the values which are reported for `id`.
    pub fn unit(&self, id: &str) -> Option<&str> {
        if self.is_count(id) { Some("molecules") } else { self.units.of(id) }
    }

    pub fn axis_of_counts(&self, id: &str) -> String {
        with_unit(&self.label(id), self.unit(id))
    }

    pub fn axis_of_setting(&self, name: &str) -> String {
        with_unit(name, self.units.of(name.strip_prefix(BEFORE).unwrap_or(name)))
    }

    pub fn axis_of_time(&self) -> String {
        with_unit("time", self.units.time.as_deref())
    }
}
