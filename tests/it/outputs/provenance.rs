//! Results say where they came from, and messages fit on a screen.

use sbml2prism::{Model, Options, Property, analyse};
use serde_json::{Value, json};

use crate::support::sbml::Sbml;
use crate::support::*;

const QUESTION: &str = "const T=1; P=? [ F<=T B>4 ]";

#[test]
fn each_output_names_the_version_the_model_and_the_options_and_no_folder() {
    let outputs = |place: &str, more: &str| {
        let folder = Folder::new();
        folder.write(&format!("{place}/é&m.xml"), std::fs::read(fixture("isomer")).unwrap());
        folder.write(&format!("{place}/q.props"), QUESTION);
        let line = format!("sbml2prism {place}/*.xml --props {place}/q.props {more} -o out --json");
        let flags = "--format sm,unbounded --tol 0.000000001";
        folder.shell(&format!("{line} {flags} --plot out/p.png")).exits(0);
        let report = folder.shell(&format!("{line} {flags} --plot out/p.svg")).exits(0).json;
        let sum = folder.shell(&format!("cat {place}/*.xml | sha256sum"));
        (report["provenance"].clone(), sum.stdout[..64].to_owned(), folder.snapshot("out"))
    };
    let (provenance, sha256, files) = outputs("here", "");
    let arguments = ["--props", "q.props", "--tol", "1e-9", "--format", "sm,unbounded"];
    let version = env!("CARGO_PKG_VERSION");
    let expected =
        json!({ "version": version, "model": "é&m.xml", "sha256": sha256, "arguments": arguments });
    assert_eq!((&provenance, files.len()), (&expected, 6));
    for (name, bytes) in &files {
        let text = String::from_utf8_lossy(bytes);
        let note = if name == "p.svg" {
            let picture = roxmltree::Document::parse(&text).unwrap();
            let note = picture.descendants().find(|node| node.has_tag_name("metadata"));
            note.unwrap().text().unwrap().to_owned()
        } else if name == "p.png" {
            let picture = png::Decoder::new(std::io::Cursor::new(bytes)).read_info().unwrap();
            let mut notes = picture.info().uncompressed_latin1_text.iter();
            notes.find(|note| note.keyword == "Provenance").unwrap().text.clone()
        } else {
            let parts = [version, "é&m.xml", &sha256, &arguments.join(" ")];
            assert!(parts.iter().all(|part| text.contains(part)), "{text}");
            continue;
        };
        assert_eq!(serde_json::from_str::<Value>(&note).unwrap(), expected);
    }
    assert!(outputs("else/where", "--threads 1 -q").2 == files);
}

#[test]
fn the_arguments_give_the_same_report_again_and_the_library_gives_the_same_arguments() {
    let isomer = fixture("isomer");
    let flags = "--seed 3 --simulate 20 --set kf=1:1:2 --moments=A,B --distribution A,B --step .5 \
        --time 1 --sensitivity=kf --rel-window 0.5 --keep A --round --max-memory 1G --timeout 900";
    let flags: Vec<&str> = flags.split_whitespace().collect();
    let folder = Folder::new();
    let first = folder.run(&asking(&isomer, &[QUESTION], &flags)).exits(0);
    let arguments = items(&first.json["provenance"]["arguments"]).iter().filter_map(Value::as_str);
    assert_eq!(run(&Vec::from_iter([&*isomer].into_iter().chain(arguments))).stdout, first.stdout);
    assert!(folder.read("isomer-prism/kf=2/isomer.csl").contains(" --set kf=2 "));

    let mut options = Options::default();
    (options.properties, options.window) = (vec![Property::parse(QUESTION).unwrap()], Some(1e-6));
    let report = analyse(&Model::load(&isomer).unwrap(), &options).unwrap();
    let typed = run(&[&isomer, "--window=0.000001", "--property", QUESTION]).exits(0);
    assert_eq!(serde_json::to_value(report.provenance).unwrap(), typed.json["provenance"]);
}

#[test]
fn a_long_law_is_cut_in_a_message() {
    let terms: String = (1..200).map(|k| format!(" (* {k}.5 (sin (* {k} x)))")).collect();
    let law = Sbml::new("x=1 y=1").reaction("x <-> y", &format!("(+ (- x y){terms})"));
    let constraint =
        Sbml::new("x=1").reaction("x ->", "x").constraint(&format!("(> (+{terms}) 0)"));
    for model in [law, constraint] {
        let refused = run_on(model.text(), &[]).exits(1).says("help: ");
        assert!(refused.stderr.lines().all(|line| line.len() < 640), "{}", refused.stderr);
    }
}
