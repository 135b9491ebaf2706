//! The rest of what PRISM's property files hold, and names in backticks.

use super::*;

fn e(time: f64) -> f64 {
    (-time).exp()
}

/// The chance that [`stages`] has reached C by `time`.
fn done(time: f64) -> f64 {
    (1.0 - e(time)).powi(2)
}

#[test]
fn weak_until_release_and_negated_paths_match_their_closed_forms() {
    ask(&stages(), &["P=? [ A=1 W[1,2] B=1 ]"], &[]).refuses("starts after 0");
    assert_cases(
        &stages().reaction("A ->", "A"),
        &[
            ("P=? [ A=1 W B=1 ]", 0.5),
            ("P=? [ A=1 W<=1 B=1 ]", 0.5 + 0.5 * e(2.0)),
            ("P=? [ C=0 W false ]", 0.5),
            ("P=? [ B=1 R<=1 A+B=1 ]", 0.5 + 0.5 * e(2.0)),
            ("P=? [ !(A=1 U<=1 B=1) ]", 0.5 + 0.5 * e(2.0)),
            ("Pmin=? [ !(G<=1 A>0) ]", 1.0 - e(2.0)),
            ("Pmax=? [ (F<=func(floor, 1.5) A=0) ]", 1.0 - e(2.0)),
        ],
    );
}

