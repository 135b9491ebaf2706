//! What the cells do that satisfy a property.

use serde_json::Value;

use super::figures::Picture;
use crate::support::sbml::Sbml;
use crate::support::*;

fn births(law: &str) -> Sbml {
    Sbml::new("X=0").parameter("k", 1.0).reaction("-> X", law)
}

fn explain(model: &Sbml, property: &str, more: &[&str]) -> Value {
    let run = run_on(model.text(), &[&["-p", property, "--explain", "--no-export"], more].concat());
    assert!(!run.stderr.contains("rough"), "{}", run.stderr);
    run.exits(0).result(0)["explanation"].clone()
}

fn means(entry: Option<&Value>) -> [f64; 2] {
    ["mean", "usually"].map(|key| number(&entry.unwrap()[key]))
}

fn firings(why: &Value, id: &str) -> [f64; 2] {
    means(items(&why["firings"]).iter().find(|own| own["id"] == id))
}

fn count(why: &Value, id: &str, time: f64) -> [f64; 2] {
    means(items(&why["course"]).iter().find(|own| own["id"] == id && own["time"] == time))
}

#[track_caller]
fn assert_near(found: [f64; 2], truths: [f64; 2], share: f64) {
    let is_near = |at: usize| (found[at] - truths[at]).abs() <= share * truths[at].max(1e-3);
    assert!(is_near(0) && is_near(1), "{found:?} is not {truths:?}");
}

/// The mean of a Poisson number, given that it is at least `least`.
fn mean_of_tail(mean: f64, least: u32) -> f64 {
    mean * poisson_at_least(mean, least - 1) / poisson_at_least(mean, least)
}

#[test]
fn births_that_are_many_are_spread_evenly_however_rare_they_are() {
    // The probabilities are 0.26, 8e-10 and 1e-33.
    for least in [2, 12, 30] {
        let property = format!("P=? [ F<=1 X>={least} ]");
        let why = explain(&births("k"), &property, &["--window", "1", "--rel-window", "0.1"]);
        let mean = mean_of_tail(1.0, least);
        assert_near(firings(&why, "r1"), [mean, 1.0], 1e-6);
        assert_near(count(&why, "X", 0.25), [mean / 4.0, 0.25], 1e-6);
        assert!(items(&why["path"]).len() >= least as usize && why["runs"].is_null(), "{why}");
    }
    // A threshold is decided long before any kept state is in the goal.
    let why = explain(&births("k"), "P<0.5 [ F<=1 X>=12 ]", &[]);
    assert_near(firings(&why, "r1"), [mean_of_tail(1.0, 12), 1.0], 1e-6);
}

#[test]
fn cells_that_fail_count_among_all_and_not_among_those_that_satisfy() {
    let race = Sbml::new("A=1 B=0 C=0").reaction("A -> B", "A").reaction("A -> C", "(* 3 A)");
    let race = race.reaction("C -> B", "(* 4 C)");
    let (why, left) =
        (explain(&race, "P=? [ C=0 U<=1 B=1 ]", &[]), |time: f64| (-4.0 * time).exp());
    assert_near(firings(&why, "r1"), [1.0, (1.0 - left(1.0)) / 4.0], 1e-6);
    assert_near(firings(&why, "r3"), [0.0, 0.75 * (1.0 - 5.0 * left(1.0))], 1e-6);
    assert_near(
        count(&why, "A", 0.5),
        [(left(0.5) - left(1.0)) / (1.0 - left(1.0)), left(0.5)],
        1e-6,
    );
    // Of no birth and one, the second is twice as likely.
    let why = explain(&births("2"), "P=? [ G<=1 X<2 ]", &[]);
    assert_near(count(&why, "X", 0.5), [1.0 / 3.0, 1.0], 1e-6);
}

#[test]
fn rates_that_vary_or_switch_spread_the_births_as_they_do_themselves() {
    let switched = births("k").event("(>= time 0.5)", "", &[("k", "3")]);
    for (model, [early, all]) in [(births("(* 4 time)"), [0.5, 2.0]), (switched, [0.5, 2.0])] {
        let (why, mean) =
            (explain(&model, "P=? [ F<=1 X>=15 ]", &["--step", "0.5"]), mean_of_tail(all, 15));
        assert_near(firings(&why, "r1"), [mean, all], 4e-3);
        assert_near(count(&why, "X", 0.5), [mean * early / all, early], 4e-3);
        assert!(items(&why["course"]).len() == 3 && items(&why["path"]).len() >= 15, "{why}");
    }
}

#[test]
fn an_event_that_undoes_a_firing_still_lets_it_count() {
    // From the first birth on, X is 1.
    let why = explain(&births("k").event("(>= X 2)", "", &[("X", "1")]), "P=? [ F<=1 X=1 ]", &[]);
    assert_near(firings(&why, "r1"), [mean_of_tail(1.0, 1), 1.0], 1e-6);
}

