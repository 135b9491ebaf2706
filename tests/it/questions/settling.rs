//! Starts that are a matter of chance, the steady state, and proofs for the long run.

use serde_json::Value;

use super::{ask, assert_proven};
use crate::support::sbml::Sbml;
use crate::support::*;

/// Births at `k` and deaths at a tenth of the count.
fn gene() -> Sbml {
    Sbml::new("X=0").parameter("k", 1.0).reaction("-> X", "k").reaction("X ->", "(* 0.1 X)")
}

/// The distribution is proven, loses no more than `lost`, and holds the chance of each count.
#[track_caller]
fn assert_distribution(seen: &Value, lost: f64, truth: impl Fn(u32) -> f64) {
    assert!(number(&seen["lost"]) <= lost && items(&seen["rows"]).len() > 10, "{seen}");
    for row in items(&seen["rows"]) {
        let (p, truth) = (number(&row["p"]), truth(number(&row["counts"][0]) as u32));
        assert!(p <= truth * (1.0 + 1e-12) && truth <= p + lost, "{truth} against {row}");
    }
}

#[test]
fn settled_cells_at_another_rate_stay_poisson() {
    for (settle, settled) in [("7", 30.0 * -(-0.7f64).exp_m1()), ("steady", 30.0)] {
        let mean = 10.0 + (settled - 10.0) * (-0.5f64).exp();
        let flags = ["--settle", settle, "--before", "k=3", "--time", "5", "--window", "1e-9"];
        let solved = ask(&gene(), &["P=? [ F[5,5] X>=20 ]", "R{\"X\"}=? [ I=5 ]"], &flags).exits(0);
        assert_proven(&solved, &[poisson_at_least(mean, 20), mean], 1e-7);
        let seen = ask(&gene(), &[], &[&flags[..], &["--distribution", "X"]].concat()).exits(0);
        let last = items(&seen.json["distributions"]).last().unwrap();
        assert!(last["estimate"].is_null());
        assert_distribution(last, 1e-9, |count| poisson(mean, count));
    }
}

#[test]
fn the_steady_state_is_a_time() {
    let flags = ["--time", "steady", "--distribution", "X", "--moments", "--window", "1e-9"];
    let seen = ask(&gene(), &[], &flags).exits(0).json;
    assert_distribution(&seen["distributions"][0], 1e-9, |count| poisson(10.0, count));
    let [lower, upper] = ["mean_lower", "mean_upper"].map(|key| number(&seen["moments"][0][key]));
    assert!(lower <= 10.0 && 10.0 <= upper && upper - lower < 1e-6, "{seen}");
}

