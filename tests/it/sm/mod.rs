//! Models in PRISM's language.

mod language;
mod random;
mod refusals;

use std::path::Path;

use sbml2prism::{Error, Model, Options, Outcome, Property, analyse};

use crate::support::*;

/// The queries of a `.csl` that we wrote, answered by us on the `.sm` beside it.
pub fn read_back(csl: &Path, window: f64) -> Result<Vec<Outcome>, Error> {
    let mut options = Options::default();
    options.properties = Property::read_file(csl)?;
    (options.window, options.threads, options.simulate) = (Some(window), Some(1), Some(0));
    Ok(analyse(&Model::load(csl.with_extension("sm"))?, &options)?.results)
}

fn run_on_text(model: &str, properties: &[&str], rest: &[&str]) -> Run {
    Folder::new().write("m.sm", model).run(&asking("m.sm", properties, rest))
}

/// `ctmc`, these declarations, and one module.
fn module(declarations: &str, body: &str) -> String {
    format!("ctmc\n{declarations}\nmodule m\n{body}\nendmodule\n")
}

#[test]
fn the_case_studies_meet_their_twins_in_sbml() {
    let Some(folder) = data("cases") else { return };
    let names = listing(&folder);
    let stems: Vec<&str> = names.iter().filter_map(|name| name.strip_suffix(".sm")).collect();
    assert!(!stems.is_empty());
    for stem in stems {
        let property = match stem.starts_with("Circuit") {
            true => "P=? [ F<=100 YFP_protein>=20 & YFP_protein<=60 ]",
            false => "P=? [ F<=2 S1>=12 ]",
        };
        let [program, twin] = ["sm", "xml"].map(|kind| {
            run(&[&format!("{folder}/{stem}.{kind}"), "-p", property, "--no-export"]).exits(0)
        });
        assert_meets(program.result(0), bounds(twin.result(0)), 1e-3);
        let laws = |run: &Run| items(&run.json["model"]["reactions"]).to_vec();
        assert_eq!(laws(&program).len(), laws(&twin).len());
        let is_plain = |law: &serde_json::Value| !law["law"].as_str().unwrap().contains(" if ");
        assert!(laws(&program).iter().all(is_plain), "{stem}");
    }
}

#[test]
fn prism_checks_the_users_own_file_too() {
    let model = project("fixtures/prism/pumps.sm");
    let properties = ["P=? [ F<=2 \"dry\" ]", "R=? [ C<=2 ]", "P>0.9 [ X works ]"];
    let checked = run(&asking(&model, &properties, &["--window", "1e-9", "--run-prism"])).exits(0);
    for index in 0..2 {
        let theirs = number(&checked.result(index)["prism_on_original"]);
        assert_meets(checked.result(index), [theirs - 1e-7, theirs + 1e-7], 1e-9);
    }
    assert_eq!(checked.result(2)["prism_on_original"], 1.0);
    let changed = run(&asking(&model, &properties[..1], &["--set", "DEPTH=2", "--run-prism"]));
    changed.exits(0).says("the model's own file, as `DEPTH` has a value there");
}

/// In floating point, 0.1 + 0.2 is more than 0.3.
#[test]
fn a_reading_that_differs_from_prisms_own_is_a_disagreement() {
    let model = module("", "x : [0..1];\n[] x=0 -> (0.1 + 0.2>0.3 ? 2 : 1) : (x'=1);");
    let checked = run_on_text(&model, &["P=? [ F<=1 x=1 ]"], &["--run-prism"]);
    checked.exits(3).says("it gives 0.8646").says("on the model's own file");
}
