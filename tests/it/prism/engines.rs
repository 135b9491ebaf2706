//! The choice of PRISM's engine, and the ways in which the sparse one can be wrong without a word.

use crate::questions::operators;
use crate::support::sbml::Sbml;
use crate::support::*;

const SPARSE: [&str; 3] = ["--run-prism", "--prism-arg", "-sparse"];

/// Two molecules that bind and part so fast that the sparse engine is the cheaper.
fn with_fast_pair(species: &str) -> Sbml {
    let model = Sbml::new(&format!("a=10 b=0 {species}"));
    model.reaction("a -> b", "(* 5000 a)").reaction("b -> a", "(* 5000 b)")
}

#[track_caller]
fn assert_answers(checked: &Run, engine: &str, truths: &[f64]) {
    for (index, truth) in truths.iter().enumerate() {
        let theirs = &checked.result(index)["prism"];
        assert_eq!(theirs["engine"], engine);
        let is_close = |end: &f64| (end - truth).abs() < 1e-8 * truth.max(1.0);
        assert!(bounds(theirs).iter().all(is_close), "{truth}: {}", checked.result(index));
    }
}

fn first_line(folder: &Folder, csl: &str) -> String {
    folder.read(csl).lines().next().unwrap().into()
}

#[test]
fn the_cheaper_engine_is_run_and_written_down() {
    let (folder, toggle) = (Folder::new(), fixture("toggle"));
    let long = folder.run(&[&toggle, "--tol", "1e-9", "--run-prism", "-o", "out"]).exits(0);
    assert_eq!(long.result(0)["prism"]["engine"], "sparse");
    assert_holds(long.result(0), GLITCH, 1e-6);
    assert_meets(&long.result(0)["prism"], [GLITCH; 2], 1e-3);
    assert!(first_line(&folder, "out/toggle.csl").contains(" -sparse -nossdetect "));
    // Over a short time the load would cost more than the steps, and with no bound nobody knows.
    for property in ["P=? [ F<=10 LacI<20 ]", "P=? [ F LacI<20 ]"] {
        folder.run(&[&toggle, "-p", property, "--tol", "1e-9", "--no-solve", "-o", "out"]).exits(0);
        assert!(first_line(&folder, "out/toggle.csl").contains(" -explicit "));
    }
}

#[test]
fn the_sparse_engine_answers_every_operator_with_a_time_bound() {
    let is_timed = |(text, _): &(&str, f64)| text.contains("<=") || text.contains("[1,2]");
    let mut cases: Vec<_> = operators::enzyme_cases().into_iter().filter(is_timed).collect();
    let bound = (-1f64).exp() - (-2f64).exp();
    cases.extend([
        ("R{\"X\"}=? [ I=1 ]", bound),
        ("R{\"S\"}=? [ C<=1 ]", 1.0 - (-1f64).exp()),
        ("P=? [ F=1 X=1 ] / P=? [ F=1 S=1 ]", 1.0 - (-1f64).exp()),
        ("P=? [ F=1 mod(X + 2, 2)=1 & X/(P + 1)>0.5 & pow(X + 1, 2)=4 & floor(X - 0.5)=0 ]", bound),
    ]);
    let (properties, truths): (Vec<&str>, Vec<f64>) = cases.into_iter().unzip();
    let flags = [&SPARSE[..], &["--format", "umb"]].concat();
    assert_answers(
        &run(&asking(&fixture("enzyme"), &properties, &flags)).exits(0),
        "sparse",
        &truths,
    );
}

#[test]
fn the_sparse_engine_takes_no_slow_change_for_a_steady_state() {
    let model = with_fast_pair("x=1").reaction("x ->", "1e-6").text();
    let properties = ["P=? [ F=2 x=1 & a>=0 ]", "R{\"x\"}=? [ C<=2 ]"];
    let checked =
        run_on(model, &asking("--run-prism", &properties, &["--window", "1e-9"])).exits(0);
    let gone = -(-2e-6f64).exp_m1();
    assert_answers(&checked, "sparse", &[1.0 - gone, gone / 1e-6]);
}

