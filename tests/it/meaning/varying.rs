//! Rates that vary with time, against closed forms and against Runge-Kutta steps.

use super::{Dice, assert_value, seeds, solved};
use crate::support::sbml::Sbml;
use crate::support::*;

fn signal() -> Sbml {
    Sbml::new("X=0").reaction("-> X", "(* 5 (+ 1 (sin time)))").reaction("X ->", "X")
}

fn mean_under_the_signal(t: f64) -> f64 {
    5.0 * (1.0 - (-t).exp()) + 2.5 * (t.sin() - t.cos() + (-t).exp())
}

#[test]
fn a_birth_that_rises_and_fades_gives_a_poisson_count() {
    let truth = poisson(mean_under_the_signal(7.0), 4);
    let solved = assert_value(&signal().text(), "P=? [ F=7 X=4 ]", &["--step", "1"], truth);
    assert_eq!(solved.result(0)["kind"], "bounds");
    for point in &items(&solved.result(0)["course"])[1..] {
        assert_holds(point, poisson(mean_under_the_signal(number(&point["time"])), 4), 1e-8);
    }
    let observed = run_on(signal().text(), &["--moments=X", "--time", "3", "--no-export"]).exits(0);
    assert!(
        (number(&observed.json["moments"][0]["mean"]) - mean_under_the_signal(3.0)).abs() < 1e-4
    );
}

#[test]
fn a_rate_rule_is_proven_with_a_closed_form_and_else_an_estimate() {
    let birth = |growth| Sbml::new("X=0").rate_rule("V", 1.0, growth).reaction("-> X", "V").text();
    let growing = assert_value(
        &birth("(* 0.1 V)"),
        "P=? [ F=5 X=6 ]",
        &[],
        poisson(10.0 * (0.5f64.exp() - 1.0), 6),
    );
    assert_eq!(growing.result(0)["kind"], "bounds");
    // V is the square root of 1 + 2t.
    let slowing =
        run_on(birth("(/ 1 V)"), &["-p", "P=? [ F=4 X=6 ]", "--window", "1e-9", "--no-export"])
            .exits(0);
    assert_eq!(slowing.result(0)["kind"], "estimate");
    assert_meets(
        slowing.result(0),
        [-1e-10, 1e-10].map(|slack| poisson(26.0 / 3.0, 6) + slack),
        1e-9,
    );
}

