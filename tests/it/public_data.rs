//! Files from other tools and from the SBML Test Suite, against the values published with them.

use std::collections::HashMap;

use crate::support::*;

/// One row of `EXPECTED.tsv` takes values that its file lacks for 0. We refuse to guess them.
fn wild_arguments(folder: &str, row: &HashMap<String, String>) -> Vec<String> {
    let mut arguments = vec![format!("{folder}/{}", row["file"])];
    if row["file"] == "antimony/ex_sbml_output_ringoscil_sbml.xml" {
        run(&[&arguments[0], "--describe"]).refuses("without a value: `s1`, `s2`, `s3`, `x`");
        arguments.extend(["s1", "s2", "s3", "x"].map(|id| format!("--set={id}=0")));
    }
    arguments
}

fn run_wild(folder: &str, row: &HashMap<String, String>, options: &[&str]) -> Run {
    let arguments = wild_arguments(folder, row);
    run(&arguments.iter().map(String::as_str).chain(options.iter().copied()).collect::<Vec<_>>())
}

fn table(path: &str, separator: char) -> Vec<HashMap<String, String>> {
    let text = std::fs::read_to_string(path).unwrap();
    let mut lines = text.lines().filter(|line| !line.trim().is_empty());
    let cells =
        |line: &str| line.split(separator).map(|cell| cell.trim().to_owned()).collect::<Vec<_>>();
    let names = cells(lines.next().unwrap());
    lines.map(|line| names.iter().cloned().zip(cells(line)).collect()).collect()
}

/// Each case's number and the path that its files start with.
fn cases(folder: &str) -> Vec<(u32, String)> {
    let numbered = |name: String| Some((name.parse().ok()?, format!("{folder}/{name}/{name}")));
    let cases: Vec<_> = listing(folder).into_iter().filter_map(numbered).collect();
    assert!(!cases.is_empty(), "no cases in {folder}");
    cases
}

fn models(case: &str) -> Vec<String> {
    let folder = case.rsplit_once('/').unwrap().0;
    let is_model = |name: &String| {
        name.contains("-sbml-l") && name.ends_with(".xml") && !name.contains("sedml")
    };
    listing(folder).into_iter().filter(is_model).map(|name| format!("{folder}/{name}")).collect()
}

#[track_caller]
fn assert_none(faults: Vec<String>) {
    assert!(faults.is_empty(), "{} faults:\n{}", faults.len(), faults.join("\n"));
}

#[test]
fn wild_files_have_their_outcome_and_initial_propensity() {
    let Some(folder) = data("wild") else { return };
    let check = |row: &HashMap<String, String>| {
        let described = run_wild(&folder, row, &["--describe"]);
        let reactions = items(&described.json["model"]["reactions"]);
        let total: f64 =
            reactions.iter().map(|reaction| number(&reaction["initial_propensity"])).sum();
        let is_right = match row["initial_total_propensity"].parse::<f64>() {
            _ if row["expected"] == "refused" => described.code == Some(1),
            expected => {
                described.code == Some(0) && (total - expected.unwrap()).abs() <= 1e-5 * total
            }
        };
        (!is_right).then(|| format!("{}: {total} {}", row["file"], described.stderr))
    };
    assert_none(table(&format!("{folder}/EXPECTED.tsv"), '\t').iter().filter_map(check).collect());
}

#[test]
fn wild_files_export_or_name_a_fault_of_the_model() {
    let Some(folder) = data("wild") else { return };
    let check = |row: &HashMap<String, String>| {
        let exported =
            run_wild(&folder, row, &["--tol", "1e-4", "--window", "1", "--max-states", "200000"]);
        let is_right = match exported.code {
            Some(0 | 4) => items(&exported.json["files"]).len() >= 4,
            code => code == Some(1) && exported.stderr.contains("is negative"),
        };
        (!is_right).then(|| format!("{}: {}", row["file"], exported.stderr))
    };
    let rows = table(&format!("{folder}/EXPECTED.tsv"), '\t');
    assert_none(rows.iter().filter(|row| row["expected"] == "runs").filter_map(check).collect());
}

