//! Likelihoods, against closed forms.

use sbml2prism::{
    Cell, Detection, Kind, Likelihood, LogLikelihood, Model, Options, Property, Snapshots, Stopped,
    log_likelihood,
};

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
fn under_a_signal_rare_counts_keep_their_digits() {
    let (model, mean) = (Sbml::new("X=0").reaction("-> X", "(+ 1 (sin time))"), 3.0 - 2f64.cos());
    let cells = [cell(2.0, 3), cell(2.0, 1), cell(2.0, 80)];
    let truth = [3, 1, 80].map(|count| poisson(mean, count).ln()).iter().sum();
    assert_near(&likelihood(&model, &Options::default(), &["X"], &cells), truth, 1e-6);
    let solved = ask(&model, &["P=? [ F<=2 X>=40 ]"], &["--rel-window", "1e-6"]).exits(0);
    assert_proven(&solved, &[poisson_at_least(mean, 40)], 1e-6);
    let early = Sbml::new("X=0").reaction("-> X", "(exp (* 5 (- time 10)))");
    let solved = ask(&early, &["P=? [ F<=5 X>=2 ]"], &["--rel-window", "1e-6"]).exits(0);
    assert_proven(&solved, &[poisson_at_least(((-25f64).exp() - (-50f64).exp()) / 5.0, 2)], 1e-6);
}

/// A gene that is made at k·dose·(1 + a·sin(w·t)) and decays at g. From a Poisson start it stays so,
/// as do the molecules that are counted.
struct Gene {
    /// `None` for a start that is drawn with the mean m. While it settles, the dose is 2.
    settle: Option<f64>,
    varies: bool,
}

const NAMES: [&str; 6] = ["k", "g", "m", "q", "a", "w"];

impl Gene {
    fn model(&self) -> Model {
        let law =
            if self.varies { "(* k dose (+ 1 (* a (sin (* w time)))))" } else { "(* k dose)" };
        let names = ["k", "g", "m", "a", "w", "dose"];
        let model = names.iter().fold(Sbml::new("X=0"), |model, name| model.parameter(name, 1.0));
        let draw = sbml::math("(@distrib/poisson m)");
        let draw = format!(r#"<initialAssignment symbol="X">{draw}</initialAssignment>"#);
        let model = model.reaction("-> X", law).reaction("X ->", "(* g X)");
        let text = model.raw("InitialAssignments", draw).text();
        Model::read("m.xml", text.as_bytes(), &Default::default()).unwrap()
    }

    fn options(&self, values: [f64; 6]) -> Options {
        let mut options = Options::default();
        options.set =
            NAMES.iter().zip(values).map(|(&id, value)| (id.into(), vec![value])).collect();
        options.before = Vec::from_iter(self.settle.map(|_| ("dose".into(), vec![2.0])));
        (options.settle, options.threads) = (self.settle, Some(1));
        options
    }

    fn mean(&self, [k, g, m, _, a, w]: [f64; 6], dose: f64, time: f64) -> f64 {
        let relaxed = |from: f64, to: f64, time: f64| to + (from - to) * (-g * time).exp();
        let start = self.settle.map_or(m, |time| relaxed(m, 2.0 * k / g, time));
        let wave = g * (w * time).sin() - w * (w * time).cos() + w * (-g * time).exp();
        let wave = if self.varies { k * dose * a * wave / (g * g + w * w) } else { 0.0 };
        relaxed(start, k * dose / g, time) + wave
    }
}

/// By central differences.
fn slope(of: impl Fn([f64; 6]) -> f64, values: [f64; 6], at: usize) -> f64 {
    let moved = |by: f64| of(std::array::from_fn(|i| values[i] + if i == at { by } else { 0.0 }));
    (moved(1e-5) - moved(-1e-5)) / 2e-5
}

fn random_gene(dice: &mut Dice) -> Gene {
    let settle = dice.pick(&[None, Some(1.5), Some(f64::INFINITY)]);
    Gene { settle, varies: dice.pick(&[false, true]) }
}

fn random_values(dice: &mut Dice) -> [f64; 6] {
    let choices = [[1.0, 6.0], [0.4, 1.1], [0.5, 4.0], [0.3, 0.9], [0.2, 0.9], [0.7, 5.0]];
    choices.map(|own| dice.pick(&own))
}

#[test]
fn the_likelihood_and_its_gradient_match_a_closed_form_from_any_start() {
    for seed in seeds(12) {
        let dice = &mut Dice::new(seed);
        let (gene, mut snapshots, mut doses) =
            (random_gene(dice), Snapshots::default(), Vec::new());
        let last = if gene.varies { 4.0 } else { f64::INFINITY };
        for _ in 0..8 {
            let (time, count) =
                (dice.pick(&[0.0, 0.3, 2.5, last]), dice.pick(&[0, 1, 2, 5, 9, 30]));
            snapshots.cells.push(cell(time, count));
            doses.push(dice.pick(&[0.5, 1.0]));
        }
        (snapshots.ids, snapshots.conditions) =
            (vec!["X".into()], vec![("dose".into(), doses.clone())]);
        snapshots.detection = vec![Detection::Parameter("q".into())];
        let truth = |values: [f64; 6]| {
            let each = snapshots.cells.iter().zip(&doses).map(|(cell, &dose)| {
                let mean = values[3] * gene.mean(values, dose, cell.time);
                poisson(mean, cell.counts[0].unwrap() as u32).ln()
            });
            each.sum::<f64>()
        };
        // The second call starts from the states of the first.
        let (model, mut likelihood) = (gene.model(), Likelihood::new(&snapshots).unwrap());
        for values in [random_values(dice), random_values(dice)] {
            let found = likelihood.at(&model, &gene.options(values), &NAMES.map(String::from));
            let found = found.unwrap_or_else(|error| panic!("seed {seed}: {error}"));
            assert_near(&found, truth(values), 1e-6);
            for (at, name) in NAMES.iter().enumerate() {
                let (own, expected) = (found.gradient[*name], slope(truth, values, at));
                let allowed = 1e-4 * (1.0 + expected.abs());
                assert!(
                    (own - expected).abs() <= allowed,
                    "seed {seed}, {name}: {own} for {expected}"
                );
            }
        }
    }
}

#[test]
fn sensitivities_reach_back_into_the_start_and_through_many_periods() {
    for seed in seeds(8) {
        let dice = &mut Dice::new(seed);
        let (gene, values, time) =
            (random_gene(dice), random_values(dice), dice.pick(&[1.0, 90.0]));
        let mut options = gene.options(values);
        options.set.retain(|(name, _)| name != "q");
        options.sensitivity = Some(["k", "g", "m", "a", "w"].map(String::from).to_vec());
        let property = format!("P=? [ F[{time},{time}] X>=3 ]");
        options.properties = vec![Property::parse(&property).unwrap()];
        let report = sbml2prism::analyse(&gene.model(), &options).unwrap();
        let found = &report.results[0].sensitivities;
        assert_eq!(found.len(), 5, "seed {seed}: {:?}", report.warnings);
        for own in found {
            let at = NAMES.iter().position(|name| *name == own.id).unwrap();
            let expected =
                slope(|values| poisson_at_least(gene.mean(values, 1.0, time), 3), values, at);
            let allowed = 1e-4 * (0.01 + expected.abs());
            assert!(
                (own.derivative - expected).abs() <= allowed,
                "seed {seed}: {own:?} for {expected}"
            );
        }
    }
}
