//! States that decide the mass in the middle of a projection, against plain uniformization on a box.

use sbml2prism::{Model, Options, Property, ReadOptions, analyse};

use crate::support::has_run;
use crate::support::sbml::Sbml;

/// Two counts are born at these rates and die at 1. Less than 1e-12 leaves a box of that size.
const BIRTHS: [f64; 2] = [12.0, 2.0];
const BOX: [usize; 2] = [55, 25];
const TIME: f64 = 12.0;

/// The chance to reach `goal` in time while avoiding `taboo`, from no molecules.
fn reference(goal: [usize; 2], taboo: [usize; 2]) -> f64 {
    let rate = BIRTHS[0] + BIRTHS[1] + (BOX[0] + BOX[1]) as f64;
    let mut mass = vec![[0.0; BOX[1] + 1]; BOX[0] + 1];
    mass[0][0] = 1.0;
    let (mut reached, mut answer, mut ln_weight) = (0.0, 0.0, -rate * TIME);
    for step in 1..(2.0 * rate * TIME) as usize {
        let mut next = vec![[0.0; BOX[1] + 1]; BOX[0] + 1];
        for (x, y) in (0..BOX[0]).flat_map(|x| (0..BOX[1]).map(move |y| (x, y))) {
            let moves = [
                (x + 1, y, BIRTHS[0]),
                (x, y + 1, BIRTHS[1]),
                (x.max(1) - 1, y, x as f64),
                (x, y.max(1) - 1, y as f64),
            ];
            moves.iter().for_each(|&(i, j, law)| next[i][j] += mass[x][y] * law / rate);
            next[x][y] += mass[x][y] * (1.0 - moves.iter().map(|to| to.2).sum::<f64>() / rate);
        }
        reached += std::mem::take(&mut next[goal[0]][goal[1]]);
        next[taboo[0]][taboo[1]] = 0.0;
        ln_weight += (rate * TIME / step as f64).ln();
        (answer, mass) = (answer + ln_weight.exp() * reached, next);
    }
    answer
}

#[test]
fn each_method_stops_the_mass_at_single_states() {
    let model = Sbml::new("X=0 Y=0")
        .reaction("-> X", &BIRTHS[0].to_string())
        .reaction("X ->", "X")
        .reaction("-> Y", &BIRTHS[1].to_string())
        .reaction("Y ->", "Y");
    let model = Model::read("m.xml", model.text().as_bytes(), &ReadOptions::default()).unwrap();
    for (goal, taboo) in [([12, 5], [15, 4]), ([9, 2], [16, 0])] {
        let truth = reference(goal, taboo);
        let [goal, taboo] = [goal, taboo].map(|[x, y]| format!("(X={x} & Y={y})"));
        for method in ["implicit", "chebyshev", "uniformization", "sliding"] {
            let mut options = Options::default();
            options.properties =
                vec![Property::parse(&format!("P=? [ !{taboo} U<={TIME} {goal} ]")).unwrap()];
            (options.force_projection, options.force_method, options.window) =
                (true, Some(method.into()), Some(1e-5));
            options.statistics = true;
            let report = analyse(&model, &options).unwrap();
            assert!(has_run(&report, method), "{method} did not run: {:?}", report.statistics);
            let (lower, upper) = report.results[0].lower.zip(report.results[0].upper).unwrap();
            assert!(
                lower <= truth + 1e-10 && truth - 1e-10 <= upper && upper - lower <= 1e-5,
                "{method}: {truth} against [{lower}, {upper}]"
            );
        }
    }
}

#[test]
fn a_wall_of_huge_rates_at_the_edge_of_the_mass_is_survived() {
    // Past 100 molecules, which less than 1e-9 of the mass reaches, the decay is sudden.
    let model = Sbml::new("X=0")
        .reaction("-> X", "50")
        .reaction("X ->", "(* X (^ 1e10 (max 0 (min 3 (- X 100)))))");
    let model = Model::read("m.xml", model.text().as_bytes(), &ReadOptions::default()).unwrap();
    let mut options = Options::default();
    options.properties = vec![Property::parse("P=? [ F=20 X>=55 ]").unwrap()];
    (options.force_projection, options.force_method) = (true, Some("chebyshev".into()));
    options.statistics = true;
    let report = analyse(&model, &options).unwrap();
    assert!(has_run(&report, "chebyshev"), "{:?}", report.statistics);
    let result = &report.results[0];
    let truth = crate::support::poisson_at_least(50.0 * (1.0 - (-20f64).exp()), 55);
    assert!(result.lower <= Some(truth + 1e-8) && Some(truth - 1e-8) <= result.upper, "{result:?}");
    assert!(result.upper.unwrap() - result.lower.unwrap() <= 1e-3, "{result:?}");
}
