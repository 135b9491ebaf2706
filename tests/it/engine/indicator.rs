//! `--tol` keeps the indicator's chain where that says something, and goes on where it does not.

use crate::support::*;

const WENT_ON: &str = "went on as without --tol";

fn births(options: &[&str]) -> Run {
    run(&[&[&*fixture("pure_birth"), "--no-export"], options].concat())
}

fn birth_death(property: &str, options: &[&str]) -> Run {
    run(&asking(&fixture("birth_death"), &[property], &[options, &["--no-export"]].concat()))
        .exits(0)
}

/// The count at time 10 is Poisson with this mean.
fn mean() -> f64 {
    -10.0 * f64::exp_m1(-1.0)
}

#[test]
fn an_event_beyond_the_kept_states_is_answered_as_without_the_indicator() {
    let (property, truth) = ("P=? [ F=10 X>=32 ]", poisson_at_least(mean(), 32));
    let (went_on, plain) = (birth_death(property, &["--tol", "1e-9"]), birth_death(property, &[]));
    assert_holds(went_on.result(0), truth, 0.112 * truth);
    assert_eq!(bounds(went_on.result(0)), bounds(plain.result(0)));
    assert_eq!(went_on.json["chain"], plain.json["chain"]);

    let kept = birth_death(property, &["--tol", "1e-9", "--window", "1"]);
    assert!(kept.result(0)["indicator"].is_null() && kept.stderr.is_empty());
    let indicator = &went_on.result(0)["indicator"];
    assert_eq!([number(&indicator["states"]), kept.states()], [29.0; 2]);
    assert_eq!(bounds(indicator)[0], 0.0);
    assert_holds(indicator, truth, 1e-6);
    assert_eq!(went_on.stderr.lines().count(), 1);
    went_on.says("the 29 states of --tol never reach the event").says(WENT_ON);
}

#[test]
fn every_kind_of_event_counts_and_so_do_files_alone() {
    for property in
        ["P=? [ G<=100 X<18 ]", "S=? [ X>=20 ]", "R{\"time\"}=? [ F X>=20 ]", "P=? [ F<=9 X>19 ]*2"]
    {
        let went_on = birth_death(property, &["--tol", "0.1"]).says(WENT_ON);
        assert_eq!(bounds(went_on.result(0)), bounds(birth_death(property, &[]).result(0)));
    }
    let files = birth_death("P=? [ F<=10 X>=32 ]", &["--tol", "1e-9", "--no-solve"]);
    assert!(files.says(WENT_ON).states() > 33.0);
}

#[test]
fn a_chain_that_decides_a_threshold_stays_though_it_lacks_the_event() {
    let decided = birth_death("P<0.01 [ F<=10 X>=32 ]", &["--tol", "1e-9"]);
    assert_eq!((decided.states(), &decided.result(0)["verdict"]), (29.0, &true.into()));
    assert!(decided.stderr.is_empty());
}

#[test]
fn endless_growth_makes_way_if_there_is_a_question() {
    let went_on = births(&["--tol", "1e-9", "-p", "P=? [ F<=2 N>=3 ]"]).exits(0).says(WENT_ON);
    assert_holds(went_on.result(0), poisson_at_least(2.0, 3), 1e-3);
    assert_holds(&went_on.result(0)["indicator"], poisson_at_least(2.0, 3), 1e-9);
    assert!(went_on.states() < 100.0 && number(&went_on.result(0)["indicator"]["states"]) > 1e4);

    let counts = births(&["--tol", "1e-9", "--time", "2", "--distribution", "N"]).exits(0);
    assert!(number(&counts.says(WENT_ON).json["distributions"][0]["lost"]) <= 1e-6);
    assert_eq!(births(&["--tol", "1e-9"]).exits(4).json["stopped"], "endless-growth");
}

#[test]
fn the_note_on_a_wide_result_has_options_that_narrow_it() {
    let (property, truth) = ("P=? [ F=10 X>=8 ]", poisson_at_least(mean(), 8));
    let wide = birth_death(property, &["--tol", "0.1"]);
    assert!(wide.result(0)["indicator"].is_null());
    assert!(bounds(wide.result(0))[1] > bounds(wide.result(0))[0] + 1e-3);
    let advice = wide.stderr.split("the same command with ").nth(1).unwrap();
    let options = advice.split(',').next().unwrap().split(' ');
    let narrowed = birth_death(property, &Vec::from_iter(options.chain(["--tol", "0.1"])));
    assert_holds(narrowed.result(0), truth, 1e-3);
    assert!(narrowed.stderr.is_empty());
}

#[test]
fn published_rare_events_get_their_first_digit() {
    let Some(cases) = data("cases") else { return };
    for (name, truth) in [
        ("EnzymaticFutileCycle", 1.738_153_122e-7),
        ("SingleSpeciesProductionDegradation", 2.985_960_812e-7),
        ("ReversibleIsomerization", 1.191_148_410e-5),
    ] {
        let solved = run(&[&format!("{cases}/{name}.xml"), "--tol", "1e-9"]).exits(0).says(WENT_ON);
        assert_meets(
            solved.result(0),
            [truth * (1.0 - 1e-9), truth * (1.0 + 1e-9)],
            0.1 * bounds(solved.result(0))[1],
        );
    }
}
