//! Past each stated limit there is a refusal that names it, under a cap on memory and processor time.
#![cfg(target_os = "linux")]

use crate::reading::{composed, external, gzipped};
use crate::support::sbml::Sbml;
use crate::support::*;

fn capped(folder: &Folder, flags: &str) -> Run {
    folder.shell(&format!(
        "ulimit -v 3000000; ulimit -t 60; exec sbml2prism m.xml --threads 2 {flags}"
    ))
}

fn attempt(model: impl AsRef<[u8]>, flags: &str) -> Run {
    capped(Folder::new().write("m.xml", model), flags)
}

fn births() -> Sbml {
    Sbml::new("X=0").reaction("-> X", "1")
}

#[test]
fn files_and_what_they_unpack_to() {
    let folder = Folder::new();
    folder.shell("truncate -s 300M m.xml").exits(0);
    capped(&folder, "").refuses("limit of 256 MiB");
    attempt(gzipped(&vec![b' '; 1 << 20]).repeat(300), "").refuses("limit of 256 MiB");
    capped(folder.write("m.xml", births().text()), "--props /dev/zero").refuses("limit of 4 MiB");
    let entity = |n: usize| format!("<!ENTITY e{} \"{}\">", n + 1, format!("&e{n};").repeat(10));
    let entities =
        format!("<!DOCTYPE sbml [<!ENTITY e0 \"ha\">{}]>", (0..12).map(entity).collect::<String>());
    attempt(entities + &births().text().replace("id=\"m\"", "name=\"&e12;\""), "").refuses("entit");
}

#[test]
fn nesting() {
    let nested = |depth: usize| {
        births()
            .reaction("-> X", &format!("{}X{}", "(+ 1 ".repeat(depth), ")".repeat(depth)))
            .text()
    };
    attempt(nested(1900), "--time 0.001 --format sm").exits(0);
    attempt(nested(100_000), "").refuses("limit of 2000");
    attempt(
        births().text(),
        &format!("-p 'P=? [ F<=1 {}X>1{} ]'", "(".repeat(5000), ")".repeat(5000)),
    )
    .refuses("limit of 200");
}

#[test]
fn functions_rules_and_submodels_that_multiply() {
    let functions = (1..60).fold(births().function("f0", "x"), |m, n| {
        m.function(&format!("f{n}"), &format!("(+ (f{0} x) (f{0} (+ x 1)))", n - 1))
    });
    attempt(functions.reaction("-> X", "(f59 X)").text(), "").exits(1).says("limit of");
    let rules = (1..60).fold(births().rule("v0", "X"), |m, n| {
        m.rule(&format!("v{n}"), &format!("(* v{0} v{0})", n - 1))
    });
    attempt(rules.reaction("-> X", "v59").text(), "").exits(1).says("limit of");
    let tower = |levels: usize, copies: usize| {
        let definition = |level: usize| {
            let submodel = |copy| {
                format!(r#"<comp:submodel comp:id="s{copy}" comp:modelRef="m{}"/>"#, level + 1)
            };
            let inner: String =
                (0..if level < levels { copies } else { 0 }).map(submodel).collect();
            let id = if level == 0 { "m".into() } else { format!("m{level}") };
            format!(
                r#"<comp:modelDefinition id="{id}">{}<comp:listOfSubmodels>{inner}</comp:listOfSubmodels></comp:modelDefinition>"#,
                births().body()
            )
        };
        composed(
            &format!(
                "<comp:listOfModelDefinitions>{}</comp:listOfModelDefinitions>",
                (0..=levels).map(definition).collect::<String>()
            ),
            "",
        )
    };
    attempt(tower(5, 2), "--describe").exits(0);
    attempt(tower(40, 2), "").refuses("limit of 5000000");
    attempt(tower(200, 1), "").refuses("limit of 100");
}

#[test]
fn cycles_are_named() {
    attempt(births().rule("a", "b").rule("b", "a").reaction("-> X", "a").text(), "")
        .exits(1)
        .says("cycle")
        .says("`a`")
        .says("`b`");
    attempt(
        births().function("f", "(g x)").function("g", "(f x)").reaction("-> X", "(f X)").text(),
        "",
    )
    .exits(1)
    .says("cycle: f -> g -> f");
    attempt(external("m.xml"), "").exits(1).says("cycle");
}

#[test]
fn events_sweeps_courses_and_steps() {
    let endless = births().event("(= X 1)", "", &[("X", "2")]).event("(= X 2)", "", &[("X", "1")]);
    attempt(endless.text(), "").refuses("limit of 10000 executions");
    attempt(births().reaction("-> X", "(floor time)").text(), "--time 1e6")
        .refuses("limit of 10000");
    attempt(births().text(), "--set X=0:1:1e12").exits(2).says("limit of 10000 points");
    attempt(births().text(), "--time 1 --step 1e-9 --moments").refuses("limit of 100000 times");
    let ring = births().reaction("-> X", "1e20").event("(= X 5000)", "", &[("X", "0")]);
    let stopped = attempt(ring.text(), "-p 'P=? [ F=1 X=0 ]' --tol 1e-3 --json")
        .exits(4)
        .says("limit on steps");
    assert_holds(stopped.result(0), 1.0 / 5000.0, 1.0);
}

#[test]
fn a_model_reads_nothing_outside_its_folder_unless_allowed() {
    let folder = Folder::new();
    folder
        .write("part.xml", births().text())
        .write("in/up.xml", external("../part.xml"))
        .write("in/linked.xml", external("link.xml"));
    folder.shell("ln -s ../part.xml in/link.xml").exits(0);
    for model in ["in/up.xml", "in/linked.xml"] {
        folder.run(&[model, "--describe"]).refuses("--allow-outside-files");
        folder.run(&[model, "--describe", "--allow-outside-files"]).exits(0);
    }
    attempt(external("https://models.invalid/part.xml"), "--allow-outside-files")
        .refuses("network address");
    let leak = format!(
        "<!DOCTYPE sbml [<!ENTITY part SYSTEM \"part.xml\">]>{}",
        births().text().replace("<listOfSpecies>", "&part;<listOfSpecies>")
    );
    capped(folder.write("m.xml", leak), "--describe").refuses("entit");
}
