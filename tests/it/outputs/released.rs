//! What programs that were written against version 0.1.0 rely on. Nothing here may be changed.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use sbml2prism::{
    ChainSize, CoursePoint, Description, Distribution, DistributionRow, Error, EventDescription,
    Format, Kind, Model, Moments, Observer, Options, Outcome, Point, PrismBounds, Problem,
    Progress, Property, ReactionDescription, ReadOptions, Report, Simulation, SpeciesDescription,
    Stopped, Verdict, analyse, describe,
};
use serde_json::Value;

use crate::support::sbml::Sbml;
use crate::support::*;

/// The chance that one of the ten molecules of the isomer model is B at time 1, with kf = 1.
fn share_of_b() -> f64 {
    0.25 * (1.0 - (-4.0f64).exp())
}

#[test]
fn every_flag_is_still_taken() {
    let folder = Folder::new();
    folder.write("q.csl", "P=? [ F=1 B=2 ]");
    let long = "--props q.csl --time 1 --step 0.5 --moments=A,B --distribution A,B --simulate 10 \
        --seed 3 --window 1e-6 --rel-window 0.1 --tol 1e-3 --keep A,B --keep-all \
        --scale 1 --round --ignore-volumes --split-reversible --allow-outside-files --out a \
        --format explicit,sm,umb,drn,srew --csv t.csv --plot p.svg --quiet --prism none \
        --prism-arg -x --max-states 1e3 --max-memory 1G --timeout 100 --threads 1";
    let (isomer, property) = (fixture("isomer"), "P=? [ F=1 B=2 ]");
    let others = ["-o b -q --moments --time 1", "-v --no-export", "--verbose --no-export"];
    for flags in others.into_iter().chain([long]) {
        let flags: Vec<&str> = flags.split_whitespace().chain(["--set", "kf=1"]).collect();
        let solved = folder.run(&asking(&isomer, &[property], &flags)).exits(0);
        assert_holds(solved.result(0), binomial(10, share_of_b(), 2), 1e-3);
    }
    for flag in ["--describe", "--no-solve"] {
        let unsolved = folder.run(&[&isomer, "--property", property, flag]).exits(0);
        assert!(unsolved.result(0)["lower"].is_null());
    }
    assert_ne!(folder.run(&[&isomer, "--entry", "other.xml"]).code, Some(2));
    for flags in
        [&["-h"][..], &["--help"], &["-V"], &["--version"], &["--man"], &["--completions", "zsh"]]
    {
        assert!(folder.run(flags).exits(0).stdout.contains("sbml2prism"));
    }
}

#[test]
fn each_exit_status_keeps_its_meaning() {
    let toggle = fixture("toggle");
    run(&[&toggle]).exits(0);
    assert_eq!(items(&run(&["missing.xml"]).exits(1).json["errors"]).len(), 1);
    run(&[&toggle, "--no-such-flag"]).exits(2);
    let unchecked = run(&[&toggle, "--run-prism", "--prism", "missing"]).exits(3);
    let stopped = run(&[&toggle, "--max-states", "500"]).exits(4);
    assert_eq!(stopped.json["stopped"], "max-states");
    assert!(!items(&stopped.json["warnings"]).is_empty());
    assert_holds(unchecked.result(0), GLITCH, 1e-3);
    assert_holds(stopped.result(0), GLITCH, 0.3);
}

