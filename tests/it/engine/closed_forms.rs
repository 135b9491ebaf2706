//! Each method on each kind of question, on seeded random networks that are stiff, that drift, whose
//! rates vary, or all of these.
//!
//! In a network of conversions, inflows and decays the molecules move independently. So a count is
//! the sum of a binomial and a Poisson variable, whose parameters follow from a small linear
//! equation. `SBML2PRISM_CASES` is a range of seeds.

use sbml2prism::{Kind, Model, Options, Property, ReadOptions, Report, analyse};

use crate::support::Dice;
use crate::support::sbml::Sbml;

/// The relative error of the closed form.
const SLACK: f64 = 1e-9;
const METHODS: [&str; 5] = ["implicit", "chebyshev", "uniformization", "sliding", "by cost"];
const REACTIONS: [(&str, &str); 5] =
    [("-> A", "1"), ("A -> B", "A"), ("B -> A", "B"), ("A ->", "A"), ("B ->", "B")];

struct Network {
    /// The molecules of `A` at the start.
    trials: u32,
    /// For each of the reactions, its constant, and the depth and the frequency of a sine on it.
    rates: [[f64; 3]; 5],
}

/// A binomial variable plus a Poisson variable.
struct Count {
    trials: u32,
    chance: f64,
    poisson_mean: f64,
    /// The integral of its mean over time.
    earned: f64,
}

impl Network {
    fn new(dice: &mut Dice, fast: f64) -> Self {
        let choices = [&[3.0, 30.0][..], &[0.5, 2.0], &[0.0, 1.0, fast], &[0.0, 0.4], &[0.0, 1.5]];
        let mut rates = choices.map(|constants| [dice.pick(constants), 0.0, 0.0]);
        for _ in 0..dice.pick(&[0, 0, 1, 2]) {
            let signal = [dice.pick(&[0.5, -1.0]), dice.pick(&[1.0, 9.0])];
            rates[dice.below(REACTIONS.len())][1..].copy_from_slice(&signal);
        }
        Self { trials: dice.pick(&[0, 7, 70]), rates }
    }

    fn model(&self) -> Model {
        let mut sbml = Sbml::new(&format!("A={} B=0", self.trials));
        for ((equation, count), [constant, depth, frequency]) in REACTIONS.iter().zip(self.rates) {
            let signal = format!("(+ 1 (* {depth} (sin (* {frequency} time))))");
            let signal = if depth == 0.0 { "1" } else { &signal };
            sbml = sbml.reaction(equation, &format!("(* {constant} {signal} {count})"));
        }
        Model::read("m.xml", sbml.text().as_bytes(), &ReadOptions::default()).unwrap()
    }

    /// By Runge-Kutta steps that are short beside every rate.
    fn count(&self, species: usize, end: f64) -> Count {
        let trials = f64::from(self.trials);
        // Where a first molecule is, how many later ones are where, and what all have earned.
        let slope = |time: f64, [a, b, later_a, later_b, _]: [f64; 5]| {
            let [birth, forth, back, decay_a, decay_b] =
                self.rates.map(|[rate, depth, pace]| rate * (1.0 + depth * (pace * time).sin()));
            let of_a = |a: f64, b: f64| back * b - (forth + decay_a) * a;
            let of_b = |a: f64, b: f64| forth * a - (back + decay_b) * b;
            let mean = [trials * a + later_a, trials * b + later_b][species];
            [of_a(a, b), of_b(a, b), birth + of_a(later_a, later_b), of_b(later_a, later_b), mean]
        };
        let steps = (end * (4000.0 + 20.0 * self.rates[2][0])) as u32;
        let (step, mut y) = (end / f64::from(steps), [1.0, 0.0, 0.0, 0.0, 0.0]);
        for time in (0..steps).map(|done| f64::from(done) * step) {
            let (mut last, mut next) = ([0.0; 5], y);
            for (share, weight) in [(0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0)] {
                let ahead = share * step;
                last = slope(time + ahead, std::array::from_fn(|at| y[at] + ahead * last[at]));
                (0..y.len()).for_each(|at| next[at] += weight * step / 6.0 * last[at]);
            }
            y = next;
        }
        Count {
            trials: self.trials,
            chance: y[species],
            poisson_mean: y[2 + species],
            earned: y[4],
        }
    }
}

impl Count {
    fn mean(&self) -> f64 {
        f64::from(self.trials) * self.chance + self.poisson_mean
    }

    /// Up to a count past which less than 1e-20 lies.
    fn distribution(&self) -> Vec<f64> {
        let mut chances = vec![(-self.poisson_mean).exp()];
        for count in 1..600 {
            chances.push(chances[count - 1] * self.poisson_mean / count as f64);
        }
        for _ in 0..self.trials {
            for count in (0..chances.len()).rev() {
                let fewer = if count > 0 { chances[count - 1] } else { 0.0 };
                chances[count] += self.chance * (fewer - chances[count]);
            }
        }
        chances
    }
}

