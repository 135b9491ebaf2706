//! The files of models that change in time.

use crate::prism::real::pasted;
use crate::support::sbml::{Sbml, math};
use crate::support::*;

/// Its states are found in the order 3, 2, 1, 0, and PRISM sorts them the other way.
fn decay_that_doubles() -> Folder {
    let model = Sbml::new("x=3").parameter("k", 1.0).reaction("x ->", "(* k x)");
    let folder = Folder::new();
    folder.write("m.xml", model.event("(>= time 1)", "", &[("k", "2")]).text());
    let flags = ["--format", "explicit,sm,drn", "--window", "1e-9", "-o", "out"];
    folder.run(&asking("m.xml", &["P=? [ F<=2 x=0 ]"], &flags)).exits(0);
    folder
}

#[test]
fn a_later_phase_is_numbered_as_prism_sorts_it_and_has_no_query_for_storm() {
    let folder = decay_that_doubles();
    let states =
        "(x,k,sink)\n0:(0,2,false)\n1:(1,2,false)\n2:(2,2,false)\n3:(3,2,false)\n4:(3,2,true)\n";
    assert_eq!(folder.read("out/m.phase2.sta"), states);
    for (count, mass) in (0..4).zip(folder.read("out/m.phase2.init").lines()) {
        assert!((mass.parse::<f64>().unwrap() - binomial(3, (-1f64).exp(), count)).abs() < 1e-9);
    }
    let queries = |phase| folder.read(&format!("out/m.phase{phase}.props")).matches("\n\"").count();
    assert_eq!([queries(1), queries(2)], [2, 0]);
}

#[test]
fn prism_starts_the_sm_of_a_later_phase_from_its_init() {
    let line =
        "cd out; \"$PRISM\" m.phase2.sm -explicit -importinitdist m.phase2.init -transient 0.5";
    let log = decay_that_doubles().shell(line).exits(0).stdout;
    for count in 0..4 {
        let mass = log.lines().find_map(|line| line.split_once(&format!(":({count},2,false)=")));
        let mass: f64 = mass.expect(&log).1.parse().unwrap();
        assert!((mass - binomial(3, (-2f64).exp(), count)).abs() < 1e-6, "{log}");
    }
}

#[test]
fn prism_confirms_a_model_that_starts_by_a_race() {
    let tied = format!("<priority>{}</priority>", math("1"));
    let model = Sbml::new("x=0").reaction("x ->", "x");
    let model = model.event("true", &tied, &[("x", "1")]).event("true", &tied, &[("x", "2")]);
    let flags = ["-p", "P=? [ F<=1 x=0 ]", "--run-prism", "--format", "sm,umb"];
    let gone = 1.0 - (-1f64).exp();
    let truth = (gone + gone * gone) / 2.0;
    assert_meets(
        &run_on(model.text(), &flags).exits(0).result(0)["prism"],
        [truth - 1e-8, truth + 1e-8],
        1e-8,
    );
}

/// Births at the rate 1 + t make a Poisson count, whose mean at time 2 is 4.
fn rising_births(flags: &[&str]) -> (Folder, Run) {
    let model = Sbml::new("x=0").reaction("-> x", "(+ 1 time)").reaction("x ->", "(* 0 x)");
    let (folder, flags) = (Folder::new(), [&["--window", "1e-7", "-o", "out"], flags].concat());
    let run =
        folder.write("m.xml", model.text()).run(&asking("m.xml", &["P=? [ F<=2 x>=5 ]"], &flags));
    assert_holds(run.result(0), poisson_at_least(4.0, 5), 1e-7);
    (folder, run.exits(0))
}

#[test]
fn rates_that_vary_get_files_only_as_an_approximation_that_is_asked_for() {
    let (folder, unasked) = rising_births(&[]);
    assert!(
        unasked.says("--phases N").json["files"].is_null()
            && listing(folder.path("out")).is_empty()
    );
    let (folder, asked) = rising_births(&["--phases", "4"]);
    // With no deaths, only the mean rate matters.
    assert_holds(&asked.result(0)["approximation"], poisson_at_least(4.0, 5), 1e-7);
    assert!(folder.read("out/m.phase4.csl").contains("approximation"));
    assert!(folder.read("out/m.phase4.tra").contains(" 2.75\n"));
}

#[test]
fn prism_runs_the_files_of_an_approximation() {
    let (folder, checked) = rising_births(&["--phases", "3", "--run-prism"]);
    let truth = poisson_at_least(4.0, 5);
    assert_meets(&checked.result(0)["prism"], [truth - 1e-7, truth + 1e-7], 1e-7);
    assert_eq!(pasted(&folder, "m.phase3.csl").len(), 2);
}
