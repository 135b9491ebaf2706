//! Derivatives, against closed forms and central differences.

use serde_json::Value;

use crate::support::sbml::Sbml;
use crate::support::*;

fn entry<'a>(result: &'a Value, id: &str) -> &'a Value {
    let found = items(&result["sensitivities"]).iter().find(|entry| entry["id"] == id);
    found.unwrap_or_else(|| panic!("no {id} in {result}"))
}

#[track_caller]
fn assert_close(found: &Value, truth: f64, tolerance: f64) {
    assert!((number(found) / truth - 1.0).abs() < tolerance, "{found} is not {truth}");
}

fn birth_and_death() -> Sbml {
    let model = Sbml::new("X=0").parameter("k", 3.0).parameter("g", 0.5).parameter("unused", 1.0);
    let model = model.function("twice", "(* 2 x)").rule("made", "(twice k)");
    model.reaction("-> X", "made").reaction("X ->", "(* g X)")
}

/// The mean of X at time 2, and its derivatives in k and g.
fn mean_at_two() -> [f64; 3] {
    let left = (-1.0f64).exp();
    [12.0 * (1.0 - left), 4.0 * (1.0 - left), 24.0 * (2.0 * left - 1.0)]
}

#[test]
fn a_poisson_tail_has_its_closed_form_however_rare() {
    let [mean, in_k, in_g] = mean_at_two();
    for count in [5, 12, 45] {
        let properties = [format!("P=? [ F=2 X>={count} ]"), format!("P=? [ G[2,2] X<{count} ]")];
        let solved = run_on(
            birth_and_death().text(),
            &["-p", &properties[0], "-p", &properties[1], "--sensitivity"],
        )
        .exits(0);
        let (result, edge) = (solved.result(0), poisson(mean, count - 1));
        assert_eq!(items(&result["sensitivities"]).len(), 2);
        assert_close(&entry(result, "k")["derivative"], edge * in_k, 1e-5);
        assert_close(&entry(result, "g")["derivative"], edge * in_g, 1e-5);
        assert_close(
            &entry(result, "k")["elasticity"],
            3.0 * edge * in_k / poisson_at_least(mean, count),
            1e-5,
        );
        if count < 45 {
            assert_close(&entry(solved.result(1), "k")["derivative"], -edge * in_k, 1e-5);
        }
    }
    for count in [3, 40] {
        let property = format!("P=? [ F<=2 N>={count} ]");
        let flags = ["--set", "k=1.5", "--sensitivity=k"];
        let solved = run(&asking(&fixture("pure_birth"), &[&property], &flags)).exits(0);
        assert_close(
            &entry(solved.result(0), "k")["derivative"],
            2.0 * poisson(3.0, count - 1),
            1e-5,
        );
    }
}

