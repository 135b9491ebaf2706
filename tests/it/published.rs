//! The paper's tables, and the case studies against their reference values.

use crate::support::*;

fn toggle(iptg: &str, options: &[&str]) -> Run {
    run(&[&[&*fixture("toggle"), "--set", iptg, "--no-export"], options].concat()).exits(0)
}

#[test]
fn the_toggle_switch_gives_the_tables_of_the_paper() {
    let experiments = [
        ("IPTG=100", RESPONSE, 11394.0, [0.991_788_952, 0.991_789_012]),
        ("IPTG=0", GLITCH, 6697.0, [0.013_098_588, 0.013_098_761]),
    ];
    for (iptg, truth, states, published) in experiments {
        let finest = toggle(iptg, &["--tol", "1e-9"]);
        assert!((finest.states() / states - 1.0).abs() < 0.01);
        assert!(bounds(finest.result(0)).iter().zip(published).all(|(a, b)| (a - b).abs() < 2e-9));
        for tol in ["1e-5", "1e-6", "1e-7"] {
            assert_holds(toggle(iptg, &["--tol", tol]).result(0), truth, 0.03);
        }
    }
}

#[test]
fn a_window_reaches_the_accuracy_of_the_paper_with_fewer_states() {
    for (iptg, window, truth, states) in
        [("IPTG=100", 6e-8, RESPONSE, 11394.0), ("IPTG=0", 1.7e-7, GLITCH, 6697.0)]
    {
        let refined = toggle(iptg, &["--window", &window.to_string()]);
        assert_holds(refined.result(0), truth, window);
        assert!(refined.states() < states);
    }
}

#[test]
fn birth_death_has_28_states_and_the_sink() {
    assert_eq!(run(&[&fixture("birth_death"), "--tol", "1e-9"]).exits(0).states(), 29.0);
}

#[test]
fn rare_events_reach_a_relative_window() {
    let Some(cases) = data("cases") else { return };
    let references = [
        ("EnzymaticFutileCycle", 1e-6, [1.738_153_122_37e-7, 1.738_153_122_39e-7]),
        ("SingleSpeciesProductionDegradation", 1e-6, [2.985_960_811_67e-7, 2.985_960_811_69e-7]),
        ("ReversibleIsomerization", 1e-6, [1.191_148_410_0e-5, 1.191_148_410_2e-5]),
        ("SimplifiedMotilityRegulation", 0.1, [1.116_07e-4, 1.128_10e-4]),
    ];
    for (name, share, reference) in references {
        let path = format!("{cases}/{name}.xml");
        let solved = run(&[&path, "--rel-window", &share.to_string(), "--no-export"]).exits(0);
        assert_meets(solved.result(0), reference, share * bounds(solved.result(0))[1]);
    }
}

#[test]
fn circuits_overlap_the_bounds_of_stamina_with_fewer_states() {
    let Some(cases) = data("cases") else { return };
    let (rises, falls) = ("P=? [ F<=1000 YFP_protein>=30 ]", "P=? [ F<=1000 YFP_protein<=30 ]");
    let solve = |name: &str, property, accuracy: [&str; 2]| {
        let path = format!("{cases}/Circuit0x8E_{name}_10_10.xml");
        run(&asking(&path, &[property], &[accuracy[0], accuracy[1], "--no-export"])).exits(0)
    };
    assert_holds(solve("010to100_G0", rises, ["--tol", "1e-6"]).result(0), 0.395_06, 0.02);
    let published = [
        ("010to100_G0", rises, 85e3, [0.3950, 0.3951]),
        ("100to010_G0", rises, 165e3, [0.4550, 0.4551]),
        ("011to000_G1", falls, 381e3, [0.8574, 0.8575]),
        ("111to100_G0", rises, 406e3, [0.7357, 0.7358]),
    ];
    for (name, property, states, range) in published {
        let solved = solve(name, property, ["--window", "1e-3"]);
        assert_meets(solved.result(0), range, 1e-3);
        assert!(solved.states() < states);
    }
}

#[test]
fn the_designs_of_ibiosim_run_from_their_own_constraints() {
    let Some(folder) = data("wild/ibiosim") else { return };
    // So few states say nothing of the long run of the first, and little of the last.
    let designs = [
        ("Repressilator", 4, "estimate", 1.0),
        ("lambda_markov", 0, "bounds", 1e-3),
        ("Majority", 4, "bounds", 0.99),
    ];
    for (name, code, kind, window) in designs {
        let solved = run(&[
            &format!("{folder}/{name}.xml"),
            "--max-states",
            "20000",
            "--no-export",
            "--simulate",
            "0",
        ]);
        let solved = solved.exits(code);
        let [lower, upper] = bounds(solved.result(0));
        assert!(upper - lower <= window && solved.states() <= 20000.0, "{solved:?}");
        assert_eq!(solved.result(0)["kind"], kind);
    }
}