#[test]
fn a_reward_may_vary_with_the_rates() {
    let properties = [r#"R{"r1"}=? [ C<=3 ]"#, r#"R{"r2"}=? [ C<=3 ]"#];
    let flags = ["--window", "1e-6", "--simulate", "30", "--no-export"];
    let solved = Folder::new()
        .write("m.xml", signal().text())
        .run(&asking("m.xml", &properties, &flags))
        .exits(0);
    let births = 5.0 * (4.0 - 3f64.cos());
    assert_holds(solved.result(0), births, 1e-6);
    assert_eq!(solved.result(0)["kind"], "bounds");
    let seen = &solved.result(0)["simulation"];
    assert!((number(&seen["estimate"]) - births).abs() < 1e-9, "{seen}");
    assert_holds(solved.result(1), births - mean_under_the_signal(3.0), 1e-6);
    let decay = Sbml::new("X=1").rate_rule("V", 0.0, "1").reaction("X ->", "(* 2 V X)").text();
    let fired = run_on(
        &decay,
        &["-p", r#"R{"r1"}=? [ C<=1 ]"#, "-p", r#"R{"V"}=? [ I=1.5 ]"#, "--window", "1e-7"],
    )
    .exits(0);
    assert_holds(fired.result(0), 1.0 - (-1f64).exp(), 1e-7);
    assert_holds(fired.result(1), 1.5, 1e-7);
    run_on(&decay, &["--moments=V", "--time", "1"]).refuses("varies continuously");
    run_on(&decay, &["-p", "P=? [ F<=1 X>V ]"]).refuses("varies continuously");
}

#[test]
fn a_growing_compartment_dilutes_what_is_in_it() {
    let rule = format!(
        "<assignmentRule variable=\"c\">{}</assignmentRule>",
        crate::support::sbml::math("(+ 1 time)")
    );
    let model = Sbml::new("A=1 B=1").reaction("A B ->", "(* c A B)").raw("Rules", rule).text();
    assert_value(
        &model.replace("Units=\"true\"", "Units=\"false\""),
        "P=? [ G<=3 A=1 ]",
        &[],
        0.25,
    );
}

#[test]
fn a_smooth_pulse_a_millionth_of_the_horizon_wide_is_not_missed() {
    let pulse = Sbml::new("X=0")
        .reaction("-> X", "(* 1000 (exp (- (^ (/ (- time 377.7) 0.001) 2))))")
        .text();
    let solved =
        run_on(pulse, &["-p", "P=? [ F<=1000 X>0 ]", "--window", "1e-8", "--no-export"]).exits(0);
    assert_holds(solved.result(0), 1.0 - (-std::f64::consts::PI.sqrt()).exp(), 1e-8);
}

#[test]
fn hog1p_has_the_value_that_radau_finds() {
    let model = project("fixtures/textbook/hog1p.xml");
    let solved =
        run(&[&model, "-p", "P=? [ F=180 N>=10 ]", "--window", "1e-8", "--no-export"]).exits(0);
    assert_meets(solved.result(0), [0.343_445_915_66, 0.343_445_915_68], 1e-8);
    assert_eq!(solved.result(0)["kind"], "bounds");
}

#[test]
fn what_has_no_answer_under_a_varying_rate_is_refused() {
    let asked = |model: &Sbml, property| run_on(model.text(), &["-p", property]);
    asked(&signal(), "S=? [ X=0 ]").refuses("needs a time bound");
    asked(&signal(), "P=? [ F<=1 P>0.5 [ F<=1 X>1 ] ]").refuses("no one value in a state");
    let dipping = Sbml::new("X=0").reaction("-> X", "(+ 0.9 (sin time))");
    asked(&dipping, "P=? [ F<=9 X>1 ]").refuses("is negative").says("at time 4.5");
}

#[test]
fn a_signal_that_ends_leaves_a_long_run() {
    let fading = Sbml::new("X=0").reaction("-> X", "(max 0 (- 2 time))").text();
    assert_value(&fading, "P=? [ F X>=2 ]", &[], poisson_at_least(2.0, 2));
}

/// A law in X and time: its text, and its value. X moves between 0 and `TOP`.
type Law = (String, Box<dyn Fn(f64, f64) -> f64>);
const TOP: usize = 5;

fn random_law(dice: &mut Dice) -> Law {
    let [a, b] = [(); 2].map(|()| (1 + dice.below(30)) as f64 / 10.0);
    match dice.below(9) {
        0 => (format!("{a}"), Box::new(move |_, _| a)),
        1 => (
            format!("(* {a} (+ 1 (sin (* {b} time))))"),
            Box::new(move |_, t| a * (1.0 + (b * t).sin())),
        ),
        2 => (
            format!("(* (+ X 1) (exp (- {b} (* {a} time))))"),
            Box::new(move |x, t| (x + 1.0) * (b - a * t).exp()),
        ),
        3 => (format!("(+ {a} (* X time time))"), Box::new(move |x, t| a + x * t * t)),
        4 => (format!("(/ {a} (+ {b} (* X time)))"), Box::new(move |x, t| a / (b + x * t))),
        5 => (format!("(* {a} (max 0 (- 1 time)))"), Box::new(move |_, t| a * (1.0 - t).max(0.0))),
        6 => (
            format!("(* {a} (max 0 (- (* 0.5 X) time)))"),
            Box::new(move |x, t| a * (0.5 * x - t).max(0.0)),
        ),
        7 => {
            (format!("(* {a} V (+ X 1))"), Box::new(move |x, t| a * (x + 1.0) * (2.0 - (-t).exp())))
        }
        _ => (
            format!("(* {a} (> (sin (* 2 pi time)) 0) time)"),
            Box::new(move |_, t| a * f64::from(t.fract() < 0.5) * t),
        ),
    }
}

/// The distribution at `end` by steps that never cross a multiple of 0.5, where the laws may jump.
/// At the time 1, each molecule stays with the chance 1/2, if `divides`.
fn master_equation(
    laws: &[Law; 2],
    is_absorbing: impl Fn(usize) -> bool,
    divides: bool,
    halves: u32,
) -> [f64; TOP + 1] {
    let slope = |t: f64, p: [f64; TOP + 1]| {
        let mut slope = [0.0; TOP + 1];
        for x in (0..=TOP).filter(|&x| !is_absorbing(x)) {
            for (law, to) in
                laws.iter().zip([x + 1, x.wrapping_sub(1)]).filter(|(_, to)| *to <= TOP)
            {
                slope[to] += p[x] * law.1(x as f64, t);
                slope[x] -= p[x] * law.1(x as f64, t);
            }
        }
        slope
    };
    let (steps, mut p) = (4000, [0.0; TOP + 1]);
    p[1] = 1.0;
    for step in 0..steps * halves {
        let (h, inside) = (0.5 / f64::from(steps), 1e-15);
        let t = f64::from(step) * h;
        let ahead =
            |k: [f64; TOP + 1], share: f64| std::array::from_fn(|x| p[x] + share * h * k[x]);
        let a = slope(t + inside, p);
        let b = slope(t + h / 2.0, ahead(a, 0.5));
        let c = slope(t + h / 2.0, ahead(b, 0.5));
        let d = slope(t + h - inside, ahead(c, 1.0));
        p = std::array::from_fn(|x| p[x] + h * (a[x] + 2.0 * b[x] + 2.0 * c[x] + d[x]) / 6.0);
        if divides && step + 1 == 2 * steps {
            let from = |n: usize, x: usize| match is_absorbing(n) {
                true => f64::from(n == x),
                false => binomial(n as u32, 0.5, x as u32),
            };
            p = std::array::from_fn(|x| (x..=TOP).map(|n| p[n] * from(n, x)).sum());
        }
    }
    p
}

#[test]
fn random_rates_that_vary_match_the_master_equation() {
    for seed in seeds(40) {
        let mut dice = Dice::new(seed);
        let laws = [random_law(&mut dice), random_law(&mut dice)];
        let (divides, halves, goal) =
            (dice.one_in(3), 1 + dice.below(5) as u32, 2 + dice.below(TOP - 1));
        let mut model =
            Sbml::new("X=1").rate_rule("V", 1.0, "(- 2 V)").reaction("X ->", &laws[1].0);
        model = model.reaction("-> X", &format!("(* (< X {TOP}) {})", laws[0].0));
        if divides {
            model = model.event("(>= time 1)", "", &[("X", "(@distrib/binomial X 0.5)")]);
        }
        let end = f64::from(halves) / 2.0;
        let properties =
            [format!("P=? [ F={end} X={goal} ]"), format!("P=? [ F<={end} X={goal} ]")];
        let truths = [usize::MAX, goal]
            .map(|stop| master_equation(&laws, |x| x == stop, divides, halves)[goal]);
        let found = solved(&model.text(), &properties)
            .unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        for (truth, [lower, upper]) in truths.into_iter().zip(found) {
            let is_right =
                lower - 1e-11 <= truth && truth <= upper + 1e-11 && upper - lower <= 1e-9;
            assert!(is_right, "seed {seed}: {truth} is not in [{lower}, {upper}]");
        }
    }
}
