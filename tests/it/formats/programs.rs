//! The `.sm` and the unbounded model: what they say, and what stays open in them.

use crate::prism::real::pasted;
use crate::support::sbml::{Sbml, math};
use crate::support::*;

/// The `.sm` of a model, and the run that wrote it.
fn program(model: &Sbml, property: &str, flags: &[&str]) -> (String, Run) {
    let folder = Folder::new();
    let flags = [&["--format", "sm", "-o", "out"], flags].concat();
    let run = folder.write("m.xml", model.text()).run(&asking("m.xml", &[property], &flags));
    (std::fs::read_to_string(folder.path("out/m.sm")).unwrap_or_default(), run)
}

#[track_caller]
fn assert_has(text: &str, lines: &[&str]) {
    lines.iter().for_each(|line| assert!(text.contains(line), "no `{line}` in:\n{text}"));
}

fn commands(text: &str) -> Vec<&str> {
    text.lines().map(str::trim).filter(|line| line.starts_with('[')).collect()
}

#[test]
fn the_toggle_switch_keeps_its_constants_laws_and_reactions() {
    let folder = Folder::new();
    folder.run(&[&fixture("toggle"), "--format", "sm", "--undefined", "kd", "-o", "out"]).exits(0);
    let text = folder.read("out/toggle.sm");
    assert_has(
        &text,
        &[
            "const double kd;",
            "const double kp = 0.05;",
            // It is 0, and still part of the law.
            "const double IPTG = 0;",
            "formula decay_LacI_rate = kd*LacI;",
            "[decay_LacI] !sink & LacI>=1 & decay_LacI_rate>0 -> decay_LacI_rate : (LacI'=LacI - 1);",
            "rewards \"TetR\" !sink : TetR; endrewards",
            "rewards \"make_LacI\" [make_LacI] true : 1; endrewards",
        ],
    );
    assert_eq!(text.matches("Kr*LacI").count(), 1);
    // Two for each birth, one for each decay, and the sink's loop.
    assert_eq!(commands(&text).len(), 7);
    assert!(folder.read("out/toggle.csl").starts_with("// prism toggle.sm -const kd=0.0075 "));
}

#[test]
fn prism_sweeps_an_undefined_constant_as_set_does() {
    let (folder, toggle) = (Folder::new(), fixture("toggle"));
    folder.run(&[&toggle, "--format", "sm", "--undefined", "kd", "-o", "out"]).exits(0);
    let swept = folder
        .read("out/toggle.csl")
        .replace("kd=0.0075 -explicit", "kd=0.005:0.0025:0.01 -sparse -nossdetect");
    let theirs = pasted(folder.write("out/swept.csl", swept), "swept.csl");
    let ours = run(&[&toggle, "--set", "kd=0.005:0.0025:0.01", "--no-export"]).exits(0);
    (0..3).for_each(|at| assert_meets(ours.result(at), [theirs[2 * at], theirs[2 * at + 1]], 1e-3));
    // The values differ so much that bounds on one of them miss the next.
    assert!(theirs[0] > 0.0 && theirs[3] < theirs[4]);
}

#[test]
fn a_conserved_total_leaves_no_command_into_the_sink() {
    let model = Sbml::new("x=3 y=0").reaction("x -> y", "x").reaction("y -> x", "y");
    let (text, _) = program(&model, "S=? [ y=3 ]", &[]);
    assert_eq!(commands(&text).len(), 2, "{text}");
}

#[test]
fn nothing_is_sliced_away_for_the_value_of_a_constant() {
    let model = Sbml::new("x=0 y=0 z=0")
        .parameter("on", 0.0)
        .parameter("reset", 0.0)
        .reaction("-> x", "1")
        .reaction("-> y", "1")
        .reaction("-> z", "1")
        .reaction("x ->", "(* x (and (> on 0) (> y 1)))")
        .event("(and (> reset 0) (>= z 2))", "", &[("x", "0")]);
    let (text, run) = program(&model, "P=? [ F<=1 x>=2 ]", &["--undefined", "reset"]);
    assert_holds(run.exits(0).result(0), poisson_at_least(1.0, 2), 1e-3);
    assert_has(
        &text,
        &["const double on = 0;", "on>0 & y>1", "z=1 & reset>0", "(x'=0) & (z'=z + 1)"],
    );
}

