//! Random programs, as text and as closures that share nothing with the crate.

use std::collections::HashMap;

use sbml2prism::{Model, Options, Property, ReadOptions, analyse};

use crate::support::{Dice, poisson, seeds};

/// Each module has one variable.
const NAMES: [&str; 3] = ["x", "y", "z"];
const ACTIONS: [&str; 4] = ["", "", "a", "b"];
/// No state is left faster.
const FASTEST: f64 = 600.0;
const TIME: f64 = 0.25;

type State = [i32; 3];
/// Each target with its rate, and whether the command has no action.
type Moves = Vec<(State, f64, bool)>;
/// Some text, and what it means.
type Piece<T> = (String, Box<dyn Fn(State) -> T>);

fn piece<T>(text: String, meaning: impl Fn(State) -> T + 'static) -> Piece<T> {
    (text, Box::new(meaning))
}

fn condition(dice: &mut Dice) -> Piece<bool> {
    let (at, other, n) = (dice.below(3), dice.below(3), dice.pick(&[-1, 0, 0, 1, 1, 2]));
    let (v, w) = (NAMES[at], NAMES[other]);
    match dice.below(9) {
        0 => piece(format!("{v}>{n}"), move |s| s[at] > n),
        1 => piece(format!("{v}+1<=TWO+{n}"), move |s| s[at] < 2 + n),
        2 => piece(format!("{v}={n}"), move |s| s[at] == n),
        3 => piece(format!("{n}!={v}"), move |s| s[at] != n),
        4 => piece(format!("!({v}<{n})"), move |s| s[at] >= n),
        5 => piece(format!("!({v}>={n}+0.5)"), move |s| s[at] <= n),
        6 => piece(format!("({v}<{w} | {v}={n})"), move |s| s[at] < s[other] || s[at] == n),
        7 => piece(format!("!({v}-1>={n})"), move |s| s[at] <= n),
        _ => piece("true".into(), |_| true),
    }
}

fn rate(dice: &mut Dice) -> Piece<f64> {
    let (at, k) = (dice.below(3), dice.pick(&[0.5, 1.0, 1.25]));
    let v = NAMES[at];
    match dice.below(4) {
        0 => piece(format!("{k}*{v}*{v}/4"), move |s| k * f64::from(s[at] * s[at]) / 4.0),
        1 => piece(format!("max(2-{v}, 0)/2"), move |s| f64::from((2 - s[at]).max(0)) / 2.0),
        _ => piece(k.to_string(), move |_| k),
    }
}

/// With the guard that keeps it within `[low, high]`.
fn update(dice: &mut Dice, at: usize, [low, high]: [i32; 2]) -> (Piece<i32>, Piece<bool>) {
    let (v, other, n) = (NAMES[at], dice.below(3), dice.pick(&[1, 1, 2]));
    let (w, always) = (NAMES[other], || piece("true".into(), |_| true));
    match dice.below(7) {
        0 | 1 => (
            piece(format!("{v}+{n}"), move |s| s[at] + n),
            piece(format!("{v}<={high}-{n}"), move |s| s[at] <= high - n),
        ),
        2 | 3 => (
            piece(format!("{v}-{n}"), move |s| s[at] - n),
            piece(format!("{v}>={low}+{n}"), move |s| s[at] >= low + n),
        ),
        4 => (piece(n.to_string(), move |_| n), always()),
        5 => (
            piece(format!("mod({v}+{w}, 2)+1"), move |s| (s[at] + s[other]).rem_euclid(2) + 1),
            always(),
        ),
        _ => (
            piece(w.into(), move |s| s[other]),
            piece(format!("{w}>={low} & {w}<={high}"), move |s| (low..=high).contains(&s[other])),
        ),
    }
}

struct Command {
    action: &'static str,
    guards: Vec<Piece<bool>>,
    choices: Vec<(Piece<f64>, Piece<i32>)>,
}

struct Program {
    text: String,
    ranges: [[i32; 2]; 3],
    start: State,
    modules: [Vec<Command>; 3],
}

impl Program {
    fn new(dice: &mut Dice) -> Self {
        let ranges = [(); 3].map(|()| dice.pick(&[[0, 2], [0, 3], [1, 2], [-1, 2]]));
        let starts = ranges.map(|_| dice.pick(&[None, Some(1), Some(2)]));
        let mut text = String::from("ctmc const TWO = 2;\n");
        let modules = std::array::from_fn(|at| {
            let init = starts[at].map_or(String::new(), |start| format!("init {start}"));
            text += &format!(
                "module m{at} {} : [{}..{}] {init};\n",
                NAMES[at], ranges[at][0], ranges[at][1]
            );
            let commands = Vec::from_iter((0..2 + dice.below(3)).map(|_| {
                let (action, mut guards, mut choices) =
                    (dice.pick(&ACTIONS), vec![condition(dice)], Vec::new());
                for _ in 0..dice.pick(&[1, 1, 2]) {
                    let ((value, fits), rate) = (update(dice, at, ranges[at]), rate(dice));
                    guards.extend((!dice.one_in(10)).then_some(fits));
                    // Where this fails, the other choice is disabled too.
                    if dice.one_in(3) && choices.is_empty() {
                        let (text, meaning) = (rate.0.clone(), std::rc::Rc::new(rate.1));
                        let copy = meaning.clone();
                        guards.push(piece(format!("{text}>0"), move |s| copy(s) > 0.0));
                        choices.push((piece(text, move |s| meaning(s)), value));
                    } else {
                        choices.push((rate, value));
                    }
                }
                let guard = Vec::from_iter(guards.iter().map(|guard| &*guard.0)).join(" & ");
                let shown = choices
                    .iter()
                    .map(|(rate, to)| format!("{} : ({}'={})", rate.0, NAMES[at], to.0));
                text += &format!("[{action}] {guard} -> {};\n", Vec::from_iter(shown).join(" + "));
                Command { action, guards, choices }
            }));
            text += "endmodule\n";
            commands
        });
        text += "rewards [] x>0 : 2; y=1 : 3; endrewards\n";
        let start = std::array::from_fn(|at| starts[at].unwrap_or(ranges[at][0]));
        Self { text, ranges, start, modules }
    }

