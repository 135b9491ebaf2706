//! Courses, moments, distributions, sweeps, simulation, tables and pictures.

use crate::support::sbml::Sbml;
use crate::support::*;

#[test]
fn a_course_sets_the_time_bound_to_each_time() {
    let properties =
        ["P=? [ F<=3 N>=2 ]", "P=? [ G<=3 N<2 ]", "P=? [ F=3 N=2 ]", "P=? [ F[1,3] N>=2 ]"];
    let solved =
        run(&asking(&fixture("pure_birth"), &properties, &["--step", "0.3", "--window", "1e-9"]))
            .exits(0);
    for step in 0..=10 {
        let time = f64::from(3 * step) / 10.0;
        let reached = poisson_at_least(time, 2);
        let truths =
            [reached, 1.0 - reached, poisson(time, 2), if time < 1.0 { 0.0 } else { reached }];
        for (index, truth) in truths.into_iter().enumerate() {
            let point = &solved.result(index)["course"][step as usize];
            assert_eq!(point["time"], time);
            assert_holds(point, truth, 1e-9);
        }
    }
}

#[test]
fn birth_death_has_its_poisson_distribution() {
    let flags = ["--time", "50", "--step", "10", "--distribution", "X", "--moments"];
    let solved = run(&[&[&*fixture("birth_death")], &flags[..]].concat()).exits(0);
    for step in 0..=5 {
        let mean = 10.0 * (1.0 - (-(step as f64)).exp());
        let (seen, moments) = (&solved.json["distributions"][step], &solved.json["moments"][step]);
        for count in 0..80 {
            let row = items(&seen["rows"]).iter().find(|row| row["counts"][0] == count);
            assert!(
                (row.map_or(0.0, |row| number(&row["p"])) - poisson(mean, count)).abs() < 1e-10
            );
        }
        assert!(
            (number(&moments["mean"]) - mean).abs() < 1e-8
                && (number(&moments["sd"]) - mean.sqrt()).abs() < 1e-8
        );
    }
}

#[test]
fn a_joint_distribution_accounts_for_what_was_lost() {
    let model = Sbml::new("A=0 B=0").reaction("-> A", "1").reaction("-> B", "2").text();
    let solved =
        run_on(model, &["--time", "1", "--distribution", "B,A", "--max-states", "20"]).exits(4);
    let seen = &solved.json["distributions"][0];
    let (lost, mut total) = (number(&seen["lost"]), 0.0);
    for row in items(&seen["rows"]) {
        let [b, a] = [0, 1].map(|at| number(&row["counts"][at]) as u32);
        let (p, truth) = (number(&row["p"]), poisson(2.0, b) * poisson(1.0, a));
        assert!(p <= truth + 1e-12 && truth <= p + lost);
        total += p;
    }
    assert!(lost > 0.01 && (total + lost - 1.0).abs() < 1e-10);
}

#[test]
fn a_sweep_has_a_result_a_row_and_a_file_set_for_each_point() {
    let folder = Folder::new();
    let flags =
        ["--set", "k=1:1:3", "--set", "T=0.5,2", "--window", "1e-9", "-o", "out", "--csv", "t.csv"];
    let swept =
        folder.run(&asking(&fixture("pure_birth"), &["P=? [ F<=T N>=2 ]"], &flags)).exits(0);
    let mut table = csv::Reader::from_path(folder.path("t.csv")).unwrap();
    assert_eq!(table.headers().unwrap(), vec!["k", "T", "property", "lower", "upper", "kind"]);
    let rows: Vec<_> = table.records().map(Result::unwrap).collect();
    assert_eq!((rows.len(), listing(folder.path("out")).len()), (6, 6));
    for (result, row) in items(&swept.json["results"]).iter().zip(rows) {
        let [k, time] = ["k", "T"].map(|name| number(&result["set"][name]));
        assert_holds(result, poisson_at_least(k * time, 2), 1e-9);
        assert_eq!(
            [0, 1, 3].map(|at| row[at].parse::<f64>().unwrap()),
            [k, time, bounds(result)[0]]
        );
        assert!(
            folder
                .read(&format!("out/k={k}_T={time}/pure_birth.csl"))
                .contains(&format!("F<={time} "))
        );
    }
}

#[test]
fn simulation_alone_explores_nothing_and_follows_its_seed() {
    let simulate = |seed| {
        let flags = ["--simulate", "20000", "--seed", seed, "--no-solve", "--no-export"];
        run(&asking(&fixture("pulse"), &["P=? [ F<=5 N>=3 ]"], &flags)).exits(0)
    };
    let (first, truth) = (simulate("1"), poisson_at_least(4.0, 3));
    let [low, high] = ["low", "high"].map(|end| number(&first.result(0)["simulation"][end]));
    assert!(low < truth && truth < high && high - low < 0.016);
    assert!(first.json["chain"].is_null() && first.result(0)["kind"] == "estimate");
    assert!(first.stdout == simulate("1").stdout && first.stdout != simulate("2").stdout);
}

#[test]
fn each_kind_of_plot_has_its_axes_named() {
    let kinds: [(&[&str], [&str; 2]); 6] = [
        (&["-p", "P=? [ F<=1 B>4 ]", "--step", "0.1"], ["time", "probability (bounds)"]),
        (&["-p", "P=? [ F<=1e-9 B>4 ]", "--set", "kf=0.01,1,100"], ["kf", "probability (bounds)"]),
        (&["-p", "P=? [ F<=1 B>4 ]", "--set", "kf=1,2", "--set", "kr=1,2"], ["kf", "kr"]),
        (
            &["--time", "1", "--step", "0.1", "--moments"],
            ["time", "mean ± sd (estimate) [molecules]"],
        ),
        (&["--time", "0", "--distribution", "B"], ["B [molecules]", "probability"]),
        (&["--time", "1", "--distribution", "A,B"], ["A [molecules]", "B [molecules]"]),
    ];
    for (flags, axes) in kinds {
        let folder = Folder::new();
        for name in ["p.svg", "p.png"] {
            folder
                .run(&[&[&*fixture("isomer"), "--no-export", "--plot", name], flags].concat())
                .exits(0);
        }
        let svg = folder.read("p.svg");
        let picture = roxmltree::Document::parse(&svg).unwrap();
        assert!(
            axes.iter().all(|&axis| picture
                .descendants()
                .any(|node| node.text().map(str::trim) == Some(axis))),
            "{flags:?}"
        );
        assert!(std::fs::read(folder.path("p.png")).unwrap().starts_with(b"\x89PNG"));
    }
}
