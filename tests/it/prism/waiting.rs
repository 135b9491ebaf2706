//! What the user has and hears before PRISM starts, and which runs are begun.
#![cfg(unix)]

use super::bridge::with_stand_in;
use crate::support::sbml::Sbml;
use crate::support::*;

/// Notes each call, and gives 1 for each query that it is asked.
const SURE: &str = r#"echo "$@" >>calls
for word in "$@"; do case $word in *.csl) csl=$word;; esac; last=$word; done
case $last in *.csl) grep '^"' "$csl";; *) echo "$last" | tr , '\n';; esac | sed 's/.*/Result: 1/'"#;
const CHECKED: &str = "sbml2prism m.xml --run-prism --prism ./prism";

/// Its 101 states change so fast that PRISM needs a minute for each query up to time 1000.
fn slow_for_prism(script: &str) -> Folder {
    let model =
        Sbml::new("a=100 b=0").reaction("a -> b", "(* 1000 a)").reaction("b -> a", "(* 1000 b)");
    let folder = with_stand_in(script);
    folder.write("m.xml", model.text());
    folder
}
const SLOW: &str = "-p 'P=? [ F=1000 a>=0 ]' --window 1e-3";

#[test]
fn all_bounds_and_files_of_a_sweep_are_out_before_prism_starts() {
    let folder = with_stand_in(&format!("cp -n said seen; ls m-prism/k=2 >>placed\n{SURE}"));
    folder.write("m.xml", Sbml::new("x=1").parameter("k", 1.0).reaction("x ->", "k").text());
    let line = format!("{CHECKED} -p 'P=? [ F<=1 x>=0 ]' --set k=1,2");
    for flags in [">said", "--json 2>said"] {
        folder.shell(&format!("rm -rf seen placed m-prism; {line} --threads 1 {flags}")).exits(0);
        assert_eq!(folder.read("seen").matches("exactly 1").count(), 2, "{}", folder.read("seen"));
        assert_eq!(folder.read("placed").matches("m.csl").count(), 2);
    }
    let printed = folder.shell(&line).exits(0).stdout;
    assert_eq!(["exactly 1", "which agrees"].map(|words| printed.matches(words).count()), [2, 2]);
}

#[test]
fn a_long_wait_is_announced_and_its_queries_run_side_by_side() {
    let folder = slow_for_prism(&format!("cp said seen\n{SURE}"));
    let calls = |flags: &str| {
        folder.shell(&format!("rm -f calls; {CHECKED} {SLOW} --no-solve {flags} 2>said")).exits(0);
        assert!(folder.read("seen").contains("PRISM will need about"));
        let mut ends: Vec<String> = folder
            .read("calls")
            .lines()
            .map(|call| call.split(".csl").last().unwrap().into())
            .collect();
        ends.sort();
        ends
    };
    assert_eq!(calls("--threads 1"), [""]);
    assert_eq!(calls("--threads 4"), [" -prop 1", " -prop 2"]);
    assert_eq!(calls("--threads 4 --max-memory 400M"), [""]);
}

#[test]
fn the_halves_of_a_run_keep_their_order_and_one_that_fails_ends_the_other() {
    let halves = |first: &str, second: &str| {
        let script = format!("case \"$*\" in *'-prop 1') {first};; *) {second};; esac");
        slow_for_prism(&script).shell(&format!("{CHECKED} {SLOW} --no-solve --threads 2 --json"))
    };
    let both = halves("sleep 0.2; echo 'Result: 0.25'", "echo 'Result: 0.75'").exits(0);
    assert_eq!(bounds(&both.result(0)["prism"]), [0.25, 0.75]);
    let failed = halves("sleep 6000", "echo 'Error: no'").exits(3).says("PRISM failed: Error: no");
    assert_eq!(items(&failed.json["errors"]).len(), 1);
}

#[test]
fn a_run_that_cannot_finish_in_time_is_not_begun() {
    let folder = slow_for_prism(SURE);
    let refused = folder.shell(&format!("{CHECKED} {SLOW} --timeout 20 --json")).exits(3);
    assert_holds(refused.says("PRISM was not started").result(0), 1.0, 1e-3);
    assert!(!folder.path("calls").exists() && folder.path("m-prism/m.tra").exists());
}

#[test]
fn a_far_smaller_chain_is_offered_by_a_command_that_works() {
    let folder = with_stand_in(SURE);
    let model = Sbml::new("x=1 y=0").reaction("x ->", "x").reaction("-> y", "1e6");
    folder.write("m.xml", model.reaction("y ->", "(* 1e4 y)").text());
    let line = format!("{CHECKED} -p 'P=? [ F=100 x>=0 ]' --keep-all --tol 1e-9 --no-solve --json");
    let large = folder.shell(&line).exits(0).says("far less time");
    let offered = large.stderr.lines().find_map(|line| line.split_once("time: ")).unwrap().1;
    let small = folder.shell(&format!("{offered} --json")).exits(0);
    assert!(small.states() * 4.0 <= large.states() && small.result(0)["prism"].is_object());
    assert!(!small.stderr.contains("will need"), "{}", small.stderr);
}

#[test]
fn a_model_with_no_question_says_how_to_ask_one_and_gives_prism_no_work() {
    let folder = with_stand_in(SURE);
    folder.write("in/m.xml", Sbml::new("x=1").reaction("x ->", "x").text());
    let hint = |flags: &str| {
        let line = format!("sbml2prism in/m.xml --run-prism --prism ./prism -v {flags}");
        let said = folder.shell(&line).exits(0).stderr;
        said.lines().next().filter(|first| first.contains("Ask one with -p")).map(String::from)
    };
    assert!(!hint("").unwrap().contains("--props") && !hint("-o in").unwrap().contains("--props"));
    assert!(!hint("").unwrap().contains("--props") && !folder.path("calls").exists());
    folder.write("in/other.csl", "P=? [ F<=1 x>=0 ]");
    assert!(hint("").unwrap().ends_with("--props in/other.csl"));
    folder.write("in/m.props", "P=? [ F<=1 x>=0 ]");
    assert!(hint("").unwrap().ends_with("--props in/m.props"));
    assert_eq!([hint("--props in/m.props"), hint("--time 0 --moments")], [None, None]);
}

#[test]
fn no_message_speaks_of_files_that_were_not_written() {
    let flags = "-p 'P=? [ F<=9 X>=12 ]' --max-states 5 --no-export";
    let line = format!("sbml2prism '{}' {flags}", fixture("birth_death"));
    let folder = with_stand_in("echo 'Error: no'");
    let alone = folder.shell(&line).exits(4);
    let checked = folder.shell(&format!("{line} --run-prism --prism ./prism")).exits(3);
    for run in [alone, checked.says("leave out --no-export")] {
        let said = (run.stdout + &run.stderr).to_lowercase();
        assert!(said.contains("stopped early") && !said.contains("files"), "{said}");
    }
}
