//! The files in the PRISM that `$PRISM` names, or else against its recorded answers.

use crate::events;
use crate::questions::operators;
use crate::support::sbml::Sbml;
use crate::support::*;

#[track_caller]
fn assert_confirmed(checked: &Run, truths: &[f64], error: f64) {
    for (index, truth) in truths.iter().enumerate() {
        let (ours, theirs) =
            (bounds(checked.result(index)), bounds(&checked.result(index)["prism"]));
        assert!(
            (0..2).all(|side| (ours[side] - theirs[side]).abs() < error),
            "{}",
            checked.result(index)
        );
        assert!(
            theirs[0] < truth + error && truth - error < theirs[1],
            "{truth}: {}",
            checked.result(index)
        );
    }
}

/// Runs the first line of a `.csl`, and returns PRISM's results.
pub fn pasted(folder: &Folder, csl: &str) -> Vec<f64> {
    let text = folder.read(&format!("out/{csl}"));
    let log = folder
        .shell(&text.lines().next().unwrap().replace("// prism", "cd out; \"$PRISM\""))
        .exits(0)
        .stdout;
    assert!(!log.contains("Error"), "{log}");
    let results = log.lines().filter_map(|line| line.strip_prefix("Result: "));
    results.map(|result| result.split(' ').next().unwrap().parse().unwrap()).collect()
}

#[test]
fn prism_confirms_every_operator_on_reserved_names_in_an_odd_file() {
    let (properties, truths): (Vec<&str>, Vec<f64>) = operators::enzyme_cases().into_iter().unzip();
    for (states, code) in [("9", 0), ("3", 4)] {
        let (folder, file) = (Folder::new(), "my model: v1.2, 'new'.xml");
        folder.write(file, std::fs::read(fixture("enzyme")).unwrap());
        let checked = folder.run(&asking(
            file,
            &properties,
            &["--run-prism", "--max-states", states, "-o", "out"],
        ));
        assert_confirmed(&checked.exits(code), &truths, 1e-8);
        assert_eq!(pasted(&folder, &file.replace(".xml", ".csl")).len(), 2 * truths.len());
    }
}

#[test]
fn prism_confirms_phases_events_and_reversible_laws() {
    for (name, property, truth) in events::closed_forms() {
        let checked = run(&[
            &fixture(name),
            "-p",
            property,
            "--window",
            "1e-9",
            "--run-prism",
            "--no-export",
        ]);
        assert_confirmed(&checked.exits(0), &[truth], 1e-8);
    }
}

/// Births at 3 before time 0 and at 1 after it keep the count Poisson.
#[test]
fn prism_confirms_cells_that_have_settled() {
    let after_five = |settled: f64| 10.0 + (settled - 10.0) * (-0.5f64).exp();
    let gene = Sbml::new("X=0").parameter("k", 1.0).reaction("-> X", "k");
    let gene = gene.reaction("X ->", "(* 0.1 X)");
    // Each molecule survives a division with the chance 1/2, and decays as before.
    let dividing = gene.clone().event("(>= time 5)", "", &[("X", "(@distrib/binomial X 0.5)")]);
    for (model, settle, mean) in [
        (&gene, "7", after_five(30.0 * -(-0.7f64).exp_m1())),
        (&gene, "steady", after_five(30.0)),
        (&dividing, "steady", after_five(30.0) / 2.0),
    ] {
        let flags = ["--settle", settle, "--before", "k=3", "--window", "1e-9", "--run-prism"];
        let asked = asking("m.xml", &["P=? [ F=5 X>=12 ]"], &flags);
        let checked = Folder::new().write("m.xml", model.text()).run(&asked);
        assert_confirmed(&checked.exits(0), &[poisson_at_least(mean, 12)], 1e-8);
    }
}

#[test]
fn prism_reads_the_property_files() {
    for name in listing(project("prism-props")) {
        let (stem, path) = (name.trim_end_matches(".csl"), project(&format!("prism-props/{name}")));
        let folder = Folder::new();
        let ours = folder
            .run(&[&fixture(stem), "--props", &path, "--window", "1e-4", "-o", "out"])
            .exits(0);
        let command =
            folder.read(&format!("out/{name}")).lines().next().unwrap().replace(&name, &path);
        let theirs = pasted(folder.write("out/own.csl", command), "own.csl");
        assert_eq!(theirs.len(), items(&ours.json["results"]).len());
        theirs
            .iter()
            .enumerate()
            .for_each(|(at, p)| assert_meets(ours.result(at), [p - 1e-8, p + 1e-8], 1e-4));
    }
}

#[test]
fn prism_is_not_expected_to_confirm_a_rare_event() {
    run(&[&fixture("pure_birth"), "-p", "P=? [ F<=1 N>=17 ]", "--run-prism"])
        .exits(0)
        .says("cannot confirm");
}

#[test]
fn each_format_gives_the_probability_and_the_mean_in_prism() {
    let is_old = Folder::new().shell("\"$PRISM\" -version").stdout.contains(" 4.8");
    let mean = 10.0 * (1.0 - (-0.5f64).exp());
    let plain = std::fs::read_to_string(fixture("birth_death")).unwrap();
    // An event and a count past 32 bits rule out the readable form and the plain numbers.
    let awkward =
        Sbml::new("X=0 Big=5000000000").reaction("-> X Big", "1").reaction("X Big ->", "(* 0.1 X)");
    let awkward = awkward.parameter("seen", -1.0).event("(> X 2)", "", &[("seen", "3")]).text();
    for (model, property) in
        [(plain, "P=? [ F=5 X=4 ]"), (awkward, "P=? [ F=5 Big=5000000004 & seen>0 ]")]
    {
        for format in
            ["explicit", "sm", "umb"].into_iter().filter(|&format| format != "umb" || !is_old)
        {
            let folder = Folder::new();
            let flags = [
                "--moments=X",
                "--time",
                "5",
                "--window",
                "1e-10",
                "--format",
                format,
                "-o",
                "out",
            ];
            folder.write("m.xml", &model).run(&asking("m.xml", &[property], &flags)).exits(0);
            let (theirs, truths) =
                (pasted(&folder, "m.csl"), [mean, poisson(mean, 4), poisson(mean, 4)]);
            assert!(
                (0..3).all(|at| (theirs[at] - truths[at]).abs() < 1e-8),
                "{format}: {theirs:?}"
            );
        }
    }
}
