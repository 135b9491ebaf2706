#!/usr/bin/env python3
"""Checks the exported files with Storm, and every format also with PRISM where $PRISM is set.

FOLDER holds the files of the random tests, to be checked too.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

import cross_formats
import edit_constants
import storm
from command import Json, fixture, run

# Storm's default precision is 1e-6.
TOLERANCE = 2e-6
# Storm ignores the left side of U[t,t], and its steady state does not converge on stiff cases.
UNFIT = r"U\[([\d.]+),\1\]|\bS[=<>]"
CASES = [
    ("toggle", "P=? [ F<=2100 LacI<20 & TetR>40 ]", "--tol=1e-6"),
    ("toggle", "P=? [ G<=600 LacI>=40 ]", "--max-states=900"),
    ("birth_death", "P=? [ X<12 U[5,20] X=7 ]", "--window=0.1"),
    ("birth_death", "P=? [ F<=5 P>=0.3 [ F<=5 X>9 ] ]", "--tol=1e-2"),
    ("division", "P=? [ F=5 Cycles=1 ]", "--window=1e-3"),
    ("isomer", "S=? [ B>A ]", "--window=1e-6"),
    ("isomer", "P=? [ A>3 U B=7 ]", "--max-states=6"),
]


def write_in_storms_dialect(stem: Path) -> None:
    """Rewrites PRISM's explicit files in Storm's dialect, so that they are checked too."""
    rows = stem.with_suffix(".tra").read_text().splitlines()[1:]
    declared, *marked = stem.with_suffix(".lab").read_text().splitlines()
    names = [entry.split('"')[1] for entry in declared.split()]
    labels = ["#DECLARATION", " ".join(names), "#END"]
    for line in marked:
        state, indices = line.split(":")
        labels.append(" ".join([state, *(names[int(index)] for index in indices.split())]))
    stem.with_suffix(".storm_tra").write_text("\n".join(["ctmc", *rows]) + "\n")
    stem.with_suffix(".storm_lab").write_text("\n".join(labels) + "\n")


def allowed(report: Json, result: Json, side: str, path: Path) -> tuple[float, float]:
    """The range in which the manual promises that the files' bound on this side lies."""
    lower, upper = result["lower"], result["upper"]
    notes = report.get("warnings", [])
    if any(f"wider bounds for {result['property']}," in note for note in notes):
        return (0, upper) if side == "lower" else (lower, 1)
    if path.with_name("moving-projection").exists():
        return lower, upper
    return result[side], result[side]


def compare(report: Json, path: Path, skip: str = "^$") -> tuple[int, list[str]]:
    """How many bounds were compared, and the faults."""
    values, _ = storm.solve(path, skip)
    compared, faults = 0, []
    for index, result in enumerate(report["results"], 1):
        name = result.get("name", f"property{index}")
        answered = [side for side in ("lower", "upper") if f"{name}_{side}" in values]
        for side in answered if result["kind"] == "bounds" else []:
            compared += 1
            least, most = allowed(report, result, side, path)
            if not least - TOLERANCE <= values[f"{name}_{side}"] <= most + TOLERANCE:
                faults.append(f"{path}: Storm's {side} is {values[f'{name}_{side}']}: {result}")
    return compared, faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--edits", type=int, default=40, help="how many random models to edit")
    arguments = parser.parse_args()
    kept, outcomes = arguments.folder, []
    with tempfile.TemporaryDirectory() as scratch:
        for model, question, flag in CASES:
            flags = [flag, "--format", "explicit,drn,umb", "-o", scratch]
            report = run(fixture(model), "-p", question, *flags, allowed=(0, 4))
            stem = Path(scratch, model)
            write_in_storms_dialect(stem)
            outcomes += [
                compare(report, stem.with_suffix(s)) for s in (".storm_tra", ".drn", ".umb")
            ]
        if any(compared != 2 for compared, _ in outcomes):
            sys.exit("a fixture was not compared")
        outcomes += cross_formats.check_all(Path(scratch))
        for seed in range(arguments.edits):
            outcomes.append(edit_constants.check(seed, Path(scratch, f"edit{seed}")))
    for path in sorted(kept.glob("*/report.json")) if kept else []:
        report = json.loads(path.read_text())
        outcomes += [compare(report, path.with_name(name), UNFIT) for name in ("m.drn", "m.umb")]
    faults = [fault for _, found in outcomes for fault in found]
    print(*faults, f"{sum(n for n, _ in outcomes)} bounds compared, {len(faults)} faults", sep="\n")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
