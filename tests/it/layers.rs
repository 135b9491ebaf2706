//! The code flows one way: a folder imports only from those before it, and no files form a circle.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use crate::support::{listing, project};

/// The children of a module, in the order of `docs/development.md`.
const ORDERS: [(&str, &str); 3] = [
    (
        "",
        "base expr sbml property sm network chain solve explore simulate export prism report plan refine infer api cli",
    ),
    ("solve", "matrix affine transient varying projection longrun query sensitivity explanation"),
    ("network", "run meaning schedule reduce"),
];

type Module = Vec<String>;
/// By module, the modules that it imports from.
type Imports = BTreeMap<Module, BTreeSet<Module>>;

fn sources(folder: &Path, module: &Module, found: &mut BTreeMap<Module, String>) {
    for name in listing(folder) {
        let (path, stem) = (folder.join(&name), name.trim_end_matches(".rs"));
        let child: Module =
            module.iter().cloned().chain((stem != "mod").then(|| stem.into())).collect();
        match path.is_dir() {
            true => sources(&path, &child, found),
            false => _ = found.insert(child, std::fs::read_to_string(path).unwrap()),
        }
    }
}

/// The paths of one `use`, with its braces multiplied out.
fn paths(tree: &str) -> Vec<Vec<&str>> {
    let (mut paths, mut path, mut open) = (Vec::new(), Vec::new(), vec![0]);
    for piece in tree.split_inclusive(['{', '}', ',']) {
        let names = piece.split(|c: char| !c.is_alphanumeric() && c != '_');
        path.extend(names.filter(|name| !name.is_empty()));
        if piece.ends_with('{') {
            open.push(path.len());
            continue;
        }
        if path.len() > open[open.len() - 1] {
            paths.push(path.clone());
        }
        open.truncate(open.len() - usize::from(piece.ends_with('}')));
        path.truncate(open[open.len() - 1]);
    }
    paths
}

fn imports(sources: &BTreeMap<Module, String>) -> Imports {
    let of_file = |(module, text): (&Module, &String)| {
        let code = text.split("#[cfg(test)]").next().unwrap_or_default();
        let uses = code
            .split("\nuse ")
            .chain(code.split("\npub use "))
            .filter_map(|rest| rest.split(';').next());
        let target = |path: Vec<&str>| {
            let ups = path.iter().take_while(|name| **name == "super").count();
            let base = if ups == 0 { &[] } else { &module[..module.len() - ups] };
            let mut target: Module = base
                .iter()
                .cloned()
                .chain(path[ups.max(1)..].iter().map(|name| name.to_string()))
                .collect();
            while !sources.contains_key(&target) && target.pop().is_some() {}
            target
        };
        let own = uses.filter(|tree| tree.starts_with("crate::") || tree.starts_with("super::"));
        (
            module.clone(),
            own.flat_map(paths).map(target).filter(|target| target != module).collect(),
        )
    };
    sources.iter().map(of_file).collect()
}

fn against_the_order(imports: &Imports) -> Vec<String> {
    let mut faults = Vec::new();
    for (parent, order) in ORDERS {
        let rank = |module: &Module| {
            let child = if parent.is_empty() {
                module.first()
            } else {
                module.get(1).filter(|_| module[0] == parent)
            }?;
            order.split(' ').position(|name| name == child)
        };
        for (module, targets) in imports {
            let is_later =
                |target: &&Module| rank(module).is_some_and(|own| rank(target) > Some(own));
            faults.extend(
                targets
                    .iter()
                    .filter(is_later)
                    .map(|target| format!("{} imports {}", module.join("/"), target.join("/"))),
            );
        }
    }
    faults
}

fn in_circles(imports: &Imports) -> Vec<String> {
    let leads_back = |start: &&Module| {
        let (mut seen, mut open) = (BTreeSet::new(), vec![*start]);
        while let Some(module) = open.pop() {
            open.extend(
                imports.get(module).into_iter().flatten().filter(|next| seen.insert(*next)),
            );
        }
        seen.contains(*start)
    };
    imports.keys().filter(leads_back).map(|module| module.join("/")).collect()
}

#[test]
fn imports_follow_the_order_of_the_folders_and_form_no_circle() {
    let mut all = BTreeMap::new();
    sources(Path::new(&project("src")), &Module::new(), &mut all);
    assert_eq!(against_the_order(&imports(&all)), Vec::<String>::new());
    assert_eq!(in_circles(&imports(&all)), Vec::<String>::new());

    let tiles = ["solve", "matrix", "tiles"].map(String::from).to_vec();
    all.get_mut(&tiles)
        .unwrap()
        .insert_str(0, "\nuse crate::{base::time, solve::transient::{generator::Generator}};");
    assert_eq!(
        against_the_order(&imports(&all)),
        ["solve/matrix/tiles imports solve/transient/generator"]
    );
    assert!(in_circles(&imports(&all)).contains(&"solve/matrix/tiles".into()));
}