#[test]
fn the_sparse_engine_takes_no_tiny_rate_for_zero() {
    let model = Sbml::new("x=1").reaction("x ->", "9e-16").text();
    let checked = run_on(model, &[&SPARSE[..], &["-p", "P=? [ F<=5e7 x=0 ]"]].concat()).exits(0);
    assert_answers(&checked, "sparse", &[4.5e-8]);
}

/// `x` is lost at the rate 1 in the first phase. `later` is its law from time 1 on.
fn in_two_phases(later: &str) -> Folder {
    let model = with_fast_pair("x=1").parameter("on", 0.0).event("(>= time 1)", "", &[("on", "1")]);
    let model = model.reaction("x ->", "(* x (- 1 on))");
    let model = model.reaction("x ->", &format!("(* x on {later})"));
    let model = model.reaction("-> x", &format!("(* (- 1 x) on {later})"));
    let folder = Folder::new();
    folder.write("m.xml", model.text());
    folder
}

/// Reads the fast pair too, so that it stays in the chain.
const KEPT: &str = "P=? [ F=5 x=1 & a>=0 ]";
const CHECKED: [&str; 5] = ["--window", "1e-10", "--run-prism", "-o", "out"];

#[test]
fn a_phase_whose_first_state_does_not_lead_to_all_is_kept_from_the_sparse_engine() {
    let (folder, question) = (in_two_phases("0"), asking("m.xml", &[KEPT], &CHECKED));
    assert_answers(&folder.run(&question).exits(0), "explicit", &[(-1f64).exp()]);
    assert!(first_line(&folder, "out/m.phase2.csl").contains(" -explicit "));
    folder
        .run(&[&question[..], &SPARSE, &["--no-solve"]].concat())
        .exits(3)
        .says("drops the states");
}

#[test]
fn the_sparse_engine_adds_up_phases_that_are_numbered_as_it_does() {
    let properties = [KEPT, "P=? [ G<=5 x=1 & a>=0 ]", "R{\"x\"}=? [ I=5 ]"];
    let (folder, kept) = (in_two_phases("0.1"), 0.5 + ((-1f64).exp() - 0.5) * (-0.8f64).exp());
    let checked = folder.run(&asking("m.xml", &properties, &CHECKED)).exits(0);
    assert_answers(&checked, "sparse", &[kept, (-1.4f64).exp(), kept]);
    let counts = |line: &str| -> Vec<u32> {
        line.split(['(', ',']).skip(1).filter_map(|count| count.parse().ok()).collect()
    };
    assert!(folder.read("out/m.phase2.sta").lines().skip(1).map(counts).is_sorted());
}

#[test]
fn the_older_prism_gave_the_same_numbers() {
    let table = |version| {
        std::fs::read_to_string(project(&format!("tests/transcripts/recorded/{version}.tsv")))
            .unwrap()
    };
    let results = |line: &str| -> Vec<f64> {
        let values = line.split('\t').filter_map(|cell| cell.strip_prefix("Result: "));
        values.map(|value| value.split(' ').next().unwrap().parse().unwrap()).collect()
    };
    let (old, new, mut compared) = (table("4.8"), table("4.10.1"), 0);
    for line in new.lines().filter(|line| line.contains(" -sparse ") && line.contains(".tra ")) {
        let same = old.lines().find(|old| old.split('\t').next() == line.split('\t').next());
        let (old, new) = (results(same.expect(line)), results(line));
        assert_eq!(old.len(), new.len(), "{line}");
        assert!(old.iter().zip(&new).all(|(a, b)| a == b || (a - b).abs() < 1e-9), "{line}");
        compared += new.len();
    }
    assert!(compared > 40, "{compared}");
}
