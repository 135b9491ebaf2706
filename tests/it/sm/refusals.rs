//! Each refusal names its line, its cause and a way out.

use super::{module, run_on_text};

#[track_caller]
fn assert_refused(model: &str, rest: &[&str], line: usize, words: &str) {
    let refused = run_on_text(model, &["P=? [ F<=9 x=99 ]"], rest);
    refused.refuses(words).says(&format!("m.sm, line {line}\n"));
}

#[test]
fn what_is_not_one_ctmc_with_one_start_is_refused_by_name() {
    let plain = module("", "x : [0..1];");
    for kind in ["dtmc", "mdp", "pta", "probabilistic"] {
        assert_refused(&plain.replace("ctmc", kind), &[], 1, &format!("of the kind `{kind}`"));
    }
    assert_refused(&plain.replace("ctmc", ""), &[], 1, "takes it for an `mdp`");
    assert_refused(&(plain.clone() + "system m endsystem"), &[], 6, "`system … endsystem`");
    for start in ["true", "x>=0", "x=0 | x=1"] {
        assert_refused(&format!("{plain}init {start} endinit"), &[], 6, "several initial states");
    }
    run_on_text(&plain, &[], &["--scale", "10"]).refuses("--scale says how to read SBML");
}

#[test]
fn a_faulty_declaration_or_command_is_refused_in_its_line() {
    let declarations = [
        ("const int n = 5/2;", "is an int, so it cannot be 2.5"),
        ("const a = b; formula b = a;", "in a cycle"),
        ("const n = x;", "reads the variable `x`"),
        ("const n = 1; formula n = 2;", "`n` is declared twice"),
        ("global g : [1..2] init 0;", "starts at 0"),
        ("global g : [0..1.5];", "the range of `g`"),
        ("label \"a\" = x;", "`x` is a number, where a condition is needed"),
        ("label \"init\" = true;", "already defined"),
        ("rewards [stop] true : 1; endrewards", "no command has the action `stop`"),
        ("module n = o [ x=y ] endmodule", "no module `o`"),
        ("module n = m [ x=y, x=z ] endmodule", "renamed twice"),
        ("module n = m [ x=y, min=max ] endmodule", "is a function"),
        ("module n y : bool; [] y -> (x'=1); endmodule", "no variable of this module"),
        ("global g : bool; module n [a] g -> (g'=false); endmodule", "is global"),
    ];
    for (declaration, words) in declarations {
        assert_refused(&module(declaration, "x : [0..1];"), &[], 2, words);
    }
    let commands = [
        ("[] true -> 1 : (x=1);", "expected `'`"),
        ("[] true -> k : (x'=1);", "--set k="),
        ("[] redy -> 1 : (x'=1);", "`redy` is not declared"),
        ("[] true -> normal(1, 2) : (x'=1);", "no function `normal`"),
        ("[] true -> 1 : (x'=true);", "is a condition, where a number is needed"),
        ("[] true -> 1 : (x'=1) & (x'=0);", "set twice"),
        (
            "[up] true -> 1 : (x'=x+2);",
            "(x=2), the command `up` takes `x` to 4, out of its range [0..3]",
        ),
        ("[] true -> 1 : (x'=x*x-1);", "the command `m.1` takes `x` to -1"),
        ("[] x<3 -> 1.5-x : (x'=x+1);", "negative"),
    ];
    for (command, words) in commands {
        assert_refused(&module("", &format!("x : [0..3];\n{command}")), &[], 5, words);
    }
    let walk = module("", "x : [0..3];\n[up] true -> 1 : (x'=x+1);");
    assert_refused(&walk, &["--no-solve", "--no-export", "--simulate", "50"], 5, "takes `x` to 4");
    let numbered = module("const i = 1; rewards true : 5; endrewards", "x : bool; [] x -> true;");
    run_on_text(&numbered, &["R{i}=? [ I=1 ]"], &[]).refuses("no reward \"i\"");
}

#[test]
fn what_multiplies_out_meets_a_limit() {
    let doubled = (1..40).map(|at| format!("formula f{at} = f{0} + f{0}; ", at - 1));
    let formulas = format!("formula f0 = x; {}", doubled.collect::<String>());
    run_on_text(&module(&formulas, "x : [0..1];"), &[], &[]).exits(1).says("limit of 1000000");
    let copies =
        (0..70).map(|at| format!("module m{at} = m [ x=x{at} ] endmodule ")).collect::<String>();
    assert_refused(
        &module(&copies, "x : [0..1]; [a] x=0 -> (x'=1); [a] x=1 -> true;"),
        &[],
        4,
        "limit of 100000",
    );
    let brackets = format!("const n = {}1{};", "(".repeat(5000), ")".repeat(5000));
    assert_refused(&module(&brackets, "x : [0..1];"), &[], 2, "limit of 200 levels");
}