#[test]
fn a_stiff_model_is_explained_with_no_path() {
    // The gene is on a quarter of the time, so X is Poisson with the mean 2.
    let gene = Sbml::new("X=0 Off=1 On=0").reaction("-> X", "(* 8 On)");
    let gene = gene.reaction("Off -> On", "(* 1e8 Off)").reaction("On -> Off", "(* 3e8 On)");
    let why = explain(&gene, "P=? [ F<=1 X>=15 ]", &[]);
    assert_near(firings(&why, "r1"), [mean_of_tail(2.0, 15), 2.0], 4e-3);
    assert_near(firings(&why, "r2"), [7.5e7; 2], 4e-3);
    assert!(items(&why["path"]).is_empty());
}

#[test]
fn settled_cells_that_are_empty_later_started_with_fewer() {
    // Of a Poisson start with the mean 3, such a cell has only those molecules that decay by then.
    let (model, gone) = (births("k").reaction("X ->", "X"), 1.0 - (-1f64).exp());
    for settle in ["steady", "30"] {
        let flags = ["--settle", settle, "--before", "k=3", "--set", "k=0"];
        let why = explain(&model, "P=? [ F<=1 X=0 ]", &flags);
        assert_near(count(&why, "X", 0.0), [3.0 * gone, 3.0], 4e-3);
        let flags = [&flags[..], &["--no-solve", "--simulate", "4000"]].concat();
        assert_near(
            count(&explain(&model, "P=? [ F<=1 X=0 ]", &flags), "X", 0.0),
            [3.0 * gone, 3.0],
            0.1,
        );
    }
}

#[test]
fn the_path_of_a_rare_event_has_its_births_at_uniform_times() {
    let times = seeds(10).flat_map(|seed| {
        let why = explain(&births("k"), "P=? [ F=1 X=14 ]", &["--seed", &seed.to_string()]);
        let times = Vec::from_iter(items(&why["path"]).iter().map(|step| number(&step["time"])));
        assert!(times.len() == 14 && times.is_sorted(), "{why}");
        times
    });
    let mut times = Vec::from_iter(times);
    times.sort_by(f64::total_cmp);
    let all = times.len() as f64;
    let gap =
        (0..).zip(times).map(|(at, time)| (time - f64::from(at) / all).abs()).fold(0.0, f64::max);
    // Kolmogorov and Smirnov's test, at one in a thousand.
    assert!(gap * all.sqrt() < 1.95, "{gap}");
}

#[test]
fn the_toggle_switch_is_explained_as_by_the_runs_that_flipped() {
    let toggle = fixture("toggle");
    let of =
        |more: &[&str]| run(&[&[&*toggle, "--explain", "--no-export"], more].concat()).exits(0);
    let [chain, runs] = [of(&[]), of(&["--no-solve", "--simulate", "60000"])];
    let [chain, runs] = [&chain, &runs].map(|run| &run.result(0)["explanation"]);
    assert!(
        chain["runs"].is_null() && (number(&runs["kept"]) / 60_000.0 / GLITCH - 1.0).abs() < 0.15
    );
    // A firing count varies by less than its mean in these cells, and there are about 800.
    for id in ["make_TetR", "make_LacI"] {
        assert_near(firings(chain, id), firings(runs, id), 0.1);
    }
    assert_near(count(chain, "TetR", 2100.0), count(runs, "TetR", 2100.0), 0.1);
    assert_near(count(chain, "LacI", 1050.0), count(runs, "LacI", 1050.0), 0.1);
}

#[test]
fn runs_take_over_where_no_chain_fits() {
    let run = run_on(
        births("20").text(),
        &["-p", "P=? [ F<=1 X>=25 ]", "--explain", "--max-states", "9"],
    );
    let why = &run.exits(4).result(0)["explanation"].clone();
    assert_near(firings(why, "r1"), [mean_of_tail(20.0, 25), 20.0], 0.01);
    assert!(number(&why["kept"]) > 1e3 && items(&why["path"]).len() >= 25);
}

#[test]
fn it_is_ranked_in_the_text_the_table_and_the_plot_or_its_absence_is_told() {
    let (folder, model) =
        (Folder::new(), births("k").reaction("X ->", "(* 0.01 X)").reversed().text());
    let line = "sbml2prism m.xml -p 'P=? [ F<=1 X>=6 ]' --explain --csv t.csv";
    for _ in 0..2 {
        let text = folder.write("m.xml", &model).shell(line).exits(0).stdout;
        assert!(
            text.find("\n  r1 ") < text.find("\n  r2 ") && text.contains("(estimates)"),
            "{text}"
        );
    }
    assert!(folder.read("t.csv").contains(",id,reaction,mean,usually,kind\n"));
    let picture = Picture::of(&model, "-p 'P=? [ F<=1 X>=6 ]' --explain");
    picture.shows(&["r1", "X [molecules]", "mean of all cells", "one cell that satisfies it"]);
    for (property, reason) in [("S=? [ X>1 ]", "a time bound"), ("P=? [ F<=1 X<0 ]", "no cell")] {
        let run = run_on(&model, &["-p", property, "--explain"]).exits(0).says(reason);
        assert!(run.result(0)["explanation"].is_null());
    }
}
