//! Delays, draws, factorials and closed forms where they meet something else.

use super::{assert_value, described, tagged};
use crate::support::sbml::{Sbml, math};
use crate::support::*;

/// With the name `PIECES` standing for a piecewise of a value, its condition and what is left.
fn with_pieces(model: &Sbml, [value, condition, otherwise]: [&str; 3]) -> String {
    let inner = |formula| math(formula).split_once('>').unwrap().1.replace("</math>", "");
    let [value, condition, otherwise] = [value, condition, otherwise].map(inner);
    let pieces = format!("<piece>{value}{condition}</piece><otherwise>{otherwise}</otherwise>");
    model.text().replace("<ci>PIECES</ci>", &format!("<piecewise>{pieces}</piecewise>"))
}

fn waiting(model: Sbml, trigger: &str, rate: &str) -> String {
    let delay = tagged("delay", &format!("(@distrib/exponential {rate})"));
    let text = model.event(trigger, &delay, &[("Y", "1")]).text();
    text.replace("persistent=\"true\"", "persistent=\"false\"")
        .replace("initialValue=\"true\"", "initialValue=\"false\"")
}

#[test]
fn a_delay_is_worked_out_when_its_event_is_triggered() {
    let (by, fired) = ("P=? [ F<=1 Y=1 ]", |mean: f64| 1.0 - (-mean).exp());
    let births = |start: u32| Sbml::new(&format!("X={start} Y=0")).reaction("-> X", "3");
    assert_value(&waiting(births(2), "(>= X 1)", "X"), by, &[], fired(2.0))
        .notes("taken as a rate");
    // A wait at the rate 3, and then one at the rate 1.
    let in_series = 1.0 - (3.0 * (-1f64).exp() - (-3f64).exp()) / 2.0;
    assert_value(&waiting(births(0), "(>= X 1)", "X"), by, &[], in_series);
    assert_value(&waiting(births(0), "(>= time 0.5)", "(* 4 time)"), by, &[], fired(1.0));
    // The count at the time 0.5 is Poisson with the mean 1.5.
    assert_value(&waiting(births(0), "(>= time 0.5)", "X"), by, &[], fired(1.5 * fired(0.5)));
    // Each time that the trigger turns true, the delay is worked out anew.
    let twice = "(or (< time 0.25) (>= time 0.5))";
    assert_value(&waiting(births(0), twice, "(+ 1 (* 4 time))"), by, &[], fired(0.25 + 1.5));
    let transition = waiting(births(0), "true", "(* 4 time)")
        .replace("<event ", "<event sboTerm=\"SBO:0000591\" ");
    assert_value(&transition, by, &[], fired(2.0)).notes("present rate");
}

#[test]
fn a_wait_that_is_not_exponential_is_refused() {
    let regir = |index: u32, shape: f64| {
        let locals = format!(
            r#"<listOfLocalParameters><localParameter id="shape_param" value="{shape}"/><localParameter id="distribution_index" value="{index}"/></listOfLocalParameters></kineticLaw>"#
        );
        Sbml::new("X=1").reaction("X ->", "X").text().replace("</kineticLaw>", &locals)
    };
    described(&regir(3, 20.0), &[]).refuses("gamma wait");
    described(&regir(4, 1.0), &[]).refuses("log-normal wait").says("--set r1.distribution_index=0");
    let (alive, set) = ("P=? [ F=1 X=1 ]", ["--set", "r1.distribution_index=0"]);
    for (text, flags) in [(regir(0, 5.0), &[][..]), (regir(1, 1.0), &[]), (regir(2, 0.1), &set)] {
        assert_value(&text, alive, flags, (-1f64).exp());
    }
}

#[test]
fn a_draw_in_a_piece_that_is_not_taken_is_not_made() {
    let model = |value| Sbml::new("X=0 Y=1").event("true", "", &[("X", value)]);
    let (invalid, coin) = ("(@distrib/binomial (- Y 2) 0.5)", "(= (@distrib/bernoulli 0.3) 1)");
    let model = |value, pieces| with_pieces(&model(value).reaction("-> Y", "0"), pieces);
    let one = "P=? [ F=1 X=1 ]";
    assert_value(&model("PIECES", [invalid, "(>= Y 2)", "1"]), one, &[], 1.0);
    assert_value(
        &model("PIECES", ["(@distrib/poisson 2)", coin, "0"]),
        one,
        &[],
        0.3 * poisson(2.0, 1),
    );
    let guarded = format!("(and (> {invalid} 0) (>= Y 2))");
    assert_value(&model("PIECES", ["0", &guarded, "1"]), one, &[], 1.0);
    let nested = model("(@distrib/binomial PIECES 0.5)", [invalid, "(>= Y 2)", "3"]);
    assert_value(&nested, one, &[], binomial(3, 0.5, 1));
    run_on(model("PIECES", [invalid, coin, "1"]), &["-p", one]).refuses("no distribution");
}

#[test]
fn factorials_cancel_however_many_or_few_the_molecules() {
    let spellings = [
        "(/ (! A) (* (! 2) (! (- A 2))))",
        "(/ (/ (! A) (! (+ -2 A))) 2)",
        "(* 0.5 (^ (! (- A 2)) -1) (! A))",
        "(* (/ 1 (! n)) (/ (! A) (! (- A n))))",
        "(/ all (* 2 (! (- A 2))))",
        "(pairs A)",
    ];
    for (law, start) in spellings.iter().flat_map(|law| [(law, 1.0), (law, 500.0)]) {
        let model = Sbml::new(&format!("A={start} B=0")).parameter("n", 2.0).rule("all", "(! A)");
        let model = model.function("pairs", "(/ (! x) (* 2 (! (- x 2))))");
        // With `A` as no reactant, no guard keeps the law from being worked out.
        let model = model.reaction("-> B", &format!("(* 1e-5 {law})")).reaction("-> A", "0");
        let text = model.text().replace("<ci>!</ci>", "<factorial/>");
        assert_value(&text, "P=? [ F=1 B=0 ]", &[], (-0.5e-5 * start * (start - 1.0f64)).exp());
    }
}

