//! Fast binding in equilibrium, against closed forms and against the model as it is written.

use crate::support::sbml::{Sbml, math};
use crate::support::*;

fn solve(model: &Sbml, flags: &[&str]) -> Run {
    run_on(model.text(), &[flags, &["--no-export", "--window", "1e-7"]].concat())
}

/// Every number that a run gives, but for those of its distribution.
fn numbers(run: &Run) -> Vec<f64> {
    let results = items(&run.json["results"]).iter().map(|result| number(&result["lower"]));
    let moments = items(&run.json["moments"]).iter().flat_map(|m| [&m["mean"], &m["sd"]]);
    let rows = items(&run.json["distributions"][0]["rows"]).iter().take(3).map(|row| &row["p"]);
    results.chain(moments.chain(rows).map(number)).collect()
}

/// A repressor `A` that `B` takes away. The parameter `s` is the speed of the binding.
fn titration() -> Sbml {
    let model = Sbml::new("A=3 B=2 C=0 P=0").parameter("s", 1000.0);
    let model = model.reaction("A B <-> C", "(* s (- (* A B) (* 2 C)))");
    let model = model.reaction("-> P", "(/ 2 (+ 1 (^ A 2)))");
    model.reaction("A ->", "(* 0.5 A)").reaction("C -> B", "(* 0.2 C)")
}

