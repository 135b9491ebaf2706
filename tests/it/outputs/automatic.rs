//! The estimate that comes unasked where bounds stay wide, and giving up where no chain could fit.

use crate::support::sbml::Sbml;
use crate::support::*;

const BIRTHS: [&str; 2] = ["P=? [ F<=30 N>=32 ]", "P=? [ F<=1 N>=2 ]"];

fn births(flags: &[&str]) -> Run {
    let flags = [&["--set", "k=1", "--no-export"], flags].concat();
    run(&asking(&fixture("pure_birth"), &BIRTHS, &flags))
}

#[test]
fn only_a_result_that_misses_its_target_gets_an_estimate() {
    let stopped = births(&["--max-states", "12", "--threads", "1"]).exits(4);
    let (seen, truth) = (&stopped.result(0)["simulation"], poisson_at_least(30.0, 32));
    assert!(seen["runs"] == 10_000 && (number(&seen["estimate"]) - truth).abs() < 0.025);
    assert!(stopped.result(0)["kind"] == "bounds" && stopped.result(1)["simulation"].is_null());
    // Only the mass that stays in the eleven kept states is known to fail.
    assert_holds(stopped.result(0), truth, poisson_at_least(30.0, 11) + 1e-9);
    assert_eq!(stopped.stdout, births(&["--max-states", "12", "--threads", "3"]).stdout);
    for silent in
        [births(&[]).exits(0), births(&["--max-states", "12", "--simulate", "0"]).exits(4)]
    {
        assert!(!silent.stdout.contains("simulation") && !silent.stdout.contains("simulated"));
    }
}

#[test]
fn moments_and_distributions_that_lose_mass_get_one_too() {
    let flags = ["--max-states", "12", "--time", "30", "--moments", "--distribution", "N"];
    let stopped = births(&flags).exits(4).json;
    assert!((number(&stopped["simulated_moments"][0]["mean"]) - 30.0).abs() < 0.3);
    assert_eq!(stopped["simulated_distributions"][0]["runs"], 10_000);
}

#[test]
fn twelve_busy_species_are_out_of_reach_and_still_get_an_answer() {
    let ids: Vec<String> = (1..=12).map(|at| format!("X{at}")).collect();
    let (mut model, mut mean) = (Sbml::new(&(ids.join("=0 ") + "=0")), 0.0);
    for (at, id) in ids.iter().enumerate() {
        let (birth, death) = (25.0 + at as f64, 0.8 + 0.03 * at as f64);
        model = model.reaction(&format!("-> {id}"), &birth.to_string());
        model = model.reaction(&format!("{id} ->"), &format!("(* {death} {id})"));
        mean += birth / death * (1.0 - (-2.0 * death).exp());
    }
    let property = format!("P=? [ F=2 {}>=330 ]", ids.join("+"));
    let stopped =
        run_on(model.text(), &["-p", &property, "--no-export", "--timeout", "60"]).exits(4);
    assert_eq!(stopped.json["stopped"], "out-of-reach");
    let truth = poisson_at_least(mean, 330);
    assert_holds(stopped.result(0), truth, 1.0);
    assert!((number(&stopped.result(0)["simulation"]["estimate"]) - truth).abs() < 0.025);
}
