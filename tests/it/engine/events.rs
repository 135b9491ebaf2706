//! Events on the state in a moving projection, against Runge-Kutta steps on a box.
//!
//! `X` grows until a threshold sets off an event that lowers it, and it makes `Y`, which has no limit.

use sbml2prism::{Kind, Model, Options, Property, ReadOptions, analyse};

use crate::support::sbml::Sbml;
use crate::support::{Dice, binomial};

/// Less than 1e-12 of the mass has more of `Y`.
const MOST_Y: usize = 45;
const TIME: f64 = 2.0;
const STEPS: usize = 600;
/// The error of the steps.
const SLACK: f64 = 1e-7;

struct Cell {
    threshold: usize,
    /// Whether `X` keeps each molecule with the chance 1/2, and is not set to 0 while `Y` is halved.
    draws: bool,
    /// Of a sine on the birth of `X`.
    depth: f64,
}

impl Cell {
    fn model(&self) -> Model {
        let kept = format!("(min {} (@distrib/binomial X 0.5))", self.threshold - 1);
        let assignments = match self.draws {
            true => vec![("X", &*kept)],
            false => vec![("X", "0"), ("Y", "(floor (/ Y 2))")],
        };
        let signal = format!("(* 12 (+ 1 (* {} (sin (* 3 time)))))", self.depth);
        let sbml = Sbml::new("X=0 Y=0")
            .reaction("-> X", if self.depth == 0.0 { "12" } else { &signal })
            .reaction("X ->", "(* 0.5 X)")
            .reaction("-> Y", "X")
            .reaction("Y ->", "Y")
            .event(&format!("(>= X {})", self.threshold), "", &assignments);
        Model::read("m.xml", sbml.text().as_bytes(), &ReadOptions::default()).unwrap()
    }

    /// The distribution of `Y` at the end. No mass leaves a state with `stop` of it.
    fn reference(&self, stop: usize) -> Vec<f64> {
        let (most, at) = (self.threshold, |x: usize, y: usize| x * (MOST_Y + 1) + y);
        let kept = Vec::from_iter((0..=most).map(|x| binomial(most as u32, 0.5, x as u32)));
        let slope = |time: f64, mass: &[f64]| {
            let (mut slope, birth) =
                (vec![0.0; mass.len()], 12.0 * (1.0 + self.depth * (3.0 * time).sin()));
            for (x, y) in (0..most).flat_map(|x| (0..stop).map(move |y| (x, y))) {
                let mut flow = |to: usize, rate: f64| {
                    slope[at(x, y)] -= rate * mass[at(x, y)];
                    slope[to] += rate * mass[at(x, y)];
                };
                flow(at(x.max(1) - 1, y), 0.5 * x as f64);
                flow(at(x, y + 1), x as f64);
                flow(at(x, y.max(1) - 1), y as f64);
                match (x + 1 == most, self.draws) {
                    (false, _) => flow(at(x + 1, y), birth),
                    (true, false) => flow(at(0, y / 2), birth),
                    _ => (0..=most).for_each(|to| flow(at(to.min(x), y), birth * kept[to])),
                }
            }
            slope
        };
        let (step, mut mass) = (TIME / STEPS as f64, vec![0.0; at(most, 0)]);
        mass[0] = 1.0;
        for time in (0..STEPS).map(|done| done as f64 * step) {
            let (mut last, mut next) = (vec![0.0; mass.len()], mass.clone());
            for (ahead, weight) in [(0.0, 1.0), (step / 2.0, 2.0), (step / 2.0, 2.0), (step, 1.0)] {
                let there = Vec::from_iter(mass.iter().zip(&last).map(|(p, by)| p + ahead * by));
                last = slope(time + ahead, &there);
                next.iter_mut().zip(&last).for_each(|(p, by)| *p += weight * step / 6.0 * by);
            }
            mass = next;
        }
        (0..=MOST_Y).map(|y| (0..most).map(|x| mass[at(x, y)]).sum()).collect()
    }
}

#[test]
fn each_method_follows_the_events_of_random_cells() {
    for seed in crate::support::seeds(24) {
        let dice = &mut Dice::new(seed);
        let method = ["implicit", "chebyshev", "uniformization", "sliding"][seed as usize % 4];
        let (threshold, draws) = (dice.pick(&[4, 9, 12]), dice.one_in(2));
        let cell = Cell { threshold, draws, depth: dice.pick(&[0.0, 0.0, 0.8]) };
        let (goal, window) = (dice.pick(&[3, 6]), dice.pick(&[1e-2, 1e-5]));
        let free = cell.reference(MOST_Y);
        let mut asked = vec![
            (format!("P=? [ F<={TIME} Y>={goal} ]"), cell.reference(goal)[goal]),
            (format!("P=? [ F={TIME} Y>={goal} ]"), free[goal..].iter().sum()),
        ];
        if !draws {
            let mean = free.iter().zip(0..).map(|(p, y)| p * f64::from(y)).sum();
            asked.push((format!("R{{\"Y\"}}=? [ I={TIME} ]"), mean));
        }
        let mut options = Options::default();
        options.properties = asked.iter().map(|(text, _)| Property::parse(text).unwrap()).collect();
        (options.force_projection, options.force_method) = (true, Some(method.into()));
        (options.window, options.threads, options.statistics) = (Some(window), Some(1), true);
        let report = analyse(&cell.model(), &options).unwrap();
        let methods = &report.statistics.as_ref().unwrap().methods;
        assert!(methods.iter().any(|used| used.name == "sliding"), "seed {seed}: {methods:?}");
        for ((text, truth), result) in asked.iter().zip(&report.results) {
            let (lower, upper) = result.lower.zip(result.upper).unwrap();
            let holds = lower <= truth + SLACK && truth - SLACK <= upper && upper - lower <= window;
            assert!(
                holds && result.kind == Some(Kind::Bounds),
                "seed {seed}: {text} is {truth}: {result:?}"
            );
        }
    }
}
