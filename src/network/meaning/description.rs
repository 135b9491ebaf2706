//! The network as it was understood, for people and for JSON.

use indexmap::IndexMap;
use serde::{Serialize, Serializer};

use super::symbols::{Meaning, Symbols};
use crate::base::text::number;
use crate::sbml::Kind;

/// A model as it was understood.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Description {
    /// The model's id.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    /// Every species, in the order of the file.
    pub species: Vec<SpeciesDescription>,
    /// Every other global id that has a value at time 0. For a reaction, that is its law.
    #[serde(serialize_with = "any_numbers")]
    pub values: IndexMap<String, f64>,
    /// The reactions; one that was split appears as two.
    pub reactions: Vec<ReactionDescription>,
    /// The events.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub events: Vec<EventDescription>,
    /// The properties that are to be checked.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub properties: Vec<String>,
    /// The species that change but cannot influence the question.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub sliced_away: Vec<String>,
    /// The sums of species that the chain tracks in place of their members.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub lumped: Vec<Lump>,
    /// The reactions that are taken to be in equilibrium, if any are.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fast: Option<FastBinding>,
}

/// Reactions that are taken to be infinitely fast, which makes every result an estimate.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct FastBinding {
    /// Their ids, as in [`Description::reactions`].
    pub reactions: Vec<String>,
    /// The sums that they conserve, which take the place of their species. A dimer stands twice
    /// among the members.
    pub totals: Vec<Lump>,
    /// How many times faster the slowest of them settles than the fastest other reaction acts, at
    /// the initial amounts. `None` if no other reaction can fire there.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gap: Option<f64>,
    /// The id of that other reaction.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fastest_other: Option<String>,
}

/// Species of which only the sum matters.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Lump {
    /// The id of the sum.
    pub id: String,
    /// The ids of the species.
    pub members: Vec<String>,
}

/// A species.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SpeciesDescription {
    /// Its id; `submodel__id` inside a submodel.
    pub id: String,
    /// Its name, if it has one that is not its id.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// The id of its compartment, which is empty in PRISM's language.
    pub compartment: String,
    /// Its amount at time 0, scaled but not yet rounded, if it has one.
    #[serde(skip_serializing_if = "Option::is_none", serialize_with = "any_known_number")]
    pub initial: Option<f64>,
    /// Whether it starts at a random draw, and so has no `initial`.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub drawn: bool,
    /// Whether it is part of the chain's state.
    pub tracked: bool,
    /// In PRISM's language, the count past which guards let no command raise it, if there is one.
    #[serde(skip_serializing_if = "Option::is_none", serialize_with = "any_known_number")]
    pub cap: Option<f64>,
}

/// One direction of a reaction.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ReactionDescription {
    /// Its id, followed by `_forward` or `_reverse` if it was split.
    pub id: String,
    /// Reactants and products, such as `2 A -> B`.
    pub equation: String,
    /// Its law in infix.
    pub law: String,
    /// Firings per unit of time in the initial state.
    #[serde(serialize_with = "any_number")]
    pub initial_propensity: f64,
}

/// An event, with its formulas in infix.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct EventDescription {
    /// Its id.
    pub id: String,
    /// The condition that sets it off by turning true.
    pub trigger: String,
    /// The time from the trigger to the assignments.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delay: Option<String>,
    /// Each as `variable = value`.
    pub assignments: Vec<String>,
}

impl Description {
    pub(in crate::network) fn of_symbols(symbols: &Symbols) -> Self {
        let value = |meaning: &Meaning| meaning.as_ref().ok()?.constant();
        let mut description = Self { id: symbols.document.id.clone(), ..Self::default() };
        for (at, (id, symbol)) in symbols.document.symbols.iter().enumerate() {
            match (&symbol.kind, &symbols.amounts[at]) {
                (Kind::Species(species), Some(amount)) => {
                    let molecules =
                        amount.clone().map(|x| x.times(symbols.scale_of(species)).fold());
                    let initial = value(&molecules);
                    description.species.push(SpeciesDescription {
                        id: id.clone(),
                        name: symbol.name.clone(),
                        compartment: species.compartment.clone(),
                        initial,
                        drawn: molecules.is_ok_and(|start| crate::network::has_draw(&start)),
                        tracked: false,
                        cap: None,
                    });
                }
                (Kind::LocalParameter, _) => {}
                _ => description
                    .values
                    .extend(value(&symbols.initial[at]).map(|value| (id.clone(), value))),
            }
        }
        description
    }
}

/// From the molecules of each species.
pub fn side_of_an_equation<'a>(terms: impl Iterator<Item = (f64, &'a str)>) -> String {
    let term = |(molecules, id): (f64, &str)| match molecules {
        1.0 => id.to_owned(),
        _ => format!("{} {id}", number(molecules)),
    };
    terms.map(term).reduce(|a, b| a + " + " + &b).unwrap_or("∅".into())
}

/// A number that JSON can always hold: one that is not finite becomes a string.
struct AnyNumber(f64);

impl Serialize for AnyNumber {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            f64::INFINITY => to.serialize_str("Infinity"),
            f64::NEG_INFINITY => to.serialize_str("-Infinity"),
            value if value.is_nan() => to.serialize_str("NaN"),
            value if value.fract() == 0.0 && value.abs() < 1e15 => to.serialize_i64(value as i64),
            value => to.serialize_f64(value),
        }
    }
}

fn any_number<S: Serializer>(value: &f64, to: S) -> Result<S::Ok, S::Error> {
    AnyNumber(*value).serialize(to)
}

fn any_known_number<S: Serializer>(value: &Option<f64>, to: S) -> Result<S::Ok, S::Error> {
    value.map(AnyNumber).serialize(to)
}

pub fn any_numbers<S: Serializer>(
    values: &IndexMap<String, f64>,
    to: S,
) -> Result<S::Ok, S::Error> {
    to.collect_map(values.iter().map(|(id, value)| (id, AnyNumber(*value))))
}

pub fn any_number_list<S: Serializer>(values: &[f64], to: S) -> Result<S::Ok, S::Error> {
    to.collect_seq(values.iter().copied().map(AnyNumber))
}