fn holds(what: &str, bounds: Option<(f64, f64)>, truth: f64, window: f64) -> Result<(), String> {
    let (lower, upper) = bounds.ok_or(format!("{what} has no proven bounds"))?;
    let slack = SLACK * truth.max(1.0);
    let is_right = lower <= truth + slack && truth - slack <= upper && upper - lower <= window;
    let fault =
        format!("{what} is {truth}, not in [{lower}, {upper}] or that is wider than {window}");
    is_right.then_some(()).ok_or(fault)
}

fn check_observation(report: &Report, count: &Count, window: f64) -> Result<(), String> {
    for seen in &report.moments {
        holds("the mean", seen.mean_lower.zip(seen.mean_upper), count.mean(), f64::INFINITY)?;
        holds("the lost mass", Some((0.0, seen.lost)), 0.0, window)?;
    }
    for seen in &report.distributions {
        for (value, truth) in (0..).map(f64::from).zip(count.distribution()) {
            let p = seen.rows.iter().find(|row| row.counts == [value]).map_or(0.0, |row| row.p);
            holds(&format!("row {value}"), Some((p, p + seen.lost)), truth, 1.001 * window)?;
        }
        let total: f64 = seen.rows.iter().map(|row| row.p).sum();
        holds("the mass", Some((total, total + seen.lost)), 1.0, f64::INFINITY)?;
    }
    Ok(())
}

/// Returns the methods that took part.
fn case(seed: u64) -> Result<Vec<&'static str>, String> {
    let (dice, method) = (&mut Dice::new(seed), METHODS[seed as usize % METHODS.len()]);
    let is_explicit = matches!(method, "uniformization" | "sliding");
    let fast = if is_explicit { 30.0 } else { dice.pick(&[30.0, 1000.0]) };
    let (network, time, species) =
        (Network::new(dice, fast), dice.pick(&[0.3, 2.0]), dice.below(2));
    let (count, id) = (network.count(species, time), ["A", "B"][species]);
    let least =
        (count.mean() + dice.pick(&[-1.0, 0.0, 2.0]) * count.mean().sqrt()).max(1.0) as usize;
    let (mean, square) = (format!("R{{\"{id}\"}}=? [ I={time} ]"), count.mean().powi(2));
    let mut asked = vec![
        (format!("P=? [ F={time} {id}>={least} ]"), count.distribution()[least..].iter().sum()),
        (mean.clone(), count.mean()),
        (format!("R{{\"{id}\"}}=? [ C<={time} ]"), count.earned),
        (
            format!("R{{\"{id}\"}}=? [ I={} ]", time / 2.0),
            network.count(species, time / 2.0).mean(),
        ),
        (format!("{mean} * {mean}"), square),
    ];
    // Every kind has its turn with every method, and others may share its pass.
    let kind = seed as usize / METHODS.len() % (asked.len() + 2);
    let mut kinds = (0..).map(|other| other == kind || dice.one_in(8));
    asked.retain(|_| kinds.next() == Some(true));
    let mut options = Options::default();
    options.moments = (kinds.next() == Some(true)).then(|| vec![id.into()]);
    options.distributions.extend((kinds.next() == Some(true)).then(|| vec![id.into()]));
    options.time = (options.moments.is_some() || !options.distributions.is_empty()).then_some(time);
    options.properties = asked.iter().map(|(text, _)| Property::parse(text).unwrap()).collect();
    let window = dice.pick(&[0.1, 1e-3, 1e-5]);
    let rel_window = asked.iter().any(|(text, _)| text.starts_with('R'));
    match rel_window {
        true => options.rel_window = Some(window),
        false => options.window = Some(window),
    }
    (options.threads, options.keep_all, options.simulate) = (Some(1), true, Some(0));
    options.statistics = true;
    options.force_method = (method != "by cost").then(|| method.into());
    options.force_projection = dice.pick(&[true, true, true, false]);
    let report = analyse(&network.model(), &options).map_err(|error| error.to_string())?;
    let fault = |fault| format!("{method}: {fault}");
    for ((text, truth), result) in asked.iter().zip(&report.results) {
        let bounds = result.lower.zip(result.upper).filter(|_| result.kind == Some(Kind::Bounds));
        let size = if rel_window { result.upper.unwrap_or(0.0) } else { 1.0 };
        holds(text, bounds, *truth, window * size).map_err(fault)?;
    }
    check_observation(&report, &count, if rel_window { 1e-6 } else { window }).map_err(fault)?;
    Ok(report.statistics.iter().flat_map(|all| &all.methods).map(|method| method.name).collect())
}

#[test]
fn each_method_holds_the_closed_form_on_random_networks() {
    let (mut faults, mut used) = (Vec::new(), Vec::new());
    for seed in crate::support::seeds(105) {
        match case(seed) {
            Ok(methods) => used.extend(methods),
            Err(fault) => faults.push(format!("seed {seed}: {fault}")),
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    assert!(METHODS[..4].iter().all(|method| used.contains(method)), "only {used:?} took part");
}
