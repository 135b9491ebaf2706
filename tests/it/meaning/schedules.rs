//! Delays, events that reschedule themselves, switches in time, and random draws.

use std::f64::consts::LN_2;

use super::{assert_value, described, tagged};
use crate::support::sbml::Sbml;
use crate::support::*;

fn decay(start: u32) -> Sbml {
    Sbml::new(&format!("X={start}")).reaction("X ->", "X")
}

/// With events that read their values as they execute, and are cancelled if their triggers fall.
fn as_transitions(model: &Sbml) -> String {
    let text = model.text().replace("persistent=\"true\"", "persistent=\"false\"");
    let text = text.replace("initialValue=\"true\"", "initialValue=\"false\"");
    text.replace("TriggerTime=\"true\"", "TriggerTime=\"false\"")
}

#[test]
fn an_event_at_a_sum_is_at_that_time() {
    let model = Sbml::new("X=0").event("(>= time (+ 0.1 0.2))", "", &[("X", "1")]).text();
    assert_value(&model, "P=? [ F<=0.3 X=1 ]", &[], 1.0);
    assert_value(&model, "P=? [ F<=0.3 X=1 ]", &["-p", "P=? [ F<=1 X=2 ]"], 1.0);
    assert_value(&model, "P=? [ F<0.3 X=1 ]", &["-p", "P=? [ F<=1 X=2 ]"], 0.0);
}

#[test]
fn a_dose_that_reschedules_itself_is_given_each_time() {
    let doses = [("X", "(+ X 10)"), ("next", "(+ next 3)")];
    let model = decay(0).parameter("next", 3.0).event("(>= time next)", "", &doses).text();
    let [early, late] = [4.0f64, 1.0].map(|age| (-age).exp());
    let truth = (0..=4).map(|old| binomial(10, early, old) * binomial(10, late, 4 - old)).sum();
    assert_value(&model, "P=? [ F=7 X=4 ]", &[], truth);
    assert_value(&model, "P=? [ F=7 next=9 ]", &[], 1.0);
    run_on(&model, &["-p", "S=? [ X=0 ]"]).refuses("needs a time bound");
    let ticks = [("X", "(+ X 1)"), ("next", "(+ next 0.1)")];
    let often = Sbml::new("X=0").parameter("next", 0.1).event("(>= time next)", "", &ticks).text();
    assert_value(&often, "P=? [ F=30 X=300 ]", &[], 1.0);
    assert_value(&often.replace("<geq/>", "<gt/>"), "P=? [ F=30 X=299 ]", &[], 1.0);
}

#[test]
fn a_delay_may_start_again_and_again() {
    let delay = tagged("delay", "0.5");
    let periodic = Sbml::new("X=0").event("(> (rem time 2) 1)", &delay, &[("X", "(+ X 1)")]);
    assert_value(&as_transitions(&periodic), "P=? [ F=7.6 X=4 ]", &[], 1.0);
    let model = Sbml::new("X=0").parameter("on", 0.0).parameter("next", 1.0).reaction("-> X", "on");
    let model = model.event("(>= time next)", "", &[("on", "1"), ("next", "(+ next 2)")]);
    let pulses = model.event("(= on 1)", &delay, &[("on", "0")]).text();
    assert_value(&pulses, "P=? [ F=5.25 X=1 ]", &[], poisson(1.25, 1));
}

#[test]
fn a_delay_on_the_state_holds_only_until_it_could_start_again() {
    let model = decay(0).event("(= X 0)", &tagged("delay", "2"), &[("X", "1")]).text();
    let model = model.replace("initialValue=\"true\"", "initialValue=\"false\"");
    assert_value(&model, "P=? [ F=3 X=1 ]", &[], (-1f64).exp());
    run_on(&model, &["-p", "P=? [ F=5 X=1 ]"]).refuses("at a random time");
    let cancelled = Sbml::new("X=1 Y=0").reaction("X ->", "X").event(
        "(= X 1)",
        &tagged("delay", "2"),
        &[("Y", "1")],
    );
    assert_value(&as_transitions(&cancelled), "P=? [ F<=9 Y=1 ]", &[], (-2f64).exp());
}

