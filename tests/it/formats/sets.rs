//! Sets of files replace each other, and PRISM checks each form that it reads.

use crate::support::sbml::Sbml;
use crate::support::*;

#[test]
fn each_kind_of_set_replaces_each_other() {
    let (folder, stem) = (Folder::new(), "a:b");
    folder.write("a:b.xml", Sbml::new("x=1").reaction("x ->", "x").text());
    let sets = [
        ("unbounded", vec!["unbounded.csl", "unbounded.sm"]),
        ("sm,unbounded", vec!["csl", "sm", "unbounded.csl", "unbounded.sm"]),
        ("umb", vec!["csl", "props", "umb"]),
        ("unbounded", vec!["unbounded.csl", "unbounded.sm"]),
        ("explicit", vec!["csl", "lab", "sta", "tra"]),
    ];
    for (formats, kinds) in sets {
        folder
            .run(&["a:b.xml", "-p", "P=? [ F<=1 x=0 ]", "--format", formats, "-o", "out"])
            .exits(0);
        let copy = (formats == "umb").then(|| "a%3Ab.umb".to_owned());
        let own = kinds.iter().map(|kind| format!("{stem}.{kind}"));
        assert_eq!(listing(folder.path("out")), copy.into_iter().chain(own).collect::<Vec<_>>());
    }
}

#[test]
fn prism_confirms_each_reward_in_each_format() {
    // One molecule leaves x at the rate 1 and returns at the rate 3.
    let model = Sbml::new("x=1 y=0").reaction("x -> y", "x").reaction("y -> x", "(* 3 y)").text();
    let in_y = (1.0 - (-4f64).exp()) / 4.0;
    let cases = [
        ("R{\"y\"}=? [ I=1 ]", in_y),
        ("R{\"r2\"}=? [ C<=1 ]", 3.0 * (1.0 - in_y) / 4.0),
        ("R{\"time\"}=? [ F y=1 ]", 1.0),
        ("R{\"r1\"}=? [ S ]", 0.75),
        ("P=? [ X y=1 ] - S=? [ y=1 ]", 0.75),
    ];
    let (properties, truths): (Vec<&str>, Vec<f64>) = cases.into_iter().unzip();
    let flags = ["--run-prism", "--format", "sm,umb"];
    let checked =
        Folder::new().write("m.xml", model).run(&asking("m.xml", &properties, &flags)).exits(0);
    assert!(!checked.stderr.contains("cannot"), "{}", checked.stderr);
    for (index, truth) in truths.into_iter().enumerate() {
        let theirs = bounds(&checked.result(index)["prism"]);
        assert!(theirs.iter().all(|end| (end - truth).abs() < 1e-6), "{}", checked.result(index));
    }
}

#[cfg(unix)]
mod with_a_stand_in {
    use super::*;
    use crate::prism::bridge::with_stand_in;

    fn check(script: &str, property: &str, more: &[&str]) -> Run {
        let flags = [&["--run-prism", "--prism", "./prism"], more].concat();
        with_stand_in(script).run(&asking(&fixture("isomer"), &[property], &flags))
    }

    #[test]
    fn a_steady_state_that_prism_misses_is_unconfirmed_and_gives_no_verdict() {
        let (wrong, property) = ("echo 'Result: 0.99'; echo 'Result: 0.99'", "S>=0.9 [ B>A ]");
        let solved = check(wrong, property, &[]).exits(0).says("cannot confirm");
        assert_eq!(solved.result(0)["verdict"], false);
        let alone = check(wrong, property, &["--no-solve"]).exits(0).says("not to be relied on");
        assert!(alone.result(0).get("verdict").is_none());
    }

    #[test]
    fn a_wrong_reward_or_a_format_that_differs_is_a_disagreement() {
        // Each of the 10 molecules is B with the chance 0.4*(1 - e^-5).
        let (mean, property) = (4.0 * (1.0 - (-5f64).exp()), "R{\"B\"}=? [ I=1 ]");
        let answering = |value: f64| format!("echo 'Result: {value}'; echo 'Result: {value}'");
        check(&answering(mean), property, &["--format", "sm"]).exits(0);
        check(&answering(mean - 0.01), property, &[]).exits(3).says("disagrees");
        let by_format =
            format!("case $1 in *.sm) {};; *) {};; esac", answering(1.0), answering(mean));
        check(&by_format, property, &["--format", "sm"]).exits(3).says("from the .sm");
    }
}
