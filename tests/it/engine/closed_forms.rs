//! Each method in turn, on seeded random networks that are stiff, that drift, or both.
//!
//! In a network of conversions, inflows and decays the molecules move independently. So a count is
//! the sum of a binomial and a Poisson variable, whose parameters follow from a small linear
//! equation. `SBML2PRISM_CASES` is a range of seeds.

use sbml2prism::{Model, Options, Property, ReadOptions, analyse};

use crate::support::Dice;
use crate::support::sbml::Sbml;

/// The error of the closed form.
const SLACK: f64 = 1e-9;
/// The two species, the outside as a sink, and the outside as a source.
const PLACES: usize = 4;

type Matrix = [[f64; PLACES]; PLACES];

fn product(a: &Matrix, b: &Matrix) -> Matrix {
    std::array::from_fn(|i| std::array::from_fn(|j| (0..PLACES).map(|k| a[i][k] * b[k][j]).sum()))
}

/// `exp(time·rates) - I`, which keeps the digits of the slow rates through the doublings.
fn exponential_less_one(rates: &Matrix, time: f64) -> Matrix {
    const DOUBLINGS: i32 = 50;
    let mut change = rates.map(|row| row.map(|rate| rate * time * 0.5f64.powi(DOUBLINGS)));
    let square = product(&change, &change);
    change = std::array::from_fn(|i| std::array::from_fn(|j| change[i][j] + square[i][j] / 2.0));
    for _ in 0..DOUBLINGS {
        let square = product(&change, &change);
        change =
            std::array::from_fn(|i| std::array::from_fn(|j| 2.0 * change[i][j] + square[i][j]));
    }
    change
}

/// The chance that a binomial and a Poisson variable sum to `least` or more.
fn at_least(least: u32, (trials, chance): (u32, f64), mean: f64) -> f64 {
    let ln_factorial = |n: u32| (2..=n).map(|k| f64::from(k).ln()).sum::<f64>();
    let ln_power = |base: f64, n: u32| if n == 0 { 0.0 } else { f64::from(n) * base.max(0.0).ln() };
    let poisson: Vec<f64> =
        (0..least).map(|k| (ln_power(mean, k) - mean - ln_factorial(k)).exp()).collect();
    let below = |k: u32| {
        let ways = ln_factorial(trials) - ln_factorial(k) - ln_factorial(trials - k);
        let binomial = (ways + ln_power(chance, k) + ln_power(1.0 - chance, trials - k)).exp();
        binomial * poisson[..(least - k) as usize].iter().sum::<f64>()
    };
    1.0 - (0..least.min(trials + 1)).map(below).sum::<f64>()
}

fn case(seed: u64) -> Result<(), String> {
    let dice = &mut Dice::new(seed);
    let method =
        ["implicit", "chebyshev", "uniformization", "sliding", "by cost"][seed as usize % 5];
    let fast = if matches!(method, "uniformization" | "sliding") {
        100.0
    } else {
        dice.pick(&[30.0, 3000.0])
    };
    let (trials, time) = (dice.pick(&[0, 7, 120]), dice.pick(&[0.3, 2.0]));
    let (birth, forth, back) =
        (dice.pick(&[3.0, 60.0]), dice.pick(&[0.5, 2.0]), dice.pick(&[0.0, 1.0, fast]));
    let decays = [dice.pick(&[0.0, 0.4]), dice.pick(&[0.0, 1.5])];
    let model = Sbml::new(&format!("A={trials} B=0"))
        .reaction("-> A", &birth.to_string())
        .reaction("A -> B", &format!("(* {forth} A)"))
        .reaction("B -> A", &format!("(* {back} B)"))
        .reaction("A ->", &format!("(* {} A)", decays[0]))
        .reaction("B ->", &format!("(* {} B)", decays[1]));
    let rates = [
        [-forth - decays[0], forth, decays[0], 0.0],
        [back, -back - decays[1], decays[1], 0.0],
        [0.0; PLACES],
        [birth, 0.0, 0.0, 0.0],
    ];
    let change = exponential_less_one(&rates, time);
    let species = dice.pick(&[0, 1]);
    let (chance, mean) = (change[0][species] + f64::from(species == 0), change[3][species]);
    let expected = f64::from(trials) * chance + mean;
    let least = (expected + dice.pick(&[-1.0, 0.0, 2.0]) * expected.sqrt()).max(1.0) as u32;
    let truth = at_least(least, (trials, chance), mean);

    let mut options = Options::default();
    let property = format!("P=? [ F={time} {}>={least} ]", ["A", "B"][species]);
    options.properties = vec![Property::parse(&property).unwrap()];
    let window = dice.pick(&[0.1, 1e-3, 1e-6]);
    (options.window, options.threads, options.keep_all) = (Some(window), Some(1), true);
    options.force_method = (method != "by cost").then(|| method.into());
    options.force_projection = dice.pick(&[true, true, false]);
    let model = Model::read("m.xml", model.text().as_bytes(), &ReadOptions::default()).unwrap();
    let report = analyse(&model, &options).map_err(|error| error.to_string())?;
    let (lower, upper) = report.results[0].lower.zip(report.results[0].upper).unwrap();
    let is_right = lower <= truth + SLACK && truth - SLACK <= upper && upper - lower <= window;
    is_right.then_some(()).ok_or(format!(
        "{method}: {property} is {truth}, not in [{lower}, {upper}] or that is wider than {window}"
    ))
}

#[test]
fn each_method_holds_the_closed_form_on_random_networks() {
    let seeds = crate::support::seeds(120);
    let faults: Vec<String> =
        seeds.filter_map(|seed| Some(format!("seed {seed}: {}", case(seed).err()?))).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}
