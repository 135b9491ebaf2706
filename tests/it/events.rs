//! Events, phases and reversible laws against closed forms.

use crate::support::sbml::{Sbml, math};
use crate::support::*;

/// Fixture, property and value. Each fixture's comment derives its distribution.
pub fn closed_forms() -> Vec<(&'static str, &'static str, f64)> {
    vec![
        ("pulse", "P=? [ F<=5 N>=3 ]", poisson_at_least(4.0, 3)),
        ("pulse", "P=? [ G<=2 N<3 ]", 1.0 - poisson_at_least(2.0, 3)),
        ("pulse", "P=? [ F[3,4] N=2 ]", poisson(4.0, 2)),
        ("piecewise", "P=? [ F=3 N=4 ]", poisson(5.0, 4)),
        ("division", "P=? [ F<=5 Cycles>=2 ]", poisson_at_least(5.0, 6)),
        ("division", "P=? [ F<=5 N=3 ]", 0.0),
        ("isomer", "P=? [ F=0.2 B=3 ]", binomial(10, 0.4 * (1.0 - (-1f64).exp()), 3)),
    ]
}

#[test]
fn the_fixtures_match_their_closed_forms() {
    for (name, property, truth) in closed_forms() {
        assert_holds(
            run(&[&fixture(name), "-p", property, "--window", "1e-9"]).exits(0).result(0),
            truth,
            1e-9,
        );
    }
}

#[test]
fn a_delayed_start_event_fires_at_its_very_time() {
    let delay = format!("<delay>{}</delay>", math("2"));
    let dose =
        Sbml::new("X=0").reaction("X ->", "X").event("true", &delay, &[("X", "(+ X 4)")]).text();
    let properties = ["P=? [ F<=2 X=4 ]", "P=? [ F<2 X=4 ]", "P=? [ F=3 X=1 ]", "S=? [ X=0 ]"];
    let folder = Folder::new();
    let solved = folder
        .write("m.xml", dose)
        .run(&asking("m.xml", &properties, &["--window", "1e-9"]))
        .exits(0);
    for (index, truth) in [1.0, 0.0, binomial(4, (-1f64).exp(), 1), 1.0].into_iter().enumerate() {
        assert_holds(solved.result(index), truth, 1e-9);
    }
    let start: Vec<f64> =
        folder.read("m-prism/m.phase2.init").lines().map(|p| p.parse().unwrap()).collect();
    assert_eq!((start[0], start.iter().sum::<f64>()), (1.0, 1.0));
    assert!(folder.read("m-prism/m.phase2.sta").contains("\n0:(4,false)"));
}

#[test]
fn cascades_follow_their_priorities_and_ties_are_fair() {
    let priority = |value| format!("<priority>{}</priority>", math(value));
    let racing = |second| {
        let model = Sbml::new("G=1 Y=0 Z=0").reaction("G ->", "1").event(
            "(= G 0)",
            &priority("2"),
            &[("Y", "1")],
        );
        model
            .event("(= G 0)", &priority(second), &[("Y", "2")])
            .event("(= Y 1)", &priority("9"), &[("Z", "7")])
            .text()
    };
    for (second, truth) in [("1", 1.0), ("2", 0.5), ("3", 0.0)] {
        assert_holds(
            run_on(racing(second), &["-p", "S=? [ Y=2 & Z=7 ]"]).exits(0).result(0),
            truth,
            1e-9,
        );
    }
    let unordered = Sbml::new("G=1 Y=0").reaction("G ->", "1").event("(= G 0)", "", &[("Y", "1")]);
    run_on(unordered.event("(= G 0)", "", &[("Y", "2")]).text(), &[]).refuses("priorities");
}

#[test]
fn the_hierarchical_toggle_answers_across_its_first_event() {
    let Some(path) = data("wild/ibiosim/GeneticToggle/GeneticToggle.xml") else { return };
    let options = ["--simulate", "2000", "--window", "0.1", "--no-export"];
    let solved = run(&asking(&path, &["P=? [ F<=2500 LacI<20 & TetR>40 ]"], &options)).exits(0);
    assert_eq!(solved.json["chain"]["phases"], 2);
    let seen = &solved.result(0)["simulation"];
    assert_meets(solved.result(0), [number(&seen["low"]), number(&seen["high"])], 0.1);
}

#[test]
fn an_assigned_concentration_takes_the_volume_at_its_execution() {
    let delay = format!("<delay>{}</delay>", math("2"));
    let model = Sbml::new("X=0")
        .event("(>= time 1)", "", &[("c", "2")])
        .event("true", &delay, &[("X", "10")])
        .text();
    let model = model.replace("hasOnlySubstanceUnits=\"true\"", "hasOnlySubstanceUnits=\"false\"");
    let growing = model.replace("size=\"1\" constant=\"true\"", "size=\"1\" constant=\"false\"");
    assert_holds(run_on(growing, &["-p", "P=? [ F=3 X=20 ]"]).exits(0).result(0), 1.0, 0.0);
}

#[test]
fn a_division_that_takes_a_count_for_a_concentration_is_told_so() {
    let species = r#"<species id="X" compartment="v" initialAmount="3" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>"#;
    // The cell has grown to 2 by then, so three molecules are a concentration of 1.5.
    for value in ["(/ X 2)", "(@distrib/binomial X 0.5)"] {
        let model = Sbml::new("")
            .raw("Compartments", r#"<compartment id="v" size="1" constant="false"/>"#)
            .raw("Rules", format!(r#"<rateRule variable="v">{}</rateRule>"#, math("1")))
            .raw("Species", species)
            .reaction("X ->", "1")
            .event("(>= time 1)", "", &[("X", value)]);
        run_on(model.text(), &["-p", "P=? [ F=2 X=1 ]"]).refuses("hasOnlySubstanceUnits");
    }
}
