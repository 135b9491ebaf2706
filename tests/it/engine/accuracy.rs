//! Rare events, stiff models and budgets.

use crate::support::sbml::Sbml;
use crate::support::*;

#[test]
fn a_poisson_tail_near_1e_minus_30_has_six_digits() {
    let properties = ["P=? [ F<=1 N>=28 ]", "P=? [ G<=70 N=0 ]"];
    let solved =
        run(&asking(&fixture("pure_birth"), &properties, &["--rel-window", "1e-6"])).exits(0);
    for (index, truth) in [poisson_at_least(1.0, 28), (-70f64).exp()].into_iter().enumerate() {
        assert_holds(solved.result(index), truth, 1e-6 * truth);
    }
}

#[test]
fn the_default_accuracy_is_absolute_and_relative() {
    for count in [5, 12, 18] {
        let property = format!("P=? [ F<=5 N>={count} ]");
        let truth = poisson_at_least(5.0, count);
        assert_holds(
            run(&[&fixture("pure_birth"), "-p", &property]).exits(0).result(0),
            truth,
            (0.112 * truth).min(1e-3),
        );
    }
}

/// Forty molecules that flip at `rate`, beside two slow Poisson counts.
fn flicker(rate: f64) -> String {
    let flips = Sbml::new("A=40 B=0 N=0 M=0")
        .parameter("k", rate)
        .reaction("A <-> B", "(- (* k A) (* k B))");
    flips.reaction("-> N", "0.1").reaction("-> M", "0.05").text()
}

#[test]
fn stiff_chains_are_solved_whether_small_or_large() {
    // Uniformization would take 4e12 and 4e7 steps.
    let small = run_on(flicker(1e9), &["-p", "P=? [ F=100 B=17 ]", "--window", "1e-9"]).exits(0);
    assert_holds(small.result(0), binomial(40, 0.5, 17), 1e-9);
    let large = run_on(flicker(1e4), &["-p", "P=? [ F=100 B=17 & N=9 & M=4 ]", "--window", "1e-4"])
        .exits(0);
    assert_holds(large.result(0), binomial(40, 0.5, 17) * poisson(10.0, 9) * poisson(5.0, 4), 1e-4);
    assert!(large.states() > 10_000.0);
}

#[test]
fn a_pass_that_cannot_beat_rounding_makes_way_for_squaring() {
    // Implicit steps cannot prove this window, and sliding would take 4e11 steps.
    let model = Sbml::new("A=4 B=0 N=0")
        .reaction("A -> B", "(* 1e9 A)")
        .reaction("B -> A", "(* 1e9 B)")
        .reaction("-> N", "0.1");
    let solved =
        run_on(model.text(), &["-p", "P=? [ F=100 B=1 & N=9 ]", "--window", "1e-8"]).exits(0);
    assert_holds(solved.result(0), binomial(4, 0.5, 1) * poisson(10.0, 9), 1e-8);
}

#[test]
fn a_fast_start_does_not_cost_a_rare_answer_its_digits() {
    let burst = Sbml::new("A=60 N=0 M=0")
        .reaction("A ->", "(* 1000 A)")
        .reaction("-> N", "0.1")
        .reaction("-> M", "1");
    let options =
        ["-p", "P=? [ F<=50 N>=45 & A=0 ]", "--keep-all", "--rel-window", "1e-6", "--no-export"];
    let truth = poisson_at_least(5.0, 45);
    assert_holds(run_on(burst.text(), &options).exits(0).result(0), truth, 1e-6 * truth);
}

#[test]
fn short_lived_states_do_not_set_the_pace_of_a_rare_event() {
    // Each N is made through a state that lasts 1e-7, which delays the goal by next to nothing.
    let relay = Sbml::new("I=0 N=0 M=0")
        .reaction("-> I", "1")
        .reaction("I -> N", "(* 1e7 I)")
        .reaction("-> M", "10");
    let options =
        ["-p", "P=? [ F<=10 N>=40 ]", "--keep-all", "--rel-window", "0.05", "--no-export"];
    let truth = poisson_at_least(10.0, 40);
    assert_meets(
        run_on(relay.text(), &options).exits(0).result(0),
        [truth * (1.0 - 1e-6), truth],
        0.06 * truth,
    );
}

#[test]
fn each_budget_ends_with_valid_bounds_and_whole_files() {
    let budgets = [
        ("--max-states", "500", "max-states", 0.3),
        ("--max-memory", "100K", "max-memory", 0.4),
        // This leaves no time for anything.
        ("--timeout", "0.001", "timeout", 1.0),
    ];
    for (flag, value, reason, window) in budgets {
        let folder = Folder::new();
        let stopped =
            folder.run(&[&fixture("toggle"), "--window", "1e-9", flag, value]).exits(4).says(flag);
        assert_eq!(stopped.json["stopped"], reason);
        assert_holds(stopped.result(0), GLITCH, window);
        let chain = &stopped.json["chain"];
        let head = format!("{} {}\n", chain["states"], chain["transitions"]);
        assert!(folder.read("toggle-prism/toggle.tra").starts_with(&head));
    }
}

#[cfg(unix)]
#[test]
fn an_interrupt_delivers_the_bounds_so_far() {
    let wide = "A B C D E F"
        .split(' ')
        .fold(Sbml::new("A=0 B=0 C=0 D=0 E=0 F=0"), |m, id| m.reaction(&format!("-> {id}"), "1"));
    let folder = Folder::new();
    let stopped = folder.write("m.xml", wide.text()).shell(
        "sbml2prism m.xml -p 'P=? [ F<=50 A>=50 ]' --keep-all --json -v 2>log &
         until grep -q window log; do sleep 0.02; done; kill -TERM $!; wait $!",
    );
    assert_eq!(stopped.json["stopped"], "interrupt");
    assert_holds(stopped.exits(4).result(0), poisson_at_least(50.0, 50), 1.0);
    assert_eq!(listing(folder.path("m-prism")).len(), 4);
}

#[test]
fn a_chain_that_is_complete_at_once_still_reaches_a_relative_window() {
    for time in [0.1, 0.05, 0.02, 0.001] {
        let truth = binomial(10, -0.4 * f64::exp_m1(-5.0 * time), 10);
        let property = format!("P=? [ F={time} B=10 ]");
        let solved = run(&[&fixture("isomer"), "-p", &property, "--rel-window", "1e-7"]).exits(0);
        assert_holds(solved.result(0), truth, 1e-7 * truth);
    }
}

#[test]
fn the_error_of_the_series_is_inside_the_bounds_of_a_complete_chain() {
    let fast = Sbml::new("A=60 B=0 C=50 D=0").reaction("A <-> B", "(* 1000 (- A B))");
    let both = fast.reaction("C <-> D", "(* 0.1 (- C D))").text();
    let options =
        ["-p", "P=? [ F=10 B<=30 & D<=21 ]", "--tol", "1e-290", "--window", "0.01", "--no-export"];
    let solved = run_on(both, &options).exits(0);
    let at_most = |trials, p, most| (0..=most).map(|count| binomial(trials, p, count)).sum::<f64>();
    assert_holds(
        solved.result(0),
        at_most(60, 0.5, 30) * at_most(50, 0.5 - 0.5 * (-2f64).exp(), 21),
        1e-5,
    );
}
