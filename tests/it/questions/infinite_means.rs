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
fn a_population_in_balance_gets_no_finite_estimate() {
    // It dies out, but after an infinite mean time.
    for flags in [["--max-states", "5000"], ["--tol", "1e-3"]] {
        assert_unbounded(ask(&population("X", "X"), &EXTINCTION, &flags));
    }
}

#[test]
fn a_population_that_may_survive_has_its_chance_and_an_infinite_mean() {
    for seed in seeds(30) {
        let mut dice = Dice::new(seed);
        let [births, deaths] = [dice.pick(&[1.3, 2.0, 4.0]), dice.pick(&[0.3, 1.0])];
        let (goal, stages) = (dice.below(3) as i32, dice.one_in(2));
        // A newborn that must first grow up changes no line's fate.
        let model = match stages {
            false => population(&format!("(* {births} X)"), &format!("(* {deaths} X)")),
            true => Sbml::new("X=3 Y=0")
                .reaction("X -> X Y", &format!("(* {births} X)"))
                .reaction("Y -> X", "(* 5 Y)")
                .reaction("X ->", &format!("(* {deaths} X)")),
        };
        let goal_text = if stages { "X+Y=0".into() } else { format!("X<={goal}") };
        let asked =
            [format!("P=? [ F {goal_text} ]"), format!("R{{\"time\"}}<=100 [ F {goal_text} ]")];
        let solved =
            ask(&model, &asked.each_ref().map(String::as_str), &["--window", "1e-6"]).exits(0);
        let lines = if stages { 3 } else { 3 - goal };
        assert_holds(solved.result(0), f64::powi(deaths / births, lines), 1e-6);
        assert!(
            bounds(solved.result(1)) == [f64::INFINITY; 2] && solved.result(1)["verdict"] == false
        );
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
