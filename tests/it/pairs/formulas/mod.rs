//! One random formula in every position, against rational arithmetic.
//!
//! The model has one jump, at the rate 1, into the state for which the formula was made to tie. Its
//! switch `u` flips at most once. So each answer has a closed form in four values of the formula.

mod exact;

use num_rational::BigRational as Exact;
use num_traits::{Signed, Zero};
use sbml2prism::{Format, Model, Options, Property, ReadOptions, Report, analyse};

use super::files::FileSet;
use crate::support::sbml::Sbml;
use crate::support::{Dice, Folder, seeds};
use exact::{Tree, Values, decimal, float, whole};

const END: f64 = 2.0;
const WINDOW: f64 = 1e-9;
/// The rate is this share of the formula, which keeps the chain from being stiff.
const RATE: f64 = 0.001;
/// More than a count that a formula reads.
const LARGEST_COUNT: f64 = 50.0;
/// When `u` has its first value, and the time at which that ends.
const SWITCHES: [(&str, f64); 7] = [
    ("false", 0.0),
    ("false", 0.0),
    ("false", 0.0),
    ("(<= time 0)", 0.0),
    ("(< time 1)", 1.0),
    ("(<= time 1)", 1.0),
    ("(< (/ (* 0.1 time) 0.3) 0.5)", 1.5),
];

const CHOOSE: &str = r#"<functionDefinition id="choose"><math xmlns="http://www.w3.org/1998/Math/MathML">
    <lambda><bvar><ci>c</ci></bvar><bvar><ci>a</ci></bvar><bvar><ci>b</ci></bvar><piecewise>
    <piece><ci>a</ci><ci>c</ci></piece><otherwise><ci>b</ci></otherwise>
    </piecewise></lambda></math></functionDefinition>"#;

struct Case {
    model: Sbml,
    condition: Tree,
    number: Tree,
    /// The time at which `u` flips, if it does.
    flip: Option<f64>,
    /// Before and after the flip, and in each before and after the jump.
    truths: [[bool; 2]; 2],
    sizes: [[Exact; 2]; 2],
}

impl Case {
    fn new(dice: &mut Dice) -> Option<Self> {
        let [a, b] = [3, 7].map(|usual| [usual, 1 + dice.below(40), 33][dice.below(3)]);
        let [p, q, step, early, late] = [(); 5].map(|()| decimal(dice));
        let (switch, flip) = SWITCHES[dice.below(SWITCHES.len())];
        let flip = (switch != "false").then_some(flip);
        let values = |has_flipped: bool, jumps: usize| {
            let u = if has_flipped || flip.is_none() { &late } else { &early };
            let constants = Values(vec![("p", p.clone()), ("q", q.clone()), ("u", u.clone())]);
            let counts = constants.with("A", whole(a + jumps - 1)).with("B", whole(b + jumps - 1));
            counts.with("w", &q + &step * whole(jumps))
        };
        let all = [false, true].map(|has_flipped| [0, 1].map(|jumps| values(has_flipped, jumps)));
        let (tied, depth) = (&all[usize::from(!dice.one_in(4))][1], 1 + dice.below(3));
        let (condition, number) =
            (Tree::condition(dice, depth, tied), Tree::number(dice, depth, tied));
        let of = |tree: &Tree| {
            let [[a, b], [c, d]] =
                all.each_ref().map(|both| both.each_ref().map(|at| tree.value(at)));
            Some([[a?, b?], [c?, d?]])
        };
        let [p, q, step, early, late] = [&p, &q, &step, &early, &late].map(float);
        let model = Sbml::new(&format!("T=1 A={} A2=0 B={} Y=0", a - 1, b - 1))
            .raw("FunctionDefinitions", CHOOSE)
            .parameter("p", p)
            .parameter("q", q)
            .parameter("w", q)
            .parameter("k", RATE)
            .parameter("seen", 0.0)
            .parameter("kept", -1.0)
            .rule("u", &format!("(choose {switch} {early} {late})"))
            .rule("y", &format!("(abs {})", number.prefix()))
            .reaction("T -> A B", "(* 0.5 T)")
            .reaction("T -> A2 B", "(* 0.5 T)")
            .reaction("-> Y", "(* k y)")
            .event("(= T 0)", "", &[("w", &format!("(+ w {step})"))]);
        Some(Self {
            truths: of(&condition)?.map(|both| both.map(|truth| !truth.is_zero())),
            sizes: of(&number)?.map(|both| both.map(|value| value.abs())),
            model,
            condition,
            number,
            flip,
        })
    }