#[test]
fn an_exponential_delay_is_a_rate() {
    let step = |model: Sbml, from: &str, to: &str, draw: &str| {
        model.event(&format!("(= {from} 1)"), &tagged("delay", draw), &[(from, "0"), (to, "1")])
    };
    let places = Sbml::new("").parameter("P", 1.0).parameter("Q", 0.0).parameter("R", 0.0);
    let net = step(places.function("exponential", "(/ 1 x)"), "P", "Q", "(exponential 2)");
    let net = step(net, "P", "R", "(@distrib/exponential 3)");
    assert_value(&as_transitions(&net), "P=? [ F<=0.5 Q=1 ]", &[], 0.4 * (1.0 - (-2.5f64).exp()));
    described(&net.text(), &[]).exits(1).says("persistent");
    let counter = Sbml::new("X=0").event(
        "(< X 9)",
        &tagged("delay", "(@distrib/exponential 2)"),
        &[("X", "(+ X 1)")],
    );
    assert_value(&as_transitions(&counter), "P=? [ F=1 X=1 ]", &[], 1.0 - (-2f64).exp());
    let transition = as_transitions(&counter).replace("<event ", "<event sboTerm=\"SBO:0000591\" ");
    assert_value(&transition, "P=? [ F=1 X=3 ]", &[], poisson(2.0, 3));
}

#[test]
fn a_switch_is_found_however_briefly_it_is_on() {
    let birth = |law| Sbml::new("X=0").reaction("-> X", law).text();
    assert_value(
        &birth("(* 2 (> (sin (* pi time)) 0))"),
        "P=? [ F=4.5 X=3 ]",
        &[],
        poisson(5.0, 3),
    );
    let pulse = "(* 1000 (> (exp (- (^ (/ (- time 377.7) 0.0005) 2))) (exp -1)))";
    let solved = run_on(birth(pulse), &["-p", "P=? [ F=1000 X=0 ]", "--window", "1e-9"]).exits(0);
    assert_meets(solved.result(0), [-1e-9, 1e-9].map(|slack| (-1f64).exp() + slack), 1e-9);
}

#[test]
fn poles_steep_edges_and_last_digits_hide_no_switch() {
    let laws = [
        ("(> (/ (sin time) (cos time)) 1)", std::f64::consts::FRAC_PI_4),
        ("(> (tan time) 1)", std::f64::consts::FRAC_PI_4),
        ("(max 0 (* 1e6 (- 1 (* 1e6 (abs (- time 2))))))", 1.0),
        ("(* 1e13 (< 1 time 1.0000000000001))", 1e13 * (1.000_000_000_000_1 - 1.0)),
    ];
    for (law, area) in laws {
        let model = Sbml::new("X=0").reaction("-> X", law).text();
        let solved = run_on(model, &["-p", "P=? [ G<=3 X=0 ]", "--window", "1e-6", "--no-export"]);
        assert_holds(solved.exits(0).result(0), (-area).exp(), 1e-6);
    }
}

#[test]
fn rounding_moves_no_threshold_and_no_amount() {
    let model = Sbml::new("X=0 Y=0").reaction("-> X", "1");
    let model = model.event("(>= (/ X 1.1) 30)", "", &[("Y", "(* 1.1 50)")]).text();
    assert_value(&model, "P=? [ F<=33 Y=55 ]", &[], poisson_at_least(33.0, 33));
    let creeping =
        Sbml::new("X=0").rate_rule("V", 0.0, "(- 1 V)").event("(>= V 1)", "", &[("X", "1")]);
    run_on(creeping.text(), &["-p", "P=? [ F<=40 X=1 ]"]).refuses("too close");
    let sawtooth = Sbml::new("X=0").rate_rule("V", 0.0, "1").event("(> V 1)", "", &[("V", "0")]);
    let sawtooth = sawtooth.event("(<= V 0)", "", &[("X", "(+ X 1)")]).text();
    run_on(sawtooth, &["-p", "P=? [ F=2.6 X=2 ]"]).refuses("strict comparison");
}

