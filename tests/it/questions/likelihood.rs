//! Likelihoods, against closed forms.

use sbml2prism::{Cell, Kind, LogLikelihood, Model, Options, Property, Stopped, log_likelihood};

use super::*;

fn likelihood(model: &Sbml, options: &Options, ids: &[&str], cells: &[Cell]) -> LogLikelihood {
    let model = Model::read("m.xml", model.text().as_bytes(), &Default::default()).unwrap();
    let ids = Vec::from_iter(ids.iter().map(ToString::to_string));
    log_likelihood(&model, options, &ids, cells).unwrap()
}

fn cell(time: f64, count: u32) -> Cell {
    Cell { time, counts: vec![Some(count.into())] }
}

#[track_caller]
fn assert_near(found: &LogLikelihood, truth: f64, window: f64) {
    let slack = 1e-12 * truth.abs();
    assert!(found.lower - slack <= truth && truth <= found.upper + slack, "{truth}: {found:?}");
    assert!(found.upper - found.lower <= window, "{found:?}");
    assert!(found.kind == Kind::Bounds && found.stopped.is_none(), "{found:?}");
}

#[test]
fn random_cells_of_a_birth_death_process_are_poisson_however_rare() {
    for seed in seeds(8) {
        let dice = &mut Dice::new(seed);
        let (made, decay) = (dice.pick(&[0.5, 4.0, 20.0]), dice.pick(&[0.2, 1.0]));
        let model = Sbml::new("X=0").parameter("k", 1.0).parameter("g", decay);
        let model = model.reaction("-> X", "k").reaction("X ->", "(* g X)");
        let (mut cells, mut truth) = (Vec::new(), 0.0);
        for _ in 0..6 {
            let (time, count) = (dice.pick(&[0.3, 1.0, 2.5]), dice.pick(&[0, 1, 2, 2, 5, 30]));
            truth += poisson(-made / decay * f64::exp_m1(-decay * time), count).ln();
            cells.push(cell(time, count));
        }
        let mut options = Options::default();
        (options.set, options.threads) = (vec![("k".into(), vec![made])], Some(1));
        assert_near(&likelihood(&model, &options, &["X"], &cells), truth, 1e-6);
    }
}

#[test]
fn a_count_that_was_not_measured_is_summed_out_across_a_timed_event() {
    // Ten molecules go from A by way of B to C. At time 1 those in B are put back.
    let model = Sbml::new("A=10 B=0 C=0").reaction("A -> B", "A").reaction("B -> C", "(* 2 B)");
    let model = model.event("(>= time 1)", "", &[("A", "(+ A B)"), ("B", "0")]);
    let from_a = |time: f64| [(-time).exp(), (-time).exp() - (-2.0 * time).exp()];
    let ([a, b], left) = (from_a(0.5), from_a(1.0).iter().sum::<f64>());
    let cells = [
        Cell { time: 0.5, counts: vec![Some(6.0), Some(3.0)] },
        Cell { time: 1.5, counts: vec![None, Some(2.0)] },
        Cell { time: 1.5, counts: vec![Some(4.0), None] },
    ];
    let both = binomial(10, a, 6) * binomial(4, b / (1.0 - a), 3);
    let truth = (both * binomial(10, left * b, 2) * binomial(10, left * a, 4)).ln();
    assert_near(&likelihood(&model, &Options::default(), &["A", "B"], &cells), truth, 1e-6);
}

#[test]
fn the_window_is_heeded_and_the_questions_and_files_of_the_options_are_not() {
    let (folder, mut options) = (Folder::new(), Options::default());
    options.properties = vec![Property::parse("P=? [ F Unknown>1 ]").unwrap()];
    (options.out, options.no_solve, options.tol) = (Some(folder.path("out")), true, Some(0.5));
    (options.window, options.step, options.sensitivity) = (Some(1e-9), Some(0.1), Some(Vec::new()));
    let found = likelihood(&birth_death(0), &options, &["X"], &[cell(10.0, 7)]);
    assert_near(&found, poisson(-10.0 * f64::exp_m1(-1.0), 7).ln(), 1e-9);
    assert!(!folder.path("out").exists());
}

#[test]
fn an_impossible_cell_is_told_from_one_that_was_not_found() {
    let (pairs, mut options) = (Sbml::new("X=0").reaction("-> 2*X", "1"), Options::default());
    let odd = likelihood(&pairs, &options, &["X"], &[cell(1.0, 2), cell(1.0, 3)]);
    assert_eq!([odd.lower, odd.upper], [f64::NEG_INFINITY; 2]);
    assert_eq!(odd.warnings, ["cell 2 of the data cannot occur in this model"]);

    options.max_states = Some(4);
    let rare = likelihood(&pairs, &options, &["X"], &[cell(1.0, 40)]);
    assert!(rare.lower == f64::NEG_INFINITY && rare.upper >= poisson(1.0, 20).ln());
    assert_eq!(rare.stopped, Some(Stopped::MaxStates));
}

#[test]
fn under_a_signal_the_work_ends_where_more_states_cannot_help() {
    let model = Sbml::new("X=0").reaction("-> X", "(+ 1 (sin time))");
    let cells = [cell(2.0, 3), cell(2.0, 1)];
    let truth = (poisson(3.0 - 2f64.cos(), 3) * poisson(3.0 - 2f64.cos(), 1)).ln();
    assert_near(&likelihood(&model, &Options::default(), &["X"], &cells), truth, 1e-6);
    let solved = ask(&model, &[], &["--time", "2", "--distribution", "X", "--window", "1e-30"]);
    assert!(solved.json["stopped"] == "no-progress" && solved.states() < 2000.0, "{solved:?}");
}