    /// The start and the end of each stretch of time, with the number in its two states.
    fn stretches(&self) -> [(f64, f64, [f64; 2]); 2] {
        let (flip, sizes) =
            (self.flip.unwrap_or(0.0), |at: usize| self.sizes[at].each_ref().map(float));
        [(0.0, flip, sizes(0)), (flip, END, sizes(1))]
    }

    /// The integral of the mean of the number.
    fn earned(&self) -> f64 {
        let earned = |(from, to, [before, after]): (f64, f64, [f64; 2])| {
            let waiting = (-from).exp() - (-to).exp();
            before * waiting + after * (to - from - waiting)
        };
        self.stretches().into_iter().map(earned).sum()
    }

    /// The chance that the reaction with the number for its law has not fired.
    fn unfired(&self) -> f64 {
        let advance = |[waiting, jumped]: [f64; 2], (from, to, sizes): (f64, f64, [f64; 2])| {
            let ([a, b], time) = ([1.0 + RATE * sizes[0], RATE * sizes[1]], to - from);
            let moved = if a == b { time } else { -((b - a) * time).exp_m1() / (a - b) };
            [waiting * (-a * time).exp(), (jumped + waiting * moved) * (-b * time).exp()]
        };
        self.stretches().into_iter().fold([1.0, 0.0], advance).iter().sum()
    }
}

/// The mean at the end, of what has these values before and after the jump.
fn at_end([before, after]: [f64; 2]) -> f64 {
    before * (-END).exp() - after * (-END).exp_m1()
}

fn asking(questions: &[(String, f64)]) -> Options {
    let mut options = Options::default();
    options.properties = questions.iter().map(|(text, _)| Property::parse(text).unwrap()).collect();
    (options.window, options.threads) = (Some(WINDOW), Some(1));
    options
}

/// Requires the built-in solver to give each question its value.
fn solve(model: &Sbml, questions: &[(String, f64)], options: &Options) -> Report {
    let text = model.text();
    let read = Model::read("m.xml", text.as_bytes(), &ReadOptions::default()).unwrap();
    let report = analyse(&read, options).unwrap_or_else(|error| panic!("{error}\n{text}"));
    for ((question, truth), result) in questions.iter().zip(&report.results) {
        let bounds = [result.lower, result.upper].map(Option::unwrap);
        assert!(holds(bounds, *truth), "{question} is {truth}, not {bounds:?}\n{text}");
        // What cannot happen must not seem to, however rarely.
        assert!(*truth != 0.0 || bounds[0] <= 0.0, "{question} is 0, not {bounds:?}\n{text}");
    }
    report
}

fn holds([lower, upper]: [f64; 2], truth: f64) -> bool {
    let slack = 10.0 * WINDOW * (1.0 + truth);
    (lower - truth).abs() <= slack && (upper - truth).abs() <= slack
}

