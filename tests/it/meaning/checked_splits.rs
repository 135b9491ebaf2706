//! Reversible laws with a species on both sides, with guards, and with constants that are left open.

use super::{Dice, assert_value, described};
use crate::support::sbml::Sbml;
use crate::support::*;

fn model(species: &str, [kf, kr]: [f64; 2], equation: &str, law: &str) -> String {
    let constants = [("kf", kf), ("kr", kr), ("K", kf / kr), ("T", 20.0)].into_iter();
    let finite = constants.filter(|(_, value)| value.is_finite());
    let model = finite.fold(Sbml::new(species), |model, (id, value)| model.parameter(id, value));
    model.reaction(equation, law).text()
}

#[test]
fn the_directions_follow_the_net_change() {
    type Rates = fn(f64, f64) -> [f64; 2];
    let cases: [(&str, &str, Rates); 15] = [
        ("A B <-> 2*B", "(* kf B (- A (/ B K)))", |a, b| [a * b, b * b]),
        ("A B <-> 2*B", "(- (* kf A B) (* kr B B))", |a, b| [a * b, b * b]),
        ("A B <-> 2*B", "(* kf A B (- 1 (/ B (* A K))))", |a, b| [a * b, b * b]),
        ("A B <-> 2*B", "(* kf B (- A (/ (- B 1) K)))", |a, b| [a * b, b * (b - 1.0)]),
        ("A B <-> 2*B", "(- (* kf A B) (* kr B (- B 1)))", |a, b| [a * b, b * (b - 1.0)]),
        ("A B <-> 2*B", "(+ (- (* kf A B) (* kr B B)) (* kr B))", |a, b| [a * b, b * (b - 1.0)]),
        ("A B <-> 2*B", "(- (* kf A B (- T B)) (* kr B B))", |a, b| [a * b * (20.0 - b), b * b]),
        ("A B <-> 2*B", "(- (* kf A B) (* kr B B (- T A)))", |a, b| [a * b, b * b * (20.0 - a)]),
        ("A B <-> 2*B", "(* kf B B (- A (/ 1 K)))", |a, b| [a * b * b, b * b]),
        ("B <-> 2*B", "(* kf B (- 1 (/ B K)))", |_, b| [b, b * b]),
        ("B <-> 2*B", "(- (* kf B) (* kr B (- B 1)))", |_, b| [b, b * (b - 1.0)]),
        ("A 2*B <-> 3*B", "(* kf B B (- A (/ B K)))", |a, b| [a * b * b, b * b * b]),
        ("2*B <-> 3*B", "(- (* kf B (- B 1)) (* kr B (- B 1) (- B 2)))", |_, b| {
            [b * (b - 1.0), b * (b - 1.0) * (b - 2.0)]
        }),
        ("2*B <-> 3*B", "(* kf B (- B 1) (- 1 (/ (- B 2) K)))", |_, b| {
            [b * (b - 1.0), b * (b - 1.0) * (b - 2.0)]
        }),
        ("2*A B <-> A 2*B", "(* A B (- (* kf (- A 1)) (* kr (- B 1))))", |a, b| {
            [a * b * (a - 1.0), a * b * (b - 1.0)]
        }),
    ];
    let mut dice = Dice::new(22);
    for (equation, law, rates) in cases {
        let (left, right) = equation.split_once(" <-> ").unwrap();
        for is_turned in [false, true, false, true] {
            let constants = [(); 2].map(|()| [0.03, 0.5, 1.0, 7.0][dice.below(4)]);
            let [a, b] = [(); 2].map(|()| 3.0 + dice.below(6) as f64);
            let mut expected = [0, 1].map(|at| constants[at] * rates(a, b)[at]);
            let (equation, law): (String, String) = match is_turned {
                true => (format!("{right} <-> {left}"), format!("(- {law})")),
                false => (equation.into(), law.into()),
            };
            // `2 B <-> B` at `kf·B·(B/K − 1)` is never negative if K is 1 or less, and so one-way.
            if equation == "2*B <-> B" && law.contains('K') && constants[0] <= constants[1] {
                continue;
            }
            // With equal constants, the two directions of this one share a term that cancels.
            if left == "2*A B" && constants[0] == constants[1] {
                continue;
            }
            expected.rotate_left(is_turned.into());
            let run = described(&model(&format!("A={a} B={b}"), constants, &equation, &law), &[]);
            let found = run.initial_propensities();
            let is_right = found.iter().zip(expected).all(|(x, y)| (x - y).abs() <= 1e-13 * y);
            assert!(
                is_right && found.len() == 2,
                "{equation} at {law} with {constants:?}: {found:?}, not {expected:?} {}",
                run.stderr
            );
        }
    }
}

#[test]
fn autocatalysis_starts_from_one_molecule() {
    // Two states, with the rate 3 one way and 2·2·1 the other.
    let counted = model("A=1 B=1", [3.0, 2.0], "A B <-> 2*B", "(* kf B (- A (/ (- B 1) K)))");
    let run = assert_value(&counted, "P=? [ F=0.2 B=2 ]", &[], 3.0 / 7.0 * (1.0 - (-1.4f64).exp()));
    assert!(!run.stdout.contains("the net rate is not the law"));
}

#[test]
fn a_state_in_which_neither_direction_fires_is_not_passed_in_silence() {
    // With no A and no B, the law is −2 and both directions lack their reactant.
    let law = "(- (* kf (- A 1)) (* kr B))";
    let decaying = Sbml::new("A=2 B=0").parameter("kf", 2.0).parameter("kr", 1.0);
    let text = decaying.reaction("A <-> B", law).reaction("A ->", "A").text();
    for flags in [&["--no-export"][..], &["--simulate", "200", "--no-solve", "--no-export"]] {
        let args = [&["-p", "P=? [ F=9 B=1 ]"], flags].concat();
        run_on(&text, &args).refuses("`r1_forward` is negative").says("A=0");
    }
    // Only at B = 7 is the forward rate not 0 for a single A.
    let narrow = "(- (* kf A (+ (- A 1) (= B 7))) (* kr B))";
    described(&model("A=15 B=0", [1.0, 1.0], "2*A <-> B", narrow), &[])
        .notes("the net rate is not the law");
}

#[test]
fn a_constant_that_is_left_open_keeps_the_reverse() {
    let text = model("A=3 B=0", [2.0, 0.0], "A <-> B", "(- (* kf A) (* kr B))");
    let program = |flags: &[&str]| {
        let folder = Folder::new();
        let args = ["m.xml", "-p", "P=? [ F=1 A=0 ]", "--format", "sm", "-o", "out"];
        folder.write("m.xml", &text).run(&[&args, flags].concat()).exits(0);
        folder.read("out/m.sm").replace(' ', "")
    };
    let open = program(&["--undefined", "kr"]);
    assert!(open.contains("constdoublekr;") && open.contains("r1_reverse_rate=kr*B;"), "{open}");
    assert!(!program(&[]).contains("constdoublekr"));
    run_on(&text, &["-p", "P=? [ F=1 A=0 ]", "--sensitivity=kr", "--no-export"])
        .notes("no derivative in `kr`");
    // With kr above 1 this law has a reverse, and below it has none.
    let bent = model("B=0", [2.0, 0.5], "<-> B", "(* kf (- 1 (/ (* kr B) (+ T B))))");
    run_on(bent, &["-p", "P=? [ F=1 B=0 ]", "--format", "sm", "--undefined", "kr"])
        .refuses("cannot leave `kr` open");
}
