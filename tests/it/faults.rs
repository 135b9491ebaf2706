//! What can go wrong around a run. Nothing may be lost, and nothing half written.

use crate::support::sbml::Sbml;
use crate::support::*;

#[test]
fn bad_input_gets_one_message_and_leaves_no_file() {
    let folder = Folder::new();
    let negative = Sbml::new("X=0").reaction("-> X", "(- 2.5 X)").text();
    folder
        .write("broken.xml", "<sbml>\n<model>\n</sbml>")
        .write("negative.xml", negative)
        .write("plain", "");
    let (before, toggle) = (listing(folder.path("")), fixture("toggle"));
    folder.run(&["missing.xml"]).refuses("missing.xml");
    folder.run(&["broken.xml"]).refuses("line 3");
    folder.run(&["negative.xml"]).refuses("`r1` is negative").says("(X=3)");
    folder.run(&[&toggle, "-p", "P=? [ F<=1 Nope>1 ]"]).refuses("`Nope`");
    folder.run(&[&toggle, "--set", "iptg=1"]).refuses("`IPTG`");
    folder.run(&[&toggle, "-o", "plain/out"]).refuses("cannot write to plain/out");
    folder.run(&[&toggle, "--csv", "plain/t.csv"]).refuses("cannot write plain/t.csv");
    for flags in [
        ["--tol", "0"],
        ["--window", "-1"],
        ["--set", "k"],
        ["--plot", "p.gif"],
        ["--threads", "0"],
        ["--phases", "0"],
    ] {
        folder.run(&[&toggle, flags[0], flags[1]]).exits(2).says(flags[0]);
    }
    assert_eq!(listing(folder.path("")), before);
}

#[test]
fn only_our_own_unchanged_files_are_replaced() {
    let (folder, model) = (Folder::new(), fixture("isomer"));
    let again =
        [&*model, "--time", "1", "--moments", "-o", "out", "--csv", "t.csv", "--plot", "p.png"];
    folder.run(&[&again[..], &["--format", "sm"]].concat()).exits(0);
    folder.run(&again).exits(0);
    assert!(!folder.path("out/isomer.sm").exists());
    for name in ["out/isomer.csl", "out/isomer.tra", "t.csv", "p.png"] {
        let ours = std::fs::read(folder.path(name)).unwrap();
        let edited = [b"#", &ours[1..]].concat();
        let theirs = if name.starts_with("out") { edited } else { b"notes".to_vec() };
        let before = folder.write(name, &theirs).snapshot("out");
        folder.run(&again).refuses(name);
        assert!(
            folder.snapshot("out") == before && std::fs::read(folder.path(name)).unwrap() == theirs
        );
        folder.write(name, ours);
    }
}

#[test]
fn an_input_is_never_replaced_even_if_we_wrote_it() {
    let (folder, model) = (Folder::new(), fixture("isomer"));
    folder.run(&[&model, "-o", "out", "-p", "P=? [ F<=1 B>2 ]"]).exits(0);
    folder.run(&[&model, "-o", "out", "--props", "out/isomer.csl"]).refuses("is an input");
}

#[cfg(unix)]
#[test]
fn the_earlier_files_survive_a_full_disk_and_a_kill() {
    let (folder, model) = (Folder::new(), fixture("toggle"));
    folder.run(&[&model, "--tol", "1e-2", "-o", "out"]).exits(0);
    let before = folder.snapshot("out");
    let too_large =
        format!("ulimit -c 0; ulimit -f 100; exec sbml2prism '{model}' --tol 1e-9 -o out");
    folder.shell(&format!("trap '' XFSZ; {too_large}")).refuses("free some space");
    assert!(folder.snapshot("out") == before);
    // Without the trap, the same limit kills the process in the middle of the `.tra`.
    assert_eq!(folder.shell(&too_large).code, None);
    assert!(folder.snapshot("out")[1..] == before);
    folder.run(&[&model, "--tol", "1e-2", "-o", "out"]).exits(0);
    assert!(folder.snapshot("out") == before);
}

#[cfg(target_os = "linux")]
#[test]
fn a_closed_pipe_is_harmless_and_a_full_output_is_an_error() {
    let (folder, model) = (Folder::new(), fixture("toggle"));
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let closed =
        folder.command(&[&model, "-v"]).stderr(writer.try_clone().unwrap()).stdout(writer).status();
    assert!(closed.unwrap().success() && listing(folder.path("toggle-prism")).len() == 4);
    folder.shell(&format!("sbml2prism '{model}' >/dev/full")).refuses("cannot write the results");
}

#[test]
fn runs_that_share_a_folder_leave_one_whole_set() {
    let (folder, model) = (Folder::new(), fixture("toggle"));
    let into = |out: &str, tol: &str| {
        folder.run(&[&model, "--no-solve", "--tol", tol, "-o", out]).exits(0)
    };
    let tols = ["1e-6", "1e-7", "1e-8", "1e-9"];
    std::thread::scope(|scope| tols.iter().for_each(|tol| _ = scope.spawn(|| into("shared", tol))));
    tols.iter().for_each(|tol| _ = into(tol, tol));
    assert!(tols.iter().any(|tol| folder.snapshot(tol) == folder.snapshot("shared")));
}
