//! Estimates of rare events by splitting, and simulated courses, against closed forms.

use sbml2prism::{Model, Options, Property, ReadOptions, Simulation, SimulationMethod, analyse};
use serde_json::Value;

use crate::support::sbml::Sbml;
use crate::support::*;

const ALONE: [&str; 2] = ["--no-solve", "--no-export"];

fn births() -> Sbml {
    Sbml::new("X=0").reaction("-> X", "1")
}

fn turnover() -> Sbml {
    Sbml::new("X=0").reaction("-> X", "4").reaction("X ->", "X")
}

fn rare(model: &Sbml, property: &str, flags: &[&str]) -> Run {
    run_on(model.text(), &[&["-p", property, "--rare"], flags, &ALONE].concat()).exits(0)
}

/// Within twice the interval, which must itself be narrower than `factor`.
#[track_caller]
fn assert_near(seen: &Value, truth: f64, factor: f64) {
    let [low, high] = ["low", "high"].map(|end| number(&seen[end]));
    assert!((0.5 * (low + high) - truth).abs() <= high - low, "{truth} is far from {seen}");
    assert!(high <= factor * low, "{seen} is vague");
}

/// Small models, each with a rare event and its chance.
fn questions() -> Vec<(Sbml, &'static str, f64)> {
    let walk = Sbml::new("X=1").reaction("X -> 2*X", "X").reaction("X ->", "(* 3 X)");
    let dying = Sbml::new("X=2").reaction("X ->", "X");
    let two = Sbml::new("X=0 Y=0").reaction("-> X", "1").reaction("-> Y", "2");
    let [x, y] = [poisson_at_least(1.0, 10), poisson_at_least(2.0, 13)];
    let signal = Sbml::new("X=0").reaction("-> X", "(* 2 time)");
    let halved = births().event("(>= time 1)", "", &[("X", "(@distrib/binomial X 0.5)")]);
    vec![
        (births(), "P=? [ F<=1 X>=12 ]", poisson_at_least(1.0, 12)),
        (turnover(), "P=? [ F=2 X>=19 ]", poisson_at_least(4.0 * (1.0 - (-2f64).exp()), 19)),
        // The gambler's ruin, which is over long before the time bound.
        (walk, "P=? [ X>0 U<=10 X>=14 ]", 2.0 / (3f64.powi(14) - 1.0)),
        (dying, "P=? [ G<=20 X>0 ]", 1.0 - (1.0 - (-20f64).exp()).powi(2)),
        (two, "P=? [ F<=1 X>=10 | Y>=13 ]", x + y - x * y),
        (signal, "P=? [ F<=1 X>=10 ]", x),
        (halved, "P=? [ F=1.5 X>=10 ]", x),
    ]
}

fn estimate(model: &Sbml, property: &str, seed: u64) -> Simulation {
    let model = Model::read("m.xml", model.text().as_bytes(), &ReadOptions::default()).unwrap();
    let mut options = Options::default();
    options.properties = vec![Property::parse(property).unwrap()];
    (options.rare, options.simulate, options.seed) = (true, Some(4096), seed);
    (options.no_solve, options.threads) = (true, Some(1));
    analyse(&model, &options).unwrap().results[0].simulation.unwrap()
}

/// The seeds take the questions in turn. With 200 of them, chance gives 7 misses once in 230 times.
#[test]
fn the_intervals_hold_the_truth_99_times_in_100() {
    let questions = questions();
    let (mut misses, mut widths) = (Vec::new(), Vec::new());
    for seed in seeds(questions.len() as u64) {
        let (model, property, truth) = &questions[seed as usize % questions.len()];
        let seen = estimate(model, property, seed);
        assert_eq!(seen.method, SimulationMethod::Splitting, "{property} with seed {seed}");
        misses.extend((!(seen.low..=seen.high).contains(truth)).then_some((seed, property, seen)));
        widths.push(seen.high / seen.low);
    }
    widths.sort_by(f64::total_cmp);
    let middle = widths[widths.len() / 2];
    println!("{} of {} miss; half span a factor of {middle} or less", misses.len(), widths.len());
    assert!(misses.len() <= (3 * widths.len()).div_ceil(100), "{misses:#?}");
    // These are the fewest runs that are ever made. An interval that says nothing spans millions.
    assert!(middle < 100.0, "{widths:?}");
}