#[test]
fn a_trigger_on_a_growing_volume_is_a_timed_event() {
    let division = [("V", "(/ V 2)"), ("N", "(+ N 1)")];
    let cell = |growth| {
        Sbml::new("N=0").rate_rule("V", 1.0, growth).event("(>= V 2)", "", &division).text()
    };
    for (growth, cycle) in [
        ("(* 0.1 V)", 10.0 * LN_2),
        ("0.5", 2.0),
        ("(* V (- 1 (/ V 3)))", 2.0 * LN_2),
        ("(- 3 V)", LN_2),
    ] {
        let [before, after] = [-1e-9, 1e-9].map(|slack| 3.0 * cycle + slack);
        assert_value(&cell(growth), &format!("P=? [ F={before} N=2 ]"), &[], 1.0);
        assert_value(&cell(growth), &format!("P=? [ F={after} N=3 & V<1.001 ]"), &[], 1.0);
    }
}

#[test]
fn a_draw_gives_an_event_several_outcomes() {
    let at_one = |model: Sbml, value| model.event("(>= time 1)", "", &[("X", value)]).text();
    let halved = at_one(Sbml::new("X=8"), "(@distrib/binomial X 0.5)");
    assert_value(&halved, "P=? [ F=1 X=3 ]", &[], binomial(8, 0.5, 3));
    assert_value(
        &at_one(Sbml::new("X=2"), "(+ X (@distrib/poisson 4))"),
        "P=? [ F=2 X=9 ]",
        &[],
        poisson(4.0, 7),
    );
    for either_order in ["(binomial X 0.25)", "(binomial 0.25 X)"] {
        assert_value(
            &at_one(Sbml::new("X=8"), either_order),
            "P=? [ F=1 X=3 ]",
            &[],
            binomial(8, 0.25, 3),
        );
    }
    let coins =
        Sbml::new("X=0").function("twice", "(+ x x)").function("coin", "(@distrib/bernoulli x)");
    assert_value(&at_one(coins.clone(), "(twice (coin 0.5))"), "P=? [ F=1 X=1 ]", &[], 0.0);
    assert_value(&at_one(coins, "(+ (coin 0.5) (coin 0.5))"), "P=? [ F=1 X=1 ]", &[], 0.5);
    let at_first =
        Sbml::new("X=0").event("true", "", &[("X", "(@distrib/poisson 3)")]).reaction("X ->", "X");
    assert_value(&at_first.text(), "P=? [ F=1 X=1 ]", &[], poisson(3.0 * (-1f64).exp(), 1));
}

#[test]
fn a_draw_on_the_state_branches_its_transition() {
    let burst = [("G", "1"), ("X", "(@distrib/binomial 3 0.5)")];
    let model = Sbml::new("G=2 X=0 Y=0").reaction("2*G ->", "1").event("(= G 0)", "", &burst);
    let model = model.event("(= G 0)", "", &[("Y", "(+ Y 1)"), ("G", "1")]);
    assert_value(&model.text(), "P=? [ F X=2 & Y=1 ]", &[], 0.375);
}

#[test]
fn what_is_not_known_in_advance_is_refused_for_that_reason() {
    let refusal = |model: Sbml| run_on(model.text(), &["-p", "P=? [ F<=9 X=0 ]"]);
    let late = decay(5).parameter("next", 1.0).event(
        "(>= time next)",
        "",
        &[("next", "(+ next X)"), ("X", "3")],
    );
    refusal(late).refuses("`next`, which is not known in advance");
    refusal(decay(5).rate_rule("V", 1.0, "X")).refuses("depends on `X`");
    refusal(decay(5).parameter("when", 0.0).event("(= X 1)", "", &[("when", "time")]))
        .refuses("at a random time");
    refusal(decay(5).event("(>= time 1)", "", &[("X", "(@distrib/normal 5 1)")]))
        .refuses("random draw");
    refusal(decay(5).reaction("-> X", "(@distrib/poisson 1)"))
        .refuses("only in an event's assignment");
    refusal(decay(5).event("(>= time 1)", "", &[("X", "(@distrib/binomial X 2)")]))
        .refuses("no distribution");
}
