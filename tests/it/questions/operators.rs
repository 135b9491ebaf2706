//! Each operator against a closed form, on complete and truncated chains.

use crate::support::sbml::Sbml;
use crate::support::*;

/// Properties of `enzyme.xml`, whose stages last for exponential times of rates 1 and 2.
pub fn enzyme_cases() -> Vec<(&'static str, f64)> {
    let e = |t: f64| (-t).exp();
    let (done, bound) = (|t: f64| (1.0 - e(t)).powi(2), |t: f64| e(t) - e(2.0 * t));
    vec![
        ("P=? [ F<=1 P=1 ]", done(1.0)),
        ("P=? [ G<=1 P=0 ]", 1.0 - done(1.0)),
        ("P=? [ F=1 X=1 ]", bound(1.0)),
        ("P=? [ F[1,2] X=1 ]", bound(1.0) + e(1.0) - e(2.0)),
        ("P=? [ G[1,2] X=1 ]", bound(1.0) * e(2.0)),
        ("P=? [ S=1 U[1,2] X=1 ]", e(1.0) - e(2.0)),
        ("P=? [ S=1 U<=2 E=0 ]", 1.0 - e(2.0)),
        ("P=? [ F>=1 X=1 ]", 1.0 - done(1.0)),
        ("P=? [ S=1 U P=1 ]", 0.0),
        ("P=? [ F P=1 ]", 1.0),
        ("S=? [ P=1 ]", 1.0),
        // The inner probability is 0.40 before binding and 0.86 after.
        ("P=? [ F<=1 P>=0.5 [ F<=1 P=1 ] ]", 1.0 - e(1.0)),
        ("P=? [ G<=1 P<0.9 [ F<=1 P=1 ] ]", 1.0 - done(1.0)),
        ("F(t<=1, PG(t<=1, P==0) < 0.5)", 1.0 - e(1.0)),
        ("U(t>=1 && t<=2, S==1, X==1)", e(1.0) - e(2.0)),
    ]
}

#[test]
fn every_operator_matches_its_closed_form_on_a_complete_chain() {
    let e = |t: f64| (-t).exp();
    let mut cases = enzyme_cases();
    cases.push(("U(t<=1 || t>=2 && t<=3, S==1, X==1)", 1.0 - e(1.0) + e(2.0) - e(3.0)));
    cases.push(("St(PSt(P==1) > 0.5 && PU(true, P==0, P==1) >= 1)", 1.0));
    let (properties, truths): (Vec<&str>, Vec<f64>) = cases.into_iter().unzip();
    let solved = run(&asking(&fixture("enzyme"), &properties, &["--window", "1e-9"])).exits(0);
    assert_eq!(solved.json["chain"]["complete"], true);
    for (index, truth) in truths.into_iter().enumerate() {
        assert_holds(solved.result(index), truth, 1e-9);
        assert_eq!(solved.result(index)["kind"], "bounds");
    }
    solved.says("union of intervals");
}

#[test]
fn truncated_bounds_contain_the_complete_value() {
    let (properties, truths): (Vec<&str>, Vec<f64>) = enzyme_cases().into_iter().unzip();
    // The chance to have left the first stage by a time, and the first two.
    for (states, stages) in [("2", 1), ("3", 2)] {
        let lost = |time: f64| (1.0 - (-time).exp()).powi(stages) + 1e-9;
        let cut = run(&asking(&fixture("enzyme"), &properties, &["--max-states", states])).exits(4);
        assert_eq!(cut.json["stopped"], "max-states");
        for (index, &truth) in truths.iter().enumerate() {
            // The first three end at the time 1, and the next four at 2.
            let end = [1.0, 1.0, 1.0, 2.0, 2.0, 2.0, 2.0].get(index).copied();
            assert_holds(cut.result(index), truth, lost(end.unwrap_or(f64::INFINITY)));
        }
    }
}

#[test]
fn unbounded_until_matches_the_gamblers_ruin() {
    let walk = Sbml::new("X=3").reaction("X -> 2*X", "X").reaction("X ->", "(* 1.5 X)").text();
    let solved =
        run_on(walk, &["-p", "P=? [ F X=200 ]", "-p", "P=? [ X>1 U X=6 ]", "--rel-window", "1e-8"])
            .exits(0);
    let wins = |start: i32, goal: i32| (1.5f64.powi(start) - 1.0) / (1.5f64.powi(goal) - 1.0);
    assert_holds(solved.result(0), wins(3, 200), 1e-8 * wins(3, 200));
    assert_holds(solved.result(1), wins(2, 5), 1e-8);
}