#[test]
fn next_init_and_deadlock_speak_of_the_whole_model() {
    // N is read by no property, but its three firings are steps too.
    let model = Sbml::new("A=1 B=0 N=3").reaction("A -> B", "A").reaction("N ->", "N");
    assert_cases(
        &model,
        &[
            ("P=? [ X B=1 ]", 0.25),
            ("P=? [ !X B=1 ]", 0.75),
            ("P=? [ X P>0.3 [ X B=1 ] & B=0 ]", 0.75),
            (r#"P=? [ G<=1 "init" ]"#, e(4.0)),
            (r#"P=? [ F<=1 "deadlock" ]"#, (1.0 - e(1.0)).powi(4)),
            (r#"P=? [ F "deadlock" & P>=1 [ X B=1 ] ]"#, 1.0),
        ],
    );
}

#[test]
fn arithmetic_on_results_is_carried_out_on_intervals() {
    let file = r#"
        "early": P=? [ F<=1 C=1 ];  "late": P=? [ F<=2 C=1 ];
        "early" / "late";  1 - "early";  log("late", 2) * R{"time"}=? [ F C=1 ];
        "early" < "late" & !(P>0.9 [ F<=1 C=1 ]);  "late" - "early" > 0.9"#;
    let solved = ask_file(&stages(), file, &[]).exits(0);
    let (early, late) = (done(1.0), done(2.0));
    let truths = [early, late, early / late, 1.0 - early, 1.5 * late.log2(), 1.0, late - early];
    assert_proven(&solved, &truths, 1e-3);
    assert!(solved.result(5)["verdict"] == true && solved.result(6)["verdict"] == false);
    // A ratio of rare events has a window of its own, which neither part's would give.
    let births = Sbml::new("N=0").reaction("-> N", "1");
    let solved =
        ask(&births, &["P=? [ F<=1 N>=21 ] / P=? [ F<=1 N>=20 ]"], &["--step", "0.5"]).exits(0);
    let ratio = |time| poisson_at_least(time, 21) / poisson_at_least(time, 20);
    assert_proven(&solved, &[ratio(1.0)], 1e-3);
    assert_holds(&solved.result(0)["course"][1], ratio(0.5), 1e-2 * ratio(0.5));
}

#[test]
fn a_filter_is_answered_where_its_states_are_known() {
    let (first, second) = (done(1.0), 1.0 - e(2.0));
    assert_cases(
        &stages(),
        &[
            (r#"filter(state, P=? [ F<=1 C=1 ], "init")"#, first),
            (r#"P=? [ F<=1 C=1 {"init"} ]"#, first),
            ("P=? [ F<=1 C=1 {B=1} ]", second),
            ("P=? [ F<=1 C=1 {C=0}{max} ]", second),
            ("filter(min, P=? [ F<=1 C=1 ])", first),
            ("filter(avg, P=? [ F<=1 C=1 ])", (first + second + 1.0) / 3.0),
            (r#"filter(+, R{"time"}=? [ F C=1 ])"#, 2.0),
            ("filter(count, P>0.5 [ F<=1 C=1 ])", 2.0),
            ("filter(forall, P>=1 [ F C=1 ])", 1.0),
            ("filter(exists, P>0.9 [ F<=1 C=1 ], C=0)", 0.0),
            (
                r#"P=? [ F<=1 P=? [ F<=1 C=1 ] > filter(state, P=? [ F<=1 C=1 ], "init") + 0.1 ]"#,
                1.0 - e(1.0),
            ),
        ],
    );
    let mean = 10.0 - 6.0 * e(1.0);
    assert_cases(&birth_death(0), &[(r#"filter(max, R{"X"}=? [ I=10 ], X<5)"#, mean)]);
    ask(&stages(), &["P=? [ F C=1 {C=0} ]"], &[]).refuses("2 states satisfy it");
    ask(&stages(), &["P=? [ F C=1 {C=2} ]"], &[]).refuses("no state that can be reached");
    let flags = ["--max-states", "1000"];
    ask(&birth_death(0), &["filter(min, P=? [ F<=1 X=0 ], X>5)"], &flags)
        .refuses("infinitely many");
}

#[test]
fn constants_have_types_and_may_use_later_ones() {
    let file =
        "const double T = 2*half; const rate half = 0.5; prob p = 0.3; const bool b; const int n;
                P=? [ F<=T b & C>=n ];  P>p [ F<=T C=1 ]";
    let with = |b: &str, n: &str| ask_file(&stages(), file, &["--set", b, "--set", n]);
    assert_proven(&with("b=true", "n=1").exits(0), &[done(1.0); 2], 1e-3);
    assert_proven(&with("b=false", "n=1").exits(0), &[0.0, done(1.0)], 1e-3);
    with("b=true", "n=1.5").refuses("is an int");
    with("b=2", "n=1").refuses("b=true");
    ask_file(&stages(), "const a = b; const b = a; P=? [ F<=a C=1 ]", &[]).refuses("cycle");
}

#[test]
fn one_property_that_cannot_be_answered_is_named() {
    for bad in ["P=? [ F G C=1 ]", "P=? [ F<=1 D=1 ]", "filter(argmax, P=? [ F C=1 ])"] {
        let file = format!("P=? [ F C=1 ];\n\"odd\": {bad};\nS=? [ C=1 ];\n");
        let refused = ask_file(&stages(), &file, &[]).refuses("property \"odd\"");
        refused.says("put // in front of this one, in line 2");
        assert_proven(&ask_file(&stages(), &file.replace("\"odd", "//"), &[]), &[1.0; 2], 1e-9);
    }
    ask(&stages(), &["P=? [ F<=1 F<=2 C=1 ]"], &[]).refuses("needs its own `P`");
}

#[test]
fn a_name_in_backticks_stands_for_its_id() {
    let model = Sbml::new("s7=0 s8=0 s9=0").parameter("k1", 1.0).reaction("-> s7", "k1");
    let named = |text: String, (id, name)| {
        text.replace(&format!(r#"id="{id}""#), &format!(r#"id="{id}" name="{name}""#))
    };
    let names = [("s7", "p53 (active)"), ("s8", "Mdm2"), ("s9", "Mdm2"), ("k1", "rate, basal")];
    let text = names.into_iter().fold(model.text(), named);
    let flags = [
        ["-p", "P=? [ F<=1 `p53 (active)`>=2 ]"],
        ["-p", "R{`p53 (active)`}=? [ I=1 ]"],
        ["--set", "`rate, basal`=3"],
        ["--distribution", "`p53 (active)`"],
        ["--keep", "`p53 (active)`"],
        ["--moments=`p53 (active)`", "--no-export"],
    ];
    let solved = run_on(&text, flags.as_flattened()).exits(0);
    assert_proven(&solved, &[poisson_at_least(3.0, 2), 3.0], 2e-3);
    assert!(
        solved.json["moments"][0]["id"] == "s7"
            && solved.json["distributions"][0]["ids"][0] == "s7"
    );
    let refused = |property, words| run_on(&text, &["-p", property]).refuses(words);
    refused("P=? [ F<=1 `Mdm2`>0 ]", "shared by `s8`, `s9`");
    refused("P=? [ F<=1 p53>0 ]", "`p53 (active)` is the name of `s7`");
    refused("P=? [ F<=1 `p53 active`>0 ]", "did you mean `p53 (active)`");
}

#[test]
fn a_constraint_that_a_property_replaces_is_noted() {
    let model = stages().constraint("(< C 1)");
    ask(&model, &["P=? [ F<=1 B=1 ]"], &[]).exits(0).says("constraint is not checked");
}
