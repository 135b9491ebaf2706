//! The promise itself: on seeded random networks, the bounds hold the truth.
//!
//! `SBML2PRISM_CASES` is a range of seeds, such as `0..10000`. `SBML2PRISM_KEEP` names a folder in
//! which to leave files for `scripts/check_with_storm.py`. With `PRISM`, some cases go through it.

mod network;
mod oracle;

use sbml2prism::{
    Format, Kind, Model, Options, Outcome, Property, ReadOptions, Report, Stopped, Verdict, analyse,
};

use crate::support::{Dice, has_run};
use network::Network;
use oracle::Oracle;

/// The oracle's own error.
const SLACK: f64 = 1e-10;

fn options(dice: &mut Dice, seed: u64) -> Options {
    let mut options = Options::default();
    match dice.below(5) {
        0 => options.tol = Some(dice.pick(&[0.3, 1e-2, 1e-5])),
        1 => options.window = Some(dice.pick(&[0.3, 1e-2, 1e-7])),
        2 => options.rel_window = Some(dice.pick(&[0.5, 1e-4])),
        3 => (options.tol, options.window) = (Some(0.1), Some(1e-3)),
        _ => {}
    }
    options.max_states = dice.one_in(3).then(|| 2 + dice.below(20));
    options.max_memory = dice.one_in(10).then(|| 100 + dice.below(6000) as u64);
    (options.keep_all, options.threads) = (dice.one_in(2), Some(1));
    (options.simulate, options.seed) = (dice.one_in(4).then_some(400), seed);
    // These chains are so small that, by cost, they would never reach the newer methods.
    let methods = [
        None,
        None,
        Some("implicit"),
        Some("chebyshev"),
        Some("implicit"),
        Some("uniformization"),
        Some("sliding"),
    ];
    options.force_method = methods[seed as usize % methods.len()].map(String::from);
    options.force_projection = seed % 3 == 1 || options.force_method.as_deref() == Some("sliding");
    options.statistics = true;
    options.run_prism = seed % 100 == 7 && std::env::var_os("PRISM").is_some();
    options
}

fn judge(
    result: &Outcome,
    truth: f64,
    threshold: f64,
    options: &Options,
    report: &Report,
) -> Result<(), &'static str> {
    let require = |holds: bool, fault| if holds { Ok(()) } else { Err(fault) };
    let (lower, upper) = result.lower.zip(result.upper).ok_or("no bounds")?;
    require(0.0 <= lower && lower <= upper && upper <= 1.0, "not an interval of probabilities")?;
    if let Some(seen) = result.simulation {
        let spread = (truth * (1.0 - truth) / 400.0).max(0.0).sqrt();
        require((seen.estimate - truth).abs() <= 6.0 * spread + 0.015, "the simulation is off")?;
    }
    let is_complete = report.chain.is_some_and(|chain| chain.complete);
    if result.kind == Some(Kind::Estimate) {
        return require(
            !is_complete && result.property.contains("St("),
            "an estimate where a proof is due",
        );
    }
    require(lower <= truth + SLACK && truth - SLACK <= upper, "the bounds miss the truth")?;
    require(!is_complete || upper - lower < 1e-4, "wide bounds on a complete chain")?;
    let window = match (options.window, options.rel_window) {
        (Some(window), _) => window,
        (_, Some(share)) => share * upper,
        // The indicator promises no window, and a threshold needs only its verdict.
        _ if options.tol.is_some() || result.verdict.is_some() => 1.0,
        _ => 1e-3,
    };
    require(report.stopped.is_some() || upper - lower <= window, "the window was not reached")?;
    let has_given_up = report.stopped == Some(Stopped::NoProgress) && report.results.len() == 1;
    require(!has_given_up || upper - lower < 1e-9, "it gave up early")?;
    let wrong = if truth >= threshold { Verdict::False } else { Verdict::True };
    require(
        result.verdict != Some(wrong) || (truth - threshold).abs() < SLACK,
        "the verdict is wrong",
    )
}

