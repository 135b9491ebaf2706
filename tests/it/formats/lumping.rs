//! Exact lumping, against closed forms and models that were lumped by hand.

use crate::support::sbml::Sbml;
use crate::support::*;

/// The members of each block.
pub fn blocks(run: &Run) -> Vec<Vec<String>> {
    let members = |block: &serde_json::Value| {
        items(&block["members"]).iter().map(|id| id.as_str().unwrap().to_owned()).collect()
    };
    items(&run.json["model"]["lumped"]).iter().map(members).collect()
}

/// A protein whose sites are marked at these rates and cleared at the rate 2. `p5` has sites 0 and 2.
fn protein(marking: &[f64], molecules: u32) -> Sbml {
    let forms = 0..1usize << marking.len();
    let start = |form| format!("p{form}={}", if form == 0 { molecules } else { 0 });
    let mut model = Sbml::new(&forms.clone().map(start).collect::<Vec<_>>().join(" "));
    for form in forms {
        for (site, rate) in marking.iter().enumerate() {
            let rate = if form >> site & 1 == 0 { *rate } else { 2.0 };
            model = model.reaction(
                &format!("p{form} -> p{}", form ^ 1 << site),
                &format!("(* {rate} p{form})"),
            );
        }
    }
    model
}

/// The chance that one molecule has all sites marked at time 1.
fn fully_marked(marking: &[f64]) -> f64 {
    marking.iter().map(|on| on / (on + 2.0) * (1.0 - (-on - 2.0).exp())).product()
}

#[test]
fn six_equal_sites_need_only_the_number_of_marks() {
    let (marking, flags) =
        ([3.0; 6], ["-p", "P=? [ F=1 p63=1 ]", "--window", "1e-9", "--no-export"]);
    let solved = run_on(protein(&marking, 8).text(), &flags).exits(0);
    assert_holds(solved.result(0), binomial(8, fully_marked(&marking), 1), 1e-9);
    assert_eq!(blocks(&solved).iter().map(Vec::len).collect::<Vec<_>>(), [6, 15, 20, 15, 6]);
    // The ways to share 8 molecules among 7 sums, and the sink.
    assert!(solved.states() <= 3003.0 + 1.0);
}

#[test]
fn a_site_whose_rate_differs_by_a_thousandth_stays_apart() {
    let (marking, flags) =
        ([3.0, 3.0, 3.003], ["-p", "P=? [ F=1 p7=1 ]", "--window", "1e-9", "--no-export"]);
    let solved = run_on(protein(&marking, 4).text(), &flags).exits(0);
    assert_holds(solved.result(0), binomial(4, fully_marked(&marking), 1), 1e-9);
    assert_eq!(blocks(&solved), [["p1", "p2"], ["p5", "p6"]]);
}

/// Copies of a gene that its own protein represses, each in `each` molecules.
fn genes(copies: usize, each: usize) -> Sbml {
    let species: String = (1..=copies).map(|at| format!("On{at}={each} Off{at}=0 ")).collect();
    let model = Sbml::new(&(species + "P=0")).reaction("P ->", "P");
    (1..=copies).fold(model, |model, at| {
        model
            .reaction(&format!("On{at} -> On{at} P"), &format!("(/ On{at} (+ 1 (^ (/ P 20) 2)))"))
            .reaction(&format!("On{at} P -> Off{at}"), &format!("(* 0.1 On{at} P)"))
            .reaction(&format!("Off{at} -> On{at} P"), &format!("Off{at}"))
    })
}

const HIGH: &str = "P=? [ F<=2 P>=12 ]";

#[test]
fn thirty_gene_copies_give_the_chain_of_the_model_that_was_lumped_by_hand() {
    let [copies, by_hand] = [genes(30, 1), genes(1, 30)].map(|model| {
        run_on(model.text(), &["-p", HIGH, "--window", "1e-8", "--no-export"]).exits(0)
    });
    assert_meets(copies.result(0), bounds(by_hand.result(0)), 1e-8);
    assert_eq!(copies.states(), by_hand.states());
    assert_eq!(copies.json["model"]["lumped"][0]["id"], "On");
    assert_eq!(blocks(&copies)[1].len(), 30);
}

