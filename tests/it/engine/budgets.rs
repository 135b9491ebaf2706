//! A run keeps its budgets, and never loses what it has found.

use sbml2prism::{Model, Options, Property, ReadOptions, analyse};

use crate::support::sbml::{Sbml, math};
use crate::support::*;

const AT_LEAST_TWO: &str = "P=? [ F<=2 X>=2 ]";

/// It has no valid rate where k is negative, or from X = 1 on where `top` is below 1.
fn births() -> String {
    let model = Sbml::new("X=0").parameter("k", 1.0).parameter("top", 1.0);
    model.reaction("-> X", "(* k (min 1 (/ (- top (min X 1)) 0.5)))").text()
}

#[test]
fn a_point_that_fails_has_its_own_row_and_costs_no_other() {
    let folder = Folder::new();
    let flags = ["--set", "k=-1,1,3", "--set", "top=2,0.5", "--csv", "t.csv", "--plot", "p.svg"];
    // The second run has to know the table of the first.
    for _ in 0..2 {
        let run = folder.write("m.xml", births()).run(&asking("m.xml", &[AT_LEAST_TWO], &flags));
        let run = run.exits(1).says("at k=-1_top=2: ").says("at k=3_top=0.5: ");
        assert_holds(run.result(2), poisson_at_least(2.0, 2), 1e-9);
        assert_holds(run.result(4), poisson_at_least(6.0, 2), 1e-9);
        for failed in [0, 1, 3, 5].map(|point| run.result(point)) {
            assert!(
                failed["error"].as_str().unwrap().contains("negative") && failed["lower"].is_null()
            );
        }
        assert_eq!(folder.read("t.csv").matches(",failed\n").count(), 4);
        assert_eq!(listing(folder.path("m-prism")), ["k=1_top=2", "k=3_top=2"]);
    }
}

#[test]
fn the_library_goes_on_after_a_failure_only_if_it_is_told_to() {
    let model = Model::read("m.xml", births().as_bytes(), &ReadOptions::default()).unwrap();
    let mut options = Options::default();
    options.properties = vec![Property::parse(AT_LEAST_TWO).unwrap()];
    options.set = vec![("top".into(), vec![2.0, 0.5])];
    assert!(analyse(&model, &options).unwrap_err().to_string().starts_with("at top=0.5: "));
    options.keep_going = true;
    let report = analyse(&model, &options).unwrap();
    assert!(report.results[0].lower.is_some() && report.results[1].error.is_some());
    assert_eq!(report.errors.len(), 1);
}

#[cfg(unix)]
#[test]
fn the_bounds_outlive_a_full_disk_and_a_folder_that_stays_locked() {
    let (folder, model) = (Folder::new(), fixture("toggle"));
    let full = folder.shell(&format!("trap '' XFSZ; ulimit -f 20; sbml2prism '{model}' --json"));
    assert_holds(full.refuses("free some space").result(0), GLITCH, 1e-3);
    let other_run = std::fs::File::open(folder.path("toggle-prism")).unwrap();
    other_run.lock().unwrap();
    let birth_death = fixture("pure_birth");
    let flags = ["-o", "toggle-prism", "--timeout", "0.2"];
    let waiting = folder.run(&asking(&birth_death, &["P=? [ F<=0 true ]"], &flags));
    assert_holds(waiting.refuses("another run is using").result(0), 1.0, 1e-9);
}

#[test]
fn a_sweep_gives_the_same_on_any_number_of_threads() {
    let sweep = |threads: &str| {
        let folder = Folder::new();
        let flags = [&*fixture("toggle"), "--set", "IPTG=0:10:90", "--threads", threads];
        (folder.run(&flags).exits(0).stdout, folder.snapshot("toggle-prism/IPTG=50"))
    };
    assert!(sweep("1") == sweep("3"));
}

#[test]
fn a_point_that_its_share_of_the_memory_stops_gets_all_of_it() {
    let flags = ["--set", "kp=0.05:0.0001:0.0507", "--max-memory", "2M", "--simulate", "0"];
    let run = run(&[&[&*fixture("toggle"), "--no-export"], &flags[..]].concat()).exits(0);
    assert_holds(run.result(0), GLITCH, 1e-3);
}

#[cfg(target_os = "linux")]
#[test]
fn many_threads_fit_a_small_address_space() {
    let line = format!("ulimit -v 600000; sbml2prism '{}' --threads 64 --json", fixture("toggle"));
    assert_holds(Folder::new().shell(&line).exits(0).result(0), GLITCH, 1e-3);
}

#[test]
fn thousands_of_doses_or_pieces_are_an_ordinary_input() {
    const COUNT: u32 = 2000;
    let flags = ["-p", "P=? [ F=2000.5 X=0 ]", "--window", "1e-6", "--no-export"];
    let decay = |start| Sbml::new(start).reaction("X ->", "(* 2 X)");
    let dosed = (1..=COUNT).fold(decay("X=0"), |model, dose| {
        model.event(&format!("(>= time {dose})"), "", &[("X", "(+ X 1)")])
    });
    // Each dose has decayed, independently of the others.
    let gone: f64 = (0..COUNT).map(|age| -(-2.0 * (f64::from(age) + 0.5)).exp_m1()).product();
    assert_holds(run_on(dosed.text(), &flags).exits(0).result(0), gone, 1e-6);

    let inner = |formula: &str| math(formula).split_once('>').unwrap().1.replace("</math>", "");
    let piece =
        |at: u32| format!("<piece><cn>{}</cn>{}</piece>", at % 3, inner(&format!("(< time {at})")));
    let pieces: String = (1..=COUNT + 1).map(piece).collect();
    let stepped = decay("X=0").reaction("-> X", "LAW").text();
    let stepped = stepped.replace("<ci>LAW</ci>", &format!("<piecewise>{pieces}</piecewise>"));
    let mean = (1..=COUNT + 1).fold(0.0, |mean: f64, at| {
        let kept = if at > COUNT { -1f64 } else { -2.0 }.exp();
        mean * kept + f64::from(at % 3) / 2.0 * (1.0 - kept)
    });
    assert_holds(run_on(stepped, &flags).exits(0).result(0), (-mean).exp(), 1e-6);
}
