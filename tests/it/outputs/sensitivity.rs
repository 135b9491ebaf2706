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
fn a_stiff_model_has_derivatives_in_its_slow_and_its_fast_rates() {
    // The gene is on for the share a / (a + b) of the time, so X is Poisson with the mean 4.
    let gene = Sbml::new("X=0 Off=1 On=0").parameter("k", 8.0).parameter("a", 1e8);
    let gene = gene.parameter("b", 3e8).reaction("-> X", "(* k On)");
    let gene = gene.reaction("Off -> On", "(* a Off)").reaction("On -> Off", "(* b On)").text();
    let cases = [
        ("P=? [ F<=2 X>=6 ]", 4.0 * poisson(4.0, 5)),
        ("P=? [ F=2 X>=20 ]", 4.0 * poisson(4.0, 19)),
        (r#"R{"X"}=? [ C<=2 ]"#, 4.0),
    ];
    for (property, per_share_of_mean) in cases {
        let solved = run_on(&gene, &["-p", property, "--sensitivity", "--no-export"]).exits(0);
        for (id, slope) in [("k", 1.0 / 8.0), ("a", 0.75 / 1e8), ("b", -0.75 / 3e8)] {
            let found = &entry(solved.result(0), id)["derivative"];
            assert_close(found, per_share_of_mean * slope, 2e-4);
        }
    }
}

#[test]
fn a_signal_has_derivatives_in_its_height_and_its_shape_however_narrow() {
    // The integral of each law up to time 2, and its derivative in w. It is linear in k.
    let root = std::f64::consts::PI.sqrt();
    let cases = [
        ("(* k (^ time w))", 1.0, 4.0, 4.0 * 2f64.ln() - 2.0),
        (
            "(* k (+ 1 (sin (* w time))))",
            9.0,
            4.0 + 2.0 * (1.0 - 18f64.cos()) / 9.0,
            4.0 * 18f64.sin() / 9.0 - 2.0 * (1.0 - 18f64.cos()) / 81.0,
        ),
        (
            "(* k (+ 1 (* w (sin (* 20 time)))))",
            0.5,
            4.0 + (1.0 - 40f64.cos()) / 20.0,
            (1.0 - 40f64.cos()) / 10.0,
        ),
        ("(* k 1000 (exp (- (^ (/ (- time 0.7) w) 2))))", 1e-3, 2.0 * root, 2000.0 * root),
    ];
    for (law, w, mean, in_w) in cases {
        let model = Sbml::new("X=0").parameter("k", 2.0).parameter("w", w).reaction("-> X", law);
        let solved = run_on(model.text(), &["-p", "P=? [ F<=2 X>=6 ]", "--sensitivity"]).exits(0);
        for (id, slope) in [("k", mean / 2.0), ("w", in_w)] {
            assert_close(
                &entry(solved.result(0), id)["derivative"],
                slope * poisson(mean, 5),
                1e-3,
            );
        }
    }
}

#[test]
fn a_signal_that_does_not_factor_and_one_on_a_stiff_model_match_central_differences() {
    let model = birth_and_death().parameter("h", 2.0);
    let mixed = model.clone().reaction("-> X", "(/ 3 (+ 1 (* h X time)))");
    assert_match_differences(&mixed.text(), "P=? [ F<=1 X>=7 ]", 3);
    let stiff = Sbml::new("X=0 A=1 B=0").parameter("k", 2.0).reaction("A -> B", "(* 2e4 A)");
    let stiff = stiff.reaction("B -> A", "(* 2e4 B)").reaction("-> X", "(* k time (+ A B))");
    let solved = run_on(stiff.text(), &["-p", "P=? [ F<=2 X>=6 ]", "--sensitivity"]).exits(0);
    assert_close(&entry(solved.result(0), "k")["derivative"], 2.0 * poisson(4.0, 5), 1e-4);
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
fn a_parameter_of_zero_that_would_start_a_signal_has_its_derivative() {
    let model = Sbml::new("N=0").parameter("k", 0.0).rule("y", "(exp (* k time))");
    let cases = [(r#"R{"y"}=? [ I=2 ]"#, 2.0), ("P=? [ F<=1 N>0 ]", 0.5 * (-1f64).exp())];
    for (property, truth) in cases {
        let flags = ["-p", property, "--sensitivity=k"];
        let solved = run_on(model.clone().reaction("-> N", "y").text(), &flags).exits(0);
        assert_close(&entry(solved.result(0), "k")["derivative"], truth, 1e-5);
    }
}

#[test]
fn parameters_that_are_nudged_together_are_told_apart() {
    // X is Poisson. Its mean at time 1 is the sum of the laws, in which r1 also counts by way of r2.
    let mut model = Sbml::new("X=0").parameter("a", 0.1).parameter("b", 3.0).reaction("-> X", "a");
    model = model.reaction("-> X", "(* b r1)").parameter("e", 0.2).rule("twice", "(* 2 e)");
    model = model.parameter("d", 0.5).reaction("-> X", "(* d twice)").reaction("-> X", "e");
    for at in 1..=12 {
        let law = format!("(* {at} k{at} k{})", at % 12 + 1);
        model = model.parameter(&format!("k{at}"), 0.1).reaction("-> X", &law);
    }
    let model = model.parameter("off", 0.0).reaction("X ->", "(* off X)").text();
    let asked = ["-p", "P=? [ F=1 X=0 ]", "-p", r#"R{"r7"}=? [ C<=1 ]"#, "--sensitivity"];
    let solved = run_on(model, &asked).exits(0).says("no derivative in `off`");
    let shared = (2..=12).map(|at| (format!("k{at}"), 0.1 * f64::from(2 * at - 1)));
    let own = [("a", 4.0), ("b", 0.1), ("e", 2.0), ("d", 0.4)].map(|(id, by)| (id.into(), by));
    for (id, slope) in shared.chain(own) {
        assert_close(&entry(solved.result(0), &id)["derivative"], -slope * (-1.58f64).exp(), 1e-5);
    }
    assert_eq!(items(&solved.result(1)["sensitivities"]).len(), 2);
    assert_close(&entry(solved.result(1), "k4")["derivative"], 0.3, 1e-5);
}
