#!/bin/sh
# Installs the last commit in each of the three ways, and runs the main job outside the checkout.
# Needs Rust, git, Python and maturin.
set -eu
project=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$project/target/installs}"
git clone --quiet "$project" "$scratch/clone"

cd "$scratch/clone"
cargo package --quiet --locked --no-verify --target-dir "$scratch/packaged"
tar -xzf "$scratch"/packaged/package/sbml2prism-*.crate -C "$scratch"
cargo install --quiet --locked --path "$scratch"/sbml2prism-*/ --root "$scratch/crate"
cargo install --quiet --locked --git "file://$project" --root "$scratch/git" sbml2prism
maturin build --quiet --release --locked --out "$scratch/wheels"
python3 -m venv "$scratch/wheel"
"$scratch/wheel/bin/pip" install --quiet --no-index "$scratch"/wheels/*.whl

for way in crate git wheel; do
    mkdir "$scratch/$way/work"
    cd "$scratch/$way/work"
    cp "$project/fixtures/toggle.xml" .
    ../bin/sbml2prism toggle.xml --tol 1e-9 | grep 'between 0.0130985'
    test -s toggle-prism/toggle.tra
    echo "$way: works"
done
