//! Means and deviations of affine networks, which need no states.

use serde_json::Value;

use crate::support::sbml::Sbml;
use crate::support::*;

const CLOSED: &str = "moment equations";

fn ask(model: &Sbml, properties: &[&str], flags: &[&str]) -> Run {
    run_on(model.text(), &asking("", properties, &[flags, &["--no-export"]].concat())[1..])
}

fn methods(solved: &Run) -> Vec<&Value> {
    items(&solved.json["statistics"]["methods"]).iter().map(|method| &method["name"]).collect()
}

#[track_caller]
fn assert_mean(found: &Value, mean: f64, share: f64) {
    let [lower, upper] = [number(&found["mean_lower"]), number(&found["mean_upper"])];
    let slack = 2e-12 * mean.abs();
    assert!(lower <= mean + slack && mean - slack <= upper, "{mean} is outside {found}");
    assert!(upper - lower <= share * mean.abs() + 1e-15 && found["lost"] == 0.0, "{found}");
}

#[track_caller]
fn assert_moments(found: &Value, mean: f64, variance: f64, share: f64) {
    assert_mean(found, mean, share);
    let miss = (number(&found["sd"]).powi(2) - variance).abs();
    assert!(miss <= share * variance + 1e-10, "the variance is {variance}: {found}");
}

#[test]
fn a_gene_has_its_closed_form_at_any_count_and_stiffness() {
    for (k, g) in [(3.0, 1.0), (3e9, 1.0), (3e7, 1e5)] {
        let gene = Sbml::new("M=0 P=0").parameter("k", k).parameter("g", g);
        let gene = gene.reaction("-> M", "k").reaction("M ->", "(* g M)");
        let gene = gene.reaction("M -> M P", "(* 4000 M)").reaction("P ->", "(* 0.5 P)");
        let solved = ask(&gene, &[], &["--time", "100", "--moments", "-v"]).exits(0);
        // It has settled by then. Thattai and van Oudenaarden give the Fano factor of the protein.
        let (mrna, protein, moments) = (k / g, k / g * 8000.0, items(&solved.json["moments"]));
        assert_moments(&moments[0], mrna, mrna, 1e-11 * g * 100.0);
        assert_moments(
            &moments[1],
            protein,
            protein * (1.0 + 4000.0 / (g + 0.5)),
            1e-11 * g * 100.0,
        );
        assert_eq!((methods(&solved), solved.states()), (vec![&CLOSED.into()], 2.0));
    }
}