#[test]
fn a_steady_state_is_proven_on_a_complete_chain_and_by_a_drift_bound() {
    let complete = run(&[&fixture("isomer"), "-p", "S=? [ B=3 ]"]).exits(0);
    assert_holds(complete.result(0), binomial(10, 0.4, 3), 1e-10);
    assert_eq!(complete.result(0)["kind"], "bounds");
    let cut = run(&[&fixture("birth_death"), "-p", "St(X>=12)", "--window", "1e-7"]).exits(0);
    assert_holds(cut.result(0), poisson_at_least(10.0, 12), 1e-7);
    assert_eq!(cut.result(0)["kind"], "bounds");
}

#[test]
fn mass_that_escapes_is_never_handed_to_a_bottom_component() {
    // Half of the lines die out, and the rest grow for ever.
    let growth = Sbml::new("X=1").reaction("X -> 2*X", "(* 2 X)").reaction("X ->", "X").text();
    let solved = run_on(growth, &["-p", "S=? [ X=0 ]", "--no-export"]).exits(4);
    assert_holds(solved.result(0), 0.5, 0.51);
    assert_eq!(solved.json["stopped"], "no-progress");
}

#[test]
fn a_verdict_stops_as_soon_as_it_is_decided() {
    let check = |property, options: &[&str]| run(&asking(&fixture("toggle"), &[property], options));
    let easy = check("P>=0.5 [ F<=2100 LacI<20 & TetR>40 ]", &[]).exits(0);
    let close = check("P>=0.0130985 [ F<=2100 LacI<20 & TetR>40 ]", &[]).exits(0);
    assert!(easy.result(0)["verdict"] == false && close.result(0)["verdict"] == true);
    assert!(easy.states() < close.states());
    let open = check("P>=0.5 [ F<=2100 LacI<20 & TetR>40 ]", &["--max-states", "9"]).exits(4);
    assert_eq!(open.result(0).get("verdict"), Some(&serde_json::Value::Null));
}

#[test]
fn constraints_are_properties_and_a_plain_one_needs_a_time() {
    let births = Sbml::new("N=0").reaction("-> N", "1");
    let timed = births.clone().constraint("(G (<= time 2) (< N 3))").text();
    assert_holds(run_on(timed, &[]).exits(0).result(0), 1.0 - poisson_at_least(2.0, 3), 1e-3);
    let plain = births.constraint("(< N 3)").text();
    assert_holds(
        run_on(&plain, &["--time", "2"]).exits(0).result(0),
        poisson_at_least(2.0, 3),
        1e-3,
    );
    run_on(plain, &[]).refuses("--time");
}

#[test]
fn property_files_are_read_as_people_save_them() {
    let text = "// cycle\r\nconst double T;\r\nlabel “many” = N ≥ 3;\r\n\"by_T\": P=? [ F≤T \"many\" ];\r\n";
    let utf16: Vec<u8> =
        "\u{feff}".encode_utf16().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect();
    for content in [text.as_bytes(), &utf16] {
        let folder = Folder::new();
        let solved = folder.write("p.csl", content).run(&[
            &fixture("pure_birth"),
            "--props",
            "p.csl",
            "--set",
            "T=2",
        ]);
        assert_holds(solved.exits(0).result(0), poisson_at_least(2.0, 3), 1e-3);
    }
    run(&[&fixture("toggle"), "-p", "P=? [ F<=1 Laci>3 ]"]).refuses("did you mean `LacI`");
}

#[test]
fn an_estimate_looks_past_a_rarely_entered_region_and_gives_no_hasty_verdict() {
    // From 50 on, births run at 30, so nearly all of the long run is spent around 300.
    let switch = Sbml::new("X=0")
        .reaction("-> X", "(+ 1 (* 29 (>= X 50)))")
        .reaction("X ->", "(* 0.1 X)")
        .text();
    assert_meets(
        run_on(switch, &["-p", "S=? [ X>100 ]", "--window", "1e-9"]).exits(0).result(0),
        [1.0 - 1e-9, 1.0],
        1e-9,
    );
    let verdict = |property, flags: &[&str]| {
        run(&asking(&fixture("birth_death"), &[property], flags)).exits(0).result(0)["verdict"]
            .clone()
    };
    assert_eq!(verdict("S>0 [ X>=60 ]", &[]), true);
    assert!(verdict("S>0.5 [ X>=9 ]", &["--tol", "0.1"]).is_null());
}

#[test]
fn an_inner_comparison_with_zero_is_decided_by_the_graph_or_given_up() {
    let check = |property| run(&[&fixture("birth_death"), "-p", property]);
    assert_holds(check("P=? [ G<=10 P>0 [ F<=1 X>=30 ] ]").exits(0).result(0), 1.0, 1e-3);
    let given_up = check("P=? [ F<=10 P<=0 [ F<=1 X<0 ] ]").exits(4);
    assert!(given_up.json["stopped"] == "no-progress" && bounds(given_up.result(0)) == [0.0, 1.0]);
}
