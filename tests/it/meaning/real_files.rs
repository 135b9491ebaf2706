//! Units, names, and the habits of the tools that write SBML.

use super::{assert_value, described};
use crate::support::sbml::Sbml;
use crate::support::*;

/// With species that math reads as concentrations, in a compartment of this size.
fn diluted(model: &Sbml, size: &str) -> String {
    let text = model.text().replace("Units=\"true\"", "Units=\"false\"");
    text.replace("size=\"1\"", &format!("size=\"{size}\""))
}

/// With a definition of the unit `substance`, which Level 3 must also name.
fn in_unit(text: &str, unit: &str) -> String {
    let definition = format!(
        r#"<listOfUnitDefinitions><unitDefinition id="substance"><listOfUnits><unit {unit}/></listOfUnits></unitDefinition></listOfUnitDefinitions>"#
    );
    text.replace(
        "id=\"m\">",
        &format!("id=\"m\" substanceUnits=\"substance\" extentUnits=\"substance\">{definition}"),
    )
}

#[test]
fn declared_units_give_molecules_on_request() {
    let model = Sbml::new("X=16.6054")
        .reaction("X ->", "(* c X)")
        .reaction("-> X", "(* c 1.66053906717385)");
    let nanomolar = diluted(&model, "1e-15").replace("initialAmount", "initialConcentration");
    let survival = (-1f64).exp();
    let truth = binomial(10, survival, 0) * poisson(1.0 - survival, 0);
    for unit in
        [r#"kind="mole" scale="-9""#, r#"kind="mole" multiplier="1000" scale="-12" exponent="1""#]
    {
        let level3 = in_unit(&nanomolar, unit);
        let refused = described(&level3, &[]).refuses("help: pass --units");
        assert!(!refused.stderr.contains("avogadro"));
        let level2 = level3
            .replace("level3/version2/core", "level2/version4")
            .replace(" extentUnits=\"substance\"", "");
        [level3, level2]
            .iter()
            .for_each(|text| _ = assert_value(text, "P=? [ F=1 X=0 ]", &["--units"], truth));
    }
}

#[test]
fn a_species_may_have_a_unit_of_its_own() {
    let model = Sbml::new("X=3")
        .reaction("-> X", "2")
        .text()
        .replace("id=\"X\"", "id=\"X\" substanceUnits=\"item\"");
    let by_tens = in_unit(&model, r#"kind="item" scale="1""#);
    assert_value(&by_tens, "P=? [ F=0.1 X=4 ]", &["--units"], poisson(2.0, 1));
    described(&by_tens.replace("Units=\"item\"", "Units=\"gram\""), &["--units"])
        .refuses("`gram` is no amount of substance");
    described(&Sbml::new("X=3").reaction("X ->", "X").text(), &["--units"])
        .refuses("declares no unit");
}

#[test]
fn whole_amounts_in_millimoles_are_molecules_with_a_note() {
    let model =
        in_unit(&Sbml::new("X=5").reaction("X ->", "X").text(), r#"kind="mole" scale="-3""#);
    assert_value(&model, "P=? [ F=1 X=5 ]", &[], (-5f64).exp()).notes("--units");
}

#[test]
fn units_are_not_offered_where_laws_would_be_in_moles_and_species_in_molecules() {
    let text = Sbml::new("X=2.5").reaction("-> X", "2").text();
    let text = text.replace("id=\"X\"", "id=\"X\" substanceUnits=\"item\"");
    let level2 = text.replace("level3/version2/core", "level2/version4");
    for text in [&level2, &in_unit(&text, r#"kind="mole""#)] {
        assert!(!described(text, &[]).refuses("--round").stderr.contains("--units"));
    }
    described(&level2, &["--units", "--round"]).refuses("would be read in moles");
}

#[test]
fn a_mole_is_the_avogadro_number_of_the_file() {
    for number in ["@avogadro", "6.022e23", "NA"] {
        let model =
            Sbml::new("X=0").reaction("-> X", &format!("(/ (<= (* X {number}) 2) {number})"));
        let model = if number == "NA" { model.parameter("NA", 6.023e23) } else { model };
        let text = in_unit(&model.text(), r#"kind="mole""#);
        for flags in [&["--units"][..], &["--scale", "avogadro"]] {
            assert_value(&text, "P=? [ F=1 X=3 ]", flags, poisson_at_least(1.0, 3));
        }
    }
}

#[test]
fn a_square_counts_pairs_on_request() {
    for law in ["(* 3 (^ X 2))", "(* X 3 X)"] {
        let model = Sbml::new("X=2 Y=0").reaction("2*X -> Y", law);
        assert_value(&model.text(), "P=? [ F=0.1 Y=0 ]", &[], (-1.2f64).exp())
            .notes("--combinatorial");
        assert_value(&model.text(), "P=? [ F=0.1 Y=0 ]", &["--combinatorial"], (-0.6f64).exp());
        assert_eq!(
            described(&diluted(&model, "2"), &["--combinatorial"]).initial_propensities(),
            [1.5]
        );
    }
    let model = Sbml::new("X=4 Y=1")
        .reaction("3*X <-> Y", "(- (^ X 3) (* 5 Y))")
        .reaction("2*X ->", "(* X (- X 1))");
    assert_eq!(
        described(&model.text(), &["--combinatorial"]).initial_propensities(),
        [24.0, 5.0, 12.0]
    );
}

#[test]
fn counts_written_as_concentrations_lead_to_ignoring_the_volume() {
    let model = diluted(&Sbml::new("X=5").reaction("X ->", "X"), "1e-6")
        .replace("initialAmount", "initialConcentration");
    described(&model, &[]).refuses("help: pass --ignore-volumes");
    assert_value(&model, "P=? [ F=1 X=5 ]", &["--ignore-volumes"], (-5f64).exp());
    let pairs = diluted(&Sbml::new("X=5").reaction("2*X ->", "(^ X 2)"), "1e-6");
    described(&pairs.replace("initialAmount", "initialConcentration"), &[])
        .refuses("add --combinatorial");
}

#[test]
fn laws_that_mix_counts_with_a_volume_lead_to_counts() {
    let model = Sbml::new("X=0").reaction("-> X", "c").reaction("X ->", "X");
    let noted = described(&diluted(&model, "2"), &[]).notes("pass --counts");
    assert!(!noted.stdout.contains("--ignore-volumes"));
    let mean = 1.0 - (-2f64).exp();
    assert_value(&diluted(&model, "2"), "P=? [ F=2 X=1 ]", &["--counts"], poisson(2.0 * mean, 1));
    let flags = ["--ignore-volumes", "--set", "c=1,2,5"];
    let swept = assert_value(&model.text(), "P=? [ F=2 X=1 ]", &flags, poisson(mean, 1));
    assert_holds(swept.notes("wins over --ignore-volumes").result(2), poisson(5.0 * mean, 1), 1e-9);
}

#[test]
fn an_undefined_t_probably_means_time() {
    let model = Sbml::new("X=0").event("(>= t 1)", "", &[("X", "1")]).text();
    described(&model, &[]).refuses("`t` probably means time, and --set t=time");
    assert_value(&model, "P=? [ F[1,1] X=1 ]", &["--set", "t=time"], 1.0);
    assert_value(&model, "P=? [ F<1 X=1 ]", &["--set", "t=time"], 0.0);
    described(&model, &["--set", "t=time", "--set", "tt=time"]).refuses("no `tt`");
}

#[test]
fn an_option_that_does_not_help_is_not_offered() {
    let model = Sbml::new("X=0.5").reaction("-> 0.5*X", "1").text();
    let refused = described(&model, &[]).exits(1);
    assert!(!refused.stderr.contains("--round") && !refused.stderr.contains("--scale"));
}

#[test]
fn a_rate_that_switches_for_ever_is_described() {
    let model = Sbml::new("X=0").reaction("-> X", "(* 2 (< (rem time 24) 12))").text();
    assert_eq!(described(&model, &[]).exits(0).initial_propensities(), [2.0]);
    assert_value(&model, "P=? [ F=24.5 X=25 ]", &[], poisson(25.0, 25));
}

#[test]
fn a_web_page_is_called_one() {
    for page in [
        "\n<!DOCTYPE html>\n<html><body><br></body></html>",
        "<?xml version=\"1.0\"?><!-- --><HTML/>",
    ] {
        described(page, &[]).refuses("is a web page").says("the download probably failed");
    }
}

#[test]
fn names_are_described() {
    let model = Sbml::new("s7=1").text().replace("id=\"s7\"", "id=\"s7\" name=\"p53 (active)\"");
    assert_eq!(described(&model, &[]).json["model"]["species"][0]["name"], "p53 (active)");
    let shown = Folder::new().write("m.xml", model).shell("sbml2prism m.xml --describe");
    assert!(shown.stdout.contains("`p53 (active)`"), "{}", shown.stdout);
}