#[test]
fn a_start_and_a_threshold_can_stay_open() {
    let start = format!(r#"<initialAssignment symbol="x">{}</initialAssignment>"#, math("(* 2 n)"));
    let model = Sbml::new("x=0 y=1").parameter("n", 3.0).parameter("few", 2.0);
    let model =
        model.raw("InitialAssignments", start).reaction("x ->", "(* x y)").reaction("y ->", "y");
    let open = ["--undefined", "n", "--undefined", "few", "--undefined", "y"];
    let (text, _) = program(&model, "P=? [ F<=1 x<few ]", &open);
    assert_has(
        &text,
        &[
            "const int y_init;",
            "x_init = floor(2*n + 0.5);",
            "x : [0..max(6, x_init)] init x_init;",
            "= !sink & x<few;",
        ],
    );
}

#[test]
fn what_prism_could_round_otherwise_is_stated_on_the_count() {
    let model = Sbml::new("x=1001").parameter("level", 3.0).reaction("x ->", "(>= (LOG x) level)");
    let model = model.text().replace("<ci>LOG</ci>", "<log/>");
    let folder = Folder::new();
    let ask = |more: &[&str]| {
        let flags = [&["--format", "sm", "-o", "out"], more].concat();
        folder.write("m.xml", &model).run(&asking("m.xml", &["P=? [ F<=1 x=999 ]"], &flags))
    };
    assert_holds(ask(&[]).exits(0).result(0), poisson_at_least(1.0, 2), 1e-3);
    let text = folder.read("out/m.sm");
    assert!(text.contains("x>=1000") && !text.contains("log") && !text.contains("level"), "{text}");
    ask(&["--undefined", "level"]).refuses("could round differently");
}

#[test]
fn a_law_that_cancels_does_so_in_prism_too() {
    // 0.1*3 - 0.3 is 0, but 6e-17 to PRISM, which would then reach x=0 in the end.
    let model = Sbml::new("x=5").reaction("x ->", "(- (* 0.1 x) 0.3)");
    let (text, run) = program(&model, "P=? [ F x=0 ]", &[]);
    assert_holds(run.exits(0).result(0), 0.0, 0.0);
    assert_has(&text, &["<=3.552713678800501e-15*(0.1*x + 0.3) ? 0 : 0.1*x - 0.3)"]);
}

#[test]
fn a_constant_that_cannot_stay_open_is_refused_with_the_reason() {
    let model = Sbml::new("x=0").parameter("T", 5.0).parameter("k", 1.0).parameter("end", 2.0);
    let model = model.rule("twice", "(* 2 k)").reaction("-> x", "twice").event(
        "(>= time T)",
        "",
        &[("x", "0")],
    );
    let refusal = |property, name| program(&model, property, &["--undefined", name]).1;
    refusal("P=? [ F<=1 x>1 ]", "T").refuses("when an event acts");
    refusal("P=? [ F<=end x>k ]", "end").refuses("time bound");
    refusal("P=? [ F<=end x>k ]", "k").exits(0);
    refusal("P=? [ F<=1 x>1 ]", "twice").refuses("a rule or law");
    refusal("P=? [ F<=1 x>1 ]", "kk").refuses("no constant `kk`");
    refusal("P=? [ F<=9 x>1 ]", "k").refuses("changes at time 5");
    run(&[&fixture("toggle"), "--undefined", "kd"]).refuses("--format sm");
}

#[test]
fn the_unbounded_model_needs_no_states_and_guards_no_property() {
    // No chain of this model could be built.
    let ids: Vec<String> = (0..300).map(|at| format!("s{at}")).collect();
    let species: Vec<String> = ids.iter().map(|id| format!("{id}=1000")).collect();
    let ring = ids.iter().zip(ids.iter().cycle().skip(1));
    let model =
        ring.fold(Sbml::new(&species.join(" ")), |m, (a, b)| m.reaction(&format!("{a} -> {b}"), a));
    let properties = [
        "P=? [ F<=10 s1<20 & s2>40 ]",
        "P>=0.5 [ s1>0 U[1,2] s2=3 ]",
        "R{\"r1\"}=? [ C<=2 ]",
        "P=? [ s1>0 W<=1 s2=3 ]",
        "P=? [ s1>0 R s2>3 ]",
    ];
    let (folder, flags) = (Folder::new(), ["--format", "unbounded", "--no-solve", "-o", "out"]);
    let converted =
        folder.write("m.xml", model.text()).run(&asking("m.xml", &properties, &flags)).exits(0);
    assert!(converted.json["chain"].is_null());
    assert_eq!(listing(folder.path("out")), ["m.unbounded.csl", "m.unbounded.sm"]);
    let (text, queries) = (folder.read("out/m.unbounded.sm"), folder.read("out/m.unbounded.csl"));
    assert_has(&text, &["s299 : int init 1000;", "rewards \"r2\" [r2] true : 1; endrewards"]);
    assert!(commands(&text).len() == 300 && !text.contains("sink"));
    let asked: Vec<&str> = queries.lines().filter_map(|line| line.strip_suffix(';')).collect();
    assert_eq!(asked, properties);
}

#[test]
fn prism_simulates_the_unbounded_model() {
    let (folder, flags) = (Folder::new(), ["--format", "unbounded", "--no-solve", "-o", "out"]);
    folder.run(&asking(&fixture("birth_death"), &["R{\"X\"}=? [ I=10 ]"], &flags)).exits(0);
    // Its 1000 runs have a standard error of 0.08.
    let mean = pasted(&folder, "birth_death.unbounded.csl")[0];
    assert!((mean - 10.0 * (1.0 - (-1f64).exp())).abs() < 0.5, "{mean}");
}

#[test]
fn a_model_that_prisms_language_cannot_hold_has_no_unbounded_form() {
    let unbounded = ["-p", "P=? [ F<=9 N>1 ]", "--format", "unbounded"];
    run(&[&[&*fixture("pulse")], &unbounded[..]].concat()).refuses("changes at time 1");
    let wavy =
        Sbml::new("N=0").reaction("-> N", "(+ 2 (SIN N))").text().replace("<ci>SIN</ci>", "<sin/>");
    run_on(wavy, &unbounded).refuses("the law of reaction `r1`");
}

#[test]
fn the_unbounded_model_is_not_asked_for_a_step_that_an_event_may_undo() {
    let model = Sbml::new("x=1").reaction("-> x", "1").reaction("x ->", "x");
    let model = model.event("(>= x 2)", "", &[("x", "1")]).text();
    let (folder, flags) = (Folder::new(), ["--format", "unbounded", "-o", "out"]);
    let run = folder.write("m.xml", model).run(&asking("m.xml", &["P=? [ X x=0 ]"], &flags));
    assert_holds(run.exits(0).says("an event undoes").result(0), 1.0, 1e-12);
    assert!(!folder.read("out/m.unbounded.csl").contains("\nP=?"));
}

#[test]
fn a_rounded_constant_past_prisms_integers_is_worked_out() {
    let model = Sbml::new("x=1").parameter("n", 6e11).reaction("x ->", "(/ (floor n) 1e12)");
    assert_has(&program(&model, "P=? [ F<=1 x=0 ]", &[]).0, &["-> 0.6 : (x'=x - 1);"]);
}

#[test]
fn names_that_storm_reserves_change_only_in_prisms_language() {
    let model = Sbml::new("floor=1").reaction("floor ->", "1");
    let (text, run) = program(&model, "P=? [ F<=1 floor=0 ]", &[]);
    assert!(text.contains("_floor : [0..1]") && run.json["renamed"]["floor"] == "_floor");
    assert!(
        run_on(model.text(), &["-p", "P=? [ F<=1 floor=0 ]"]).exits(0).json["renamed"].is_null()
    );
}

#[test]
fn an_event_that_draws_is_listed_with_each_of_its_outcomes() {
    // Once a has gone, x is 0 with the chance 1/4.
    let model = Sbml::new("a=1 x=2").reaction("a ->", "a");
    let model = model.event("(< a 1)", "", &[("x", "(@distrib/binomial x 0.5)")]);
    let (text, run) = program(&model, "P=? [ F x=0 ]", &[]);
    assert_holds(run.exits(0).says("state by state").result(0), 0.25, 1e-9);
    assert_has(&text, &["2.5e-1 : (a'=0) & (x'=0)"]);
}
