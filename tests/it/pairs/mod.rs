//! Each feature with each other, against an oracle that shares no code with the product.
//!
//! A case is a small model to which a pair of `features` and a few more at random have added their
//! parts. `sbml` writes it for the product. `network` builds its true chain, `files` reads the
//! product's files back, and `checker` answers queries on either. `judge` compares.
//!
//! `SBML2PRISM_CASES` is a range of seeds, such as `0..20000`. A case that fails is cut down to the
//! features that it needs for that, and its model is left in `target/tmp/`.

mod case;
mod chain;
mod checker;
mod design;
mod features;
mod files;
mod formulas;
mod judge;
mod network;
mod parse;
mod sbml;
mod term;

use std::collections::HashSet;
use std::panic::catch_unwind;

use crate::support::{Dice, seeds};
use case::Case;
use features::FEATURES;

/// The most features that a case has beside its pair, each time that the pair has its turn. With
/// few, the results are narrow even under a budget.
const MORE_FEATURES: [usize; 4] = [5, 2, 4, 1];
/// A pair gets this many cases of its own to give one that tells.
const ATTEMPTS: usize = 200;
/// A test ends after this many faults.
const FAULTS_SHOWN: usize = 12;

fn are_compatible(a: usize, b: usize) -> bool {
    let allows = |a: usize, b: usize| FEATURES[a].2 & FEATURES[b].1 == 0;
    a != b && allows(a, b) && allows(b, a)
}

fn pairs() -> Vec<[usize; 2]> {
    let all = (0..FEATURES.len()).flat_map(|b| (0..b).map(move |a| [a, b]));
    let mut pairs: Vec<_> = all.filter(|&[a, b]| are_compatible(a, b)).collect();
    Dice::new(0).shuffle(&mut pairs);
    pairs
}

/// The seeds take the pairs in turn.
fn features(seed: u64, pairs: &[[usize; 2]]) -> Vec<usize> {
    let (mut dice, mut chosen) = (Dice::new(seed), pairs[seed as usize % pairs.len()].to_vec());
    for _ in 0..MORE_FEATURES[seed as usize / pairs.len() % MORE_FEATURES.len()] {
        let other = dice.below(FEATURES.len());
        if chosen.iter().all(|&feature| are_compatible(feature, other)) {
            chosen.push(other);
        }
    }
    chosen.sort_unstable();
    chosen
}

fn case(seed: u64, features: &[usize]) -> Case {
    // Each feature has dice of its own, so that it stays the same when another is left out.
    let dice = |salt: usize| Dice::new((seed << 8) + salt as u64);
    let mut case = Case::new(&mut dice(FEATURES.len()));
    for &feature in features {
        let (_, traits, _, add) = FEATURES[feature];
        add(&mut case, &mut dice(feature)).traits |= traits;
    }
    if case.questions.is_empty() {
        case.ask("P=? [ F<=END (GOAL) ]");
    }
    case.finish(&mut dice(FEATURES.len() + 1));
    case
}

fn judged(seed: u64, features: &[usize]) -> Result<bool, String> {
    let judged = catch_unwind(|| judge::judge(case(seed, features)));
    judged.unwrap_or_else(|panic| Err(format!("panic: {:?}", panic.downcast_ref::<String>())))
}

/// Whether the case tells of its features, or else its fault with as few of them as show it.
fn run(seed: u64, features: &[usize]) -> Result<bool, String> {
    judged(seed, features).map_err(|mut fault| {
        let mut needed = features.to_vec();
        for at in (0..needed.len()).rev() {
            let fewer = [&needed[..at], &needed[at + 1..]].concat();
            if let Err(smaller) = judged(seed, &fewer) {
                (needed, fault) = (fewer, smaller);
            }
        }
        let path = format!("{}/pairs-{seed}.xml", env!("CARGO_TARGET_TMPDIR"));
        std::fs::write(&path, sbml::text(&case(seed, &needed))).unwrap();
        let names: Vec<&str> = needed.iter().map(|&feature| FEATURES[feature].0).collect();
        format!("seed {seed} with {names:?}, in {path}\n{fault}")
    })
}

fn assert_none(faults: impl Iterator<Item = String>) {
    let faults: Vec<String> = faults.take(FAULTS_SHOWN).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n\n"));
}

#[test]
fn every_pair_of_features_is_answered_rightly_and_narrowly() {
    let (pairs, mut told) = (pairs(), HashSet::new());
    let fault = |(first, &[a, b]): (usize, &[usize; 2])| {
        for seed in (first as u64..).step_by(pairs.len()).take(ATTEMPTS) {
            if told.contains(&[a, b]) {
                return None;
            }
            let features = features(seed, &pairs);
            match run(seed, &features) {
                Ok(false) => {}
                Ok(true) => told
                    .extend(features.iter().flat_map(|&a| features.iter().map(move |&b| [a, b]))),
                Err(fault) => return Some(fault),
            }
        }
        Some(format!("no case tells of {} with {}", FEATURES[a].0, FEATURES[b].0))
    };
    assert_none(pairs.iter().enumerate().filter_map(fault));
}

#[test]
fn any_mix_of_features_is_answered_rightly() {
    let pairs = pairs();
    assert_none(seeds(20).filter_map(|seed| run(seed, &features(seed, &pairs)).err()));
}
