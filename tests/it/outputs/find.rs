//! The value at which a verdict turns.

use std::f64::consts::LN_2;

use serde_json::Value;

use crate::support::sbml::Sbml;
use crate::support::*;

/// X is Poisson with the mean n·k times the time.
fn births() -> String {
    Sbml::new("X=0").parameter("k", 1.0).parameter("n", 1.0).reaction("-> X", "(* n k)").text()
}

fn find(model: &str, property: &str, range: &str, more: &[&str]) -> Run {
    run_on(model, &[&["-p", property, "--find", range, "--no-export"], more].concat())
}

#[track_caller]
fn assert_turns(found: &Value, truth: f64, true_above: bool) {
    let [low, high] = ["low", "high"].map(|end| number(&found[end]));
    assert!(low <= truth && truth <= high && high - low <= 1e-3 * truth, "{truth}: {found}");
    assert!(found["true_above"] == true_above && found["kind"] == "bounds", "{found}");
}

#[test]
fn it_is_that_of_a_closed_form() {
    let cases = [
        ("P>0.5 [ F<=1 X>=1 ]", "k=0.01:100", LN_2, true),
        ("P>=0.5 [ G<=2 X=0 ]", "k=0:3", LN_2 / 2.0, false),
        ("P<1e-9 [ F<=1 X>=1 ]", "k=0:1", -(-1e-9f64).ln_1p(), false),
        // No bounds decide these at a value that is tried.
        ("R{\"X\"}>2 [ I=1 ]", "k=0:6", 2.0, true),
        ("P>0.5 [ F<=1 X>=1 ] & P<0.9 [ F<=1 X>=1 ]", "k=0.1:2", LN_2, true),
    ];
    for (property, range, truth, true_above) in cases {
        let run = find(&births(), property, range, &[]).exits(0);
        assert_eq!(items(&run.json["found"]).len(), 1, "{property}");
        assert_turns(&run.json["found"][0], truth, true_above);
    }
}

#[test]
fn any_threshold_of_a_tail_is_found_between_two_right_verdicts() {
    for seed in seeds(12) {
        let mut dice = Dice::new(seed);
        let (count, truth) = (1 + dice.below(12) as u32, 0.05 + dice.below(500) as f64 / 97.0);
        let property = format!("P>{:e} [ F<=1 X>={count} ]", poisson_at_least(truth, count));
        let run = find(&births(), &property, dice.pick(&["k=0:8", "k=0.01:30"]), &[]).exits(0);
        assert_turns(&run.json["found"][0], truth, true);
    }
}

#[test]
fn the_toggle_switch_takes_at_most_fifteen_solves() {
    // Its chance to flip is known at kd = 0.0075.
    let property = format!("P<{GLITCH} [ F<=2100 LacI<20 & TetR>40 ]");
    let run = run(&[&fixture("toggle"), "-p", &property, "--find", "kd=0.001:0.1", "--no-export"]);
    assert_turns(&run.json["found"][0], 0.0075, false);
    assert!(items(&run.json["results"]).len() <= 15, "{}", run.stdout);
}

#[test]
fn it_says_if_there_is_no_turn_or_more_than_one() {
    let run = find(&births(), "P>0.5 [ F<=1 X>=1 ]", "k=1:5", &[]).exits(0);
    assert!(run.says("does not turn from k=1 to 5: it is true").json["found"].is_null());
    // k·exp(−k) is the same at ln 2 and at twice that.
    let property = format!("P>{} [ F=1 X=1 ]", LN_2 / 2.0);
    let run = find(&births(), &property, "k=0.1:10", &[]).exits(0).says("more than once");
    assert_turns(&run.json["found"][0], LN_2, true);
    assert_turns(&run.json["found"][1], 2.0 * LN_2, false);
}

#[test]
fn a_count_is_searched_in_whole_numbers() {
    // Each molecule is left with the chance one half, so that none is with 2^−X.
    let decay = Sbml::new("X=1").reaction("X ->", "X").text();
    let run = find(&decay, &format!("P<0.001 [ F<={LN_2} X=0 ]"), "X=1:100", &[]).exits(0);
    assert_eq!(["low", "high"].map(|end| number(&run.json["found"][0][end])), [9.0, 10.0]);
}

#[test]
fn the_rest_is_done_where_the_verdict_is_true_for_each_point_of_a_sweep() {
    let folder = Folder::new();
    let flags = "--find k=0.1:10 --set n=1,2 --moments --csv t.csv --plot p.svg -o out";
    let flags = Vec::from_iter(flags.split(' '));
    for _ in 0..2 {
        folder.write("m.xml", births());
        let run = folder.run(&asking("m.xml", &["P<0.5 [ F<=1 X>=1 ]"], &flags)).exits(0);
        for (at, n) in [1.0, 2.0].into_iter().enumerate() {
            let (found, moments) = (&run.json["found"][at], &run.json["moments"][at]);
            assert_turns(found, LN_2 / n, false);
            assert!((number(&moments["mean"]) - n * number(&found["low"])).abs() < 1e-6);
            assert!(folder.path(&format!("out/n={n}_k={}/m.tra", found["low"])).exists());
        }
        assert!(folder.read("t.csv").contains(",found_low,found_high,true_above,"));
    }
}

#[test]
fn a_value_while_the_cells_settle_can_be_searched() {
    let model =
        Sbml::new("X=0").parameter("k", 1.0).reaction("-> X", "k").reaction("X ->", "X").text();
    let run = find(&model, "P>0.5 [ F=0 X>0 ]", "before k=0.1:5", &["--settle", "steady"]).exits(0);
    assert_turns(&run.json["found"][0], LN_2, true);
    // Half of the molecules that there were are left, and as many new ones have come.
    let (property, flags) =
        (format!("P>0.5 [ F={LN_2} X>0 ]"), ["--settle", "steady", "--before", "k=1"]);
    assert_turns(
        &find(&model, &property, "k=0:5", &flags).json["found"][0],
        2.0 * LN_2 - 1.0,
        true,
    );
}

#[test]
fn what_cannot_be_searched_is_refused() {
    let property = "P>0.5 [ F<=1 X>=1 ]";
    find(&births(), "P=? [ F<=1 X>=1 ]", "k=0:1", &[]).refuses("a property with a threshold");
    find(&births(), property, "kk=0:1", &[]).refuses("the model has no `kk`");
    find(&births(), property, "k=-1:1", &[]).refuses("--find at k=-1");
    find(&births(), property, "k=1:0", &[]).exits(2).says("the smaller first");
    find(&births(), property, "k=0:1:2", &[]).exits(2).says("NAME=LOW:HIGH");
    find(&births(), property, "k=0:1", &["--set", "k=1"]).exits(2).says("both give k");
    find(&births(), property, "k=0:1", &["--no-solve"]).exits(2).says("built-in solver");
    let cramped = find(&births(), "P>0.5 [ F<=1 X>=40 ]", "k=0:80", &["--max-states", "10"]);
    assert!(cramped.exits(4).says("undecided at").json["found"].is_null());
}