/// Whether A was lumped, if the formulas read it at all.
fn check(case: &Case) -> Option<bool> {
    let (condition, [_, truths]) = (case.condition.infix(), case.truths);
    let (chance, sizes) = (at_end(truths.map(f64::from)), case.stretches()[1].2);
    let is_dead = f64::from(sizes[1] == 0.0);
    let questions = [
        (format!("P=? [ F={END} {condition} ]"), chance),
        (format!("R{{\"y\"}}=? [ I={END} ]"), at_end(sizes)),
        (format!("R{{\"y\"}}=? [ C<={END} ]"), case.earned()),
        (format!("R{{\"r3\"}}=? [ C<={END} ]"), RATE * case.earned()),
        (format!("P=? [ F={END} \"deadlock\" ]"), at_end([0.0, is_dead])),
        (format!("P=? [ G<={END} Y=0 ]"), case.unfired()),
    ];
    solve(&case.model, &questions, &asking(&questions));
    let finite = &questions[..5];

    let mut options = asking(finite);
    (options.lump, options.simulate) = (true, Some(400));
    let report = solve(&case.model, finite, &options);
    for ((question, truth), result) in finite.iter().zip(&report.results) {
        let runs = result.simulation.unwrap();
        let width = 2.0 * (runs.high - runs.low) + 1e-9 * truth;
        assert!((runs.estimate - truth).abs() <= width, "{question} is {truth}, not {runs:?}");
    }
    let model = report.model.unwrap();
    let lumped = (!model.sliced_away.contains(&"A".into())).then_some(!model.lumped.is_empty());

    let mut options = asking(&questions[3..4]);
    options.sensitivity = Some(vec!["k".into()]);
    let report = solve(&case.model, &questions[3..4], &options);
    let slope: f64 = report.results[0].sensitivities.iter().map(|in_k| in_k.derivative).sum();
    assert!((slope - case.earned()).abs() <= 1e-5 * case.earned(), "{slope} {}", case.earned());

    let formats = [Format::Explicit, Format::Sm, Format::Unbounded];
    // PRISM's language has no switch on time, no variable that adds up fractions and no
    // remainder of fractions.
    let text = condition + &case.number.infix();
    let is_program = case.flip.is_none() && !text.contains('w') && !text.contains("rem(");
    for format in formats.into_iter().take(if is_program { 3 } else { 1 }) {
        let (folder, mut options) = (Folder::new(), asking(finite));
        (options.out, options.formats) = (Some(folder.path("out")), vec![format]);
        let Report { files: written, warnings, .. } = solve(&case.model, finite, &options);
        assert!(!warnings.iter().any(|note| note.contains("state by state")), "{warnings:?}");
        let files = FileSet::read(&Vec::from_iter(&written), format, LARGEST_COUNT);
        for (index, (question, truth)) in finite.iter().enumerate() {
            let [lower, _] = files.bounds(index, false).unwrap();
            assert!(holds([lower; 2], *truth), "{format:?}: {question} is {truth}, not {lower}");
        }
    }
    check_events(case);
    lumped
}

/// The condition as a trigger, and the number as an assignment. Both act once `w` is set.
fn check_events(case: &Case) {
    let (flip, trigger) =
        (case.flip.unwrap_or(0.0), format!("(and (> w q) {})", case.condition.prefix()));
    let model = case.model.clone().event(&trigger, "", &[("seen", "1")]);
    let model = model.event("(> w q)", "", &[("kept", &case.number.prefix())]);
    let [early, late] = [-(-flip).exp_m1(), (-flip).exp() - (-END).exp()];
    let [[_, holds_early], [_, holds_late]] = case.truths;
    let seen = early * f64::from(holds_early || holds_late) + late * f64::from(holds_late);
    let kept = early * f64::from(case.sizes[0][1] == case.sizes[1][1]) + late;
    let value = Tree::spelt(case.sizes[1][1].clone()).infix();
    let questions = [
        (format!("P=? [ F={END} seen=1 ]"), seen),
        (format!("P=? [ F={END} T=0 & abs(kept)={value} ]"), kept),
    ];
    solve(&model, &questions, &asking(&questions));
}

#[test]
fn a_formula_has_its_exact_value_in_every_position() {
    let (mut lumped, mut cases) = (0, 0);
    for seed in seeds(150) {
        let mut dice = Dice::new(seed);
        let case = std::iter::repeat_with(|| Case::new(&mut dice)).flatten().next().unwrap();
        let outcome = std::panic::catch_unwind(|| check(&case));
        let own = outcome.unwrap_or_else(|_| panic!("seed {seed}: {}", case.number.infix()));
        lumped += usize::from(own == Some(true));
        cases += usize::from(own.is_some());
    }
    assert!(lumped > 0 && lumped * 10 >= cases * 9, "only {lumped} of {cases} were lumped");
}