#[test]
fn partners_are_counted_in_pieces_and_in_rates() {
    let (flag, pair) = (["--combinatorial"], Sbml::new("X=3 Y=0"));
    for (law, pieces) in [
        ("PIECES", ["(* 2 X X)", "(> X 2)", "(^ X 2)"]),
        ("(* 2 PIECES)", ["(^ X 2)", "(< Y 1)", "0"]),
        ("(* X X PIECES)", ["2", "(> X 2)", "5"]),
    ] {
        let text = with_pieces(&pair.clone().reaction("2*X -> Y", law), pieces);
        assert_value(&text, "P=? [ F=0.1 X=3 ]", &flag, (-1.2f64).exp());
    }
    for reader in ["(- (@rateOf X))", "(* 2 r1)"] {
        let model = pair.clone().reaction("2*X ->", "(* X X)").reaction("-> Y", reader);
        // The two race at the rates 6 and 12, and nothing fires after the first has won.
        assert_value(&model.text(), "P=? [ F Y=1 ]", &flag, 2.0 / 3.0);
    }
}

#[test]
fn a_closed_form_is_proven_only_while_it_keeps_its_digits() {
    let ask = |start: f64, rule: &str, law: &str, time: f64| {
        let model = Sbml::new("X=0").rate_rule("y", start, rule).reaction("-> X", law);
        let property = format!("P=? [ F={time} X=0 ]");
        run_on(model.text(), &["-p", &property, "--window", "1e-9", "--no-export"])
    };
    let is = |run: Run, kind: &str, mean: f64, slack: f64| {
        assert_eq!(run.result(0)["kind"], kind, "{}", run.stderr);
        assert_meets(run.result(0), [-slack, slack].map(|slack| (-mean).exp() + slack), 1e-9);
    };
    // y is sin(t), and any error grows as e^t.
    let (unstable, squared) = ("(- (+ y (cos time)) (sin time))", "(* 0.1 y y)");
    let mean = |t: f64| 0.1 * (t / 2.0 - (2.0 * t).sin() / 4.0);
    is(ask(0.0, unstable, squared, 3.0), "bounds", mean(3.0), 1e-12);
    is(ask(0.0, unstable, squared, 15.0), "estimate", mean(15.0), 1e-6);
    ask(0.0, unstable, squared, 40.0).refuses("unstable");
    ask(0.1, "(- (* 3 y) 0.3)", squared, 20.0).refuses("unstable");
    // y is exp(−t), but as 1 − 1 + exp(−t).
    is(ask(1.0, "(- (exp (- time)))", "(* 0.1 (abs y))", 20.0), "estimate", 0.1, 1e-6);
    // y underflows by the time 800, and is 1 again at 1600.
    ask(1.0, "(* y (- (* 2 (>= time 800)) 1))", "y", 1600.0).refuses("unstable");
    let late = ask(1e300, "(- y)", "(* y (> time 800) 1e47)", 810.0);
    assert_eq!(late.result(0)["kind"], "estimate");
    is(ask(1.0, "(- y)", "y", 1000.0), "bounds", 1.0, 1e-12);
    is(ask(0.0, "(exp (- time 800))", "y", 800.0), "estimate", 1.0, 1e-6);
    is(ask(0.0, "(- 1 y)", "(* 0.001 y)", 1000.0), "bounds", 0.999, 1e-12);
}

#[test]
fn an_event_that_cancels_a_closed_form_passes_its_error_on() {
    let kind = |value: &str| {
        let model = Sbml::new("A=1").rate_rule("y", 1.0, "y").reaction("A ->", "(* y A)");
        let model = model.event("(>= time 1)", "", &[("y", value)]);
        run_on(model.text(), &["-p", "P=? [ F=26 A=1 ]", "--no-export"]).result(0)["kind"].clone()
    };
    assert_eq!(kind("(- y 2.71828182845)"), "estimate");
    assert_eq!(kind("(* y 1e-12)"), "bounds");
}

#[test]
fn a_timed_event_reads_the_time_of_its_own_moment() {
    for (trigger, value, truth) in [
        ("(> time 1)", "(floor time)", 1),
        ("(> time 1)", "(ceiling time)", 2),
        ("(>= time 1)", "(ceiling time)", 1),
        ("(> time 1)", "(+ 10 (< time 2))", 11),
        ("(> time 1)", "(min 2 time)", 1),
        ("(> y 1)", "(floor time)", 1),
        ("(> y 1)", "(floor y)", 1),
    ] {
        let model = Sbml::new("A=0 B=1").rate_rule("y", 0.0, "1").reaction("B ->", "B");
        let model = model.event(trigger, "", &[("A", value)]);
        let property = format!("P=? [ F=5 A={truth} ]");
        let solved =
            run_on(model.text(), &["-p", &property, "-p", "R{\"A\"}=? [ I=5 ]", "--no-export"]);
        assert_holds(solved.result(0), 1.0, 1e-3);
        assert_holds(solved.result(1), truth.into(), 0.02);
    }
}
