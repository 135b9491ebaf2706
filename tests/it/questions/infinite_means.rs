//! A reward up to a goal is infinite exactly where the goal may be missed, or takes for ever.

use super::*;

const EXTINCTION: [&str; 2] = [r#"R{"time"}=? [ F X=0 ]"#, r#"R{"time"}<=100 [ F X=0 ]"#];

fn population(births: &str, deaths: &str) -> Sbml {
    Sbml::new("X=3").reaction("X -> 2*X", births).reaction("X ->", deaths)
}

#[track_caller]
fn assert_unbounded(solved: Run) {
    let solved = solved.says("may be infinite");
    for result in items(&solved.json["results"]) {
        assert_eq!(bounds(result)[1], f64::INFINITY, "{result}");
        assert!(result["verdict"] != true && result["simulation"].is_null(), "{result}");
    }
}

#[test]
fn a_population_that_may_survive_or_is_in_balance_gets_no_finite_estimate() {
    // The first survives with the chance 19/27. The second dies out, but after an infinite mean time.
    for births in ["(* 1.5 X)", "X"] {
        for flags in [["--max-states", "5000"], ["--tol", "1e-3"]] {
            assert_unbounded(ask(&population(births, "X"), &EXTINCTION, &flags));
        }
    }
}

#[test]
fn a_rare_escape_past_a_barrier_is_seen() {
    // Past 40 it grows for ever, which happens to about one population in 1e11.
    let barrier = population("(* X (+ 0.5 (min 2 (floor (/ X 40)))))", "X");
    for property in EXTINCTION {
        assert_unbounded(ask(&barrier, &[property], &["--max-states", "5000"]).exits(4));
    }
}

#[test]
fn a_loss_that_falls_is_estimated_where_there_is_no_proof() {
    // A queue takes 1 / (2 - 1) to lose each of its three members, and has no drift bound.
    let queue = Sbml::new("X=3").reaction("-> X", "1").reaction("X ->", "(* 2 (min X 1))");
    let solved = ask(&queue, &EXTINCTION, &[]).exits(0);
    assert!(solved.result(0)["kind"] == "estimate" && solved.result(1)["verdict"] == true);
    assert!(bounds(solved.result(0)).iter().all(|end| (end / 3.0 - 1.0).abs() < 1e-3));
}

#[test]
fn a_path_that_rates_in_time_never_allow_proves_no_miss() {
    // B is made only after time 1 and lost only before, so the goal is reached at time 3.
    let model = Sbml::new("A=1 B=0 C=0")
        .parameter("late", 0.0)
        .reaction("A -> B", "(* A (max 0 (- (min time 2) A)))")
        .reaction("B -> C", "(* B (max 0 (- B (min time 2))))")
        .event("(>= time 3)", "", &[("late", "1")]);
    let solved = ask(&model, &[r#"R{"time"}=? [ F late=1 & C=0 ]"#], &["--simulate", "0"]);
    let [lower, upper] = bounds(solved.result(0));
    assert!((2.99..=3.0).contains(&lower) && upper >= 3.0, "{solved:?}");
    let missed = ask(&model, &[r#"R{"time"}=? [ F late=1 & B=0 ]"#], &[]).exits(0);
    assert_eq!(bounds(missed.result(0)), [f64::INFINITY; 2]);
}

#[test]
fn a_goal_that_holds_by_a_tie_or_after_a_switch_is_reached() {
    // The threshold u is 1000 at the time 0 alone.
    let model = stages().rule("u", "(* 1000 (<= time 0))");
    let goals = ["B>=max(1,u)", "B*33/1.1>=30", "0.1*B+0.2*B<=0.3 & B>0"];
    let asked = goals.map(|goal| format!(r#"R{{"time"}}=? [ F {goal} ]"#));
    for property in &asked {
        assert_cases(&model, &[(property, 1.0)]);
    }
}

#[test]
fn kept_states_that_earn_nothing_do_not_settle_the_reward() {
    // Of 12 molecules that are made at the rate 1, the tenth earns 1 and the next 2, for a mean time of 1.
    let model = Sbml::new("X=0").rule("late", "(max 0 (- X 9))").reaction("-> X", "1");
    let asked = [r#"R{"late"}=? [ F X=12 ]"#];
    let timed = model.clone().event("(>= time 0.01)", "", &[("X", "X")]);
    for model in [model, timed] {
        assert_proven(&ask(&model, &asked, &["--window", "1e-6"]).exits(0), &[3.0], 1e-6);
    }
}
