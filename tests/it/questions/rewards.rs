//! Each form of reward against a closed form.

use super::*;

#[test]
fn birth_death_rewards_are_proven_to_nine_digits() {
    let mean = 10.0 * (1.0 - (-1f64).exp());
    assert_cases(
        &birth_death(0),
        &[
            (r#"R{"X"}=? [ I=10 ]"#, mean),
            (r#"R{"X"}=? [ S ]"#, 10.0),
            (r#"R{"time"}=? [ F X>=3 ]"#, 3.32),
            ("S=? [ X>=15 ]", poisson_at_least(10.0, 15)),
            (r#"R{"X"}min=? [ C<=10 ]"#, 100.0 - 10.0 * mean),
            (r#"R{"r1"}=? [ C<=10 ]"#, 10.0),
            (r#"R{"r2"}=? [ C<=10 ]"#, 10.0 - mean),
            (r#"R{"r2"}=? [ S ]"#, 1.0),
        ],
    );
}

#[test]
fn the_time_to_a_goal_is_proven_where_infinitely_many_states_lead_to_it() {
    // The mean time between two visits to 0 is e^10, of which the stay there takes 1.
    let time = 10f64.exp_m1();
    assert_cases(
        &birth_death(1),
        &[(r#"R{"time"}=? [ F X=0 ]"#, time), (r#"R{"X"}=? [ F X=0 ]"#, 10.0 * (time + 1.0))],
    );
}

#[test]
fn a_goal_that_may_be_missed_earns_infinitely_much() {
    let fork = stages().reaction("A ->", "A");
    let solved =
        ask(&fork, &[r#"R{"time"}=? [ F C=1 ]"#, r#"R{"time"}>9 [ F C=1 ]"#], &[]).exits(0);
    assert_eq!(bounds(solved.result(0)), [f64::INFINITY; 2]);
    assert!(solved.result(0)["kind"] == "bounds" && solved.result(1)["verdict"] == true);
    // The chain is infinite, but one molecule cannot become two.
    let gene = Sbml::new("A=1 B=0 X=0").reaction("A -> B", "A").reaction("-> X", "B");
    let solved = ask(&gene, &[r#"R{"time"}=? [ F B=2 & X>3 ]"#], &[]).exits(0);
    assert_eq!(bounds(solved.result(0)), [f64::INFINITY; 2]);
}

#[test]
fn a_block_defines_rewards_of_states_and_of_firings() {
    let file = r#"
        const double T = 10;
        rewards "square" true : X*X; endrewards
        rewards "mixed" X=0 : 2; [r1] X=0 : 5; [r1] true : 1; endrewards
        rewards true : 3 - X; endrewards
        R=? [ I=T ];  R{"mixed"}=? [ S ];  R{2}=? [ I=T ];  R{3}=? [ I=T ];  R{3}=? [ S ];
        R{"mixed"}=? [ F X=1 ]"#;
    let (mean, empty) = (10.0 * (1.0 - (-1f64).exp()), (-10f64).exp());
    let truths =
        [mean + mean * mean, 7.0 * empty + 1.0, 2.0 * (-mean).exp(), 3.0 - mean, -7.0, 8.0];
    assert_proven(
        &ask_file(&birth_death(0), file, &["--rel-window", "1e-8"]).exits(0),
        &truths,
        1e-8,
    );
}

#[test]
fn a_reward_has_a_course_a_sweep_and_a_verdict() {
    let asked = [r#"R{"X"}=? [ I=T ]"#, r#"R{"r1"}=? [ C<=T ]"#, r#"R{"X"}>=5 [ I=T ]"#];
    let solved = ask(&birth_death(0), &asked, &["--set", "T=5,10", "--step", "2.5"]).exits(0);
    assert!(solved.result(2)["verdict"] == false && solved.result(5)["verdict"] == true);
    for step in 0..=4 {
        let time = 2.5 * step as f64;
        assert_holds(&solved.result(3)["course"][step], -10.0 * (-0.1 * time).exp_m1(), 7e-3);
        assert_holds(&solved.result(4)["course"][step], time, 1e-2);
    }
}

#[test]
fn rewards_follow_timed_events() {
    let dosed = birth_death(0).event("(>= time 5)", "", &[("X", "(+ (* 2 X) 20)")]);
    let dose = -20.0 * (-0.5f64).exp_m1() + 20.0;
    let late = 10.0 + (dose - 10.0) * (-0.5f64).exp();
    assert_cases(
        &dosed,
        &[
            (r#"R{"X"}=? [ I=5 ]"#, dose),
            (r#"R{"X"}=? [ I=10 ]"#, late),
            (r#"R{"X"}=? [ S ]"#, 10.0),
        ],
    );
    // The wait for B is cut short at time 1.
    let forced = stages().event("(>= time 1)", "", &[("A", "0")]);
    assert_cases(&forced, &[(r#"R{"time"}=? [ F A=0 ]"#, 1.0 - (-1f64).exp())]);
}

#[test]
fn every_measure_weighs_the_states_that_a_draw_starts_in() {
    // Each molecule starts as A with the chance 1/4, and then decays. So does the one B.
    let decays = Sbml::new("A=2 B=1").reaction("A ->", "A").reaction("B ->", "B");
    let drawn = decays.event("true", "", &[("A", "(@distrib/binomial A 0.25)")]);
    let [none, one, two] = [0, 1, 2].map(|count| binomial(2, 0.25, count));
    assert_cases(
        &drawn,
        &[
            (r#"R{"A"}=? [ I=1 ]"#, 0.5 * (-1f64).exp()),
            (r#"R{"time"}=? [ F A=0 ]"#, one + 1.5 * two),
            (r#"R{"time"}=? [ F P>=1 [ G A=0 ] ]"#, one + 1.5 * two),
            ("P=? [ X B=0 ]", none + one / 2.0 + two / 3.0),
        ],
    );
}

#[test]
fn a_reward_may_be_nested() {
    // From X = n, the mean at time 10 is 6.32 + 0.368 n and its integral 36.8 + 6.32 n. The time
    // until X = 3 is 3.32, 2.32 and 1.22 for n = 0, 1 and 2. So each says that X has left 0.
    let left = 1.0 - (-3f64).exp();
    assert_cases(
        &birth_death(0),
        &[
            (r#"P=? [ F<=3 R{"X"}>6.5 [ I=10 ] ]"#, left),
            (r#"P=? [ F<=3 R{"X"}>40 [ C<=10 ] ]"#, left),
            (r#"P=? [ F<=3 R{"time"}<3 [ F X>=3 ] ]"#, left),
            (r#"P=? [ F<=3 R{"X"}<10.001 [ S ] & X>0 ]"#, left),
        ],
    );
}

#[test]
fn a_reward_that_cannot_be_had_is_explained() {
    let refused = |property: &str, words| ask(&birth_death(0), &[property], &[]).refuses(words);
    refused(r#"R{"x"}=? [ S ]"#, "did you mean `X`");
    refused("R=? [ S ]", "rewards … endrewards");
    refused(r#"R{"X"}=? [ I=X ]"#, "must be a constant");
    ask_file(&birth_death(0), "rewards true : 1/X; endrewards R=? [ S ]", &[]).refuses("(X=0)");
    ask_file(&birth_death(0), "rewards [r3] true : 1; endrewards R=? [ S ]", &[])
        .refuses("no reaction `r3`");
    ask(&birth_death(0), &[r#"R{"r1"}=? [ I=1 ]"#], &[]).exits(0).says("write C<=t");
}
