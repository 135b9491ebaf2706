//! Which model of an archive is read, what its SED-ML would change, and reactions that are replaced.

use std::io::Write;

use crate::support::sbml::{HEAD, Sbml};
use crate::support::*;

/// Each file has its name, the attributes of its line in the manifest, and its text.
fn archive(files: &[(&str, &str, &str)]) -> Vec<u8> {
    let line = |(name, about, _): &(&str, &str, &str)| {
        format!(r#"<content location="./{name}" {about}/>"#)
    };
    let manifest =
        format!("<omexManifest>{}</omexManifest>", String::from_iter(files.iter().map(line)));
    let mut zip = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, _, text) in files.iter().chain(&[("manifest.xml", "", &*manifest)]) {
        zip.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(text.as_bytes()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

const SBML: &str = r#"format="http://identifiers.org/combine.specifications/sbml""#;

#[test]
fn the_master_counts_whatever_its_format_is_called() {
    let [one, two] = ["1", "2"].map(|law| Sbml::new("X=0").reaction("-> X", law).text());
    let read = |about: &str, text: &str| {
        run_on(archive(&[("a.xml", SBML, &one), ("b", about, text)]), &["--describe"])
    };
    for format in ["application/xml", "http://purl.org/NET/mediatypes/text/xml", "text/plain"] {
        let master = format!(r#"format="{format}" master="true""#);
        let commented = format!("<?xml version=\"1.0\"?><!-- <notes> -->{two}");
        assert_eq!(read(&master, &commented).initial_propensities(), [2.0]);
        assert_eq!(read(&master, "<notes/>").initial_propensities(), [1.0]);
        read(&master, &two[..200]).exits(1);
    }
    read(r#"format="application/xml""#, &two).refuses("several models");
}

#[test]
fn sed_ml_is_named_with_the_options_that_it_amounts_to() {
    let local = r#"<listOfLocalParameters><localParameter id="k" value="1"/></listOfLocalParameters></kineticLaw>"#;
    let model = Sbml::new("X=0").parameter("k", 1.0).reaction("-> X", "k").text();
    let change = |path: &str, value: f64| {
        format!(r#"<changeAttribute target="/sbml:sbml/sbml:model/{path}" newValue="{value}"/>"#)
    };
    let first = change("sbml:listOfParameters/sbml:parameter[@id='k']/@value", 0.25)
        + &change("sbml:listOfSpecies/sbml:species[@id='X']/@initialConcentration", 4.0);
    let second = change("sbml:listOfCompartments/sbml:compartment[@id='c']/@size", 3.0)
        + &change(
            "sbml:reaction[@id='r1']/sbml:kineticLaw/sbml:localParameter[@id='k']/@value",
            7.0,
        )
        + r#"<removeXML target="//sbml:reaction[@id='r1']"/>"#;
    let experiment = format!(
        r##"<sedML><listOfModels>
        <model id="low" source="../m.xml"><listOfChanges>{first}</listOfChanges></model>
        <model id="big" source="#low"><listOfChanges>{second}</listOfChanges></model>
        <model id="other" source="n.xml"><listOfChanges>{first}</listOfChanges></model>
        </listOfModels><repeatedTask id="scan"><vectorRange id="r"><value>1</value><value>5</value></vectorRange>
        <setValue modelReference="low" target="//sbml:parameter[@id='k']"><math><ci>r</ci></math></setValue>
        </repeatedTask></sedML>"##
    );
    let files = [
        ("m.xml", SBML, &*model.replace("</kineticLaw>", local)),
        ("runs/e.xml", r#"format="application/xml" master="true""#, &experiment),
    ];
    let run = run_on(archive(&files), &["--describe"])
        .notes("`runs/e.xml` is not applied")
        .notes("`low` amounts to --set k=0.25 --set X=4")
        .notes(
            "`big` amounts to --set k=0.25 --set X=12 --set c=3 --set r1.k=7, and to changes that",
        )
        .notes("`scan` amounts to --set k=1,5");
    assert!(!run.stdout.contains("`other`"));
}

#[test]
fn a_replacement_is_read_without_the_factors_of_the_submodel() {
    let head = HEAD.replace('>', r#" xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true">"#);
    let factors = |model: Sbml| model.parameter("slow", 60.0).parameter("many", 1000.0);
    let around = |body: String, inner: &str| {
        format!(
            r#"{body}<comp:listOfSubmodels><comp:submodel comp:id="s" comp:modelRef="{inner}" comp:timeConversionFactor="slow" comp:extentConversionFactor="many"/></comp:listOfSubmodels>"#
        )
    };
    let inner = Sbml::new("X=0").parameter("p", 1.0).rule("seen", "(+ r1 p)").reaction("-> X", "2");
    // The reaction at the rate 10 replaces the one at 2, or the parameter of 1.
    for (replaced, seen) in [("r1", 11.0), ("p", 12.0)] {
        let replaces = format!(
            r#"<comp:listOfReplacedElements><comp:replacedElement comp:submodelRef="s" comp:idRef="{replaced}"/></comp:listOfReplacedElements></reaction>"#
        );
        let body = factors(Sbml::new("X=0")).reaction("-> X", "10").body();
        let middle = around(body.replace("</reaction>", &replaces), "inner");
        let top = around(factors(Sbml::new("")).body(), "middle");
        for (main, id) in [(&middle, "s__seen"), (&top, "s__s__seen")] {
            let text = format!(
                r#"{head}<model id="m">{main}</model><comp:listOfModelDefinitions><comp:modelDefinition id="inner">{}</comp:modelDefinition><comp:modelDefinition id="middle">{middle}</comp:modelDefinition></comp:listOfModelDefinitions></sbml>"#,
                inner.body()
            );
            let found = number(&run_on(text, &["--describe"]).json["model"]["values"][id]);
            assert!((found - seen).abs() < 1e-12, "{id} is {found} where {replaced} is replaced");
        }
    }
}