/// Molecules that decay at the rate 1, from a count that is drawn.
fn decay_from(draw: &str) -> Sbml {
    let draw = format!(r#"<initialAssignment symbol="X">{}</initialAssignment>"#, sbml::math(draw));
    Sbml::new("X=0").reaction("X ->", "X").raw("InitialAssignments", draw)
}

#[test]
fn a_start_with_more_values_than_can_be_listed_is_refused() {
    for draw in
        ["(floor (@distrib/exponential 0.00001))", "(floor (@distrib/uniform 0 2000000000))"]
    {
        ask(&decay_from(draw), &["P=? [ F<=1 X>=500000 ]"], &[]).refuses("1000000 outcomes");
    }
}

/// The timed event makes `u` a variable, though one that is constant as far as is asked.
#[test]
fn a_trigger_that_the_switch_turns_true_fires_at_time_0() {
    let model = gene().parameter("u", 1.0).event("(>= time 5)", "", &[("u", "0")]);
    let model = model.event("(and (> u 0.5) (>= X 8))", "", &[("X", "100")]);
    let flags = ["--settle", "300", "--before", "u=0", "--window", "1e-9"];
    let solved = ask(&model, &["P=? [ F=0 X=100 ]"], &flags).exits(0);
    assert_proven(&solved, &[poisson_at_least(10.0, 8)], 1e-8);
}

#[test]
fn a_catalyst_may_have_another_count_before() {
    let model = Sbml::new("G=1 X=0").reaction("G -> G X", "G").reaction("X ->", "X");
    let solved = ask(&model, &["R{\"X\"}=? [ I=1 ]"], &["--settle", "steady", "--before", "G=4"]);
    assert_proven(&solved.exits(0), &[1.0 + 3.0 * (-1.0f64).exp()], 1e-3);
}

#[test]
fn a_delay_that_would_have_to_remember_the_start_is_refused() {
    let delay = |formula| format!("<delay>{}</delay>", sbml::math(formula));
    let dosed = |model: Sbml| model.event("true", &delay("1"), &[("X", "(+ X 10)")]);
    let asked = ["P=? [ F=2 X>=12 ]"];
    ask(&dosed(gene()), &asked, &["--settle", "5"]).refuses("values from the initial state");
    ask(&dosed(decay_from("(@distrib/poisson 10)")), &asked, &[]).refuses("which is drawn");
    let waiting = gene().event("true", &delay("(@distrib/exponential k)"), &[("X", "10")]);
    ask(&waiting, &asked, &["--settle", "5", "--before", "k=2"]).refuses("may still be waiting");
}

/// Each firing is undone by the event, unless it draws more than 100.
#[test]
fn the_bursts_that_are_too_large_to_list_still_count() {
    let size = "(floor (@distrib/exponential 1))";
    let (model, is_huge) =
        (Sbml::new("B=0").parameter("u", 0.0), format!("(floor (/ {size} 100))"));
    let rare =
        model.clone().reaction("-> B", "1").event("(> B 0)", "", &[("B", "0"), ("u", &is_huge)]);
    assert_holds(
        ask(&rare, &["P=? [ F<=1 u>=1 ]"], &[]).exits(0).result(0),
        (-100f64).exp(),
        1e-15,
    );
    // Its mean is infinite.
    let heavy = model.event("(>= time 1)", "", &[("u", &format!("(exp {size})"))]);
    assert_eq!(ask(&heavy, &["R{\"u\"}=? [ I=1 ]"], &[]).result(0)["kind"], "estimate");
}

#[test]
fn a_steady_start_that_a_budget_cuts_short_tells_nothing() {
    let flags = ["--settle", "steady", "--before", "k=5", "--max-states", "20", "--simulate", "0"];
    let solved = ask(&gene(), &["P=? [ F=0 X<20 ]"], &flags).exits(4);
    let [lower, upper] = bounds(solved.result(0));
    assert!(upper - lower > 0.99, "{}", solved.result(0));
}

#[test]
fn a_total_that_never_stops_growing_is_infinite() {
    let solved = ask(&gene(), &["R{\"X\"}=? [ C ]"], &["--timeout", "20"]).exits(0);
    assert_eq!(solved.result(0)["kind"], "bounds");
    assert_eq!(bounds(solved.result(0)), [f64::INFINITY; 2]);
}

#[test]
fn a_drawn_start_thins_to_another_poisson() {
    let model = decay_from("(@distrib/poisson 10)");
    let solved = ask(&model, &["P=? [ F<=2 X=0 ]"], &["--window", "1e-10"]).exits(0);
    assert_proven(&solved, &[poisson(10.0 * (-2.0f64).exp(), 0)], 1e-9);
}

/// Bursts come at the rate 2 with a geometric size of mean 4, and each molecule decays at the rate 1.
#[test]
fn a_bursty_gene_has_a_negative_binomial_steady_state() {
    let size = format!("(+ X (floor (@distrib/exponential {})))", (1.25f64).ln());
    let model = Sbml::new("X=0 B=0").reaction("-> B", "2").reaction("X ->", "X");
    let model = model.event("(> B 0)", "", &[("B", "0"), ("X", &size)]);
    let truth = |count: u32| f64::from(count + 1) * 0.04 * 0.8f64.powi(count as i32);
    for time in [&["--time", "steady"][..], &["--settle", "40", "--time", "1"]] {
        let seen = ask(&model, &[], &[time, &["--distribution", "X", "--window", "1e-9"]].concat());
        let rows =
            items(&items(&seen.exits(0).json["distributions"]).last().unwrap()["rows"]).to_vec();
        assert!(rows.len() > 80);
        for row in rows {
            let truth = truth(number(&row["counts"][0]) as u32);
            assert!((number(&row["p"]) - truth).abs() <= 1e-9, "{truth} against {row}");
        }
    }
}

/// The mean number of infections, by the chance that the jump chain passes each state.
fn epidemic_size() -> f64 {
    let (mut passes, mut size) = (vec![vec![0.0; 102]; 100], 0.0);
    passes[99][1] = 1.0;
    for s in (1..100).rev() {
        let infects = 0.015 * s as f64 / (0.015 * s as f64 + 1.0);
        for i in (1..=100 - s).rev() {
            let here = passes[s][i];
            passes[s - 1][i + 1] += here * infects;
            passes[s][i - 1] += here * (1.0 - infects);
            size += here * infects;
        }
    }
    size
}

#[test]
fn the_size_of_an_epidemic_is_proven_either_way() {
    let model = Sbml::new("S=99 I=1").reaction("S I -> 2*I", "(* 0.015 S I)").reaction("I ->", "I");
    let solved = ask(&model, &["R{\"r1\"}=? [ F I=0 ]", "R{\"r1\"}=? [ C ]"], &[]).exits(0);
    assert!((epidemic_size() - 18.813709).abs() < 1e-6);
    assert_proven(&solved, &[epidemic_size(); 2], 1e-6);
}

#[test]
fn a_population_that_may_escape_dies_out_by_chance_and_never_on_average() {
    let model = Sbml::new("X=3").reaction("X -> 2*X", "(* 1.5 X)").reaction("X ->", "X");
    assert_proven(&ask(&model, &["P=? [ F X=0 ]"], &[]).exits(0), &[8.0 / 27.0], 1e-2);
    let solved = ask(&model, &["R{\"time\"}=? [ F X=0 ]"], &[]).exits(0);
    assert_eq!(solved.result(0)["kind"], "bounds");
    assert_eq!(bounds(solved.result(0)), [f64::INFINITY; 2]);
}

#[test]
fn removal_that_saturates_has_a_proven_steady_state() {
    let model = Sbml::new("X=0").reaction("-> X", "1").reaction("X ->", "(/ (* 3 X) (+ 2 X))");
    assert_proven(&ask(&model, &["S=? [ X>=3 ]"], &[]).exits(0), &[17.0 / 81.0], 1e-2);
}