#[test]
fn every_json_key_keeps_its_place_and_type() {
    let delay = format!("<delay>{}</delay>", sbml::math("0.25"));
    let model = Sbml::new("A=0 Z=0").parameter("k", 1.0).reaction("-> A Z", "k");
    let model = model.event("(>= time 0.25)", &delay, &[("A", "0")]);
    let folder = Folder::new();
    folder.write("m.xml", model.text()).write("q.csl", r#""few": P>0.1 [ F<=1 A>0 ]"#);
    let flags = "m.xml --props q.csl --set k=2 --step 1 --moments=A --distribution A --simulate 9";
    let json = folder.run(&flags.split(' ').collect::<Vec<_>>()).exits(0).json;
    let numbers = "schema model/species/0/initial model/values/k \
        model/reactions/0/initial_propensity chain/states chain/transitions chain/phases \
        results/0/set/k results/0/lower results/0/upper results/0/simulation/runs \
        results/0/simulation/estimate results/0/simulation/low results/0/simulation/high \
        results/0/course/1/time results/0/course/1/lower results/0/course/1/upper moments/1/set/k \
        moments/1/time moments/1/mean moments/1/sd moments/1/lost distributions/1/set/k \
        distributions/1/time distributions/1/lost distributions/1/rows/0/counts/0 \
        distributions/1/rows/0/p";
    let texts = "model/id model/species/0/id model/species/0/compartment model/reactions/0/id \
        model/reactions/0/equation model/reactions/0/law model/events/0/id model/events/0/trigger \
        model/events/0/delay model/events/0/assignments/0 model/properties/0 model/sliced_away/0 \
        results/0/property results/0/name results/0/kind moments/1/id distributions/1/ids/0 \
        files/0 renamed/A warnings/0";
    let truths = "model/species/0/tracked chain/complete results/0/verdict";
    let tests: [fn(&Value) -> bool; 3] = [Value::is_number, Value::is_string, Value::is_boolean];
    for (keys, has_type) in [numbers, texts, truths].into_iter().zip(tests) {
        for key in keys.split_whitespace() {
            assert!(json.pointer(&format!("/{key}")).is_some_and(has_type), "{key}");
        }
    }
    assert!(json["schema"] == 1 && json["results"][0]["kind"] == "bounds");
    let reasons = [
        (Stopped::MaxStates, "max-states"),
        (Stopped::MaxMemory, "max-memory"),
        (Stopped::Timeout, "timeout"),
        (Stopped::Interrupt, "interrupt"),
        (Stopped::EndlessGrowth, "endless-growth"),
        (Stopped::SolverSteps, "solver-steps"),
        (Stopped::NoProgress, "no-progress"),
    ];
    reasons.into_iter().for_each(|(reason, word)| assert_eq!(serde_json::json!(reason), word));
}

/// Sets every field of the options, with the types that they were released with.
fn every_option(folder: &Folder, progress: Observer) -> Result<Options, Error> {
    folder.write("q.csl", r#""two": P>0.1 [ F=1 B=2 ]"#);
    let mut options = Options::default();
    options.properties = Property::read_file(folder.path("q.csl"))?;
    (options.tol, options.window, options.rel_window) = (None::<f64>, Some(1e-9), Some(0.1));
    options.set = vec![(String::from("kf"), vec![1.0])];
    (options.keep, options.keep_all) = (vec![String::from("A")], true);
    (options.time, options.step) = (Some(1.0), Some(1.0));
    options.moments = Some(vec![String::from("B")]);
    options.distributions = vec![vec![String::from("B")]];
    (options.simulate, options.seed) = (Some(100u64), 1u64);
    options.out = Some(folder.path("out"));
    options.formats = vec![Format::Explicit, Format::Sm, Format::Umb, Format::Drn, Format::Srew];
    (options.no_solve, options.run_prism) = (false, false);
    (options.prism, options.prism_args) = (Some(folder.path("prism")), Vec::<String>::new());
    (options.scale, options.round) = (Some(1.0), false);
    (options.ignore_volumes, options.split_reversible) = (false, false);
    options.time_names = Vec::<String>::new();
    (options.max_states, options.max_memory) = (Some(1000usize), Some(1u64 << 30));
    (options.timeout, options.threads) = (Some(Duration::from_secs(100)), Some(1usize));
    (options.interrupt, options.progress) = (Arc::new(AtomicBool::new(false)), Some(progress));
    options.check().map(|()| options)
}

#[test]
fn the_library_keeps_its_calls_and_fields() -> Result<(), Error> {
    static TOLD: AtomicUsize = AtomicUsize::new(0);
    let observer = Arc::new(|progress: &Progress| {
        let _: (&str, Option<f64>) = (progress.stage, progress.window);
        TOLD.fetch_max(progress.states, Ordering::Relaxed);
    });
    let (folder, model) = (Folder::new(), Model::load(fixture("isomer"))?);
    let report: Report = analyse(&model, &every_option(&folder, observer)?)?;
    let Report { chain, results, moments, distributions, files, renamed, stopped, .. } = &report;
    let Some(ChainSize { states: 12, transitions: 21, complete: true, phases: None, .. }) = chain
    else {
        panic!("{chain:?}");
    };
    assert!(TOLD.load(Ordering::Relaxed) > 0 && stopped.is_none() && report.errors.is_empty());
    assert!(files.iter().all(|file| file.exists()) && renamed["A"] == "_A");
    assert!(report.warnings.iter().any(|warning: &String| warning.contains("_A")));

    let (result, truth): (&Outcome, f64) = (&results[0], binomial(10, share_of_b(), 2));
    assert_eq!((&*result.property, result.name.as_deref()), ("P>0.1 [ F=1 B=2 ]", Some("two")));
    assert_eq!((&result.set, result.time_bound), (&Point::from([("kf".into(), 1.0)]), Some(1.0)));
    assert!(result.kind == Some(Kind::Bounds) && result.kind != Some(Kind::Estimate));
    // This has no other arm, as a program's may not.
    match result.verdict.unwrap() {
        Verdict::True => {}
        Verdict::False | Verdict::Undecided => panic!("{result:?}"),
    }
    let CoursePoint { time, lower, upper, .. } = result.course[1];
    assert!(time == 1.0 && result.lower == Some(lower) && result.upper == Some(upper));
    assert!((lower - truth).abs() < 2e-9);
    let Simulation { runs, estimate, low, high, .. } = result.simulation.unwrap();
    assert!(runs == 100u64 && low < estimate && estimate < high);
    let by_prism = |prism: &PrismBounds| (prism.version.len(), prism.lower + prism.upper);
    assert!(result.prism.as_ref().map(by_prism).is_none());
    let Moments { set, time, id, mean, sd, lost, .. } = &moments[1];
    assert!(*set == result.set && *time == 1.0 && id == "B" && *sd > 0.0 && *lost <= 1e-9);
    assert!((mean - 10.0 * share_of_b()).abs() < 1e-7);
    let Distribution { set, time, ids, lost, rows, .. } = &distributions[1];
    let DistributionRow { counts, p, .. } = &rows[2];
    assert!(*set == result.set && *time == 1.0 && ids == &["B"] && counts == &[2.0]);
    assert!((p - truth).abs() <= lost + 1e-12);
    Ok(())
}

#[test]
fn the_library_still_reads_describes_and_explains() -> Result<(), Error> {
    let mut how = ReadOptions::default();
    (how.entry, how.allow_outside_files) = (None::<String>, true);
    assert_eq!(Model::load_with(fixture("isomer"), &how)?.stem(), "isomer");
    let text =
        Sbml::new("X=3").reaction("X ->", "X").event("(>= time 1)", "", &[("X", "5")]).text();
    let mut options = Options::default();
    options.properties = vec![Property::parse("P=? [ F<=2 X=0 ]")?];
    assert_eq!(
        (options.properties[0].name(), options.properties[0].text()),
        (None, "P=? [ F<=2 X=0 ]")
    );
    let Description { id, species, values, reactions, events, properties, sliced_away, .. } =
        describe(&Model::read("m.xml", text.as_bytes(), &how)?, &options).model.unwrap();
    assert!(
        id.unwrap() == "m" && values["c"] == 1.0 && properties.len() == 1 && sliced_away.is_empty()
    );
    let SpeciesDescription { id, compartment, initial, tracked, .. } = &species[0];
    assert!(id == "X" && compartment == "c" && *initial == Some(3.0) && *tracked);
    let ReactionDescription { id, equation, law, initial_propensity, .. } = &reactions[0];
    assert!(id == "r1" && equation == "X -> ∅" && law == "X" && *initial_propensity == 3.0);
    let EventDescription { id, trigger, delay, assignments, .. } = &events[0];
    assert!(id == "e1" && trigger.contains("time") && delay.is_none() && assignments == &["X = 5"]);

    let error: Error = Model::read("bad.xml", &b"<sbml>\n<model>\n</sbml>"[..], &how).unwrap_err();
    let problem: &Problem = &error.problems()[0];
    let shown = (&error as &(dyn std::error::Error + Send + Sync)).to_string();
    assert!(shown.contains(problem.cause()) && shown.contains(problem.way_out()));
    assert_eq!(problem.line(), Some(3));
    Ok(())
}

#[test]
fn its_files_table_and_plots_are_recognised_and_replaced() {
    let folder = Folder::new();
    let old = |name: &str| std::fs::read(project(&format!("tests/released/{name}"))).unwrap();
    let set = listing(project("tests/released/files")).into_iter().map(|n| format!("files/{n}"));
    let names: Vec<String> =
        set.chain(["table.csv", "plot.svg", "plot.png"].map(From::from)).collect();
    names.iter().for_each(|name| _ = folder.write(name, old(name)));
    for plot in ["plot.svg", "plot.png"] {
        let flags = ["--set", "A=5", "-o", "files", "--csv", "table.csv", "--plot", plot];
        folder.run(&asking(&fixture("isomer"), &["P=? [ F<=2 B>1 ]"], &flags)).exits(0);
    }
    assert_eq!(listing(folder.path("files")).len(), 4);
    for name in &names {
        assert_ne!(std::fs::read(folder.path(name)).ok(), Some(old(name)), "{name}");
    }
}
