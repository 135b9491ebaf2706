//! The field's standard models reach the default target, around the values of other programs.

use crate::support::*;

/// The other models of the set take longer, and are in `scripts/benchmark.py`.
const QUICK: [&str; 7] = [
    "schloegl",
    "michaelis_menten",
    "heat_shock",
    "two_stage",
    "gardner_toggle",
    "sir",
    "large_birth_death",
];

/// Each model's file, its question, and an interval that holds the answer.
fn questions(names: &[&str]) -> Vec<(String, String, [f64; 2])> {
    let table = std::fs::read_to_string(project("fixtures/textbook/QUESTIONS.tsv")).unwrap();
    let question = |name: &&str| {
        let row = table.lines().find(|row| row.starts_with(&format!("{name}.xml"))).unwrap();
        let cells: Vec<&str> = row.split('\t').collect();
        (
            fixture(&format!("textbook/{name}")),
            cells[1].into(),
            [2, 3].map(|at| cells[at].parse().unwrap()),
        )
    };
    names.iter().map(question).collect()
}

#[test]
fn the_quick_models_reach_the_default_target() {
    for (model, property, truth) in questions(&QUICK) {
        let found = run(&[&model, "-p", &property, "--no-export", "--threads", "1"]).exits(0);
        assert_meets(found.result(0), truth, 1e-3);
        assert_eq!(found.result(0)["kind"], "bounds", "{model}");
    }
}

#[test]
fn the_threads_change_no_digit() {
    for (model, property, _) in questions(&["two_stage", "gardner_toggle"]) {
        let [one, three] = ["1", "3"].map(|threads| {
            run(&[&model, "-p", &property, "--no-export", "--threads", threads]).exits(0)
        });
        assert_eq!(one.stdout, three.stdout, "{model}");
    }
}

#[test]
fn prism_confirms_the_chains_that_a_moving_projection_found() {
    let Some(_) = required("PRISM") else { return };
    let models = [
        ("schloegl", "P=? [ F<=4 X>=450 ]"),
        ("sir", "P=? [ F=5 S<=960 ]"),
        ("two_stage", "P=? [ F<=4 P>=300 ]"),
    ];
    for (name, property) in models {
        let found =
            run(&[&fixture(&format!("textbook/{name}")), "-p", property, "--run-prism"]).exits(0);
        let ([lower, upper], [low, high]) =
            (bounds(found.result(0)), bounds(&found.result(0)["prism"]));
        assert!(
            lower - 1e-8 <= low && low <= high && high <= upper + 1e-8,
            "{name}: {}",
            found.result(0)
        );
    }
}

#[test]
fn a_rare_answer_of_a_travelling_peak_gets_its_digits() {
    let model = sbml::Sbml::new("X=0").reaction("-> X", "700").reaction("X ->", "X").text();
    let found = run_on(model, &["-p", "P=? [ F=5 X>=840 ]", "--no-export"]).exits(0);
    let truth = poisson_at_least(700.0 * (1.0 - (-5f64).exp()), 840);
    assert_holds(found.result(0), truth, 0.12 * truth);
}
