//! The bridge against recorded PRISM output and against stand-ins that misbehave.
#![cfg(unix)]

use crate::support::*;

/// The question that `tests/transcripts/` answers.
const QUESTION: &str = "P=? [ F<=1 P=1 ]";

pub fn with_stand_in(script: &str) -> Folder {
    let folder = Folder::new();
    // A copy made by another process cannot be busy in this one.
    folder
        .write("script", format!("#!/bin/sh\n{script}\n"))
        .shell("cp script prism; chmod +x prism")
        .exits(0);
    folder
}

fn check(folder: &Folder, more: &[&str]) -> Run {
    let checked = folder.run(
        &[&[&*fixture("enzyme"), "-p", QUESTION, "--run-prism", "--prism", "./prism"], more]
            .concat(),
    );
    assert_holds(checked.result(0), (1.0 - (-1f64).exp()).powi(2), 1e-9);
    assert_eq!(listing(folder.path("enzyme-prism")).len(), 4);
    checked
}

#[test]
fn recorded_runs_are_understood_whatever_their_exit_status() {
    for version in ["4.8", "4.10.1"] {
        let replay = |case: &str| {
            let path = project(&format!("tests/transcripts/{version}-{case}.txt"));
            check(&with_stand_in(&format!("cat '{path}'")), &[])
        };
        let success = replay("success").exits(0);
        assert_eq!(success.result(0)["prism"]["version"], version);
        assert_meets(&success.result(0)["prism"], [0.399_576_4, 0.399_576_401], 1e-9);
        replay("syntax-error").exits(3).says("Error: Syntax error");
        replay("bad-rate").exits(3).says("Error: ");
        replay("epsilon-too-small").exits(3).says("Overflow");
        replay("out-of-memory").exits(3).says("OutOfMemoryError").says("-javamaxmem");
    }
}

#[test]
fn a_missing_crashing_or_disagreeing_prism_is_exit_3() {
    check(&Folder::new(), &[]).exits(3).says("PRISM was not found");
    let right = "echo 'Result: 0.3995764009'";
    check(&with_stand_in(right), &[]).exits(3).says("1 results for 2 queries");
    check(&with_stand_in(&format!("{right}; echo 'Result: NaN'")), &[])
        .exits(3)
        .says("not a number");
    check(&with_stand_in(&format!("{right}; {right}; kill -KILL $$")), &[]).exits(3).says("signal");
    for [lower, upper] in [
        ["0.3995763", "0.3995764009"],
        ["0.3995764009", "0.3995765"],
        ["0.3995765", "0.3995764009"],
        ["0.3995764009", "0.3995763"],
    ] {
        check(&with_stand_in(&format!("echo 'Result: {lower}'; echo 'Result: {upper}'")), &[])
            .exits(3)
            .says("disagrees");
    }
    let chatty = format!(
        "yes log | head -300000 >&2; yes log | head -300000; {right}; {right}; printf '%s\\n' \"$@\" >args"
    );
    let folder = with_stand_in(&chatty);
    check(&folder, &["--prism-arg", "-javamaxmem", "--prism-arg", "a b;c"]).exits(0);
    assert!(folder.read("args").ends_with("enzyme.csl\n-javamaxmem\na b;c\n"));
}

#[test]
fn nothing_that_prism_started_outlives_us() {
    // The sleeper holds a pipe, whose reader ends only when the sleeper is gone.
    let hangs = "sleep 600 >alive & touch started; wait";
    let command =
        format!("sbml2prism '{}' -p '{QUESTION}' --run-prism --prism ./prism", fixture("enzyme"));
    let signalled = |signal| {
        format!("{command} & until [ -e started ]; do sleep 0.02; done; kill -{signal} $!; wait $!")
    };
    for (line, code) in
        [(format!("{command} --timeout 2"), 3), (signalled("TERM"), 4), (signalled("KILL"), 137)]
    {
        let script = format!(
            "mkfifo alive; timeout 60 cat alive & reader=$!; {line}; code=$?; wait $reader && exit $code"
        );
        with_stand_in(hangs).shell(&script).exits(code);
    }
}
