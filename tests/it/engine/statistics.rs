//! What `-v` tells of the work.

use crate::support::*;

fn methods(solved: &Run) -> Vec<&str> {
    let used = items(&solved.json["statistics"]["methods"]);
    assert!(used.iter().all(|method| number(&method["steps"]) > 0.0), "{used:?}");
    used.iter().map(|method| method["name"].as_str().unwrap()).collect()
}

#[test]
fn the_log_gives_each_choice_its_reason_and_the_counts_do_not_depend_on_the_threads() {
    let toggle = |flags: &[&str]| run(&[&[&*fixture("toggle"), "--no-export"], flags].concat());
    let logged = toggle(&["-v", "--threads", "1"]).exits(0);
    let (counts, rounds) = (&logged.json["statistics"], logged.stderr.matches(": too much mass"));
    assert_eq!(number(&counts["rounds"]), rounds.count() as f64);
    assert_eq!(number(&counts["peak_states"]), logged.states());
    assert!(methods(&logged).contains(&"uniformization"));
    assert_eq!(&toggle(&["-v", "--threads", "3"]).json["statistics"], counts);

    let mut quiet = toggle(&[]).json;
    assert!(quiet["statistics"].is_null());
    quiet["statistics"] = counts.clone();
    assert_eq!(quiet, logged.json);
    logged.says(": every result is as accurate as was asked").says("uniformization: ");
    toggle(&["-v", "--max-states", "50", "--simulate", "0"]).exits(4).says(": a limit was reached");
}

#[test]
fn a_pass_and_a_proof_are_named_with_the_methods_that_served_them() {
    let ask =
        |model, property| run(&[&fixture(model), "-p", property, "-v", "--no-export"]).exits(0);
    let stiff = ask("textbook/heat_shock", "P=? [ F<=300 S3>=300 ]").says("one pass over time");
    assert!(methods(&stiff).contains(&"implicit"));
    ask("birth_death", "S=? [ X>=15 ]").says("a drift bound may turn an estimate into bounds");
}