#[test]
fn semantic_cases_have_their_values_at_time_zero() {
    let Some(folder) = data("semantic") else { return };
    let mut faults = Vec::new();
    for (_, case) in cases(&folder) {
        let settings = std::fs::read_to_string(format!("{case}-settings.txt")).unwrap();
        let concentrations =
            settings.lines().find_map(|line| line.strip_prefix("concentration:")).unwrap();
        let expected = &table(&format!("{case}-results.csv"), ',')[0];
        for path in models(&case) {
            let model = &run(&[&path, "--describe"]).json["model"];
            for (id, value) in expected.iter().filter(|(id, _)| !id.eq_ignore_ascii_case("time")) {
                let species = items(&model["species"]).iter().find(|species| species["id"] == **id);
                let found = species.map_or(&model["values"][id], |species| &species["initial"]);
                let mut found = if found.is_null() { -1234.5 } else { number(found) };
                if let Some(species) =
                    species.filter(|_| concentrations.split(',').any(|c| c.trim() == id))
                {
                    found /= model["values"][species["compartment"].as_str().unwrap()]
                        .as_f64()
                        .unwrap_or(1.0);
                }
                let value: f64 = value.parse().unwrap();
                let is_same = found == value || found.is_nan() && value.is_nan();
                if !(is_same || (found - value).abs() <= 1e-5 * value.abs() + 1e-14) {
                    faults.push(format!("{path}: {id} is {found}, not {value}"));
                }
            }
        }
    }
    assert_none(faults);
}

#[test]
fn stochastic_cases_match_their_means_and_deviations() {
    let Some(folder) = data("stochastic") else { return };
    let mut faults = Vec::new();
    for (index, case) in cases(&folder) {
        let path = models(&case).pop().unwrap();
        let solved = run(&[&path, "--time", "50", "--step", "1", "--moments", "--no-export"]);
        if index > 39 {
            solved.exits(1).says("random");
            continue;
        }
        let solved = solved.exits(0);
        let expected = table(&format!("{case}-results.csv"), ',');
        assert_eq!(expected.len(), 51);
        for (time, row) in expected.iter().enumerate() {
            for (id, kind, value) in
                row.iter().filter_map(|(name, v)| name.split_once('-').map(|(id, k)| (id, k, v)))
            {
                let is_it = |m: &&serde_json::Value| m["id"] == id && m["time"] == time as f64;
                let found =
                    number(&items(&solved.json["moments"]).iter().find(is_it).unwrap()[kind]);
                let value: f64 = value.parse().unwrap();
                if (found - value).abs() > 1e-3 * value.abs().max(1.0) {
                    faults.push(format!(
                        "{path}: the {kind} of {id} at {time} is {found}, not {value}"
                    ));
                }
            }
        }
    }
    assert_none(faults);
}

#[test]
fn the_level_of_a_stochastic_case_does_not_change_its_chain() {
    let Some(folder) = data("stochastic") else { return };
    for (_, case) in cases(&folder).into_iter().filter(|(index, _)| *index <= 39) {
        let chain = |path: &String| {
            let folder = Folder::new();
            folder.write("m.xml", std::fs::read(path).unwrap());
            folder.run(&["m.xml", "--tol", "1e-6", "--max-states", "3000", "-o", "out"]);
            let mut files = folder.snapshot("out");
            // A `.csl` has the checksum of the model's file, and its last line covers that.
            for (_, bytes) in files.iter_mut().filter(|(name, _)| name.ends_with(".csl")) {
                let text = String::from_utf8_lossy(bytes);
                let is_own = |line: &&str| {
                    line.starts_with("// SHA-256")
                        || line.ends_with(".csl") && line.starts_with("// file")
                };
                *bytes = text.lines().filter(|line| !is_own(line)).collect::<String>().into_bytes();
            }
            files
        };
        let chains: Vec<_> = models(&case).iter().map(chain).collect();
        assert!(chains[0].len() >= 4 && chains.iter().all(|chain| *chain == chains[0]), "{case}");
    }
}