#[test]
fn files_keep_their_variables_unless_lump_asks() {
    let folder = Folder::new();
    let written = |more: &[&str]| {
        let run = folder.write("m.xml", genes(2, 1).text()).run(&asking("m.xml", &[HIGH], more));
        (folder.read("m-prism/m.sta").lines().next().unwrap().to_owned(), run.exits(0))
    };
    let ((apart, offered), (summed, lumped)) = (written(&[]), written(&["--lump"]));
    assert_eq!([apart, summed], ["(On1,Off1,On2,Off2,_P,sink)", "(On,Off,_P,sink)"]);
    assert_meets(lumped.result(0), bounds(offered.says("pass --lump").result(0)), 1e-3);
    let described = folder.run(&["m.xml", "-p", HIGH, "--describe"]).exits(0);
    assert_eq!(blocks(&described), [["On1", "On2"], ["Off1", "Off2"]]);
    folder.run(&["m.xml", "-p", "P=? [ F<=1 On1=0 ]", "--lump"]).exits(0).says("changes nothing");
}

#[test]
fn prism_confirms_lumped_files() {
    let marking = [3.0; 3];
    let flags =
        ["-p", "P=? [ F=1 p7=1 ]", "--window", "1e-9", "--lump", "--run-prism", "--format", "sm"];
    let checked = run_on(protein(&marking, 4).text(), &flags).exits(0);
    let truth = binomial(4, fully_marked(&marking), 1);
    assert!(bounds(&checked.result(0)["prism"]).iter().all(|end| (end - truth).abs() < 1e-8));
    assert_eq!(blocks(&checked).len(), 2);
}

#[test]
fn only_what_reads_a_sum_lets_its_species_join() {
    let decays = |a: &str, b: &str| Sbml::new("a=2 b=3").reaction("a ->", a).reaction("b ->", b);
    let (plain, sum) = (decays("a", "b"), "P=? [ F<=1 a+b<3 ]");
    let joins = |model: &Sbml, property: &str, more: &[&str]| {
        let described = run_on(model.text(), &[&["-p", property, "--describe"], more].concat());
        !blocks(&described.exits(0)).is_empty()
    };
    assert!(joins(&plain, sum, &[]) && joins(&plain, "P=? [ F<=1 (a+b)/10<0.3 ]", &[]));
    assert!(joins(&plain, "P=? [ F<=1 a/10+b/10<0.3 ]", &[]));
    assert!(joins(&decays("(/ a (+ 1 a b))", "(/ b (+ 1 a b))"), sum, &[]));
    assert!(joins(
        &plain.clone().parameter("k", 0.0).event("(< (+ a b) 4)", "", &[("k", "1")]),
        "P=? [ F<=1 k=1 ]",
        &[]
    ));
    for property in ["P=? [ F<=1 a+2*b<3 ]", "P=? [ X a+b<3 ]", "P=? [ a>0 U a+b<3 ]"] {
        assert!(!joins(&plain, property, &[]), "{property}");
    }
    let apart = [
        decays("1", "1"),
        decays("(/ a (+ 1 a))", "(/ b (+ 1 b))"),
        // The total reads only the sum, but the first law is negative at the start.
        decays("(* a (- a b))", "(* b (+ (* 3 a) b))"),
        plain.clone().event("(>= time 0.5)", "", &[("a", "1")]),
    ];
    apart.iter().for_each(|model| assert!(!joins(model, sum, &[]), "{}", model.text()));
    assert!(!joins(&plain, sum, &["--keep", "a"]) && !joins(&plain, sum, &["--sensitivity"]));
}

#[test]
fn each_point_of_a_sweep_is_lumped_by_its_own_values() {
    let model =
        Sbml::new("a=1 b=1").parameter("k", 1.0).reaction("a ->", "a").reaction("b ->", "(* k b)");
    let flags = ["-p", "P=? [ F<=1 a+b=0 ]", "--set", "k=1,2", "--window", "1e-9", "--no-export"];
    let swept = run_on(model.text(), &flags).exits(0);
    for (point, k) in [1f64, 2.0].into_iter().enumerate() {
        assert_holds(swept.result(point), (1.0 - (-1f64).exp()) * (1.0 - (-k).exp()), 1e-9);
    }
}
