//! What each part of the language means, against closed forms.

use super::{module, run_on_text};
use crate::support::*;

#[track_caller]
fn assert_answers(model: &str, rest: &[&str], cases: &[(&str, f64)]) -> Run {
    let (properties, truths): (Vec<&str>, Vec<f64>) = cases.iter().copied().unzip();
    let rest = [rest, &["--window", "1e-8", "--no-export"]].concat();
    let run = run_on_text(model, &properties, &rest).exits(0);
    truths.iter().enumerate().for_each(|(at, &truth)| assert_holds(run.result(at), truth, 1e-8));
    run
}

#[test]
fn expressions_have_the_values_that_prism_gives_them() {
    let cases = [
        ("7/2", 3.5),
        ("mod(-7, 3)", 2.0),
        ("floor(-2.5) + 10*ceil(-2.5)", -23.0),
        ("round(-2.5) + 10*round(2.5)", 28.0),
        ("-2^2", 4.0),
        ("2^3^2", 512.0),
        ("2*3^2 - 8/4/2 - 1", 16.0),
        ("func(pow, 2, 3) + log(8, 2) + max(1, 5, 3) + min(2)", 18.0),
        ("false => false => false ? 1 : 0", 1.0),
        ("!1=2 & true | false <=> true ? 1 : 0", 1.0),
        ("false ? 1 : true ? 2 : 3", 2.0),
        ("1<2 = 3<4 ? .5 : 1e1", 0.5),
        ("later + not", 5.0),
    ];
    let declared =
        cases.iter().enumerate().map(|(at, (text, _))| format!("const double c{at} = {text};\n"));
    let declarations = declared.collect::<String>() + "const later = 2; prob not = later + 1;";
    let described = run_on_text(&module(&declarations, "x : bool;"), &[], &["--describe"]).exits(0);
    for (at, (text, value)) in cases.into_iter().enumerate() {
        assert_eq!(number(&described.json["model"]["values"][format!("c{at}")]), value, "{text}");
    }
}

