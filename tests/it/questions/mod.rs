//! Rewards, the long run, the rest of PRISM's property language, and the ends of floating point.

mod crossings;
mod infinite_means;
mod language;
mod likelihood;
mod numbers;
pub mod operators;
mod over_time;
mod proofs;
mod random_rewards;
mod rewards;
mod settling;
mod wells;

use crate::support::sbml::Sbml;
use crate::support::*;

/// Runs the command on `model` with these properties, and writes no files. Means come from states.
fn ask(model: &Sbml, properties: &[&str], flags: &[&str]) -> Run {
    let flags = [flags, &["--no-export"]].concat();
    Folder::new()
        .write("m.xml", model.clone().not_plainly_affine().text())
        .run(&asking("m.xml", properties, &flags))
}

/// Runs the command on `model` with a property file.
fn ask_file(model: &Sbml, file: &str, flags: &[&str]) -> Run {
    let args = [&["m.xml", "--props", "p.csl", "--no-export"], flags].concat();
    Folder::new()
        .write("m.xml", model.clone().not_plainly_affine().text())
        .write("p.csl", file)
        .run(&args)
}

/// Asserts that each result is proven, holds its truth, and is no wider than `share` of it.
#[track_caller]
fn assert_proven(solved: &Run, truths: &[f64], share: f64) {
    assert_eq!(items(&solved.json["results"]).len(), truths.len(), "{}", solved.stderr);
    for (index, &truth) in truths.iter().enumerate() {
        let (result, slack) = (solved.result(index), 2e-12 * truth.abs());
        let [lower, upper] = bounds(result);
        assert_eq!(result["kind"], "bounds", "{result}\n{}", solved.stderr);
        assert!(lower <= truth + slack && truth - slack <= upper, "{truth} is outside {result}");
        assert!(upper - lower <= 1.001 * share * truth.abs() + 1e-15, "too wide: {result}");
    }
}

/// Asks each property of `cases` in one run, and holds it to its truth and to nine digits.
#[track_caller]
fn assert_cases(model: &Sbml, cases: &[(&str, f64)]) {
    let (properties, truths): (Vec<&str>, Vec<f64>) = cases.iter().copied().unzip();
    assert_proven(&ask(model, &properties, &["--rel-window", "1e-9"]).exits(0), &truths, 1e-9);
}

fn birth_death(start: u32) -> Sbml {
    Sbml::new(&format!("X={start}")).reaction("-> X", "1").reaction("X ->", "(* 0.1 X)")
}

/// One molecule, which goes from A to B at the rate 1 and on to C at the rate 2.
fn stages() -> Sbml {
    Sbml::new("A=1 B=0 C=0").reaction("A -> B", "A").reaction("B -> C", "(* 2 B)")
}
