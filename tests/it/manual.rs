//! The commands of the README and the manual, and the flags in the reference.
#![cfg(unix)]

use crate::support::*;

/// Runs each `console` block's commands, and looks for the lines that it shows in their output.
fn follow(page: &str) {
    let (folder, text) = (Folder::new(), std::fs::read_to_string(project(page)).unwrap());
    folder
        .shell(&format!("cp -r '{}' '{}' .", project("fixtures"), project("prism-props")))
        .exits(0);
    let blocks = text.split("```console\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    let sessions: Vec<&str> = blocks.flat_map(|block| block.split("$ ").skip(1)).collect();
    assert!(!sessions.is_empty());
    for session in sessions {
        let (command, shown) = session.split_once('\n').unwrap();
        if command.contains("--run-prism") && required("PRISM").is_none() {
            continue;
        }
        let command = command.replace("cargo run --release --", "sbml2prism");
        let output = folder.shell(&format!("export HOME=\"$PWD\"; {command}")).exits(0).stdout;
        for line in shown.lines().map(|line| line.trim().trim_end_matches('…')) {
            // PRISM's version and digits may differ from those that are shown.
            let line =
                if line.starts_with("PRISM") { line.rsplit(',').next().unwrap() } else { line };
            assert!(output.contains(line), "`{command}` does not print `{line}`:\n{output}");
        }
    }
}

#[test]
fn the_readme_can_be_followed() {
    follow("README.md");
}

#[test]
fn the_tutorial_can_be_followed() {
    follow("docs/tutorial.md");
}

#[test]
fn the_example_of_the_reference_can_be_followed() {
    follow("docs/command.md");
}

#[test]
fn the_examples_of_the_other_pages_can_be_followed() {
    follow("docs/sbml.md");
    follow("docs/time.md");
    follow("docs/prism.md");
    follow("docs/settling.md");
    follow("docs/lumping.md");
    follow("docs/fast.md");
    follow("docs/rare.md");
    follow("docs/measurements.md");
}

#[test]
fn the_completions_and_the_man_page_install_into_an_empty_home_folder() {
    follow("docs/installing.md");
}

#[test]
fn every_flag_is_in_the_reference_the_man_page_and_the_completions() {
    let [help, man, completions] = ["--help", "--man", "--completions bash"]
        .map(|flag| Folder::new().shell(&format!("sbml2prism {flag}")).exits(0).stdout);
    let reference = std::fs::read_to_string(project("docs/command.md")).unwrap();
    let flags: Vec<&str> = help
        .split([' ', '[', '\n'])
        .filter(|word| word.starts_with("--"))
        .map(|flag| flag.trim_end_matches('.'))
        .collect();
    assert!(flags.len() > 30);
    for flag in flags {
        assert!(
            reference.contains(flag)
                && completions.contains(flag)
                && man.contains(&flag.replace('-', "\\-")),
            "{flag}"
        );
    }
}