#[test]
fn the_reduced_answer_is_the_limit_of_ever_faster_binding() {
    let pairing =
        titration().reaction("2*A -> D", "(* s A (- A 1))").reaction("D -> 2*A", "(* s D)");
    let cycle =
        [("A <-> B", "(- (* 3 A) B)"), ("B <-> C", "(- (* 2 B) C)"), ("C <-> A", "(- (* 4 C) A)")];
    let start = Sbml::new("A=3 B=0 C=0 P=0").parameter("s", 1.0);
    let cycle = cycle
        .iter()
        .fold(start, |m, (equation, law)| m.reaction(equation, &format!("(* s {law})")));
    let gate =
        titration().reaction("D <-> E", "(* s (- D E))").reaction("-> P", "(/ 3 (+ 1 A (* E E)))");
    let more = |model: Sbml, species| model.with(Sbml::new(species));
    let models = [
        titration(),
        more(pairing, "D=0"),
        cycle.reaction("-> P", "(* 0.3 A B)").reaction("C ->", "C"),
        more(gate, "D=2 E=0"),
        titration().event("(>= time 0.5)", "", &[("B", "0"), ("P", "(+ P C)")]),
        more(titration(), "D=1").reaction("D ->", "(* 2 D)").event(
            "(< D 1)",
            "",
            &[("A", "(@distrib/binomial A 0.5)"), ("C", "(+ C 1)")],
        ),
        titration().reaction("B ->", "(* (+ 1 (sin time)) B)"),
        titration().rule("on", "(< time 0.5)").reaction("A B -> C", "(* 3 s on A B)"),
    ];
    let asked = [
        &["-p", "P=? [ F<=1 P>=2 ]", "-p", "P=? [ F=1 A>=2 ]", "-p", r#"R{"C"}=? [ C<=1 ]"#][..],
        &["--moments=A,P", "--distribution", "C,A"],
    ];
    for (index, model) in models.iter().enumerate() {
        let at = |speed: &str, more: &[&str]| {
            solve(model, &[&asked.concat()[..], &["--set", speed], more].concat()).exits(0)
        };
        let reduced = at("s=100", &["--fast"]).says("every result is an estimate");
        assert!(reduced.result(0)["kind"] == "estimate" && reduced.json["estimated_rates"] == true);
        let [slow, quick] = ["s=20", "s=200"].map(|speed| {
            let pairs = numbers(&at(speed, &[])).into_iter().zip(numbers(&reduced));
            pairs.map(|(exact, limit)| (exact - limit).abs()).fold(0.0, f64::max)
        });
        // The error falls as one over the speed.
        assert!(quick < 0.01 && quick < slow / 7.0, "model {index}: {slow}, {quick}");
    }
}

/// Each of five molecules is `B` for a third of the time, and only then is lost.
fn isomers() -> Sbml {
    let model = Sbml::new("A=5 B=0").parameter("k", 100.0);
    model.reaction("A <-> B", "(- (* k A) (* 200 B))").reaction("B ->", "(* 3 B)")
}

#[test]
fn the_reduced_network_is_solved_simulated_and_differentiated_like_any_other() {
    let flags = ["--fast", "-p", "P=? [ F<=1 A+B=0 ]", "--distribution", "B", "--moments=B"];
    let found =
        solve(&isomers(), &[&flags[..], &["--simulate", "4000", "--sensitivity=k"]].concat());
    let (found, left) = (found.exits(0), (-1f64).exp());
    assert_holds(found.result(0), (1.0 - left).powi(5), 1e-7);
    // The rate of loss is 3k/(k + 200).
    let slope = 5.0 * (1.0 - left).powi(4) * left * 600.0 / 300f64.powi(2);
    assert!(
        (number(&found.result(0)["sensitivities"][0]["derivative"]) / slope - 1.0).abs() < 1e-4
    );
    let sd = (5.0 * left / 3.0 * (1.0 - left / 3.0)).sqrt();
    for (kind, error) in [("", 1e-6), ("simulated_", 0.04)] {
        let [moments] = items(&found.json[format!("{kind}moments")]) else { panic!("{found:?}") };
        assert!((number(&moments["sd"]) - sd).abs() < error, "{moments}");
        let distribution = &found.json[format!("{kind}distributions")][0];
        assert!(distribution["ids"][0] == "B" && items(&distribution["rows"]).len() == 6);
        for (count, row) in (0..).zip(items(&distribution["rows"])) {
            assert!((number(&row["p"]) - binomial(5, left / 3.0, count)).abs() < error, "{row}");
        }
    }
    let fast = &found.json["model"]["fast"];
    assert!(fast["totals"][0]["id"] == "A_total" && fast["fastest_other"] == "r2");
    assert!((number(&fast["gap"]) - 100.0).abs() < 1e-9);
}

#[test]
fn cells_settle_and_draw_their_start_with_the_binding_in_equilibrium() {
    let start = format!(
        r#"<initialAssignment symbol="B">{}</initialAssignment>"#,
        math("(@distrib/bernoulli 0.5)")
    );
    let flags = ["--fast", "-p", "P=? [ F<=1 A+B=0 ]", "--settle", "0.5", "--before", "k=400"];
    let found = solve(&isomers().raw("InitialAssignments", start), &flags).exits(0);
    // While they settle, the molecules are lost at the rate 2.
    let gone = 1.0 - (-2f64).exp();
    assert_holds(found.result(0), 0.5 * (gone.powi(5) + gone.powi(6)), 1e-7);
}

#[test]
fn the_files_hold_the_reduced_chain() {
    let folder = Folder::new();
    let flags = ["m.xml", "--fast=r1", "-p", "P=? [ F<=1 A+B=0 ]", "--format", "explicit,sm"];
    folder.write("m.xml", isomers().text()).run(&flags).exits(0);
    assert!(folder.read("m-prism/m.sta").contains("A_total"));
    assert!(folder.read("m-prism/m.csl").contains("an approximation"));
    let transitions = folder.read("m-prism/m.tra");
    let rates = transitions.lines().filter_map(|line| line.split(' ').nth(2)?.parse::<f64>().ok());
    assert!((rates.fold(0.0, f64::max) - 5.0).abs() < 1e-12, "{transitions}");
    folder.run(&[&flags[..], &["--undefined", "k"]].concat()).refuses("fast reactions");
}

#[test]
fn what_sbml_marks_as_fast_needs_no_option() {
    let marked = |id: &str| isomers().text().replace(id, &format!(r#"{id} fast="true""#));
    let flags = ["-p", "P=? [ F<=1 A+B=0 ]", "--no-export"];
    let found = run_on(marked(r#"id="r1""#), &flags).exits(0).says("are marked fast");
    assert_holds(found.result(0), (1.0 - (-1f64).exp()).powi(5), 1e-3);
    assert_eq!(found.result(0)["kind"], "estimate");
    run_on(marked(r#"id="r2""#), &flags).refuses("no fast reaction undoes it");
}

#[test]
fn only_binding_that_is_far_faster_is_chosen_or_offered() {
    let with =
        |flags: &[&str]| solve(&titration(), &[&["-p", "P=? [ F<=1 P>=2 ]"], flags].concat());
    with(&["--max-states", "4"]).exits(4).says("--fast takes them to be in equilibrium");
    assert!(!with(&["--max-states", "4", "--set", "s=1"]).exits(4).stderr.contains("--fast"));
    let slow = with(&["--fast", "--set", "s=1"]).exits(0).says("--fast changes nothing");
    assert_eq!(slow.result(0)["kind"], "bounds");
    with(&["--fast=r1", "--set", "s=1"]).exits(0).says("may be far off");
    with(&["--fast=r9"]).refuses("no reaction `r9`");
}

#[test]
fn what_has_no_meaning_in_equilibrium_is_refused() {
    let end = "P=? [ F<=1 P>=2 ]";
    let cases = [
        (titration(), "P=? [ F<=1 A=0 ]", "back and forth"),
        (titration(), "P=? [ X P=1 ]", "counts states or steps"),
        (titration().event("(< A 1)", "", &[("P", "0")]), end, "event `e1` watches"),
        (titration().event("(> P 0)", "", &[("A", "0")]), end, "just after `r2`"),
        (titration().event("true", "", &[("A", "0")]), end, "at time 0"),
        (titration().reaction("A B -> C", "(* time A B)"), end, "varies continuously"),
        (titration().reaction("-> P", "(- A 1.5)"), end, "negative in some states"),
        (titration().reaction("A P <-> B C", "(- (* A P) (* B C))"), end, "it is no binding"),
        (titration().reaction("B <-> P", "(* A (- B P))"), end, "it is no binding"),
    ];
    for (model, property, words) in cases {
        let is_pair = words.contains("binding") || words.contains("varies");
        let fast = if is_pair { "--fast=r1,r5" } else { "--fast=r1" };
        solve(&model, &["-p", property, fast]).refuses(words);
    }
}

#[test]
fn binding_that_is_slow_at_another_time_is_not_called_fast() {
    let ask = |model: &Sbml, more: &[&str]| {
        solve(model, &[&["-p", "P=? [ F=1 A+B>=3 ]", "--fast"], more].concat()).exits(0)
    };
    let model = Sbml::new("A=5 B=0").parameter("k", 1000.0).reaction("B ->", "(* 3 B)");
    let switched = model.clone().rule("on", "(< time 0.5)");
    let switched = switched.reaction("A -> B", "(* (+ 0.1 (* k on)) A)");
    ask(&switched.reaction("B -> A", "(* (+ 0.1 (* k on)) B)"), &[]).says("changes nothing");
    let settled = model.reaction("A -> B", "(* k A)").reaction("B -> A", "(* k B)");
    ask(&settled, &["--settle", "1", "--before", "k=0.5"]).says("may be far off");
}
