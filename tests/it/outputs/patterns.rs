//! Names with a `*`, and the copies of a promoter as a parameter.

use crate::support::sbml::Sbml;
use crate::support::*;

const NONE_MADE: &str = "P=? [ G<=1 X=0 ]";

/// No X is made with the chance exp(−2 a__k − b__k − k).
fn genes() -> String {
    let model = Sbml::new("X=0 promoter=2").parameter("a__k", 0.1).parameter("b__k", 0.2);
    let model = model.parameter("k", 0.4).rule("c__k", "(* 1 k)");
    model.reaction("-> X", "(+ (* promoter a__k) b__k c__k)").text()
}

#[test]
fn a_pattern_sets_all_that_fit_and_a_full_id_wins() {
    let cases: [(&[&str], f64); 4] = [
        (&["*__k=1"], 3.4),
        (&["b__k=0", "*__k=1"], 2.4),
        (&["*k=1", "a*=0"], 2.0),
        (&["*_*_*=0.5", "*mo*=3"], 2.4),
    ];
    for (settings, rate) in cases {
        let flags = settings.iter().flat_map(|&setting| ["--set", setting]);
        let run = run_on(genes(), &Vec::from_iter(flags.chain(["-p", NONE_MADE]))).exits(0);
        assert_holds(run.says("stands for `a__k`").result(0), (-rate).exp(), 1e-3);
    }
    run_on(genes(), &["-p", NONE_MADE, "--set", "*__kd=1"]).refuses("fits the pattern `*__kd`");
}

#[test]
fn a_pattern_can_be_searched_and_differentiated_in() {
    let run =
        run_on(genes(), &["-p", "P>0.5 [ G<=1 X=0 ]", "--find", "*__k=0:1", "--sensitivity=*__k"]);
    let [low, high] = ["low", "high"].map(|end| number(&run.json["found"][0][end]));
    assert!((low..high).contains(&((2f64.ln() - 0.4) / 3.0)));
    let differentiated =
        items(&run.json["results"]).iter().map(|r| items(&r["sensitivities"]).len());
    assert_eq!(differentiated.sum::<usize>(), 2);
}

#[test]
fn the_copies_of_a_promoter_have_a_sensitivity_by_default() {
    let run = run_on(genes(), &["-p", NONE_MADE, "--sensitivity"]).exits(0);
    let promoter = items(&run.result(0)["sensitivities"]).iter().find(|s| s["id"] == "promoter");
    assert!((number(&promoter.unwrap()["elasticity"]) + 0.2).abs() < 1e-5);
}