/// Returns the method that was forced, if it ran. A question may need no step through time.
fn case(seed: u64) -> Result<Option<String>, String> {
    let dice = &mut Dice::new(seed);
    let network = Network::new(dice);
    let mut oracle = Oracle { network: &network, states: network.states(), is_too_close: false };
    let (mut options, mut sbml, mut truths) = (options(dice, seed), network.sbml(), Vec::new());
    let (threshold, wanted) = (dice.pick(&[0.05, 0.6]), 1 + dice.below(3));
    while truths.len() < wanted {
        let may_nest = network.change.is_none() && dice.one_in(4);
        let (text, values) = oracle.measure(dice, may_nest);
        if !std::mem::take(&mut oracle.is_too_close) {
            let text = if dice.one_in(5) { format!("{text} >= {threshold}") } else { text };
            options.properties.push(Property::parse(&text).map_err(|error| error.to_string())?);
            truths.push(values[oracle.index(network.initial)]);
        }
    }
    let has_bystander = seed % 25 == 3;
    if has_bystander {
        // It changes no answer, but makes the chain large and stiff enough for the other solvers.
        sbml = sbml.raw(
            "Species",
            r#"<species id="W" compartment="c" initialAmount="30" hasOnlySubstanceUnits="true"/>"#,
        );
        sbml = sbml.reaction("W ->", "(* 40 W)").reaction("-> W", "(* 40 (- 60 W))");
        (options.keep_all, options.max_memory, options.simulate) = (true, None, None);
        options.max_states = options.max_states.map(|states| states * 60);
    }
    if let Some(folder) =
        std::env::var_os("SBML2PRISM_KEEP").filter(|_| network.change.is_none() && !has_bystander)
    {
        (options.out, options.formats) = (
            Some(std::path::Path::new(&folder).join(seed.to_string())),
            vec![Format::Drn, Format::Umb],
        );
    }
    let text = if dice.one_in(2) { sbml.reversed() } else { sbml }.text();
    let model = Model::read("m.xml", text.as_bytes(), &ReadOptions::default())
        .map_err(|error| error.to_string())?;
    let report = analyse(&model, &options).map_err(|error| error.to_string())?;
    let json = serde_json::to_string(&report).unwrap();
    for (result, truth) in report.results.iter().zip(truths) {
        judge(result, truth, threshold, &options, &report)
            .map_err(|fault| format!("{fault}: {truth}, {result:?}"))?;
    }
    if let Some(folder) = &options.out {
        std::fs::write(folder.join("report.json"), &json).unwrap();
        if options.force_projection {
            std::fs::write(folder.join("moving-projection"), "").unwrap();
        }
    }
    if seed % 4 == 2 && network.change.is_none() {
        read_back(&model, &options, &report)?;
    }
    if seed % 10 == 3 {
        options.threads = Some(3);
        if analyse(&model, &options)
            .is_ok_and(|again| serde_json::to_string(&again).unwrap() != json)
        {
            return Err("the threads change the report".into());
        }
    }
    let ran = options.force_method.filter(|method| has_run(&report, method));
    if report.errors.is_empty() { Ok(ran) } else { Err(report.errors.join("\n")) }
}

/// Both models that we write in PRISM's language must give bounds that meet those of `report`.
fn read_back(model: &Model, options: &Options, report: &Report) -> Result<(), String> {
    let (folder, mut options) = (tempfile::tempdir().unwrap(), options.clone());
    (options.out, options.formats) =
        (Some(folder.path().into()), vec![Format::Sm, Format::Unbounded]);
    (options.simulate, options.run_prism) = (Some(0), false);
    let has_formats = analyse(model, &options).map_err(|error| error.to_string())?;
    let read = |name| {
        crate::sm::read_back(&folder.path().join(name), 1e-6).map_err(|e| format!("{name}: {e}"))
    };
    let read = |name| match read(name) {
        Err(error) if error.contains("states nothing to check") => Ok(Vec::new()),
        results => results,
    };
    let (finite, unbounded) = (read("m.csl")?, read("m.unbounded.csl")?);
    let stated = report.results.iter().enumerate().filter(|(_, result)| {
        let is_left_out =
            |note: &String| note.contains(&format!("cannot state {}", result.property));
        !has_formats.warnings.iter().any(is_left_out)
    });
    for (at, result) in stated.filter(|(_, result)| result.kind == Some(Kind::Bounds)) {
        let named = |side| {
            let name = format!("property{}_{side}", at + 1);
            finite
                .iter()
                .find(|query| query.name.as_ref() == Some(&name))
                .ok_or(format!("no {name}"))
        };
        let whole = unbounded.get(at).filter(|_| unbounded.len() == report.results.len());
        for [low, high] in
            [[named("lower")?, named("upper")?]].into_iter().chain(whole.map(|one| [one; 2]))
        {
            let is_apart =
                |a: Option<f64>, b: Option<f64>| a.zip(b).is_none_or(|(a, b)| a > b + SLACK);
            if is_apart(low.lower, result.upper) || is_apart(result.lower, high.upper) {
                return Err(format!("read back, {result:?} gives {low:?} and {high:?}"));
            }
        }
    }
    Ok(())
}

/// A pass answers one question, and the rounds for another then complete the chain.
#[test]
fn an_answer_from_a_pass_gets_all_its_digits_once_the_chain_is_complete() {
    assert_eq!(case(4803).err(), None);
}

#[test]
fn bounds_hold_on_random_networks() {
    let seeds = crate::support::seeds(400);
    let judged = |seed| case(seed).map_err(|fault| format!("seed {seed}: {fault}"));
    let half = |first: usize| seeds.clone().skip(first).step_by(2).map(judged).collect::<Vec<_>>();
    let cases = std::thread::scope(|scope| {
        let odd = scope.spawn(|| half(1));
        [half(0), odd.join().unwrap()].concat()
    });
    let faults: Vec<String> = cases.iter().filter_map(|case| case.clone().err()).collect();
    assert!(
        faults.is_empty(),
        "{} faults:\n{}",
        faults.len(),
        faults[..faults.len().min(12)].join("\n")
    );
    // Each is forced in a seventh of the cases or more.
    for method in ["implicit", "chebyshev", "uniformization", "sliding"] {
        let runs = cases.iter().filter(|case| **case == Ok(Some(method.into()))).count();
        assert!(runs >= cases.len() / 100, "{method} ran in only {runs} cases");
    }
}
