//! What a file means.

mod archives;
mod checked_splits;
mod fast;
mod left_out;
mod real_files;
mod respelling;
mod reversible;
mod schedules;
mod timed_events;
mod varying;
mod waits_and_draws;

use sbml2prism::{Model, Options, Property, ReadOptions, analyse};

use crate::support::sbml::math;
use crate::support::*;

const WINDOW: &str = "1e-9";

#[test]
fn each_file_of_the_table_has_its_value() {
    let table = std::fs::read_to_string(project("fixtures/meaning/EXPECTED.tsv")).unwrap();
    let rows: Vec<Vec<&str>> = table.lines().skip(1).map(|row| row.split('\t').collect()).collect();
    assert_eq!(rows.len(), 24);
    for row in rows {
        let path = project(&format!("fixtures/meaning/{}", row[0]));
        let properties = if row[1].is_empty() { &[] } else { &row[1..2] };
        let solved = run(&asking(&path, properties, &["--window", WINDOW, "--no-export"]));
        assert_eq!(solved.code, Some(0), "{}: {}", row[0], solved.stderr);
        let ([lower, upper], truth) = (bounds(solved.result(0)), row[2].parse::<f64>().unwrap());
        let is_held = lower - 1e-11 <= truth && truth <= upper + 1e-11 && upper - lower <= 1e-9;
        assert!(is_held, "{}: {truth} is not in [{lower}, {upper}]", row[0]);
    }
}

/// Asserts the value of one property, and returns the run for a look at its notes.
#[track_caller]
fn assert_value(model: &str, property: &str, flags: &[&str], truth: f64) -> Run {
    let args = [&["-p", property, "--window", WINDOW, "--no-export"], flags].concat();
    let solved = run_on(model, &args).exits(0);
    assert_holds(solved.result(0), truth, 1e-9);
    solved
}

fn described(model: &str, flags: &[&str]) -> Run {
    run_on(model, &[&["--describe"], flags].concat())
}

impl Run {
    #[track_caller]
    fn notes(self, words: &str) -> Self {
        let notes = &self.json["warnings"];
        let has_them = |note: &serde_json::Value| note.as_str().is_some_and(|n| n.contains(words));
        assert!(items(notes).iter().any(has_them), "no `{words}` in {notes}");
        self
    }

    fn initial_propensities(&self) -> Vec<f64> {
        let reactions = items(&self.json["model"]["reactions"]).iter();
        reactions.map(|reaction| number(&reaction["initial_propensity"])).collect()
    }
}

fn tagged(name: &str, formula: &str) -> String {
    format!("<{name}>{}</{name}>", math(formula))
}

fn loaded(text: &str) -> Model {
    Model::read("m.xml", text.as_bytes(), &ReadOptions::default()).unwrap()
}

/// The bounds of each property, by the library.
fn solved(text: &str, properties: &[String]) -> Result<Vec<[f64; 2]>, sbml2prism::Error> {
    let mut options = Options::default();
    options.properties = properties.iter().map(|text| Property::parse(text).unwrap()).collect();
    (options.window, options.threads) = (Some(1e-9), Some(1));
    let results = analyse(&loaded(text), &options)?.results;
    Ok(results.iter().map(|result| [result.lower.unwrap(), result.upper.unwrap()]).collect())
}