/// The copy waits for `a` at the rate 3, as its formula is renamed too.
#[test]
fn a_copy_has_its_own_variables_constants_actions_and_formulas() {
    let model = "ctmc const double k = 1; const double l = 3; formula speed = b=1 ? 0 : k;
        module one a : [1..2]; [go] a=1 -> speed : (a'=2); endmodule
        module two = one [ a=c, k=l, go=run, b=d ] endmodule
        module still b : [0..1]; d : [0..1]; endmodule
        rewards \"runs\" [run] true : 1; endrewards";
    let cases = [("P=? [ a=1 U c=2 ]", 0.75), ("R{\"runs\"}=? [ C<=1 ]", 1.0 - (-3f64).exp())];
    assert_answers(model, &[], &cases);
    assert_answers(model, &["--set", "d=1"], &[("P=? [ a=1 U c=2 ]", 0.0)]);
}

#[test]
fn a_command_that_changes_nothing_is_a_step_earns_and_is_no_deadlock() {
    let body =
        "x : [0..2];\n[] x=0 -> 1 : (x'=1) + 2 : (x'=2) + 5 : true;\n[spin] x=1 -> 4 : (x'=x);";
    let rewards =
        "rewards [] true : 1; endrewards rewards \"r\" [spin] true : 1/x; x=2 : 3; endrewards";
    let cases = [
        ("P=? [ X x=0 ]", 0.625),
        ("P=? [ X x=2 ]", 0.25),
        ("P=? [ X x=2 {x=2} ]", 1.0),
        ("P=? [ F \"deadlock\" ]", 2.0 / 3.0),
        ("R=? [ F x>0 ]", 8.0 / 3.0),
        ("R{2}=? [ S ]", 4.0 / 3.0 + 2.0),
        ("R{\"r\"}=? [ I=0 ]", 0.0),
    ];
    assert_answers(&module(rewards, body), &[], &cases);
}

#[test]
fn an_int_may_go_below_zero() {
    let body = "x : int;\n[] true -> 2 : (x'=x+1) + 3 : (x'=x-1);";
    let at = |x: u32| (0..60).map(|up| poisson(2.0, up) * poisson(3.0, up + x)).sum::<f64>();
    assert_answers(&module("", body), &[], &[("P=? [ F=1 x=-2 ]", at(2))]).says("may be negative");
}

/// PRISM takes `0/0>0` for false.
#[test]
fn a_guard_may_keep_a_rate_from_being_negative_or_undefined() {
    let body =
        "x : int init 2;\n[] x/x>0 -> x/x : (x'=x-1);\ny : int;\n[] 2-y*y>0 -> 2-y*y : (y'=y+1);";
    let cases = [
        ("R{\"time\"}=? [ F x=0 ]", 2.0),
        ("R{\"time\"}=? [ F y=2 ]", 1.5),
        ("S=? [ x=0 & y=2 ]", 1.0),
    ];
    assert_answers(&module("", body), &[], &cases);
}

const BIRTHS: &str = "ctmc const double k; const bool dies; const int N = 4;
    formula full = x>=N;
    label \"full\" = full;
    module count x : int; [make] true -> (x'=x+1); [lose] x>0 & dies -> (x'=x-1); endmodule
    module rates [make] k>0 -> k : true; [lose] 2*x>0 -> 2*x : true; endmodule";

#[test]
fn a_property_file_reads_the_constants_formulas_and_labels_of_the_model() {
    let properties = "const int M = N - 1; label \"near\" = x=M & !full;
        P=? [ F=1 \"near\" ]; P=? [ F=1 \"full\" & !dies & !\"sink\" ];";
    let folder = Folder::new();
    folder.write("m.prism", BIRTHS).write("m.props", properties);
    let values = ["--set", "k=1,2", "--set", "dies=false", "--window", "1e-9"];
    let swept = folder.run(&[&["m.prism", "--props", "m.props"], &values[..]].concat()).exits(0);
    let truths = [1.0, 2.0].map(|k| [poisson(k, 3), poisson_at_least(k, 4)]).concat();
    truths.iter().enumerate().for_each(|(at, &truth)| assert_holds(swept.result(at), truth, 1e-9));
}

#[test]
fn plain_reactions_get_proofs_derivatives_and_runs() {
    let values = ["--set", "k=6", "--set", "dies=true"];
    let steady = assert_answers(BIRTHS, &values, &[("S=? [ x=3 ]", poisson(3.0, 3))]);
    assert_eq!(steady.result(0)["kind"], "bounds");
    let rest = [&values[..], &["--sensitivity=k", "--simulate", "2000"]].concat();
    let share = (1.0 - (-2f64).exp()) / 2.0;
    let truth = (-6.0 * share).exp();
    let found = assert_answers(BIRTHS, &rest, &[("P=? [ F=1 x=0 ]", truth)]);
    let derivative = number(&found.result(0)["sensitivities"][0]["derivative"]);
    assert!((derivative + share * truth).abs() < 1e-5, "{derivative}");
    assert!((number(&found.result(0)["simulation"]["estimate"]) - truth).abs() < 0.03);
}

#[test]
fn cells_settle_under_other_constants_but_within_the_same_ranges() {
    let values = ["--set=k=6", "--set=dies=true", "--settle=steady", "--before=k=2"];
    assert_answers(BIRTHS, &values, &[("P=? [ F=0 x=2 ]", poisson(1.0, 2))]);
    let capped = module("const N = 1;", "x : [0..N];\n[] x<N -> (x'=x+1);");
    let widened = run_on_text(&capped, &["P=? [ F=0 x=1 ]"], &["--settle=1", "--before=N=5"]);
    widened.refuses("the range of `x` must stay");
}

#[test]
fn a_constant_can_stay_open_in_our_files_unless_an_update_rests_on_it() {
    let body = "x : [0..N];\n[] x<N -> k : (x'=x+STEP);";
    let folder = Folder::new();
    folder.write("m.sm", module("const double k = 1; const N = 9; const STEP = 1;", body));
    let write = |name| {
        folder.run(&[
            "m.sm",
            "-p",
            "P=? [ F=1 x=3 ]",
            "--format=unbounded",
            "--undefined=k",
            name,
            "-o",
            "out",
        ])
    };
    write("--undefined=STEP").refuses("an update reads it");
    write("--undefined=N").exits(0);
    let edited = folder.run(&[
        "out/m.unbounded.sm",
        "--props",
        "out/m.unbounded.csl",
        "--set=k=2",
        "--set=N=3",
    ]);
    assert_holds(edited.exits(0).result(0), poisson_at_least(2.0, 3), 1e-3);
}

#[test]
fn the_description_points_out_caps_and_no_switches() {
    let described = run(&[&project("fixtures/prism/gene.sm"), "--describe"]).exits(0);
    let caps =
        items(&described.json["model"]["species"]).iter().map(|species| species["cap"].as_i64());
    assert_eq!(caps.collect::<Vec<_>>(), [None, Some(15)]);
}

#[test]
fn the_model_is_known_by_its_content_and_never_overwritten() {
    let model = module("// µ", "x : [0..1];\n[] x=0 -> (x'=1);");
    let wide: Vec<u8> =
        model.replace('\n', "\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let found = run_on([&[0xff, 0xfe], &wide[..]].concat(), &["-p", "P=? [ G<=1 x=0 ]"]).exits(0);
    assert_holds(found.result(0), (-1f64).exp(), 1e-3);
    let folder = Folder::new();
    folder.write("m.sm", &model).run(&["m.sm", "--format", "sm", "-o", "."]).exits(1);
    assert_eq!(folder.read("m.sm"), model);
}