#[test]
fn rewards_respond_through_the_rates_and_through_their_own_value() {
    let [mean, in_k, in_g] = mean_at_two();
    let rewards = [r#"R{"X"}=? [ I=2 ]"#, r#"R{"r2"}=? [ C<=2 ]"#, r#"R{"less"}=? [ I=2 ]"#];
    let model = birth_and_death().rule("less", "(- 5 (* k X))").text();
    let solved = run_on(model, &[&asking("", &rewards, &["--sensitivity"])[1..]].concat()).exits(0);
    // What has decayed is what was made, less what is left.
    let truths = [[in_k, in_g], [4.0 - in_k, -in_g], [-mean - 3.0 * in_k, -3.0 * in_g]];
    for (at, [in_k, in_g]) in truths.into_iter().enumerate() {
        assert_close(&entry(solved.result(at), "k")["derivative"], in_k, 1e-5);
        assert_close(&entry(solved.result(at), "g")["derivative"], in_g, 1e-5);
    }
}

/// Holds every derivative against the difference of two tight solves.
fn assert_match_differences(model: &str, property: &str, at_least: usize) {
    let solved = run_on(model, &["-p", property, "--sensitivity", "--no-export"]).exits(0);
    let all = items(&solved.result(0)["sensitivities"]);
    assert!(all.len() >= at_least, "{all:?}");
    for entry in all.iter().filter(|entry| entry["value"] != 0.0).take(at_least) {
        let (id, value) = (entry["id"].as_str().unwrap(), number(&entry["value"]));
        let both = format!("{id}={},{}", value * (1.0 - 1e-4), value * (1.0 + 1e-4));
        let swept =
            run_on(model, &["-p", property, "--set", &both, "--window", "1e-11", "--no-export"]);
        let [below, above] = [0, 1].map(|at| bounds(swept.result(at))[0]);
        assert_close(&entry["derivative"], (above - below) / (2e-4 * value), 2e-4);
    }
}

#[test]
fn the_toggle_switch_matches_central_differences() {
    let model = std::fs::read_to_string(fixture("toggle")).unwrap();
    assert_match_differences(&model, "P=? [ F<=500 LacI<20 & TetR>40 ]", 4);
}

#[test]
fn phases_and_events_match_central_differences_and_thresholds_are_named() {
    let model =
        birth_and_death().parameter("boost", 4.0).parameter("when", 1.0).parameter("limit", 9.0);
    let model = model.parameter("extra", 0.0).reaction("-> X", "extra");
    let model = model.event("(>= time when)", "", &[("extra", "boost"), ("X", "(+ X 2)")]);
    let model = model.event("(> X limit)", "", &[("X", "4")]).text();
    let property = "P=? [ X!=9 U[0.5,2] X=8 ]";
    assert_match_differences(&model, property, 3);
    let named = run_on(&model, &["-p", property, "--sensitivity"]).exits(0);
    assert!(number(&entry(named.result(0), "boost")["derivative"]) > 0.0);
    assert!(!named.result(0).to_string().contains("limit"));
    named.says("no derivative in `when`, `limit`");
}

#[test]
fn a_parameter_that_an_event_changes_is_followed_through_it() {
    let model = Sbml::new("N=0").parameter("k", 1.5).parameter("fold", 3.0).reaction("-> N", "k");
    let model = model.event("(>= time 1)", "", &[("k", "(* fold k)")]).text();
    let solved = run_on(model, &["-p", "P=? [ F<=3 N>=9 ]", "--sensitivity"]).exits(0);
    // N is Poisson with the mean k (1 + 2 fold).
    for (id, slope) in [("k", 7.0), ("fold", 3.0)] {
        assert_close(&entry(solved.result(0), id)["derivative"], slope * poisson(10.5, 8), 1e-5);
    }
}

#[test]
fn they_are_ranked_in_the_text_the_table_and_the_plot() {
    let folder = Folder::new();
    folder.write("m.xml", birth_and_death().text());
    let line =
        "sbml2prism m.xml -p 'P=? [ F=2 X>=12 ]' --csv t.csv --plot p.svg --sensitivity=unused,g,k";
    for _ in 0..2 {
        let (text, plot) = (folder.shell(line).exits(0).stdout, folder.read("p.svg"));
        assert!(["\n  k ", "\n  g ", "\n  unused "].map(|id| text.find(id).unwrap()).is_sorted());
        assert!(["\nk\n", "\ng\n", "\nunused\n"].map(|id| plot.find(id).unwrap()).is_sorted());
        assert!(text.contains("estimates") && plot.contains("elasticity (estimate)"));
    }
    assert!(folder.read("t.csv").contains("id,value,derivative,elasticity,kind\n"));
    folder.shell(&format!("{line},kk")).refuses("--sensitivity: the model has no `kk`");
    folder.shell(&format!("{line},made")).refuses("no value of its own");
}

#[test]
fn stiff_models_and_varying_rates_get_theirs_by_differences() {
    let rising = Sbml::new("X=0").parameter("k", 2.0).reaction("-> X", "(* k time)");
    // The mean is k t^2 / 2. The fast pair sets the pace, and leaves the births as they are.
    let stiff = Sbml::new("X=0 A=1 B=0").parameter("k", 2.0).reaction("-> X", "(* k (+ A B))");
    let stiff = stiff.reaction("A -> B", "(* 3e8 A)").reaction("B -> A", "(* 3e8 B)");
    for model in [rising, stiff] {
        let solved = run_on(model.text(), &["-p", "P=? [ F<=2 X>=6 ]", "--sensitivity"]).exits(0);
        assert_close(&entry(solved.result(0), "k")["derivative"], 2.0 * poisson(4.0, 5), 5e-3);
    }
}

#[test]
fn a_tiny_leak_is_not_lost_to_rounding_and_a_root_at_zero_is_named() {
    let model = |law| Sbml::new("X=0").parameter("leak", 0.0).reaction("-> X", law).text();
    let flags = ["-p", r#"R{"X"}=? [ I=1 ]"#, "--sensitivity", "--set"];
    for leak in ["leak=1e-5", "leak=1e-8", "leak=1e-10", "leak=0"] {
        let solved = run_on(model("(+ 1 leak)"), &[&flags[..], &[leak]].concat()).exits(0);
        assert_close(&entry(solved.result(0), "leak")["derivative"], 1.0, 1e-3);
    }
    run_on(model("(+ 1 (^ leak 0.5))"), &flags[..3]).exits(0).says("no derivative in `leak`");
    let stepped = |value| {
        run_on(
            model("(floor leak)"),
            &[&["-p", "P=? [ F<=0.001 X>0 ]"], &flags[2..], &[value]].concat(),
        )
    };
    stepped("leak=999.99999").says("no derivative in `leak`");
    stepped("leak=999.5").says("depends on no parameter");
}

#[test]
fn a_reward_that_varies_with_time_responds_to_the_parameters_in_it() {
    // X is 1 until it decays at the rate g. The firings of r2 are 0 at the times 0, 1 and 2.
    let model = Sbml::new("X=1 N=0").parameter("k", 3.0).parameter("g", 0.5);
    let model = model.rule("ramp", "(* k time X)").rule("stairs", "(* k (floor time))");
    let model = model.reaction("X ->", "(* g X)").reaction("-> N", "(* k (^ (sin (* pi time)) 2))");
    let left = (-1f64).exp();
    let cases = [
        (r#"R{"ramp"}=? [ I=2 ]"#, 2.0 * left, Some(-12.0 * left)),
        (r#"R{"ramp"}=? [ C<=2 ]"#, 4.0 - 8.0 * left, Some(-3.0 * (16.0 - 40.0 * left))),
        (r#"R{"stairs"}=? [ I=2 ]"#, 2.0, None),
        (r#"R{"stairs"}=? [ C<=2.5 ]"#, 2.0, None),
        (r#"R{"r2"}=? [ C<=2 ]"#, 1.0, None),
    ];
    for (property, in_k, in_g) in cases {
        let solved = run_on(model.text(), &["-p", property, "--sensitivity"]).exits(0);
        assert_close(&entry(solved.result(0), "k")["derivative"], in_k, 1e-4);
        if let Some(in_g) = in_g {
            assert_close(&entry(solved.result(0), "g")["derivative"], in_g, 1e-4);
        }
    }
}

#[test]
fn a_parameter_that_would_start_a_signal_is_not_said_to_have_no_effect() {
    let model = Sbml::new("N=0").parameter("k", 0.0).rule("y", "(exp (* k time))");
    for property in [r#"R{"y"}=? [ I=2 ]"#, "P=? [ F<=1 N>0 ]"] {
        let flags = ["-p", property, "--sensitivity=k"];
        let solved = run_on(model.clone().reaction("-> N", "y").text(), &flags).exits(0);
        assert!(solved.says("no derivative in `k`").result(0)["sensitivities"].is_null());
    }
}
