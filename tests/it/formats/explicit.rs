//! What the exported files say.

use std::collections::HashSet;

use crate::support::sbml::Sbml;
use crate::support::*;

fn rows(text: &str) -> Vec<(usize, usize, f64)> {
    let row = |line: &str| {
        let cells: Vec<&str> = line.split(' ').collect();
        (cells[0].parse().unwrap(), cells[1].parse().unwrap(), cells[2].parse().unwrap())
    };
    text.lines().skip(1).map(row).collect()
}

#[test]
fn a_small_chain_is_written_exactly() {
    // Two reactions share a target, and two others both leave the kept states.
    let model = Sbml::new("X=0")
        .reaction("-> X", "0.1")
        .reaction("-> X", "0.2")
        .reaction("-> 5*X", "1e-9")
        .reaction("X ->", "7");
    let folder = Folder::new();
    let options = [
        "m.xml",
        "-p",
        "P=? [ X<9 U<=2 X=0 ]",
        "--tol",
        "0.5",
        "--max-states",
        "3",
        "--format",
        "srew,drn",
    ];
    folder.write("m.xml", model.text()).run(&options).exits(4);
    let (sum, file) = (0.1 + 0.2, |kind: &str| folder.read(&format!("m-prism/m.{kind}")));
    assert_eq!(
        rows(&file("tra")),
        [(0, 1, sum), (0, 2, 1e-9), (1, 0, 7.0), (1, 2, sum + 1e-9), (2, 2, 1.0)]
    );
    assert!(file("tra").starts_with("3 5\n"));
    assert_eq!(file("sta"), "(_X,sink)\n0:(0,false)\n1:(1,false)\n2:(0,true)\n");
    let labels = "0=\"init\" 1=\"deadlock\" 2=\"sink\" 3=\"condition1\" 4=\"condition2\"\n0: 0 3 4\n1: 3\n2: 2\n";
    assert_eq!(file("lab"), labels);
    assert!(file("_X.srew").ends_with("\n3 1\n1 1.0\n"));
    assert!(file("csl").contains(r#"P=? [ ((_X<9) & !"sink") U<=2 ((_X=0) & !"sink") ];"#));
    assert!(file("csl").contains(r#"P=? [ ((_X<9) | "sink") U<=2 ((_X=0) | "sink") ];"#));
    assert!(file("drn").contains(&format!("state 1 !{} [1.0] condition1\n", 7.0 + (sum + 1e-9))));
}

#[test]
fn every_kept_state_has_its_whole_outflow() {
    let folder = Folder::new();
    let solved =
        folder.run(&[&fixture("birth_death"), "-p", "P=? [ F<=9 X>=12 ]", "-o", "out"]).exits(0);
    let (rows, states) =
        (rows(&folder.read("out/birth_death.tra")), folder.read("out/birth_death.sta"));
    assert_eq!(solved.json["chain"]["transitions"], rows.len());
    assert_eq!(rows.iter().map(|row| (row.0, row.1)).collect::<HashSet<_>>().len(), rows.len());
    for (state, line) in
        states.lines().skip(1).enumerate().filter(|(_, line)| line.ends_with("false)"))
    {
        let count: f64 = line.split(['(', ',']).nth(1).unwrap().parse().unwrap();
        let outflow: f64 = rows.iter().filter(|row| row.0 == state).map(|row| row.2).sum();
        assert!((outflow - (1.0 + 0.1 * count)).abs() < 1e-14);
    }
}

#[test]
fn the_number_of_threads_changes_no_byte() {
    let output = |threads: &str| {
        let folder = Folder::new();
        let question =
            [&*fixture("toggle"), "--keep-all", "--max-states", "60000", "--simulate", "600"];
        let solved = folder.run(
            &[&question[..], &["--format", "explicit,umb,drn,sm", "--threads", threads]].concat(),
        );
        assert_holds(solved.result(0), GLITCH, 1e-3);
        (solved.stdout, folder.snapshot("toggle-prism"))
    };
    let alone = output("1");
    assert!(alone == output("2") && alone == output("5"));
}

#[test]
fn names_stay_text_everywhere() {
    let id = "=cmd|'x'&lt;b&gt;&amp;\u{9b}2J&#10;label";
    let model =
        Sbml::new("N=2").reaction("N ->", "1").text().replace("\"N\"", &format!("\"{id}\""));
    let (folder, file) = (Folder::new(), "-a $(touch hit); 'b'\n.xml");
    let flags = [
        "--time",
        "1",
        "--step",
        "0.5",
        "--moments",
        "--csv",
        "t.csv",
        "--plot",
        "p.svg",
        "--format",
        "explicit,sm",
        "-o",
        "out",
    ];
    let shown: Run = folder
        .write(file, model)
        .command(&[&flags[..], &["--", file]].concat())
        .output()
        .unwrap()
        .into();
    assert!(!(shown.stdout.clone() + &shown.stderr).contains('\u{9b}'));
    shown.exits(0);
    assert!(folder.read("t.csv").contains(",'=cmd|"));
    assert!(
        roxmltree::Document::parse(&folder.read("p.svg"))
            .unwrap()
            .descendants()
            .all(|node| !node.has_tag_name("b"))
    );
    let stem = "-a $(touch hit); 'b' ";
    let queries = folder.read(&format!("out/{stem}.csl"));
    assert!(
        queries
            .lines()
            .all(|line| line.is_empty() || line.starts_with("//") || line.starts_with("\"_"))
    );
    assert!(!folder.read(&format!("out/{stem}.sm")).contains("=cmd"));
    let command = queries.lines().next().unwrap().replace("// prism", "cd out; printf '%s\\n'");
    assert!(folder.shell(&command).stdout.ends_with(&format!("\n./{stem}.csl\n")));
    assert!(!folder.path("out/hit").exists());
}

#[test]
fn a_note_says_when_the_files_give_wider_bounds_than_the_report() {
    let model = Sbml::new("A=0 B=0").reaction("-> A", "1").reaction("-> B", "30").text();
    let [first, second] = ["P=? [ F<=1 A>=2 ]", "P=? [ F<=1 B>=30 ]"];
    // Each count fits into 60 states, but not their pairs.
    let both = run_on(&model, &["-p", first, "-p", second, "--max-states", "60"]).exits(0);
    assert_holds(both.result(0), poisson_at_least(1.0, 2), 1e-3);
    both.says(&format!("the files may give wider bounds for {first}"));
    let alone = run_on(&model, &["-p", first, "--max-states", "60"]).exits(0);
    assert!(!alone.stderr.contains("wider"), "{}", alone.stderr);
}

#[test]
fn a_run_that_only_writes_files_says_how_to_ask_a_question() {
    let printed = |rest: &str| {
        let line = format!("sbml2prism '{}' --tol 1e-3 {rest}", fixture("birth_death"));
        Folder::new().shell(&line).exits(0).stdout
    };
    assert!(printed("").contains("No question was asked"));
    assert!(!printed("--time 1 --moments").contains("No question"));
}
