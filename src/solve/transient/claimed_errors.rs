//! The error that each method claims for one segment, against its true error.
//!
//! A whole run hides a false claim, as its bounds have room from the mass that is lost. Here nothing
//! is lost: molecules flip on and off independently, so the number that are on stays binomial.
//! That holds too where a signal slows the flips to on.

use std::collections::BTreeMap;
use std::ops::Range;

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

use super::choice::methods;
use super::generator::{Generator, Term};
use super::method::{Method, Offer, Outlook, Task};
use super::polynomial::Polynomial;
use crate::base::budget::Budget;
use crate::expr::in_time;
use crate::solve::Effort;
use crate::solve::matrix::factors::Coordinates;
use crate::solve::matrix::lines::{Inflow, Lines};
use crate::solve::matrix::tiles::{Matrix, Tiler};
use crate::solve::matrix::vector::LANES;

const SEEDS: u64 = 200;
/// The error of the closed form.
const SLACK: f64 = 1e-12;

struct Flips {
    molecules: usize,
    on: f64,
    off: f64,
    /// The rate to flip on is less by this share, times `sin(t)²`.
    depth: f64,
}

impl Flips {
    /// The state with none on is at position `LANES`, and padding surrounds the states.
    fn positions(&self) -> usize {
        (self.molecules + 1).next_multiple_of(LANES) + 2 * LANES
    }

    fn generator(&self) -> Generator {
        let states = LANES..=LANES + self.molecules;
        let rates = |at: usize| {
            let are_on = at - LANES;
            [
                (at + 1, self.on * (self.molecules - are_on) as f64),
                (at - 1, self.off * are_on as f64),
            ]
        };
        let fill = |positions: Range<usize>, tiler: &mut Tiler| {
            for here in positions.filter(|at| states.contains(at)) {
                for (there, rate) in rates(here).into_iter().filter(|(_, rate)| *rate > 0.0) {
                    tiler.add(there as u32, here as u32, rate);
                }
            }
        };
        let (matrix, _) = Matrix::build(self.positions(), 2 * self.molecules, fill);
        let mut exit_rates = vec![0.0; self.positions()];
        states.clone().for_each(|at| exit_rates[at] = rates(at).iter().map(|step| step.1).sum());
        let locator = move || Coordinates {
            positions: states.clone().map(|at| at as u32).collect(),
            axes: vec![states.clone().map(|at| at as i32).collect()],
        };
        Generator::of_matrix(Box::new(matrix), exit_rates, Vec::new(), Some(Box::new(locator)))
    }

    /// What the signal adds up to `end`, with a remainder of up to `allowed`.
    fn term(&self, end: f64, allowed: f64) -> Term {
        let mut exit_rates = vec![0.0; self.positions()];
        for are_on in 0..self.molecules {
            exit_rates[LANES + are_on] = self.on * (self.molecules - are_on) as f64;
        }
        let (mut matrix, source) = (Lines::new(exit_rates.clone()), LANES - 1);
        matrix.push(LANES..self.positions() - LANES, &[Inflow::Tabled { source, rates: source }]);
        let signal = in_time(&format!("{}*(cos(2*t) - 1)", self.depth / 2.0));
        let signal = Polynomial::new(&signal, [0.0, end], allowed);
        Term { signal, matrix, exit_rates, leaks: Vec::new() }
    }

    /// The chance to be on after `time`, by variation of constants and Simpson's rule.
    fn chance(&self, at_first: f64, time: f64) -> f64 {
        let turned_on = |t: f64| self.on * (t - self.depth * (t / 2.0 - (2.0 * t).sin() / 4.0));
        let fading = |t: f64| (turned_on(t) - turned_on(time) + self.off * (t - time)).exp();
        let gain = |t: f64| self.on * (1.0 - self.depth * t.sin().powi(2)) * fading(t);
        let (pieces, width) = (8000, time / 8000.0);
        let piece = |t: f64| gain(t) + 4.0 * gain(t + width / 2.0) + gain(t + width);
        let gained: f64 = (0..pieces).map(|at| piece(f64::from(at) * width)).sum();
        at_first * fading(0.0) + gained * width / 6.0
    }

    /// By position, after `time`, if each molecule was on with the chance `at_first`.
    fn distribution(&self, at_first: f64, time: f64) -> Vec<f64> {
        let chance = self.chance(at_first, time);
        let mut mass = vec![0.0; self.positions()];
        mass[LANES] = 1.0;
        for added in 1..=self.molecules {
            for at in (LANES..=LANES + added).rev() {
                mass[at] = (1.0 - chance) * mass[at] + chance * mass[at - 1];
            }
        }
        mass
    }
}

/// The true and the claimed error of a random segment, unless the method gives it up.
fn errors(method: &mut dyn Method, depth: f64, seed: u64) -> Option<[f64; 2]> {
    let mut dice = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut pick = |all: &[f64]| all[dice.next_u64() as usize % all.len()];
    let molecules = pick(&[20.0, 60.0, 150.0]) as usize;
    let flips = Flips { molecules, on: pick(&[0.5, 1.0, 3.0]), off: pick(&[0.5, 2.0]), depth };
    let (at_first, duration) = (pick(&[0.0, 0.3, 0.9]), pick(&[0.05, 0.3, 2.0]));
    let (mut generator, norm_error) = (flips.generator(), pick(&[1e-2, 1e-4, 1e-7]));
    generator.terms.extend((depth > 0.0).then(|| flips.term(duration, 1e-4 * norm_error)));
    let (start, budget) = (flips.distribution(at_first, 0.0), Budget::default());
    let task = Task {
        generator: &generator,
        start: &start,
        duration,
        keep_end: true,
        norm_error,
        most_lost: f64::INFINITY,
        effort: &Effort::new(&budget),
    };
    let outlook = Outlook {
        fastest: generator.fastest(),
        step_cost: generator.matrix.cost(),
        setup_cost: 0.0,
        positions: start.len(),
        lines: 0,
        left: duration,
        longest: duration,
        varies: depth > 0.0,
        norm_error,
        spent: 0.0,
    };
    let offer =
        method.offer(&Outlook { spent: f64::MAX, ..outlook }, Offer { duration, cost: 1.0 });
    if outlook.varies && offer.is_none() {
        return None;
    }
    let attempt = method.attempt(&task, &outlook).unwrap();
    let (found, truth) = (attempt.transient?, flips.distribution(at_first, attempt.duration));
    let error = found.end.iter().zip(truth).map(|(found, truth)| (found - truth).abs()).sum();
    Some([error, found.norm_error])
}

#[test]
fn each_method_claims_at_least_its_true_error() {
    for depth in [0.0, 0.8] {
        let mut inexact = BTreeMap::<&str, u64>::new();
        for (index, (name, _)) in methods().into_iter().enumerate() {
            let count = inexact.entry(name).or_default();
            for seed in 0..SEEDS {
                let found = errors(&mut *methods()[index].1, depth, seed);
                let Some([error, claimed]) = found else { continue };
                assert!(error <= claimed + SLACK, "{name}, {depth}, {seed}: {error} > {claimed}");
                *count += u64::from(error > SLACK);
            }
        }
        let is_tested = inexact.values().all(|&count| count > SEEDS / 4);
        assert!(is_tested, "at {depth}, too few segments had an error to claim: {inexact:?}");
    }
}