#[test]
fn an_automatic_estimate_that_sees_too_little_turns_to_splitting() {
    let flags = ["-p", "P=? [ F<=1 X>=9 ]", "--max-states", "5", "--no-export", "--threads"];
    let [one, three] = ["1", "3"].map(|n| run_on(births().text(), &[&flags[..], &[n]].concat()));
    assert_eq!(one.stdout, three.stdout);
    let seen = &one.exits(4).json["results"][0]["simulation"];
    assert_eq!(seen["method"], "splitting");
    assert_near(seen, poisson_at_least(1.0, 9), 1.25);
}

#[test]
fn a_rare_failure_keeps_its_digits_and_its_course() {
    let seen = rare(&births(), "P=? [ G<=1 X<9 ]", &["--simulate", "32768", "--step", "0.75"]);
    let course = items(&seen.result(0)["simulated_course"]);
    assert!(course.len() == 3 && course[0]["estimate"] == 1.0);
    for (point, time) in [(&course[1], 0.75), (&seen.result(0)["simulation"], 1.0)] {
        let [low, high] = ["high", "low"].map(|end| 1.0 - number(&point[end]));
        let opposite = serde_json::json!({ "low": low, "high": high });
        assert_near(&opposite, poisson_at_least(time, 9), 3.0);
    }
}

#[test]
fn an_event_that_splitting_cannot_find_gets_the_interval_of_plain_runs() {
    let seen = rare(&turnover(), "P=? [ F<=1 X<0 ]", &["--simulate", "1000"]).says("finds no way");
    let seen = &seen.result(0)["simulation"];
    assert!(seen["method"] == "direct" && seen["runs"] == 1000 && seen["low"] == 0.0);
    assert!((number(&seen["high"]) - (1.0 - 0.005f64.powf(1e-3))).abs() < 1e-12);
    run_on(births().text(), &["--rare", "--simulate", "0"]).exits(2).says("leave out one");
}

#[test]
fn a_simulated_course_moves_the_time_bound_as_a_proven_one_does() {
    let model = turnover().event("(>= time 1)", "", &[("X", "(+ X 3)")]);
    let properties = [
        "P=? [ F<=2 X>=5 ]",
        "P=? [ F<2 X>=5 ]",
        "P=? [ X<6 U=2 X>=4 ]",
        "P=? [ G[1,2] X>=4 ]",
        r#"R{"X"}=? [ I=2 ]"#,
        r#"R{"X"}=? [ C<=2 ]"#,
    ];
    let folder = Folder::new();
    folder.write("m.xml", model.text());
    let flags = ["--simulate", "4000", "--step", "0.5", "--no-export", "--csv", "t.csv"];
    let both = folder.run(&asking("m.xml", &properties, &flags)).exits(0);
    for result in items(&both.json["results"]) {
        assert_eq!(items(&result["simulated_course"]).len(), 5);
        for (seen, proven) in
            items(&result["simulated_course"]).iter().zip(items(&result["course"]))
        {
            assert_eq!(seen["time"], proven["time"]);
            let [low, high] = ["low", "high"].map(|end| number(&seen[end]));
            assert_meets(proven, [1.5 * low - 0.5 * high, 1.5 * high - 0.5 * low], 0.02);
        }
    }
    assert_eq!(folder.read("t.csv").matches(",4000,").count(), 30);
    // The table is known as ours, and is replaced.
    folder.run(&asking("m.xml", &properties, &[&flags[..], &["--no-solve"]].concat())).exits(0);
    assert_eq!(folder.read("t.csv").matches(",4000,").count(), 30);
}
