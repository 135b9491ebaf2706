//! Answers that underflow, rounding or a neighbouring question could spoil.

use super::*;

fn two_modes() -> Sbml {
    let law = |from: &str, to: &str| format!("(* {from} (+ 0.01 (/ (* {to} (- {to} 1)) 4000000)))");
    let model = Sbml::new("A=1000 B=1000 C=14 D=0");
    let model = model.reaction("B -> A", &law("B", "A")).reaction("A -> B", &law("A", "B"));
    model.reaction("C -> D", "C").reaction("D -> C", "D")
}

#[test]
fn two_modes_share_the_long_run_across_a_valley_that_underflows() {
    // By symmetry. The bystanders make the chain large enough to be tried in doubles first.
    for flags in [&[][..], &["--keep-all"]] {
        assert_proven(&ask(&two_modes(), &["S=? [ A>B ]"], flags).exits(0), &[0.5], 1e-9);
    }
}

#[test]
fn a_nested_until_finds_the_likelier_way_out_of_a_deep_well() {
    // X = 0 is e^-1000 away, and X = 3000 about e^-1296.
    let well = Sbml::new("X=1000").reaction("-> X", "1000").reaction("X ->", "X");
    let asked = ["P=? [ F<=1 P>0.5 [ X<3000 U X=0 ] ]", "P=? [ X<3000 U X=0 ]"];
    assert_proven(&ask(&well, &asked, &[]).exits(0), &[1.0, 1.0], 1e-3);
}

#[test]
fn a_nested_probability_does_not_depend_on_the_unit_of_time() {
    // Two births in one mean waiting time have the chance 1 - 2/e = 0.264.
    for (rate, time) in [("1e99", "1e-99"), ("1e-160", "1e160")] {
        let births = Sbml::new("X=0").reaction("-> X", rate);
        let nested = |bound| format!("P=? [ F<=0 P>{bound} [ F<={time} X>=2 ] ]");
        assert_proven(
            &ask(&births, &[&nested(0.265), &nested(0.264)], &[]).exits(0),
            &[0.0, 1.0],
            0.0,
        );
    }
    let too_fast = Sbml::new("X=0").reaction("-> X", "1e160");
    ask(&too_fast, &["P=? [ F<=0 P>0.5 [ F<=1e-160 X>=2 ] ]"], &[]).refuses("limit");
}

#[test]
fn the_course_of_a_strict_bound_leaves_out_each_of_its_times() {
    let set = Sbml::new("X=0").event("(>= time 0.3)", "", &[("X", "1")]);
    let asked = ["P=? [ F<0.5 X=1 ]", "P=? [ F<=0.5 X=1 ]", "P=? [ G<0.5 X=0 ]"];
    let solved = ask(&set, &asked, &["--step", "0.1"]).exits(0);
    for step in 0..=5 {
        let truths = [step > 3, step >= 3, step <= 3];
        for (index, truth) in truths.into_iter().enumerate() {
            assert_holds(&solved.result(index)["course"][step], f64::from(truth), 1e-12);
        }
    }
}

#[test]
fn each_row_of_a_distribution_is_a_lower_bound() {
    let model = Sbml::new("X=0").reaction("-> X", "500").reaction("X ->", "X");
    let solved = ask(&model, &[], &["--distribution", "X", "--time", "50", "--window", "1e-4"]);
    let seen = &solved.exits(0).json["distributions"][0];
    let (lost, mut total) = (number(&seen["lost"]), 0.0);
    for row in items(&seen["rows"]) {
        let (count, p) = (number(&row["counts"][0]), number(&row["p"]));
        let truth = (count * 500f64.ln() - 500.0 - libm::lgamma(count + 1.0)).exp();
        assert!(p <= truth * (1.0 + 1e-11) && truth <= p + lost, "{row} against {truth}");
        total += p;
    }
    assert!(lost <= 1e-4 && total + lost >= 1.0 - 1e-12, "{total} and {lost}");
}

#[test]
fn a_mean_that_rare_states_carry_is_flagged_and_bounded() {
    let mutant = Sbml::new("W=1 M=0").reaction("W -> M", "(* 1e-8 W)").reaction("M -> 2*M", "M");
    let solved = ask(&mutant, &[], &["--moments=M", "--time", "25", "--max-states", "3000"]);
    let truth = 1e-8 * (25f64.exp() - (-25e-8f64).exp()) / (1.0 + 1e-8);
    let moments = &solved.exits(0).says("has not settled").json["moments"][0];
    let [lower, upper] = ["mean_lower", "mean_upper"].map(|key| number(&moments[key]));
    assert!(lower <= truth && truth <= upper && upper < 1e4 * truth, "{moments}");
    let calm = ask(&birth_death(0), &[], &["--moments", "--time", "50"]).exits(0);
    assert!(!calm.stderr.contains("settled"), "{}", calm.stderr);
}

#[test]
fn a_rarer_question_does_not_undo_a_verdict() {
    let relay = Sbml::new("I=0 X=0").reaction("-> I", "(* 120 (- 1 I))");
    let relay =
        relay.reaction("I -> X", "(* 1e6 I)").reaction("I ->", "(* 5e5 I)").reaction("X ->", "X");
    let asked = ["P>8.59e-10 [ F<=20 X>=150 ]", "P>0 [ F<=20 X>=300 ]"];
    let solved = ask(&relay, &asked, &[]).exits(0);
    assert!(solved.result(0)["verdict"] == true && solved.result(1)["verdict"] == true);
    assert_meets(solved.result(0), [9.541_325e-10, 9.541_327e-10], 1e-9);
}

#[test]
fn an_unrelated_counter_does_not_cost_a_steady_state_its_answer() {
    let flips = Sbml::new("A=1 B=0 N=0").reaction("A -> B", "A").reaction("B -> A", "B");
    let model = flips.reaction("-> N", "1").text();
    for flags in [&[][..], &["--no-export"], &["--moments=N", "--time", "1"]] {
        let asked = ["-p", "S>0.4 [ A=1 ]", "-p", "P=? [ F<=1 N>2 ]"];
        let solved = run_on(&model, &[&asked, flags].concat()).exits(0);
        assert_eq!(solved.result(0)["verdict"], true);
        assert_proven(&solved, &[0.5, poisson_at_least(1.0, 3)], 0.02);
    }
}