#[test]
fn a_slice_that_is_affine_needs_no_states_and_the_rest_still_does() {
    let model = Sbml::new("A=1000000 B=0 Y=0").rule("both", "(+ A B)").reaction("A -> B", "A");
    let model = model.reaction("-> Y", "2").reaction("Y ->", "(* Y Y)");
    let asked = [r#"R{"r1"}=? [ C<=1 ]"#, "P=? [ F<=1 Y>0 ]"];
    let solved =
        ask(&model, &asked, &["--moments=B,both", "--max-states", "2000", "--simulate", "0", "-v"])
            .exits(0);
    let gone = -f64::exp_m1(-1.0);
    assert_holds(solved.result(0), 1e6 * gone, 1e-5);
    assert_holds(solved.result(1), -f64::exp_m1(-2.0), 1e-3);
    assert_moments(&solved.json["moments"][0], 1e6 * gone, 1e6 * gone * (1.0 - gone), 1e-11);
    assert_moments(&solved.json["moments"][1], 1e6, 0.0, 1e-11);
    assert!(number(&solved.json["statistics"]["peak_states"]) < 1000.0);
}

#[test]
fn a_law_or_an_event_that_only_looks_affine_is_left_to_the_chain() {
    let decay = |equation, law| Sbml::new("X=3").reaction(equation, law);
    let (left, all) = ((-1f64).exp(), decay("X ->", "X"));
    let cases = [
        // The last molecule has no partner.
        (decay("2*X ->", "X"), 1.0 + 2.0 * (-3f64).exp()),
        (decay("X ->", "1"), (0..3).map(|gone| f64::from(3 - gone) * poisson(1.0, gone)).sum()),
        (all.clone().event("(= X 2)", "", &[("X", "0")]), 3.0 * (-3f64).exp()),
        (
            all.event("(>= time 1)", "", &[("X", "(floor (/ X 2))")]),
            binomial(3, left, 2) + binomial(3, left, 3),
        ),
    ];
    for (model, mean) in cases {
        let solved = ask(&model, &[r#"R{"X"}=? [ I=1 ]"#], &["-v"]).exits(0);
        assert_holds(solved.result(0), mean, 1e-3);
        assert!(!methods(&solved).contains(&&CLOSED.into()));
    }
}

#[test]
fn files_still_get_their_chain() {
    let solved = run(&[&fixture("birth_death"), "--time", "10", "--moments"]).exits(0);
    let mean = -10.0 * f64::exp_m1(-1.0);
    assert_moments(&solved.json["moments"][0], mean, mean, 1e-12);
    assert!(solved.states() > 25.0 && solved.json["chain"]["unused"].is_null());
    let cut = run(&[&fixture("birth_death"), "--time", "10", "--moments", "--max-states", "5"]);
    assert_moments(
        &cut.exits(0).says("the chain in the files").json["moments"][0],
        mean,
        mean,
        1e-12,
    );
}

/// `rate` times the count of `source`, or the constant, with what firing adds to each count.
struct Law {
    source: Option<usize>,
    rate: f64,
    change: [f64; 3],
}

/// The means, the raw second moments, and the integral of the first count.
type Raw = [f64; 13];

/// Classical Runge-Kutta on E f(X)' = E Σ a(X) (f(X + change) − f(X)), for each such f.
fn integrate(laws: &[Law], raw: &mut Raw, time: f64) {
    let slope = |raw: Raw| {
        let mut slope = [0.0; 13];
        for Law { source, rate, change } in laws {
            let firing = rate * source.map_or(1.0, |s| raw[s]);
            let with = |i: usize| rate * source.map_or(raw[i], |s| raw[3 + 3 * s + i]);
            for i in 0..3 {
                slope[i] += change[i] * firing;
                for j in 0..3 {
                    slope[3 + 3 * i + j] +=
                        change[i] * with(j) + change[j] * with(i) + change[i] * change[j] * firing;
                }
            }
        }
        slope[12] = raw[0];
        slope
    };
    let (steps, moved) =
        (8000, |raw: Raw, by: Raw, h: f64| std::array::from_fn(|i| raw[i] + h * by[i]));
    let h = time / f64::from(steps);
    for _ in 0..steps {
        let a = slope(*raw);
        let b = slope(moved(*raw, a, h / 2.0));
        let c = slope(moved(*raw, b, h / 2.0));
        let d = slope(moved(*raw, c, h));
        *raw = moved(*raw, std::array::from_fn(|i| a[i] + 2.0 * (b[i] + c[i]) + d[i]), h / 6.0);
    }
}

#[test]
fn random_networks_with_a_dose_and_a_switch_match_runge_kutta() {
    const IDS: [&str; 3] = ["A", "B", "C"];
    for seed in seeds(30) {
        let dice = &mut Dice::new(seed);
        let start = [(); 3].map(|()| dice.pick(&[0.0, 1.0, 7.0, 300.0]));
        let mut model = Sbml::new(&format!("A={} B={} C={}", start[0], start[1], start[2]));
        let mut laws = Vec::new();
        for index in 0..2 + dice.below(5) {
            let source = Some(dice.below(4)).filter(|&at| at < 3);
            let (rate, made) =
                (dice.pick(&[0.1, 0.7, 1.3]), [(); 3].map(|()| dice.pick(&[0, 0, 0, 1, 2])));
            let products =
                (0..3).filter(|&at| made[at] > 0).map(|at| format!("{}*{} ", made[at], IDS[at]));
            let equation =
                format!("{} -> {}", source.map_or("", |at| IDS[at]), String::from_iter(products));
            let switch = if index == 0 { "k" } else { "1" };
            model = model.reaction(
                &equation,
                &format!("(* {rate} {switch} {})", source.map_or("1", |at| IDS[at])),
            );
            let change =
                std::array::from_fn(|at| f64::from(made[at]) - f64::from(source == Some(at)));
            laws.push(Law { source, rate, change });
        }
        model = model.reaction("A ->", "(/ A 4)");
        laws.push(Law { source: Some(0), rate: 0.25, change: [-1.0, 0.0, 0.0] });
        let dose = [("A", "(+ (* 2 B) 5)"), ("k", "(* 3 k)")];
        let model = model.parameter("k", 1.0).rule("net", "(- A (* 0.5 C))").event(
            "(>= time 0.5)",
            "",
            &dose,
        );
        let mut raw: Raw = [0.0; 13];
        raw[..3].copy_from_slice(&start);
        (0..9).for_each(|at| raw[3 + at] = start[at / 3] * start[at % 3]);
        integrate(&laws, &mut raw, 0.5);
        let old = raw;
        raw[0] = 2.0 * old[1] + 5.0;
        raw[3] = 4.0 * old[7] + 20.0 * old[1] + 25.0;
        for j in 1..3 {
            raw[3 + j] = 2.0 * old[6 + j] + 5.0 * old[j];
            raw[3 + 3 * j] = raw[3 + j];
        }
        laws[0].rate *= 3.0;
        integrate(&laws, &mut raw, 0.7);

        let asked = [r#"R{"A"}=? [ C<=1.2 ]"#, r#"R{"net"}=? [ I=1.2 ]"#];
        let solved = ask(&model, &asked, &["--moments=A,B,C", "--step", "0.4", "-v"]).exits(0);
        assert_eq!(methods(&solved), [CLOSED], "seed {seed}: {}", model.text());
        for (at, truth) in [raw[12], raw[0] - 0.5 * raw[2]].into_iter().enumerate() {
            let size = raw[12] + raw[0] + raw[2];
            assert_meets(
                solved.result(at),
                [truth - 1e-12 * size, truth + 1e-12 * size],
                1e-11 * size,
            );
        }
        for (at, found) in items(&solved.json["moments"])[9..].iter().enumerate() {
            // The oracle has the raw second moment to 11 digits, and the variance only to fewer.
            let (square, variance) = (raw[3 + 4 * at], number(&found["sd"]).powi(2));
            assert!(
                (variance + raw[at].powi(2) - square).abs() <= 1e-11 * square,
                "{seed}: {found}"
            );
            assert_mean(found, raw[at], 1e-11);
        }
    }
}

#[test]
fn a_pass_gathers_its_states_only_for_files() {
    let (model, asked) = (fixture("textbook/gardner_toggle"), "P=? [ F=100 U>V ]");
    let [kept, written] =
        [&["--no-export"][..], &[]].map(|flags| run(&asking(&model, &[asked], flags)).exits(0));
    assert_eq!(bounds(kept.result(0)), bounds(written.result(0)));
    assert!(kept.states() <= 5000.0 && kept.json["chain"]["unused"] == true);
    assert!(written.states() > 5000.0 && written.json["chain"]["unused"].is_null());
}
