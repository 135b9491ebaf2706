//! Files in which two features meet.

use crate::support::*;

#[test]
fn each_crossing_has_its_value() {
    let table = std::fs::read_to_string(project("fixtures/crossings/EXPECTED.tsv")).unwrap();
    let rows: Vec<Vec<&str>> = table.lines().skip(1).map(|row| row.split('\t').collect()).collect();
    assert_eq!(rows.len(), 13);
    for row in rows {
        let path = project(&format!("fixtures/crossings/{}", row[0]));
        let solved =
            |flags: &[&str]| run(&asking(&path, &row[1..2], &[flags, &["--no-export"]].concat()));
        if let Some(slope) = row[2].strip_prefix("derivative in k: ") {
            let solved = solved(&["--sensitivity=k"]).exits(0);
            let found = number(&solved.result(0)["sensitivities"][0]["derivative"]);
            assert!((found - slope.parse::<f64>().unwrap()).abs() < 1e-5, "{found}");
        } else if row[0] == "unstable-rule.xml" {
            solved(&[]).refuses("unstable");
        } else if row[2] == "not true" {
            assert_eq!(solved(&[]).result(0)["verdict"], false);
        } else {
            let solved = solved(&["--window", "1e-9"]).exits(0);
            let ([lower, upper], truth) =
                (bounds(solved.result(0)), row[2].parse::<f64>().unwrap());
            assert_eq!(solved.result(0)["kind"], "bounds", "{}", row[0]);
            let is_held = lower - 1e-11 <= truth && truth <= upper + 1e-11 && upper - lower <= 1e-9;
            assert!(is_held, "{}: {truth} is not in [{lower}, {upper}]", row[0]);
        }
    }
}