    fn moves(&self, state: State) -> Moves {
        let offers = |at: usize, action: &'static str| {
            let own = self.modules[at].iter().filter(move |command| command.action == action);
            let enabled =
                own.filter(move |command| command.guards.iter().all(|guard| guard.1(state)));
            enabled
                .flat_map(|command| &command.choices)
                .map(move |(rate, to)| (rate.1(state), to.1(state)))
        };
        let joined = |action: &'static str, modules: Vec<usize>| {
            let first =
                Vec::from_iter((!modules.is_empty()).then_some((state, 1.0, action.is_empty())));
            modules.into_iter().fold(first, |moves, at| {
                let extended = |(mut next, so_far, is_alone): (State, f64, bool)| {
                    offers(at, action).map(move |(rate, value)| {
                        next[at] = value;
                        (next, so_far * rate, is_alone)
                    })
                };
                moves.into_iter().flat_map(extended).collect()
            })
        };
        let sharing = |action| {
            (0..3).filter(|&at| self.modules[at].iter().any(|c| c.action == action)).collect()
        };
        let together = ["a", "b"].into_iter().flat_map(|action| joined(action, sharing(action)));
        (0..3)
            .flat_map(|at| joined("", vec![at]))
            .chain(together)
            .filter(|step| step.1 > 0.0)
            .collect()
    }

    /// `None` if a state that is reached leaves a range.
    fn chain(&self) -> Option<HashMap<State, Moves>> {
        let (mut chain, mut open) = (HashMap::new(), vec![self.start]);
        while let Some(state) = open.pop() {
            (0..3)
                .all(|at| (self.ranges[at][0]..=self.ranges[at][1]).contains(&state[at]))
                .then_some(())?;
            chain.entry(state).or_insert_with(|| {
                let moves = self.moves(state);
                open.extend(moves.iter().map(|step| step.0));
                moves
            });
        }
        Some(chain)
    }
}

/// Returns whether the program stays within its ranges.
fn case(seed: u64) -> bool {
    let dice = &mut Dice::new(seed);
    let (program, (goal, holds)) = (Program::new(dice), condition(dice));
    let context = format!("seed {seed}:\n{}", program.text);
    let model =
        Model::read("m.sm", program.text.as_bytes(), &ReadOptions::default()).expect(&context);
    let mut options = Options::default();
    let texts = [
        format!("P=? [ F={TIME} ({goal}) ]"),
        format!("P=? [ F={TIME} \"deadlock\" ]"),
        format!("R=? [ C<={TIME} ]"),
        format!("P=? [ X ({goal}) ]"),
    ];
    let Some(chain) = program.chain() else {
        options.properties = vec![Property::parse("filter(count, true)").unwrap()];
        let refusal = analyse(&model, &options).expect_err(&context).to_string();
        assert!(refusal.contains("out of its range"), "{context}{refusal}");
        return false;
    };
    let (mut mass, mut truths, mut tail) = (HashMap::from([(program.start, 1.0)]), [0.0; 4], 1.0);
    for step in 0..300 {
        let (weight, mut next) = (poisson(FASTEST * TIME, step), HashMap::new());
        tail -= weight;
        for (state, p) in mass {
            let moves = &chain[&state];
            let alone: f64 =
                moves.iter().filter(|step| step.2 && state[0] > 0).map(|step| step.1).sum();
            truths[0] += weight * p * f64::from(holds(state));
            truths[1] += weight * p * f64::from(moves.is_empty());
            truths[2] += tail / FASTEST * p * (2.0 * alone + 3.0 * f64::from(state[1] == 1));
            *next.entry(state).or_default() += p;
            for &(to, rate, _) in moves {
                *next.entry(state).or_default() -= p * rate / FASTEST;
                *next.entry(to).or_default() += p * rate / FASTEST;
            }
        }
        mass = next;
    }
    let first = &chain[&program.start];
    let total = |counts: &dyn Fn(State) -> bool| {
        first.iter().filter(|step| counts(step.0)).map(|step| step.1).sum::<f64>()
    };
    truths[3] = if first.is_empty() {
        f64::from(holds(program.start))
    } else {
        total(&holds) / total(&|_| true)
    };

    // One question at a time leaves room for slicing.
    let asked = if dice.one_in(2) { 0..4 } else { dice.pick(&[0..1, 2..3].each_ref()).clone() };
    options.properties =
        texts[asked.clone()].iter().map(|text| Property::parse(text).unwrap()).collect();
    (options.window, options.threads, options.force_projection) =
        (Some(1e-7), Some(1), dice.one_in(3));
    let report = analyse(&model, &options).expect(&context);
    for (result, truth) in report.results.iter().zip(&truths[asked]) {
        let (lower, upper) = result.lower.zip(result.upper).expect(&context);
        let is_right = lower - 1e-10 <= *truth && *truth <= upper + 1e-10 && upper - lower <= 1e-7;
        assert!(is_right, "{context}{truth} is not {result:?}");
    }
    true
}

#[test]
fn bounds_hold_on_random_programs_and_a_range_that_is_left_is_refused() {
    let within: Vec<bool> = seeds(150).map(case).collect();
    assert!(within.iter().filter(|is| **is).count() > within.len() / 3 && within.contains(&false));
}
